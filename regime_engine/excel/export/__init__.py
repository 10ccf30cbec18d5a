"""`export`: a regime as a workbook with live formulas.

`model` expands the regime with every input live, `layout` gives each named step a cell, `roots` makes equations
live, `formulas` spells the steps, and the `*_sheets` modules write the result.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

from attrs import evolve
from xlsxwriter import Workbook

from regime_engine.analysis.data_files import data_files, file_label, outside_warnings
from regime_engine.analysis.results import Written
from regime_engine.errors.program import Usage
from regime_engine.excel.export import layout as sheets
from regime_engine.excel.export.calculation_sheets import write_calculation, write_notes, write_series, write_workings
from regime_engine.excel.export.cell_writer import Book, Export
from regime_engine.excel.export.equation_sheet import convergence, write_equations
from regime_engine.excel.export.float_error import FloatError, too_fine
from regime_engine.excel.export.formulas import Formulas
from regime_engine.excel.export.input_sheets import write_inputs
from regime_engine.excel.export.layout import Layout, layout_of
from regime_engine.excel.export.model import model_of
from regime_engine.excel.export.result_sheets import any_stale, write_checks, write_fixed, write_results
from regime_engine.excel.export.schedule_sheets import write_schedule
from regime_engine.excel.export.table_sheets import write_table
from regime_engine.runtime.session import Setup
from regime_engine.writing import write_whole


def write_workbook(setup: Setup, file: str) -> Written:
    if Path(file).suffix.lower() != ".xlsx":  # It also keeps a slip from replacing the regime itself.
        raise Usage(f"A workbook cannot be saved as `{file}`.", hint="End its name with .xlsx.")
    layout = layout_of(model_of(setup))
    floats = FloatError(layout.steps, setup.program.definitions)
    about = layout.model.about
    write_whole(file, _content(layout, Formulas(layout, floats)))
    copied = [found for found in data_files(setup) if found.table.name in layout.grids]
    warnings = (*about.warnings, *too_fine(layout, floats), *outside_warnings(copied, "workbook"))
    embedded = (f"Embedded: {path}" for path in dict.fromkeys(file_label(found.file) for found in copied))
    return Written(evolve(about, warnings=warnings), file, (*embedded, *_notes(layout)))


def _content(layout: Layout, formulas: Formulas) -> bytes:
    stream, title = io.BytesIO(), layout.model.about.title
    workbook = Workbook(stream, {"in_memory": True})
    order = [sheets.RESULTS, *layout.schedules, sheets.INPUTS, *(grid.sheet for grid in layout.grids.values())]
    order += [
        sheets.CALCULATION,
        *[sheets.SERIES] * bool(layout.series),
        *[sheets.EQUATIONS] * bool(layout.searches or layout.model.loops),
    ]
    for name in [*order, sheets.CHECKS, *[sheets.FIXED] * bool(layout.fixed), sheets.WORKINGS, sheets.NOTES]:
        workbook.add_worksheet(name)
    export = Export(Book(workbook, title), layout, formulas, layout.names.claim("results_allowed"))
    inputs = write_inputs(export)
    tests = [inputs.test, *(write_table(export, grid) for grid in layout.grids.values()), *convergence(export)]
    write_calculation(export)
    write_series(export)
    fixed = write_fixed(export)
    write_results(export, inputs, write_checks(export, tests), fixed, write_equations(export))
    for name, schedule in layout.schedules.items():
        write_schedule(export, name, schedule, any_stale(fixed) if fixed else None)
    write_notes(export)
    write_workings(export)
    for name, cell in layout.defined.items():
        workbook.define_name(name, cell.absolute())
    workbook.set_properties({"title": "".join(c for c in title if c.isprintable())[:255]})
    workbook.close()
    return stream.getvalue()


def _notes(layout: Layout) -> Iterator[str]:
    if layout.fixed:
        yield f"What a spreadsheet cannot recompute is on the sheet `{sheets.FIXED}`. The results say if it goes stale."
    if layout.respelled:
        yield f"Some names are spelled otherwise, as a spreadsheet requires. The sheet `{sheets.NOTES}` lists them."
