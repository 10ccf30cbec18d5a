"""Tables written in the regime itself."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import partial

from attrs import evolve

from regime_engine.places import Place
from regime_engine.syntax import tree
from regime_engine.tables.cells import unit_of
from regime_engine.tables.columns import Conventions, RawColumn, ReadColumn, read_column
from regime_engine.tables.numerals import numerals
from regime_engine.tables.table import TableData

_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_ESCAPE = re.compile(r'\\(["\\|])')


def read_inline(declaration: tree.InlineTable) -> TableData:
    rows = declaration.rows
    positions = {column.name.name: position for position, column in enumerate(declaration.columns)}

    def place(row: int, name: str) -> Place:
        return rows[row][positions[name]].place

    raw = [
        RawColumn(name, unit_of(declaration.columns[at]), [row[at].text for row in rows], partial(place, name=name))
        for name, at in positions.items()
    ]
    conventions = _conventions(raw)
    columns = {column.name: _read(column, conventions) for column in raw}
    source = declaration.span.source
    return TableData(
        source.file,
        {name: column.values for name, column in columns.items()},
        [source.line_of(row[0].start) for row in rows],
        place,
        warnings=tuple(warning for column in columns.values() for warning in column.warnings),
    )


def printed_step(text: str, unit: str) -> Fraction:
    """The size of a numeric cell's last written digit: 1/10000 for `6.70` in a `percent` column."""
    return numerals(text)["."].step(unit)


def _conventions(columns: list[RawColumn]) -> Conventions:
    """A decimal comma is refused here, as it is anywhere else in a regime, rather than taken as the table's style."""
    cells = [cell for column in columns if column.unit != "text" for cell in column.cells]
    has_decimal_commas = any(list(numerals(cell)) == [","] for cell in cells if "," in str(cell))
    return Conventions(decimal="." if has_decimal_commas else None, neighbours=[cells])


def _read(column: RawColumn, conventions: Conventions) -> ReadColumn:
    read = read_column(column, conventions)
    return evolve(read, values=[_unquoted(value) if isinstance(value, str) else value for value in read.values])


def _unquoted(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return _ESCAPE.sub(r"\1", quoted[1]) if quoted else text
