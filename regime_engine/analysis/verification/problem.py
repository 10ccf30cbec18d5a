"""An `identity` as a statement about steps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property, partial, reduce

from attrs import evolve, frozen

from regime_engine.analysis.verification.claims import Claim, passes
from regime_engine.analysis.verification.figures import under
from regime_engine.calculus.enclosures import Box
from regime_engine.calculus.intervals import ANY, Interval, common
from regime_engine.calculus.rewrite import comparisons, logic, smooth_claim
from regime_engine.compiler.program import Guard
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import RequireFailed, Undefined
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ONE, Inexact, Kind, Rational
from regime_engine.runtime.expander import Expander, truth
from regime_engine.runtime.guards import refusal, untested
from regime_engine.runtime.nodes import Frame, Node, ignored_roundings, reached, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step, ordered
from regime_engine.steps.tasks import Task
from regime_engine.symbolic.free_inputs import (
    Point,
    assumptions_of,
    at_point,
    is_free,
    is_input,
    is_unsettled,
    named_steps,
)
from regime_engine.symbolic.proofs.prover import Statement
from regime_engine.syntax import tree

_TOLERANCE = Fraction(1, 10**60)
"""Inexact sides differ only if they do so by this share of the largest number that went into them."""
_SLOPE_TOLERANCE = Fraction(1, 10**18)


@frozen(eq=False)
class Problem:
    """A claim, expanded at chosen inputs."""

    session: Session
    point: Point
    nodes: list[Node]
    """That of the claim, and that of its `when` if it has one."""
    claim: Step
    when: Step
    """Both look through the roundings that the regime's formulas do."""
    ignored: tuple[Ref, ...]
    requires: list[tuple[Guard, Node]]
    inputs: dict[Step, Ref]
    ranges: Box

    @cached_property
    def as_run(self) -> Problem:
        """With every rounding."""
        claim, when, *_ = *map(step_of, self.nodes), self.session.b.true
        return evolve(self, claim=claim, when=when, ignored=tuple(ignored_roundings(reached(self.nodes))))

    @cached_property
    def conditions(self) -> list[Step]:
        """The claim's own: its `when`, and the ranges that the caller gives."""
        b, found = self.session.b, [self.when]
        for step, ref in self.inputs.items():
            if side := self.ranges.get(ref):
                found += [b.compare("<=", b.number(side.low), step), b.compare("<=", step, b.number(side.high))]
        return found

    @cached_property
    def assumptions(self) -> list[Step]:
        return assumptions_of(self.nodes)

    @cached_property
    def steps(self) -> list[Step]:
        roots = [self.claim, *self.conditions, *(step_of(node) for _, node in self.requires), *self.assumptions]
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
        # A condition that was expanded under an assumption says nothing beyond it, so it is not relied on.
        requires = [step_of(node) for _, node in self.requires if not assumptions_of([node])]
        requires += self.conditions[1:] if assumptions_of(self.nodes[1:]) else self.conditions
        keys = {step: step if ref in self.several else ref for step, ref in self.inputs.items()}
        return Statement(self.session.b, self.claim, requires, self.assumptions, keys)

    @cached_property
    def box(self) -> dict[Ref, Interval]:
        """For each input that they bound on both sides, the range that the conditions and the `require`s leave it."""
        sides: dict[Ref, Interval] = {}
        for test in (part for condition in self.statement.requires for part in _conjuncts(condition)):
            for place, step in enumerate(test.args if test.op in ops.COMPARISONS else ()):
                other = test.args[1 - place]
                if step in self.inputs and not other.live and isinstance(other.value, Fraction):
                    end, ref = Rational(other.value), self.inputs[step]
                    low, high = (end, ANY.high) if place else (ANY.low, end)
                    side = Interval(end, end) if test.op is ops.EQUAL else Interval(low, high)
                    sides[ref] = common(sides.get(ref, ANY), side)
        return {ref: x for ref, x in sides.items() if x.is_finite and x.low <= x.high and ref not in self.several}

    @property
    def failure(self) -> RegimeError | None:
        """Why these inputs are outside the claim."""
        for guard, node in self.requires:
            if (condition := step_of(node)).value is not True:
                return condition.value if condition.failed else refusal(guard, node)
        for condition in self.conditions:
            if condition.value is not True:
                return condition.value if condition.failed else RequireFailed("Its `when` is false.")
        return self.claim.value if self.claim.failed else None

    @property
    def is_general(self) -> bool:
        """Whether the steps describe other inputs too, which at a kink they do not."""
        return not any(map(is_unsettled, self.steps))

    @property
    def is_iterated(self) -> bool:
        """Whether it rests on a loop whose solution is known only as numbers."""
        return any(step.op is ops.MEASURED and not step.args for step in self.steps)

    def values_at(self, point: Mapping[Ref, Fraction]) -> Values | None:
        """The steps' values at other inputs, without expanding again. None if those are outside the claim."""
        values: Values = {step: point[ref] for step, ref in self.inputs.items() if ref in point}
        recompute([step for step in downstream(self.steps, values) if step not in self.inputs], values)
        conditions = [*self.conditions, *(step_of(node) for _, node in self.requires)]
        return values if all(values.get(step, step.value) is True for step in conditions) else None

    def is_false(self, values: Values, at_ties: bool = True) -> bool:
        """Inexact sides that are all but equal count as equal. Without `at_ties`, that must not be what decides."""
        if values.get(self.claim, self.claim.value) is not False:
            return False
        ties = [test for test in comparisons(self.claim) if self._is_tie(test, values)]

        def outcome(are_equal: bool) -> object:
            settled = {test: (test.op is not ops.LESS) == are_equal for test in ties}
            return recompute(downstream(logic(self.claim), ties), values | settled)[self.claim]

        return not ties or (outcome(True) is False and (at_ties or outcome(False) is False))

    def _is_tie(self, test: Step, values: Values) -> bool:
        left, right = (values.get(side, side.value) for side in test.args)
        if Inexact not in (type(left), type(right)) or not (isinstance(left, Fraction) and isinstance(right, Fraction)):
            return False
        numbers = (values.get(step, step.value) for step in self.steps)
        scale = max(ONE, *(abs(number) for number in numbers if type(number) is Inexact))
        measured = any(step.op is ops.MEASURED for step in self.steps)
        return abs(left - right) <= scale * (_SLOPE_TOLERANCE if measured else _TOLERANCE)


def _conjuncts(condition: Step) -> Iterator[Step]:
    pending = [condition]
    while pending:
        step = pending.pop()
        if step.op is ops.SELECT and step.args[2].op is ops.CONSTANT and step.args[2].value is False:
            pending += step.args[:2]
        else:
            yield step


def expand(
    setup: Setup, claim: Claim[tree.Identity], point: Point, live: bool = True, ranges: Box | None = None
) -> Problem:
    """With `ranges`, only those inputs move, and the point must set them.

    Inputs that are not numbers stay fixed, and so do those that pick or name this pass of the claim's `for`.
    """
    identity, fixed = claim.declaration, set[Ref]()

    def moves(node: Node) -> bool:
        return is_free(node) and node.ref not in fixed and (ranges is None or node.ref in ranges)

    while True:
        session = at_point(setup, point).session(live=moves if live else None)
        frame = frame_of(session, claim)
        held = {step.variable.ref for step in ordered(session.assumptions) if is_input(step)}
        parts = filter(None, (identity.claim, identity.when))
        nodes = [under(session, identity, identity.given, part, frame, _throughout) for part in parts]
        guards = [(guard, node) for guard, node in session.guards(nodes) if guard.declaration.kind == "require"]
        guards = [(guard, node) for guard, node in guards if not untested(guard, node)]
        inputs = named_steps([*nodes, *(node for _, node in guards)], moves)
        held |= {ref for step, ref in inputs.items() if step.kind not in (Kind.NUMBER, None)}
        if not live or held <= fixed:
            break
        fixed |= held
    smoothed = [smooth_claim(session.b, step_of(node)) for node in nodes]
    ignored = [*(ref for part in smoothed for ref in part.ignored), *ignored_roundings(reached(nodes))]
    stated, when, *_ = *(part.step for part in smoothed), session.b.true
    free = {step: ref for step, ref in inputs.items() if not step.failed}
    return Problem(session, point, nodes, stated, when, tuple(dict.fromkeys(ignored)), guards, free, ranges or {})


def frame_of(session: Session, claim: Claim[tree.Identity]) -> Frame:
    same = next((found for found in passes(session, claim.declaration) if found.id == claim.id), None)
    if same is None:
        raise Undefined(f'The `for` of "{claim.id}" reads an input that has no value.', claim.declaration.id_span)
    return same.frame


def _throughout(ex: Expander, expr: tree.Expr, frame: Frame) -> Task[Value]:
    """A claim about series is that it holds of every element."""
    value = yield from ex.value(expr, frame)
    if not isinstance(value, Series):
        return truth(ex, value, expr.span)
    elements = yield from ex.sample(ex.settle(value))
    if not elements.steps:
        raise Undefined("This series has no elements, so the claim says nothing.", expr.span)
    return reduce(ex.b.both, map(partial(truth, ex, span=expr.span), elements.steps))
