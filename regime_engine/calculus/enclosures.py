"""Sure bounds on each step, and on its slopes, while some inputs range over a box.

True is 1 and false is 0. A jump counts as an infinite slope in its own direction, so a slope's sign always tells
which way the value moves, and the mean value theorem still holds.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from operator import attrgetter, or_
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from regime_engine.calculus import intervals as iv
from regime_engine.calculus.intervals import Interval
from regime_engine.calculus.rewrite import comparisons
from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Rational, round_to
from regime_engine.operators.operator import Operator
from regime_engine.steps.evaluate import body, downstream
from regime_engine.steps.series import is_gap
from regime_engine.steps.step import Step, ordered

Box: TypeAlias = Mapping[Any, Interval]
_SECANT_TURNS, _WIDENINGS = 40, 30


class Enclosure(NamedTuple):
    value: Interval
    slopes: Box = MappingProxyType({})
    """In each input that the box lets move. One that is left out is zero."""


Partials: TypeAlias = tuple[Interval, Callable[[], Sequence[Interval]]] | None
"""An operator's value, and how to get its slope in each operand. None where it may have no value."""


class Enclosures:
    """The steps that some roots need, ready to be bounded over many boxes. `sources` gives each input's key."""

    def __init__(self, roots: Iterable[Step], sources: Mapping[Step, Any]) -> None:
        self.sources = sources
        self.free = reduce(or_, (step.open for step in sources), 0)
        """The bits of the inputs that are the variables of a `solve`."""
        # Another `solve` that has already been worked out may use the same step for its own variable.
        steps = ordered(roots, lambda step: () if step in sources else (a for a in step.args if self._may_move(a)))
        measured = [step for step in steps if step.op is ops.MEASURED and step.live]  # They hold at one point only.
        self.steps = sorted([*measured, *downstream(steps, [*sources, *measured])], key=attrgetter("id"))
        self.continuous: set[Step] = set()
        """The choices whose arms are known to agree wherever the sides of a test in their condition are equal."""
        self._texts: dict[str, int] = {}
        self._constants: dict[Step, Enclosure | None] = {}

    def _may_move(self, step: Step) -> bool:
        return bool(step.open) or not self.free

    def at(self, point: Mapping[Any, Any]) -> Bounded:
        return Bounded(self, {key: iv.point(value) for key, value in point.items()})

    def over(self, box: Box, centre: Bounded | None = None) -> Bounded:
        """`centre` is at a point of the box, from which the mean value theorem tightens each sum."""
        return Bounded(self, box, centre)

    def constant(self, step: Step) -> Enclosure | None:
        if step not in self._constants:
            value = step.exact
            if isinstance(value, str):  # Texts are only ever compared for equality.
                value = self._texts.setdefault(value, len(self._texts))
            elif isinstance(value, datetime.date):
                value = value.toordinal()
            elif value is ops.ABSENT:
                value = iv.HUGE
            self._constants[step] = None if step.failed or step.open else Enclosure(iv.point(value))
        return self._constants[step]


class Bounded:
    """Every step's enclosure over one box. It is None if the step may have no value there, or cannot be bounded."""

    def __init__(self, graph: Enclosures, box: Box, centre: Bounded | None = None) -> None:
        self.graph, self.box, self.centre = graph, box, centre
        self.found: dict[Step, Enclosure | None] = {
            step: Enclosure(box[key], {} if box[key].is_point else {key: iv.ONE}) for step, key in graph.sources.items()
        }
        self._offsets = {key: iv.subtract(side, centre.box[key]) for key, side in box.items()} if centre else {}
        self._work_out(graph.steps)

    def __getitem__(self, step: Step) -> Enclosure | None:
        return self.found[step] if step in self.found else self.graph.constant(step)

    def is_true(self, step: Step) -> bool | None:
        """None if it may be either, or neither."""
        found = self[step]
        return bool(found.value.low) if found and found.value.is_point else None

    def surely_fails(self, step: Step) -> bool:
        """Whether it needs an arm that is an error, or a root or logarithm of a negative number, all over the box."""
        for part in ordered([step], self._needed):
            operand = self[part.args[0]] if part.op in (ops.LN, ops.SQRT) else None
            if (part.always_fails and not is_gap(part)) or (operand and operand.value.high < 0):
                return True
        return False

    def lost(self, step: Step) -> list[Step]:
        """The steps without an enclosure that leave this one without one."""

        def follow(part: Step) -> Sequence[Step]:
            is_open = part.op is ops.SELECT and self.is_true(part.args[0]) is None
            return part.args if is_open and not self[part] else self._needed(part)

        return [part for part in ordered([step], follow) if not self[part]]

    def _needed(self, step: Step) -> Sequence[Step]:
        if self[step] or step.op is ops.ROOT:
            return ()
        if step.op is ops.SELECT and (taken := self.is_true(step.args[0])) is not None:
            return [step.args[1 if taken else 2]]
        return step.args[:1] if step.op is ops.SELECT else step.args[1:2] if step.op is ops.REQUIRE else step.args

    def _work_out(self, steps: Iterable[Step], bound: int = 0) -> None:
        for step in steps:
            if not step.open & ~(bound | self.graph.free):
                self.found[step] = self._enclosed(step)

    def _enclosed(self, step: Step) -> Enclosure | None:
        op = step.op
        if op is ops.ROOT:
            return self._root(step)
        args: list[Any] = [self[arg] for arg in step.args]
        if op is ops.SELECT or op is ops.REQUIRE:
            return _selected(*args, may_jump=self._may_jump(step)) if op is ops.SELECT else args[1]
        if None in args:
            return None
        if op is ops.NAMED or op is ops.AFTER:
            return args[-1]  # type: ignore[no-any-return]
        if op in ops.COMPARISONS:
            return self._compared(step, *args)
        found = _partials(step, [arg.value for arg in args])
        if found is None or not found[0].is_finite:
            return None
        if op is ops.DIVIDE and args[1].slopes:
            return self._quotient(step, found[0], *args)
        result = Enclosure(found[0], _chained(found[1](), args) if any(arg.slopes for arg in args) else {})
        at_centre = self.centre[step] if self.centre and len(args) > 1 and not step.open & ~self.graph.free else None
        return self.tightened(result, at_centre.value) if at_centre else result

    def _may_jump(self, choice: Step) -> bool:
        if choice not in self.graph.continuous:
            return True
        sides = [self[side] for test in comparisons(choice.args[0]) for side in test.args]
        return not all(side and all(slope.is_finite for slope in side.slopes.values()) for side in sides)

    def _quotient(self, step: Step, value: Interval, top: Enclosure, bottom: Enclosure) -> Enclosure:
        """As `c + (top - c * bottom) / bottom`, in which most of what moves both cancels, as in a weighted mean."""
        inverse = iv.reciprocal(bottom.value)
        if self.centre and not step.open & ~self.graph.free and (c := self.centre[step]):
            slopes = _chained([iv.ONE, iv.negate(c.value)], [top, bottom])
            excess = self.tightened(Enclosure(iv.ANY, slopes), iv.ZERO).value
            value = iv.common(value, iv.add(c.value, iv.multiply(excess, inverse)))
        slopes = _chained([iv.ONE, iv.negate(value)], [top, bottom])
        return Enclosure(value, {key: iv.multiply(slope, inverse) for key, slope in slopes.items()})

    def tightened(self, found: Enclosure, at_centre: Interval) -> Enclosure:
        moves = (iv.multiply(slope, self._offsets[key]) for key, slope in found.slopes.items())
        return Enclosure(iv.common(found.value, reduce(iv.add, moves, at_centre)), found.slopes)

    def _compared(self, step: Step, left: Enclosure, right: Enclosure) -> Enclosure:
        gap = difference(right, left) if step.args[0] is not step.args[1] else Enclosure(iv.ZERO)
        sides: list[Any] = (
            [self.centre[arg] for arg in step.args] if self.centre and not step.open & ~self.graph.free else [None]
        )
        low, high = (gap if None in sides else self.tightened(gap, difference(sides[1], sides[0]).value)).value
        if step.op is ops.EQUAL:
            surely, never = low == high == 0, low > 0 or high < 0
        else:
            surely, never = (low > 0, high <= 0) if step.op is ops.LESS else (low >= 0, high < 0)
        if surely or never:
            return Enclosure(iv.ONE if surely else iv.ZERO)
        return Enclosure(iv.EITHER, _chained([iv.ANY if step.op is ops.EQUAL else iv.UPWARD], [gap]))

    def _root(self, root: Step) -> Enclosure | None:
        """A range over which the residual is sure to cross zero. If a run finds just one root, it is that one."""
        residual, low, high = root.args[0], self[root.args[1]], self[root.args[2]]
        steps = body(residual, root.bit)
        if not (steps and low and high and low.value.high < high.value.low):
            return None

        def residual_over(trial: Interval) -> Enclosure | None:
            self.found[steps[0]] = Enclosure(trial, {} if trial.is_point else {root: iv.ONE})
            self._work_out(steps[1:], root.open | root.bit)
            return self[residual]

        def height(trial: Rational) -> Interval | None:
            found = residual_over(iv.point(trial))
            return found.value if found else None

        near = self.centre[root] if self.centre and not root.open else self.graph.constant(root)
        around = _crossing(height, Interval(low.value.high, high.value.low), near.value.middle if near else None)
        across = residual_over(around) if around else None
        if not (around and across and (steepness := across.slopes.get(root, iv.ZERO)).is_finite):
            return None
        ratio = iv.ANY if steepness.holds(0) else iv.negate(iv.reciprocal(steepness))
        return Enclosure(around, {key: iv.multiply(ratio, x) for key, x in across.slopes.items() if key is not root})


def _crossing(height: Callable[[Any], Interval | None], bracket: Interval, start: Any) -> Interval | None:
    """The secant method finds about where the height is zero, and a range is widened until its ends differ in sign."""
    x = start if start is not None and bracket.holds(start) else bracket.middle
    move = (bracket.middle - x) / 2**20 or bracket.width / 2**20
    at_x, radius = height(x), bracket.width / 2**90
    if at_x is None:
        return None
    for _ in range(_SECANT_TURNS):
        trial = Rational(round((x + move) / radius)) * radius
        at_trial = height(trial) if bracket.holds(trial) else None
        if at_trial is None:
            move /= 2
        elif at_trial.middle != at_x.middle and trial != x:
            slope = (at_trial.middle - at_x.middle) / (trial - x)
            x, at_x, move = trial, at_trial, -at_trial.middle / slope
            if abs(move) <= max(radius, at_x.width / abs(slope) / 16):
                radius = max(radius, 5 * at_x.size / abs(slope) / 4)
                break
        else:
            break
    for _ in range(_WIDENINGS):
        around = iv.common(iv.shortened(Interval(x - radius, x + radius)), bracket)
        left, right = map(height, around)
        if left and right and (left.high <= 0 <= right.low or right.high <= 0 <= left.low):
            return around
        if not (left and right) or around == bracket:
            break
        radius *= 2
    return None


def difference(left: Enclosure, right: Enclosure) -> Enclosure:
    return Enclosure(iv.subtract(left.value, right.value), _chained([iv.ONE, iv.negate(iv.ONE)], [left, right]))


def _chained(partials: Sequence[Interval], args: Sequence[Enclosure]) -> dict[Any, Interval]:
    slopes: dict[Any, Interval] = {}
    for factor, arg in zip(partials, args, strict=True):
        for key, slope in arg.slopes.items() if factor is not iv.ZERO else ():
            part = iv.multiply(factor, slope)
            slopes[key] = iv.add(slopes[key], part) if key in slopes else part
    return slopes


def _any_of(candidates: Sequence[Enclosure]) -> dict[Any, Interval]:
    keys = dict.fromkeys(key for candidate in candidates for key in candidate.slopes)
    return {key: iv.hull(candidate.slopes.get(key, iv.ZERO) for candidate in candidates) for key in keys}


def _selected(
    condition: Enclosure | None, if_true: Enclosure | None, if_false: Enclosure | None, *, may_jump: bool
) -> Enclosure | None:
    if condition and condition.value.is_point:
        return if_true if condition.value.low else if_false
    if not (condition and if_true and if_false):
        return None
    either = Enclosure(iv.hull([if_true.value, if_false.value]), _any_of([if_true, if_false]))
    jump = iv.subtract(if_true.value, if_false.value) if may_jump else iv.ZERO
    return Enclosure(either.value, _chained([iv.ONE, jump], [either, condition]))


def _partials(step: Step, xs: list[Interval]) -> Partials:
    try:
        if step.op is ops.ROUND:
            return _rounded(*xs, mode=step.rounding.mode)
        if step.op is ops.MULTIPLY and step.args[0] is step.args[1]:
            return iv.whole_power(xs[0], 2), lambda: xs
        return _RULES[step.op](*xs) if step.op in _RULES else None
    except RegimeError:  # An end is outside the function's domain.
        return None


def _quotient(x: Interval, y: Interval) -> Partials:
    if y.holds(0):
        return None
    inverse = iv.reciprocal(y)
    result = iv.multiply(x, inverse)
    return result, lambda: (inverse, iv.negate(iv.multiply(result, inverse)))


def _power(x: Interval, y: Interval) -> Partials:
    is_whole = y.is_point and y.low.denominator == 1
    if (x.low < 0 and not is_whole) or (x.holds(0) and y.low <= 0 and y != iv.ZERO):
        return None
    result = iv.power(x, y)
    return result, lambda: (
        iv.multiply(y, iv.power(x, iv.subtract(y, iv.ONE))),
        iv.ZERO if y.is_point else iv.multiply(result, iv.ln(x)),
    )


def _square_root(x: Interval) -> Partials:
    found = _power(x, iv.point(HALF))
    return found and (found[0], lambda: found[1]()[:1])


def _density(x: Interval) -> Interval:
    return iv.multiply(iv.exp(iv.multiply(iv.whole_power(x, 2), iv.point(-HALF))), _peak())


@cache
def _peak() -> Interval:
    return iv.rising(ops.NORMAL_PDF.evaluate, iv.ZERO)


def _quantile(p: Interval) -> Partials:
    result = iv.rising(ops.NORMAL_QUANTILE.evaluate, p)
    return result, lambda: [iv.reciprocal(_density(result))]


def _stepped(function: Callable[[Any], Any], x: Interval) -> Partials:
    result = iv.rising(function, x)
    return result, lambda: [iv.ZERO if result.is_point else iv.UPWARD]


def _rounded(x: Interval, step: Interval, *, mode: str) -> Partials:
    if step.low <= 0:
        return None
    count = iv.rising(partial(round_to, step=Rational(1), mode=mode), iv.multiply(x, iv.reciprocal(step)))
    return iv.multiply(count, step), lambda: (iv.ZERO, count) if count.is_point else (iv.UPWARD, iv.ANY)


def _ranked(rank: Interval, *xs: Interval) -> Partials:
    if not 1 <= rank.low <= rank.high <= len(xs):
        return None
    result = Interval(sorted(x.low for x in xs)[int(rank.low) - 1], sorted(x.high for x in xs)[int(rank.high) - 1])
    may_be = [x.low <= result.high and result.low <= x.high for x in xs]
    share = iv.ONE if sum(may_be) == 1 else iv.EITHER
    if result.high >= iv.HUGE:
        return None
    return result, lambda: [iv.UPWARD, *(share if there else iv.ZERO for there in may_be)]


def _extreme(is_largest: bool, *xs: Interval) -> Partials:
    found = _ranked(iv.point(len(xs) if is_largest else 1), *xs)
    return found and (found[0], lambda: found[1]()[1:])


def _position(wanted: Interval, *xs: Interval) -> Partials:
    places = [place for place, x in enumerate(xs, 1) if x.low <= wanted.high and wanted.low <= x.high]
    if not places:
        return None
    result = iv.point(places[0]) if wanted.is_point and xs[places[0] - 1].is_point else iv.hull(map(iv.point, places))
    return result, lambda: [iv.ZERO if result.is_point else iv.ANY] * (len(xs) + 1)


_MINUS_ONE = iv.negate(iv.ONE)
_RULES: dict[Operator, Callable[..., Partials]] = {
    ops.NOT: lambda x: (iv.subtract(iv.ONE, x), lambda: [_MINUS_ONE]),
    ops.ADD: lambda *xs: (iv.shortened(reduce(iv.add, xs)), lambda: [iv.ONE] * len(xs)),
    ops.NEGATE: lambda x: (iv.negate(x), lambda: [_MINUS_ONE]),
    ops.MULTIPLY: lambda x, y: (iv.multiply(x, y), lambda: (y, x)),
    ops.DIVIDE: _quotient,
    ops.POWER: _power,
    ops.SQRT: _square_root,
    ops.EXP: lambda x: (iv.exp(x), lambda: [iv.exp(x)]),
    ops.LN: lambda x: (iv.ln(x), lambda: [iv.reciprocal(x)]) if x.low > 0 else None,
    ops.NORMAL_PDF: lambda x: (_density(x), lambda: [iv.multiply(iv.negate(x), _density(x))]),
    ops.NORMAL_CDF: lambda x: (iv.rising(ops.NORMAL_CDF.evaluate, x), lambda: [_density(x)]),
    ops.NORMAL_QUANTILE: _quantile,
    ops.ABS: lambda x: (
        iv.absolute(x),
        lambda: [iv.ONE if x.low >= 0 else _MINUS_ONE if x.high <= 0 else iv.hull([_MINUS_ONE, iv.ONE])],
    ),
    ops.FLOOR: partial(_stepped, ops.FLOOR.evaluate),
    ops.CEIL: partial(_stepped, ops.CEIL.evaluate),
    ops.MIN: partial(_extreme, False),
    ops.MAX: partial(_extreme, True),
    ops.KTH: _ranked,
    ops.POSITION: _position,
}


def centre_of(box: Box) -> dict[Any, Rational]:
    """Short decimals near the middle. Thresholds are short decimals too, so splitting here soon lands on them."""
    return {key: iv.short_number(Interval(x.low + x.width / 3, x.high - x.width / 3)) for key, x in box.items()}


def halves(box: Box, key: Any) -> list[Box]:
    middle = centre_of({key: box[key]})[key]
    return [{**box, key: Interval(box[key].low, middle)}, {**box, key: Interval(middle, box[key].high)}]


def widest(box: Box, whole: Box, among: Iterable[Any] = ()) -> Any:
    """The side that has been split least."""
    keys = [key for key in among if not box[key].is_point] or [key for key in box if not box[key].is_point]
    return max(keys, key=lambda key: box[key].width / whole[key].width, default=None)


def holds_throughout(box: Box, test: Callable[[Box], bool | None], most: int) -> bool:
    """Whether the box splits into at most so many parts that pass the test. Its None asks for a split."""
    pending = [box]
    for part in pending:
        passed = test(part)
        if passed is None and len(pending) < most and (key := widest(part, box)) is not None:
            pending += halves(part, key)
        elif not passed:
            return False
    return True
