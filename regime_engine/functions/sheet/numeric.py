"""Arithmetic, for ranges and for values that may not be numbers."""

from __future__ import annotations

import math
from fractions import Fraction

from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.values import BAD_NUMBER, Evaluator, Number, spreadsheet_error
from regime_engine.operators import definitions as ops
from regime_engine.steps.step import Rounding

_PI = Fraction("3.14159265358979323846")
_MOST_DIGITS = 300


@function()
def add(c: Evaluator, a: Number, b: Number) -> Number:
    """a + b, cell by cell."""
    return a + b


@function()
def subtract(c: Evaluator, a: Number, b: Number) -> Number:
    """a - b, cell by cell."""
    return a - b


@function()
def multiply(c: Evaluator, a: Number, b: Number) -> Number:
    """a * b, cell by cell."""
    return a * b


@function()
def divide(c: Evaluator, a: Number, b: Number) -> Number:
    """a / b, cell by cell."""
    return a / b


@function()
def power(c: Evaluator, a: Number, b: Number) -> Number:
    return (a**b).unless(c.b.both(a.test("==", 0), b.test("==", 0)), spreadsheet_error(BAD_NUMBER, "This is 0^0."))


@function()
def abs_(c: Evaluator, x: Number) -> Number:
    return x.apply(ops.ABS)


@function()
def sqrt(c: Evaluator, x: Number) -> Number:
    return x.apply(ops.SQRT)


@function()
def exp(c: Evaluator, x: Number) -> Number:
    return x.apply(ops.EXP)


@function()
def ln(c: Evaluator, x: Number) -> Number:
    return x.apply(ops.LN)


@function(base=10)
def log(c: Evaluator, x: Number, base: Number) -> Number:
    return x.apply(ops.LN) / base.apply(ops.LN)


@function()
def pi(c: Evaluator) -> Fraction:
    return _PI


@function()
def sign(c: Evaluator, x: Number) -> Number:
    return Number(c.b, c.b.zero).unless(x.test(">", 0), 1).unless(x.test("<", 0), -1)


@function()
def int_(c: Evaluator, x: Number) -> Number:
    return x.apply(ops.FLOOR)


@function()
def mod(c: Evaluator, x: Number, divisor: Number) -> Number:
    return x - divisor * (x / divisor).apply(ops.FLOOR)


@function()
def quotient(c: Evaluator, x: Number, divisor: Number) -> Number:
    return (x / divisor).apply(ops.ABS).apply(ops.FLOOR) * sign(c, x / divisor)


def _rounded(c: Evaluator, x: Number, step: Number | int, mode: str) -> Number:
    """`step` is a multiple, or a number of decimals."""
    size = step if isinstance(step, Number) else Fraction(10) ** -max(-_MOST_DIGITS, min(step, _MOST_DIGITS))
    return Number(c.b, c.b.make(ops.ROUND, x.step, x.operand(size), label=Rounding(mode, c.owner)))


@function()
def round_(c: Evaluator, x: Number, decimals: int = 0) -> Number:
    return _rounded(c, x, decimals, "half_up")


@function()
def roundup(c: Evaluator, x: Number, decimals: int = 0) -> Number:
    return _rounded(c, x, decimals, "up")


@function()
def rounddown(c: Evaluator, x: Number, decimals: int = 0) -> Number:
    return _rounded(c, x, decimals, "down")


@function()
def mround(c: Evaluator, x: Number, multiple: Number) -> Number:
    opposed = spreadsheet_error(BAD_NUMBER, "The number and the multiple have different signs.")
    nearest = _rounded(c, x, multiple.apply(ops.ABS), "half_up")
    return nearest.unless(multiple.test("==", 0), 0).unless((x * multiple).test("<", 0), opposed)


def _steps_in(c: Evaluator, x: Number, multiple: Number) -> Number:
    opposed = spreadsheet_error(BAD_NUMBER, "A positive number cannot be rounded to a negative multiple.")
    return (x / multiple).unless(c.b.both(multiple.test("<", 0), x.test(">", 0)), opposed)


@function(multiple=1)
def ceiling(c: Evaluator, x: Number, multiple: Number) -> Number:
    return (_steps_in(c, x, multiple).apply(ops.CEIL) * multiple).unless(multiple.test("==", 0), 0)


@function(multiple=1)
def floor(c: Evaluator, x: Number, multiple: Number) -> Number:
    return _steps_in(c, x, multiple).apply(ops.FLOOR) * multiple


@function(multiple=1)
def ceiling_math(c: Evaluator, x: Number, multiple: Number) -> Number:
    return ceiling(c, x, multiple.apply(ops.ABS))


@function(multiple=1)
def floor_math(c: Evaluator, x: Number, multiple: Number) -> Number:
    return floor(c, x, multiple.apply(ops.ABS))


@function()
def norm_s_dist(c: Evaluator, z: Number, cumulative: bool = True) -> Number:
    return z.apply(ops.NORMAL_CDF if cumulative else ops.NORMAL_PDF)


@function()
def norm_s_inv(c: Evaluator, p: Number) -> Number:
    return p.apply(ops.NORMAL_QUANTILE)


def _positive(sd: Number) -> Number:
    return sd.unless(sd.test("<=", 0), spreadsheet_error(BAD_NUMBER, "A standard deviation must be above zero."))


@function()
def norm_dist(c: Evaluator, x: Number, mean: Number, sd: Number, cumulative: bool) -> Number:
    standard = norm_s_dist(c, standardize(c, x, mean, sd), cumulative)
    return standard if cumulative else standard / sd


@function()
def norm_inv(c: Evaluator, p: Number, mean: Number, sd: Number) -> Number:
    return mean + _positive(sd) * norm_s_inv(c, p)


@function()
def standardize(c: Evaluator, x: Number, mean: Number, sd: Number) -> Number:
    return (x - mean) / _positive(sd)


@function()
def lognorm_dist(c: Evaluator, x: Number, mean: Number, sd: Number, cumulative: bool = True) -> Number:
    normal = norm_dist(c, x.apply(ops.LN), mean, sd, cumulative)
    return normal if cumulative else normal / x


@function()
def lognorm_inv(c: Evaluator, p: Number, mean: Number, sd: Number) -> Number:
    return norm_inv(c, p, mean, sd).apply(ops.EXP)


@function()
def confidence_norm(c: Evaluator, alpha: Number, sd: Number, size: int) -> Number:
    return -norm_s_inv(c, alpha / 2) * _positive(sd) / Number(c.b, c.b.number(size)).apply(ops.SQRT)


@function()
def odd(c: Evaluator, x: Number) -> Number:
    size = even(c, x.apply(ops.ABS) + 1) - 1
    return size.unless(x.test("<", 0), -size)


@function()
def even(c: Evaluator, x: Number) -> Number:
    return _rounded(c, x, Number(c.b, c.b.number(2)), "up")


@function()
def fact(c: Evaluator, count: int) -> int:
    if not 0 <= count <= 170:
        raise spreadsheet_error(BAD_NUMBER, "This number has no factorial that a spreadsheet can hold.")
    return math.factorial(count)
