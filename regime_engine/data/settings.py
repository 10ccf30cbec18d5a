"""Files of inputs, and files with one case in each row."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, takewhile

from regime_engine.data.body import uneven_row
from regime_engine.data.cells import Raw, could_be, shown
from regime_engine.data.documents import json_entries, repeated_entry, toml_entries
from regime_engine.data.formats import is_workbook, open_sheets
from regime_engine.data.formats.delimited import SPACES
from regime_engine.data.formats.sheet import Row, Sheet, cell_at, empty, within_memory
from regime_engine.data.formats.text import decoded
from regime_engine.data.literals import sheet_entries
from regime_engine.data.table import Entry
from regime_engine.errors import listed
from regime_engine.errors.data import AmbiguousSheet, BadInputsFile, NoData
from regime_engine.places import Place, Source

_NAME = re.compile(r"[^\W\d]\w*(?:\[[^\]]*\]|\.[^\W\d]\w*)*")
_TOML = re.compile(r"""(?:\s*#.*\n)*\s*(?:\[[\w."' ]+\]\s*\n|[\w.-]+ *=|"[^"\n]*" *=)""")
_NAME_HEADERS = frozenset({"name", "names", "input", "inputs", "parameter", "param", "key", "variable", "setting"})
_VALUE_HEADERS = frozenset({"value", "values", "wert", "valeur", "valor"})
_SAMPLE_ROWS = 50


def read_inputs(content: bytes, file: str) -> list[Entry]:
    """The names and values of a TOML or JSON file, or of a table of two columns."""
    with within_memory(file):
        entries = _document_entries(content, file)
        if entries is None:
            entries = _listed_entries(*_only_sheet(content, file, _lists_inputs))
    _refuse_repeats((entry.name, entry.place) for entry in entries)
    return entries


def read_cases(content: bytes, file: str) -> list[list[Entry]]:
    """One case for each row under a header row of names."""
    with within_memory(file):
        sheet, rows = _only_sheet(content, file, _lists_cases)
        top = _header_index(rows)
        if top is None:
            hint = "Put the inputs' names in one row, and a case in each row under it."
            raise BadInputsFile(f"There is no header row of names in {sheet.title}.", Place(file, rows[0][0]), hint)
        line, header = rows[top]
        names = {at: str(cell) for at, cell in enumerate(header) if cell}
        _refuse_repeats((name, sheet.place(line, at, name)) for at, name in names.items())
        cases = _without_closing_notes(rows[top + 1 :], len(names))
        if not cases:
            raise NoData(f"There are no cases under the header row of {sheet.title}.", Place(file, line))
        cells = [cell for case in cases for cell in _case_cells(sheet, case, names, len(header))]
        entries = sheet_entries(sheet, cells)
    return [entries[start : start + len(names)] for start in range(0, len(entries), len(names))]


def _document_entries(content: bytes, file: str) -> list[Entry] | None:
    if is_workbook(content):
        return None
    source = Source(file, decoded(content, file))
    if source.text.lstrip().startswith("{") or file.lower().endswith(".json"):
        return json_entries(source)
    if file.lower().endswith(".toml") or (_TOML.match(source.text[:10_000]) and not source.text.startswith("sep=")):
        return toml_entries(source)
    return None


def _only_sheet(content: bytes, file: str, fits: Callable[[Sequence[Row]], bool]) -> tuple[Sheet, list[Row]]:
    """The likeliest split of a text file that fits, or the one sheet of a workbook that does."""
    sheets = [sheet for sheet in open_sheets(content, file) if not sheet.hidden and sheet.separator not in SPACES]
    heads = [(sheet, head) for sheet in sheets if (head := list(islice(sheet.rows(), _SAMPLE_ROWS)))]
    if not heads:
        raise empty(file)
    fitting = [sheet for sheet, head in heads if fits(_flush_left(head))] or [heads[0][0]]
    if len(fitting) > 1 and is_workbook(content):
        raise AmbiguousSheet(
            f"Sheets {listed(f'`{sheet.name}`' for sheet in fitting)} of `{file}` each hold names and values.",
            Place(file),
            "Hide the others, or save the one that you mean as a file of its own.",
        )
    return fitting[0], list(fitting[0].rows())


def _margin(rows: Sequence[Row]) -> int:
    """How many columns on the left are empty, but for titles."""
    wide = [cells for _, cells in rows if _filled(cells) > 1] or [cells for _, cells in rows]
    return min(len(list(takewhile(lambda cell: not cell, cells))) for cells in wide)


def _flush_left(rows: Sequence[Row]) -> list[Row]:
    margin = _margin(rows)
    return [(line, cells[margin:]) for line, cells in rows if any(cells[margin:])]


def _filled(cells: Sequence[Raw]) -> int:
    return sum(map(bool, cells))


def _is_name(cell: Raw) -> bool:
    return bool(_NAME.fullmatch(str(cell)))


def _is_value(cell: Raw) -> bool:
    return could_be(cell, "number") or could_be(cell, "date")


def _refuse_repeats(names: Iterable[tuple[str, Place]]) -> None:
    seen = set()
    for name, place in names:
        if name in seen:
            raise repeated_entry(name, place)
        seen.add(name)


# Inputs


def _lists_inputs(rows: Sequence[Row]) -> bool:
    return any(_is_name(cells[0]) and cell_at(cells, 1) for _, cells in rows)


def _is_inputs_header(cells: Sequence[Raw]) -> bool:
    name, value = str(cells[0]).lower(), cell_at(cells, 1)
    return str(value).lower() in _VALUE_HEADERS or (name in _NAME_HEADERS and _is_name(value))


def _is_remark(cells: Sequence[Raw], is_first: bool) -> bool:
    """A title or a note. A lone name is neither: it is an input whose value was forgotten."""
    label, value = str(cells[0]), cell_at(cells, 1)
    if _is_name(label):
        return not value and label.istitle() and (is_first or label in ("Notes", "Source", "Sources"))
    return label.startswith("#") or label.endswith(":") or not value or (" " in label and not _is_value(value))


def _listed_entries(sheet: Sheet, rows: Sequence[Row]) -> list[Entry]:
    margin, rows = _margin(rows), _flush_left(rows)
    first = next((i for i, (_, cells) in enumerate(rows) if _is_name(cells[0]) and cell_at(cells, 1)), len(rows))
    top = next((i for i, (_, cells) in enumerate(rows[: first + 1]) if _is_inputs_header(cells)), None)
    if top is None and first == len(rows):
        hint = "Give each input a row with its name and its value, as in `risk_free,4.04%`."
        raise BadInputsFile(f"There are no names and values in {sheet.title}.", Place(sheet.file, rows[0][0]), hint)
    width = 2 if top is None else max(at for at, cell in enumerate(rows[top][1], 1) if cell)
    found = []
    for index, (line, cells) in enumerate(rows):
        if (top is not None and index <= top) or _is_remark(cells, index == 0):
            continue
        # A further cell is a remark, unless it may be the rest of the value, or the value for another case.
        if any(cell and (sheet.separator == "," or _is_value(cell)) for cell in cells[width:]):
            raise uneven_row(sheet, line, margin + len(cells), margin + width)
        value = cell_at(cells, 1)
        found.append((str(cells[0]), value, sheet.place(line, margin + 1, value)))
    return sheet_entries(sheet, found)


# Cases


def _lists_cases(rows: Sequence[Row]) -> bool:
    top = _header_index(rows)
    return top is not None and top + 1 < len(rows) and (len(rows[top][1]) > 1 or all(len(c) == 1 for _, c in rows))


def _header_index(rows: Sequence[Row]) -> int | None:
    """The first row of nothing but names. A lone word over a wider row of names is a title."""
    named = [i for i, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]) if all(_is_name(cell) for cell in cells if cell)]
    return next((index for index in named if _filled(rows[index][1]) > 1), named[0] if named else None)


def _without_closing_notes(rows: Sequence[Row], width: int) -> Sequence[Row]:
    def is_note(row: Row) -> bool:
        text = next(str(cell) for cell in row[1] if cell)
        is_prose = " " in text and not _is_value(text) and _filled(row[1]) < width
        return is_prose or bool(re.match(r"#\s|\w+:(?:\s|$)", text))

    return rows[: len(rows) - len(list(takewhile(is_note, reversed(rows))))]


def _case_cells(sheet: Sheet, row: Row, names: dict[int, str], width: int) -> list[tuple[str, Raw, Place]]:
    line, cells = row
    for at, cell in enumerate(cells):
        if cell and at not in names:
            if sheet.separator and at >= width:
                raise uneven_row(sheet, line, len(cells), width)
            hint = "Put the input's name at the top of the column, or delete the column."
            raise BadInputsFile(f"{shown(cell)} is in a column that has no name.", sheet.place(line, at, cell), hint)
    return [(name, cell_at(cells, at), sheet.place(line, at, cell_at(cells, at))) for at, name in names.items()]
