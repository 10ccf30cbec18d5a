"""Measures each flag's effect on the outputs, by recalculating the workbook as a regime with its cells changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from attrs import evolve

from regime_engine.compiler.files import Files
from regime_engine.compiler.loader import load_program
from regime_engine.errors import RegimeError
from regime_engine.excel.audit.flags import Flag
from regime_engine.excel.audit.lineage import DUST, Lineage
from regime_engine.excel.importing.files import translated
from regime_engine.excel.importing.stored_values import cell_value
from regime_engine.excel.reading.formulas import Call, CellValue, Constant, Reference, walk
from regime_engine.excel.reading.workbook import Cell, Workbook, Worksheet
from regime_engine.excel.reconciling import agree, computed_cells
from regime_engine.runtime.changes import Change
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import Step
from regime_engine.tables.addresses import Area

_SWITCH = Area.of("Audit: trial", (1, 1))
"""No sheet of a workbook can have this name."""
_MOST_WORK = 300_000
"""No trial starts once the others have worked out this many values."""
_MOST_TRIALS, _MOST_PATCHES, _MOST_WATCHED = 200, 200, 200


class Effect(NamedTuple):
    """On the output that moves by the largest share of itself."""

    output: Area
    before: float
    after: CellValue
    is_main: bool

    @property
    def size(self) -> float:
        """An output that turns into an error or a text counts as lost."""
        return abs(self.after / self.before - 1) if type(self.after) is float else 1.0


def largest(moves: Mapping[Area, tuple[CellValue, CellValue]], main: Mapping[Area, bool]) -> Effect | None:
    effects = (
        Effect(cell, before, after, main[cell])
        for cell, (before, after) in moves.items()
        if type(before) is float and abs(before) > DUST and after is not None and not agree(before, after)
    )
    return max(effects, key=lambda found: (found.is_main, found.size), default=None)


def _with_switch(book: Workbook, flags: Sequence[Flag]) -> Workbook:
    """One import serves every trial: while the switch holds a flag's number, its cells have their trial formulas."""
    sheets = {name: evolve(sheet, cells=dict(sheet.cells)) for name, sheet in book.sheets.items()}
    for number, flag in enumerate(flags, 1):
        is_on = Call("=", (Reference.to(_SWITCH), Constant(float(number))))
        for area, trial in flag.trial.items():
            cell = (cells := sheets[area.sheet].cells)[area.corner]
            cells[area.corner] = cell._replace(formula=Call("IF", (is_on, trial, cell.formula or Constant(cell.value))))
    sheets[_SWITCH.sheet] = Worksheet(_SWITCH.sheet, cells={_SWITCH.corner: Cell(0.0)})
    return evolve(book, sheets=sheets)


class Trials:
    """The flags come in the order in which they deserve a trial, since a large model cannot afford one for each."""

    def __init__(self, lineage: Lineage, flags: Sequence[Flag], outputs: Mapping[Area, bool]) -> None:
        self.lineage, self.outputs = lineage, outputs
        self.spent = 0
        possible = [f for f in flags if 0 < len(set(f.trial.values())) <= _MOST_PATCHES and self.watched(f.cells)]
        self.tried = possible[:_MOST_TRIALS]
        self.book = _with_switch(lineage.model.book, self.tried)
        self.book = evolve(self.book, iterates=self.book.iterates or any(map(self._may_close_a_loop, self.tried)))
        self.setup = Setup(load_program("<workbook>", Files({"<workbook>": translated(self.book)[0]})))
        self.computed = self.setup.evaluated(lambda session: computed_cells(session, self.book))

    def _may_close_a_loop(self, flag: Flag) -> bool:
        """A value is often pasted over a formula for that very reason."""
        book, reached = self.lineage.model.book, self.lineage.reached(flag.cells)
        parts = ((part, cell) for cell, trial in flag.trial.items() for part in walk(trial))
        areas = (part.swept(cell) for part, cell in parts if isinstance(part, Reference))
        read = (Area.of(sheet.name, area.corner) for area in areas if (sheet := book.sheet(area.sheet)))
        return any(self.lineage.block(cell) in reached for cell in read)

    def watched(self, cells: Sequence[Area]) -> list[Area]:
        """The outputs that may rest on these cells."""
        blocks, own = self.lineage.reached(cells), set(cells)
        return [cell for cell in self.outputs if cell in own or self.lineage.block(cell) in blocks]

    def value(self, cell: Area) -> CellValue:
        return cell_value(self.computed[cell][0].value) if cell in self.computed else None

    def _is_frozen(self, cell: Area) -> bool:
        return any(found.definition and found.definition.is_input for found in self.computed.get(cell, ()))

    def effect(self, flag: Flag) -> tuple[Effect | None, bool]:
        """And whether it was measured, so that None means that no output moves."""
        if flag not in self.tried or self.spent > _MOST_WORK or any(map(self._is_frozen, flag.trial)):
            return None, not self.watched(flag.cells)
        blocks: dict[object, list[Area]] = {}
        for cell in self.watched(flag.cells):
            blocks.setdefault(self.lineage.block(cell), []).append(cell)
        watched = [cell for cells in list(blocks.values())[:_MOST_WATCHED] for cell in cells if cell in self.computed]

        def values(session: Session) -> dict[Area, tuple[CellValue, CellValue]]:
            steps = {cell: session.ask(self.computed[cell][0].ref).whole for cell in watched}
            self.spent += session.ex.spent
            return {c: (self.value(c), cell_value(step.value)) for c, step in steps.items() if isinstance(step, Step)}

        switch = Change(str(self.computed[_SWITCH][0].ref), str(self.tried.index(flag) + 1))
        try:
            moves = self.setup.setting([switch]).evaluated(values)
        except RegimeError:
            return None, False
        is_complete = len(moves) == sum(map(len, blocks.values()))
        is_complete &= all(after is not None for before, after in moves.values() if before is not None)
        effect = largest(moves, self.outputs)
        return effect, is_complete or effect is not None
