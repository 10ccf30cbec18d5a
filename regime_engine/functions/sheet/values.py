"""What a cell can hold, and how a spreadsheet turns one kind of value into another."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol

from attrs import frozen

from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.errors.evaluation import DivisionByZero, ManyRoots, NoRoot, Undefined
from regime_engine.errors.importing import SpreadsheetError
from regime_engine.functions.blank import Blank
from regime_engine.functions.registry import Context
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, snapped
from regime_engine.operators.operator import Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Value, unnamed
from regime_engine.steps.step import TIED, Step
from regime_engine.steps.tasks import Task


class Evaluator(Context, Protocol):
    """What the library needs of the runtime, whose nodes it only passes back."""

    shared: dict[object, Any]
    current: Any
    program: Any

    def wrap(self, task: Callable[[], Task[Value]]) -> Any: ...

    def read(self, node: Any) -> Task[Value]: ...

    def attempt(self, task: Task[Value]) -> Task[Value]: ...

    def warn(self, node: Any, warning: RegimeWarning) -> None: ...


NOT_AVAILABLE, BAD_VALUE, BAD_NUMBER, BAD_REFERENCE, DIVIDED_BY_ZERO = "#N/A", "#VALUE!", "#NUM!", "#REF!", "#DIV/0!"
_EPOCH = datetime.date(1899, 12, 30)
_FALSE_LEAP_DAY = 60
_NUMERAL = re.compile(
    r"(\()?([-+]?)[$£€]?((?:[0-9]{1,3}(?:,[0-9]{3})+|[0-9]{0,300})(?:\.[0-9]{0,300})?"
    r"(?:e[-+]?[0-9]{1,2})?) ?(%?)(?(1)\))",
    re.IGNORECASE,
)
# Only spellings that every region reads alike.
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%B %d, %Y", "%B %Y", "%b %Y")


def spreadsheet_error(code: str, reason: str = "") -> SpreadsheetError:
    hint = "The workbook shows the same error in this case."
    return SpreadsheetError(f"{code} {reason or 'is the value here.'}", hint=hint)


def error_code(value: object) -> str | None:
    """The error that a spreadsheet would show for this failure. A fault of the regime itself has none."""
    if isinstance(value, SpreadsheetError):
        return value.message.split()[0]
    if isinstance(value, DivisionByZero):
        return DIVIDED_BY_ZERO
    return BAD_NUMBER if isinstance(value, Undefined | NoRoot | ManyRoots) else None


def is_blank(step: Step) -> bool:
    return type(step.exact) is Blank


def is_numeric(step: Step) -> bool:
    return step.kind in (Kind.NUMBER, Kind.DATE)


def holds(c: Evaluator, condition: Step) -> bool:
    """A condition that decides which steps are built. If it can change, the graph is marked as resting on it."""
    return bool(c.assume(condition) if condition.live or condition.failed else condition.exact)


def serial_of(date: datetime.date) -> int:
    days = (date - _EPOCH).days
    return days - (days <= _FALSE_LEAP_DAY)


def date_of(serial: int) -> datetime.date:
    if not 0 <= serial <= serial_of(datetime.date.max):
        raise spreadsheet_error(BAD_NUMBER, f"{serial} is not the number of a date.")
    return _EPOCH + datetime.timedelta(serial + (serial < _FALSE_LEAP_DAY))


def number_in(text: str) -> Fraction | None:
    """The number that a text spells, as arithmetic would read it."""
    text = text.strip()
    if not any(map(str.isdigit, text)):
        return None
    if (found := _NUMERAL.fullmatch(text)) and re.match(r"\.?[0-9]", found[3]):
        size = Fraction(found[3].replace(",", "")) / (100 if found[4] else 1)
        return -size if found[1] or found[2] == "-" else size
    for spelling in _DATES if len(text) < 20 else ():
        try:
            return Fraction(serial_of(datetime.datetime.strptime(text, spelling).date()))
        except ValueError:
            continue
    return None


def as_number(c: Evaluator, step: Step) -> Step:
    b = c.b
    if step.kind is Kind.NUMBER or step.failed or step.kind is None:
        return step
    if step.kind is Kind.TRUTH:
        return b.select(step, b.one, b.zero)
    if step.kind is Kind.DATE:
        return b.make(ops.DAYS_BETWEEN, b.constant(_EPOCH), step)
    text = c.assume(step)
    if (number := Fraction(0) if type(text) is Blank else number_in(text)) is None:
        return b.fail(spreadsheet_error(BAD_VALUE, f'The text "{text[:40]}" is not a number.'))
    return b.number(number)


def as_whole(c: Evaluator, step: Step) -> int:
    """Without its fraction."""
    number = as_number(c, step)
    if number.live and not number.failed:
        c.assume(c.b.make(ops.FLOOR, number))
    if isinstance(number.exact, RegimeError):
        raise number.exact
    return int(snapped(number.exact))


def general_text(number: Fraction) -> str:
    mantissa, _, exponent = decimal_text(number).partition("e")
    return f"{mantissa}E{int(exponent):+03}" if exponent else mantissa


def as_text(c: Evaluator, step: Step) -> str:
    value = c.assume(as_number(c, step) if step.kind is Kind.DATE else step)
    if isinstance(value, bool):
        return str(value).upper()
    return "".join(value) if isinstance(value, str) else general_text(value)


def as_truth(c: Evaluator, step: Step) -> Step:
    if step.kind is Kind.TRUTH or step.failed:
        return step
    if step.kind is not Kind.TEXT or is_blank(step):
        return c.b.compare("!=", as_number(c, step), c.b.zero)
    if (word := c.assume(step).upper()) in ("TRUE", "FALSE"):
        return c.b.constant(word == "TRUE")
    return c.b.fail(spreadsheet_error(BAD_VALUE, "A text stands where a condition is needed."))


_ORDER = {Kind.NUMBER: 0, Kind.DATE: 0, Kind.TEXT: 1, Kind.TRUTH: 2}
_OUTCOMES = {"=": (0,), "<>": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}


def rank_of(step: Step) -> int | None:
    """Numbers sort before texts, and texts before truth values. A blank or an error has no place."""
    return None if step.kind is None or step.failed or is_blank(step) else _ORDER[step.kind]


def on_each_arm(c: Evaluator, text: Step, test: Callable[[Step], Step], depth: int = 6) -> Step:
    """A test of a text that is chosen on a knife's edge. If every choice gives one answer, that makes no kink."""
    inner = unnamed(text) if text.flags & TIED and text.kind is Kind.TEXT else text
    if not (depth and inner.op is ops.SELECT and inner.flags & TIED) or any(arg.failed for arg in inner.args):
        return test(text)
    one, other = (on_each_arm(c, arm, test, depth - 1) for arm in inner.args[1:])
    return one if one is other else c.b.select(inner.args[0], one, other)


def compared(c: Evaluator, left: Step, sign: str, right: Step) -> Step:
    """Case is ignored, and a blank is the zero, the empty text or the FALSE of what it meets."""
    b = c.b
    if sign not in _OUTCOMES:
        raise Undefined(f'"{sign}" is no comparison.', hint=f"Write one of {' '.join(_OUTCOMES)}.")
    if left.failed or right.failed:
        return b.make(ops.EQUAL, left, right)
    first, second = rank_of(left), rank_of(right)
    if first is not None and second is not None and first != second:
        return b.constant((-1 if first < second else 1) in _OUTCOMES[sign])
    if (second if first is None else first) in (1, None):

        def ordered_as_asked(one: str, other: str) -> Step:
            one, other = one.casefold(), other.casefold()
            return b.true if (one > other) - (one < other) in _OUTCOMES[sign] else b.false

        return on_each_arm(c, left, lambda arm: ordered_as_asked(c.assume(arm), c.assume(right)))
    return b.compare({"=": "==", "<>": "!="}.get(sign, sign), as_number(c, left), as_number(c, right))


@lru_cache(maxsize=1024)
def wildcards(pattern: str) -> re.Pattern[str]:
    """`*` and `?` match anything, unless `~` comes before them."""
    pieces = [""]
    for part in re.findall(r"~[~*?]|.", pattern, re.DOTALL):
        if part == "*":
            pieces.append("")
        else:
            pieces[-1] += "." if part == "?" else re.escape(part[-1])
    # Atomic groups, so that a run of stars cannot take exponential time.
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    return re.compile(pieces[0] + middle + (f".*{pieces[-1]}" if pieces[1:] else ""), re.IGNORECASE | re.DOTALL)


@frozen(eq=False)
class Number:
    """A numeric step with Python's operators, so that a formula can be written as in a textbook."""

    b: Builder
    step: Step

    def operand(self, other: Number | int | Fraction) -> Step:
        return other.step if isinstance(other, Number) else self.b.number(other)

    def apply(self, op: Operator, *others: Number | int | Fraction) -> Number:
        return Number(self.b, self.b.make(op, self.step, *map(self.operand, others)))

    def test(self, sign: str, other: Number | int | Fraction) -> Step:
        return self.b.compare(sign, self.step, self.operand(other))

    def unless(self, condition: Step, other: Number | int | RegimeError) -> Number:
        instead = self.b.fail(other) if isinstance(other, RegimeError) else self.operand(other)
        return Number(self.b, self.b.select(condition, instead, self.step))

    def __add__(self, other: Number | int | Fraction) -> Number:
        return Number(self.b, self.b.add(self.step, self.operand(other)))

    def __sub__(self, other: Number | int | Fraction) -> Number:
        return Number(self.b, self.b.subtract(self.step, self.operand(other)))

    def __mul__(self, other: Number | int | Fraction) -> Number:
        return self.apply(ops.MULTIPLY, other)

    def __truediv__(self, other: Number | int | Fraction) -> Number:
        return self.apply(ops.DIVIDE, other)

    def __pow__(self, other: Number | int | Fraction) -> Number:
        return self.apply(ops.POWER, other)

    def __neg__(self) -> Number:
        return self.apply(ops.NEGATE)
