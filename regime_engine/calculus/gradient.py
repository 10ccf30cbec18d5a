"""Differentiation in reverse, as a rewrite: one pass gives the slope in every target, as more steps.

The slopes are those of the branch that each condition takes. `kinks.py` deals with kinks and jumps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

from regime_engine.calculus.partials import partial
from regime_engine.calculus.rewrite import at_root
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body
from regime_engine.steps.step import Step, ordered

Held = Callable[[Step], bool]
"""Whether a step stays put whatever lies below it, as an input does."""


def gradient(b: Builder, root: Step, targets: Collection[Step], held: Held) -> dict[Step, Step]:
    """The total derivative of the root in each target that reaches it."""
    steps = ordered([root], lambda step: () if held(step) else (a for a in step.args if a.kind is Kind.NUMBER))
    wanted = set(targets)
    moving: set[Step] = set()
    for step in steps:
        if step in wanted or (not moving.isdisjoint(step.args) and not held(step)):
            moving.add(step)
    terms: dict[Step, list[Step]] = defaultdict(list, {root: [b.one]})
    in_use = {root: b.true}
    slopes = {}
    for step in reversed(steps):
        if step not in terms or step not in moving:
            continue
        slope, used = b.add(*terms.pop(step)), in_use.pop(step)
        if step in wanted:
            slopes[step] = slope
        if held(step):
            continue
        for arg, local, condition in _edges(b, step, moving, held):
            # An arm that is not taken may have no value, so its share is selected away, not multiplied by zero.
            reached = b.both(used, condition)
            terms[arg].append(b.select(reached, b.times(slope, local), b.zero))
            before = in_use.get(arg, b.false)
            in_use[arg] = reached if reached in (b.true, before) else b.either(before, reached)
    return slopes


def _edges(b: Builder, step: Step, moving: set[Step], held: Held) -> Iterator[tuple[Step, Step, Step]]:
    """Each moving step that this one rests on, the slope in it, and when that applies."""
    op = step.op
    if op is ops.ROOT:
        yield from _implicit(b, step, moving, held)
        return
    for index, arg in enumerate(step.args):
        if arg not in moving:
            continue
        if op is ops.SELECT and step.other_arm(index).always_fails:
            yield arg, b.one, b.true  # A guard: where it fails, there is no value to differentiate.
        elif op is ops.SELECT:
            yield arg, b.one, step.args[0] if index == 1 else b.make(ops.NOT, step.args[0])
        elif op is ops.REQUIRE:
            yield arg, b.one, b.true
        elif (slope := partial(b, step, index)) is not b.zero:
            if op.tie and slope.op is ops.SELECT and slope.args[1:] == (b.one, b.zero):
                yield arg, b.one, slope.args[0]
            else:
                yield arg, slope, b.true


def _implicit(b: Builder, root: Step, moving: set[Step], held: Held) -> Iterator[tuple[Step, Step, Step]]:
    """The implicit function theorem, for each step that the root's body reads from outside itself."""
    residual = root.args[0]
    inside = body(residual, root.bit)
    if not inside:
        return
    outside = {arg for step in inside for arg in step.args if not arg.open & root.bit}
    # A root nested in the body reads more from outside than its own arguments.
    for step in ordered(outside, lambda step: step.args if step.open & ~root.open else ()):
        outside.add(step)
    read = {step for step in outside if step in moving and not step.open & ~root.open}
    slopes = gradient(b, residual, {*read, inside[0]}, lambda step: step in read or held(step))
    in_variable = slopes.pop(inside[0], b.zero)
    sources = sorted(slopes, key=lambda step: step.id)
    ratios = [b.negate(b.divide(slopes[source], in_variable)) for source in sources]
    for source, ratio in zip(sources, at_root(b, root, ratios), strict=True):
        yield source, ratio, b.true
