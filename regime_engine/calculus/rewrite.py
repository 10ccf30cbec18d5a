"""Rewrites from graph to graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from attrs import frozen

from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.step import Step, ordered


@frozen
class Smoothed:
    step: Step
    ignored: tuple[Ref, ...]
    """The values whose roundings were looked through."""
    rebuilt: Mapping[Step, Step] = {}
    """What stands for each step in the smooth model, where that may be another."""


def smooth(b: Builder, root: Step, formulas_only: bool = False) -> Smoothed:
    """The smooth model: each `round` passes its argument through, unless it decides something discrete.

    With `formulas_only`, a rounding that no named value does is kept, as one that a claim writes.
    """

    def follow(step: Step) -> list[Step]:
        if step.op is ops.MEASURED or (step.op is ops.NAMED and (step.variable.is_input or step.variable.is_discrete)):
            return []
        return [arg for arg in step.args if arg.kind is Kind.NUMBER]

    steps = ordered([root], follow) if root.kind is Kind.NUMBER else []
    roundings = dict.fromkeys(s for s in steps if s.op is ops.ROUND and (s.rounding.owner or not formulas_only))
    if not roundings:
        return Smoothed(root, ())
    new: dict[Step, Step] = {}
    for step in steps:
        if step in roundings:
            new[step] = new.get(step.args[0], step.args[0])
        elif follow(step):
            new[step] = b.rebuild(step, [new.get(arg, arg) for arg in step.args])
    owners = dict.fromkeys(step.rounding.owner for step in roundings if step.rounding.owner)
    return Smoothed(new[root], tuple(owners), new)


def substitute(b: Builder, roots: list[Step], replacements: Mapping[Step, Step]) -> list[Step]:
    """The roots, with some steps below them replaced."""
    return b.replace(roots, downstream(ordered(roots), replacements), dict(replacements))


def is_guard(step: Step) -> bool:
    """Whether it is a choice that only decides whether there is a value."""
    return step.op in (ops.SELECT, ops.REQUIRE) and any(arm.always_fails for arm in step.args[1:])


def unguarded_args(step: Step) -> Sequence[Step]:
    return step.args[1:] if is_guard(step) else step.args


def logic(claim: Step) -> list[Step]:
    """The `and`, `or` and `not` at the top of a claim, and the tests that they join, in order."""

    def follow(step: Step) -> Iterable[Step]:
        joins = step.op in (ops.SELECT, ops.NOT, ops.EQUAL)
        return (arg for arg in unguarded_args(step) if arg.kind is Kind.TRUTH) if joins else ()

    return ordered([claim], follow)


def comparisons(claim: Step) -> list[Step]:
    return [step for step in logic(claim) if step.op in ops.COMPARISONS]


def smooth_claim(b: Builder, claim: Step) -> Smoothed:
    """The claim, with each value that it compares in the smooth model. A rounding that it writes itself counts."""
    sides = {side: smooth(b, side, formulas_only=True) for test in comparisons(claim) for side in test.args}
    new = {side: smoothed.step for side, smoothed in sides.items() if smoothed.ignored}
    [step] = b.replace([claim], downstream(logic(claim), new), new)
    return Smoothed(step, tuple(dict.fromkeys(ref for smoothed in sides.values() for ref in smoothed.ignored)))
