"""The result when only some of the changes are made, and which changes must be grouped to have one.

A coalition, or mix, is a whole number with one bit for each change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import chain
from operator import or_
from typing import Any

from attrs import define, field, frozen

from regime_engine import progress
from regime_engine.analysis.diff.causes import Cause, Sides, Switch
from regime_engine.analysis.diff.hybrid import hybrid, side_of
from regime_engine.analysis.diff.shapley import Game, Split, games
from regime_engine.analysis.diff.sides import Pin, attached
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import WrongKind
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, equal
from regime_engine.runtime.changes import Changes
from regime_engine.runtime.guards import untested
from regime_engine.runtime.nodes import reached, step_of
from regime_engine.runtime.session import Answer, Session
from regime_engine.runtime.settings import setting
from regime_engine.steps.evaluate import recompute
from regime_engine.steps.step import Step, ordered
from regime_engine.steps.tasks import done, run

_FEW_MIXES = 6
"""Up to here, expanding each mix is quicker than expanding every arm once."""

Numbers = list[Fraction]
"""One for each of the numbers that are compared."""


class Unmixable(Exception):
    """A mix has no result."""

    def __init__(self, mix: int, error: RegimeError) -> None:
        self.mix, self.error = mix, error


@define
class _Graph:
    """A mix expanded with its switches live. Going to another mix recomputes only what the flipped switches reach."""

    mix: int
    results: list[Step]
    conditions: list[Step]
    assumptions: list[Step]
    switches: dict[Step, tuple[int, Switch]]
    _bits: dict[Step, int] = field(factory=dict)
    _values: dict[Step, Any] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for step in ordered([*self.results, *self.conditions, *self.assumptions]):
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

    def value(self) -> Numbers | None:
        values = list(map(self._now, self.results))
        holds = all(isinstance(x, Fraction) for x in values) and all(self._now(c) is True for c in self.conditions)
        return values if holds else None

    def _now(self, step: Step) -> Any:
        return self._values.get(step, step.value)


@define
class Mixer:
    sides: Sides
    causes: Sequence[Cause]
    compared: Sequence[Ref]
    guarded: bool = True
    known: dict[int, Numbers] = field(factory=dict)
    _unswitched: int = field(init=False)
    """The changes that need a graph of their own."""

    def __attrs_post_init__(self) -> None:
        self._unswitched = sum(1 << index for index, cause in enumerate(self.causes) if not cause.switch)

    def session(self, mix: int, live: int = 0) -> Session:
        made = {cause.slot for index, cause in enumerate(self.causes) if mix >> index & 1}
        program = hybrid(self.sides, self.causes, made, guarded=self.guarded)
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

    def ask(self, session: Session) -> list[Answer]:
        return [session.ask(answer.ref) for answer in self.sides[0].answers]

    def _results(self, answers: Sequence[Answer]) -> list[Step]:
        steps = {ref: step for answer in answers for ref, step in answer.steps()}
        if lacking := next((r for r in self.compared if r not in steps or steps[r].kind is not Kind.NUMBER), None):
            failure = next(filter(None, (answer.failure for answer in answers)), None)
            raise failure or WrongKind(f"`{lacking}` would be no number.")
        return [steps[ref] for ref in self.compared]

    def ends(self) -> list[Numbers]:
        return [[side.numbers[ref] for ref in self.compared] for side in self.sides]

    def value(self, mix: int) -> Numbers:
        """One mix, expanded on its own. Raises `Unmixable`."""
        if mix not in self.known:
            try:
                session = self.session(mix)
                session.vouch(answers := self.ask(session))
                results = self._results(answers)
                if failed := next((step for step in results if step.failed), None):
                    raise failed.value
                self.known[mix] = [step.value for step in results]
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
            results = self._results(answers := self.ask(session))
            guards = session.guards(answer.reader for answer in answers)
        except RegimeError:
            return None
        conditions = [step_of(node) for guard, node in guards if not untested(guard, node) or step_of(node).live]
        by_ref, steps = self._switches(live), ordered([*results, *conditions, *session.assumptions])
        named = (step for step in steps if step.op is ops.NAMED and step.variable.ref in by_ref)
        switches = {
            step: by_ref[step.variable.ref]
            for step in named
            if step.variable.override is session.case.pin(step.variable.ref)
        }
        return _Graph(mix, results, conditions, session.assumptions, switches)


_MAY_BE_EQUAL = ("input", "option", "dated", "rows")
_NO_MIX = "The two sides are too unlike to be mixed."


@frozen(eq=False)
class Share:
    causes: tuple[Cause, ...]
    amounts: Mapping[Ref, Fraction]
    errors: Mapping[Ref, Fraction] = {}
    reason: str | None = None
    """Why several causes go together."""


def shares(
    sides: Sides, causes: Sequence[Cause], compared: Sequence[Ref], *, is_split: bool
) -> tuple[list[Share], int]:
    """Also gives the number of orders that were sampled."""
    mixer = next(filter(_joins, (Mixer(sides, causes, compared, guarded) for guarded in (True, False))), None)
    if mixer is None:
        changes = {ref: sides[1].numbers[ref] - sides[0].numbers[ref] for ref in compared}
        return [Share(tuple(causes), changes, reason=_NO_MIX)], 0
    players = _effective(mixer)
    mixer.known |= dict(zip((0, sum(players)), mixer.ends(), strict=True))
    reasons: dict[int, str] = {}
    while True:
        try:
            game, splits = _played(mixer, players, is_split=is_split)
            break
        except Unmixable as failure:
            first, second, error = _clash(mixer, players, failure)
            reasons[first | second] = error.message
            players = [player for player in players if player not in (first, second)] + [first | second]
    found = [
        Share(
            tuple(cause for index, cause in enumerate(causes) if player >> index & 1),
            {ref: split.shares[place] for ref, split in splits.items()},
            {ref: split.errors[place] for ref, split in splits.items() if split.errors},
            reasons.get(player),
        )
        for place, player in enumerate(players)
    ]
    return found, len(game.orders)


def _played(mixer: Mixer, players: Sequence[int], *, is_split: bool) -> tuple[Game, dict[Ref, Split]]:
    for game in games(players, is_split=is_split):
        mixer.learn(game.mixes)
        splits = {
            ref: game.split({mix: mixer.known[mix][place] for mix in game.mixes})
            for place, ref in enumerate(mixer.compared)
        }
        if all(split.is_precise for split in splits.values()):
            break
    return game, splits


def _result(mixer: Mixer, mix: int) -> Numbers | RegimeError:
    try:
        return mixer.value(mix)
    except Unmixable as failure:
        return failure.error


def _joins(mixer: Mixer, everything: int | None = None) -> bool:
    """Whether no change gives the first results and all of them the second.

    With guards they may not: a `require` can rest on a limit that has changed but that neither result reads.
    """
    ends = (0, (1 << len(mixer.causes)) - 1 if everything is None else everything)
    results = zip((_result(mixer, mix) for mix in ends), mixer.ends(), strict=True)
    return all(isinstance(found, list) and all(map(equal, found, wanted)) for found, wanted in results)


def _effective(mixer: Mixer) -> list[int]:
    """An input that is written otherwise, or dated on another day, but has the same value is no change."""
    named: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, cause in enumerate(mixer.causes):
        named[cause.name, cause.kind].append(index)
    every = {sum(1 << index for index in found): [mixer.causes[index] for index in found] for found in named.values()}
    kept = [player for player, causes in every.items() if _moves(mixer, player, causes)]
    return kept if _joins(mixer, sum(kept)) else list(every)


def _moves(mixer: Mixer, player: int, causes: Sequence[Cause]) -> bool:
    def seen(mix: int) -> set[tuple[Ref | None, object]]:
        """The results, and each value that the causes take where the results read it."""
        answers = mixer.ask(mixer.session(mix))
        nodes = (node for node in reached(answer.reader for answer in answers) if isinstance(node.value, Step))
        steps = [(x.ref, step_of(x)) for x in nodes if x.ref and any(cause.slot.contains(x.ref) for cause in causes)]
        return {(ref, step.value) for ref, step in chain(steps, *(answer.steps() for answer in answers))}

    if any(cause.kind not in _MAY_BE_EQUAL or cause.is_certain for cause in causes):
        return True
    try:
        return any(seen(end) != seen(end ^ player) for end in (0, (1 << len(mixer.causes)) - 1))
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
