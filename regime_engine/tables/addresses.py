"""Rectangles of a workbook's cells, and how they are written: `'Cash Flow'!C4:G4`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
ROWS, COLUMNS = 0, 1
"""The two axes."""

Position = tuple[int, int]
"""A row and a column, each from 1."""

_CELL = r"\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,6})"
_AREA = re.compile(rf"\s*(.+)!{_CELL}(?::{_CELL})?\s*", re.DOTALL)


@cache
def column_number(letters: str) -> int:
    return 26 * column_number(letters[:-1]) + ord(letters[-1].upper()) - ord("A") + 1 if letters else 0


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""


def unquoted(sheet: str) -> str:
    return sheet[1:-1].replace("''", "'") if len(sheet) > 2 and sheet[0] == sheet[-1] == "'" else sheet


def sheet_key(sheet: str) -> str:
    """What tells one sheet's name from another. A citation cannot hold a line break."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", sheet).casefold()


class Area(NamedTuple):
    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, sheet: str, position: Position) -> Area:
        return cls(sheet, *position, *position)

    @classmethod
    def parse(cls, text: str) -> Area | None:
        """The sheet's name may have its quotes or lack them."""
        if not (found := _AREA.fullmatch(text)):
            return None
        rows = sorted((int(found[3]), int(found[5] or found[3])))
        columns = sorted((column_number(found[2]), column_number(found[4] or found[2])))
        return cls(unquoted(found[1]), rows[0], columns[0], rows[1], columns[1])

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def corner(self) -> Position:
        return self.top, self.left

    def span(self, axis: int) -> range:
        return range(self.left, self.right + 1) if axis else range(self.top, self.bottom + 1)

    def along(self, axis: int, first: int, last: int) -> Area:
        """With other bounds on one axis."""
        sheet, top, left, bottom, right = self
        return Area(sheet, top, first, bottom, last) if axis else Area(sheet, first, left, last, right)

    def positions(self) -> Iterator[Position]:
        return product(self.span(ROWS), self.span(COLUMNS))

    def holds(self, other: Area) -> bool:
        """Both are taken to be on one sheet, here and in `overlap`."""
        return self.overlap(other) == other._replace(sheet=self.sheet)

    def overlap(self, other: Area) -> Area | None:
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Area(self.sheet, top, left, bottom, right) if top <= bottom and left <= right else None

    def moved(self, source: Area, target: Area) -> Area:
        """The cells that stand in `target` where these stand in `source`."""
        down, across = target.top - source.top, target.left - source.left
        return Area(target.sheet, self.top + down, self.left + across, self.bottom + down, self.right + across)

    @property
    def cells(self) -> str:
        first = f"{column_letters(self.left)}{self.top}"
        return first if self.size == 1 else f"{first}:{column_letters(self.right)}{self.bottom}"

    def __str__(self) -> str:
        return f"{self.sheet}!{self.cells}"

    def quoted(self) -> str:
        """As a formula would write it."""
        if re.fullmatch(r"[^\W\d][\w.]*", self.sheet):
            return str(self)
        return "'{}'!{}".format(self.sheet.replace("'", "''"), self.cells)
