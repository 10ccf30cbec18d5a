"""The one root of each row, on the scan of `operators.root_search`, narrowed by scipy.

A root is given only if the residual is sure to change sign across it. Anything less plain is NaN, and is left
to the exact search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from regime_engine.operators.root_search import CELLS, DECADE, RESCAN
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
_SHARES = np.sort([*np.linspace(0, 1, CELLS + 1), 2.0**-20, 1 - 2.0**-20])
_SIZES = np.array([float(size * 10**power) for power in range(24) for size in DECADE])
_HAIR, _HALVINGS = 2.0**-20, 40
_JUMP = 1e-4  # A change of sign that shrinks less than this when it is narrowed is a pole or a jump.
_EDGE = 1e-2  # A function that shrinks to this on the way to its domain's edge may be zero there.
_CLEAR = 1e-6  # A dip that keeps this share of its depth does not touch zero.


class _Brackets(NamedTuple):
    """Changes of sign. A row may have any number of them."""

    rows: Any
    one: Floats
    other: Floats
    height: Floats


class _Function:
    def __init__(self, residual: Residual, read: Sequence[BoundedFloat]) -> None:
        self.residual, self.read = residual, read

    def bounded(self, trial: Floats, rows: Any, mode: ErrorMode) -> BoundedFloat:
        return self.residual([measured(trial, mode), *(arg.taken(rows, mode) for arg in self.read)], mode)

    def __call__(self, trial: Floats, rows: Any) -> Floats:
        return np.broadcast_to(self.bounded(trial, rows, ErrorMode.NONE).value, np.broadcast(trial, rows).shape)


def only_root(residual: Residual, args: Sequence[BoundedFloat], mode: ErrorMode) -> BoundedFloat:
    """`args` are the ends of the bracket, followed by what the residual reads."""
    low, high, *read = args
    function, count = _Function(residual, read), max(np.size(arg.value) for arg in args)
    with np.errstate(all="ignore"):
        points = _points(low.value, high.value)
        heights = np.empty((len(points), count))
        for at, point in enumerate(points):
            # Where all rows share a bracket, what rests on the trial value alone is worked out once.
            heights[at] = function.bounded(point, slice(None), ErrorMode.NONE).value
        grid = np.broadcast_to(points.reshape(len(points), -1), heights.shape)
        beside, on_edge = _beside_edges(function, grid, heights)
        brackets = [_rescanned(function, _crossings(grid, heights)), *beside]
        rows, roots = _narrowed(function, _Brackets(*map(np.concatenate, zip(*brackets, strict=True))))
        root = np.full(count, np.nan)
        root[rows] = roots
        root[np.bincount(rows, minlength=count) != 1] = np.nan
        root[_unclear(function, grid, heights)] = root[on_edge] = np.nan
        if mode is ErrorMode.NONE:
            return BoundedFloat(only_where(low.value < high.value, root), mode)
        error = _certain_distance(function, root, high.value - low.value)
        inside = (root - error > low.value + low.error) & (root + error < high.value - high.error)
        return BoundedFloat(only_where(inside, root), mode, error)


def _points(low: Floats, high: Floats) -> Floats:
    """Even steps, and ten points a decade near zero. Each is one number if the rows share a bracket."""
    width = high - low
    points = [low + width * share for share in _SHARES[:-1]] + [high + 0 * width]
    sizes = _SIZES[4 * np.fmax.reduce(width, axis=None) / CELLS > _SIZES]
    for at, point in enumerate([*sizes, *-sizes], 1):
        inside = (low < point) & (point < high)
        if inside.any():  # A row that has no room for the point gets a spare one, at an odd place.
            points.append(np.where(inside, point, low + width * (at * math.pi % 1)))
    return np.sort(points, axis=0) if np.ndim(width) else np.unique(points)


def _cells(found: Any) -> tuple[Any, Any]:
    """As `np.nonzero`, which is slow on two dimensions."""
    return np.divmod(np.flatnonzero(found), found.shape[1])


def _brackets(rows: Any, one: Floats, at_one: Floats, other: Floats, at_other: Floats) -> _Brackets:
    crosses = np.sign(at_one) * np.sign(at_other) <= 0
    crosses &= at_one != 0  # A zero on a point belongs to the cell before it.
    height = np.maximum(np.abs(at_one), np.abs(at_other))
    return _Brackets(rows[crosses], one[crosses], other[crosses], height[crosses])


def _crossings(grid: Floats, heights: Floats) -> _Brackets:
    below, above = heights < 0, heights > 0
    at, rows = _cells((below[:-1] != below[1:]) | (above[:-1] != above[1:]))
    return _brackets(rows, grid[at, rows], heights[at, rows], grid[at + 1, rows], heights[at + 1, rows])


def _rescanned(function: _Function, brackets: _Brackets) -> _Brackets:
    """One change of sign may hide three roots."""
    rows, one, other, _ = brackets
    if not len(rows):
        return brackets
    grid = np.linspace(one, other, RESCAN + 1)
    finer = _crossings(grid, np.array([function(points, rows) for points in grid]))
    return finer._replace(rows=rows[finer.rows])


def _beside_edges(function: _Function, grid: Floats, heights: Floats) -> tuple[list[_Brackets], Any]:
    """The changes of sign on the way to each edge of the function's domain, and the rows that may be zero on one."""
    undefined = np.isnan(heights)
    at, rows = _cells(undefined[:-1] != undefined[1:])
    leaves = undefined[at + 1, rows]
    inside, outside = grid[at + ~leaves, rows], grid[at + leaves, rows]
    start = heights[at + ~leaves, rows]
    height, going, found = start.copy(), np.arange(len(rows)), []
    for turn in range(_HALVINGS):
        if not len(going):
            break
        trial = outside[going] + (inside[going] - outside[going]) * (0.5 if turn else _HAIR)
        value = function(trial, rows[going])
        found.append(_brackets(rows[going], inside[going], height[going], trial, value))
        lost = np.isnan(value)
        inside[going[~lost]], height[going[~lost]], outside[going[lost]] = trial[~lost], value[~lost], trial[lost]
        going = going if turn else going[lost]  # Most edges are a pole on a point of the grid: one step settles them.
    return found, rows[np.abs(height) < _EDGE * np.abs(start)]


def _narrowed(function: _Function, brackets: _Brackets) -> tuple[Any, Floats]:
    """The row and the place of each change of sign that is no pole or jump."""
    from scipy.optimize.elementwise import find_root

    rows, one, other, height = brackets
    if not len(rows):
        return rows, one
    ends = np.minimum(one, other), np.maximum(one, other)
    found = find_root(function, ends, args=(rows,), tolerances={"xatol": 1e-24}, maxiter=100)
    kept = np.abs(found.f_x) <= _JUMP * height
    return rows[kept], found.x[kept]


def _unclear(function: _Function, grid: Floats, heights: Floats) -> Any:
    """The rows that are zero at an end or along a stretch, or have a dip that may reach zero."""
    from scipy.optimize.elementwise import find_minimum

    zero, negative = heights == 0, heights < 0
    on_zero = np.flatnonzero(zero[0] | (zero[:-1] & zero[1:]).any(axis=0))
    sizes = np.abs(heights, out=heights)
    level = negative[:-1] == negative[1:]
    at, rows = _cells((sizes[:-2] > sizes[1:-1]) & (sizes[2:] >= sizes[1:-1]) & level[:-1] & level[1:])
    if not len(rows):
        return on_zero
    sign, depth = np.where(negative[at, rows], -1.0, 1.0), sizes[at, rows] + sizes[at + 2, rows]
    around = tuple(grid[at + step, rows] for step in range(3))
    bottom = find_minimum(lambda x, rows, sign: sign * function(x, rows), around, args=(rows, sign))
    return np.concatenate([on_zero, rows[~(bottom.f_x > _CLEAR * depth)]])


def _certain_distance(function: _Function, root: Floats, width: Floats) -> Floats:
    """How far from each root the residual is sure to have opposite signs. NaN if it is not."""
    every = slice(None)
    at_root, step = function.bounded(root, every, ErrorMode.EACH), width * 2.0**-24
    slope = (function.bounded(root + step, every, ErrorMode.NONE).value - at_root.value) / step
    distance = 3 * (at_root.error + np.abs(at_root.value)) / np.abs(slope) + 2 * EPSILON * np.abs(root)
    left, right = (function.bounded(root + side * distance, every, ErrorMode.EACH) for side in (-1, 1))
    crosses = (left.size > left.error) & (right.size > right.error) & ((left.value < 0) != (right.value < 0))
    return only_where(crosses & (np.abs(at_root.value) <= 16 * at_root.error), distance)
