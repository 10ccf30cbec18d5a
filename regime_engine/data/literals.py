"""The entries of a file of inputs or of cases: their names, and their values as literals of the language."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from regime_engine.data.cells import Raw, is_spreadsheet_error
from regime_engine.data.columns import unreadable
from regime_engine.data.conventions import Conventions, date_order, decimal_mark
from regime_engine.data.dates import days
from regime_engine.data.formats.sheet import Sheet
from regime_engine.data.numerals import numerals
from regime_engine.data.table import Entry
from regime_engine.errors.data import EmptyEntry, RepeatedEntry
from regime_engine.places import Place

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
        texts[name] = {cell: _literal(name, cell, place, conventions) for cell, place in places.items()}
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


def _literal(name: str, cell: Raw, place: Place, conventions: Conventions) -> str:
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
