"""The root search, written once for arrays of floats (many rows at a time) and of 80-digit numbers (one row).

The bracket is scanned, with extra points wherever a root could hide between two others: beside the edge of the
function's domain, and in a dip towards zero. Each change of sign is then narrowed, and kept if the function
shrinks with it, which it does not at a pole or a jump.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import NoRoot
from regime_engine.operators.numbers import Rational, inexact

Array: TypeAlias = Any
Function: TypeAlias = Callable[[Array, Any], Array]
"""From trial values and the rows that they are for, the function's values. NaN where it is undefined."""

CELLS = 64
LONG_BITS = 280
_RESCAN = 16
_SHARES = np.sort([*np.linspace(0, 1, CELLS + 1), 2.0**-20, 1 - 2.0**-20])  # So that a dip in an end cell shows.
_SIZES = np.array([size * 10.0**e for e in range(24) for size in (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)])
_GOLDEN = 0.381966


class Roots(NamedTuple):
    """A row may have any number of roots. One at the edge of the domain is only a candidate."""

    rows: Array
    points: Array
    is_edge: Array


class _Search:
    def __init__(self, function: Function, low: Array, high: Array, count: int) -> None:
        self.function, self.count = function, count
        self.low, self.high = np.atleast_1d(low, high)
        self.width = self.high - self.low
        self.bits = LONG_BITS - 10 if self.width.dtype == object else 53
        self.found: list[Roots] = []
        self.brackets: list[tuple[Array, ...]] = []

    def keep(self, rows: Array, points: Array, where: Array, is_edge: bool = False) -> None:
        self.found.append(Roots(rows[where], points[where], np.full(np.count_nonzero(where), is_edge)))

    def sample(self, points: Array, rows: Array) -> Array:
        values = np.broadcast_to(self.function(points, rows), rows.shape)
        self.keep(rows, points, values == 0)
        return values

    def bracket(self, rows: Array, a: Array, at_a: Array, b: Array, at_b: Array) -> None:
        crosses = ((at_a < 0) & (at_b > 0)) | ((at_a > 0) & (at_b < 0))
        self.brackets.append(tuple(part[crosses] for part in (rows, a, at_a, b, at_b)))

    def grid(self) -> Array:
        """Even steps. A bracket is often far wider than its roots are apart, so also ten points a decade near zero."""
        low, high, width = self.low, self.high, self.width
        points = [low + width * share for share in _SHARES[:-1]] + [high + 0 * width]
        sizes = _SIZES[4e5 * np.fmax.reduce(width.astype(float)) / CELLS > _SIZES]
        for at, size in enumerate([*sizes, *-sizes], 1):
            point = (0 * width + size) / 100_000
            inside = (low < point) & (point < high)
            if inside.any():  # A row that has no room for the point gets a spare one, at an odd place.
                points.append(np.where(inside, point, low + width * (at * math.pi % 1)))
        return np.sort(points, axis=0) if len(width) > 1 else np.unique(points)[:, None]

    def scan(self, points: Array) -> tuple[Array, Array]:
        heights = np.empty((len(points), self.count), points.dtype)
        for at, point in enumerate(points):
            # Where all rows share a bracket, what rests on the trial value alone is computed once.
            heights[at] = self.function(point, slice(None))
        grid = np.broadcast_to(points, heights.shape)
        at, rows = _cells(heights == 0)
        self.keep(rows, grid[at, rows], rows >= 0)
        return grid, heights

    def rescan(self, grid: Array, heights: Array) -> None:
        """One change of sign may hide three roots."""
        below, above = heights < 0, heights > 0
        at, rows = _cells((below[:-1] != below[1:]) | (above[:-1] != above[1:]))
        defined = ~(_is_nan(heights[at, rows]) | _is_nan(heights[at + 1, rows]))
        at, rows = at[defined], rows[defined]
        a, at_a, step = grid[at, rows], heights[at, rows], (grid[at + 1, rows] - grid[at, rows]) / _RESCAN
        for _ in range(1, _RESCAN) if len(rows) else ():
            at_next = self.sample(a + step, rows)
            self.bracket(rows, a, at_a, a + step, at_next)
            a, at_a = a + step, at_next
        self.bracket(rows, a, at_a, grid[at + 1, rows], heights[at + 1, rows])

    def approach_edges(self, grid: Array, heights: Array) -> None:
        """Bisect towards each edge of the domain, where the function may cross zero or end on it."""
        undefined = _is_nan(heights)
        at, rows = _cells(undefined[:-1] != undefined[1:])
        leaves = undefined[at + 1, rows]
        inside, outside, start = grid[at + ~leaves, rows], grid[at + leaves, rows], heights[at + ~leaves, rows]
        height, going = start.copy(), np.arange(len(rows))
        for turn in range(3 * self.bits // 4):
            if not len(going):
                break
            # Most edges are a pole on a point of the grid, which a first trial just beside it settles.
            trial = outside[going] + (inside[going] - outside[going]) * 0.5 ** (1 if turn else self.bits // 2)
            value = self.sample(trial, rows[going])
            self.bracket(rows[going], inside[going], height[going], trial, value)
            lost = _is_nan(value)
            inside[going[~lost]], height[going[~lost]], outside[going[lost]] = trial[~lost], value[~lost], trial[lost]
            going = going if turn else going[lost]
        self.keep(rows, inside, abs(height) < abs(start) / 100, is_edge=True)

    def follow_dips(self, grid: Array, heights: Array) -> None:
        """Golden-section search for the bottom of each dip, which may touch zero or cross it twice."""
        sizes, negative = abs(heights), heights < 0
        level = (negative[:-1] == negative[1:]) & (sizes[:-1] > 0) & (sizes[1:] > 0)
        at, rows = _cells((sizes[:-2] > sizes[1:-1]) & (sizes[2:] >= sizes[1:-1]) & level[:-1] & level[1:])
        left, middle, right = (grid[at + step, rows] for step in range(3))
        at_left, lowest, at_right = (heights[at + step, rows] for step in range(3))
        depth = abs(at_left) + abs(at_right)
        for turn in range(8 * self.bits // 9):
            if not len(rows):
                break
            swap = middle - left > right - middle
            (near, wide), (at_near, at_wide) = _swapped(swap, left, right), _swapped(swap, at_left, at_right)
            trial = middle + (wide - middle) * _GOLDEN
            value = self.sample(trial, rows)
            self.bracket(rows, middle, lowest, trial, value)
            self.bracket(rows, trial, value, wide, at_wide)
            going, better = value / lowest > 0, abs(value) < abs(lowest)
            ends = np.where(better, [middle, wide, lowest, at_wide], [near, trial, at_near, value])
            (left, right), (at_left, at_right) = _swapped(swap, *ends[:2]), _swapped(swap, *ends[2:])
            middle, lowest = np.where(better, [trial, value], [middle, lowest])
            if turn > min(60, self.bits // 2):
                going &= abs(lowest) <= depth / 2.0 ** (turn // 3)  # Otherwise the bottom is clear of zero.
            rows, left, middle, right, at_left, lowest, at_right, depth = (
                part[going] for part in (rows, left, middle, right, at_left, lowest, at_right, depth)
            )
        self.keep(rows, middle, rows >= 0)

    def narrow(self) -> None:
        """Chandrupatla's method: inverse quadratic steps where they are safe, and bisection where not."""
        rows, a, at_a, b, at_b = map(np.concatenate, zip(*self.brackets, strict=True))
        small, large = _swapped(abs(at_a) > abs(at_b), abs(at_a), abs(at_b))
        enough = np.maximum(small * 0.5 ** (self.bits // 7), large * 0.5 ** (self.bits - 24))
        precision = 0.5 ** (self.bits - 2 if self.bits == 53 else self.bits - 18)
        share: Any = 0.5
        floor = np.broadcast_to(self.width, self.count)[rows] * precision * 0.5 ** (self.bits // 4)
        for _ in range(3 * self.bits):
            if not len(rows):
                break
            trial = a + share * (b - a)
            value = self.sample(trial, rows)
            same = (value < 0) == (at_a < 0)
            c, at_c, b, at_b = np.where(same, [a, at_a, b, at_b], [b, at_b, a, at_a])
            a, at_a = trial, value
            least = np.maximum(abs(a) * precision, floor) / abs(b - a)
            going, done = abs(value) > 0, least > 0.5
            if done.any():
                root = np.where((a < 0) != (b < 0), 0 * a, np.where(abs(at_a) < abs(at_b), a, b))
                self.keep(rows, root, going & done & (abs(at_a) <= enough) & (abs(at_b) <= enough))
            place, height = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
            share = np.where((height**2 < place) & ((1 - height) ** 2 < 1 - place), share, 0.5)
            share = np.minimum(np.maximum(share, least), 1 - least)
            rows, a, at_a, b, at_b, share, enough, floor = (
                part[going & ~done] for part in (rows, a, at_a, b, at_b, share, enough, floor)
            )


def _cells(found: Array) -> tuple[Array, Array]:
    """As `np.nonzero`, which is slow on two dimensions."""
    return np.divmod(np.flatnonzero(found), found.shape[1])


def _is_nan(values: Array) -> Array:
    return values != values  # `np.isnan` takes no objects.


def _swapped(swap: Array, first: Array, second: Array) -> tuple[Array, Array]:
    return np.where(swap, second, first), np.where(swap, first, second)


def search(function: Function, low: Array, high: Array, count: int, is_isolated: bool = False) -> Roots:
    """Every root found in each of `count` rows. A bracket that is known to hold at most one needs no scan."""
    state = _Search(function, low, high, count)
    with np.errstate(all="ignore"):
        grid, heights = state.scan(np.array([state.low, state.high]) if is_isolated else state.grid())
        if is_isolated:
            state.bracket(np.arange(count), grid[0], heights[0], grid[1], heights[1])
        else:
            state.rescan(grid, heights)
            state.approach_edges(grid, heights)
            state.follow_dips(grid, heights)
        state.narrow()
    return Roots(*map(np.concatenate, zip(*state.found, strict=True)))


def _fraction(point: Any) -> Fraction:
    """A short fraction such as 1/10 is taken to be itself, not its nearest binary number."""
    short = gmpy2.f2q(point, gmpy2.mpfr(0.5) ** (LONG_BITS - 12) * abs(point)) if point else Rational(0)
    return inexact(short if short.denominator < 10**25 else Rational(point))


def all_roots(
    function: Callable[[Fraction], Any], low: Fraction, high: Fraction, is_isolated: bool = False
) -> list[Fraction]:
    """The roots of a function that gives a number or an error, to 80 digits and ascending.

    A stretch where the function is zero counts as several.
    """
    if low >= high:
        raise NoRoot("The bracket is empty: its first end must be below its second.", hint="Write `low..high`.")
    errors: list[RegimeError | None] = []

    def height(point: Any) -> Any:
        value = function(_fraction(point))
        errors.append(value if isinstance(value, RegimeError) else None)
        return gmpy2.nan() if errors[-1] else gmpy2.mpfr(Rational(value))

    with gmpy2.context(precision=LONG_BITS):
        lows, highs = (np.array([gmpy2.mpfr(Rational(end))]) for end in (low, high))
        found = search(lambda points, _: np.array([*map(height, points)], object), lows, highs, 1, is_isolated)
        candidates = sorted(zip(map(_fraction, found.points), found.is_edge, strict=True))
    if errors[-1] and all(errors):
        raise errors[-1]
    roots: list[Fraction] = []
    gap = (high - low) / 10**15
    for point, is_edge in candidates:
        root = inexact(point.limit_denominator(10**25)) if is_edge else point
        if (not is_edge or (low <= root <= high and function(root) == 0)) and not (roots and root - roots[-1] <= gap):
            roots.append(root)
    if len(roots) == 1 and not is_isolated:
        beside = (inexact(roots[0] + side * 1000 * gap) for side in (-1, 1))
        roots += [point for point in beside if low <= point <= high and function(point) == 0]
    return sorted(roots)
