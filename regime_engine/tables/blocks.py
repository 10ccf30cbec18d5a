"""Where the data end: at a blank row or a title that notes, a summary or another block follow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain, groupby

from attrs import frozen

from regime_engine.tables.cells import (
    Raw,
    could_be,
    is_a_statistic,
    is_data,
    is_missing,
    looks_like_a_summary,
    looks_mistyped,
)
from regime_engine.tables.dates import period_of

_HEADING = re.compile(
    r"(?:(?:foot|explanatory )?notes?|sources?|summary(?: statistics)?|statistics|memo(?:randum)?(?: items?)?"
    r"|averages|totals)(?P<more> ?:.+)?\W*",
    re.IGNORECASE,
)
_YEARS = re.compile(r"[0-9]{4} ?[-–] ?[0-9]{4}")


@frozen
class Rows:
    """Every row below the headers, notes included."""

    units: Sequence[str]
    anchor: int | None
    """The declared column that best shows what a row is: the dates, or else the leftmost that is not text."""
    lines: Sequence[int]
    labels: Sequence[Raw]
    """Each row's first cell, declared or not."""
    declared: Sequence[Sequence[Raw]]
    breaks: Sequence[int]
    """The rows that follow a blank one, have a single cell, or repeat the headers."""
    headers: frozenset[int]
    """The rows that repeat the headers."""

    def is_data(self, index: int) -> bool:
        return index not in self.headers and is_data(self.declared[index], self.units)

    def is_mistyped(self, index: int) -> bool:
        cells = zip(self.declared[index], self.units, strict=True)
        return any(looks_mistyped(cell, unit) and not _YEARS.fullmatch(str(cell)) for cell, unit in cells)

    def reads(self, index: int) -> bool:
        """Whether no cell of the row would be an error."""
        return all(
            unit == "text"
            or is_missing(cell, unit)
            or could_be(cell, unit)
            or (unit == "date" and period_of(str(cell)))
            for cell, unit in zip(self.declared[index], self.units, strict=True)
        )

    def has_values(self, index: int) -> bool:
        """Whether the row has more than the date or the number that a note might have."""
        filled = [at for at, cell in enumerate(self.declared[index]) if cell]
        return self.anchor is None or (self.anchor in filled and len(filled) >= min(len(self.units), 2))

    def is_full(self, index: int) -> bool:
        return self.has_values(index) and self.is_data(index) and self.reads(index)

    def shape(self, index: int) -> list[object]:
        """How the anchor is written, such as four digits, a letter and a digit."""
        text = "" if self.anchor is None else str(self.declared[index][self.anchor])
        kinds = ("9" if x.isdigit() else "a" if x.isalpha() else x for x in text)
        return [(kind, kind == "9" and len(list(run)) > 2) for kind, run in groupby(kinds)]


def end_of_block(rows: Rows, start: int) -> int:
    """The index of the first row that is no part of the block whose data begin at `start`."""
    size, reached = len(rows.lines), start
    for number, first in enumerate(rows.breaks):
        if first <= reached:
            continue
        reached = next((index for index in range(first, size) if rows.is_data(index)), size)
        if reached == size:
            return first
        is_apart = rows.lines[first] > rows.lines[first - 1] + 1
        if reached == first and not is_apart:
            continue
        later = (rows.breaks[n] for n in range(number, len(rows.breaks)))
        run = range(reached, next((index for index in later if index > reached), size))
        if _ends(rows, range(first, reached), run, is_apart):
            return first
    return size


def _ends(rows: Rows, titles: range, run: range, is_apart: bool) -> bool:
    """`titles` are the rows that are not data, if any, and `run` those from there to the next break."""
    if not rows.headers.isdisjoint(titles):
        return True
    if rows.anchor is None or rows.is_mistyped(titles.start):
        return False
    # In a column of names, a title reads as well as an item that lacks its value.
    is_foreign, title = not all(map(rows.reads, titles)), str(rows.labels[titles.start])
    heading = _HEADING.fullmatch(title) if titles else None
    if heading and (is_apart or (not heading["more"] and (is_foreign or title.endswith(":")))):
        return True
    if all(is_a_statistic(rows.labels[index]) for index in run):
        # A subtotal ends nothing.
        return (is_apart or is_foreign or bool(heading)) and not any(
            rows.is_full(index) and not looks_like_a_summary(rows.labels[index])
            for index in range(run.stop, len(rows.lines) * (not titles))
        )
    usual = rows.shape(titles.start - 1)
    if is_foreign:
        is_block = is_apart or (len(titles) > 1 and sum(map(bool, rows.declared[titles[-1]])) > 1)
        return is_block or not any(
            rows.has_values(index) and (rows.shape(index) == usual or (len(rows.units) > 1 and rows.reads(index)))
            for index in run
        )
    is_dated = rows.units[rows.anchor] == "date"
    return not any(
        rows.shape(index) == usual or (rows.reads(index) and (rows.has_values(index) or not is_dated)) for index in run
    )


def first_left_out(rows: Rows, end: int) -> int | None:
    """The first row past the end that reads as well as the data do and is no statistic, or that repeats the headers."""
    later = range(end, len(rows.lines))
    headers = (index for index in later[:-1] if index in rows.headers)
    return next(chain(headers, (x for x in later if rows.is_full(x) and not is_a_statistic(rows.labels[x]))), None)
