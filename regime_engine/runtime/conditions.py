"""`if`, `match`, `dated`, `and` and `or`."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from functools import partial

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import NoArm, OutsideDates
from regime_engine.names import written
from regime_engine.places import Span
from regime_engine.runtime.branches import Lazy, choose, truth
from regime_engine.runtime.definitions import node_of
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.nodes import Frame
from regime_engine.steps.series import Value, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


def _test(ex: Expander, condition: tree.Expr, frame: Frame) -> Task[Value]:
    return truth(ex, (yield from ex.value(condition, frame)), condition.span)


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
    result = b.constant(not settles)
    for operand in expr.operands:
        if result.value is settles or result.failed:
            if not result.live:
                break
            test = as_step(b, (yield from ex.guess(partial(_test, ex, operand, frame))), operand.span)
        elif result.live:
            test = as_step(b, (yield from ex.attempt(_test(ex, operand, frame))), operand.span)
        else:
            result = truth(ex, (yield from ex.value(operand, frame)), operand.span)
            continue
        result = b.either(result, test) if settles else b.both(result, test)
    return result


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
                partial(ex.value, arm.value, frame),
            )

    return (yield from choose(ex, branches(), outside, expr.span))
