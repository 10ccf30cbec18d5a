"""Turning the cells of a file of inputs or of cases into literals of the language."""

from __future__ import annotations

import re
from collections.abc import Sequence

from regime_engine.data.cells import Raw, is_spreadsheet_error
from regime_engine.data.columns import unreadable
from regime_engine.data.conventions import Conventions, date_order, decimal_mark
from regime_engine.data.dates import days
from regime_engine.data.formats.sheet import Sheet
from regime_engine.data.numerals import numerals
from regime_engine.data.table import Entry
from regime_engine.errors.data import EmptyEntry
from regime_engine.places import Place

_ZERO_PADDED = re.compile(r"0[0-9]+")
_NEIGHBOURS = 5_000


def sheet_entries(sheet: Sheet, cells: Sequence[tuple[str, Raw, Place]]) -> list[Entry]:
    """An entry for each name, cell and place. Each cell is read by itself, and the others settle only a doubt."""
    # A tab is no sign of decimal commas here: these cells are literals, so `1.250` is what it is in a regime.
    separator = ";" if sheet.separator == ";" else None
    distinct = list(dict.fromkeys(cell for _, cell, _ in cells))
    conventions = Conventions(separator=separator, neighbours=distinct[:_NEIGHBOURS])
    texts: dict[Raw, str] = {}
    for name, cell, place in cells:
        if cell not in texts:
            texts[cell] = _literal(name, cell, place, conventions)
    return [Entry(name, texts[cell], place) for name, cell, place in cells]


def empty_entry(name: str, place: Place) -> EmptyEntry:
    return EmptyEntry(f"`{name}` has no value here.", place, "Give it one, or take the name out of the file.")


def _literal(name: str, cell: Raw, place: Place, conventions: Conventions) -> str:
    text = str(cell)
    if not text:
        raise empty_entry(name, place)
    if is_spreadsheet_error(cell):
        raise unreadable(cell, name, "text", place)
    if text.lower() in ("true", "false"):
        return text.lower()
    if not _ZERO_PADDED.fullmatch(text) and (numbers := numerals(cell)):
        return str(numbers[decimal_mark({cell: numbers}, "number", conventions, lambda _: place) or "."])
    if dates := {order: day for order, day in days(text).items() if day.whole}:
        return str(dates[date_order({cell: dates}, conventions, lambda _: place) or "dmy"].date())
    return text
