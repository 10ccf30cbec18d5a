"""Finding the declared columns among the rows at the top of a sheet."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

from attrs import frozen

from regime_engine.errors import listed
from regime_engine.errors.data import AmbiguousHeader, HeaderNotFound
from regime_engine.syntax import tree
from regime_engine.tables.cells import Raw, could_be, is_column_numbering, is_data, is_value, shown, unit_of
from regime_engine.tables.sheets import Row, Sheet, cell_at

_LONGEST_HEADER = 2_000

_Location = tuple[int, int]
"""A row's index in `head`, and a column from 0."""


@frozen
class HeaderSearch:
    """Where each declared column's header was seen, above the data."""

    sheet: Sheet
    head: Sequence[Row]
    columns: Sequence[tree.Column]
    locations: Sequence[Sequence[_Location]]
    """Every match of each column's header. A column given by number has the row -1."""

    @property
    def missing(self) -> list[tree.Column]:
        return [column for column, locations in zip(self.columns, self.locations, strict=True) if not locations]

    @property
    def positions(self) -> list[int]:
        return [locations[0][1] for locations in self.locations]

    @property
    def below(self) -> int:
        """The index of the first row under all the headers."""
        index = 1 + max(locations[0][0] for locations in self.locations)
        return index + (0 < index < len(self.head) and is_column_numbering(self.head[index][1]))

    @property
    def data_start(self) -> int:
        positions, units = self.positions, [unit_of(column) for column in self.columns]
        rows = enumerate(self.head[self.below :], self.below)
        found = (index for index, (_, cells) in rows if is_data([cell_at(cells, at) for at in positions], units))
        return next(found, len(self.head))

    @property
    def has_data(self) -> bool:
        return self.data_start < len(self.head)

    @property
    def width(self) -> int:
        """How many cells the headers span or, without named headers, how many the rows have."""
        if self.below:
            return max(len(self.head[locations[0][0]][1]) for locations in self.locations if locations[0][0] >= 0)
        start = self.data_start
        if start and len(self.head[start - 1][1]) > max(self.positions):
            return len(self.head[start - 1][1])
        return next((width for width, _ in Counter(len(cells) for _, cells in self.head[start:]).most_common(1)), 0)


def header_of(column: tree.Column) -> str | int:
    return column.name.name if column.header is None else column.header


def folded(text: str) -> str:
    """Case and spacing are ignored, and `_` is the space of a name."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("_", "").replace("\u200b", "").split())


def search(sheet: Sheet, head: Sequence[Row], columns: Sequence[tree.Column]) -> HeaderSearch:
    headers = [header_of(column) for column in columns]
    units = [unit_of(column) for column in columns]
    widest = max((len(cells) for _, cells in head), default=0)
    seen: dict[str, list[_Location]] = {folded(header): [] for header in headers if isinstance(header, str)}
    locations = [seen[folded(h)] if isinstance(h, str) else [(-1, h - 1)] * (1 <= h <= widest) for h in headers]
    for index, (_, cells) in enumerate(head if seen else ()):
        keys = {cell: folded(text) for cell in set(cells) if 0 < len(text := str(cell)) <= _LONGEST_HEADER}
        repeats_headers = seen.keys() <= set(keys.values())
        if (
            all(locations)
            and not repeats_headers
            and is_data([cell_at(cells, found[-1][1]) for found in locations], units)
        ):
            break
        for position, cell in enumerate(cells):
            if (key := keys.get(cell)) in seen and not _is_under_a_number(head, index, position):
                seen[key].append((index, position))
    return HeaderSearch(sheet, head, columns, _without_matches_in_data(_without_captions(locations), head, units))


def _is_under_a_number(head: Sequence[Row], index: int, position: int) -> bool:
    """The header `2011` is not the 2011 in a column of years."""
    pair = head[max(index - 1, 0) : index + 1]
    return len(pair) == 2 and all(could_be(cell_at(cells, position), "number") for _, cells in pair)


def _without_captions(locations: list[list[_Location]]) -> list[list[_Location]]:
    """A title or a label such as `Date` in the first column gives way to a lower row that holds every header."""
    named = [{row for row, _ in found} for found in locations if not found or found[0][0] >= 0]
    complete = set.intersection(*named) if named else set()
    if not complete:
        return locations
    last = max(complete)
    return [[(row, at) for row, at in found if at or not 0 <= row < last] for found in locations]


def _without_matches_in_data(
    locations: list[list[_Location]], head: Sequence[Row], units: Sequence[str]
) -> list[list[_Location]]:
    """A cell among the data is no header, whatever it says: taking it for one would drop the rows above it."""
    tops = [found[0][0] for found in locations if found and found[0][0] >= 0]
    if not tops or not all(locations):
        return locations
    typed = [(found[0][1], unit) for found, unit in zip(locations, units, strict=True) if unit != "text"]
    between = (cells for _, cells in head[min(tops) + 1 : max(tops)])
    rows_of_data = sum(all(could_be(cell_at(cells, at), unit) for at, unit in typed) for cells in between)
    # One such row can be a fact about the series, such as its multiplier.
    return locations if rows_of_data < 2 or not typed else [found * (found[0][0] < max(tops)) for found in locations]


def refuse_ambiguity(found: HeaderSearch) -> None:
    for column, locations in zip(found.columns, found.locations, strict=True):
        positions = sorted({position + 1 for _, position in locations})
        if len(positions) > 1:
            line, cells = found.head[locations[-1][0]]
            raise AmbiguousHeader(
                f"The header `{header_of(column)}` stands over columns {listed(positions)} of {found.sheet.title}.",
                found.sheet.place(line, locations[-1][1], cells[locations[-1][1]]),
                f"Use a header that only one of them has, or its number, as in `from {positions[0]}`.",
            )


def missing_header(found: HeaderSearch) -> HeaderNotFound:
    column = found.missing[0]
    header = header_of(column)
    if isinstance(header, int):
        widest = max(len(cells) for _, cells in found.head)
        message = f"There is no column {header} in {found.sheet.title}, whose columns are numbered 1 to {widest}."
        return HeaderNotFound(message, column.span)
    rows = _label_rows(found.head)
    near = _nearest(header, [cell for _, cells in rows for cell in cells])
    hint = "Give the header's text after `from`, or the column's number, as in `from 2`."
    if near:
        hint = 'Did you mean `from "{}"`?'.format(" ".join(near.split()).replace("\\", "\\\\").replace('"', '\\"'))
    line, cells = next((row for row in rows if near in row[1]), rows[-1])
    return HeaderNotFound(
        f"No column of {found.sheet.title} has the header `{header}`.",
        column.span,
        hint,
        [f"Row {line} has {listed(shown(cell) for cell in cells if cell)}."],
    )


def _label_rows(head: Sequence[Row]) -> Sequence[Row]:
    """The rows above the first that starts with a date or a number. Failing that, above the first that has one."""
    for width in (1, 50):
        for index, (_, cells) in enumerate(head[1:50], 1):
            if any(map(is_value, cells[:width])):
                return head[:index]
    return head[:1]


def _nearest(header: str, cells: Sequence[Raw]) -> str | None:
    known = {folded(cell): cell for cell in cells if isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADER}
    key = folded(header)
    holding = sorted((other for other in known if key and key in other), key=len)
    close = holding or get_close_matches(key, known, n=1)
    return known[close[0]] if close else None
