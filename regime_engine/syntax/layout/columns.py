"""Lining things up: the cells of a table, and the citations and comments at the ends of lines."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from regime_engine.places import Span
from regime_engine.syntax.building.tables import cells, is_rule

LINE_WIDTH = 120
INDENT = 4
GUTTER = 2


class Line(NamedTuple):
    indent: int
    code: str
    tail: str = ""
    """The citations and the comment that end it."""

    @property
    def width(self) -> int:
        return self.indent + width(self.code)


def width(text: str) -> int:
    """In the columns of a terminal or an editor."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))


def aligned_rows(rows: Sequence[Span]) -> list[str]:
    texts = [None if is_rule(row, index == 1) else [cell.text for cell in cells(row)] for index, row in enumerate(rows)]
    if texts and texts[0]:
        texts[0] = [re.sub(r"\s*:\s*", ": ", heading, count=1) for heading in texts[0]]
    widths = [min(max(map(width, column)), LINE_WIDTH) for column in zip(*filter(None, texts), strict=True)]
    rule = "".join("|" + "-" * (each + 2) for each in widths) + "|"

    def padded(row: list[str]) -> str:
        return "".join(f"| {cell}{' ' * (room - width(cell))} " for cell, room in zip(row, widths, strict=True)) + "|"

    return [padded(row) if row else rule for row in texts]


def with_aligned_tails(lines: Sequence[Line]) -> Iterator[str]:
    """Between two blank lines, the tails of lines with the same indent start in one column, where they fit."""
    for _, group in groupby(lines, key=lambda line: bool(line.code)):
        run = list(group)
        lined_up = sorted((line for line in run if line.tail and _may_move(line)), key=lambda line: line.indent)
        columns = {indent: _best_column(list(same)) for indent, same in groupby(lined_up, key=lambda line: line.indent)}
        for line in run:
            column = columns.get(line.indent, 0)
            padding = column - line.width if _may_move(line) and _fits(line, column) else 0
            yield " " * line.indent + line.code + (" " * (padding + GUTTER) + line.tail if line.tail else "")


def _may_move(line: Line) -> bool:
    return not line.code.startswith((")", "]", "}"))


def _fits(line: Line, column: int) -> bool:
    return line.width <= column <= LINE_WIDTH - GUTTER - width(line.tail)


def _best_column(lines: list[Line]) -> int:
    candidates = sorted({line.width for line in lines if line.width < LINE_WIDTH})
    return max(candidates, key=lambda column: sum(_fits(line, column) for line in lines), default=0)
