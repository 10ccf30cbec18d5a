"""The formatter's tokens, with their comments, and their spacing: gaps, indents and aligned columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from attrs import Factory, define

from regime_engine.places import Source, Span
from regime_engine.syntax.builders.tables import cells, is_rule
from regime_engine.syntax.lalr import read
from regime_engine.syntax.lexer import BRACKETS, END, Token, scan
from regime_engine.syntax.literals import ambiguities

CLOSERS = frozenset(BRACKETS.values())
VALUE_ENDS = CLOSERS | {"NAME", "NUMBER", "DATE", "STRING", "true", "false"}


@define(eq=False)
class Piece:
    type: str
    """The token's type, or `sign` for the `-` of `-x`, `unit:` for a unit's colon, `otherwise` for a guard's else."""
    text: str
    starts_line: bool = False
    above: list[str] = Factory(list)
    """The comment lines and blank lines before it."""
    comment: str = ""
    """The comment after it."""
    glued: bool = False
    """It stays against the piece before it, because a warning is about just that."""
    depth: int = 0
    bracket: Bracket | None = None
    """The innermost brackets around it, or for a bracket its own pair."""


@define(eq=False)
class Bracket:
    first: Piece | None = None
    """The piece after the opening bracket."""
    is_list: bool = False

    @property
    def opened_out(self) -> bool:
        return self.first is not None and self.first.starts_line


def declarations(source: Source) -> list[list[Piece]]:
    """The header, each declaration, and last a lone END that holds the closing comments."""
    spans = (warning.where for warning in ambiguities(source) if isinstance(warning.where, Span))
    glued = {offset for span in spans for offset in range(span.start + 1, span.end)}
    found: list[list[Piece]] = []
    previous, offset = None, 0
    for tokens in _token_lists(source):
        found.append([])
        for token in tokens:
            piece = Piece(token.type, token.text, glued=token.start in glued)
            _attach_comments(source.text[offset : token.start], previous, piece)
            found[-1].append(piece)
            previous, offset = piece, token.end
        found[-1] = _without_trailing_commas(found[-1])
        _mark_roles(found[-1])
        _pair_brackets(found[-1])
        has_units = all(token.type != "across" for token in tokens)
        rows = aligned_rows([token.span for token in tokens if token.type == "ROW"], header_has_units=has_units)
        for piece, text in zip((piece for piece in found[-1] if piece.type == "ROW"), rows, strict=True):
            piece.text = text
    return found


def _token_lists(source: Source) -> Iterator[list[Token]]:
    """Only the parser knows which words are keywords, so the tokens are read through it again."""
    tokens, rule = scan(source), "header"
    first = next(tokens)
    while first.type != END:
        seen = [first]
        read(rule, seen, tokens)
        first, rule = seen.pop(), "declaration"
        yield seen
    yield [first]


def _attach_comments(gap: str, previous: Piece | None, piece: Piece) -> None:
    lines = gap.split("\n")
    piece.starts_line = len(lines) > 1
    if previous:
        previous.comment = lines.pop(0).strip()
    margin = len(lines.pop()) if lines and not lines[-1].strip() else 0
    # A comment keeps one space if it was indented further than what follows it.
    piece.above = [" " * line[: margin + 1].isspace() + line.strip() if line.strip() else "" for line in lines]


def _without_trailing_commas(pieces: list[Piece]) -> list[Piece]:
    kept: list[Piece] = []
    for piece in pieces:
        if piece.type in CLOSERS and kept[-1].type == "," and not (any(kept[-1].above) or kept[-2].comment):
            kept[-2].comment = kept[-1].comment
            kept.pop()
        kept.append(piece)
    return kept


def _mark_roles(pieces: list[Piece]) -> None:
    types = [piece.type for piece in pieces]
    keyword = types[types[0] == "override"]
    open_ifs, in_head = 0, keyword in ("let", "output", "param", "judgement", "assume")
    for before, piece in zip(["", *types], pieces, strict=False):
        if piece.type in ("-", "+") and before not in VALUE_ENDS:
            piece.type = "sign"
        elif piece.type == "*" and before in ("[", ","):
            piece.type = "NAME"
        elif piece.type == ":" and (in_head or keyword == "table"):
            piece.type = "unit:"
        elif piece.type == "else" and before not in (",", "{"):
            piece.type = "else" if open_ifs else "otherwise"
            open_ifs -= 1
        elif piece.type == "else":
            piece.type = "NAME"
        open_ifs += piece.type == "if"
        in_head = in_head and piece.type not in ("=", "+/-", "~")


def _pair_brackets(pieces: list[Piece]) -> None:
    stack: list[Bracket] = []
    for piece in pieces:
        if stack and stack[-1].first is None:
            stack[-1].first = piece
        if piece.type in BRACKETS:
            piece.depth = len(stack)
            stack.append(Bracket(is_list=piece.type == "{"))
            piece.bracket = stack[-1]
        elif piece.type in CLOSERS:
            piece.bracket, piece.depth = stack.pop(), len(stack)
        elif stack:
            piece.bracket, piece.depth = stack[-1], len(stack)
            stack[-1].is_list |= piece.type == ","


_COMPARING = 2
BINDING = {"or": 0, "and": 1, "+": 3, "-": 3, "*": 4, "/": 4}
BINDING |= dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARING)
_ENDS_OPERANDS = frozenset((",", ":", "if", "then", "else", "for", "where", "when", "+/-"))
_TIGHT_BEFORE = frozenset((",", ":", "unit:", ")", "]", ".", "^", ".."))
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


def aligned_rows(rows: Sequence[Span], *, header_has_units: bool) -> list[str]:
    texts = [None if is_rule(row, index == 1) else [cell.text for cell in cells(row)] for index, row in enumerate(rows)]
    if header_has_units and texts and texts[0]:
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
