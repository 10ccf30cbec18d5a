"""Tables with the years across the page, turned into one row for each year."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.errors import RegimeWarning, did_you_mean, listed
from regime_engine.errors.data import AmbiguousHeader, DoubtfulColumn, HeaderNotFound
from regime_engine.places import Place
from regime_engine.syntax import tree
from regime_engine.tables.across_headers import HeaderRow, header_rows
from regime_engine.tables.body import later_block, no_such_block, read_body, refuse_uneven
from regime_engine.tables.cells import Raw, could_be, looks_like_a_summary, shown, unit_of
from regime_engine.tables.columns import Conventions, RawColumn, read_column
from regime_engine.tables.headers import HeaderSearch, folded, header_of, missing_header, refuse_ambiguity
from regime_engine.tables.marks import unmarked
from regime_engine.tables.numerals import numerals
from regime_engine.tables.sheets import Row, Sheet, cell_at, too_many_rows
from regime_engine.tables.table import Cell, TableData

Declaration = tree.FileTable | tree.InlineTable

_SEVERAL_YEARS = re.compile(r"[0-9]{4} ?(?:[-–—/]|to) ?(?:FY)?(?:[0-9]{4}|[2-9][0-9]|1[3-9])$|FY[0-9]{2} ?[-–]")


class _Spot(NamedTuple):
    line: int
    at: int
    cell: Raw


@frozen
class _Block:
    header: HeaderRow
    top: Row
    rows: Sequence[Row]
    """Those under the header."""
    beside: HeaderSearch
    """The declared columns that are columns of the file too, such as the asset class."""

    def labels(self, cells: Sequence[Raw]) -> list[str]:
        """A row's cells before the years or, if the years come first, those that are under none."""
        end = min(self.header.keys) or len(cells)
        return [str(cell) for at, cell in enumerate(cells[:end]) if cell and at not in self.header.keys]

    def labelled(self, column: tree.Column) -> list[Row]:
        """The rows with this column's label. A bare heading gives way to a row with values."""
        label = header_of(column)
        found = [
            (line, cells)
            for line, cells in self.rows
            if line == label or (isinstance(label, str) and folded(label) in map(folded, self.labels(cells)))
        ]
        return [row for row in found if any(cell_at(row[1], at) for at in self.header.keys)] or found[:1]


@frozen
class Layout:
    """Where a table's cells are in one sheet."""

    declaration: Declaration
    sheet: Sheet
    blocks: Sequence[_Block]
    """Those to read: one, unless the labelled rows are spread over several."""
    values: Sequence[tree.Column]
    """The columns whose cells stand under the years."""
    by_label: bool
    warnings: tuple[RegimeWarning, ...]


def find_layout(declaration: Declaration, sheet: Sheet) -> Layout | None:
    """None if no row of the sheet is a header. A sheet that has one, but lacks a column, raises HeaderNotFound."""
    rows, across, by = list(sheet.rows()), _across(declaration), {name.name for name in declaration.by}
    others = [column for column in declaration.columns if column is not across]
    keys = [column for column in others if column.name.name in by]
    if not by and len(others) > 1:
        keys = [column for column in others if unit_of(column) == "text"]
    labels = set() if keys else {folded(str(header_of(column))) for column in others}
    in_file = isinstance(declaration, tree.FileTable)
    headers = header_rows(sheet, rows if in_file else rows[:1], across, keys, labels)
    if not headers:
        return None
    ends = [*(header.index for header in headers[1:]), len(rows)]
    blocks = [_block(sheet, rows, header, end, keys, others) for header, end in zip(headers, ends, strict=True)]
    fitting = [block for block in blocks if block.rows and not block.beside.missing]
    if keys and not fitting and blocks[0].beside.missing:
        raise missing_header(blocks[0].beside)
    fitting = fitting or blocks
    values = [column for column in others if column not in fitting[0].beside.columns]
    by_label = not keys or len(values) != 1 or bool(values[0].header and fitting[0].labelled(values[0]))
    whole = [block for block in fitting if not by_label or all(map(block.labelled, values))]
    for column in values if not whole else ():
        if not any(block.labelled(column) for block in fitting):
            raise _no_row(sheet, fitting, column, bool(keys))
    number = declaration.block if isinstance(declaration, tree.FileTable) else None
    if number and number > max(len(whole), 1):
        raise no_such_block(sheet, number, max(len(whole), 1), declaration.span)
    warnings = [later_block(sheet, block.top[0], block.top[1][0]) for block in whole[1:2] if not number]
    chosen = [whole[(number or 1) - 1]] if whole else [block for block in fitting if any(map(block.labelled, values))]
    return Layout(declaration, sheet, chosen, values, by_label, tuple(warnings))


def no_header(declaration: Declaration, title: str) -> HeaderNotFound:
    across = _across(declaration)
    hint = {
        "date": "The headers must be dates, such as `2026-06-30`. For years, declare the column as `integer`.",
        "integer": "The headers must be years, such as `2026`, `FY26` or `2025-26`, in a row above the data.",
    }.get(unit_of(across), "Check that the column's unit fits the headers.")
    return HeaderNotFound(f"No row of {title} has values of `{across.name.name}` across it.", across.span, hint)


def _across(declaration: Declaration) -> tree.Column:
    assert declaration.across
    return next(column for column in declaration.columns if column.name.name == declaration.across.name)


def _block(
    sheet: Sheet,
    rows: Sequence[Row],
    header: HeaderRow,
    end: int,
    keys: Sequence[tree.Column],
    others: Sequence[tree.Column],
) -> _Block:
    """The keys' headers may stand a row or two from the years, as under a merged cell."""
    near = sorted(range(max(header.index - 2, 0), min(header.last + 3, end)), key=lambda n: abs(n - header.index))

    def locations(column: tree.Column) -> list[tuple[int, int]]:
        wanted = header_of(column)
        if isinstance(wanted, int):
            return [(header.index, wanted - 1)] * (wanted - 1 not in header.keys)
        for index in near if column in keys else [header.index]:
            cells = enumerate(rows[index][1])
            if found := [(index, at) for at, x in cells if at not in header.keys and folded(str(x)) == folded(wanted)]:
                return found
        is_blank_corner = keys == [column] and min(header.keys) == 1 and not rows[header.index][1][0]
        return [(header.index, 0)] * (is_blank_corner and column.header is None)

    found = {column: locations(column) for column in keys}
    rest = {column: locations(column) for column in others if keys and column not in keys}
    # The one remaining column holds the cells, even if a column of totals has its name.
    if not all(rest.values()):
        found |= {column: where for column, where in rest.items() if where}
    below = 1 + max([header.last, *(index for where in found.values() for index, _ in where)])
    beside = HeaderSearch(sheet, rows[:below], list(found), list(found.values()))
    return _Block(header, rows[header.index], rows[below:end], beside)


def _no_row(sheet: Sheet, blocks: Sequence[_Block], column: tree.Column, has_keys: bool) -> HeaderNotFound:
    label = header_of(column)
    if isinstance(label, int):
        return HeaderNotFound(f"Row {label} of {sheet.title} is not among the rows under the header.", column.span)
    known = [text for block in blocks for _, cells in block.rows for text in block.labels(cells)]
    holding = [text for text in known if folded(label) in folded(text)]
    hint = f"Did you mean `{holding[0]}`?" if len(holding) == 1 else did_you_mean(label, known)
    usual = "Give the row's label after `from`. If each row is an item, add a column for it to the table and to `by`."
    return HeaderNotFound(
        f"No {'column or ' * has_keys}row of {sheet.title} has the label `{label}`.",
        column.span,
        hint or ("Only one column can hold the cells, unless each has rows with its label." if has_keys else usual),
        [f"The rows are labelled {listed(map(shown, dict.fromkeys(known)))}."] if known else [],
    )


def read_across(layout: Layout, conventions: Conventions) -> TableData:
    declaration, sheet, across = layout.declaration, layout.sheet, _across(layout.declaration).name.name
    records: dict[object, dict[str, _Spot]] = {}
    headings: dict[_Spot, Cell] = {}
    warnings = list(layout.warnings)
    remarks: list[str] = []
    for block in layout.blocks:
        refuse_ambiguity(block.beside)
        keys = _keys(layout, block, conventions)
        rows = _rows(layout, block, warnings, remarks)
        if len(rows) * len(keys) > limits.DATA_ROWS * len(layout.values):
            raise too_many_rows(sheet.file)
        for column, (line, cells) in rows:
            beside = {
                found.name.name: _Spot(line, at, cell_at(cells, at))
                for found, at in zip(block.beside.columns, block.beside.positions, strict=True)
            }
            # Rows that repeat a key are kept apart here, to be refused as they are in any table.
            item = tuple(spot.cell for spot in beside.values()) if layout.by_label else line
            for heading, key in keys.items():
                record = records.setdefault((item, key), {across: heading, **beside})
                if column.name.name in record:
                    raise _two_rows(sheet, column, record[column.name.name].line, line, cells[0])
                record[column.name.name] = _Spot(line, heading.at, cell_at(cells, heading.at))
        headings |= keys
        warnings += _unread_columns(sheet, block, [row for _, row in rows], across)
        remarks.insert(0, f"`{across}` across row {block.top[0]}")
    found = list(records.values())

    def spot(row: int, name: str) -> _Spot:
        return found[row].get(name) or found[row][across]

    def place(row: int, name: str) -> Place:
        return sheet.place(*spot(row, name))

    numbers = [record[x.name.name].cell for record in found for x in layout.values if x.name.name in record]
    conventions = evolve(conventions, neighbours=[*conventions.neighbours, numbers])
    columns: dict[str, Sequence[Cell]] = {}
    for column in declaration.columns:
        name = column.name.name
        if name == across:
            columns[name] = [headings[record[name]] for record in found]
            continue
        cells = [record[name].cell if name in record else "" for record in found]
        if isinstance(declaration, tree.FileTable):
            cells = unmarked(cells, column, declaration)
        read = read_column(RawColumn(name, unit_of(column), cells, partial(place, name=name)), conventions)
        columns[name] = read.values
        warnings += read.warnings
        remarks += read.remarks
    readings = {heading: _reading(heading.cell, key) for heading, key in headings.items()}
    remarks[len(layout.blocks) : len(layout.blocks)] = list(filter(None, readings.values()))[:1]
    return TableData(
        sheet.file,
        columns,
        [max(spot.line for spot in record.values()) for record in found],
        place,
        "; ".join(dict.fromkeys([f"sheet {sheet.name}"] * (sheet.name is not None) + remarks)),
        tuple(warnings),
        [readings[record[across]] for record in found],
    )


def _keys(layout: Layout, block: _Block, conventions: Conventions) -> dict[_Spot, Cell]:
    (line, cells), column, found = block.top, _across(layout.declaration), block.header.keys
    spots, unit = [_Spot(line, at, cells[at]) for at in found], unit_of(column)
    are_numbers = all(isinstance(key, int) for key in found.values())
    raw = [str(key) if isinstance(key, int) else key for key in found.values()]
    if unit == "integer" and not are_numbers and not all(could_be(cell, "number") for cell in raw):
        unit = "date"
    read = read_column(RawColumn(column.name.name, unit, raw, lambda n: layout.sheet.place(*spots[n])), conventions)
    keys = list(read.values)
    if unit != unit_of(column):
        keys = [Fraction(key.year) for key in keys if isinstance(key, datetime.date)]
    first: dict[Cell, _Spot] = {}
    for spot, key in zip(spots, keys, strict=True):
        if (earlier := first.setdefault(key, spot)) is not spot:
            raise AmbiguousHeader(
                f"The header gives {key} twice, in columns {earlier.at + 1} and {spot.at + 1} of {layout.sheet.title}.",
                layout.sheet.place(*spot),
                "Correct or delete one of the two columns.",
                [f"T{text[1:]}." for x in (earlier, spot) if (text := _reading(x.cell, key))],
            )
    return dict(zip(spots, keys, strict=True))


def _reading(cell: Raw, key: Cell) -> str:
    if str(cell) == str(key) or could_be(cell, "number"):
        return ""
    is_year = not isinstance(key, str | datetime.date | None) and key > 1000
    return f"the header {shown(cell)} is read as {key}{', the year in which it ends' * is_year}"


def _rows(
    layout: Layout, block: _Block, warnings: list[RegimeWarning], remarks: list[str]
) -> list[tuple[tree.Column, Row]]:
    """Each row to read, with the column that its cells go into."""
    declaration, width = layout.declaration, max(len(cells) for _, cells in block.beside.head[block.header.index :])
    if layout.by_label:
        found = [(column, row) for column in layout.values for row in block.labelled(column)]
        refuse_uneven(layout.sheet, [row for _, row in found], width)
        return sorted(found, key=lambda pair: pair[1][0])
    (column,), rows = layout.values, block.rows
    if isinstance(declaration, tree.FileTable):
        beside, last = block.beside, len(block.beside.head) - 1
        rows, totals = _without_totals(rows, block.header.keys)
        search = HeaderSearch(
            layout.sheet,
            [*beside.head, *rows],
            [*beside.columns, *[column] * len(block.header.keys)],
            [
                *([(last, at)] for at in beside.positions),
                *([(block.header.index, at)] for at in block.header.keys),
            ],
        )
        body = read_body(declaration, search, ())
        warnings += body.warnings
        remarks += [f"totals skipped in row{'s' * (len(totals) > 1)} {listed(totals, most=6)}"] * bool(totals)
        remarks += body.remarks
        rows = [row for row in rows if body.lines[0] <= row[0] <= body.lines[-1]]
    return [(column, row) for row in rows]


def _without_totals(rows: Sequence[Row], positions: Mapping[int, object]) -> tuple[list[Row], list[int]]:
    """A row is left out only if it is both called a total and is one, of all the rows above or of its section."""
    kept: list[Row] = []
    totals, section = [], 0
    for line, cells in rows:
        is_called = any(map(looks_like_a_summary, cells[: min(positions)]))
        if is_called and any(_adds_up(kept[start:], cells, positions) for start in (0, section)):
            totals.append(line)
            section = len(kept)
        else:
            kept.append((line, cells))
    return kept, totals


def _adds_up(rows: Sequence[Row], total: Sequence[Raw], positions: Mapping[int, object]) -> bool:
    def agrees(at: int, mark: str) -> bool:
        stated = numerals(cell_at(total, at)).get(mark)
        terms = [x for _, cells in rows if (x := numerals(cell_at(cells, at)).get(mark)) and x.within_limits]
        if not stated or not stated.within_limits:
            return not terms
        rounding = sum(x.step("number") for x in (*terms, stated)) / 2
        whole, *parts = (x.value("number") or Fraction(0) for x in (stated, *terms))
        return bool(terms) and abs(sum(parts, -whole)) <= min(Fraction(rounding), abs(whole) / 20)

    return any(all(agrees(at, mark) for at in positions) for mark in ".,")


def _two_rows(sheet: Sheet, column: tree.Column, earlier: int, line: int, label: Raw) -> AmbiguousHeader:
    return AmbiguousHeader(
        f"Rows {earlier} and {line} of {sheet.title} both have the label `{header_of(column)}`.",
        sheet.place(line, 0, label),
        f"Use a label that only one of them has, or its number, as in `from {earlier}`.",
    )


def _unread_columns(sheet: Sheet, block: _Block, rows: Sequence[Row], across: str) -> Iterator[DoubtfulColumn]:
    """Columns of numbers that may be a year: the header is nearly one, or is blank among the years."""
    (line, cells), keys = block.top, block.header.keys
    for at in range(max((len(row) for _, row in rows), default=0)):
        cell = cell_at(cells, at)
        if at in keys or at in block.beside.positions or looks_like_a_summary(cell) or _SEVERAL_YEARS.search(str(cell)):
            continue
        is_near = sum(map(str.isdigit, str(cell))) > 1 and (at >= min(keys) - 1 or len(str(cell)) < 10)
        is_among = not cell and min(keys) < at < max(keys)
        if (is_near or is_among) and any(could_be(cell_at(row, at), "number") for _, row in rows):
            reason = f"its header {shown(cell)} is not a `{across}`" if cell else "it has no header"
            yield DoubtfulColumn(
                f"Column {at + 1} has numbers, but {reason}, and so it was left out.",
                sheet.place(line, at, cell),
                "If it belongs in the table, write its header like the others.",
            )
            return
