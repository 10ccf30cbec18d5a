"""A sheet for each table, and the test that it has kept its shape."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import PurePath

from regime_engine.errors.evaluation import MissingCell
from regime_engine.excel.export.cell_writer import MOST_ROWS, Column, Sheet
from regime_engine.excel.export.layout import TOP, Grid, Names, allowed
from regime_engine.excel.export.rows import description_of, source_of
from regime_engine.excel.export.sheets.draft import Draft, Test, width_for
from regime_engine.excel.export.sheets.inputs import validation
from regime_engine.excel.export.terms import Address, same
from regime_engine.names import Member, bare
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.runtime.tables import plain_columns, row_indices
from regime_engine.steps.step import Step
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell

_SAMPLED = 200
_NOTE = "Shaded cells may be changed. To add, remove or sort rows, or to change a key or a gap, export again."


def write_table(draft: Draft, grid: Grid) -> Test:
    declaration, name, size = grid.definition.declaration, grid.definition.name, len(grid.table.lines)
    assert isinstance(declaration, tree.Table)
    contents, headings = _contents(draft, grid), Names()
    units = {column.name.name: column.unit.name for column in declaration.columns}
    columns = [_column(headings.claim(column), units[column], cells) for column, cells in contents.items()]
    sheet = draft.sheet(grid.sheet, _note(draft, grid), columns, size, f"Table: {name}")
    plain = plain_columns(declaration, is_set=False)
    tests, filled = [], 0
    for index, (column, cells) in enumerate(contents.items()):
        first, last = Address(grid.sheet, TOP, index), Address(grid.sheet, TOP + size - 1, index)
        kind = UNIT_KINDS.get(units[column], Kind.NUMBER)
        filled += _write_column(draft, sheet, grid, first, column, cells, units[column], column in plain)
        if not cells:
            continue
        if column in plain:
            copy = Address.to(*draft.formulas.listed(f"{name}.{column} as exported", cells))
            tests.append(f"SUMPRODUCT(1-({same(first.to(last), copy, kind)}))=0")
        else:
            tests += _keeps_its_gaps(first, last, kind, cells)
            if rule := validation(kind, units[column]):
                sheet.raw.data_validation(TOP, index, last.row, index, rule)
    if size:
        _make_table(draft, sheet, name, size)
    whole = Address(grid.sheet, TOP, 0).to(Address(grid.sheet, MOST_ROWS - 1, len(columns) - 1))
    message = (
        f"The table {name} must keep its rows, its keys and its gaps, with a value of the right kind in each cell."
    )
    return Test(message, draft.formulas.all_of(f"Shape of {name}", [f"COUNTA({whole})={filled}", *tests]))


def _contents(draft: Draft, grid: Grid) -> dict[str, list[Cell]]:
    """The table's cells, with those that the caller has set."""
    session = draft.layout.model.session
    contents = {column: list(cells) for column, cells in grid.table.columns.items()}
    for ref in session.case.settings:
        if ref.name == grid.definition.name and isinstance(column := ref.path[-1], Member) and column.is_column:
            step = session.ask(ref).whole
            assert isinstance(step, Step) and not isinstance(ref.path[0], Member)
            index = row_indices(session.ex, grid.definition)[ref.path[0]]
            contents[column.name][index] = None if step.failed else step.value
    return contents


def _column(heading: str, unit: str, cells: Sequence[Cell]) -> Column:
    texts = [bare(cell) for cell in cells[:_SAMPLED] if isinstance(cell, str)]
    return Column(heading, width_for([heading, *texts]), unit != "text")


def _note(draft: Draft, grid: Grid) -> str:
    definition = grid.definition
    is_file = (
        isinstance(definition.declaration, tree.FileTable) or definition.name in draft.layout.model.session.ex.data
    )
    origin = f"Read from {PurePath(grid.table.file).name}." if is_file else ""
    source = f"Source: {source_of(definition)}." if definition.declaration.citations else ""
    return "\n".join(filter(None, [" ".join(filter(None, [description_of(definition), source, origin])), _NOTE]))


def _write_column(
    draft: Draft, sheet: Sheet, grid: Grid, first: Address, name: str, cells: Sequence[Cell], unit: str, is_plain: bool
) -> int:
    """Gives the number of cells that are not blank. A gap that a formula reads is `#N/A`."""
    style = ("text" if unit == "text" else "value") if is_plain else "input text" if unit == "text" else "input"
    filled = 0
    for index, cell in enumerate(cells):
        step, row = grid.steps.get((index, name)), first.row + index
        if step and step.args[0].live:
            sheet.formula(row, first.column, draft.formulas.term(step.args[0]).text, step.value, style, unit)
        elif cell is None:
            sheet.value(row, first.column, MissingCell("") if step else None, "faint", unit)
        else:
            sheet.value(row, first.column, cell, style, unit)
        filled += bool(step or cell is not None)
    return filled


def _keeps_its_gaps(first: Address, last: Address, kind: Kind, cells: Sequence[Cell]) -> Iterator[str]:
    """`present` was settled on export, and a cell that is cleared would count as 0."""
    span = first.to(last)
    others = f"(1-ISTEXT({span})-ISBLANK({span})-ISERROR({span}))"
    held = {Kind.TEXT: f"ISTEXT({span})", Kind.TRUTH: others}.get(kind, f"ISNUMBER({span})")
    places = [place for place, cell in enumerate(cells) if cell is not None]
    yield f"SUMPRODUCT(1*{held})={len(places)}"
    if len(places) < len(cells):
        yield f"SUMPRODUCT({held}*(ROW({span})-ROW({first})))={sum(places)}"


def _make_table(draft: Draft, sheet: Sheet, name: str, size: int) -> None:
    """It has no filter buttons, since sorting would move values from under the formulas that read them."""
    formats = (draft.book.format("value heading" if column.holds_values else "heading") for column in sheet.columns)
    columns = [{"header": c.heading, "header_format": format} for c, format in zip(sheet.columns, formats, strict=True)]
    options = {"name": draft.layout.names.claim(allowed(name)), "autofilter": False, "style": None, "columns": columns}
    sheet.raw.add_table(TOP - 1, 0, TOP + size - 1, len(columns) - 1, options)
