"""What the file holds, read without a spreadsheet."""

import os
import re

import openpyxl
import pytest

import regime_engine
from regime_engine.errors.program import UnwritableFile
from regime_engine.errors.workbook import BeyondSpreadsheet, CannotLeaveEmpty
from regime_engine.excel.export import cell_writer
from tests.excel.export.spreadsheet import Shown, cell_of, engine_results
from tests.support import command, regime, write
from tests.tables.making import xlsx

SPELLINGS = {
    "r": "r_",
    "c": "c_",
    "R": "R_2",
    "rc": "rc_",
    "r1c1": "_r1c1",
    "c1_cost": "_c1_cost",
    "r1_": "_r1_",
    "RC2": "_RC2",
    "r2": "_r2",
    "rf1": "rf1_",
    "x1": "x1_2",
    "x1_": "x1_",
    "TRUE": "TRUE_",
    "beta": "beta",
    "Beta": "Beta_2",
    "β_a": "β_a",
    "rf": "rf",
    "sum": "sum",
    "year1": "year1",
    "results_allowed": "results_allowed",
    "xs_1": "xs_1",
    "_xlfn": "__xlfn",
}
NAMED = "\n".join(f"param {name} = {2**index}" for index, name in enumerate(SPELLINGS))
NAMED += f"\nparam xs = [0.5]\noutput total = {' + '.join(SPELLINGS)} + xs[1]"
TEXTS = [
    "=1+1",
    "<script>alert(1)</script>",
    'a "b" \\ c',
    "{=A1}",
    "<r>x</r>",
    "#N/A",
    "SORT(A1.:B2)",
    "http://a.b",
    "&P",
]


def quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def full_of(text):
    return regime_engine.loads(f"""regime {quoted(text)}
        source s = {quoted(text)}
        option choice in [{quoted(text)}, "other"] = {quoted(text)}
        ## {text}
        judgement amount: {quoted(text)} = 2 because {quoted(text)} @s {quoted(text)}
        check amount > 5 else {quoted(text)}
        output echo = if choice == {quoted(text)} and amount > 1 then {quoted(text)} else "no"
    """)


@pytest.fixture
def opened(tmp_path):
    def open_(exported):
        exported.export(tmp_path / "t.xlsx")
        return openpyxl.load_workbook(tmp_path / "t.xlsx")

    return open_


@pytest.fixture(scope="module")
def recalculated(office):
    office.add("names", office.export(regime(NAMED)))
    for text in TEXTS:
        office.add(text, office.export(full_of(text)))
    return office.recalculate()


def test_a_name_is_respelled_only_where_a_spreadsheet_needs_it(opened):
    workbook = opened(regime(NAMED))
    assert {name: cell_of(workbook, spelled).offset(0, -1).value for name, spelled in SPELLINGS.items()} == {
        name: name for name in SPELLINGS
    }
    assert {pair for pair in SPELLINGS.items() if pair[0] != pair[1]} <= set(workbook["Notes"].values)


def test_respelled_names_keep_their_own_values(recalculated):
    assert Shown(recalculated["names"])["total"] == 2 ** len(SPELLINGS) - 0.5


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_text(text, opened, tmp_path):
    workbook = opened(full_of(text))
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row if cell.value == text]
    assert {cell.parent.title for cell in cells} >= {"Results", "Inputs", "Checks", "Notes"}
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    stored = cell_of(Shown(tmp_path / "t.xlsx").workbook, "echo")
    assert (stored.value, stored.data_type) == (text, "s")


@pytest.mark.parametrize("text", TEXTS)
def test_text_passes_through_formulas_unchanged(text, recalculated):
    assert Shown(recalculated[text])["echo"] == text
    assert Shown(recalculated[text]).status.startswith(f"FINDING: {text}")


def test_control_characters_do_not_spoil_the_file(tmp_path):
    exported = regime('param word: text = "a"\noutput echo = word').set(word="a\x01b")
    exported.export(tmp_path / "t.xlsx")
    assert Shown(tmp_path / "t.xlsx")["echo"] == "a_x0001_b"  # The file format's escape, which openpyxl leaves as is.


def test_inputs_are_labelled_cited_and_marked(opened):
    workbook = opened(regime_engine.load("nz.edb_cpp_2011"))
    rows = {row[0]: row for row in workbook["Inputs"].values}
    assert rows["leverage"][4:] == ("Parameter", "Debt as a share of debt plus equity.", "d732 note, para 6e")
    assert (rows["determined_premium"][4], rows["z_75th"][4]) == ("Judgement", "Assumption")
    assert "3: d732 note, para 25" in rows["determined_premium"][6]
    assert rows["risk_free"][1].startswith("=IF(term=3,3.62%,IF(term=4,3.87%,")
    fills = {cell_of(workbook, name).fill.fgColor.rgb for name in ("leverage", "determined_premium", "z_75th")}
    assert len(fills) == 3
    assert ("d732", "Commerce Commission, Decision 732, 30 September 2011") in workbook["Notes"].values
    assert set(workbook["bonds"].tables) == {"bonds"}


def test_formulas_read_like_the_regime(opened):
    rows = {row[0]: row[1] for row in opened(regime_engine.load("nz.edb_cpp_2011"))["Calculation"].values}
    assert rows["vanilla_wacc"] == "=cost_of_debt*leverage+cost_of_equity*(1-leverage)"


def test_an_option_has_a_drop_down_of_its_choices(opened):
    workbook = opened(regime('option basis in ["a, b", "c"] = "c"\noutput y = basis'))
    [rule] = workbook["Inputs"].data_validations.dataValidation
    sheet, cells = rule.formula1.split("!")
    assert (rule.type, str(rule.sqref)) == ("list", cell_of(workbook, "basis").coordinate)
    assert [cell.value for [cell] in workbook[sheet][cells]] == ["a, b", "c"]


@pytest.mark.parametrize(
    ("declared", "format"),
    [
        ("percent = 4%", "0.00##%"),
        ("years = 5", '0.0###" years"'),
        ('"NZ$m" = 1250', '#,##0.00" NZ$m"'),
        ("integer = 2014", "General"),
        ("date = 2014-04-01", "yyyy-mm-dd"),
    ],
)
def test_units_are_number_formats(declared, format, opened):
    assert cell_of(opened(regime(f"param x: {declared}\noutput y = x")), "x").number_format == format


def nesting(formula):
    depth = deepest = 0
    for bracket in re.findall(r"[()]", formula):
        depth += 1 if bracket == "(" else -1
        deepest = max(deepest, depth)
    return deepest


def test_formulas_stay_inside_excels_limits(opened):
    name = "long_" * 45
    body = f"""param {name} = 1.5
        output deep = [{name} * i for i in 1..250][floor({name})] + position({name}, [i / 2 for i in 1..300])
        output wide = {" + ".join(f"sqrt({name} + {n})" for n in range(20))} + min(ln({name} * i) for i in 1..600)
        output chain = {" * ".join([name] * 400)}"""
    formulas = [
        c.value for sheet in opened(regime(body)) for row in sheet.iter_rows() for c in row if c.data_type == "f"
    ]
    assert max(map(len, formulas)) <= 8192
    assert max(map(nesting, formulas)) <= 64
    assert max(len(arguments.split(",")) for formula in formulas for arguments in re.split("[()]", formula)) <= 255


def test_a_long_table_is_one_range(tmp_path):
    rows = "".join(f"{n},{n % 7 + 1}\n" for n in range(3000))
    text = 'regime "t"\ntable t by n = file("t.csv") { n: integer, rate: percent }\noutput average = mean(t.rate)'
    write(tmp_path, {"t.regime": text, "t.csv": f"n,rate\n{rows}"})
    loaded = regime_engine.load(tmp_path / "t.regime")
    loaded.export(tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["Calculation"]["B6"].value == "=SUM(t!B5:B3004)/3000"
    assert Shown(tmp_path / "t.xlsx").results == engine_results(loaded)


@pytest.mark.parametrize(
    "body",
    [
        "param xs\noutput y = sum(xs)",
        "param n: integer\noutput y = sum(1..n)",
        "param price\noutput y = solve(k in 0..9 where k == price)",
    ],
)
def test_an_input_that_shapes_the_workbook_cannot_be_left_empty(body, tmp_path):
    with pytest.raises(CannotLeaveEmpty):
        regime(body).export(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("x + 1e-20 > x", True),
        ("floor(x - 1e-20)", True),
        ("round(x / 2 - 1e-20, 1)", True),
        ("(x + 1e20) - 1e20", True),
        ("(sqrt(2 * x) - 1.4142135623730950488) * 1e20", True),
        ("sqrt(2 * x)^2 - 2", False),
        ("x + 1e-9 > x", False),
        ("round(x / 2, 1) + floor(x) + (if sqrt(2 * x)^2 == 2 then 1 else 0)", False),
    ],
)
def test_warns_where_floats_cannot_tell(formula, warns, tmp_path):
    written = regime(f"param x = 1\noutput y = {formula}").export(tmp_path / "t.xlsx")
    assert [warning.code for warning in written.warnings] == ["too-fine"] * warns


def test_more_rows_than_a_sheet_has_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cell_writer, "MOST_ROWS", 50)
    with pytest.raises(BeyondSpreadsheet, match="`Calculation` would need"):
        regime("let xs[i in 1..130] = i\noutput y = sum(xs)").export(tmp_path / "t.xlsx")


def test_does_not_replace_the_workbook_that_it_reads(tmp_path):
    data = xlsx({"Sheet1": [["rate"], [4], [5]]})
    text = 'regime "t"\ntable t = file("t.xlsx") { rate: number }\noutput y = sum(t.rate)'
    write(tmp_path, {"t.regime": text, "t.xlsx": data})
    outcome = command("export", "t.regime", "--out", "t.xlsx", folder=tmp_path)
    assert (outcome.status, (tmp_path / "t.xlsx").read_bytes()) == (2, data)
    assert "files that this run reads" in outcome.stderr


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write(tmp_path, {"t.xlsx": "old"})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnwritableFile):
        regime("output y = 1").export(tmp_path / "t.xlsx")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"t.xlsx": b"old"}


@pytest.mark.parametrize(
    ("change", "status"), [("leverage=50%", 0), ("determined_premium=1%", 1), ("leverage=120%", 2)]
)
def test_the_command_exits_as_run_does(change, status, tmp_path):
    outcome = command("export", "nz.edb_cpp_2011", "--out", "t.xlsx", "--set", change, folder=tmp_path)
    assert (outcome.status, (tmp_path / "t.xlsx").exists()) == (status, status < 2)
