"""Parsing a column of cells by its unit. Its decimal mark and date order come from evidence, never a guess."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from operator import ne
from statistics import median_low

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError, RegimeWarning
from regime_engine.errors.data import (
    AmbiguousDates,
    AmbiguousDecimal,
    AssumedCentury,
    AssumedYearLast,
    LikelyGap,
    SmallPercentages,
    UnreadableCell,
)
from regime_engine.places import Place
from regime_engine.tables.cells import (
    NOT_CALCULATED,
    TRUTHS,
    Raw,
    is_missing,
    is_spreadsheet_error,
    looks_like_a_total,
    shown,
)
from regime_engine.tables.dates import ORDERS, Day, century_pivot, days, iso_dates, whole_year, year_first
from regime_engine.tables.marks import likely_gap
from regime_engine.tables.numerals import RATE_UNITS, Numeral, numerals
from regime_engine.tables.table import Cell

_DOTTED = re.compile(r"[0-9]+\. ?[0-9]+\. ?[0-9]+")
_YEAR_SPAN = re.compile(r"([0-9]{4})[-–/]([0-9]{2})")
_DASHED_PAIRS = re.compile(r"([0-9]{2})-([0-9]{2})-([0-9]{2})\b")
_SMALL_PERCENTAGE = Decimal("0.2")
_DISPUTED_YEARS = range(30, 69)
"""Spreadsheets put these two-digit years in the 1900s, and most other programs in the 2000s."""
_CONVENTIONS = {
    ".": "a decimal point",
    ",": "a decimal comma",
    "dmy": "the day first",
    "mdy": "the month first",
    "ymd": "the year first",
}
_WANTED = {
    "date": "a date",
    "bool": "`true` or `false`",
    "text": "text",
    "integer": "a whole number",
    "years": "a number of years",
    "percent": "a percentage",
    "bp": "a number of basis points",
}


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
    """Whether this is a `file(...)` table, whose arguments can settle an ambiguity."""
    takes_years: bool = False
    """Whether a bare year may stand for a date."""
    may_mark_gaps: bool = False
    """Whether a number such as -99.99 is open to doubt."""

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
    own, ambiguous = _commonest(readings.values()), _ambiguous(readings)
    if not ambiguous:
        return own
    # Points group thousands only where commas mark decimals, and such files are not separated by commas.
    points_may_group = conventions.separator == ";" or (conventions.separator == "\t" and unit not in RATE_UNITS)
    shown_mark = own or conventions.neighbours_mark
    mark = shown_mark or (None if points_may_group else ".")
    # A rate of thousands of per cent is likelier a slip, whatever the other cells say.
    may_group = shown_mark and unit not in ("percent", "fraction") and (own or mark == "." or points_may_group)
    cell = next((cell for cell in ambiguous if not (may_group or (mark and mark in str(cell)))), None)
    if cell is None:
        return mark
    point, comma = (_shortest(readings[cell][mark]) for mark in ".,")
    raise AmbiguousDecimal(
        f"{shown(cell)} could be {point} or {comma}, and the other cells do not settle it.",
        place(cell),
        f'Add `decimal = "."` to `file(...)` if it is {point}, or `decimal = ","` if it is {comma}.'
        if conventions.in_file
        else f"Write it as `{_unambiguous(readings[cell]['.'])}` or `{_unambiguous(readings[cell][','])}`.",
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
            'Add `dates = "ymd"` to `file(...)` if the year is first. If not, add `dates = "dmy"` or `dates = "mdy"`.'
            if conventions.in_file
            else "Write the years with four digits.",
        )
    if order := _commonest(readings.values()):
        return order
    ambiguous = _ambiguous(readings)
    if not ambiguous:
        return None
    if conventions.neighbours_order:
        return conventions.neighbours_order
    # Semicolons and dotted dates together are the continental style, which never puts the month first.
    if conventions.separator == ";" and all(_DOTTED.match(str(cell)) for cell in ambiguous):
        return "dmy"
    cell = ambiguous[0]
    day_first, month_first = readings[cell]["dmy"].date(), readings[cell]["mdy"].date()
    raise AmbiguousDates(
        f"{shown(cell)} could be {_in_words(day_first)} or {_in_words(month_first)}, "
        "and the other cells do not settle it.",
        place(cell),
        'Add `dates = "dmy"` to `file(...)` if the day comes first, or `dates = "mdy"` if the month does.'
        + ' If the year does, add `dates = "ymd"`.' * all(year_first(str(cell)) for cell in readings)
        if conventions.in_file
        else f"Write it as `{day_first}` or `{month_first}`.",
    )


def _votes(readings: Iterable[Mapping[str, object]]) -> Counter[str]:
    """A cell that reads under one convention only is evidence for it."""
    return Counter(way for ways in readings if len(ways) == 1 for way in ways)


def _commonest(readings: Iterable[Mapping[str, object]]) -> str | None:
    """Cells that disagree with the rest then fail to read, so the error points at the odd one out."""
    return next((way for way, _ in _votes(readings).most_common(1)), None)


def _unanimous(groups: Iterable[Iterable[Mapping[str, object]]]) -> str | None:
    """The convention of the first group that has any evidence, unless its cells disagree."""
    votes = next(filter(None, map(_votes, groups)), ())
    return next(iter(votes)) if len(votes) == 1 else None


def _ambiguous(readings: Mapping[Raw, Mapping[str, object]]) -> list[Raw]:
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


def _unambiguous(numeral: Numeral) -> str:
    """A fourth decimal cannot be taken for a group of thousands."""
    digits = str(Numeral(numeral.digits))
    return f"{digits}{'0' * ('.' in digits)}{numeral.suffix}"


def _in_words(date: datetime.date | None) -> str:
    return f"{date.day} {date:%B %Y}" if date else ""


@frozen
class RawColumn:
    name: str
    unit: str
    cells: Sequence[Raw]
    place: Callable[[int], Place]

    def place_of(self, cell: Raw) -> Place:
        return self.place(self.cells.index(cell))


@frozen
class ReadColumn:
    values: Sequence[Cell]
    remarks: tuple[str, ...] = ()
    """How the cells were read, where there was a choice."""
    warnings: tuple[RegimeWarning, ...] = ()


def read_column(column: RawColumn, conventions: Conventions) -> ReadColumn:
    present = [cell for cell in dict.fromkeys(column.cells) if not is_missing(cell, column.unit)]
    reader = {"text": _texts, "bool": _truths, "date": _dates}.get(column.unit, _numbers)
    return reader(column, present, conventions)


def _texts(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    typed = _as_typed if conventions.in_file else str
    return ReadColumn(_by_row(column, {cell: None if is_spreadsheet_error(cell) else typed(cell) for cell in present}))


def _as_typed(cell: Raw) -> str:
    """Text as a keyboard would give it, so that it equals the same text in a regime."""
    return unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ")


def _truths(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    return ReadColumn(_by_row(column, {cell: TRUTHS.get(str(cell).lower()) for cell in present}))


def _numbers(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    readings = {cell: numerals(cell) for cell in present}
    mark = decimal_mark(readings, column.unit, conventions, column.place_of)
    _refuse_mixed_conventions(column, readings, mark, conventions)
    chosen = {cell: ways.get(mark or ".") for cell, ways in readings.items()}
    for cell, numeral in chosen.items():
        if numeral and not numeral.within_limits:
            raise LimitError(
                f"{shown(cell)} is past the limit on a number: 1e±{limits.EXPONENT} in size, "
                f"and {limits.EXACT_DIGITS:,} digits.",
                column.place_of(cell),
            )
    values = _by_row(
        column, {cell: numeral.value(column.unit) if numeral else None for cell, numeral in chosen.items()}
    )
    remarks = (f"numbers read with {_CONVENTIONS[mark]}",) if mark == "," else ()
    warnings = _small_percentages(column, chosen) if column.unit == "percent" else ()
    return ReadColumn(values, remarks, warnings + (_gap_marks(column, chosen) if conventions.may_mark_gaps else ()))


def _gap_marks(column: RawColumn, chosen: Mapping[Raw, Numeral | None]) -> tuple[RegimeWarning, ...]:
    cell = likely_gap(chosen)
    if cell is None or not (numeral := chosen[cell]):
        return ()
    count = column.cells.count(cell)
    warning = LikelyGap(
        f"{shown(cell)} in column `{column.name}` was read as a value{f' in {count:,} rows' * (count > 1)}, "
        "but looks like a mark for a gap.",
        column.place_of(cell),
        f"If it is one, add `missing = [{numeral.digits.normalize():f}]` to `file(...)`. If not, add `missing = []`.",
    )
    return (warning,)


def _dates(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    if plain := iso_dates(list(map(str, present))):
        return ReadColumn(_by_row(column, dict(zip(present, plain, strict=True))))
    readings = {cell: _days(str(cell), conventions) for cell in present}
    order = date_order(readings, conventions, column.place_of)
    _refuse_mixed_conventions(column, readings, order, conventions)
    chosen = {cell: ways.get(order or "dmy") for cell, ways in readings.items()}
    _refuse_part_dates(column, chosen)
    short_years = {day.year: cell for cell, day in chosen.items() if day and day.year < 100}
    pivot = century_pivot(short_years)
    dates = {cell: day.date(pivot) if day else None for cell, day in chosen.items()}
    remarks = {
        f"dates read with {_CONVENTIONS[order or 'dmy']}": order is not None,
        f"two-digit years read as {1900 + pivot} to {1999 + pivot}": bool(short_years),
        "months and quarters dated on their first day": any(day and not day.whole for day in chosen.values()),
    }
    disputed = [cell for year, cell in short_years.items() if year in _DISPUTED_YEARS or pivot <= year < 69]
    warnings: tuple[RegimeWarning, ...] = tuple(
        AssumedCentury(
            f"{shown(cell)} has a two-digit year, and was read as {dates[cell]}.",
            column.place_of(cell),
            "If that is the wrong century, write the years with four digits.",
        )
        for cell in disputed[:1]
    )
    if short_years and conventions.in_file and not conventions.dates:
        warnings = _closer_with_year_first(column, dates) or warnings
    return ReadColumn(_by_row(column, dates), tuple(remark for remark, holds in remarks.items() if holds), warnings)


def _days(text: str, conventions: Conventions) -> dict[str, Day]:
    if conventions.takes_years and (year := whole_year(text)):
        return dict.fromkeys([conventions.dates] if conventions.dates else ORDERS, year)
    found = days(text, conventions.epoch)
    if conventions.dates != "ymd":
        return found
    if day := year_first(text):
        return {"ymd": day}
    # What is left reads only if it needs no order, as `2023-05-08` and `8 May 2023` do.
    is_plain = len(found) == 2 and found["dmy"] == found["mdy"] and found["dmy"].year >= 100
    return {"ymd": found["dmy"]} if is_plain else found


def _closer_with_year_first(column: RawColumn, dates: Mapping[Raw, datetime.date | None]) -> tuple[RegimeWarning, ...]:
    """`23/05/08, 23/05/09` reads as 23 May of two years, and may be two days of 2023."""
    read, others = list(filter(None, dates.values())), []
    for cell in dates:
        if any(map(str.isalpha, str(cell)[:6])) or not (day := year_first(str(cell))) or not (date := day.date()):
            return ()
        others.append(date)
    if len(set(read)) < 2 or len(set(others)) < 2:
        return ()

    def spacing(days: Sequence[datetime.date]) -> int:
        return median_low(abs((later - earlier).days) for earlier, later in pairwise(days))

    def in_order(days: Sequence[datetime.date]) -> bool:
        return sorted(days) in (days, days[::-1])

    if spacing(others) * 5 > spacing(read) and not (len(read) > 5 and in_order(others) and not in_order(read)):
        return ()
    cell = next(iter(dates))
    warning = AssumedYearLast(
        f"{shown(cell)} was read as {_in_words(read[0])}, but column `{column.name}` makes a closer series "
        f"with the year first, from {_in_words(others[0])}.",
        column.place_of(cell),
        'Add `dates = "ymd"` to `file(...)` if the year is first. If not, add `dates = "dmy"` or `dates = "mdy"`.',
    )
    return (warning,)


def _refuse_part_dates(column: RawColumn, chosen: Mapping[Raw, Day | None]) -> None:
    """Among whole dates, a bare month has lost its day."""
    parts = [cell for cell, day in chosen.items() if day and not day.whole]
    if parts and sum(bool(day and day.whole) for day in chosen.values()) >= len(parts):
        message = f"{shown(parts[0])} in column `{column.name}` has no day, and the other dates do."
        raise UnreadableCell(message, column.place_of(parts[0]), "Write the whole column in one way.")


def _by_row(column: RawColumn, meanings: Mapping[Raw, Cell]) -> list[Cell]:
    """Map each row to the value of its cell. A cell whose value is None did not parse, and is an error."""
    for cell, meaning in meanings.items():
        if meaning is None:
            raise unreadable(cell, column.name, column.unit, column.place_of(cell))
    return list(map(meanings.get, column.cells))


def _refuse_mixed_conventions(
    column: RawColumn, readings: Mapping[Raw, Mapping[str, object]], way: str | None, conventions: Conventions
) -> None:
    """One column follows one convention: a cell that needs the other shows that some cells would be misread."""
    odd = next((cell for cell, ways in readings.items() if ways and way not in ways), None) if way else None
    if odd is None or way is None:
        return
    argument, stated = ("dates", conventions.dates) if column.unit == "date" else ("decimal", conventions.decimal)
    if not stated:
        witness = next(cell for cell, ways in readings.items() if list(ways) == [way])
        reason = f"{shown(witness)} on line {column.place_of(witness).line} has {_CONVENTIONS[way]}"
        hint = "Write the whole column in one way."
    elif conventions.in_file:
        reason = f'the table says `{argument} = "{way}"`'
        hint = f"Correct the cell, or change `{argument}`."
    else:
        reason = f"a regime is written with {_CONVENTIONS[way]}"
        hint = f"Write it as `{next(iter(readings[odd].values()))}`."
    message = f"{shown(odd)} in column `{column.name}` has {_CONVENTIONS[next(iter(readings[odd]))]}, but {reason}."
    raise UnreadableCell(message, column.place_of(odd), hint)


def unreadable(cell: Raw, name: str, unit: str, place: Place) -> UnreadableCell:
    if cell == NOT_CALCULATED:
        message = f"This cell of column `{name}` is a formula whose result was not saved."
        return UnreadableCell(message, place, "Open the workbook in a spreadsheet program, and save it again.")
    if is_spreadsheet_error(cell):
        message = f"Column `{name}` holds the spreadsheet error {shown(cell)}."
        return UnreadableCell(message, place, "Mend the cell in the spreadsheet, or empty it if it has no value.")
    hint = "Correct the cell, or empty it if it has no value. Notes belong above or below the data."
    if unit == "date" and len(str(cell)) == 4 and str(cell).isdigit():
        hint = "For a column of years, declare the unit `integer`."
    elif unit == "date" and year_first(str(cell)) and not days(str(cell)):
        hint = 'Correct the cell or, if the dates start with their year, add `dates = "ymd"` to `file(...)`.'
    elif looks_like_a_total(cell):
        hint = "A row of totals would be counted as data. Delete it from the file, or put a blank row above it."
    elif unit == "date" and not any(map(str.isdigit, str(cell))):
        hint = "Correct or delete the row. If it describes the series, give `from` a header that stands below it."
    return UnreadableCell(f"{shown(cell)} in column `{name}` is not {_WANTED.get(unit, 'a number')}.", place, hint)


def _small_percentages(column: RawColumn, chosen: Mapping[Raw, Numeral | None]) -> tuple[RegimeWarning, ...]:
    sizes = {cell: numeral.digits.copy_abs() for cell, numeral in chosen.items() if numeral and not numeral.suffix}
    if not sizes or not 0 < max(sizes.values()) < _SMALL_PERCENTAGE:
        return ()
    cell = next(cell for cell, size in sizes.items() if size)
    warning = SmallPercentages(
        f"Every bare number in the `percent` column `{column.name}` is below 0.2. "
        f"{shown(cell)} was read as {chosen[cell]}%.",
        column.place_of(cell),
        "If 0.05 there would mean 5%, declare the column as `fraction`.",
    )
    return (warning,)
