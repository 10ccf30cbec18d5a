import math
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regime_engine.errors import LimitError
from regime_engine.names import shown
from regime_engine.operators import numbers
from tests.support import regime, value

MODES = {"half_up": ROUND_HALF_UP, "half_even": ROUND_HALF_EVEN, "down": ROUND_DOWN, "up": ROUND_UP}


@given(st.integers(-9999, 9999), st.sampled_from(sorted(MODES)))
def test_rounding_follows_the_decimal_module(twentieths, mode):
    number = Decimal(twentieths) / 200
    expected = number.quantize(Decimal("0.01"), MODES[mode])
    assert numbers.round_to(Fraction(number), Fraction(1, 100), mode) == Fraction(expected)


@pytest.mark.parametrize(
    ("formula", "digits"),
    [
        ("sqrt(2)", "1.41421356237309504880168872420969807856967187537694"),
        ("exp(1)", "2.71828182845904523536028747135266249775724709369995"),
        ("ln(2)", "0.69314718055994530941723212145817656807550013436025"),
        ("2^(1/3)", "1.25992104989487316476721060727822835057025146470150"),
        ("normal_quantile(normal_cdf(1.5))", "1.5"),
    ],
)
def test_inexact_numbers_carry_over_forty_digits(formula, digits):
    result = regime(f"output x = {formula}").value()
    assert result.exact is None
    assert abs(result.value - Fraction(digits)) < Fraction(1, 10**45)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sqrt(4)", 2),
        ("sqrt(0.0625)", Fraction(1, 4)),
        ("(8/27)^(2/3)", Fraction(4, 9)),
        ("(-2)^3", -8),
        ("1^(10^100)", 1),
        ("exp(0) + ln(1)", 1),
        ("round(sqrt(2), 0.01)", Fraction(141, 100)),
        ("floor(sqrt(2)^2)", 2),
        ("round(sqrt(0.125)^2, 0.01)", Fraction(13, 100)),
        ("1e1000 * 1e-1000", 1),
    ],
)
def test_results_that_are_exact(formula, expected):
    assert regime(f"output x = {formula}").value().exact == expected


def test_noise_does_not_decide_a_comparison():
    assert value("sqrt(2)^2 == 2 and sqrt(2)^2 - 2 == 0 and not exp(ln(3)) < 3 and not exp(ln(3)) > 3") is True
    assert value("sqrt(2) + 1e-50 > sqrt(2)") is True


def test_a_long_sum_becomes_inexact_and_stays_right():
    result = regime("output x = sum(1 / (k^2 + 1)^2 for k in 1..900)").value()
    assert result.exact is None
    assert float(result) == pytest.approx(math.fsum(1 / (k**2 + 1) ** 2 for k in range(1, 901)), rel=1e-14)


@pytest.mark.parametrize("formula", ["9^9^9", "1e1000 * 10", "1e-1000 / 10", "exp(5000)", "0.5^100000", "1.5^(10^50)"])
def test_numbers_past_the_limit(formula):
    with pytest.raises(LimitError, match="1e±1000"):
        value(formula)


@pytest.mark.parametrize(
    ("number", "unit", "text"),
    [
        ("0.06787728", "percent", "6.7877%"),
        ("0.019", "percent", "1.90%"),
        ("0.1003836", "percent", "10.0384%"),
        ("0.0035", "bp", "35bp"),
        ("1234567.891", None, "1234567.89"),
        ("1e-30", None, "1e-30"),
        ("2011", "integer", "2011"),
    ],
)
def test_display(number, unit, text):
    assert shown(Fraction(number), unit) == text
