"""The graph of one case, made to serve every other case that has the same shape."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.session import Session
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import REAL, Step, ordered
from regime_engine.vectorized.conditions import unchanged
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.compiler import compiled
from regime_engine.vectorized.kernels.evaluate import Accuracy, Evaluator
from regime_engine.vectorized.kernels.kernel import Input
from regime_engine.vectorized.row_filter import Sieve

_MOST_PLANS = 1_000


class Source(NamedTuple):
    """Where a step gets its value in each row."""

    name: str
    input: Input


class Shape:
    """Works out the labelled outputs of a session for other values of its sources, in floats or exactly."""

    def __init__(
        self,
        session: Session,
        sources: Mapping[Step, Source],
        outputs: Mapping[Any, Step],
        accuracy: Accuracy | None,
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
        self.sieve = self._sieve(accuracy)

    def _sieve(self, accuracy: Accuracy | None) -> Sieve:
        inputs, watched = {step: source.input for step, source in self._sources.items()}, set(self._watched)
        fit = Evaluator.of(compiled([self._fit], inputs, watched), None) if self._fit in self._steps else None
        kernel = compiled(list(self._moving.values()), inputs, watched)
        hopeless = (accuracy is None and not all(kernel.grains)) or _any_failed(self._fixed.values())
        names = tuple(source.name for source in self._sources.values())
        return Sieve(names, fit, None if hopeless else Evaluator.of(kernel, accuracy))

    def decoded(self, values: Sequence[Floats]) -> dict[Hashable, Any]:
        """An array for each output that moves, and one value for each that does not."""
        assert self.sieve.evaluator
        kernel, found = self.sieve.evaluator.kernel, dict(self._fixed)
        for (label, step), value, grain in zip(self._moving.items(), values, kernel.grains, strict=True):
            if step.kind is Kind.TRUTH:
                found[label] = value == 1
            elif step.kind is Kind.DATE:
                found[label] = value.astype(np.int64).astype("M8[D]")
            elif step.kind is Kind.TEXT:
                found[label] = np.array(kernel.texts, object)[value.astype(np.intp)]
            else:
                found[label] = _fractions(value, grain) if self._exactly and grain else value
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


def _fractions(values: Floats, grain: int) -> Any:
    counts, places = np.unique(np.rint(values * grain).astype(np.int64), return_inverse=True)
    return np.array([Fraction(count, grain) for count in counts.tolist()], object)[places]


def _under_derivatives(steps: list[Step], assumptions: list[Step]) -> list[Step]:
    """The steps whose ties are kinks. A slope holds only away from them, and comes AFTER what it is the slope of."""
    below = set(ordered([*assumptions, *(step.args[0] for step in steps if step.op is ops.AFTER)]))
    return [
        step
        for step in steps
        if step in below and step.op.tie and step.kind is not Kind.DATE and not step.open
        if any(arg.flags & REAL for arg in step.args)
    ]
