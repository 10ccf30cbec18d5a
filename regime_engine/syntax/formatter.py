"""The one layout of a regime."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, takewhile, zip_longest

from attrs import fields

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import CannotFormat
from regime_engine.places import Place, Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import BRACKETS
from regime_engine.syntax.line_breaks import place_breaks
from regime_engine.syntax.parser import parse
from regime_engine.syntax.spacing import CLOSERS, INDENT, Line, Piece, declarations, drawn, indented, with_aligned_tails


def format_source(source: Source) -> str:
    """The same regime, with the same comments, laid out. A source that does not parse raises its errors."""
    file = parse(source)
    *body, (end,) = declarations(file)
    lines = [line for pieces in body for line in _declaration_lines(pieces)]
    lines += _lines_between(end.above)
    text = "\n".join(with_aligned_tails(lines)).strip() + "\n"
    _check_meaning(file, Source(source.file, text))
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


def _check_meaning(file: tree.File, formatted: Source) -> None:
    try:
        same = all(a == b for a, b in zip_longest(meaning(file), meaning(parse(formatted))))
    except RegimeError:
        same = False
    if not same:
        hint = "Look for a `#` or a `|` in a table row or after it, and move that comment to a line of its own."
        raise CannotFormat("Laying this file out would change how it reads.", Place(formatted.file), hint)


def meaning(node: tree.Node) -> Iterator[object]:
    """Everything in a tree but where it stands, in a flat form that can be compared."""
    pending: list[object] = [node]
    while pending:
        item = pending.pop()
        if isinstance(item, tree.Node):
            yield type(item)
            pending += [getattr(item, each.name) for each in fields(type(item)) if not each.name.endswith("span")]
        elif isinstance(item, Span):
            yield item.text
        elif isinstance(item, tuple):
            yield len(item)
            pending += item
        elif not isinstance(item, Source):
            yield type(item), None if isinstance(item, Exception) else item
