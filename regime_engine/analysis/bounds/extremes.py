"""The greatest or least value. An input that moves it one way goes to an end, and the rest is branch and bound."""

from __future__ import annotations

import heapq
from collections import deque
from fractions import Fraction
from itertools import count

from attrs import define

from regime_engine.analysis.bounds.surface import Spot, Surface, simple_spots
from regime_engine.calculus import intervals as iv
from regime_engine.calculus.enclosures import Bounded, Box, Enclosure, centre_of, halves
from regime_engine.calculus.intervals import Interval
from regime_engine.names import Ref, decimal_text
from regime_engine.operators.numbers import Rational, as_fraction

TOLERANCE = Rational(1, 10**12)
"""A proved bound is beaten nowhere by more than this share of its size."""
_SAMPLED_SPLITS, _FINEST_STEP = 6, Rational(1, 10**7)
_NEAR_ZERO = Rational(1, 10**3)
"""A bound that is smaller than this share of the first value met is measured against that share."""


@define
class Best:
    """The best point so far. `direction` is 1 for the greatest value, and -1 for the least."""

    direction: int
    height: Rational | None = None
    """The value times the direction."""
    surface: Surface | None = None
    spot: Spot | None = None
    floor: Rational = iv.ZERO.low

    def offer(self, surface: Surface, spot: Spot, bounded: Bounded | None = None) -> bool:
        value = surface.value_at(spot, bounded)
        if value is None:
            return False
        self.floor = self.floor or abs(value) * _NEAR_ZERO
        if self.height is not None and self.direction * value <= self.height:
            return False
        self.height, self.surface, self.spot = self.direction * value, surface, spot
        return True

    @property
    def slack(self) -> Rational:
        return max(abs(self.height or 0), self.floor) * TOLERANCE / 2

    def may_lose_to(self, height: Rational) -> bool:
        return self.height is None or bool(height > self.height + self.slack)

    def tidy_spot(self) -> Spot:
        """With no more digits than its value needs."""
        assert self.surface
        spot, box = dict(self.spot or {}), self.surface.box
        for ref, exact in [(ref, x) for ref, x in spot.items() if x not in box[ref]]:
            for short in dict.fromkeys(Rational(decimal_text(as_fraction(exact), digits)) for digits in range(2, 16)):
                value = self.surface.value_at(spot | {ref: short}) if short != exact and box[ref].holds(short) else None
                if value is not None and self.direction * value >= self.height - self.slack:
                    spot[ref] = short
                    break
        return spot


class Search:
    """One surface's part in the search. It can be taken up again, with more time or with algebra."""

    def __init__(self, surface: Surface, best: Best, box: Box, present: Spot) -> None:
        self.surface, self.best, self.box, self.present = surface, best, box, present
        self._bounded: list[tuple[Rational, int, Box, Ref | None]] = []
        """A heap of the boxes that may hold a better point, each with how good at most, and its side to split."""
        self._unbounded: deque[tuple[Box, Ref | None]] = deque()
        self._stuck: list[Rational | float] = []
        """How good a point may be in each box that is too small to split."""
        self._order, self._is_begun, self._has_proof = count(), False, False

    @property
    def is_proved(self) -> bool:
        left = [*self._stuck, *(-entry[0] for entry in self._bounded[:1])]
        is_done = self._is_begun and not self._unbounded and not any(map(self.best.may_lose_to, left))
        return is_done or self._has_proof

    def branch(self, most: int) -> None:
        """Split so many boxes. Those that intervals cannot bound take turns with the most promising."""
        self._is_begun, is_begun = False, self._is_begun  # If time runs out, a box in hand is lost.
        if not is_begun:
            self._bounded, self._unbounded, self._stuck = [], deque(), []
            self._examine(self.box)
        for turn in range(min(most, _SAMPLED_SPLITS) if self.surface.is_opaque else most):
            promising = self._bounded and self.best.may_lose_to(-self._bounded[0][0])
            if promising and (turn % 2 or not self._unbounded):
                lowered, _, box, side = heapq.heappop(self._bounded)
                self._split(box, side, -lowered)
            elif self._unbounded:
                self._split(*self._unbounded.popleft(), iv.ANY.high)
            else:
                break
        self._is_begun = True

    def _split(self, box: Box, side: Ref | None, height: Rational | float) -> None:
        if side:
            for half in halves(box, side):
                self._examine(half)
            return
        for spot in simple_spots(box):
            self.best.offer(self.surface, spot)
        self._stuck.append(height)

    def _examine(self, box: Box) -> None:
        surface = self.surface
        while not all(side.is_point for side in box.values()):
            bounded = surface.whole if box is surface.box else surface.over(box)
            if surface.is_forbidden(bounded):
                return
            found = surface.enclosure(bounded)
            if found and (ends := self._ends(bounded, found)):
                box = {**box, **ends}
                continue
            self.best.offer(surface, centre_of(box), bounded.centre)
            side = surface.side_to_split(bounded)
            if found is None:
                self._unbounded.append((box, side))
            elif self.best.may_lose_to(height := found.value.high if self.best.direction > 0 else -found.value.low):
                heapq.heappush(self._bounded, (-height, next(self._order), box, side))
            return
        self.best.offer(surface, centre_of(box))

    def _ends(self, bounded: Bounded, found: Enclosure) -> dict[Ref, Interval]:
        """The inputs that can go to one end without making the value worse, or a `require` fail."""
        doubts, ends = self.surface.doubts(bounded), {}
        for ref, side in bounded.box.items() if None not in doubts else ():
            slope = found.slopes.get(ref, iv.ZERO)
            slopes = [slope if self.best.direction > 0 else iv.negate(slope)]
            slopes += [doubt.slopes.get(ref, iv.ZERO) for doubt in doubts if doubt]
            low, high = iv.hull(slopes)
            if low == high == 0 and not side.is_point:
                ends[ref] = iv.point(min(max(self.present[ref], side.low), side.high))
            elif (low >= 0 or high <= 0) and not side.is_point:
                ends[ref] = iv.point(side.high if low >= 0 else side.low)
        return ends

    def climb(self) -> None:
        """A compass search from the best point. A better one lets more boxes be dropped."""
        best, share = self.best, Rational(1)
        while best.surface is self.surface and best.spot and share > _FINEST_STEP:
            moved = False
            for ref, side in self.box.items():
                for step in (side.width * share, -side.width * share):
                    if (trial := min(max(best.spot[ref] + step, side.low), side.high)) != best.spot[ref]:
                        moved |= best.offer(self.surface, {**best.spot, ref: trial})
            share = share if moved else share / 5

    def by_algebra(self) -> None:
        """Prove that no point beats the best, or find one that does."""
        from regime_engine.symbolic.proofs.prover import prove

        surface, best, b = self.surface, self.best, self.surface.session.b
        if not surface.is_general:
            return

        def is_better(point: dict[Ref, Fraction]) -> bool:
            return best.offer(surface, surface.spot(point))

        limit = -iv.HUGE if best.height is None else iv.short_number(Interval(best.height, best.height + best.slack))
        claim = b.compare("<=", b.multiply(b.number(best.direction), surface.step), b.number(limit))
        self._has_proof = best.height is not None and prove(surface.statement(claim), is_better)
