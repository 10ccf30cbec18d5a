"""Rows of cells, whatever the format: the limits on their size, and what a stored number means under its format."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import Literal

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.data import NoData
from regime_engine.places import Place
from regime_engine.tables.cells import Raw
from regime_engine.tables.dates import EPOCH_1900
from regime_engine.tables.numerals import Numeral

Row = tuple[int, Sequence[Raw]]
"""A row's number in its file, from 1, and its cells."""

HEAD_ROWS = 1_000
"""Headers are looked for in this many rows."""
MOST_COLUMNS = 16_384
MOST_CELLS = 50_000_000
COMPOUND_DOCUMENT = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


@frozen(eq=False)
class Sheet:
    file: str
    rows: Callable[[], Iterator[Row]]
    """Reads the rows that are not blank, one at a time."""
    place: Callable[[int, int, Raw], Place]
    """Where a cell is, given its row's number, its column from 0 and what it holds."""
    name: str | None = None
    separator: str | None = None
    """For a text file. It is empty where each line is one cell."""
    last_line: int = 0
    """Where it is known without reading the rows."""
    hidden: bool = False
    epoch: datetime.date = EPOCH_1900

    @property
    def title(self) -> str:
        return f"`{self.file}`" if self.name is None else f"sheet `{self.name}` of `{self.file}`"


def is_workbook(content: bytes) -> bool:
    """The bytes tell the format, as a file's name often misleads."""
    return content.startswith((b"PK\x03\x04", COMPOUND_DOCUMENT))


def cell_at(cells: Sequence[Raw], column: int) -> Raw:
    return cells[column] if column < len(cells) else ""


def too_large(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_BYTES // 1_000_000} MB unpacked")


def too_many_rows(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_ROWS:,} rows")


def check_size(file: str, *, line: int = 0, width: int = 0, cells: int = 0) -> None:
    if line > limits.DATA_ROWS + HEAD_ROWS:
        raise too_many_rows(file)
    if width > MOST_COLUMNS or cells > MOST_CELLS:
        raise _past_limit(file, f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells")


def _past_limit(file: str, limit: str) -> LimitError:
    message = f"`{file}` is past the limit for a data file of {limit}."
    return LimitError(message, Place(file), "Save just the rows and columns that the regime needs.")


def empty(file: str) -> NoData:
    return NoData(f"`{file}` is empty.", Place(file), "Check that it was saved or downloaded in full.")


@contextmanager
def within_memory(file: str) -> Iterator[None]:
    """A file can be inside every other limit and still be too much for a small computer."""
    try:
        yield
    except MemoryError:
        raise _past_limit(file, "the memory that is free") from None


# Quoted, escaped and padding characters are only shown: `0.00"%"` does not multiply by 100.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm', re.IGNORECASE)
_SECTION = re.compile(r'((?:"[^"]*"|[\\_*].|[^;])*+);')
_QUOTED = re.compile(r'"[^"]*"')
_CONDITION = re.compile(r"\[(<>|[<>]=?|=) ?([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)\]")
_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
_LONGEST_CODE = 1_000
_FALSE_LEAP_DAY = 60
"""Spreadsheets count a 29 February 1900."""


def format_code(number: int) -> str:
    """A stand-in for each of Excel's regional number formats, which have a number and no code in the file."""
    if number in (*range(27, 32), 34, 35, 36, *range(50, 59)):
        return "yyyy-mm-dd"
    return {32: "h:mm", 33: "h:mm", 67: "0%", 68: "0%"}.get(number, "")


@lru_cache(maxsize=256)
def _sections(code: str) -> list[tuple[re.Match[str] | None, str]]:
    """Each section for numbers, with its condition if it has one."""
    parts = [found[1] for found in _SECTION.finditer(code[:_LONGEST_CODE] + ";")][:3]
    return [(_CONDITION.search(_QUOTED.sub("", part)), part) for part in parts if "@" not in _DECORATION.sub("", part)]


def _section_for(number: float, code: str) -> str:
    """Under `[<1]0%;0`, 0.5 is a percentage and 250 is not. Sections that only tell signs apart go together."""
    sections = _sections(code)
    if not any(condition for condition, _ in sections):
        return code
    for index, (condition, part) in enumerate(sections):
        if condition:
            applies = _COMPARISONS[condition[1]](number, float(condition[2]))
        else:
            applies = index == len(sections) - 1 or (number < 0 if index else number > 0)
        if applies:
            return part
    return ""


@lru_cache(maxsize=256)
def _format_kind(code: str) -> Literal["plain", "percent", "date", "time"]:
    active = set(_DECORATION.sub("", code[:_LONGEST_CODE]).lower())
    if "%" in active:
        return "percent"
    if active & set("0#?") and "s" not in active:
        return "plain"
    if active & set("dy"):
        return "date"
    return "time" if active & set("hs") else "date" if "m" in active else "plain"


@lru_cache(maxsize=8192)
def stored_number(number: float, code: str, epoch: datetime.date = EPOCH_1900) -> Raw:
    """A number is taken to the 15 digits that a spreadsheet shows, which drops the noise of binary fractions."""
    if not math.isfinite(number):
        return "#NUM!"
    kind = _format_kind(_section_for(number, code))
    if kind == "date":
        return _date(number, epoch)
    if kind == "time":
        minutes = round(number % 1 * 24 * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    sign, digits, exponent = Decimal(f"{number + 0:.15g}").as_tuple()
    if kind == "percent":
        return Numeral(Decimal((sign, digits, int(exponent) + 2)), "%")
    return Numeral(Decimal((sign, digits, int(exponent))))


def _date(serial: float, epoch: datetime.date) -> str:
    # Rounded to about a second, so that a computed midnight does not fall on the day before.
    count = math.floor(round(serial, 5))
    try:
        return str(epoch + datetime.timedelta(count + (epoch == EPOCH_1900 and 0 < count < _FALSE_LEAP_DAY)))
    except OverflowError:
        return "####"


def cell_place(file: str, sheet: str, line: int, column: int, cell: Raw) -> Place:
    address = f"{sheet}!{_letters(column)}{line}: "
    text = " ".join(str(cell).split())
    return Place(file, line, column + 1, address + text, (len(address), len(address) + max(len(text), 1)))


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
