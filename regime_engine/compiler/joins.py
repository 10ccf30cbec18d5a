"""Finds where a formula looks up the rows of one table by the keys of another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.names import Plain
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.shared_formulas import SharedFormula

_MOST_ALIASES = 8


class Column(NamedTuple):
    table: Definition
    name: str


class Lookup(NamedTuple):
    """Rows are picked by a column: by the keys of another table, by one written key, or by something else."""

    column: Column
    key: Column | Plain | None
    span: Span


Local = dict[str, Column | Definition | None]
"""A loop's variable is a cell of a column, or a row of a table."""


def lookups(scope: Scope) -> Iterator[Lookup]:
    for definition in scope.own():
        formula = definition.declaration
        if isinstance(formula, tree.Formula) and type(formula) is not SharedFormula:  # That has no loop or index.
            pending = _looping(scope, formula.indices, [formula.value], {})
            while pending:
                expr, local = pending.pop()
                yield from _lookups_at(scope, expr, local)
                if isinstance(expr, tree.Comprehension):
                    pending += _looping(scope, expr.loops, filter(None, (expr.key, expr.item)), local)
                else:
                    pending += ((part, local) for part in expr.parts())


def _looping(
    scope: Scope, loops: Iterable[tree.Loop], inside: Iterable[tree.Expr], local: Local
) -> list[tuple[tree.Expr, Local]]:
    found = []
    for loop in loops:
        found.append((loop.source, local))
        local = {**local, loop.name.name: _elements(scope, loop.source, local)}
        found += [(loop.where, local)] if loop.where else []
    return found + [(expr, local) for expr in inside]


def _lookups_at(scope: Scope, expr: tree.Expr, local: Local) -> Iterator[Lookup]:
    if isinstance(expr, tree.Index) and (table := _keyed_like(scope, expr.subject, local)):
        for name, key in zip(_by(table), expr.keys, strict=False):
            if not isinstance(key, tree.Wildcard):
                yield Lookup(Column(table, name), _key(key, local), expr.span)
    elif isinstance(expr, tree.Compare) and expr.operators == ("==",):
        for cell, key in (expr.operands, expr.operands[::-1]):
            # In `row.class == asset.class`, the register's key is the side that does the looking up.
            column = _cell(cell, local) if isinstance(cell, tree.Field) else None
            if column and not (_is_key(column) and isinstance(key, tree.Field)):
                yield Lookup(column, _key(key, local), expr.span)


def _key(expr: tree.Expr, local: Local) -> Column | Plain | None:
    column = _cell(expr, local)
    return column if _is_key(column) else literal_value(expr)


def _is_key(column: Column | None) -> bool:
    return column is not None and _by(column.table) == [column.name]


def _by(table: Definition) -> list[str]:
    return [name.name for name in table.declaration.by] if isinstance(table.declaration, tree.Table) else []


def _own_key(table: Definition | None) -> Column | None:
    return Column(table, _by(table)[0]) if table and len(_by(table)) == 1 else None


def _cell(expr: tree.Expr, local: Local) -> Column | None:
    """The column that `c` or `row.class` is a cell of. A row stands for its key."""
    subject = expr.subject if isinstance(expr, tree.Field) else expr
    found = local.get(subject.name) if isinstance(subject, tree.Name) else None
    if isinstance(expr, tree.Field):
        return Column(found, expr.name.name) if isinstance(found, Definition) else None
    return _own_key(found) if isinstance(found, Definition) else found


def _elements(scope: Scope, source: tree.Expr, local: Local) -> Column | Definition | None:
    for _ in range(_MOST_ALIASES):
        found = scope.resolve(source := tree.ungrouped(source), local)
        if not (isinstance(found, Definition) and found.expression and not found.indices):
            break
        scope, source, local = found.scope, found.expression, {}
    if isinstance(found, Definition):
        return found if found.kind == "table" else None
    if isinstance(source, tree.Call) and source.path[0].name == "keys" and len(source.arguments) == 1:
        return _own_key(_keyed_like(scope, source.arguments[0], local))
    if isinstance(source, tree.Field) and isinstance(table := scope.resolve(source.subject, local), Definition):
        return Column(table, source.name.name) if table.column(source.name.name) else None
    return None


def _keyed_like(scope: Scope, expr: tree.Expr, local: Local, aliases: int = _MOST_ALIASES) -> Definition | None:
    """The table whose keys a series has: the table itself, a column, or arithmetic on one."""
    found = scope.resolve(expr, local)
    if isinstance(found, Definition):
        if found.kind == "table" or found.indices or not (aliases and found.expression):
            return found if found.kind == "table" else None
        return _keyed_like(found.scope, found.expression, {}, aliases // 2)
    parts = expr.parts() if isinstance(expr, tree.Field | tree.Unary | tree.Sum | tree.Product) else ()
    return next(filter(None, (_keyed_like(scope, part, local, aliases) for part in parts)), None)
