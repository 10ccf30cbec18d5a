"""Every primitive, with its exact, derivative, symbolic, numpy and spreadsheet forms side by side.

Built-in functions are compositions of these, so each analysis has only this list to handle.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import Undefined, Unexplored
from regime_engine.operators import calendar, numbers
from regime_engine.operators.numbers import HALF, equal, snapped
from regime_engine.steps.step import ABSENT, Kind, Operator, Step

if TYPE_CHECKING:
    from regime_engine.steps.builder import Builder

NUMBER, DATE, TRUTH = Kind.NUMBER, Kind.DATE, Kind.TRUTH


def _one(b: Builder, step: Step, index: int) -> Step:
    return b.one


def _unexplored(*_: object) -> Any:
    raise Unexplored("This value holds only in the case that it was worked out for.")


# Leaves and markers

CONSTANT = Operator("constant", _unexplored)
FAIL = Operator("fail", _unexplored, gives=None)
"""Its value is an error, which matters only if it is needed. Its note is true if live values may not share it."""
UNKNOWN = Operator("unknown", _unexplored)
"""The variable of a `solve`. Its note is its bit in `Step.open`."""
DRAW = Operator("draw", _unexplored)
"""A standard normal draw for the uncertain value that its note names."""
NAMED = Operator("named", lambda x: x, None, None, _one, folds=False)
"""Gives a named value a step of its own, so that values that are merely equal are not confused."""
AFTER = Operator("after", lambda needed, x: x, None, None, lambda b, s, i: b.number(i), folds=False)
"""Its second argument, unless the first fails."""
MEASURED = Operator("measured", _unexplored, partial=lambda b, s, i: b.fail(s.note), folds=False)
"""A slope found as a limit. Its note is the error to give if it is differentiated again."""
ROOT = Operator("root", _unexplored, folds=False)
"""From (residual, low, high), the value of the UNKNOWN with the same note that makes the residual zero."""


# Conditions


def _select(condition: Any, if_true: Any, if_false: Any) -> Any:
    return condition if isinstance(condition, RegimeError) else if_true if condition else if_false


def _sides_equal(step: Step) -> bool:
    return step.args[0].kind is NUMBER and equal(step.args[0].value, step.args[1].value)


SELECT = Operator("select", _select, (TRUTH, None, None), None, sheet="IF({0},{1},{2})", strict=False)
REQUIRE = Operator("require", lambda condition, x, failure: x, (TRUTH, None, None), None, strict=False, folds=False)
"""A `require` on the trial values of a `solve`. It passes them all, and becomes a SELECT at the root."""
NOT = Operator(
    "not", lambda x: not x, TRUTH, TRUTH, symbolic=lambda sp, x: sp.Not(x), ufunc="logical_not", sheet="NOT({0})"
)
EQUAL = Operator("equal", equal, None, TRUTH, tied=_sides_equal, symbolic=lambda sp, x, y: sp.Eq(x, y), ufunc="equal")
LESS = Operator(
    "less",
    lambda x, y: x < y and not equal(x, y),
    None,
    TRUTH,
    tied=_sides_equal,
    symbolic=lambda sp, x, y: sp.Lt(x, y),
    ufunc="less",
)
AT_MOST = Operator(
    "at_most",
    lambda x, y: x <= y or equal(x, y),
    None,
    TRUTH,
    tied=_sides_equal,
    symbolic=lambda sp, x, y: sp.Le(x, y),
    ufunc="less_equal",
)


# Arithmetic


def _power_partial(b: Builder, step: Step, index: int) -> Step:
    base, exponent = step.args
    if index:
        return b.times(step, b.make(LN, base))
    lowered = b.subtract(exponent, b.one)
    return b.times(exponent, base if lowered is b.one else b.make(POWER, base, lowered))


ADD = Operator("add", lambda *xs: numbers.total(xs), partial=_one, symbolic=lambda sp, *xs: sp.Add(*xs), ufunc="add")
NEGATE = Operator(
    "negate", numbers.negate, partial=lambda b, s, i: b.number(-1), symbolic=lambda sp, x: -x, ufunc="negative"
)
MULTIPLY = Operator(
    "multiply",
    numbers.multiply,
    partial=lambda b, s, i: s.args[1 - i],
    symbolic=lambda sp, x, y: x * y,
    ufunc="multiply",
)
DIVIDE = Operator(
    "divide",
    numbers.divide,
    partial=lambda b, s, i: b.divide(b.negate(s) if i else b.one, s.args[1]),
    symbolic=lambda sp, x, y: x / y,
    ufunc="divide",
)
POWER = Operator("power", numbers.power, partial=_power_partial, symbolic=lambda sp, x, y: x**y, ufunc="power")
SQRT = Operator(
    "sqrt",
    lambda x: numbers.power(x, HALF),
    partial=lambda b, s, i: b.divide(b.number(HALF), s),
    symbolic=lambda sp, x: sp.sqrt(x),
    ufunc="sqrt",
    sheet="SQRT({0})",
)
EXP = Operator(
    "exp", numbers.exp, partial=lambda b, s, i: s, symbolic=lambda sp, x: sp.exp(x), ufunc="exp", sheet="EXP({0})"
)
LN = Operator(
    "ln",
    numbers.ln,
    partial=lambda b, s, i: b.divide(b.one, s.args[0]),
    symbolic=lambda sp, x: sp.log(x),
    ufunc="log",
    sheet="LN({0})",
)
ABS = Operator(
    "abs",
    lambda x: numbers.negate(x) if x < 0 else x,
    partial=lambda b, s, i: b.select(b.make(LESS, s.args[0], b.zero), b.number(-1), b.one),
    tied=lambda s: not s.value,
    symbolic=lambda sp, x: sp.Abs(x),
    ufunc="absolute",
    sheet="ABS({0})",
)
NORMAL_PDF = Operator(
    "normal_pdf",
    numbers.normal_pdf,
    partial=lambda b, s, i: b.times(b.negate(s.args[0]), s),
    symbolic=lambda sp, x: sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi),
    sheet="NORMDIST({0},0,1,FALSE)",
)
NORMAL_CDF = Operator(
    "normal_cdf",
    numbers.normal_cdf,
    partial=lambda b, s, i: b.make(NORMAL_PDF, s.args[0]),
    symbolic=lambda sp, x: (1 + sp.erf(x / sp.sqrt(2))) / 2,
    sheet="NORMSDIST({0})",
)
NORMAL_QUANTILE = Operator(
    "normal_quantile",
    numbers.normal_quantile,
    partial=lambda b, s, i: b.divide(b.one, b.make(NORMAL_PDF, s)),
    symbolic=lambda sp, p: sp.sqrt(2) * sp.erfinv(2 * p - 1),
    sheet="NORMSINV({0})",
)


# Rounding


def _on_whole(step: Step) -> bool:
    return snapped(step.args[0].value).denominator == 1


def _on_rounding_edge(step: Step) -> bool:
    steps = snapped(numbers.divide(step.args[0].value, step.args[1].value))
    return steps.denominator == (2 if step.note[0].startswith("half") else 1)


FLOOR = Operator(
    "floor",
    lambda x: Fraction(math.floor(snapped(x))),
    tied=_on_whole,
    symbolic=lambda sp, x: sp.floor(x),
    ufunc="floor",
)
CEIL = Operator(
    "ceil",
    lambda x: Fraction(math.ceil(snapped(x))),
    tied=_on_whole,
    symbolic=lambda sp, x: sp.ceiling(x),
    ufunc="ceil",
)
ROUND = Operator(
    "round",
    lambda note, x, step: numbers.round_to(x, step, note[0]),
    partial=lambda b, s, i: b.divide(s, s.args[1]) if i else b.zero,
    tied=_on_rounding_edge,
    noted=True,
    folds=False,
)
"""From (number, step). Its note is (mode, the Ref of the value whose formula rounds, or None)."""


# Order statistics


def _kth(rank: Fraction, *values: Any) -> Any:
    kept = sorted(value for value in values if value is not ABSENT)
    if not 1 <= rank <= len(kept):
        raise Undefined("The series has no value of this rank.")
    return kept[int(rank) - 1]


def _position(wanted: Any, *values: Any) -> Fraction:
    return Fraction(values.index(wanted) + 1)


def _is_chosen(b: Builder, step: Step, index: int) -> Step:
    skipped = 1 if step.op is KTH else 0
    if index < skipped:
        return b.zero
    return b.select(b.make(EQUAL, b.chosen(step, skipped), b.number(index - skipped + 1)), b.one, b.zero)


def _has_rival(step: Step) -> bool:
    rivals = {arg for arg in step.args[step.op is KTH :] if arg.value is not ABSENT and equal(arg.value, step.value)}
    return len(rivals) > 1


MIN = Operator(
    "min",
    lambda *xs: min(xs),
    partial=_is_chosen,
    tied=_has_rival,
    symbolic=lambda sp, *xs: sp.Min(*xs, evaluate=len(xs) < 8),
    ufunc="minimum",
)
MAX = Operator(
    "max",
    lambda *xs: max(xs),
    partial=_is_chosen,
    tied=_has_rival,
    symbolic=lambda sp, *xs: sp.Max(*xs, evaluate=len(xs) < 8),
    ufunc="maximum",
)
KTH = Operator("kth", _kth, partial=_is_chosen, tied=_has_rival)
"""From (k, values…), the k-th smallest of those that are not ABSENT, counting from 1."""
POSITION = Operator("position", _position)
"""From (wanted, values…), where the wanted value first stands, counting from 1. It is always among them."""


# Dates


def _needs_whole(step: Step) -> bool:
    return True


MAKE_DATE = Operator("date", calendar.make_date, NUMBER, DATE, tied=_needs_whole, sheet="DATE({0},{1},{2})")
YEAR = Operator("year", lambda d: Fraction(d.year), DATE, sheet="YEAR({0})")
MONTH = Operator("month", lambda d: Fraction(d.month), DATE, sheet="MONTH({0})")
DAY = Operator("day", lambda d: Fraction(d.day), DATE, sheet="DAY({0})")
ADD_DAYS = Operator("add_days", calendar.add_days, (DATE, NUMBER), DATE, tied=_needs_whole, sheet="({0}+{1})")
ADD_MONTHS = Operator(
    "add_months", calendar.add_months, (DATE, NUMBER), DATE, tied=_needs_whole, sheet="EDATE({0},{1})"
)
DAYS_BETWEEN = Operator("days_between", lambda a, b: Fraction((b - a).days), DATE, sheet="({1}-{0})")

COMPARISONS = frozenset({EQUAL, LESS, AT_MOST})
ALL = tuple(value for value in list(globals().values()) if isinstance(value, Operator))
