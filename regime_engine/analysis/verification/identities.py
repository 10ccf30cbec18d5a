"""Decides each `identity`: a proof for all allowed inputs, a counter-example that a real run confirms, or neither."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import Any, NamedTuple

from attrs import evolve

from regime_engine import limits, progress
from regime_engine.analysis.citations import cited, one_line
from regime_engine.analysis.verification.claims import Claim, claims
from regime_engine.analysis.verification.identity_problem import Posed, pose
from regime_engine.analysis.verification.verdicts import Proof
from regime_engine.errors import RegimeError, listed
from regime_engine.errors import evaluation as faults
from regime_engine.names import Plain, Ref, decimal_text, written
from regime_engine.operators import definitions as ops
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import REAL, ordered
from regime_engine.symbolic.free_inputs import Point, stand_ins
from regime_engine.symbolic.proofs import prover
from regime_engine.symbolic.symbols import is_unsettled
from regime_engine.symbolic.time_limit import TooLarge, seconds_left, within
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


def decide_all(setup: Setup) -> list[Proof]:
    found, start, proofs = claims(setup.session(), tree.Identity), stand_ins(setup), []
    for done, claim in enumerate(found):
        progress.report("identities", done, len(found))
        try:
            proofs.append(_decided(setup, claim, start))
        except RegimeError as error:
            error.notes += (f'The identity "{claim.id}" needs it.',)
            raise
    return proofs


def _decided(setup: Setup, claim: Claim[tree.Identity], start: Point) -> Proof:
    identity, trial = claim.declaration, _Trial(setup, claim, start)
    proved = within(limits.SYMBOLIC_SECONDS, trial.is_proved)
    text = one_line(f"{identity.left.span.text} == {identity.right.span.text}")
    text += f" given ({', '.join(one_line(given.span.text) for given in identity.given)})" if identity.given else ""
    citations = cited(claim.frame.scope, identity.citations)
    proof = Proof(
        claim.id, "unknown", False, text, citations=citations, rounding_ignored=tuple(map(str, trial.ignored))
    )
    if trial.example:
        found = " ".join(filter(None, [identity.because, _described(trial.example, trial.declared)]))
        example = {str(ref): value for ref, value in trial.example.inputs.items()}
        status = "erratum" if identity.erratum else "refuted"
        return evolve(proof, status=status, holds=identity.erratum, counter_example=example, note=found)
    if proved:
        note = "It is recorded as an erratum, but it is true." if identity.erratum else identity.because
        return evolve(proof, status="proved", holds=not identity.erratum, note=note)
    limit = f"No proof or counter-example was found within the limit of {limits.SYMBOLIC_SECONDS:g} seconds."
    return evolve(proof, note=limit if proved is None else trial.obstacle)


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


class _Trial:
    """The search for a verdict on one claim. What it has found stays readable if it is cut short."""

    def __init__(self, setup: Setup, claim: Claim[tree.Identity], start: Point) -> None:
        self.setup, self.claim, self.start = setup, claim, start
        self.declared: Point = {}
        self.ignored: tuple[Ref, ...] = ()
        self.example: _Example | None = None
        self.obstacle = "No proof was found, and no counter-example either."

    def is_proved(self) -> bool:
        """Where the inputs decide the graph's shape, as they do a sort's, each shape is proved in turn."""
        posed, statements = self._first(), []
        while posed and self._holds(posed):
            statements.append(posed.statement)
            if not posed.statement.assumptions or (gap := prover.uncovered(statements)).impossible:
                return True
            if gap.point is None or len(statements) == _MOST_SHAPES:
                break
            moved = _by_name(gap.point, posed)
            posed = pose(self.setup, self.claim, posed.point | moved) if moved else None
        if statements:
            self.obstacle = (
                "It holds near the present inputs, but one of them decides which elements a series has. "
                "Declare that one `integer`, or fix it with `given`."
            )
        return False

    def _first(self) -> Posed | None:
        """The claim expanded where it has a value, and if possible away from any kink."""
        first = pose(self.setup, self.claim, self.start)
        self.declared = {ref: value for ref, value in first.present.items() if ref not in self.start}
        self.ignored, failure = first.ignored, first.failure
        for side in first.sides:
            if side.failed and not (side.live or is_unsettled(side)):
                raise side.value  # No inputs could mend it.
        if failure is None and (self._refutes(first, {}) or first.is_general):
            return None if self.example else first
        best = None if failure else first
        for point in islice(_starts(first), _MOST_STARTS):
            posed = pose(self.setup, self.claim, first.point | point)
            if posed.failure is None and posed.is_general:
                return posed
            best = best or (None if posed.failure else posed)
        if failure and not best:
            if not isinstance(failure, _OUTSIDE_THE_CLAIM):
                raise failure
            self.obstacle = f"No allowed inputs were found at which both sides have a value. {failure.message}"
        return best

    def _holds(self, posed: Posed) -> bool:
        """Cheap tries at refuting it come before each harder try at proving it."""
        nearby = prover.nearby(posed.present)
        if self._any_refutes(posed, chain([{}], islice(nearby, _FIRST_SAMPLES))):
            return False
        try:
            if any(self._confirmed(posed, point) for point in _special_cases(posed)):
                return False
            if prover.cancels(posed.statement):
                return True
        except TooLarge:
            self.obstacle = "It has too many inputs to prove, and no counter-example was found."
            return False
        thresholds = [step.value for step in posed.steps if step.op is ops.CONSTANT and type(step.value) is Fraction]
        special = prover.special(posed.present, thresholds)
        if self._any_refutes(posed, chain(islice(nearby, _NEARBY_SAMPLES), islice(special, _SPECIAL_SAMPLES))):
            return False
        return prover.prove(posed.statement, lambda point: self._refutes(posed, _by_name(point, posed)))

    def _any_refutes(self, posed: Posed, points: Iterable[Point]) -> bool:
        """It gives up at half the time left, so that a slow model still gets its try at a proof."""
        enough = seconds_left() / 2
        for point in points:
            if self._refutes(posed, point):
                return True
            if seconds_left() < enough:
                break
        return False

    def _refutes(self, posed: Posed, point: Point) -> bool:
        def seems_to(trial: Point) -> bool:
            seconds_left()
            values = posed.values_at(trial)
            return values is not None and posed.differ(values)

        if not (seems_to(point) and self._confirmed(posed, point)):
            return False
        fewer = dict(point)  # A counter-example is easier to follow the fewer inputs it moves.
        for ref in list(point)[:_MOST_RESTORED] * 2:
            if ref in fewer and seems_to(trial := {other: value for other, value in fewer.items() if other != ref}):
                fewer = trial
        if fewer != point:
            self._confirmed(posed, fewer)
        return True

    def _confirmed(self, posed: Posed, point: Point) -> bool:
        """By a run of its own, as the user would check it."""
        run = pose(self.setup, self.claim, posed.point | point, live=False)
        if run.failure or not run.differ({}):
            return False
        single = {ref: value for ref, value in posed.present.items() if ref not in posed.several}
        self.example = _Example(single | point, *(side.value for side in run.sides))
        return True


def _by_name(point: prover.Point, posed: Posed) -> Point:
    return {key: value for key, value in point.items() if isinstance(key, Ref) and posed.present.get(key) != value}


def _special_cases(posed: Posed) -> Iterator[Point]:
    """Inputs that take an arm such as `if rate == 0`. A derivative there is a limit, and not that arm's own slope."""
    statement = posed.statement
    models = ordered(step.args[0] for step in posed.steps if step.op is ops.AFTER)
    tests = [step for step in models if step.op is ops.EQUAL and step.flags & REAL and step.live and not step.open]
    for test in tests[:_MOST_STARTS]:
        if point := prover.defined_point(evolve(statement, requires=[*statement.requires, test])):
            yield _by_name(point, posed)


def _starts(posed: Posed) -> Iterator[Point]:
    """Allowed inputs at which to expand the claim again. Setting an input that has several values would merge them."""
    movable = {ref: value for ref, value in posed.present.items() if ref not in posed.several}

    def allowed(points: Iterable[Point]) -> Iterator[Point]:
        return (point for point in points if point and posed.values_at(point) is not None)

    yield from islice(allowed(islice(prover.nearby(movable), _NEARBY_SAMPLES)), _FIRST_SAMPLES)
    if found := _by_name(prover.defined_point(posed.statement) or {}, posed):
        yield found
        yield from islice(allowed(islice(prover.nearby(movable | found), _NEARBY_SAMPLES)), _FIRST_SAMPLES)
    yield from allowed(islice(prover.special(movable, ()), _SPECIAL_SAMPLES))
