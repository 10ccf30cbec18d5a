"""What a workbook's cell means, given the number that it stores and the format that it wears."""

from __future__ import annotations

import datetime
import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from regime_engine.data.cells import Raw
from regime_engine.data.dates import EPOCH_1900
from regime_engine.data.numerals import Numeral
from regime_engine.places import Place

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
