"""Files of inputs and of cases, as names and literals. Numbers stay as written, and never pass through a float."""

from __future__ import annotations

import datetime
import json
import re
import tomllib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, takewhile

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError, listed
from regime_engine.errors.data import AmbiguousSheet, BadInputsFile, EmptyEntry, NoData, RepeatedEntry, UnclosedQuote
from regime_engine.places import Place, Source
from regime_engine.tables.body import uneven_row
from regime_engine.tables.cells import Raw, is_spreadsheet_error, is_value, shown
from regime_engine.tables.columns import Conventions, date_order, decimal_mark, unreadable
from regime_engine.tables.dates import days
from regime_engine.tables.delimited import SPACES, decoded
from regime_engine.tables.files import open_sheets
from regime_engine.tables.numerals import numerals
from regime_engine.tables.sheets import Row, Sheet, cell_at, empty, is_workbook, within_memory
from regime_engine.tables.table import Entry

SAMPLE_ROWS = 50

_NAME_HEADERS = frozenset({"name", "names", "input", "inputs", "parameter", "param", "key", "variable", "setting"})
_VALUE_HEADERS = frozenset({"value", "values", "val", "amount", "figure", "wert", "valeur", "valor"})
_STRAY_INPUT = re.compile(r"([^\W\d][\w.]*)[\s:=;,|]+(.+)")
_NOTE = re.compile(r"#\s|\w+:(?:\s|$)")
_NAME = re.compile(r"[^\W\d]\w*(?:\[[^\]]*\]|\.[^\W\d]\w*)*")
_ZERO_PADDED = re.compile(r"0[0-9]+")
_NEIGHBOURS = 500


def lists_inputs(rows: Sequence[Row]) -> bool:
    margin = _margin(rows)
    return any(_is_entry(cells, margin) or _header_columns(cells) for _, cells in rows)


def listed_inputs(sheet: Sheet, rows: Sequence[Row]) -> list[Entry]:
    if not lists_inputs(rows):
        hint = "Give each input a row with its name and its value, as in `risk_free,4.04%`."
        raise BadInputsFile(f"There are no names and values in {sheet.title}.", Place(sheet.file, rows[0][0]), hint)
    margin = _margin(rows)
    top = _inputs_header(rows, margin)
    name_at, value_at = (top is not None and _header_columns(rows[top][1])) or (margin, margin + 1)
    width = margin + 2 if top is None else max(at for at, cell in enumerate(rows[top][1], 1) if cell)
    found = []
    for line, cells in rows if top is None else rows[top + 1 :]:
        name, value = str(cell_at(cells, name_at)), cell_at(cells, value_at)
        if _is_remark(name, value, line == rows[0][0]):
            _refuse_stray_input(sheet, line, name_at, f"{name} {value}".strip())
            continue
        if not name:
            raise _nameless(sheet, line, value_at, value)
        # A further cell is a remark, unless it may be the rest of the value, or the value for another case.
        if any(cell and (sheet.separator == "," or is_value(cell)) for cell in cells[width:]):
            raise uneven_row(sheet, line, len(cells), width)
        found.append((name, value, sheet.place(line, value_at, value)))
    return sheet_entries(sheet, found)


def lists_cases(rows: Sequence[Row]) -> bool:
    top = _cases_header(rows)
    if top is None or top + 1 == len(rows):
        return False
    # Under a lone header, the comma of `4,25` separates nothing.
    header = rows[top][1]
    return any(map(is_name, header)) and (len(header) > 1 or all(len(cells) == 1 for _, cells in rows[top:]))


def listed_cases(sheet: Sheet, rows: Sequence[Row]) -> list[list[Entry]]:
    top = _cases_header(rows)
    if top is None:
        hint = "Put the inputs' names in one row, and a case in each row under it."
        raise BadInputsFile(f"There is no header row of names in {sheet.title}.", Place(sheet.file, rows[0][0]), hint)
    line, header = rows[top]
    names = {at: str(cell) for at, cell in enumerate(header) if cell}
    refuse_repeats((name, sheet.place(line, at, name)) for at, name in names.items())
    cases = _without_closing_notes(rows[top + 1 :], len(names))
    if not cases:
        raise NoData(f"There are no cases under the header row of {sheet.title}.", Place(sheet.file, line))
    entries = sheet_entries(sheet, [cell for case in cases for cell in _case_cells(sheet, case, names, len(header))])
    return [entries[start : start + len(names)] for start in range(0, len(entries), len(names))]


def _filled(cells: Sequence[Raw]) -> int:
    return sum(map(bool, cells))


def _margin(rows: Sequence[Row]) -> int:
    """How many columns on the left are empty, but for titles."""
    wide = [cells for _, cells in rows if _filled(cells) > 1] or [cells for _, cells in rows]
    return min(next(at for at, cell in enumerate(cells) if cell) for cells in wide)


def _is_entry(cells: Sequence[Raw], margin: int) -> bool:
    return is_name(cell_at(cells, margin)) and bool(cell_at(cells, margin + 1))


def _header_columns(cells: Sequence[Raw]) -> tuple[int, int] | None:
    """The columns of names and of values, if this is a header row."""
    words = {at: str(cell).lower() for at, cell in enumerate(cells) if cell}
    value_at = next((at for at, word in words.items() if word in _VALUE_HEADERS), None)
    name_at = next((at for at, word in words.items() if word in _NAME_HEADERS), None)
    if name_at is None:
        name_at = next((at for at in words if at != value_at), None)
    return None if name_at is None or value_at is None or any(map(is_value, cells)) else (name_at, value_at)


def _inputs_header(rows: Sequence[Row], margin: int) -> int | None:
    """Titles and export details may stand above the header, but an input may not: it would be lost."""
    for index, (_, cells) in enumerate(rows[:SAMPLE_ROWS]):
        if _header_columns(cells):
            return index
        if _is_entry(cells, margin) and not _is_caption(str(cells[margin])):
            break
    return None


def _is_caption(word: str) -> bool:
    return word.isalpha() and word.istitle() and len(word) > 3


def _is_remark(name: str, value: Raw, is_first: bool) -> bool:
    """A title or a note. A lone name is neither: it is an input whose value was forgotten."""
    if is_name(name):
        return not value and _is_caption(name) and (is_first or name in ("Note", "Notes", "Source", "Sources"))
    return not value or name.startswith("#") or name.endswith(":") or bool(_NOTE.match(name))


def _refuse_stray_input(sheet: Sheet, line: int, column: int, remark: str) -> None:
    """`term 3` in one cell is an input with the wrong separator, where `Table 3` is a title."""
    parts = _STRAY_INPUT.fullmatch(remark)
    if parts and not _is_caption(parts[1]) and is_value(parts[2]):
        hint = "Put the name in one cell and the value in the next."
        raise BadInputsFile(f"{shown(remark)} is not a name and a value.", sheet.place(line, column, remark), hint)


def _cases_header(rows: Sequence[Row]) -> int | None:
    """The first of the widest rows that have no number or date. Names beat other words."""
    ranks = {
        index: (_filled(cells), sum(map(is_name, cells)) > 0)
        for index, (_, cells) in enumerate(rows[:SAMPLE_ROWS])
        if not any(map(is_value, cells))
    }
    return max(ranks, key=ranks.__getitem__, default=None)


def _without_closing_notes(rows: Sequence[Row], width: int) -> Sequence[Row]:
    def is_note(row: Row) -> bool:
        text = next(str(cell) for cell in row[1] if cell)
        is_prose = len(text.split()) > 2 and _filled(row[1]) < width and not any(map(is_value, row[1]))
        return is_prose or bool(_NOTE.match(text))

    return rows[: len(rows) - len(list(takewhile(is_note, reversed(rows))))]


def _case_cells(sheet: Sheet, row: Row, names: dict[int, str], width: int) -> list[tuple[str, Raw, Place]]:
    line, cells = row
    for at, cell in enumerate(cells):
        if cell and at not in names:
            is_surplus = sheet.separator and at >= width
            raise uneven_row(sheet, line, len(cells), width) if is_surplus else _nameless(sheet, line, at, cell)
    return [(name, cell_at(cells, at), sheet.place(line, at, cell_at(cells, at))) for at, name in names.items()]


def _nameless(sheet: Sheet, line: int, column: int, cell: Raw) -> BadInputsFile:
    place = sheet.place(line, column, cell)
    return BadInputsFile(f"The value {shown(cell)} has no name.", place, "Give it an input's name, or delete it.")


_TOML = re.compile(r"""(?!sep=)(?>(?:\s*+#.*+)*)\s*+(?:\[[\w."' ]+\]\s*\n|[\w.-]+ *=|"[^"\n]*" *=)""")


def read_inputs(content: bytes, file: str) -> list[Entry]:
    """The names and values of a TOML or JSON file, or of a table of two columns."""
    with within_memory(file):
        entries = None if is_workbook(content) else _document_entries(Source(file, decoded(content, file)))
        if entries is None:
            entries = listed_inputs(*_only_sheet(content, file, lists_inputs))
    refuse_repeats((entry.name, entry.place) for entry in entries)
    return entries


def read_cases(content: bytes, file: str) -> list[list[Entry]]:
    """One case for each row under a header row of names."""
    with within_memory(file):
        return listed_cases(*_only_sheet(content, file, lists_cases))


def _document_entries(source: Source) -> list[Entry] | None:
    start, name = source.text.lstrip()[:1], source.file.lower()
    if start == "{" or (start and name.endswith(".json")):
        return json_entries(source)
    if (start and name.endswith(".toml")) or _TOML.match(source.text):
        return toml_entries(source)
    return None


def _only_sheet(content: bytes, file: str, fits: Callable[[Sequence[Row]], bool]) -> tuple[Sheet, list[Row]]:
    """The likeliest split of a text file that fits, or the one sheet of a workbook that does."""
    heads: dict[Sheet, list[Row]] = {}
    for sheet in open_sheets(content, file):
        try:
            if not sheet.hidden and sheet.separator not in SPACES and (head := list(islice(sheet.rows(), SAMPLE_ROWS))):
                heads[sheet] = head
        except UnclosedQuote:
            # Under the wrong separator, sound quotation marks look stray.
            if not heads:
                raise
    if not heads:
        raise empty(file)
    fitting = [sheet for sheet, head in heads.items() if fits(head)] or list(heads)[:1]
    if len(fitting) > 1 and is_workbook(content):
        raise AmbiguousSheet(
            f"Sheets {listed(f'`{sheet.name}`' for sheet in fitting)} of `{file}` each hold names and values.",
            Place(file),
            "Hide the others, or save the one that you mean as a file of its own.",
        )
    return fitting[0], list(fitting[0].rows())


def sheet_entries(sheet: Sheet, cells: Sequence[tuple[str, Raw, Place]]) -> list[Entry]:
    """An entry for each name, cell and place. Each cell is read by itself, and the others settle only a doubt."""
    # A tab is no sign of decimal commas here: these cells are literals, so `1.250` is what it is in a regime.
    separator = ";" if sheet.separator == ";" else None
    by_name: dict[str, dict[Raw, Place]] = {}
    for name, cell, place in cells:
        by_name.setdefault(name, {}).setdefault(cell, place)
    everything = [cell for _, cell, _ in cells[:_NEIGHBOURS]]
    texts = {}
    for name, places in by_name.items():
        conventions = Conventions(separator=separator, neighbours=[list(places), everything])
        texts[name] = {cell: _cell_literal(name, cell, place, conventions) for cell, place in places.items()}
    return [Entry(name, texts[name][cell], place) for name, cell, place in cells]


def is_name(cell: Raw) -> bool:
    """Whether this could name an input: `term`, `old.term` or `premium[2008]`."""
    return bool(_NAME.fullmatch(str(cell)))


def refuse_repeats(names: Iterable[tuple[str, Place]]) -> None:
    seen = set()
    for name, place in names:
        if name in seen:
            raise repeated_entry(name, place)
        seen.add(name)


def repeated_entry(name: str, place: Place) -> RepeatedEntry:
    return RepeatedEntry(f"`{name}` is given twice.", place, "Keep the one that you mean.")


def empty_entry(name: str, place: Place) -> EmptyEntry:
    return EmptyEntry(f"`{name}` has no value here.", place, "Give it one, or take the name out of the file.")


def _cell_literal(name: str, cell: Raw, place: Place, conventions: Conventions) -> str:
    text = str(cell)
    if not text:
        raise empty_entry(name, place)
    if is_spreadsheet_error(cell):
        raise unreadable(cell, name, "text", place)
    if text.lower() in ("true", "false"):
        return text.lower()
    if not _ZERO_PADDED.fullmatch(text) and (numbers := numerals(cell)):
        unit = "percent" if text.endswith("%") else "number"
        return str(numbers[decimal_mark({cell: numbers}, unit, conventions, lambda _: place) or "."])
    if dates := {order: day for order, day in days(text).items() if day.whole}:
        return str(dates[date_order({cell: dates}, conventions, lambda _: place) or "dmy"].date())
    return text


_NUMBER = r"-?(?:0|[1-9][0-9_]*|(?=\.[0-9]))(?:\.[0-9_]+)?(?:[eE][-+]?[0-9]+)?(?:%|bp)?"
_LITERAL = re.compile(rf'{_NUMBER}|[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}|"(?:[^"\\]|\\.)*"')
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_KEY = re.compile(r"""(?:"((?:[^"\\\n]|\\.)*)"|'([^'\n]*)'|(?<![\w-])([\w-]+))(?=\s*[=:.\]])""")
_QUOTE_IT = 'Text and percentages go in quotation marks, as in `"4.04%"`.'


@frozen
class _Number:
    text: str


@frozen
class _Object:
    """A JSON object, with any repeated names still in it."""

    pairs: list[tuple[str, object]]


def json_entries(source: Source) -> list[Entry]:
    try:
        top = json.loads(
            source.text, object_pairs_hook=_Object, parse_float=_Number, parse_int=_Number, parse_constant=_Number
        )
    except json.JSONDecodeError as error:
        place = source.place(error.pos, error.pos + 1)
        raise BadInputsFile(f"This is not valid JSON: {_clause(error.msg)}.", place, _QUOTE_IT) from None
    except RecursionError:
        raise _too_deep(source) from None
    if not isinstance(top, _Object):
        hint = 'Write one object, as in `{"term": 3, "risk_free": "4.04%"}`.'
        raise BadInputsFile(f"`{source.file}` does not hold names and values.", Place(source.file), hint)
    return list(_entries(top, "", _Keys(source), 0))


def toml_entries(source: Source) -> list[Entry]:
    try:
        top = tomllib.loads(source.text, parse_float=_Number)
    except tomllib.TOMLDecodeError as error:
        raise _toml_fault(str(error), source) from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:
        raise _too_long(Place(source.file)) from None
    return list(_entries(top, "", _Keys(source), 0))


def _toml_fault(message: str, source: Source) -> BadInputsFile | RepeatedEntry:
    found = _TOML_PLACE.fullmatch(message)
    offset = len(source.text.rstrip())
    if found and found[2]:
        offset = sum(len(line) + 1 for line in source.text.split("\n")[: int(found[2]) - 1]) + int(found[3]) - 1
    place = source.place(offset, offset + 1)
    if message.startswith("Cannot overwrite"):
        return repeated_entry((place.excerpt or "").partition("=")[0].strip(), place)
    return BadInputsFile(f"This is not valid TOML: {_clause(found[1] if found else message)}.", place, _QUOTE_IT)


class _Keys:
    """Where the keys stand, which neither parser says. They are asked for in the order in which they were parsed."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._places: dict[str, deque[Place]] = defaultdict(deque)
        for number, line in enumerate(source.text.split("\n"), 1):
            for found in _KEY.finditer(line):
                key = (found[1] or found[2] or found[3] or "").replace('\\"', '"')
                self._places[key].append(Place(source.file, number, found.start() + 1, line, found.span()))

    def next_place(self, key: str) -> Place:
        return self._places[key].popleft() if self._places[key] else Place(self.source.file)


def _pairs(value: object) -> list[tuple[str, object]] | None:
    return value.pairs if isinstance(value, _Object) else list(value.items()) if isinstance(value, dict) else None


def _entries(group: object, prefix: str, keys: _Keys, depth: int) -> Iterator[Entry]:
    if depth > limits.NESTING:
        raise _too_deep(keys.source)
    for key, value in _pairs(group) or ():
        name, place = _joined(prefix, key.strip()), keys.next_place(key)
        if _pairs(value) is not None:
            yield from _entries(value, name, keys, depth + 1)
        elif isinstance(value, str) and value.strip():
            yield Entry(name, value.strip(), place)
        else:
            yield Entry(name, _literal(value, name, place, depth), place)


def _joined(prefix: str, key: str) -> str:
    if not prefix:
        return key
    return f"{prefix}.{key}" if is_name(key) else f"{prefix}[{_element(key)}]"


def _element(text: str) -> str:
    """Inside brackets, text needs its quotation marks."""
    return text if _LITERAL.fullmatch(text) else '"{}"'.format(text.replace("\\", "\\\\").replace('"', '\\"'))


def _literal(value: object, name: str, place: Place, depth: int) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() if abs(value) < 10**limits.EXACT_DIGITS:
            return str(value)
        case int():
            raise _too_long(place)
        case _Number(text) if text[-1].isdigit():
            return text.removeprefix("+").lower()
        case str() if value.strip():
            return _element(value.strip())
        case datetime.date():
            return value.isoformat()[:10]
        case list() if depth <= limits.NESTING:
            return f"[{', '.join(_literal(item, name, place, depth + 1) for item in value)}]"
    if value is None or isinstance(value, str):
        raise empty_entry(name, place)
    raise BadInputsFile(f"The value of `{name}` is not a number, a date, text, a truth value or a list of them.", place)


def _clause(message: str) -> str:
    return message[:1].lower() + message[1:].removesuffix(" at").removesuffix(" starting")


def _too_deep(source: Source) -> LimitError:
    return LimitError(f"`{source.file}` is nested past the limit of {limits.NESTING} levels.", Place(source.file))


def _too_long(place: Place) -> LimitError:
    return LimitError(f"A number in `{place.file}` is past the limit of 1e±{limits.EXPONENT}.", place)
