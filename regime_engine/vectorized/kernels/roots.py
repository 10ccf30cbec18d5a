"""The one root of each row, by `operators.root_search` in floats.

A root is given only if the residual is sure to change sign across it. Anything less plain is NaN, and is left
to the exact search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from regime_engine.operators.root_search import CELLS, search
from regime_engine.vectorized.kernels.bounded_float import (
    EPSILON,
    BoundedFloat,
    ErrorMode,
    Floats,
    measured,
    only_where,
)

Residual = Callable[[Sequence[BoundedFloat], ErrorMode], BoundedFloat]
"""From the trial values, followed by what the residual reads."""

EVALUATIONS = 2 * CELLS
"""About how often the residual is worked out for one root."""


class _Function:
    def __init__(self, residual: Residual, read: Sequence[BoundedFloat]) -> None:
        self.residual, self.read = residual, read

    def bounded(self, trial: Floats, rows: Any, mode: ErrorMode) -> BoundedFloat:
        return self.residual([measured(trial, mode), *(arg.taken(rows, mode) for arg in self.read)], mode)

    def __call__(self, trial: Floats, rows: Any) -> Floats:
        return self.bounded(trial, rows, ErrorMode.NONE).value


def only_root(residual: Residual, args: Sequence[BoundedFloat], mode: ErrorMode) -> BoundedFloat:
    """`args` are the ends of the bracket, followed by what the residual reads."""
    low, high, *read = args
    function, count = _Function(residual, read), max(np.size(arg.value) for arg in args)
    with np.errstate(all="ignore"):
        found = search(function, low.value, high.value, count)
        root = np.full(count, np.nan)
        root[found.rows] = found.points
        root[np.bincount(found.rows, minlength=count) != 1] = root[found.rows[found.is_edge]] = np.nan
        if mode is ErrorMode.NONE:
            return BoundedFloat(only_where(low.value < high.value, root), mode)
        error = _certain_distance(function, root, high.value - low.value)
        inside = (root - error > low.value + low.error) & (root + error < high.value - high.error)
        return BoundedFloat(only_where(inside, root), mode, error)


def _certain_distance(function: _Function, root: Floats, width: Floats) -> Floats:
    """How far from each root the residual is sure to have opposite signs. NaN if it is not."""
    every = slice(None)
    at_root, step = function.bounded(root, every, ErrorMode.EACH), width * 2.0**-24
    slope = (function.bounded(root + step, every, ErrorMode.NONE).value - at_root.value) / step
    distance = 3 * (at_root.error + np.abs(at_root.value)) / np.abs(slope) + 2 * EPSILON * np.abs(root)
    left, right = (function.bounded(root + side * distance, every, ErrorMode.EACH) for side in (-1, 1))
    crosses = (left.size > left.error) & (right.size > right.error) & ((left.value < 0) != (right.value < 0))
    return only_where(crosses & (np.abs(at_root.value) <= 16 * at_root.error), distance)
