"""The Calculation sheet, with a row for each named value, and the Workings sheet, for the steps that have no name."""

from __future__ import annotations

from regime_engine.excel.export.cell_writer import Column
from regime_engine.excel.export.layout import CALCULATION, TOP, VALUE, WORKINGS
from regime_engine.excel.export.model import is_input
from regime_engine.excel.export.rows import Line, Section
from regime_engine.excel.export.sheets.draft import Draft, width_for
from regime_engine.excel.export.sheets.inputs import CHANGED, STATE
from regime_engine.excel.export.terms import Term
from regime_engine.steps.step import Step, ordered

_NOTE = (
    "Each value is a live formula. Beside it is the regime's own wording, given once for a series. "
    "An error here does no harm unless a result needs it."
)
_WORKINGS_NOTE = (
    "Parts of formulas that are shared or too long for one cell, and the lists that other sheets refer to. "
    "Nothing here is for typing in."
)


def write_calculation(draft: Draft) -> None:
    layout, rows = draft.layout, draft.layout.calculation
    labels = [line.label for line in rows if isinstance(line, Line)]
    columns = [Column("Name", width_for(labels)), Column("Value", 15, True), Column("Formula", 66)]
    sheet = draft.sheet(CALCULATION, _NOTE, [*columns, Column("Description", 44), Column("Source", 32)], len(rows))
    inputs = {line.step.variable: line.step for line in layout.inputs if line.section is Section.OWN}
    above = None
    for row, line in enumerate(rows, TOP):
        if isinstance(line, Section):
            sheet.band(row, line.value)
            continue
        formula = _formula(draft, line, inputs.get(line.step.variable))
        sheet.text(row, 0, line.label)
        sheet.formula(row, VALUE, formula, layout.value(line.step), "value", line.unit)
        is_repeat = above == (above := (line.ref.name, line.expr, line.section))
        is_first = line.section is Section.OWN and not is_repeat
        sheet.text(row, VALUE + 1, "" if is_repeat else line.formula)
        sheet.texts(row, VALUE + 2, [line.description, line.source] if is_first else ["", ""], "aside")
    draft.void_when_withheld(sheet, VALUE, len(rows))


def _formula(draft: Draft, line: Line, typed: Step | None) -> str:
    """An input that the user has typed over has that value under every `with` and `at`, as it does after `--set`."""
    text = draft.formulas.body(line.step.args[0], line.unit == "percent").text
    if typed is None or not (is_input(line.step) or line.ref.is_sd) or line.step in ordered([typed]):
        return text
    state = draft.layout.cells[typed]._replace(column=STATE)
    return f'IF({state}="{CHANGED}",{draft.formulas.term(typed).text},{text})'


def write_workings(draft: Draft) -> None:
    workings = draft.formulas.workings
    columns = [Column("For", width_for([row.purpose for row in workings], most=64)), Column("Value", 22, True)]
    sheet = draft.sheet(WORKINGS, _WORKINGS_NOTE, columns, len(workings))
    for row, (purpose, content, step) in enumerate(workings, TOP):
        sheet.text(row, 0, purpose, "plain")
        if isinstance(content, Term):
            sheet.formula(row, VALUE, content.text, draft.layout.value(step) if step else True, "value")
        else:
            sheet.value(row, VALUE, content, "faint")
    draft.void_when_withheld(sheet, VALUE, len(workings))
