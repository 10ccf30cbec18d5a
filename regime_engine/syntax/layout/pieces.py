"""Each declaration as a list of tokens that carry the comments and line breaks around them."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import Factory, define

from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.layout.columns import aligned_rows
from regime_engine.syntax.lexer import END, Token, scan
from regime_engine.syntax.reader import read
from regime_engine.syntax.vocabulary import BRACKETS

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
