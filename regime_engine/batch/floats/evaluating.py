"""Runs a kernel over many rows, and says which of its results can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.batch.floats.kernel import Kernel, run
from regime_engine.batch.floats.polynomial import Polynomial
from regime_engine.batch.floats.rough import EPSILON, Care, Floats, Rough, measured

_MOST_ROWS, _FEWEST_ROWS = 65_536, 64  # The arrays of one step should stay in the processor's cache.
_MOST_FLOATS = 2**22
_WHOLE = 2.0**50
_LOOSEST = 1e-9


class Accuracy(NamedTuple):
    """A result is kept if its error is at most `share` of its size plus `scale`."""

    share: float
    scale: float = 0.0


class Evaluated(NamedTuple):
    values: list[Floats]
    """An array for each output. It may be one of the inputs, so it is never written to."""
    trusted: Any


@frozen(eq=False)
class Evaluator:
    """With no `accuracy`, only results that can be told exactly from their floats are trusted."""

    kernel: Kernel
    accuracy: Accuracy | None
    rows: int
    """How many it works on at a time."""
    first_care: Care
    polynomial: Polynomial | None

    @classmethod
    def of(cls, kernel: Kernel, accuracy: Accuracy | None) -> Evaluator:
        rows = max(_FEWEST_ROWS, min(_MOST_ROWS, _MOST_FLOATS // kernel.width()))
        if accuracy:  # The bounds add up every step's worst case, so a long calculation is allowed more.
            accuracy = accuracy._replace(share=max(accuracy.share, min(_LOOSEST, 64 * EPSILON * kernel.cost())))
        # A root costs too much to be found twice.
        return cls(kernel, accuracy, rows, Care.EACH if kernel.bodies() else Care.SHARED, Polynomial.of(kernel))

    def __call__(self, columns: Sequence[Floats], count: int) -> Evaluated:
        if count <= self.rows:
            return self._block(columns, count)
        found = Evaluated([np.empty(count) for _ in self.kernel.outputs], np.empty(count, bool))
        for start in range(0, count, self.rows):
            part = slice(start, start + self.rows)
            values, found.trusted[part] = self._block([x[part] for x in columns], min(self.rows, count - start))
            for whole, value in zip(found.values, values, strict=True):
                whole[part] = value
        return found

    def _block(self, columns: Sequence[Floats], count: int) -> Evaluated:
        values, trusted = self._attempt(columns, count, self.first_care)
        if self.first_care is Care.SHARED and not trusted.all():
            rows = np.flatnonzero(~trusted)
            again, trusted[rows] = self._attempt([column[rows] for column in columns], len(rows), Care.EACH)
            values = [value.copy() for value in values]
            for value, better in zip(values, again, strict=True):
                value[rows] = better
        return Evaluated(values, trusted)

    def _attempt(self, columns: Sequence[Floats], count: int, care: Care) -> Evaluated:
        values, trusted = [], np.ones(count, bool)
        with np.errstate(all="ignore"):
            for output in self._run(columns, care):
                value, is_good = self._vetted(output)
                values.append(value if np.shape(value) == (count,) else np.broadcast_to(value, count))
                if not is_good.all():
                    trusted &= is_good
        return Evaluated(values, trusted)

    def _run(self, columns: Sequence[Floats], care: Care) -> list[Rough]:
        if self.polynomial and care is Care.SHARED:
            return self.polynomial(columns)
        pairs = zip(columns, self.kernel.inputs, strict=True)
        return run(self.kernel, [measured(column, care, given.grain, given.size) for column, given in pairs], care)

    def _vetted(self, output: Rough) -> tuple[Floats, Any]:
        value, error, grain = output.value, output.error, output.grain
        least = error / self.accuracy.share - self.accuracy.scale if self.accuracy else np.nan
        if not grain and not np.ndim(least) and np.maximum(value.min(), 0) >= least:
            return value, np.True_  # One pass settles the usual block.
        size = np.abs(value)
        trusted = size >= least
        if grain:  # Then the exact value can be told, and so can the float nearest to it.
            known = (error * grain < 0.25) & (size < _WHOLE / grain)
            value, trusted = np.where(known, np.rint(value * grain) / grain, value), trusted | known
        return value, trusted
