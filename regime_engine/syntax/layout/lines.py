"""The spaces within a line, and the indent of each line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from attrs import Factory, define

from regime_engine.syntax.layout.columns import INDENT, Line
from regime_engine.syntax.layout.pieces import CLOSERS, VALUE_ENDS, Piece
from regime_engine.syntax.vocabulary import BRACKETS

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
