"""Functions of dates, and business days."""

import datetime
from collections.abc import Callable
from fractions import Fraction

from regime_engine.functions.numeric import primitive
from regime_engine.functions.registry import LEFT_OUT, Context, Parameter, Sample, Takes, builtin, choice
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, whole
from regime_engine.steps.series import Series, list_of
from regime_engine.steps.step import Step

_A, _B = Parameter("a"), Parameter("b")
_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_HOLIDAYS = Parameter("holidays", Takes.SAMPLE, default=LEFT_OUT, without="[]")
_SATURDAY = 5

primitive(ops.MAKE_DATE, "The date with this year, month and day.", "y", "m", "d")
primitive(ops.YEAR, "The year of a date.", "date")
primitive(ops.MONTH, "The month of a date, from 1 to 12.", "date")
primitive(ops.DAY, "The day of the month.", "date")
primitive(ops.ADD_DAYS, "The date so many days later.", "date", "days")
primitive(ops.ADD_MONTHS, "The date so many months later, or that month's last day.", "date", "months")
primitive(ops.DAYS_BETWEEN, "The days from a to b: negative if b comes first.", "a", "b")


@builtin("add_years", Parameter("date"), Parameter("years"))
def add_years(c: Context, date: Step, years: Step) -> Step:
    """The date so many years later, or that month's last day."""
    return c.b.make(ops.ADD_MONTHS, date, c.b.multiply(years, c.b.number(12)))


@builtin("dates", _A, _B, Parameter("step", default="day"))
def dates(c: Context, start: Step, end: Step, step: Step) -> Series:
    """A list of the dates from a to b, both included. The step is "day", "week", "month", "quarter" or "year"."""
    first, last = c.assume(start, Kind.DATE), c.assume(end, Kind.DATE)
    name = choice(c, step, "step", [*_DAYS, *_MONTHS])
    if name in _DAYS:
        offsets, move = range(0, (last - first).days + 1, _DAYS[name]), ops.add_days
    else:
        months = (last.year - first.year) * 12 + last.month - first.month
        offsets, move = range(0, months + 1, _MONTHS[name]), ops.add_months  # type: ignore[assignment]
    c.spend(len(offsets))
    found = (move(first, Fraction(offset)) for offset in offsets)
    return list_of([c.b.constant(date) for date in found if date <= last])


def _is_open(c: Context, holidays: Sample | Step) -> Callable[[datetime.date], bool]:
    closed = {c.assume(day, Kind.DATE) for day in holidays.settled(c).steps} if isinstance(holidays, Sample) else set()
    return lambda day: day.weekday() < _SATURDAY and day not in closed


@builtin("business_days", Parameter("from"), Parameter("to"), _HOLIDAYS)
def business_days(c: Context, start: Step, end: Step, holidays: Sample | Step) -> Series:
    """A list of the Mondays to Fridays from one date to another, both included, but for the holidays."""
    first, last = c.assume(start, Kind.DATE), c.assume(end, Kind.DATE)
    c.spend(max((last - first).days, 0))
    days = map(datetime.date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
    return list_of([c.b.constant(day) for day in filter(_is_open(c, holidays), days)])


@builtin("add_business_days", Parameter("date"), Parameter("days"), _HOLIDAYS)
def add_business_days(c: Context, date: Step, days: Step, holidays: Sample | Step) -> Step:
    """The date so many business days later, or earlier if they are negative, as `WORKDAY`."""
    day, count = c.assume(date, Kind.DATE), whole(c.assume(days, Kind.NUMBER), "A number of days")
    is_open, step = _is_open(c, holidays), Fraction(1 if count > 0 else -1)
    ops.add_days(day, Fraction(count))  # Refuses at once a date that is off the calendar.
    c.spend(abs(count))
    for _ in range(abs(count)):
        while not is_open(day := ops.add_days(day, step)):
            pass
    return c.b.constant(day)
