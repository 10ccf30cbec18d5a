"""Warnings about numbers that are probably not what was meant, which only the data can show."""

import pytest

from regime_engine.errors import RegimeError
from tests.support import regime

ITEMS = """
table f by item
    | item: text | a: number | b: percent |
    | Opex       | 210       | 150        |
    | Debt       | 5.6       | 5.6        |
    | CPI        | 0.028     | 2.8        |
fn pick(row) = row.a
"""


def codes(text, **settings):
    return [warning.code for warning in regime(text).set(**settings).value("o").warnings]


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("output o = std.relever(0.4, 60)", True),
        ("output o = std.annualise(4.2)", True),
        ("param q = 4.2\noutput o = std.annualise(q)", True),
        ("fn g(x) = std.annualise(x)\noutput o = g(4.2)", True),
        ("fn g(x: percent) = x\noutput o = g(4.2)", True),
        ("param q = { 1: 5.6, 2: 5.8 }\noutput o = std.trailing_average(q, 2, 2)", True),
        ("output o: percent = 5.6", True),
        ("param q = 5.6\nlet r = q\noutput o: bp = if q > 0 then r else 0", True),
        ('output o: percent = pick(f["Debt"])', True),
        ("output o = std.relever(0.4, 60%) + std.annualise(0.042) + std.annualise(420%)", False),
        ("output o = std.dividend_tax(30%, 0.4, 1)", False),
        ('output o = std.annualise(f["Opex"].b)', False),
        ("param q = 150%\noutput o: percent = q + std.annualise(q)", False),
        ("param q = 150%\noutput o: percent = q", False),
        ("let ratio = 3 / 2\noutput o: percent = ratio", False),
        ('output o: percent = pick(f["CPI"])', False),
        ('output o: percent = if true then f["Opex"].b else f["Debt"].a', False),
    ],
)
def test_a_bare_number_that_reaches_a_rate(text, warns):
    assert codes(ITEMS + text) == ["suspect-rate"] * warns


def test_a_bare_number_that_the_caller_sets():
    text = "param q = 0.05\noutput o: percent = q"
    assert (codes(text, q=5.6), codes(text, q="560%")) == (["suspect-rate"], [])


@pytest.mark.parametrize(("unit", "argument"), [("date", "1"), ("integer", "1.5"), ("percent", '"a"')])
def test_an_argument_must_be_of_its_kind(unit, argument):
    with pytest.raises(RegimeError, match="The argument `x` of `g` must be"):
        regime(f"fn g(x: {unit}) = x\noutput o = g({argument})").value("o")


TABLES = """
table assets by class
    | class: text | life: years |
    | Lines       | 50          |
table other by class
    | class: text |
    | Meters      |
table capex by class, year
    | class: text | year: integer | amount: number |
    | Lines       | 2026          | 1              |
    | Meters      | 2026          | 200            |
let classes = keys(assets)
"""


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("sum(capex[c, 2026].amount for c in classes)", True),
        ("sum(capex.amount[a, 2026] for a in assets)", True),
        ("sum(sum(capex.amount[a.class, *]) for a in assets)", True),
        ("sum(r.amount for c in assets.class for r in capex where r.class == c)", True),
        ("sum(r.amount for a in assets for r in capex where a.class == r.class)", True),
        ("x[1]\nlet cut = capex.amount * 0.9\nlet x = [cut[c, 2026] for c in classes]", True),
        ('sum(capex[c, 2026].amount for c in classes) + capex["Meters", 2026].amount', False),
        ("sum(capex[c, 2026].amount for c in classes) + sum(capex[c, 2026].amount for c in keys(other))", False),
        ('sum(assets[r.class].life for r in capex where r.class == "Lines")', False),
        ("sum(capex.amount)", False),
    ],
)
def test_rows_that_a_loop_leaves_out(formula, warns):
    assert codes(f"{TABLES}output o = {formula}") == ["unread-rows"] * warns
