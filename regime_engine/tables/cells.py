"""A cell before it is read: whether it is missing, and whether it could be what its column holds."""

from __future__ import annotations

import re
from functools import lru_cache

from regime_engine.syntax import tree
from regime_engine.tables.dates import EPOCH_1900, days
from regime_engine.tables.numerals import Numeral, numerals

Raw = str | Numeral
"""Trimmed text, or a number that a workbook stores as one and so has no decimal mark to settle."""

TRUTHS = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}
NOT_CALCULATED = "#NOT-CALCULATED"
"""Stands for a workbook's formula whose result was never saved."""

_MISSING = frozenset({"", ".", "-", "NA", "N/A", "ND", "#N/A"})
# Any of these could be somebody's name or code, so in a text column they are text.
_MISSING_VALUES = frozenset(
    {*_MISSING, "..", "...", "…", ":", "--", "–", "—", "−", "N.A.", "N.A", "NAN", "NULL", "#N/A N/A", "#NV"}
)
_LONGEST_MARK = max(map(len, _MISSING_VALUES))
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]|#{3,}|Err:[0-9]+|" + NOT_CALCULATED)


def unit_of(column: tree.Column) -> str:
    """A quoted label is only a way to show a number."""
    return "number" if column.unit.quoted else column.unit.name


def is_missing(cell: Raw, unit: str) -> bool:
    if not isinstance(cell, str) or len(cell) > _LONGEST_MARK:
        return False
    return cell in _MISSING if unit == "text" else cell.upper() in _MISSING_VALUES


def is_spreadsheet_error(cell: Raw) -> bool:
    return isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell))


@lru_cache(maxsize=1024)
def could_be(cell: Raw, unit: str) -> bool:
    """Whether the cell is a date, truth value or number, as the unit asks, under any convention."""
    if unit == "date":
        return bool(days(str(cell), EPOCH_1900))
    if unit == "bool":
        return str(cell).lower() in TRUTHS
    return unit != "text" and bool(numerals(cell))


def is_value(cell: Raw) -> bool:
    return could_be(cell, "number") or could_be(cell, "date")


def shown(cell: Raw) -> str:
    """The cell in backticks, for a message."""
    text = " ".join(str(cell).split())
    return f"`{text[:117]}...`" if len(text) > 120 else f"`{text}`"
