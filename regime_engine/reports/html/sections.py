"""What the results, sensitivity and verification sections of the page show."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from attrs import evolve, field, frozen

from regime_engine import progress
from regime_engine.analysis.bounds.bounds import Bounds, bounds
from regime_engine.analysis.results import Quantity, displayed
from regime_engine.analysis.schedules import Schedule, grids, schedules, unscheduled
from regime_engine.analysis.sensitivity.paths import Paths, paths
from regime_engine.analysis.sensitivity.slopes import Effect, Sensitivity, sensitivity
from regime_engine.analysis.sensitivity.tornado_bars import Swings
from regime_engine.analysis.verification.verdicts import Figure, Verification
from regime_engine.analysis.verification.verify import verify
from regime_engine.compiler.mentions import body_of, read_through_formulas
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, RegimeWarning, listed
from regime_engine.errors.evaluation import MissingInput, UnreachedChange, UntestedGuard
from regime_engine.errors.records import IncompleteReport
from regime_engine.names import Ref, decimal_text, fixed_text, notation
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.links import named_in
from regime_engine.runtime.session import Answer, Remarks, Session, Setup


@frozen
class Output:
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


def top_values(session: Session) -> list[Definition]:
    """The outputs, or in a regime with none, the formulas that no other formula reads."""
    root = session.program.root
    if outputs := session.program.outputs:
        return [root.values[name] for name in outputs]
    formulas = [found for found in root.own() if not found.is_input]
    read = {used for found in formulas for used in named_in(root, found.declaration) if used is not found}
    return [found for found in formulas if found not in read]


def evaluate_outputs(session: Session) -> tuple[list[Output], Remarks]:
    """A method whose inputs have no values yet is still worth reading. Any other fault is raised, as by `run`."""
    asked = [(found, session.ask(Ref(found.name))) for found in top_values(session)]
    readers = [answer.reader for _, answer in asked]
    faults = [answer.failure for _, answer in asked if not isinstance(answer.failure, MissingInput)]
    remarks = session.remarks(readers, session.guards(readers), faults)
    outputs = [Output(found, a, None if a.failure else Quantity.of(a, session)) for found, a in asked]
    if waiting := [output for output in outputs if output.value is None]:
        # Work stops at a missing input, so these two would only repeat that it is missing.
        others = (found for found in remarks.warnings if not isinstance(found, UnreachedChange | UntestedGuard))
        untested = (
            found for found in remarks.warnings if isinstance(found, UntestedGuard) and len(waiting) < len(asked)
        )
        remarks = evolve(remarks, warnings=(_lacking(session, waiting), *others, *untested))
    return outputs, remarks


def _lacking(session: Session, waiting: Sequence[Output]) -> IncompleteReport:
    roots = [part for output in waiting for part in body_of(output.definition.declaration)]
    read, _ = read_through_formulas(session.program.root, roots)
    empty = [
        f"`{name}`"
        for name, found in session.program.definitions.items()
        if found in read and found.is_input and found.kind != "table" and _is_empty(session, name)
    ]
    first = waiting[0].answer.failure
    assert isinstance(first, RegimeError)
    return IncompleteReport(
        f"The report has no figure for {listed(f'`{output.name}`' for output in waiting)}, for want of inputs.",
        hint="Give them with `--set NAME=VALUE` or `--inputs FILE`." if empty else first.hint,
        notes=[f"There is no value for {listed(empty, most=30)}." if empty else first.message],
    )


def _is_empty(session: Session, name: str) -> bool:
    return isinstance(session.ask(Ref(name)).failure, MissingInput)


_INPUTS_SPLIT = 4
_SECONDS_FOR_FORMULAS, _SECONDS_FOR_BOUNDS = 10, 2


@frozen
class Slopes:
    """One result's sensitivities and tornado bars, or the error that prevents them."""

    name: str
    result: Sensitivity | None = None
    swings: Swings | None = None
    error: RegimeError | None = None
    bounds: Bounds | None = None
    """Over the ranges of its uncertain inputs."""
    paths: tuple[Paths, ...] = ()
    """For those of its weightiest inputs that reach it by several routes."""

    @property
    def effects(self) -> list[Effect]:
        return _moving(self.result) if self.result else []

    @property
    def idle(self) -> list[str]:
        return [effect.input for effect in self.result.sensitivities if effect.derivative == 0] if self.result else []


def _moving(result: Sensitivity) -> list[Effect]:
    return [effect for effect in result.sensitivities if effect.derivative != 0]


def numbers_among(outputs: Sequence[Output]) -> list[str]:
    """Each result that is a number, and then the last number of each series."""
    found = []
    for output in sorted(outputs, key=lambda output: output.is_series):
        leaves = output.value.leaves() if output.value is not None else ()
        found += [leaf.name for leaf in leaves if isinstance(leaf.value, Fraction)][-1:]
    return found


def slopes_of(setup: Setup, names: Sequence[str], formulas: bool) -> list[Slopes]:
    """Algebra can take its full time limit for each result, so a report asks for it only while it has been quick."""
    found, end = [], time.monotonic() + _SECONDS_FOR_FORMULAS
    for done, name in enumerate(names):
        progress.report("sensitivities", done, len(names))
        try:
            has_time = formulas and time.monotonic() < end
            result = sensitivity(setup, name, formulas=has_time)
            ranged = _bounds(setup, result) if has_time and done < page_limits.BOUNDS else None
            routes = tuple(_paths(setup, result, end)) if has_time and not done and result.layout else ()
            found.append(Slopes(name, result, Swings.of(result), bounds=ranged, paths=routes))
        except RegimeError as error:
            found.append(Slopes(name, error=error))
    return found


def _paths(setup: Setup, result: Sensitivity, end: float) -> Iterator[Paths]:
    for effect in result.sensitivities[:_INPUTS_SPLIT]:
        with suppress(RegimeError):
            if time.monotonic() < end and effect.derivative:
                found = paths(setup, effect.input, result.output.name)
                yield from [found] * (found.count > 1)


def _bounds(setup: Setup, result: Sensitivity) -> Bounds | None:
    """None unless both ends are proved: a search that so little time has cut short would understate the range."""
    uncertain = sum(effect.sd is not None for effect in result.sensitivities)
    with suppress(RegimeError):
        if 0 < uncertain <= page_limits.SLOPES:
            found = bounds(setup, result.output.name, seconds=_SECONDS_FOR_BOUNDS)
            return found if found.minimum.status == found.maximum.status == "proved" else None
    return None


@frozen
class Verified:
    """The verification of the report's own case, or the error that stopped it."""

    verification: Verification | None = None
    error: RegimeError | None = None
    holds_as_written: bool = False
    """Set where only the caller's changes make a claim fail. That is no finding against the regime."""

    @property
    def failed(self) -> int:
        found = self.verification
        return sum(not f.holds for f in found.figures) + sum(not p.holds for p in found.identities) if found else 0

    @property
    def errata(self) -> tuple[int, int]:
        """How many printed figures, and how many identities, the regime records as the source's errors."""
        found = self.verification
        figures, identities = (found.figures, found.identities) if found else ((), ())
        return sum(f.status == "erratum" for f in figures), sum(p.status == "erratum" and p.holds for p in identities)

    def prints(self, name: str) -> list[Figure]:
        """The figures that the source prints for this very value, each once."""
        figures = self.verification.figures if self.verification else ()
        return list({found.printed.text: found for found in figures if found.formula == name}.values())

    @property
    def ok(self) -> bool:
        return self.holds_as_written or not self.failed

    @property
    def warnings(self) -> tuple[RegimeWarning, ...]:
        if error := self.error:
            message = "The report has no verification table."
            return (IncompleteReport(message, error.where, error.hint, [error.message, *error.notes]),)
        return ()


def verified(setup: Setup, name: str) -> Verified:
    found = _try_verify(setup, name)
    if found.failed and setup.changes.described():
        written = _try_verify(Setup(setup.program), name)
        return Verified(found.verification, holds_as_written=not written.error and not written.failed)
    return found


def _try_verify(setup: Setup, name: str) -> Verified:
    try:
        return Verified(verify(setup, name))
    except RegimeError as error:
        return Verified(error=error)


def evaluate_schedules(session: Session) -> tuple[list[Schedule], Remarks]:
    """A cell that lacks an input is left blank. Any other fault is raised, as by `run`."""
    found = schedules(session)
    readers = [answer.reader for schedule in found for answer in schedule.answers]
    failures = (answer.failure for schedule in found for answer in schedule.answers)
    remarks = session.remarks(
        readers, session.guards(readers), (f for f in failures if not isinstance(f, MissingInput))
    )
    totals = tuple(finding for schedule in found for finding in schedule.findings)
    warnings = tuple(
        warning for warning in remarks.warnings if not isinstance(warning, UnreachedChange | UntestedGuard)
    )
    return found, Remarks(remarks.findings + totals, warnings) if found else Remarks()


def series_among(outputs: Iterable[Output], laid_out: Sequence[Schedule]) -> list[Quantity]:
    return unscheduled((output.value for output in outputs if output.value is not None), laid_out)


@frozen
class Delta:
    base: str
    change: str


@frozen
class Deltas:
    """How a case differs from the base case."""

    values: Mapping[str, Delta] = field(factory=dict)
    """By NAME, for each result and element that the base case has too."""
    schedules: Sequence[Schedule] = ()
    """Those of the base case."""


def deltas_from(base: Setup, outputs: Iterable[Output]) -> Deltas:
    session = base.session()
    try:
        old, laid_out = evaluate_outputs(session)[0], evaluate_schedules(session)[0]
    except RegimeError:
        return Deltas()
    after = _leaves(outputs)
    values = {
        name: Delta(leaf.display, change_between(leaf.value, after[name].value, leaf.unit))
        for name, leaf in _leaves(old).items()
        if name in after
    }
    return Deltas(values, [*laid_out, *grids(series_among(old, laid_out), least_rows=1)])


def _leaves(outputs: Iterable[Output]) -> dict[str, Quantity]:
    return {leaf.name: leaf for output in outputs if output.value is not None for leaf in output.value.leaves()}


def change_between(old: object, new: object, unit: str | None, places: int | None = None) -> str:
    """Under a schedule's cell it has the cell's decimals, unless those would hide it, and no label."""
    if old == new:
        return ""
    if not (isinstance(old, Fraction) and isinstance(new, Fraction)):
        return "changed"
    size, (scale, suffix) = abs(new - old), notation(unit)
    if places is None:
        text = f"{decimal_text(size * scale, 4)}%" if suffix == "%" else displayed(size, unit)
    else:
        size *= scale
        text = (fixed_text(size, places) if size * 10**places >= 1 else decimal_text(size, 1)) + suffix
    return ("+" if new > old else "−") + (text.replace("%", " pp") if suffix else text)
