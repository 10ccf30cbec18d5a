"""Roots and loops stay live: LibreOffice finds the engine's root after a change, or shows that it has none."""

import openpyxl
import pytest

from regime_engine import RegimeError
from tests.excel.export.spreadsheet import ERRORS, Shown, as_shown, changed, engine_results, every_value, nearly
from tests.support import regime

INPUTS = """
param cost = 100
param rate: percent = 30%
param allowance = 60
param price = 95
param high = 1000
option taxed in [true, false] = true
let flows[t in 0..30] = if t == 0 then -price else if t < 30 then 5 else 105
let margin = cost - price
"""
CLOSED = [
    "x in 0..high where x == cost + rate * (x - allowance)",
    "x in 0..high where x == cost + rate * max(0, x - allowance)",
    "x in 0..high where x == cost + (if taxed then rate * x else 0) + min(x / 10, 8)",
    "x in 0..high where x == cost + (if x > allowance then rate * x else 0)",
    "x in 0..high where abs(x - allowance) == cost",
    "x in -50%..500% where price * (1 + x)^10 == cost",
    "x in -99%..90% where price == cost / (1 + x)",
    "x in -50..50 where price * (1 + rate)^x == cost",
    "x in 1..1e6 where ln(sqrt(x)) * allowance == cost",
    "x in 0..high where margin with (price = x) == allowance",
]
SEARCHED = [
    'x in -90%..100% where std.npv(x, flows, "start") == 0',
    "x in 1..5000 where x * ln(x) == cost * allowance",
    "x in -20..0 where x^2 == cost",
    "x in -100..100 where sqrt(x) + x / 10 == 1 + rate * 10",
    "x in 0..high where x == cost + sum(rate / 9 * max(0, x - allowance * k / 5) for k in 1..6)",
    "x in 0..9 where x^3 + x == solve(z in 0..high where z == cost + rate * z)",
]
LOOPS = """
circular revenue, interest, yearly, banded
circular value near 1000
circular x, y near 1
output revenue = cost + tax
let tax = rate * max(0, revenue - allowance)
let interest[t in 1..3] = rate * (debt[t - 1] + debt[t]) / 2
output debt[t in 0..3] = if t == 0 then cost else debt[t - 1] + interest[t]
output yearly[t in 1..3] = cost * t + rate * max(0, yearly[t] - allowance - loss[t - 1])
let loss[t in 0..3] = if t == 0 then price else max(0, allowance + loss[t - 1] - yearly[t])
output banded = cost + sum(rate / 9 * max(0, banded - 20 * k) for k in 1..6)
output value = cost / (10% - 5% * 400 / value + 2% * (400 / value)^2)
output x = sqrt(cost / 30 + y)
output y = 1 / (1 + x) + y * x * rate / 3
"""
LOOP_TYPED = [{}, {"cost": 120, "rate": 0.25}, {"cost": 55, "rate": 0.5, "allowance": 70, "price": 10}]
TYPED = [
    {},
    {"cost": 101, "rate": 0.31, "price": 95.5},
    {"cost": 30, "price": 40, "rate": 0.02},
    {"cost": 350, "price": 300, "rate": 0.6, "allowance": 20, "taxed": False},
    {"cost": 1, "price": 10, "rate": 0, "allowance": 1},
    {"cost": 500, "price": -5, "high": 200},
]


@pytest.fixture(scope="module")
def everything():
    return regime(INPUTS + "\n".join(f"output out_{n} = solve({text})" for n, text in enumerate(CLOSED + SEARCHED)))


@pytest.fixture(scope="module")
def exported(office, everything):
    return office.export(everything)


@pytest.fixture(scope="module")
def recalculated(office, exported):
    loops = office.export(regime(INPUTS + LOOPS))
    for index, typed in enumerate([*LOOP_TYPED, {"cost": 3000}]):
        office.add(("loops", index), loops, typed)
    for index, typed in enumerate(TYPED):
        office.add(index, exported, typed)
    return office.recalculate()


@pytest.mark.parametrize("index", range(len(TYPED)))
def test_finds_the_engines_root_or_fails_where_it_fails(index, everything, recalculated):
    shown, engine, wrong = Shown(recalculated[index]), changed(everything, TYPED[index]), {}
    for number, equation in enumerate(CLOSED + SEARCHED):
        got = "fails" if shown[f"out_{number}"] in ERRORS else shown[f"out_{number}"]
        try:
            expected = as_shown(engine.value(f"out_{number}").value)
        except RegimeError:
            expected = "fails"
        if got != expected:
            wrong[equation] = got, expected
    assert wrong == {}


def test_only_what_has_no_closed_form_is_searched_and_nothing_is_fixed(exported):
    shown = Shown(exported)
    searched = [row[0] for row in shown.rows("Equations") if row[2] == "Solved"]
    assert searched == [f"out_{n}" for n in range(len(CLOSED), len(CLOSED + SEARCHED))]
    assert "Fixed values" not in shown.workbook.sheetnames
    assert not shown.workbook.calculation.iterate


def test_stores_what_recalculation_gives(exported, recalculated):
    assert every_value(exported) == nearly(every_value(recalculated[0]))


@pytest.mark.parametrize("index", range(len(LOOP_TYPED)))
def test_follows_every_kind_of_loop_with_its_residual_in_view(index, recalculated):
    shown = Shown(recalculated["loops", index])
    assert shown.results == engine_results(changed(regime(INPUTS + LOOPS), LOOP_TYPED[index]))
    assert not any(shown.notices.values())
    assert "Fixed values" not in shown.workbook.sheetnames
    assert [row[2] for row in shown.rows("Equations") if row[-1]] == [0] * 11


def test_a_loop_that_has_not_settled_gives_no_results(recalculated):
    assert Shown(recalculated["loops", len(LOOP_TYPED)]).status.startswith("NO RESULTS: The steps that solve a loop")


def test_says_when_a_search_has_failed(recalculated):
    assert "NOT SOLVED" not in Shown(recalculated[1]).status
    assert "NOT SOLVED" in Shown(recalculated[5]).status


def test_a_closed_form_reads_as_one_would_write_it(tmp_path):
    regime(f"{INPUTS}output y = solve({CLOSED[0]})").export(tmp_path / "t.xlsx")
    rows = (row for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx") for row in sheet.values)
    assert any("(cost-rate*allowance)/(1-rate)" in str(cell) for row in rows for cell in row)
