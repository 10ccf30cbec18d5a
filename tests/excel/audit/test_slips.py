"""Each kind of slip is found where it is seeded, and nowhere else."""

from functools import partial

import pytest

from regime_engine.excel.audit.lineage import Lineage
from regime_engine.excel.audit.ranking import slips
from regime_engine.excel.importing import model as importing
from regime_engine.excel.importing.labels import Labels
from regime_engine.excel.importing.stored_values import work_out
from tests.excel.audit.clean_models import LAYOUTS, Layout, Model, grid, workbook

SEEDED = pytest.mark.parametrize("layout", [Layout(5, False, False, False, False), Layout(8, True, True, True, True)])
YEARS = ["Year", 2025, 2026, 2027, 2028, 2029]
COSTS = ["Costs", 10, 12, 15, 11, 19]


def flags(book):
    lineage = Lineage(importing.Model(importing.Formulas(book, partial(work_out, book))))
    found = slips(lineage, {name: Labels(sheet) for name, sheet in book.sheets.items()})
    return sorted((flag.code, str(flag.cell)) for flag in found)


def assert_found(model, code, line, period, content):
    assert flags(model.workbook({model.at(line, period): content})) == [(code, model.address(line, period))]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_a_clean_model_has_no_flags(layout):
    assert flags(Model(layout).workbook()) == []


@SEEDED
@pytest.mark.parametrize(("line", "first"), [("additions", 0), ("closing", 0), ("opening", 1), ("volume", 1)])
def test_a_typed_number_is_found_in_any_period(layout, line, first):
    model = Model(layout)
    for period in model.periods[first:]:
        assert_found(model, "hard-coded", line, period, "=120+3.4" if period == 2 else 123.4)


@SEEDED
@pytest.mark.parametrize("slip", ["={capex-}*{index}", "={capex}/{index}", "={opex}*{index}", "={capex}*{index}+1"])
def test_a_changed_formula_is_found_in_any_period(layout, slip):
    model = Model(layout)
    for period in model.periods["-" in slip :]:
        assert_found(model, "pattern-break", "additions", period, model.formula(slip, period))


@SEEDED
@pytest.mark.parametrize("slip", ["=SUM({return_on/running})", "=SUM({return_of/tax})"])
def test_one_short_total_among_whole_ones(layout, slip):
    model = Model(layout)
    for period in model.periods:
        assert_found(model, "short-range", "revenue", period, model.formula(slip, period))


@SEEDED
def test_a_short_total_that_was_copied_across_is_one_flag(layout):
    model = Model(layout)
    changes = {model.at("revenue", p): model.formula("=SUM({return_on/running})", p) for p in model.periods}
    assert flags(model.workbook(changes)) == [("short-range", model.address("revenue", 0))]


@SEEDED
@pytest.mark.parametrize(("first", "last"), [(0, -2), (1, -1), (0, -3)])
def test_a_total_that_misses_a_year(layout, first, last):
    model = Model(layout)

    def years(line):
        return ":".join(model.address(line, model.periods[end]).removeprefix("Calc!") for end in (first, last))

    for line in ("capex", "additions", "present"):
        assert_found(model, "short-range", line, model.total, f"=SUM({years(line)})")
    book = model.workbook({("Summary", 0, 1): f"=NPV(Inputs!B2,Calc!{years('revenue')})"})
    assert flags(book) == [("short-range", "Summary!B1")]


@SEEDED
@pytest.mark.parametrize("text", ["12.5", " 1,250 ", "12,5", "7%", "(30)", "1\N{NO-BREAK SPACE}250"])
def test_a_number_as_text(layout, text):
    model = Model(layout)
    assert_found(model, "number-as-text", "opex", len(text) % 5, text)
    assert flags(model.workbook({("Inputs", 1, 1): text})) == [("number-as-text", "Inputs!B2")]


@SEEDED
@pytest.mark.parametrize("slip", ["={return_on}*0.28", "={return_on}*28%", "={return_on}/45", "=MIN({return_on},1000)"])
def test_a_constant_that_was_copied_across_is_one_flag(layout, slip):
    model = Model(layout)
    changes = {model.at("tax", period): model.formula(slip, period) for period in model.periods}
    assert flags(model.workbook(changes)) == [("buried-constant", model.address("tax", 0))]


@pytest.mark.parametrize(
    "hide",
    [
        lambda sheet: sheet.set_row(1, None, None, {"hidden": True}),
        lambda sheet: sheet.set_column(1, 1, None, None, {"hidden": True}),
        lambda sheet: sheet.hide(),
    ],
)
def test_a_hidden_input_is_flagged_only_if_it_is_read(hide):
    cells = grid(["Result", "=In!B2*2"]) | grid([], ["Read", 1.5, "Unread"], [None, 2.5], sheet="In")
    assert flags(workbook(cells, prepare=lambda sheets: hide(sheets["In"]))) == [("hidden-input", "In!B2")]


def across(label, formula, columns="BCDEF"):
    return [label, *(formula.replace("@", c).replace("<", chr(ord(c) - 1)) for c in columns)]


INNOCENT = {
    "actuals, then forecasts": [
        YEARS,
        ["A", 5, 6, *across("", "=<2*2", "DEF")[1:]],
        ["B", 7, 9, *across("", "=<3*2", "DEF")[1:]],
    ],
    "a terminal value": [YEARS, COSTS, [*across("Flow", "=@2*2", "BCDE"), "=F2*2+F2/$B$4"], ["Rate", 0.07]],
    "a list of inputs and products": [
        ["a", 2.5],
        ["b", 3.5],
        ["c", "=B1*B2"],
        ["d", 4.5],
        ["e", "=B3*B4"],
        ["f", 9],
        ["g", "=B5*B6"],
    ],
    "subtotals": [
        ["a", 1],
        ["b", 2],
        ["ab", "=SUM(B1:B2)"],
        ["c", 3],
        ["d", 4],
        ["cd", "=SUM(B4:B5)"],
        ["all", "=B3+B6"],
    ],
    "revenue above the costs": [["Revenue", 90], ["a", 1], ["b", 2], ["Costs", "=SUM(B2:B3)"], ["Profit", "=B1-B4"]],
    "a margin on some of the costs": [
        ["a", 1],
        ["b", 2],
        ["c", 3],
        ["Margin", "=SUM(B1:B2)*D1"],
        ["All", "=SUM(B1:B4)"],
    ],
    "years above a total": [YEARS, COSTS, ["More", 1, 2, 3, 4, 5], across("Total", "=SUM(@2:@3)")],
    "an outlay outside the NPV": [YEARS, COSTS, [], ["NPV", "=B2+NPV(B5,C2:F2)"], ["Rate", 0.07]],
    "two periods' totals": [YEARS, COSTS, [], ["First", "=SUM(B2:D2)"], ["Second", "=SUM(E2:F2)"]],
    "a moving average": [YEARS, COSTS, ["Mean", None, None, "=AVERAGE(B2:D2)", "=AVERAGE(C2:E2)", "=AVERAGE(D2:F2)"]],
    "units and the calendar": [YEARS, COSTS, across("a", "=ROUND(@2/1000*12/365,3)"), across("b", "=(@2+@3)/2*100")],
    "a check's tolerance": [YEARS, COSTS, across("Check", "=IF(ABS(@2-@1)>0.015,1,0)")],
    "codes as keys": [["101", 5], ["102", 6], ["Code", "102"], ["Found", "=VLOOKUP(B3,A1:B2,2,FALSE)"]],
    "dollar signs that change nothing": [YEARS, COSTS, ["a", "=B2*2", "=C2*2", "=$D$2*2", "=E2*2", "=F2*2"]],
}


@pytest.mark.parametrize("rows", INNOCENT.values(), ids=INNOCENT)
def test_what_modellers_do_on_purpose_is_not_flagged(rows):
    assert flags(workbook(grid(*rows))) == []


def test_a_typed_total_beside_a_single_sum():
    rows = [YEARS, [*COSTS, "=SUM(B2:F2)"]]
    assert flags(workbook(grid(*rows, ["More", 1, 2, 3, 4, 5, 14]))) == [("hard-coded", "S!G3")]
    assert flags(workbook(grid(*rows, ["Rate", 1, 2, 3, 4, 5, 3]))) == []


def test_a_named_constant_is_not_buried():
    assert flags(workbook(grid(["Profit", 90], ["Tax", "=B1*tax_rate"]), names={"tax_rate": "=0.28"})) == []
