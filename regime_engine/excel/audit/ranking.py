"""`audit` for a workbook: runs every check, and puts the flags in order of their effect on the outputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from attrs import frozen

from regime_engine import progress
from regime_engine.analysis.results import About, Result, figure
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.importing import NotAModel, NotReconciled, UnknownCell
from regime_engine.excel.audit.flags import Flag, cells_of, shown
from regime_engine.excel.audit.inputs import buried_constants, hidden_inputs, numbers_as_text
from regime_engine.excel.audit.lineage import Lineage
from regime_engine.excel.audit.patterns import broken_patterns
from regime_engine.excel.audit.stale import stale_values
from regime_engine.excel.audit.sums import short_ranges
from regime_engine.excel.audit.trials import Effect, Trials, largest
from regime_engine.excel.importing.labels import Labels
from regime_engine.excel.importing.model import Formulas, Model, rectangles
from regime_engine.excel.importing.stored_values import work_out
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.excel.reconciling import reconcile
from regime_engine.places import Place
from regime_engine.syntax.parser import without_cycle_collection
from regime_engine.tables.addresses import Area

_NUDGED = ("buried-constant", "hidden-input")
_MOST_SHOWN, _MOST_RANGES = 40, 3


@frozen
class Ranked:
    code: str
    cell: str
    cells: tuple[str, ...]
    """The ranges of all the cells that the flag stands for."""
    label: str
    message: str
    effect: Effect | None
    is_measured: bool

    def to_dict(self) -> dict[str, Any]:
        found = {"code": self.code, "cell": self.cell, "message": self.message, "label": self.label}
        effect = self.effect
        after = effect and (effect.after if isinstance(effect.after, float) else str(effect.after))
        return found | {
            "cells": list(self.cells),
            "effect": effect.size if effect else 0.0 if self.is_measured else None,
            "output": effect and {"cell": str(effect.output), "before": effect.before, "after": after},
        }

    def rank(self) -> tuple[int, float]:
        if self.effect:
            return 0 if self.effect.is_main else 2, -self.effect.size
        return 3 if self.is_measured else 1, 0

    def row(self) -> list[str]:
        ranges = [area.rpartition("!")[2] for area in self.cells]
        ranges = ranges if len(ranges) <= _MOST_RANGES else [*ranges[:2], f"{len(ranges) - 2:,} more ranges"]
        why = [self.label, self.message + f" The flag covers {listed(ranges)}." * (self.cells != (self.cell,))]
        return [f"{self.cell}\n{self.code}", "\n".join(filter(None, why)), self._effect_shown()]

    def _effect_shown(self) -> str:
        if not (effect := self.effect):
            return "none" if self.is_measured else "not measured"
        if not isinstance(effect.after, float):
            return f"{effect.output} becomes {shown(effect.after) or 'empty'}"
        change = (effect.after - effect.before) / abs(effect.before)
        size = f"{change:+,.2%}" if effect.size >= 1e-4 else "under 0.01%"
        digits = max(6, len(f"{abs(effect.before):.0f}") + 1)
        values = f"{effect.before:,.{digits}g} to {effect.after:,.{digits}g}"
        return figure(f"{size} in {effect.output}\n{values}{'' if effect.is_main else ', a side calculation'}", change)


@frozen(repr=False)
class WorkbookAudit(Result):
    formulas: int
    flags: tuple[Ranked, ...]

    def data(self) -> dict[str, Any]:
        return {"formulas": self.formulas, "flags": [flag.to_dict() for flag in self.flags]}

    def body(self) -> Sequence[Block]:
        formulas = f"{self.formulas:,} formula{'s' * (self.formulas != 1)}"
        if not self.flags:
            return [Paragraph(f"No flags in {formulas}.")]
        counts = Counter(flag.code for flag in self.flags)
        summary = ", ".join(f"{count:,} {code}" for code, count in counts.most_common())
        notes = ["The effect is the largest change in an output when the cell is put right."]
        notes += ["A hidden input, or a formula's first buried constant, is raised by 1%."] * any(
            map(counts.get, _NUDGED)
        )
        notes += [f"{len(self.flags) - _MOST_SHOWN:,} more flags rank lower: --json lists them."] * (
            len(self.flags) > _MOST_SHOWN
        )
        return [
            Paragraph(f"{len(self.flags):,} flag{'s' * (len(self.flags) > 1)} in {formulas}: {summary}."),
            Table(["Flag", "Why", "Effect"], [flag.row() for flag in self.flags[:_MOST_SHOWN]]),
            Paragraph(" ".join(notes)),
        ]


def slips(lineage: Lineage, labels: Mapping[str, Labels]) -> list[Flag]:
    """All that can be seen without recalculating, the likeliest errors first."""
    short = list(short_ranges(lineage, labels))
    explained = {cell for flag in short for cell in flag.cells}
    broken = [flag for flag in broken_patterns(lineage.model.book) if flag.cell not in explained]
    return [*broken, *short, *numbers_as_text(lineage), *buried_constants(lineage), *hidden_inputs(lineage)]


def _named_outputs(book: Workbook, names: Sequence[str]) -> dict[Area, bool]:
    found = {}
    for area in map(book.area, names):
        sheet = book.sheets[area.sheet]
        inside = area.overlap(sheet.used)
        if not (cells := [cell for cell in (cells_of(inside) if inside else ()) if cell.corner in sheet.calculated]):
            raise UnknownCell(f"`{area}` has no formula.", hint="Name a cell that holds a result.")
        found.update(dict.fromkeys(cells, True))
    return found


def _ranked(flag: Flag, labels: Labels, effect: Effect | None, is_measured: bool) -> Ranked:
    areas = rectangles(flag.cell.sheet, {cell.corner: True for cell in flag.cells})
    label = ", ".join(labels.row_labels(flag.cell.corner)[0]) or labels.header(flag.cell.corner)
    cells = tuple(str(area) for area, _ in areas)
    return Ranked(flag.code, str(flag.cell), cells, label and shown(label), flag.message, effect, is_measured)


def audit(book: Workbook, outputs: Sequence[str] = ()) -> WorkbookAudit:
    """With no `outputs` named, they are the results that no formula reads."""
    if not any(sheet.calculated for sheet in book.sheets.values()):
        raise NotAModel(f"`{book.file}` has no formulas.", Place(book.file), "There is nothing in it to audit.")
    named = _named_outputs(book, outputs)
    labels = {name: Labels(sheet) for name, sheet in book.sheets.items()}
    with without_cycle_collection():
        lineage = Lineage(Model(Formulas(book, partial(work_out, book))))
        flags = slips(lineage, labels)
    trials = Trials(lineage, flags, named or lineage.outputs())
    reconciled = reconcile(trials.setup, trials.book, files=(), computed=trials.computed)
    ranked = []
    for flag in stale_values(lineage, reconciled.differing):
        moves = {c: (book.sheets[c.sheet].value(c.corner), trials.value(c)) for c in trials.watched(flag.cells)}
        ranked.append(_ranked(flag, labels[flag.cell.sheet], largest(moves, trials.outputs), True))
    for done, flag in enumerate(flags):
        progress.report("flags tried", done, len(flags))
        ranked.append(_ranked(flag, labels[flag.cell.sheet], *trials.effect(flag)))
    formulas = sum(cell.formula is not None for sheet in book.sheets.values() for cell in sheet.cells.values())
    trusted = [d for d in reconciled.frozen if type(d.stored) is float and lineage.readers(book.area(d.cell))]
    about = About(f"Audit of {book.file}", warnings=_unchecked(book, len(trusted)))
    return WorkbookAudit(about, formulas, tuple(sorted(ranked, key=Ranked.rank)))


def _unchecked(book: Workbook, frozen_cells: int) -> tuple[RegimeWarning, ...]:
    cells = (cell for sheet in book.sheets.values() for cell in sheet.cells.values())
    warnings = []
    if unsaved := sum(cell.formula is not None and cell.value is None for cell in cells):
        message = f"{unsaved:,} of the formulas have no stored result, so they cannot be checked for stale values."
        warnings.append(NotReconciled(message, hint="Open it in a spreadsheet program, recalculate it and save it."))
    if frozen_cells:
        message = (
            f"{frozen_cells:,} of the formulas cannot be recalculated, so their stored values were taken on trust."
        )
        warnings.append(NotReconciled(message, hint="`regime import` lists them, each with its reason."))
    return tuple(warnings)
