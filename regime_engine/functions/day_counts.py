"""Day counts: how much of a year lies between two dates, under each of the market's conventions."""

from fractions import Fraction

from regime_engine.functions.registry import Context, Parameter, builtin, choice
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step

SPREADSHEET_BASES = ("30/360 US", "act/act", "act/360", "act/365", "30E/360")
"""In the order of a spreadsheet's numbers for them, from 0."""
DAYS_A_YEAR: dict[str, int | Fraction] = {
    "act/365.25": Fraction(1461, 4),
    "act/365": 365,
    "act/360": 360,
    "30/360": 360,
    "30/360 US": 360,
    "30E/360": 360,
}


def basis_of(c: Context, basis: Step, allowed: tuple[str, ...]) -> str:
    """By its name in any case, or by a spreadsheet's number for it."""
    given = c.assume(basis)
    if basis.kind is Kind.NUMBER and given in range(len(SPREADSHEET_BASES)):
        return SPREADSHEET_BASES[int(given)]
    spelled = next((name for name in allowed if name.lower() == str(given).lower()), str(given))
    return choice(c, c.b.constant(spelled), "basis", allowed)


@builtin("years_between", Parameter("a"), Parameter("b"), Parameter("basis", default="act/365.25"))
def years_between(c: Context, start: Step, end: Step, basis: Step) -> Step:
    """The years from a to b. The basis is "act/365.25", "30/360" (the bond basis), "act/act ISDA", or one of
    `YEARFRAC`'s by its name or its number from 0: "30/360 US", "act/act", "act/360", "act/365" or "30E/360"."""
    b, name = c.b, basis_of(c, basis, (*DAYS_A_YEAR, "act/act", "act/act ISDA"))
    if name == "act/act ISDA":
        return b.subtract(_in_years(b, end), _in_years(b, start))

    def forwards(first: Step, last: Step) -> Step:
        year = _mean_year(b, first, last) if name == "act/act" else b.number(DAYS_A_YEAR[name])
        return b.divide(days_counted(b, first, last, name), year)

    if name not in ("act/act", "30/360 US"):
        return forwards(start, end)
    return b.select(b.compare("<=", start, end), forwards(start, end), b.negate(forwards(end, start)))


def days_counted(b: Builder, start: Step, end: Step, basis: str) -> Step:
    if basis.startswith("act"):
        return b.make(ops.DAYS_BETWEEN, start, end)
    thirty = b.number(30)
    first, last = b.make(ops.MIN, b.make(ops.DAY, start), thirty), b.make(ops.DAY, end)
    capped = b.make(ops.MIN, last, thirty)
    last = capped if basis == "30E/360" else b.select(b.compare("==", first, thirty), capped, last)
    if basis == "30/360 US":
        first = b.select(_ends_february(b, start), thirty, first)
        last = b.select(b.both(_ends_february(b, start), _ends_february(b, end)), thirty, last)
    years, months = (b.subtract(b.make(op, end), b.make(op, start)) for op in (ops.YEAR, ops.MONTH))
    return b.add(b.multiply(years, b.number(360)), b.multiply(months, thirty), b.subtract(last, first))


def _ends_february(b: Builder, date: Step) -> Step:
    return b.compare("==", date, _last_of_february(b, b.make(ops.YEAR, date)))


def _last_of_february(b: Builder, year: Step) -> Step:
    return b.make(ops.ADD_DAYS, b.make(ops.MAKE_DATE, year, b.number(3), b.one), b.number(-1))


def _days_in_years(b: Builder, first: Step, last: Step) -> Step:
    """Of the calendar years from the first to the last."""
    start, end = b.make(ops.MAKE_DATE, first, b.one, b.one), b.make(ops.MAKE_DATE, last, b.number(12), b.number(31))
    return b.add(b.make(ops.DAYS_BETWEEN, start, end), b.one)


def _in_years(b: Builder, date: Step) -> Step:
    year = b.make(ops.YEAR, date)
    gone = b.make(ops.DAYS_BETWEEN, b.make(ops.MAKE_DATE, year, b.one, b.one), date)
    return b.add(year, b.divide(gone, _days_in_years(b, year, year)))


def _mean_year(b: Builder, start: Step, end: Step) -> Step:
    """A spreadsheet's: that of the calendar years touched or, up to a year over a new year, 366 with a 29 February."""
    first, last = b.make(ops.YEAR, start), b.make(ops.YEAR, end)
    mean = b.divide(_days_in_years(b, first, last), b.add(b.subtract(last, first), b.one))

    def has_leap_day(year: Step) -> Step:
        day = _last_of_february(b, year)
        is_inside = b.both(b.compare("<=", start, day), b.compare("<=", day, end))
        return b.both(b.compare("==", b.make(ops.DAY, day), b.number(29)), is_inside)

    short = b.select(b.either(has_leap_day(first), has_leap_day(last)), b.number(366), b.number(365))
    is_short = b.both(b.compare("<", first, last), b.compare("<=", end, b.make(ops.ADD_MONTHS, start, b.number(12))))
    return b.select(is_short, short, mean)
