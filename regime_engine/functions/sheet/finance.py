"""Present values, annuities and rates of return, with a spreadsheet's signs: money paid out is negative."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any

from regime_engine.functions.sheet.grids import Cells, numbers_in
from regime_engine.functions.sheet.numeric import round_
from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.values import (
    BAD_NUMBER,
    Evaluator,
    Number,
    as_number,
    as_whole,
    spreadsheet_error,
)
from regime_engine.operators import definitions as ops
from regime_engine.steps.step import Step

_GUESS = Fraction(1, 10)
_LOWEST, _HIGHEST = Fraction(-9999, 10000), Fraction(1000)
_NEWTON_STEPS = 200
Time = int | Fraction


def _present_value(rate: Number, flows: Sequence[Step], times: Sequence[Time]) -> Number:
    b, growth = rate.b, rate + 1
    return Number(b, b.add(*(b.divide(flow, (growth**time).step) for flow, time in zip(flows, times, strict=True))))


@function()
def npv(c: Evaluator, rate: Number, *ranges: Cells) -> Number:
    flows = numbers_in(c, *ranges)
    return _present_value(rate, flows, range(1, len(flows) + 1))


def _dated(c: Evaluator, flows: Cells, dates: Cells) -> tuple[list[Step], list[Time]]:
    if len(flows.steps) != len(dates.steps):
        raise spreadsheet_error(BAD_NUMBER, "The ranges differ in size.")
    days = [as_whole(c, step) for step in dates.steps]
    return [as_number(c, step) for step in flows.steps], [Fraction(day - days[0], 365) for day in days]


@function()
def xnpv(c: Evaluator, rate: Number, flows: Cells, dates: Cells) -> Number:
    return _present_value(rate, *_dated(c, flows, dates))


def _newton(flows: Sequence[float], times: Sequence[Time], rate: float) -> float | None:
    """The root that a spreadsheet's search reaches from its guess."""
    try:
        for _ in range(_NEWTON_STEPS):
            terms = [(flow / (1 + rate) ** float(time), time) for flow, time in zip(flows, times, strict=True)]
            move = sum(term for term, _ in terms) * (1 + rate) / sum(term * time for term, time in terms)
            rate = max(rate + move, (rate - 1) / 2)
            if abs(move) < 1e-11:
                return rate
    except ArithmeticError:
        pass
    return None


def _root(c: Evaluator, residual: Callable[[Number], Number], low: Fraction, high: Fraction) -> Number:
    unknown = c.b.unknown(c.unknowns)
    gap = residual(Number(c.b, unknown)).step
    return Number(c.b, c.b.root(unknown, gap, c.b.number(low), c.b.number(high)))


def _return(c: Evaluator, flows: Sequence[Step], times: Sequence[Time], guess: Number) -> Number:
    """Flows that change sign once have one rate. Otherwise the search in floats only says which root is meant."""
    if failed := next((flow for flow in flows if flow.failed), None):
        return Number(c.b, failed)
    low, high = _LOWEST, _HIGHEST
    signs = [] if any(flow.open for flow in flows) else [flow.exact > 0 for flow in flows if flow.exact]
    if sum(one != other for one, other in pairwise(signs)) > 1:
        near = _newton([float(flow.exact) for flow in flows], times, float(c.assume(guess.step) or _GUESS))
        if near is None:
            raise spreadsheet_error(BAD_NUMBER, "No rate of return is found from this guess.")
        low, high = (Fraction(f"{(1 + near) * factor:.6g}") - 1 for factor in (0.995, 1.005))
    return _root(c, lambda rate: _present_value(rate, flows, times), low, high)


@function(guess=_GUESS)
def irr(c: Evaluator, flows: Cells, guess: Number) -> Number:
    steps = numbers_in(c, flows)
    return _return(c, steps, range(len(steps)), guess)


@function(guess=_GUESS)
def xirr(c: Evaluator, flows: Cells, dates: Cells, guess: Number) -> Number:
    return _return(c, *_dated(c, flows, dates), guess)


@function()
def mirr(c: Evaluator, flows: Cells, finance_rate: Number, reinvest_rate: Number) -> Number:
    steps = numbers_in(c, flows)
    gains, costs = ([c.b.make(op, step, c.b.zero) for step in steps] for op in (ops.MAX, ops.MIN))
    times = range(len(steps))
    ratio = -_present_value(reinvest_rate, gains, times) / _present_value(finance_rate, costs, times)
    return ratio ** Fraction(1, max(len(steps) - 1, 1)) * (reinvest_rate + 1) - 1


def _annuity(rate: Number, periods: Number, in_advance: bool) -> Number:
    """What 1 a period has grown to by the end."""
    grown = (((rate + 1) ** periods - 1) / rate).unless(rate.test("==", 0), periods)
    return grown * (rate + 1) if in_advance else grown


@function(present=0)
def fv(
    c: Evaluator, rate: Number, periods: Number, payment: Number, present: Number, in_advance: bool = False
) -> Number:
    return -(present * (rate + 1) ** periods + payment * _annuity(rate, periods, in_advance))


@function(future=0)
def pv(
    c: Evaluator, rate: Number, periods: Number, payment: Number, future: Number, in_advance: bool = False
) -> Number:
    return -(future + payment * _annuity(rate, periods, in_advance)) / (rate + 1) ** periods


@function(future=0)
def pmt(
    c: Evaluator, rate: Number, periods: Number, present: Number, future: Number, in_advance: bool = False
) -> Number:
    return -(future + present * (rate + 1) ** periods) / _annuity(rate, periods, in_advance)


@function(future=0)
def ipmt(
    c: Evaluator,
    rate: Number,
    period: Number,
    periods: Number,
    present: Number,
    future: Number,
    in_advance: bool = False,
) -> Number:
    interest = fv(c, rate, period - 1, pmt(c, rate, periods, present, future, in_advance), present, in_advance) * rate
    if in_advance:
        interest = (interest / (rate + 1)).unless(period.test("==", 1), 0)
    # Half a period wide, so that the first and last periods are not taken for kinks.
    outside = c.b.either(period.test("<", Fraction(1, 2)), period.test(">", periods + Fraction(1, 2)))
    return interest.unless(outside, spreadsheet_error(BAD_NUMBER, "The loan has no such period."))


@function(future=0)
def ppmt(
    c: Evaluator,
    rate: Number,
    period: Number,
    periods: Number,
    present: Number,
    future: Number,
    in_advance: bool = False,
) -> Number:
    payment = pmt(c, rate, periods, present, future, in_advance)
    return payment - ipmt(c, rate, period, periods, present, future, in_advance)


@function(future=0)
def nper(
    c: Evaluator, rate: Number, payment: Number, present: Number, future: Number, in_advance: bool = False
) -> Number:
    perpetuity = (payment * (rate + 1) if in_advance else payment) / rate
    periods = ((perpetuity - future) / (perpetuity + present)).apply(ops.LN) / (rate + 1).apply(ops.LN)
    return periods.unless(rate.test("==", 0), -(present + future) / payment)


@function(future=0, in_advance=0, guess=_GUESS)
def rate(
    c: Evaluator, periods: int, payment: Number, present: Number, future: Number, in_advance: bool, guess: Number
) -> Number:
    c.spend(max(periods, 0))
    first, last = (present + payment, future) if in_advance else (present, payment + future)
    flows = [first.step, *[payment.step] * (periods - 1), last.step]
    return _return(c, flows, range(len(flows)), guess)


@function()
def rri(c: Evaluator, periods: Number, present: Number, future: Number) -> Number:
    return (future / present) ** periods**-1 - 1


@function()
def effect(c: Evaluator, nominal: Number, periods: int) -> Number:
    return (nominal / periods + 1) ** periods - 1


@function()
def nominal(c: Evaluator, effective: Number, periods: int) -> Number:
    return ((effective + 1) ** Number(c.b, c.b.number(periods)) ** -1 - 1) * periods


@function()
def sln(c: Evaluator, cost: Number, salvage: Number, life: Number) -> Number:
    return (cost - salvage) / life


@function()
def syd(c: Evaluator, cost: Number, salvage: Number, life: Number, period: Number) -> Number:
    return (cost - salvage) * (life - period + 1) * 2 / (life * (life + 1))


def _over_periods(c: Evaluator, part: Callable[..., Number], first: int, last: int, *terms: Any) -> Number:
    if not 1 <= first <= last:
        raise spreadsheet_error(BAD_NUMBER, "The loan has no such periods.")
    c.spend(last - first)
    rate, periods, present, in_advance = terms
    zero = Number(c.b, c.b.zero)
    parts = (part(c, rate, zero + period, periods, present, zero, in_advance) for period in range(first, last + 1))
    return Number(c.b, c.b.add(*(found.step for found in parts)))


@function()
def cumipmt(
    c: Evaluator, rate: Number, periods: Number, present: Number, first: int, last: int, in_advance: bool
) -> Number:
    return _over_periods(c, ipmt, first, last, rate, periods, present, in_advance)


@function()
def cumprinc(
    c: Evaluator, rate: Number, periods: Number, present: Number, first: int, last: int, in_advance: bool
) -> Number:
    return _over_periods(c, ppmt, first, last, rate, periods, present, in_advance)


@function()
def fvschedule(c: Evaluator, principal: Number, rates: Cells) -> Number:
    return reduce(lambda value, step: value * (Number(c.b, as_number(c, step)) + 1), rates.steps, principal)


@function(factor=2)
def ddb(c: Evaluator, cost: Number, salvage: Number, life: Number, period: Number, factor: Number) -> Number:
    kept = (-(factor / life) + 1).apply(ops.MAX, 0)
    return (cost * kept ** (period - 1) - (cost * kept**period).apply(ops.MAX, salvage)).apply(ops.MAX, 0)


@function()
def db(c: Evaluator, cost: Number, salvage: Number, life: int, period: int, months: int = 12) -> Number:
    """Declining balance at a fixed rate of three decimals, where the first year has so many months."""
    if not (life >= 1 and 1 <= period <= life + (months < 12) and 1 <= months <= 12):
        raise spreadsheet_error(BAD_NUMBER, "The asset has no such period.")
    rate = round_(c, -((salvage / cost) ** Fraction(1, life)) + 1, 3)
    first = cost * rate * Fraction(months, 12)
    if period == 1:
        return first
    return (cost - first) * (-rate + 1) ** (period - 2) * rate * (Fraction(12 - months, 12) if period > life else 1)


@function()
def ispmt(c: Evaluator, rate: Number, period: Number, periods: Number, present: Number) -> Number:
    return present * rate * (period / periods - 1)


@function()
def pduration(c: Evaluator, rate: Number, present: Number, future: Number) -> Number:
    return (future / present).apply(ops.LN) / (rate + 1).apply(ops.LN)
