"""Decides each `identity`: a proof for all allowed inputs, a counter-example that a real run confirms, or neither."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, NamedTuple

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.citations import cited, one_line
from regime_engine.analysis.verification.claims import Claim, claims, passes
from regime_engine.analysis.verification.figures import under
from regime_engine.analysis.verification.verdicts import Proof
from regime_engine.calculus.rewrite import smooth
from regime_engine.compiler.program import Guard
from regime_engine.errors import RegimeError, listed
from regime_engine.errors import evaluation as faults
from regime_engine.errors.evaluation import Undefined
from regime_engine.names import Plain, Ref, decimal_text, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ONE, Inexact, Kind
from regime_engine.runtime.guards import refusal, untested
from regime_engine.runtime.nodes import Node, ignored_roundings, reached, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.step import REAL, Step, ordered
from regime_engine.symbolic.free_inputs import (
    Point,
    assumptions_of,
    at_point,
    is_free,
    is_input,
    is_unsettled,
    named_steps,
    stand_ins,
)
from regime_engine.symbolic.proofs import prover
from regime_engine.symbolic.proofs.prover import Statement
from regime_engine.symbolic.time_limit import TooLarge, each_within, limited, seconds_left
from regime_engine.syntax import tree

_FIRST_SAMPLES, _NEARBY_SAMPLES, _SPECIAL_SAMPLES = 2, 12, 60
_MOST_STARTS = 12
_MOST_SHAPES = 24
_MOST_RESTORED = 80
_OUTSIDE_THE_CLAIM = (
    *(faults.DivisionByZero, faults.Undefined, faults.NoRoot, faults.ManyRoots, faults.NoDerivative),
    *(faults.RequireFailed, faults.Refused, faults.NoArm, faults.BadUncertainty, faults.BadCorrelation),
)
"""These depend on the inputs' values. Any other failure is a mistake in the claim."""
_TOLERANCE = Fraction(1, 10**60)
"""Inexact sides differ only if they do so by this share of the largest number that went into them."""
_SLOPE_TOLERANCE = Fraction(1, 10**18)


@frozen(eq=False)
class Problem:
    """An `identity` as a statement about steps, expanded at chosen inputs."""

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
        return bool(abs(left - right) > scale * (_SLOPE_TOLERANCE if measured else _TOLERANCE))


def expand(setup: Setup, claim: Claim[tree.Identity], point: Point, live: bool = True) -> Problem:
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
    return Problem(
        session, point, tuple(side.step for side in smoothed), sides, guards, free, tuple(dict.fromkeys(ignored))
    )


def _side(session: Session, claim: Claim[tree.Identity], side: tree.Expr) -> Node:
    identity = claim.declaration
    if identity.given:
        return under(session, identity, identity.given, side, claim.frame)
    return session.force(session.ex.wrap(partial(session.ex.step, side, claim.frame), claim.frame))


def decide_all(setup: Setup) -> list[Proof]:
    found, start = claims(setup.session(), tree.Identity), stand_ins(setup)
    jobs = [partial(_verdicts, setup, claim, start) for claim in found]
    results = each_within(limits.SYMBOLIC_SECONDS, jobs, "identities")
    return [
        proofs[-1] if proofs else _Search(setup, claim, start).verdict(None)
        for claim, proofs in zip(found, results, strict=True)
    ]


def _verdicts(setup: Setup, claim: Claim[tree.Identity], start: Point) -> Iterator[Proof]:
    search = _Search(setup, claim, start)
    try:
        yield search.verdict(next(limited(math.inf, lambda: [search.is_proved()]), None))
    except RegimeError as error:
        error.notes += (f'The identity "{claim.id}" needs it.',)
        raise


class _Example(NamedTuple):
    inputs: Point
    left: Any
    right: Any


def _described(example: _Example, declared: Point) -> str:
    inputs, left, right = example
    digits = next((n for n in (6, 12) if _text(left, n) != _text(right, n)), None)
    outcome = (
        f"the sides are {_text(left, digits)} and {_text(right, digits)}"
        if digits
        else f"the sides differ by {_text(abs(left - right), 3)}"
    )
    moved = [f"{ref} = {_text(x, 30)}" for ref, x in inputs.items() if declared.get(ref) != x]
    return f"With {listed(moved, most=8)}, {outcome}." if moved else f"At the present inputs {outcome}."


def _text(value: Plain, digits: int) -> str:
    if not isinstance(value, Fraction):
        return written(value)
    text = decimal_text(value, digits)
    return str(value) if len(text) > 20 and len(str(value)) < 20 else text


class _Search:
    """The search for a verdict on one claim. What it has found stays readable if it is cut short."""

    def __init__(self, setup: Setup, claim: Claim[tree.Identity], start: Point) -> None:
        self.setup, self.claim, self.start = setup, claim, start
        self.declared: Point = {}
        self.ignored: tuple[Ref, ...] = ()
        self.example: _Example | None = None
        self.obstacle = "No proof was found, and no counter-example either."

    def verdict(self, proved: bool | None) -> Proof:
        """None means that time ran out."""
        identity, ignored = self.claim.declaration, tuple(map(str, self.ignored))
        text = one_line(f"{identity.left.span.text} == {identity.right.span.text}")
        text += f" given ({', '.join(one_line(given.span.text) for given in identity.given)})" if identity.given else ""
        citations = cited(self.claim.frame.scope, identity.citations)
        proof = Proof(self.claim.id, "unknown", False, text, citations=citations, rounding_ignored=ignored)
        if self.example:
            found = " ".join(filter(None, [identity.because, _described(self.example, self.declared)]))
            example = {str(ref): value for ref, value in self.example.inputs.items()}
            status = "erratum" if identity.erratum else "refuted"
            return evolve(proof, status=status, holds=identity.erratum, counter_example=example, note=found)
        if proved:
            note = "It is recorded as an erratum, but it is true." if identity.erratum else identity.because
            return evolve(proof, status="proved", holds=not identity.erratum, note=note)
        limit = f"No proof or counter-example was found within the limit of {limits.SYMBOLIC_SECONDS:g} seconds."
        return evolve(proof, note=limit if proved is None else self.obstacle)

    def is_proved(self) -> bool:
        """Where the inputs decide the graph's shape, as they do a sort's, each shape is proved in turn."""
        problem, statements = self._first(), []
        while problem and self._holds(problem):
            statements.append(problem.statement)
            if not problem.statement.assumptions or (gap := prover.uncovered(statements)).impossible:
                return True
            if gap.point is None or len(statements) == _MOST_SHAPES:
                break
            moved = _by_name(gap.point, problem)
            problem = expand(self.setup, self.claim, problem.point | moved) if moved else None
        if statements:
            self.obstacle = (
                "It holds near the present inputs, but one of them decides which elements a series has. "
                "Declare that one `integer`, or fix it with `given`."
            )
        return False

    def _first(self) -> Problem | None:
        """The claim expanded where it has a value, and if possible away from any kink."""
        first = expand(self.setup, self.claim, self.start)
        self.declared = {ref: value for ref, value in first.present.items() if ref not in self.start}
        self.ignored, failure = first.ignored, first.failure
        for side in first.sides:
            if side.failed and not (side.live or is_unsettled(side)):
                raise side.value  # No inputs could mend it.
        if failure is None and (self._refutes(first, {}) or first.is_general):
            return None if self.example else first
        best = None if failure else first
        for point in islice(_starts(first), _MOST_STARTS):
            problem = expand(self.setup, self.claim, first.point | point)
            if problem.failure is None and problem.is_general:
                return problem
            best = best or (None if problem.failure else problem)
        if failure and not best:
            if not isinstance(failure, _OUTSIDE_THE_CLAIM):
                raise failure
            self.obstacle = f"No allowed inputs were found at which both sides have a value. {failure.message}"
        return best

    def _holds(self, problem: Problem) -> bool:
        """Cheap tries at refuting it come before each harder try at proving it."""
        nearby = prover.nearby(problem.present)
        if self._any_refutes(problem, chain([{}], islice(nearby, _FIRST_SAMPLES))):
            return False
        try:
            if any(self._confirmed(problem, point) for point in _special_cases(problem)):
                return False
            if prover.cancels(problem.statement):
                return True
        except TooLarge:
            self.obstacle = "It has too many inputs to prove, and no counter-example was found."
            return False
        thresholds = [step.value for step in problem.steps if step.op is ops.CONSTANT and type(step.value) is Fraction]
        special = prover.special(problem.present, thresholds)
        if self._any_refutes(problem, chain(islice(nearby, _NEARBY_SAMPLES), islice(special, _SPECIAL_SAMPLES))):
            return False
        return prover.prove(problem.statement, lambda point: self._refutes(problem, _by_name(point, problem)))

    def _any_refutes(self, problem: Problem, points: Iterable[Point]) -> bool:
        """It gives up at half the time left, so that a slow model still gets its try at a proof."""
        enough = seconds_left() / 2
        for point in points:
            if self._refutes(problem, point):
                return True
            if seconds_left() < enough:
                break
        return False

    def _refutes(self, problem: Problem, point: Point) -> bool:
        def seems_to(trial: Point) -> bool:
            seconds_left()
            values = problem.values_at(trial)
            return values is not None and problem.differ(values)

        if not (seems_to(point) and self._confirmed(problem, point)):
            return False
        fewer = dict(point)  # A counter-example is easier to follow the fewer inputs it moves.
        for ref in list(point)[:_MOST_RESTORED] * 2:
            if ref in fewer and seems_to(trial := {other: value for other, value in fewer.items() if other != ref}):
                fewer = trial
        if fewer != point:
            self._confirmed(problem, fewer)
        return True

    def _confirmed(self, problem: Problem, point: Point) -> bool:
        """By a run of its own, as the user would check it."""
        run = expand(self.setup, self.claim, problem.point | point, live=False)
        if run.failure or not run.differ({}):
            return False
        single = {ref: value for ref, value in problem.present.items() if ref not in problem.several}
        self.example = _Example(single | point, *(side.value for side in run.sides))
        return True


def _by_name(point: prover.Point, problem: Problem) -> Point:
    return {key: value for key, value in point.items() if isinstance(key, Ref) and problem.present.get(key) != value}


def _special_cases(problem: Problem) -> Iterator[Point]:
    """Inputs that take an arm such as `if rate == 0`. A derivative there is a limit, and not that arm's own slope."""
    statement = problem.statement
    models = ordered(step.args[0] for step in problem.steps if step.op is ops.AFTER)
    tests = [step for step in models if step.op is ops.EQUAL and step.flags & REAL and step.live and not step.open]
    for test in tests[:_MOST_STARTS]:
        if point := prover.defined_point(evolve(statement, requires=[*statement.requires, test])):
            yield _by_name(point, problem)


def _starts(problem: Problem) -> Iterator[Point]:
    """Allowed inputs at which to expand the claim again. Setting an input that has several values would merge them."""
    movable = {ref: value for ref, value in problem.present.items() if ref not in problem.several}

    def allowed(points: Iterable[Point]) -> Iterator[Point]:
        return (point for point in points if point and problem.values_at(point) is not None)

    yield from islice(allowed(islice(prover.nearby(movable), _NEARBY_SAMPLES)), _FIRST_SAMPLES)
    if found := _by_name(prover.defined_point(problem.statement) or {}, problem):
        yield found
        yield from islice(allowed(islice(prover.nearby(movable | found), _NEARBY_SAMPLES)), _FIRST_SAMPLES)
    yield from allowed(islice(prover.special(movable, ()), _SPECIAL_SAMPLES))
