"""A workbook's cells, each with its stored value and its parsed formula, and its defined names and tables."""

from __future__ import annotations

import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

from attrs import define, field, frozen

from regime_engine import progress
from regime_engine.errors import LimitError
from regime_engine.errors.base import did_you_mean, listed
from regime_engine.errors.importing import NotAModel, UnknownCell
from regime_engine.excel.reading.formulas import CellError, CellValue, Formula, Unreadable, copy_key, parse_formula
from regime_engine.places import Place
from regime_engine.tables.addresses import Area, Position, column_number, sheet_key
from regime_engine.tables.sheets import COMPOUND_DOCUMENT, format_code, stored_number
from regime_engine.tables.workbooks import open_xlsx, reading

MOST_FORMULAS, MOST_CELLS = 500_000, 2_000_000
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


class Cell(NamedTuple):
    value: CellValue
    """What was typed, or the stored result of the formula."""
    formula: Formula | None = None
    """On one sheet, copies of a formula are one object. Only the first cell of an array formula has it."""
    format: str = "General"
    written: tuple[str, Position] | None = None
    """The formula's text, and the cell that it was written for. Use `Worksheet.formula_text`."""


@frozen
class ArrayFormula:
    area: Area
    spills: bool
    """Whether its area follows the size of its result."""


@frozen
class DataTable:
    """A what-if table. The values along its top go into `row_input`, and those at its left into `column_input`."""

    area: Area
    row_input: Area | None
    column_input: Area | None


@frozen
class ListTable:
    """What a structured reference names."""

    area: Area
    columns: tuple[str, ...]
    header_rows: int
    total_rows: int


@define(eq=False)
class Worksheet:
    name: str
    hidden: bool = False
    cells: dict[Position, Cell] = field(factory=dict)
    arrays: dict[Position, ArrayFormula] = field(factory=dict)
    data_tables: list[DataTable] = field(factory=list)
    hidden_rows: set[int] = field(factory=set)
    hidden_columns: set[int] = field(factory=set)
    is_filtered: bool = False

    @cached_property
    def used(self) -> Area:
        """From A1 to the last row and column that hold anything."""
        rows, columns = zip((1, 1), *self.cells, strict=True)
        return Area(self.name, 1, 1, max(rows), max(columns))

    def value(self, position: Position) -> CellValue:
        cell = self.cells.get(position)
        return cell.value if cell else None

    def formula_text(self, position: Position) -> str | None:
        """As the cell would show it, with its `=`."""
        from openpyxl.formula.translate import Translator

        if not ((cell := self.cells.get(position)) and cell.written):
            return None
        text, origin = cell.written
        if origin == position:
            return f"={text}"
        return Translator(f"={text}", Area.of("", origin).cells).translate_formula(Area.of("", position).cells)

    def is_subtotal(self, position: Position) -> bool:
        cell = self.cells.get(position)
        return bool(cell and cell.written and "SUBTOTAL(" in cell.written[0].upper())

    @property
    def fillers(self) -> list[ArrayFormula | DataTable]:
        """What fills several cells at once."""
        return [*self.arrays.values(), *self.data_tables]

    @cached_property
    def calculated(self) -> set[Position]:
        """The cells that have a formula, or are filled by an array formula or a data table."""
        own = {position for position, cell in self.cells.items() if cell.formula is not None}
        return own.union(*(found.area.positions() for found in self.fillers))


@frozen(eq=False)
class Workbook:
    file: str
    sheets: Mapping[str, Worksheet]
    names: Mapping[tuple[str | None, str], tuple[str, str]]
    """By its sheet, if it is local, and its name in lower case: each defined name as spelt, and its formula."""
    tables: Mapping[str, ListTable]
    """By name, in lower case."""
    counts_from_1904: bool = False
    iterates: bool = False

    @cached_property
    def _by_key(self) -> dict[str, Worksheet]:
        return {sheet_key(name): sheet for name, sheet in self.sheets.items()}

    def sheet(self, name: str) -> Worksheet | None:
        """In any case."""
        return self._by_key.get(sheet_key(name))

    def area(self, text: str) -> Area:
        """The cells that a user names: by their address, or by a defined name."""
        area = Area.parse(self.names.get((None, text.casefold()), (text, text))[1])
        if area is None:
            example = Area.of(next(iter(self.sheets), "Summary"), (12, 4))
            raise UnknownCell(f"`{text}` is not a cell.", hint=f'Write its sheet too, as in "{example}".')
        if not (sheet := self.sheet(area.sheet)):
            hint = did_you_mean(area.sheet, self.sheets) or f"Its sheets are {listed(self.sheets)}."
            raise UnknownCell(f"`{self.file}` has no sheet `{area.sheet}`.", hint=hint)
        return area._replace(sheet=sheet.name)


def read_workbook(content: bytes, file: str) -> Workbook:
    _refuse_other_formats(content, file)
    book: Any = open_xlsx(content, file, data_only=False)
    with reading(file):
        archive = book._archive
        parts = [sheet._worksheet_path for sheet in book.worksheets]
        long = sum(archive.getinfo(part).file_size for part in parts) > 20 * MOST_FORMULAS
        if long and sum(len(_FORMULA.findall(archive.read(part))) for part in parts) > MOST_FORMULAS:
            raise _too_large(file, f"{MOST_FORMULAS:,} formulas")
        sheets: dict[str, Worksheet] = {}
        tables: dict[str, ListTable] = {}
        names: dict[tuple[str | None, str], tuple[str, str]]
        names = {(None, name.casefold()): (name, found.attr_text or "") for name, found in book.defined_names.items()}
        for done, source in enumerate(book.worksheets):
            progress.report("sheets read", done, len(parts))
            room = MOST_CELLS - sum(len(sheet.cells) for sheet in sheets.values())
            sheets[source.title] = _read_sheet(source, file, room, content)
            tables.update(_list_tables(source))
            for name, found in source.defined_names.items():
                names[source.title, name.casefold()] = name, found.attr_text or ""
    calculation = book.calculation
    if calculation and calculation.fullCalcOnLoad:
        _forget_placeholders(list(sheets.values()))
    return Workbook(file, sheets, names, tables, book.epoch.year == 1904, bool(calculation and calculation.iterate))


def _refuse_other_formats(content: bytes, file: str) -> None:
    hint = "Open it in a spreadsheet program and save it as xlsx."
    if content.startswith(COMPOUND_DOCUMENT) and "EncryptedPackage".encode("utf-16-le") not in content:
        raise NotAModel(f"`{file}` is in the old xls format, whose formulas cannot be read.", Place(file), hint)
    if b"application/vnd.oasis.opendocument" in content[:100]:
        raise NotAModel(f"`{file}` is an ods file, whose formulas cannot be read.", Place(file), hint)
    if not content.startswith((COMPOUND_DOCUMENT, b"PK")):
        raise NotAModel(f"`{file}` is {'not an xlsx or xlsm workbook' if content else 'empty'}.", Place(file), hint)


def _too_large(file: str, limit: str) -> LimitError:
    hint = "Save a copy without the sheets that the result does not need."
    return LimitError(f"`{file}` is past the limit for a model of {limit}.", Place(file), hint)


def _forget_placeholders(sheets: list[Worksheet]) -> None:
    """A program that cannot calculate saves a zero for every result, and asks for a calculation on opening."""
    results = [(sheet.cells, position) for sheet in sheets for position in sheet.calculated if position in sheet.cells]
    if not any(cells[position].value for cells, position in results):
        for cells, position in results:
            cells[position] = cells[position]._replace(value=None)


def _list_tables(source: Any) -> Iterator[tuple[str, ListTable]]:
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.xml.functions import fromstring

    archive, path = source.parent._archive, get_rels_path(source._worksheet_path)  # type: ignore[no-untyped-call]
    for relation in get_dependents(archive, path) if path in archive.namelist() else ():
        if relation.Type.endswith("/table"):
            table = fromstring(archive.read(relation.target))
            columns = tuple(_unescaped(column.get("name", "")) for column in table.iter(f"{_TAG}tableColumn"))
            counts = int(table.get("headerRowCount", 1)), int(table.get("totalsRowCount", 0))
            name = table.get("displayName") or table.get("name")
            yield name.casefold(), ListTable(_area(source.title, table.get("ref")), columns, *counts)


def _area(sheet: str, cells: str) -> Area:
    area = Area.parse(f"_!{cells}")
    if area is None:
        raise ValueError("this is no range")
    return area._replace(sheet=sheet)


def _unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), text) if "_x0" in text else text


def _read_sheet(source: Any, file: str, room: int, content: bytes) -> Worksheet:
    """In one pass of openpyxl's parser, which by itself gives either a cell's formula or its value."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book, sheet = source.parent, Worksheet(source.title, source.sheet_state != "visible")
    trees: dict[object, Formula] = {}
    shared: dict[str, tuple[Formula, tuple[str, Position]]] = {}
    filled = 0

    @cache
    def code(style: int) -> str:
        if style >= len(book._cell_styles):
            return "General"
        cell = ReadOnlyCell(source, 1, 1, None, style_id=style)
        return format_code(cell.style_array.numFmtId) or cell.number_format or "General"

    def formula_of(element: Any, spills: bool, at: Position) -> tuple[Formula | None, tuple[str, Position] | None]:
        nonlocal filled
        kind, text = element.get("t"), _unescaped(element.text or "")
        if kind in ("array", "dataTable"):
            area = _area(sheet.name, element.get("ref") or Area.of("", at).cells)
            if (filled := filled + area.size) > MOST_FORMULAS:
                raise _too_large(file, f"{MOST_FORMULAS:,} formulas")
            if kind == "dataTable":
                sheet.data_tables.append(_data_table(area, element))
                return None, None
            sheet.arrays[at] = ArrayFormula(area, spills)
        if not text:
            lost = Unreadable("The formula that it copies is missing from the file.")
            return shared.get(element.get("si"), (lost, None)) if kind == "shared" else (None, None)
        if (key := copy_key(text, at)) not in trees:
            tree = parse_formula(text, at)
            trees[key] = trees.setdefault(tree, tree)
        if kind == "shared":
            shared[element.get("si")] = trees[key], (text, at)
        return trees[key], (text, at)

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            address = element.get("r")
            self.col_counter = column_number(address.rstrip("0123456789")) if address else self.col_counter + 1
            if len(element):
                at, written = (self.row_counter, self.col_counter), element.find(f"{_TAG}f")
                formula, text = (None, None) if written is None else formula_of(written, "cm" in element.attrib, at)
                value = _stored(element, source._shared_strings, book.epoch)
                if value is not None or formula is not None:
                    sheet.cells[at] = Cell(value, formula, code(int(element.get("s") or 0)), text)

    with source._get_source() as stream:
        parser: Any = Parser(stream, source._shared_strings)
        for _ in parser.parse():
            if len(sheet.cells) > room:
                raise _too_large(file, f"{MOST_CELLS:,} filled cells")
    sheet.hidden_rows = {int(row) for row, found in parser.row_dimensions.items() if _is_set(found.get("hidden"))}
    if sheet.hidden_rows and any(map(sheet.is_subtotal, sheet.cells)):  # Only SUBTOTAL can tell why a row is hidden.
        sheet.is_filtered = b"filterColumn " in zipfile.ZipFile(io.BytesIO(content)).read(source._worksheet_path)
    for found in parser.column_dimensions.values():
        if _is_set(found.get("hidden")):
            sheet.hidden_columns.update(range(int(found["min"]), min(int(found["max"]), sheet.used.right) + 1))
    return sheet


def _is_set(flag: str | None) -> bool:
    return flag in ("1", "true")


def _data_table(area: Area, element: Any) -> DataTable:
    first, second = (Area.parse(f"_!{element.get(name)}") for name in ("r1", "r2"))
    first, second = (cell and cell._replace(sheet=area.sheet) for cell in (first, second))
    if _is_set(element.get("dt2D")):
        return DataTable(area, first, second)
    return DataTable(area, first, None) if _is_set(element.get("dtr")) else DataTable(area, None, first)


def _stored(element: Any, strings: list[str], epoch: datetime.datetime) -> CellValue:
    kind, text = element.get("t", "n"), element.findtext(f"{_TAG}v")
    if kind == "inlineStr" and (inline := element.find(f"{_TAG}is")) is not None:
        runs = (*inline.findall(f"{_TAG}t"), *inline.findall(f"{_TAG}r/{_TAG}t"))
        return _unescaped("".join(run.text or "" for run in runs))
    if kind in ("str", "inlineStr"):
        return None if text is None else _unescaped(text)
    if not text:
        return None
    if kind == "d":
        from openpyxl.utils.datetime import from_ISO8601, to_excel

        return float(to_excel(from_ISO8601(text), epoch))  # type: ignore[no-untyped-call]
    if kind == "n":
        return float(text) if math.isfinite(float(text)) else CellError("#NUM!")
    return _unescaped(str(strings[int(text)])) if kind == "s" else _is_set(text) if kind == "b" else CellError(text)


@cache
def is_date_format(code: str) -> bool:
    return stored_number(36_526.0, code) == "2000-01-01"


@cache
def unit_of_format(code: str) -> str | None:
    """`percent`, or a currency's sign."""
    if str(stored_number(1.0, code)).endswith("%"):
        return "percent"
    sign = re.search(r"[$£€¥]", re.sub(r"\[\$-[^\]]*\]|(?<=\[)\$", "", code))
    return sign and sign[0]
