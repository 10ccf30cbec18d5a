"""Runs the searches for bounds and signs, the cheapest first, so that there is an answer whenever time runs out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise

from attrs import frozen

from regime_engine.analysis.bounds.extremes import Best, Search
from regime_engine.analysis.bounds.signs import DOWN, UP, Shift, Slope, sign_of
from regime_engine.analysis.bounds.surface import Spot, Surface
from regime_engine.analysis.region import Part, Region
from regime_engine.calculus import intervals as iv
from regime_engine.names import Plain, Ref
from regime_engine.operators.numbers import Rational, as_fraction
from regime_engine.symbolic.time_limit import limited, seconds_left

_FIRST_SPLITS, _FIRST_PARTS = 100, 8
_MANY_SPLITS, _MANY_PARTS = 4_000, 1_000


@frozen
class Findings:
    """What is known so far. The keys of `at` and `proved` are UP for the greatest value, and DOWN for the least."""

    at: dict[int, dict[Ref, Plain]]
    proved: dict[int, bool]
    signs: dict[Ref, str]
    alone: dict[Ref, tuple[Fraction, Fraction]]
    """The least and greatest value as one input moves, and the others stay."""
    forbidden: dict[Ref, Plain] | None
    rounding_ignored: tuple[Ref, ...]


class Survey:
    def __init__(self, region: Region, parts: list[Part], result: Ref) -> None:
        self.region, self.parts, self.result = region, parts, result
        self.best = {way: Best(way) for way in (DOWN, UP)}
        self.surfaces: dict[tuple[Plain, ...], Surface] = {}
        self.searches: list[Search] = []
        self.evidence: dict[Ref, list[Slope | Shift]] = {}
        self.alone: dict[Ref, tuple[Fraction, Fraction]] = {}
        self._tidied: dict[int, tuple[Spot | None, dict[Ref, Plain]]] = {}

    def findings(self) -> Iterator[Findings]:
        for part in self.parts:
            surface = Surface(part, self.result)
            searches = [Search(surface, best, surface.box, self._present(surface)) for best in self.best.values()]
            self.searches += searches
            self.surfaces[tuple(part.choices.values())] = surface
            if surface.box and not surface.enclosure(surface.whole):
                surface.look_for_faults()
            for end in (min, max) if surface.doubts(surface.whole) else ():
                surface.value_at({ref: end(side) for ref, side in surface.box.items()})
            for search in searches:
                _briefly(partial(search.branch, _FIRST_SPLITS), 4)
            yield self._so_far()
        self.evidence = {ref: self._evidence(ref) for ref in self.region.units}
        for evidence in (found for each in self.evidence.values() for found in each):
            _briefly(partial(evidence.by_intervals, _FIRST_PARTS), 4)
        yield self._so_far()
        for ref in self.region.units:
            _briefly(partial(self._move_alone, ref), 2 * len(self.region.units))
        yield self._so_far()
        yield from self._harder()

    def _harder(self) -> Iterator[Findings]:
        """Each try gets a share of the time left."""
        doubtful = [found for each in self.evidence.values() if sign_of(list(each)) != "both" for found in each]
        for splits in (0, _FIRST_SPLITS, _MANY_SPLITS):
            searches = [
                search for search in self.searches if not (search.is_proved or (splits and search.surface.is_opaque))
            ]
            doubtful = [found for found in doubtful if not found.is_settled]
            shares = 2 + len(searches) + len(doubtful)
            for search in searches:
                works = partial(search.branch, splits), search.climb, search.by_algebra
                for work in works if splits else works[1:]:
                    if not search.is_proved:
                        _briefly(work, shares)
                yield self._so_far()
            for found in doubtful if splits != _FIRST_SPLITS else ():
                _briefly(partial(found.by_intervals, _MANY_PARTS) if splits else found.by_algebra, shares)
                yield self._so_far()

    def _present(self, surface: Surface) -> Spot:
        """Each input as near to its value as its range allows."""
        return surface.spot({ref: x for ref, x in self.region.present.items() if isinstance(x, Fraction)})

    def _evidence(self, ref: Ref) -> list[Slope | Shift]:
        if ref in self.region.ranges:
            return [Slope(surface=surface, ref=ref) for surface in self.surfaces.values()]
        lines = dict.fromkeys(self._line(ref, surface.part.choices) for surface in self.surfaces.values())
        return [Shift(before=before, after=after) for line in lines for before, after in pairwise(line)]

    def _line(self, ref: Ref, choices: dict[Ref, Plain]) -> tuple[Surface, ...]:
        """Each allowed choice of one input, in order, with the other choices as given."""
        line = (self.surfaces[tuple((choices | {ref: choice}).values())] for choice in self.region.choices[ref])
        return tuple(surface for surface in line if not surface.is_forbidden(surface.whole))

    def _move_alone(self, ref: Ref) -> None:
        present = self.region.present
        choices = {key: present[key] if present.get(key) in x else x[0] for key, x in self.region.choices.items()}
        line = self._line(ref, choices) if ref in choices else [self.surfaces[tuple(choices.values())]]
        ends = [Best(DOWN), Best(UP)]
        for surface in line:
            spot = self._present(surface)
            box = {key: side if key == ref else iv.point(spot[key]) for key, side in surface.box.items()}
            for best in ends:
                Search(surface, best, box, spot).branch(_FIRST_SPLITS)
        if ends[0].height is not None and ends[1].height is not None:
            self.alone[ref] = as_fraction(-Rational(ends[0].height)), as_fraction(ends[1].height)

    def _so_far(self) -> Findings:
        for way, best in self.best.items():
            if best.surface and (way not in self._tidied or self._tidied[way][0] is not best.spot):
                self._tidied[way] = best.spot, best.surface.named(best.tidy_spot())
        is_complete = len(self.surfaces) == len(self.parts)
        forbidden = (s.named(s.forbidden) for s in self.surfaces.values() if s.forbidden is not None)
        smoothed = (surface.smooth for surface in self.surfaces.values() if self.evidence)
        return Findings(
            {way: at for way, (_, at) in self._tidied.items()},
            {
                way: is_complete and all(search.is_proved for search in self.searches if search.best is best)
                for way, best in self.best.items()
            },
            {ref: sign_of(list(evidence)) for ref, evidence in self.evidence.items()},
            dict(self.alone),
            next(forbidden, None),
            tuple(dict.fromkeys(ref for surface in smoothed for ref in surface.ignored)),
        )


def _briefly(work: Callable[[], object], shares: int) -> None:
    """In one of so many shares of the time left."""
    list(limited(seconds_left() / shares, lambda: [work()]))
