"""Classifying raw cells and rows: missing marks, possible values, data rows, totals and notes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import get_close_matches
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
_TENOR = re.compile(r"[0-9.,]+[ -]?(?:[dwmyj]|yrs?|mo|mths?|days?|weeks?|months?|years?|jahre?)", re.IGNORECASE)
_DECIMAL_AND_MORE = re.compile(r"[-−+(]?[0-9]+[.,][0-9]+\W*\w*\W*")
_DATE_AND_MORE = re.compile(r"[0-9]{1,4}[-/. ]+\w{1,9}[-/., ]+[0-9]{2,4}\W*\w*\W*|\w{3,9} [0-9]{1,2},? [0-9]{2,5}")
# A footnote's mark, a time, a base year, or a code whose letter looks like no digit.
_LABEL = re.compile(r"\[[0-9]{1,2}\]|[0-9]{1,2}[)/]|[0-9]{1,2}:[0-9:]+|[0-9-]+ ?= ?100|[A-HJ-NP-Z][A-Z]?[0-9]+")
_THOUSANDS = re.compile(r"\(?(?:[A-Z]{0,3}[$€£] ?['’]?|['’])000s?\)?")
_TOTAL = re.compile(r"(?:grand |sub-?)?(?:totals?|sum|summe|average|avg|mean|median)\W*", re.IGNORECASE)
_STATISTIC = (
    r"(?:(?:grand|sub|overall|sample|simple|weighted|arithmetic|geometric|industry|sector|market|group|period|annual)"
    r"[- ]?)*(?:totals?|sum|summe|averages?|avg|mean|median)"
)
_QUALIFIED = re.compile(rf"{_STATISTIC}\b.*|.*\b(?:total|average|mean|median)\W*", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"{_STATISTIC}\W*|(?:min|max)(?:imum)?\W*|(?:count|n|obs|observations)\W*"
    r"|(?:st(?:an)?d?(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|variance|sum of .*|number of .*|insgesamt|gesamt)\W*"
    r"|(?:\w+ )?(?:quartile|percentile)",
    re.IGNORECASE,
)
_LONGEST_LABEL = 100
_LONGEST_VALUE = 30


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


def is_data(cells: Sequence[Raw], units: Sequence[str]) -> bool:
    """A data row has a date, a number or a truth value that reads, or is an item with them all marked missing."""
    typed = [(cell, unit) for cell, unit in zip(cells, units, strict=True) if unit != "text" and cell]
    if not typed:
        return all(unit == "text" for unit in units) and any(cells)
    # A label in the column of dates, as in `Multiplier:,1`, introduces a fact about the series.
    if any(unit == "date" and str(cell).endswith(":") for cell, unit in typed):
        return False
    if any(could_be(cell, unit) and not _THOUSANDS.fullmatch(str(cell)) for cell, unit in typed):
        return True
    is_named = "date" not in units and ("text" not in units or len(typed) < sum(map(bool, cells)))
    return is_named and all(is_missing(cell, unit) for cell, unit in typed)


def is_column_numbering(cells: Sequence[Raw]) -> bool:
    """The `(1) (2) (3)` of a printed table, which is not an accountant's -1, -2 and -3."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and filled == [f"({number})" for number in range(1, len(filled) + 1)]


def looks_mistyped(cell: Raw, unit: str) -> bool:
    """Whether a cell of a note is so near to a value that skipping its row could lose data."""
    text = str(cell)
    if unit == "text" or len(text) > _LONGEST_VALUE or text.endswith(":"):
        return False
    if is_spreadsheet_error(cell):
        return True
    if unit == "bool":
        return bool(get_close_matches(text.lower(), ("true", "false"), cutoff=0.75))
    if could_be(cell, unit) or could_be(cell, "date") or any(x.fullmatch(text) for x in (_TENOR, _LABEL, _THOUSANDS)):
        return False
    digits, letters = sum(map(str.isdigit, text)), sum(map(str.isalpha, text))
    if unit == "date":
        return bool(_DATE_AND_MORE.fullmatch(text)) or (digits >= 5 and letters <= 2)
    return bool(_DECIMAL_AND_MORE.fullmatch(text)) or (digits > 0 and letters <= min(digits, 2))


def looks_like_a_total(cell: Raw) -> bool:
    return bool(_TOTAL.fullmatch(str(cell)))


def looks_like_a_summary(cell: Raw) -> bool:
    """A total or a statistic, perhaps with more words, as in `Total market (less banks)`."""
    return is_a_statistic(cell) or (len(str(cell)) <= _LONGEST_LABEL and bool(_QUALIFIED.fullmatch(str(cell))))


def is_a_statistic(cell: Raw) -> bool:
    return isinstance(cell, str) and 1 < len(cell) <= _LONGEST_LABEL and bool(_SUMMARY.fullmatch(cell))


def looks_like_a_name(cell: Raw) -> bool:
    """Short, and without the punctuation of a note such as `Source: Bloomberg`."""
    text = str(cell)
    return text[:1].isalnum() and len(text.split()) <= 3 and not re.search(r"[:=]|\.$|^(?i:source|note|end)", text)
