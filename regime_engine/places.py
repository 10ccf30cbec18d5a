"""Where something stands in a user's file."""

from __future__ import annotations

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from attrs import frozen


@frozen
class Place:
    """A spot to show the user. Lines and columns count from 1. In a data file they are the row and the cell."""

    file: str
    line: int | None = None
    column: int | None = None
    excerpt: str | None = None
    marked: tuple[int, int] | None = None
    """The offsets in `excerpt` to underline."""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)


class Source:
    """The text of one file, with its line ends made `\\n`."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.text.split("\n"))]

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, min(offset, len(self.text)))

    def place(self, start: int, end: int) -> Place:
        line = self.line_of(start)
        first, after = self._line_starts[line - 1], self._line_starts[line] - 1
        marked = (start - first, max(min(end, after), start + 1) - first)
        return Place(self.file, line, start - first + 1, self.text[first:after], marked)


class Span(NamedTuple):
    """A stretch of a source. It is a tuple because the parser makes one for every node."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def place(self) -> Place:
        return self.source.place(self.start, self.end)
