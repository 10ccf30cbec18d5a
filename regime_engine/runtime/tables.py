"""A table as a series of rows. Its cells stay in their columns until they are read."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache, partial

from regime_engine.compiler.scopes import Definition
from regime_engine.errors.evaluation import MissingCell, RepeatedKey
from regime_engine.names import Key, Member, as_key, written
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import joined_key
from regime_engine.runtime.named_values import child
from regime_engine.runtime.nodes import Node
from regime_engine.runtime.unread_rows import unread_rows
from regime_engine.steps.series import Row, Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree
from regime_engine.tables.table import TableData

_NOT_NUMBERS = ("date", "text", "bool")


def cells_of(ex: Expander, definition: Definition) -> TableData:
    assert isinstance(definition.declaration, tree.Table)
    return ex.program.table(definition.declaration, ex.data.get(definition.name))


def row_indices(ex: Expander, definition: Definition) -> dict[Key, int]:
    """Each row's key, and its index in the columns."""
    if definition not in ex.shared:
        assert isinstance(definition.declaration, tree.Table)
        table, by = cells_of(ex, definition), [name.name for name in definition.declaration.by]
        ex.shared[definition] = (
            _keyed(definition.name, table, by) if by else {n + 1: n for n in range(len(table.lines))}
        )
    return ex.shared[definition]  # type: ignore[no-any-return]


def _keyed(name: str, table: TableData, by: list[str]) -> dict[Key, int]:
    indices: dict[Key, int] = {}
    for index, cells in enumerate(zip(*(table.columns[column] for column in by), strict=True)):
        parts = [as_key(cell) for cell in cells if cell is not None]
        if len(parts) < len(by):
            column = by[[cell is None for cell in cells].index(True)]
            message = f"This row of `{name}` has no `{column}`, which is its key."
            raise MissingCell(message, table.place(index, column), "Fill it in, or remove the row.")
        key = joined_key(parts)
        if indices.setdefault(key, index) != index:
            raise RepeatedKey(
                f"Two rows of `{name}` have the key {written(key)}.",
                table.place(index, by[0]),
                "Remove one, or add a column to `by`.",
                [f"The other is on line {table.lines[indices[key]]}."],
            )
    return indices


def rows(ex: Expander, node: Node) -> Series:
    definition = node.definition
    assert definition and isinstance(definition.declaration, tree.Table)
    table, indices = cells_of(ex, definition), row_indices(ex, definition)
    for warning in (*table.warnings, *unread_rows(ex, definition)):
        ex.warn(node, warning)
    plain = plain_columns(definition.declaration, node.frame.case.sets(definition.name))

    members = {c.name.name: (Member(c.name.name), c.unit.name) for c in definition.declaration.columns}

    def content(index: int, column: str) -> Step:
        value = table.columns[column][index]
        if value is not None:
            return ex.b.constant(value)
        place = table.place(index, column)
        message = f"The cell of `{definition.name}` in row {place.line}, column `{column}`, has no value."
        hint = f"Fill it in, or leave such rows out with `where present(row.{column})`."
        return ex.b.fail(MissingCell(message, place, hint))

    def declared(ex: Expander, cell: Node) -> Task[Value]:
        key, column = cell.ref.path  # type: ignore[union-attr]
        return done(content(indices[key], column.name))  # type: ignore[union-attr]

    def cell(key: Key, column: str) -> Task[Value]:
        if column in plain:
            return done(content(indices[key], column))
        member, unit = members[column]
        return ex.read(child(node, declared, key, member, unit=unit))

    @cache
    def whole_column(name: str) -> Series:
        return Series(indices, lambda key: cell(key, name))

    def row(key: Key) -> Task[Value]:
        return done(Row(lambda: key, table.columns, partial(cell, key)))

    return Series(indices, row, columns=table.columns, ready=True, column=whole_column)


def plain_columns(declaration: tree.Table, is_set: bool) -> Collection[str]:
    """Columns that only say which row is which: keys, and a file's dates and texts. Their cells get no nodes."""
    plain = {name.name for name in declaration.by}
    if isinstance(declaration, tree.FileTable) and not is_set:
        plain |= {column.name.name for column in declaration.columns if column.unit.name in _NOT_NUMBERS}
    return plain
