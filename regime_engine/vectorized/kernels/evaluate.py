"""Runs a kernel over many rows, and says which of its results can be trusted.

A kernel of only sums, products and fixed quotients has a fast path: its error bounds follow from the sizes of the
inputs alone, so they are worked out once and each block is bare arithmetic.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.operators import definitions as ops
from regime_engine.vectorized.kernels.bounded_float import EPSILON, Care, Floats, Rough, measured
from regime_engine.vectorized.kernels.kernel import Kernel, run

_UFUNCS = {
    op.name: getattr(np, op.name.replace("negate", "negative"))
    for op in (ops.ADD, ops.NEGATE, ops.MULTIPLY, ops.DIVIDE)
}


@frozen(eq=False)
class Polynomial:
    kernel: Kernel
    errors: tuple[float, ...]

    @classmethod
    def of(cls, kernel: Kernel) -> Polynomial | None:
        constants = {constant.slot for constant in kernel.constants}
        for rule, args, *_ in kernel.code:
            if rule not in _UFUNCS or (rule == ops.DIVIDE.name and args[1] not in constants):
                return None
        if any(given.size is None for given in kernel.inputs):
            return None
        with np.errstate(all="ignore"):
            largest = [measured(np.float64(given.size), Care.SHARED) for given in kernel.inputs]
            errors = tuple(output.error + output.value * 0 for output in run(kernel, largest, Care.SHARED))
        return cls(kernel, errors) if np.isfinite(errors).all() else None

    def __call__(self, columns: Sequence[Floats]) -> list[Rough]:
        kernel = self.kernel
        slots = dict(enumerate(columns)) | {constant.slot: np.float64(constant.value) for constant in kernel.constants}
        for rule, args, slot, _, _, frees in kernel.code:
            values = [slots[arg] for arg in args]
            # Writing over an array that is done with keeps the work in the cache. The inputs are not ours.
            spent = [value for dead in frees if (value := slots.pop(dead)).ndim and dead >= len(columns)]
            slots[slot] = _UFUNCS[str(rule)](*values, out=spent[0] if spent else None)
        results = zip(kernel.outputs, self.errors, kernel.grains, strict=True)
        return [Rough(slots[slot], Care.SHARED, error, grain) for slot, error, grain in results]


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
    """With no `accuracy`, only results that can be told exactly from their floats are trusted.

    A kernel of only sums, products and fixed quotients has a fast path: its error bounds follow from the sizes of the
    inputs alone, so they are worked out once and each block is bare arithmetic.
    """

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
