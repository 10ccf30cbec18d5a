"""Series as values: arithmetic by key, slices, keyed comprehensions, and settings of several elements."""

from fractions import Fraction

import pytest
from attrs import evolve

from regime_engine.compiler.units import Conversion
from regime_engine.errors import RegimeError
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree
from tests.support import command, regime, value, write

MODEL = """
param a = { 2026: 10, 2027: 20 }
param b = { 2027: 2, 2026: 1 }
param g = 3
let years = 2026..2027
let d[c in ["x", "y"], t in 2026..2028] = (if c == "x" then 1 else 10) * (t - 2025)
table capex by class, year
    | class: text | year: integer | amount: number | life: number |
    | IT          | 2026          | 5              | 4            |
    | IT          | 2027          | 7              |              |
    | Lines       | 2026          | 100            | 40           |
    | Lines       | 2027          | 200            | 40           |
scenario cut { a = a * 0.9, capex.amount = capex.amount / 2, capex.life = capex.life * 2 }
"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a * b + a / 2", {2026: 15, 2027: 50}),
        ("b - a - g", {2027: -21, 2026: -12}),
        ("-a ^ b", {2026: -10, 2027: -400}),
        ("2 ^ b", {2027: 4, 2026: 2}),
        ("a > 15", {2026: False, 2027: True}),
        ("0 < b < 2", {2027: False, 2026: True}),
        ("g > 0 and a > 5 and not (b == 2)", {2026: True, 2027: False}),
        ("a > 15 or b > 5", {2026: False, 2027: True}),
        ("if b == 1 then 0 else a / (b - 1)", {2027: 20, 2026: 0}),
        ("if g < 0 then 0 else if a > 15 then b else if b > 5 then 1 else 7", {2026: 7, 2027: 2}),
        ("max(0, a - 15)", {2026: 0, 2027: 5}),
        ("max(a)", 20),
        ("round(a / 3, 0.5)", {2026: 3.5, 2027: 6.5}),
        ("sum([x for x in a where x > 15] * g)", 60),
        ("sum(([[1, 2], [3]] * 2)[1])", 6),
        ('d["x", *]', {2026: 1, 2027: 2, 2028: 3}),
        ("d[*, 2027]", {"x": 2, "y": 20}),
        ('d["y", 2027..2028]', {2027: 20, 2028: 30}),
        ("sum(d[*, 2026..2027])", 33),
        ("a[2027..2027]", {2027: 20}),
        ('a * d["y", years]', {2026: 100, 2027: 400}),
        ("sum(d[k] for k in keys(d))", 66),
        ("count(a[2027..2026])", 0),
        ('capex["IT", *].amount * a', {2026: 50, 2027: 140}),
        ("capex.amount[*, 2027]", {"IT": 7, "Lines": 200}),
        ("{ t + 1: a[t] * 2 for t in keys(a) where t > 2026 }", {2028: 40}),
        ('{ [t, c]: d[c, t] for c in ["x", "y"] for t in keys(a) }[2027, *]', {"x": 2, "y": 20}),
        ("sum({ t: t for t in 1..3 })", 6),
        ("derivative(sum(a * b * g), g)", 50),
        ("sum(a) with cut", 27),
        ("sum(capex.amount) with cut", 156),
        ("sum(r.life for r in capex where present(r.life)) with cut", 168),
        ('sum(capex.amount) with (capex["IT", 2026].amount = 1, capex["IT", *].amount = 0)', 301),
        ("sum(d) with (d[*, 2027] = d[*, 2027] * 2)", 88),
    ],
)
def test_values(formula, expected):
    assert value(formula, MODEL) == expected


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + { 2026: 1, 2028: 1 }", r"Only `a` has 2027\. Only .* has 2028"),
        ("a * [1, 2]", "A list has the keys"),
        ("a * d", "Take a slice"),
        ("if a > 0 then [1, 2] else 0", "Only the condition has 2026 and 2027"),
        ("capex * 2", "Pick a column"),
        ("a[2026..2028]", "nothing for 2028"),
        ("a[2026..10^15]", "nothing for 2028"),
        ('capex["It", *]', "Did you mean `IT`"),
        ("d[*]", "2 indices, but this gives 1"),
        ("{ 1: t for t in 1..2 }", "two elements the key 1"),
        ("g with (capex.amount = a)", "Only its new value has 2026"),
        ("g with (capex.year = 1)", "keys are fixed"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(RegimeError, match=message):
        value(formula, MODEL)


def test_slices_on_the_command_line(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"{MODEL}output o = sum(capex.amount)'})
    shown = command("run", "t.regime", "d[y,*]", "d[x,2027..2028]", "--json", folder=tmp_path).json["values"]
    assert shown["d[y,*]"]["value"] == {"2026": 10, "2027": 20, "2028": 30}
    assert shown["d[x,2027..2028]"]["value"] == {"2027": 2, "2028": 3}
    changed = command("run", "t.regime", "--set", "capex[Lines,*].amount=1", "--json", folder=tmp_path)
    assert changed.json["values"]["o"]["value"] == 14


@pytest.mark.parametrize("formula", ["1 + g", "f(g)", "sum(a) - 27", "1 + 3"])
def test_a_conversion_applies_wherever_its_expression_is_read(formula):
    program = regime(f"{MODEL}fn f(x) = 1 + x\noutput o = {formula}").setup.program
    parts = tree.walk(program.definitions["o"].expression)
    converted = next(part for part in parts if part.span.text in ("g", "a", "3"))
    setup = Setup(evolve(program, conversions={converted: Conversion(Fraction(1000), "k", "1")}))
    assert setup.session().ask("o").whole.value == (29_973 if "a" in formula else 3001)
