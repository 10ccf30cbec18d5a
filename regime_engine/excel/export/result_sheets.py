"""The Results sheet, and the two that qualify it: Checks, with each guard, and Fixed values, which can go stale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.analysis.lineage.working import unit_of
from regime_engine.errors import RegimeError, listed
from regime_engine.excel.export.cell_writer import Column, Export, Sheet, Test, width_for
from regime_engine.excel.export.input_sheets import CHANGED, NO_VALUE, Inputs
from regime_engine.excel.export.layout import (
    CHECKS,
    FIXED,
    INPUTS,
    RESULTS,
    RESULTS_TOP,
    TOP,
    VALUE,
    Layout,
    Output,
    description_of,
    source_of,
)
from regime_engine.excel.export.model import Fixed, is_named, nearest, resting_on
from regime_engine.excel.export.terms import Address, error_code, same
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import Fixed as FixedNote
from regime_engine.steps.step import Step

STATE = VALUE + 1
HOLDS, FAILS, UNTESTED = "Holds", "Fails", "Not tested"
_NOTE = (
    "If a requirement is not met, there are no results. If a check is not, the results stand, with that finding. "
    "One that lacks an input is not tested."
)


class Row(NamedTuple):
    kind: str
    message: str
    formula: str
    value: Any = True
    condition: str = ""
    source: str = ""

    @property
    def state(self) -> str:
        if isinstance(self.value, RegimeError) and error_code(self.value) == "#N/A":
            return UNTESTED
        return HOLDS if self.value is True else FAILS


class Checks(NamedTuple):
    rows: Sequence[Row]
    messages: str
    states: str
    """Two ranges. The requirements come first."""


def write_checks(export: Export, tests: Sequence[Test]) -> Checks:
    rows = [Row("Requirement", test.message, test.formula) for test in tests]
    for guard, step in sorted(export.layout.guards, key=lambda pair: pair[0].declaration.kind == "check"):
        declaration = guard.declaration
        kind = "Check" if declaration.kind == "check" else "Requirement"
        wording = one_line(declaration.condition.span.text), joined(cited(guard.scope, declaration.citations))
        rows.append(
            Row(kind, declaration.message, export.formulas.term(step).text, export.layout.value(step), *wording)
        )
    columns = [Column("Message if it is not met", 62), Column("Met?", 10, holds_values=True), Column("State", 13)]
    columns += [Column("Kind", 15), Column("Condition", 52), Column("Source", 26)]
    sheet = export.sheet(CHECKS, _NOTE, columns, len(rows) + 2)
    for index, row in enumerate(rows, TOP):
        met = Address(CHECKS, index, VALUE)
        state = f'IF(ISNA({met}),"{UNTESTED}",IF(IFERROR({met},FALSE),"{HOLDS}","{FAILS}"))'
        sheet.text(index, 0, row.message)
        sheet.formula(index, VALUE, row.formula, row.value, "value", "bool")
        sheet.formula(index, STATE, state, row.state, "text")
        sheet.text(index, STATE + 1, row.kind)
        sheet.texts(index, STATE + 2, [row.condition, row.source], "aside")
    first, last = Address(CHECKS, TOP, STATE), Address(CHECKS, TOP + len(rows) - 1, STATE)
    sheet.highlight(first[1:], last[1:], f'{{}}="{FAILS}"', "bad")
    required = first.to(first.moved(sum(row.kind == "Requirement" for row in rows) - 1))
    cell = export.layout.defined[export.allowed] = Address(CHECKS, last.row + 2, VALUE)
    sheet.text(cell.row, 0, "Results are allowed", "strong")
    sheet.formula(cell.row, VALUE, f'COUNTIF({required},"{FAILS}")=0', True, "result", "bool")
    return Checks(rows, first._replace(column=0).to(last._replace(column=0)), first.to(last))


NOW, FIXED_STATE = VALUE + 1, VALUE + 2
CURRENT, STALE = "Current", "STALE"
_FIXED_NOTE = (
    "A spreadsheet cannot recompute these, so they were fixed on export. Each holds only while the values listed "
    "under it stay as they were. If one moves, undo the change, or export again with it."
)
_WHAT = {
    ops.ROOT: "The root of an equation, found by the engine.",
    ops.MEASURED: "A slope that the engine found as a limit.",
    None: "The formulas were written for the elements, keys and arms that these values choose.",
}


def write_fixed(export: Export) -> list[Address]:
    """Gives the cell that holds the state of each of the layout's fixed values."""
    layout = export.layout
    if not layout.fixed:
        return []
    columns = [
        Column("Fixed value, and what it rests on", 58),
        Column("On export", 16, holds_values=True),
        Column("Now", 16, holds_values=True),
    ]
    rows = sum(1 + len(found.watched) for found in layout.fixed)
    sheet = export.sheet(FIXED, _FIXED_NOTE, [*columns, Column("State", 12), Column("Why it is fixed", 52)], rows)
    owners, states, row = _owners(layout), [], TOP
    for found in layout.fixed:
        states.append(Address(FIXED, row, FIXED_STATE))
        _write_heading(export, sheet, states[-1], found)
        for offset, step in enumerate(found.watched, 1):
            _write_watch(export, sheet, row + offset, step, owners)
        row += 1 + len(found.watched)
    sheet.highlight((TOP, FIXED_STATE), (row - 1, FIXED_STATE), f'{{}}="{STALE}"', "bad")
    return states


def _write_heading(export: Export, sheet: Sheet, state: Address, found: Fixed) -> None:
    row, step, layout = state.row, found.step, export.layout
    sheet.texts(row, 0, ["", "", "", "", _WHAT[step.op if step else None]], "aside")
    if step:
        line = next((line for line in layout.lines.values() if line.step.args[0] is step), None)
        sheet.text(row, 0, line.label if line else f"Part of {export.formulas.owner(step)}", "strong")
        sheet.value(row, VALUE, layout.value(step), "fixed", line.unit if line else None)
    else:
        sheet.text(row, 0, "The choice of formulas", "strong")
    below = state.moved(1).to(state.moved(len(found.watched)))
    formula = f'IF(COUNTIF({below},"{STALE}")=0,"{CURRENT}","{STALE}")' if found.watched else f'"{CURRENT}"'
    sheet.formula(row, FIXED_STATE, formula, CURRENT, "strong")


def _write_watch(export: Export, sheet: Sheet, row: int, step: Step, owners: Mapping[Step, str]) -> None:
    layout, floats = export.layout, export.formulas.floats
    value, then, now = layout.value(step), Address(FIXED, row, VALUE), Address(FIXED, row, NOW)
    if step.op is ops.NAMED:
        label = layout.lines[step].label if step in layout.lines else str(step.variable.ref)
        unit = unit_of(layout.model.session, step)
    else:
        what = "A condition" if step.kind is Kind.TRUTH else "A key or a limit"
        read = listed(dict.fromkeys(found.variable.ref for found in nearest(step, is_named)), most=4)
        label, unit = f"{what} in {owners.get(step) or export.formulas.owner(step)}, from {read}", None
    if isinstance(value, RegimeError):
        kept = f"ISERROR({now})"
    elif step.kind is Kind.NUMBER and step not in floats.as_typed:
        kept = f"ABS({now}-{then})<=1E{-floats.digits(step):+}"
    else:
        kept = same(now, then, step.kind)
    sheet.text(row, 0, label, "indented")
    sheet.value(row, VALUE, value, "faint", unit)
    sheet.formula(row, NOW, export.formulas.term(step).text, value, "value", unit)
    sheet.formula(row, FIXED_STATE, f'IF(IFERROR({kept},FALSE),"{CURRENT}","{STALE}")', CURRENT, "aside")
    sheet.text(row, FIXED_STATE + 1, "")


def _owners(layout: Layout) -> dict[Step, str]:
    """The first value whose formula assumed each step."""
    return {
        note.step: str(owner)
        for node in reversed(layout.model.nodes)
        if (owner := node.ref or node.frame.owner)
        for note in node.notes
        if isinstance(note, FixedNote)
    }


EXPORTED, NOTICE = VALUE + 1, VALUE + 2
_STATUS = 3
_MOST_SUMMED = 100
_WITHHELD, _NO_VALUE, _FAILED = "Withheld", "No value", "Cannot be worked out"
_ALL_MET, _SOME_UNTESTED = "Every requirement and check is met.", f"Some guards are not yet tested: see {CHECKS}."
_AS_EXPORTED, _SOME_EMPTY = f"The {INPUTS} sheet is as it was exported.", f"Some inputs have no value: see {INPUTS}."
_STILL_HOLD = f"Some values were fixed on export, and still hold: see {FIXED}."


def write_results(export: Export, inputs: Inputs, checks: Checks, fixed: Sequence[Address]) -> None:
    layout = export.layout
    columns = [Column("Result", width_for([str(output.ref) for output in layout.outputs], 22))]
    columns += [
        Column("Value", 16, holds_values=True),
        Column("As exported", 16, holds_values=True),
        Column("Notice", 22),
    ]
    columns += [Column("Description", 54), Column("Source", 34)]
    sheet = Sheet(export.book, RESULTS, columns, RESULTS_TOP, len(layout.outputs))
    sheet.introduce(layout.model.about.title, _introduction(export))
    _write_status(export, sheet, inputs, checks, fixed)
    masks, above = resting_on(layout.steps, layout.fixed), None
    for row, output in enumerate(layout.outputs, RESULTS_TOP):
        mask = masks.get(output.step, 0) if output.step else 0
        states = [cell for n, cell in enumerate(fixed) if mask >> n & 1 or layout.fixed[n].step is None]
        sheet.text(row, 0, str(output.ref), "strong")
        _write_output(export, sheet, row, output, states)
        about = [description_of(output.definition), _source(output)] if output.definition is not above else ["", ""]
        sheet.texts(row, NOTICE + 1, about, "aside")
        above = output.definition
    last, notice = RESULTS_TOP + len(layout.outputs) - 1, f"$D{RESULTS_TOP + 1}"
    sheet.highlight((RESULTS_TOP, NOTICE), (last, NOTICE), '{}<>""', "bad")
    sheet.highlight((RESULTS_TOP, EXPORTED), (last, EXPORTED), f'{notice}="{_WITHHELD}"', "void")
    sheet.highlight((RESULTS_TOP, VALUE), (last, VALUE), f'LEFT({notice},{len(STALE)})="{STALE}"', "void")


def _introduction(export: Export) -> str:
    model = export.layout.model
    case = [f"Exported as at {model.about.as_at}."] if model.about.as_at else []
    case += [f"Changed from the regime: {'; '.join(model.about.changes)}."] if model.about.changes else []
    description = " ".join(model.session.program.root.module.file.description.split())
    guide = f"Change the shaded cells on {INPUTS}, and these results follow."
    return "\n".join(filter(None, [description, " ".join([*case, guide])]))


def _source(output: Output) -> str:
    return source_of(output.definition, getattr(output.definition.declaration, "value", None))


def _write_output(export: Export, sheet: Sheet, row: int, output: Output, states: Sequence[Address]) -> None:
    step, layout, cell = output.step, export.layout, Address(RESULTS, row, VALUE)
    if step is None:
        sheet.texts(row, VALUE, ["empty", "empty"], "faint")
        value, notice = None, '""'
    else:
        value, unit = (
            layout.value(step),
            output.definition.unit_at(output.ref.path) or unit_of(layout.model.session, step),
        )
        worked = layout.cells.get(step) or export.formulas.term(step).text
        sheet.formula(row, VALUE, f"IF({export.allowed},{worked},NA())", value, "result", unit)
        sheet.value(row, EXPORTED, None if isinstance(value, RegimeError) else value, "faint", unit)
        notice = f'IF(ISNA({cell}),"{_NO_VALUE}",IF(ISERROR({cell}),"{_FAILED}",""))'
    if states:
        notice = f'IF({_any_stale(states)},"{STALE}: do not use",{notice})'
    cached = "" if not isinstance(value, RegimeError) else _NO_VALUE if error_code(value) == "#N/A" else _FAILED
    sheet.formula(row, NOTICE, f'IF({export.allowed},{notice},"{_WITHHELD}")', cached, "text")


def _any_stale(states: Sequence[Address]) -> str:
    if len(states) > _MOST_SUMMED:
        return f'COUNTIF({states[0].to(states[-1])},"{STALE}")>0'
    tests = [f'{state}="{STALE}"' for state in states]
    return tests[0] if len(tests) == 1 else f"OR({','.join(tests)})"


def _write_status(export: Export, sheet: Sheet, inputs: Inputs, checks: Checks, fixed: Sequence[Address]) -> None:
    layout = export.layout
    failing = f'INDEX({checks.messages},MATCH("{FAILS}",{checks.states},0))'
    met = f'IF(COUNTIF({checks.states},"{UNTESTED}")>0,"{_SOME_UNTESTED}","{_ALL_MET}")'
    guards = f'IF(COUNTIF({checks.states},"{FAILS}")=0,{met},IF({export.allowed},"FINDING: ","NO RESULTS: ")&{failing})'
    findings = [f"FINDING: {row.message}" for row in checks.rows if row.state == FAILS]
    untested = [_SOME_UNTESTED for row in checks.rows if row.state == UNTESTED]
    lines = [(guards, [*findings, *untested, _ALL_MET][0])]

    notices = Address(RESULTS, RESULTS_TOP, NOTICE).to(Address(RESULTS, RESULTS_TOP + len(layout.outputs) - 1, NOTICE))
    given, shown = (line.step for line in layout.inputs), layout.model.results
    changed = f'COUNTIF({inputs.states},"{CHANGED}")'
    typed = f'IF({changed}=0,"{_AS_EXPORTED}","Changed since export: "&{changed}&" of the inputs.")'
    lacking = f'AND(COUNTIF({inputs.states},"{NO_VALUE}")>0,COUNTIF({notices},"{_NO_VALUE}")>0)'
    lacks = all(any(isinstance(layout.value(step), RegimeError) for step in steps) for steps in (given, shown))
    lines.append((f'IF({lacking},"{_SOME_EMPTY}",{typed})', _SOME_EMPTY if lacks else _AS_EXPORTED))
    if fixed:
        warning = f"{STALE}: a change has reached a value that was fixed on export. See {FIXED}."
        lines.append((f'IF({_any_stale(fixed)},"{warning}","{_STILL_HOLD}")', _STILL_HOLD))
    for row, (formula, cached) in enumerate(lines, _STATUS):
        sheet.formula(row, 0, formula, cached, "status")
    alarms = ",".join(f'EXACT(LEFT($A{_STATUS + 1},{len(word)}),"{word}")' for word in ("FINDING", "NO RESULTS", STALE))
    sheet.highlight((_STATUS, 0), (_STATUS + len(lines) - 1, len(sheet.columns) - 1), f"OR({alarms})", "bad")
