"""The data rows under a sheet's headers, cut down to the declared columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

from attrs import frozen

from regime_engine import limits
from regime_engine.data.cells import Raw, shown, unit_of
from regime_engine.data.columns import unreadable
from regime_engine.data.formats.delimited import SPACES
from regime_engine.data.formats.sheet import Row, Sheet, cell_at, too_many_rows
from regime_engine.data.headers import Search
from regime_engine.data.rows import is_data, looks_like_a_name, looks_like_a_total, looks_mistyped
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.data import DoubtfulRow, NoData, UnevenRow


@frozen
class Body:
    lines: Sequence[int]
    columns: Sequence[Sequence[Raw]]
    notes: Sequence[int]
    """The rows below the headers that were skipped, blank ones aside."""
    warnings: tuple[RegimeWarning, ...]


def read_body(found: Search, rest: Iterable[Row]) -> Body:
    """`rest` is the sheet's rows after those that were searched."""
    sheet, positions, width = found.sheet, found.positions, found.width
    units = [unit_of(column) for column in found.columns]
    lines: list[int] = []
    labels: list[Raw] = []
    rows: list[Sequence[Raw]] = []
    uneven: dict[int, int] = {}
    for line, cells in chain(found.head[found.below :], rest):
        if len(cells) != width and _is_uneven(cells, width, sheet.separator):
            uneven[line] = len(cells)
        row = [cell_at(cells, position) for position in positions]
        # Without a date, a row that is empty in these columns is still an observation with its values missing.
        if any(row) or "date" not in units:
            lines.append(line)
            labels.append(cells[0])
            rows.append(row)
    first = next((index for index, row in enumerate(rows) if is_data(row, units)), len(rows))
    stop = next((index + 1 for index in range(len(rows) - 1, first - 1, -1) if is_data(rows[index], units)), first)
    notes = [*range(first), *range(stop, len(rows))]
    for index in notes:
        _refuse_mistyped(found, lines[index], rows[index])
    if first == stop:
        raise _no_data(found)
    if stop - first > limits.DATA_ROWS:
        raise too_many_rows(sheet.file)
    for line, count in uneven.items():
        if lines[first] <= line <= lines[stop - 1]:
            raise uneven_row(sheet, line, count, width)
    beside = [(lines[index], rows[index]) for index in (first - 1, stop) if 0 <= index < len(rows)]
    warnings = (
        *(_total(sheet, lines[i], labels[i]) for i in sorted({first, stop - 1}) if looks_like_a_total(labels[i])),
        *_skipped(
            found, [(line, row) for line, row in beside if line == lines[stop - 1] + 1 or line == lines[first] - 1]
        ),
    )
    return Body(lines[first:stop], list(zip(*rows[first:stop], strict=True)), [lines[i] for i in notes], warnings)


def _is_uneven(cells: Sequence[Raw], width: int, separator: str | None) -> bool:
    """A separator inside a value shifts the cells after it. Between spaces, so does an empty cell."""
    return separator in SPACES or (separator is not None and any(cells[width:]))


def uneven_row(sheet: Sheet, line: int, count: int, width: int) -> UnevenRow:
    hint = f"Put quotation marks around a value that has `{sheet.separator}` in it, or give the extra column a header."
    if sheet.separator in SPACES:
        hint = "Separate the cells with commas or tabs, so that an empty cell keeps its place."
    message = f"This row has {count} cell{'s' * (count != 1)}, where the table has {width}."
    return UnevenRow(message, sheet.place(line, min(count, width), ""), hint)


def _refuse_mistyped(found: Search, line: int, row: Sequence[Raw]) -> None:
    for cell, column, position in zip(row, found.columns, found.positions, strict=True):
        if looks_mistyped(cell, unit_of(column)):
            raise unreadable(cell, column.name.name, unit_of(column), found.sheet.place(line, position, cell))


def _no_data(found: Search) -> NoData:
    wanted = [f"`{column.name.name}: {column.unit.name}`" for column in found.columns]
    return NoData(
        f"There are no data rows for {listed(wanted)} in {found.sheet.title}.",
        found.columns[0].span,
        "Check that the file has rows under its headers, and that each column's unit fits its cells.",
    )


def _total(sheet: Sheet, line: int, label: Raw) -> DoubtfulRow:
    return DoubtfulRow(
        f"The row {shown(label)} was read as data, but looks like a summary of the others.",
        sheet.place(line, 0, label),
        "Delete it from the file, or leave it out with `where`.",
    )


def _skipped(found: Search, rows: Iterable[Row]) -> list[DoubtfulRow]:
    """A row that touches the data and has a name in each text column may be an item that lacks its values."""
    texts = [index for index, column in enumerate(found.columns) if unit_of(column) == "text"]
    return [
        DoubtfulRow(
            f"The row {shown(row[texts[0]])} has no date or number, and was skipped as a note.",
            found.sheet.place(line, found.positions[texts[0]], row[texts[0]]),
            "If it is data, write `NA` where a value is missing. If it is a note, leave a blank row beside it.",
        )
        for line, row in rows
        if texts and all(looks_like_a_name(row[index]) for index in texts)
    ]
