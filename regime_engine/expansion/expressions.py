"""Literals, names, arithmetic and comparisons."""

from __future__ import annotations

from functools import partial

from regime_engine.expansion.definitions import node_of
from regime_engine.expansion.expander import Expander, expands
from regime_engine.expansion.nodes import Frame
from regime_engine.graph import operators as ops
from regime_engine.graph.series import Row, Value, as_step
from regime_engine.graph.steps import Step, kind_of
from regime_engine.graph.tasks import Task, done
from regime_engine.program.written_values import choices_of
from regime_engine.syntax import tree


@expands(tree.Literal)
def _literal(ex: Expander, expr: tree.Literal, frame: Frame) -> Task[Value]:
    step = ex.shared.get(expr)
    if step is None:
        step = ex.shared[expr] = ex.b.constant(expr.value)
    return done(step)


@expands(tree.Name)
def _name(ex: Expander, expr: tree.Name, frame: Frame) -> Task[Value]:
    ex.b.span = expr.span
    local = frame.local.get(expr.name)
    if local is None:
        return ex.read(node_of(frame.scope.values[expr.name], frame.case))
    return done(local) if type(local) is Step or type(local) is Row else ex.fetch(local)


@expands(tree.Group)
def _group(ex: Expander, expr: tree.Group, frame: Frame) -> Task[Value]:
    return (yield ex.value(expr.operand, frame))  # type: ignore[no-any-return]


@expands(tree.Minus)
def _minus(ex: Expander, expr: tree.Minus, frame: Frame) -> Task[Value]:
    operand: Step = yield ex.step(expr.operand, frame)
    ex.b.span = expr.span
    return ex.b.negate(operand)


@expands(tree.Not)
def _not(ex: Expander, expr: tree.Not, frame: Frame) -> Task[Value]:
    operand: Step = yield ex.step(expr.operand, frame)
    ex.b.span = expr.span
    return ex.b.make(ops.NOT, operand)


@expands(tree.Sum)
def _sum(ex: Expander, expr: tree.Sum, frame: Frame) -> Task[Value]:
    b, terms = ex.b, []
    for sign, operand in zip(("+", *expr.operators), expr.operands, strict=True):
        term = yield from ex.step(operand, frame)
        b.span = operand.span
        terms.append(term if sign == "+" else b.negate(term))
    b.span = expr.span
    return b.add(*terms)


@expands(tree.Product)
def _product(ex: Expander, expr: tree.Product, frame: Frame) -> Task[Value]:
    b, result = ex.b, (yield from ex.step(expr.operands[0], frame))
    for symbol, operand in zip(expr.operators, expr.operands[1:], strict=True):
        factor = yield from ex.step(operand, frame)
        b.span = operand.span if symbol == "/" and factor.value == 0 else expr.span
        result = b.make(ops.MULTIPLY if symbol == "*" else ops.DIVIDE, result, factor)
    return result


@expands(tree.Power)
def _power(ex: Expander, expr: tree.Power, frame: Frame) -> Task[Value]:
    base, exponent = (yield from ex.step(expr.left, frame)), (yield ex.step(expr.right, frame))
    ex.b.span = expr.span
    return ex.b.make(ops.POWER, base, exponent)


@expands(tree.Compare)
def _compare(ex: Expander, expr: tree.Compare, frame: Frame) -> Task[Value]:
    b, result = ex.b, ex.b.true
    left = yield from ex.step(expr.operands[0], frame)
    for symbol, operand in zip(expr.operators, expr.operands[1:], strict=True):
        if result.open or result.value is True:
            right = yield from ex.step(operand, frame)
        elif result.live:
            right = as_step(b, (yield from ex.guess(partial(ex.value, operand, frame))), operand.span)
        else:
            break
        b.span = expr.span
        differs = left.kind is not right.kind and symbol in ("==", "!=") and _mixes(ex, left, right)
        result, left = b.both(result, b.constant(symbol == "!=") if differs else b.compare(symbol, left, right)), right
    return result


def _mixes(ex: Expander, left: Step, right: Step) -> bool:
    """Whether one side is an option that can be a number or a text, so that they differ and nothing is wrong."""
    for option, other in ((left, right), (right, left)):
        definition = ex.program.definitions.get(option.note.ref.name) if option.op is ops.NAMED else None
        if not (option.failed or other.failed) and other.kind in map(kind_of, choices_of(definition) or ()):
            return True
    return False
