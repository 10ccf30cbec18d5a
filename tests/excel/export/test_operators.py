"""Each operator means in a spreadsheet what it means in the engine, at its edges too."""

import datetime

import openpyxl
import pytest

from regime_engine import RegimeError
from regime_engine.excel.export.operator_forms import form_of
from regime_engine.operators import definitions as ops
from regime_engine.steps.step import ordered
from tests.excel.export.spreadsheet import ERRORS, Shown, as_shown, changed
from tests.support import regime

INPUTS = """
param x = 3.1
param y = 0.1
param z = 2
param p = 0.75
param n: integer = 2
param big = 1000000.1
param tie = 2.675
param size = 0.25
param word: text = "a"
param flag: bool = true
param day: date = 2008-01-31
param old: date = 1850-01-31
param xs = [3, 1, 4, 1.5, 9]
"""
FORMULAS = [
    *("-x^2", "(-x)^2", "z - -x", "z - (x - y)", "z / (x * y)", "z / (x / y)", "-(x + y) * z", "z^-y", "z^y^z"),
    *("(z^y)^z", "x * (1 / 3)", "x / (1 / 3)", "(z - 2)^(n - 2)", "(z - 2)^0", "(z - 2)^(z - 2)", "(1 - z)^(x - y)"),
    *("z^(1 / 3)", "z^0.5", "2^x", "sqrt(z)", "sqrt(x - 3 - y)", "exp(y)", "ln(z)", "abs(y - x)", "x * 1e-30 > 0"),
    *("normal_cdf(y)", "normal_quantile(p)", "derivative(normal_cdf(y), y)", "x * 1e40", "1 / (z - 1)"),
    *(
        "x - 3 <= y",
        "x - 3 == y",
        "x - 3 > y",
        "x - 3 < y",
        "y + 0.2 != 0.3",
        "big - 1000000 <= y",
        "big - 1000000 >= y",
    ),
    *("abs(big + x - x - big) < 1e-9", "abs(big + x - 1000003.2) < 1e-9", "abs(big + x - 1000003.4) >= 1e-9"),
    *("big + y < 1000000.4 - 0.2 + 1e-12", "big - y - 1000000 > -1e-12", "abs(big + y - 1000000.6) < 1e-16 * big"),
    'round(big * 1e7 + 0.5, 1, "half_even") - big * 1e7',
    *("x - 3 - y == 0", 'word == "A"', 'word != "a"', "not flag", "flag == (x > y)", "flag or 1 / (z - 2) > 0"),
    *("floor((x - 3) * 10)", "ceil((x - 3) * 10)", "floor(-x)", "ceil(-x)", "floor((big - 1000000) * 10)"),
    *(
        f'round({number}, {step}, "{mode}")'
        for mode in ("half_up", "half_even", "down", "up")
        for number, step in (
            *(("tie", "0.01"), ("-tie", "0.01"), ("tie - 2.67", "0.01"), ("2.67 - tie", "0.01"), ("x - 3", "0.1")),
            *(("tie - 0.05", "size"), ("0.3 - tie", "0.25"), ("x * 500", "100"), ("big - 1000000.05", "0.1")),
        )
    ),
    *("min(x, y, z)", "max(xs)", "sum(xs)", "median(xs)", "quantile(xs, p)", "stdev(xs)", "sort(xs)[2]", "xs[n]"),
    *("median(v for v in xs where v > z)", "max(v for v in xs where v < x)", "count(v for v in xs where v > z)"),
    *("median(1 / (v - z) for v in xs)", "derivative(max(x, y, 1) * x, x)", "derivative(median([x, y, 1.7]), y)"),
    *("interpolate(x, [1, 4, 9], [y, z, p])", "position(z + 2, xs)", "z in [1, 2]"),
    *("date(2006 + n, n, 29)", "year(day)", "month(day)", "day(day)", "add_days(day, n)", "add_days(day, z)"),
    *("add_months(day, n - 1)", "add_years(day, z)", "days_between(2000-01-01, day)", "day < 2008-02-01"),
    *('years_between(day, 2010-03-31, "30/360")', "max(day, 2008-02-15)", "day > 1900-01-01"),
    *(
        "year(old)",
        "month(old)",
        "day(add_months(old, n - 1))",
        "days_between(old, day)",
        "year(date(1848 + n, 2, 28))",
    ),
    *("days_between(1900-02-28, day)", "day(add_days(1900-02-27, n - 1))", 'if flag then word else "=1+1 \\"(\\\\"'),
    *('if n == 2 then x else error("No.")', "match n { 1: x, 2: y }"),
]
TYPED = [
    {},
    {"x": 3.3, "y": 0.3, "z": 3, "n": 3, "tie": 1.005, "big": 1000000.3, "word": "A", "flag": False, "p": 0.1},
    {"x": -2.5, "y": 0, "z": 1, "n": 1, "tie": -0.125, "size": 0.05, "day": datetime.date(2012, 2, 29), "p": 1},
    {"x": 4, "y": 1.25, "z": -8, "n": 6, "tie": 2.665, "size": -1, "xs[2]": 7, "p": 1.5},
    {"x": 0.5, "z": 9.5, "n": 0, "tie": 0.285, "day": datetime.date(1999, 12, 31)},
]


@pytest.fixture(scope="module")
def everything():
    return regime(INPUTS + "\n".join(f"output out_{index} = {formula}" for index, formula in enumerate(FORMULAS)))


@pytest.fixture(scope="module")
def recalculated(office, everything):
    file = office.export(everything)
    for index, typed in enumerate(TYPED):
        office.add(index, file, typed)
    return office.recalculate()


@pytest.mark.parametrize("index", range(len(TYPED)))
def test_gives_the_engines_value_or_fails_where_it_fails(index, everything, recalculated):
    shown, engine = Shown(recalculated[index]), changed(everything, TYPED[index])
    got, expected = {}, {}
    for number, formula in enumerate(FORMULAS):
        got[formula] = "fails" if shown[f"out_{number}"] in ERRORS else shown[f"out_{number}"]
        try:
            expected[formula] = as_shown(engine.value(f"out_{number}").value)
        except RegimeError:
            expected[formula] = "fails"
    assert {f: (got[f], expected[f]) for f in FORMULAS if got[f] != expected[f]} == {}
    assert "STALE" not in shown.status


def test_these_formulas_use_every_operator_that_has_a_form(everything):
    session = everything.setup.session(live=lambda node: node.is_input)
    used = {step.op for step in ordered(session.ask(name).whole for name in everything.setup.program.outputs)}
    assert used >= set(filter(form_of, ops.ALL))


def test_no_formula_uses_mod_which_excel_refuses_for_large_quotients(everything, tmp_path):
    everything.export(tmp_path / "t.xlsx")
    rows = (row for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx") for row in sheet.values)
    assert not [cell for row in rows for cell in row if "MOD(" in str(cell)]


@pytest.mark.parametrize(
    ("formula", "written"),
    [
        ("-x^2", "=-(x^2)"),
        ("x * (1 - y) + z / p", "=x*(1-y)+z/p"),
        ("(z - 2)^n", "=IF(AND((z-2)=0,n=0),1,(z-2)^n)"),
        ("year(old)", "=YEAR(old+730485)-2000"),
        ("if n == 2 then sum(xs) else 0", "=IF(n=2,SUM(Inputs!B17:B21),0)"),
    ],
)
def test_spelling_that_matters_only_in_excel_or_to_a_reader(formula, written, tmp_path):
    regime(f"{INPUTS}output result = {formula}").export(tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["Calculation"]["B6"].value == written
