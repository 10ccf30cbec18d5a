"""The data rows under a sheet's headers, cut down to the declared columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain

from attrs import define, field, frozen

from regime_engine import limits
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.data import DoubtfulRow, NoData, UnevenRow
from regime_engine.tables.cells import (
    Raw,
    could_be,
    is_data,
    looks_like_a_name,
    looks_like_a_total,
    looks_mistyped,
    shown,
    unit_of,
)
from regime_engine.tables.columns import unreadable
from regime_engine.tables.delimited import SPACES
from regime_engine.tables.headers import HeaderSearch
from regime_engine.tables.sheets import Row, Sheet, cell_at, too_many_rows

_SPLIT_NUMBER = re.compile(r"(?:^|,)[-$]?[0-9]+,[0-9]+(?:\.[0-9]+)?%?,")
_SAMPLE_ROWS = 20


@frozen
class Body:
    lines: Sequence[int]
    columns: Sequence[Sequence[Raw]]
    notes: Sequence[int]
    """The rows below the headers that were skipped, blank ones aside."""
    warnings: tuple[RegimeWarning, ...]


@define
class _Rows:
    """Every row below the headers, notes included."""

    lines: list[int] = field(factory=list)
    labels: list[Raw] = field(factory=list)
    """Each row's first cell, declared or not."""
    declared: list[Sequence[Raw]] = field(factory=list)
    uneven: dict[int, int] = field(factory=dict)
    """For each line whose cells may have shifted, how many it has."""


def read_body(found: HeaderSearch, rest: Iterable[Row]) -> Body:
    """`rest` is the sheet's rows after those that were searched."""
    if found.has_data and found.sheet.last_line - found.head[found.data_start][0] >= limits.DATA_ROWS:
        raise too_many_rows(found.sheet.file)
    units = [unit_of(column) for column in found.columns]
    rows = _gather(found, chain(found.head[found.below :], rest), "date" in units)
    data = _data_range(rows.declared, units)
    notes = [*range(data.start), *range(data.stop, len(rows.lines))]
    for index in notes:
        _refuse_mistyped(found, rows.lines[index], rows.declared[index])
    if not data:
        raise _no_data(found)
    if len(data) > limits.DATA_ROWS:
        raise too_many_rows(found.sheet.file)
    lines = rows.lines[data.start : data.stop]
    for line, count in rows.uneven.items():
        if lines[0] <= line <= lines[-1]:
            raise uneven_row(found.sheet, line, count, found.width)
    columns = [[rows.declared[index][at] for index in data] for at in range(len(units))]
    warnings = (*_summaries(found, rows, data), *_skipped_items(found, rows, data))
    return Body(lines, columns, [rows.lines[index] for index in notes], warnings)


def _gather(found: HeaderSearch, below: Iterable[Row], has_dates: bool) -> _Rows:
    positions, width, separator = found.positions, found.width, found.sheet.separator
    # Some programs end each data row with a separator, and not the header row.
    usual = max(width, min((len(cells) for _, cells in found.head[found.data_start :][:_SAMPLE_ROWS]), default=0))
    rows = _Rows()
    for line, cells in below:
        if len(cells) != width and _is_uneven(cells, width, usual, separator):
            rows.uneven[line] = len(cells)
        declared = tuple([cell_at(cells, position) for position in positions])
        # Without a date, a row that is empty in these columns is still an observation with its values missing.
        if any(declared) or not has_dates:
            rows.lines.append(line)
            rows.labels.append(cells[0])
            rows.declared.append(declared)
    return rows


def _data_range(rows: Sequence[Sequence[Raw]], units: Sequence[str]) -> range:
    start = next((index for index, row in enumerate(rows) if is_data(row, units)), len(rows))
    stop = next((index + 1 for index in reversed(range(start, len(rows))) if is_data(rows[index], units)), start)
    return range(start, stop)


def _is_uneven(cells: Sequence[Raw], width: int, usual: int, separator: str | None) -> bool:
    """A separator inside a value shifts the cells after it. Between spaces, so does an empty cell."""
    if separator in SPACES or (separator and any(cells[width:])):
        return True
    return separator == "," and len(cells) > usual and bool(_SPLIT_NUMBER.search(",".join(map(str, cells))))


def uneven_row(sheet: Sheet, line: int, count: int, width: int) -> UnevenRow:
    hint = f"If a value has `{sheet.separator}` in it, put it in quotation marks. If not, give each column a header."
    if not sheet.separator:
        hint = "Give each column a header, or delete the cells that are not needed."
    elif sheet.separator in SPACES:
        hint = "Separate the cells with commas or tabs, so that an empty cell keeps its place."
    message = f"This row has {count} cell{'s' * (count != 1)}, where the table has {width}."
    return UnevenRow(message, sheet.place(line, min(count, width), ""), hint)


def _refuse_mistyped(found: HeaderSearch, line: int, row: Sequence[Raw]) -> None:
    for cell, column, position in zip(row, found.columns, found.positions, strict=True):
        if looks_mistyped(cell, unit_of(column)):
            raise unreadable(cell, column.name.name, unit_of(column), found.sheet.place(line, position, cell))


def _no_data(found: HeaderSearch) -> NoData:
    wanted = [f"`{column.name.name}: {column.unit.name}`" for column in found.columns]
    return NoData(
        f"There are no data rows for {listed(wanted)} in {found.sheet.title}.",
        found.columns[0].span,
        "Check that the file has rows under its headers, and that each column's unit fits its cells. "
        "If the years run across the page, transpose them.",
    )


def _summaries(found: HeaderSearch, rows: _Rows, data: range) -> list[DoubtfulRow]:
    """A first or last row that is labelled as a total or as a fact, or that alone has no label."""

    def is_summary(index: int, inner: int) -> bool:
        label = rows.labels[index]
        return looks_like_a_total(label) or str(label).endswith(":") or (not label and is_labelled(inner))

    def is_labelled(index: int) -> bool:
        return index in data and bool(rows.labels[index]) and not could_be(rows.labels[index], "number")

    return [
        DoubtfulRow(
            f"Row {rows.lines[index]} was read as data, but looks like a total or a note.",
            found.sheet.place(rows.lines[index], 0, rows.labels[index]),
            "If it is one, delete it from the file, or leave it out with `where`.",
        )
        for index, inner in {data[0]: data[0] + 1, data[-1]: data[-1] - 1}.items()
        if is_summary(index, inner)
    ]


def _skipped_items(found: HeaderSearch, rows: _Rows, data: range) -> list[DoubtfulRow]:
    """A row that touches the data and has a name in each text column may be an item that lacks its values."""
    texts = [at for at, column in enumerate(found.columns) if unit_of(column) == "text"]
    touching = [
        (rows.lines[index], rows.declared[index])
        for index, edge in ((data[0] - 1, data[0]), (data[-1] + 1, data[-1]))
        if 0 <= index < len(rows.lines) and abs(rows.lines[index] - rows.lines[edge]) == 1
    ]
    return [
        DoubtfulRow(
            f"The row {shown(row[texts[0]])} has no date or number, and was skipped as a note.",
            found.sheet.place(line, found.positions[texts[0]], row[texts[0]]),
            "If it is data, write `NA` where a value is missing. If it is a note, set it apart with a blank row.",
        )
        for line, row in touching
        if texts and all(looks_like_a_name(row[at]) for at in texts)
    ]
