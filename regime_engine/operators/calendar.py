"""Arithmetic on dates."""

import datetime
from calendar import monthrange
from fractions import Fraction

from regime_engine.errors.evaluation import Undefined
from regime_engine.operators.numbers import whole


def _off_the_calendar() -> Undefined:
    return Undefined("This date lies outside the years 1 to 9999.", hint="Check the amount that is added.")


def make_date(year: Fraction, month: Fraction, day: Fraction) -> datetime.date:
    parts = whole(year, "A year"), whole(month, "A month"), whole(day, "A day")
    try:
        return datetime.date(*parts)
    except (ValueError, OverflowError):
        message = "There is no date with year {}, month {} and day {}.".format(*parts)
        raise Undefined(message, hint="The order is `date(year, month, day)`.") from None


def add_days(date: datetime.date, days: Fraction) -> datetime.date:
    try:
        return date + datetime.timedelta(days=whole(days, "A number of days"))
    except OverflowError:
        raise _off_the_calendar() from None


def add_months(date: datetime.date, months: Fraction) -> datetime.date:
    year, month = divmod(date.year * 12 + date.month - 1 + whole(months, "A number of months"), 12)
    if not datetime.MINYEAR <= year <= datetime.MAXYEAR:
        raise _off_the_calendar()
    return datetime.date(year, month + 1, min(date.day, monthrange(year, month + 1)[1]))
