"""Operations whose result jumps: conditions, roundings, order statistics and dates. Each is exact, or NaN."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from regime_engine.vectorized.kernels.bounded_float import (
    Care,
    Floats,
    Rough,
    is_near,
    nearest_whole,
    only_where,
    settled,
    whole,
)

# Conditions. Adding `x * 0` carries a NaN over.


def compared(test: Callable[..., Any], x: Rough, y: Rough, *origins: Rough) -> Floats:
    """Two values with one origin are equal, as `max(a, b)` and `a` are when `a` is the larger."""
    grain = x.grain and y.grain and math.lcm(x.grain, y.grain)
    error = x.error + y.error
    if origins:
        error = error * (origins[0].value != origins[1].value)
    gap = settled(x.value - y.value, error, grain)
    return test(gap, 0) + gap * 0


def compared_directly(test: Callable[..., Any], x: Rough, y: Rough) -> Floats:
    """For floats that stand for their shortest decimals, which are in the same order as they are."""
    return test(x.value, y.value) + (x.value * 0 + y.value * 0)


def negation(x: Rough) -> Floats:
    return 1 - x.value


def select(condition: Rough, if_true: Rough, if_false: Rough) -> Floats:
    return np.where(condition.value == 1, if_true.value, if_false.value) + condition.value * 0


def select_error(result: Rough, condition: Rough, if_true: Rough, if_false: Rough) -> Floats:
    if result.care is Care.SHARED:
        return np.maximum(if_true.error, if_false.error)
    return np.where(condition.value == 1, if_true.error, if_false.error)


def after(x: Rough, needed: Rough) -> Floats:
    return x.value + (needed.value + needed.error) * 0


def positive(x: Rough) -> Floats:
    return only_where(x.value > x.error, x.value)


# Rounding to a whole number


def _floor(value: Floats, error: Floats, grain: int | None) -> Floats:
    nearest, gap = nearest_whole(value, error, grain)
    return nearest - (gap < 0) + gap * 0


def floor(x: Rough) -> Floats:
    return _floor(x.value, x.error, x.grain)


def ceil(x: Rough) -> Floats:
    return -_floor(-x.value, x.error, x.grain)


def rounded(mode: str, x: Rough) -> Floats:
    size = np.abs(x.value)
    if mode in ("down", "up"):
        steps = _floor(size, x.error, x.grain) if mode == "down" else -_floor(-size, x.error, x.grain)
    else:
        below = np.floor(size)
        gap = settled(size - below - 0.5, x.error, x.grain and 2 * x.grain)
        rises = gap >= 0 if mode == "half_up" else (gap > 0) | ((gap == 0) & (below % 2 == 1))
        steps = below + rises + gap * 0
    return np.copysign(steps, x.value)


# Order statistics. An element that a `where` has left out is infinite.


def kth(rank: Rough, *xs: Rough) -> Floats:
    place, *columns = np.broadcast_arrays(*np.atleast_1d(whole(rank), *(x.value for x in xs)))
    table = np.stack(columns, axis=1)
    table.sort(axis=1)
    known = (place >= 1) & (place <= len(xs)) & ~np.isnan(table[:, -1])
    found = table[np.arange(len(table)), np.where(known, place, 1).astype(np.intp) - 1]
    return only_where(known & np.isfinite(found), found)


def order_error(result: Rough, *xs: Rough) -> Floats:
    """An element matters only so far as its error reaches past the result, so `max(0, x)` can be exactly 0."""
    if result.care is Care.SHARED:
        return reduce(np.maximum, (x.error for x in xs))
    return reduce(np.maximum, (x.error - np.abs(x.value - result.value) for x in xs))


def kth_error(result: Rough, rank: Rough, *xs: Rough) -> Floats:
    return order_error(result, *xs)


def _candidates(result: Rough, xs: tuple[Rough, ...]) -> dict[Rough, Any]:
    return {x: is_near(x.value - result.value, x.error + result.error) for x in xs}


def position(wanted: Rough, *xs: Rough) -> Floats:
    near = _candidates(wanted, xs)
    return only_where(sum(near.values()) == 1, sum(is_it * (xs.index(x) + 1.0) for x, is_it in near.items()))


def origin(result: Rough, *both: Rough) -> Floats:
    """The origin of the element that an order statistic has picked. The elements come first, and then their origins."""
    xs, origins = both[: len(both) // 2], both[len(both) // 2 :]
    near = _candidates(result, xs)
    picked = sum(np.where(is_it, origins[xs.index(x)].value, 0) for x, is_it in near.items())
    return only_where(sum(near.values()) == 1, picked)


# Whether a step may be on a kink or a jump, given its result and its arguments


def sides_tie(result: Rough, x: Rough, y: Rough, *_: Rough) -> Any:
    return is_near(x.value - y.value, x.error + y.error)


def at_zero(result: Rough, x: Rough) -> Any:
    return is_near(x.value, x.error)


def on_half_or_whole(result: Rough, x: Rough) -> Any:
    return is_near(2 * x.value - np.rint(2 * x.value), 2 * x.error)


def has_rival(result: Rough, *xs: Rough) -> Any:
    return sum(_candidates(result, xs).values()) > 1


def kth_has_rival(result: Rough, rank: Rough, *xs: Rough) -> Any:
    return has_rival(result, *xs)


EPOCH = datetime.date(1970, 1, 1)
FIRST, LAST = (datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days
_EPOCH_MONTH = 12 * EPOCH.year


def _converted(count: Floats, unit: str, into: str) -> Floats:
    known = np.abs(count) <= LAST
    return only_where(known, np.where(known, count, 0).astype(np.int64).astype(unit).astype(into).astype(np.int64))


def _month_of(days: Floats) -> Floats:
    return _converted(days, "M8[D]", "M8[M]") + _EPOCH_MONTH


def _start_of(month: Floats) -> Floats:
    return _converted(month - _EPOCH_MONTH, "M8[M]", "M8[D]")


def _on_calendar(days: Floats) -> Floats:
    return only_where((days >= FIRST) & (days <= LAST), days)


def year(date: Rough) -> Floats:
    return _month_of(whole(date)) // 12


def month(date: Rough) -> Floats:
    return _month_of(whole(date)) % 12 + 1


def day(date: Rough) -> Floats:
    return date.value - _start_of(_month_of(whole(date))) + 1


def make_date(years: Rough, months: Rough, days: Rough) -> Floats:
    month_number, day_number = whole(months), whole(days)
    count = 12 * whole(years) + month_number - 1
    date = _start_of(count) + day_number - 1
    exists = (month_number >= 1) & (month_number <= 12) & (day_number >= 1) & (date < _start_of(count + 1))
    return _on_calendar(only_where(exists, date))


def add_days(date: Rough, days: Rough) -> Floats:
    return _on_calendar(whole(date) + whole(days))


def add_months(date: Rough, months: Rough) -> Floats:
    count = _month_of(whole(date)) + whole(months)
    return _on_calendar(np.minimum(_start_of(count) + day(date), _start_of(count + 1)) - 1)


def days_between(start: Rough, end: Rough) -> Floats:
    return whole(end) - whole(start)
