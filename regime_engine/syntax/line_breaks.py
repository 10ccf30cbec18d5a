"""The formatter's line breaking. The author's breaks stay, and only a line that is too long gains one."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from attrs import Factory, define

from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.lalr import read
from regime_engine.syntax.lexer import BRACKETS, END, Token, scan
from regime_engine.syntax.spacing import (
    BINDING,
    GUTTER,
    INDENT,
    LINE_WIDTH,
    aligned_rows,
    first_trailing_citation,
    indented,
    joined,
    space_between,
    width,
)

CLOSERS = frozenset(BRACKETS.values())
VALUE_ENDS = CLOSERS | {"NAME", "NUMBER", "DATE", "STRING", "true", "false"}


@define(eq=False)
class Piece:
    type: str
    """The token's type, or `sign` for the `-` of `-x`, `unit` for a unit's colon and `otherwise` for a guard's else."""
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


def declarations(file: tree.File) -> list[list[Piece]]:
    """The header, each declaration, and last a lone END that holds the closing comments."""
    spans = (warning.where for warning in file.warnings if isinstance(warning.where, Span))
    glued = {offset for span in spans for offset in range(span.start + 1, span.end)}
    found: list[list[Piece]] = []
    previous, offset = None, 0
    for tokens in _token_lists(file):
        found.append([])
        for token in tokens:
            piece = Piece(token.type, token.text, glued=token.start in glued)
            _share_gap(file.source.text[offset : token.start], previous, piece)
            found[-1].append(piece)
            previous, offset = piece, token.end
        found[-1] = _without_trailing_commas(found[-1])
        _mark_roles(found[-1])
        _pair_brackets(found[-1])
        rows = aligned_rows([token.span for token in tokens if token.type == "ROW"])
        for piece, text in zip((piece for piece in found[-1] if piece.type == "ROW"), rows, strict=True):
            piece.text = text
    return found


def _token_lists(file: tree.File) -> Iterator[list[Token]]:
    """Only the parser knows which words are keywords, so the tokens are read through it again."""
    tokens, rule = scan(file.source), "header"
    first = next(tokens)
    while first.type != END:
        seen = [first]
        read(rule, seen, tokens)
        first, rule = seen.pop(), "declaration"
        yield seen
    yield [first]


def _share_gap(gap: str, previous: Piece | None, piece: Piece) -> None:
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
        elif piece.type == ":" and (in_head or keyword == "table"):
            piece.type = "unit"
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
