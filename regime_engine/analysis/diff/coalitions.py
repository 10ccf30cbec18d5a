"""The result when only some of the changes are made, and which changes must be grouped to have one.

A coalition, or mix, is a whole number with one bit for each change.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial, reduce
from operator import or_
from typing import Any

from attrs import define, field, frozen

from regime_engine import progress
from regime_engine.analysis.diff.causes import Cause, Sides, Switch
from regime_engine.analysis.diff.hybrid import hybrid, side_of
from regime_engine.analysis.diff.shapley import Game
from regime_engine.analysis.diff.sides import Pin, attached
from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import equal
from regime_engine.runtime.changes import Changes
from regime_engine.runtime.guards import untested
from regime_engine.runtime.nodes import reached, step_of
from regime_engine.runtime.session import Session
from regime_engine.runtime.settings import setting
from regime_engine.steps.evaluate import recompute
from regime_engine.steps.step import Step, ordered
from regime_engine.steps.tasks import done, run

_FEW_MIXES = 16
"""Up to here, expanding each mix is quicker than expanding every arm once."""


class Unmixable(Exception):
    """A mix has no result."""

    def __init__(self, mix: int, error: RegimeError) -> None:
        self.mix, self.error = mix, error


@define
class _Graph:
    """A mix expanded with its switches live. Going to another mix recomputes only what the flipped switches reach."""

    mix: int
    result: Step
    conditions: list[Step]
    assumptions: list[Step]
    switches: dict[Step, tuple[int, Switch]]
    _bits: dict[Step, int] = field(factory=dict)
    _values: dict[Step, Any] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for step in ordered([self.result, *self.conditions, *self.assumptions]):
            own = self.switches[step][0] if step in self.switches else 0
            if bits := reduce(or_, (self._bits.get(arg, 0) for arg in step.args), own):
                self._bits[step] = bits

    def move_to(self, mix: int) -> None:
        flipped, self.mix = self.mix ^ mix, mix
        for step, (bit, switch) in self.switches.items():
            self._values[step] = switch.values[bool(mix & bit)]
        recompute(
            (step for step, bits in self._bits.items() if bits & flipped and step not in self.switches), self._values
        )

    def reshaping(self) -> int:
        """The changes that have given the graph another shape, such as a longer range."""
        return reduce(or_, (self._bits[step] for step in self.assumptions if self._now(step) != step.value), 0)

    def value(self) -> Fraction | None:
        value = self._now(self.result)
        return value if isinstance(value, Fraction) and all(self._now(c) is True for c in self.conditions) else None

    def _now(self, step: Step) -> Any:
        return self._values.get(step, step.value)


@define
class Mixer:
    sides: Sides
    causes: Sequence[Cause]
    guarded: bool = True
    known: dict[int, Fraction] = field(factory=dict)
    _unswitched: int = field(init=False)
    """The changes that need a graph of their own."""

    def __attrs_post_init__(self) -> None:
        self._unswitched = sum(1 << index for index, cause in enumerate(self.causes) if not cause.switch)

    def session(self, mix: int, live: int = 0) -> Session:
        made = {cause.slot for index, cause in enumerate(self.causes) if mix >> index & 1}
        program = hybrid(self.sides, {cause.slot for cause in self.causes}, made, guarded=self.guarded)
        pins: dict[Ref, Pin] = {
            ref: pin
            for index, side in enumerate(self.sides)
            for ref, pin in side.pins.items()
            if side_of(self.sides, ref, made) == index
        }
        pins |= {cause.switch.ref: cause.switch.values[cause.slot in made] for cause in self.causes if cause.switch}
        switched = self._switches(live)
        session = Session(program, Changes(), live=(lambda node: node.ref in switched) if live else None)
        ex = session.ex
        sources = {ref: ex.wrap(partial(done, attached(ex.b, pin))) for ref, pin in pins.items()}
        session.case = ex.case({ref: run(setting(ex, ref, source, None, True)) for ref, source in sources.items()})
        session.frame = session.frame.under(session.case)
        return session

    def value(self, mix: int) -> Fraction:
        """One mix, expanded on its own. Raises `Unmixable`."""
        if mix not in self.known:
            try:
                session = self.session(mix)
                answer = session.ask(self.sides[0].answer.ref)
                session.vouch([answer])
                self.known[mix] = answer.number("`diff`").value
            except RegimeError as error:
                raise Unmixable(mix, error) from None
        return self.known[mix]

    def learn(self, mixes: Iterable[int]) -> None:
        """Put these mixes in `known`. Raises `Unmixable`."""
        pending = [mix for mix in dict.fromkeys(mixes) if mix not in self.known]
        total = len(pending)
        while pending:
            pending.sort(key=lambda mix: mix & self._unswitched)
            self._learn_in_order(pending, total)
            pending = [mix for mix in pending if mix not in self.known]

    def _learn_in_order(self, mixes: list[int], total: int) -> None:
        """Stops early if a switch turns out to need graphs of its own, since the best order is then another."""
        graph, live = None, reduce(or_, mixes) & ~self._unswitched if total > _FEW_MIXES else 0
        for count, mix in enumerate(mixes, total - len(mixes)):
            progress.report("mixes", count, total)
            if graph and not (graph.mix ^ mix) & ~live:
                graph.move_to(mix)
                if reshaping := graph.reshaping():
                    self._unswitched |= reshaping
                    return
            elif live and not (graph := self._graph(mix, live)):
                self._unswitched |= live
                return
            if graph and (value := graph.value()) is not None:
                self.known[mix] = value
            else:  # An arm that could not be explored beside the others fails too, so expansion has the last word.
                graph = None
                self.value(mix)

    def _switches(self, live: int) -> dict[Ref, tuple[int, Switch]]:
        switches = ((1 << index, cause.switch) for index, cause in enumerate(self.causes))
        return {switch.ref: (bit, switch) for bit, switch in switches if switch and bit & live}

    def _graph(self, mix: int, live: int) -> _Graph | None:
        try:
            session = self.session(mix, live)
            answer = session.ask(self.sides[0].answer.ref)
            result = answer.number("`diff`")
            guards = session.guards([answer.reader])
        except RegimeError:
            return None
        conditions = [step_of(node) for guard, node in guards if not untested(guard, node) or step_of(node).live]
        by_ref, steps = self._switches(live), ordered([result, *conditions, *session.assumptions])
        named = (step for step in steps if step.op is ops.NAMED and step.variable.ref in by_ref)
        switches = {
            step: by_ref[step.variable.ref]
            for step in named
            if step.variable.override is session.case.pin(step.variable.ref)
        }
        return _Graph(mix, result, conditions, session.assumptions, switches)


_MAY_BE_EQUAL = ("input", "option", "dated")
_NO_MIX = "The two sides are too unlike to be mixed."


@frozen
class Share:
    causes: tuple[Cause, ...]
    amount: Fraction
    error: Fraction | None = None
    reason: str | None = None
    """Why several causes go together."""


def shares(sides: Sides, causes: Sequence[Cause]) -> list[Share]:
    before, after = sides
    mixer = next(
        (found for found in (Mixer(sides, causes), Mixer(sides, causes, guarded=False)) if _joins(found)), None
    )
    if mixer is None:
        return [Share(tuple(causes), after.value - before.value, None, _NO_MIX)]
    players = _effective(mixer)
    mixer.known |= {0: before.value, sum(players): after.value}
    reasons: dict[int, str] = {}
    while True:
        try:
            mixer.learn(Game(players).mixes())
            break
        except Unmixable as failure:
            first, second, error = _clash(mixer, players, failure)
            reasons[first | second] = error.message
            players = [player for player in players if player not in (first, second)] + [first | second]
    split = Game(players).split(mixer.known)
    return [
        Share(
            tuple(cause for index, cause in enumerate(causes) if player >> index & 1),
            split.shares[place],
            split.errors[place] if split.errors else None,
            reasons.get(player),
        )
        for place, player in enumerate(players)
    ]


def _result(mixer: Mixer, mix: int) -> Fraction | RegimeError:
    try:
        return mixer.value(mix)
    except Unmixable as failure:
        return failure.error


def _joins(mixer: Mixer, everything: int | None = None) -> bool:
    """Whether no change gives the first result and all of them the second.

    With guards they may not: a `require` can rest on a limit that has changed but that neither result reads.
    """
    ends = (0, (1 << len(mixer.causes)) - 1 if everything is None else everything)
    results = zip((_result(mixer, mix) for mix in ends), mixer.sides, strict=True)
    return all(isinstance(result, Fraction) and equal(result, side.value) for result, side in results)


def _effective(mixer: Mixer) -> list[int]:
    """An input that is written otherwise, or dated on another day, but has the same value is no change."""
    every = [1 << index for index in range(len(mixer.causes))]
    kept = [bit for bit, cause in zip(every, mixer.causes, strict=True) if _moves(mixer, bit, cause)]
    return kept if _joins(mixer, sum(kept)) else every


def _moves(mixer: Mixer, bit: int, cause: Cause) -> bool:
    def seen(mix: int) -> list[tuple[Ref | None, object]]:
        """The result, and each value that the cause takes where the result reads it."""
        answer = mixer.session(mix).ask(mixer.sides[0].answer.ref)
        nodes = (node for node in reached([answer.reader]) if node.ref and cause.slot.contains(node.ref))
        return [(node.ref, node.value.value) for node in (answer.reader, *nodes) if isinstance(node.value, Step)]

    if cause.kind not in _MAY_BE_EQUAL or cause.is_certain:
        return True
    try:
        return any(seen(end) != seen(end ^ bit) for end in (0, (1 << len(mixer.causes)) - 1))
    except RegimeError:
        return True


def _clash(mixer: Mixer, players: list[int], failure: Unmixable) -> tuple[int, int, RegimeError]:
    """A change that breaks the result, another that mends it, and what goes wrong in between."""
    mix, error = failure.mix, failure.error
    for player in [player for player in players if mix & player]:
        if isinstance(result := _result(mixer, mix - player), RegimeError):
            mix, error = mix - player, result
    breaking = next(player for player in players if mix & player)
    for player in [player for player in players if not mix & player]:
        if isinstance(_result(mixer, mix + player), RegimeError):
            mix += player
    return breaking, next(player for player in players if not mix & player), error
