"""Reverse-mode differentiation of steps: one pass gives the slope in every target, as more steps.

sympy differentiates each operator once, and its partials are lowered to steps. `gradient` follows the arm that each
condition takes. `slopes` also finds kinks and jumps, from difference quotients on each side of a tie.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, reduce
from typing import TypeAlias

import sympy
from attrs import frozen

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators import numbers
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import RESULT, Expr, Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import Values, body, downstream, recompute
from regime_engine.steps.step import TIED, Step, Variable, ordered

Held = Callable[[Step], bool]
"""Whether a step stays put whatever lies below it, as an input does."""


def gradient(b: Builder, root: Step, targets: Collection[Step], held: Held) -> dict[Step, Step]:
    """The total derivative of the root in each target that reaches it."""
    steps = ordered([root], lambda step: () if held(step) else (a for a in step.args if a.kind is Kind.NUMBER))
    wanted = set(targets)
    moving: set[Step] = set()
    for step in steps:
        if step in wanted or (not moving.isdisjoint(step.args) and not held(step)):
            moving.add(step)
    terms: dict[Step, list[Step]] = defaultdict(list, {root: [b.one]})
    in_use = {root: b.true}
    slopes = {}
    for step in reversed(steps):
        if step not in terms or step not in moving:
            continue
        slope, used = b.add(*terms.pop(step)), in_use.pop(step)
        if step in wanted:
            slopes[step] = slope
        if held(step):
            continue
        for arg, local, condition in edges(b, step, moving, held):
            # An arm that is not taken may have no value, so its share is selected away, not multiplied by zero.
            reached = b.both(used, condition)
            terms[arg].append(b.select(reached, b.times(slope, local), b.zero))
            before = in_use.get(arg, b.false)
            in_use[arg] = reached if reached in (b.true, before) else b.either(before, reached)
    return slopes


def edges(b: Builder, step: Step, moving: Container[Step], held: Held) -> Iterator[tuple[Step, Step, Step]]:
    """Each moving step that this one rests on, the slope in it, and when that applies."""
    op = step.op
    if op is ops.ROOT:
        yield from _implicit(b, step, moving, held)
        return
    for index, arg in enumerate(step.args):
        if arg not in moving:
            continue
        if op is ops.SELECT and step.other_arm(index).always_fails:
            yield arg, b.one, b.true  # A guard: where it fails, there is no value to differentiate.
        elif op is ops.SELECT:
            yield arg, b.one, step.args[0] if index == 1 else b.make(ops.NOT, step.args[0])
        elif op is ops.REQUIRE:
            yield arg, b.one, b.true
        elif (slope := partial(b, step, index)) is not b.zero:
            if op.tie and slope.op is ops.SELECT and slope.args[1:] == (b.one, b.zero):
                yield arg, b.one, slope.args[0]
            else:
                yield arg, slope, b.true


def _implicit(b: Builder, root: Step, moving: Container[Step], held: Held) -> Iterator[tuple[Step, Step, Step]]:
    """The implicit function theorem, for each step that the root's body reads from outside itself."""
    residual = root.args[0]
    inside = body(residual, root.bit)
    if not inside:
        return
    outside = {arg for step in inside for arg in step.args if not arg.open & root.bit}
    # A root nested in the body reads more from outside than its own arguments.
    for step in ordered(outside, lambda step: step.args if step.open & ~root.open else ()):
        outside.add(step)
    read = {step for step in outside if step in moving and not step.open & ~root.open}
    slopes = gradient(b, residual, {*read, inside[0]}, lambda step: step in read or held(step))
    in_variable = slopes.pop(inside[0], b.zero)
    sources = sorted(slopes, key=lambda step: step.id)
    ratios = [b.negate(b.divide(slopes[source], in_variable)) for source in sources]
    for source, ratio in zip(sources, b.at_root(root, ratios), strict=True):
        yield source, ratio, b.true


Lowered: TypeAlias = Callable[[Builder, Step], Step]
"""Builds an expression's steps, for the step whose operands and result it is written in."""


def partial(b: Builder, step: Step, index: int) -> Step:
    """The slope of a step in one of its arguments. It is zero where the step is flat between its jumps."""
    op = step.op
    if op is ops.NAMED or op is ops.AFTER:
        return b.one if index == len(step.args) - 1 else b.zero
    if op is ops.MEASURED:
        return b.fail(NoDerivative("This slope was found as a limit, so it cannot be differentiated again."))
    if op.first_candidate is not None:
        place = index - op.first_candidate + 1
        is_chosen = b.make(ops.EQUAL, b.chosen(step), b.number(place)) if place > 0 else b.false
        return b.select(is_chosen, b.one, b.zero)
    if step.kind is not ops.NUMBER or not (op.expression or op.slopes):
        return b.zero
    return _lowered_partial(op, 0 if op.is_associative else index)(b, step)


@cache
def _lowered_partial(op: Operator, index: int) -> Lowered:
    return _lower(op, op.partials[index])


def _lower(op: Operator, expr: Expr) -> Lowered:
    if expr == RESULT:
        return lambda b, step: step
    if expr.is_Symbol:
        index = op.operands.index(expr)
        return lambda b, step: step.args[index]
    if expr.is_Rational:
        number = Fraction(int(expr.p), int(expr.q))
        return lambda b, step: b.number(number)
    if expr.has(sympy.pi):
        return _through_the_density(op, expr)
    if expr.is_Piecewise:
        (value, condition), *others = expr.args
        test, arm, rest = (_lower(op, part) for part in (condition, value, sympy.Piecewise(*others)))
        return lambda b, step: b.select(test(b, step), arm(b, step), rest(b, step))
    dividend, divisor = (expr, 1) if expr.is_Relational else sympy.fraction(expr)
    if divisor != 1:
        top, bottom = _lower(op, dividend), _lower(op, divisor)
        return lambda b, step: b.divide(top(b, step), bottom(b, step))
    if expr.is_Mul and expr.args[0] == -1:
        size = _lower(op, -expr)
        return lambda b, step: b.negate(size(b, step))
    parts, combine = [_lower(op, part) for part in expr.args], _combining(expr)
    return lambda b, step: combine(b, *(part(b, step) for part in parts))


def _combining(expr: Expr) -> Callable[..., Step]:
    if expr.is_Mul:
        return lambda b, *factors: reduce(b.times, factors)
    if expr.is_Add:
        return lambda b, *terms: b.add(*reversed(terms))  # sympy puts the constant first.
    if expr.is_Pow:
        return lambda b, base, exponent: base if exponent is b.one else b.make(ops.POWER, base, exponent)
    op = next(op for op in ops.ALL if op.expression is expr.func)
    return lambda b, *args: b.make(op, *args)


def _through_the_density(op: Operator, expr: Expr) -> Lowered:
    """No step holds π, but the slopes that contain it are the normal density, or its reciprocal, times the rest."""
    assert ops.NORMAL_PDF.expression
    for at, symbol in ((op.operands[0], op.operands[0]), (op.formula, RESULT)):
        for power, combine in ((1, Builder.times), (-1, Builder.divide)):
            if not (rest := expr / ops.NORMAL_PDF.expression(at) ** power).has(sympy.pi, sympy.exp):
                factor, point = _lower(op, rest), _lower(op, symbol)
                return lambda b, step: combine(b, factor(b, step), b.make(ops.NORMAL_PDF, point(b, step)))
    raise NotImplementedError(f"No operator spells {expr}.")


_NUDGES = Fraction(1, 10**25), Fraction(1, 10**42)


def marked(b: Builder, model: Step, slope: Step, variable: Variable) -> Step:
    """The slope, in a step that says what it is the derivative of, and in what. A kink is then found through it."""
    return b.make(ops.AFTER, model, slope, label=variable)


def is_derivative(step: Step) -> bool:
    return step.op is ops.AFTER and isinstance(step.label, Variable)


@frozen
class Slope:
    """`step` is the derivative, or None at a kink or a jump. A side with no slope is None."""

    step: Step | None
    left: Fraction | None = None
    right: Fraction | None = None


def slopes(
    b: Builder, root: Step, groups: Sequence[Collection[Step]], held: Held, fixed: Iterable[Step] = ()
) -> list[Slope]:
    """The root's slope in each group of steps that move together. It has none where a `fixed` step would move."""
    parts = gradient(b, root, {step for group in groups for step in group}, held)
    totals = [b.add(*(parts[step] for step in group if step in parts)) for group in groups]
    fixed = list(fixed)
    if root.open or root.failed or not (root.flags & TIED or fixed or any(total.failed for total in totals)):
        return [Slope(total) for total in totals]

    def follow(step: Step) -> Sequence[Step]:
        return () if held(step) else step.args

    steps = ordered([root, *fixed], follow)
    ties = [step for step in steps if step.flags & TIED and step.is_tied()]
    inner = [_InnerSlope.of(step, follow) for step in steps if is_derivative(step) and step.args[0].flags & TIED]
    inner = [found for found in inner if found.ties]
    near_ties = set(ordered([*ties, *fixed, *(found.step for found in inner)], follow))
    movable = [step for step in steps if not held(step)]
    return [
        _measure(b, root, total, group, movable, fixed, inner)
        if total.failed or not near_ties.isdisjoint(group)
        else Slope(total)
        for group, total in zip(groups, totals, strict=True)
    ]


def _size(group: Collection[Step]) -> Fraction:
    return max((abs(step.value) for step in group if isinstance(step.value, Fraction)), default=0) or numbers.ONE  # type: ignore[return-value]


def nudged(steps: Sequence[Step], *moves: tuple[Collection[Step], Fraction]) -> Values:
    """The values of the ordered steps once each group has moved by its amount."""
    moved, movable = {step for group, _ in moves for step in group}, set(steps)
    values: Values = {}
    for step in sorted({*downstream(steps, moved), *moved}, key=lambda step: step.id):
        if step in movable and step.args:
            recompute([step], values)
        for group, nudge in moves:
            if step in group and isinstance(value := values.get(step, step.value), Fraction):
                values[step] = numbers.add(value, nudge)
    return values


@frozen
class _InnerSlope:
    """A derivative on a tie, which is differentiated again. That of `abs(x * y)` in x is there only while y is 0."""

    step: Step
    group: list[Step]
    ties: list[Step]

    @classmethod
    def of(cls, step: Step, follow: Callable[[Step], Sequence[Step]]) -> _InnerSlope:
        steps = ordered([step.args[0]], follow)
        group = [found for found in steps if found.op is ops.NAMED and found.label == step.label]
        return cls(step, group, [found for found in downstream(steps, group) if found.flags & TIED and found.is_tied()])

    def survives(self, steps: Sequence[Step], group: Collection[Step], nudge: Fraction) -> bool:
        """Whether it is still the slope on both sides once the group has moved."""
        values, model, size = nudged(steps, (group, nudge)), self.step.args[0], _size(self.group)
        here, slope = (values.get(step, step.value) for step in (model, self.step))
        if not (isinstance(slope, Fraction) and any(tie.is_tied(values) for tie in self.ties)):
            return True
        slack = (abs(self.step.value) + abs(model.value) / size or numbers.ONE) * _NUDGES[0] / 10**9
        for aside in (size * _NUDGES[1], -size * _NUDGES[1]):
            there = nudged(steps, (group, nudge), (self.group, aside)).get(model, here)
            if isinstance(there, RegimeError) or abs((there - here) / aside - slope) > slack:
                return False
        return True


def _measure(
    b: Builder,
    root: Step,
    formal: Step,
    group: Collection[Step],
    steps: list[Step],
    fixed: list[Step],
    inner: list[_InnerSlope],
) -> Slope:
    size = _size(group)
    scale = abs(root.value) / size or numbers.ONE

    def quotient(nudge: Fraction) -> Fraction | None:
        values = nudged(steps, (group, nudge))
        moved = values.get(root, root.value)
        if isinstance(moved, RegimeError) or any(values.get(step, step.value) != step.value for step in fixed):
            return None
        return Fraction((moved - root.value) / nudge)

    def side(sign: int) -> Fraction | None:
        if not all(found.step.failed or found.survives(steps, group, sign * size * _NUDGES[0]) for found in inner):
            return None
        coarse, fine = (quotient(sign * size * nudge) for nudge in _NUDGES)
        if coarse is None or fine is None or abs(fine - coarse) > (abs(coarse) + scale) / 10**9:
            return None
        return Fraction(0) if abs(fine) < scale / 10**20 else Fraction(decimal_text(fine, 25))

    def agree(first: Fraction, second: Fraction) -> bool:
        return abs(first - second) <= (abs(first) + scale) / 10**19

    left, right = side(-1), side(1)
    if left is None or right is None or not agree(left, right):
        return Slope(None, left, right)
    if not formal.failed and agree(left, formal.value):
        variables = {step.label for step in group}
        is_one_variable = len(variables) == 1 and isinstance(variable := variables.pop(), Variable)
        return Slope(marked(b, root, formal, variable) if is_one_variable else formal)  # type: ignore[arg-type]
    return Slope(b.leaf(ops.MEASURED, None, numbers.inexact(left), root.flags, (root,)))


def by_variable(steps: Iterable[Step]) -> dict[object, list[Step]]:
    """The named steps among these, grouped by the value that they are instances of."""
    groups: dict[object, list[Step]] = defaultdict(list)
    for step in steps:
        if step.op is ops.NAMED:
            groups[step.variable].append(step)
    return groups
