"""A walk that gives each step another form, without recursion, and the operators that it spells in simpler ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, TypeVar

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import unnamed
from regime_engine.steps.step import Step
from regime_engine.symbolic.time_limit import seconds_left

T = TypeVar("T")
LABELS = (Kind.TEXT, Kind.DATE)


class Walk(Generic[T]):
    """A subclass says which steps a form `needs`, and how to `build` it from theirs."""

    def __init__(self) -> None:
        self.forms: dict[Step, T] = {}

    def needs(self, step: Step) -> Sequence[Step]:
        raise NotImplementedError

    def build(self, step: Step, needed: Sequence[Step]) -> T:
        raise NotImplementedError

    def of(self, root: Step) -> T:
        pending: list[tuple[Step, Sequence[Step] | None]] = [(root, None)]
        while pending:
            step, needed = pending.pop()
            if step in self.forms:
                continue
            seconds_left()
            if needed is None:
                needed = self.needs(step)
                pending += [(step, needed), *((arg, None) for arg in reversed(needed))]
            else:
                self.forms[step] = self.build(step, needed)
        return self.forms[root]


def spelled_out(b: Builder, step: Step) -> Step | None:
    """The same value in operators that algebra has a form for, or None if the step's own will do."""
    if step.op is ops.ROUND:
        return _rounded(b, step.args[0], step.args[1], step.rounding.mode)
    if step.op is ops.POSITION:
        wanted, *values = step.args
        place = b.number(len(values))
        for index in reversed(range(len(values) - 1)):
            there, value = present(b, values[index])
            place = b.select(b.both(there, b.compare("==", wanted, value)), b.number(index + 1), place)
        return place
    if step.op in (ops.NAMED, ops.SELECT, ops.AFTER, ops.REQUIRE):
        return None
    for index, arg in enumerate(step.args):  # A choice between texts or dates moves outside what reads it.
        if arg.kind in LABELS and (choice := unnamed(arg)).op is ops.SELECT:
            arms = (b.rebuild(step, [*step.args[:index], arm, *step.args[index + 1 :]]) for arm in choice.args[1:])
            return b.select(choice.args[0], *arms)
    return None


def present(b: Builder, element: Step) -> tuple[Step, Step]:
    """When an element that a `where` may leave out is there, and its value then."""
    if element is b.absent:
        return b.false, b.zero
    if element.op is ops.SELECT and element.args[2] is b.absent:
        return element.args[0], element.args[1]
    return b.true, element


def _rounded(b: Builder, number: Step, step: Step, mode: str) -> Step:
    def whole(size: Step) -> Step:
        if not mode.startswith("half"):
            return b.make(ops.FLOOR if mode == "down" else ops.CEIL, size)
        up = b.make(ops.FLOOR, b.add(size, b.number(HALF)))
        if mode == "half_up":
            return up
        even = b.multiply(b.number(2), b.make(ops.FLOOR, b.multiply(up, b.number(HALF))))
        return b.select(b.compare("==", up, b.add(size, b.number(HALF))), even, up)

    steps = b.divide(number, step)
    return b.multiply(step, b.select(b.compare("<", number, b.zero), b.negate(whole(b.negate(steps))), whole(steps)))
