"""Which way each input moves a value, all over the ranges. Like every slope, it looks through rounding."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from attrs import define, field

from regime_engine.analysis.bounds.surface import Spot, Surface
from regime_engine.calculus import intervals as iv
from regime_engine.calculus.enclosures import Box, centre_of, difference, holds_throughout
from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.intervals import Interval
from regime_engine.calculus.rewrite import substitute
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational
from regime_engine.steps.evaluate import downstream, recompute
from regime_engine.steps.step import REAL, VARIES, Step, Variable, ordered
from regime_engine.symbolic.free_inputs import is_input

UP, DOWN = 1, -1
_SAMPLED_PARTS = 4
_NOISE = Rational(1, 10**20)
_JUMPS = (ops.FLOOR, ops.CEIL, ops.ROUND, ops.POSITION, ops.ROOT, *ops.COMPARISONS)


@define
class Evidence:
    """The ways in which the value has been seen to move, and those in which it is proved never to."""

    seen: set[int] = field(factory=set)
    never: set[int] = field(factory=set)

    @property
    def is_settled(self) -> bool:
        return len(self.seen | self.never) == 2

    def compare(self, before: Rational | None, after: Rational | None) -> None:
        if before is not None and after is not None and abs(after - before) > _NOISE * max(abs(before), abs(after), 1):
            self.seen.add(UP if after > before else DOWN)

    def split(self, box: Box, move: Callable[[Box], Interval | None], most: int) -> None:
        """`move` bounds the change over a part of the box, and notes what it sees there."""
        moves: list[Interval] = []

        def is_one_way(part: Box) -> bool | None:
            found = move(part)
            if self.is_settled:
                return False
            if found is None or found.low < 0 < found.high:
                return None
            moves.append(found)
            return True

        if holds_throughout(box, is_one_way, most):
            self.never |= {way for way in (UP, DOWN) if all(way * end <= 0 for found in moves for end in found)}


def _moving(box: Box, *surfaces: Surface) -> Box:
    """With each input that moves none of them held at one end, so that no split is spent on it."""
    found = [part for s in surfaces for part in (s.enclosure(s.whole), *s.doubts(s.whole))]
    idle = (ref for ref in box if all(part and part.slopes.get(ref, iv.ZERO) == iv.ZERO for part in found))
    held = {ref: iv.point(box[ref].low) for ref in idle}
    return {**box, **held} if held else box


def _affordable(parts: int, *surfaces: Surface) -> int:
    return min(parts, _SAMPLED_PARTS) if any(surface.is_opaque for surface in surfaces) else parts


def sign_of(evidence: list[Evidence]) -> str:
    """From that of each mix of the choices."""
    if len({way for part in evidence for way in part.seen}) == 2:
        return "both"
    never = {way for way in (UP, DOWN) if all(way in part.never for part in evidence)}
    return "flat" if len(never) == 2 else "rises" if DOWN in never else "falls" if never else "unknown"


@define
class Slope(Evidence):
    """In an input that has a range."""

    surface: Surface = field(kw_only=True)
    ref: Ref = field(kw_only=True)

    def by_intervals(self, most: int) -> None:
        surface, ref = self.surface.smooth, self.ref

        def slope(box: Box) -> Interval | None:
            bounded = surface.whole if box is surface.box else surface.over(box)
            if surface.is_forbidden(bounded):
                return iv.ZERO
            enclosure = surface.enclosure(bounded)
            found = enclosure.slopes.get(ref, iv.ZERO) if enclosure else None
            if found and not found.holds(0) and not surface.doubts(bounded):
                self.seen.add(UP if found.low > 0 else DOWN)
            elif found != iv.ZERO:
                centre = centre_of(box)
                low, high = (surface.value_at(centre | {ref: end}) for end in box[ref])
                middle = surface.value_at(centre, bounded.centre)
                self.compare(low, middle)
                self.compare(middle, high)
            return found

        self.split(_moving(surface.box, surface), slope, _affordable(most, surface))

    def by_algebra(self) -> None:
        from regime_engine.symbolic.proofs.prover import prove

        surface = self.surface.smooth
        if not surface.is_general:
            return
        b, (change, second, conditions) = surface.session.b, self._change(surface)
        for way in sorted({UP, DOWN} - self.seen - self.never):
            claim = b.compare("<=", b.multiply(b.number(way), change), b.zero)
            statement = surface.statement(claim, second, conditions)

            def moves_so(point: dict[Any, Fraction], statement: Any = statement, way: int = way) -> bool:
                given = {step: point.get(key, step.value) for step, key in statement.inputs.items()}
                values = recompute(downstream(ordered([change, *statement.requires]), given), given)
                found = values.get(change, change.value)
                if all(values.get(step, step.value) is True for step in statement.requires) and isinstance(
                    found, Fraction
                ):
                    self.compare(Rational(0), Rational(found))
                return way in self.seen

            if prove(statement, moves_so):
                self.never.add(way)

    def _change(self, surface: Surface) -> tuple[Step, dict[Step, Ref], list[Step]]:
        """The slope, or where the value may jump, its change up to a second value of the input."""
        b, sources = surface.session.b, [step for step, ref in surface.inputs.items() if ref == self.ref]
        if not any(step.op in _JUMPS for step in downstream(ordered([surface.step]), sources)):
            return b.add(*gradient(b, surface.step, sources, is_input).values()), {}, []
        higher = b.named(Variable(self.ref, override=Slope, is_input=True), sources[0].args[0], REAL | VARIES)
        there, *allowed = substitute(b, [surface.step, *surface.requires], dict.fromkeys(sources, higher))
        return b.subtract(there, surface.step), {higher: self.ref}, [b.compare("<", sources[0], higher), *allowed]


@define
class Shift(Evidence):
    """From one choice to the next."""

    before: Surface = field(kw_only=True)
    after: Surface = field(kw_only=True)

    def by_intervals(self, most: int) -> None:
        surfaces = self.before.smooth, self.after.smooth
        whole = {ref: iv.common(side, self.after.box[ref]) for ref, side in self.before.box.items()}
        if any(side.low > side.high for side in whole.values()):
            return

        def change(box: Box) -> Interval | None:
            centre: Spot = centre_of(box)
            bounds = [surface.over(box) for surface in surfaces]
            if any(surface.is_forbidden(bounded) for surface, bounded in zip(surfaces, bounds, strict=True)):
                return iv.ZERO
            first, second = (s.value_at(centre, bounded.centre) for s, bounded in zip(surfaces, bounds, strict=True))
            self.compare(first, second)
            before, after = (surface.enclosure(bounded) for surface, bounded in zip(surfaces, bounds, strict=True))
            if first is None or second is None:
                return None
            if not (before and after):
                return None if box else iv.point(second - first)
            gap = bounds[0].tightened(difference(after, before), iv.point(second - first))
            for way in {UP, DOWN} - self.seen if gap.value.holds(0) else ():
                is_up = {ref: way * gap.slopes.get(ref, iv.ZERO).high > 0 for ref in box}
                corner = {ref: side.high if is_up[ref] else side.low for ref, side in box.items()}
                self.compare(*(surface.value_at(corner) for surface in surfaces))
            return gap.value

        self.split(_moving(whole, *surfaces), change, _affordable(most, *surfaces))

    def by_algebra(self) -> None:
        """The two values are steps of different sessions, which the prover cannot relate."""
