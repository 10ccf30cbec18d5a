"""Functions that count, pick from and rearrange a series."""

from collections import deque
from itertools import pairwise

from regime_engine.errors.evaluation import NoSuchKey, Undefined
from regime_engine.functions.registry import XS, Context, Parameter, Sample, Takes, X, builtin
from regime_engine.names import written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Series, Value, as_step, failure_of, key_value, list_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

_LAZY = Parameter("xs", Takes.SERIES)
_MOST_LIVE_SORT = 100


@builtin("count", _LAZY)
def count(c: Context, xs: Series) -> Step:
    """How many elements there are. Missing cells count."""
    if xs.masks is None:
        return c.b.number(len(xs.keys))
    return c.b.add(*(c.b.select(mask, c.b.one, c.b.zero) for mask in xs.masks.values()))


@builtin("any", XS)
def any_(c: Context, xs: Sample) -> Step:
    """Whether at least one element is true."""
    result = c.b.false
    for step in reversed(xs.where(c.b, xs.steps, c.b.false)):
        result = c.b.select(step, c.b.true, result)
    return result


@builtin("all", XS)
def all_(c: Context, xs: Sample) -> Step:
    """Whether every element is true."""
    result = c.b.true
    for step in reversed(xs.where(c.b, xs.steps, c.b.true)):
        result = c.b.select(step, result, c.b.false)
    return result


@builtin("first", _LAZY)
def first(c: Context, xs: Series) -> Task[Value]:
    """The first element, in written order."""
    return _end(c, xs, "first")


@builtin("last", _LAZY)
def last(c: Context, xs: Series) -> Task[Value]:
    """The last element, in written order."""
    return _end(c, xs, "last")


def _end(c: Context, xs: Series, which: str) -> Task[Value]:
    empty = c.b.fail(Undefined(f"An empty series has no {which} element.", hint="Check any `where`."))
    if xs.masks is not None:
        result = empty
        for key in list(xs.keys)[:: -1 if which == "first" else 1]:
            item = yield from xs.item(key)
            if not isinstance(item, Step):
                return (yield from _end(c, c.settle(xs), which))
            result = c.b.select(xs.masks[key], item, result)
        return result
    if not xs.keys:
        return empty
    return (yield from xs.item(next(iter(xs.keys)) if which == "first" else deque(xs.keys, 1)[0]))


@builtin("keys", _LAZY)
def keys(c: Context, xs: Series) -> Series:
    """A list of the keys."""
    return list_of([key_value(c.b, key) for key in c.settle(xs).keys])


@builtin("sort", XS)
def sort(c: Context, xs: Sample) -> Series:
    """A list of the values, smallest first."""
    b, steps = c.b, xs.settled(c).steps
    for step in steps:
        if error := failure_of(step) or failure_of(
            b.compare("==", steps[0], step) if step.kind != steps[0].kind else step
        ):
            raise error
    if steps and steps[0].kind is Kind.NUMBER and (len(steps) <= _MOST_LIVE_SORT or any(step.open for step in steps)):
        return list_of([b.make(ops.KTH, b.number(rank), *steps) for rank in range(1, len(steps) + 1)])
    return list_of([steps[index] for index in ascending(c, list(steps))])


def ascending(c: Context, steps: list[Step]) -> list[int]:
    """The indices of the steps in order of value. That order is then assumed to hold."""
    if any(step.open or step.failed or step.kind in (Kind.TEXT, Kind.TRUTH) for step in steps):
        return sorted(range(len(steps)), key=lambda index: c.assume(steps[index]))
    order = sorted(range(len(steps)), key=lambda index: steps[index].value)
    for lower, higher in pairwise(order):
        c.assume(c.b.compare("<=", steps[lower], steps[higher]))
    return order


@builtin("position", X, XS)
def position(c: Context, x: Step, xs: Sample) -> Value:
    """The key of the first element that equals x."""
    b, xs = c.b, xs.settled(c)
    shown = "this value" if x.open or x.failed else written(x.value)
    result = b.after(x, b.fail(NoSuchKey(f"The series does not hold {shown}.", hint="Test with `x in xs` first.")))
    keys = [key_value(b, key) for key in xs.keys]
    single = all(isinstance(key, Step) for key in keys)
    for index in reversed(range(len(keys))):
        found = as_step(b, keys[index], None) if single else b.number(index)
        result = b.select(b.compare("==", xs.steps[index], x), found, result)
    return result if single else keys[int(c.assume(result))]
