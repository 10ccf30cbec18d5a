"""Computes everything on the page except its verification, which can take much longer."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence

from attrs import frozen

from regime_engine.analysis.data_files import DataFile, data_files, regime_files
from regime_engine.analysis.lineage.dependencies import dependencies
from regime_engine.analysis.lineage.entries import Tracer
from regime_engine.analysis.results import About
from regime_engine.analysis.schedules import grids
from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.figures import value_of
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.program import Guard
from regime_engine.compiler.scopes import Function
from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.cards import Card, cards_of
from regime_engine.reports.html.dependencies import ValueGraph
from regime_engine.reports.html.formulas import FunctionCard, function_cards
from regime_engine.reports.html.grids import Grid, side_by_side
from regime_engine.reports.html.links import Link, anchor
from regime_engine.reports.html.schedules import Comparison, ScheduleView, comparisons
from regime_engine.reports.html.sections import (
    Output,
    Slopes,
    evaluate_outputs,
    evaluate_schedules,
    numbers_among,
    series_among,
    slopes_of,
)
from regime_engine.runtime.nodes import Node, step_of
from regime_engine.runtime.session import Remarks, Session, Setup
from regime_engine.syntax import tree

_MOST_LISTED = 30


@frozen
class Page:
    name: str
    description: str
    about: About
    has_outputs: bool
    outputs: Sequence[Output]
    schedules: Sequence[ScheduleView]
    """The regime's own, and then the results that are series and in none of those."""
    series: Sequence[Grid]
    """The results that are tables."""
    comparisons: Sequence[Comparison]
    cards: Mapping[str, Card]
    left_out: int
    resting: Mapping[str, Sequence[str]] | None
    """The results that rest on each judgement and assumption. None where there are too many results to list."""
    slopes: Sequence[Slopes]
    guards: Sequence[tuple[tree.Guard, bool | None]]
    """Each guard that applies, and whether it holds. None if it could not be tested."""
    figure_links: Mapping[str, Sequence[Link]]
    """The values that each printed figure reads."""
    functions: Sequence[FunctionCard]
    sources: Sequence[tuple[str, str]]
    files: Sequence[str]
    data: Sequence[DataFile]
    """The data files whose cells, or figures from them, may be on the page."""
    worked: Container[str]
    """The labels of the values that have a working."""

    def target(self, name: str) -> str | None:
        """The id of a NAME's working, or else of its declaration."""
        declared = name.partition("[")[0].removesuffix(".sd")
        return anchor(name) if name in self.worked else anchor(declared) if declared in self.cards else None


def build_page(setup: Setup, name: str, slope_formulas: bool = True) -> Page:
    session, program = setup.session(), setup.program
    tracer = Tracer(session)
    outputs, remarks = evaluate_outputs(session)
    laid_out, more = evaluate_schedules(session)
    remarks = Remarks(_once(*remarks.findings, *more.findings), _once(*remarks.warnings, *more.warnings))
    is_small = len(session.case.nodes) <= page_limits.COMPARED_VALUES
    known = [output for output in outputs if output.value is not None]
    rows = [answer.reader for schedule in laid_out for answer in schedule.answers if not answer.failure]
    guards = session.guards([*(output.answer.reader for output in outputs), *rows])
    series = series_among(known[: page_limits.RESULTS], laid_out)
    shared = grids(series, least_rows=1)
    gridded = {row.of for grid in shared for row in grid.rows}
    figures = _figures(session)
    others = [*(node for _, node in guards if not step_of(node).failed), *figures.values()]
    values = ValueGraph.of(tracer, [*(output.answer.reader for output in known), *rows], others)
    declared = data_files(setup)
    cards = cards_of(values, unread={found.table for found in declared if not found.is_read})
    data = [found for found in declared if found.is_read and program.files.exists(found.file)]
    functions = function_cards(_own_functions(session), ((c.definition.scope, c.definition.declaration) for c in cards))
    options = {card.name: card.definition for card in cards if card.kind == "option" and card.needed and is_small}
    return Page(
        name,
        program.root.module.file.description,
        About.of(session, remarks),
        bool(program.outputs),
        outputs,
        [ScheduleView.of(schedule) for schedule in (*laid_out, *shared)],
        side_by_side(found for found in series if found.name not in gridded),
        list(comparisons(setup, [found for found in program.definitions.values() if found.name in options])),
        {card.name: card for card in cards},
        values.left_out,
        _resting(values, known) if len(known) <= _MOST_LISTED else None,
        slopes_of(setup, numbers_among(known)[: page_limits.SENSITIVITIES], slope_formulas),
        [_verdict(guard, node) for guard, node in guards],
        {id: values.links(map(values.label, dependencies(node))) for id, node in figures.items()},
        functions,
        _sources(session, functions),
        _files(setup, data, functions),
        data,
        frozenset(values.entries),
    )


def _once(*found: RegimeWarning) -> tuple[RegimeWarning, ...]:
    return tuple({(one.code, one.message, one.place): one for one in found}.values())


def _resting(values: ValueGraph, outputs: Sequence[Output]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for output in outputs:
        grounds = values.tracer.grounds([output.answer.reader])
        for name in dict.fromkeys(entry.ref.name for entry in (*grounds.judgements, *grounds.assumptions)):
            found.setdefault(name, []).append(output.name)
    return found


def _figures(session: Session) -> dict[str, Node]:
    """The figures that can be worked out. Verification says what is wrong with any other."""
    try:
        found = {claim.id: value_of(session, claim) for claim in claims(session, tree.Expect)[: page_limits.CLAIMS]}
        session.remarks([], session.guards(found.values()))  # No number is shown that a `require` forbids.
    except RegimeError:
        return {}
    return {id: node for id, node in found.items() if not getattr(node.value, "failed", True)}


def _verdict(guard: Guard, node: Node) -> tuple[tree.Guard, bool | None]:
    condition = step_of(node)
    return guard.declaration, None if condition.failed else bool(condition.value)


def _own_functions(session: Session) -> Iterator[Function]:
    root = session.program.root
    return (Function(name, found, root) for name, found in root.module.functions.items() if not name.startswith(PARENT))


def _files(setup: Setup, data: Sequence[DataFile], functions: Sequence[FunctionCard]) -> list[str]:
    """Every file of the library has been scanned, but only those whose functions are called belong here."""
    library = [note.function.declaration.span.source.file for note in functions]
    return list(dict.fromkeys([*regime_files(setup), *(found.file for found in data), *library]))


def _sources(session: Session, functions: Sequence[FunctionCard]) -> list[tuple[str, str]]:
    declared = [
        (name, source.reference)
        for scope in session.program.root.with_used()
        for name, source in scope.module.sources.items()
        if not name.startswith(PARENT)
    ]
    cited = [(citation.source, citation.reference) for note in functions for citation in note.citations]
    return list(dict.fromkeys(declared + cited))
