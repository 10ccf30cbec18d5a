"""Interval arithmetic. Ends are exact, so that a range may stop on a threshold, and MPFR rounds the rest outward."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import gmpy2

from regime_engine.operators.numbers import Rational

_BITS, _LONGEST = 128, 768
_DOWN, _UP = (
    gmpy2.context(precision=_BITS, round=way, emin=-8_000, emax=8_000) for way in (gmpy2.RoundDown, gmpy2.RoundUp)
)
_ZERO, _ONE = Rational(0), Rational(1)
HUGE = Rational(2) ** 5_000
"""Larger than any number that a regime can hold."""


class Interval(NamedTuple):
    """Each end is a Rational, or infinite."""

    low: Any
    high: Any

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)

    @property
    def is_finite(self) -> bool:
        return type(self.low) is type(self.high) is Rational

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def middle(self) -> Any:
        return (self.low + self.high) / 2

    @property
    def size(self) -> Any:
        return max(-self.low, self.high)

    def holds(self, number: Any) -> bool:
        return bool(self.low <= number <= self.high)


ZERO, ONE, EITHER = Interval(_ZERO, _ZERO), Interval(_ONE, _ONE), Interval(_ZERO, _ONE)
ANY, UPWARD = Interval(-math.inf, math.inf), Interval(_ZERO, math.inf)


def point(number: Any) -> Interval:
    exact = Rational(number)
    return Interval(exact, exact)


def _down(number: Any) -> Any:
    return gmpy2.mpfr(number, _BITS, _DOWN)


def _up(number: Any) -> Any:
    return gmpy2.mpfr(number, _BITS, _UP)


def _exact(low: Any, high: Any) -> Interval:
    """From MPFR's numbers."""
    return Interval(
        Rational(low) if gmpy2.is_finite(low) else -math.inf if low < 0 else HUGE,
        Rational(high) if gmpy2.is_finite(high) else math.inf if high > 0 else -HUGE,
    )


def _length(end: Any) -> int:
    return int(max(end.numerator.bit_length(), end.denominator.bit_length())) if type(end) is Rational else 0


def shortened(x: Interval) -> Interval:
    return _exact(_down(x.low), _up(x.high)) if max(_length(x.low), _length(x.high)) > _LONGEST else x


def hull(parts: Iterable[Interval]) -> Interval:
    lows, highs = zip(*parts, strict=True)
    return Interval(min(lows), max(highs))


def common(x: Interval, y: Interval) -> Interval:
    return Interval(max(x.low, y.low), min(x.high, y.high))


def add(x: Interval, y: Interval) -> Interval:
    return Interval(x.low + y.low, x.high + y.high)


def negate(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def subtract(x: Interval, y: Interval) -> Interval:
    return Interval(x.low - y.high, x.high - y.low)


def multiply(x: Interval, y: Interval) -> Interval:
    if x is ONE or y is ONE:
        return y if x is ONE else x
    products = [a * b if a and b else _ZERO for a in x for b in y]  # Zero times infinity is zero here.
    return shortened(Interval(min(products), max(products)))


def reciprocal(x: Interval) -> Interval:
    if x.low < 0 < x.high or x == ZERO:
        return ANY

    def inverse(end: Any, at_zero: float) -> Any:
        return _ZERO if type(end) is not Rational else 1 / end if end else at_zero

    return Interval(inverse(x.high, -math.inf), inverse(x.low, math.inf))


def absolute(x: Interval) -> Interval:
    return x if x.low >= 0 else negate(x) if x.high <= 0 else Interval(_ZERO, x.size)


def whole_power(x: Interval, exponent: int) -> Interval:
    if exponent <= 0:
        return reciprocal(whole_power(x, -exponent)) if exponent else ONE
    x = x if exponent % 2 else absolute(x)
    if exponent * max(map(_length, x)) <= 4 * _LONGEST:
        return shortened(Interval(x.low**exponent, x.high**exponent))
    return _exact(_DOWN.pow(_down(x.low), exponent), _UP.pow(_up(x.high), exponent))


def power(base: Interval, exponent: Interval) -> Interval:
    """The base is not negative, unless the exponent is one whole number."""
    if exponent.is_point and exponent.low.denominator == 1:
        return whole_power(base, int(exponent.low))
    corners = [(x, y) for x in (_down(base.low), _up(base.high)) for y in (_down(exponent.low), _up(exponent.high))]
    return _exact(min(_DOWN.pow(*corner) for corner in corners), max(_UP.pow(*corner) for corner in corners))


def exp(x: Interval) -> Interval:
    return _exact(_DOWN.exp(_down(x.low)), _UP.exp(_up(x.high)))


def ln(x: Interval) -> Interval:
    return _exact(_DOWN.log(_down(x.low)), _UP.log(_up(x.high)))


def rising(function: Callable[[Any], Any], x: Interval) -> Interval:
    """By the engine's own function, which never falls. Its 80 digits are far finer than the rounding here."""
    low = function(x.low)
    high = low if x.is_point else function(x.high)
    if type(low) is type(high) is Rational:
        return Interval(low, high)
    return _exact(_DOWN.next_below(_down(Rational(low))), _UP.next_above(_up(Rational(high))))


def short_number(x: Interval) -> Rational:
    """The decimal in a finite interval that has the fewest digits."""
    if x.is_point or x.holds(0):
        return x.low if x.is_point else _ZERO
    width = x.width
    step = Rational(10) ** (math.ceil((width.numerator.bit_length() - width.denominator.bit_length()) * 0.30103) + 1)
    while not x.holds(found := round(x.middle / step) * step):
        step /= 10
    return found


def simple_fraction(x: Interval) -> Rational:
    """A fraction in a finite interval with a short denominator, such as a third."""
    middle = Fraction(int(x.middle.numerator), int(x.middle.denominator))
    tries = (Rational(middle.limit_denominator(10**digits)) for digits in range(0, 40, 2))
    return next((found for found in tries if x.holds(found)), x.middle)
