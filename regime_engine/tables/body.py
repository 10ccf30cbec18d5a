"""The data rows under a sheet's headers, cut down to the declared columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, takewhile

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.data import DoubtfulRow, LaterBlock, NoData, UnevenRow
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.tables.blocks import Rows, end_of_block, first_left_out
from regime_engine.tables.cells import (
    Raw,
    could_be,
    is_missing,
    is_value,
    looks_like_a_name,
    looks_like_a_summary,
    looks_like_a_total,
    looks_mistyped,
    shown,
    unit_of,
)
from regime_engine.tables.columns import unreadable
from regime_engine.tables.delimited import SPACES
from regime_engine.tables.headers import HeaderSearch
from regime_engine.tables.marks import unmarked
from regime_engine.tables.sheets import Row, Sheet, cell_at, too_many_rows

_SPLIT_NUMBER = re.compile(r"(?:^|,)[-$]?[0-9]+,[0-9]+(?:\.[0-9]+)?%?,")
_SAMPLE_ROWS = 20


@frozen
class Body:
    lines: Sequence[int]
    columns: Sequence[Sequence[Raw]]
    remarks: tuple[str, ...]
    """What was skipped, blank rows aside."""
    warnings: tuple[RegimeWarning, ...]
    next_block: int | None
    """The line at which other rows of data, or their titles, start."""


def read_body(declaration: tree.FileTable, found: HeaderSearch, rest: Iterable[Row]) -> Body:
    """`rest` is the sheet's rows after those that were searched."""
    if found.has_data and found.sheet.last_line - found.head[found.data_start][0] >= limits.DATA_ROWS:
        raise too_many_rows(found.sheet.file)
    rows, uneven = _gather(declaration, found, chain(found.head[found.below :], rest))
    size = len(rows.lines)
    first = next(filter(rows.is_data, range(size)), size)
    facts = _facts(rows, first)
    start = next(filter(rows.is_data, range(facts[-1] + 1, size))) if facts else first
    end = end_of_block(rows, start)
    data = range(start, next((index + 1 for index in reversed(range(start, end)) if rows.is_data(index)), start))
    # Past a title, a note may hold any number.
    for index in (*range(start), *takewhile(rows.is_mistyped, range(data.stop, size))):
        _refuse_mistyped(found, rows.lines[index], rows.declared[index])
    if not data:
        raise _no_data(found)
    if len(data) > limits.DATA_ROWS:
        raise too_many_rows(found.sheet.file)
    lines = rows.lines[data.start : data.stop]
    for line, count in uneven.items():
        if lines[0] <= line <= lines[-1]:
            raise uneven_row(found.sheet, line, count, found.width)
    later = first_left_out(rows, data.stop)
    warnings: list[RegimeWarning] = [
        *_skipped_facts(found, rows, facts),
        *_summaries(found, rows, data),
        *_skipped_items(found, rows, data),
    ]
    if later is not None and not declaration.block:
        warnings.append(later_block(found.sheet, rows.lines[later], rows.labels[later]))
    notes = [*rows.lines[:start], *rows.lines[data.stop :]]
    return Body(
        lines,
        list(zip(*rows.declared[data.start : data.stop], strict=True)),
        (f"notes skipped in row{'s' * (len(notes) > 1)} {listed(notes, most=6)}",) * bool(notes),
        tuple(warnings),
        rows.lines[data.stop] if later is not None or any(map(rows.is_data, range(data.stop, size))) else None,
    )


def _gather(declaration: tree.FileTable, found: HeaderSearch, below: Iterable[Row]) -> tuple[Rows, dict[int, int]]:
    """The rows and, for each line whose cells may have shifted, how many it has."""
    positions, width, separator = found.positions, found.width, found.sheet.separator
    units = [unit_of(column) for column in found.columns]
    # Some programs end each data row with a separator, and not the header row.
    usual = max(width, min((len(cells) for _, cells in found.head[found.data_start :][:_SAMPLE_ROWS]), default=0))
    named = [cell_at(found.head[row][1], at) for (row, at), *_ in found.locations if row >= 0]
    heading = next((cell for cell in named if cell and not is_value(cell)), None)
    lines: list[int] = []
    labels, declared, breaks, headers, uneven = [], [], [], set(), {}
    has_dates, previous = "date" in units, 0
    for line, cells in below:
        if len(cells) != width and _is_uneven(cells, width, usual, separator):
            uneven[line] = len(cells)
        picked = tuple([cell_at(cells, position) for position in positions])
        repeats = heading in cells and all(cell in cells for cell in named) and set(units) != {"text"}
        # Without a date, a row that is empty in these columns is still an observation with its values missing.
        if any(picked) or repeats or not has_dates:
            if repeats:
                headers.add(len(lines))
            if repeats or line > previous + 1 or len(cells) - cells.count("") == 1 < width:
                breaks.append(len(lines))
            lines.append(previous := line)
            labels.append(cells[0])
            declared.append(picked)
    columns = [unmarked([row[at] for row in declared], x, declaration) for at, x in enumerate(found.columns)]
    typed = [at for at, unit in enumerate(units) if unit != "text"]
    anchor = min(typed, key=lambda at: (units[at] != "date", positions[at]), default=None)
    return Rows(units, anchor, lines, labels, list(zip(*columns, strict=True)), breaks, frozenset(headers)), uneven


def _facts(rows: Rows, first: int) -> list[int]:
    """Rows such as `Decimals,2`, which have a number, and words where the rows below have their dates."""
    at = rows.anchor
    if at is None or rows.units[at] != "date":
        return []

    def is_fact(index: int) -> bool:
        cell = rows.declared[index][at]
        return _is_words(cell) and not is_missing(cell, "date") and not looks_like_a_total(cell)

    top = list(takewhile(is_fact, range(first, len(rows.lines))))
    dated = bool(top) and top[-1] + 1 < len(rows.lines) and rows.is_full(top[-1] + 1)
    # A first column that names items makes each row one, whatever stands for its date.
    return [x for x in top if rows.is_data(x)] if dated and rows.labels[first] == rows.declared[first][at] else []


def _is_words(cell: Raw) -> bool:
    return str(cell)[:1].isalpha() and not any(map(str.isdigit, str(cell)))


def _is_uneven(cells: Sequence[Raw], width: int, usual: int, separator: str | None) -> bool:
    """A separator inside a value shifts the cells after it. Between spaces, so does an empty cell."""
    if separator in SPACES or (separator and any(cells[width:])):
        return True
    return separator == "," and len(cells) > usual and bool(_SPLIT_NUMBER.search(",".join(map(str, cells))))


def refuse_uneven(sheet: Sheet, rows: Sequence[Row], width: int) -> None:
    usual = max(width, min((len(cells) for _, cells in rows), default=0))
    for line, cells in rows:
        if len(cells) != width and _is_uneven(cells, width, usual, sheet.separator):
            raise uneven_row(sheet, line, len(cells), width)


def uneven_row(sheet: Sheet, line: int, count: int, width: int) -> UnevenRow:
    hint = f"If a value has `{sheet.separator}` in it, put it in quotation marks. If not, give each column a header."
    if not sheet.separator:
        hint = "Give each column a header, or delete the cells that are not needed."
    elif sheet.separator in SPACES:
        hint = "Separate the cells with commas or tabs, so that an empty cell keeps its place."
    message = f"This row has {count} cell{'s' * (count != 1)}, where the table has {width}."
    return UnevenRow(message, sheet.place(line, min(count, width), ""), hint)


def later_block(sheet: Sheet, line: int, label: Raw) -> LaterBlock:
    return LaterBlock(
        f"Only the first block of rows was read. Row {line} is in another, which fits the table too.",
        sheet.place(line, 0, label),
        "Add `block = 1` to `file(...)` if the first is the one you want, or `block = 2` for the next. "
        "To read them as one, delete the rows between them.",
    )


def no_such_block(sheet: Sheet, wanted: int, count: int, where: Span) -> NoData:
    message = f"There is no block {wanted} in {sheet.title}, which has {count} with this table's columns."
    return NoData(message, where, "Blocks are counted from 1, starting at the first that has the headers.")


def _refuse_mistyped(found: HeaderSearch, line: int, row: Sequence[Raw]) -> None:
    for cell, column, position in zip(row, found.columns, found.positions, strict=True):
        if looks_mistyped(cell, unit_of(column)):
            raise unreadable(cell, column.name.name, unit_of(column), found.sheet.place(line, position, cell))


def _no_data(found: HeaderSearch) -> NoData:
    wanted = dict.fromkeys(f"`{column.name.name}: {column.unit.name}`" for column in found.columns)
    return NoData(
        f"There are no data rows for {listed(wanted)} in {found.sheet.title}.",
        found.columns[0].span,
        "Check that the file has rows under its headers, and that each column's unit fits its cells. "
        "If the years run across the page, say so, as in `across = year`.",
    )


def _skipped_facts(found: HeaderSearch, rows: Rows, facts: Sequence[int]) -> Iterator[DoubtfulRow]:
    for index in facts[:1]:
        yield DoubtfulRow(
            f"The row {shown(rows.labels[index])} has a number but no date, and was skipped as a note.",
            found.sheet.place(rows.lines[index], 0, rows.labels[index]),
            "If it is data, give it its date. If not, delete it, or give `from` a header that stands below it.",
        )


def _summaries(found: HeaderSearch, rows: Rows, data: range) -> Iterator[DoubtfulRow]:
    """Opening and closing rows that are labelled as totals or facts, or unlike the rest. Totals anywhere."""
    labels = rows.labels
    sample = [labels[index] for index in data[:: len(data) // _SAMPLE_ROWS + 1]]
    is_series = 0 not in found.positions and 2 * sum(map(is_value, sample)) >= len(sample)

    def is_summary(index: int) -> bool:
        label = labels[index]
        return looks_like_a_summary(label) or str(label).endswith(":") or (is_series and _is_words(label))

    def is_labelled(index: int) -> bool:
        return index in data and bool(labels[index]) and not could_be(labels[index], "number")

    odd = {*takewhile(is_summary, data), *takewhile(is_summary, reversed(data))}
    if len(odd) == len(data):  # A table of statistics.
        odd = {index for index in (data[0], data[-1]) if looks_like_a_total(labels[index])}
    elif not is_series and not any(map(is_value, sample)):
        odd |= {
            index for index in data if "total" in str(labels[index]).lower() and looks_like_a_summary(labels[index])
        }
    edges = ((data[0], data[0] + 1), (data[-1], data[-1] - 1))
    odd |= {index for index, inner in edges if not labels[index] and is_labelled(inner)}
    if odd:
        first, lines = min(odd), listed(sorted(rows.lines[index] for index in odd), most=6)
        yield DoubtfulRow(
            f"Row {lines} was read as data, but looks like a total or a note."
            if len(odd) == 1
            else f"Rows {lines} were read as data, but look like totals or notes.",
            found.sheet.place(rows.lines[first], 0, labels[first]),
            "If it is one, delete it from the file, or leave it out with `where`."
            if len(odd) == 1
            else "If they are, delete them from the file, or leave them out with `where`.",
        )


def _skipped_items(found: HeaderSearch, rows: Rows, data: range) -> list[DoubtfulRow]:
    """A row that touches the data and has a name in each text column may be an item that lacks its values."""
    texts = [at for at, column in enumerate(found.columns) if unit_of(column) == "text"]
    touching = [
        (rows.lines[index], rows.declared[index])
        for index, edge in ((data[0] - 1, data[0]), (data[-1] + 1, data[-1]))
        if 0 <= index < len(rows.lines) and abs(rows.lines[index] - rows.lines[edge]) == 1 and index not in rows.headers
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
