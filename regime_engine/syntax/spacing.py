"""The formatter's spacing: gaps within a line, indents, and aligned tables, citations and comments."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from attrs import Factory, define

from regime_engine.places import Span
from regime_engine.syntax.builders.tables import cells, is_rule
from regime_engine.syntax.lexer import BRACKETS
from regime_engine.syntax.line_breaks import CLOSERS, VALUE_ENDS, Piece

_COMPARING = 2
BINDING = {"or": 0, "and": 1, "+": 3, "-": 3, "*": 4, "/": 4}
BINDING |= dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARING)
_ENDS_OPERANDS = frozenset((",", ":", "if", "then", "else", "for", "where", "+/-"))
_TIGHT_BEFORE = frozenset((",", ":", "unit", ")", "]", ".", "^", ".."))
_TIGHT_AFTER = frozenset(("(", "[", ".", "@", "sign", "^", ".."))


def space_between(left: Piece, right: Piece) -> str:
    if left.type == ".." and right.text.startswith("."):
        return " "
    applied = right.type in ("(", "[") and left.type in VALUE_ENDS
    empty = left.type == "{" and right.type == "}"
    return "" if right.glued or applied or empty or right.type in _TIGHT_BEFORE or left.type in _TIGHT_AFTER else " "


def joined(pieces: Sequence[Piece]) -> str:
    return pieces[0].text + "".join(space_between(left, right) + right.text for left, right in pairwise(pieces))


@define
class _Level:
    """The whole declaration, or one pair of brackets."""

    indent: int
    """Of the line that it starts on."""
    is_list: bool = False
    open_ifs: int = 0
    operators: set[int] = Factory(set)
    """How tightly each operator binds that a line is still inside: comparisons, and those that began a line."""

    def note(self, piece: Piece) -> None:
        self.open_ifs += (piece.type == "if") - (piece.type == "else")
        if piece.type in _ENDS_OPERANDS:
            self.operators.clear()
        elif (binding := BINDING.get(piece.type)) is not None:
            self.operators = {looser for looser in self.operators if looser <= binding}
            if piece.starts_line or binding == _COMPARING:
                self.operators.add(binding)


def indented(pieces: list[Piece]) -> Iterator[tuple[int, list[Piece]]]:
    """The indent and the pieces of each line of a declaration."""
    levels, indent, line = [_Level(0)], 0, [pieces[0]]
    for before, piece in pairwise(pieces):
        if piece.starts_line:
            yield indent, line
            indent, line = _indent(levels[-1], before, piece), []
        line.append(piece)
        if piece.type in BRACKETS and piece.bracket:
            levels.append(_Level(indent, piece.bracket.is_list and piece.bracket.opened_out))
        elif piece.type in CLOSERS:
            levels.pop()
        levels[-1].note(piece)
    yield indent, line


def _indent(level: _Level, before: Piece, piece: Piece) -> int:
    if piece.type in CLOSERS:
        return level.indent
    continues_item = level.is_list and before.type != "," and before.type not in BRACKETS
    within_ifs = level.open_ifs - (piece.type in ("then", "else")) + (before.type == "else")
    within_operators = sum(looser < BINDING.get(piece.type, 0) for looser in level.operators)
    return level.indent + INDENT * (1 + continues_item + within_ifs + within_operators)


def drawn(indent: int, pieces: list[Piece], following: Piece | None) -> Line:
    """One line, given the first piece of the next."""
    cited = first_trailing_citation(pieces)
    code, citations = joined(pieces[:cited]), joined(pieces[cited:]) if cited < len(pieces) else ""
    if following and _wants_comma(pieces[-1], following):
        code, citations = (code, citations + ",") if citations else (code + ",", "")
    return Line(indent, code, "  ".join(filter(None, (citations, pieces[-1].comment))))


def first_trailing_citation(pieces: list[Piece]) -> int:
    """Where the citations that end a line begin, unless they are all of it."""
    start = end = len(pieces) - (pieces[-1].type == ",")
    while start >= 3 and pieces[start - 3].type == "@":
        start -= 3
    return start if 0 < start < end else len(pieces)


def _wants_comma(last: Piece, following: Piece) -> bool:
    bracket = following.bracket
    closes_list = following.type in CLOSERS and bracket is not None and bracket.is_list and bracket.opened_out
    return closes_list and last.type != "," and last.type not in BRACKETS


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
