"""An operator's partial derivatives as steps. sympy differentiates each operator once, and this lowers the result."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce
from typing import TypeAlias

import sympy

from regime_engine.errors.evaluation import NoDerivative
from regime_engine.operators import definitions as ops
from regime_engine.operators.operator import RESULT, Expr, Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step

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
