"""Rows of cells, whatever the format: the limits on their size, and what a stored number means under its format."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.data import NoData, NotATable
from regime_engine.places import Place
from regime_engine.tables.cells import Raw
from regime_engine.tables.dates import EPOCH_1900
from regime_engine.tables.numerals import Numeral

Row = tuple[int, Sequence[Raw]]
"""A row's number in its file, from 1, and its cells."""

HEAD_ROWS = 1_000
"""Headers are looked for in this many rows."""
MOST_LINES = limits.DATA_ROWS + HEAD_ROWS
MOST_COLUMNS = 16_384
MOST_CELLS = 50_000_000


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


def cell_at(cells: Sequence[Raw], column: int) -> Raw:
    return cells[column] if column < len(cells) else ""


def too_large(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_BYTES // 1_000_000} MB unpacked")


def too_many_rows(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_ROWS:,} rows")


def too_many_cells(file: str) -> LimitError:
    return _past_limit(file, f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells")


def _past_limit(file: str, limit: str) -> LimitError:
    message = f"`{file}` is past the limit for a data file of {limit}."
    return LimitError(message, Place(file), "Save just the rows and columns that the regime needs.")


def damaged(file: str) -> NotATable:
    return NotATable(
        f"`{file}` is damaged, or is not an xlsx, xls or ods workbook.",
        Place(file),
        "Download it again, or open it in a spreadsheet program and save it as xlsx or CSV.",
    )


def empty(file: str) -> NoData:
    return NoData(f"`{file}` is empty.", Place(file), "Check that it was saved or downloaded in full.")


@contextmanager
def within_memory(file: str) -> Iterator[None]:
    """A file can be inside every other limit and still be too much for a small computer."""
    try:
        yield
    except MemoryError:
        raise _past_limit(file, "the memory that is free") from None


Look = Literal["plain", "percent", "date", "time"]

_BUILT_IN: dict[int, Look] = {
    **dict.fromkeys((9, 10, 67, 68), "percent"),
    **dict.fromkeys((14, 15, 16, 17, 22, *range(27, 32), 34, 35, 36, *range(50, 59)), "date"),
    **dict.fromkeys((18, 19, 20, 21, 32, 33, 45, 46, 47), "time"),
}
# Quoted, escaped and padding characters are only shown: `0.00"%"` does not multiply by 100.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm', re.IGNORECASE)
_LONGEST_CODE = 1_000
_FALSE_LEAP_DAY = 60
"""Spreadsheets count a 29 February 1900."""


def look_of(number: int, code: str | None) -> Look:
    """How Excel shows a number, given its format's number, and its code if the workbook spells one out."""
    if not code:
        return _BUILT_IN.get(number, "plain")
    active = set(_DECORATION.sub("", code[:_LONGEST_CODE]).lower())
    if "%" in active:
        return "percent"
    if active & set("0#?") and "s" not in active:
        return "plain"
    if active & set("dy"):
        return "date"
    return "time" if active & set("hs") else "date" if "m" in active else "plain"


@lru_cache(maxsize=8192)
def stored_number(number: float, look: Look, epoch: datetime.date = EPOCH_1900) -> Raw:
    """A number is taken to the 15 digits that a spreadsheet shows, which drops the noise of binary fractions."""
    if not math.isfinite(number):
        return "#NUM!"
    if look == "date":
        return _date(number, epoch)
    if look == "time":
        minutes = round(number % 1 * 24 * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    sign, digits, exponent = Decimal(f"{number + 0:.15g}").as_tuple()
    if look == "percent":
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
