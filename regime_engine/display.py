"""What a result shows, as a list of blocks, and how they are drawn: for a terminal, as Markdown and as HTML."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from html import escape
from itertools import zip_longest
from typing import TypeAlias

from attrs import frozen

from regime_engine.errors.drawing import printable


@frozen
class Heading:
    text: str


@frozen
class Paragraph:
    """Each line starts on a new line."""

    text: str


@frozen
class Code:
    """Text that is never wrapped, so that it can be copied."""

    text: str


@frozen
class Table:
    """A cell may have several lines. A column with nothing in it is left out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Collection[int] = ()
    """The columns that are aligned to the right."""

    def trimmed(self) -> Table:
        kept = [index for index in range(len(self.headers)) if any(row[index] for row in self.rows)]
        numeric = [place for place, index in enumerate(kept) if index in self.numeric]
        return Table([self.headers[i] for i in kept], [[row[i] for i in kept] for row in self.rows], numeric)


Block: TypeAlias = Heading | Paragraph | Code | Table


WIDTH = 120
_NARROWEST = 24
_GAP = "  "


def as_text(blocks: Iterable[Block], width: int = WIDTH, colour: bool = False) -> str:
    def bold(text: str) -> str:
        return f"\x1b[1m{text}\x1b[0m" if colour else text

    parts, after_heading = [], True
    for block in blocks:
        if isinstance(block, Heading):
            lines = [bold(line) for line in _wrapped(block.text, width)]
        elif isinstance(block, Table):
            lines = list(_table(block.trimmed(), width))
            lines[:1] = map(bold, lines[:1])
        else:
            lines = printable(block.text).split("\n") if isinstance(block, Code) else _wrapped(block.text, width)
        if any(lines):
            parts.append(("" if after_heading and not isinstance(block, Table) else "\n") + "\n".join(lines))
            after_heading = isinstance(block, Heading)
    return "\n".join(parts).lstrip("\n")


def _wrapped(text: str, width: int) -> list[str]:
    lines = []
    for line in printable(text).replace("\t", " ").split("\n"):
        if len(line) <= width:
            lines.append(line)
        else:
            indent = " " * (len(line) - len(line.lstrip()) + 2 * line.lstrip().startswith(("=", "- ")))
            lines += textwrap.wrap(
                line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
    return lines


def _table(table: Table, width: int) -> Iterator[str]:
    if not table.rows:
        return
    rows = [table.headers, *table.rows]
    widths = _fitted(
        [max(len(line) for cell in column for line in cell.split("\n")) for column in zip(*rows, strict=True)],
        table,
        width,
    )
    wrapped = [[_wrapped(cell, size) for cell, size in zip(row, widths, strict=True)] for row in rows]
    widths = [max(len(line) for cell in column for line in cell or [""]) for column in zip(*wrapped, strict=True)]
    wrapped.insert(1, [["-" * size] for size in widths])
    for row in wrapped:
        for cells in zip_longest(*row, fillvalue=""):
            padded = (
                c.rjust(w) if i in table.numeric else c.ljust(w)
                for i, (c, w) in enumerate(zip(cells, widths, strict=True))
            )
            yield _GAP.join(padded).rstrip()


def _fitted(widths: list[int], table: Table, width: int) -> list[int]:
    """Narrow the widest columns of prose until the table fits. Names and numbers are never broken."""
    prose = [index for index in range(1, len(widths)) if index not in table.numeric]
    for most in range(min(max(widths), width), _NARROWEST - 1, -1):
        widths = [min(size, most) if index in prose else size for index, size in enumerate(widths)]
        if sum(widths) + len(_GAP) * (len(widths) - 1) <= width:
            break
    return widths


# An underscore inside a word, and a star between spaces, mean nothing to Markdown, so names and products stay readable.
_SPECIAL = re.compile(r"[\\`\[\]|#~$!]|(?<!\w)_|_(?!\w)|(?<! )\*|\*(?! )|^[-+=]|(?<=^\d)[.)](?= )", re.MULTILINE)


def markdown_text(text: str) -> str:
    plain = escape(_SPECIAL.sub(lambda found: "\\" + found[0], text), quote=False)
    return re.sub(r"(?m)^ +", lambda found: "&nbsp;" * len(found[0]), plain).replace("\n", "<br>")


def as_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_markdown, blocks)))


def _markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"## {markdown_text(block.text)}" if block.text else ""
    if isinstance(block, Code):
        fence = "`" * max(3, 1 + max(map(len, re.findall("`+", block.text)), default=0))
        return f"{fence}\n{block.text}\n{fence}"
    if not isinstance(block, Table):
        return markdown_text(block.text)
    table = block.trimmed()
    rule = ["--:" if index in table.numeric else "---" for index in range(len(table.headers))]
    rows = [map(markdown_text, table.headers), rule, *(map(markdown_text, row) for row in table.rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) if table.rows else ""


def as_html(blocks: Iterable[Block]) -> str:
    # The class keeps a notebook from typesetting dollar amounts as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">' + "".join(map(_html, blocks)) + "</div>"


def _html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h4>{escape(block.text)}</h4>" if block.text else ""
    if isinstance(block, Code):
        return f"<pre>{escape(block.text)}</pre>"
    if not isinstance(block, Table):
        return f'<p style="white-space:pre-wrap">{escape(block.text)}</p>' if block.text else ""
    table = block.trimmed()

    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ("right" if index in table.numeric else "left" for index in range(len(cells)))
        style = "white-space:pre-wrap;vertical-align:top;text-align"
        inner = (
            f'<{tag} style="{style}:{side}">{escape(cell)}</{tag}>' for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.headers)}</thead><tbody>{body}</tbody></table>" if body else ""


__all__ = ["Block", "Code", "Heading", "Paragraph", "Table", "as_html", "as_markdown", "as_text"]
