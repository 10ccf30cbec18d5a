"""What the writers of the sheets share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from regime_engine.excel.export.cell_writer import Book, Column, Sheet
from regime_engine.excel.export.formulas import Formulas
from regime_engine.excel.export.layout import TOP, Layout


class Test(NamedTuple):
    """Something that must be true of what the user has typed, or there are no results."""

    message: str
    formula: str


@frozen(eq=False)
class Draft:
    book: Book
    layout: Layout
    formulas: Formulas
    allowed: str
    """The name of the cell that is false when the results are withheld."""

    def sheet(self, name: str, note: str, columns: Sequence[Column], rows: int, title: str | None = None) -> Sheet:
        sheet = Sheet(self.book, name, columns, TOP, rows)
        sheet.introduce(title or name, note)
        return sheet

    def void_when_withheld(self, sheet: Sheet, column: int, rows: int) -> None:
        """Workings still calculate when a `require` fails, so they must not look as if they could be used."""
        text = f'IF({self.allowed},"","These values must not be used: see the Checks sheet.")'
        sheet.formula(TOP - 2, 0, text, "", "alert")
        sheet.highlight((TOP, column), (TOP + rows - 1, column), f"NOT({self.allowed})", "void")
        sheet.highlight((TOP, column), (TOP + rows - 1, column), "ISERROR({})", "idle")


def width_for(texts: Sequence[str], least: int = 14, most: int = 48) -> int:
    return min(max(least, *(len(text) + 4 for text in ("", *texts))), most)
