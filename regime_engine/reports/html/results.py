"""The results at the top of the page, and what was noticed while working them out."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve, frozen

from regime_engine.analysis.results import Quantity
from regime_engine.compiler.mentions import body_of, read_through_formulas
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import MissingInput, UnreachedChange, UntestedGuard
from regime_engine.errors.records import IncompleteReport
from regime_engine.names import Ref
from regime_engine.reports.html.links import named_in
from regime_engine.runtime.session import Answer, Remarks, Session


@frozen
class Outcome:
    definition: Definition
    answer: Answer
    value: Quantity | None
    """None if it lacks an input."""

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def is_series(self) -> bool:
        return self.value is not None and isinstance(self.value.value, dict)


def headline(session: Session) -> list[Definition]:
    """The outputs, or in a regime with none, the formulas that no other formula reads."""
    root = session.program.root
    if outputs := session.program.outputs:
        return [root.values[name] for name in outputs]
    formulas = [found for found in root.own() if not found.is_input]
    read = {used for found in formulas for used in named_in(root, found.declaration) if used is not found}
    return [found for found in formulas if found not in read]


def work_out(session: Session) -> tuple[list[Outcome], Remarks]:
    """A method whose inputs have no values yet is still worth reading. Any other fault is raised, as by `run`."""
    asked = [(found, session.ask(Ref(found.name))) for found in headline(session)]
    readers = [answer.reader for _, answer in asked]
    faults = [answer.failure for _, answer in asked if not isinstance(answer.failure, MissingInput)]
    remarks = session.remarks(readers, session.guards(readers), faults)
    outcomes = [Outcome(found, a, None if a.failure else Quantity.of(a, session)) for found, a in asked]
    if waiting := [outcome for outcome in outcomes if outcome.value is None]:
        # Work stops at a missing input, so these two would only repeat that it is missing.
        others = (found for found in remarks.warnings if not isinstance(found, UnreachedChange | UntestedGuard))
        untested = (
            found for found in remarks.warnings if isinstance(found, UntestedGuard) and len(waiting) < len(asked)
        )
        remarks = evolve(remarks, warnings=(_lacking(session, waiting), *others, *untested))
    return outcomes, remarks


def _lacking(session: Session, waiting: Sequence[Outcome]) -> IncompleteReport:
    roots = [part for outcome in waiting for part in body_of(outcome.definition.declaration)]
    read, _ = read_through_formulas(session.program.root, roots)
    empty = [
        f"`{name}`"
        for name, found in session.program.definitions.items()
        if found in read and found.is_input and found.kind != "table" and _is_empty(session, name)
    ]
    first = waiting[0].answer.failure
    assert isinstance(first, RegimeError)
    return IncompleteReport(
        f"The report has no figure for {listed(f'`{outcome.name}`' for outcome in waiting)}, for want of inputs.",
        hint="Give them with `--set NAME=VALUE` or `--inputs FILE`." if empty else first.hint,
        notes=[f"There is no value for {listed(empty, most=30)}." if empty else first.message],
    )


def _is_empty(session: Session, name: str) -> bool:
    return isinstance(session.ask(Ref(name)).failure, MissingInput)
