"""An `identity` as a statement about steps, expanded at chosen inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, partial

from attrs import frozen

from regime_engine.analysis.verification.claims import Claim, passes
from regime_engine.analysis.verification.figures import under
from regime_engine.calculus.rewrite import smooth
from regime_engine.compiler.program import Guard
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import Undefined
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ONE, Inexact, Kind
from regime_engine.runtime.guards import refusal, untested
from regime_engine.runtime.nodes import Node, ignored_roundings, reached, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import Point, assumptions_of, at_point, is_free, named_steps
from regime_engine.symbolic.proofs.prover import Statement
from regime_engine.symbolic.symbols import is_input, is_unsettled
from regime_engine.syntax import tree

_NOISE = Fraction(1, 10**60)
"""Inexact sides differ only if they do so by this share of the largest number that went into them."""
_SLOPE_NOISE = Fraction(1, 10**18)


@frozen(eq=False)
class Posed:
    session: Session
    point: Point
    sides: tuple[Step, ...]
    """In the smooth model."""
    nodes: list[Node]
    requires: list[tuple[Guard, Node]]
    inputs: dict[Step, Ref]
    ignored: tuple[Ref, ...]

    @cached_property
    def steps(self) -> list[Step]:
        roots = [*self.sides, *(step_of(node) for _, node in self.requires), *assumptions_of(self.nodes)]
        return ordered(roots, lambda step: () if step in self.inputs else step.args)

    @cached_property
    def present(self) -> Point:
        return {self.inputs[step]: step.value for step in self.steps if step in self.inputs}

    @cached_property
    def several(self) -> set[Ref]:
        """Inputs that have more than one value here, as a dated one has under two `at`s."""
        return {ref for ref, count in Counter(self.inputs.values()).items() if count > 1}

    @cached_property
    def statement(self) -> Statement:
        b = self.session.b
        # A `require` that was expanded under an assumption says nothing beyond it, so it is not relied on.
        requires = [step_of(node) for _, node in self.requires if not assumptions_of([node])]
        keys = {step: step if ref in self.several else ref for step, ref in self.inputs.items()}
        return Statement(b, b.compare("==", *self.sides), requires, assumptions_of(self.nodes), keys)

    @property
    def failure(self) -> RegimeError | None:
        """Why these inputs are outside the claim."""
        for guard, node in self.requires:
            if (condition := step_of(node)).value is not True:
                return condition.value if condition.failed else refusal(guard, node)
        claim = self.session.b.compare("==", *self.sides)
        return claim.value if claim.failed else None

    @property
    def is_general(self) -> bool:
        """Whether the steps describe other inputs too, which at a kink they do not."""
        return not any(map(is_unsettled, self.steps))

    def values_at(self, point: Mapping[Ref, Fraction]) -> Values | None:
        """The steps' values at other inputs, without expanding again. None if a `require` forbids them."""
        values: Values = {step: point[ref] for step, ref in self.inputs.items() if ref in point}
        recompute([step for step in downstream(self.steps, values) if step not in self.inputs], values)
        conditions = (step_of(node) for _, node in self.requires)
        return values if all(values.get(step, step.value) is True for step in conditions) else None

    def differ(self, values: Values) -> bool:
        """Whether both sides have values, and not the same one."""
        left, right = (values.get(side, side.value) for side in self.sides)
        if isinstance(left, RegimeError) or isinstance(right, RegimeError):
            return False
        if Inexact not in (type(left), type(right)):
            return bool(left != right)
        numbers = (values.get(step, step.value) for step in self.steps)
        scale = max(ONE, *(abs(number) for number in numbers if type(number) is Inexact))
        measured = any(step.op is ops.MEASURED for step in self.steps)
        return bool(abs(left - right) > scale * (_SLOPE_NOISE if measured else _NOISE))


def pose(setup: Setup, claim: Claim[tree.Identity], point: Point, live: bool = True) -> Posed:
    """Inputs that are not numbers stay fixed, and so do those that pick or name this pass of the claim's `for`."""
    identity, fixed = claim.declaration, set[Ref]()

    def moves(node: Node) -> bool:
        return is_free(node) and node.ref not in fixed

    while True:
        session = at_point(setup, point).session(live=moves if live else None)
        same = next((found for found in passes(session, identity) if found.id == claim.id), None)
        if same is None:
            raise Undefined(f'The `for` of "{claim.id}" reads an input that has no value.', identity.id_span)
        held = {step.variable.ref for step in ordered(session.assumptions) if is_input(step)}
        sides = [_side(session, same, side) for side in (identity.left, identity.right)]
        guards = [(guard, node) for guard, node in session.guards(sides) if guard.declaration.kind == "require"]
        guards = [(guard, node) for guard, node in guards if not untested(guard, node)]
        inputs = named_steps([*sides, *(node for _, node in guards)], moves)
        held |= {ref for step, ref in inputs.items() if step.kind not in (Kind.NUMBER, None)}
        if not live or held <= fixed:
            break
        fixed |= held
    smoothed = [smooth(session.b, step_of(side)) for side in sides]
    ignored = [*(ref for side in smoothed for ref in side.ignored), *ignored_roundings(reached(sides))]
    free = {step: ref for step, ref in inputs.items() if not step.failed}
    return Posed(
        session, point, tuple(side.step for side in smoothed), sides, guards, free, tuple(dict.fromkeys(ignored))
    )


def _side(session: Session, claim: Claim[tree.Identity], side: tree.Expr) -> Node:
    identity = claim.declaration
    if identity.given:
        return under(session, identity, identity.given, side, claim.frame)
    return session.force(session.ex.wrap(partial(session.ex.step, side, claim.frame), claim.frame))
