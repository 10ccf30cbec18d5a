"""Excel workbooks.

The sheets are read here because calamine hides number formats and reads error cells as empty, either of which gives
a wrong number silently, and openpyxl is too slow for a long series. The tests compare this reader with calamine.
"""

from __future__ import annotations

import datetime
import posixpath
import re
from collections.abc import Iterator
from functools import cache, partial

from attrs import frozen

from regime_engine.tables.cells import NOT_CALCULATED, Raw
from regime_engine.tables.dates import EPOCH_1900, EPOCH_1904
from regime_engine.tables.formats.package import Attributes, Package, by_local_name, local
from regime_engine.tables.formats.sheet import (
    MOST_CELLS,
    MOST_LINES,
    Look,
    Row,
    Sheet,
    cell_place,
    look_of,
    stored_number,
    too_many_cells,
    too_many_rows,
)

_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


@frozen
class _Book:
    """What all the sheets share."""

    package: Package
    strings: list[str]
    looks: dict[str, Look]
    epoch: datetime.date
    placeholder: str
    """What stands for a formula's result where a program that cannot calculate wrote the workbook."""


def xlsx_sheets(package: Package) -> list[Sheet]:
    main = _first(_related(package, ""), "officeDocument") or "xl/workbook.xml"
    parts = _related(package, main)
    listing = _elements(package, main, "sheet", "workbookPr", "calcPr")
    flags = {name for found in listing for name, value in found.items() if value in ("1", "true")}
    book = _Book(
        package,
        _strings(package, _first(parts, "sharedStrings")),
        _looks(package, _first(parts, "styles")),
        EPOCH_1904 if "date1904" in flags else EPOCH_1900,
        "0" if "fullCalcOnLoad" in flags else "",
    )
    worksheets = {key: part for key, (kind, part) in parts.items() if kind == "worksheet"}
    return [
        Sheet(
            package.file,
            partial(_rows, book, part),
            partial(cell_place, package.file, found.get("name", "")),
            found.get("name", ""),
            hidden=found.get("state", "visible") != "visible",
            epoch=book.epoch,
        )
        for found in listing
        if (part := worksheets.pop(found.get("id", ""), None))
    ]


def _elements(package: Package, part: str, *tags: str) -> list[Attributes]:
    found: list[Attributes] = []

    def start(tag: str, attributes: Attributes) -> None:
        if local(tag) in tags:
            found.append(by_local_name(attributes))

    package.read(part, start)
    return found


def _related(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by id."""
    folder, name = posixpath.split(part)
    return {
        link.get("Id", ""): (
            link.get("Type", "").rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
        )
        for link in _elements(package, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    }


def _first(parts: dict[str, tuple[str, str]], wanted: str) -> str | None:
    return next((part for kind, part in parts.values() if kind == wanted), None)


def _looks(package: Package, part: str | None) -> dict[str, Look]:
    """The look of each cell style, by its position."""
    codes: dict[int, str] = {}
    formats: list[int] = []
    section = ""

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal section
        name = local(tag)
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = name
        elif (section, name) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes["formatCode"]
        elif (section, name) == ("cellXfs", "xf"):
            formats.append(int(attributes.get("numFmtId", 0)))

    if part:
        package.read(part, start)
    looks = {number: look_of(number, codes.get(number)) for number in set(formats)}
    return {str(position): looks[number] for position, number in enumerate(formats)}


class _Text:
    """Gathers the text of `t` and `v` elements, but not that of a pronunciation guide."""

    def __init__(self) -> None:
        self.heard: list[str] = []
        """The text since the last tag. The parser appends to it directly, which is quick."""
        self.kept: list[str] = []
        self.in_guide = False

    def enter(self, name: str) -> None:
        self.heard.clear()
        self.in_guide = self.in_guide or name == "rPh"

    def leave(self, name: str) -> None:
        if name == "rPh":
            self.in_guide = False
        elif name in ("v", "t") and not self.in_guide:
            self.kept += self.heard
            self.heard.clear()

    def take(self) -> str:
        text = "".join(self.kept)
        self.kept.clear()
        return (_ESCAPED.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text).strip()


def _strings(package: Package, part: str | None) -> list[str]:
    strings: list[str] = []
    text = _Text()

    def end(tag: str) -> None:
        text.leave(local(tag))
        if local(tag) == "si":
            strings.append(text.take())

    if part and package.has(part):
        package.read(part, lambda tag, _: text.enter(local(tag)), end, text.heard.append)
    return strings


class _Rows:
    """Builds a worksheet's rows as its elements go by."""

    def __init__(self, book: _Book) -> None:
        self.book = book
        self.text = _Text()
        self.finished: list[Row] = []
        self.line = 0
        self.cells: list[Raw] = []
        self.column = -1
        self.attributes: Attributes = {}
        self.is_formula = False
        self.count = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        name = local(tag)
        if name == "c":
            address = attributes.get("r")
            self.column = _column(address.rstrip("0123456789")) if address else self.column + 1
            self.attributes, self.is_formula = attributes, False
        elif name == "row":
            self.line = int(attributes.get("r", self.line + 1))
            self.cells, self.column = [], -1
        elif name == "f":
            self.is_formula = True
        else:
            self.text.enter(name)

    def end(self, tag: str) -> None:
        name = local(tag)
        if name == "c":
            if cell := self._cell(self.text.take()):
                self._put(cell)
        elif name != "row":
            self.text.leave(name)
        elif self.cells:
            if self.line > MOST_LINES:
                raise too_many_rows(self.book.package.file)
            self.finished.append((self.line, self.cells))

    def _cell(self, text: str) -> Raw:
        kind = self.attributes.get("t", "n")
        if self.is_formula and kind != "str" and text in ("", self.book.placeholder):
            return NOT_CALCULATED
        if not text:
            return ""
        if kind == "n":
            look = self.book.looks.get(self.attributes.get("s", "0"), "plain")
            return stored_number(float(text), look, self.book.epoch)
        if kind == "s":
            return self.book.strings[int(text)]
        return ("TRUE" if text in ("1", "true") else "FALSE") if kind == "b" else text

    def _put(self, cell: Raw) -> None:
        gap = self.column - len(self.cells)
        if gap < 0:
            raise ValueError("cells out of order")
        self.count += gap + 1
        if self.count > MOST_CELLS:
            raise too_many_cells(self.book.package.file)
        if gap:
            self.cells += [""] * gap
        self.cells.append(cell)


def _rows(book: _Book, part: str) -> Iterator[Row]:
    rows = _Rows(book)
    for _ in book.package.stream(part, rows.start, rows.end, rows.text.heard.append):
        yield from rows.finished
        rows.finished.clear()


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("not a column")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
