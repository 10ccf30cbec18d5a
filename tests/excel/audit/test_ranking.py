"""Effects, stale values, and the command. The expected figures are worked by hand."""

import pytest

from regime_engine.excel.audit.ranking import audit
from tests.excel.audit.clean_models import Layout, Model, content_of, grid, workbook
from tests.support import command

PRICES = ["Price", 10, 20, 30, 40, 50]


def doubled(*typed):
    """Sales of 20, 40, 60, 80 and 100, with these typed in their place."""
    return [
        "Sales",
        *(dict(typed).get(c, (f"={c}1*2", 2 * price)) for c, price in zip("BCDEF", PRICES[1:], strict=True)),
    ]


def found(cells, *outputs, **options):
    return audit(workbook(cells, **options), outputs).to_dict()["flags"]


def summary(flags):
    return [(flag["code"], flag["cell"], flag["output"] and flag["output"]["after"]) for flag in flags]


def test_flags_are_ranked_by_what_putting_them_right_would_change():
    flags = found(grid(PRICES, doubled(("C", 41), ("E", 30)), [], ["Total", ("=SUM(B2:F2)", 251)]))
    assert summary(flags) == [("hard-coded", "S!E2", 301), ("hard-coded", "S!C2", 250)]
    assert flags[0]["output"] == {"cell": "S!B4", "before": 251, "after": 301}
    assert flags[0]["effect"] == pytest.approx(50 / 251)
    assert flags[0]["label"] == "Sales"


def test_a_typed_number_that_equals_its_formula_is_flagged_with_no_effect():
    [flag] = found(grid(PRICES, doubled(("D", 60)), [], ["Total", ("=SUM(B2:F2)", 300)]))
    assert (flag["code"], flag["effect"]) == ("hard-coded", 0)


@pytest.mark.parametrize(
    ("price", "total", "expected"),
    [
        ("30", "=SUM(B1:F1)", ("number-as-text", "S!D1", 150)),
        (30, "=SUM(B1:E1)", ("short-range", "S!B3", 150)),
        (30, "=SUM(prices)", ("short-range", "S!B3", 150)),
        (30, "=SUM(B1:F1)*1.2/0.6", ("buried-constant", "S!B3", 303)),
    ],
)
def test_each_kind_has_its_effect_without_stored_values(price, total, expected):
    cells = grid(["Price", 10, 20, price, 40, 50], [], ["Total", total])
    assert summary(found(cells, names={"prices": "=S!$B$1:$E$1"})) == [expected]


def test_a_hidden_input_is_raised_by_one_percent():
    cells = grid(["Result", "=In!A1+100"]) | grid([200], sheet="In")
    assert summary(found(cells, prepare=lambda sheets: sheets["In"].hide())) == [("hidden-input", "In!A1", 302)]


def test_a_side_calculation_ranks_below_an_output_unless_it_is_named():
    model = Model(Layout(5, False, False, False, False))
    side = grid(PRICES, ["Sales", "=B1*2", "=C1*2", 6, "=E1*2", "=F1*2"], [], ["Total", "=SUM(B2:F2)"], sheet="Side")
    book = model.workbook({model.at("running", 2): 100, **side})
    assert [flag.cell for flag in audit(book).flags] == [model.address("running", 2), "Side!D2"]
    assert [flag.cell for flag in audit(book, ["Side!B4"]).flags] == ["Side!D2", model.address("running", 2)]


def test_a_pasted_value_that_breaks_a_loop():
    interest = ["Interest", "=B1/10", "=C1/10", 3, "=E1/10", "=F1/10"]
    [flag] = found(grid(["Debt", 10, 20, "=30+D2", 40, 50], interest, [], ["Total", "=SUM(B2:F2)"]))[:1]
    assert (flag["code"], flag["cell"]) == ("hard-coded", "S!D2")
    assert flag["output"]["after"] == pytest.approx(12 + 30 / 9)


def test_a_trial_that_cannot_be_worked_out_is_not_said_to_have_no_effect():
    row = ["Sales", *(5 if c == "D" else (f"=Addin({c}1)", 1) for c in "BCDEF")]
    [flag] = found(grid(PRICES, row, [], ["Total", ("=SUM(B2:F2)", 9)]))
    assert (flag["code"], flag["effect"]) == ("hard-coded", None)


def test_a_result_that_checks_read_is_still_an_output():
    total = ["Total", ("=SUM(B2:F2)", 250), ('=IF(B4>0,"ok","wrong")', "ok"), ("=B4-SUM(B2:F2)", 0)]
    assert summary(found(grid(PRICES, doubled(("E", 30)), [], total))) == [("hard-coded", "S!E2", 300)]


def test_only_the_cell_at_which_a_stale_value_arises_is_flagged():
    flags = found(grid(PRICES, doubled(("D", ("=D1*2", 50))), [], ["Total", ("=SUM(B2:F2)", 290)]))
    assert summary(flags) == [("stale-value", "S!D2", 300)]
    assert flags[0]["message"] == "It shows 50, but =D1*2 gives 60."


def test_a_stale_value_behind_another():
    flags = found(grid(PRICES, doubled(("D", ("=D1*2", 50))), [], ["Total", ("=SUM(B2:F2)", 111)]))
    assert {(flag["code"], flag["cell"]) for flag in flags} == {("stale-value", "S!D2"), ("stale-value", "S!B4")}


def test_the_clock_and_a_float_tie_are_not_stale():
    assert found(grid([0.7, 0.1, ("=INT((A1+B1)*10)", 7)], [("=TODAY()", 45000)])) == []


def test_the_command(tmp_path):
    cells = grid(PRICES, doubled(("E", 30)), [], ["Total", ("=SUM(B2:F2)", 250)])
    (tmp_path / "m.XLSX").write_bytes(content_of(cells))
    shown = command("audit", "m.XLSX", folder=tmp_path)
    assert shown.status == 0
    assert "30 is typed into a run of formulas" in shown.stdout
    assert "+20.00% in S!B4" in shown.stdout
    assert command("audit", "m.XLSX", "S!B2", "--json", folder=tmp_path).json["flags"][0]["effect"] == 0
    for arguments, cause in (
        (["m.XLSX", "S!B1"], "has no formula"),
        (["m.XLSX", "--set", "S!B1=5"], "as it is saved"),
        (["nz.edb_cpp_2011", "vanilla_wacc"], "only a workbook"),
        (["missing.xlsx"], "missing.xlsx"),
    ):
        refused = command("audit", *arguments, folder=tmp_path)
        assert (refused.status, cause in refused.stderr) == (2, True)


def test_a_workbook_without_stored_values_says_what_was_not_checked():
    result = audit(Model(Layout(5, False, False, True, False)).workbook())
    assert result.flags == ()
    assert "cannot be checked for stale values" in result.warnings[0].message


@pytest.mark.parametrize(
    ("name", "codes"), [("cdcm_table_1202", {"buried-constant"}), ("ofwat_overflows", {"hidden-input"})]
)
def test_published_workbooks(shared, name, codes):
    flags = command("audit", shared / "workbooks" / f"{name}.xlsx", "--json").json["flags"]
    assert {flag["code"] for flag in flags} == codes
