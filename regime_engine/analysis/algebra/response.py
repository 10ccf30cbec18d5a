"""How far a result is from a target, as a function of one input."""

from __future__ import annotations

from fractions import Fraction

from attrs import evolve, frozen

from regime_engine.analysis.algebra.freeing import at_point
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import Unexplored
from regime_engine.expansion.guards import refusal, untested
from regime_engine.expansion.nodes import step_of
from regime_engine.expansion.session import Session
from regime_engine.expansion.setup import Setup
from regime_engine.graph import numbers
from regime_engine.graph import operators as ops
from regime_engine.graph.evaluate import Values, downstream, recompute
from regime_engine.graph.names import Ref
from regime_engine.graph.rewrite import smooth
from regime_engine.graph.steps import Step, ordered
from regime_engine.symbolic.symbols import is_input, is_unsettled

_FLAT = frozenset({ops.ROUND, ops.FLOOR, ops.CEIL, ops.MIN, ops.MAX, ops.KTH, ops.ABS, ops.SELECT})


@frozen
class Goal:
    setup: Setup
    result: Ref
    target: Fraction
    unknown: Ref
    smoothed: bool = False
    guarded: bool = True
    """Whether a value that a `require` forbids counts as having no result."""

    def session(self, value: Fraction) -> Session:
        return at_point(self.setup, {self.unknown: value}).session(live=lambda node: node.ref == self.unknown)


class Response:
    """The regime is expanded once, and again only for a value that changes the shape of its graph."""

    def __init__(self, goal: Goal, start: Fraction) -> None:
        self.goal, self.start = goal, start
        self.session = session = goal.session(start)
        self.answer = session.ask(goal.result)
        self.step, self.ignored = self.answer.number("A target"), tuple[Ref, ...]()
        if goal.smoothed:
            smoothed = smooth(session.b, self.step)
            self.step, self.ignored = smoothed.step, smoothed.ignored
        guards = session.guards([self.answer.reader]) if goal.guarded else []
        self._requires = {
            step_of(node): refusal(guard, node)
            for guard, node in guards
            if guard.declaration.kind == "require" and not untested(guard, node)
        }
        self.shapes = session.assumptions
        steps = ordered([self.step, *self._requires, *self.shapes])
        self._sources = [step for step in steps if is_input(step) and step.note.ref == goal.unknown]
        self._steps = downstream(steps, self._sources)
        self._unsettled = [step.value for step in steps if step.failed and is_unsettled(step)]
        self._path = downstream(ordered([self.step]), self._sources)

    def __call__(self, value: Fraction) -> Fraction | RegimeError:
        values: Values = recompute(self._steps, dict.fromkeys(self._sources, value))
        gap = self._gap(values)
        reshaped = any(values.get(step, step.value) != step.value for step in self.shapes)
        if reshaped or isinstance(gap, Unexplored) or any(gap is error for error in self._unsettled):
            try:
                return Response(self.goal, value).gap()
            except RegimeError as error:
                return error
        return gap

    def gap(self) -> Fraction | RegimeError:
        """At the value that the regime was expanded for."""
        return self._gap({})

    def _gap(self, values: Values) -> Fraction | RegimeError:
        for condition, error in self._requires.items():
            if values.get(condition, condition.value) is not True:
                return error
        result = values.get(self.step, self.step.value)
        return result if isinstance(result, RegimeError) else numbers.add(result, -self.goal.target)

    def changed(self, *, smoothed: bool, guarded: bool | None = None) -> Response:
        goal = evolve(self.goal, smoothed=smoothed, guarded=self.goal.guarded if guarded is None else guarded)
        return self if goal == self.goal else Response(goal, self.start)

    @property
    def is_restricted(self) -> bool:
        return any(condition.live for condition in self._requires)

    @property
    def moves(self) -> bool:
        return bool(self._path or self.shapes or self._unsettled or self.step in self._sources)

    @property
    def rounds(self) -> bool:
        """Whether a rounding lies between the input and the result."""
        return any(step.op is ops.ROUND for step in self._path)

    @property
    def may_be_flat(self) -> bool:
        return bool(self.shapes) or any(step.op in _FLAT for step in self._path)

    @property
    def is_straight(self) -> bool:
        """Whether the result is a straight line in the input, wherever it has a value."""
        moving, straight = {*self._path, *self._sources}, set(self._sources)
        for step in self._path:
            if all(arg in straight for arg in _carried(step, moving) if arg in moving):
                straight.add(step)
        return self.step in straight and not (self.shapes or self._unsettled)


def _carried(step: Step, moving: set[Step]) -> list[Step]:
    """The arguments that the step is a straight line in. One that is not stands for itself, which is never found."""
    op, args = step.op, step.args
    if op in (ops.NAMED, ops.ADD, ops.NEGATE) or (op is ops.MULTIPLY and not moving.issuperset(args)):
        return list(args)
    if op is ops.DIVIDE and args[1] not in moving:
        return [args[0]]
    if op is ops.AFTER or (op is ops.SELECT and args[2].op is ops.FAIL):
        return [args[1]]
    return [step]
