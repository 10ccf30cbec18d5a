"""Works a figure out again with some of its values altered, within a fixed allowance of work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial

from attrs import define, evolve

from regime_engine.analysis.verification.figures import Printed, Subject
from regime_engine.errors import RegimeError
from regime_engine.expansion.expander import Expander
from regime_engine.expansion.nodes import Ignored, Node, reached, step_of
from regime_engine.expansion.session import Session
from regime_engine.expansion.setup import Setup
from regime_engine.graph import operators as ops
from regime_engine.graph.evaluate import body, downstream, recompute
from regime_engine.graph.names import Ref
from regime_engine.graph.numbers import round_to
from regime_engine.graph.steps import Step, ordered
from regime_engine.graph.tasks import Task, done

Alteration = Callable[[Fraction], Fraction]

# Work is counted in steps, not seconds, so that a diagnosis is the same on every computer.
_ALLOWANCE = 30_000
_LEAST_TRIALS = 12
_TRIALS_OF_A_ROOT = 100
_MOST_VALUES = 500


@define
class Trials:
    setup: Setup
    subject: Subject
    session: Session
    result: Step
    steps: list[Step]
    values: dict[Ref, list[Node]]
    """The numbers that may be altered, nearest the figure first, each in every case that it is read in."""
    differentiates: bool
    allowance: int = 0

    @property
    def figure(self) -> Printed:
        return self.subject.printed

    @classmethod
    def of(cls, setup: Setup, subject: Subject, node: Node) -> Trials | None:
        """None if the figure is too large to expand with all its arms."""
        movable = set(list(_numbers(node))[:_MOST_VALUES])
        try:
            session = setup.session(live=lambda found: found.ref in movable)
            live = subject.evaluate(session)
        except RegimeError:
            return None
        values = {ref: nodes for ref, nodes in _numbers(live).items() if ref in movable}
        steps = ordered([step_of(live), *session.assumptions])
        differentiates = any(isinstance(note, Ignored) for found in reached([live]) for note in found.notes)
        return cls(setup, subject, session, step_of(live), steps, values, differentiates)

    def renewed(self) -> Trials:
        return evolve(self, allowance=max(_ALLOWANCE, _LEAST_TRIALS * len(self.steps)))

    def outcome(self, alterations: Mapping[Step, Alteration]) -> Fraction | None:
        """The figure's value. None if it fails, if the graph no longer holds, or if the allowance is spent."""
        if self.allowance <= 0:
            return None
        affected = sorted([*alterations, *downstream(self.steps, alterations)], key=lambda step: step.id)
        self.allowance -= len(self.steps) // 20 + sum(map(_cost, affected))
        values: dict[Step, object] = {}
        for step in affected:
            value = recompute([step], values).get(step)
            if step in alterations and isinstance(value, Fraction):
                try:
                    values[step] = alterations[step](value)
                except RegimeError:
                    return None
        if any(values.get(step, step.value) != step.value for step in self.session.assumptions):
            return None
        result = values.get(self.result, self.result.value)
        return result if isinstance(result, Fraction) else None

    def explains(self, nodes: Iterable[Node], alteration: Alteration) -> bool:
        return self.figure.is_given_by(self.outcome(dict.fromkeys(map(step_of, nodes), alteration)))

    def explains_rounded(self, sizes: Mapping[Node, Fraction]) -> bool:
        """Whether the figure comes out with a `round` around each of these values."""
        if not self.differentiates:
            roundings = {step_of(node): partial(round_to, step=size) for node, size in sizes.items()}
            return self.figure.is_given_by(self.outcome(roundings))
        if self.allowance <= 0:
            return False
        # `sd` and `derivative` look through a `round`, which altering a finished graph cannot imitate.
        by_ref = {node.ref: size for node, size in sizes.items()}

        def rounded(ex: Expander, node: Node, value: Step) -> Task[Step]:
            if node.ref in by_ref and (node.pin is None or node.pin.by_caller):
                value = ex.b.make(ops.ROUND, value, ex.b.number(by_ref[node.ref]), note=("half_up", node.ref))
            return done(value)

        self.allowance -= len(self.steps)
        session = self.setup.session()
        session.ex.noise = rounded
        return self.figure.is_given_by(step_of(self.subject.evaluate(session)).value)


def _cost(step: Step) -> int:
    if step.op is ops.ROOT:
        return _TRIALS_OF_A_ROOT * len(body(step.args[0], step.note))
    return 1 + len(step.args) // 4


def _numbers(root: Node) -> dict[Ref, list[Node]]:
    found: dict[Ref, list[Node]] = {}
    nodes = [node for node in reached([root]) if _is_movable(node)]
    for node in sorted(nodes, key=lambda node: -step_of(node).id):
        assert node.ref
        found.setdefault(node.ref, []).append(node)
    return found


def _is_movable(node: Node) -> bool:
    if not (node.ref and isinstance(node.value, Step) and isinstance(node.value.value, Fraction)):
        return False
    return node.kind != "option" and node.unit != "integer" and (node.pin is None or node.pin.by_caller)
