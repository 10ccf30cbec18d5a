"""The Inputs sheet, which the user types in, and the test that what it holds is valid."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

from regime_engine.compiler.literal_checks import choices_of
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.program import NotAChoice
from regime_engine.excel.export.cell_writer import Column, Export, Sheet, Test, width_for
from regime_engine.excel.export.layout import INPUTS, TOP, VALUE, Line
from regime_engine.excel.export.terms import Address, same, serial
from regime_engine.names import bare
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.steps.step import Step
from regime_engine.tables.dates import FIRST_SHEET_DAY

DEFAULT, STATE = VALUE + 1, VALUE + 2
CHANGED, NOT_VALID, NO_VALUE = "Changed", "Not valid", "No value"
_KINDS = {"date": "Date", "option": "Option", "param": "Parameter", "judgement": "Judgement", "assume": "Assumption"}
_STYLES = {"judgement": "judgement", "assume": "assumption"}
_IS = {Kind.NUMBER: "ISNUMBER", Kind.TEXT: "ISTEXT", Kind.TRUTH: "ISLOGICAL"}
_AS_AT = "The date on which dated rules are read."
_NOTE = (
    "Type in the shaded cells. One that holds a formula follows an option or the date, until you type over it: "
    "to undo that, point it at its default. A judgement is the regulator's choice. An assumption is not in the source."
)


Choices = tuple[Address, Address] | None
"""The first and the last of the cells that list an option's choices."""


class Inputs(NamedTuple):
    states: str
    """The range of the cells that say how each input stands."""
    test: Test


def write_inputs(export: Export) -> Inputs:
    lines = export.layout.inputs
    columns = [Column("Name", width_for([line.label for line in lines])), Column("Value", 15, holds_values=True)]
    columns += [Column("Default", 15, holds_values=True), Column("State", 12), Column("Kind", 15)]
    sheet = export.sheet(INPUTS, _NOTE, [*columns, Column("Description", 62), Column("Source", 36)], len(lines))
    read, rules, above = export.layout.model.read, [], None
    for row, line in enumerate(lines, TOP):
        choices = _choices(export, line)
        sheet.text(row, 0, line.label)
        _write_cells(export, sheet, row, line, choices, is_read=line.ref.name in read)
        about = (line.ref.name, _description(export, line, is_read=line.ref.name in read), line.source)
        sheet.text(row, STATE + 1, _kind(export, line))
        sheet.texts(row, STATE + 2, ["", ""] if about == above else about[1:], "aside")
        rules.append(validation(_value_kind(line), line.unit, choices))
        above = about
    for rule, run in groupby(enumerate(rules, TOP), key=lambda pair: pair[1]):
        rows = [row for row, _ in run]
        if rule:
            sheet.raw.data_validation(rows[0], VALUE, rows[-1], VALUE, rule)
    first, last = Address(INPUTS, TOP, STATE), Address(INPUTS, TOP + max(len(lines), 1) - 1, STATE)
    sheet.highlight(first[1:], last[1:], f'OR({{}}="{NOT_VALID}",{{}}="{NO_VALUE}")', "bad")
    sheet.highlight(first[1:], last[1:], f'{{}}="{CHANGED}"', "changed")
    message = "Each input must hold a value of its own kind, and each option one of its choices."
    return Inputs(first.to(last), Test(message, f'COUNTIF({first.to(last)},"{NOT_VALID}")=0'))


def _write_cells(export: Export, sheet: Sheet, row: int, line: Line, choices: Choices, *, is_read: bool) -> None:
    value, rule = export.layout.value(line.step), _rule(line.step)
    style = _STYLES.get(line.definition.kind, "input") if line.definition else "input"
    unit = "date" if _value_kind(line) is Kind.DATE else line.unit
    cell, default = Address(INPUTS, row, VALUE), Address(INPUTS, row, DEFAULT)
    lacks_value = isinstance(value, RegimeError)
    for column, look in ((VALUE, style), (DEFAULT, "faint")):
        if rule.live:
            sheet.formula(row, column, export.formulas.body(rule, percent=unit == "percent").text, value, look, unit)
        else:
            is_blank = lacks_value and not (column == VALUE and is_read)
            sheet.value(row, column, None if is_blank else value, look, unit)
    kept = same(cell, default, _value_kind(line))
    kept = f"AND(_xlfn.ISFORMULA({cell}),{kept})" if rule.live else kept
    valid = f'IF({_is_valid(cell, line, choices)},IF(IFERROR({kept},FALSE),"","{CHANGED}"),"{NOT_VALID}")'
    lacking = f"ISERROR({cell})" if is_read else f"OR(ISBLANK({cell}),ISERROR({cell}))"
    sheet.formula(row, STATE, f'IF({lacking},"{NO_VALUE}",{valid})', NO_VALUE if lacks_value else "", "text")


def _rule(step: Step) -> Step:
    """What gives the input its value, less the test that an option is among its choices: its state has that."""
    inner = step.args[0]
    return inner.args[1] if inner.op is ops.SELECT and isinstance(inner.args[2].value, NotAChoice) else inner


def _value_kind(line: Line) -> Kind:
    is_date = line.definition and line.definition.kind == "date"
    return line.step.kind or (Kind.DATE if is_date else UNIT_KINDS.get(line.unit, Kind.NUMBER))


def _choices(export: Export, line: Line) -> Choices:
    choices = choices_of(line.definition)
    return export.formulas.listed(f"Choices of {line.ref}", choices) if choices else None


def _is_valid(cell: Address, line: Line, choices: Choices) -> str:
    """Validation does not see a cell that is cleared or pasted into."""
    kind = _value_kind(line)
    if choices:
        is_text = all(isinstance(choice, str) for choice in choices_of(line.definition) or ())
        matches = same(cell, Address.to(*choices), Kind.TEXT if is_text else None)
        return f"AND(NOT(ISBLANK({cell})),SUMPRODUCT(1*({matches}))>0)"
    if kind is Kind.DATE or (line.unit == "integer" and not line.ref.is_sd):
        return f"IF(ISNUMBER({cell}),{cell}=INT({cell}),FALSE)"
    return f"{_IS[kind]}({cell})"


def validation(kind: Kind, unit: str | None, choices: Choices = None) -> dict[str, Any] | None:
    """What a spreadsheet lets the user type."""
    if choices or kind is Kind.TRUTH:
        source = choices[0].absolute(choices[1]) if choices else ["TRUE", "FALSE"]
        return {"validate": "list", "source": source, "error_message": "Pick a value from the list."}
    if kind is Kind.DATE:
        return {"validate": "date", "criteria": ">=", "value": serial(FIRST_SHEET_DAY), "error_message": "Type a date."}
    if kind is Kind.TEXT:
        return None
    bounds = {"criteria": "between", "minimum": -1e300, "maximum": 1e300}
    if unit == "integer":
        return {"validate": "integer", **bounds, "error_message": "Type a whole number."}
    if unit in ("percent", "bp", "fraction"):
        message = "This is a rate, and you have typed one beyond 100%. Type 4.04% with its percent sign."
        rate = {"minimum": -1, "maximum": 1, "error_type": "warning", "error_message": message}
        return {"validate": "decimal", **bounds, **rate}
    return {"validate": "decimal", **bounds, "error_message": "Type a number."}


def _is_set(export: Export, line: Line) -> bool:
    return bool(line.step.variable.override) and str(line.ref) not in export.layout.model.empty


def _kind(export: Export, line: Line) -> str:
    if line.ref.is_sd:
        return "Standard error"
    return _KINDS.get(line.definition.kind if line.definition else "", "Set" if _is_set(export, line) else "Cell")


def _description(export: Export, line: Line, *, is_read: bool) -> str:
    because = None if line.ref.is_sd or not line.definition else line.definition.because
    choices = choices_of(line.definition)
    parts = [
        line.description or (_kind(export, line) == "Date" and _AS_AT),
        because,
        choices and f"May be {listed(map(bare, choices), 'or', most=8)}.",
        _is_set(export, line) and "Set for this export, in place of the regime's own.",
        not is_read and "No result in this workbook uses it.",
    ]
    rule = f"\nDefault: {line.formula}" if _rule(line.step).live and line.formula else ""
    return (" ".join(part for part in parts if isinstance(part, str) and part) + rule).strip()
