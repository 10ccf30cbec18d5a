"""The MathML that formulas are made of. Text that is not already markup is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from markupsafe import Markup

from regime_engine.analysis.quoting import one_line
from regime_engine.syntax import tree

Pieces = list[Markup]
"""A line may break between pieces."""

LONGEST_UNBROKEN = 44
_SIGNS = {"-": "−", "*": "×", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}


def tag(name: str, *parts: str) -> Markup:
    return Markup(f"<{name}>") + Markup().join(parts) + Markup(f"</{name.split()[0]}>")


def row(pieces: Iterable[Markup]) -> Markup:
    return tag("mrow", *pieces)


def sign(operator: str) -> Markup:
    if operator.isalpha():
        return word(operator)
    return tag('mo form="infix" stretchy="false" lspace="0.25em" rspace="0.25em"', _SIGNS.get(operator, operator))


def word(text: str, first: bool = False) -> Markup:
    return tag('mtext class="word"', ("" if first else "\u00a0") + text + "\u00a0")


def mark(text: str, stretch: bool = False) -> Markup:
    """A bracket or punctuation, without the space that an operator has before it."""
    space = "0.3em" if text in ",:" else "0"
    return tag(f'mo stretchy="{str(stretch).lower()}" lspace="0" rspace="{space}"', text)


def glued(*runs: Pieces | Markup) -> Pieces:
    """The runs in order, with no break where two meet."""
    pieces = [Markup()]
    for run in runs:
        first, *rest = [run] if isinstance(run, str) else run or [Markup()]
        pieces[-1:] = [pieces[-1] + first, *rest]
    return pieces


def commas(items: Sequence[Pieces]) -> Pieces:
    return [piece for n, item in enumerate(items, 1) for piece in (glued(item, mark(",")) if n < len(items) else item)]


def fenced(expr: tree.Node, inner: Pieces, marks: str = "()") -> Pieces:
    """Brackets grow only round what cannot break, and only if it is tall."""
    if len(inner) > 1 and len(one_line(expr.span.text)) > LONGEST_UNBROKEN:
        return glued(mark(marks[0]), inner, mark(marks[1]))
    tall = any("<mfrac>" in piece for piece in inner)
    return [row([mark(marks[0], tall), *inner, mark(marks[1], tall)])]


def identifier(text: str, link: str | None = None) -> Markup:
    # The lists under a formula have the same links, so these stay out of the keyboard's way.
    inner = Markup('<a href="{}" tabindex="-1">{}</a>').format(link, text) if link else text
    return tag('mi mathvariant="normal"' if len(text) == 1 else "mi", inner)
