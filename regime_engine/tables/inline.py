"""Tables written in the regime itself."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import partial

from attrs import evolve

from regime_engine.places import Place
from regime_engine.syntax import tree
from regime_engine.tables.cells import Raw, unit_of
from regime_engine.tables.columns import Conventions, RawColumn, ReadColumn, read_column
from regime_engine.tables.numerals import numerals
from regime_engine.tables.table import TableData

_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_ESCAPE = re.compile(r'\\(["\\|])')


def read_inline(declaration: tree.InlineTable) -> TableData:
    if declaration.across:
        return _read_across(declaration)
    rows = declaration.rows
    positions = {column.name.name: position for position, column in enumerate(declaration.columns)}

    def place(row: int, name: str) -> Place:
        return rows[row][positions[name]].place

    raw = [
        RawColumn(name, unit_of(declaration.columns[at]), [row[at].text for row in rows], partial(place, name=name))
        for name, at in positions.items()
    ]
    conventions = _conventions([cell for column in raw if column.unit != "text" for cell in column.cells])
    columns = {column.name: _read(column, conventions) for column in raw}
    source = declaration.span.source
    return TableData(
        source.file,
        {name: column.values for name, column in columns.items()},
        [source.line_of(row[0].start) for row in rows],
        place,
        warnings=tuple(warning for column in columns.values() for warning in column.warnings),
    )


def _read_across(declaration: tree.InlineTable) -> TableData:
    from regime_engine.tables.across import find_layout, no_header, read_across  # They import the readers of files.
    from regime_engine.tables.sheets import Sheet

    source = declaration.span.source
    spans = {source.line_of(row[0].start): row for row in (declaration.header, *declaration.rows)}
    rows = [(line, [_unquoted(cell.text) for cell in row]) for line, row in spans.items()]
    sheet = Sheet(source.file, lambda: iter(rows), lambda line, at, _: spans[line][min(at, len(spans[line]) - 1)].place)
    layout = find_layout(declaration, sheet)
    if layout is None:
        raise no_header(declaration, f"the table `{declaration.name.name}`")
    return read_across(layout, _conventions([cell for _, cells in rows for cell in cells]))


def printed_text(table: TableData, row: int, column: str) -> str:
    """A cell of an inline table, as it is written."""
    place = table.place(row, column)
    assert place.excerpt and place.marked
    return place.excerpt[slice(*place.marked)]


def printed_step(text: str, unit: str) -> Fraction:
    """The size of a numeric cell's last written digit: 1/10000 for `6.70` in a `percent` column."""
    return numerals(text)["."].step(unit)


def _conventions(cells: list[Raw]) -> Conventions:
    """A decimal comma is refused here, as it is anywhere else in a regime, rather than taken as the table's style."""
    has_decimal_commas = any(list(numerals(cell)) == [","] for cell in cells if "," in str(cell))
    return Conventions(decimal="." if has_decimal_commas else None, neighbours=[cells])


def _read(column: RawColumn, conventions: Conventions) -> ReadColumn:
    read = read_column(column, conventions)
    return evolve(read, values=[_unquoted(value) if isinstance(value, str) else value for value in read.values])


def _unquoted(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return _ESCAPE.sub(r"\1", quoted[1]) if quoted else text
