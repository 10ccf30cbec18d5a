"""The Fixed values sheet: what a spreadsheet cannot recompute, and whether it still holds."""

from __future__ import annotations

from collections.abc import Mapping

from regime_engine.analysis.lineage.working import unit_of
from regime_engine.errors import RegimeError, listed
from regime_engine.excel.export.cell_writer import Column, Sheet
from regime_engine.excel.export.fixed_values import Fixed, is_named, nearest
from regime_engine.excel.export.layout import FIXED, TOP, VALUE, Layout
from regime_engine.excel.export.sheets.draft import Draft
from regime_engine.excel.export.terms import Address, same
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import Fixed as FixedNote
from regime_engine.steps.step import Step

NOW, STATE = VALUE + 1, VALUE + 2
CURRENT, STALE = "Current", "STALE"
_NOTE = (
    "A spreadsheet cannot recompute these, so they were fixed on export. Each holds only while the values listed "
    "under it stay as they were. If one moves, undo the change, or export again with it."
)
_WHAT = {
    ops.ROOT: "The root of an equation, found by the engine.",
    ops.MEASURED: "A slope that the engine found as a limit.",
    None: "The formulas were written for the elements, keys and arms that these values choose.",
}


def write_fixed(draft: Draft) -> list[Address]:
    """Gives the cell that holds the state of each of the layout's fixed values."""
    layout = draft.layout
    if not layout.fixed:
        return []
    columns = [Column("Fixed value, and what it rests on", 58), Column("On export", 16, True), Column("Now", 16, True)]
    rows = sum(1 + len(found.watched) for found in layout.fixed)
    sheet = draft.sheet(FIXED, _NOTE, [*columns, Column("State", 12), Column("Why it is fixed", 52)], rows)
    owners, states, row = _owners(layout), [], TOP
    for found in layout.fixed:
        states.append(Address(FIXED, row, STATE))
        _write_heading(draft, sheet, states[-1], found)
        for offset, step in enumerate(found.watched, 1):
            _write_watch(draft, sheet, row + offset, step, owners)
        row += 1 + len(found.watched)
    sheet.highlight((TOP, STATE), (row - 1, STATE), f'{{}}="{STALE}"', "bad")
    return states


def _write_heading(draft: Draft, sheet: Sheet, state: Address, found: Fixed) -> None:
    row, step, layout = state.row, found.step, draft.layout
    sheet.texts(row, 0, ["", "", "", "", _WHAT[step.op if step else None]], "aside")
    if step:
        line = next((line for line in layout.lines.values() if line.step.args[0] is step), None)
        sheet.text(row, 0, line.label if line else f"Part of {draft.formulas.owner(step)}", "strong")
        sheet.value(row, VALUE, layout.value(step), "fixed", line.unit if line else None)
    else:
        sheet.text(row, 0, "The choice of formulas", "strong")
    below = state.moved(1).to(state.moved(len(found.watched)))
    formula = f'IF(COUNTIF({below},"{STALE}")=0,"{CURRENT}","{STALE}")' if found.watched else f'"{CURRENT}"'
    sheet.formula(row, STATE, formula, CURRENT, "strong")


def _write_watch(draft: Draft, sheet: Sheet, row: int, step: Step, owners: Mapping[Step, str]) -> None:
    layout, noise = draft.layout, draft.formulas.noise
    value, then, now = layout.value(step), Address(FIXED, row, VALUE), Address(FIXED, row, NOW)
    if step.op is ops.NAMED:
        label = layout.lines[step].label if step in layout.lines else str(step.variable.ref)
        unit = unit_of(layout.model.session, step)
    else:
        what = "A condition" if step.kind is Kind.TRUTH else "A key or a limit"
        read = listed(dict.fromkeys(found.variable.ref for found in nearest(step, is_named)), most=4)
        label, unit = f"{what} in {owners.get(step) or draft.formulas.owner(step)}, from {read}", None
    if isinstance(value, RegimeError):
        kept = f"ISERROR({now})"
    elif step.kind is Kind.NUMBER and step not in noise.clean:
        kept = f"ABS({now}-{then})<=1E{-noise.digits(step):+}"
    else:
        kept = same(now, then, step.kind)
    sheet.text(row, 0, label, "indented")
    sheet.value(row, VALUE, value, "faint", unit)
    sheet.formula(row, NOW, draft.formulas.term(step).text, value, "value", unit)
    sheet.formula(row, STATE, f'IF(IFERROR({kept},FALSE),"{CURRENT}","{STALE}")', CURRENT, "aside")
    sheet.text(row, STATE + 1, "")


def _owners(layout: Layout) -> dict[Step, str]:
    """The first value whose formula assumed each step."""
    return {
        note.step: str(owner)
        for node in reversed(layout.model.nodes)
        if (owner := node.ref or node.frame.owner)
        for note in node.notes
        if isinstance(note, FixedNote)
    }
