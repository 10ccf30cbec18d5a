"""A worker's share of a simulation, and its summary in fixed memory. It needs a few kernels, and never the regime.

The first draws set the edges of narrow bins. Each bin keeps a count and its lowest and highest value, so a
percentile is known to lie between two values that were really drawn, whatever the distribution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.kernel import RowFilter

_BINS = 16_384
_TAIL = 512
_Z_95 = 1.96


@frozen(eq=False)
class Bins:
    edges: Floats
    centre: float
    scale: float
    """Powers are summed about the centre and in this unit, so that they neither cancel nor overflow."""

    @classmethod
    def around(cls, values: Floats, *, are_all: bool) -> Bins:
        """The values are sorted. If no others are to come, each gets a bin of its own."""
        if not len(values):
            return cls(values, 0.0, 1.0)
        stride = 1 if are_all else max(1, len(values) // _BINS)
        edges = np.concatenate([values[:_TAIL], values[_TAIL:-_TAIL:stride], values[_TAIL:][-_TAIL:]])
        # A value that recurs, such as a floor, gets a bin to itself.
        recurring = edges[1:][edges[1:] == edges[:-1]]
        edges = np.unique(np.concatenate([edges, np.nextafter(recurring, np.inf)]))
        return cls(edges, float(values[len(values) // 2]), float(values[-1] / 2 - values[0] / 2) or 1.0)


@frozen(eq=False)
class Tally:
    counts: Any
    lows: Floats
    highs: Floats
    powers: Floats
    """The sums of the first four powers."""

    @classmethod
    def of(cls, values: Floats, bins: Bins) -> Tally:
        """The values are sorted."""
        starts = np.concatenate([[0], np.searchsorted(values, bins.edges), [len(values)]])
        counts = np.diff(starts)
        lows, highs, filled = np.full(len(counts), np.inf), np.full(len(counts), -np.inf), counts > 0
        lows[filled], highs[filled] = values[starts[:-1][filled]], values[starts[1:][filled] - 1]
        powers = np.zeros(4)
        with np.errstate(all="ignore"):
            for start in range(0, len(values), _BINS):
                gap = (values[start : start + _BINS] - bins.centre) / bins.scale
                square = gap * gap
                powers += gap.sum(), square.sum(), np.einsum("i,i", square, gap), np.einsum("i,i", square, square)
        return cls(counts, lows, highs, powers)

    def __add__(self, other: Tally) -> Tally:
        lows, highs = np.minimum(self.lows, other.lows), np.maximum(self.highs, other.highs)
        return Tally(self.counts + other.counts, lows, highs, self.powers + other.powers)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    def moments(self, bins: Bins) -> tuple[float, float, float]:
        """The mean, the standard deviation, and the sampling error of that deviation."""
        count = self.count
        mean, second, third, fourth = self.powers / count
        with np.errstate(all="ignore"):
            variance = max(second - mean**2, 0.0)
            fourth += 6 * mean**2 * second - 4 * mean * third - 3 * mean**4
            error = np.sqrt(max(fourth - variance**2, 0.0) / (4 * variance * count)) if variance else 0.0
        sd = math.sqrt(variance * count / (count - 1))
        return float(bins.centre + bins.scale * mean), bins.scale * sd, float(bins.scale * error)

    def quantile(self, share: float) -> tuple[float, float]:
        """As `PERCENTILE.INC`, and the most that the bins can have moved it."""
        rank = min(max(share, 0.0), 1.0) * (self.count - 1)
        (low, low_error), (high, high_error) = self._ranked(math.floor(rank)), self._ranked(math.ceil(rank))
        return low + (rank - math.floor(rank)) * (high - low), max(low_error, high_error)

    def _ranked(self, rank: int) -> tuple[float, float]:
        ends = np.cumsum(self.counts)
        at = np.searchsorted(ends, rank, "right")
        low, high, count = float(self.lows[at]), float(self.highs[at]), int(self.counts[at])
        place = rank - int(ends[at]) + count
        if place in (0, count - 1):
            return high if place else low, 0.0
        value = low + (high - low) * place / (count - 1)
        return value, max(value - low, high - value)

    def sampling_error(self, share: float) -> float:
        """The standard error of a quantile, from the ranks that bracket it 95 times in 100."""
        reach = _Z_95 * math.sqrt(share * (1 - share) / self.count)
        return (self.quantile(share + reach)[0] - self.quantile(share - reach)[0]) / (2 * _Z_95)

    def below(self, points: Floats) -> Floats:
        """About what share of the draws lies below each point."""
        filled = self.counts > 0
        ends = np.cumsum(self.counts[filled])
        values = np.column_stack([self.lows[filled], self.highs[filled]]).ravel()
        return np.interp(points, values, np.column_stack([ends - self.counts[filled], ends]).ravel() / ends[-1])


BLOCK = 2**16
"""The draws that share a seed."""


class DrawRange(NamedTuple):
    """Some of a simulation's draws, from the start of a block."""

    start: int
    stop: int

    def blocks(self) -> Iterator[tuple[int, int]]:
        """Each block's number and size."""
        return ((start // BLOCK, min(BLOCK, self.stop - start)) for start in range(self.start, self.stop, BLOCK))


def stream(seed: int, block: int, name: str) -> np.random.Generator:
    """Each uncertain value has draws of its own, so they do not depend on who works, or on what else is uncertain."""
    key = (block, int.from_bytes(name.encode("utf-8", "replace")))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Sample(NamedTuple):
    kept: Any
    """The values that passed, sorted, or their Tally once there are bins."""
    unserved: Any
    """The numbers of the draws that floats could not settle."""


@frozen(eq=False)
class Sampler:
    """Each filter gives whether a draw is rejected, and its value."""

    seed: int
    row_filters: tuple[RowFilter, ...]
    bins: Bins | None

    def __call__(self, draws: DrawRange) -> Sample:
        kept, count, unserved = np.empty(draws.stop - draws.start), 0, [np.empty(0, np.int64)]
        for start, size, normals in self._chunks(draws):
            left = None
            for row_filter in self.row_filters:
                columns = [normals[name] if left is None else normals[name][left] for name in row_filter.names]
                outputs, served, _ = row_filter(columns, size if left is None else len(left))
                if served.any():
                    rejected, values = outputs
                    values = values if served.all() and not rejected.any() else values[served & (rejected == 0)]
                    kept[count : count + len(values)] = values
                    count += len(values)
                left = np.flatnonzero(~served) if left is None else left[~served]
                if not len(left):
                    break
            assert left is not None
            unserved.append(start + left)
        values = kept[:count]
        values.sort()
        return Sample(Tally.of(values, self.bins) if self.bins else values, np.concatenate(unserved))

    def _chunks(self, draws: DrawRange) -> Iterator[tuple[int, int, dict[str, Floats]]]:
        """The first draw's number, the count, and each value's draws, in arrays that are used again."""
        rows = min(row_filter.rows for row_filter in self.row_filters)
        buffers = {name: np.empty(rows) for row_filter in self.row_filters for name in row_filter.names}
        for block, count in draws.blocks():
            streams = {name: stream(self.seed, block, name) for name in buffers}
            for start in range(0, count, rows):
                size = min(rows, count - start)
                normals = {name: streams[name].standard_normal(out=buffers[name][:size]) for name in buffers}
                yield block * BLOCK + start, size, normals
