"""Recomputes a figure with some values altered, within a budget, and ranks the explanations that give it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from fractions import Fraction
from functools import partial

from attrs import define, evolve, frozen

from regime_engine.analysis.verification.figures import Printed, Subject
from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import round_to
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Ignored, Node, reached, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.evaluate import body, downstream, recompute
from regime_engine.steps.step import Rounding, Step, ordered
from regime_engine.steps.tasks import Task, done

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
                value = ex.b.make(ops.ROUND, value, ex.b.number(by_ref[node.ref]), label=Rounding("half_up", node.ref))
            return done(value)

        self.allowance -= len(self.steps)
        session = self.setup.session()
        session.ex.noise = rounded
        return self.figure.is_given_by(step_of(self.subject.evaluate(session)).value)


def _cost(step: Step) -> int:
    if step.op is ops.ROOT:
        return _TRIALS_OF_A_ROOT * len(body(step.args[0], step.bit))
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


_MOST_EQUALS = 3
_MOST_RIVALS = 2
_TELLING_DIGITS = 3
_MANY_VALUES = 100


class Rank(IntEnum):
    """The lower, the simpler. From `COARSE` on, so much is tried that something often fits by chance."""

    USUAL = 0
    CHOICE = 1
    SLIP = 2
    COARSE = 3
    INPUT_SLIP = 4
    DIGITS = 5
    VAGUE_DIGITS = 6


_FAR_FETCHED = (Rank.COARSE, Rank.INPUT_SLIP, Rank.VAGUE_DIGITS)
"""Worth telling only when nothing simpler fits."""


@frozen
class Explanation:
    rank: Rank
    cause: str
    clause: str
    """What follows `It comes out if`."""


def significant_digits(number: Fraction, step: Fraction) -> int:
    """How many digits a number shows when it is written to this step."""
    units = round(abs(number) / step)
    return len(str(units)) if units else 0


def worded(explanations: Iterable[Explanation], figure: Printed, values_tried: int) -> str | None:
    found = sorted(explanations, key=lambda explanation: explanation.rank)
    if not found:
        return None
    best, *equals = (explanation for explanation in found if explanation.rank is found[0].rank)
    told = {explanation.cause for explanation in (best, *equals)}
    rivals: dict[str, Explanation] = {}
    for explanation in found:
        if explanation.cause not in told and explanation.rank not in _FAR_FETCHED:
            rivals.setdefault(explanation.cause, explanation)
    sentences = [f"It comes out if {best.clause}."]
    if equals:
        sentences.append(f"Equally, if {_either(equals, _MOST_EQUALS - 1)}.")
    if rivals:
        sentences.append(f"Less simply, if {_either(list(rivals.values())[:_MOST_RIVALS], _MOST_RIVALS)}.")
    if equals:
        sentences.append("The figure alone cannot tell these apart.")
    elif best.rank >= Rank.COARSE or _is_short(figure) or (best.cause == "rounding" and values_tried > _MANY_VALUES):
        sentences.append("This may be chance.")
    return " ".join(sentences)


def _either(explanations: list[Explanation], most: int) -> str:
    more = len(explanations) - most
    clauses = ", or if ".join(explanation.clause for explanation in explanations[:most])
    return clauses + (f", or in {more} more {'way' if more == 1 else 'ways'}" if more > 0 else "")


def _is_short(figure: Printed) -> bool:
    if not (figure.step and isinstance(figure.value, Fraction)):
        return False
    return significant_digits(figure.value, figure.step) < _TELLING_DIGITS
