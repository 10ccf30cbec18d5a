"""The one root of a function inside a bracket.

The bracket is scanned, with extra points wherever a root could hide between two others: beside the edge of the
function's domain, and in a dip towards zero. Each change of sign is then narrowed, and kept if the function
shrinks with it, which a pole or a jump does not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise, takewhile

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import ManyRoots, NoRoot
from regime_engine.names import decimal_text
from regime_engine.operators.numbers import HALF, inexact

CELLS = 64
_PRECISION = Fraction(1, 10**76)
DECADE = [Fraction(n, 100_000) for n in (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)]
RESCAN = 16
_GOLDEN = Fraction(381966, 10**6)


class _Samples:
    """The function's values so far. None where it is undefined."""

    def __init__(self, function: Callable[[Fraction], Fraction | RegimeError], low: Fraction, high: Fraction) -> None:
        self._function = function
        self.low, self.high = low, high
        self.values: dict[Fraction, Fraction | None] = {}
        self.failure: RegimeError | None = None

    def at(self, point: Fraction) -> Fraction | None:
        if point not in self.values:
            value = self._function(inexact(point))
            if isinstance(value, RegimeError):
                self.failure = value
            self.values[point] = None if isinstance(value, RegimeError) else value
        return self.values[point]

    def in_order(self) -> list[tuple[Fraction, Fraction | None]]:
        return sorted(self.values.items())


def only_root(function: Callable[[Fraction], Fraction | RegimeError], low: Fraction, high: Fraction) -> Fraction:
    roots = all_roots(function, low, high)
    bracket = f"between {decimal_text(low, 8)} and {decimal_text(high, 8)}"
    if not roots:
        hint = "Widen the bracket, or check the condition. A pole or a jump, such as a rounding makes, is not a root."
        raise NoRoot(f"No value {bracket} makes the two sides equal.", hint=hint)
    if len(roots) > 1:
        found = listed(dict.fromkeys(decimal_text(root, 8) for root in roots), most=5)
        hint = "Narrow the bracket to the root that you mean."
        raise ManyRoots(f"More than one value {bracket} makes the two sides equal, near {found}.", hint=hint)
    return roots[0]


def all_roots(function: Callable[[Fraction], Fraction | RegimeError], low: Fraction, high: Fraction) -> list[Fraction]:
    """The roots found, ascending. A stretch where the function is zero counts as several."""
    if low >= high:
        raise NoRoot("The bracket is empty: its first end must be below its second.", hint="Write `low..high`.")
    samples = _Samples(function, low, high)
    grid = [(point, samples.at(point)) for point in _grid(low, high)]
    if samples.failure and all(value is None for _, value in grid):
        raise samples.failure
    roots = list(_dips(samples, grid))
    for (left, left_value), (right, right_value) in pairwise(grid):
        if (left_value is None) != (right_value is None):
            roots += _approach_edge(samples, *((left, right) if right_value is None else (right, left)))
        elif left_value is not None and right_value is not None and left_value * right_value <= 0:
            for part in range(1, RESCAN):  # One change of sign may hide three roots.
                samples.at(left + (right - left) * part / RESCAN)
    points = samples.in_order()
    roots += [point for point, value in points if value == 0]
    for (left, left_value), (right, right_value) in pairwise(points):
        if left_value and right_value and (left_value < 0) != (right_value < 0):
            roots += _narrow(samples, left, left_value, right, right_value)
    return [inexact(root) for root in _distinct(samples, sorted(roots))]


def _grid(low: Fraction, high: Fraction) -> list[Fraction]:
    """Even steps, and a point just inside each end so that a dip in an end cell shows."""
    shares = [Fraction(cell, CELLS) for cell in range(CELLS + 1)] + [Fraction(1, 2**20), 1 - Fraction(1, 2**20)]
    points = {low + (high - low) * share for share in shares}
    # A bracket is often far wider than its roots are apart, so it also gets ten points a decade near zero.
    sizes = takewhile(lambda size: size < 4 * (high - low) / CELLS, (m * 10**e for e in range(24) for m in DECADE))
    return sorted(points | {point for size in sizes for point in (size, -size) if low < point < high})


def _distinct(samples: _Samples, roots: list[Fraction]) -> list[Fraction]:
    gap = (samples.high - samples.low) / 10**15
    kept = [root for before, root in zip([None, *roots], roots, strict=False) if before is None or root - before > gap]
    if len(kept) == 1:
        beside = (kept[0] - 1000 * gap, kept[0] + 1000 * gap)
        kept += [point for point in beside if samples.low <= point <= samples.high and samples.at(point) == 0]
    return sorted(kept)


def _approach_edge(samples: _Samples, inside: Fraction, outside: Fraction) -> list[Fraction]:
    """Sample up to the edge of the domain. It is a root if it is within the domain and the function is zero there."""
    # Most edges are a pole on a grid point, which one step settles.
    if samples.at(outside + (inside - outside) / 2**200) is not None:
        return []
    for _ in range(200):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if samples.at(middle) is None else (middle, outside)
    edge = inside.limit_denominator(10**25)
    return [edge] if samples.low <= edge <= samples.high and samples.at(edge) == 0 else []


def _dips(samples: _Samples, grid: list[tuple[Fraction, Fraction | None]]) -> Iterator[Fraction]:
    """Follow each dip to its bottom. It may touch zero there, or cross it and leave two changes of sign."""
    for (left, before), (middle, lowest), (right, after) in zip(grid, grid[1:], grid[2:], strict=False):
        if not (before and lowest and after and before / lowest > 1 and after / lowest >= 1):
            continue
        depth = abs(before) + abs(after)
        for turn in range(240):
            wide, narrow = (left, right) if middle - left > right - middle else (right, left)
            trial = Fraction(inexact(middle + (wide - middle) * _GOLDEN))
            value = samples.at(trial)
            if not value or (value < 0) != (lowest < 0):
                break
            if abs(value) < abs(lowest):
                (left, right), middle, lowest = sorted((middle, wide)), trial, value
            else:
                left, right = sorted((trial, narrow))
            if turn > 60 and abs(lowest) > depth / 2 ** (turn // 3):
                break  # The bottom is clear of zero.
        else:
            yield middle


def _narrow(samples: _Samples, a: Fraction, at_a: Fraction, b: Fraction, at_b: Fraction) -> list[Fraction]:
    """Chandrupatla's method: inverse quadratic steps where they are safe, and halving where not."""
    start = min(abs(at_a), abs(at_b))
    floor = (samples.high - samples.low) * _PRECISION / 10**20
    share = HALF
    for _ in range(600):
        trial = Fraction(inexact(a + share * (b - a)))
        value = samples.at(trial)
        if not value:
            return [] if value is None else [trial]
        if (value < 0) == (at_a < 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = trial, value
        least = max(abs(a) * _PRECISION, floor) / abs(b - a)
        if least > HALF:
            break
        place, height = inexact((a - b) / (c - b)), inexact((at_a - at_b) / (at_c - at_b))
        share = HALF
        if height**2 < place and (1 - height) ** 2 < 1 - place:
            share = inexact(at_a / (at_b - at_a) * at_c / (at_b - at_c))
            share += inexact((c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b))
            share = min(max(share, least), 1 - least)
    if max(abs(at_a), abs(at_b)) > start / 10**12:
        return []
    return [Fraction(0) if min(a, b) <= 0 <= max(a, b) else a if abs(at_a) < abs(at_b) else b]
