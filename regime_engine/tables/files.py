"""Tables read from data files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import dropwhile, islice

from attrs import evolve

from regime_engine.errors import did_you_mean, listed
from regime_engine.errors.data import AmbiguousDecimal, AmbiguousSheet, HeaderNotFound, UnclosedQuote, UnknownSheet
from regime_engine.places import Place
from regime_engine.syntax import tree
from regime_engine.tables.across import Layout, find_layout, no_header, read_across
from regime_engine.tables.body import Body, no_such_block, read_body
from regime_engine.tables.cells import Raw, unit_of
from regime_engine.tables.columns import Conventions, RawColumn, ReadColumn, read_column
from regime_engine.tables.delimited import delimited_sheets
from regime_engine.tables.frequencies import at_one_frequency
from regime_engine.tables.headers import HeaderSearch, folded, missing_header, refuse_ambiguity, search
from regime_engine.tables.sheets import HEAD_ROWS, Row, Sheet, empty, is_workbook, within_memory
from regime_engine.tables.table import TableData

_Opened = tuple[HeaderSearch, Iterator[Row]]
"""A sheet whose top rows have been searched, and its remaining rows."""

_NEIGHBOURS = 5_000
_DECIMAL_COMMA = re.compile(r"-?[0-9]+,[0-9]+%?")


def read_file(declaration: tree.FileTable, content: bytes, file: str) -> TableData:
    """`file` is the name to show."""
    with within_memory(file):
        sheets = open_sheets(content, file)
        if declaration.across:
            layout = _choose_layout(declaration, sheets, file)
            return read_across(layout, _conventions(declaration, layout.sheet))
        found, rest = (_choose_sheet if is_workbook(content) else _choose_separator)(declaration, sheets, file)
        refuse_ambiguity(found)
        found, body = _choose_block(declaration, found, rest)
        return _table(declaration, found, at_one_frequency(declaration, found, body))


def open_sheets(content: bytes, file: str) -> list[Sheet]:
    if not is_workbook(content):
        return delimited_sheets(content, file)
    from regime_engine.tables.workbooks import workbook_sheets

    return workbook_sheets(content, file)


def _open(declaration: tree.FileTable, sheet: Sheet) -> _Opened:
    rows = sheet.rows()
    return search(sheet, list(islice(rows, HEAD_ROWS)), declaration.columns), rows


def _choose_separator(declaration: tree.FileTable, sheets: Sequence[Sheet], file: str) -> _Opened:
    """The likeliest separator under which the headers appear, with data below them."""
    by_number = all(isinstance(column.header, int) for column in declaration.columns)
    tried: list[_Opened] = []
    for sheet in sheets:
        try:
            found, rest = _open(declaration, sheet)
        except UnclosedQuote:
            # Under the wrong separator, sound quotation marks look stray.
            if not tried:
                raise
            continue
        if not found.missing and _is_one_column(declaration, found):
            continue
        if not found.missing and found.has_data:
            return found, rest
        tried.append((found, rest))
        # A wrong separator can make up any number of columns, and no header would show it to be wrong.
        if found.missing and by_number and sheet.separator:
            break
    return _with_all_headers(tried, file)[0]


def _is_one_column(declaration: tree.FileTable, found: HeaderSearch) -> bool:
    """Under a lone header, `4,25` is one number. With no header at all, only `decimal` can tell."""
    if not found.sheet.separator or found.width == 1:
        return bool(found.sheet.separator)
    if found.sheet.separator != "," or any(found.positions) or declaration.decimal == ".":
        return False
    if not all(_DECIMAL_COMMA.fullmatch(",".join(map(str, cells))) for _, cells in found.head):
        return False
    if declaration.decimal is None:
        line, cells = found.head[0]
        raise AmbiguousDecimal(
            f"`{cells[0]},{cells[1]}` could be one number or two.",
            found.sheet.place(line, 0, cells[0]),
            'Add `decimal = ","` to `file(...)` if it is one, or `decimal = "."` if it is two.',
        )
    return True


def _choose_sheet(declaration: tree.FileTable, sheets: Sequence[Sheet], file: str) -> _Opened:
    """The one sheet with the headers. Of several, those that are visible and have data come first."""
    if declaration.sheet is not None:
        sheets = [_named_sheet(declaration, declaration.sheet, sheets, file)]
    fitting = _with_all_headers([_open(declaration, sheet) for sheet in sheets], file)
    fitting = [(found, rest) for found, rest in fitting if found.has_data] or fitting[:1]
    fitting = [(found, rest) for found, rest in fitting if not found.sheet.hidden] or fitting
    _refuse_several(declaration, [found.sheet for found, _ in fitting], file)
    return fitting[0]


def _refuse_several(declaration: tree.FileTable, sheets: Sequence[Sheet], file: str) -> None:
    if len(sheets) > 1:
        names = [sheet.name for sheet in sheets]
        raise AmbiguousSheet(
            f"Sheets {listed(f'`{name}`' for name in names)} of `{file}` each have this table's columns.",
            declaration.path.span,
            f'Choose one in `file(...)`, as in `sheet = "{names[0]}"`.',
        )


def _choose_layout(declaration: tree.FileTable, sheets: Sequence[Sheet], file: str) -> Layout:
    """With the years across: the likeliest separator, or the one sheet, that has the table."""
    if declaration.sheet is not None and sheets and sheets[0].separator is None:
        sheets = [_named_sheet(declaration, declaration.sheet, sheets, file)]
    layouts, errors = [], []
    for sheet in sheets:
        try:
            layout = find_layout(declaration, sheet)
        except (HeaderNotFound, UnclosedQuote) as error:
            errors += [error] * (isinstance(error, HeaderNotFound) or sheet is sheets[0])
            continue
        if layout and sheet.separator is not None:
            return layout
        layouts += [layout] if layout else []
    if not layouts:
        # A sheet with a header or a label that is near is likelier the one that was meant than a cover sheet is.
        errors.sort(key=lambda error: not str(error.hint).startswith("Did you mean"))
        raise errors[0] if errors else no_header(declaration, f"`{file}`")
    layouts = [layout for layout in layouts if not layout.sheet.hidden] or layouts
    _refuse_several(declaration, [layout.sheet for layout in layouts], file)
    return layouts[0]


def _choose_block(declaration: tree.FileTable, found: HeaderSearch, rest: Iterator[Row]) -> tuple[HeaderSearch, Body]:
    body, wanted = read_body(declaration, found, rest), declaration.block or 1
    for count in range(1, wanted):
        if body.next_block is None:
            raise no_such_block(found.sheet, wanted, count, declaration.path.span)
        rest = dropwhile(partial(_is_above, body.next_block), found.sheet.rows())
        later = search(found.sheet, list(islice(rest, HEAD_ROWS)), declaration.columns)
        if later.missing:
            later = evolve(later, locations=[[(-1, at)] for at in found.positions])
            _refuse_other_headers(declaration, later, count)
        refuse_ambiguity(found := later)
        body = read_body(declaration, found, rest)
    return found, body


def _is_above(line: int, row: Row) -> bool:
    return row[0] < line


def _refuse_other_headers(declaration: tree.FileTable, later: HeaderSearch, count: int) -> None:
    """A block under a mere title has the columns of the one above it. One with headers of its own does not."""
    if any(sum(map(bool, cells)) > 1 for _, cells in later.head[: later.data_start]):
        raise no_such_block(later.sheet, declaration.block or 1, count, declaration.path.span)


def _conventions(declaration: tree.FileTable, sheet: Sheet) -> Conventions:
    return Conventions(
        declaration.decimal,
        declaration.dates,
        sheet.separator,
        sheet.epoch,
        in_file=True,
        takes_years=declaration.frequency == "year" or (declaration.block or 1) > 1,
        may_mark_gaps="" not in declaration.missing,
    )


def _named_sheet(declaration: tree.FileTable, wanted: str | int, sheets: Sequence[Sheet], file: str) -> Sheet:
    names = [sheet.name or "" for sheet in sheets]
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    for spelling in (str, folded):
        for sheet, name in zip(sheets, names, strict=True):
            if spelling(name) == spelling(str(wanted)):
                return sheet
    raise UnknownSheet(
        f"`{file}` has no sheet `{wanted}`.",
        declaration.path.span,
        did_you_mean(str(wanted), names) or "Without `sheet`, the one that has the headers is used.",
        [f"Its sheets are {listed(f'`{name}`' for name in names)}."],
    )


def _with_all_headers(opened: Sequence[_Opened], file: str) -> list[_Opened]:
    """If no sheet has every header, the error is about the one that lacks fewest."""
    fitting = [(found, rest) for found, rest in opened if not found.missing]
    if fitting:
        return fitting
    filled = [found for found, _ in opened if found.head]
    raise missing_header(min(filled, key=lambda found: len(found.missing))) if filled else empty(file)


def _table(declaration: tree.FileTable, found: HeaderSearch, body: Body) -> TableData:
    sheet, positions = found.sheet, found.positions
    indices = {column.name.name: index for index, column in enumerate(declaration.columns)}

    def place(row: int, name: str) -> Place:
        return sheet.place(body.lines[row], positions[indices[name]], body.columns[indices[name]][row])

    conventions = evolve(_conventions(declaration, sheet), neighbours=[_neighbours(found, body)])
    columns = {
        name: read_column(
            RawColumn(name, unit_of(declaration.columns[index]), body.columns[index], partial(place, name=name)),
            conventions,
        )
        for name, index in indices.items()
    }
    return TableData(
        sheet.file,
        {name: column.values for name, column in columns.items()},
        body.lines,
        place,
        _provenance(sheet, body, list(columns.values())),
        (*body.warnings, *(warning for column in columns.values() for warning in column.warnings)),
    )


def _neighbours(found: HeaderSearch, body: Body) -> list[Raw]:
    """A sample of the data rows' cells, from undeclared columns too, but not from those declared as text."""
    texts = {at for at, column in zip(found.positions, found.columns, strict=True) if unit_of(column) == "text"}
    rows = (cells for line, cells in found.head if body.lines[0] <= line <= body.lines[-1])
    return list(islice((cell for cells in rows for at, cell in enumerate(cells) if at not in texts), _NEIGHBOURS))


def _provenance(sheet: Sheet, body: Body, columns: Sequence[ReadColumn]) -> str:
    first, last = body.lines[0], body.lines[-1]
    used = f"row {first}" if first == last else f"{len(body.lines):,} rows from row {first} to row {last}"
    parts = [used if sheet.name is None else f"sheet {sheet.name}, {used}"]
    return "; ".join([*parts, *body.remarks, *dict.fromkeys(remark for column in columns for remark in column.remarks)])
