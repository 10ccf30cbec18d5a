"""Functions of dates, and of series keyed by date."""

import datetime
from fractions import Fraction
from itertools import pairwise
from statistics import median_high

from regime_engine.errors.evaluation import OutsideDates, Undefined, WrongKind
from regime_engine.functions.numeric import primitive
from regime_engine.functions.registry import Context, Parameter, Takes, builtin, choice
from regime_engine.names import Key
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Series, is_missing, list_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

_A, _B = Parameter("a"), Parameter("b")
_DAYS_A_YEAR: dict[str, int | Fraction] = {
    "act/365.25": Fraction(1461, 4),
    "act/365": 365,
    "act/360": 360,
    "30/360": 360,
}
_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_WEEK = 7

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


@builtin("years_between", _A, _B, Parameter("basis", default="act/365.25"))
def years_between(c: Context, start: Step, end: Step, basis: Step) -> Step:
    """The years from a to b. The basis is "act/365.25", "act/365", "act/360" or "30/360" (the bond basis)."""
    name = choice(c, basis, "basis", _DAYS_A_YEAR)
    days = _days_360(c.b, start, end) if name == "30/360" else c.b.make(ops.DAYS_BETWEEN, start, end)
    return c.b.divide(days, c.b.number(_DAYS_A_YEAR[name]))


def _days_360(b: Builder, start: Step, end: Step) -> Step:
    thirty = b.number(30)
    first, last = b.make(ops.MIN, b.make(ops.DAY, start), thirty), b.make(ops.DAY, end)
    last = b.select(b.compare("==", first, thirty), b.make(ops.MIN, last, thirty), last)
    years, months = (b.subtract(b.make(op, end), b.make(op, start)) for op in (ops.YEAR, ops.MONTH))
    return b.add(b.multiply(years, b.number(360)), b.multiply(months, thirty), b.subtract(last, first))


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


@builtin("between", Parameter("xs", Takes.SERIES), Parameter("from"), Parameter("to"))
def between(c: Context, xs: Series, start: Step, end: Step) -> Task[Series]:
    """The values present from one date to another, oldest first. Data that start late or stop early are an error."""
    span, first, last = c.b.span, c.assume(start, Kind.DATE), c.assume(end, Kind.DATE)
    days = sorted(key for key in xs.keys if isinstance(key, datetime.date))
    if len(days) < len(xs.keys):
        hint = "Key the table by its date column: `table yields by day = …`."
        raise WrongKind("`between` needs a series whose keys are dates.", span, hint)
    if last < first:
        raise Undefined(f"The period runs backwards, from {first} to {last}.", span, "Put the earlier date first.")
    found = []
    for day in days:
        if first <= day <= last and not is_missing((yield from xs.item(day))):
            found.append(day)
    slack = max(_WEEK, median_high([(later - day).days for day, later in pairwise(days)] or [0]))
    if not found or (found[0] - first).days > slack or (last - found[-1]).days > slack:
        covered = f"only cover {found[0]} to {found[-1]}" if found else "have no values then"
        raise OutsideDates(
            f"The period is {first} to {last}, but the data {covered}.",
            span,
            "Use a file that covers the whole period, or change the period.",
            [f"The rows run from {days[0]} to {days[-1]}."] if days else [],
        )
    keys: dict[Key, None] = dict.fromkeys(found)
    return Series(keys, xs.item)
