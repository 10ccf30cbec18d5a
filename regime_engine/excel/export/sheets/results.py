"""The Results sheet: the outputs, and beside them whatever a reader must know before using one."""

from __future__ import annotations

from collections.abc import Sequence

from regime_engine.analysis.lineage.working import unit_of
from regime_engine.errors import RegimeError
from regime_engine.excel.export.cell_writer import Column, Sheet
from regime_engine.excel.export.fixed_values import resting_on
from regime_engine.excel.export.layout import CHECKS, FIXED, INPUTS, RESULTS, RESULTS_TOP, VALUE, Output
from regime_engine.excel.export.rows import description_of, source_of
from regime_engine.excel.export.sheets.checks import FAILS, UNTESTED, Checks
from regime_engine.excel.export.sheets.draft import Draft, width_for
from regime_engine.excel.export.sheets.fixed import STALE
from regime_engine.excel.export.sheets.inputs import CHANGED, NO_VALUE, Inputs
from regime_engine.excel.export.terms import Address, error_code

EXPORTED, NOTICE = VALUE + 1, VALUE + 2
_STATUS = 3
_MOST_SUMMED = 100
_WITHHELD, _NO_VALUE, _FAILED = "Withheld", "No value", "Cannot be worked out"
_ALL_MET, _SOME_UNTESTED = "Every requirement and check is met.", f"Some guards are not yet tested: see {CHECKS}."
_AS_EXPORTED, _SOME_EMPTY = f"The {INPUTS} sheet is as it was exported.", f"Some inputs have no value: see {INPUTS}."
_STILL_HOLD = f"Some values were fixed on export, and still hold: see {FIXED}."


def write_results(draft: Draft, inputs: Inputs, checks: Checks, fixed: Sequence[Address]) -> None:
    layout = draft.layout
    columns = [Column("Result", width_for([str(output.ref) for output in layout.outputs], 22))]
    columns += [Column("Value", 16, True), Column("As exported", 16, True), Column("Notice", 22)]
    columns += [Column("Description", 54), Column("Source", 34)]
    sheet = Sheet(draft.book, RESULTS, columns, RESULTS_TOP, len(layout.outputs))
    sheet.introduce(layout.model.about.title, _introduction(draft))
    _write_status(draft, sheet, inputs, checks, fixed)
    masks, above = resting_on(layout.steps, layout.fixed), None
    for row, output in enumerate(layout.outputs, RESULTS_TOP):
        mask = masks.get(output.step, 0) if output.step else 0
        states = [cell for n, cell in enumerate(fixed) if mask >> n & 1 or layout.fixed[n].step is None]
        sheet.text(row, 0, str(output.ref), "strong")
        _write_output(draft, sheet, row, output, states)
        about = [description_of(output.definition), _source(output)] if output.definition is not above else ["", ""]
        sheet.texts(row, NOTICE + 1, about, "aside")
        above = output.definition
    last, notice = RESULTS_TOP + len(layout.outputs) - 1, f"$D{RESULTS_TOP + 1}"
    sheet.highlight((RESULTS_TOP, NOTICE), (last, NOTICE), '{}<>""', "bad")
    sheet.highlight((RESULTS_TOP, EXPORTED), (last, EXPORTED), f'{notice}="{_WITHHELD}"', "void")
    sheet.highlight((RESULTS_TOP, VALUE), (last, VALUE), f'LEFT({notice},{len(STALE)})="{STALE}"', "void")


def _introduction(draft: Draft) -> str:
    model = draft.layout.model
    case = [f"Exported as at {model.about.as_at}."] if model.about.as_at else []
    case += [f"Changed from the regime: {'; '.join(model.about.changes)}."] if model.about.changes else []
    description = " ".join(model.session.program.root.module.file.description.split())
    guide = f"Change the shaded cells on {INPUTS}, and these results follow."
    return "\n".join(filter(None, [description, " ".join([*case, guide])]))


def _source(output: Output) -> str:
    return source_of(output.definition, getattr(output.definition.declaration, "value", None))


def _write_output(draft: Draft, sheet: Sheet, row: int, output: Output, states: Sequence[Address]) -> None:
    step, layout, cell = output.step, draft.layout, Address(RESULTS, row, VALUE)
    if step is None:
        sheet.texts(row, VALUE, ["empty", "empty"], "faint")
        value, notice = None, '""'
    else:
        value, unit = (
            layout.value(step),
            output.definition.unit_at(output.ref.path) or unit_of(layout.model.session, step),
        )
        worked = layout.cells.get(step) or draft.formulas.term(step).text
        sheet.formula(row, VALUE, f"IF({draft.allowed},{worked},NA())", value, "result", unit)
        sheet.value(row, EXPORTED, None if isinstance(value, RegimeError) else value, "faint", unit)
        notice = f'IF(ISNA({cell}),"{_NO_VALUE}",IF(ISERROR({cell}),"{_FAILED}",""))'
    if states:
        notice = f'IF({_any_stale(states)},"{STALE}: do not use",{notice})'
    cached = "" if not isinstance(value, RegimeError) else _NO_VALUE if error_code(value) == "#N/A" else _FAILED
    sheet.formula(row, NOTICE, f'IF({draft.allowed},{notice},"{_WITHHELD}")', cached, "text")


def _any_stale(states: Sequence[Address]) -> str:
    if len(states) > _MOST_SUMMED:
        return f'COUNTIF({states[0].to(states[-1])},"{STALE}")>0'
    tests = [f'{state}="{STALE}"' for state in states]
    return tests[0] if len(tests) == 1 else f"OR({','.join(tests)})"


def _write_status(draft: Draft, sheet: Sheet, inputs: Inputs, checks: Checks, fixed: Sequence[Address]) -> None:
    layout = draft.layout
    failing = f'INDEX({checks.messages},MATCH("{FAILS}",{checks.states},0))'
    met = f'IF(COUNTIF({checks.states},"{UNTESTED}")>0,"{_SOME_UNTESTED}","{_ALL_MET}")'
    guards = f'IF(COUNTIF({checks.states},"{FAILS}")=0,{met},IF({draft.allowed},"FINDING: ","NO RESULTS: ")&{failing})'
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
