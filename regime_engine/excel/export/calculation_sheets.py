"""The sheets that show the working: Calculation and Series for named values, Workings for unnamed steps, and Notes."""

from __future__ import annotations

from operator import attrgetter
from pathlib import PurePath

import regime_engine
from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.compiler.calls import signature
from regime_engine.compiler.scopes import Function
from regime_engine.excel.export.cell_writer import Column, Export, columns_for, row_format, width_for
from regime_engine.excel.export.input_sheets import CHANGED, STATE
from regime_engine.excel.export.layout import CALCULATION, NOTES, SERIES, TOP, VALUE, WORKINGS, Layout, Line, Section
from regime_engine.excel.export.model import is_input
from regime_engine.excel.export.terms import Term
from regime_engine.steps.step import Step, Variable, ordered
from regime_engine.syntax import tree

_NOTE = (
    "Each value is a live formula. Beside it is the regime's own wording, given once for a series. "
    "An error here does no harm unless a result needs it."
)
_WORKINGS_NOTE = (
    "Parts of formulas that are shared or too long for one cell, and the lists that other sheets refer to. "
    "Nothing here is for typing in."
)


def write_calculation(export: Export) -> None:
    layout, rows = export.layout, export.layout.calculation
    labels = [line.label for line in rows if isinstance(line, Line)]
    columns = [Column("Name", width_for(labels)), Column("Value", 15, holds_values=True), Column("Formula", 66)]
    sheet = export.sheet(CALCULATION, _NOTE, [*columns, Column("Description", 44), Column("Source", 32)], len(rows))
    inputs, above = _typed(layout), None
    for row, line in enumerate(rows, TOP):
        if isinstance(line, Section):
            sheet.band(row, line.value)
            continue
        formula = _formula(export, line, inputs.get(line.step.variable))
        sheet.text(row, 0, line.label)
        sheet.formula(row, VALUE, formula, layout.value(line.step), "value", line.unit)
        is_repeat = above == (above := (line.ref.name, line.expr, line.section))
        is_first = line.section is Section.OWN and not is_repeat
        sheet.text(row, VALUE + 1, "" if is_repeat else line.formula)
        sheet.texts(row, VALUE + 2, [line.description, line.source] if is_first else ["", ""], "aside")
    export.void_when_withheld(sheet, VALUE, len(rows))


_BESIDE = {"Formula": 5, "Description": 3, "Source": 2}


def write_series(export: Export) -> None:
    layout, blocks = export.layout, export.layout.series
    if not blocks:
        return
    columns, inputs = columns_for(blocks, (), sum(_BESIDE.values())), _typed(layout)
    sheet = export.sheet(SERIES, _NOTE, columns, blocks[-1].end - TOP)
    for block in blocks:
        sheet.head(block, "Name", _BESIDE)
        above, formats = None, {}
        for row, (label, lines) in enumerate(block.rows.items(), block.top + 1):
            line = next(iter(lines.values()))
            wording = "; ".join(dict.fromkeys(found.formula for found in lines.values()))
            is_repeat = above == (above := (line.ref.name, wording, line.section))
            about = [line.description, line.source] if line.section is Section.OWN else ["", ""]
            formats[row] = row_format((layout.value(found.step) for found in lines.values()), line.unit)
            sheet.text(row, 0, label)
            sheet.spread(
                row, 1 + len(block.keys), [""] * 3 if is_repeat else [wording, *about], _BESIDE.values(), "aside"
            )
        for line, row, column in block.cells():
            formula = _formula(export, line, inputs.get(line.step.variable))
            sheet.formula(row, column, formula, layout.value(line.step), "value", line.unit, formats[row])
        sheet.highlight((block.top + 1, 1), (block.end - 1, len(block.keys)), f"NOT({export.allowed})", "void")
    export.void_when_withheld(sheet, 0, 0)


def _typed(layout: Layout) -> dict[Variable, Step]:
    return {line.step.variable: line.step for line in layout.inputs if line.section is Section.OWN}


def _formula(export: Export, line: Line, typed: Step | None) -> str:
    """An input that the user has typed over has that value under every `with` and `at`, as it does after `--set`."""
    text = export.formulas.body(line.step.args[0], percent=line.unit == "percent").text
    if typed is None or not (is_input(line.step) or line.ref.is_sd) or line.step in ordered([typed]):
        return text
    state = export.layout.cells[typed]._replace(column=STATE)
    return f'IF({state}="{CHANGED}",{export.formulas.term(typed).text},{text})'


def write_workings(export: Export) -> None:
    workings = export.formulas.workings
    columns = [
        Column("For", width_for([row.purpose for row in workings], most=64)),
        Column("Value", 22, holds_values=True),
    ]
    sheet = export.sheet(WORKINGS, _WORKINGS_NOTE, columns, len(workings))
    for row, (purpose, content, step) in enumerate(workings, TOP):
        sheet.text(row, 0, purpose, "plain")
        if isinstance(content, Term):
            sheet.formula(row, VALUE, content.text, export.layout.value(step) if step else True, "value")
        else:
            sheet.value(row, VALUE, content, "faint")
    export.void_when_withheld(sheet, VALUE, len(workings))


_KEY = {
    "input": ("Input", "A figure from the source, an option or the date. You may change it."),
    "judgement": ("Judgement", "An input that the regulator chose by judgement."),
    "assumption": ("Assumption", "An input chosen by whoever wrote the regime, where the source is silent."),
    "fixed": ("Fixed value", "Worked out on export, since a spreadsheet cannot recompute it."),
}
_READING = [
    ("Names", "Formulas use the regime's names. An element such as rab[3] is rab_3."),
    (
        "The error #N/A",
        "A value that is not there: an empty input or cell, a date that no rule covers, or a withheld result.",
    ),
    ("Other errors", "The regime gives no result for these inputs. Run it with them to see why."),
    (
        "ROUND(…, 12) and 1E-13",
        "The engine is exact and a spreadsheet is not. These keep a spreadsheet's tiny errors from tipping a "
        "rounding or a comparison.",
    ),
]


def write_notes(export: Export) -> None:
    layout = export.layout
    sections = {
        "This export": _case(layout),
        "Sources": _sources(layout),
        "Functions that the formulas call": [_described(function) for function in _functions(layout)],
        "Key": list(_KEY.values()),
        "Reading the formulas": _READING,
        "Names that a spreadsheet does not allow, and their spelling here": list(layout.respelled.items()),
    }
    columns, rows = [Column("Item", 34), Column("Detail", 112)], sum(1 + len(rows) for rows in sections.values())
    sheet = export.sheet(NOTES, "Where this workbook came from, and how to read it.", columns, rows)
    row = TOP
    for heading, entries in sections.items():
        if entries:
            sheet.band(row, heading)
            for offset, entry in enumerate(entries, 1):
                sheet.texts(row + offset, 0, entry)
            for offset, style in enumerate(_KEY if heading == "Key" else (), 1):
                sheet.text(row + offset, 0, _KEY[style][0], style)
            row += 1 + len(entries)


def _case(layout: Layout) -> list[tuple[str, str]]:
    about, program = layout.model.about, layout.model.session.program
    return [
        ("Regime", about.title),
        ("File", PurePath(program.file).name),
        *([("As at", about.as_at)] if about.as_at else []),
        *(("Changed", change) for change in about.changes or ["Nothing: the inputs are the regime's own."]),
        *(("Warning", warning.message.replace("`", "")) for warning in about.warnings),
        ("Written by", f"regime-engine {regime_engine.__version__}"),
    ]


def _sources(layout: Layout) -> list[tuple[str, str]]:
    scopes = layout.model.session.program.root.with_used()
    declared = [(source.name.name, source.reference) for scope in scopes for source in scope.module.sources.values()]
    citations = (c for function in _functions(layout) for c in cited(function.scope, function.declaration.citations))
    return list(dict.fromkeys([*declared, *((citation.source, citation.reference) for citation in citations)]))


def _functions(layout: Layout) -> list[Function]:
    """Those written in the language that the Calculation sheet's wording calls, and those that they call."""
    pending = list({x.expr: x.definition.scope for x in layout.lines.values() if x.expr and x.definition}.items())
    found: dict[tree.Function, Function] = {}
    while pending:
        expr, scope = pending.pop()
        for part in tree.walk(expr):
            function = scope.function(part.path) if isinstance(part, tree.Call) else None
            if isinstance(function, Function) and function.declaration not in found:
                found[function.declaration] = function
                pending.append((function.declaration.body, function.scope))
    return sorted(found.values(), key=attrgetter("name"))


def _described(function: Function) -> tuple[str, str]:
    declaration = function.declaration
    source = joined(cited(function.scope, declaration.citations))
    about = " ".join([*declaration.description.split(), *([f"Source: {source}."] if source else [])])
    return function.name, f"{one_line(signature(function))} = {one_line(declaration.body.span.text)}\n{about}".strip()
