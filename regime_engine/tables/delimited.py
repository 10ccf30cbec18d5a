"""CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING

from regime_engine import limits
from regime_engine.errors import LimitError, RegimeError
from regime_engine.errors.data import NotATable, UnclosedQuote
from regime_engine.places import Place
from regime_engine.tables.cells import Raw
from regime_engine.tables.sheets import Row, Sheet, check_size, empty, too_large

if TYPE_CHECKING:
    from _csv import Reader

ALIGNED = "  "
"""Stands for any run of two or more spaces."""
SPACES = (ALIGNED, " ")

# A comma comes last of these because decimal commas split the rows of other files evenly too.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 200
_LONGEST_LINE = 1_000_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_BLANK = re.compile(r"[\s,;]*")
_MARKUP = re.compile(r"\s*<(?:!doctype|\?xml|html|table|head|body|meta)", re.IGNORECASE)
_SPACE_RUN = re.compile(r"\s{2,}")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')


def delimited_sheets(content: bytes, file: str) -> list[Sheet]:
    """The file as each candidate separator splits it, the likeliest first."""
    lines = _lines(decoded(content, file), file)
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = ""
        separators = [declared[1], ""] if declared[1] != '"' else [""]
    else:
        separators = _likely_separators(lines, file)
    return [
        Sheet(file, partial(_rows, lines, s, file), partial(_place, lines, s, file), separator=s, last_line=len(lines))
        for s in separators
    ]


def decoded(content: bytes, file: str) -> str:
    """The text of a file, with its line ends made `\\n`."""
    from bs4 import UnicodeDammit

    if len(content) > limits.DATA_BYTES:
        raise too_large(file)
    if not content:
        return ""
    text = UnicodeDammit(content, user_encodings=[json.detect_encoding(content), "cp1252", "latin-1"]).unicode_markup
    if text is None or "\0" in text or text.startswith(("%PDF", "{\\rtf")):
        raise NotATable(
            f"`{file}` is not a workbook, and has bytes in it that are not text.",
            Place(file),
            "Save the table as CSV, TSV, xlsx, xls or ods. If it is one already, it is damaged: fetch it again.",
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _lines(text: str, file: str) -> list[str]:
    if _BLANK.fullmatch(text):
        raise empty(file)
    if _MARKUP.match(text):
        raise NotATable(
            f"`{file}` is a web page or an XML document, whatever its name says.",
            Place(file),
            "Open it in a spreadsheet program and save it as xlsx or CSV. If a download failed, try it again.",
        )
    check_size(file, line=text.count("\n"))
    lines = text.removesuffix("\n").split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise LimitError(f"`{file}` has a line past the limit of {_LONGEST_LINE:,} characters.", Place(file))
    return lines


def _likely_separators(lines: Sequence[str], file: str) -> list[str]:
    """Separators to try, in order: those that split rows evenly, any others, none, and last spaces."""
    scores = {separator: _even_rows(lines, separator, file) for separator in _SEPARATORS}
    best = max(scores.values())
    found = sorted((separator for separator in scores if scores[separator]), key=lambda s: scores[s] < 0.6 * best)
    spaces = [gap for gap in SPACES if _even_rows(lines[:_SAMPLE_ROWS], gap, file) >= best]
    return [*found, "", *spaces]


def _even_rows(lines: Sequence[str], separator: str, file: str) -> int:
    if separator not in SPACES and not any(separator in line for line in islice(filter(None, lines), _SAMPLE_ROWS)):
        return 0
    widths = Counter({0: 1})
    with suppress(RegimeError):
        widths.update(len(cells) for _, cells in islice(_rows(lines, separator, file), _SAMPLE_ROWS) if len(cells) > 1)
    return max(widths.values())


def _records(lines: Iterable[str], separator: str, *, strict: bool = False) -> Reader:
    if separator in SPACES:
        lines = (_SPACE_RUN.sub("\t", line.strip()) if separator == ALIGNED else line.strip() for line in lines)
    # No text has a null character in it, so that splits nothing.
    delimiter = {ALIGNED: "\t", "": "\0"}.get(separator, separator)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(lines: Sequence[str], separator: str, file: str) -> Iterator[Row]:
    records = _records(lines, separator)
    start = 0
    try:
        for record in records:
            end = records.line_num
            if end > start + 1 or (record and record[-1].endswith("\n")):
                # A stray quotation mark swallows the rest of the file, and only a strict reading notices.
                next(_records(lines[start:end], separator, strict=True))
            check_size(file, width=len(record))
            cells = list(map(str.strip, record))
            if "=" in lines[start]:
                cells = [kept[1] if (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell for cell in cells]
            if any(cells):
                yield start + 1, cells
            start = end
    except csv.Error:
        raise UnclosedQuote(
            "A cell of this row opens a quotation mark that is not closed, or is too long to be a cell.",
            Place(file, start + 1, None, lines[start]),
            'Close the quotation mark or remove it. Inside a quoted cell, write `""` for `"`.',
        ) from None


def _place(lines: Sequence[str], separator: str, file: str, line: int, column: int, cell: Raw) -> Place:
    text = lines[line - 1]
    start, end = _cell_span(text, separator, column)
    return Place(file, line, column + 1, text, (start, max(end, start + 1)))


def _cell_span(text: str, separator: str, column: int) -> tuple[int, int]:
    field = next(islice(_field_pattern(separator).finditer(text), column, None), None)
    return field.span(1) if field else (len(text), len(text))


@cache
def _field_pattern(separator: str) -> re.Pattern[str]:
    gap = {ALIGNED: r"\s{2,}", " ": " +", "": "$"}.get(separator, re.escape(separator))
    return re.compile(rf' *+("(?>(?:[^"]|"")*)"|.*?)(?:{gap}|$)')
