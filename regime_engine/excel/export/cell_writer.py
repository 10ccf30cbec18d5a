"""The house style, and the only ways that anything gets into a cell. Text is always written as text."""

from __future__ import annotations

import datetime
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from attrs import frozen
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from regime_engine.errors import RegimeError
from regime_engine.errors.workbook import BeyondSpreadsheet
from regime_engine.excel.export.formulas import Formulas
from regime_engine.excel.export.layout import TOP, Layout, Line
from regime_engine.excel.export.series_rows import Block
from regime_engine.excel.export.terms import as_float, error_code, on_sheet, serial
from regime_engine.names import Key, bare
from regime_engine.operators.definitions import ABSENT
from regime_engine.steps.step import Step
from regime_engine.tables.dates import FIRST_SHEET_DAY

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
ACROSS = 15
"""The width of each column of a sheet that has series in rows. A description spans several."""
_LONGEST_TEXT = 32_767
_MOST_UNDER_A_NOTE = 9
_LINE, _TALLEST = 14.5, 400
_NAVY, _GREY, _RED = "#1F3864", "#595959", "#9C0006"
_ROW = {"valign": "top", "bottom": 1, "bottom_color": "#E2E5EA"}
_TEXT = {**_ROW, "text_wrap": True, "align": "left", "indent": 1}
_VALUE = {**_ROW, "align": "right", "indent": 1}
_TYPED = {**_VALUE, "font_color": "#0000FF", "border": 1, "border_color": "#BFC5CE", "locked": False}
_TOTAL = {"bold": True, "top": 1, "top_color": _NAVY}
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY, "valign": "vcenter"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15, "font_color": _NAVY, "valign": "vcenter"},
    "note": {"font_color": _GREY, "valign": "top", "text_wrap": True},
    "alert": {"bold": True, "font_color": _RED, "valign": "top"},
    "status": {"valign": "top"},
    "heading": {**_HEADING, "align": "left", "indent": 1},
    "value heading": {**_HEADING, "align": "right", "indent": 1},
    "section": {"bold": True, "font_color": _NAVY, "bg_color": "#DDE3EE", "align": "left", "indent": 1},
    "section value": {"bold": True, "font_color": _NAVY, "bg_color": "#DDE3EE", "align": "right", "indent": 1},
    "total": {**_TEXT, **_TOTAL},
    "total value": {**_VALUE, **_TOTAL},
    "text": _TEXT,
    "plain": {**_TEXT, "text_wrap": False},
    "indented": {**_TEXT, "indent": 3},
    "strong": {**_TEXT, "bold": True},
    "aside": {**_TEXT, "font_color": _GREY},
    "value": _VALUE,
    "faint": {**_VALUE, "font_color": _GREY},
    "result": {**_VALUE, "bold": True},
    "input": {**_TYPED, "bg_color": "#FFFBE6"},
    "input text": {**_TYPED, "bg_color": "#FFFBE6", "align": "left", "indent": 1},
    "judgement": {**_TYPED, "bg_color": "#FCE0C8"},
    "assumption": {**_TYPED, "bg_color": "#E8DFF5"},
    "fixed": {**_VALUE, "bg_color": "#D9D9D9", "italic": True},
}
_HIGHLIGHTS: dict[str, dict[str, Any]] = {
    "bad": {"font_color": _RED, "bg_color": "#FFC7CE", "bold": True},
    "changed": {"font_color": "#7F6000", "bold": True},
    "idle": {"font_color": "#A6A6A6"},
    "void": {"font_color": "#A6A6A6", "font_strikeout": True},
}
_UNSAFE_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Column(NamedTuple):
    heading: str
    width: float
    holds_values: bool = False


def number_format(value: object, unit: str | None) -> str:
    """A format cannot scale by 10,000, so basis points show as a percentage."""
    if isinstance(value, datetime.date) or unit == "date":
        early = isinstance(value, datetime.date) and value < FIRST_SHEET_DAY
        return '"day "0;"day "-0' if early else "yyyy-mm-dd"
    if isinstance(value, str) and unit == "text":
        return "@"
    if isinstance(value, bool) or unit == "bool":
        return '"TRUE";"TRUE";"FALSE"'  # LibreOffice would otherwise show a formula's as 1 or 0.
    if isinstance(value, str) or unit == "text":
        return "General"
    if unit in ("percent", "fraction", "bp"):
        return "0.00##%"
    size = abs(as_float(value)) if isinstance(value, Fraction) else 0.0
    is_extreme = bool(size) and not 1e-3 <= size < 1e15
    if unit in (None, "number", "integer"):
        return "General" if size.is_integer() or is_extreme else "#,##0.0#####"
    label = re.sub(r'["\\\x00-\x1f]', lambda found: f'"\\{found[0]}"' if found[0] in '"\\' else " ", unit[:40])
    digits = "0.0###" if unit == "years" else "0.00##" if size < 10 else "#,##0.00"
    return f'{"General" if is_extreme else digits}" {label}"'


def row_format(values: Iterable[object], unit: str | None) -> str | None:
    """One format for a row of numbers, so that its decimals line up."""
    values = [value for value in values if not isinstance(value, RegimeError)]
    numbers = [value for value in values if isinstance(value, Fraction)]
    if not numbers or len(numbers) < len(values):
        return None
    return number_format(max(numbers, key=lambda number: (number.denominator > 1, abs(number))), unit)


class _Text(str):
    """A formula's text result. XlsxWriter would store one that equals "" as a number, and "#N/A" as an error."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return False


def _stored(value: object) -> object:
    if isinstance(value, Fraction):
        return as_float(value)
    if isinstance(value, RegimeError):
        return error_code(value)
    if isinstance(value, str) or value is ABSENT:
        text = value if isinstance(value, str) else ""
        return _Text(_UNSAFE_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    return serial(value) if isinstance(value, datetime.date) else value


class Book:
    def __init__(self, workbook: Workbook, title: str) -> None:
        self.workbook, self.title = workbook, title
        self._formats: dict[tuple[str, str], Any] = {}

    def format(self, style: str, numbers: str = "General") -> Any:
        if (style, numbers) not in self._formats:
            self._formats[style, numbers] = self.workbook.add_format({**_STYLES[style], "num_format": numbers})
        return self._formats[style, numbers]


class Sheet:
    """A sheet with a title, a note below it and, above row `top`, column headings."""

    def __init__(self, book: Book, name: str, columns: Sequence[Column], top: int, rows: int) -> None:
        for size, most, what in ((top + rows, MOST_ROWS, "rows"), (len(columns), MOST_COLUMNS, "columns")):
            if size > most:
                raise BeyondSpreadsheet(
                    f"The sheet `{name}` would need {size:,} {what}, and a spreadsheet has {most:,}.",
                    hint="Export with a shorter table or range.",
                )
        self.book, self.name, self.columns, self.top = book, name, columns, top
        self._lines: dict[int, int] = {}
        self.raw = raw = book.workbook.get_worksheet_by_name(name)
        for index, column in enumerate(columns):
            raw.set_column(index, index, column.width)
            if column.heading:
                self.text(top - 1, index, column.heading, "value heading" if column.holds_values else "heading")
        raw.set_row(0, 28)
        raw.set_row(top - 1, 19)
        raw.hide_gridlines(2)
        raw.freeze_panes(*((top, 0) if columns[-1].heading else (0, 1)))  # Each block of series has its own heading.
        if columns[-1].heading:
            raw.repeat_rows(top - 1)
        raw.set_landscape()
        raw.set_paper(9)
        raw.fit_to_pages(1, 0)
        raw.set_margins(0.5, 0.5, 0.6, 0.75)
        # In a footer `&` starts a code, and a digit would lengthen the font size before it.
        title = _UNSAFE_IN_XML.sub(" ", book.title)[:100].replace("&", "&&")
        raw.set_footer(f"&L&8 {title}&R&8&A, page &P of &N")

    def introduce(self, title: str, note: str) -> None:
        """The note is wrapped across the columns, or across more if they are narrow."""
        widths = [column.width for column in self.columns[:_MOST_UNDER_A_NOTE]]
        widths += [8.43] * max(0, round((100 - sum(widths)) / 8.43))
        self.text(0, 0, title, "title")
        self.raw.merge_range(1, 0, 1, len(widths) - 1, "", self.book.format("note"))
        self.text(1, 0, note, "note")
        self._fit(1, note, sum(widths))

    def text(self, row: int, column: int, text: str, style: str = "text", span: int = 1) -> None:
        if span > 1:
            self.raw.merge_range(row, column, row, column + span - 1, "", self.book.format(style))
        self._string(row, column, text[: _LONGEST_TEXT // 2], self.book.format(style))
        if row >= self.top and _STYLES[style].get("text_wrap"):
            self._fit(row, text, sum(found.width for found in self.columns[column : column + span]) - 2)

    def spread(self, row: int, column: int, texts: Iterable[str], spans: Iterable[int], style: str) -> None:
        """Texts side by side, each over some columns."""
        for text, span in zip(texts, spans, strict=True):
            self.text(row, column, text, style, span)
            column += span

    def keys(self, row: int, column: int, keys: Iterable[Key]) -> None:
        for index, key in enumerate(keys, column):
            value = bare(key) if isinstance(key, tuple) else Fraction(key) if type(key) is int else key
            self.value(row, index, value, "value heading")

    def head(self, block: Block[Any], first: str, beside: Mapping[str, int]) -> None:
        """The heading of a block of series, and of the texts beside it, each with its span."""
        self.text(block.top, 0, first, "heading")
        self.keys(block.top, 1, block.keys)
        self.spread(block.top, 1 + len(block.keys), beside, beside.values(), "heading")

    def texts(self, row: int, column: int, texts: Sequence[str], style: str = "text") -> None:
        for offset, text in enumerate(texts):
            self.text(row, column + offset, text, style)

    def band(self, row: int, text: str) -> None:
        """A heading across the sheet."""
        for column in range(1, len(self.columns)):
            self.value(row, column, None, "section")
        self.text(row, 0, text, "section")

    def value(
        self, row: int, column: int, value: Any, style: str, unit: str | None = None, numbers: str | None = None
    ) -> None:
        """A value as if typed. One that is not there is `#N/A`, since an empty cell would count as 0."""
        format = self.book.format(style, numbers or number_format(value, unit))
        if isinstance(value, RegimeError):
            self.formula(row, column, "NA()" if error_code(value) == "#N/A" else error_code(value), value, style, unit)
        elif value is None:
            self.raw.write_blank(row, column, None, format)
        elif isinstance(value, bool):
            self.raw.write_boolean(row, column, value, format)
        elif not isinstance(value, str):
            self.raw.write_number(row, column, _stored(value), format)
        elif len(value.encode("utf-16-le", "replace")) // 2 > _LONGEST_TEXT:
            message = f"A text of {len(value):,} characters is too long for a cell, which holds {_LONGEST_TEXT:,}."
            raise BeyondSpreadsheet(message, hint=f"Shorten the text that starts `{value[:30]}`.")
        else:
            self._string(row, column, value, format)

    def formula(
        self,
        row: int,
        column: int,
        text: str,
        cached: Any,
        style: str,
        unit: str | None = None,
        numbers: str | None = None,
    ) -> None:
        """`cached` is what a viewer that does not recalculate will show. `numbers` replaces the unit's format."""
        format = self.book.format(style, numbers or number_format(cached, None if unit == "text" else unit))
        self.raw.write_formula(row, column, f"={on_sheet(text, self.name)}", format, _stored(cached))

    def highlight(self, first: tuple[int, int], last: tuple[int, int], when: str, look: str) -> None:
        """`{}` in the condition stands for the first cell."""
        criteria = "=" + when.replace("{}", xl_rowcol_to_cell(*first))
        rule = {"type": "formula", "criteria": criteria, "format": self.book.workbook.add_format(_HIGHLIGHTS[look])}
        if last[0] >= first[0]:
            self.raw.conditional_format(*first, *last, rule)

    def _fit(self, row: int, text: str, width: float) -> None:
        """Not every spreadsheet makes a row tall enough for its wrapped text."""
        if len(text) > width or "\n" in text:
            lines = sum(len(textwrap.wrap(line, int(width * 1.12))) or 1 for line in text[:5000].split("\n"))
            if lines > self._lines.get(row, 1):
                self._lines[row] = lines
                self.raw.set_row(row, min(_LINE * lines + 1, _TALLEST))

    def _string(self, row: int, column: int, text: str, format: Any) -> None:
        text = text.encode("utf-8", "replace").decode("utf-8")
        if text.startswith("<r>") and text.endswith("</r>"):  # Some versions of XlsxWriter take this for markup.
            self.raw.write_rich_string(row, column, "<", "r", text[2:], format)
        else:
            self.raw.write_string(row, column, text, format)


class Test(NamedTuple):
    """Something that must be true of what the user has typed, or there are no results."""

    message: str
    formula: str


@frozen(eq=False)
class Export:
    book: Book
    layout: Layout
    formulas: Formulas
    allowed: str
    """The name of the cell that is false when the results are withheld."""

    def sheet(self, name: str, note: str, columns: Sequence[Column], rows: int, title: str | None = None) -> Sheet:
        sheet = Sheet(self.book, name, columns, TOP, rows)
        sheet.introduce(title or name, note)
        return sheet

    def label(self, step: Step) -> str:
        """For a step that has no name of its own."""
        return self._named[step].label if step in self._named else f"Part of {self.formulas.owner(step)}"

    def unit(self, step: Step) -> str | None:
        return self._named[step].unit if step in self._named else None

    @cached_property
    def _named(self) -> dict[Step, Line]:
        return {step.args[0]: line for step, line in reversed(self.layout.lines.items())}

    def void_when_withheld(self, sheet: Sheet, column: int, rows: int) -> None:
        """Workings still calculate when a `require` fails, so they must not look as if they could be used."""
        text = f'IF({self.allowed},"","These values must not be used: see the Checks sheet.")'
        sheet.formula(TOP - 2, 0, text, "", "alert")
        sheet.highlight((TOP, column), (TOP + rows - 1, column), f"NOT({self.allowed})", "void")
        sheet.highlight((TOP, column), (TOP + rows - 1, column), "ISERROR({})", "idle")


def columns_for(blocks: Sequence[Block[Any]], labels: Sequence[str], beside: int) -> list[Column]:
    """For a sheet of series in rows, with this many columns of text beside the longest."""
    count = max(len(block.keys) for block in blocks) + beside
    names = [*labels, *(label for block in blocks for label in block.rows)]
    keys = [bare(key) for block in blocks for key in block.keys]
    return [Column("", width_for(names, 22)), *[Column("", width_for(keys, ACROSS, 24))] * count]


def width_for(texts: Sequence[str], least: int = 14, most: int = 48) -> int:
    return min(max(least, *(len(text) + 4 for text in ("", *texts))), most)
