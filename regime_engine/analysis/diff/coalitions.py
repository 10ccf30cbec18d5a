"""The result when only some of the changes are made. A coalition is a whole number, with one bit for each change."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial, reduce
from operator import or_
from typing import Any

from attrs import define, field

from regime_engine import progress
from regime_engine.analysis.diff.causes import Cause, Dial, Sides
from regime_engine.analysis.diff.hybrid import hybrid, side_of
from regime_engine.analysis.diff.pins import Pin, attached
from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.runtime.changes import Changes
from regime_engine.runtime.guards import untested
from regime_engine.runtime.nodes import step_of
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
    """A mix expanded with its dials live. Going to another mix recomputes only what the turned dials reach."""

    mix: int
    result: Step
    conditions: list[Step]
    assumptions: list[Step]
    dials: dict[Step, tuple[int, Dial]]
    _bits: dict[Step, int] = field(factory=dict)
    _values: dict[Step, Any] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for step in ordered([self.result, *self.conditions, *self.assumptions]):
            own = self.dials[step][0] if step in self.dials else 0
            if bits := reduce(or_, (self._bits.get(arg, 0) for arg in step.args), own):
                self._bits[step] = bits

    def turn_to(self, mix: int) -> None:
        turned, self.mix = self.mix ^ mix, mix
        for step, (bit, dial) in self.dials.items():
            self._values[step] = dial.values[bool(mix & bit)]
        recompute((step for step, bits in self._bits.items() if bits & turned and step not in self.dials), self._values)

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
    _undialled: int = field(init=False)
    """The changes that need a graph of their own."""

    def __attrs_post_init__(self) -> None:
        self._undialled = sum(1 << index for index, cause in enumerate(self.causes) if not cause.dial)

    def session(self, mix: int, live: int = 0) -> Session:
        made = {cause.slot for index, cause in enumerate(self.causes) if mix >> index & 1}
        program = hybrid(self.sides, {cause.slot for cause in self.causes}, made, self.guarded)
        pins: dict[Ref, Pin] = {
            ref: pin
            for index, side in enumerate(self.sides)
            for ref, pin in side.pins.items()
            if side_of(self.sides, ref, made) == index
        }
        pins |= {cause.dial.ref: cause.dial.values[cause.slot in made] for cause in self.causes if cause.dial}
        dialled = self._dials(live)
        session = Session(program, Changes(), live=(lambda node: node.ref in dialled) if live else None)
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
            pending.sort(key=lambda mix: mix & self._undialled)
            self._learn_in_order(pending, total)
            pending = [mix for mix in pending if mix not in self.known]

    def _learn_in_order(self, mixes: list[int], total: int) -> None:
        """Stops early if a dial turns out to need graphs of its own, since the best order is then another."""
        graph, live = None, reduce(or_, mixes) & ~self._undialled if total > _FEW_MIXES else 0
        for count, mix in enumerate(mixes, total - len(mixes)):
            progress.report("mixes", count, total)
            if graph and not (graph.mix ^ mix) & ~live:
                graph.turn_to(mix)
                if reshaping := graph.reshaping():
                    self._undialled |= reshaping
                    return
            elif live and not (graph := self._graph(mix, live)):
                self._undialled |= live
                return
            if graph and (value := graph.value()) is not None:
                self.known[mix] = value
            else:  # An arm that could not be explored beside the others fails too, so expansion has the last word.
                graph = None
                self.value(mix)

    def _dials(self, live: int) -> dict[Ref, tuple[int, Dial]]:
        dials = ((1 << index, cause.dial) for index, cause in enumerate(self.causes))
        return {dial.ref: (bit, dial) for bit, dial in dials if dial and bit & live}

    def _graph(self, mix: int, live: int) -> _Graph | None:
        try:
            session = self.session(mix, live)
            answer = session.ask(self.sides[0].answer.ref)
            result = answer.number("`diff`")
            guards = session.guards([answer.reader])
        except RegimeError:
            return None
        conditions = [step_of(node) for guard, node in guards if not untested(guard, node) or step_of(node).live]
        by_ref, steps = self._dials(live), ordered([result, *conditions, *session.assumptions])
        named = (step for step in steps if step.op is ops.NAMED and step.variable.ref in by_ref)
        dials = {
            step: by_ref[step.variable.ref]
            for step in named
            if step.variable.override is session.case.pin(step.variable.ref)
        }
        return _Graph(mix, result, conditions, session.assumptions, dials)
