"""The float half of a shape: which rows fit it, and their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.evaluate import Evaluator


class Sifted(NamedTuple):
    values: list[Floats]
    served: Any
    """The rows whose values hold."""
    fits: Any
    """The rows that may have this shape, served or not."""


@frozen(eq=False)
class Sieve:
    """It can be sent to a worker. Its evaluators take a column for each of the names."""

    names: tuple[str, ...]
    fit: Evaluator | None
    evaluator: Evaluator | None

    @property
    def rows(self) -> int:
        return self.evaluator.rows if self.evaluator else 2**16

    def cost(self) -> int:
        return sum(part.kernel.cost() for part in (self.fit, self.evaluator) if part)

    def __call__(self, columns: Sequence[Floats], count: int) -> Sifted:
        sure = fits = np.ones(count, bool)
        if self.fit:
            [same], known = self.fit(columns, count)
            sure, fits = known & (same == 1), ~known | (same == 1)
        if self.evaluator is None or not sure.any():
            return Sifted([], np.zeros(count, bool), fits)
        if not self.fit:
            return Sifted(*self.evaluator(columns, count), fits)
        rows = np.flatnonzero(sure)
        found, sure[rows] = self.evaluator([column[rows] for column in columns], len(rows))
        values = np.empty((len(found), count))
        for value, part in zip(values, found, strict=True):
            value[rows] = part
        return Sifted(list(values), sure, fits)
