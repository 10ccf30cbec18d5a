"""What a result shows, as a list of blocks, and how they are drawn: as text, Markdown, HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import io
import math
import re
import textwrap
import unicodedata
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
    latex: str | None = None
    """What stands for it in LaTeX, such as a displayed equation. It is not escaped."""


class Cell(str):
    """A table's cell that has a better form than its text: the unrounded `number` for CSV, or `latex`."""

    number: int | float | None
    latex: str | None

    def __new__(cls, text: str, *, number: int | float | None = None, latex: str | None = None) -> Cell:
        cell = super().__new__(cls, text)
        cell.number, cell.latex = number, latex
        return cell


@frozen
class Table:
    """A cell may have several lines. A column with nothing in it is left out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Collection[int] = ()
    """The columns that are aligned to the right."""
    stubs: int = 0
    """If it has this many columns of row headings, a wide table goes on below, and they are repeated."""
    totals: Collection[int] = ()
    """The rows that have a rule above them."""

    def trimmed(self) -> Table:
        kept = [index for index in range(len(self.headers)) if any(row[index] for row in self.rows)]
        return self if len(kept) == len(self.headers) else self._with(kept)

    def folded(self, width: int) -> Iterator[Table]:
        """In parts that each fit the width."""
        if not self.stubs or not self.rows:
            yield self
            return
        sizes = [max(map(len, column)) + len(_GAP) for column in zip(self.headers, *self.rows, strict=True)]
        room = width + len(_GAP) - sum(sizes[: self.stubs])
        columns = range(self.stubs, len(sizes))
        step = len(columns) if sum(sizes[self.stubs :]) <= room else room // max(sizes[self.stubs :])
        for start in range(0, len(columns) or 1, max(step, 1)):
            yield self._with([*range(self.stubs), *columns[start : start + max(step, 1)]])

    def _with(self, kept: Sequence[int]) -> Table:
        numeric = [place for place, index in enumerate(kept) if index in self.numeric]
        rows, stubs = [[row[i] for i in kept] for row in self.rows], sum(index < self.stubs for index in kept)
        return Table([self.headers[i] for i in kept], rows, numeric, stubs, self.totals)


Block: TypeAlias = Heading | Paragraph | Code | Table


WIDTH = 120
_NARROWEST = 24
_GAP = "  "


def as_text(blocks: Iterable[Block], width: int = WIDTH, colour: bool = False) -> str:
    def bold(text: str) -> str:
        return f"\x1b[1m{text}\x1b[0m" if colour else text

    parts, after_heading = [], True
    for block in _in_parts(blocks, width):
        if isinstance(block, Heading):
            lines = [bold(line) for line in _wrapped(block.text, width)]
        elif isinstance(block, Table):
            lines = list(_table(block, width))
            lines[:1] = map(bold, lines[:1])
        else:
            lines = printable(block.text).split("\n") if isinstance(block, Code) else _wrapped(block.text, width)
        if any(lines):
            parts.append(("" if after_heading and not isinstance(block, Table | Heading) else "\n") + "\n".join(lines))
            after_heading = isinstance(block, Heading)
    return "\n".join(parts).lstrip("\n")


def _in_parts(blocks: Iterable[Block], width: int) -> Iterator[Block]:
    for block in blocks:
        yield from block.trimmed().folded(width) if isinstance(block, Table) else [block]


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
    for place in sorted(table.totals, reverse=True):
        wrapped.insert(place + 1, [["-" * size * (i in table.numeric)] for i, size in enumerate(widths)])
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
    body = [list(map(markdown_text, row)) for row in table.rows]
    for place in table.totals:
        body[place] = [cell and f"**{cell}**" for cell in body[place]]
    rows = [list(map(markdown_text, table.headers)), rule, *body]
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


_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?%?")


def csv_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    text = printable(text).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def as_csv(blocks: Iterable[Block]) -> str:
    """The tables alone. Several are parted by a blank row, each under its heading. With none, it is the lines."""
    tables, lines, heading = [], [], ""
    for block in blocks:
        if not isinstance(block, Table):
            heading = block.text if isinstance(block, Heading) else heading
            lines += [[line] for line in block.text.splitlines()]
        elif block.rows:
            tables.append((heading, block.trimmed()))
            heading = ""
    rows: list[Sequence[str]] = []
    for heading, table in tables:
        rows += [[]] if rows else []
        rows += [[heading]] if heading and len(tables) > 1 else []
        rows += [table.headers, *table.rows]
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows or lines)
    return stream.getvalue().removesuffix("\n")


def _csv_cell(cell: str) -> str | int | float:
    return cell.number if isinstance(cell, Cell) and cell.number is not None else csv_text(cell)


_IN_LATEX = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # After `\\`, these would be read as its arguments.
    **{
        mark: f"\\text{name}{{}}" for mark, name in zip("\\~^", ["backslash", "asciitilde", "asciicircum"], strict=True)
    },
    **{mark: f"\\ensuremath{{{mark}}}" for mark in "<>|"},
    **{
        mark: f"\\ensuremath{{\\{name}}}"
        for mark, name in zip("≤≥≠≈∂∞", ["le", "ge", "ne", "approx", "partial", "infty"], strict=True)
    },
    "−": "\\ensuremath{-}",
    '"': "\\texttt{\\char34}",
    "`": "\\textasciigrave{}",
    "\t": " ",
}
_GREEK = re.compile("[α-ξπρσ-ωΓΔΘΛΞΠΣΦΨΩ]")
_LATEX_ROWS, _LATEX_LINE = 40, 72


def latex_text(text: str) -> str:
    """Text that prints as itself. No package is needed."""

    def greek(found: re.Match[str]) -> str:
        name = unicodedata.name(found[0]).split()[-1].lower().replace("lamda", "lambda")
        return f"\\ensuremath{{\\{name.title() if found[0].isupper() else name}}}"

    escaped = printable(text).translate(str.maketrans(_IN_LATEX))
    return _GREEK.sub(greek, re.sub("-(?=-)", "-{}", escaped))


def as_latex(blocks: Iterable[Block]) -> str:
    """A piece of a document's body, to paste or to `\\input`."""
    return "\n\n".join(filter(None, map(_latex, _in_parts(blocks, _LATEX_LINE))))


def _latex(block: Block) -> str:
    if isinstance(block, Table):
        return "\n\n".join(_tabulars(block))
    if isinstance(block, Code) and block.latex:
        return block.latex
    if not block.text.strip():
        return ""
    if isinstance(block, Heading):
        return f"\\subsection*{{{latex_text(' '.join(block.text.split()))}}}"
    lines = "\\\\\n".join(latex_text(line) for line in block.text.splitlines() if line.strip())
    return (
        f"\\begin{{flushleft}}\\ttfamily\n{lines}\n\\end{{flushleft}}"
        if isinstance(block, Code)
        else f"\\noindent {lines}"
    )


def _tabulars(table: Table) -> Iterator[str]:
    """A `tabular` cannot break across pages or wrap by itself, so it is cut into pages and prose gets a width."""
    if not table.rows:
        return
    natural = [max(map(len, column)) for column in zip(table.headers, *table.rows, strict=True)]
    widths = _fitted(natural, table, _LATEX_LINE)
    line = max(_LATEX_LINE, sum(widths) + 3 * len(widths))
    columns = "".join(
        "r" if index in table.numeric else "l" if width == natural[index] else f"p{{{width / line:.2f}\\linewidth}}"
        for index, width in enumerate(widths)
    )
    size = "\\scriptsize" if line > 1.25 * _LATEX_LINE else "\\small"

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_cell, cells)) + " \\\\"

    height = max(math.ceil(most / width) for most, width in zip(natural, widths, strict=True))
    step = max(1, _LATEX_ROWS // min(height, 4))
    lines = ["\\hline " * (place in table.totals) + row(cells) for place, cells in enumerate(table.rows)]
    for start in range(0, len(lines), step):
        body = [row(table.headers), "\\hline", *lines[start : start + step]]
        yield "\n".join(
            [f"\\noindent{{{size}\\begin{{tabular}}{{{columns}}}", "\\hline", *body, "\\hline", "\\end{tabular}}"]
        )


def _latex_cell(cell: str) -> str:
    if isinstance(cell, Cell) and cell.latex:
        return cell.latex
    text = latex_text(" ".join(cell.split()))
    return ("\\quad " if cell.startswith(" ") else "") + re.sub(r"^-(?=\d)", "$-$", text)
