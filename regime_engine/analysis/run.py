"""`run`: the values asked for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.citations import cited, joined
from regime_engine.analysis.results import About, Quantity, Result, figure, unit_label
from regime_engine.analysis.schedules import Schedule, grids, schedules, unscheduled
from regime_engine.display import Block, Table, as_csv
from regime_engine.errors.program import NoOutput
from regime_engine.names import fixed_text, notation
from regime_engine.runtime.cited_cells import labelled_cells
from regime_engine.runtime.session import Session, Setup

_DIGITS = re.compile(r"-?\d+(?:\.(\d+))?(?![\d.e])")


@frozen(repr=False)
class Run(Result):
    values: Mapping[str, Quantity]
    descriptions: Mapping[str, str]
    citations: Mapping[str, str]
    schedules: tuple[Schedule, ...] = ()

    def __getitem__(self, name: str) -> Quantity:
        return self.values[name]

    def data(self) -> dict[str, Any]:
        values = {name: value.to_dict() for name, value in self.values.items()}
        return {"values": values, "schedules": [schedule.to_dict() for schedule in self.schedules]}

    def unscheduled(self) -> list[Quantity]:
        return unscheduled(self.values.values(), self.schedules)

    def body(self, unrounded: bool = False) -> Sequence[Block]:
        series = self.unscheduled()
        shared = grids(series)
        listed = {found.name for found in series} - {row.of for grid in shared for row in grid.rows}
        rows = []
        for name, value in self.values.items():
            about = [self.descriptions[name], self.citations[name]]
            if not isinstance(value.value, dict):
                rows.append([name, *_cells(value, value.display, unrounded), *about])
            elif value.name in listed:
                rows.append([name, "" if value.value else "empty", "", *about])
                leaves = _aligned(list(value.leaves()))
                rows += [[f"  {leaf.name}", *_cells(leaf, text, unrounded), "", ""] for leaf, text in leaves]
            elif any(about) and not unrounded:
                rows.append([name, "below", "", *about])
        below = (block for schedule in (*self.schedules, *shared) for block in schedule.blocks(unrounded))
        return [Table(["Name", "Value", "Unit", "Description", "Source"], rows, [1]), *below]

    def csv(self) -> str:
        return as_csv(self.body(unrounded=True))


def _cells(value: Quantity, text: str, unrounded: bool) -> tuple[str, str]:
    return (figure(text, value.value), unit_label(value.unit)) if unrounded else (text, "")


def _aligned(leaves: list[Quantity]) -> Iterator[tuple[Quantity, str]]:
    """Elements with one number of decimals, so that they read as a column."""
    found = [_DIGITS.match(leaf.display) if isinstance(leaf.value, Fraction) else None for leaf in leaves]
    places = max((len(digits[1] or "") for digits in found if digits), default=0)
    for leaf, digits in zip(leaves, found, strict=True):
        if digits and isinstance(leaf.value, Fraction) and len({leaves[0].unit, leaf.unit}) == 1:
            yield leaf, fixed_text(leaf.value * notation(leaf.unit)[0], places) + leaf.display[digits.end() :]
        else:
            yield leaf, leaf.display


def run(setup: Setup, names: Sequence[str] = ()) -> Run:
    return setup.evaluated(lambda session: _run(session, names))


def _run(session: Session, names: Sequence[str]) -> Run:
    asked = [str(name).strip() for name in names] or session.program.outputs
    session.afford(asked)
    laid_out = [] if names else schedules(session)
    if not asked and not laid_out:
        hint = "Name the values that you want, or make a `let` an `output`."
        session.warnings.append(NoOutput("The regime has no `output`, so there is nothing to show.", hint=hint))
    answers = {name: session.ask(name) for name in asked}
    about = About.of(session, session.vouch([*answers.values(), *(row for s in laid_out for row in s.answers)]))
    about = evolve(about, findings=about.findings + tuple(found for s in laid_out for found in s.findings))
    definitions = {name: session.program.definitions[answer.ref.name] for name, answer in answers.items()}
    cells = labelled_cells(session.program, (answer.ref for answer in answers.values() if answer.ref.path))
    sources = {name: joined(cited(found.scope, found.declaration.citations)) for name, found in definitions.items()}
    sources |= {name: cells[answer.ref].cell for name, answer in answers.items() if answer.ref in cells}
    return Run(
        about,
        {name: Quantity.of(answer, session) for name, answer in answers.items()},
        {name: " ".join(found.declaration.description.split()) for name, found in definitions.items()},
        sources,
        tuple(schedule.detached() for schedule in laid_out),
    )
