"""Slopes that heed kinks and jumps, which difference quotients on each side of a tie find."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from random import Random

from attrs import frozen

from regime_engine.calculus.gradient import Held, gradient
from regime_engine.errors import RegimeError
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators import numbers
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import TIED, Step, Variable, ordered

_NUDGES = Fraction(1, 10**25), Fraction(1, 10**42)


def marked(b: Builder, model: Step, slope: Step, variable: Variable) -> Step:
    """The slope, in a step that says what it is the derivative of, and in what. A kink is then found through it."""
    return b.make(ops.AFTER, model, slope, label=variable)


def is_derivative(step: Step) -> bool:
    return step.op is ops.AFTER and isinstance(step.label, Variable)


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
    inner = [_InnerSlope.of(step, follow) for step in steps if is_derivative(step) and step.args[0].flags & TIED]
    inner = [found for found in inner if found.ties]
    near_ties = set(ordered([*ties, *fixed, *(found.step for found in inner)], follow))
    movable = [step for step in steps if not held(step)]
    suspects = {place: group for place, group in enumerate(groups) if not near_ties.isdisjoint(group)}
    harmless = set() if inner else set(_keeping_ties(root, suspects, movable, ties, fixed))

    def slope(place: int, total: Step) -> Slope:
        if total.failed or (place in suspects and place not in harmless):
            return _measure(b, root, total, groups[place], movable, fixed, inner)
        return _formal(b, root, total, groups[place]) if place in harmless else Slope(total)

    return [slope(place, total) for place, total in enumerate(totals)]


def _keeping_ties(
    root: Step, groups: dict[int, Collection[Step]], steps: list[Step], ties: list[Step], fixed: list[Step]
) -> Iterator[int]:
    """Which groups leave every tie tied, as a rate leaves `max(rate * 0, 0)`. Their formal slopes are right.

    This is group testing: a tie that survives a move of many groups by random amounts survives the move of each.
    """
    draw, pools = Random(0), [list(groups)] if groups else []
    while pools:
        pool = pools.pop()
        shares = ((groups[place], Fraction(draw.randrange(10**9, 10**10), 10**10)) for place in pool)
        values = nudged(steps, *((group, _size(group) * _NUDGES[0] * share) for group, share in shares))
        is_kept = not isinstance(values.get(root), RegimeError) and values.keys().isdisjoint(fixed)
        if is_kept and all(_stays_tied(tie, values) for tie in ties):
            yield from pool
        elif len(pool) > 1:
            pools += pool[: len(pool) // 2], pool[len(pool) // 2 :]


def _stays_tied(tie: Step, values: Values) -> bool:
    if tie.op.first_candidate is None:
        return tie.is_tied(values)
    rivals = [arg for arg in tie.args[tie.op.first_candidate :] if numbers.equal(arg.exact, tie.exact)]
    return all(numbers.equal(values.get(arg, arg.exact), values.get(tie, tie.exact)) for arg in rivals)


def _size(group: Collection[Step]) -> Fraction:
    return max((abs(step.value) for step in group if isinstance(step.value, Fraction)), default=0) or numbers.ONE  # type: ignore[return-value]


def nudged(steps: Sequence[Step], *moves: tuple[Collection[Step], Fraction]) -> Values:
    """Those values of the ordered steps that change once each group has moved by its amount."""
    shifts: dict[Step, Fraction] = defaultdict(Fraction)
    for group, nudge in moves:
        for step in group:
            shifts[step] += nudge
    values: Values = {
        step: numbers.add(step.value, by) for step, by in shifts.items() if isinstance(step.value, Fraction)
    }
    changed = set(shifts)
    for step in steps:
        if changed.isdisjoint(step.args):
            continue
        if not step.open:  # A root evaluates its own body.
            value = recompute([step], values)[step]
            if step in shifts and isinstance(value, Fraction):
                values[step] = numbers.add(value, shifts[step])
            elif step not in shifts and value == step.exact:
                del values[step]
                continue
        changed.add(step)
    return values


@frozen
class _InnerSlope:
    """A derivative on a tie, which is differentiated again. That of `abs(x * y)` in x is there only while y is 0."""

    step: Step
    group: list[Step]
    ties: list[Step]

    @classmethod
    def of(cls, step: Step, follow: Callable[[Step], Sequence[Step]]) -> _InnerSlope:
        steps = ordered([step.args[0]], follow)
        group = [found for found in steps if found.op is ops.NAMED and found.label == step.label]
        return cls(step, group, [found for found in downstream(steps, group) if found.flags & TIED and found.is_tied()])

    def survives(self, steps: Sequence[Step], group: Collection[Step], nudge: Fraction) -> bool:
        """Whether it is still the slope on both sides once the group has moved."""
        values, model, size = nudged(steps, (group, nudge)), self.step.args[0], _size(self.group)
        here, slope = (values.get(step, step.value) for step in (model, self.step))
        if not (isinstance(slope, Fraction) and any(tie.is_tied(values) for tie in self.ties)):
            return True
        slack = (abs(self.step.value) + abs(model.value) / size or numbers.ONE) * _NUDGES[0] / 10**9
        for aside in (size * _NUDGES[1], -size * _NUDGES[1]):
            there = nudged(steps, (group, nudge), (self.group, aside)).get(model, here)
            if isinstance(there, RegimeError) or abs((there - here) / aside - slope) > slack:
                return False
        return True


def _measure(
    b: Builder,
    root: Step,
    formal: Step,
    group: Collection[Step],
    steps: list[Step],
    fixed: list[Step],
    inner: list[_InnerSlope],
) -> Slope:
    size = _size(group)
    scale = abs(root.value) / size or numbers.ONE

    def quotient(nudge: Fraction) -> Fraction | None:
        values = nudged(steps, (group, nudge))
        moved = values.get(root, root.value)
        if isinstance(moved, RegimeError) or any(values.get(step, step.value) != step.value for step in fixed):
            return None
        return Fraction((moved - root.value) / nudge)

    def side(sign: int) -> Fraction | None:
        if not all(found.step.failed or found.survives(steps, group, sign * size * _NUDGES[0]) for found in inner):
            return None
        coarse, fine = (quotient(sign * size * nudge) for nudge in _NUDGES)
        if coarse is None or fine is None or abs(fine - coarse) > (abs(coarse) + scale) / 10**9:
            return None
        return Fraction(0) if abs(fine) < scale / 10**20 else Fraction(decimal_text(fine, 25))

    def agree(first: Fraction, second: Fraction) -> bool:
        return abs(first - second) <= (abs(first) + scale) / 10**19

    left, right = side(-1), side(1)
    if left is None or right is None or not agree(left, right):
        return Slope(None, left, right)
    if not formal.failed and agree(left, formal.value):
        return _formal(b, root, formal, group)
    return Slope(b.leaf(ops.MEASURED, None, numbers.inexact(left), root.flags, (root,)))


def _formal(b: Builder, root: Step, slope: Step, group: Collection[Step]) -> Slope:
    variable, *others = {step.label for step in group}
    return Slope(marked(b, root, slope, variable) if isinstance(variable, Variable) and not others else slope)


def by_variable(steps: Iterable[Step]) -> dict[object, list[Step]]:
    """The named steps among these, grouped by the value that they are instances of."""
    groups: dict[object, list[Step]] = defaultdict(list)
    for step in steps:
        if step.op is ops.NAMED:
            groups[step.variable].append(step)
    return groups
