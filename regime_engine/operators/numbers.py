"""Exact numbers, and the long inexact ones that stand in where a fraction cannot.

The engine computes in `Rational`, the elements of sympy's field QQ on gmpy2. Analyses and the public API see
`Fraction`s. The functions here take either, and keep to the type that they are given.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from enum import Enum
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

# Named directly, because sympy would swap QQ's elements for FLINT's on a machine that has python-flint.
from gmpy2 import context, get_exp, iroot, is_regular, mpfr, mpq

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import DivisionByZero, Undefined

Rational: TypeAlias = mpq

# 80 digits are carried and the last 15 are not trusted, which leaves room for one-sided slopes.
_BITS = 270
_TRUSTED_BITS = 216
_MOST_WORKING_BITS = 20_000
_EXACT_BITS = math.ceil(limits.EXACT_DIGITS * math.log2(10))
SAFE_BITS = int(limits.EXPONENT * math.log2(10)) - 2
"""A fraction whose numerator and denominator are both shorter than this is within every limit."""
_LARGEST = 10**limits.EXPONENT
_LONGEST: int = 10**limits.EXACT_DIGITS

ZERO = Fraction(0)
ONE = Fraction(1)
HALF = Fraction(1, 2)
ROUNDING_MODES = ("half_up", "half_even", "down", "up")


class Kind(Enum):
    NUMBER = "a number"
    DATE = "a date"
    TEXT = "text"
    TRUTH = "true or false"


class Inexact(Fraction):
    """A number known only to 80 digits. Whatever is computed from one is inexact too."""

    __slots__ = ("rational",)
    rational: Rational

    def __mpq__(self) -> Rational:
        try:
            return self.rational
        except AttributeError:
            return Rational(self.numerator, self.denominator)


def as_rational(value: Any) -> Any:
    """A value as the engine holds it."""
    return Rational(value) if type(value) is Fraction else value


def as_fraction(value: Any) -> Any:
    """A value as analyses and the public API see it."""
    return Fraction(int(value.numerator), int(value.denominator)) if type(value) is Rational else value


def _magnitude(number: Fraction) -> int:
    return number.numerator.bit_length() - number.denominator.bit_length()


def inexact(number: Fraction) -> Inexact:
    exact = Rational(number)
    if exact.numerator.bit_length() > _BITS or exact.denominator.bit_length() > _BITS:
        exact = Rational(mpfr(exact, _BITS))
    result = Inexact(int(exact.numerator), int(exact.denominator))
    result.rational = exact  # Converting it again would cost as much as the arithmetic.
    return result


def long_floats() -> Any:
    """A context in which gmpy2's floats carry more digits than an Inexact."""
    return context(precision=_BITS + 30)


def within_limits(number: Fraction, approximate: bool = False) -> Fraction:
    """The result of an operation: refused if it is too large or too small, and inexact if it is too long."""
    top, bottom = number.numerator.bit_length(), number.denominator.bit_length()
    if abs(top - bottom) > SAFE_BITS and not Fraction(1, _LARGEST) <= abs(number) <= _LARGEST:
        raise out_of_range()
    if top >= _EXACT_BITS or bottom >= _EXACT_BITS:
        approximate = approximate or max(abs(number.numerator), number.denominator) >= _LONGEST
    return inexact(number) if approximate else number


def out_of_range() -> LimitError:
    return LimitError(
        f"This number is past the limit on a number's size, 1e±{limits.EXPONENT}.",
        hint="Check the exponent, and that rates are written with `%`.",
    )


def cancelled(result: Fraction, term: Fraction) -> bool:
    """Whether a sum has lost every digit of one of its inexact terms, so that what is left is rounding error."""
    return _magnitude(result) < _magnitude(term) - _BITS + 16


def add(left: Fraction, right: Fraction) -> Fraction:
    result, approximate = left + right, Inexact in (type(left), type(right))
    return Inexact(0) if approximate and cancelled(result, left) else within_limits(result, approximate)


def total(terms: Iterable[Fraction]) -> Fraction:
    return reduce(add, terms, ZERO)


def equal(left: Any, right: Any) -> bool:
    """Inexact numbers are equal if their trusted digits are, so that `sqrt(2)^2 == 2`."""
    if left == right:
        return True
    if type(left) is Inexact or type(right) is Inexact:
        return bool(left and right) and _magnitude(left - right) < _magnitude(left) - _TRUSTED_BITS
    return False


_thread = threading.local()


def working_context() -> Any:
    """This thread's mpmath context. The shared one's precision is not safe between threads."""
    if not hasattr(_thread, "context"):
        from mpmath import MPContext

        _thread.context = MPContext()
    return _thread.context


def approximation(function: Callable[..., Any], *operands: Fraction) -> Fraction:
    """An mpmath function's value, by Ziv's method: the precision is raised until two results agree."""
    context, bits, previous = working_context(), _BITS + 20, None
    while True:
        context.prec = bits
        result = function(*(context.mpf(x.numerator) / x.denominator for x in operands))
        settled = result and previous and abs(result - previous) <= context.ldexp(abs(result), -_BITS - 4)
        if settled or bits > _MOST_WORKING_BITS:
            break
        bits, previous = bits + 40 if previous is None else 2 * bits, result
    if not isinstance(result, context.mpf) or not context.isfinite(result):
        raise Undefined("This function has no real value here.", hint="Check the inputs that reach it.")
    sign, mantissa, exponent, size = result._mpf_
    if abs(exponent + size) > 2 * SAFE_BITS:
        raise out_of_range()
    return within_limits(Rational(-mantissa if sign else mantissa) * Rational(2) ** int(exponent), True)


def power(base: Fraction, exponent: Fraction) -> Fraction:
    """A real power, exact where it can be. sympy's would factorise the base, and make a negative one complex."""
    approximate = type(base) is Inexact or type(exponent) is Inexact
    if not base:
        if exponent < 0:
            raise DivisionByZero("This raises zero to a negative power, which divides by zero.")
        return within_limits(Rational(not exponent), approximate)
    if base < 0:
        exponent = inexact(snapped(exponent)) if type(exponent) is Inexact else exponent
        if exponent.denominator != 1:
            raise Undefined("A negative number has no fractional power or square root.", hint="Check its sign.")
        size = power(within_limits(-base, approximate and type(base) is Inexact), exponent)
        return within_limits(-size, type(size) is Inexact) if exponent.numerator % 2 else size
    root = _exact_root(base, exponent.denominator)
    if root is not None:
        bits = max(root.numerator.bit_length(), root.denominator.bit_length()) - 1
        if bits * abs(exponent.numerator) <= 2 * _EXACT_BITS:
            return within_limits(root if root == 1 else root ** int(exponent.numerator), approximate)
    if abs(exponent) > 1 << 40 and abs(exponent * (base - 1) / max(base, ONE)) > 3 * limits.EXPONENT:
        raise out_of_range()  # mpmath would take long to find that out.
    with context(precision=_BITS + 40 + max(_magnitude(exponent), 0)):  # The exponent magnifies the base's rounding.
        result = mpfr(Rational(base)) ** mpfr(Rational(exponent))
    if not is_regular(result) or abs(get_exp(result)) > 2 * SAFE_BITS:
        raise out_of_range()
    return within_limits(Rational(result), True)


def _exact_root(number: Fraction, degree: int) -> Rational | None:
    if degree == 1 or number == 1:
        return Rational(number)
    if type(number) is Inexact or degree > max(number.numerator.bit_length(), number.denominator.bit_length()):
        return None
    (top, top_fits), (bottom, bottom_fits) = iroot(number.numerator, degree), iroot(number.denominator, degree)
    return Rational(top, bottom) if top_fits and bottom_fits else None


def snapped(number: Fraction) -> Fraction:
    """An inexact number within its rounding error of a whole or a half is taken to be on it."""
    if type(number) is not Inexact:
        return number
    nearest = Fraction(round(2 * number), 2)
    return nearest if equal(number, nearest) else number


def in_steps(number: Fraction, step: Fraction) -> Fraction:
    return snapped(within_limits(number / step, Inexact in (type(number), type(step))))


def rounded_size(size: Any, mode: str, floor: Callable[[Any], Any] = math.floor) -> Any:
    """A number that is not negative, rounded to a whole one. With another `floor`, it serves arrays and symbols."""
    if mode in ("down", "up"):
        return floor(size) if mode == "down" else -floor(-size)
    half_up = floor((2 * size + 1) / 2)
    if mode == "half_up":
        return half_up
    is_tie = half_up + floor((1 - 2 * size) / 2)
    return half_up - is_tie * (half_up % 2)


def round_to(number: Fraction, step: Fraction, mode: str = "half_up") -> Fraction:
    if step <= 0:
        raise Undefined("The step of `round` must be above zero.", hint="To round to two decimals, write 0.01.")
    steps = in_steps(number, step)
    whole = rounded_size(abs(steps), mode)
    return within_limits(int(whole if steps >= 0 else -whole) * step, type(step) is Inexact)


def whole(number: Fraction, what: str) -> int:
    number = snapped(number)
    if number.denominator != 1:
        raise Undefined(f"{what} must be a whole number.", hint="Use `floor`, `ceil` or `round` to make it one.")
    return int(number.numerator)
