from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import ManyRoots, MissingInput, NoRoot, RequireFailed, WrongKind
from tests.support import value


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
