"""Runs the draws of a simulation. The workers take the plain ones, and those that they leave are settled here."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine import progress
from regime_engine.calculus.rewrite import smooth
from regime_engine.errors import LimitError, RegimeError, listed
from regime_engine.errors.evaluation import BadCorrelation
from regime_engine.names import Ref, shown
from regime_engine.operators import definitions as ops
from regime_engine.runtime.distributions import is_uncertain
from regime_engine.runtime.nodes import reached
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.step import Step, ordered
from regime_engine.vectorized.conditions import rejection
from regime_engine.vectorized.dispatch import Dispatcher, Rows, Shape, Source
from regime_engine.vectorized.executors import Workers
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.kernel import Accuracy, Input
from regime_engine.vectorized.sampling import BLOCK, Bins, DrawRange, Sample, Sampler, Tally, stream

PILOT = 4 * BLOCK
"""The first draws, which are kept whole and set the bins."""
_ACCURACY = Accuracy(1e-6, scale=1)  # Only what is far past the sampling error is worth an exact second look.
_NORMAL = Input(shortest=True, size=16)  # numpy's method cannot draw past 14.
_TASK_COST, _MOST_BLOCKS = 400, 8
_MOST_FLOATS = 2**23
_REJECTED, _VALUE = "rejected", "value"


class DrawnModel(NamedTuple):
    """The simulated value, expanded for one draw."""

    session: Session
    answer: Answer
    value: Step
    rejected: Step
    ignored: tuple[Ref, ...]

    def shape(self) -> Shape:
        b = self.session.b
        outputs = {_REJECTED: self.rejected, _VALUE: b.select(self.rejected, b.zero, self.value)}
        steps = ordered([*outputs.values(), *self.session.assumptions])
        sources = {step: Source(str(step.label), _NORMAL) for step in steps if step.op is ops.DRAW}
        return Shape(self.session, sources, outputs, _ACCURACY, all_in_floats=True)

    def drawn(self) -> str:
        nodes = (node for node in reached([self.answer.reader]) if node.frame.case is self.session.case)
        return listed(
            (
                f"{node.ref} = {shown(node.value.value, node.unit)}"
                for node in nodes
                if node.ref and is_uncertain(self.session.ex, node.ref, self.session.case)
                if isinstance(node.value, Step) and not node.value.failed
            ),
            most=8,
        )


@frozen(eq=False)
class Question:
    setup: Setup
    ref: Ref
    keep_rounding: bool
    seed: int

    def model(self, draws: Mapping[Ref, Fraction]) -> DrawnModel:
        session = self.setup.session(draws=draws)
        session.ex.unrolls_loops = True
        answer = session.ask(self.ref)
        value, ignored = answer.number("`simulate`"), tuple[Ref, ...]()
        if not self.keep_rounding:
            smoothed = smooth(session.b, value)
            value, ignored = smoothed.step, smoothed.ignored
        return DrawnModel(session, answer, value, rejection(session, answer, value), ignored)


class _Draw(dict[Ref, Fraction]):
    """One draw of whichever values an expansion turns out to need."""

    def __init__(self, of: Callable[[str], Fraction]) -> None:
        self._of = of

    def get(self, ref: Ref, default: object = None) -> Fraction:
        return self._of(str(ref))


class _ExactDraws:
    """The job of settling some draws of one block. Its rows are places among them."""

    irregular = None

    def __init__(self, question: Question, numbers: Any, total: int) -> None:
        self.question, self.numbers, self.total = question, numbers, total
        self.kept: list[Floats] = []
        self._normals: dict[str, Floats] = {}

    def floats(self, name: str) -> Floats:
        if name not in self._normals:
            block, places = np.divmod(self.numbers, BLOCK)
            normals = stream(self.question.seed, int(block[0]), name).standard_normal(places[-1] + 1)
            self._normals[name] = normals[places]
        return self._normals[name]

    def exact(self, row: int, name: str) -> Fraction:
        return Fraction(str(self.floats(name)[row]))

    def run(self, row: int) -> Callable[[], Shape | None]:
        model = self.question.model(_Draw(lambda name: self.exact(row, name)))
        failure = model.rejected.value if model.rejected.value is not False else model.value.value
        if isinstance(failure, BadCorrelation):  # No draw is to blame.
            raise failure
        if isinstance(failure, RegimeError):
            failure.message = f"Draw {self.numbers[row] + 1:,}: {failure.message}"
            failure.notes += (f"That draw has {model.drawn()}.",) if model.drawn() else ()
            failure.hint = "To leave such draws out, add a `require` that they fail. Or narrow the uncertainty."
            raise failure
        self.keep(row, {_REJECTED: model.rejected.value, _VALUE: model.value.value})
        return model.shape

    def keep(self, rows: Rows, outputs: Mapping[Hashable, Any]) -> None:
        value, rejected = outputs[_VALUE], outputs[_REJECTED]
        if not isinstance(rows, int):
            self.kept.append(value[~rejected])
        elif not rejected:
            if abs(value) > 10**300:
                raise too_large(self.question.ref)
            self.kept.append([float(value)])
        progress.report("draws", int(self.numbers[rows if isinstance(rows, int) else rows[0]]), self.total)


def too_large(ref: Ref) -> LimitError:
    message = f"Some draws of `{ref}` are past the limit on a simulated number's size."
    return LimitError(message, hint="Narrow the uncertainty, or simulate its logarithm.")


def tallied(question: Question, shape: Shape, draws: int, workers: Workers) -> tuple[Tally, Bins]:
    """The work is cut up, and its results are merged, in a way that does not depend on the workers."""
    dispatcher = Dispatcher(Workers(), [shape])

    def samples(start: int, stop: int, bins: Bins | None) -> Iterator[tuple[Any, Floats]]:
        sampler = Sampler(question.seed, tuple(shape.row_filter for shape in dispatcher.shapes), bins)
        size = BLOCK * (min(max(_TASK_COST // (shape.row_filter.cost() + 1), 1), _MOST_BLOCKS) if bins else 1)
        ranges = (DrawRange(at, min(at + size, stop)) for at in range(start, stop, size))
        found: Iterable[Sample] = workers.map(sampler, ranges)
        for done, (kept, unserved) in enumerate(found, 1):
            yield kept, _settled(question, dispatcher, unserved, draws)
            progress.report("draws", min(start + done * size, stop), draws)

    pilot = np.sort(np.concatenate([part for parts in samples(0, min(draws, PILOT), None) for part in parts]))
    bins = Bins.around(pilot, are_all=draws <= PILOT)
    tally = Tally.of(pilot, bins)
    for kept, settled in samples(PILOT, draws, bins):
        tally += kept + Tally.of(np.sort(settled), bins) if len(settled) else kept
    return tally, bins


def _settled(question: Question, dispatcher: Dispatcher, numbers: Any, total: int) -> Floats:
    kept = [np.empty(0)]
    most = _MOST_FLOATS // (len(dispatcher.shapes[0].row_filter.names) + 1)
    for block in np.split(numbers, np.flatnonzero(np.diff(numbers // BLOCK)) + 1) if len(numbers) else ():
        for some in np.array_split(block, math.ceil(len(block) / most)):
            job = _ExactDraws(question, some, total)
            dispatcher.serve(job, range(len(some)))
            kept += job.kept
    return np.concatenate(kept)
