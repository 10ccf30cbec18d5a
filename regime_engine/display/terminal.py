"""Blocks as aligned plain text that survives being pasted into a document."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from regime_engine.display.blocks import Block, Code, Heading, Table
from regime_engine.errors.drawing import printable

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
