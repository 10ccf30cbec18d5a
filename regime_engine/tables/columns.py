"""Reading a column of cells as its unit says. Each distinct cell is read once."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError, RegimeWarning
from regime_engine.errors.data import AssumedCentury, SmallPercentages, UnreadableCell
from regime_engine.places import Place
from regime_engine.tables.cells import NOT_CALCULATED, TRUTHS, Raw, is_missing, is_spreadsheet_error, shown
from regime_engine.tables.conventions import Conventions, date_order, decimal_mark
from regime_engine.tables.dates import Day, century_pivot, days, iso_dates
from regime_engine.tables.numerals import Numeral, numerals
from regime_engine.tables.rows import looks_like_a_total
from regime_engine.tables.table import Cell

_SMALL_PERCENTAGE = Decimal("0.2")
_DISPUTED_YEARS = range(30, 69)
"""Spreadsheets put these two-digit years in the 1900s, and most other programs in the 2000s."""
_WAYS = {".": "a decimal point", ",": "a decimal comma", "dmy": "the day first", "mdy": "the month first"}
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
    return ReadColumn(_spread(column, {cell: None if is_spreadsheet_error(cell) else typed(cell) for cell in present}))


def _as_typed(cell: Raw) -> str:
    """Text as a keyboard would give it, so that it equals the same text in a regime."""
    return unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ")


def _truths(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    return ReadColumn(_spread(column, {cell: TRUTHS.get(str(cell).lower()) for cell in present}))


def _numbers(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    readings = {cell: numerals(cell) for cell in present}
    mark = decimal_mark(readings, column.unit, conventions, column.place_of)
    _refuse_other_ways(column, readings, mark, conventions)
    chosen = {cell: ways.get(mark or ".") for cell, ways in readings.items()}
    for cell, numeral in chosen.items():
        if numeral and not numeral.within_limits:
            raise LimitError(
                f"{shown(cell)} is past the limit on a number: 1e±{limits.EXPONENT} in size, "
                f"and {limits.EXACT_DIGITS:,} digits.",
                column.place_of(cell),
            )
    values = _spread(
        column, {cell: numeral.value(column.unit) if numeral else None for cell, numeral in chosen.items()}
    )
    remarks = (f"numbers read with {_WAYS[mark]}",) if mark == "," else ()
    return ReadColumn(values, remarks, _small_percentages(column, chosen) if column.unit == "percent" else ())


def _dates(column: RawColumn, present: list[Raw], conventions: Conventions) -> ReadColumn:
    if plain := iso_dates(list(map(str, present))):
        return ReadColumn(_spread(column, dict(zip(present, plain, strict=True))))
    readings = {cell: days(str(cell), conventions.epoch) for cell in present}
    order = date_order(readings, conventions, column.place_of)
    _refuse_other_ways(column, readings, order, conventions)
    chosen = {cell: ways.get(order or "dmy") for cell, ways in readings.items()}
    _refuse_part_dates(column, chosen)
    short_years = {day.year: cell for cell, day in chosen.items() if day and day.year < 100}
    pivot = century_pivot(short_years)
    dates = {cell: day.date(pivot) if day else None for cell, day in chosen.items()}
    remarks = {
        f"dates read with {_WAYS[order or 'dmy']}": order is not None,
        f"two-digit years read as {1900 + pivot} to {1999 + pivot}": bool(short_years),
        "months and quarters dated on their first day": any(day and not day.whole for day in chosen.values()),
    }
    disputed = [cell for year, cell in short_years.items() if year in _DISPUTED_YEARS or pivot <= year < 69]
    warnings = tuple(
        AssumedCentury(
            f"{shown(cell)} has a two-digit year, and was read as {dates[cell]}.",
            column.place_of(cell),
            "If that is the wrong century, write the years with four digits.",
        )
        for cell in disputed[:1]
    )
    return ReadColumn(_spread(column, dates), tuple(remark for remark, holds in remarks.items() if holds), warnings)


def _refuse_part_dates(column: RawColumn, chosen: Mapping[Raw, Day | None]) -> None:
    """Among whole dates, a bare month has lost its day."""
    parts = [cell for cell, day in chosen.items() if day and not day.whole]
    if parts and sum(bool(day and day.whole) for day in chosen.values()) >= len(parts):
        message = f"{shown(parts[0])} in column `{column.name}` has no day, and the other dates do."
        raise UnreadableCell(message, column.place_of(parts[0]), "Write the whole column in one way.")


def _spread(column: RawColumn, meanings: Mapping[Raw, Cell]) -> list[Cell]:
    """Each row's value, given each distinct cell's. None there means that it did not read."""
    for cell, meaning in meanings.items():
        if meaning is None:
            raise unreadable(cell, column.name, column.unit, column.place_of(cell))
    return list(map(meanings.get, column.cells))


def _refuse_other_ways(
    column: RawColumn, readings: Mapping[Raw, Mapping[str, object]], way: str | None, conventions: Conventions
) -> None:
    """One column follows one convention: a cell that needs the other shows that some cells would be misread."""
    odd = next((cell for cell, ways in readings.items() if ways and way not in ways), None) if way else None
    if odd is None or way is None:
        return
    argument, stated = ("dates", conventions.dates) if column.unit == "date" else ("decimal", conventions.decimal)
    if not stated:
        witness = next(cell for cell, ways in readings.items() if list(ways) == [way])
        reason = f"{shown(witness)} on line {column.place_of(witness).line} has {_WAYS[way]}"
        hint = "Write the whole column in one way."
    elif conventions.in_file:
        reason = f'the table says `{argument} = "{way}"`'
        hint = f"Correct the cell, or change `{argument}`."
    else:
        reason = f"a regime is written with {_WAYS[way]}"
        hint = f"Write it as `{next(iter(readings[odd].values()))}`."
    message = f"{shown(odd)} in column `{column.name}` has {_WAYS[next(iter(readings[odd]))]}, but {reason}."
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
    elif looks_like_a_total(cell):
        hint = "A row of totals would be counted as data. Delete it from the file."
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
