"""Functions that count, pick from and rearrange a series."""

import datetime
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from regime_engine.errors.data import OutOfOrder
from regime_engine.errors.evaluation import NoSuchKey, Undefined, WrongKind
from regime_engine.functions.registry import LEFT_OUT, XS, Context, Parameter, Sample, Takes, X, builtin, choice
from regime_engine.names import Key, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, whole
from regime_engine.steps.series import Row, Series, Value, as_step, failure_of, key_value, list_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done

_LAZY = Parameter("xs", Takes.SERIES)
_N = Parameter("n", default=LEFT_OUT)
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


@builtin("first", _LAZY, _N)
def first(c: Context, xs: Series, n: Step) -> Task[Value]:
    """The first element, in written order. With n, a series of the first n, under their own keys."""
    return _end(c, xs, "first") if n.value == LEFT_OUT else done(_several(c, xs, n, "first"))


@builtin("last", _LAZY, _N)
def last(c: Context, xs: Series, n: Step) -> Task[Value]:
    """The last element, in written order. With n, a series of the last n, under their own keys."""
    return _end(c, xs, "last") if n.value == LEFT_OUT else done(_several(c, xs, n, "last"))


def _several(c: Context, xs: Series, n: Step, which: str) -> Value:
    xs, wanted = c.settle(xs), whole(c.assume(n, Kind.NUMBER), f"The n of `{which}`")
    keys = list(xs.keys)
    if not 0 <= wanted <= len(keys):
        hint = "To take what there is, write `min(n, count(xs))` for n."
        raise Undefined(f"`{which}` cannot take {wanted:,} of a series of {len(keys):,}.", hint=hint)
    kept = keys[:wanted] if which == "first" else keys[len(keys) - wanted :]
    in_time = _in_time(keys)
    if set(kept) != set(in_time[:wanted] if which == "first" else in_time[len(keys) - wanted :]):
        message = (
            f"The series is not written oldest first, so its {which} {wanted:,} are not its "
            f"{'earliest' if which == 'first' else 'latest'}: they run from {written(kept[0])} to {written(kept[-1])}."
        )
        hint = "`between` puts dates in order, and so does `{ k: xs[k] for k in sort(keys(xs)) }`."
        c.warn(c.current, OutOfOrder(message, c.b.span, hint))
    return Series(dict.fromkeys(kept), xs.item, columns=xs.columns, ready=xs.ready)


def _in_time(keys: Sequence[Key]) -> Sequence[Key]:
    """Dates or years in their order. Other keys stay as they are written."""
    return sorted(keys) if {type(key) for key in keys} in ({int}, {datetime.date}) else keys


@builtin("returns", _LAZY, Parameter("kind", default="simple"))
def returns(c: Context, xs: Series, kind: Step) -> Series:
    """The growth of each element on the one before, under the later one's key. Dates and years are taken oldest
    first. The kind is "simple" or "log"."""
    b, span, xs, is_log = c.b, c.b.span, c.settle(xs), choice(c, kind, "kind", ("simple", "log")) == "log"
    if any(isinstance(key, tuple) for key in xs.keys):
        hint = 'Take one slice at a time, as in `returns(prices["A", *])`.'
        raise WrongKind("`returns` needs a series with one key to each element.", hint=hint)
    before = {later: key for key, later in pairwise(_in_time(list(xs.keys)))}

    def item(key: Key) -> Task[Value]:
        old, new = (yield from xs.item(before[key])), (yield from xs.item(key))
        b.span = span
        ratio = b.divide(as_step(b, new, span), as_step(b, old, span))
        return b.make(ops.LN, ratio) if is_log else b.subtract(ratio, b.one)

    return Series(before, item)


@builtin("column", Parameter("table", Takes.SERIES), Parameter("name"))
def column(c: Context, table: Series, name: Step) -> Series:
    """The table's column with this name, for when a text or an option chooses it."""
    if table.columns is None:
        raise WrongKind("`column` needs a table, but this is a series.", hint="Pick an element as `xs[key]`.")
    chosen = choice(c, name, "column", list(table.columns))

    def cell(key: Key) -> Task[Value]:
        row = yield from table.item(key)
        return (yield from row.cell(chosen)) if isinstance(row, Row) else row

    return table.column(chosen) if table.column else Series(table.keys, cell, table.masks)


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
