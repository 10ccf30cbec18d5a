"""The blocks. All their text is plain: each drawing escapes it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeAlias

from attrs import frozen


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
