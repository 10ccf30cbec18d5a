"""Totals and statistics of ranges, which skip text and blanks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from regime_engine.functions import statistics as strict
from regime_engine.functions.registry import BUILTINS, Sample
from regime_engine.functions.sheet.grids import Cells, numbers_in
from regime_engine.functions.sheet.logic import iserror, isnumber
from regime_engine.functions.sheet.numeric import rounddown
from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.values import (
    BAD_NUMBER,
    BAD_VALUE,
    DIVIDED_BY_ZERO,
    NOT_AVAILABLE,
    Evaluator,
    Number,
    as_number,
    as_whole,
    holds,
    is_blank,
    is_numeric,
    rank_of,
    spreadsheet_error,
)
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.step import Step


def _sample(steps: Sequence[Step]) -> Sample:
    return Sample(range(len(steps)), steps)


def _strictly(c: Evaluator, name: str, *samples: Sequence[Step], more: Sequence[Step] = ()) -> Number:
    """The language's own function, on numbers."""
    body: Any = BUILTINS[name].body
    failed = (step for sample in samples for step in sample if step.failed)
    return Number(c.b, next(failed, None) or body(c, *map(_sample, samples), *more))


def _total(c: Evaluator, steps: Sequence[Step]) -> Number:
    return Number(c.b, c.b.add(*steps))


def _mean(c: Evaluator, steps: Sequence[Step]) -> Number:
    if not steps:
        raise spreadsheet_error(DIVIDED_BY_ZERO, "There are no numbers to average.")
    return _total(c, steps) / len(steps)


@function()
def sum_(c: Evaluator, *ranges: Cells) -> Number:
    return _total(c, numbers_in(c, *ranges))


@function()
def sumsq(c: Evaluator, *ranges: Cells) -> Number:
    return _total(c, [c.b.multiply(step, step) for step in numbers_in(c, *ranges)])


@function()
def product(c: Evaluator, *ranges: Cells) -> Number:
    return Number(c.b, reduce(c.b.multiply, numbers_in(c, *ranges) or [c.b.zero]))


@function()
def average(c: Evaluator, *ranges: Cells) -> Number:
    return _mean(c, numbers_in(c, *ranges))


@function()
def geomean(c: Evaluator, *ranges: Cells) -> Number:
    return _mean(c, [c.b.make(ops.LN, step) for step in numbers_in(c, *ranges)]).apply(ops.EXP)


@function()
def harmean(c: Evaluator, *ranges: Cells) -> Number:
    error = spreadsheet_error(BAD_NUMBER, "A harmonic mean needs numbers above zero.")
    numbers = [Number(c.b, step) for step in numbers_in(c, *ranges)]
    return _mean(c, [(x**-1).unless(x.test("<=", 0), error).step for x in numbers]) ** -1


@function()
def min_(c: Evaluator, *ranges: Cells) -> Number:
    return _strictly(c, "min", numbers_in(c, *ranges) or [c.b.zero])


@function()
def max_(c: Evaluator, *ranges: Cells) -> Number:
    return _strictly(c, "max", numbers_in(c, *ranges) or [c.b.zero])


@function()
def median(c: Evaluator, *ranges: Cells) -> Number:
    return _strictly(c, "median", numbers_in(c, *ranges))


def _counting_text(c: Evaluator, ranges: Sequence[Cells]) -> Cells:
    steps = [
        c.b.zero if rank_of(step) == 1 else as_number(c, step)
        for cells in ranges
        for step in cells.steps
        if not is_blank(step)
    ]
    return Cells(len(steps), 1, steps)


@function()
def averagea(c: Evaluator, *ranges: Cells) -> Number:
    return average(c, _counting_text(c, ranges))


@function()
def mina(c: Evaluator, *ranges: Cells) -> Number:
    return min_(c, _counting_text(c, ranges))


@function()
def maxa(c: Evaluator, *ranges: Cells) -> Number:
    return max_(c, _counting_text(c, ranges))


@function()
def mode(c: Evaluator, *ranges: Cells) -> Number:
    steps = numbers_in(c, *ranges)
    counts = Counter(map(c.assume, steps))
    if max(counts.values(), default=0) < 2:
        raise spreadsheet_error(NOT_AVAILABLE, "No number occurs twice.")
    return Number(c.b, max(steps, key=lambda step: counts[step.value]))


@function()
def trimmean(c: Evaluator, xs: Cells, share: Number) -> Number:
    size = len(numbers_in(c, xs))
    dropped = as_whole(c, (share * size / 2).step)
    if not 0 <= 2 * dropped < size:
        raise spreadsheet_error(BAD_NUMBER, "This leaves no numbers to average.")
    return _mean(c, [small(c, xs, Number(c.b, c.b.number(k + 1))).step for k in range(dropped, size - dropped)])


@function()
def count(c: Evaluator, *ranges: Cells) -> int:
    return sum(isnumber(c, step) for cells in ranges for step in cells.steps)


@function()
def counta(c: Evaluator, *ranges: Cells) -> int:
    return sum(iserror(c, step) or not is_blank(step) for cells in ranges for step in cells.steps)


@function()
def countblank(c: Evaluator, xs: Cells) -> int:
    return sum(not iserror(c, step) and step.kind is Kind.TEXT and c.assume(step) == "" for step in xs.steps)


@function()
def sumproduct(c: Evaluator, *ranges: Cells) -> Number:
    if len({(cells.height, cells.width) for cells in ranges}) > 1:
        raise spreadsheet_error(BAD_VALUE, "The ranges differ in size.")
    terms = []
    for factors in zip(*(cells.steps for cells in ranges), strict=True):
        if all(map(is_numeric, factors)):
            terms.append(reduce(c.b.multiply, (as_number(c, factor) for factor in factors)))
        else:
            terms += [factor for factor in factors if factor.failed]
    return _total(c, terms)


@function()
def small(c: Evaluator, xs: Cells, k: Number) -> Number:
    return Number(c.b, c.b.make(ops.KTH, k.apply(ops.CEIL).step, *numbers_in(c, xs)))


@function()
def large(c: Evaluator, xs: Cells, k: Number) -> Number:
    return small(c, xs, -k.apply(ops.CEIL) + len(numbers_in(c, xs)) + 1)


@function()
def rank(c: Evaluator, x: Number, xs: Cells, rising: bool = False) -> Number:
    steps = numbers_in(c, xs)
    if not any(holds(c, c.b.compare("==", step, x.step)) for step in steps):
        raise spreadsheet_error(NOT_AVAILABLE, "The number is not in the list.")
    return _total(c, [as_number(c, c.b.compare("<" if rising else ">", step, x.step)) for step in steps]) + 1


@function()
def rank_avg(c: Evaluator, x: Number, xs: Cells, rising: bool = False) -> Number:
    return (rank(c, x, xs, rising) - rank(c, x, xs, not rising) + len(numbers_in(c, xs)) + 1) / 2


@function()
def percentrank(c: Evaluator, xs: Cells, x: Number, decimals: int = 3) -> Number:
    steps = numbers_in(c, xs)
    below, above = ([step for step in steps if holds(c, c.b.compare(sign, step, x.step))] for sign in ("<", ">="))
    if not above or not (below or holds(c, x.test("==", _strictly(c, "min", above)))):
        raise spreadsheet_error(NOT_AVAILABLE, "The number lies outside the list.")
    if not below:
        return Number(c.b, c.b.one if len(steps) == 1 else c.b.zero)
    low, high = _strictly(c, "max", below), _strictly(c, "min", above)
    return rounddown(c, ((x - low) / (high - low) + len(below) - 1) / (len(steps) - 1), decimals)


@function()
def percentile(c: Evaluator, xs: Cells, p: Number) -> Number:
    return _strictly(c, "quantile", numbers_in(c, xs), more=[p.step])


@function()
def percentile_exc(c: Evaluator, xs: Cells, p: Number) -> Number:
    if (size := len(numbers_in(c, xs))) < 2:
        raise spreadsheet_error(BAD_NUMBER, "There are too few numbers for this percentile.")
    return percentile(c, xs, (p * (size + 1) - 1) / (size - 1))


@function()
def quartile(c: Evaluator, xs: Cells, quarter: int) -> Number:
    return percentile(c, xs, Number(c.b, c.b.number(Fraction(quarter, 4))))


@function()
def quartile_exc(c: Evaluator, xs: Cells, quarter: int) -> Number:
    return percentile_exc(c, xs, Number(c.b, c.b.number(Fraction(quarter, 4))))


def _moment(c: Evaluator, xs: Sequence[Step], ys: Sequence[Step]) -> Number:
    return Number(c.b, strict.co_moment(c.b, _sample(xs), _sample(ys)))


def _variance(c: Evaluator, ranges: Sequence[Cells], lost: int) -> Number:
    steps = numbers_in(c, *ranges)
    return _moment(c, steps, steps) / max(len(steps) - lost, 0)


@function()
def devsq(c: Evaluator, *ranges: Cells) -> Number:
    steps = numbers_in(c, *ranges)
    return _moment(c, steps, steps)


@function()
def avedev(c: Evaluator, *ranges: Cells) -> Number:
    steps = numbers_in(c, *ranges)
    return _mean(c, [(_mean(c, steps) - Number(c.b, step)).apply(ops.ABS).step for step in steps])


@function()
def var(c: Evaluator, *ranges: Cells) -> Number:
    return _variance(c, ranges, 1)


@function()
def var_p(c: Evaluator, *ranges: Cells) -> Number:
    return _variance(c, ranges, 0)


@function()
def stdev(c: Evaluator, *ranges: Cells) -> Number:
    return _variance(c, ranges, 1).apply(ops.SQRT)


@function()
def stdev_p(c: Evaluator, *ranges: Cells) -> Number:
    return _variance(c, ranges, 0).apply(ops.SQRT)


def _standard_moment(c: Evaluator, ranges: Sequence[Cells], order: int) -> tuple[Number, int]:
    """The sum of that power of the standard scores, and how many there are."""
    steps, mean, sd = numbers_in(c, *ranges), average(c, *ranges), stdev(c, *ranges)
    return _total(c, [((Number(c.b, step) - mean) ** order).step for step in steps]) / sd**order, len(steps)


@function()
def skew(c: Evaluator, *ranges: Cells) -> Number:
    cubes, n = _standard_moment(c, ranges, 3)
    return cubes * n / ((n - 1) * (n - 2))


@function()
def kurt(c: Evaluator, *ranges: Cells) -> Number:
    fourths, n = _standard_moment(c, ranges, 4)
    return (fourths * n * (n + 1) / (n - 1) - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))


def _pairs(c: Evaluator, ys: Cells, xs: Cells) -> tuple[list[Step], list[Step]]:
    if len(ys.steps) != len(xs.steps):
        raise spreadsheet_error(NOT_AVAILABLE, "The ranges differ in size.")
    kept = [pair for pair in zip(ys.steps, xs.steps, strict=True) if all(is_numeric(s) or s.failed for s in pair)]
    return [as_number(c, y) for y, _ in kept], [as_number(c, x) for _, x in kept]


@function()
def sumxmy2(c: Evaluator, xs: Cells, ys: Cells) -> Number:
    return _total(c, [(Number(c.b, gap) ** 2).step for gap in map(c.b.subtract, *_pairs(c, xs, ys))])


@function()
def covariance_s(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _moment(c, y, x) / max(len(x) - 1, 0)


@function()
def covariance_p(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _moment(c, y, x) / len(x)


@function()
def correl(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _moment(c, y, x) / (_moment(c, x, x) * _moment(c, y, y)).apply(ops.SQRT)


@function()
def rsq(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _moment(c, y, x) ** 2 / (_moment(c, x, x) * _moment(c, y, y))


@function()
def slope(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _moment(c, y, x) / _moment(c, x, x)


@function()
def forecast(c: Evaluator, at: Number, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return _mean(c, y) + slope(c, ys, xs) * (at - _mean(c, x))


@function()
def intercept(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    return forecast(c, Number(c.b, c.b.zero), ys, xs)


@function()
def steyx(c: Evaluator, ys: Cells, xs: Cells) -> Number:
    y, x = _pairs(c, ys, xs)
    return ((_moment(c, y, y) - _moment(c, y, x) ** 2 / _moment(c, x, x)) / max(len(x) - 2, 0)).apply(ops.SQRT)


@function()
def linest(c: Evaluator, ys: Cells, xs: Cells | None = None, constant: bool = True, statistics: bool = False) -> Cells:
    b, size = c.b, len(ys.steps)
    if xs is None or (len(xs.steps) == 1 and is_blank(xs.steps[0])):
        xs = Cells(ys.height, ys.width, [b.number(place + 1) for place in range(size)])
    lines = [xs.steps] if len(xs.steps) == size else xs.rows() if ys.width > 1 else [*zip(*xs.rows(), strict=True)]
    if len(lines[0]) != size or not all(is_numeric(step) or step.failed for step in (*ys.steps, *xs.steps)):
        raise spreadsheet_error(BAD_VALUE, "LINEST needs ranges of numbers, of one length.")
    y = [as_number(c, step) for step in ys.steps]
    terms = [[as_number(c, step) for step in line] for line in reversed(lines)] + [[b.one] * size] * constant

    def dot(one: Sequence[Step], other: Sequence[Step]) -> Number:
        return _total(c, list(map(b.multiply, one, other)))

    # Gauss-Jordan on the normal equations, beside the identity. They are positive definite, so need no pivoting.
    rows = [
        [*(dot(line, other) for other in (*terms, y)), *(Number(b, b.number(int(n == m))) for m in range(len(terms)))]
        for n, line in enumerate(terms)
    ]
    for n in range(len(terms)):
        pivot = [entry / rows[n][n] for entry in rows[n]]
        rows = [pivot if row is rows[n] else [a - row[n] * p for a, p in zip(row, pivot, strict=True)] for row in rows]
    fitted = [row[len(terms)] for row in rows]
    absent = b.fail(spreadsheet_error(NOT_AVAILABLE))
    table = [[found.step for found in fitted] + [b.zero] * (not constant)]
    if statistics:
        freedom = size - len(terms)
        residual = dot(y, y) - _total(c, [(k * dot(line, y)).step for k, line in zip(fitted, terms, strict=True)])
        whole, spread = _moment(c, y, y) if constant else dot(y, y), residual / freedom
        explained = whole - residual
        table += [
            [(spread * row[len(terms) + 1 + n]).apply(ops.SQRT).step for n, row in enumerate(rows)],
            [(explained / whole).step, spread.apply(ops.SQRT).step],
            [(explained / len(lines) / spread).step, b.number(freedom)],
            [explained.step, residual.step],
        ]
    width = len(lines) + 1
    return Cells(len(table), width, [step for row in table for step in (*row, *[absent] * (width - len(row)))])


@function()
def growth(c: Evaluator, ys: Cells, xs: Cells, at: Number) -> Number:
    """GROWTH, with one predictor."""
    logs = Cells(ys.height, ys.width, [c.b.make(ops.LN, as_number(c, step)) for step in ys.steps])
    return forecast(c, at, logs, xs).apply(ops.EXP)


@function()
def trend(c: Evaluator, ys: Cells, xs: Cells, at: Number) -> Number:
    """TREND, with one predictor."""
    return forecast(c, at, ys, xs)
