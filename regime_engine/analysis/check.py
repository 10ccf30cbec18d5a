"""`check`: evaluates a regime under each scenario and mix of options, and collects every error and warning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from math import prod
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.citations import citations_in
from regime_engine.analysis.results import About, Result
from regime_engine.analysis.schedules import schedules
from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.figures import printed, value_of
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Block, Paragraph
from regime_engine.errors import Problem, RegimeError, RegimeWarning
from regime_engine.errors.evaluation import (
    BadCorrelation,
    BadUncertainty,
    Cycle,
    DifferentKeys,
    MissingInput,
    Refused,
    RepeatedKey,
    RequireFailed,
    Unexplored,
    WrongKind,
)
from regime_engine.errors.importing import SpreadsheetError
from regime_engine.errors.program import BadSetting, UncitedInput, UnusedInput
from regime_engine.names import Ref, written
from regime_engine.runtime.changes import Change
from regime_engine.runtime.cited_cells import cell_citations, cells_cited_by
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.distributions import checked_sd
from regime_engine.runtime.guards import refusal, untested
from regime_engine.runtime.nodes import reached, step_of
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.series import failure_of
from regime_engine.steps.step import ordered
from regime_engine.steps.tasks import run
from regime_engine.syntax import tree

MOST_COMBINATIONS = 64
_LARGE_IMPORT = 100
_ALWAYS_A_FAULT = WrongKind | Cycle | RepeatedKey | DifferentKeys | BadSetting | BadUncertainty | BadCorrelation


@frozen(repr=False)
class Checked(Result):
    regimes: tuple[str, ...]
    errors: tuple[RegimeError, ...]

    @property
    def ok(self) -> bool:
        return not self.errors

    def data(self) -> dict[str, Any]:
        return {"errors": [error.to_dict() for error in self.errors]}

    def body(self) -> Sequence[Block]:
        counts = [
            f"{len(found) or 'no'} {what}{'s' * (len(found) != 1)}"
            for what, found in (("error", self.errors), ("warning", self.warnings))
        ]
        return [Paragraph(f"{', '.join(self.regimes)}: {', '.join(counts)}.")]

    def blocks(self) -> list[Block]:
        return [*super().blocks(), *(Paragraph(error.drawn()) for error in self.errors)]

    @classmethod
    def of(cls, regimes: Sequence[str], problems: Iterable[Problem]) -> Checked:
        unique: dict[object, Problem] = {}
        for problem in problems:
            unique.setdefault(
                (problem.code, problem.place or problem.message, isinstance(problem, Warning) and problem.message),
                problem,
            )
        errors = tuple(found for found in unique.values() if isinstance(found, RegimeError))
        warnings = tuple(found for found in unique.values() if isinstance(found, RegimeWarning))
        return cls(About(warnings=warnings), tuple(regimes), errors)


def problems_of(setup: Setup) -> list[Problem]:
    found: list[Problem] = []
    try:
        for number, (note, variant) in enumerate(_variants(setup)):
            for problem in _problems_in_case(variant, is_base_case=number == 0):
                problem.notes += (note,) if note and note not in problem.notes else ()
                found.append(problem)
        found += _on_every_arm(setup)
    except RegimeError as error:
        found += error.errors
    return [*found, *setup.program.warnings, *_unused_or_uncited_inputs(setup.program)]


def _variants(setup: Setup) -> Iterator[tuple[str, Setup]]:
    """The case itself, each scenario, and every mix of options, or each choice alone if there are too many."""
    yield "", setup
    for name in setup.program.root.module.scenarios:
        if "." not in name:
            yield f"This is in the scenario `{name}`.", Setup(setup.program, evolve(setup.changes, scenario=name))
    options = [
        [Change(name, written(choice)) for choice in choices]
        for name, found in setup.program.definitions.items()
        if (choices := choices_of(found)) and "parent." not in name
    ]
    few = prod(map(len, options)) <= MOST_COMBINATIONS
    for mix in product(*options) if few else ((change,) for option in options for change in option[:MOST_COMBINATIONS]):
        if mix:
            yield f"This is with {', '.join(map(str, mix))}.", setup.setting(mix)


def _problems_in_case(setup: Setup, is_base_case: bool) -> Iterator[Problem]:
    try:
        session = setup.session()
    except RegimeError as error:
        yield from error.errors
        return
    guards = session.guards(None)
    refused = [
        refusal(g, node) for g, node in guards if g.declaration.kind == "require" and step_of(node).value is False
    ]
    if refused:  # A `require` is how an author rules a mix of options out.
        yield from refused if is_base_case else ()
        return
    answers = [session.ask(Ref(found.name)) for found in setup.program.root.own() if found.kind != "date"]
    for answer in answers:
        definition = setup.program.definitions[answer.ref.name]
        # A `let` may be meant only for some options, dates or keys. An output or an input must always work.
        always = definition.kind == "output" or (definition.is_input and (is_base_case or definition.kind == "table"))
        for failure in [answer.failure] if always else (step.value for _, step in answer.steps() if step.failed):
            if definition.is_input and isinstance(failure, SpreadsheetError):  # The workbook has it typed in.
                continue
            if isinstance(failure, _ALWAYS_A_FAULT) or (always and _is_fault(failure, is_base_case)):
                yield failure  # type: ignore[misc]
        if definition.spread and not answer.failure:
            yield from (failure for failure in _in_spread(session, answer) if _is_fault(failure, is_base_case))
        if always and isinstance(answer.failure, MissingInput):  # It may hide a fault that needs no input.
            steps = ordered(step for _, step in answer.steps())
            yield from (step.value for step in steps if _is_fault(step.value, is_base_case))
    yield from (step_of(n).value for g, n in guards if _is_fault(step_of(n).value, is_base_case) and not untested(g, n))
    yield from (
        note for node in reached(a.reader for a in answers) for note in node.notes if isinstance(note, RegimeWarning)
    )
    yield from _in_claims(session) if is_base_case else ()
    yield from _in_schedules(session, is_base_case)


def _in_schedules(session: Session, is_base_case: bool) -> Iterator[Problem]:
    try:
        for schedule in schedules(session):
            yield from schedule.findings
            failures = (answer.failure for answer in schedule.answers)
            yield from (failure for failure in failures if failure and _is_fault(failure, is_base_case))
    except RegimeError as error:
        yield from error.errors


def _in_spread(session: Session, answer: Answer) -> Iterator[RegimeError]:
    for ref, _ in answer.steps():
        node = run(node_at(session.ex, ref, session.case))
        if node and (
            failure := failure_of(session.expand(partial(checked_sd, session.ex, node)).value or session.b.true)
        ):
            yield failure


def _is_fault(failure: object, is_base_case: bool) -> bool:
    excused = MissingInput | Unexplored if is_base_case else MissingInput | Unexplored | Refused | RequireFailed
    return isinstance(failure, RegimeError) and not isinstance(failure, excused)


def _in_claims(session: Session) -> Iterator[RegimeError]:
    failures = []
    try:
        failures.append(failure_of(run(correlations(session.ex, session.case)).possible))
        claims(session, tree.Identity)
        for claim in claims(session, tree.Expect):
            failures.append(failure_of(value_of(session, claim).value or session.b.true))
            printed(session, claim.declaration.printed, claim.frame)
    except RegimeError as error:
        failures.append(error)
    return (failure for failure in failures if failure and _is_fault(failure, is_base_case=True))


def _on_every_arm(setup: Setup) -> Iterator[RegimeError]:
    """With every input live, the arms that other inputs would take are expanded too."""
    if len(cell_citations(setup.program)) > _LARGE_IMPORT:  # An import has inferred each arm's kind already.
        return
    session = setup.session(live=lambda node: node.is_input and node.kind != "cell")
    answers = [session.ask(Ref(found.name)) for found in setup.program.root.own() if found.kind in ("let", "output")]
    for step in ordered(step for answer in answers for _, step in answer.steps()):
        if isinstance(step.value, WrongKind):
            yield step.value


def _unused_or_uncited_inputs(program: Program) -> Iterator[RegimeWarning]:
    root = program.root
    read = {
        target
        for declaration in (*root.module.in_force(), *(found.declaration for found in root.values.values()))
        if not isinstance(declaration, tree.Correlate)
        for _, _, target in all_mentions(root, declaration)
        if isinstance(target, Definition) and target.declaration is not declaration
    }
    for found in root.own():
        declaration, name = found.declaration, found.name
        if found.is_input and found.kind != "date" and declaration.span.source is root.module.file.source:
            if found not in read and not (found.kind == "assume" and any(cells_cited_by(found))):
                yield UnusedInput(f"Nothing reads `{name}`.", declaration.name.span, "Use it, or remove it.")
            if found.kind != "assume" and not citations_in(declaration):
                hint = 'Declare a `source`, and end the line with `@id "paragraph"`.'
                yield UncitedInput(f"`{name}` has no citation.", declaration.name.span, hint)
