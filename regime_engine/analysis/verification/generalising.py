"""Makes an equation small enough to prove, by letting each named value that it does not depend on be anything.

That the NPV of building blocks is zero holds whatever the tax and the depreciation are, so their formulas need never
be opened. Trial values only suggest what to free: the proof is of the more general claim, and so of the claim.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from random import Random

from attrs import evolve

from regime_engine.analysis.verification.problem import Problem
from regime_engine.calculus.rewrite import is_guard, unguarded_args
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import Node, fixed_steps, reached
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import is_input
from regime_engine.symbolic.proofs.prover import Statement
from regime_engine.symbolic.time_limit import seconds_left


def generalised(problem: Problem) -> Iterator[Statement]:
    """Statements with those values as inputs, each of which implies the claim."""
    freed = _freed(problem)
    holders = Counter(node.value for node in reached(problem.nodes, asides=True) if node.ref)

    def is_freed(node: Node) -> bool:  # Two values may share a step only while an assumption below them holds.
        return bool(node.ref) and node.value in freed and holders[node.value] == 1

    if not freed or any(step.live for step in fixed_steps(reached(problem.nodes, asides=True, stop=is_freed))):
        return
    inputs = {**problem.statement.inputs, **{step: step for step in freed}}
    statement = evolve(problem.statement, requires=[], assumptions=[], inputs=inputs)
    yield from _through_roots(statement)
    yield statement


def _through_roots(statement: Statement) -> Iterator[Statement]:
    """That the two sides differ by just what a `solve` makes zero, as smoothed and unsmoothed revenue do."""

    def always_needed(step: Step) -> Sequence[Step]:
        args = () if step in statement.inputs or step.op is ops.ROOT else unguarded_args(step)
        return args[:1] if step.op is ops.SELECT and not is_guard(step) else args

    b, claim = statement.b, statement.claim
    for root in ordered([claim], always_needed) if claim.op is ops.EQUAL and claim.args[0].kind is Kind.NUMBER else ():
        if root.op is ops.ROOT:
            [residual] = b.at_root(root, [root.args[0]])
            for side in (residual, b.negate(residual)):
                same = b.compare("==", b.subtract(*claim.args), side)
                yield evolve(statement, claim=same, inputs={**statement.inputs, root: root})


def _freed(problem: Problem) -> set[Step]:
    """A declaration at a time, from the claim down, so that each trial works out only what lies above it."""
    random, freed, tried = Random(0), set[Step](), set[str]()
    values: Values = {}
    while True:
        seconds_left()
        steps = ordered([problem.claim], lambda step: () if step in freed or is_input(step) else step.args)
        by_name: dict[str, list[Step]] = defaultdict(list)
        for step in reversed(steps):
            if step.op is ops.NAMED and step.live and isinstance(step.value, Fraction) and not is_input(step):
                by_name[step.variable.ref.name].append(step)
        if (name := next((name for name in by_name if name not in tried), None)) is None:
            return freed
        tried.add(name)
        moved = {
            step: Fraction(decimal_text((step.value or Fraction(1)) * random.randint(101, 110) / 100, 4))
            for step in by_name[name]
        }
        trial = recompute([step for step in downstream(steps, moved) if step not in freed], values | moved)
        if isinstance(trial[problem.claim], bool) and not problem.is_false(trial):
            values = trial
            freed.update(moved)
