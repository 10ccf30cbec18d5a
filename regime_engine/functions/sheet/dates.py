"""Dates as a spreadsheet has them: counts of days, in which 1 January 1900 is 1."""

from __future__ import annotations

import datetime
from calendar import isleap, monthrange
from fractions import Fraction

from regime_engine.functions.sheet.grids import Cells, numbers_in
from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.values import BAD_NUMBER, Evaluator, as_whole, date_of, serial_of, spreadsheet_error
from regime_engine.operators.definitions import add_months

_WEEKEND = (0, 1)
"""What is left of a Saturday's number and a Sunday's after taking out whole weeks."""


@function()
def date(c: Evaluator, year: int, month: int, day: int) -> int:
    year, month = divmod((year + 1900 * (0 <= year < 1900)) * 12 + month - 1, 12)
    if not 1900 <= year <= datetime.MAXYEAR:
        raise spreadsheet_error(BAD_NUMBER, "This date lies outside the years 1900 to 9999.")
    if (serial := serial_of(datetime.date(year, month + 1, 1)) + day - 1) < 0:
        raise spreadsheet_error(BAD_NUMBER, "This date lies before 1900.")
    return serial


@function()
def year(c: Evaluator, serial: int) -> int:
    return date_of(serial or 1).year


@function()
def month(c: Evaluator, serial: int) -> int:
    return date_of(serial or 1).month


@function()
def day(c: Evaluator, serial: int) -> int:
    return serial and date_of(serial).day


@function()
def edate(c: Evaluator, start: int, months: int) -> int:
    return serial_of(add_months(date_of(start), Fraction(months)))


@function()
def eomonth(c: Evaluator, start: int, months: int) -> int:
    return date(c, year(c, start), month(c, start) + months + 1, 0)


@function()
def days(c: Evaluator, end: int, start: int) -> int:
    return end - start


@function()
def weekday(c: Evaluator, serial: int, numbering: int = 1) -> int:
    first = {1: 1, 2: 2, 3: 2, **{kind: kind - 9 for kind in range(11, 18)}}.get(numbering)
    if first is None:
        raise spreadsheet_error(BAD_NUMBER, "There is no such numbering of the week.")
    return (serial - first) % 7 + (numbering != 3)


def _ends_february(day: datetime.date) -> bool:
    return day.month == 2 and day.day == monthrange(day.year, 2)[1]


@function()
def days360(c: Evaluator, start: int, end: int, european: bool = False) -> int:
    one, other = date_of(start), date_of(end)
    first = 30 if _ends_february(one) and not european else min(one.day, 30)
    last = min(other.day, 30) if european or first == 30 else other.day
    return (other.year - one.year) * 360 + (other.month - one.month) * 30 + last - first


@function()
def yearfrac(c: Evaluator, start: int, end: int, basis: int = 0) -> Fraction:
    start, end = sorted((start, end))
    one, other = date_of(start), date_of(end)
    if basis == 0 and _ends_february(one):
        last = 30 if _ends_february(other) else other.day
        return Fraction((other.year - one.year) * 360 + (other.month - one.month) * 30 + last - 30, 360)
    if basis in (0, 4):
        return Fraction(days360(c, start, end, basis == 4), 360)
    if basis in (2, 3):
        return Fraction(end - start, 360 if basis == 2 else 365)
    if basis != 1:
        raise spreadsheet_error(BAD_NUMBER, "There is no such basis.")
    years = range(one.year, other.year + 1)
    if len(years) == 1 or (other.year - 1, other.month, other.day) > (one.year, one.month, one.day):
        return Fraction((end - start) * len(years), sum(365 + isleap(found) for found in years))
    return Fraction(end - start, 365 + any(isleap(y) and one <= datetime.date(y, 2, 29) <= other for y in years))


@function()
def datedif(c: Evaluator, start: int, end: int, unit: str) -> int:
    one, other = date_of(start), date_of(end)
    months = (other.year - one.year) * 12 + other.month - one.month - (other.day < one.day)
    counts = {"D": end - start, "M": months, "Y": months // 12, "YM": months % 12}
    counts |= {"MD": end - edate(c, start, months), "YD": end - edate(c, start, months // 12 * 12)}
    if end < start or unit.upper() not in counts:
        raise spreadsheet_error(BAD_NUMBER, "The dates run backwards, or there is no such unit.")
    return counts[unit.upper()]


def _holidays(c: Evaluator, cells: Cells | None) -> set[int]:
    return {as_whole(c, step) for step in numbers_in(c, cells)} if cells else set()


@function()
def workday(c: Evaluator, start: int, days: int, holidays: Cells | None = None) -> int:
    closed, direction, left = _holidays(c, holidays), 1 if days > 0 else -1, abs(days)
    date_of(start + days)
    while left:
        start += direction
        left -= start % 7 not in _WEEKEND and start not in closed
    return start


@function()
def networkdays(c: Evaluator, start: int, end: int, holidays: Cells | None = None) -> int:
    closed, (first, last) = _holidays(c, holidays), sorted((start, end))
    date_of(first), date_of(last)
    count = sum(serial % 7 not in _WEEKEND and serial not in closed for serial in range(first, last + 1))
    return count if start <= end else -count


@function()
def datevalue(c: Evaluator, text: int) -> int:
    """DATEVALUE, for spellings such as "2024-04-01" and "1 April 2024", which every region reads alike."""
    return text
