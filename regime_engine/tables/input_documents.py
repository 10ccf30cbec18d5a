"""Files of inputs as names and literals. Numbers are kept as written, and never pass through a float."""

from __future__ import annotations

import datetime
import json
import re
import tomllib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.data import BadInputsFile, EmptyEntry, RepeatedEntry
from regime_engine.places import Place, Source
from regime_engine.tables.cells import Raw, is_spreadsheet_error
from regime_engine.tables.columns import unreadable
from regime_engine.tables.conventions import Conventions, date_order, decimal_mark
from regime_engine.tables.dates import days
from regime_engine.tables.formats.sheet import Sheet
from regime_engine.tables.numerals import numerals
from regime_engine.tables.table import Entry

_NAME = re.compile(r"[^\W\d]\w*(?:\[[^\]]*\]|\.[^\W\d]\w*)*")
_ZERO_PADDED = re.compile(r"0[0-9]+")
_NEIGHBOURS = 500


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
