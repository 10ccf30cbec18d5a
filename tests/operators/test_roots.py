from fractions import Fraction
from random import Random

import pytest
import sympy

from regime_engine.errors.evaluation import ManyRoots, MissingInput, NoRoot, RequireFailed, WrongKind
from tests.support import regime, value


@pytest.mark.parametrize(
    ("condition", "root"),
    [
        ("k in 0..1 where k == 0", 0),
        ("k in 0..1 where k == 1", 1),
        ("k in -1..2 where k^3 + k == 0", 0),
        ("k in 0..1 where 1 / k == 1000000", "0.000001"),
        ("k in 4%..50% where 5 / (k - 4%) == 100", "0.09"),
        ("k in 0..1 where 1 / (k - 0.2) == 1000", "0.201"),
        ("k in -5..5 where ln(k - 0.3) == ln(0.001)", "0.301"),
        ("k in 0..9 where sqrt(k - 2.01) == 0", "2.01"),
        ("k in 0..1e9 where k^2 == 0.09", "0.3"),
        ("k in 0..1 where (k - 0.3)^2 == 0", "0.3"),
        ("k in 0..1 where abs(k - 0.3) == 0", "0.3"),
        ("k in 0..1 where (k - 0.3)^3 == 0", "0.3"),
        ("k in 0..1 where 1e-60 * k == 3e-61", "0.3"),
        ("k in 0..1 where exp(100 * k) == exp(30)", "0.3"),
        ("k in 0..9 where (if k < 2 then k else 2 * k - 2) == 5", "3.5"),
        ("k in 0..9 where sum(x for x in [1, 2, 8] where x < k) + k == 7", 4),
        ("k in 0..9 where median([k, 1, 8]) + k == 9", "4.5"),
        ("k in 1..3 where interpolate(k, [1, 2, 3], [10, 20, 40]) == 30", "2.5"),
        ("k in 1..9 where solve(j in 0..9 where j^2 == k) == 1.5", "2.25"),
    ],
)
def test_the_root_is_found(condition, root):
    assert abs(value(f"solve({condition})") - Fraction(root)) < Fraction(1, 10**20)


@pytest.mark.parametrize(
    ("condition", "error"),
    [
        ("k in 0..1 where k^2 + 1e-12 == 0", NoRoot),
        ("k in 0..1 where (k - 0.3)^2 + 1e-12 == 0", NoRoot),
        ("k in 0..1 where 1 / (k - 0.3) == 0", NoRoot),
        ("k in 0..1 where (if k < 0.3 then -1 else 1) == 0", NoRoot),
        ("k in 0..1 where round(k, 0.1) == 0.35", NoRoot),
        ("k in 1..0 where k == 0.5", NoRoot),
        ("k in 0..1 where (k - 0.3) * (k - 0.7) == 0", ManyRoots),
        ("k in 0..1 where (k - 0.3) * (k - 0.30001) == 0", ManyRoots),
        ("k in 0..1 where (k - 0.001) * (k - 0.002) * (k - 0.9) == 0", ManyRoots),
        ("k in 0..1 where round(k, 0.001) == 0.301", ManyRoots),
        ("k in 0..1e6 where (k - 1) * (k - 2) * (k - 3) == 0", ManyRoots),
        ("k in 0..1 where (k - 0.501) * (k - 0.505) * (k - 0.509) == 0", ManyRoots),
        ("k in 0..1 where (k - 0.3) * (k - 0.3000001) * (k - 0.3000002) / (1 + k^2) == 0", ManyRoots),
        ("k in 0..1 where (k - 0.9) * (k - 0.31415)^2 == 0", ManyRoots),
        ("k in 0..2 where (k^2 - 2)^2 / (k^2 - 2) == 0", NoRoot),
        ("k in 0..1 where sqrt(2)^2 * k == 2 * k", ManyRoots),
        ("k in 0..1 where k == k", ManyRoots),
        ("k in 0..1 where k == absent", MissingInput),
        ("k in 1..9 where sum(1..floor(k)) == 6", WrongKind),
    ],
)
def test_no_single_root(condition, error):
    with pytest.raises(error):
        value(f"solve({condition})", "param absent")


GEARED = 'param lev = 0.4\nrequire 0 <= lev < 0.9 else "Range."\nlet beta = 0.3 / (1 - lev)'


def test_trial_values_pass_a_require_but_the_root_does_not():
    assert float(value("solve(k in -1..0.99 where beta with (lev = k) == 0.6)", GEARED)) == pytest.approx(0.5)
    with pytest.raises(RequireFailed):
        value("solve(k in -1..0.99 where beta with (lev = k) == 6)", GEARED)


def test_nested_roots_are_differentiated_twice():
    # The inner root is sqrt(a * k), so the outer one is 4 / a.
    root = "param a = 2\nlet r = solve(k in 0.1..9 where solve(j in 0..9 where j^2 == a * k) == 2)"
    assert float(value("derivative(r, a)", root)) == pytest.approx(-1)
    assert float(value("derivative(derivative(r, a), a)", root)) == pytest.approx(1)


def test_a_root_of_a_derivative_is_a_minimum():
    best = value("solve(k in 0..9 where derivative(cost, q) with (q = k) == 0)", "param q = 1\nlet cost = q + 16 / q")
    assert float(best) == pytest.approx(4)
    assert float(value("solve(k in 0..9 where derivative(k^2 - 3 * k, k) == 0)")) == pytest.approx(1.5)


def test_the_irr_of_a_long_list_is_that_of_a_perpetuity():
    rate = value("std.irr([if i == 0 then -900 else 45 for i in 0..2999])")
    assert abs(rate - Fraction(45, 900)) < Fraction(1, 10**50)


@pytest.mark.parametrize("seed", range(12))
def test_an_irr_is_given_only_if_it_is_the_one_rate_that_the_flows_were_made_from(seed):
    random, x = Random(seed), sympy.Symbol("x")
    first = random.randint(1_000, 1_300)
    growths = {sympy.Rational(first + random.randint(0, 12), 1_000) for _ in range(random.choice([1, 3]))}
    flows = sympy.Poly((x**2 - 2 * x + sympy.Rational(101, 100)) * sympy.prod(x - g for g in growths)).all_coeffs()
    if len(growths) == 1:
        assert float(value(f"std.irr({flows})")) == pytest.approx(float(min(growths) - 1))
    else:
        with pytest.raises(ManyRoots):
            value(f"std.irr({flows})")


def test_goal_seek_counts_close_roots_too():
    model = regime('param rate = 0.1\noutput npv = std.npv(rate, [-1, 3.66, -4.4651, 1.815726], "start")')
    solution = model.solve("npv", 0, for_="rate")
    assert [solution.value, *solution.others] == [Fraction(percent, 100) for percent in (21, 22, 23)]


@pytest.mark.parametrize(
    ("condition", "is_sampled"),
    [
        ("k in 0..1 where exp(k) == 2", False),
        ("k in -5..5 where ln(k - 0.3) + k == 2", False),
        ("k in 0..9 where max(k, 2 * k - 2) == 5", False),
        ("k in 0..9 where exp(k) == other", False),
        ("k in 0..1 where k + max(0, 1 - 1e7 * abs(k - 0.31415)) == 0.9", True),
        ("k in 0..1 where (exp(k) - 2)^2 == 0", True),
    ],
)
def test_a_root_that_is_not_proved_to_be_the_only_one_draws_a_warning(condition, is_sampled):
    warnings = (
        regime(f"output other = solve(j in 0..9 where j * j + j == 7)\noutput y = solve({condition})").run().warnings
    )
    assert [warning.code for warning in warnings] == ["sampled-root"] * is_sampled
