"""The numpy form of each kernel instruction, by name.

A smooth operator's form and error bound are derived from its definition. The rules written here are for results that
jump, where a float must not decide what its error leaves open: each is exact, or NaN.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np
from attrs import evolve, frozen

from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ROUNDING_MODES, Kind, Rational, rounded_size
from regime_engine.operators.operator import Operator
from regime_engine.vectorized.kernels.bounded_float import (
    EPSILON,
    Bound,
    BoundedFloat,
    ErrorMode,
    Floats,
    error_terms,
    floor,
    is_near,
    largest,
    only_where,
    signed,
    whole,
)

EPOCH = datetime.date(1970, 1, 1)
FIRST, LAST = (datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days
POSITIVE, ORIGIN = "positive", "origin"


@frozen
class Rule:
    value: Callable[..., Floats]
    """From the arguments."""
    error: Callable[..., Floats] | None = None
    """From the result and the arguments. None where the result is an exact whole number."""
    size: Bound | None = None
    """A bound on a whole block's results, from the arguments alone. It saves a pass over the block."""
    tied: Callable[..., Any] | None = None


def _derived(op: Operator) -> Rule:
    def value(*xs: BoundedFloat) -> Floats:
        found = op.in_numpy(*(x.value for x in xs))
        # scipy's functions give an infinity without raising the processor's flags, which the kernel watches.
        return only_where(np.isfinite(found), found) if op.in_floats else found

    return Rule(value, lambda *xs: reduce(np.add, error_terms(op, *xs)), largest(op, op.formula))


def power(base: BoundedFloat, exponent: BoundedFloat) -> Floats:
    """A negative base needs an exponent that is surely whole, and numpy would make 1 of NaN to the power 0."""
    x, y = base.value, exponent.value
    if np.any(x < 0):
        y = np.where(x < 0, whole(exponent), y)
    return ops.POWER.in_numpy(x, y) + (x * 0 + y * 0)


def power_error(result: BoundedFloat, base: BoundedFloat, exponent: BoundedFloat) -> Floats:
    """The slope in the exponent has the logarithm of the base, so it is taken at the base's size."""
    size = BoundedFloat(np.abs(base.value), base.mode, base.error) if np.any(base.range[0] < 0) else base
    error = reduce(np.add, error_terms(ops.POWER, result, size, exponent))
    return np.where((size.size + size.error == 0) & (exponent.least > 0), 0.0, error)


# Conditions. Adding `x * 0` carries a NaN over.


def compared(op: Operator, x: BoundedFloat, y: BoundedFloat, *origins: BoundedFloat) -> Floats:
    """Two values with one origin are equal, as `max(a, b)` and `a` are when `a` is the larger."""
    denominator = x.denominator and y.denominator and math.lcm(x.denominator, y.denominator)
    error = x.error + y.error
    if origins:
        error = error * (origins[0].value != origins[1].value)
    gap = signed(x.value - y.value, error, denominator)
    return op.in_numpy(gap, 0) + gap * 0


def compared_directly(op: Operator, x: BoundedFloat, y: BoundedFloat) -> Floats:
    """For floats that stand for their shortest decimals, which are in the same order as they are."""
    return op.in_numpy(x.value, y.value) + (x.value * 0 + y.value * 0)


def select(condition: BoundedFloat, if_true: BoundedFloat, if_false: BoundedFloat) -> Floats:
    return np.where(condition.value == 1, if_true.value, if_false.value) + condition.value * 0


def select_error(
    result: BoundedFloat, condition: BoundedFloat, if_true: BoundedFloat, if_false: BoundedFloat
) -> Floats:
    if result.mode is ErrorMode.SHARED:
        return np.maximum(if_true.error, if_false.error)
    return np.where(condition.value == 1, if_true.error, if_false.error)


def after(x: BoundedFloat, needed: BoundedFloat) -> Floats:
    return x.value + (needed.value + needed.error) * 0


def positive(x: BoundedFloat) -> Floats:
    return only_where(x.value > x.error, x.value)


def rounded(mode: str, x: BoundedFloat) -> Floats:
    error, denominator = x.error, x.denominator
    if mode.startswith("half"):  # Adding the half rounds once more.
        error, denominator = error + EPSILON * (x.size + 1), denominator and 2 * denominator
    size = rounded_size(np.abs(x.value), mode, partial(floor, error=error, denominator=denominator))
    return np.copysign(size, x.value)


# Order statistics. An element that a `where` has left out is infinite.


def kth(rank: BoundedFloat, *xs: BoundedFloat) -> Floats:
    place, *columns = np.broadcast_arrays(*np.atleast_1d(whole(rank), *(x.value for x in xs)))
    table = np.stack(columns, axis=1)
    table.sort(axis=1)
    known = (place >= 1) & (place <= len(xs)) & ~np.isnan(table[:, -1])
    found = table[np.arange(len(table)), np.where(known, place, 1).astype(np.intp) - 1]
    return only_where(known & np.isfinite(found), found)


def order_error(result: BoundedFloat, *xs: BoundedFloat) -> Floats:
    """An element matters only so far as its error reaches past the result, so `max(0, x)` can be exactly 0."""
    if result.mode is ErrorMode.SHARED:
        return reduce(np.maximum, (x.error for x in xs))
    return reduce(np.maximum, (x.error - np.abs(x.value - result.value) for x in xs))


def _candidates(result: BoundedFloat, xs: tuple[BoundedFloat, ...]) -> dict[BoundedFloat, Any]:
    return {x: is_near(x.value - result.value, x.error + result.error) for x in xs}


def position(wanted: BoundedFloat, *xs: BoundedFloat) -> Floats:
    near = _candidates(wanted, xs)
    return only_where(sum(near.values()) == 1, sum(is_it * (xs.index(x) + 1.0) for x, is_it in near.items()))


def origin(result: BoundedFloat, *both: BoundedFloat) -> Floats:
    """The origin of the element that an order statistic has picked. The elements come first, and then their origins."""
    xs, origins = both[: len(both) // 2], both[len(both) // 2 :]
    near = _candidates(result, xs)
    picked = sum(np.where(is_it, origins[xs.index(x)].value, 0) for x, is_it in near.items())
    return only_where(sum(near.values()) == 1, picked)


# Whether a step may be on a kink or a jump, given its result and its arguments


def sides_tie(result: BoundedFloat, x: BoundedFloat, y: BoundedFloat, *_: BoundedFloat) -> Any:
    return is_near(x.value - y.value, x.error + y.error)


def on_half_or_whole(result: BoundedFloat, x: BoundedFloat) -> Any:
    return is_near(2 * x.value - np.rint(2 * x.value), 2 * x.error)


def has_rival(result: BoundedFloat, *xs: BoundedFloat) -> Any:
    return sum(_candidates(result, xs).values()) > 1


# Dates


def _by_exact_rule(op: Operator, *xs: BoundedFloat) -> Floats:
    """The rule is applied once to each distinct row. Dates are few, however many the rows."""
    columns = np.broadcast_arrays(*(np.atleast_1d(whole(x)) for x in xs))
    rows = columns[0]
    for column in columns[1:]:
        rows = np.unique(rows, return_inverse=True)[1] * len(rows) + np.unique(column, return_inverse=True)[1]
    distinct, places = np.unique(rows, return_inverse=True)
    examples = np.empty(len(distinct), np.intp)
    examples[places] = np.arange(len(places))
    found = map(partial(_exactly, op), *(column[examples].tolist() for column in columns))
    return np.fromiter(found, float)[places]


@lru_cache(2**16)
def _exactly(op: Operator, *numbers: float) -> float:
    kinds = op.takes if isinstance(op.takes, tuple) else [op.takes] * len(numbers)
    try:
        pairs = zip(kinds, map(int, numbers), strict=True)
        found = op.evaluate(*(EPOCH + datetime.timedelta(n) if kind is Kind.DATE else Rational(n) for kind, n in pairs))
    except (RegimeError, ValueError, OverflowError):
        return math.nan
    if isinstance(found, datetime.date):
        return (found - EPOCH).days
    return float(found) if found.denominator == 1 and abs(found) < 2**53 else math.nan


def add_days(date: BoundedFloat, days: BoundedFloat) -> Floats:
    moved = whole(date) + whole(days)
    return only_where((moved >= FIRST) & (moved <= LAST), moved)


def _extreme(op: Operator) -> Rule:
    return Rule(lambda *xs: reduce(op.in_numpy, [x.value for x in xs]), order_error, tied=has_rival)


def directly(op: Operator) -> str:
    return f"{op.name} directly"


_BY_HAND: dict[str, Rule] = {
    ops.POWER.name: Rule(power, power_error),
    ops.NOT.name: Rule(lambda x: 1 - x.value),
    ops.SELECT.name: Rule(select, select_error),
    ops.AFTER.name: Rule(after, lambda result, x, needed: x.error),
    ops.FLOOR.name: Rule(lambda x: floor(x.value, x.error, x.denominator), tied=on_half_or_whole),
    ops.CEIL.name: Rule(lambda x: -floor(-x.value, x.error, x.denominator), tied=on_half_or_whole),
    ops.MIN.name: _extreme(ops.MIN),
    ops.MAX.name: _extreme(ops.MAX),
    ops.KTH.name: Rule(
        kth,
        lambda result, rank, *xs: order_error(result, *xs),
        tied=lambda result, rank, *xs: has_rival(result, *xs),
    ),
    ops.POSITION.name: Rule(position),
    ops.ADD_DAYS.name: Rule(add_days),
    ops.DAYS_BETWEEN.name: Rule(lambda start, end: whole(end) - whole(start)),
    ORIGIN: Rule(origin),
    POSITIVE: Rule(positive, lambda result, x: x.error),
    **{op.name: Rule(partial(compared, op), tied=sides_tie) for op in ops.COMPARISONS},
    **{directly(op): Rule(partial(compared_directly, op), tied=sides_tie) for op in ops.COMPARISONS},
    **{mode: Rule(partial(rounded, mode), tied=on_half_or_whole) for mode in ROUNDING_MODES},
}
WHOLE_POWER = "whole power"
"""A fixed whole exponent of 1 or more, for which sympy's form holds at any base."""


@cache
def rule_named(name: str) -> Rule | None:
    """None for an operator with no numpy form, whose rows are evaluated exactly."""
    op = ops.POWER if name == WHOLE_POWER else next((op for op in ops.ALL if op.name == name), None)
    if name in _BY_HAND or op is None:
        return _BY_HAND.get(name)
    if op is ops.ABS:
        return evolve(_derived(op), tied=lambda result, x: is_near(x.value, x.error))
    if op.expression and (op is ops.POWER or not (op.rule or op.tie)):
        return _derived(op)
    kinds = {*(op.takes if isinstance(op.takes, tuple) else [op.takes]), op.gives}
    is_on_dates = Kind.DATE in kinds and kinds <= {Kind.DATE, Kind.NUMBER}
    return Rule(partial(_by_exact_rule, op)) if is_on_dates else None
