"""Choices. A settled condition takes one arm. A live one keeps every arm, joined by SELECT steps."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from attrs import frozen

from regime_engine.errors import RegimeError
from regime_engine.names import Key
from regime_engine.operators.numbers import Kind
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.steps.builder import wrong_kind
from regime_engine.steps.series import Row, Series, Value, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

Lazy = Callable[[], Task[Value]]


def truth(ex: Expander, value: Value, span: Span | None) -> Step:
    step = as_step(ex.b, value, span)
    if step.kind is Kind.TRUTH or step.kind is None:
        return step
    error: RegimeError = wrong_kind(step, Kind.TRUTH)
    error.where = error.where or span
    return ex.b.fail(error)


def choose(ex: Expander, branches: Iterable[tuple[Lazy, Lazy]], otherwise: Lazy, span: Span | None) -> Task[Value]:
    """The arm of the first test that holds."""
    kept: list[tuple[Step, Value]] = []
    decided = False
    for test, arm in branches:
        condition = truth(ex, (yield from ex.guess(test) if decided else ex.attempt(test())), span)
        if condition.live:
            needed = not decided and (condition.open or condition.value is True)
            kept.append((condition, (yield from ex.attempt(arm()) if needed else ex.guess(arm))))
            decided = decided or condition.value is True or condition.failed
        elif condition.failed:
            result: Value = ex.b.fail(condition.value)
            break
        elif condition.value:
            result = yield from ex.guess(arm) if decided else ex.attempt(arm())
            break
    else:
        result = yield from ex.guess(otherwise) if decided else ex.attempt(otherwise())
    ex.b.span = span
    for condition, value in reversed(kept):
        result = merge(ex, condition, value, result)
    return result


def merge(ex: Expander, condition: Step, if_true: Value, if_false: Value) -> Value:
    """One value that is either. Where the two differ in shape, the condition has to be assumed."""
    if isinstance(if_true, Step) and isinstance(if_false, Step):
        if if_true.kind is if_false.kind or not (if_true.kind and if_false.kind):
            return ex.b.select(condition, if_true, if_false)
    elif condition.failed:
        return ex.b.fail(condition.value)
    elif _fails(if_true) or _fails(if_false):
        return _or_failure(ex, condition, if_true, if_false)
    elif isinstance(if_true, Series) and isinstance(if_false, Series):
        if not (if_true.masks or if_false.masks) and list(if_true.keys) == list(if_false.keys):
            return Series(if_true.keys, _either(ex, condition, if_true.item, if_false.item), columns=if_true.columns)
    elif isinstance(if_true, Row) and isinstance(if_false, Row):
        return _either_row(ex, condition, if_true, if_false)
    return if_true if ex.assume(condition) else if_false


@frozen
class _Columns(Collection[str]):
    """The columns of one of two rows. Which row it is need not be settled to read a column that both have."""

    rows: tuple[Row, Row]
    taken: Callable[[], Row]

    def __contains__(self, name: object) -> bool:
        return all(name in row.columns for row in self.rows) or name in self.taken().columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.taken().columns)

    def __len__(self) -> int:
        return len(self.taken().columns)


def _either_row(ex: Expander, condition: Step, if_true: Row, if_false: Row) -> Row:
    def taken() -> Row:
        return if_true if ex.assume(condition) else if_false

    def cell(name: str) -> Task[Value]:
        return either(name) if name in if_true.columns and name in if_false.columns else taken().cell(name)

    either = _either(ex, condition, if_true.cell, if_false.cell)
    alike = if_true.columns is if_false.columns
    return Row(lambda: taken().key(), if_true.columns if alike else _Columns((if_true, if_false), taken), cell)


def _fails(value: Value) -> bool:
    return isinstance(value, Step) and value.kind is None


def _or_failure(ex: Expander, condition: Step, if_true: Value, if_false: Value) -> Value:
    """A row that may not be there fails cell by cell. So does a series, on the trial values of a `solve`."""
    whole = if_false if _fails(if_true) else if_true

    def parts(value: Value) -> Callable[..., Task[Value]]:
        if isinstance(value, Step):
            return lambda _: ex.fetch(value)
        return value.cell if isinstance(value, Row) else value.item

    either = _either(ex, condition, parts(if_true), parts(if_false))
    if isinstance(whole, Row):
        return Row(lambda: _key_if_there(ex, condition, if_true, if_false), whole.columns, either)
    if isinstance(whole, Series) and condition.open:
        return Series(whole.keys, either, whole.masks, whole.columns)
    return if_true if ex.assume(condition) else if_false


def _key_if_there(ex: Expander, condition: Step, if_true: Value, if_false: Value) -> Key:
    taken = if_true if ex.assume(condition) else if_false
    if isinstance(taken, Step):
        raise taken.value
    assert isinstance(taken, Row)
    return taken.key()


def _either(
    ex: Expander, condition: Step, if_true: Callable[..., Task[Value]], if_false: Callable[..., Task[Value]]
) -> Callable[[object], Task[Value]]:
    def part(which: object) -> Task[Value]:
        branch = (partial(ex.fetch, condition), partial(if_true, which))
        return choose(ex, [branch], partial(if_false, which), ex.b.span)

    return part
