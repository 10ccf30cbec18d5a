"""Serves each row by the cheapest means that is sure of it: floats, then the exact graph, then a run of its own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from regime_engine.vectorized.executors import Workers
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.row_filter import Sieve, Sifted
from regime_engine.vectorized.shapes import Shape

Rows: TypeAlias = Any
"""Row numbers in ascending order, as a range or an array."""

_MOST_SHAPES = 256
_FREE_TRIES = 8
_WORTH_A_THREAD = 200_000_000  # In rows times operations.
_ROWS_OF_A_TASK = 2**17


class Job(Protocol):
    irregular: Any
    """None, or which rows have an input that only a run of their own can judge."""

    def floats(self, name: str) -> Floats:
        """An input's value in every row."""

    def exact(self, row: int, name: str) -> object: ...

    def run(self, row: int) -> Callable[[], Shape | None]:
        """Keep the row's results, or raise its error. What is returned makes a shape for the rows like it."""

    def keep(self, rows: Rows, outputs: Mapping[Hashable, Any]) -> None:
        """`rows` may be one row's number."""


def index(rows: Rows) -> Any:
    """What picks the rows out of an array. A slice makes no copy."""
    return slice(rows.start, rows.stop) if isinstance(rows, range) else rows


class _Pending(NamedTuple):
    rows: Rows
    owners: Any
    """For each row, None or the latest shape that it may fit."""

    def part(self, start: int, stop: int | None) -> _Pending:
        return _Pending(self.rows[start:stop], self.owners[start:stop])

    def owned(self) -> int:
        return int(np.count_nonzero(self.owners))


def _sift(sieve: Sieve, task: tuple[Sequence[Floats], int]) -> Sifted:
    return sieve(*task)


class Server:
    """Remembers the shapes that have served, for the rows that come later."""

    def __init__(self, workers: Workers, shapes: Sequence[Shape] = ()) -> None:
        self.workers = workers
        self.shapes = list(shapes)
        self._useless = self._rest = 0

    def serve(self, job: Job, rows: Rows) -> None:
        """An error that is raised is that of the first row that fails."""
        pending = _Pending(rows, np.broadcast_to(np.array(None), len(rows)))
        for shape in self.shapes:
            pending = self._sift(job, shape, pending)
        while len(pending.rows):
            row, owner, pending = int(pending.rows[0]), pending.owners[0], pending.part(1, None)
            if owner and (outputs := owner.exact(partial(job.exact, row))) is not None:
                job.keep(row, outputs)
                continue
            make_shape = job.run(row)
            if self._rest:
                self._rest -= 1
            elif len(pending.rows):
                pending = self._try(job, make_shape(), pending)

    def _try(self, job: Job, shape: Shape | None, pending: _Pending) -> _Pending:
        """Where each row has a shape of its own, making them is wasted, so it is done less and less often."""
        left = self._sift(job, shape, pending) if shape else pending
        if shape and (len(left.rows) < len(pending.rows) or left.owned() > pending.owned()):
            self._useless = 0
            self.shapes += [shape] if len(self.shapes) < _MOST_SHAPES else []
        else:
            self._useless += 1
            self._rest = 2**self._useless >> _FREE_TRIES
        return left

    def _sift(self, job: Job, shape: Shape, pending: _Pending) -> _Pending:
        """Keep what floats can tell, and give back the other rows. The shape owns those that may fit it."""
        sieve, count = shape.sieve, len(pending.rows)
        shared = self.workers.borrowed or count * sieve.cost() > _WORTH_A_THREAD
        size = max(sieve.rows, _ROWS_OF_A_TASK) if self.workers.borrowed else sieve.rows
        pieces = [pending.part(start, start + size) for start in range(0, count, size)]
        tasks = (([job.floats(name)[index(rows)] for name in sieve.names], len(rows)) for rows, _ in pieces)
        answers = (self.workers if shared else Workers()).map(partial(_sift, sieve), tasks)
        left = [_Pending(np.empty(0, np.intp), np.empty(0, object))]
        for (rows, owners), (values, served, fits) in zip(pieces, answers, strict=True):
            if job.irregular is not None:
                regular = ~job.irregular[index(rows)]
                served, fits = served & regular, fits & regular
            if not served.all():
                rows = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
                left.append(_Pending(rows[~served], np.where(fits[~served], np.array(shape), owners[~served])))
                rows, values = rows[served], [value[served] for value in values]
            if len(rows):
                job.keep(rows, shape.decoded(values))
        return _Pending(*map(np.concatenate, zip(*left, strict=True)))
