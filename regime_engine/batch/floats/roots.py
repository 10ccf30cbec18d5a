"""The one root of each row, by the search of `graph/roots.py`: the same scan, edges, dips and poles.

A root is given only if the residual is sure to change sign across it. Anything less plain is NaN, and is left
to the exact search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from regime_engine.batch.floats.rough import EPSILON, Care, Floats, Rough, measured, only_where
from regime_engine.graph.roots import CELLS

Residual = Callable[[Sequence[Rough], Care], Rough]
"""From the trial values, followed by what the residual reads."""

EVALUATIONS = CELLS + 20
"""About how often the residual is worked out for one root."""
_SHARES = np.sort([*np.linspace(0, 1, CELLS + 1), 2.0**-20, 1 - 2.0**-20])
_HAIR, _HALVINGS = 2.0**-20, 40
_JUMP = 1e-4  # A change of sign that shrinks less than this when it is narrowed is a pole or a jump.
_CLEAR = 1e-6  # A dip that keeps this share of its depth does not touch zero.


class _Brackets(NamedTuple):
    """Changes of sign. A row may have any number of them."""

    rows: Any
    one: Floats
    other: Floats
    height: Floats


class _Function:
    def __init__(self, residual: Residual, read: Sequence[Rough]) -> None:
        self.residual, self.read = residual, read

    def rough(self, trial: Floats, rows: Any, care: Care) -> Rough:
        return self.residual([measured(trial, care), *(arg.taken(rows, care) for arg in self.read)], care)

    def __call__(self, trial: Floats, rows: Any) -> Floats:
        return np.broadcast_to(self.rough(trial, rows, Care.NONE).value, np.broadcast(trial, rows).shape)


def only_root(residual: Residual, args: Sequence[Rough], care: Care) -> Rough:
    """`args` are the ends of the bracket, followed by what the residual reads."""
    low, high, *read = args
    function, count = _Function(residual, read), max(np.size(arg.value) for arg in args)
    with np.errstate(all="ignore"):
        # Where all rows share a bracket, what rests on the trial value alone is worked out once.
        points = [low.value + (high.value - low.value) * share for share in _SHARES[:-1]] + [high.value]
        heights = np.empty((len(points), count))
        for at, point in enumerate(points):
            heights[at] = function.rough(point, slice(None), Care.NONE).value
        grid = np.broadcast_to(np.reshape(np.broadcast_arrays(*points), (len(points), -1)), heights.shape)
        brackets = [_crossings(grid, heights), *_beside_edges(function, grid, heights)]
        rows, roots = _narrowed(function, _Brackets(*map(np.concatenate, zip(*brackets, strict=True))))
        root = np.full(count, np.nan)
        root[rows] = roots
        root[np.bincount(rows, minlength=count) != 1] = np.nan
        root[_unclear(function, grid, heights)] = np.nan
        if care is Care.NONE:
            return Rough(root, care)
        error = _certain_distance(function, root, high.value - low.value)
        inside = (root - error > low.value + low.error) & (root + error < high.value - high.error)
        return Rough(only_where(inside, root), care, error)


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


def _beside_edges(function: _Function, grid: Floats, heights: Floats) -> Iterator[_Brackets]:
    """Changes of sign between the last point with a value and the edge of the function's domain."""
    undefined = np.isnan(heights)
    at, rows = _cells(undefined[:-1] != undefined[1:])
    leaves = undefined[at + 1, rows]
    inside, height, outside = grid[at + ~leaves, rows], heights[at + ~leaves, rows], grid[at + leaves, rows]
    for turn in range(_HALVINGS):
        if not len(rows):
            return
        trial = outside + (inside - outside) * (0.5 if turn else _HAIR)
        found = function(trial, rows)
        yield _brackets(rows, inside, height, trial, found)
        lost = np.isnan(found)
        inside, height = np.where(lost, inside, trial), np.where(lost, height, found)
        outside = np.where(lost, trial, outside)
        if not turn:  # Most edges are a pole on a point of the grid, which the first step settles.
            rows, inside, height, outside = rows[lost], inside[lost], height[lost], outside[lost]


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
    at_root, step = function.rough(root, every, Care.EACH), width * 2.0**-24
    slope = (function.rough(root + step, every, Care.NONE).value - at_root.value) / step
    distance = 3 * (at_root.error + np.abs(at_root.value)) / np.abs(slope) + 2 * EPSILON * np.abs(root)
    left, right = (function.rough(root + side * distance, every, Care.EACH) for side in (-1, 1))
    crosses = (left.size > left.error) & (right.size > right.error) & ((left.value < 0) != (right.value < 0))
    return only_where(crosses & (np.abs(at_root.value) <= 16 * at_root.error), distance)
