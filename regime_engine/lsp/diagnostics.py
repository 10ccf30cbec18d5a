"""What `regime check` finds, placed in one document."""

from __future__ import annotations

from collections.abc import Iterable

from lsprotocol import types

from regime_engine.analysis.check import Checked, problems_of
from regime_engine.errors import Problem, RegimeError
from regime_engine.errors.program import UncitedInput, UnusedInput
from regime_engine.lsp.snapshot import Snapshot
from regime_engine.places import Source, Span
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree


def in_text(snapshot: Snapshot, file: str) -> list[types.Diagnostic]:
    """The errors that show without working anything out."""
    try:
        program, errors = snapshot.load(file)
    except RegimeError as error:
        nowhere = Span(Source(file, ""), 0, 0)
        return [_diagnostic(snapshot, each, nowhere) for each in error.errors]
    return _placed(snapshot, program.root.module.file, errors)


def in_values(snapshot: Snapshot, file: str) -> list[types.Diagnostic]:
    """The errors and warnings of a regime whose text is sound. This can take a while."""
    program, _ = snapshot.load(file)
    checked = Checked.of([file], problems_of(Setup(program)))
    return _placed(snapshot, program.root.module.file, (*checked.errors, *checked.warnings))


def _placed(snapshot: Snapshot, file: tree.File, problems: Iterable[Problem]) -> list[types.Diagnostic]:
    found = []
    for problem in problems:
        if isinstance(problem.where, Span) and problem.where.source is file.source:
            found.append(_diagnostic(snapshot, problem, problem.where))
        elif isinstance(problem, RegimeError) or not isinstance(problem.where, Span):
            found.append(_diagnostic(snapshot, problem, _way_to(file, problem)))
    return found


def _way_to(file: tree.File, problem: Problem) -> Span:
    """For a fault in another file, the words of this one that name that file, or else the header."""
    other = problem.place.file.replace("\\", "/") if problem.place else ""
    for each in file.declarations:
        if isinstance(each, tree.Use) and other.endswith("/".join(part.name for part in each.path) + ".regime"):
            return each.span
        if isinstance(each, tree.FileTable) and other.endswith(str(each.path.value).replace("\\", "/").lstrip("./")):
            return each.path.span
    return file.span


def _diagnostic(snapshot: Snapshot, problem: Problem, span: Span) -> types.Diagnostic:
    where, elsewhere = problem.where, problem.where is not None and problem.where is not span
    message = f"{problem.place}: {problem.message}" if elsewhere else problem.message
    related = None
    if elsewhere and isinstance(where, Span):
        related = [types.DiagnosticRelatedInformation(snapshot.location(where), problem.message)]
    return types.Diagnostic(
        range=snapshot.range(span),
        message="\n".join(filter(None, (message, *problem.notes, problem.hint))),
        severity=_severity(problem),
        code=problem.code,
        source="regime",
        tags=[types.DiagnosticTag.Unnecessary] if isinstance(problem, UnusedInput) else None,
        related_information=related,
    )


def _severity(problem: Problem) -> types.DiagnosticSeverity:
    if isinstance(problem, RegimeError):
        return types.DiagnosticSeverity.Error
    mild = isinstance(problem, UnusedInput | UncitedInput)
    return types.DiagnosticSeverity.Information if mild else types.DiagnosticSeverity.Warning
