"""Warns when a loop over one table's keys leaves out rows of another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from regime_engine.compiler.joins import Column, Lookup, lookups
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, did_you_mean, listed
from regime_engine.errors.units import UnreadRows
from regime_engine.names import written
from regime_engine.runtime.expander import Expander
from regime_engine.syntax import tree
from regime_engine.tables.table import TableData


def unread_rows(ex: Expander, table: Definition) -> Iterator[UnreadRows]:
    if lookups not in ex.shared:
        scopes = list(ex.program.root.with_used())
        several = sum(len(scope.module.every(tree.Table)) for scope in scopes) > 1
        ex.shared[lookups] = [found for scope in scopes for found in lookups(scope)] if several else []
    by_column: dict[Column, list[Lookup]] = defaultdict(list)
    for lookup in ex.shared[lookups]:
        if lookup.column.table is table and table.column(lookup.column.name):
            by_column[lookup.column].append(lookup)
    for column, found in by_column.items():
        registers = {each.key: each for each in found if isinstance(each.key, Column) and each.key.table is not table}
        if registers:
            yield from _left_out(ex, column, registers, {each.key for each in found})


def _left_out(
    ex: Expander, column: Column, registers: dict[Column, Lookup], written_keys: set[object]
) -> Iterator[UnreadRows]:
    try:
        data = _cells(ex, column.table)
        known = {key for register in registers for key in _cells(ex, register.table).columns[register.name]}
    except RegimeError:
        return  # Reading the table reports it.
    cells = data.columns[column.name]
    rows = [index for index, cell in enumerate(cells) if cell not in known and cell not in written_keys]
    if not rows or (len(rows) == len(cells) and type(cells[0]) not in map(type, known)):
        return
    keys = list(dict.fromkeys(cells[index] for index in rows))
    names = listed(f"`{register.table.name}`" for register in registers)
    texts = listed(("an empty cell" if key is None else written(key) for key in keys), "or", most=6)
    near = did_you_mean(keys[0], (key for key in known if isinstance(key, str))) if isinstance(keys[0], str) else None
    yield UnreadRows(
        f"A loop over {names} leaves out {len(rows):,} row{'s' * (len(rows) > 1)} of `{column.table.name}`.",
        data.place(rows[0], column.name),
        near or f"Add them to {names}, or remove them from `{column.table.name}`.",
        [
            f"No row of {names} has the key {texts}.",
            f"The rows are looked up at {next(iter(registers.values())).span.place}.",
        ],
    )


def _cells(ex: Expander, table: Definition) -> TableData:
    assert isinstance(table.declaration, tree.Table)
    return ex.program.table(table.declaration, ex.data.get(table.name))
