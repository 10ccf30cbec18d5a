"""Importing, reconciling, and using a workbook in place of a regime. Stored values are worked out by hand."""

import datetime
import re
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.formula import DataTableFormula

import regime_engine
from regime_engine import RegimeError
from regime_engine.excel.reading import workbook as reading
from tests.excel.importing.workbooks import rows, timeline, workbook
from tests.support import command


def small(path, rate=0.05, closing=130):
    inputs = rows(1, ["Rate of return", rate], ["Opening RAB", 100], ["Year", 2026, 2027, 2028], ["Capex", 10, 20, 30])
    model = rows(
        1,
        ["Year", ("=Inputs!B3", 2026), ("=Inputs!C3", 2027), ("=Inputs!D3", 2028)],
        ["Closing RAB", ("=Inputs!B2+Inputs!B4", 110), ("=B2+Inputs!C4", closing), ("=C2+Inputs!D4", 160)],
        ["Return", *((f"={c}2*Inputs!$B$1", rab * rate) for c, rab in zip("BCD", (110, 130, 160), strict=True))],
        ["Total return", ("=SUM(B3:D3)", 400 * rate)],
        ["Rate", ("=Inputs!B1", rate)],
        ["Doubled", ("=B5*2", 2 * rate)],
    )
    return workbook(path, {"Inputs": inputs, "Cash Flow": model}, formats={"Inputs!B1": "0.0%"})


@pytest.fixture
def book(tmp_path):
    return small(tmp_path / "model.xlsx")


def imported(book, *cells):
    result = regime_engine.import_workbook(book, *cells, out=book.with_suffix(".regime"), force=True)
    return result, book.with_suffix(".regime").read_text("utf-8")


def test_an_import_reads_as_a_person_would_write_it(book):
    result, text = imported(book)
    assert (result.formulas, result.reconciled, result.differing, result.frozen) == (12, 12, (), ())
    code = " ".join(text.split())
    assert '## Rate of return param rate_of_return: percent = 5% @book "Inputs!B1"' in code
    assert 'param capex = { 2026: 10, 2027: 20, 2028: 30 } @book "Inputs!B4:D4"' in code
    assert "closing_rab[y in 2026..2028] = if y == 2026 then opening_rab + capex[2026] else closing_rab[y - 1]" in code
    assert "output doubled = rate_of_return * 2" in code
    assert imported(book)[1] == text
    book.unlink()
    assert regime_engine.load(book.with_suffix(".regime")).value("total_return") == 20


def test_named_cells_take_only_what_they_need(book):
    result, text = imported(book, "'Cash Flow'!C2")
    assert (result.formulas, result.uncited) == (2, 10)
    assert "rate_of_return" not in text
    assert regime_engine.load(book.with_suffix(".regime")).value() == 130


def test_a_file_is_replaced_only_when_asked(book, tmp_path):
    (tmp_path / "m.regime").write_text("mine")
    assert "--force" in command("import", book, "--out", "m.regime", folder=tmp_path).stderr
    assert (tmp_path / "m.regime").read_text() == "mine"
    assert command("import", book, "--out", book, "--force").status == 2
    outcome = command("import", book, "--out", "m.regime", "--force", "--json", folder=tmp_path)
    assert (outcome.status, outcome.json["files"]) == (0, ["m.regime"])


def test_a_cell_stands_for_a_name(book):
    outcome = command(
        "run", book, "'Cash Flow'!B4", "cash flow!$D$2", "Cash Flow!B5", "--set", "Inputs!C4=40", "--json"
    )
    values = {name: found["value"] for name, found in outcome.json["values"].items()}
    assert values == {"'Cash Flow'!B4": 22, "cash flow!$D$2": 180, "Cash Flow!B5": 0.05}
    assert "only repeats `Inputs!B1`" in command("run", book, "--set", "Cash Flow!B5=1%").stderr
    assert "No value of the regime cites" in command("run", book, "Inputs!Z9").stderr


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        (["sensitivity", "Cash Flow!B4"], r"rate_of_return.*400"),
        (["sensitivity", "Cash Flow!B4"], r"Inputs!B1"),
        (["explain", "Cash Flow!B4"], r"Cash Flow!B3:D3"),
        (["solve", "Cash Flow!B4=40", "--for", "Inputs!B1"], r"10\.00%"),
        (["paths", "Inputs!B2", "Cash Flow!B4"], r"closing_rab"),
        (["bounds", "Cash Flow!B4", "--over", "Inputs!B1=4%..6%"], r"(?s)16.*24"),
        (["sweep", "Cash Flow!B4", "--vary", "Inputs!B1=4%,6%"], r"16\n.*24"),
        (["impact", "Inputs!B2"], r"total_return"),
        (["report", "--out", "r.html"], r"Wrote"),
        (["export", "--out", "again.xlsx"], r"Wrote"),
    ],
)
def test_commands_take_a_workbook(book, args, expected):
    outcome = command(args[0], book, *args[1:], folder=book.parent)
    assert outcome.status == 0, outcome.stderr
    assert re.search(expected, outcome.stdout), outcome.stdout


def test_diff_of_two_workbooks(book, tmp_path):
    outcome = command("diff", book, small(tmp_path / "final.xlsx", rate=0.06), "--output", "Cash Flow!B4", "--json")
    assert outcome.json["change"] == 4, outcome


def test_a_record_of_a_workbook_replays(book, tmp_path):
    regime_engine.load(book).record(tmp_path / "r.json")
    book.unlink()
    assert regime_engine.replay(tmp_path / "r.json").ok


def test_a_stale_value_is_reported_where_it_arises(tmp_path):
    outcome = command("import", small(tmp_path / "m.xlsx", closing=131), "--out", tmp_path / "m.regime", "--json")
    (found,) = outcome.json["differing"]
    assert (outcome.status, found["cell"], outcome.json["reconciled"]) == (1, "Cash Flow!C2", 11)
    assert found["cause"].startswith("A stale value")


def test_a_sheet_counts_its_years_by_their_ends_and_a_whole_row_keeps_them(tmp_path):
    starts, ends = (
        [datetime.date(year + n, *day) for n in range(5)] for year, day in ((2025, (4, 1)), (2026, (3, 31)))
    )
    cells = rows(
        1, ["Ends", *[None] * 4, *ends], ["Starts", *[None] * 4, *starts], ["Opex", *[None] * 4, 1, 2, 3, 4, 5]
    )
    cells |= {"A5": "Total", "B5": ("=SUM(3:3)", 15)}
    formats = {f"S!{column}{row}": "yyyy-mm-dd" for column in "FGHIJ" for row in (1, 2)}
    model = regime_engine.load(workbook(tmp_path / "m.xlsx", {"S": cells}, formats=formats))
    assert (model.value("opex[2026]"), model.value("opex[2030]"), model.value("S!B5")) == (1, 5, 15)


def test_a_truth_that_is_stored_as_a_number_reconciles(tmp_path):
    book = workbook(tmp_path / "m.xlsx", {"S": {"A1": 5, "B1": ("=A1>2", 1), "C1": ("=A1>9", 1)}})
    result = regime_engine.import_workbook(book, out=tmp_path / "m.regime")
    assert (result.reconciled, [found.cell for found in result.differing]) == (1, ["S!C1"])


def test_a_percentage_near_100_can_be_set_as_the_workbook_stores_it(tmp_path):
    cells, formats = {"A1": 0.98, "A2": 0.05, "B1": ("=A1+A2", 1.03)}, {"S!A1": "0%", "S!A2": "0%"}
    model = regime_engine.load(workbook(tmp_path / "m.xlsx", {"S": cells}, formats=formats))
    assert float(model.set({"S!A1": "1.04"}).value("S!B1")) == 1.09
    with pytest.raises(RegimeError, match="would mean 104%"):
        model.set({"S!A2": "1.04"})


def test_reconcile_follows_citations_in_a_regime_written_by_hand(book):
    text = """regime "By hand"
        source wb = "The model"
        param r: percent = 5%  @wb "Inputs!B1"
        param rab = [110, 130, 160]
        let earned[k in 1..3] = {}  @wb "'Cash Flow'!B3:D3"
        output total = sum(earned)  @wb "Cash Flow!B4"
    """
    right = regime_engine.reconcile(regime_engine.loads(text.format("rab[k] * r")), book)
    assert (right.formulas, right.reconciled, right.ok) == (4, 4, True)
    wrong = regime_engine.reconcile(regime_engine.loads(text.format("min(rab[k], 150) * r")), book)
    assert [(found.cell, found.cause[:17]) for found in wrong.differing] == [
        ("Cash Flow!D3", "A changed formula"),
        ("Cash Flow!B4", "It follows from C"),
    ]


def test_float_dust_is_no_difference_and_a_tie_is_named(tmp_path):
    cells = rows(1, [1e9 + 0.1, 1e9, ("=A1-B1", 1e9 + 0.1 - 1e9), 4.35, ("=INT(D1*100)", 434)])
    (found,) = imported(workbook(tmp_path / "m.xlsx", {"S": cells}))[0].differing
    assert (found.cell, found.cause[:11]) == ("S!E1", "A float tie")


@pytest.mark.parametrize(
    ("formula", "reason"),
    [("=RAND()", "random"), ("=TODAY()", "clock"), ("=[1]Other!A1", "another workbook"), ("=_xll.BDP(1)", "BDP")],
)
def test_what_cannot_be_translated_is_frozen(tmp_path, formula, reason):
    cells = rows(1, ["Outside", (formula, 4)], ["Twice", ("=B1*2", 8)], ["Own", 3], ["Thrice", ("=B3*3", 9)])
    result, text = imported(workbook(tmp_path / "m.xlsx", {"S": cells}))
    (found,) = result.frozen
    assert (found.cell, reason in found.cause, result.reconciled, "assume outside" in text) == ("S!B1", True, 2, True)
    model = regime_engine.load(tmp_path / "m.regime")
    assert [warning.code for warning in model.value("S!B2").warnings] == ["frozen-cell"]
    assert [warning.code for warning in model.sensitivity("S!B2").warnings] == ["frozen-cell"]
    assert model.value("S!B4").warnings == ()


def test_a_workbook_without_stored_values_imports_but_is_not_reconciled(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Price", 3])
    book.active.append(["Cost", "=B1*2"])
    book.save(tmp_path / "m.xlsx")
    outcome = command("import", "m.xlsx", "--out", "m.regime", folder=tmp_path)
    assert (outcome.status, "cannot be reconciled" in outcome.stderr) == (0, True)
    assert regime_engine.load(tmp_path / "m.regime").value() == 6
    assert command("reconcile", "m.regime", "m.xlsx", folder=tmp_path).status == 2


def test_a_loop_becomes_circular(tmp_path):
    cells = rows(1, ["Tax rate", 0.2], ["Year", None, None, 2026, 2027], ["Costs", None, None, 80, 160])
    cells |= timeline(4, "Revenue", "={c}3+{c}5", columns="DE") | timeline(5, "Tax", "=MAX({c}4*$B$1,0)", columns="DE")
    _, text = imported(workbook(tmp_path / "m.xlsx", {"S": cells | rows(6, ["Total", "=SUM(D4:E4)"])}))
    model = regime_engine.load(tmp_path / "m.regime")
    assert "circular" in text
    assert (model.value("S!B6"), model.set({"S!B1": 0.5}).value("S!E4")) == (300, 320)


def test_a_data_table_becomes_with(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Price", 2],
        ["Volume", 10],
        ["Sales", "=B1*B2"],
        ["Cost", 1],
        ["=B3-B4", 3, 4],
        [20, 0, 0],
        [30, 0, 0],
    ):
        book.active.append(row)
    book.active["B6"] = DataTableFormula("B6:C7", dt2D="1", dtr="1", r1="B1", r2="B2")
    book.save(tmp_path / "m.xlsx")
    model = regime_engine.load(tmp_path / "m.xlsx").set({"Sheet!B4": 5})
    assert [model.value(f"Sheet!{cell}") for cell in ("B6", "C6", "B7", "C7")] == [55, 75, 85, 115]


def test_a_lookup_is_an_index_and_stays_live(tmp_path):
    cells = rows(1, ["Region", "Tariff"], ["North", 4], ["South", 5], ["West", 6], [], ["Chosen", "South"])
    cells |= rows(7, ["Price", ("=VLOOKUP(B6,A2:B4,2,FALSE)", 5)])
    assert "[chosen].tariff" in imported(workbook(tmp_path / "m.xlsx", {"S": cells}))[1]
    assert regime_engine.load(tmp_path / "m.regime").set({"S!B6": "West", "S!B4": 7}).value() == 7


def test_an_empty_override_and_a_dash_can_be_given_numbers(tmp_path):
    cells = rows(1, ["Override", None], ["Extra", "-"], ["Used", ('=IF(B1="",5,B1)+SUM(B2)', 5)])
    model = regime_engine.load(workbook(tmp_path / "m.xlsx", {"S": cells}))
    assert (model.value(), model.set({"S!B1": 0, "S!B2": 2}).value()) == (5, 2)


def test_indirect_refuses_an_address_that_was_not_imported(tmp_path):
    sheets = {"S": rows(1, ["Sheet", "One"], ["Read", ('=IFERROR(INDIRECT(B1&"!A1"),0)', 1)]), "One": {"A1": 1}}
    model = regime_engine.load(workbook(tmp_path / "m.xlsx", sheets | {"Two": {"A1": 2}}))
    assert model.set({"One!A1": 3}).value() == 3
    with pytest.raises(RegimeError, match="was not imported"):
        model.set({"S!B1": "Two"}).value()


def test_a_formula_on_several_sheets_is_one_function(tmp_path):
    def region(price):
        return rows(1, ["Price", price], ["Volume", 3], ["Bill", "=IF(B2>0,MAX(B1*B2,10)*1.05,0)"])

    assert imported(workbook(tmp_path / "m.xlsx", {"North": region(4), "South": region(2)}))[1].count("1.05") == 1
    assert regime_engine.load(tmp_path / "m.regime").value("South!B3") == 10.5


def test_labels_and_sheet_names_stay_text(tmp_path):
    title, label = 'It\'s "x" = !', "'=cmd\"\noutput evil = 1 # \\"
    reference = "'" + title.replace("'", "''") + "'!B1"
    sheets = {title: rows(1, [label, 2], ["if", 'a"\n\\']), "S": rows(1, ["2nd", (f"={reference}", 2)])}
    sheets["S"] |= rows(2, [label, (f"=B1*2&{reference[:-1]}2", '4a"\n\\')])
    result, _ = imported(workbook(tmp_path / "m.xlsx", sheets))
    model = regime_engine.load(tmp_path / "m.regime")
    assert (result.reconciled, len(model.outputs), model.value(reference), model.value("S!B1")) == (2, 1, 2, 2)


def test_a_large_model_is_split_by_sheet_with_its_data_as_csv(tmp_path):
    data = rows(1, ["Site", "Load"], *([f"Site {n}", 2 * n] for n in range(1, 201)))
    steps = rows(1, ["Step 0", "=SUM(Data!B2:B201)"], *([f"Step {n}", f"=B{n}+{n}"] for n in range(1, 320)))
    result, _ = imported(workbook(tmp_path / "my model.xlsx", {"Steps": steps, "Data": data}))
    names = {file.removeprefix(f"{tmp_path}/my_model_parts/") for file in result.files[1:]}
    assert names == {"shared.regime", "data.regime", "steps.regime", "load.csv"}
    assert regime_engine.load(result.files[0]).value() == 200 * 201 + 319 * 320 / 2
    assert regime_engine.check(result.files[0]).errors == ()


def test_other_files_are_refused(book, tmp_path, monkeypatch):
    old = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)
    with zipfile.ZipFile(tmp_path / "b.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
    contents = {"old xls": old, "password": old + "EncryptedPackage".encode("utf-16-le"), "empty": b""}
    contents |= {"damaged": book.read_bytes()[:2000], "xlsb": (tmp_path / "b.xlsb").read_bytes()}
    contents |= {"past the limit": book.read_bytes()}
    monkeypatch.setattr(reading, "MOST_CELLS", 5)
    for reason, content in contents.items():
        (tmp_path / "bad.xlsx").write_bytes(content)
        outcome = command("import", "bad.xlsx", "--out", "bad.regime", folder=tmp_path)
        assert (outcome.status, reason in outcome.stderr, (tmp_path / "bad.regime").exists()) == (2, True, False)
