"""Exact numbers, and the long inexact ones that stand in where a fraction cannot."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import DivisionByZero, Undefined

# 80 digits are carried and the last 15 are not trusted, which leaves room for one-sided slopes.
DIGITS = 80
_BITS = 270
_TRUSTED_BITS = 216
_EXACT_BITS = math.ceil(limits.EXACT_DIGITS * math.log2(10))
_SAFE_BITS = int(limits.EXPONENT * math.log2(10)) - 2
_LARGEST = 10**limits.EXPONENT
_LONGEST: int = 10**limits.EXACT_DIGITS

ZERO = Fraction(0)
ONE = Fraction(1)
HALF = Fraction(1, 2)
ROUNDING_MODES = ("half_up", "half_even", "down", "up")


class Inexact(Fraction):
    """A number known only to `DIGITS` digits. Whatever is computed from one is inexact too."""

    __slots__ = ()


def _magnitude(number: Fraction) -> int:
    return number.numerator.bit_length() - number.denominator.bit_length()


def inexact(number: Fraction) -> Inexact:
    top, bottom = number.numerator, number.denominator
    if max(top.bit_length(), bottom.bit_length()) <= _BITS:
        return Inexact(top, bottom)
    shift = _BITS - _magnitude(number)
    if shift >= 0:
        return Inexact(((top << (shift + 1)) // bottom + 1) >> 1, 1 << shift)
    return Inexact(top // (bottom << -shift) << -shift)


def settled(number: Fraction, approximate: bool = False) -> Fraction:
    """The result of an operation, held to the limits on size and length."""
    top, bottom = number.numerator.bit_length(), number.denominator.bit_length()
    if abs(top - bottom) > _SAFE_BITS and not Fraction(1, _LARGEST) <= abs(number) <= _LARGEST:
        raise _out_of_range()
    if top >= _EXACT_BITS or bottom >= _EXACT_BITS:
        approximate = approximate or max(abs(number.numerator), number.denominator) >= _LONGEST
    return inexact(number) if approximate else number


def _out_of_range() -> LimitError:
    return LimitError(
        f"This number is past the limit on a number's size, 1e±{limits.EXPONENT}.",
        hint="Check the exponent, and that rates are written with `%`.",
    )


def total(terms: Iterable[Fraction]) -> Fraction:
    result = ZERO
    for term in terms:
        result = add(result, term) if result is not ZERO else term
    return result


def add(left: Fraction, right: Fraction) -> Fraction:
    result = left + right
    if type(left) is Inexact or type(right) is Inexact:
        # What is left when every trusted digit cancels is noise.
        return Inexact(0) if _magnitude(result) < _magnitude(left) - _BITS + 16 else settled(result, True)
    return settled(result)


def negate(number: Fraction) -> Fraction:
    return Inexact(-number) if type(number) is Inexact else -number


def multiply(left: Fraction, right: Fraction) -> Fraction:
    return settled(left * right, type(left) is Inexact or type(right) is Inexact)


def divide(left: Fraction, right: Fraction) -> Fraction:
    if not right:
        raise DivisionByZero("This divides by zero.", hint="Check the inputs, or treat that case with `if`.")
    return settled(left / right, type(left) is Inexact or type(right) is Inexact)


def equal(left: Any, right: Any) -> bool:
    """Inexact numbers are equal if their trusted digits are, so that `sqrt(2)^2 == 2`."""
    if left == right:
        return True
    if type(left) is Inexact or type(right) is Inexact:
        return bool(left and right) and _magnitude(left - right) < _magnitude(left) - _TRUSTED_BITS
    return False


def power(base: Fraction, exponent: Fraction) -> Fraction:
    approximate = type(base) is Inexact or type(exponent) is Inexact
    if not base:
        if exponent < 0:
            raise DivisionByZero("This raises zero to a negative power, which divides by zero.")
        return settled(ZERO if exponent else ONE, approximate)
    if base < 0:
        exponent = inexact(snapped(exponent)) if type(exponent) is Inexact else exponent
        if exponent.denominator != 1:
            raise Undefined("A negative number has no fractional power or square root.", hint="Check its sign.")
        size = power(negate(base), exponent)
        return negate(size) if exponent.numerator % 2 else size
    root = _exact_root(base, exponent.denominator)
    if root is not None:
        bits = max(root.numerator.bit_length(), root.denominator.bit_length()) - 1
        if bits * abs(exponent.numerator) <= 2 * _EXACT_BITS:
            return settled(root**exponent.numerator, approximate)
    if exponent == HALF:
        return _by_decimal(Context.sqrt, base)
    return exp(inexact(exponent * ln(base)))


def _exact_root(number: Fraction, degree: int) -> Fraction | None:
    if degree == 1 or number == 1:
        return number
    if type(number) is Inexact or degree > max(number.numerator.bit_length(), number.denominator.bit_length()):
        return None
    root = Fraction(_whole_root(number.numerator, degree), _whole_root(number.denominator, degree))
    return root if root**degree == number else None


def _whole_root(number: int, degree: int) -> int:
    guess: int = 1 << -(-number.bit_length() // degree)
    while (better := ((degree - 1) * guess + number // guess ** (degree - 1)) // degree) < guess:
        guess = better
    return guess


def _by_decimal(function: Callable[[Context, Decimal], Decimal], number: Fraction) -> Fraction:
    context = Context(prec=DIGITS + 5)
    argument = context.divide(Decimal(number.numerator), Decimal(number.denominator))
    return settled(Fraction(function(context, argument)), True)


def exp(number: Fraction) -> Fraction:
    if abs(number) > 3 * limits.EXPONENT:
        raise _out_of_range()
    return _by_decimal(Context.exp, number) if number else settled(ONE, type(number) is Inexact)


def ln(number: Fraction) -> Fraction:
    if number <= 0:
        raise Undefined("Only a number above zero has a logarithm.", hint="Check the inputs that reach `ln`.")
    gap = number - 1
    if not gap:
        return settled(ZERO, type(number) is Inexact)
    if _magnitude(gap) < -90:  # So near 1 that rounding the argument would lose the answer.
        return inexact(gap - gap**2 / 2 + gap**3 / 3)
    return _by_decimal(Context.ln, number)


def _by_mpmath(function: Callable[[Any, Any], Any], number: Fraction, extra_bits: int = 0) -> Fraction:
    from mpmath import MPContext

    context = MPContext()  # The shared context's precision is not safe between threads.
    context.prec = _BITS + 20 + extra_bits
    result = function(context, context.mpf(number.numerator) / number.denominator)
    return settled(Fraction(context.nstr(result, DIGITS + 5)), True)


def normal_cdf(number: Fraction) -> Fraction:
    if abs(number) > 60:
        return Inexact(number > 0)
    return _by_mpmath(lambda mp, x: mp.ncdf(x), number) if number else settled(HALF, type(number) is Inexact)


def normal_pdf(number: Fraction) -> Fraction:
    return Inexact(0) if abs(number) > 60 else _by_mpmath(lambda mp, x: mp.npdf(x), number)


def normal_quantile(probability: Fraction) -> Fraction:
    if not 0 < probability < 1:
        raise Undefined(
            "`normal_quantile` needs a probability above 0 and below 1.", hint="Write the 75th percentile as 75%."
        )
    if probability == HALF:
        return settled(ZERO, type(probability) is Inexact)
    tail_bits = -_magnitude(min(probability, 1 - probability))
    return _by_mpmath(lambda mp, p: mp.sqrt(2) * mp.erfinv(2 * p - 1), probability, tail_bits)


def snapped(number: Fraction) -> Fraction:
    """An inexact number within its noise of a whole or a half is taken to be on it."""
    if type(number) is not Inexact:
        return number
    nearest = Fraction(round(2 * number), 2)
    return nearest if equal(number, nearest) else number


def round_to(number: Fraction, step: Fraction, mode: str = "half_up") -> Fraction:
    if step <= 0:
        raise Undefined("The step of `round` must be above zero.", hint="To round to two decimals, write 0.01.")
    steps = snapped(divide(number, step))
    size = abs(steps)
    if mode == "half_up":
        whole = math.floor(size + HALF)
    elif mode == "half_even":
        whole = round(size)
    else:
        whole = math.floor(size) if mode == "down" else math.ceil(size)
    return multiply(Fraction(whole if steps >= 0 else -whole), step)


def whole(number: Fraction, what: str) -> int:
    number = snapped(number)
    if number.denominator != 1:
        raise Undefined(f"{what} must be a whole number.", hint="Use `floor`, `ceil` or `round` to make it one.")
    return number.numerator
