"""Literals, names, arithmetic and comparisons."""

from __future__ import annotations

from functools import partial

from regime_engine.compiler.literal_checks import choices_of
from regime_engine.operators import definitions as ops
from regime_engine.runtime.definitions import node_of
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.steps.series import Row, Value, as_step
from regime_engine.steps.step import Step, kind_of
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree


def _at_hand(ex: Expander, expr: tree.Expr, frame: Frame) -> Step | None:
    """A literal, or a value that is already known. Most operands are, and then need no task."""
    if type(expr) is tree.Literal:
        return ex.b.constant(expr.value)
    if type(expr) is not tree.Name:
        return None
    found = frame.local.get(expr.name) or frame.case.nodes.get(frame.scope.values[expr.name])
    if type(found) is Node and type(found.value) is Step:
        ex.note_read(found)
        return found.value
    return found if type(found) is Step else None


@expands(tree.Literal)
def _literal(ex: Expander, expr: tree.Literal, frame: Frame) -> Task[Value]:
    return done(ex.b.constant(expr.value))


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
        term = _at_hand(ex, operand, frame) or (yield from ex.step(operand, frame))
        b.span = operand.span
        terms.append(term if sign == "+" else b.negate(term))
    b.span = expr.span
    return b.add(*terms)


@expands(tree.Product)
def _product(ex: Expander, expr: tree.Product, frame: Frame) -> Task[Value]:
    b, first = ex.b, expr.operands[0]
    result = _at_hand(ex, first, frame) or (yield from ex.step(first, frame))
    for symbol, operand in zip(expr.operators, expr.operands[1:], strict=True):
        factor = _at_hand(ex, operand, frame) or (yield from ex.step(operand, frame))
        b.span = operand.span if symbol == "/" and factor.exact == 0 else expr.span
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
    left = _at_hand(ex, expr.operands[0], frame) or (yield from ex.step(expr.operands[0], frame))
    for symbol, operand in zip(expr.operators, expr.operands[1:], strict=True):
        if result.open or result.value is True:
            right = _at_hand(ex, operand, frame) or (yield from ex.step(operand, frame))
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
        definition = ex.program.definitions.get(option.variable.ref.name) if option.op is ops.NAMED else None
        if not (option.failed or other.failed) and any(
            kind_of(choice) is other.kind for choice in choices_of(definition) or ()
        ):
            return True
    return False
