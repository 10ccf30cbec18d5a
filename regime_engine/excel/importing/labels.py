"""What a sheet says about its cells: labels at the left, headers above, section headings and timelines."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from attrs import define

from regime_engine.excel.reading.workbook import Worksheet, is_date_format
from regime_engine.functions.sheet.values import date_of
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

YEARS = range(1900, 2200)
_YEAR = re.compile(
    r"(?:FY|CY|RY|YE|Year)? ?(\d{4})(?:\s?[-/–]\s?(\d{2}|\d{4}))?[AEF]?"
    r"|(?:FY|RY) ?(\d\d)|(?:Year|Yr|Y) ?(\d\d?)"
)
_UNIT = re.compile(
    r"[(\[]?(?:.{0,8}[$£€¢%].{0,14}|[kmgt]wh?(?: ?[ad]c)?|years?|yrs?|months?|days?|hours?|nr\.?|no\.?|number"
    r"|flag|factor|index|date|text|ratio|x|bps?|tonnes?|km|m3|units?|counter|switch|n/?a|yes|no|none|ok|true|false)[)\]]?",
    re.IGNORECASE,
)
_LONGEST_KEY, _LONGEST_LABEL, _FARTHEST_LABEL, _NEAREST_HEADERS = 60, 300, 3, 6
_WIDEST_TABLE, _SHORTEST_LIST, _LONGEST_LIST = 40, 4, 1000


class Timeline(NamedTuple):
    """Whole numbers that rise by one along a row or down a column."""

    line: int
    span: range
    first_key: int

    def key(self, place: int) -> int:
        return self.first_key + place - self.span[0]


def _position(axis: int, line: int, place: int) -> Position:
    """The cell at this place along an axis, in this line of the other."""
    return (line, place) if axis else (place, line)


@define(eq=False, slots=False)
class Labels:
    sheet: Worksheet

    @cached_property
    def texts(self) -> dict[Position, str]:
        found = ((position, cell.value) for position, cell in self.sheet.cells.items())
        texts = ((position, " ".join(value.split())) for position, value in found if isinstance(value, str))
        return {position: text[:_LONGEST_LABEL] for position, text in texts if re.search(r"\w", text)}

    @cached_property
    def _lines(self) -> list[dict[int, list[int]]]:
        """For each axis and each place along it, the lines that have a text there."""
        lines: list[dict[int, list[int]]] = [defaultdict(list), defaultdict(list)]
        for row, column in sorted(self.texts):
            lines[ROWS][row].append(column)
            lines[COLUMNS][column].append(row)
        return lines

    def _before(self, axis: int, position: Position, most: int = _WIDEST_TABLE) -> list[int]:
        """The lines with a text at the left of a cell, or for COLUMNS above it, the nearest first."""
        lines = self._lines[axis].get(position[axis], [])
        end = bisect_left(lines, position[1 - axis])
        return lines[max(end - most, 0) : end][::-1]

    @cached_property
    def _long_texts(self) -> dict[int, list[int]]:
        """For each column, the rows whose text may be the header of another table."""
        lines = self._lines[COLUMNS].items()
        return {column: [row for row in rows if len(self.texts[row, column]) > 9] for column, rows in lines}

    @cached_property
    def spacers(self) -> set[int]:
        """The columns that hold nothing but a heading or two."""
        counts = Counter(cell[1] for cell in self.sheet.cells for _ in range(1 if cell in self.texts else 3))
        return {column for column in self.sheet.used.span(COLUMNS) if counts[column] < 3}

    @cached_property
    def _unit_columns(self) -> set[int]:
        return {column for (_, column), text in self.texts.items() if text.lower() in ("unit", "units")}

    # Timelines

    def _period(self, position: Position) -> int | None:
        """A financial year counts as the one in which it ends."""
        cell = self.sheet.cells.get(position)
        if cell and type(cell.value) is float and cell.value.is_integer():
            is_date = is_date_format(cell.format) and 10_000 < cell.value < 100_000
            return (
                date_of(int(cell.value)).year if is_date else int(cell.value) if abs(cell.value) < YEARS.stop else None
            )
        if not (found := _YEAR.fullmatch(self.texts.get(position, ""))):
            return None
        return int(found[1]) + bool(found[2]) if found[1] else 2000 + int(found[3]) if found[3] else int(found[4])

    @cached_property
    def _timelines(self) -> list[list[Timeline]]:
        periods = {cell: key for cell in self.sheet.cells if (key := self._period(cell)) is not None}
        unsaved = {position for position, cell in self.sheet.cells.items() if cell.value is None}
        found: list[list[Timeline]] = [[], []]
        for axis in (ROWS, COLUMNS):
            for start, key in periods.items():
                line, first, length = start[1 - axis], start[axis], 1
                if periods.get(_position(axis, line, first - 1)) == key - 1 or not (key in YEARS or -2 <= key <= 1):
                    continue
                while periods.get(cell := _position(axis, line, first + length)) == key + length or (
                    cell in unsaved and key in YEARS
                ):
                    length += 1
                if length >= (2 if key in YEARS else 3):
                    found[axis].append(Timeline(line, range(first, first + length), key))
        found = [self._by_year_end(axis, lines) for axis, lines in enumerate(found)]
        return [sorted(lines, key=lambda found: (found.first_key not in YEARS, -found.line)) for lines in found]

    def _by_year_end(self, axis: int, timelines: list[Timeline]) -> list[Timeline]:
        """The dates on which the periods start take the years in which they end, where the sheet has both."""
        starts = {(found.span, found.first_key - 1) for found in timelines}

        def is_start(found: Timeline) -> bool:
            cell = self.sheet.cells[_position(axis, found.line, found.span[0])]
            return (found.span, found.first_key) in starts and is_date_format(cell.format)

        return [found._replace(first_key=found.first_key + is_start(found)) for found in timelines]

    def timeline(self, axis: int, position: Position) -> Timeline | None:
        """The one that a cell lies under or beside, unless another header comes between."""
        own, headers = position[1 - axis], self._long_texts.get(position[1], []) if axis == COLUMNS else []
        lowest = headers[place - 1] - _NEAREST_HEADERS if (place := bisect_left(headers, own)) else 0
        found = (timeline for timeline in self._timelines[axis] if position[axis] in timeline.span)
        return next((timeline for timeline in found if lowest <= timeline.line <= own), None)

    def is_timeline(self, area: Area) -> bool:
        return any(found.line == area.top and area.right in found.span for found in self._timelines[COLUMNS])

    # Keys

    def periods(self, axis: int, area: Area) -> range | None:
        span = area.span(axis)
        found = self.timeline(axis, _position(axis, area.corner[1 - axis], span[len(span) // 2]))
        if found is None:
            return None
        outside = [_position(axis, area.corner[1 - axis], place) for place in span if place not in found.span]
        fits = len(outside) <= len(span) // 2 and sum(cell in self.sheet.cells for cell in outside) <= 3
        return range(found.key(span[0]), found.key(span[-1]) + 1) if fits else None

    def _keys_in(self, axis: int, area: Area, may_be_own: bool) -> Iterator[list[str]]:
        lines = self._before(axis, area.corner)[: _NEAREST_HEADERS if axis else _WIDEST_TABLE]
        is_text = all(position in self.texts for position in area.positions())
        own = [area.left] if may_be_own and axis == ROWS and area.width == 1 and is_text else []
        for line in [*lines[::-1], *own] if axis == ROWS else lines:
            keys = [self.texts.get(_position(axis, line, place), "") for place in area.span(axis)]
            if all(keys) and max(map(len, keys)) <= _LONGEST_KEY and "".join(keys).isprintable():
                yield keys

    def keys(self, axis: int, area: Area) -> tuple[str, ...] | None:
        """Labels that tell the rows or the columns apart, from one line of them or else from two."""
        lines = list(self._keys_in(axis, area, False))[:_NEAREST_HEADERS]
        pairs = (
            [f"{a}, {b}" for a, b in zip(one, other, strict=True)]
            for n, one in enumerate(lines)
            for other in lines[n + 1 :]
        )
        return next(
            (
                tuple(keys)
                for found in (self._keys_in(axis, area, True), pairs)
                for keys in found
                if len(set(keys)) == len(keys)
            ),
            None,
        )

    # Names

    def row_labels(self, position: Position) -> tuple[list[str], str]:
        """The labels at the left of a cell, in reading order, and its unit if one stands among them."""
        row, unit, last = position[0], "", 0
        labels: list[str] = []
        for column in self._before(ROWS, position):
            text = self.texts[row, column]
            between = ((row, place) for place in range(column + 1, last))
            if labels and (last - column > _FARTHEST_LABEL or any(self._is_figure(cell) for cell in between)):
                break
            if column in self._unit_columns and len(text) <= _LONGEST_KEY // 2:
                unit = unit or text
            elif _UNIT.fullmatch(text) or len(text) < 2:
                unit = unit or (text if re.search("[$£€¢%/]|wh?$|^years$", text.lower()) else "")
            else:
                labels.append(text)
                last = column
        is_cut_off = not labels or any(self._is_figure((row, place)) for place in range(last + 1, position[1]))
        beside = self.texts.get((row, position[1] + 1), "")
        if (
            is_cut_off and position in self.sheet.calculated and len(beside.split()) > 1 and not _UNIT.fullmatch(beside)
        ):  # Such as a flag before its label.
            return [f"Beside {beside}"], ""
        if not labels and (columns := self._before(ROWS, position)) and self.texts[row, columns[-1]] != unit:
            labels = [self.texts[row, columns[-1]]]  # Such as `Index`, which beside another label would be a unit.
        return labels[:_FARTHEST_LABEL][::-1], unit

    def is_label(self, position: Position) -> bool:
        """Whether it labels a row of figures or heads a column of them. A whole row or column reads such a cell."""
        row, column = position
        if position not in self.texts or position in self.sheet.calculated:
            return False
        if not self._before(ROWS, position):
            return self._figure_beside(position) is not None
        return (row, column - 1) in self.texts and all(self._is_figure((row + 1, x)) for x in (column - 1, column))

    def _is_figure(self, position: Position) -> bool:
        return type(self.sheet.value(position)) is float

    def shared_labels(self, area: Area) -> list[str]:
        """The labels that every row of an area has."""
        columns = self._before(ROWS, area.corner)[:_NEAREST_HEADERS][::-1]
        texts = ({self.texts.get((row, column), "") for row in area.span(ROWS)} for column in columns)
        return [
            text for found in texts if len(found) == 1 and len(text := min(found)) > 1 and not _UNIT.fullmatch(text)
        ]

    def header(self, position: Position) -> str:
        """The nearest text above that is not itself an entry of a list, or else the period."""
        column, rows = position[1], self._before(COLUMNS, position, _LONGEST_LIST)
        for _, run in groupby(enumerate(rows), sum):
            lines = [row for _, row in run]
            if len(lines) >= _SHORTEST_LIST:
                lines = lines[-1:] if lines[0] == position[0] - 1 else []
            for text in (self.texts[row, column] for row in lines if not self._is_entry((row, column))):
                if len(text) > 1 and text[0] != "(" and not _UNIT.fullmatch(text):
                    return text
        return str(found.key(column)) if (found := self.timeline(COLUMNS, position)) else ""

    def _is_entry(self, position: Position) -> bool:
        """Whether a text has figures of its own beside it, as a header does not."""
        first = self._figure_beside(position)
        return first is not None and not self.is_timeline(Area.of("", first))

    def _figure_beside(self, position: Position) -> Position | None:
        beside = ((position[0], position[1] + distance) for distance in range(1, _WIDEST_TABLE // 2))
        return next(filter(self._is_figure, beside), None)

    @cached_property
    def _headings(self) -> list[int]:
        counts: dict[int, int] = defaultdict(int)
        for position, cell in self.sheet.cells.items():
            counts[position[0]] += 1 if position in self.texts else 0 if cell.value == "" else 3
        return sorted(row for row, count in counts.items() if 0 < count <= 2)

    def heading(self, position: Position) -> str:
        """The nearest row above that has a text or two and nothing else."""
        for row in self._headings[: bisect_left(self._headings, position[0])][:-_NEAREST_HEADERS:-1]:
            columns = [column for column in self._lines[ROWS][row] if column <= position[1]]
            if columns:
                return self.texts[row, columns[-1]]
        return ""
