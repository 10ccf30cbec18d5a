"""Whether a choice between two formulas is a kink and no jump, because they agree where its condition turns."""

from __future__ import annotations

from regime_engine.calculus.rewrite import comparisons, logic
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import is_input
from regime_engine.symbolic.proofs.prover import Statement, prove

_MOST_OPENED = 120
"""In steps. Past it, the named values that the choice reads are taken to be any numbers."""


def arms_meet(b: Builder, choice: Step) -> bool:
    condition, if_true, if_false = choice.args
    tests = comparisons(condition)
    if any(step.live and step.op not in (ops.SELECT, ops.NOT, ops.LESS, ops.AT_MOST) for step in logic(condition)):
        return False
    if any(side.kind is not Kind.NUMBER for test in tests for side in test.args):
        return False
    free = ordered([choice], lambda step: () if is_input(step) else step.args)
    free = [step for step in free if is_input(step)] if len(free) <= _MOST_OPENED else _named_parts(choice)
    inputs = {step: step for step in free if step.live and step.kind is Kind.NUMBER}
    claim = b.compare("==", if_true, if_false)
    edges = (Statement(b, claim, [b.compare("==", *test.args)], [], inputs) for test in tests if test.live)
    return all(prove(edge, lambda point: True) for edge in edges)


def _named_parts(choice: Step) -> list[Step]:
    """The named values that the arms read, and those of the condition that rest on none of them."""
    arms = ordered(choice.args[1:], lambda step: () if step.op is ops.NAMED else step.args)
    read = {step for step in arms if step.op is ops.NAMED}
    steps = ordered(choice.args[:1], lambda step: () if step in read else step.args)
    opened = set(downstream(steps, read))
    return [step for step in (*arms, *steps) if step.op is ops.NAMED and step not in opened]
