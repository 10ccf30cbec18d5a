"""Where a claim's derivatives may sit on a kink or a jump. A proof follows one arm there, but a run has no slope."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.rewrite import substitute, unguarded_args
from regime_engine.calculus.slopes import is_derivative
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import is_input


class Kink(NamedTuple):
    on: Step
    """That the inputs are on it."""
    matters: Step
    """That the value or its slope differs between the two sides, other kinks aside."""


def kinks(b: Builder, steps: Sequence[Step]) -> Iterator[Kink]:
    for derivative in filter(is_derivative, steps):
        model = derivative.args[0]
        below = ordered([model], lambda step: () if is_input(step) else unguarded_args(step))
        group = [step for step in below if step.op is ops.NAMED and step.label == derivative.label]
        for step in downstream(below, group):
            if step.op.tie and step.live and not step.open:
                yield from _kinks_of(b, derivative, step, group)


def _kinks_of(b: Builder, derivative: Step, step: Step, group: list[Step]) -> Iterator[Kink]:
    op, args = step.op, step.args

    def has_slope(of: Step, against: list[Step]) -> Step:
        slopes = gradient(b, of, against, lambda found: found in against or is_input(found))
        return b.compare("!=", b.add(*slopes.values()), b.zero)

    if op in ops.COMPARISONS and args[0].kind is Kind.NUMBER:
        sides = (substitute(b, list(derivative.args), {step: outcome}) for outcome in (b.true, b.false))
        changes = reduce(b.either, (b.compare("!=", *pair) for pair in zip(*sides, strict=True)))
        yield Kink(b.compare("==", *args), b.both(has_slope(b.subtract(*args), group), changes))
    elif op is ops.ABS:
        yield Kink(
            b.compare("==", args[0], b.zero), b.both(has_slope(args[0], group), has_slope(derivative.args[0], [step]))
        )
    elif op in (ops.FLOOR, ops.CEIL, ops.ROUND):
        count = b.divide(*args) if op is ops.ROUND else args[0]
        count = b.add(count, b.number(HALF)) if op is ops.ROUND and step.rounding.mode.startswith("half") else count
        yield Kink(b.compare("==", b.make(ops.FLOOR, count), count), has_slope(count, group))
    elif op.first_candidate is not None:
        candidates = [arg for arg in dict.fromkeys(args[op.first_candidate :]) if arg is not b.absent]
        moving = {*group, *downstream(ordered(candidates), group)}
        for left, right in combinations(candidates, 2):
            if left in moving or right in moving:
                on = b.both(b.compare("==", left, right), b.compare("==", left, step))
                yield Kink(on, b.both(has_slope(b.subtract(left, right), group), has_slope(derivative.args[0], [step])))
