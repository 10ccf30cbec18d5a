"""A worker's share of a simulation. It needs numpy and a few kernels, and never the regime."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.batch.floats.rough import Floats
from regime_engine.batch.sieves import Sieve
from regime_engine.batch.tally import Bins, Tally

BLOCK = 2**16
"""The draws that share a seed."""


class Stretch(NamedTuple):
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
    """Each sieve gives whether a draw is rejected, and its value."""

    seed: int
    sieves: tuple[Sieve, ...]
    bins: Bins | None

    def __call__(self, stretch: Stretch) -> Sample:
        kept, count, unserved = np.empty(stretch.stop - stretch.start), 0, [np.empty(0, np.int64)]
        for start, size, normals in self._chunks(stretch):
            left = None
            for sieve in self.sieves:
                columns = [normals[name] if left is None else normals[name][left] for name in sieve.names]
                outputs, served, _ = sieve(columns, size if left is None else len(left))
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

    def _chunks(self, stretch: Stretch) -> Iterator[tuple[int, int, dict[str, Floats]]]:
        """The first draw's number, the count, and each value's draws, in arrays that are used again."""
        rows = min(sieve.rows for sieve in self.sieves)
        buffers = {name: np.empty(rows) for sieve in self.sieves for name in sieve.names}
        for block, count in stretch.blocks():
            streams = {name: stream(self.seed, block, name) for name in buffers}
            for start in range(0, count, rows):
                size = min(rows, count - start)
                normals = {name: streams[name].standard_normal(out=buffers[name][:size]) for name in buffers}
                yield block * BLOCK + start, size, normals
