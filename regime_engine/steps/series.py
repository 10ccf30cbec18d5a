"""Series and rows. They exist only while a regime is expanded: the graph holds just the steps taken from them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias, TypeGuard

from attrs import frozen

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import MissingCell, Unexplored, WrongKind
from regime_engine.names import Key
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational
from regime_engine.places import Span
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Failure, Step
from regime_engine.steps.tasks import Task, done

Value: TypeAlias = "Step | Series | Row"


@frozen(eq=False)
class Series:
    """An element is expanded only when `item` is asked for it."""

    keys: Collection[Key]
    item: Callable[[Key], Task[Value]]
    masks: Mapping[Key, Step] | None = None
    """Where a `where` may go either way: every candidate has a key, and is there only if its mask is true."""
    columns: Collection[str] | None = None
    """Set for a table."""
    ready: bool = False
    """Whether taking an element is cheap, cannot fail and reads nothing."""
    column: Callable[[str], Series] | None = None
    """A table's short cut to one column, which need not go through its rows."""


@frozen(eq=False)
class Row:
    key: Callable[[], Key]
    columns: Collection[str]
    cell: Callable[[str], Task[Value]]


def is_series(value: object) -> TypeGuard[Series]:
    """A series of values, which a table is not."""
    return type(value) is Series and value.columns is None


def series_of(items: Mapping[Key, Value]) -> Series:
    return Series(items, lambda key: done(items[key]), ready=True)


def list_of(items: Sequence[Value]) -> Series:
    return series_of(dict(enumerate(items, 1)))


def key_value(b: Builder, key: Key) -> Value:
    if isinstance(key, tuple):
        return list_of([key_value(b, part) for part in key])
    return b.constant(Rational(key) if type(key) is int else key)  # type: ignore[arg-type]


def described(value: Value) -> str:
    if isinstance(value, Step):
        return value.kind.value if value.kind else "a single value"
    return "a row" if isinstance(value, Row) else "a series" if value.columns is None else "a table"


def as_step(b: Builder, value: Value, span: Span | None) -> Step:
    if isinstance(value, Step):
        return value
    hint = "Pick an element as `xs[key]`, or use a function such as `sum` or `all`."
    if isinstance(value, Row) or value.columns is not None:
        hint = f"Pick a column, such as `.{next(iter(value.columns or ()), 'name')}`."
    return b.fail(WrongKind(f"Expected a single value here, but this is {described(value)}.", span, hint))


def as_series(value: Value, span: Span | None) -> Series:
    if isinstance(value, Series):
        return value
    raise failure_of(value) or WrongKind(
        f"Expected a series here, but this is {described(value)}.", span, "Write a list in brackets: `[a, b, c]`."
    )


def failure_of(value: Value) -> RegimeError | None:
    return value.exact if isinstance(value, Step) and isinstance(value.exact, RegimeError) else None


def is_gap(step: Step) -> bool:
    """Whether a failure stands where other values of the inputs may need a formula."""
    return isinstance(step.label, Failure) and (step.label.is_local or isinstance(step.exact, Unexplored))


def unnamed(step: Step) -> Step:
    while step.op is ops.NAMED:
        step = step.args[0]
    return step


def is_missing(value: Value) -> bool:
    """Whether this is an empty cell itself, rather than a calculation that read one."""
    return isinstance(value, Step) and isinstance(value.exact, MissingCell) and unnamed(value).op is ops.FAIL
