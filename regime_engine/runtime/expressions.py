"""Evaluates literals, names, arithmetic, comparisons, series that are written out, and indexing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.scopes import Definition
from regime_engine.errors.evaluation import RepeatedKey, WrongKind
from regime_engine.names import Key, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, whole
from regime_engine.operators.operator import Operator
from regime_engine.places import Span
from regime_engine.runtime.conditions import choose
from regime_engine.runtime.definitions import column, has_key, no_such_key, node_of
from regime_engine.runtime.elementwise import arithmetic
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.loops import joined_key, key_of
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.runtime.references import standard_error
from regime_engine.runtime.slices import has_ranges, is_slicing, range_ends, sliced, written_key
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Row, Series, Value, as_series, as_step, described, failure_of, key_value
from regime_engine.steps.step import Step, kind_of
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree


def _at_hand(ex: Expander, expr: tree.Expr, frame: Frame) -> Step | None:
    """A literal, or a value that is already known. Most operands are, and then need no task."""
    if expr in ex.conversions:
        return None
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


def _applied(ex: Expander, op: Operator, expr: tree.Expr, frame: Frame) -> Task[Value]:
    """One operator on the expression's parts."""
    operands = []
    for part in expr.parts():
        operands.append(_at_hand(ex, part, frame) or (yield ex.value(part, frame)))
    ex.b.span = expr.span
    if type(operands[0]) is type(operands[-1]) is Step:
        return ex.b.make(op, *operands)
    return (yield from arithmetic(ex, partial(ex.b.make, op), operands, _spans(expr), expr.span))


def _spans(expr: tree.Expr) -> list[Span]:
    return [part.span for part in expr.parts()]


@expands(tree.Minus)
def _minus(ex: Expander, expr: tree.Minus, frame: Frame) -> Task[Value]:
    return _applied(ex, ops.NEGATE, expr, frame)


@expands(tree.Not)
def _not(ex: Expander, expr: tree.Not, frame: Frame) -> Task[Value]:
    return _applied(ex, ops.NOT, expr, frame)


@expands(tree.Power)
def _power(ex: Expander, expr: tree.Power, frame: Frame) -> Task[Value]:
    return _applied(ex, ops.POWER, expr, frame)


@expands(tree.Sum)
@expands(tree.Product)
def _chain(ex: Expander, expr: tree.Chain, frame: Frame) -> Task[Value]:
    operands: list[Any] = []
    single = True
    for part in expr.operands:
        operand = _at_hand(ex, part, frame) or (yield from ex.value(part, frame))
        single = single and type(operand) is Step
        operands.append(operand)
    operation = _sum if type(expr) is tree.Sum else _product
    if single:
        return operation(ex.b, expr, *operands)
    return (yield from arithmetic(ex, partial(operation, ex.b, expr), operands, _spans(expr), expr.span))


def _sum(b: Builder, expr: tree.Chain, first: Step, *others: Step) -> Step:
    terms = [first]
    for sign, operand, term in zip(expr.operators, expr.operands[1:], others, strict=True):
        b.span = operand.span
        terms.append(term if sign == "+" else b.negate(term))
    b.span = expr.span
    return b.add(*terms)


def _product(b: Builder, expr: tree.Chain, result: Step, *others: Step) -> Step:
    for symbol, operand, factor in zip(expr.operators, expr.operands[1:], others, strict=True):
        b.span = operand.span if symbol == "/" and factor.exact == 0 else expr.span
        result = b.make(ops.MULTIPLY if symbol == "*" else ops.DIVIDE, result, factor)
    return result


@expands(tree.Compare)
def _compare(ex: Expander, expr: tree.Compare, frame: Frame) -> Task[Value]:
    b, result = ex.b, ex.b.true
    left = _at_hand(ex, expr.operands[0], frame) or (yield from ex.value(expr.operands[0], frame))
    for place, operand in enumerate(expr.operands[1:]):
        if result.open or result.value is True:
            right = _at_hand(ex, operand, frame) or (yield from ex.value(operand, frame))
        elif result.live:
            right = yield from ex.guess(partial(ex.value, operand, frame))
        else:
            break
        if type(left) is not Step or type(right) is not Step:
            operands = [left, right]
            for later in expr.operands[place + 2 :]:
                operands.append((yield ex.value(later, frame)))
            operation = partial(_compared, ex, result, expr.operators[place:])
            return (yield from arithmetic(ex, operation, operands, _spans(expr)[place:], expr.span))
        b.span = expr.span
        result, left = _compared(ex, result, expr.operators[place : place + 1], left, right), right
    return result


def _compared(ex: Expander, result: Step, symbols: Sequence[str], left: Step, *others: Step) -> Step:
    b = ex.b
    for symbol, right in zip(symbols, others, strict=True):
        differs = left.kind is not right.kind and symbol in ("==", "!=") and _mixes(ex, left, right)
        test = b.constant(symbol == "!=") if differs else b.compare(symbol, left, right)
        ex.compared(test)
        result, left = b.both(result, test), right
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


_MOST_LIVE_KEYS = 256


@expands(tree.ListOf)
def _list(ex: Expander, expr: tree.ListOf, frame: Frame) -> Task[Value]:
    nodes: dict[Key, Node] = {place: ex.thunk(item, frame) for place, item in enumerate(expr.items, 1)}
    return done(Series(nodes, lambda key: ex.read(nodes[key])))


@expands(tree.SeriesOf)
def _series(ex: Expander, expr: tree.SeriesOf, frame: Frame) -> Task[Value]:
    nodes: dict[Key, Node] = {}
    for label, item in expr.pairs:
        key = key_of(ex, (yield ex.value(label, frame)), label.span)
        if key in nodes:
            raise RepeatedKey(f"The key {written(key)} is written twice.", label.span, "Remove or change one of them.")
        nodes[key] = ex.thunk(item, frame)
    return Series(nodes, lambda key: ex.read(nodes[key]))


@expands(tree.Range)
def _range(ex: Expander, expr: tree.Range, frame: Frame) -> Task[Value]:
    low, high = yield from range_ends(ex, expr, frame)
    ex.b.span = expr.span
    ex.afford(high - low + 1)
    return Series(range(1, high - low + 2), lambda key: done(ex.b.number(low + key - 1)), ready=True)  # type: ignore[operator]


@expands(tree.Membership)
def _membership(ex: Expander, expr: tree.Membership, frame: Frame) -> Task[Value]:
    b, among = ex.b, tree.ungrouped(expr.right)
    x = yield from ex.step(expr.left, frame)
    if isinstance(among, tree.Range) and x.kind is not Kind.DATE and not {among, expr.right} & ex.conversions.keys():
        low, high = (yield ex.step(among.left, frame)), (yield ex.step(among.right, frame))
        b.span = expr.span
        for end in (low, high):
            if not end.live:
                whole(ex.assume(end, Kind.NUMBER), "Each end of a range")
        found = b.both(
            b.both(b.compare("<=", low, x), b.compare("<=", x, high)), b.compare("==", b.make(ops.FLOOR, x), x)
        )
    else:
        series = as_series((yield ex.value(expr.right, frame)), among.span)
        b.span = expr.span
        xs = yield from ex.sample(series)
        mixed = any(step.kind is x.kind for step in xs.steps)
        tests = (
            b.false if mixed and step.kind not in (x.kind, None) else b.compare("==", x, step) for step in xs.steps
        )
        found = b.after(x, b.false)
        for test in reversed(xs.where(b, tests, b.false)):
            found = b.either(test, found)
    return b.make(ops.NOT, found) if expr.negated else found


@expands(tree.Index)
def _index(ex: Expander, expr: tree.Index, frame: Frame) -> Task[Value]:
    subject: Value = yield ex.value(expr.subject, frame)
    parts: list[Value] = []
    slicing = is_slicing(expr)
    for label in () if slicing else expr.keys:
        parts.append(_at_hand(ex, label, frame) or (yield ex.value(label, frame)))
    if not isinstance(subject, Series):
        hint = (
            f"Read a cell as `.{next(iter(subject.columns))}`." if isinstance(subject, Row) else "Leave out the `[…]`."
        )
        message = f"`{expr.subject.span.text}` is {described(subject)}, so it has no elements."
        return ex.b.fail(failure_of(subject) or WrongKind(message, expr.span, hint))
    ex.b.span = expr.span
    series = ex.settle(subject)
    if slicing or has_ranges(series, parts):
        return sliced(ex, series, (yield from written_key(ex, expr, frame, True)), expr.subject.span.text, expr.span)
    steps = [part for part in parts if isinstance(part, Step)]
    if len(steps) == len(parts) and any(s.open or (s.live and len(series.keys) <= _MOST_LIVE_KEYS) for s in steps):
        return (yield from _live_index(ex, expr, series, steps))
    key = joined_key([key_of(ex, part, label.span) for part, label in zip(parts, expr.keys, strict=True)])
    if not has_key(series, key):
        error = no_such_key(expr.subject.span.text, series, key, expr.span)
        if frame.owner and frame.owner.path and frame.owner.name == frame.scope.prefix + expr.subject.span.text:
            error.hint = f"{error.hint} Give the chain a start: `if … == {written(frame.owner.path[0])} then … else …`."
        return ex.b.fail(error)
    ex.b.span = expr.span
    return (yield from series.item(key))


def _live_index(ex: Expander, expr: tree.Index, series: Series, steps: list[Step]) -> Task[Value]:
    b = ex.b

    def is_key(key: Key) -> Task[Value]:
        parts = [as_step(b, key_value(b, part), None) for part in (key if isinstance(key, tuple) else (key,))]
        if len(parts) != len(steps) or any(
            step.kind not in (part.kind, None) for part, step in zip(parts, steps, strict=True)
        ):
            return done(b.false)
        same = b.true
        for part, step in sorted(zip(parts, steps, strict=True), key=lambda pair: pair[1].live):
            test = b.compare("==", step, part)
            same = b.both(same, test) if same.live else b.select(same, test, b.false)
        return done(same)

    def absent() -> Task[Value]:
        known = not any(step.open or step.failed for step in steps)
        key = joined_key([step.value for step in steps]) if known else None
        return done(b.fail(no_such_key(expr.subject.span.text, series, key, expr.span)))

    return choose(ex, ((partial(is_key, key), partial(series.item, key)) for key in series.keys), absent, expr.span)


@expands(tree.Field)
def _field(ex: Expander, expr: tree.Field, frame: Frame) -> Task[Value]:
    name = expr.name.name
    if (
        type(expr.subject) is tree.Name
        and type(row := frame.local.get(expr.subject.name)) is Row
        and name in row.columns
    ):
        return row.cell(name)  # The inner loop of a long table's filter.
    found = frame.scope.resolve(expr, frame.local)
    ex.b.span = expr.span
    return ex.read(node_of(found, frame.case)) if isinstance(found, Definition) else _member(ex, expr, frame)


def _member(ex: Expander, expr: tree.Field, frame: Frame) -> Task[Value]:
    subject: Value = yield ex.value(expr.subject, frame)
    name, ex.b.span = expr.name.name, expr.span
    if name == "sd" and not (yield from _has_columns(subject)):
        return (yield from ex.attempt(standard_error(ex, subject, frame.case, expr.span)))
    return (yield from ex.attempt(column(ex, subject, name, expr.name.span)))


def _has_columns(value: Value) -> Task[bool]:
    if isinstance(value, Series) and value.columns is None and value.keys:
        return isinstance((yield value.item(next(iter(value.keys)))), Row)
    return not isinstance(value, Step) and value.columns is not None
