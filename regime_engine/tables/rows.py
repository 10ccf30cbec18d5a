"""Telling data rows from the titles and notes around them, by their declared cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import get_close_matches

from regime_engine.tables.cells import Raw, could_be, is_missing, is_spreadsheet_error

_TENOR = re.compile(r"[0-9.,]+[ -]?(?:[dwmyj]|yrs?|mo|mths?|days?|weeks?|months?|years?|jahre?)", re.IGNORECASE)
_DECIMAL_AND_MORE = re.compile(r"[-−+(]?[0-9]+[.,][0-9]+\W*\w*\W*")
_DATE_AND_MORE = re.compile(r"[0-9]{1,4}[-/. ]+\w{1,9}[-/., ]+[0-9]{2,4}\W*\w*\W*|\w{3,9} [0-9]{1,2},? [0-9]{2,5}")
# A footnote's mark, a time, a base year, or a code whose letter looks like no digit.
_LABEL = re.compile(r"\[[0-9]{1,2}\]|[0-9]{1,2}[)/]|[0-9]{1,2}:[0-9:]+|[0-9-]+ ?= ?100|[A-HJ-NP-Z][A-Z]?[0-9]+")
_THOUSANDS = re.compile(r"\(?(?:[A-Z]{0,3}[$€£] ?['’]?|['’])000s?\)?")
_TOTAL = re.compile(r"(?:grand |sub-?)?(?:totals?|sum|summe|average|avg|mean|median)\W*", re.IGNORECASE)
_LONGEST_VALUE = 30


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


def numbers_the_columns(cells: Sequence[Raw]) -> bool:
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


def looks_like_a_name(cell: Raw) -> bool:
    """Short, and without the punctuation of a note such as `Source: Bloomberg`."""
    text = str(cell)
    return text[:1].isalnum() and len(text.split()) <= 3 and not re.search(r"[:=]|\.$|^(?i:source|note|end)", text)
