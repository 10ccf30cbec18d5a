"""Finds the input at which a result meets a target: inside a bracket, or outward from its present value."""

from __future__ import annotations

import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from attrs import evolve, frozen

from regime_engine import limits, progress
from regime_engine.calculus.rewrite import smooth
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import RequireFailed, Unexplored
from regime_engine.names import Ref, decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators import numbers
from regime_engine.operators.numbers import ONE, Inexact
from regime_engine.operators.root_search import all_roots
from regime_engine.runtime.guards import refusal, untested
from regime_engine.runtime.nodes import step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.builder import Builder
from regime_engine.steps.equations import equation_of
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import at_point, is_input, is_unsettled

_FLAT = frozenset({ops.ROUND, ops.FLOOR, ops.CEIL, ops.MIN, ops.MAX, ops.KTH, ops.ABS, ops.SELECT})


@frozen
class Goal:
    setup: Setup
    result: Ref
    target: Fraction
    unknown: Ref
    smoothed: bool = False
    guarded: bool = True
    """Whether a value that a `require` forbids counts as having no result."""

    def session(self, value: Fraction) -> Session:
        return at_point(self.setup, {self.unknown: value}).session(live=lambda node: node.ref == self.unknown)


class Response:
    """The regime is expanded once, and again only for a value that changes the shape of its graph."""

    def __init__(self, goal: Goal, start: Fraction) -> None:
        self.goal, self.start = goal, start
        self.session = session = goal.session(start)
        self.answer = session.ask(goal.result)
        self.step, self.ignored = self.answer.number("A target"), tuple[Ref, ...]()
        if goal.smoothed:
            smoothed = smooth(session.b, self.step)
            self.step, self.ignored = smoothed.step, smoothed.ignored
        self._inner_requires = [step.args[0] for step in ordered([self.step]) if _is_require(step)]
        """Those that a `with` or an `at` tests."""
        if self._inner_requires and not goal.guarded:
            self.step = _unguarded(session.b, self.step)
        guards = session.guards([self.answer.reader]) if goal.guarded else []
        self._requires = {
            step_of(node): refusal(guard, node)
            for guard, node in guards
            if guard.declaration.kind == "require" and not untested(guard, node)
        }
        self.shapes = session.assumptions
        steps = ordered([self.step, *self._requires, *self.shapes])
        self._sources = [step for step in steps if is_input(step) and step.variable.ref == goal.unknown]
        self._steps = downstream(steps, self._sources)
        self._unsettled = [step.value for step in steps if step.failed and is_unsettled(step)]
        self._path = downstream(ordered([self.step]), self._sources)

    def __call__(self, value: Fraction) -> Fraction | RegimeError:
        if self.is_iterated and not self.goal.smoothed:
            return self._run(value)
        values: Values = recompute(self._steps, dict.fromkeys(self._sources, value))
        gap = self._gap(values)
        reshaped = any(values.get(step, step.value) != step.value for step in self.shapes)
        if reshaped or isinstance(gap, Unexplored) or any(gap is error for error in self._unsettled):
            try:
                return Response(self.goal, value).gap()
            except RegimeError as error:
                return error
        return gap

    def _run(self, value: Fraction) -> Fraction | RegimeError:
        """A run follows an iterated loop straight to its solution, which is far quicker than its steps are."""
        try:
            session = at_point(self.goal.setup, {self.goal.unknown: value}).session()
            answer = session.ask(self.goal.result)
            if self.goal.guarded:
                session.vouch([answer])
        except RegimeError as error:
            return error
        return answer.failure or numbers.add(answer.number("A target").value, -self.goal.target)

    def gap(self) -> Fraction | RegimeError:
        """At the value that the regime was expanded for."""
        return self._gap({})

    def _gap(self, values: Values) -> Fraction | RegimeError:
        for condition, error in self._requires.items():
            if values.get(condition, condition.value) is not True:
                return error
        result = values.get(self.step, self.step.value)
        return result if isinstance(result, RegimeError) else numbers.add(result, -self.goal.target)

    def counted_roots(self, low: Fraction, high: Fraction) -> list[Fraction] | None:
        """Every root, if the result is a present value or a rational function of the input."""
        if self.shapes or self._unsettled:
            return None
        gap = self.session.b.subtract(self.step, self.session.b.number(self.goal.target))
        equation = equation_of(self._sources, downstream(ordered([gap]), self._sources), {}, low, high)
        return equation.roots(self) if equation else None

    def changed(self, *, smoothed: bool, guarded: bool | None = None) -> Response:
        goal = evolve(self.goal, smoothed=smoothed, guarded=self.goal.guarded if guarded is None else guarded)
        return self if goal == self.goal else Response(goal, self.start)

    @property
    def is_iterated(self) -> bool:
        return any(not loop.is_exact for loop in self.session.case.loops.values())

    @property
    def is_restricted(self) -> bool:
        return any(condition.live for condition in (*self._requires, *self._inner_requires))

    @property
    def moves(self) -> bool:
        return bool(self._path or self.shapes or self._unsettled or self.step in self._sources)

    @property
    def rounds(self) -> bool:
        """Whether a rounding lies between the input and the result."""
        return any(step.op is ops.ROUND for step in self._path)

    @property
    def may_be_flat(self) -> bool:
        return bool(self.shapes) or any(step.op in _FLAT for step in self._path)

    @property
    def is_straight(self) -> bool:
        """Whether the result is a straight line in the input, wherever it has a value."""
        moving, straight = {*self._path, *self._sources}, set(self._sources)
        for step in self._path:
            if all(arg in straight for arg in _carried(step, moving) if arg in moving):
                straight.add(step)
        return self.step in straight and not (self.shapes or self._unsettled)


def _is_require(step: Step) -> bool:
    return step.op is ops.SELECT and step.args[2].always_fails and isinstance(step.args[2].value, RequireFailed)


def _unguarded(b: Builder, root: Step) -> Step:
    new: dict[Step, Step] = {}
    for step in ordered([root]):
        args = [new.get(arg, arg) for arg in step.args]
        new[step] = args[1] if _is_require(step) else b.rebuild(step, args)
    return new[root]


def _carried(step: Step, moving: set[Step]) -> list[Step]:
    """The arguments that the step is a straight line in. One that is not stands for itself, which is never found."""
    op, args = step.op, step.args
    if op in (ops.NAMED, ops.ADD, ops.NEGATE) or (op is ops.MULTIPLY and not moving.issuperset(args)):
        return list(args)
    if op is ops.DIVIDE and args[1] not in moving:
        return [args[0]]
    if op is ops.AFTER or (op is ops.SELECT and args[2].op is ops.FAIL):
        return [args[1]]
    return [step]


Bracket = tuple[Fraction, Fraction]
FARTHEST = Fraction(10**12)
_GROWTH, _COARSE_CELLS = 16, 6
_MOST_ANSWERS = 20
_RINGS_PAST_THE_FIRST_ANSWER = 2
_NEAR_WHOLES, _MOST_ELEMENTS = 64, 1_024
_EDGE_HALVINGS, _EDGE_DIGITS = 50, 12


@frozen
class Zero:
    """`value` gives the target. On a plateau so does all from `low` to `high`, where None is no end."""

    value: Fraction
    low: Fraction | None
    high: Fraction | None

    @property
    def is_plateau(self) -> bool:
        return self.low is None or self.low != self.high

    def covers(self, value: Fraction) -> bool:
        slack = abs(value) / 10 ** (_EDGE_DIGITS - 1)
        return (self.low is None or self.low - slack <= value) and (self.high is None or value <= self.high + slack)


class GoalSearch:
    """`reach` is how far it has looked."""

    def __init__(self, response: Response, bracket: Bracket | None) -> None:
        self.response, self.bracket = response, bracket
        self.start = response.start
        self.scale = (bracket[1] - bracket[0]) if bracket else abs(self.start) or ONE
        farthest = FARTHEST * max(ONE, self.scale)
        self.limits = bracket or (self.start - farthest, self.start + farthest)
        self.reach = self.limits
        self.is_sampled = False
        """Whether it has scanned for answers anywhere, in place of counting them."""

    def gap(self, value: Fraction) -> Fraction | None:
        found = self.response(value)
        return None if isinstance(found, RegimeError) else found

    def zeros(self, whole: bool) -> list[Zero]:
        """Nearest first. Of two that are as near, the larger comes first."""
        probes = (self.start + self.scale * share / 7 for share in (0, -1, 3))
        if not self.response.may_be_flat and all(self.gap(probe) == 0 for probe in probes):
            return [Zero(self.start, None, None)]
        points = self._wholes() if whole else self._on_line()
        if points is not None:
            found = [Zero(point, point, point) for point in points]
        else:
            found = []
            for root in sorted(self._roots(), key=lambda root: abs(root - self.start)):
                if len(found) == _MOST_ANSWERS:
                    break
                if not any(zero.covers(root) for zero in found) and (zero := self._around(self._exactly(root))):
                    found.append(zero)
        return sorted(found, key=lambda zero: (round(abs(zero.value - self.start) / self.scale, 30), -zero.value))

    def _on_line(self) -> list[Fraction] | None:
        """A straight line needs only two points, and its answer is exact. None if that does not settle it."""
        if not self.response.is_straight:
            return None
        step = self.scale / 64
        here, there = self.gap(self.start), self.gap(self.start + step)
        if here is None or there is None or here == there:
            return None
        root = self.start - here * step / (there - here)
        root = Inexact(root) if Inexact in (type(here), type(there)) else root
        outside = self.bracket and not self.bracket[0] <= root <= self.bracket[1]
        return [] if outside or self.gap(root) is None else [root]

    def _roots(self) -> list[Fraction]:
        if self.bracket:
            return self._within(*self.bracket)
        end, inner, outer = time.monotonic() + limits.SYMBOLIC_SECONDS, Fraction(0), self.scale
        roots: list[Fraction] = []
        rings_left = _RINGS_PAST_THE_FIRST_ANSWER
        while rings_left >= 0 and self.start + inner < self.limits[1] and time.monotonic() < end:
            progress.report("searching", 0, 1)
            self.reach = low, high = self.start - outer, self.start + outer
            windows = [(low, self.start - inner), (self.start + inner, high)] if inner else [(low, high)]
            roots += [root for window in windows for root in self._within(*window)]
            rings_left -= bool(roots)
            inner, outer = outer, outer * _GROWTH
            if self.response.shapes and outer > _MOST_ELEMENTS * max(ONE, self.scale):
                break  # The input may be the length of a series.
        return roots

    def _within(self, low: Fraction, high: Fraction) -> list[Fraction]:
        if (roots := self.response.counted_roots(low, high)) is not None:
            return roots
        self.is_sampled = True
        if self.response.is_iterated:  # Each value takes a search of its own, so only a few are scanned.
            ends = [low + (high - low) * cell / _COARSE_CELLS for cell in range(_COARSE_CELLS + 1)]
            gaps = [(end, gap) for end in ends if (gap := self.gap(end)) is not None]
            crossed = ((left, right) for (left, below), (right, above) in pairwise(gaps) if below * above <= 0)
            return [root for cell in crossed for root in all_roots(self.response, *cell, is_isolated=True)]
        try:
            return all_roots(self.response, low, high)
        except RegimeError:  # The result has no value anywhere here.
            return []

    def _exactly(self, root: Fraction) -> Fraction:
        for digits in (0, 3, 6, 15, 30):
            simple = Fraction(root).limit_denominator(10**digits)
            if abs(simple - root) <= (abs(root) + self.scale / 10**20) / 10**9 and (gap := self.gap(simple)) == 0:
                return simple if type(gap) is Fraction else Inexact(simple)
        return root

    def _around(self, root: Fraction) -> Zero | None:
        size = abs(root) or self.scale
        if not self.response.may_be_flat:
            # A smooth curve that seems flat has only run out of digits, as `1 - exp(-x)` does on its way to 1.
            faded = any(type(gap := self.gap(root + side * size / 1_000)) is Inexact and not gap for side in (-1, 1))
            return None if faded else Zero(root, root, root)
        low, high = (self._edge(root, side * size / 10**9) for side in (-1, 1))
        if low == high == root:
            return Zero(root, root, root)
        return Zero(self._nearest(Zero(root, low, high)), low, high)

    def _edge(self, inside: Fraction, step: Fraction) -> Fraction | None:
        """Where the plateau ends, in the direction of the step."""
        limit = self.limits[step > 0]
        if inside == limit or self.gap(inside + step) != 0:
            return inside
        while True:
            outside = min(inside + step, limit) if step > 0 else max(inside + step, limit)
            if self.gap(outside) != 0:
                break
            if outside == limit:
                return limit if self.bracket else None
            inside, step = outside, step * 2
        for _ in range(_EDGE_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.gap(middle) == 0 else (inside, middle)
        return Fraction(0) if inside * outside <= 0 else Fraction(decimal_text(inside, _EDGE_DIGITS))

    def _nearest(self, zero: Zero) -> Fraction:
        """The least move that reaches the plateau, or if its near end is open, a short number on it."""
        edge = zero.low if zero.low is not None and self.start < zero.low else zero.high
        low, high = (zero.value if end is None else end for end in (zero.low, zero.high))
        inner = (Fraction(decimal_text((low + high) / 2, digits)) for digits in range(1, _EDGE_DIGITS))
        tries = (x for x in (self.start, edge, *inner) if x is not None and zero.covers(x))
        return next((x for x in tries if self.gap(x) == 0), zero.value)

    def _wholes(self) -> list[Fraction]:
        """Every whole number nearby, and beyond those wherever the sign changes."""
        low, high = -(-self.limits[0] // 1), self.limits[1] // 1
        middle = min(max(int(self.start), low), high)
        far = _MOST_ELEMENTS if self.response.shapes else high - low
        offsets = [*range(_NEAR_WHOLES), *(2**n for n in range(6, far.bit_length() + 1))]
        points = sorted(
            {min(max(middle + side * n, low), high) for n in offsets for side in (-1, 1)} if low <= high else ()
        )
        self.reach = (Fraction(points[0]), Fraction(points[-1])) if points else self.limits
        gaps = [(point, self.gap(Fraction(point))) for point in points]
        found = [point for point, gap in gaps if gap == 0]
        for (left, before), (right, after) in pairwise(gaps):
            found += self._halved(left, right, before < 0) if before and after and before * after < 0 else ()
        return list(map(Fraction, found))

    def _halved(self, left: int, right: int, rising: bool) -> Iterator[int]:
        while right - left > 1:
            middle = (left + right) // 2
            gap = self.gap(Fraction(middle))
            if not gap:
                if gap == 0:
                    yield middle
                return
            left, right = (middle, right) if (gap < 0) == rising else (left, middle)
