"""The Results sheet, and the two that qualify it: Checks, with each guard, and Fixed values, which can go stale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any, NamedTuple

from attrs import evolve
from xlsxwriter.utility import xl_rowcol_to_cell

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.analysis.lineage.working import unit_of
from regime_engine.errors import RegimeError, listed
from regime_engine.excel.export.cell_writer import Column, Export, Sheet, Test, columns_for, row_format, width_for
from regime_engine.excel.export.equation_sheet import UNSOLVED
from regime_engine.excel.export.input_sheets import CHANGED, NO_VALUE, Inputs
from regime_engine.excel.export.layout import (
    CHECKS,
    EQUATIONS,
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
from regime_engine.excel.export.series_rows import Block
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
    for message, step in export.layout.totals:
        rows.append(Row("Check", message, export.formulas.term(step).text, export.layout.value(step)))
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
    ops.ROOT: "A root whose equation is too long to search in cells, or had no root on export.",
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
        sheet.text(row, 0, export.label(step), "strong")
        sheet.value(row, VALUE, layout.value(step), "fixed", export.unit(step))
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


_SPANS = {"Description": 4, "Source": 2}
_ALL_SOLVED = f"Some values are found by a search, and each is solved: see {EQUATIONS}."


def write_results(export: Export, inputs: Inputs, checks: Checks, fixed: Sequence[Address], solved: str | None) -> None:
    """Single values come first, then the series, and then those again as they were exported."""
    layout = export.layout
    singles, blocks = layout.single_outputs, layout.series_outputs
    labels = [str(output.ref) for output in singles]
    columns = [Column("Result", width_for(labels, 22)), Column("Value", 16, True), Column("As exported", 16, True)]
    columns += [Column("Notice", 22), Column("Description", 54), Column("Source", 34)]
    end, spans = RESULTS_TOP + len(singles), [1, 1]
    if blocks:
        columns, end, spans = columns_for(blocks, labels, 1 + sum(_SPANS.values())), blocks[-1].end, [*_SPANS.values()]
    sheet = Sheet(export.book, RESULTS, columns, RESULTS_TOP, 2 * end - RESULTS_TOP if blocks else len(singles))
    sheet.introduce(layout.model.about.title, _introduction(export))
    notices = Address(RESULTS, RESULTS_TOP, NOTICE).to(Address(RESULTS, max(end - 1, RESULTS_TOP), len(columns) - 1))
    _write_status(export, sheet, inputs, checks, notices, fixed, solved)
    masks = resting_on(layout.model, layout.steps, layout.fixed)

    def write_row(
        row: int, label: str, outputs: Sequence[Output], last: int, notice: int, above: Output | None
    ) -> None:
        mask = reduce(or_, (masks.get(output.step, 0) for output in outputs if output.step), 0)
        states = [cell for n, cell in enumerate(fixed) if mask >> n & 1 or layout.fixed[n].step is None]
        sheet.text(row, 0, label, "strong")
        _write_notice(export, sheet, Address(RESULTS, row, notice), last, outputs, states)
        about = [description_of(outputs[0].definition), _source(outputs[0])]
        sheet.spread(
            row, notice + 1, ["", ""] if above and above.definition is outputs[0].definition else about, spans, "aside"
        )

    if blocks and singles:
        sheet.head(Block(RESULTS_TOP - 1, ["Value", "As exported"], {}), "Result", {"Notice": 1, **_SPANS})
    for row, (above, output) in enumerate(pairwise([None, *singles]), RESULTS_TOP):
        assert output
        write_row(row, str(output.ref), [output], VALUE, NOTICE, above)
        _write_output(export, sheet, output, (row, VALUE), (row, EXPORTED))
    _highlight(sheet, RESULTS_TOP, RESULTS_TOP + len(singles), VALUE, NOTICE)
    withheld = f'$D{RESULTS_TOP + 1}="{_WITHHELD}"'
    sheet.highlight((RESULTS_TOP, EXPORTED), (RESULTS_TOP + len(singles) - 1, EXPORTED), withheld, "void")
    formats = {}
    for block in blocks:
        down, last, above = end + 1 - blocks[0].top, len(block.keys), None
        sheet.head(block, "Result", {"Notice": 1, **_SPANS})
        sheet.head(evolve(block, top=block.top + down), "As exported", {})
        for row, (label, items) in enumerate(block.rows.items(), block.top + 1):
            write_row(row, label, outputs := list(items.values()), last, last + 1, above)
            sheet.text(row + down, 0, f"{label}, as exported", "aside")
            above = outputs[0]
            formats[row] = row_format((layout.value(x.step) for x in outputs if x.step), _unit(layout, above))
        for output, row, column in block.cells():
            _write_output(export, sheet, output, (row, column), (row + down, column), formats[row])
        _highlight(sheet, block.top + 1, block.end, last, last + 1)


def _highlight(sheet: Sheet, first: int, end: int, last: int, notice: int) -> None:
    cell = xl_rowcol_to_cell(first, notice, col_abs=True)
    sheet.highlight((first, notice), (end - 1, notice), '{}<>""', "bad")
    sheet.highlight((first, VALUE), (end - 1, last), f'LEFT({cell},{len(STALE)})="{STALE}"', "void")


def _introduction(export: Export) -> str:
    model = export.layout.model
    case = [f"Exported as at {model.about.as_at}."] if model.about.as_at else []
    case += [f"Changed from the regime: {'; '.join(model.about.changes)}."] if model.about.changes else []
    description = " ".join(model.session.program.root.module.file.description.split())
    guide = f"Change the shaded cells on {INPUTS}, and these results follow."
    return "\n".join(filter(None, [description, " ".join([*case, guide])]))


def _source(output: Output) -> str:
    return source_of(output.definition, getattr(output.definition.declaration, "value", None))


def _write_output(
    export: Export,
    sheet: Sheet,
    output: Output,
    live: tuple[int, int],
    copy: tuple[int, int],
    numbers: str | None = None,
) -> None:
    step, layout = output.step, export.layout
    if step is None:
        sheet.texts(*live, ["empty", "empty"], "faint")
        return
    value, unit = layout.value(step), _unit(layout, output)
    worked = layout.cells.get(step) or export.formulas.term(step).text
    sheet.formula(*live, f"IF({export.allowed},{worked},NA())", value, "result", unit, numbers)
    sheet.value(*copy, None if isinstance(value, RegimeError) else value, "faint", unit, numbers)


def _unit(layout: Layout, output: Output) -> str | None:
    unit = output.definition.unit_at(output.ref.path)
    return unit_of(layout.model.session, output.step) if output.step and not unit else unit


def _write_notice(
    export: Export, sheet: Sheet, cell: Address, last: int, outputs: Sequence[Output], states: Sequence[Address]
) -> None:
    """One notice serves the values of a row, up to the column `last`."""
    shown = cell._replace(column=VALUE).to(cell._replace(column=last))
    lacks, fails = (
        f"{test}({shown})" if last == VALUE else f"SUMPRODUCT(1*{test}({shown}))>0" for test in ("ISNA", "ISERROR")
    )
    notice = f'IF({lacks},"{_NO_VALUE}",IF({fails},"{_FAILED}",""))'
    if states:
        notice = f'IF({any_stale(states)},"{STALE}: do not use",{notice})'
    values = (export.layout.value(output.step) for output in outputs if output.step)
    codes = {error_code(value) for value in values if isinstance(value, RegimeError)}
    cached = _NO_VALUE if "#N/A" in codes else _FAILED if codes else ""
    sheet.formula(cell.row, cell.column, f'IF({export.allowed},{notice},"{_WITHHELD}")', cached, "text")


def any_stale(states: Sequence[Address]) -> str:
    if len(states) > _MOST_SUMMED:
        return f'COUNTIF({states[0].to(states[-1])},"{STALE}")>0'
    tests = [f'{state}="{STALE}"' for state in states]
    return tests[0] if len(tests) == 1 else f"OR({','.join(tests)})"


def _write_status(
    export: Export,
    sheet: Sheet,
    inputs: Inputs,
    checks: Checks,
    notices: str,
    fixed: Sequence[Address],
    solved: str | None,
) -> None:
    layout = export.layout
    failing = f'INDEX({checks.messages},MATCH("{FAILS}",{checks.states},0))'
    met = f'IF(COUNTIF({checks.states},"{UNTESTED}")>0,"{_SOME_UNTESTED}","{_ALL_MET}")'
    guards = f'IF(COUNTIF({checks.states},"{FAILS}")=0,{met},IF({export.allowed},"FINDING: ","NO RESULTS: ")&{failing})'
    findings = [f"FINDING: {row.message}" for row in checks.rows if row.state == FAILS]
    untested = [_SOME_UNTESTED for row in checks.rows if row.state == UNTESTED]
    lines = [(guards, [*findings, *untested, _ALL_MET][0])]

    given, shown = (line.step for line in layout.inputs), layout.model.results
    changed = f'COUNTIF({inputs.states},"{CHANGED}")'
    typed = f'IF({changed}=0,"{_AS_EXPORTED}","Changed since export: "&{changed}&" of the inputs.")'
    lacking = f'AND(COUNTIF({inputs.states},"{NO_VALUE}")>0,COUNTIF({notices},"{_NO_VALUE}")>0)'
    lacks = all(any(isinstance(layout.value(step), RegimeError) for step in steps) for steps in (given, shown))
    lines.append((f'IF({lacking},"{_SOME_EMPTY}",{typed})', _SOME_EMPTY if lacks else _AS_EXPORTED))
    if fixed:
        warning = f"{STALE}: a change has reached a value that was fixed on export. See {FIXED}."
        lines.append((f'IF({any_stale(fixed)},"{warning}","{_STILL_HOLD}")', _STILL_HOLD))
    if solved:
        warning = f"{UNSOLVED}: the search for a root has failed. See {EQUATIONS}."
        lines.append((f'IF(COUNTIF({solved},"{UNSOLVED}")>0,"{warning}","{_ALL_SOLVED}")', _ALL_SOLVED))
    for row, (formula, cached) in enumerate(lines, _STATUS):
        sheet.formula(row, 0, formula, cached, "status")
    alarms = ",".join(
        f'EXACT(LEFT($A{_STATUS + 1},{len(word)}),"{word}")' for word in ("FINDING", "NO RESULTS", STALE, UNSOLVED)
    )
    sheet.highlight((_STATUS, 0), (_STATUS + len(lines) - 1, len(sheet.columns) - 1), f"OR({alarms})", "bad")
