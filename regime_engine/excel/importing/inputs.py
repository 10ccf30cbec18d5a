"""Writes typed cells: as a value, a series, a grid, or a table in the regime or in a CSV file."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product

from regime_engine.excel.importing.layout import Declaration, Keys, Layout, Table
from regime_engine.excel.importing.literals import key_list, literal, numeral
from regime_engine.excel.importing.model import Kinds, Model
from regime_engine.excel.reading.formulas import CellValue
from regime_engine.excel.reading.workbook import unit_of_format
from regime_engine.functions.sheet.values import date_of
from regime_engine.names import bare, written
from regime_engine.tables.addresses import COLUMNS, ROWS, Area
from regime_engine.tables.cells import is_missing

_SHORTEST_TABLE, _SHORTEST_LIST, _LARGEST_IN_PLACE = 3, 13, 150
_PLAIN_TEXT = re.compile(r"[^\W_](?:[^\"|\\#@]*[^\s\"|\\#@])?")


def unit_of(model: Model, area: Area, may_be_blank: bool = False) -> str | None:
    """From the cells' formats, where they agree and hold nothing but numbers."""
    kinds, sheet = model.kinds_in(area), model.book.sheets[area.sheet]
    if kinds == Kinds.DATE:
        return "date"
    if kinds & ~(Kinds.BLANK if may_be_blank else Kinds(0)) != Kinds.NUMBER:
        return None
    units = {unit_of_format(cell.format) for cell in map(sheet.cells.get, area.positions()) if cell}
    unit = units.pop() if len(units) == 1 else None
    return unit if unit in (None, "percent") else written(unit)


def _values(model: Model, area: Area) -> list[CellValue]:
    return [model.input_value(area.sheet, position) for position in area.positions()]


def _is_plain_text(value: object) -> bool:
    """Whether a table reads it back as it is."""
    is_plain = isinstance(value, str) and _PLAIN_TEXT.fullmatch(value) and value.isprintable()
    return bool(is_plain and "  " not in str(value) and not is_missing(str(value), "text"))


def _column_unit(model: Model, area: Area) -> str | None:
    """None if a table cannot hold these cells."""
    values, kinds = _values(model, area), model.kinds_in(area)
    if kinds == Kinds.DATE or (
        kinds & ~Kinds.BLANK == Kinds.NUMBER and all(v is None or type(v) is float for v in values)
    ):
        return unit_of(model, area, may_be_blank=True) or "number"
    return "text" if all(map(_is_plain_text, values)) else "bool" if {bool}.issuperset(map(type, values)) else None


def _can_key(keys: Keys) -> bool:
    return isinstance(keys, range) or all(map(_is_plain_text, keys))


def find_tables(layout: Layout, has_files: bool) -> list[Table]:
    """Lists that stand side by side with the same keys. With files for data, a large grid is a table too."""
    model, tables = layout.model, []
    ending: dict[tuple[str, int, int], Table] = {}
    for found in sorted((d for d in layout.declarations if d.is_input and d.keys[ROWS]), key=lambda d: d.area):
        area = found.area
        if area.height < _SHORTEST_TABLE or not all(map(_can_key, found.keys)) or not _column_unit(model, area):
            continue
        if area.width > 1:
            tables += [Table([found])] if has_files and area.size > _LARGEST_IN_PLACE else []
            continue
        table, cells = ending.get((area.sheet, area.top, area.bottom)), model.book.sheets[area.sheet].cells
        between = range(table.area.right + 1, area.left) if table else ()
        is_unbroken = all((area.top, column) in cells or (area.top - 1, column) in cells for column in between)
        if not (table and is_unbroken and table.columns[0].keys == found.keys):
            tables.append(table := Table([]))
        table.columns.append(found)
        if not table.key and _values(model, area) == list(found.keys[ROWS]):
            table.key = found
        ending[area.sheet, area.top, area.bottom] = table
    tables = [t for t in tables if t.columns[1:] or (t.area.size > _LARGEST_IN_PLACE and not t.key)]
    for table in tables:
        for column in table.columns:
            column.table = table
    return tables


def _written(model: Model, area: Area, values: Sequence[CellValue]) -> list[str]:
    sheet, found = model.book.sheets[area.sheet], []
    for position, value in zip(area.positions(), values, strict=True):
        if position not in sheet.calculated and model.is_date(area.sheet, position):
            found.append(str(date_of(int(value))))  # type: ignore[arg-type]
        else:
            cell = sheet.cells.get(position)
            found.append(literal(value, bool(cell and unit_of_format(cell.format) == "percent")))
    return found


def value_text(model: Model, declaration: Declaration, keys_text: Callable[[Keys], str], empty: str = "") -> str:
    area, keys = declaration.area, declaration.keys
    texts = _written(model, area, _values(model, area))
    texts = [empty if empty and text == literal(None) else text for text in texts]
    if not declaration.axes:
        return texts[0]
    if len(declaration.axes) == 1:
        own = keys[declaration.axes[0]]
        usual, count = Counter(texts).most_common(1)[0]
        others = [key for key, text in zip(own, texts, strict=True) if text != usual]
        if count >= _SHORTEST_LIST and len(set(texts)) == 2 and literal(None) in texts and literal(None) != usual:
            return f"{{ k: if k in {key_list(others)} then {literal(None)} else {usual} for k in {keys_text(own)} }}"
        if count >= _SHORTEST_LIST and not others:
            return f"{{ k: {texts[0]} for k in {keys_text(own)} }}"
        return f"{{ {', '.join(f'{written(key)}: {text}' for key, text in zip(own, texts, strict=True))} }}"
    if len(set(texts)) == 1:
        return f"{{ [r, t]: {texts[0]} for r in {keys_text(keys[ROWS])} for t in {keys_text(keys[COLUMNS])} }}"
    rows = (", ".join(texts[start : start + area.width]) for start in range(0, area.size, area.width))
    lines = "".join(f"    {written(key)}: [{row}],\n" for key, row in zip(keys[ROWS], rows, strict=True))
    return f"sheet.grid({keys_text(keys[COLUMNS])}, {{\n{lines}}})"


def _table_columns(model: Model, table: Table) -> Iterator[tuple[str, str, list[str]]]:
    """The name, the unit and the cells of each column. Those of the keys come first, unless the workbook has one."""
    first = table.columns[0]
    pairs = list(product(*(first.keys[axis] for axis in first.axes)))
    for place, name in enumerate(key_names(table) if not table.key else ()):
        unit = "integer" if isinstance(first.keys[place], range) else "text"
        yield name, unit, [str(pair[place]) for pair in pairs]
    for column in table.columns:
        unit, values = _column_unit(model, column.area) or "", _values(model, column.area)
        yield column.name, unit, [_table_cell(value, unit) for value in values]


def key_names(table: Table) -> list[str]:
    return [table.key.name] if table.key else ["row", "column"][: len(table.columns[0].axes)]


def _table_cell(value: CellValue, unit: str) -> str:
    if not isinstance(value, float):
        return "NA" if value is None else bare(value) if isinstance(value, bool) else str(value)
    return str(date_of(int(value))) if unit == "date" else numeral(value, unit == "percent")


def table_text(model: Model, table: Table, file: str | None) -> tuple[str, str]:
    """The declaration, and the content of its file if it has one."""
    names, units, cells = zip(*_table_columns(model, table), strict=True)
    head, columns = (
        f"table {table.name} by {', '.join(key_names(table))}",
        [f"{n}: {u}" for n, u in zip(names, units, strict=True)],
    )
    rows = list(zip(*cells, strict=True))
    if file is None:
        return "\n".join([head, *(f"    | {' | '.join(row)} |" for row in (columns, *rows))]), ""
    csv.writer(stream := io.StringIO(), lineterminator="\n").writerows([names, *rows])
    return f'{head} = file({written(file)}, decimal = ".") {{ {", ".join(columns)} }}', stream.getvalue()
