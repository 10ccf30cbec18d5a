"""Sums, averages and spreads of a series. They follow the spreadsheet functions of the same purpose."""

import datetime
from functools import reduce

from regime_engine.errors.evaluation import Undefined
from regime_engine.functions.registry import XS, YS, Context, Parameter, Sample, Takes, builtin, paired
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Kind
from regime_engine.operators.operator import Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step

_SEVERAL = Parameter("xs", Takes.SEVERAL)


@builtin("sum", XS)
def sum_(c: Context, xs: Sample) -> Step:
    """The total. That of an empty series is 0."""
    return xs.total(c.b, xs.steps)


@builtin("product", XS)
def product(c: Context, xs: Sample) -> Step:
    """The elements multiplied together."""
    factors = xs.where(c.b, xs.steps, c.b.one)
    return xs.at_least(c.b, 1, "product", reduce(c.b.multiply, factors[1:], c.b.add(*factors[:1])))


def average(b: Builder, xs: Sample) -> Step:
    return b.divide(xs.total(b, xs.steps), xs.count(b))


@builtin("mean", XS)
def mean(c: Context, xs: Sample) -> Step:
    """The arithmetic mean."""
    return xs.at_least(c.b, 1, "mean", average(c.b, xs))


@builtin("weighted_mean", XS, Parameter("weights", Takes.SAMPLE))
def weighted_mean(c: Context, xs: Sample, weights: Sample) -> Step:
    """The mean, with each element counted by its weight. The weights need not sum to 1."""
    b, (xs, weights) = c.b, paired(c, xs, weights)
    weight = weights.total(b, weights.steps)
    result = b.divide(xs.total(b, map(b.multiply, xs.steps, weights.steps)), weight)
    error = Undefined("The weights sum to zero.", hint="Give at least one element a weight.")
    return xs.at_least(b, 1, "weighted_mean", b.unless(b.compare("==", weight, b.zero), error, result))


def _ranked(b: Builder, xs: Sample, rank: Step) -> Step:
    return b.make(ops.KTH, rank, *xs.where(b, xs.steps, b.absent))


def _extreme(b: Builder, op: Operator, xs: Sample) -> Step:
    if any(step.kind is Kind.DATE for step in xs.steps):
        epoch = b.constant(datetime.date(2000, 1, 1))
        days = [b.make(ops.DAYS_BETWEEN, epoch, step) for step in xs.steps]
        return b.make(ops.ADD_DAYS, epoch, _extreme(b, op, Sample(xs.keys, days, xs.masks)))
    if xs.masks is None and xs.steps:
        return b.make(op, *xs.steps)
    return xs.at_least(b, 1, op.name, _ranked(b, xs, b.one if op is ops.MIN else xs.count(b)))


@builtin("min", _SEVERAL)
def min_(c: Context, xs: Sample) -> Step:
    """The smallest of several numbers or dates, or of one series."""
    return _extreme(c.b, ops.MIN, xs)


@builtin("max", _SEVERAL)
def max_(c: Context, xs: Sample) -> Step:
    """The largest of several numbers or dates, or of one series."""
    return _extreme(c.b, ops.MAX, xs)


@builtin("median", XS)
def median(c: Context, xs: Sample) -> Step:
    """The middle value, or the mean of the two middle values."""
    b = c.b
    middle = b.multiply(b.add(xs.count(b), b.one), b.number(HALF))
    lower, upper = (_ranked(b, xs, b.make(op, middle)) for op in (ops.FLOOR, ops.CEIL))
    return xs.at_least(b, 1, "median", lower if lower is upper else b.divide(b.add(lower, upper), b.number(2)))


@builtin("quantile", XS, Parameter("p"))
def quantile(c: Context, xs: Sample, p: Step) -> Step:
    """The value with the share p of the series below it, interpolated as `PERCENTILE.INC` does."""
    b = c.b
    rank = b.add(b.multiply(b.subtract(xs.count(b), b.one), p), b.one)
    below = b.make(ops.FLOOR, rank)
    lower, upper = _ranked(b, xs, below), _ranked(b, xs, b.make(ops.CEIL, rank))
    result = lower if lower is upper else b.add(lower, b.multiply(b.subtract(rank, below), b.subtract(upper, lower)))
    error = Undefined("The p of `quantile` must be from 0 to 1.", hint="Write the 75th percentile as 75%.")
    outside = b.either(b.compare("<", p, b.zero), b.compare(">", p, b.one))
    return xs.at_least(b, 1, "quantile", b.unless(outside, error, result))


def co_moment(b: Builder, xs: Sample, ys: Sample) -> Step:
    """The sum of the products of two paired samples' distances from their means."""
    x_mean, y_mean = b.negate(average(b, xs)), b.negate(average(b, ys))
    pairs = zip(xs.steps, ys.steps, strict=True)
    return xs.total(b, (b.multiply(b.add(x, x_mean), b.add(y, y_mean)) for x, y in pairs))


def varying(b: Builder, moment: Step, function: str, result: Step) -> Step:
    error = Undefined(f"`{function}` is undefined when a series has the same value throughout.")
    return b.unless(b.compare("==", moment, b.zero), error, result)


def _covariance(b: Builder, xs: Sample, ys: Sample, function: str) -> Step:
    return xs.at_least(b, 2, function, b.divide(co_moment(b, xs, ys), b.subtract(xs.count(b), b.one)))


@builtin("variance", XS)
def variance(c: Context, xs: Sample) -> Step:
    """The sample variance, as `VAR.S`."""
    return _covariance(c.b, xs, xs, "variance")


@builtin("stdev", XS)
def stdev(c: Context, xs: Sample) -> Step:
    """The sample standard deviation, as `STDEV.S`."""
    return c.b.make(ops.SQRT, _covariance(c.b, xs, xs, "stdev"))


@builtin("covariance", XS, YS)
def covariance(c: Context, xs: Sample, ys: Sample) -> Step:
    """The sample covariance, as `COVARIANCE.S`."""
    return _covariance(c.b, *paired(c, xs, ys), "covariance")


@builtin("correlation", XS, YS)
def correlation(c: Context, xs: Sample, ys: Sample) -> Step:
    """The correlation coefficient, as `CORREL`."""
    b, (xs, ys) = c.b, paired(c, xs, ys)
    spreads = b.multiply(co_moment(b, xs, xs), co_moment(b, ys, ys))
    result = b.divide(co_moment(b, xs, ys), b.make(ops.SQRT, spreads))
    return xs.at_least(b, 2, "correlation", varying(b, spreads, "correlation", result))
