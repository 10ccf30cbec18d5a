"""Evaluates literals, names, arithmetic, comparisons, series that are written out, and indexing."""

from __future__ import annotations

from functools import partial

from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.scopes import Definition
from regime_engine.errors.evaluation import RepeatedKey, WrongKind
from regime_engine.names import Key, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, whole
from regime_engine.runtime.conditions import choose
from regime_engine.runtime.definitions import column, has_key, no_such_key, node_of
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.loops import joined_key, key_of
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.runtime.references import standard_error
from regime_engine.steps.series import Row, Series, Value, as_series, as_step, described, failure_of, key_value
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
    ends = []
    for end in (expr.left, expr.right):
        step = yield from ex.step(end, frame)
        ex.b.span = end.span
        if step.kind is Kind.DATE:
            raise WrongKind(
                "A range runs over whole numbers, not dates.", expr.span, "Write `dates(a, b)`, or `a <= x <= b`."
            )
        ends.append(whole(ex.assume(step, Kind.NUMBER), "Each end of a range"))
    low, high = ends
    ex.b.span = expr.span
    ex.afford(high - low + 1)
    return Series(range(1, high - low + 2), lambda key: done(ex.b.number(low + key - 1)), ready=True)  # type: ignore[operator]


@expands(tree.Membership)
def _membership(ex: Expander, expr: tree.Membership, frame: Frame) -> Task[Value]:
    b, among = ex.b, tree.ungrouped(expr.right)
    x = yield from ex.step(expr.left, frame)
    if isinstance(among, tree.Range) and x.kind is not Kind.DATE:
        low, high = (yield ex.step(among.left, frame)), (yield ex.step(among.right, frame))
        b.span = expr.span
        for end in (low, high):
            if not end.live:
                whole(ex.assume(end, Kind.NUMBER), "Each end of a range")
        found = b.both(
            b.both(b.compare("<=", low, x), b.compare("<=", x, high)), b.compare("==", b.make(ops.FLOOR, x), x)
        )
    else:
        series = as_series((yield ex.value(among, frame)), among.span)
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
    for written_key in expr.keys:
        parts.append((yield ex.value(written_key, frame)))
    if not isinstance(subject, Series):
        hint = (
            f"Read a cell as `.{next(iter(subject.columns))}`." if isinstance(subject, Row) else "Leave out the `[…]`."
        )
        message = f"`{expr.subject.span.text}` is {described(subject)}, so it has no elements."
        return ex.b.fail(failure_of(subject) or WrongKind(message, expr.span, hint))
    ex.b.span = expr.span
    series = ex.settle(subject)
    steps = [part for part in parts if isinstance(part, Step)]
    if len(steps) == len(parts) and any(s.open or (s.live and len(series.keys) <= _MOST_LIVE_KEYS) for s in steps):
        return (yield from _live_index(ex, expr, series, steps))
    key = joined_key([key_of(ex, part, written_key.span) for part, written_key in zip(parts, expr.keys, strict=True)])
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
