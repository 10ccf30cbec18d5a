"""How large an expression would be if it were written out, which sharing hides."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

Expr: TypeAlias = Any
"""A sympy expression."""

_BITS_PER_PIECE = 32


class Size(NamedTuple):
    pieces: int
    """Its names and numbers. A long number counts as several."""
    depth: int


class Sizes(dict[Expr, Size]):
    def __missing__(self, expr: Expr) -> Size:
        if expr.is_Rational:
            return Size(int(expr != -1) + (abs(expr.p).bit_length() + expr.q.bit_length()) // _BITS_PER_PIECE, 0)
        if not expr.args:
            return Size(1, 0)
        parts = [self[arg] for arg in expr.args]
        self[expr] = Size(sum(part.pieces for part in parts), 1 + max(part.depth for part in parts))
        return self[expr]


def decimal_places(value: Fraction) -> int | None:
    """None if the number's decimal never ends."""
    twos = (value.denominator & -value.denominator).bit_length() - 1
    rest, fives = value.denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    return max(twos, fives) if rest == 1 else None


def number_text(value: Fraction) -> str:
    """Exactly: as a decimal if that ends, and otherwise as a ratio."""
    places = decimal_places(value)
    if places is None:
        return str(value)
    digits = str(abs(value.numerator) * 10**places // value.denominator)
    if places - len(digits) > 6:
        return f"{'-' * (value < 0)}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{len(digits) - 1 - places}"
    digits = digits.zfill(places + 1)
    return "-" * (value < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
