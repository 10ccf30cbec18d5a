import math
from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import BadCorrelation, BadUncertainty, NoDerivative
from tests.support import value

DECLARED = """
option term in [3, 5] = 5
param a = 2 +/- 0.5
param b = 3 +/- 0.4
param same = 2
param n = 3
param whole: integer = 2
param u = 1 ~ uniform(0, 2)
param tri = 1 ~ triangular(0, 1, 4)
param log = 1 ~ lognormal(0.3)
param xs = [1, 2] +/- [0.3, 0.4]
param matched = match term { 3: 1, 5: 2 } +/- match term { 3: 0.1, 5: 0.4 }
let fit = 2 * a +/- 0.75 * same
let each[k in 1..2] = k +/- 3 * k
let rounded = round(a / 3, 0.1)
let square = a^2
fn spread_of(x) = sd(x)
fn slope_at(x) = derivative(x^3, x)
"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("derivative(a * same, a)", 2),
        ("derivative(b, a)", 0),
        ("derivative(square^2, square)", 8),
        ("derivative(rounded, a)", 1 / 3),
        ("derivative(floor(a + 0.5) * a, a)", 2),
        ("derivative(if rounded == 0.7 then a else 0, a)", 1),
        ("derivative(max(round(a + 0.4, 1), 2.2), a)", 1),
        ("derivative(square with (a = 2) + square, a)", 4),
        ("derivative(square with (a = 7) + square, a) with (a = 7)", 14),
        ("derivative(a * b, a) with (b = a)", 2),
        ("derivative(matched with (term = 3) + matched, matched)", 2),
        ("derivative(sum(xs), xs[2])", 1),
        ("derivative(max(a, same + (a - 2)), a)", 1),
        ("derivative(max(a - 2, 0)^2, a)", 0),
        ("derivative(if a == 2 then 2 else a, a)", 1),
        ("derivative(if a == 2 then 4 else (a^2 - 4) / (a - 2), a)", 1),
        ("derivative(median([a, b, 1, 9]), b)", 0.5),
        ("derivative((whole * a) with (whole = round(a + 0.04, 1)), a)", 2),
        ("derivative(b^a, a)", 9 * math.log(3)),
        ("slope_at(2) + slope_at(2 * a)", 60),
        ("sd(a * b)", math.sqrt(0.25 * 9 + 0.16 * 4 + 0.25 * 0.16)),
        ("sd(a * b, order = 1)", 1.7),
        ("spread_of(2 * a)", 1),
        ("sum(sd(x) for x in xs)", 0.7),
        ("sd(last(sort(xs)))", 0.4),
        ("sd(same)", 0),
        ("sd(a - a)", 0),
        ("sd(u) + u.sd", 4 / math.sqrt(12)),
        ("sd(tri)", math.sqrt(13 / 18)),
        ("sd(log)", 0.3),
        ("sd(sum(xs))", 0.5),
        ("sd(sum(xs)) with (xs.sd = 2)", math.sqrt(8)),
        ("sd(sum(xs)) with (xs[1].sd = 0)", 0.4),
        ("sd(sum(xs)) with (xs = [7, 8])", 0.5),
        ("sd(same) with (same.sd = 0.2)", 0.2),
        ("sd(fit)", math.sqrt(1 + 1.5**2)),
        ("sd(fit) with (fit = 9)", 1.5),
        ("sd(each[2]) + each[1].sd", 9),
        ("sd(matched - matched with (term = 3))", 0.3),
        ("sd(square with (a = 7))", 0),
        ("sd(a with (a = 2 * a))", 1),
        ("derivative(sd(3 * a), a.sd)", 3),
        ("derivative(sd(a * b, order = 1), b)", 0.25 * 3 / 1.7),
        ("sd(solve(k in 0..9 where k^2 == 2 * a), order = 1)", 0.25),
    ],
)
def test_value(formula, expected):
    assert float(value(formula, DECLARED)) == pytest.approx(expected, rel=1e-12, abs=1e-15)


@pytest.mark.parametrize(
    "formula",
    [
        "derivative(abs(a - 2), a)",
        "derivative(min(a, same), a)",
        "derivative(median([a, same, 5]), a)",
        "derivative(floor(a), a)",
        "derivative(if a >= 2 then 1 else 0, a)",
        "derivative(if round(a / 4, 1) > 0 then 1 else 0, a)",
        "derivative(sum(x for x in [1, 2] where x < a), a)",
        "derivative(interpolate(a, [1, 2, 3], [1, 2, 5]), a)",
        "derivative(sqrt(a - 2), a)",
        "derivative(sum(1..n), n)",
        "derivative(xs[a], a)",
        "derivative(match a { 2: 1, else: 0 }, a)",
        "derivative(derivative(max(a - 2, 0)^2, a), a)",
        "derivative(solve(k in 0..9 where max(k, 2 * k - 2) == a), a)",
        "derivative(a, term)",
        "derivative(a, whole)",
        "derivative(a, 2 * a)",
        "sd(max(a, 2))",
    ],
)
def test_no_slope(formula):
    with pytest.raises(NoDerivative):
        value(formula, DECLARED)


def test_correlations():
    three = "param a = 1 +/- 1\nparam b = 1 +/- 2\nparam xs = [1, 1] +/- 1\nparam ys = [1, 1] +/- 1\n"
    assert value("sd(a + b)", three + "correlate a, b = 1") == 3
    assert value("sd(a + b)", three + "correlate b, a = -1") == 1
    assert value("sd(xs[1] + ys[1] + xs[2] - ys[2])", three + "correlate xs, ys = 0.5") == 2
    assert value("sd(xs[1] + xs[2])", three + "correlate xs[1], xs[2] = 0.125") == Fraction(3, 2)
    for faulty in (
        "a, b = 1.1",
        "a, a = 0.5",
        "a, b = 0.1\ncorrelate b, a = 0.1",
        "a, b = 1\ncorrelate a, xs[1] = 0.5",
    ):
        with pytest.raises(BadCorrelation):
            value("sd(a)", f"{three}correlate {faulty}")


@pytest.mark.parametrize("spread", ["+/- -1", "~ uniform(2, 1)", "~ triangular(0, 5, 2)"])
def test_impossible_spreads(spread):
    assert value("a", f"param a = 1 {spread}") == 1
    with pytest.raises(BadUncertainty):
        value("sd(a)", f"param a = 1 {spread}")
