"""Writes a reference in terms of the declarations that hold its cells, for all the copies of a formula at once."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import groupby, pairwise
from typing import NamedTuple

from attrs import define, evolve, field

from regime_engine.excel.importing.layout import Declaration, Layout, Tile
from regime_engine.excel.reading.formulas import Reference
from regime_engine.names import written
from regime_engine.tables.addresses import COLUMNS, ROWS, Area

_LONGEST_SLICE, _LARGEST_SLICED = 40, 600
"""A larger part is taken with `sheet.part`, which is worked out once for all the formulas that read it."""


class Split(Exception):
    """The copies read different declarations. Each of `starts` begins a part that has to be written by itself."""

    def __init__(self, axis: int, starts: Sequence[int]) -> None:
        self.axis, self.starts = axis, sorted(starts)


class Shape(Enum):
    CELL = auto()
    ROW = auto()
    COLUMN = auto()
    GRID = auto()


class Written(NamedTuple):
    text: str
    shape: Shape = Shape.CELL


class End(NamedTuple):
    """One bound of a range, as it is for the first copy."""

    place: int
    moves: bool = False


Ends = list[tuple[End, End]]


def shifted(index: str, by: int) -> str:
    return f"{index} {'+' if by > 0 else '-'} {abs(by)}" if by else index


def name_of(declaration: Declaration, keys: str = "") -> str:
    index = f"[{keys}]" if keys else ""
    table = declaration.table
    return f"{table.name}{index}.{declaration.name}" if table else declaration.name + index


@define
class References:
    """For the copies that fill one part of a declaration."""

    layout: Layout
    reader: Declaration
    copies: Area
    indices: Sequence[str]
    """The name of the reader's index for each axis."""
    fixed_ranges: dict[Area, tuple[Written, dict[Declaration, None]]]
    """What has been written for a range that is the same for every copy, and what that reads."""
    used: dict[Declaration, None] = field(factory=dict)

    def here(self, axis: int, plus: int) -> str:
        """The copy's own row or column, plus a number."""
        first = self.copies.corner[axis]
        if len(self.copies.span(axis)) == 1:
            return str(first + plus)
        return shifted(self.indices[axis], first + plus - int(self.reader.key(axis, first)))

    def cells(self, reference: Reference) -> Written:
        if reference.is_cell and (found := self._one_by_one(reference.swept(self.copies))):
            return found
        area, ends = self._ends(reference)
        if area.size == 1 or any(end.moves for pair in ends for end in pair):
            return self._joined(area, self.layout.tiles(area), area, ends)
        if area not in self.fixed_ranges:
            alone = evolve(self, used={})
            self.fixed_ranges[area] = alone._joined(area, self.layout.tiles(area), area, ends), alone.used
        self.used |= self.fixed_ranges[area][1]
        return self.fixed_ranges[area][0]

    def parts(self, reference: Reference) -> Iterator[tuple[Written, Area]]:
        """The pieces that hold anything, for a function to which their arrangement does not matter."""
        area, ends = self._ends(reference)
        return ((self._tile(tile, area, ends), tile.at) for tile in self.layout.tiles(area))

    def _one_by_one(self, area: Area) -> Written | None:
        """The usual case: each copy reads one cell, and one declaration holds them all."""
        tiles = self.layout.tiles(area)
        if len(tiles) != 1 or tiles[0].at != area:
            return None
        found, moves = tiles[0].declaration, (area.top != area.bottom, area.left != area.right)
        self.used[found] = None
        keys = (self._key(tiles[0], axis, End(area.corner[axis], moves[axis])) for axis in found.axes)
        return Written(name_of(found, ", ".join(keys)))

    def typed(self, arm: Declaration) -> str:
        self.used[arm] = None
        tile = Tile(arm.area, arm, arm.area)
        return name_of(arm, ", ".join(self._key(tile, axis, End(arm.area.corner[axis], True)) for axis in arm.axes))

    def _ends(self, reference: Reference) -> tuple[Area, Ends]:
        area, ends = reference.swept(self.copies), []
        for axis in (ROWS, COLUMNS):
            span, (first, last) = self.copies.span(axis), reference.bounds(axis)
            is_reversed = [first.at(place) > last.at(place) for place in span] if first.fixed != last.fixed else [False]
            if len(set(is_reversed)) > 1:
                raise Split(axis, [span[is_reversed.index(not is_reversed[0])]])
            bounds = (last, first) if is_reversed[0] else (first, last)
            moving = [bound for bound in bounds if not bound.fixed and len(span) > 1]
            if moving:
                spans = [tile.at.span(axis) for tile in self.layout.tiles(area)]
                edges = {edge for found in spans for edge in (found.start, found.stop)}
                if starts := {edge - bound.number for edge in edges for bound in moving}.intersection(span[1:]):
                    raise Split(axis, list(starts))
            one, other = (End(bound.at(span[0]), bound in moving) for bound in bounds)
            ends.append((one, other))
        return area, ends

    def _ends_within(self, part: Area, whole: Area, ends: Ends) -> Ends:
        (top, bottom), (left, right) = ends
        return [
            (
                top if part.top == whole.top else End(part.top),
                bottom if part.bottom == whole.bottom else End(part.bottom),
            ),
            (
                left if part.left == whole.left else End(part.left),
                right if part.right == whole.right else End(part.right),
            ),
        ]

    def _key(self, tile: Tile, axis: int, end: End) -> str:
        key = tile.declaration.key(axis, end.place - tile.at.corner[axis] + tile.own.corner[axis])
        if not end.moves:
            return written(key)
        own = self.reader.key(axis, self.copies.corner[axis])
        return self.indices[axis] if key == own else shifted(self.indices[axis], int(key) - int(own))

    def _tile(self, tile: Tile, whole: Area, ends: Ends) -> Written:
        found, ends = tile.declaration, self._ends_within(tile.at, whole, ends)
        self.used[found] = None
        if all(first == last for first, last in ends):
            return Written(name_of(found, ", ".join(self._key(tile, axis, ends[axis][0]) for axis in found.axes)))
        bounds = [[self._key(tile, axis, end) for end in ends[axis]] for axis in found.axes]
        long = [axis for axis, (first, last) in zip(found.axes, bounds, strict=True) if first != last]
        if not long:
            return Written(name_of(found, ", ".join(first for first, _ in bounds)))
        shape = Shape.GRID if len(long) == 2 else Shape.ROW if long[0] else Shape.COLUMN
        is_whole = {
            axis: tile.own.span(axis) == found.area.span(axis) and not any(end.moves for end in ends[axis])
            for axis in found.axes
        }
        if all(is_whole.values()):
            return Written(name_of(found), shape)
        keys = [
            first if axis not in long else "*" if is_whole[axis] else f"{first}..{last}"
            for axis, (first, last) in zip(found.axes, bounds, strict=True)
        ]
        can_slice = all(is_whole[axis] or isinstance(found.keys[axis], range) for axis in long) and not found.table
        if can_slice and found.area.size <= _LARGEST_SLICED and max(tile.own.height, tile.own.width) <= _LONGEST_SLICE:
            return Written(name_of(found, ", ".join(keys)), shape)
        text = f"sheet.part({name_of(found)}, {', '.join(key for pair in bounds for key in pair)})"
        return Written(text, shape if len(bounds) == 1 else Shape.GRID)

    def _gap(self, area: Area, whole: Area, ends: Ends) -> Written:
        sizes = []
        for axis, (first, last) in enumerate(self._ends_within(area, whole, ends)):
            size = last.place - first.place + 1
            if first.moves == last.moves:
                sizes.append(str(size))
            else:
                own, index = int(self.reader.key(axis, self.copies.corner[axis])), self.indices[axis]
                sizes.append(shifted(index, size - own) if last.moves else f"{size + own} - {index}")
        if sizes == ["1", "1"]:
            return Written("sheet.blank()")
        return Written(f"sheet.blank({', '.join(sizes).removesuffix(', 1')})", Shape.GRID)

    def _joined(self, area: Area, tiles: list[Tile], whole: Area, ends: Ends) -> Written:
        """Cuts the area into strips, right across, until each is one declaration or is empty."""
        if not tiles:
            return self._gap(area, whole, ends)
        if tiles[0].at == area:
            return self._tile(tiles[0], whole, ends)
        options = [(axis, cuts) for axis in (ROWS, COLUMNS) if (cuts := _clean_cuts(area, tiles, axis))]
        axis, cuts = min(options, key=lambda option: len(option[1])) if options else (ROWS, [_first_edge(area, tiles)])
        span, parts = area.span(axis), []
        strips = [area.along(axis, first, stop - 1) for first, stop in pairwise([span.start, *cuts, span.stop])]
        insides: list[list[Tile]] = [[] for _ in strips]
        for tile in tiles:
            own = tile.at.span(axis)
            for place in range(bisect_right(cuts, own[0]), bisect_right(cuts, own[-1]) + 1):
                at = tile.at.overlap(strips[place]) or tile.at
                insides[place].append(Tile(at, tile.declaration, at.moved(tile.at, tile.own)))
        for strip, inside in zip(strips, insides, strict=True):
            parts.append(self._joined(strip, inside, whole, ends))
        lists = []
        for is_cell, run in groupby(parts, lambda part: part.shape is Shape.CELL):  # A list is read only on demand.
            texts = [part.text for part in run]
            lists += [f"[{', '.join(texts)}]"] if is_cell else texts
        first_end, last_end = self._ends_within(area, whole, ends)[1 - axis]
        if first_end != last_end:
            return Written(f"sheet.{'columns' if axis else 'rows'}({', '.join(lists)})", Shape.GRID)
        text = f"sheet.chain({', '.join(lists)})" if lists[1:] else lists[0]
        return Written(text, Shape.ROW if axis else Shape.COLUMN)


def _clean_cuts(area: Area, tiles: list[Tile], axis: int) -> list[int]:
    """The places at which a strip can start without cutting a tile."""
    cuts, reach, span = set(), 0, area.span(axis)
    for first, stop in sorted({(tile.at.span(axis).start, tile.at.span(axis).stop) for tile in tiles}):
        if first >= reach:
            cuts |= {reach, first}
        reach = max(reach, stop)
    return sorted(cut for cut in cuts | {reach} if span.start < cut < span.stop)


def _first_edge(area: Area, tiles: list[Tile]) -> int:
    return min(edge for tile in tiles for edge in (tile.at.top, tile.at.bottom + 1) if edge > area.top)
