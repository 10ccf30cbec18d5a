"""The Checks sheet: every guard as a live cell, and the one cell that allows or withholds the results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.errors import RegimeError
from regime_engine.excel.export.cell_writer import Column
from regime_engine.excel.export.layout import CHECKS, TOP, VALUE
from regime_engine.excel.export.sheets.draft import Draft, Test
from regime_engine.excel.export.terms import Address, error_code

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


def write_checks(draft: Draft, tests: Sequence[Test]) -> Checks:
    rows = [Row("Requirement", test.message, test.formula) for test in tests]
    for guard, step in sorted(draft.layout.guards, key=lambda pair: pair[0].declaration.kind == "check"):
        declaration = guard.declaration
        kind = "Check" if declaration.kind == "check" else "Requirement"
        wording = one_line(declaration.condition.span.text), joined(cited(guard.scope, declaration.citations))
        rows.append(Row(kind, declaration.message, draft.formulas.term(step).text, draft.layout.value(step), *wording))
    columns = [Column("Message if it is not met", 62), Column("Met?", 10, True), Column("State", 13)]
    columns += [Column("Kind", 15), Column("Condition", 52), Column("Source", 26)]
    sheet = draft.sheet(CHECKS, _NOTE, columns, len(rows) + 2)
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
    cell = draft.layout.defined[draft.allowed] = Address(CHECKS, last.row + 2, VALUE)
    sheet.text(cell.row, 0, "Results are allowed", "strong")
    sheet.formula(cell.row, VALUE, f'COUNTIF({required},"{FAILS}")=0', True, "result", "bool")
    return Checks(rows, first._replace(column=0).to(last._replace(column=0)), first.to(last))
