"""Every primitive, each defined once. Built-in functions are compositions of these."""

from __future__ import annotations

import datetime
import math
from calendar import monthrange
from fractions import Fraction
from typing import Any, Final

import sympy

from regime_engine import limits
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import DivisionByZero, Undefined, Unexplored
from regime_engine.operators import numbers
from regime_engine.operators.numbers import Inexact, Kind, Rational, equal, snapped, whole
from regime_engine.operators.operator import RESULT, Operator

NUMBER, DATE, TRUTH = Kind.NUMBER, Kind.DATE, Kind.TRUTH

ABSENT: Final = type("Absent", (), {"__repr__": lambda self: "ABSENT"})()
"""The value of an element that a `where` has left out. Only `KTH` and `POSITION` ever receive it."""


# Leaves and markers


def _unexplored(*_: object) -> Any:
    raise Unexplored("This value holds only in the case that it was worked out for.")


CONSTANT = Operator("constant", rule=_unexplored)
FAIL = Operator("fail", rule=_unexplored, gives=None)
"""Its value is an error, which matters only if it is needed."""
UNKNOWN = Operator("unknown", rule=_unexplored)
"""The variable of a `solve`."""
DRAW = Operator("draw", rule=_unexplored)
"""A standard normal draw for one uncertain value."""
NAMED = Operator("named", rule=lambda x: x, takes=None, gives=None, folds=False)
"""Gives a named value a step of its own, so that values that are merely equal are not confused."""
AFTER = Operator("after", rule=lambda needed, x: x, takes=None, gives=None, folds=False)
"""Its second operand, unless the first fails."""
MEASURED = Operator("measured", rule=_unexplored, folds=False)
"""A slope found as a limit, which cannot be differentiated again."""
ROOT = Operator("root", rule=_unexplored, folds=False)
"""From (residual, low, high), the value of the UNKNOWN of the same level that makes the residual zero."""


# Conditions. Inexact numbers compare by their trusted digits, which sympy cannot know.


def _select(condition: Any, if_true: Any, if_false: Any) -> Any:
    return condition if isinstance(condition, RegimeError) else if_true if condition else if_false


def _comparison(name: str, relation: Any, rule: Any) -> Operator:
    def sides_equal(result: bool, left: Any, right: Any) -> bool:
        return isinstance(left, Rational | Fraction) and equal(left, right)

    return Operator(name, relation, rule=rule, tie=sides_equal, arity=2, takes=None, gives=TRUTH)


_CHOICE: dict[str, Any] = {"takes": (TRUTH, None, None), "gives": None, "is_strict": False}
SELECT = Operator("select", rule=_select, sheet="IF({0},{1},{2})", **_CHOICE)
REQUIRE = Operator("require", rule=lambda condition, x, failure: x, folds=False, **_CHOICE)
"""A `require` on the trial values of a `solve`. It passes them all, and becomes a SELECT at the root."""
NOT = Operator("not", sympy.Not, rule=lambda x: not x, sheet="NOT({0})", takes=TRUTH, gives=TRUTH)
EQUAL = _comparison("equal", sympy.Eq, equal)
LESS = _comparison("less", sympy.Lt, lambda x, y: x < y and not equal(x, y))
AT_MOST = _comparison("at_most", sympy.Le, lambda x, y: x <= y or equal(x, y))
COMPARISONS = frozenset({EQUAL, LESS, AT_MOST})


# Smooth operators


def _nonzero_divisor(dividend: Any, divisor: Any) -> None:
    if not divisor:
        raise DivisionByZero("This divides by zero.", hint="Check the inputs, or treat that case with `if`.")


def _small_exponent(x: Any) -> None:
    if abs(x) > 3 * limits.EXPONENT:
        raise numbers.out_of_range()


def _positive(x: Any) -> None:
    if x <= 0:
        raise Undefined("Only a number above zero has a logarithm.", hint="Check the inputs that reach `ln`.")


def _probability(p: Any) -> None:
    if not 0 < p < 1:
        hint = "Write the 75th percentile as 75%."
        raise Undefined("`normal_quantile` needs a probability above 0 and below 1.", hint=hint)


ADD = Operator("add", sympy.Add, arity=2, is_associative=True, ulps=1)
NEGATE = Operator("negate", lambda x: -x, ulps=0)
MULTIPLY = Operator("multiply", lambda x, y: x * y, arity=2, ulps=1)
DIVIDE = Operator("divide", lambda x, y: x / y, arity=2, domain=_nonzero_divisor, ulps=1)
POWER = Operator(
    "power",
    lambda x, y: x**y,
    arity=2,
    rule=numbers.power,
    slopes={0: lambda x, y: y * x ** (y - 1)},  # sympy's is `x**y * y / x`, which fails at zero.
)
SQRT = Operator("sqrt", sympy.sqrt, sheet="SQRT({0})", ulps=1, help="The square root of x.")
EXP = Operator("exp", sympy.exp, sheet="EXP({0})", domain=_small_exponent, help="e to the power x.")
LN = Operator("ln", sympy.log, sheet="LN({0})", domain=_positive, help="The natural logarithm of x.")
NORMAL_PDF = Operator(
    "normal_pdf",
    lambda x: sympy.exp(-(x**2) / 2) / sympy.sqrt(2 * sympy.pi),
    sheet="NORMDIST({0},0,1,FALSE)",
    domain=lambda x: Inexact(0) if abs(x) > 60 else None,
)
NORMAL_CDF = Operator(
    "normal_cdf",
    lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
    sheet="NORMSDIST({0})",
    domain=lambda x: Inexact(x > 0) if abs(x) > 60 else None,
    in_floats=lambda x: sympy.erfc(-x / sympy.sqrt(2), evaluate=False) / 2,  # `1 + erf` cancels in the left tail.
    ulps=16,
    help="The chance that a standard normal draw is below x.",
)
NORMAL_QUANTILE = Operator(
    "normal_quantile",
    lambda p: sympy.sqrt(2) * sympy.erfinv(2 * p - 1),
    sheet="NORMSINV({0})",
    domain=_probability,
    in_floats=lambda p: -sympy.sqrt(2) * sympy.erfcinv(2 * p),  # `2p - 1` drops the digits of a small p.
    ulps=16,
    help="The standard normal value that has the chance p below it.",
    parameters=("p",),
)


# Kinks and jumps. Their values are by hand because an inexact number snaps to a whole one within its error.


def _flat(*operands: Any) -> Any:
    return sympy.S.Zero


def _steps_taken(x: Any, step: Any) -> Any:
    return RESULT / step


def _on_whole(result: Any, x: Any) -> bool:
    return snapped(x).denominator == 1


def _on_rounding_edge(result: Any, x: Any, step: Any, mode: str) -> bool:
    return numbers.in_steps(x, step).denominator == (2 if mode.startswith("half") else 1)


ABS = Operator(
    "abs",
    sympy.Abs,
    sheet="ABS({0})",
    ulps=0,
    rule=lambda x: NEGATE.evaluate(x) if x < 0 else x,
    slopes={0: lambda x: sympy.Piecewise((-1, x < 0), (1, True))},  # sympy's is 0 at zero, the slope of neither side.
    tie=lambda result, x: not result,
    help="The size of x, without its sign.",
)
FLOOR = Operator(
    "floor",
    sympy.floor,
    rule=lambda x: Rational(math.floor(snapped(x))),
    slopes={0: _flat},
    tie=_on_whole,
    help="The largest whole number that is not above x.",
)
CEIL = Operator(
    "ceil",
    sympy.ceiling,
    rule=lambda x: Rational(math.ceil(snapped(x))),
    slopes={0: _flat},
    tie=_on_whole,
    help="The smallest whole number that is not below x.",
)
ROUND = Operator(
    "round",
    rule=numbers.round_to,
    slopes={0: _flat, 1: _steps_taken},
    tie=_on_rounding_edge,
    arity=2,
    folds=False,
)
"""From (number, step). Its rule and its tie also get the mode of rounding."""


# Order statistics. The slope is 1 in the first operand that is the result, where sympy's would be a half at a tie.


def _kth(rank: Any, *values: Any) -> Any:
    kept = sorted(value for value in values if value is not ABSENT)
    if not 1 <= rank <= len(kept):
        raise Undefined("The series has no value of this rank.")
    return kept[int(rank) - 1]


def _has_rival(result: Any, *candidates: Any) -> bool:
    return sum(value is not ABSENT and equal(value, result) for value in candidates) > 1


def _extreme(name: str, function: Any, rule: Any) -> Operator:
    def expression(*xs: Any) -> Any:
        return function(*xs, evaluate=len(xs) < 8)  # sympy compares every pair, which takes seconds for 100.

    return Operator(
        name, expression, rule=lambda *xs: rule(xs), tie=_has_rival, arity=2, is_associative=True, first_candidate=0
    )


MIN = _extreme("min", sympy.Min, min)
MAX = _extreme("max", sympy.Max, max)
KTH = Operator("kth", rule=_kth, tie=_has_rival, first_candidate=1)
"""From (k, values…), the k-th smallest of those that are not ABSENT, counting from 1."""
POSITION = Operator("position", rule=lambda wanted, *values: Rational(values.index(wanted) + 1))
"""From (wanted, values…), where the wanted value first stands, counting from 1. It is always among them."""


# Dates


def _off_the_calendar() -> Undefined:
    return Undefined("This date lies outside the years 1 to 9999.", hint="Check the amount that is added.")


def _date(year: Any, month: Any, day: Any) -> datetime.date:
    parts = whole(year, "A year"), whole(month, "A month"), whole(day, "A day")
    try:
        return datetime.date(*parts)
    except (ValueError, OverflowError):
        message = "There is no date with year {}, month {} and day {}.".format(*parts)
        raise Undefined(message, hint="The order is `date(year, month, day)`.") from None


def add_days(date: datetime.date, days: Any) -> datetime.date:
    try:
        return date + datetime.timedelta(days=whole(days, "A number of days"))
    except OverflowError:
        raise _off_the_calendar() from None


def add_months(date: datetime.date, months: Any) -> datetime.date:
    year, month = divmod(date.year * 12 + date.month - 1 + whole(months, "A number of months"), 12)
    if not datetime.MINYEAR <= year <= datetime.MAXYEAR:
        raise _off_the_calendar()
    return datetime.date(year, month + 1, min(date.day, monthrange(year, month + 1)[1]))


# Their numbers must be whole, so the smallest move in one is a jump.
_TO_DATE: dict[str, Any] = {"gives": DATE, "tie": lambda *_: True}
MAKE_DATE = Operator("date", rule=_date, sheet="DATE({0},{1},{2})", **_TO_DATE)
ADD_DAYS = Operator("add_days", rule=add_days, sheet="({0}+{1})", takes=(DATE, NUMBER), **_TO_DATE)
ADD_MONTHS = Operator("add_months", rule=add_months, sheet="EDATE({0},{1})", takes=(DATE, NUMBER), **_TO_DATE)
YEAR = Operator("year", rule=lambda d: Rational(d.year), sheet="YEAR({0})", takes=DATE)
MONTH = Operator("month", rule=lambda d: Rational(d.month), sheet="MONTH({0})", takes=DATE)
DAY = Operator("day", rule=lambda d: Rational(d.day), sheet="DAY({0})", takes=DATE)
DAYS_BETWEEN = Operator("days_between", rule=lambda a, b: Rational((b - a).days), sheet="({1}-{0})", takes=DATE)

ALL = tuple(value for value in list(globals().values()) if isinstance(value, Operator))
