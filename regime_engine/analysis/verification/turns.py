"""Where a refuted inequality turns from false to true, as one input at a time moves from the counter-example."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

from regime_engine.analysis.verification.problem import Problem
from regime_engine.analysis.verification.verdicts import Turn
from regime_engine.calculus.enclosures import centre_of
from regime_engine.calculus.intervals import Interval, short_number
from regime_engine.names import Ref
from regime_engine.operators.numbers import Rational, as_fraction
from regime_engine.symbolic.free_inputs import Point
from regime_engine.symbolic.time_limit import seconds_left

_CELLS = 24
_MULTIPLES = [Fraction(n, 10) for n in (0, 1, 5, 9, 11, 15, 20, 50, 100, 1_000)]
_PRECISION = Rational(1, 10**11)


def turns(problem: Problem, example: Point, ref: Ref) -> list[Turn]:
    def holds(value: Fraction) -> bool | None:
        seconds_left()
        values = problem.values_at(example | {ref: value})
        if values is None or any(values.get(step, step.value) != step.value for step in problem.assumptions):
            return None
        outcome = values.get(problem.claim, problem.claim.value)
        return outcome if isinstance(outcome, bool) else None

    tried = [(value, holds(value)) for value in sorted({example[ref], *_trials(problem, ref)})]
    unit = problem.session.program.definitions[ref.name].unit_at(ref.path)
    found = [
        Turn(str(ref), _boundary(holds, low, high, bool(above)), unit, bool(above))
        for (low, below), (high, above) in pairwise(pair for pair in tried if pair[1] is not None)
        if below != above
    ]
    values = [turn.value for turn in found]  # Two at one value mark a lone point, and no turn.
    return [turn for turn in found if values.count(turn.value) == 1]


def _trials(problem: Problem, ref: Ref) -> Iterator[Fraction]:
    yield (present := problem.present[ref])
    if side := problem.box.get(ref):
        yield from (as_fraction(side.low + side.width * cell / _CELLS) for cell in range(_CELLS + 1))
    else:
        yield from (sign * size * multiple for sign in (1, -1) for size in (present, 1) for multiple in _MULTIPLES)


def _boundary(holds: Callable[[Fraction], bool | None], low: Fraction, high: Fraction, above: bool) -> Fraction:
    gap = Interval(Rational(low), Rational(high))
    enough = gap.width * _PRECISION
    while gap.width > enough:
        middle = centre_of({"x": gap})["x"]
        if (outcome := holds(as_fraction(middle))) is None:
            return as_fraction(middle)  # type: ignore[no-any-return]
        gap = Interval(gap.low, middle) if outcome == above else Interval(middle, gap.high)
    return as_fraction(short_number(gap))  # type: ignore[no-any-return]
