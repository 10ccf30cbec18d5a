from fractions import Fraction

import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import (
    Cycle,
    DivisionByZero,
    MissingCell,
    MissingInput,
    NoArm,
    NoSuchKey,
    OutsideDates,
    RepeatedKey,
    Undefined,
    WrongKind,
)
from tests.support import regime, value

DECLARED = """
as_at 2010-01-01
option term in [3, 5, "long"] = 5
param a = 2
param absent
param xs = {2007: 1, 2008: 2, 2009: 4}
table t by name
    | name: text | size: number | sd: number |
    | p          | 1            | 7          |
    | q          | NA           | 8          |
table pairs by x, y
    | x: integer | y: text | z: number |
    | 1          | u       | 5         |
    | 1          | v       | 6         |
let grid[i in 1..3, j in 1..i] = 10 * i + j
let doubled[r in t] = 2 * r.sd
let by_pair[r in pairs] = r.z
fn pick(c, x, y = x + 1) = if c then x else y
"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2^3^2", 512),
        ("2^-1 - -a^2", Fraction(9, 2)),
        ("8 / 2 / 2 - 1 - 1", 0),
        ("1 < 2 < 1", False),
        ("2 < 1 < absent", False),
        ("count(2..1)", 0),
        ("2.5 in 1..5", False),
        ("5 in 1..1e30", True),
        ("4 in xs and 2009 not in xs and 2009 in keys(xs)", True),
        ('match term { 3: 1, 5: 2, "long": 3 }', 2),
        ('term in [5, "long"]', True),
        ('term == "long"', False),
        ('(term == 3) with (term = "long")', False),
        ('(match term { 3: 1, 5: 2, "long": 3 }) with (term = "long")', 3),
        ("match a { 1: absent, else: 7 }", 7),
        ("grid[3, 2] + count(grid)", 38),
        ('pairs[1, "v"].z + by_pair[1, "u"]', 11),
        ("sum(k[1] * k[2] for k in keys(grid))", 25),
        ("sum(pairs[k].z for k in keys(pairs))", 11),
        ("(-2)^(sqrt(2)^2)", 4),
        ('doubled["q"] + sum(doubled[r] for r in t)', 46),
        ('t["p"].sd + t.sd["q"] + sum([r for r in t].sd)', 30),
        ("sum(r.size for r in t where present(r.size))", 1),
        ("count(x for x in t.size where not present(x))", 1),
        ("sum(i * j for i in 1..3 for j in 1..i where j > 1)", 19),
        ("[[1, 2], [3, 4]][2][1]", 3),
        ("[1 / 0, 5][2]", 5),
        ("sum(a for a in 1..3) + a", 8),
        ("pick(true, 1, absent) + pick(false, 5) + pick(y = 1, x = 0, c = false)", 8),
        ("(if a > 1 then xs else [0])[2009]", 4),
        ("year(as_at at add_years(as_at, a))", 2012),
        ("(xs with (xs[2008] = 9))[2008]", 9),
        ("sum(xs) with (xs = [1, 1], xs[2] = 5)", 6),
        ("(sum(xs) with (xs = [1, 1])) with (xs[2008] = 5)", 2),
        ("a with (a = 1) with (a = 9)", 1),
        ('sum(t.size) with (t["q"].size = 3)', 4),
        ("sum(a with (a = k) for k in 1..3)", 6),
        ("sum((grid[1, 1] with (grid[1, 1] = a)) for a in 1..3)", 6),
        ("a with (absent = 1 / 0)", 2),
    ],
)
def test_value(formula, expected):
    assert value(formula, DECLARED) == expected


@pytest.mark.parametrize(
    ("formula", "error"),
    [
        ("absent - absent", MissingInput),
        ("absent^0", MissingInput),
        ("(a - 2) / (a - 2)", DivisionByZero),
        ("0 * (1 / (a - 2))", DivisionByZero),
        ("0^-1", DivisionByZero),
        ("sum(t.size)", MissingCell),
        ('t["q"].size', MissingCell),
        ('present(t["q"].size + 1)', MissingCell),
        ("present(absent)", MissingInput),
        ("count(k for k in 1..3 where k > absent)", MissingInput),
        ("1..xs", WrongKind),
        ("true + 1", WrongKind),
        ('"a" + 0', WrongKind),
        ('"A" < "B"', WrongKind),
        ('a == "2"', WrongKind),
        ("if a then 1 else 2", WrongKind),
        ("a and true", WrongKind),
        ("true and a", WrongKind),
        ("as_at > 1/4/2008", WrongKind),
        ("as_at + 1", WrongKind),
        ("a at 1/4/2008", WrongKind),
        ("a at (1/4/2008)", WrongKind),
        ("a[1]", WrongKind),
        ("a.size", WrongKind),
        ("xs[true]", WrongKind),
        ("xs[2010]", NoSuchKey),
        ("grid[1, 2]", NoSuchKey),
        ("(1..3)[1.5]", NoSuchKey),
        ("a with (xs[2010] = 1)", NoSuchKey),
        ("{1: 1, 2 - 1: 2}[1]", RepeatedKey),
        ("sum(1..2.5)", Undefined),
        ("match a { 1: 1 }", NoArm),
        ("dated { before 2009-01-01: 1 }", OutsideDates),
        ("dated { from 2009-01-01: 1, until 2009-12-31 }", OutsideDates),
        ("result + 1", Cycle),
        ("result with (a = 1)", Cycle),
        ("result with (a = a)", Cycle),
        ("result at 2011-01-01", Cycle),
        ("sum(1..1e9)", LimitError),
        ("sum(i for i in 1..2000 for j in 1..2000)", LimitError),
        ("sum(sum(i * j for j in 1..3000) for i in 1..3000)", LimitError),
        ("result with (a = a + 1) + result with (a = a + 2)", LimitError),
    ],
)
def test_refusal(formula, error):
    with pytest.raises(error):
        value(formula, DECLARED)


def test_a_cycle_by_name_is_sound_if_no_case_closes_it():
    loop = "param s = 1\nlet a = if s > 0 then b else 1\nlet b = if s > 0 then 2 else a"
    assert value("a + b + (a + b) with (s = 0) + 0 * derivative(s, s)", loop) == 6


def test_recursion_through_with():
    factorial = "param n = 1\nlet f = if n == 0 then 1 else n * f with (n = n - 1)"
    assert value("f with (n = 5)", factorial) == 120
    assert value("f with (n = 5) + 0 * derivative(n, n)", factorial) == 120
    fibonacci = "param n = 60\nlet f = if n < 2 then n else f with (n = n - 1) + f with (n = n - 2)"
    assert value("f", fibonacci) == 1_548_008_755_920
    assert value("g with (n = 990)", "param n = 0\nlet g = if n == 0 then 0 else 1 + g with (n = n - 1)") == 990


def test_long_chains_need_no_stack():
    chain = "\n".join(f"let x{n} = x{n - 1} + 1" for n in range(1, 3001))
    assert value("x3000 + derivative(x3000, x0)", f"param x0 = 0\n{chain}") == 3001
    assert value("x[5000]", "let x[n in 0..5000] = if n == 0 then 0 else x[n - 1] + 1") == 5000
    functions = "\n".join(f"fn f{n}(x) = f{n - 1}(x) + f{n - 1}(x) - x" for n in range(1, 1500))
    assert value("f1499(3)", f"fn f0(x) = x\n{functions}") == 3


def test_a_function_that_doubles_at_every_level_is_refused():
    functions = "\n".join(f"fn f{n}(x) = f{n - 1}(x + 1) + f{n - 1}(2 * x)" for n in range(1, 40))
    assert value("f2(1)", f"fn f0(x) = x\n{functions}") == 14
    with pytest.raises(LimitError):
        value("f39(1)", f"fn f0(x) = x\n{functions}")


@pytest.mark.parametrize(
    "shape", ["(1 + {})", "abs({})", "[{}][1]", "sum({} for k in 1..1)", "(if true then {} else 0)"]
)
def test_deep_nesting_within_the_limit(shape):
    formula = "0"
    for _ in range(32):
        formula = shape.format(formula)
    model = regime(f"output x = {formula}")
    assert model.explain().nodes[0].value.value == (32 if shape.startswith("(1") else 0)
