"""`if`, `match`, `dated`, `and` and `or`. A constant condition takes one arm. A live one keeps all, as SELECT steps."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial, reduce

from attrs import frozen

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import NoArm, OutsideDates
from regime_engine.names import Key, written
from regime_engine.operators import definitions as ops
from regime_engine.places import Span
from regime_engine.runtime.definitions import node_of
from regime_engine.runtime.elementwise import check_keys, elementwise, lazy_series
from regime_engine.runtime.expander import Expander, expands, truth
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.steps.series import Row, Series, Value, as_step, is_series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree

Lazy = Callable[[], Task[Value]]


def choose(ex: Expander, branches: Iterable[tuple[Lazy, Lazy]], otherwise: Lazy, span: Span | None) -> Task[Value]:
    """The arm of the first test that holds."""
    kept: list[tuple[Step, Value]] = []
    decided = False
    remaining = iter(branches)
    for test, arm in remaining:
        tested = yield from ex.guess(test) if decided else ex.attempt(test())
        if span and is_series(tested):
            result: Value = _by_element(ex, tested, arm, partial(choose, ex, list(remaining), otherwise, span), span)
            break
        condition = truth(ex, tested, span)
        if condition.live:
            needed = not decided and (condition.open or condition.value is True)
            kept.append((condition, (yield from ex.attempt(arm()) if needed else ex.guess(arm))))
            decided = decided or condition.value is True or condition.failed
        elif condition.failed:
            result = ex.b.fail(condition.value)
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


def _by_element(ex: Expander, tests: Series, if_true: Lazy, if_false: Lazy, span: Span) -> Series:
    """A series of conditions chooses for each key."""
    tests, arms, checked = ex.settle(tests), (ex.wrap(if_true), ex.wrap(if_false)), set()

    def part(arm: Node, key: Key) -> Task[Value]:
        value = yield from ex.read(arm)
        if not is_series(value):
            return value
        value = ex.settle(value)
        if arm not in checked:
            check_keys(tests.keys, value.keys, "the condition", "its arm", span)
            checked.add(arm)
        return (yield from value.item(key))

    def element(key: Key) -> Task[Value]:
        branch = partial(tests.item, key), partial(part, arms[0], key)
        return choose(ex, [branch], partial(part, arms[1], key), span)

    return lazy_series(ex, tests, element)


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


def _test(ex: Expander, condition: tree.Expr, frame: Frame) -> Task[Value]:
    value = yield from ex.value(condition, frame)
    return value if is_series(value) else truth(ex, value, condition.span)


def _compared(ex: Expander, symbol: str, step: Step, label: tree.Literal) -> Task[Value]:
    ex.b.span = label.span
    return ex.fetch(ex.b.compare(symbol, step, ex.b.constant(label.value)))


def _failing(ex: Expander, error: RegimeError) -> Task[Value]:
    return ex.fetch(ex.b.fail(error))


@expands(tree.If)
def _if(ex: Expander, expr: tree.If, frame: Frame) -> Task[Value]:
    branches = ((partial(_test, ex, test, frame), partial(ex.value, arm, frame)) for test, arm in expr.branches)
    return choose(ex, branches, partial(ex.value, expr.otherwise, frame), expr.span)


@expands(tree.Logic)
def _logic(ex: Expander, expr: tree.Logic, frame: Frame) -> Task[Value]:
    b, settles = ex.b, expr.operators[0] == "or"
    result, join = b.constant(not settles), b.either if settles else b.both
    for place, operand in enumerate(expr.operands):
        if result.value is settles or result.failed:
            if not result.live:
                break
            test = yield from ex.guess(partial(_test, ex, operand, frame))
        elif result.live:
            test = yield from ex.attempt(_test(ex, operand, frame))
        else:
            test = yield from _test(ex, operand, frame)
        if not isinstance(test, Step):
            tests = [test]
            for later in expr.operands[place + 1 :]:
                tests.append((yield ex.attempt(_test(ex, later, frame))))
            spans = [part.span for part in expr.operands[place:]]
            return (yield from elementwise(ex, partial(_joined, ex, join, expr.span, result), tests, spans, expr.span))
        result = join(result, test)
    return result


def _joined(ex: Expander, join: Callable[[Step, Step], Step], span: Span, *tests: Step) -> Task[Value]:
    return done(reduce(join, (truth(ex, test, span) for test in tests)))


@expands(tree.Match)
def _match(ex: Expander, expr: tree.Match, frame: Frame) -> Task[Value]:
    subject: Step = yield ex.step(expr.subject, frame)
    labelled = [(arm.label, arm.value) for arm in expr.arms if arm.label]
    # An option may mix numbers and texts, so only a label of the subject's kind is compared with it.
    alike = [pair for pair in labelled if ex.b.constant(pair[0].value).kind is subject.kind] or labelled
    branches = ((partial(_compared, ex, "==", subject, label), partial(ex.value, arm, frame)) for label, arm in alike)

    def no_arm() -> Task[Value]:
        value = "this value" if subject.open or subject.failed else written(subject.value)
        hint = f"The arms are {listed(written(label.value) for label, _ in labelled)}. Add one, or an `else: …` arm."
        return _failing(ex, NoArm(f"No arm of this `match` is for {value}.", expr.subject.span, hint))

    otherwise = no_arm if len(labelled) == len(expr.arms) else partial(ex.value, expr.arms[-1].value, frame)
    return (yield from choose(ex, branches, otherwise, expr.span))


def date_of(ex: Expander, frame: Frame, span: Span) -> Task[Step]:
    ex.b.span = span
    return as_step(ex.b, (yield from ex.read(node_of(frame.scope.as_at, frame.case))), span)


def covered(expr: tree.Dated) -> str:
    """The dates that a `dated` rule has a value for."""
    ends = []
    if not expr.before:
        ends.append(f"from {expr.periods[0].label.value}")  # type: ignore[union-attr]
    if expr.until:
        ends.append(f"until {expr.until.value}")
    elif not expr.periods:
        ends.append(f"before {expr.before.label.value}")  # type: ignore[union-attr]
    return " ".join(ends)


def _labelled(ex: Expander, arm: tree.Arm, frame: Frame) -> Task[Value]:
    value = yield from ex.value(arm.value, frame)
    return ex.b.make(ops.AFTER, ex.b.constant(f"arm {arm.span.start}"), value) if isinstance(value, Step) else value


@expands(tree.Dated)
def _dated(ex: Expander, expr: tree.Dated, frame: Frame) -> Task[Value]:
    date = yield from date_of(ex, frame, expr.span)

    def outside() -> Task[Value]:
        what = f"`{frame.owner}`" if frame.owner else "This rule"
        day = date.value if isinstance(date.value, datetime.date) else "this date"
        gap = expr.before and expr.periods and expr.before.label and isinstance(day, datetime.date)
        gap = gap and expr.before.label.value <= day < expr.periods[0].label.value  # type: ignore[union-attr, operator]
        message = f"{what} has no value on {day}. " + ("No arm covers it." if gap else f"It applies {covered(expr)}.")
        return _failing(ex, OutsideDates(message, expr.span, "Choose a date that it covers, or add an arm."))

    def branches() -> Iterator[tuple[Lazy, Lazy]]:
        if expr.until:
            yield partial(_compared, ex, ">", date, expr.until), outside
        for arm in reversed(expr.arms):
            assert arm.label
            yield (
                partial(_compared, ex, "<" if arm is expr.before else ">=", date, arm.label),
                partial(_labelled, ex, arm, frame) if ex.labels_arms else partial(ex.value, arm.value, frame),
            )

    return (yield from choose(ex, branches(), outside, expr.span))
