"""The library's market premium functions, against Lally (2014) and against first principles."""

from fractions import Fraction

import numpy as np
import pytest

import regime_engine
from tests.support import value


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("std.tamrp_from_return(.1116, .0458, .28)", 0.079),  # Equation 13
        ("std.tamrp_from_premium(.061, .0455, .28)", 0.074),  # Equation 5
        ("std.return_without_credits(.253, .176, .394)", 0.231),  # Table 1, 2003
        ("std.ibbotson([.192, .186, .039, .148, -.058, -.380, .134, -.028, -.058, .201, .123])", 0.045),  # Table 1
        ("std.ibbotson([.045 for y in 2003..2013], earlier_mean = .073, earlier_years = 72)", 0.069),  # Section 6.2
        ("std.siegel_adjusted_premium(-.028, .015, .035, .30)", -0.042),  # Table 2, 2010
        ("std.siegel_adjusted_premium(.106, .047, .035, 0)", 0.118),  # Table 3, Austria
        ("std.siegel_constant_return_premium(.077, .02, .0455, .28)", 0.066),  # Equation 9
        ("sqrt(std.mean_squared_error(2%))", 0.020),  # Section 5, as are the rest
        ("sqrt(std.mean_squared_error(2%, bias = 2%))", 0.028),
        ("sqrt(std.blended_mse(1 / 3, .0008, .0004))", 0.016),
        ("std.least_error_weight(.0008, .0004)", 0.333),
        ("sqrt(std.least_mse([.0004, .0004]))", 0.014),
    ],
)
def test_gives_the_printed_figure(formula, printed):
    assert round(float(value(formula)), 3) == printed


def test_the_real_return_is_compounded_with_inflation():
    assert value("std.siegel_constant_return_premium(10%, 10%, 5%, 20%)") == Fraction("0.17")


def test_earlier_years_count_one_each():
    assert value("std.ibbotson([2%, 4%], 9%, 4)") == Fraction("0.07")


def test_a_blend_of_correlated_and_biased_estimators():
    first, second = np.array([-1, 2, 5, 4]), np.array([3, -2, 2, 1])
    covariance = np.cov(first, second, bias=True)[0, 1]
    moments = f"{np.mean(first**2)}, {np.mean(second**2)}, {covariance}, {first.mean()}, {second.mean()}"
    best = np.linalg.lstsq((first - second)[:, None], -second, rcond=None)[0][0]

    assert float(value(f"std.blended_mse(0.3, {moments})")) == pytest.approx(np.mean((0.3 * first + 0.7 * second) ** 2))
    assert float(value(f"std.least_error_weight({moments})")) == pytest.approx(best)


def test_weights_for_many_estimators_meet_the_first_order_conditions():
    mses = [4, 9, 1]
    conditions = np.block([[np.diag(mses), np.ones((3, 1))], [np.ones(3), 0]])
    weights = np.linalg.solve(conditions, [0, 0, 0, 1])[:3]

    assert [float(value(f"std.least_error_weights({mses})[{n}]")) for n in (1, 2, 3)] == pytest.approx(weights)
    assert float(value(f"std.least_mse({mses})")) == pytest.approx(weights**2 @ mses)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("std.ibbotson([5%], earlier_mean = 7%)", "number of years"),
        ("std.ibbotson([5%, 6%], 7%, -1)", "number of years"),
        ("std.least_error_weight(4, 4, covariance = 4)", "No weight is best"),
        ("std.least_mse([4, -1])", "above 0"),
    ],
)
def test_refuses_what_has_no_answer(formula, words):
    with pytest.raises(regime_engine.RegimeError, match=words):
        value(formula)
