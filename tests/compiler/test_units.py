"""Declared units are inferred, converted and checked. Every expected figure is worked out by hand."""

import random
from fractions import Fraction

import pytest

import regime_engine
from regime_engine.errors import RegimeError
from tests.support import regime, write

UNITS = """
unit "$"
unit "$000" = 1000 "$"
unit "$m" = 1e6 "$"
unit "c" = 1 / 100 "$"
unit "MW"
unit "h"
unit "MWh" = "MW*h"
unit "GWh" = 1000 "MWh"
unit "$ real"
unit "$m real" = 1e6 "$ real"
"""
INPUTS = """
param a: "$m" = 100
param b: "$000" = 2500
param e: "GWh" = 2000
param p: "$/MWh" = 40
param real: "$m real" = 10
param index: "$/$ real" = 1.1
param rate: percent = 10%
param life: years = 4
param n = 2
param bs: "$000" = { 2026: 1000, 2027: 3000 }
param ms: "$m" = { 2026: 1, 2027: 2 }
table t by k
    | k: text | big: "$m" | small: "$000" |
    | x       | 1         | 500           |
    | y       | 2         | 250           |
"""


def run(text, preamble=UNITS + INPUTS):
    return regime(preamble + text).value("o")


def codes(text, preamble=UNITS + INPUTS):
    return [warning.code for warning in run(text, preamble).warnings]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('output o: "$m" = a + b', "102.5 $m"),
        ('output o: "$000" = a - b', "97500 $000"),
        ("output o = b + a", "102500 $000"),
        ('output o: "$" = -b', "-2500000 $"),
        ("output o = a > b and b < a", "true"),
        ("output o = b in [a, a / 40]", "true"),
        ("output o = a / b", "40"),
        ("output o: percent = b / a", "2.50%"),
        ('output o: "$/MWh" = a / e', "50 $/MWh"),
        ('output o: "c/MWh" = a / e + p', "9000 c/MWh"),
        ("output o = a / e", "0.05 $m/GWh"),
        ("output o = p * e", "80000 $000"),
        ("output o = real * index", "11 $m"),
        ('output o: "$m" = a + p * e', "180 $m"),
        ('param w: "MW" = 500\nparam hours: "h" = 10\noutput o: "GWh" = e + w * hours', "2005 GWh"),
        ('output o: "$m" = real * index + b * rate + a / life + n * b', "41.25 $m"),
        ('param cpi: "points" = [100, 104]\noutput o: "$/$ real" = cpi[2] / cpi[1]', "1.04 $/$ real"),
        ('output o: "$m" = mod(a + b, b * 4) + sum(column(t, "small")) + sum(last(bs, 1))', "6.25 $m"),
        ("circular o\noutput o = a + tax\nlet tax = 20% * max(0, o - b * 24)", "110 $m"),
        ('output o: "$m real" = a / index * 1.1', "100 $m real"),
        ('output o: "$/$ real" = (1 + rate)^n', "1.21 $/$ real"),
        ('output o: "$m" = sqrt(a * b * 10)', "50 $m"),
        ('output o: "$m" = (a^2 + (b * 30)^2)^(1 / 2)', "125 $m"),
        ("output o = (a / b)^n + ln(a / (b * 40))", "1600"),
        ('output o: "$m" = max(0, b, a / 50) + min(b, a)', "5 $m"),
        ('output o: "$m" = sum([a, b]) + sum(bs) + mean(x for x in bs)', "108.5 $m"),
        ('output o: "$m" = sum(ms + bs)', "7 $m"),
        ('output o: "$m" = sum(r.big + r.small for r in t) + t["x"].small + sum(t.small)', "5 $m"),
        ('output o: "$m" = if n > 1 then b else 7', "2.5 $m"),
        ('output o: "$m" = match n { 1: b, else: 7 }', "7 $m"),
        ('output o: "$/MWh" = round(a / (e * 3), 0.01)', "16.67 $/MWh"),
        ('output o: "$/MWh" = floor(a / (e * 3)) + 5', "21 $/MWh"),
        ('output o: "$m" = round(a + b * 1.3, step = b)', "102.5 $m"),
        ('output o: "$m" = interpolate(b, [a * 0, a], [ms[2026], bs[2027] * 27])', "3 $m"),
        ('output o: "$m" = b with (b = a)', "100 $m"),
        ('let x[y in 0..2] = if y == 0 then a else x[y - 1] * (1 + rate) + b\noutput o: "$000" = x[2]', "126250 $000"),
        ('let x[y in 0..2] = if y == 0 then 0 else x[y - 1] + b\noutput o: "$m" = x[2]', "5 $m"),
        ('output o: "$/MWh" = solve(x in 0..100 where x * e == a)', "50 $/MWh"),
        ('output o: "$000" = solve(x in 1000..1e6 where x == a + b)', "102500 $000"),
        ("output o = solve(x in 0..1000 where x == a + b)", "102.5 $m"),
        ("output o = solve(x in 0..1 where a * x == b)", "0.025"),
        ('let c: "$m" = a + b\noutput o = derivative(c, b)', "0.001 $m/$000"),
        ('let c: "$m" = a + b\noutput o: "$m" = derivative(c, b) * b', "2.5 $m"),
        ('param u: "$m" = 5 +/- b\noutput o: "$000" = sd(u)', "2500 $000"),
        # Functions
        ("fn f(x, y) = x + y\noutput o = f(a, b) + f(b, a) + f(a, a)", "405 $m"),
        ("fn f(x, y) = x / y\noutput o = f(a, b) + f(b, a) + f(6, 3)", "42.025"),
        ('fn f(x, q, price) = x + q * price\noutput o: "$m" = f(a, e, p) + f(b, e, p)', "262.5 $m"),
        ('fn f(x: "$000", y: "$m" = 1) = x + y\noutput o: "$m" = f(a) + f(500, b)', "104 $m"),
        ('fn g(x: "$") = x\nfn f(x) = g(x)\noutput o: "$m" = f(a) + f(b)', "102.5 $m"),
        ('fn f(r) = r.big + r.small\noutput o = f(t["x"]) + f(t["y"])', "3.75 $m"),
        ('output o: "$m" = std.roll_forward(a, b, ms[2027], rate) + std.npv(0%, bs, "end")', "114.5 $m"),
    ],
)
def test_a_formula_is_converted(text, shown):
    found = run(text)
    assert (found.display, found.warnings) == (shown, ())


@pytest.mark.parametrize(
    "text",
    [
        "output o = a + e",
        "output o = a < e",
        "output o = a + rate",
        "output o = a + life",
        "output o = max(a, e)",
        "output o = sum([a, e])",
        "output o = if n > 1 then a else e",
        'output o: "$m" = real',
        'output o: "$m" = real * (1 + rate)',
        'output o: "$m" = real * index * index',
        'output o: "$m" = a / b',
        "output o: percent = a",
        "output o: number = a",
        "output o = exp(a)",
        "output o = a^n",
        "output o = 2^a",
        "output o = product(bs)",
        "output o = a with (a = e)",
        "output o = std.roll_forward(a, e, b)",
        "output o = std.annualise(a)",
        'fn f(x: "$") = x\noutput o = f(e)',
        'fn f(x: "$", y: "MWh") = x + y\noutput o = 1',
        "let x = a * rate\nlet y = x\noutput o = y + e",
        "let x[y in 0..2] = if y == 0 then a else x[y - 1] + e\noutput o = x[2]",
        'output o = 1\ncheck a > e else "m"',
        "output o = 1\nscenario s { a = e }",
        'output o = 1\nidentity "i": a == e',
        'output o = 1\nschedule "s" { a, e, total b }',
    ],
)
def test_a_mismatch_is_refused(text):
    with pytest.raises(RegimeError) as caught:
        run(text)
    assert {error.code for error in caught.value.errors} == {"unit-mismatch"}


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ('output o: "$/MWh" = a / e * 1000', "converted-twice"),
        ('output o: "$m" = a + b / 1000', "converted-twice"),
        ('let x = sum(bs) / 1000\noutput o: "$m" = a + x', "converted-twice"),
        ('output o: "$m" = p * e / 1000', "converted-twice"),
        ("output o = a / (b / 1000)", "converted-twice"),
        ("output o = a + b + 5", "ambiguous-unit"),
        ('output o: "$m" = max(b, 500)', "ambiguous-unit"),
        ("output o = a / e > 40", "ambiguous-unit"),
        ("output o = (a + n) with (n = b)", "ambiguous-unit"),
        ('param typo: "$M" = 1\noutput o = a + typo', "different-labels"),
        ('output o: "$/customer" = a / n', "different-labels"),
    ],
)
def test_a_doubt_is_a_warning(text, code):
    assert codes(text) == [code]


@pytest.mark.parametrize(
    ("text", "value", "warns"),
    [
        ("output o = a + b", 2600, True),
        ("output o = a < b", True, True),
        ("output o = sum([a, b])", 2600, True),
        ("output o = a * rate + b", 2510, True),
        ('output o: "$m" = real', 10, True),
        ("output o = std.funds_from_operations(a, b, 0)", -2400, True),
        ("output o = a + b / 1000", 102.5, False),
        ('output o: "$m" = a + real * index', 111, False),
        ('output o: "$/MWh" = a / e * 1000 + p', 90, False),
        ("output o = [a, e][2] + 1", 2001, False),
        ("output o = a^n + ln(e / e)", 10_000, False),
    ],
)
def test_undeclared_labels_keep_their_arithmetic(text, value, warns):
    found = run(text, INPUTS)
    assert found == value
    assert [warning.code for warning in found.warnings] == ["different-labels"] * warns


def test_the_scale_of_the_inputs_does_not_change_a_result():
    sizes = {"$": 1, "$000": 1000, "$m": 10**6, "c": Fraction(1, 100)}
    draw = random.Random(1)

    def money(depth):
        if not depth:
            return draw.choice("wxyz")
        forms = [
            "({} + {})",
            "({} - 2 * {})",
            "max({}, {})",
            "({} * {} / w)",
            "f({}, {})",
            "(if {} < y then {} else z)",
        ]
        return draw.choice(forms).format(money(depth - 1), money(draw.randrange(depth)))

    for _ in range(40):
        formula = f"fn f(u, v) = min(u, v) + u * v / abs(v + u * 7)\noutput o: UNIT = {money(3)}\n"
        dollars = dict(zip("wxyz", draw.sample(range(101, 9999), 4), strict=True))
        labels = {name: draw.choice(list(sizes)) for name in dollars}
        plain = "".join(f"param {name} = {value}\n" for name, value in dollars.items())
        scaled = "".join(f'param {n}: "{labels[n]}" = {Fraction(v) / sizes[labels[n]]}\n' for n, v in dollars.items())
        expected = run(formula.replace("UNIT", "number"), plain).value
        assert run(formula.replace("UNIT", '"$000"'), UNITS + scaled).value * 1000 == expected, formula


def test_a_long_chain_of_formulas_needs_no_deep_stack():
    chain = "".join(f"let x{n} = x{n + 1} + b\n" for n in range(1500))
    assert run(f'output o: "$m" = x0\n{chain}let x1500 = a') == 100 + 1500 * 2.5


def test_a_unit_that_grows_on_a_loop_must_be_written():
    with pytest.raises(RegimeError, match="no one unit"):
        run("let x[y in 0..2] = if y == 0 then 1 else x[y - 1] * a\noutput o = x[2]")


def test_units_cross_files(tmp_path):
    files = {
        "money.regime": f'regime "u"{UNITS}',
        "base.regime": 'regime "b"\nuse money\nparam a: "$m" = 100\nparam b: "$000" = 2500\noutput o = a + b',
        "old.regime": 'regime "o"\nparam b: "$000" = 2500\noutput m: "$m" = b / 1000',
        "t.regime": 'regime "t" extends base\nuse old\noverride param b = 500\noutput all: "$000" = o + old.m + old.b',
    }
    write(tmp_path, files)
    found = regime_engine.load(tmp_path / "t.regime").value("all")
    assert (found.display, found.warnings) == ("105500 $000", ())


def test_a_schedule_shows_rows_in_the_unit_of_their_total():
    result = regime(UNITS + INPUTS + 'output o: "$m" = ms - bs\nschedule "s" { ms, -bs, total o }').run()
    assert result.ok
    assert [row["values"] for row in result.to_dict()["schedules"][0]["rows"]] == [[1, 2], [-1, -3], [0, -1]]


def test_a_figure_is_compared_in_the_unit_that_it_is_printed_in():
    assert regime(UNITS + INPUTS + 'expect "e": a / 200 is t["x"].small').verify().ok
    assert not regime(UNITS + INPUTS + 'expect "e": a * 5 is t["x"].small').verify().ok
