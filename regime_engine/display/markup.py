"""Blocks as Markdown and as HTML. Users' text stays text in both."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape

from regime_engine.display.blocks import Block, Code, Heading, Table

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
