"""Reads a declared value, or an element of one, in a case."""

from __future__ import annotations

from functools import partial

from regime_engine.compiler.literal_checks import is_bare_fraction
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import did_you_mean, listed
from regime_engine.errors.evaluation import MissingDate, MissingInput, NoSuchKey, WrongKind
from regime_engine.names import Key, Ref, written
from regime_engine.places import Span
from regime_engine.runtime import tables
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import index_frames
from regime_engine.runtime.named_values import compare_fraction, named
from regime_engine.runtime.nodes import Case, Frame, Node
from regime_engine.steps.series import Row, Series, Value, described, failure_of
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


def node_of(definition: Definition, case: Case) -> Node:
    node = case.nodes.get(definition)
    if node is None:
        ref = Ref(definition.name)
        node = case.nodes[definition] = Node(
            _DECLARED, Frame(definition.scope, case, {}, ref), None, ref, definition, None, definition.unit
        )
    return node


SHORT_CUT = object()
"""The key, in `Expander.shared`, of a quicker way to a declared value than `by_steps`."""


def _declared(ex: Expander, node: Node) -> Task[Value]:
    return ex.shared.get(SHORT_CUT, by_steps)(ex, node)  # type: ignore[no-any-return]


def by_steps(ex: Expander, node: Node) -> Task[Value]:
    assert node.definition and node.ref
    declaration, ref = node.definition.declaration, node.ref
    if isinstance(declaration, tree.Table):
        return tables.rows(ex, node)
    if isinstance(declaration, tree.Formula) and declaration.indices:
        frames = yield from index_frames(ex, declaration, node.frame)
        formula = declaration.value
        return Series(frames, lambda key: ex.read(ex.thunk(formula, frames[key]._replace(owner=ref.child(key)))))
    node.expr = tree.expression_of(declaration)
    if node.expr is None:
        raise _missing(node.definition, ex.b.span)
    if declaration.override and node.definition.is_input and is_bare_fraction(node.expr, node.unit):
        older = node.definition.replaced
        if older and older.is_input:
            yield ex.force(old := node_of(older, node.frame.case))
            compare_fraction(ex, node, node.expr, old)
    return (yield from ex.value(node.expr, node.frame))


_DECLARED = partial(named, _declared)


def _missing(definition: Definition, needed_at: Span | None) -> MissingInput:
    name = definition.name
    if definition.kind == "date":
        flag = f"--set {name}=2011-09-01" if definition.scope.prefix else "--at 2011-09-01"
        hint = f"Add a line such as `as_at 2011-09-01` to the regime, or pass `{flag}`."
        return MissingDate(f"This needs a date, but `{name}` has no value.", needed_at, hint)
    hint = f"Give it one in the regime, or pass `--set {name}=…`."
    return MissingInput(f"`{name}` is needed, but has no value.", definition.declaration.name.span, hint)


def has_key(series: Series, key: Key) -> bool:
    return key in series.keys if type(key) is int or not isinstance(series.keys, range) else False


def no_such_key(name: str, series: Series, key: Key | None, span: Span | None) -> NoSuchKey:
    keys = series.keys
    shown = (
        f"{keys[0]} to {keys[-1]}" if isinstance(keys, range) and len(keys) > 2 else listed(map(written, keys), most=8)
    )
    near = did_you_mean(key, (k for k in keys if isinstance(k, str))) if isinstance(key, str) else None
    hint = near or (f"Its keys are {shown}." if keys else "It is empty.")
    what = "row" if series.columns is not None else "element"
    return NoSuchKey(
        f"`{name}` has no {what} with {'this key' if key is None else f'the key {written(key)}'}.", span, hint
    )


def column(ex: Expander, value: Value, name: str, span: Span | None) -> Task[Value]:
    """A row's cell, or the series of that cell from each row."""
    columns = value.columns if isinstance(value, Row | Series) else None
    if columns is not None and name not in columns:
        hint = did_you_mean(name, columns) or f"The columns are {listed(columns)}."
        raise NoSuchKey(f"The table has no column `{name}`.", span, hint)
    if isinstance(value, Row):
        return (yield from value.cell(name))
    if not isinstance(value, Series):
        hint = "Only a table or a row has columns. An element of a series is read with `[key]`."
        raise failure_of(value) or WrongKind(f"This is {described(value)}, so it has no `.{name}`.", span, hint)

    if value.column:
        return value.column(name)

    def item(key: Key) -> Task[Value]:
        return (yield from ex.attempt(column(ex, (yield value.item(key)), name, span)))

    return Series(value.keys, item, value.masks)
