"""Settling which decimal mark and which date order a column follows, from evidence and never by a guess."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from operator import ne

from attrs import frozen

from regime_engine.errors.data import AmbiguousDates, AmbiguousDecimal
from regime_engine.places import Place
from regime_engine.tables.cells import Raw, shown
from regime_engine.tables.dates import Day, days
from regime_engine.tables.numerals import RATE_UNITS, Numeral, numerals

_DOTTED = re.compile(r"[0-9]+\. ?[0-9]+\. ?[0-9]+")
_YEAR_SPAN = re.compile(r"([0-9]{4})[-–/]([0-9]{2})")
_DASHED_PAIRS = re.compile(r"([0-9]{2})-([0-9]{2})-([0-9]{2})\b")


@frozen
class Conventions:
    """What is known of how a table is written, before its cells are looked at."""

    decimal: str | None = None
    dates: str | None = None
    separator: str | None = None
    epoch: datetime.date | None = None
    """What a bare count of days counts from, where one may stand for a date."""
    neighbours: Sequence[Sequence[Raw]] = ()
    """Groups of other cells, nearest first, for cells that do not settle their own conventions."""
    in_file: bool = False
    """Whether this is a `file(...)` table, whose arguments can settle a doubt."""

    @cached_property
    def neighbours_mark(self) -> str | None:
        return _unanimous(map(numerals, set(cells)) for cells in self.neighbours)

    @cached_property
    def neighbours_order(self) -> str | None:
        return _unanimous((days(str(cell)) for cell in set(cells)) for cells in self.neighbours)


def decimal_mark(
    readings: Mapping[Raw, Mapping[str, Numeral]], unit: str, conventions: Conventions, place: Callable[[Raw], Place]
) -> str | None:
    """The mark for cells with these readings, or None if it makes no difference."""
    if conventions.decimal:
        return conventions.decimal
    own, doubtful = _commonest(readings.values()), _doubtful(readings)
    if not doubtful:
        return own
    # Points group thousands only where commas mark decimals, and such files are not separated by commas.
    points_may_group = conventions.separator == ";" or (conventions.separator == "\t" and unit not in RATE_UNITS)
    shown_mark = own or conventions.neighbours_mark
    mark = shown_mark or (None if points_may_group else ".")
    # A rate of thousands of per cent is likelier a slip, whatever the other cells say.
    may_group = shown_mark and unit not in ("percent", "fraction") and (own or mark == "." or points_may_group)
    cell = next((cell for cell in doubtful if not (may_group or (mark and mark in str(cell)))), None)
    if cell is None:
        return mark
    point, comma = (_shortest(readings[cell][mark]) for mark in ".,")
    raise AmbiguousDecimal(
        f"{shown(cell)} could be {point} or {comma}, and the other cells do not settle it.",
        place(cell),
        f'Add `decimal = "."` to `file(...)` if it is {point}, or `decimal = ","` if it is {comma}.'
        if conventions.in_file
        else f"Write it as `{_beyond_doubt(readings[cell]['.'])}` or `{_beyond_doubt(readings[cell][','])}`.",
    )


def date_order(
    readings: Mapping[Raw, Mapping[str, Day]], conventions: Conventions, place: Callable[[Raw], Place]
) -> str | None:
    """The order for cells with these readings, or None if it makes no difference."""
    _refuse_financial_years(list(readings), place)
    if conventions.dates:
        return conventions.dates
    if _may_start_with_year(list(readings)):
        cell = next(iter(readings))
        raise AmbiguousDates(
            f"{shown(cell)} could start with its year or end with it.",
            place(cell),
            "Write the years with four digits."
            + (' If the year is last, `dates = "dmy"` or `dates = "mdy"` says so.' * conventions.in_file),
        )
    if order := _commonest(readings.values()):
        return order
    doubtful = _doubtful(readings)
    if not doubtful:
        return None
    if conventions.neighbours_order:
        return conventions.neighbours_order
    # Semicolons and dotted dates together are the continental style, which never puts the month first.
    if conventions.separator == ";" and all(_DOTTED.match(str(cell)) for cell in doubtful):
        return "dmy"
    cell = doubtful[0]
    day_first, month_first = readings[cell]["dmy"].date(), readings[cell]["mdy"].date()
    raise AmbiguousDates(
        f"{shown(cell)} could be {_in_words(day_first)} or {_in_words(month_first)}, "
        "and the other cells do not settle it.",
        place(cell),
        'Add `dates = "dmy"` to `file(...)` if the day comes first, or `dates = "mdy"` if the month does.'
        if conventions.in_file
        else f"Write it as `{day_first}` or `{month_first}`.",
    )


def _votes(readings: Iterable[Mapping[str, object]]) -> Counter[str]:
    """A cell that reads in one way only is evidence for that way."""
    return Counter(way for ways in readings if len(ways) == 1 for way in ways)


def _commonest(readings: Iterable[Mapping[str, object]]) -> str | None:
    """Cells that disagree with the rest then fail to read, so the error points at the odd one out."""
    return next((way for way, _ in _votes(readings).most_common(1)), None)


def _unanimous(groups: Iterable[Iterable[Mapping[str, object]]]) -> str | None:
    """The way of the first group that has any evidence, unless its cells disagree."""
    votes = next(filter(None, map(_votes, groups)), ())
    return next(iter(votes)) if len(votes) == 1 else None


def _doubtful(readings: Mapping[Raw, Mapping[str, object]]) -> list[Raw]:
    return [cell for cell, ways in readings.items() if len(ways) > 1 and ne(*ways.values())]


def _refuse_financial_years(cells: Sequence[Raw], place: Callable[[Raw], Place]) -> None:
    """`2010/11, 2011/12` reads as November 2010 and December 2011, which is not what it means."""
    spans = (_YEAR_SPAN.fullmatch(str(cell)) for cell in cells)
    if len(cells) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        message = f"{shown(cells[0])} looks like a financial year, which has no one date."
        raise AmbiguousDates(message, place(cells[0]), "Declare the column as `text`, or write whole dates.")


def _may_start_with_year(cells: Sequence[Raw]) -> bool:
    """`24-03-01, 24-03-04` reads as 24 March of two years, but is more likely two days of 2024."""
    found = []
    for cell in cells:
        pairs = _DASHED_PAIRS.match(str(cell))
        if not pairs or not (day := Day(int(pairs[1]), int(pairs[2]), int(pairs[3]))).date():
            return False
        found.append(day)
    return bool(found) and len({day.year for day in found}) <= len({day.day for day in found})


def _shortest(numeral: Numeral) -> Numeral:
    return Numeral(numeral.digits.normalize(), numeral.suffix)


def _beyond_doubt(numeral: Numeral) -> str:
    """A fourth decimal cannot be taken for a group of thousands."""
    digits = str(Numeral(numeral.digits))
    return f"{digits}{'0' * ('.' in digits)}{numeral.suffix}"


def _in_words(date: datetime.date | None) -> str:
    return f"{date.day} {date:%B %Y}" if date else ""
