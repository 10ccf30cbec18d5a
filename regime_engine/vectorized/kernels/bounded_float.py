"""An array of floats, with what is known of its distance from the exact values."""

from __future__ import annotations

from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from attrs import define

Floats: TypeAlias = Any
"""An array with a float for each row, or one float that stands for every row."""

EPSILON = 2.0**-52
"""Twice what one rounding can lose, which leaves room for the roundings in the bounds themselves."""


class Care(Enum):
    NONE = "no bounds, for the trial values of a root"
    SHARED = "one bound for all the rows, which costs next to nothing"
    EACH = "a bound for each row"


@define(eq=False, weakref_slot=False)
class Rough:
    """An error that is infinite or NaN means that the exact value may not exist."""

    value: Floats
    care: Care
    error: Floats = 0.0
    grain: int | None = None
    """A whole number that makes every exact value whole when multiplied by it: 100 for sums of cents."""
    known_size: Floats = None

    @property
    def size(self) -> Floats:
        """No value is further than this from zero."""
        if self.known_size is None:
            is_shared = self.care is Care.SHARED and self.value.ndim
            self.known_size = max(map(abs, self._ends())) if is_shared else np.abs(self.value)
        return self.known_size

    @property
    def least(self) -> Floats:
        """No exact value is nearer than this to zero."""
        if self.care is not Care.SHARED:
            return np.maximum(self.size - self.error, 0.0)
        low, high = self._ends()
        return np.maximum(max(low, -high) - self.error, 0.0)

    def _ends(self) -> tuple[float, float]:
        if not self.value.ndim:
            return self.value, self.value
        return np.fmin.reduce(self.value), np.fmax.reduce(self.value)

    def taken(self, rows: Any, care: Care) -> Rough:
        value, error = (part[rows] if np.ndim(part) else part for part in (self.value, self.error))
        return Rough(value, care, 0.0 if care is Care.NONE else error, self.grain)


def measured(value: Floats, care: Care, grain: int | None = None, size: float | None = None) -> Rough:
    """Floats that are each the nearest to their exact value."""
    found = Rough(value, care, 0.0, grain, size if care is Care.SHARED else None)
    found.error = 0.0 if care is Care.NONE else EPSILON * found.size
    return found


def only_where(condition: Any, value: Floats) -> Floats:
    return np.where(condition, value, np.nan)


def is_near(gap: Floats, error: Floats) -> Any:
    """Whether the exact gap may be zero."""
    return ~(np.abs(gap) > error)


def settled(gap: Floats, error: Floats, grain: int | None) -> Floats:
    """A gap with the sign of the exact one, zero only if that is, and NaN where it cannot be told."""
    near = is_near(gap, error)
    if not near.any():
        return gap
    # A multiple of 1/grain that is within half of that of zero is zero.
    is_tie = error * grain < 0.25 if grain else error == 0
    return np.where(near, only_where(is_tie, gap * 0), gap)


def nearest_whole(value: Floats, error: Floats, grain: int | None) -> tuple[Floats, Floats]:
    """The nearest whole number, and the settled gap from it to the value."""
    nearest = np.rint(value)
    return nearest, settled(value - nearest, error, grain)


def whole(x: Rough) -> Floats:
    """The value where it is sure to be a whole number."""
    nearest, gap = nearest_whole(x.value, x.error, x.grain)
    return only_where(gap == 0, nearest)
