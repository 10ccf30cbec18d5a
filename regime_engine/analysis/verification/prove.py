"""`prove`: decides one claim that the caller types, for all inputs or over ranges of some."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from attrs import evolve, frozen

from regime_engine import limits, progress
from regime_engine.analysis.region import Over, Part, Region, region_of
from regime_engine.analysis.results import About, Result
from regime_engine.analysis.verification.claims import passes
from regime_engine.analysis.verification.identities import Question, decide
from regime_engine.analysis.verification.verdicts import Proof
from regime_engine.calculus.enclosures import centre_of
from regime_engine.compiler.loader import load_program
from regime_engine.display import Block, Code, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import UnreachedChange
from regime_engine.errors.program import Usage
from regime_engine.names import Plain, Ref, written
from regime_engine.operators.numbers import Rational, as_fraction
from regime_engine.places import Source
from regime_engine.runtime.nodes import reached
from regime_engine.runtime.session import Setup
from regime_engine.symbolic.free_inputs import stand_ins
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse_claim


@frozen(repr=False)
class Verdict(Result):
    proof: Proof
    over: dict[str, str]
    """Each input that was let move, with its range or its choices. With none, every number was free."""

    @property
    def status(self) -> str:
        """`proved`, `refuted` or `unknown`."""
        return self.proof.status

    @property
    def counter_example(self) -> dict[str, Plain] | None:
        """Inputs to pass to `Regime.set`."""
        return None if self.proof.counter_example is None else dict(self.proof.counter_example)

    @property
    def ok(self) -> bool:
        return self.proof.holds

    def data(self) -> dict[str, Any]:
        found = self.proof.to_dict()
        return {key: value for key, value in found.items() if key not in ("id", "citations")} | {"over": self.over}

    def body(self) -> Sequence[Block]:
        scope = (
            "Other inputs keep their values."
            if self.over
            else "Every number is free within each `require`. Options, integers and the date keep their values."
        )
        return [
            Code(f"{self.status.capitalize()}: {self.proof.claim}"),
            Paragraph(self.proof.note or ""),
            Table(["Input", "Range"], list(self.over.items())),
            Paragraph(scope + (" A point at which the claim has no value is left out." if self.ok else "")),
        ]


def prove(setup: Setup, text: str, over: Over = ()) -> Verdict:
    if not text.strip():
        raise Usage("The claim is empty.", hint='Write one in quotes, such as "derivative(wacc, leverage) > 0".')
    identity = evolve(parse_claim(Source("claim", text)), erratum=False, because=None)
    program = load_program(setup.program.file, setup.program.files, setup.changes.formulas, identity)
    region = region_of(Setup(program, setup.changes), over)
    parts = list(region.parts())
    questions = [_question(region, part, identity) for part in parts]
    described = {str(ref): region.described(ref, [part.box for part in parts]) for ref in region.units}
    proof = _overall(parts, questions)
    return Verdict(_about(region, questions), proof, described)


def _question(region: Region, part: Part, identity: tree.Identity) -> Question:
    [claim] = passes(part.setup.session(), identity)
    if not region.units:
        return Question(part.setup, claim, stand_ins(part.setup))
    present = {ref: x for ref, x in region.present.items() if ref in part.box and part.box[ref].holds(Rational(x))}
    start = {ref: as_fraction(present.get(ref, x)) for ref, x in centre_of(part.box).items()}
    return Question(part.setup, claim, start, part.box)


def _overall(parts: list[Part], questions: list[Question]) -> Proof:
    """The first refutation, or else the first unknown. A choice that the claim's conditions rule out is left aside."""
    end, proofs = time.monotonic() + limits.SYMBOLIC_SECONDS, list[Proof]()
    for number, (part, question) in enumerate(zip(parts, questions, strict=True)):
        progress.report("cases", number, len(parts))
        if (left := end - time.monotonic()) <= 0 and proofs:
            note = f"Only {number:,} of the {len(parts):,} cases were tried in {limits.SYMBOLIC_SECONDS:g} seconds."
            held = sum(proof.held_at or 0 for proof in proofs)
            return evolve(proofs[0], status="unknown", holds=False, note=note, held_at=held)
        [proof] = decide([question], left if part is parts[-1] else left / 2)
        proofs.append(proof if proof.holds else _in_case(proof, part.choices))
        if proof.status == "refuted":
            return proofs[-1]
    applying = [proof for proof in proofs if proof.applies] or proofs
    return min(applying, key=lambda proof: (proof.holds, not proof.rounding_ignored))


def _in_case(proof: Proof, choices: dict[Ref, Plain]) -> Proof:
    if not choices:
        return proof
    example = proof.counter_example
    named = {str(ref): value for ref, value in choices.items()}
    case = listed(f"{name} = {written(value)}" for name, value in named.items())
    note = f"This is for {case}. {proof.note}"
    return evolve(proof, note=note, counter_example=None if example is None else named | dict(example))


def _about(region: Region, questions: list[Question]) -> About:
    problems = [question.expand({}) for question in questions[:: max(1, len(questions) // 8)]]
    remarks = problems[0].session.remarks(problems[0].nodes, [])
    read = {node.ref for problem in problems for node in reached(problem.nodes, asides=True)}
    changes = {str(ref) for ref in region.units}
    warnings = [w for w in remarks.warnings if not (isinstance(w, UnreachedChange) and _names(w, changes))]
    if len(problems) == len(questions) and (idle := [f"`{ref}`" for ref in region.units if ref not in read]):
        hint = "`regime explain` shows what a value rests on."
        warnings.append(UnreachedChange(f"The claim does not rest on {listed(idle, 'or', most=5)}.", hint=hint))
    return About.of(region.setup.session(), evolve(remarks, warnings=tuple(warnings)))


def _names(warning: UnreachedChange, inputs: set[str]) -> bool:
    return any(f"`{name} = " in warning.message for name in inputs)
