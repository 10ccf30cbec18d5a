"""Slopes that are honest about kinks and jumps.

Where a variable reaches a tie, the graph is recomputed a hair to each side of it. The difference quotients give
the one-sided slopes, and one that grows as the hair shrinks marks a jump.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine.calculus.gradient import Held, gradient
from regime_engine.errors import RegimeError
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators import numbers
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream, recompute
from regime_engine.steps.step import TIED, Step, ordered

_HAIRS = Fraction(1, 10**25), Fraction(1, 10**42)


@frozen
class Slope:
    """`step` is the derivative, or None at a kink or a jump. A side with no slope is None."""

    step: Step | None
    left: Fraction | None = None
    right: Fraction | None = None


def slopes(
    b: Builder, root: Step, groups: Sequence[Collection[Step]], held: Held, fixed: Iterable[Step] = ()
) -> list[Slope]:
    """The root's slope in each group of steps that move together. It has none where a `fixed` step would move."""
    parts = gradient(b, root, {step for group in groups for step in group}, held)
    totals = [b.add(*(parts[step] for step in group if step in parts)) for group in groups]
    fixed = list(fixed)
    if root.open or root.failed or not (root.flags & TIED or fixed or any(total.failed for total in totals)):
        return [Slope(total) for total in totals]

    def follow(step: Step) -> Sequence[Step]:
        return () if held(step) else step.args

    steps = ordered([root, *fixed], follow)
    ties = [step for step in steps if step.flags & TIED and step.is_tied()]
    delicate = set(ordered([*ties, *fixed], follow))
    movable = [step for step in steps if not held(step)]
    return [
        _measure(b, root, total, group, movable, fixed)
        if total.failed or not delicate.isdisjoint(group)
        else Slope(total)
        for group, total in zip(groups, totals, strict=True)
    ]


def _measure(
    b: Builder, root: Step, formal: Step, group: Collection[Step], steps: list[Step], fixed: list[Step]
) -> Slope:
    affected = sorted({*downstream(steps, group), *group}, key=lambda step: step.id)
    size = (
        max((abs(step.value) for step in group if isinstance(step.value, Fraction)), default=numbers.ONE) or numbers.ONE
    )
    scale = abs(root.value) / size or numbers.ONE
    movable = set(steps)

    def quotient(hair: Fraction) -> Fraction | None:
        values: dict[Step, Fraction | RegimeError] = {}
        for step in affected:
            if step in movable and step.args:
                recompute([step], values)
            if step in group and isinstance(value := values.get(step, step.value), Fraction):
                values[step] = numbers.add(value, hair)
        moved = values.get(root, root.value)
        if isinstance(moved, RegimeError) or any(values.get(step, step.value) != step.value for step in fixed):
            return None
        return Fraction((moved - root.value) / hair)

    def side(sign: int) -> Fraction | None:
        coarse, fine = (quotient(sign * size * hair) for hair in _HAIRS)
        if coarse is None or fine is None or abs(fine - coarse) > (abs(coarse) + scale) / 10**9:
            return None
        return Fraction(0) if abs(fine) < scale / 10**20 else Fraction(decimal_text(fine, 25))

    def agree(first: Fraction, second: Fraction) -> bool:
        return abs(first - second) <= (abs(first) + scale) / 10**19

    left, right = side(-1), side(1)
    if left is None or right is None or not agree(left, right):
        return Slope(None, left, right)
    if not formal.failed and agree(left, formal.value):
        return Slope(formal)
    return Slope(b.leaf(ops.MEASURED, None, numbers.inexact(left), root.flags, (root,)))


def by_variable(steps: Iterable[Step]) -> dict[object, list[Step]]:
    """The named steps among these, grouped by the value that they are instances of."""
    groups: dict[object, list[Step]] = defaultdict(list)
    for step in steps:
        if step.op is ops.NAMED:
            groups[step.variable].append(step)
    return groups
