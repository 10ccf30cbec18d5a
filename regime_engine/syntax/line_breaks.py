"""The formatter's line breaking. The author's breaks stay, and only a line that is too long gains one."""

from __future__ import annotations

from itertools import pairwise

from regime_engine.syntax.lexer import BRACKETS
from regime_engine.syntax.spacing import (
    BINDING,
    CLOSERS,
    GUTTER,
    INDENT,
    LINE_WIDTH,
    Piece,
    first_trailing_citation,
    indented,
    joined,
    space_between,
    width,
)

_OPERATORS = frozenset(BINDING)
_CLAUSES = frozenset(("@", "because", "given", "carried", "erratum", "within", "otherwise", "is", "+/-", "~", "ROW"))
_MAY_BEGIN = _OPERATORS | _CLAUSES | {"then", "else", "for", "where", "with", "at", "extends"}
_MAY_END = _OPERATORS | {*BRACKETS, ",", "=", ":", "then", "else", "otherwise", "because", "where"}

# The kinds of place at which to break a long line, the best first. `head` is after the `=` or `:` of a declaration.
_PREFERENCE = (
    *("because", "otherwise", "given", "carried", "erratum", "within", "+/-", "~", "head", "is"),
    *(",", "else", "then", "for", "where", "or", "and", "==", "+", "*", "inside"),
)
_ALIKE = {"-": "+", "/": "*"}
_FILLED = frozenset((",", "or", "and", "+", "*"))


def place_breaks(pieces: list[Piece]) -> None:
    _drop_odd_breaks(pieces)
    while True:
        _open_out_brackets(pieces)
        added = [
            piece for indent, line in indented(pieces) for piece in _breaks_for(indent, line, line[0] is pieces[0])
        ]
        if not added:
            return
        for piece in added:
            piece.starts_line = True


def _drop_odd_breaks(pieces: list[Piece]) -> None:
    after_leading_comma = False
    for before, piece in pairwise(pieces):
        wanted = piece.starts_line or after_leading_comma
        after_leading_comma = piece.type == "," and piece.starts_line
        natural = (piece.type in _MAY_BEGIN or before.type in _MAY_END) and piece.type not in CLOSERS
        forced = bool(before.comment) or any(piece.above) or ("ROW" in (before.type, piece.type) and piece.type != "@")
        piece.starts_line = forced or (wanted and natural)


def _open_out_brackets(pieces: list[Piece]) -> None:
    """A list whose items take several lines has its brackets on lines of their own."""
    for before, piece in pairwise(pieces):
        if before.type == "," and piece.starts_line and before.bracket and before.bracket.first:
            before.bracket.first.starts_line = True
    for piece in pieces:
        if piece.type in CLOSERS and piece.bracket and piece.bracket.opened_out:
            piece.starts_line = True


def _breaks_for(indent: int, line: list[Piece], is_first: bool) -> list[Piece]:
    cited = first_trailing_citation(line)
    # Inside brackets, a line keeps room for a comma whether or not it has one yet.
    room = LINE_WIDTH - indent - (line[-1].depth > 0 and line[-1].type != "," and line[-1].type not in BRACKETS)
    if width(joined(line)) + (GUTTER - 1) * (cited < len(line)) <= room or line[0].type == "ROW":
        return []
    if cited < len(line):
        return [line[cited]]
    places: dict[tuple[int, int], list[Piece]] = {}
    for before, piece in pairwise(line):
        kind = _kind_of_break(before, piece, line, is_first)
        if kind and not piece.glued:
            places.setdefault((piece.depth, _PREFERENCE.index(kind)), []).append(piece)
    if not places:
        return [piece for piece in line[1:] if piece.type == "@"]
    best = min(places)
    kind, chosen = _PREFERENCE[best[1]], places[best]
    bracket = chosen[0].bracket
    if kind != "head" and best[0] > line[0].depth and bracket and bracket.first and not bracket.opened_out:
        return [bracket.first]
    return _filled(indent, line, chosen) if kind in _FILLED else chosen


def _kind_of_break(before: Piece, piece: Piece, line: list[Piece], is_first: bool) -> str | None:
    if piece.type in CLOSERS:
        return None
    if before.type in ("=", ":") and not before.depth and is_first:
        opens_block = line[-1].type in ("{", "}", "[", "]") and piece.type in ("{", "[", "match", "dated")
        return None if opens_block or piece.type == "STRING" or line[0].type == "table" else "head"
    if before.type == ",":
        return ","
    if before.type in BRACKETS:
        return "inside"
    kind = _ALIKE.get(piece.type, piece.type)
    return kind if kind in _PREFERENCE and kind != "," else None


def _filled(indent: int, line: list[Piece], places: list[Piece]) -> list[Piece]:
    """As few of the places as make each line fit."""
    allowed, chosen = set(places), []
    column, latest, latest_column = indent + width(line[0].text), None, 0
    for before, piece in pairwise(line):
        column += len(space_between(before, piece))
        if piece in allowed:
            latest, latest_column = piece, column
        column += width(piece.text)
        if column + (piece.type != ",") > LINE_WIDTH and latest:
            chosen.append(latest)
            column, latest = column - latest_column + max(indent, INDENT), None
    return chosen
