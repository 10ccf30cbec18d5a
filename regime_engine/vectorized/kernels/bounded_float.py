"""Floats with a bound on their distance from the exact values, and the one model of how that bound grows.

An operation's error is, by the mean value theorem, each operand's error times the largest slope within that error,
plus its own rounding. The slopes are sympy's `op.partials`, bounded by interval arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import Enum
from functools import cache, reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import sympy
from attrs import define

from regime_engine.operators.operator import RESULT, Expr, Operator, numpy_function, placeholders

Floats: TypeAlias = Any
"""An array with a float for each row, or one float that stands for every row."""
Interval: TypeAlias = tuple[Floats, Floats]

EPSILON = 2.0**-52
"""Twice what one rounding can lose, which leaves room for the roundings in the bounds themselves."""
_UNDERFLOW = 1e-300
_MONOTONE = {"exp", "log", "erf", "erfc", "erfinv", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "atanh"}
"""On each side of zero."""


class ErrorMode(Enum):
    NONE = "no bounds, for the trial values of a root"
    SHARED = "one bound for all the rows, which costs next to nothing"
    EACH = "a bound for each row"


@define(eq=False, weakref_slot=False)
class BoundedFloat:
    """An error that is infinite or NaN means that the exact value may not exist."""

    value: Floats
    mode: ErrorMode
    error: Floats = 0.0
    denominator: int | None = None
    """A common denominator of the exact values: 100 for sums of cents."""
    known_size: Floats = None
    _range: Interval | None = None

    @property
    def size(self) -> Floats:
        """No value is further than this from zero."""
        if self.known_size is None:
            is_shared = self.mode is ErrorMode.SHARED
            self.known_size = max(map(abs, self.range)) if is_shared else abs(self.value)
        return self.known_size

    @property
    def least(self) -> Floats:
        """No exact value is nearer than this to zero."""
        nearest = max(self.range[0], -self.range[1]) if self.mode is ErrorMode.SHARED else self.size
        return np.maximum(nearest - self.error, 0.0)

    @property
    def range(self) -> Interval:
        if self.mode is not ErrorMode.SHARED or not self.value.ndim:
            return self.value, self.value
        self._range = self._range or (np.fmin.reduce(self.value), np.fmax.reduce(self.value))
        return self._range

    def taken(self, rows: Any, mode: ErrorMode) -> BoundedFloat:
        value, error = (part[rows] if np.ndim(part) else part for part in (self.value, self.error))
        return BoundedFloat(value, mode, 0.0 if mode is ErrorMode.NONE else error, self.denominator)


def measured(value: Floats, mode: ErrorMode, denominator: int | None = None, size: float | None = None) -> BoundedFloat:
    """Floats that are each the nearest to their exact value."""
    found = BoundedFloat(value, mode, 0.0, denominator, size if mode is ErrorMode.SHARED else None)
    found.error = 0.0 if mode is ErrorMode.NONE else EPSILON * found.size
    return found


Bound: TypeAlias = Callable[[Sequence[BoundedFloat]], Any]


def error_terms(op: Operator, result: BoundedFloat, *operands: BoundedFloat) -> list[Floats]:
    """What the operator's own rounding, and then each operand's error, can add to the error of its result."""
    terms = [op.ulps * EPSILON * result.size]
    for slope, x in zip(_slopes(op), operands, strict=True):
        if np.ndim(x.error) or x.error:
            term = slope(operands) * x.error
            # An exact operand adds nothing, even where the slope is infinite, as that of `sqrt` is at zero.
            terms.append(term if _is_rational(op) else np.where(x.error == 0, 0.0, term))
        if op.ulps > 1 and not all(part.is_Symbol for part in op.formula.args):
            terms.append(slope(operands) * 2 * EPSILON * x.size + _UNDERFLOW)  # It rounds on the way in, too.
    return terms


@cache
def _is_rational(op: Operator) -> bool:
    return op.ulps == 0 or bool(op.formula.is_rational_function())


@cache
def _slopes(op: Operator) -> list[Bound]:
    return [largest(op, partial.subs(RESULT, op.formula)) for partial in op.partials]


def largest(op: Operator, expr: Expr) -> Bound:
    """From the operands, a bound on the size of an expression in them, wherever their exact values lie."""
    if expr.is_number:
        size = abs(float(expr))
        return lambda xs: size
    if expr.is_Add or expr.is_Mul or expr.is_Piecewise:
        parts = [largest(op, part.expr if expr.is_Piecewise else part) for part in expr.args]
        combine = np.add if expr.is_Add else np.multiply if expr.is_Mul else np.maximum
        return lambda xs: reduce(combine, [part(xs) for part in parts])
    base, exponent = (expr.args[0], sympy.S.One) if expr.func is sympy.Abs else expr.as_base_exp()
    if base.is_Symbol and exponent.is_number:
        at, power = op.operands.index(base), float(exponent)
        if power < 0:
            return lambda xs: (1 / xs[at].least) ** -power + _UNDERFLOW
        return lambda xs: xs[at].size + xs[at].error if power == 1 else (xs[at].size + xs[at].error) ** power
    interval = _interval(op, expr)
    return lambda xs: np.maximum(*map(np.abs, interval(xs)))


def _interval(op: Operator, expr: Expr) -> Bound:
    """From the operands, the least and the most that an expression in them can be."""
    if expr.is_number:
        number = np.float64(expr)
        return lambda xs: (number, number)
    if expr.is_Symbol:
        at = op.operands.index(expr)
        return lambda xs: (xs[at].range[0] - xs[at].error, xs[at].range[1] + xs[at].error)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or type(expr).__name__ in _MONOTONE):
        most = 1.0 if expr.func in (sympy.sin, sympy.cos) else math.inf
        return lambda xs: (-most, most)
    parts, symbols = [_interval(op, part) for part in expr.args], placeholders(len(expr.args))
    function = numpy_function(symbols, expr.func(*symbols))

    def interval(xs: Sequence[BoundedFloat]) -> Interval:
        values = [function(*corner) for corner in product(*(_extremes(*part(xs)) for part in parts))]
        return reduce(np.minimum, values), reduce(np.maximum, values)

    return interval


def _extremes(low: Floats, high: Floats) -> list[Floats]:
    """Where a function that is monotone on each side of zero can be at its least or most."""
    if not np.ndim(low) and low == high:
        return [low]
    return [low, high, np.clip(0.0, low, high)] if np.any((low < 0) & (high > 0)) else [low, high]


def only_where(condition: Any, value: Floats) -> Floats:
    return np.where(condition, value, np.nan)


def is_near(gap: Floats, error: Floats) -> Any:
    """Whether the exact gap may be zero."""
    return ~(np.abs(gap) > error)


def signed(gap: Floats, error: Floats, denominator: int | None) -> Floats:
    """A gap with the sign of the exact one, zero only if that is, and NaN where it cannot be told."""
    near = is_near(gap, error)
    if not near.any():
        return gap
    # A multiple of 1/denominator that is within half of that of zero is zero.
    is_tie = error * denominator < 0.25 if denominator else error == 0
    return np.where(near, only_where(is_tie, gap * 0), gap)


def floor(value: Floats, error: Floats, denominator: int | None) -> Floats:
    """The floor of the exact value. Adding `gap * 0` carries a NaN over."""
    nearest = np.rint(value)
    gap = signed(value - nearest, error, denominator)
    return nearest - (gap < 0) + gap * 0


def whole(x: BoundedFloat) -> Floats:
    """The value where it is sure to be a whole number."""
    nearest = np.rint(x.value)
    return only_where(signed(x.value - nearest, x.error, x.denominator) == 0, nearest)
