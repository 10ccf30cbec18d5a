"""A sheet for each table, with the test that the user has changed its values only."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath

from regime_engine.errors.evaluation import MissingCell
from regime_engine.excel.export.cell_writer import MOST_ROWS, Column, Export, Sheet, Test, width_for
from regime_engine.excel.export.input_sheets import validation
from regime_engine.excel.export.layout import TOP, Grid, Names, allowed, description_of, source_of
from regime_engine.excel.export.terms import Address, same
from regime_engine.names import Member, bare
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.runtime.tables import plain_columns, row_indices
from regime_engine.steps.step import Step, kind_of
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell

Contents = Mapping[str, Sequence[Cell]]
_SAMPLED = 200
_TABLE_NOTE = "Shaded cells may be changed. To add, remove or sort rows, or to change a key or a gap, export again."


def write_table(export: Export, grid: Grid) -> Test:
    declaration, name = grid.definition.declaration, grid.definition.name
    assert isinstance(declaration, tree.Table)
    units = {column.name.name: column.unit.name for column in declaration.columns}
    write = _write_across if grid.across else _write_down
    tests = write(export, grid, _contents(export, grid), units, plain_columns(declaration, is_set=False))
    message = (
        f"The table {name} must keep its rows, its keys and its gaps, with a value of the right kind in each cell."
    )
    return Test(message, export.formulas.all_of(f"Shape of {name}", tests))


def _write_down(
    export: Export, grid: Grid, contents: Contents, units: Mapping[str, str], plain: Collection[str]
) -> list[str]:
    name, size, headings = grid.definition.name, len(grid.table.lines), Names()
    columns = [_column(headings.claim(column), units[column], cells) for column, cells in contents.items()]
    sheet = export.sheet(grid.sheet, _note(export, grid), columns, size, f"Table: {name}")
    tests, filled = [], 0
    for column, cells in contents.items() if size else ():
        first, last, unit = grid.cell(0, column), grid.cell(size - 1, column), units[column]
        filled += sum(
            _write_cell(export, sheet, grid, n, column, x, unit, column in plain) for n, x in enumerate(cells)
        )
        if column in plain:
            copy = Address.to(*export.formulas.listed(f"{name}.{column} as exported", cells))
            tests.append(f"SUMPRODUCT(1-({same(first.to(last), copy, UNIT_KINDS.get(unit))}))=0")
        else:
            tests += _typed_range(sheet, first, last, unit, cells)
    if size:
        _make_table(export, sheet, name, size)
    whole = Address(grid.sheet, TOP, 0).to(Address(grid.sheet, MOST_ROWS - 1, len(columns) - 1))
    return [f"COUNTA({whole})={filled}", *tests]


def _write_across(
    export: Export, grid: Grid, contents: Contents, units: Mapping[str, str], plain: Collection[str]
) -> list[str]:
    name, stubs, headings = grid.definition.name, grid.stubs, grid.headings
    labels = [*(key for key in grid.keys if key != grid.across), "Column"]
    columns = [_column(label, "text", [stub[n] for stub in stubs]) for n, label in enumerate(labels)]
    columns += [Column("", width_for([bare(key) for key in headings if key], 17))] * len(headings)
    sheet = export.sheet(grid.sheet, _note(export, grid), columns, len(stubs), f"Table: {name}")
    sheet.raw.freeze_panes(TOP, len(labels))
    kept = {Address(grid.sheet, TOP - 1, column): key for key, column in headings.items()}
    kept |= {Address(grid.sheet, row, n): part for stub, row in stubs.items() for n, part in enumerate(stub)}
    for place, value in kept.items():
        sheet.value(place.row, place.column, value, "text" if place.row >= TOP else "value heading")
    held: dict[Address, Cell] = {}
    filled = len(stubs) * len(labels)
    for column in (column for column in contents if column not in grid.keys):
        for index, cell in enumerate(contents[column]):
            filled += _write_cell(export, sheet, grid, index, column, cell, units[column], column in plain)
            (kept if column in plain else held)[grid.cell(index, column)] = cell
    copies = (export.formulas.listed(f"{name} as exported", [value])[0] for value in kept.values())
    tests = [same(place, copy, kind_of(kept[place])) for place, copy in zip(kept, copies, strict=True)]
    for stub, row in stubs.items():
        column, places = str(stub[-1]), [Address(grid.sheet, row, n) for n in headings.values()]
        if column not in plain:
            tests += _typed_range(sheet, places[0], places[-1], units[column], list(map(held.get, places)))
    whole = Address(grid.sheet, TOP, 0).to(Address(grid.sheet, MOST_ROWS - 1, len(columns)))
    return [f"COUNTA({whole})={filled}", *tests]


def _contents(export: Export, grid: Grid) -> dict[str, list[Cell]]:
    """The table's cells, with those that the caller has set."""
    session = export.layout.model.session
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
    return Column(heading, width_for([heading, *texts]), holds_values=unit != "text")


def _note(export: Export, grid: Grid) -> str:
    definition = grid.definition
    is_file = (
        isinstance(definition.declaration, tree.FileTable) or definition.name in export.layout.model.session.ex.data
    )
    origin = f"Read from {PurePath(grid.table.file).name}." if is_file else ""
    source = f"Source: {source_of(definition)}." if definition.declaration.citations else ""
    return "\n".join(filter(None, [" ".join(filter(None, [description_of(definition), source, origin])), _TABLE_NOTE]))


def _write_cell(
    export: Export, sheet: Sheet, grid: Grid, index: int, name: str, cell: Cell, unit: str, is_plain: bool
) -> bool:
    """Gives whether the cell holds anything. A gap that a formula reads is `#N/A`."""
    style = ("text" if unit == "text" else "value") if is_plain else "input text" if unit == "text" else "input"
    step, (_, row, column) = grid.steps.get((index, name)), grid.cell(index, name)
    if step and step.args[0].live:
        sheet.formula(row, column, export.formulas.term(step.args[0]).text, step.value, style, unit)
    elif cell is None:
        sheet.value(row, column, MissingCell("") if step else None, "faint", unit)
    else:
        sheet.value(row, column, cell, style, unit)
    return bool(step or cell is not None)


def _typed_range(sheet: Sheet, first: Address, last: Address, unit: str, cells: Sequence[Cell]) -> list[str]:
    """Gives tests that it keeps its gaps: `present` was settled on export, and a cleared cell would count as 0."""
    span, kind = first.to(last), UNIT_KINDS.get(unit, Kind.NUMBER)
    if rule := validation(kind, unit):
        sheet.raw.data_validation(*first[1:], *last[1:], rule)
    others = f"(1-ISTEXT({span})-ISBLANK({span})-ISERROR({span}))"
    held = {Kind.TEXT: f"ISTEXT({span})", Kind.TRUTH: others}.get(kind, f"ISNUMBER({span})")
    places, along = (
        [n for n, cell in enumerate(cells) if cell is not None],
        "COLUMN" if first.row == last.row else "ROW",
    )
    moved = [f"SUMPRODUCT({held}*({along}({span})-{along}({first})))={sum(places)}"] * (len(places) < len(cells))
    return [f"SUMPRODUCT(1*{held})={len(places)}", *moved]


def _make_table(export: Export, sheet: Sheet, name: str, size: int) -> None:
    """It has no filter buttons, since sorting would move values from under the formulas that read them."""
    formats = (export.book.format("value heading" if column.holds_values else "heading") for column in sheet.columns)
    columns = [{"header": c.heading, "header_format": format} for c, format in zip(sheet.columns, formats, strict=True)]
    options = {"name": export.layout.names.claim(allowed(name)), "autofilter": False, "style": None, "columns": columns}
    sheet.raw.add_table(TOP - 1, 0, TOP + size - 1, len(columns) - 1, options)
