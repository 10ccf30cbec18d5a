"""Each operator as a spreadsheet formula that means what the engine means by it.

None uses `MOD`, which fails in Excel once the quotient passes 1.1e12.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Protocol

from regime_engine.excel.export.float_error import FloatError
from regime_engine.excel.export.terms import Binds, Term, composed, literal, negative
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import Operator
from regime_engine.steps.step import Step
from regime_engine.tables.dates import FIRST_SHEET_DAY

_MOST_ADDED = 24
_FEWEST_SUMMED = 4
_YEARS_ON, _DAYS_ON = 2000, 730_485
"""The calendar repeats every 400 years, so a date that is too early for Excel is worked on five cycles later."""
_ROUNDERS = {"half_up": "ROUND", "down": "ROUNDDOWN", "up": "ROUNDUP"}


class FormulaWriter(Protocol):
    floats: FloatError

    def term(self, step: Step) -> Term: ...

    def brief(self, step: Step) -> Term:
        """A term short enough to be written several times."""

    def is_percent(self, step: Step) -> bool: ...

    def is_run(self, steps: Sequence[Step]) -> bool:
        """Whether the steps stand next to one another, in a row or a column."""

    def ranges(self, steps: Sequence[Step]) -> list[Term]:
        """The steps as a function's arguments, with neighbouring cells joined into ranges."""

    def column(self, steps: Sequence[Step]) -> Term:
        """The steps as one range."""


Form = Callable[[FormulaWriter, Step], Term]
FORMS: dict[Operator, Form] = {}


def _spells(*operators: Operator) -> Callable[[Form], Form]:
    def register(form: Form) -> Form:
        FORMS.update(dict.fromkeys(operators, form))
        return form

    return register


def _call(template: str, *parts: Term) -> Term:
    """The template is one function call, and has each part where any term can stand."""
    return composed(template.format(*(part.text for part in parts)), Binds.ATOM, parts, min(template.count("("), 4))


def _atom(term: Term) -> Term:
    return Term(term.at(Binds.ATOM), depth=term.depth + (term.binds < Binds.ATOM))


def _constant(step: Step) -> Fraction | None:
    return step.value if step.op is ops.CONSTANT and isinstance(step.value, Fraction) else None


def _simple(w: FormulaWriter, step: Step) -> Term:
    assert step.op.sheet
    return _call(step.op.sheet, *map(w.term, step.args))


def form_of(op: Operator) -> Form | None:
    """Its own `sheet` spelling, unless a spreadsheet would mean something else by that at the edges."""
    return FORMS.get(op) or (_simple if op.sheet else None)


# Conditions


@_spells(ops.SELECT)
def _select(w: FormulaWriter, step: Step) -> Term:
    """`AND` and `OR` would not do for `and` and `or`: they fail on an error that the answer does not need."""
    condition, if_true, if_false = step.args
    if if_true.op is if_false.op is ops.CONSTANT and if_true.value is True and if_false.value is False:
        return w.term(condition)
    return _call("IF({0},{1},{2})", w.term(condition), *(_operand(w, arm, step) for arm in (if_true, if_false)))


@_spells(ops.AFTER)
def _after(w: FormulaWriter, step: Step) -> Term:
    return _call("IF(ISERROR({0}),{0},{1})", w.brief(step.args[0]), w.term(step.args[1]))


@_spells(ops.EQUAL, ops.LESS, ops.AT_MOST)
def _comparison(w: FormulaWriter, step: Step) -> Term:
    left, right = parts = [w.term(arg) for arg in step.args]
    if any(arg.kind is Kind.TEXT for arg in step.args):
        return _call("EXACT({0},{1})", left, right)  # `=` ignores case.
    x, y = left.at(Binds.SUM), right.at(Binds.SUM)
    if w.floats.as_typed.issuperset(step.args):
        text = x + {ops.EQUAL: "=", ops.LESS: "<", ops.AT_MOST: "<="}[step.op] + y
    else:
        slack = f"1E{-w.floats.digits(*step.args):+}"
        gap = x if y == "0" else f"{x}-{right.at(Binds.PRODUCT)}"
        ordering = f"{x}<={y}+{slack}" if w.floats.holds_at_a_tie(step) else f"{x}<{y}-{slack}"
        text = f"ABS({gap})<={slack}" if step.op is ops.EQUAL else ordering
    return composed(text, Binds.COMPARISON, parts)


# Arithmetic


def _operand(w: FormulaWriter, step: Step, user: Step) -> Term:
    """A constant that is added to a rate, or stands for one, is written as a percentage."""
    number = _constant(step)
    written = literal(number, percent=True) if number is not None and w.is_percent(user) else None
    return written or w.term(step)


@_spells(ops.ADD)
def _add(w: FormulaWriter, step: Step) -> Term:
    if len(step.args) > _MOST_ADDED or (len(step.args) >= _FEWEST_SUMMED and w.is_run(step.args)):
        return _listing("SUM", w.ranges(step.args))
    return _sum_of([_operand(w, arg, step) for arg in step.args])


def _sum_of(parts: Sequence[Term]) -> Term:
    first, *others = parts
    signed = (f"-{t.negated.at(Binds.PRODUCT)}" if t.negated else f"+{t.at(Binds.PRODUCT)}" for t in others)
    return composed(first.at(Binds.SUM) + "".join(signed), Binds.SUM, parts)


@_spells(ops.NEGATE)
def _negate(w: FormulaWriter, step: Step) -> Term:
    return negative(w.term(step.args[0]))


@_spells(ops.MULTIPLY, ops.DIVIDE)
def _product(w: FormulaWriter, step: Step) -> Term:
    left, right = parts = [w.term(arg) for arg in step.args]
    sign = "*" if step.op is ops.MULTIPLY else "/"
    return composed(left.at(Binds.PRODUCT) + sign + right.at(Binds.POWER), Binds.PRODUCT, parts)


@_spells(ops.POWER)
def _power(w: FormulaWriter, step: Step) -> Term:
    """Excel has no `0^0`, and spreadsheets take odd roots of negative numbers, which the engine refuses."""
    base, exponent = (None if arg.live or arg.failed else arg.value for arg in step.args)
    if (base and base > 0) or (exponent and (exponent.denominator == 1 or exponent.denominator % 2 == 0)):
        x, y = parts = [_atom(w.term(arg)) for arg in step.args]
        return composed(f"{x.text}^{y.text}", Binds.POWER, parts)
    x, y = (_atom(w.brief(arg)) for arg in step.args)
    if step.args[1] in w.floats.whole:
        return _call("IF(AND({0}=0,{1}=0),1,{0}^{1})", x, y)
    near = f"ROUND({{1}},{_places(w, step.args[1])})"
    return _call(f"IF({{0}}>0,{{0}}^{{1}},IF({{1}}=0,1,IF(OR({{0}}=0,{near}=INT({near})),{{0}}^{near},#NUM!)))", x, y)


@_spells(ops.SQRT)
def _sqrt(w: FormulaWriter, step: Step) -> Term:
    [x] = step.args
    if x.value == 0 and x not in w.floats.as_typed:  # Float error would fail it, or show in the eighth digit.
        return _call(f"IF(ABS({{0}})<=1E{-w.floats.digits(x):+},0,SQRT({{0}}))", w.brief(x))
    return _call("SQRT({0})", w.term(x))


# Rounding


def _places(w: FormulaWriter, step: Step, unit: Fraction = Fraction(1)) -> int:
    """The decimal places of the step, counted in this unit, that tell a tie from a near miss."""
    places = w.floats.digits(step) + math.floor(math.log10(unit.numerator) - math.log10(unit.denominator))
    return min(max(places + (places < 6), 2), 13)


def _settled(w: FormulaWriter, step: Step, term: Term) -> Term:
    return term if step in w.floats.as_typed else _call(f"ROUND({{0}},{_places(w, step)})", term)


@_spells(ops.FLOOR)
def _floor(w: FormulaWriter, step: Step) -> Term:
    return _call("INT({0})", _settled(w, step.args[0], w.term(step.args[0])))


@_spells(ops.CEIL)
def _ceil(w: FormulaWriter, step: Step) -> Term:
    return negative(_call("INT({0})", negative(_settled(w, step.args[0], w.term(step.args[0])))))


@_spells(ops.ROUND)
def _round(w: FormulaWriter, step: Step) -> Term:
    (x, size), mode = step.args, step.rounding.mode
    unit = size.value if isinstance(size.value, Fraction) and size.value > 0 else Fraction(1)
    places = _places(w, x, unit)
    decimals = next((n for n in range(-9, 8) if _constant(size) == Fraction(10) ** -n), None)
    if decimals is not None and mode in _ROUNDERS:
        number = w.term(x) if x in w.floats.as_typed else _call(f"ROUND({{0}},{places + decimals})", w.term(x))
        return _call(f"{_ROUNDERS[mode]}({{0}},{decimals})", number)
    by = _atom(w.brief(size))
    steps = _call(f"ROUND({{0}}/{{1}},{places})", _atom(w.term(x) if mode in _ROUNDERS else w.brief(x)), by)
    to_even = "IF({0}-INT({0})=0.5,2*ROUND({0}/2,0),ROUND({0},0))"
    whole = _call(f"{_ROUNDERS[mode]}({{0}},0)" if mode in _ROUNDERS else to_even, steps)
    rounded = composed(f"{whole.text}*{by.text}", Binds.PRODUCT, [whole])
    return rounded if _constant(size) == unit else _call("IF({0}>0,{1},#NUM!)", by, rounded)


# Order statistics


def _listing(function: str, parts: Sequence[Term]) -> Term:
    return composed(f"{function}({','.join(part.text for part in parts)})", Binds.ATOM, parts)


@_spells(ops.MIN, ops.MAX)
def _extreme(w: FormulaWriter, step: Step) -> Term:
    return _listing(step.op.name.upper(), w.ranges(step.args))


@_spells(ops.KTH)
def _kth(w: FormulaWriter, step: Step) -> Term:
    """An absent element is empty text, which `SMALL` passes over."""
    return _call("SMALL({0},{1})", w.column(step.args[1:]), w.term(step.args[0]))


@_spells(ops.POSITION)
def _position(w: FormulaWriter, step: Step) -> Term:
    return _call("MATCH({0},{1},0)", w.term(step.args[0]), w.column(step.args[1:]))


# Dates


def _is_early(*steps: Step) -> bool:
    return any(isinstance(step.value, datetime.date) and step.value < FIRST_SHEET_DAY for step in steps)


def _later(term: Term, by: int) -> Term:
    return composed(f"{term.at(Binds.SUM)}{by:+}", Binds.SUM, [term])


@_spells(ops.YEAR, ops.MONTH, ops.DAY)
def _date_part(w: FormulaWriter, step: Step) -> Term:
    if not _is_early(*step.args):
        return _simple(w, step)
    assert step.op.sheet
    part = _call(step.op.sheet, _later(w.term(step.args[0]), _DAYS_ON))
    return _later(part, -_YEARS_ON) if step.op is ops.YEAR else part


@_spells(ops.MAKE_DATE)
def _make_date(w: FormulaWriter, step: Step) -> Term:
    """`DATE` would read 30 February as a day in March, and the year 99 as 1999."""
    year, month, day = (_settled(w, arg, w.brief(arg)) for arg in step.args)
    year = _later(year, _YEARS_ON) if _is_early(step) else year
    date = "DATE({0},{1},{2})"
    checked = _call(f"IF(AND(YEAR({date})={{0}},MONTH({date})={{1}},DAY({date})={{2}}),{date},#NUM!)", year, month, day)
    return _later(checked, -_DAYS_ON) if _is_early(step) else checked


@_spells(ops.ADD_DAYS, ops.ADD_MONTHS)
def _moved(w: FormulaWriter, step: Step) -> Term:
    start, amount = step.args
    is_whole = amount in w.floats.whole
    date, number = w.term(start), w.term(amount) if is_whole else _settled(w, amount, w.brief(amount))
    if step.op is ops.ADD_DAYS:
        moved = _sum_of([date, number])
    elif _is_early(step, start):
        moved = _later(_call("EDATE({0},{1})", _later(date, _DAYS_ON), number), -_DAYS_ON)
    else:
        moved = _call("EDATE({0},{1})", date, number)
    return moved if is_whole else _call("IF({0}=INT({0}),{1},#NUM!)", number, moved)


@_spells(ops.DAYS_BETWEEN)
def _days_between(w: FormulaWriter, step: Step) -> Term:
    return _sum_of([w.term(step.args[1]), negative(w.term(step.args[0]))])
