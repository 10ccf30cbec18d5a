"""A value as a function of the inputs that range over a box, for one mix of the choices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from regime_engine.analysis.region import Part, setting
from regime_engine.calculus import intervals as iv
from regime_engine.calculus.enclosures import Bounded, Box, Enclosure, Enclosures, centre_of, halves, widest
from regime_engine.calculus.rewrite import is_guard, smooth
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import DivisionByZero, RequireFailed
from regime_engine.names import Plain, Ref, shown
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, Rational, as_fraction
from regime_engine.runtime.guards import untested
from regime_engine.runtime.nodes import step_of
from regime_engine.runtime.session import Answer, Remarks, Setup
from regime_engine.steps.step import Step
from regime_engine.symbolic.free_inputs import is_unsettled, named_steps
from regime_engine.symbolic.time_limit import limited, seconds_left

if TYPE_CHECKING:  # It imports z3, which most bounds do not need.
    from regime_engine.symbolic.proofs.prover import Statement

Spot: TypeAlias = Mapping[Ref, Rational]
TINY = Rational(1, 10**14)
"""A side that is this share of its whole range is split no further."""
_MOST_PARTS = 600
_BLOWN_UP = 10**6


def run_at(setup: Setup, result: Ref, values: Mapping[Ref, Plain]) -> tuple[Answer, Remarks]:
    """What a run gives. An error says at which inputs."""
    try:
        session = setting(setup, values).session()
        answer = session.ask(result)
        return answer, session.vouch([answer])
    except RegimeError as error:
        error.notes += (f"This is at {place(setup, values)}.",) if values else ()
        raise


def place(setup: Setup, values: Mapping[Ref, Plain], digits: int = 15) -> str:
    units = {ref: setup.program.definitions[ref.name].unit_at(ref.path) for ref in values}
    return listed((f"{ref} = {shown(value, units[ref], digits)}" for ref, value in values.items()), most=8)


class Surface:
    def __init__(self, part: Part, result: Ref, smoothed: bool = False) -> None:
        self.part, self.box, self.result, self.is_smoothed = part, part.box, result, smoothed
        # An odd share of each range, so that the graph is not built on a kink.
        shares = (Rational(382 + 37 * index % 200, 1_009) for index in range(len(self.box)))
        start = {
            ref: as_fraction(x.low + x.width * share) for (ref, x), share in zip(self.box.items(), shares, strict=True)
        }
        self.session = session = setting(part.setup, start).session(live=lambda node: node.ref in self.box)
        answer = session.ask(result)
        self.step, self.ignored = answer.number("A bound"), tuple[Ref, ...]()
        if smoothed:
            model = smooth(session.b, self.step)
            self.step, self.ignored = model.step, model.ignored
        guards = [(guard, node) for guard, node in session.guards([answer.reader]) if not untested(guard, node)]
        nodes = [answer.reader, *(node for guard, node in guards if guard.declaration.kind == "require")]
        self.requires, self.assumptions = [step_of(node) for node in nodes[1:]], session.assumptions
        self.inputs = named_steps(nodes, lambda node: node.ref in self.box and node.is_input)
        self.graph = Enclosures([self.step, *self.requires, *self.assumptions], self.inputs)
        self._runs: dict[tuple[Rational, ...], Rational | None] = {}
        self.forbidden: Spot | None = None
        """The first point met that a `require` forbids."""

    @cached_property
    def smooth(self) -> Surface:
        is_rounded = any(step.op is ops.ROUND for step in self.graph.steps)
        return Surface(self.part, self.result, smoothed=True) if is_rounded else self

    @cached_property
    def is_general(self) -> bool:
        """Whether the steps describe the value all over the box, so that algebra on them is a proof."""
        steps = (arg for step in self.graph.steps for arg in step.args)
        return not (self.assumptions or any(map(is_unsettled, (self.step, *steps))))

    @cached_property
    def is_opaque(self) -> bool:
        """Whether intervals fail even at one point that has a value, so that splitting the box is only sampling."""
        centre = self.graph.at(spot := centre_of(self.box))
        return not self.enclosure(centre) and self.value_at(spot, centre) is not None

    @cached_property
    def whole(self) -> Bounded:
        bounded = self.over(self.box)
        choices = [step for step in self.graph.steps if step.op is ops.SELECT and step.kind is Kind.NUMBER]
        choices = [step for step in choices if not step.open and bounded.is_true(step.args[0]) is None]
        choices = [step for step in choices if any(arm.live for arm in step.args[1:]) and not is_guard(step)]
        self.graph.continuous.update(limited(seconds_left() / 4, lambda: self._continuous(choices)) if choices else ())
        return self.over(self.box) if self.graph.continuous else bounded

    def _continuous(self, choices: list[Step]) -> Iterable[Step]:
        from regime_engine.symbolic.proofs.continuity import arms_meet

        return (step for step in choices if self.session.b.absent not in step.args and arms_meet(self.session.b, step))

    def over(self, box: Box) -> Bounded:
        seconds_left()
        return self.graph.over(box, self.graph.at(centre_of(box)))

    def enclosure(self, bounded: Bounded) -> Enclosure | None:
        """None where the value may fail, or may have another shape than the one that was expanded."""
        kept = all((found := bounded[step]) and found == self.graph.constant(step) for step in self.assumptions)
        return bounded[self.step] if kept else None

    def is_forbidden(self, bounded: Bounded) -> bool:
        found = any(bounded.is_true(step) is False for step in self.requires)
        if found and self.forbidden is None:
            self.forbidden = centre_of(bounded.box)
        return found

    def doubts(self, bounded: Bounded) -> list[Enclosure | None]:
        """The `require`s that may fail somewhere in the box."""
        return [bounded[step] for step in self.requires if not bounded.is_true(step)]

    def value_at(self, spot: Spot, bounded: Bounded | None = None) -> Rational | None:
        """None if a `require` forbids it. Where the intervals leave any doubt it is a run, whose error is raised."""
        seconds_left()
        bounded = bounded or self.graph.at(spot)
        if self.is_forbidden(bounded):
            return None
        found = self.enclosure(bounded)
        if found and not self.doubts(bounded) and found.value.width <= max(found.value.size, 1) * TINY / 1_000:
            return found.value.middle
        if self.is_smoothed and self.ignored:
            return None
        if (key := tuple(spot[ref] for ref in self.box)) not in self._runs:
            try:
                self._runs[key] = Rational(
                    run_at(self.part.setup, self.result, self.named(spot))[0].number("A bound").value
                )
            except RequireFailed:
                self._runs[key], self.forbidden = None, self.forbidden or spot
        return self._runs[key]

    def named(self, spot: Spot) -> dict[Ref, Plain]:
        return self.part.choices | {ref: as_fraction(value) for ref, value in spot.items()}

    def side_to_split(self, bounded: Bounded) -> Ref | None:
        """The one that adds most doubt. None if all that do are tiny."""
        box, found = bounded.box, self.enclosure(bounded)
        unsure = [*self.doubts(bounded), *(bounded[step] for step in self.assumptions)]
        unsure += [found] if found else [bounded[arg] for step in self._culprits(bounded) for arg in step.args]
        keys = [key for key in box if any(part and part.slopes.get(key, iv.ZERO) != iv.ZERO for part in unsure)]
        keys = [key for key in keys or box if box[key].width > self.box[key].width * TINY]
        if found and not self.doubts(bounded):
            spreads = {key: found.slopes.get(key, iv.ZERO).size * box[key].width for key in keys}
            jumps = [key for key in keys if not found.slopes.get(key, iv.ZERO).is_finite]
            steady = [key for key in keys if key not in jumps]
            if not jumps or sum(spreads[key] for key in steady) > found.value.width / 4:
                return max(steady, key=spreads.__getitem__, default=None)
            keys = jumps
        return widest(box, self.box, keys) if keys else None

    def _culprits(self, bounded: Bounded) -> list[Step]:
        """The steps that may fail though their operands do not, and the conditions that may lead to a failure."""
        lost = bounded.lost(self.step)
        return [step for step in lost if step.op is ops.SELECT or all(bounded[arg] for arg in step.args)]

    def look_for_faults(self) -> None:
        """Raise the error of any allowed point at which the value fails. It closes in on each doubt in turn."""
        pending, usual = list[Box]([self.box]), self.value_at(centre_of(self.box))
        for _ in range(_MOST_PARTS if self.is_general and not self.is_opaque else _MOST_PARTS // 50):
            if not pending:
                return
            bounded = self.over(box := pending.pop())
            if self.is_forbidden(bounded) or self.enclosure(bounded):
                continue
            value = self.value_at(centre_of(box), bounded.centre)
            usual = value if usual is None else usual
            if key := self.side_to_split(bounded):
                pending += halves(box, key)
                continue
            for spot in simple_spots(box):
                self.value_at(spot)
            if value is not None and abs(value) > _BLOWN_UP * abs(usual or 1) and self._may_divide_by_zero(bounded):
                near = place(self.part.setup, self.named(next(iter(simple_spots(box)))), 12)
                hint = "Narrow the range so that it leaves this point out."
                raise DivisionByZero(
                    f"`{self.result}` grows without limit near {near}, where a divisor is zero.", hint=hint
                )
        self._ask_for_a_fault()

    def _may_divide_by_zero(self, bounded: Bounded) -> bool:
        return any(step.op in (ops.DIVIDE, ops.POWER) for step in self._culprits(bounded))

    def _ask_for_a_fault(self) -> None:
        from regime_engine.symbolic.proofs.prover import undefined_point

        for found in limited(seconds_left() / 4, lambda: [undefined_point(self.statement(self.step)).point]):
            if found is not None:
                self.value_at(self.spot(found))

    def spot(self, found: Mapping[Ref, Fraction]) -> Spot:
        """A point of the box, from one of the prover's, which may leave inputs out."""
        given = centre_of(self.box) | {ref: Rational(value) for ref, value in found.items() if ref in self.box}
        return {ref: min(max(value, self.box[ref].low), self.box[ref].high) for ref, value in given.items()}

    def statement(self, claim: Step, more: Mapping[Step, Ref] = {}, conditions: Iterable[Step] = ()) -> Statement:
        """That the claim holds all over the box. `more` are second values of some inputs."""
        from regime_engine.symbolic.proofs.prover import Statement

        b, tests = self.session.b, [*self.requires, *conditions]
        for step, ref in (*self.inputs.items(), *more.items()):
            low, high = map(b.number, self.box[ref])
            tests += [b.compare("<=", low, step), b.compare("<=", step, high)]
        return Statement(b, claim, tests, [], {**self.inputs, **{step: step for step in more}})


def simple_spots(box: Box) -> Iterable[Spot]:
    """Where a threshold or a pole in a tiny box is likely to be."""
    for pick in (iv.short_number, iv.simple_fraction, min, max):
        yield {ref: pick(side) for ref, side in box.items()}
