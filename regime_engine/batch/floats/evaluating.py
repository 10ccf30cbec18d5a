"""Runs a kernel over many rows, and says which of its results can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.batch.floats.kernel import Kernel, run
from regime_engine.batch.floats.rough import EPSILON, Care, Floats, Rough, measured
from regime_engine.batch.floats.rules import RULES
from regime_engine.graph.operators import DIVIDE

_MOST_ROWS, _FEWEST_ROWS = 32_768, 64  # The arrays of one step should stay in the processor's cache.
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
    errors: tuple[float, ...] | None
    """The outputs' bounds, where they are the same for every block and need not be worked out for each."""

    @classmethod
    def of(cls, kernel: Kernel, accuracy: Accuracy | None) -> Evaluator:
        rows = max(_FEWEST_ROWS, min(_MOST_ROWS, _MOST_FLOATS // kernel.width()))
        if accuracy:  # The bounds add up every step's worst case, so a long calculation is allowed more.
            accuracy = accuracy._replace(share=max(accuracy.share, min(_LOOSEST, 64 * EPSILON * kernel.cost())))
        errors = _fixed_errors(kernel)
        # A root costs too much to be found twice.
        return cls(
            kernel, accuracy, rows, Care.NONE if errors else Care.EACH if kernel.bodies() else Care.SHARED, errors
        )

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
        if self.first_care is not Care.EACH and not trusted.all():
            rows = np.flatnonzero(~trusted)
            again, trusted[rows] = self._attempt([column[rows] for column in columns], len(rows), Care.EACH)
            values = [value.copy() for value in values]
            for value, better in zip(values, again, strict=True):
                value[rows] = better
        return Evaluated(values, trusted)

    def _attempt(self, columns: Sequence[Floats], count: int, care: Care) -> Evaluated:
        values, trusted = [], np.ones(count, bool)
        with np.errstate(all="ignore"):
            pairs = zip(columns, self.kernel.inputs, strict=True)
            outputs = run(self.kernel, [measured(x, care, given.grain, given.size) for x, given in pairs], care)
            for at, output in enumerate(outputs):
                if care is Care.NONE and self.errors:
                    output.error = self.errors[at]
                value, is_good = self._vetted(output)
                values.append(value if np.shape(value) == (count,) else np.broadcast_to(value, count))
                if not is_good.all():
                    trusted &= is_good
        return Evaluated(values, trusted)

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


def _fixed_errors(kernel: Kernel) -> tuple[float, ...] | None:
    """Sums, products and fixed quotients have bounds that follow from the sizes of the inputs alone."""
    constants = {constant.slot for constant in kernel.constants}
    for rule, args, _, _, watched, _ in kernel.code:
        if (
            isinstance(rule, Kernel)
            or not RULES[rule].size
            or watched
            or (rule == DIVIDE.name and args[1] not in constants)
        ):
            return None
    if any(given.size is None for given in kernel.inputs):
        return None
    with np.errstate(all="ignore"):
        outputs = run(kernel, [measured(np.float64(given.size), Care.SHARED) for given in kernel.inputs], Care.SHARED)
        return tuple(output.error + output.value * 0 for output in outputs)
