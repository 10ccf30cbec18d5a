"""OpenDocument spreadsheets. A repeated cell or row is stored once, so it is counted before it is spread out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from regime_engine.tables.cells import NOT_CALCULATED, Raw
from regime_engine.tables.formats.package import Attributes, Package, by_local_name, local
from regime_engine.tables.formats.sheet import (
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_LINES,
    Row,
    Sheet,
    cell_place,
    stored_number,
    too_many_cells,
    too_many_rows,
)

_Run = tuple[range, Sequence[Raw]]
"""The numbers of some consecutive rows, and the cells that each has."""

_CELLS = ("table-cell", "covered-table-cell")
_SPACING = ("p", "s", "tab", "line-break")
_ASIDES = ("annotation", "frame", "shapes", "custom-shape")
"""Comments and drawings, whose text and tables are no part of the cell that holds them."""


def ods_sheets(package: Package) -> list[Sheet]:
    content = _Content(package.file)
    for part in filter(package.has, ("styles.xml", "content.xml")):
        package.read(part, content.start, content.end, content.pieces.append)
    return content.sheets


def _rows(runs: Sequence[_Run]) -> Iterator[Row]:
    return ((line, cells) for lines, cells in runs for line in lines)


class _Styles:
    """Which styles show a number as a percentage, and which hide a sheet."""

    def __init__(self) -> None:
        self.percentages: set[str] = set()
        self.hiding: set[str] = set()
        self.current = ""

    def note(self, name: str, attributes: Attributes) -> None:
        if name == "percentage-style":
            self.percentages.add(attributes["name"])
        elif name == "style":
            self.current = attributes.get("name", "")
            if (attributes.get("data-style-name") or attributes.get("parent-style-name")) in self.percentages:
                self.percentages.add(self.current)
        elif name == "table-properties" and attributes.get("display") == "false":
            self.hiding.add(self.current)


class _Content:
    """Builds the sheets as their elements go by."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.styles = _Styles()
        self.described = lru_cache(maxsize=8192)(partial(_described, self.styles))
        self.sheets: list[Sheet] = []
        self.runs: list[_Run] = []
        self.lines = range(1, 1)
        self.cells: list[Raw] = []
        self.column = 0
        self.cell: Attributes | None = None
        self.pieces: list[str] = []
        """The text since the cell began. The parser appends to it directly, which is quick."""
        self.before_aside = 0
        self.asides = 0
        self.count = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        name = local(tag)
        if self.asides or name in _ASIDES:
            self.before_aside = self.before_aside if self.asides else len(self.pieces)
            self.asides += 1
        elif name in _CELLS:
            self.cell = attributes
            self.pieces.clear()
        elif name in _SPACING:
            self.pieces.append(" ")
        elif name == "table-row":
            self.lines = range(self.lines.stop, self.lines.stop + _repeats(by_local_name(attributes), "rows"))
            self.cells, self.column = [], 0
        elif name == "table":
            self._start_sheet(by_local_name(attributes))
        else:
            self.styles.note(name, by_local_name(attributes))

    def end(self, tag: str) -> None:
        name = local(tag)
        if self.asides:
            self.asides -= 1
            del self.pieces[self.before_aside :]
        elif name in _CELLS and self.cell is not None:
            stored, fallback, repeats = self.described(tuple(self.cell.items()))
            self._put(stored or ("".join(self.pieces).strip() if self.pieces else fallback), repeats)
            self.cell = None
        elif name == "table-row" and self.cells:
            self._end_row()

    def _start_sheet(self, attributes: Attributes) -> None:
        name = attributes.get("name", "")
        self.runs, self.lines = [], range(1, 1)
        rows, place = partial(_rows, self.runs), partial(cell_place, self.file, name)
        self.sheets.append(
            Sheet(self.file, rows, place, name, hidden=attributes.get("style-name") in self.styles.hiding)
        )

    def _put(self, cell: Raw, repeats: int) -> None:
        if cell:
            if self.column + repeats > MOST_COLUMNS:
                raise too_many_cells(self.file)
            if self.column > len(self.cells):
                self.cells += [""] * (self.column - len(self.cells))
            self.cells += [cell] * repeats
        self.column += repeats

    def _end_row(self) -> None:
        if self.lines[-1] > MOST_LINES:
            raise too_many_rows(self.file)
        self.count += len(self.cells) * len(self.lines)
        if self.count > MOST_CELLS:
            raise too_many_cells(self.file)
        self.runs.append((self.lines, self.cells))


def _described(styles: _Styles, attributes: tuple[tuple[str, str], ...]) -> tuple[Raw, str, int]:
    """The value that a cell stores, what stands for it if it has neither that nor text, and how often it repeats."""
    cell = by_local_name(dict(attributes))
    # LibreOffice writes a second `value-type` last, which marks errors, and so that one is what is seen here.
    kind = cell.get("value-type")
    stored: Raw = ""
    if kind in ("float", "currency", "percentage"):
        is_percent = kind == "percentage" or cell.get("style-name") in styles.percentages
        stored = stored_number(float(cell["value"]), "percent" if is_percent else "plain")
    elif kind == "date":
        stored = cell["date-value"].partition("T")[0]
    elif kind == "boolean":
        stored = cell["boolean-value"].upper()
    fallback = NOT_CALCULATED if "formula" in cell and not kind else cell.get("string-value", "").strip()
    return stored, fallback, _repeats(cell, "columns")


def _repeats(attributes: Attributes, what: str) -> int:
    return max(int(attributes.get(f"number-{what}-repeated", 1)), 1)
