"""Tables of values: a regime's own tables, and series set side by side."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from attrs import evolve, frozen

from regime_engine.analysis.results import Quantity
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError
from regime_engine.names import Key, Member, Ref, bare
from regime_engine.reports.html import page_limits
from regime_engine.runtime.session import Session
from regime_engine.runtime.tables import cells_of, row_indices
from regime_engine.syntax import tree

T = TypeVar("T")
_DECIMALS = re.compile(r"-?\d+(\.\d+)")


@frozen
class Cell:
    text: str
    numeric: bool = False
    read: bool = False
    name: str = ""
    padding: str = ""
    """Unseen characters after it, which make the decimal points of its column line up."""


@frozen
class Grid:
    headers: tuple[str, ...]
    rows: tuple[tuple[Cell, ...] | None, ...]
    """None stands where rows are left out."""
    note: str = ""


def ends_of(items: Sequence[T]) -> list[T | None]:
    """All of a short run, or the two ends of a long one with None between."""
    return (
        [*items]
        if len(items) <= page_limits.ROWS
        else [*items[: page_limits.ROWS // 4], None, *items[-(page_limits.ROWS // 4) :]]
    )


def table_grid(session: Session, definition: Definition, read: Iterable[Ref]) -> Grid:
    """The cells as this case has them. Of a long table, only rows that were read are shown."""
    assert isinstance(definition.declaration, tree.Table)
    columns = definition.declaration.columns
    headers = tuple(column.name.name for column in columns)
    try:
        provenance, keys = cells_of(session.ex, definition).provenance, list(row_indices(session.ex, definition))
    except RegimeError as error:  # No result needs it, or there would be no report.
        return Grid(headers, (), f"It could not be read. {error.message}")
    cells = set(read)
    used = {ref.path[0] for ref in cells if ref.path}
    chosen = ends_of([key for key in keys if key in used] if used and len(keys) > page_limits.ROWS else keys)
    rows = _aligned([None if key is None else _row(session, Ref(definition.name, (key,)), cells) for key in chosen])
    count = sum(row is not None for row in rows)
    size = f"{len(keys):,} rows, of which {len(used):,} are read and {count} shown." if count < len(keys) else ""
    return Grid(headers, rows, " ".join(filter(None, [size, provenance])))


def _row(session: Session, ref: Ref, read: Container[Ref]) -> tuple[Cell, ...]:
    cells = Quantity.of(session.ask(ref), session).value
    assert isinstance(cells, dict)
    return tuple(_cell(cell, ref.child(Member(column)) in read) for column, cell in cells.items())


def _cell(quantity: Quantity, read: bool = False) -> Cell:
    return Cell(quantity.display, isinstance(quantity.value, Fraction | None), read, quantity.name)


def _aligned(rows: Sequence[tuple[Cell, ...] | None]) -> tuple[tuple[Cell, ...] | None, ...]:
    most = [max(map(_decimals, column), key=len) for column in zip(*filter(None, rows), strict=True)]
    return tuple(
        row
        and tuple(evolve(cell, padding=places[len(_decimals(cell)) :]) for cell, places in zip(row, most, strict=True))
        for row in rows
    )


def _decimals(cell: Cell) -> str:
    found = _DECIMALS.match(cell.text) if cell.numeric else None
    return found[1] if found else ""


def side_by_side(series: Iterable[Quantity], most_columns: int = 4) -> list[Grid]:
    """Series with the same keys share a table, a column each. A series of like rows is a table already."""
    grids = []
    groups: dict[tuple[Key, ...], list[Quantity]] = {}
    for quantity in series:
        assert isinstance(quantity.value, dict)
        shapes = {tuple(item.value) if isinstance(item.value, dict) else () for item in quantity}
        if len(shapes) == 1 and 0 < len(columns := shapes.pop()) <= 2 * most_columns:
            grids.append(_grid([quantity.name, *map(bare, columns)], {k: list(v) for k, v in quantity.value.items()}))
        elif quantity.value:
            groups.setdefault(tuple(quantity.value), []).append(quantity)
    for keys, group in groups.items():
        for part in (group[start : start + most_columns] for start in range(0, len(group), most_columns)):
            grids.append(_grid(["", *(one.name for one in part)], {key: [one[key] for one in part] for key in keys}))
    return grids


def _grid(headers: Sequence[str], values: Mapping[Key, Sequence[Quantity]]) -> Grid:
    keys = ends_of(list(values))
    rows = _aligned([None if key is None else (Cell(bare(key)), *map(_cell, values[key])) for key in keys])
    return Grid(tuple(headers), rows, f"{len(values):,} rows. `regime run` gives them all." if None in rows else "")
