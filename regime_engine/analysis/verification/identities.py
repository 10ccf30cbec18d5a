"""Decides each `identity`: a proof for all allowed inputs, a counter-example that a real run confirms, or neither."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.citations import cited, one_line
from regime_engine.analysis.verification.claims import Claim, claims
from regime_engine.analysis.verification.figures import under
from regime_engine.analysis.verification.generalising import generalised
from regime_engine.analysis.verification.kinks import kinks
from regime_engine.analysis.verification.problem import Problem, expand, frame_of
from regime_engine.analysis.verification.turns import turns
from regime_engine.analysis.verification.verdicts import Proof, Turn
from regime_engine.calculus.enclosures import Box, Enclosures, centre_of, holds_throughout
from regime_engine.calculus.rewrite import comparisons
from regime_engine.errors import RegimeError, listed
from regime_engine.errors import evaluation as faults
from regime_engine.names import Plain, Ref, decimal_text, notation, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import as_fraction
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import Point, is_unsettled, stand_ins
from regime_engine.symbolic.proofs import prover, trial_points
from regime_engine.symbolic.time_limit import TooLarge, each_within, limited, seconds_left
from regime_engine.syntax import tree

_FIRST_SAMPLES, _NEARBY_SAMPLES, _SPECIAL_SAMPLES, _RANDOM_POINTS = 2, 12, 60, 100
_FEW_PARTS, _MANY_PARTS = 32, 20_000
_MOST_STARTS = 12
_LARGE = 120
"""In steps. A larger equation is first tried with most of its formulas unopened."""
_MOST_SHAPES = 24
_MOST_RESTORED = 80
_MOST_TURNED, _MOST_TURNS = 12, 4
_SAMPLING_SHARE = 0.25
"""Of the time limit. Random points get this much more, should there be no verdict."""
_OUTSIDE_THE_CLAIM = (
    *(faults.DivisionByZero, faults.Undefined, faults.NoRoot, faults.ManyRoots, faults.NoDerivative),
    *(faults.RequireFailed, faults.Refused, faults.NoArm, faults.BadUncertainty, faults.BadCorrelation),
)
"""These depend on the inputs' values. Any other failure is a mistake in the claim."""


@frozen(eq=False)
class Question:
    setup: Setup
    claim: Claim[tree.Identity]
    start: Point
    """Values for the inputs that have none, or that have a range."""
    ranges: Box | None = None
    """If given, only these inputs move."""

    def expand(self, point: Point, live: bool = True) -> Problem:
        return expand(self.setup, self.claim, self.start | point, live, self.ranges)


def decide_all(setup: Setup) -> list[Proof]:
    start = stand_ins(setup)
    return decide([Question(setup, claim, start) for claim in claims(setup.session(), tree.Identity)])


def decide(questions: Sequence[Question], seconds: float | None = None) -> list[Proof]:
    seconds = limits.SYMBOLIC_SECONDS if seconds is None else seconds
    jobs = [partial(_verdicts, question) for question in questions]
    proofs = []
    for question, found in zip(questions, each_within(seconds, jobs, "identities"), strict=True):
        proof = found[-1] if found else _Search(question).verdict(None)
        if proof.status == "unknown" and proof.held_at is None:
            [sampled] = each_within(seconds * _SAMPLING_SHARE, [partial(_Search(question).sampled, proof)])
            proof = sampled[-1] if sampled else evolve(proof, held_at=0)
        if proof.held_at:
            count = f"It held at {proof.held_at:,} random {'point' if proof.held_at == 1 else 'points'}."
            proof = evolve(proof, note=f"{proof.note} {count}")
        proofs.append(proof)
    return proofs


def _verdicts(question: Question) -> Iterator[Proof]:
    search = _Search(question)
    try:
        yield search.verdict(next(limited(math.inf, lambda: [search.is_proved()]), None))
        yield from search.with_turns()
    except RegimeError as error:
        error.notes += (
            (f'The identity "{question.claim.id}" needs it.',) if question.claim.declaration.id_span.text else ()
        )
        raise


class _Example(NamedTuple):
    problem: Problem
    inputs: Point
    sides: tuple[Plain, ...]
    """What a run gives for the two sides, if the claim is one comparison."""


def _described(example: _Example, declared: Point) -> str:
    outcome = "it is false"
    if example.sides:
        left, right = example.sides
        if digits := next((n for n in (6, 12) if _text(left, n) != _text(right, n)), None):
            outcome = f"the sides are {_text(left, digits)} and {_text(right, digits)}"
        elif left == right:
            outcome = f"both sides are {_text(left, 6)}"
        else:
            outcome = f"the sides differ by {_text(abs(left - right), 3)}"  # type: ignore[operator, arg-type]
    return f"{_where(example.problem, example.inputs, declared)} {outcome}."


def _where(problem: Problem, inputs: Point, declared: Point) -> str:
    def as_typed(ref: Ref, value: Fraction) -> str:
        scale, suffix = notation(problem.session.program.definitions[ref.name].unit_at(ref.path))
        return str(value) if "/" in (text := _text(value * scale, 30)) else text + suffix

    moved = [f"{ref} = {as_typed(ref, x)}" for ref, x in inputs.items() if declared.get(ref) != x]
    return f"With {listed(moved, most=8)}," if moved else "At the present inputs"


def _text(value: Plain, digits: int) -> str:
    if not isinstance(value, Fraction):
        return written(value)
    text = decimal_text(value, digits)
    return str(value) if len(text) > 20 and len(str(value)) < 20 else text


class _Search:
    """The search for a verdict on one claim. What it has found stays readable if it is cut short."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.declared: Point = {}
        self.ignored: tuple[Ref, ...] = ()
        self.example: _Example | None = None
        self.turns: list[Turn] = []
        self.keeps_rounding = False
        """Set once the claim is false in the smooth model but true in a run, so that only runs can decide it."""
        self.obstacle = "No proof was found, and no counter-example either."
        self.has_points, self.applies = True, True

    def verdict(self, proved: bool | None) -> Proof:
        """None means that time ran out."""
        claim, identity = self.question.claim, self.question.claim.declaration
        text = one_line(identity.claim.span.text)
        text += f" when {one_line(identity.when.span.text)}" if identity.when else ""
        text += f" given ({', '.join(one_line(given.span.text) for given in identity.given)})" if identity.given else ""
        citations, ignored = cited(claim.frame.scope, identity.citations), tuple(map(str, self.ignored))
        proof = Proof(claim.id, "unknown", False, text, citations=citations, rounding_ignored=ignored)
        if self.example:
            turned = f"From there it holds {listed(map(str, self.turns), 'or')}." if self.turns else None
            note = " ".join(filter(None, [identity.because, _described(self.example, self.declared), turned]))
            example = {str(ref): value for ref, value in self.example.inputs.items()}
            status, holds = ("erratum", True) if identity.erratum else ("refuted", False)
            return evolve(
                proof, status=status, holds=holds, counter_example=example, note=note, turns=tuple(self.turns)
            )
        if proved:
            reason = "It is recorded as an erratum, but it is true." if identity.erratum else identity.because
            caveat = f"The proof looks through the rounding in {listed(ignored, most=5)}." if ignored else None
            note = " ".join(filter(None, [reason, caveat]))
            return evolve(proof, status="proved", holds=not identity.erratum, note=note or None)
        limit = f"No proof or counter-example was found within the limit of {limits.SYMBOLIC_SECONDS:g} seconds."
        note = limit if proved is None else self.obstacle
        return evolve(proof, note=note, held_at=None if self.has_points else 0, applies=self.applies)

    def with_turns(self) -> Iterator[Proof]:
        if not (self.example and _is_inequality(self.example.problem)):
            return
        problem, inputs, _ = self.example
        moved = [ref for ref in inputs if inputs[ref] != self.declared.get(ref)]
        for ref in (moved or list(inputs))[:_MOST_TURNED]:
            if len(self.turns) < _MOST_TURNS and (found := turns(problem, inputs, ref)):
                self.turns += found
                yield self.verdict(False)

    def sampled(self, proof: Proof) -> Iterator[Proof]:
        """The unknown verdict again after each random point at which the claim holds, or else a refutation."""
        problem, held = self._first(), 0
        points = trial_points.scattered(problem.present, problem.box) if problem else iter(())
        for point in islice(points, 10 * _RANDOM_POINTS):
            assert problem
            seconds_left()
            if (values := problem.values_at(point)) is None:
                continue
            outcome = values.get(problem.claim, problem.claim.value)
            if not problem.is_general or any(
                values.get(step, step.value) != step.value for step in problem.assumptions
            ):
                run = self.question.expand(problem.point | point, live=False)
                outcome = None if run.failure else run.claim.value
            if outcome is False and self._confirmed(problem, point) and self.example:
                break
            if outcome is True:
                yield evolve(proof, held_at=(held := held + 1))
                if held == _RANDOM_POINTS:
                    break
        if self.example:
            yield self.verdict(False)

    def is_proved(self) -> bool:
        """Where the inputs decide the graph's shape, as they do a sort's, each shape is proved in turn."""
        problem, statements = self._first(), list[prover.Statement]()
        if problem and next(limited(seconds_left() / 3, partial(_holds_in_general, problem)), False):
            return self._has_no_kink(problem)
        if problem and problem.is_iterated:
            self.obstacle = "It rests on a loop that is solved by iteration, of which algebra can prove nothing."
            return False
        while problem:
            kept_rounding = self.keeps_rounding
            if kept_rounding:
                problem, self.ignored = problem.as_run, problem.as_run.ignored
            if not (self._holds(problem) and self._has_no_kink(problem)):
                if self.keeps_rounding and not (kept_rounding or self.example):
                    statements = []
                    continue
                break
            statements.append(problem.statement)
            if not problem.assumptions or (gap := prover.uncovered(statements)).impossible:
                return True
            if gap.point is None or len(statements) == _MOST_SHAPES:
                break
            moved = _by_name(gap.point, problem)
            problem = self.question.expand(problem.point | moved) if moved else None
        if statements:
            self.obstacle = (
                "It holds near the present inputs, but one of them decides which elements a series has. "
                "Declare that one `integer`, or fix it with `given`."
            )
        return False

    def _first(self) -> Problem | None:
        """The claim expanded where it has a value, and if possible away from any kink."""
        first = self.question.expand({})
        self.declared = {ref: value for ref, value in first.present.items() if ref not in self.question.start}
        self.ignored, failure = first.ignored, first.failure
        for stated in (first.claim, first.when):
            for part in (stated, *(side for test in comparisons(stated) for side in test.args)):
                if failure and part.value is failure and not (part.live or is_unsettled(part)):
                    raise failure  # No inputs could mend it.
        if failure is None and (self._refutes(first, {}) or first.is_general or first.is_iterated):
            return None if self.example else first
        best = None if failure else first
        for point in islice(_starts(first), _MOST_STARTS):
            problem = self.question.expand(first.point | point)
            if problem.failure is None and problem.is_general:
                return problem
            best = best or (None if problem.failure else problem)
        if failure and not best:
            if not isinstance(failure, _OUTSIDE_THE_CLAIM):
                raise failure
            self.obstacle = f"No allowed inputs were found at which the claim has a value. {failure.message}"
            self.has_points = False
            self.applies = not prover.defined_point(evolve(first.statement, claim=first.session.b.true)).impossible
        return best

    def _holds(self, problem: Problem) -> bool:
        """Cheap tries at refuting it come before each harder try at proving it."""
        nearby = trial_points.scattered(problem.present, problem.ranges)
        if self._any_refutes(problem, chain([{}], islice(nearby, _FIRST_SAMPLES))):
            return False
        try:
            if prover.cancels(problem.statement):
                return True
        except TooLarge:
            self.obstacle = "It has too many inputs to prove, and no counter-example was found."
            return self._by_intervals(problem, _MANY_PARTS)
        if self._by_intervals(problem, _FEW_PARTS):
            return True
        if self.example or self._any_refutes(problem, chain(islice(nearby, _NEARBY_SAMPLES), _telling_points(problem))):
            return False

        def by_algebra() -> list[bool]:
            return [prover.prove(problem.statement, lambda point: self._refutes(problem, _by_name(point, problem)))]

        if not _is_boxed(problem):
            return by_algebra()[0]
        if next(limited(seconds_left() / 2, by_algebra), False):
            return True
        return not self.example and self._by_intervals(problem, _MANY_PARTS)

    def _by_intervals(self, problem: Problem, most: int) -> bool:
        """It settles what algebra knows too little of, such as `exp`, where every input has a range."""
        if not _is_boxed(problem):
            return False
        conditions = problem.statement.requires
        graph = Enclosures(
            [problem.claim, *conditions], {s: ref for s, ref in problem.inputs.items() if ref in problem.box}
        )

        def holds(box: Box) -> bool | None:
            seconds_left()
            centre = graph.at(point := centre_of(box))
            bounded = graph.over(box, centre)
            if bounded.is_true(problem.claim) or any(bounded.is_true(step) is False for step in conditions):
                return True
            trial = {ref: as_fraction(value) for ref, value in point.items()}
            if centre.is_true(problem.claim) is False and self._refutes(problem, trial):
                return False
            return bounded.surely_fails(problem.claim) or None

        return holds_throughout(problem.box, holds, most)

    def _has_no_kink(self, problem: Problem) -> bool:
        """Whether the claim holds on the kinks of its derivatives too, as a run at each one shows."""
        statement = problem.statement
        for kink in dict.fromkeys(kinks(statement.b, problem.steps)):
            for tests in (list(kink), [kink.on]):
                found = prover.defined_point(evolve(statement, requires=[*statement.requires, *tests]))
                point = _by_name(found.point or {}, problem)
                run = self.question.expand(problem.point | point, live=False) if found.point is not None else None
                if run and self._confirmed(problem, point):
                    return False
                if run and isinstance(run.failure, faults.NoDerivative):
                    self.obstacle = (
                        f"It holds only off a kink or a jump. {_where(problem, point, problem.present)} "
                        f"{run.failure.message.partition(' here')[0]}. Leave that out with `when`."
                    )
                    return False
                if len(tests) > 1 and not (found.impossible or (run and _is_on(problem, kink.on, point))):
                    self.obstacle = "It holds only off a kink or a jump, where there may be no slope."
                    return False
        return True

    def _any_refutes(self, problem: Problem, points: Iterable[Point]) -> bool:
        """It gives up at half the time left, so that a slow model still gets its try at a proof."""
        enough = seconds_left() / 2
        for point in points:
            if self._refutes(problem, point, at_ties=not point):
                return True
            if seconds_left() < enough:
                break
        return False

    def _refutes(self, problem: Problem, point: Point, at_ties: bool = True) -> bool:
        def seems_to(trial: Point) -> bool:
            seconds_left()
            values = problem.values_at(trial)
            return values is not None and problem.is_false(values, at_ties)

        if not (seems_to(point) and self._confirmed(problem, point)):
            return False
        fewer = dict(point)  # It is easier to follow the fewer inputs it moves, and the less far.
        for ref in list(point)[:_MOST_RESTORED] * 2:
            if ref in fewer and seems_to(trial := {other: value for other, value in fewer.items() if other != ref}):
                fewer = trial
        for ref in list(fewer)[:_MOST_TURNED] if _is_inequality(problem) else ():
            for nearer in _towards(fewer[ref], problem.present[ref]):
                if not seems_to(fewer | {ref: nearer}):
                    break
                fewer[ref] = nearer
            shorter = (fewer | {ref: Fraction(decimal_text(fewer[ref], digits))} for digits in (1, 2, 3, 6))
            fewer = next(filter(seems_to, shorter), fewer)
        if fewer != point:
            self._confirmed(problem, fewer)
        return True

    def _confirmed(self, problem: Problem, point: Point) -> bool:
        """By a run of its own, as the user would check it. True also if it shows that the rounding has to be kept."""
        smooth = self.question.expand(problem.point | point, live=False)
        run = smooth.as_run
        if not self.keeps_rounding and (smooth.failure or not smooth.is_false({})):
            return False
        if run.failure or not run.is_false({}):
            is_news = not (self.keeps_rounding or self.example)
            self.keeps_rounding |= is_news
            return is_news
        single = {ref: value for ref, value in problem.present.items() if ref not in problem.several}
        self.example = _Example(problem, single | point, _sides(run, self.question.claim))
        return True


def _holds_in_general(problem: Problem) -> Iterator[bool]:
    if not _is_inequality(problem) and (len(problem.steps) > _LARGE or problem.is_iterated):
        yield any(map(prover.cancels, generalised(problem)))


def _sides(run: Problem, claim: Claim[tree.Identity]) -> tuple[Plain, ...]:
    identity, frame = claim.declaration, frame_of(run.session, claim)
    operands = identity.claim.operands if isinstance(identity.claim, tree.Compare) else ()
    values = [under(run.session, identity, identity.given, side, frame).value for side in operands]
    found = tuple(value.value for value in values if isinstance(value, Step) and not value.failed)
    return found if len(found) == len(operands) == 2 else ()


def _by_name(point: prover.Point, problem: Problem) -> Point:
    return {key: value for key, value in point.items() if isinstance(key, Ref) and problem.present.get(key) != value}


def _is_inequality(problem: Problem) -> bool:
    return any(test.op is not ops.EQUAL for test in comparisons(problem.claim))


def _towards(far: Fraction, near: Fraction) -> Iterator[Fraction]:
    """Each is half as far from `near` as the one before, down to the size of `near` itself."""
    return (
        near + (far - near) / 2**halvings
        for halvings in range(1, 40)
        if abs(far - near) > (abs(near) or 1) * 2**halvings
    )


def _is_on(problem: Problem, test: Step, point: Point) -> bool:
    return evolve(problem, when=test).values_at(point) is not None


def _is_boxed(problem: Problem) -> bool:
    read = (problem.inputs[step] for step in ordered([problem.claim]) if step in problem.inputs)
    return all(ref in problem.box for ref in read) and not problem.assumptions and problem.is_general


def _telling_points(problem: Problem) -> Iterator[Point]:
    """Thresholds, corners, and where an exponent moves, the whole numbers and halves on which its laws turn."""
    thresholds = [step.value for step in problem.steps if step.op is ops.CONSTANT and type(step.value) is Fraction]
    yield from islice(trial_points.corners(problem.ranges), _NEARBY_SAMPLES)
    yield from islice(trial_points.special(problem.present, thresholds), _SPECIAL_SAMPLES)
    powers = [step for step in problem.steps if step.op is ops.POWER and step.args[1].live]
    yield from trial_points.small([problem.inputs[step] for step in ordered(powers) if step in problem.inputs])


def _starts(problem: Problem) -> Iterator[Point]:
    """Allowed inputs at which to expand the claim again. Setting an input that has several values would merge them."""
    movable = {ref: value for ref, value in problem.present.items() if ref not in problem.several}

    def allowed(points: Iterable[Point], most: int = _NEARBY_SAMPLES) -> Iterator[Point]:
        return (point for point in islice(points, most) if point and problem.values_at(point) is not None)

    yield from islice(allowed(trial_points.scattered(movable, problem.ranges)), _FIRST_SAMPLES)
    if found := _by_name(prover.defined_point(problem.statement).point or {}, problem):
        yield found
        yield from islice(allowed(trial_points.scattered(movable | found, problem.box)), _FIRST_SAMPLES)
    yield from allowed(trial_points.special(movable, ()), _SPECIAL_SAMPLES)
