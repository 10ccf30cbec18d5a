"""The formatter: the standard layout, in which the author's line breaks stay and only a long line gains one."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise, takewhile, zip_longest

from attrs import fields

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import CannotFormat
from regime_engine.places import Place, Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import BRACKETS
from regime_engine.syntax.parser import parse
from regime_engine.syntax.spacing import (
    BINDING,
    CLOSERS,
    GUTTER,
    INDENT,
    LINE_WIDTH,
    Line,
    Piece,
    declarations,
    drawn,
    first_trailing_citation,
    indented,
    joined,
    space_between,
    width,
    with_aligned_tails,
)


def format_source(source: Source, *, verified: bool = True) -> str:
    """The same regime, with the same comments, laid out. A source that does not parse raises its errors."""
    file = parse(source) if verified else None  # A caller that made the text, and tests the result, can skip this.
    *body, (end,) = declarations(source)
    lines = [line for pieces in body for line in _declaration_lines(pieces)]
    lines += _lines_between(end.above)
    text = "\n".join(with_aligned_tails(lines)).strip() + "\n"
    if file:
        _check_same_tree(file, Source(source.file, text))
    return text


def with_line_ends_of(original: str, text: str) -> str:
    """A file from Windows keeps its line ends. The first line decides."""
    return text.replace("\n", "\r\n") if "\n" in original and original.partition("\n")[0].endswith("\r") else text


def _declaration_lines(pieces: list[Piece]) -> Iterator[Line]:
    yield from _lines_between(pieces[0].above)
    place_breaks(pieces)
    lines = list(indented(pieces))
    previous: Piece | None = None
    for (indent, line), following in zip_longest(lines, [line[0] for _, line in lines[1:]]):
        if previous:
            yield from _lines_within(previous, line[0], indent)
        yield drawn(indent, line, following)
        previous = line[-1]


def _lines_between(above: list[str]) -> list[Line]:
    """Indented comments straight after a declaration belong to it, as a table row that is commented out does."""
    belonging = list(takewhile(lambda text: text.startswith(" #") and not text.startswith(" ##"), above))
    rest = _squeezed(above[len(belonging) :], most_blank=2)
    return [*(Line(INDENT, text.strip()) for text in belonging), *(Line(0, text) for text in rest)]


def _lines_within(previous: Piece, piece: Piece, indent: int) -> list[Line]:
    texts = _squeezed(piece.above, most_blank=1)
    if texts and not texts[0] and previous.type in BRACKETS:
        texts.pop(0)
    if texts and not texts[-1] and piece.type in CLOSERS:
        texts.pop()
    return [Line(indent + INDENT * (piece.type in CLOSERS) if text else 0, text) for text in texts]


def _squeezed(texts: list[str], most_blank: int) -> list[str]:
    runs = (list(run)[: None if filled else most_blank] for filled, run in groupby(texts, key=bool))
    return [text.strip() for run in runs for text in run]


def _check_same_tree(file: tree.File, formatted: Source) -> None:
    try:
        same = all(a == b for a, b in zip_longest(meaning(file), meaning(parse(formatted))))
    except RegimeError:
        same = False
    if not same:
        hint = "Look for a `#` or a `|` in a table row or after it, and move that comment to a line of its own."
        raise CannotFormat("Laying this file out would change how it reads.", Place(formatted.file), hint)


def meaning(node: tree.Node) -> Iterator[object]:
    """The tree without its positions, flattened for comparison."""
    pending: list[object] = [node]
    while pending:
        item = pending.pop()
        if isinstance(item, tree.Node):
            kind = tree.Formula if isinstance(item, tree.Formula) else type(item)  # Spacing decides if it is shared.
            yield kind
            pending += [getattr(item, each.name) for each in fields(kind) if not each.name.endswith("span")]
        elif isinstance(item, Span):
            yield item.text
        elif isinstance(item, tuple):
            yield len(item)
            pending += item
        elif not isinstance(item, Source):
            yield type(item), None if isinstance(item, Exception) else item


_OPERATORS = frozenset(BINDING)
_CLAUSES = frozenset(
    (
        "@",
        "because",
        "symbol",
        "when",
        "near",
        "given",
        "carried",
        "erratum",
        "within",
        "otherwise",
        "is",
        "+/-",
        "~",
        "ROW",
    )
)
_MAY_BEGIN = _OPERATORS | _CLAUSES | {"then", "else", "for", "where", "with", "at", "extends"}
_MAY_END = _OPERATORS | {*BRACKETS, ",", "=", ":", "then", "else", "otherwise", "because", "where", "when"}

# The kinds of place at which to break a long line, the best first. `head` is after the `=` or `:` of a declaration.
_PREFERENCE = (
    *("because", "symbol", "otherwise", "given", "when", "near", "carried", "erratum", "within"),
    *("+/-", "~", "head", "is"),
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
    if is_first and any(piece.type == "table" for piece in line[:2]):
        if columns := [piece for before, piece in pairwise(line) if before.type == "{" and not before.depth]:
            return columns
        line = line[next((place for place, piece in enumerate(line) if piece.type == "="), 0) :]  # Not within `by`.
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
        return None if opens_block or piece.type == "STRING" or line[0].type in ("table", "=") else "head"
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
