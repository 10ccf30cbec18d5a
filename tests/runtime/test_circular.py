"""Circular formulas, held to algebra done by hand, to sympy, and to going round the loop in floats."""

import math
import random
from fractions import Fraction
from itertools import pairwise

import pytest
import sympy

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import Cycle, DifferentKeys, MissingInput
from regime_engine.errors.symbolic import ManySolutions, NoSolution
from regime_engine.steps.evaluate import downstream, recompute
from regime_engine.steps.step import ordered
from tests.support import command, regime, write

TAX = """
circular revenue
param cost = 100
param rate: percent = 30%
output revenue = cost + tax
let tax = rate * max(0, revenue - 60)
"""
GEARING = """
param cash = 80
output value = cash / wacc
let gearing = 400 / value
let wacc: percent = 5% * gearing + 10% * (1 - gearing) + 2% * gearing^2
"""
CURVED_PAIR = """
circular x, y near 1
param p = 3
output x = sqrt(p + y)
output y = 1 / (1 + x) + y * x / 10
"""


def exact(text, name="o"):
    return regime(text).setup.session().ask(name).whole.value


def result(text, name="o"):
    return regime(text).value(name).value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("revenue", Fraction(820, 7)),
        ("tax", Fraction(120, 7)),
        ("revenue with (cost = 50)", 50),
        ("revenue with (cost = 60)", 60),
        ("revenue with (tax = 1)", 101),
        ("tax with (revenue = 70)", 3),
        ("derivative(revenue, cost)", Fraction(10, 7)),
        ("derivative(revenue, rate)", Fraction(4000, 49)),
        ("solve(c in 0..500 where (revenue with (cost = c)) == 200)", 158),
    ],
)
@pytest.mark.parametrize("declared", ["revenue", "tax", "revenue, tax"])
def test_tax_on_revenue(formula, expected, declared):
    assert exact(f"{TAX.replace('circular revenue', f'circular {declared}')}output o = {formula}") == expected


def test_a_kink_has_no_single_slope():
    with pytest.raises(RegimeError, match=r"left is 1, and from the right 1\.428"):
        result(f"{TAX}output o = derivative(revenue, cost) with (cost = 60)")


def test_interest_on_the_average_balance():
    debt = Fraction(100)
    for _ in range(3):
        debt = (debt * Fraction(103, 100) + 10) / Fraction(97, 100)
    model = """
circular interest
let interest[t in 1..3] = 6% * (debt[t - 1] + debt[t]) / 2
let debt[t in 0..3] = if t == 0 then 100 else debt[t - 1] + interest[t] + 10
"""
    assert exact(model, "debt[3]") == debt


def test_whole_series_with_losses_carried_forward():
    model = """
circular revenue
param cost = { 1: 100, 2: 100, 3: 100 }
let deductions = { y: 70 + loss[y - 1] for y in 1..3 }
let loss[y in 0..3] = if y == 0 then 40 else max(0, deductions[y] - revenue[y])
let tax = 50% * max(0, revenue - deductions)
output revenue = cost + tax
"""
    assert result(model, "revenue") == {1: 100, 2: 120, 3: 130}
    assert regime(model).set({"revenue[1]": 50}).value("revenue").value == {1: 50, 2: 100, 3: 100}


@pytest.mark.parametrize("size", [3, 12])
@pytest.mark.parametrize("extra", ["", "output d = derivative(o, k)"])
def test_dense_linear_systems(size, extra):
    model = f"circular x\nparam k = 2\nlet x[i in 1..{size}] = i + sum(k * x[j] / (i + 2 * j) for j in 1..{size})"
    matrix = sympy.eye(size) - sympy.Matrix(size, size, lambda i, j: sympy.Rational(2, i + 2 * j + 3))
    expected = sum(matrix.LUsolve(sympy.Matrix(range(1, size + 1))))
    assert exact(f"{model}\noutput o = sum(x)\n{extra}") == Fraction(expected.p, expected.q)


@pytest.mark.parametrize(("gap", "error"), [(1, NoSolution), (0, ManySolutions)])
def test_a_dense_system_that_is_singular(gap, error):
    with pytest.raises(error):
        result(f"circular x\nlet x[i in 1..12] = {gap} + sum(x[j] for j in 1..12 where j != i) / 11\noutput o = x[1]")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("circular x\nlet x[i in 1..40] = i + sum(x) / 80\noutput o = sum(x)", 1640),
        ("circular x\nparam k = 80\nlet x[i in 1..40] = i + sum(x) / k\noutput o = derivative(sum(x), k)", -20.5),
        ("circular x\nlet x = [1, 2] + sum(x) / 4\noutput o = x[2]", 3.5),
        ("circular o, b\noutput o = o + b - 1\nlet b = b + o - 2", 2),
        ("circular o\noutput o = max(0, o - 5)", 0),
        ("circular o\noutput o = abs(o - 9) / 2", 3),
        ("circular o\noutput o = if o > 10 then o / 2 + 8 else 20", 16),
        ('circular o\noutput o = if o < 0 then error("No.") else 1 + o / 2', 2),
        ("circular o near 3\noutput o = max(0, 2 * o - 1)", 1),
        ("circular o\noutput o = round(100 + 0.3 * o, 1)", 143),
        ("circular o\noutput o = sqrt(o) + 2", 4),
        ("circular o\noutput o = 5", 5),
        ('circular o, t\nlet t = if o > 1 then "high" else "low"\noutput o = match t { "high": 4, else: 3 }', 4),
        ("circular o\nparam k = 1\nlet half = k * o\noutput o = 1 + (half with (k = 0.5))", 2),
        ("circular o\noutput o = 3 + solve(z in -100..100 where 2 * z == o)", 6),
        ("circular a, o\nlet a = 1 + a / 2\noutput o = a + o / a", 4),
    ],
)
def test_solutions(model, expected):
    assert result(model) == expected


def test_a_start_picks_the_solution_and_all_its_digits_are_right():
    root = (
        Fraction(math.isqrt(218_000 * 10**160), 10**80) + 500,
        500 - Fraction(math.isqrt(218_000 * 10**160), 10**80),
    )
    for start, expected in zip((1000, 30), root, strict=True):
        assert abs(exact(f"circular value near {start}{GEARING}", "value") - expected) < Fraction(1, 10**65)


def test_slopes_through_a_curved_loop_are_implicit():
    cash = sympy.Symbol("cash")
    value = 5 * (cash + 20 + sympy.sqrt((cash + 20) ** 2 - 1280))
    model = f"circular value near 1000{GEARING}"
    for formula, order in (("derivative(value, cash)", 1), ("derivative(derivative(value, cash), cash)", 2)):
        expected = float(value.diff(cash, order).subs(cash, 80))
        for declared in ("", "circular wacc\n"):
            assert result(f"{declared}{model}output o = {formula}") == pytest.approx(expected, rel=1e-12)


def curved_pair(p):
    x = y = 1.0
    for _ in range(200):
        x, y = math.sqrt(p + y), 1 / (1 + x) + y * x / 10
    return x


@pytest.mark.parametrize(
    ("model", "name", "points", "expected"),
    [
        (TAX, "revenue", "cost=50,60,100,1000", lambda cost: max(cost, (cost - 18) / 0.7)),
        (CURVED_PAIR, "x", "p=0.1,3,3.1,40", curved_pair),
        (
            f"circular value near 1000{GEARING}",
            "value",
            "cash=30,80,90,800",
            lambda cash: 5 * (cash + 20 + math.sqrt((cash + 20) ** 2 - 1280)),
        ),
    ],
)
def test_sweeps(model, name, points, expected, tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{model}'})
    rows = command("sweep", "t.regime", name, "--vary", points, "--json", folder=tmp_path).json["rows"]
    varied, numbers = points.split("=")
    assert [row[name] for row in rows] == pytest.approx([expected(float(x)) for x in numbers.split(",")], rel=1e-12)
    assert varied in rows[0]


def cells(seed, size):
    """A contraction with many kinks, as a regime and as Python."""
    pick = random.Random(seed)
    lines = []
    for n in range(size):
        a, c = f"c{(n - 1) % size}", f"c{pick.randrange(size)}"
        k = pick.randrange(1, 99)
        lines.append(
            pick.choice([f"min({a}, {c} + {k}) * 0.9 + p", f"max({a} - {k}, {c} / 2) * 0.8", f"{k} + {a} / 2"])
        )
    return lines


@pytest.mark.parametrize(("seed", "size"), [(1, 4), (2, 6), (3, 120)])
def test_loops_of_many_cells(seed, size):
    lines = cells(seed, size)

    def by_iteration(p):
        values = {f"c{n}": 0.0 for n in range(size)} | {"p": p}
        compiled = [compile(line, "", "eval") for line in lines]
        for _ in range(350):
            for n, code in enumerate(compiled):
                values[f"c{n}"] = eval(code, values)
        return sum(values[f"c{n}"] for n in range(size))

    names = [f"c{n}" for n in range(size)]
    model = "".join(f"let {name} = {line}\n" for name, line in zip(names, lines, strict=True))
    model += f"param p = 7.3\ncircular {', '.join(names)}\noutput o = {' + '.join(names)}\n"
    assert result(model) == pytest.approx(by_iteration(7.3), rel=1e-12)
    slope = (by_iteration(7.3001) - by_iteration(7.3)) / 0.0001
    assert result(f"{model}output d = derivative(o, p)", "d") == pytest.approx(slope, rel=1e-5, abs=1e-6)


def test_unrolled_turns_follow_the_solution_into_another_piece():
    model = """
circular x
param p = 1
let x[i in 1..8] = p + max(0, sum(x) / 16 - i)
output o = sum(x)
"""
    session = regime(model).setup.session(live=lambda node: node.is_input)
    session.ex.unrolls_loops = True
    total, p = session.ask("o").whole, session.ask("p").whole
    values = recompute(downstream(ordered([total, *session.assumptions]), [p]), {p: Fraction(100)})
    assert total.value == 8
    assert values[total] == 2 * (800 - 36)
    assert [values[step] for step in session.assumptions] == [True]


@pytest.mark.parametrize("seed", range(40))
def test_every_solution_of_a_kinked_formula_is_counted(seed):
    """The formula is straight between its kinks, which are at whole numbers, so its roots can be read off."""
    pick = random.Random(seed)
    shapes = ["max(0, o - {})", "min(o, {})", "abs(o - {})"]
    terms = [f"{pick.randint(-4, 4)} * {pick.choice(shapes).format(pick.randint(-5, 5))} / 3" for _ in range(3)]
    formula = f"{pick.randint(-6, 6)} + {' + '.join(terms)}"
    points = [Fraction(x) for x in (-(10**6), *range(-5, 6), 10**6)]
    gaps = [eval(formula.replace("/ 3", "* third"), {"o": x, "third": Fraction(1, 3)}) - x for x in points]
    roots = {x for x, gap in zip(points, gaps, strict=True) if not gap}
    roots |= {a + (z - a) * p / (p - q) for (a, p), (z, q) in pairwise(zip(points, gaps, strict=True)) if p * q < 0}
    model = f"circular o\noutput o = {formula}"
    if len(roots) == 1:
        assert exact(model) == roots.pop()
    else:
        assert isinstance(exact(model), ManySolutions if roots else NoSolution)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        ("circular o\noutput o = b + 1\nlet b = o", NoSolution, "o -> b -> o"),
        ("circular o\noutput o = b * 2\nlet b = o / 2", ManySolutions, "endless"),
        ("circular o\noutput o = min(o, 10)", ManySolutions, "endless"),
        ("circular o\noutput o = max(0, 2 * o - 1)", ManySolutions, "0 and 1"),
        ("circular o near 0.5\noutput o = max(0, 2 * o - 1)", ManySolutions, "0 and 1"),
        ("circular o\noutput o = if o > 1 then 0 else 2", NoSolution, "o -> o"),
        ("circular o near 0.1\noutput o = 1 / (1 / o^2)", NoSolution, "search found no"),
        ("circular o\noutput o = o^2 + 1", NoSolution, "search found no"),
        ("circular o near 1000\noutput o = o + exp(-o)", RegimeError, "o -> o"),
        (f"circular value{GEARING}output o = value", ManySolutions, r"value: 33\.09.* and 966\.9"),
        ("circular x\nlet x[i in 1..20] = sum(x[j] for j in 1..20) / 20\noutput o = x[1]", ManySolutions, "endless"),
        ("circular x\nlet x[i in 1..20] = 1 + mean(x)\noutput o = x[1]", NoSolution, r"x\[1\] -> x\[1\]"),
        ("circular o\nparam k\noutput o = k + max(0, o) / 2", MissingInput, "`k`"),
        ("circular o\nparam k\noutput o = k + 1 / o", MissingInput, "`k`"),
        ("circular o\noutput o = [1, 2] + b\nlet b = o * { 5: 1 }", DifferentKeys, "5"),
        ("circular o\noutput o = a / 2\nlet a = b + o\nlet b = a / 3", Cycle, "circular a"),
        ("circular o\noption k in [1, 2] = 1\noutput o = k + (o with (k = 3 - k)) / 2", Cycle, "another case"),
        ("circular o\noutput o = sum(1..o)", RegimeError, "cannot decide which elements"),
        ('circular o near "x"\noutput o = 1 + 1 / o', RegimeError, "must be a known number"),
    ],
)
def test_refusals(model, error, message):
    with pytest.raises(error, match=message):
        result(model)


def test_a_value_inside_a_loop_has_a_slope_only_once_the_loop_is_cut():
    with pytest.raises(RegimeError, match="cannot move alone"):
        result(f"{TAX}output o = derivative(revenue, tax)")
    assert result(f"{TAX}output o = derivative(revenue, tax) with (tax = tax)") == 1
    assert result(f"{TAX}output o = derivative(tax, revenue)") == Fraction(3, 10)


def test_guards_apply_through_a_loop():
    with pytest.raises(RegimeError, match="Too high"):
        regime(f'{TAX}require rate < 50% else "Too high."').set(rate="60%").value("revenue")
