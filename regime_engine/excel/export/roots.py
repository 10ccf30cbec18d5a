"""The root of an equation as steps that a spreadsheet can recompute: a closed form, or else a row of trials."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from attrs import frozen

from regime_engine.errors.evaluation import Undefined
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, equal
from regime_engine.operators.operator import Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body, recompute
from regime_engine.steps.step import REAL, VARIES, Step

_MOST_PIECES = 16
_TRIALS = (30, 12)
"""The second is for a long equation."""
_MOST_TRIAL_STEPS = 150_000


class Trial(NamedTuple):
    value: Step
    """A leaf, which the sheet works out from the trials above it. On export each is the root itself."""
    residual: Step


@frozen(eq=False)
class Search:
    root: Step
    trials: Sequence[Trial]
    slope: Fraction
    """That of the residual at the root on export, or zero if it has none."""

    @property
    def rises(self) -> bool:
        return self.slope >= 0


class Roots:
    """Says how the workbook gets each root, as they are met. Past a limit on its size, the rest are left fixed."""

    def __init__(self, b: Builder) -> None:
        self.b = b
        self.closed: dict[Step, Step] = {}
        self.searches: dict[Step, Search] = {}
        self._needs: dict[Step, Sequence[Step] | None] = {}
        self._room = _MOST_TRIAL_STEPS

    def needs(self, root: Step) -> Sequence[Step] | None:
        """The steps that the root's cell rests on, or None if it cannot be live."""
        if root not in self._needs:
            self._needs[root] = self._solve(root)
        return self._needs[root]

    def _solve(self, root: Step) -> Sequence[Step] | None:
        inside = body(root.args[0], root.bit)
        if inside and (closed := _closed_form(self.b, root, inside)):
            self.closed[root] = closed
            return [closed]
        count = next((count for count in _TRIALS if count * len(inside) <= self._room), None)
        if root.failed or not count:
            return None
        self._room -= count * len(inside)
        values = [self.b.leaf(ops.UNKNOWN, None, root.exact, VARIES | REAL) for _ in range(count)]
        trials = [Trial(value, _residual_at(self.b, inside, value)) for value in values]
        self.searches[root] = Search(root, trials, _slope(root, inside))
        return [*root.args[1:], *(step for trial in trials for step in trial)]


def _residual_at(b: Builder, inside: Sequence[Step], value: Step) -> Step:
    """The copies have no names, but for an input's, which the user may type over."""
    new = {inside[0]: value}
    for step in inside[1:]:
        args = [new.get(arg, arg) for arg in step.args]
        is_formula = step.op is ops.NAMED and not (step.variable.is_input or step.variable.ref.is_sd)
        new[step] = args[0] if is_formula else args[1] if step.op is ops.REQUIRE else b.rebuild(step, args)
    return new[inside[-1]]


def _slope(root: Step, inside: Sequence[Step]) -> Fraction:
    nudge = (abs(root.value) or 1) / Fraction(10**18)
    above = recompute(inside[1:], {inside[0]: root.value + nudge}, root.bit)[inside[-1]]
    return above / nudge if isinstance(above, Fraction) else Fraction(0)


# Closed forms


def _closed_form(b: Builder, root: Step, inside: Sequence[Step]) -> Step | None:
    """Each piece of the equation gives a candidate. The root is the only one that is in the bracket and holds."""
    kinks = {step: arms for step in inside if (arms := _arms(b, step, root.bit))}
    if math.prod(map(len, kinks.values())) > _MOST_PIECES:
        return None
    pieces = (_Piece(b, inside, dict(zip(kinks, arms, strict=True))) for arms in product(*kinks.values()))
    candidates = dict(piece.solved() for piece in pieces)
    if None in candidates:
        return None
    is_plain = not kinks and all(step.op in _LINEAR for step in inside)
    tested = []
    for value, slope in candidates.items():
        if value and slope is not b.zero:
            holds = b.both(b.compare("<=", root.args[1], value), b.compare("<=", value, root.args[2]))
            if not is_plain:
                holds = b.both(holds, b.compare("==", _residual_at(b, inside, value), b.zero))
            tested.append((b.both(b.compare("!=", slope, b.zero), holds) if kinks else holds, value))
    none = b.fail(root.value if root.failed else Undefined("The equation has no single root."))
    first, last = (_first(b, order, none) for order in (tested, tested[::-1]))
    closed = b.select(b.compare("==", first, last), first, none) if len(tested) > 1 else first
    is_right = closed.failed if root.failed else not closed.failed and equal(closed.value, root.value)
    return closed if is_right else None  # The root of an even power may be the negative one.


def _first(b: Builder, tested: Sequence[tuple[Step, Step]], otherwise: Step) -> Step:
    for holds, value in reversed(tested):
        otherwise = b.select(holds, value, otherwise)
    return otherwise


def _arms(b: Builder, step: Step, bit: int) -> Sequence[Step]:
    """What the step may be, if the unknown decides that."""
    if step.kind is not Kind.NUMBER:
        return ()
    if step.op is ops.SELECT and step.args[0].open & bit:
        return [arm for arm in step.args[1:] if not arm.always_fails]
    if step.op is ops.ABS:
        return [step.args[0], step]  # A step that stands for itself is its operand's negative.
    return step.args if step.op in (ops.MIN, ops.MAX) else ()


_LINEAR = {ops.UNKNOWN, ops.NAMED, ops.REQUIRE, ops.ADD, ops.NEGATE, ops.MULTIPLY, ops.DIVIDE, ops.SELECT}


class _Line(NamedTuple):
    offset: Step
    slope: Step


class _Piece:
    """The equation, with one arm taken at each kink."""

    def __init__(self, b: Builder, inside: Sequence[Step], arms: Mapping[Step, Step]) -> None:
        self.b, self.residual, self.arms = b, inside[-1], arms
        self.lines: dict[Step, _Line | None] = {inside[0]: _Line(b.zero, b.one)}
        for step in inside[1:]:
            op, args = self._operation(step)
            lines = [self._line(arg) for arg in (args[1:] if op is ops.SELECT else args)]
            self.lines[step] = None if None in lines else self._combined(op, args, lines)  # type: ignore[arg-type]

    def solved(self) -> tuple[Step | None, Step]:
        """Undo the operations around the unknown until a straight line is left. Gives the root, and that slope."""
        b, step, target = self.b, self.residual, self.b.zero
        while not (line := self._line(step)):
            op, args = self._operation(step)
            moving = [arg for arg in args if (found := self._line(arg)) is None or found.slope is not b.zero]
            others = [found.offset for arg in args if arg not in moving and (found := self._line(arg))]
            if len(moving) != 1 or not (undone := self._undone(op, target, others, args[0] is moving[0])):
                return None, b.zero
            step, target = moving[0], undone
        return self._over(self._sum(target, self._minus(line.offset)), line.slope), line.slope

    def _operation(self, step: Step) -> tuple[object, Sequence[Step]]:
        if step in self.arms:
            return (ops.NEGATE, step.args) if self.arms[step] is step else (ops.NAMED, [self.arms[step]])
        if step.op is ops.NAMED and (step.variable.is_input or step.variable.ref.is_sd):
            return None, step.args
        return (ops.NAMED, step.args[1:2]) if step.op in (ops.REQUIRE, ops.AFTER) else (step.op, step.args)

    def _line(self, step: Step) -> _Line | None:
        return self.lines.get(step, None if step.open else _Line(step, self.b.zero))

    def _combined(self, op: object, args: Sequence[Step], lines: Sequence[_Line]) -> _Line | None:
        b, first, last = self.b, lines[0], lines[-1]
        if op is ops.NAMED:
            return first
        if op is ops.ADD:
            return _Line(*(self._sum(*parts) for parts in zip(*lines, strict=True)))
        if op is ops.NEGATE:
            return _Line(*map(self._minus, first))
        if op is ops.SELECT and not args[0].open:
            return _Line(*(x if x is y else b.select(args[0], x, y) for x, y in zip(first, last, strict=True)))
        if op is ops.MULTIPLY and first.slope is b.zero:
            return _Line(*(self._times(first.offset, part) for part in last))
        if op in (ops.MULTIPLY, ops.DIVIDE) and last.slope is b.zero:
            return _Line(*((self._times if op is ops.MULTIPLY else self._over)(part, last.offset) for part in first))
        return None

    def _undone(self, op: object, target: Step, others: Sequence[Step], is_first: bool) -> Step | None:
        """What the one moving operand must be, for the result to be the target."""
        b, other = self.b, others[0] if others else target
        if op is ops.NAMED or op is ops.NEGATE:
            return target if op is ops.NAMED else self._minus(target)
        if op is ops.ADD:
            return self._sum(target, *map(self._minus, others))
        if op is ops.MULTIPLY or op is ops.DIVIDE:
            quotient = self._times(target, other) if is_first else self._over(other, target)
            return self._over(target, other) if op is ops.MULTIPLY else quotient
        if op is ops.POWER and is_first:
            return b.make(ops.POWER, target, b.divide(b.one, other))
        if op is ops.POWER:
            return b.divide(b.make(ops.LN, target), b.make(ops.LN, other))
        if op is ops.SQRT:
            return b.make(ops.POWER, target, b.number(2))
        return b.make(_INVERSES[op], target) if op in _INVERSES else None

    # Arithmetic that leaves out zeros, ones and double negatives, so that the formula can be read.

    def _minus(self, x: Step) -> Step:
        return x.args[0] if x.op is ops.NEGATE else self.b.negate(x)

    def _sum(self, *terms: Step) -> Step:
        kept = [term for term in terms if term is not self.b.zero]
        if kept and all(map(_is_negative, kept)):
            return self._minus(self.b.add(*map(self._minus, kept)))
        return self.b.add(*sorted(kept, key=_is_negative))

    def _times(self, x: Step, y: Step) -> Step:
        size = self.b.times(*self._sizes(x, y))
        return size if _is_negative(x) == _is_negative(y) else self._minus(size)

    def _over(self, x: Step, y: Step) -> Step:
        top, bottom = self._sizes(x, y)
        size = top if top is self.b.zero or bottom is self.b.one else self.b.divide(top, bottom)
        return size if _is_negative(x) == _is_negative(y) else self._minus(size)

    def _sizes(self, *steps: Step) -> Iterator[Step]:
        return (self._minus(step) if _is_negative(step) else step for step in steps)


_INVERSES: dict[object, Operator] = {
    ops.EXP: ops.LN,
    ops.LN: ops.EXP,
    ops.NORMAL_CDF: ops.NORMAL_QUANTILE,
    ops.NORMAL_QUANTILE: ops.NORMAL_CDF,
}


def _is_negative(step: Step) -> bool:
    """Whether it is written with a minus."""
    return step.op is ops.NEGATE or (step.op is ops.CONSTANT and isinstance(step.value, Fraction) and step.value < 0)
