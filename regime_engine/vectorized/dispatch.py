"""Evaluates each row by the cheapest sound method: a numpy kernel, then the exact graph, then a run of its own."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.session import Session
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import REAL, Step, ordered
from regime_engine.vectorized.conditions import unchanged
from regime_engine.vectorized.executors import Workers
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.compiler import compiled
from regime_engine.vectorized.kernels.kernel import Accuracy, Evaluator, FilteredRows, Input, RowFilter

_MOST_PLANS = 1_000


class Source(NamedTuple):
    """Where a step gets its value in each row."""

    name: str
    input: Input


class Shape:
    """One case's graph, reused for every row that needs the same steps. It evaluates them in floats or exactly."""

    def __init__(
        self,
        session: Session,
        sources: Mapping[Step, Source],
        outputs: Mapping[Any, Step],
        accuracy: Accuracy | None,
        *,
        all_in_floats: bool = False,
    ) -> None:
        assumptions = session.assumptions
        self._fit = unchanged(session.b, assumptions)
        steps = ordered([self._fit, *outputs.values()])
        self._sources = {step: sources[step] for step in steps if step in sources}
        self._steps = downstream(steps, self._sources)
        moving = {*self._sources, *self._steps}
        # A fixed value needs no float, but a worker has nothing else.
        moving.update(outputs.values() if all_in_floats else ())
        self._moving = {label: step for label, step in outputs.items() if step in moving}
        self._fixed = {label: step.value for label, step in outputs.items() if step not in moving}
        self._watched = _under_derivatives(self._steps, assumptions) if session.program.differentiates else []
        self._exactly = accuracy is None
        self._values: Values = {}
        self._plans: dict[tuple[Step, ...], list[Step]] = {}
        self.row_filter = self._row_filter(accuracy)

    def _row_filter(self, accuracy: Accuracy | None) -> RowFilter:
        inputs, watched = {step: source.input for step, source in self._sources.items()}, set(self._watched)
        fit = Evaluator.of(compiled([self._fit], inputs, watched), None) if self._fit in self._steps else None
        kernel = compiled(list(self._moving.values()), inputs, watched)
        needs_exact = (accuracy is None and not all(kernel.denominators)) or _any_failed(self._fixed.values())
        names = tuple(source.name for source in self._sources.values())
        return RowFilter(names, fit, None if needs_exact else Evaluator.of(kernel, accuracy))

    def decoded(self, values: Sequence[Floats]) -> dict[Hashable, Any]:
        """An array for each output that moves, and one value for each that does not."""
        assert self.row_filter.evaluator
        kernel, found = self.row_filter.evaluator.kernel, dict(self._fixed)
        for (label, step), value, denominator in zip(self._moving.items(), values, kernel.denominators, strict=True):
            if step.kind is Kind.TRUTH:
                found[label] = value == 1
            elif step.kind is Kind.DATE:
                found[label] = value.astype(np.int64).astype("M8[D]")
            elif step.kind is Kind.TEXT:
                found[label] = np.array(kernel.texts, object)[value.astype(np.intp)]
            else:
                found[label] = _fractions(value, denominator) if self._exactly and denominator else value
        return found

    def exact(self, value_of: Callable[[str], object]) -> dict[Hashable, Any] | None:
        """One row's outputs, or None if it needs a graph of its own. Only what the last row lacked is redone."""
        values, changed = self._values, []
        for step, source in self._sources.items():
            value = value_of(source.name)
            if values.get(step) != value:
                values[step] = value
                changed.append(step)
        recompute(self._plan(tuple(changed)), values)
        found = self._fixed | {label: values.get(step, step.value) for label, step in self._moving.items()}
        if values.get(self._fit, True) is not True or _any_failed(found.values()):
            return None
        return None if any(step.is_tied(values) for step in self._watched) else found

    def _plan(self, changed: tuple[Step, ...]) -> list[Step]:
        if changed not in self._plans and len(self._plans) < _MOST_PLANS:
            self._plans[changed] = downstream(self._steps, changed)
        return self._plans.get(changed, self._steps)


def _any_failed(values: Collection[object]) -> bool:
    return any(isinstance(value, RegimeError) for value in values)


def _fractions(values: Floats, denominator: int) -> Any:
    counts, places = np.unique(np.rint(values * denominator).astype(np.int64), return_inverse=True)
    return np.array([Fraction(count, denominator) for count in counts.tolist()], object)[places]


def _under_derivatives(steps: list[Step], assumptions: list[Step]) -> list[Step]:
    """The steps whose ties are kinks. A slope holds only away from them, and comes AFTER what it is the slope of."""
    below = set(ordered([*assumptions, *(step.args[0] for step in steps if step.op is ops.AFTER)]))
    return [
        step
        for step in steps
        if step in below and step.op.tie and step.kind is not Kind.DATE and not step.open
        if any(arg.flags & REAL for arg in step.args)
    ]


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


def _filter(row_filter: RowFilter, task: tuple[Sequence[Floats], int]) -> FilteredRows:
    return row_filter(*task)


class Dispatcher:
    """Remembers the shapes that have served, for the rows that come later."""

    def __init__(self, workers: Workers, shapes: Sequence[Shape] = ()) -> None:
        self.workers = workers
        self.shapes = list(shapes)
        self._useless = self._rest = 0

    def serve(self, job: Job, rows: Rows) -> None:
        """An error that is raised is that of the first row that fails."""
        pending = _Pending(rows, np.broadcast_to(np.array(None), len(rows)))
        for shape in self.shapes:
            pending = self._filter(job, shape, pending)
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
        left = self._filter(job, shape, pending) if shape else pending
        if shape and (len(left.rows) < len(pending.rows) or left.owned() > pending.owned()):
            self._useless = 0
            self.shapes += [shape] if len(self.shapes) < _MOST_SHAPES else []
        else:
            self._useless += 1
            self._rest = 2**self._useless >> _FREE_TRIES
        return left

    def _filter(self, job: Job, shape: Shape, pending: _Pending) -> _Pending:
        """Keep what floats can tell, and give back the other rows. The shape owns those that may fit it."""
        row_filter, count = shape.row_filter, len(pending.rows)
        shared = self.workers.borrowed or count * row_filter.cost() > _WORTH_A_THREAD
        size = max(row_filter.rows, _ROWS_OF_A_TASK) if self.workers.borrowed else row_filter.rows
        pieces = [pending.part(start, start + size) for start in range(0, count, size)]
        tasks = (([job.floats(name)[index(rows)] for name in row_filter.names], len(rows)) for rows, _ in pieces)
        answers = (self.workers if shared else Workers()).map(partial(_filter, row_filter), tasks)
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
