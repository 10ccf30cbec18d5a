"""Reverse-mode differentiation of steps: one pass gives the slope in every target, as more steps.

sympy differentiates each operator once, and its partials are lowered to steps. `gradient` follows the arm that each
condition takes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterator
from fractions import Fraction
from functools import cache, reduce
from typing import TypeAlias

import sympy

from regime_engine.errors.evaluation import NoDerivative
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import RESULT, Expr, Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body
from regime_engine.steps.step import Step, ordered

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
