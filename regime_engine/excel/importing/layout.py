"""Groups cells into declarations, drops those that only repeat others, and gives each series its keys."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise, product
from typing import NamedTuple

import networkx
from attrs import define, field

from regime_engine.excel.importing.labels import YEARS, Labels
from regime_engine.excel.importing.model import Kinds, Model, reads
from regime_engine.excel.importing.rewriting import whole
from regime_engine.excel.reading.formulas import Call, Formula, Reference, Unreadable, walk
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

Keys = Sequence[int | str]
_SHORTEST_LIST = (9, 4)
"""A range of so many rows, or columns, makes one series of its cells. In a shorter one each keeps its own name."""
_SHORTEST_COPY = (25, 3)
_LONG_RUN, _SHORTEST_COLUMN = 3, 4
SPACER = Call("blank")


@define(eq=False)
class Declaration:
    area: Area
    arms: list[tuple[Area, Formula | Declaration]] = field(factory=list)
    """Each part's formula, or the input that is typed there. An input has none."""
    keys: list[Keys] = field(factory=lambda: [(), ()])
    """For each axis. A range is numbers that can be counted along, and nothing means a length of one."""
    name: str = ""
    label: str = ""
    repeats: Area | None = None
    """Set for a bare link, which is not written out."""
    table: Table | None = None
    is_output: bool = False

    @property
    def is_input(self) -> bool:
        return not self.arms

    @property
    def frozen_because(self) -> str | None:
        return self.arms[0][1].reason if self.arms and isinstance(self.arms[0][1], Unreadable) else None

    @property
    def axes(self) -> list[int]:
        return [axis for axis in (ROWS, COLUMNS) if self.keys[axis]]

    def key(self, axis: int, place: int) -> int | str:
        return self.keys[axis][place - self.area.corner[axis]]

    def formulas(self) -> Iterator[tuple[Area, Formula]]:
        return ((area, arm) for area, arm in self.arms if not isinstance(arm, Declaration))


@define(eq=False)
class Table:
    """Inputs side by side that are written as one table, whose columns they name. A long one holds a single grid."""

    columns: list[Declaration]
    key: Declaration | None = None
    """The column that holds the rows' keys, if one does."""
    name: str = ""

    @property
    def area(self) -> Area:
        return self.columns[0].area._replace(right=self.columns[-1].area.right)

    @property
    def areas(self) -> list[Area]:
        """Without the columns that nothing reads."""
        found: list[Area] = []
        for area in (column.area for column in self.columns):
            is_next = found and found[-1].right + 1 == area.left
            found[len(found) - bool(is_next) :] = [found[-1]._replace(right=area.right) if is_next else area]
        return found


class Tile(NamedTuple):
    """The cells `at` some place are the cells `own` of a declaration. They differ where a link leads to it."""

    at: Area
    declaration: Declaration
    own: Area


Run = tuple[int, int, Formula | None]
"""The first and last columns of some cells of a row, and their formula, or None if they are typed."""


class Layout:
    def __init__(self, model: Model, named: Collection[Area]) -> None:
        """The cells in `named` have defined names. They and the wanted ones get declarations even if they are links."""
        self.model = model
        self.labels = {name: Labels(sheet) for name, sheet in model.book.sheets.items()}
        self.owner: dict[str, dict[Position, Declaration]] = {name: {} for name in model.book.sheets}
        self._swept: dict[tuple[str, int], set[Position]] = defaultdict(set)
        self._listed: dict[tuple[str, int], set[Position]] = defaultdict(set)
        self._is_full: dict[object, bool] = {}
        self._find_neighbours(named)
        self.declarations = [found for name in model.book.sheets for found in self._on_sheet(name)]
        self._aligned: dict[tuple[Declaration, int], list[tuple[Declaration, int]]] = defaultdict(list)
        self._tiles: dict[Area, list[Tile]] = {}
        self._drop_links([*model.wanted, *named])

    # Grouping

    def _find_neighbours(self, named: Collection[Area]) -> None:
        """Marks each cell that is read together with the one before it: by copies of a formula, or in a long range."""
        marks = set()
        for block in self.model.blocks:
            for reference, _ in reads(block.formula):
                area = reference.swept(block.area)
                shortest = (2, 2) if reference in _looked_up(block.formula) else _SHORTEST_LIST
                for axis in (ROWS, COLUMNS):
                    moves = len(block.area.span(axis)) > 1 and not all(end.fixed for end in reference.bounds(axis))
                    if (
                        block.formula is reference
                        and len(area.span(axis)) < _SHORTEST_COPY[axis]
                        and area.width < _SHORTEST_COPY[COLUMNS]
                    ):
                        continue  # A summary that repeats a few unlike values does not make them one series.
                    if axis == ROWS and area.width == 1 and area.height < min(shortest[ROWS], _SHORTEST_COLUMN):
                        continue
                    if moves or len(area.span(axis)) >= shortest[axis]:
                        marks.add(
                            (area.along(axis, area.span(axis)[1], area.span(axis)[-1]), axis, moves, reference.is_cell)
                        )
        for area, axis, moves, is_single in marks:
            cells = area.positions() if is_single else self.model.cells_in(area)
            (self._swept if moves else self._listed)[area.sheet, axis].update(cells)
        for area, axis in product((area for area in named if area.size == 1), (ROWS, COLUMNS)):
            if area.corner in self.model.inputs[area.sheet]:  # What has a defined name stays a value of its own.
                following = area.along(axis, area.corner[axis] + 1, area.corner[axis] + 1).corner
                for marked in (self._swept, self._listed):
                    marked[area.sheet, axis] -= {area.corner, following}

    def _are_read_together(self, sheet: str, axis: int, later: Position) -> bool:
        return later in self._swept[sheet, axis] or later in self._listed[sheet, axis]

    def _share_a_timeline(self, sheet: str, later: Position) -> bool:
        found = self.labels[sheet].timeline(COLUMNS, later)
        if found is None or found != self.labels[sheet].timeline(COLUMNS, (later[0], later[1] - 1)):
            return False
        if (key := (sheet, later[0], found)) not in self._is_full:  # A sparse row is some other table.
            filled = sum((later[0], column) in self.labels[sheet].sheet.cells for column in found.span)
            self._is_full[key] = 2 * filled >= len(found.span)
        return self._is_full[key]

    def _rows(self, name: str) -> Iterator[tuple[int, list[Run]]]:
        """Each stretch of a row that is one series: its row, and its runs."""
        blocks, labels = self.model.block_at[name], self.labels[name]
        for row, cells in groupby(sorted({*blocks, *self.model.inputs[name]}), lambda position: position[0]):
            runs: list[Run] = []
            for cell in cells:
                formula = blocks[cell].formula if cell in blocks else None
                goes_on = runs and runs[-1][1] == cell[1] - 1 and runs[-1][2] == formula
                if goes_on and formula is None:
                    is_label = (
                        (row, cell[1] - 1) in labels.texts and cell not in labels.texts and runs[-1][0] == cell[1] - 1
                    )
                    is_timed = self._share_a_timeline(name, cell)
                    goes_on = (
                        is_timed
                        or cell in self._swept[name, COLUMNS]
                        or (cell in self._listed[name, COLUMNS] and not is_label)
                    )
                runs[len(runs) - bool(goes_on) :] = [(runs[-1][0] if goes_on else cell[1], cell[1], formula)]
            stretches = [runs[:1]]
            for run in runs[1:]:
                stretches += [] if self._continues(name, row, stretches[-1], run) else [[]]
                stretches[-1].append(run)
            stretch = stretches[0]
            for following in stretches[1:]:
                if not self._are_only_spaced(name, row, stretch, following):
                    yield row, stretch
                    stretch = following
                elif stretch[-1][2] is following[0][2] is None:
                    stretch = [*stretch[:-1], (stretch[-1][0], following[0][1], None), *following[1:]]
                else:
                    stretch = [*stretch, (following[0][0] - 1, following[0][0] - 1, SPACER), *following]
            yield row, stretch

    def _are_only_spaced(self, sheet: str, row: int, left: list[Run], right: list[Run]) -> bool:
        """Whether one empty column parts a series, as between actual and forecast periods."""
        gap, labels, formulas = left[-1][1] + 1, self.labels[sheet], [run[2] for run in (*left, *right)]
        if right[0][0] != gap + 1 or (row, gap) in labels.sheet.cells or (row, gap) in self.model.inputs[sheet]:
            return False
        if min(gap - left[0][0], right[-1][1] - gap) < _LONG_RUN or any(isinstance(f, Unreadable) for f in formulas):
            return False
        before, after = (labels.timeline(COLUMNS, (row, column)) for column in (gap - 1, gap + 1))
        starts_again = before and after and before.line == after.line and after.first_key <= before.key(gap - 2)
        if starts_again:
            return False
        return left[-1][2] == right[0][2] is not None or gap in labels.spacers

    def _continues(self, sheet: str, row: int, stretch: list[Run], run: Run) -> bool:
        before, first = stretch[-1], (row, run[0])
        if before[1] + 1 != run[0] or before[2] is run[2] is None or Unreadable in (type(before[2]), type(run[2])):
            return False
        if self._share_a_timeline(sheet, first) or first in self._swept[sheet, COLUMNS]:
            return True
        left, right = Area(sheet, row, stretch[0][0], row, before[1]), Area(sheet, row, run[0], row, run[1])
        if (
            max(left.width, right.width) < _LONG_RUN
            or _is_total(run[2], right, left)
            or _is_total(before[2], left, right)
        ):
            return False
        is_timed = any(self.labels[sheet].timeline(COLUMNS, (row, column)) for column in (before[1], run[0]))
        return first in self._listed[sheet, COLUMNS] or not (is_timed or None in (before[2], run[2]))

    def _on_sheet(self, name: str) -> list[Declaration]:
        groups: list[list[tuple[Area, Formula | None]]] = []
        above: dict[tuple[int, tuple[Run, ...]], int] = {}
        for row, stretch in self._rows(name):
            place = above.pop((row - 1, tuple(stretch)), None)
            is_typed = all(run[2] is None for run in stretch)
            cells = ((row, column) for column in range(stretch[0][0], stretch[-1][1] + 1))
            if place is None or (is_typed and not any(self._are_read_together(name, ROWS, cell) for cell in cells)):
                place = len(groups)
                groups.append([(Area(name, row, left, row, right), formula) for left, right, formula in stretch])
            groups[place] = [(area._replace(bottom=row), formula) for area, formula in groups[place]]
            above[row, tuple(stretch)] = place
        found = []
        for arms in self._stacked(name, groups):
            series = Declaration(_around(arms))
            if any(formula for _, formula in arms):
                series.arms = [(area, formula or Declaration(area)) for area, formula in arms]
            self.owner[name].update(dict.fromkeys(series.area.positions(), series))
            found += [*(arm for _, arm in series.arms if isinstance(arm, Declaration)), series]
        return found

    def _stacked(
        self, name: str, groups: list[list[tuple[Area, Formula | None]]]
    ) -> list[list[tuple[Area, Formula | None]]]:
        """A series that runs down the sheet may have rows that differ, such as its first."""
        ending: dict[tuple[int, int, int], list[tuple[Area, Formula | None]]] = {}
        found = []
        for arms in groups:
            area = _around(arms)
            upper = ending.pop((area.top - 1, area.left, area.right), None)
            if upper and self._continues_down(_around(upper), upper[-1][1], area, arms[0][1]):
                upper += arms
            else:
                found.append(upper := arms)
            ending[area.bottom, area.left, area.right] = upper
        return found

    def _continues_down(self, upper: Area, last: Formula | None, lower: Area, first: Formula | None) -> bool:
        if Unreadable in (type(last), type(first)) or last is first is None:
            return False
        is_swept = lower.corner in self._swept[lower.sheet, ROWS]
        if max(upper.height, lower.height) < (2 if is_swept and lower.width == 1 else _LONG_RUN):
            return False
        is_listed = lower.width == 1 and lower.corner in self._listed[lower.sheet, ROWS] and None not in (last, first)
        return is_swept or (is_listed and bool(self.labels[lower.sheet].timeline(ROWS, lower.corner)))

    # Reading through links

    def tiles(self, area: Area) -> list[Tile]:
        """The declarations that hold an area's cells. What they leave out is empty."""
        if area not in self._tiles:
            found, pending = [], [(area, area)]
            while pending:
                at, cells = pending.pop()
                for declaration, own in self._owners(cells):
                    if declaration.repeats:
                        pending.append((own.moved(cells, at), own.moved(declaration.area, declaration.repeats)))
                    else:
                        found.append(Tile(own.moved(cells, at), declaration, own))
            self._tiles[area] = sorted(found, key=lambda tile: tile.at)
        return self._tiles[area]

    def _owners(self, area: Area) -> list[tuple[Declaration, Area]]:
        owner = self.owner[area.sheet]
        if (first := owner.get(area.corner)) and first.area.holds(area):
            return [(first, area)]
        is_small = area.size <= len(owner)
        found = dict.fromkeys(map(owner.get, area.positions()) if is_small else owner.values())
        return [(one, own) for one in found if one and (own := one.area.overlap(area))]

    def _drop_links(self, named: Collection[Area]) -> None:
        kept = {self.owner[area.sheet].get(area.corner) for area in named}
        for block in self.model.blocks:  # What a data table sets has to be the very cell.
            if isinstance(block.formula, Call) and block.formula.name == "WHAT.IF":
                cells = (
                    cell.swept(block.area) for cell in block.formula.arguments[1::2] if isinstance(cell, Reference)
                )
                kept.update(self.owner[cell.sheet].get(cell.corner) for cell in cells)
        for declaration in self.declarations:
            formulas = {arm for _, arm in declaration.arms} - {SPACER}
            formula = formulas.pop() if len(formulas) == 1 else None
            if not isinstance(formula, Reference) or declaration in kept:
                continue
            own, target = declaration.area, formula.swept(declaration.area)
            if (target.height, target.width) != (own.height, own.width):
                continue
            kinds = ((arm, self.model.kinds_in(area.moved(own, target))) for area, arm in declaration.arms)
            if any(
                found != Kinds.BLANK if arm is SPACER else found & (Kinds.BLANK | Kinds.DATE) for arm, found in kinds
            ):
                continue
            if not any(tile.declaration is declaration for tile in self.tiles(target)):
                declaration.repeats = target
            self._tiles.clear()

    def restore(self, link: Declaration) -> None:
        link.repeats = None
        self._tiles.clear()

    def dependencies(self) -> networkx.DiGraph[Declaration]:
        """An edge from each declaration to each that it reads, links among them."""
        graph: networkx.DiGraph[Declaration] = networkx.DiGraph()
        graph.add_nodes_from(self.declarations)
        for reader in self.declarations:
            areas = dict.fromkeys(found.swept(area) for area, arm in reader.formulas() for found, _ in reads(arm))
            graph.add_edges_from((reader, read) for area in areas for read, _ in self._owners(area))
        return graph

    # Keys

    def choose_keys(self) -> None:
        written = [found for found in self.declarations if not found.repeats]
        starts: dict[str, Counter[int]] = defaultdict(Counter)
        for found in written:
            starts[found.area.sheet][found.area.left] += found.area.width - 1

        def numbered(found: Declaration, axis: int) -> range:
            """Rows go by their numbers, and columns count from where most of the sheet's series start."""
            span, before = found.area.span(axis), starts[found.area.sheet].most_common(1)[0][0] - 1 if axis else 0
            return range(span.start - before, span.stop - before)

        for found in written:
            for axis in (axis for axis in (ROWS, COLUMNS) if len(found.area.span(axis)) > 1):
                labels = self.labels[found.area.sheet]
                found.keys[axis] = (
                    labels.periods(axis, found.area) or labels.keys(axis, found.area) or numbered(found, axis)
                )
        # A label can stand for a place only where all that is read along with it has the same label.
        alike: dict[tuple[Declaration, int], list[Declaration]] = defaultdict(list)
        pending = []
        for found in written:
            for axis, other, agrees in self._pairings(found):
                alike[found, axis].append(other)
                alike[other, axis].append(found)
                pending += [] if agrees else [(found, axis), (other, axis)]
        lists = sorted(
            (d for d in written if d.is_input and d.axes == [ROWS]),
            key=lambda d: (d.area.sheet, d.area.top, d.area.bottom, d.area.left),
        )
        for one, other in pairwise(lists):  # The columns of one table.
            if one.area.along(COLUMNS, one.area.left + 1, one.area.left + 1) == other.area:
                alike[one, ROWS].append(other)
                alike[other, ROWS].append(one)
        while pending:
            found, axis = pending.pop()
            if not isinstance(found.keys[axis], range):
                found.keys[axis] = numbered(found, axis)
                pending += [(other, axis) for other in alike[found, axis]]
        self._spread_years(written)

    def _spread_years(self, written: list[Declaration]) -> None:
        """A series with no timeline of its own takes the years of one that it is read along with."""

        def has_years(found: Declaration, axis: int) -> bool:
            return found.keys[axis][0] in YEARS and (axis == COLUMNS or found.keys[axis][0] != found.area.top)

        pending = [(found, axis) for found in written for axis in found.axes if has_years(found, axis)]
        while pending:
            found, axis = pending.pop()
            for other, distance in self._aligned[found, axis]:
                fits = len(other.keys[axis]) <= len(found.keys[axis]) + 1
                if fits and not has_years(other, axis) and not self.labels[other.area.sheet].periods(axis, other.area):
                    first = int(found.keys[axis][0]) + distance
                    other.keys[axis] = range(first, first + len(other.keys[axis]))
                    pending += [(other, axis)] * has_years(other, axis)

    def _align(self, axis: int, reader: Declaration, other: Declaration, distance: int) -> None:
        """`distance` is from the reader's first key to the other's."""
        self._aligned[reader, axis].append((other, distance))
        self._aligned[other, axis].append((reader, -distance))

    def _pairings(self, reader: Declaration) -> Iterator[tuple[int, Declaration, bool]]:
        """Each series that is indexed by one of the reader's keys, and whether their labels agree."""
        for area, arm in reader.arms:
            for axis in (axis for axis in (ROWS, COLUMNS) if len(area.span(axis)) > 1):
                if isinstance(arm, Declaration):
                    self._align(axis, reader, arm, area.corner[axis] - reader.area.corner[axis])
                    yield axis, arm, list(arm.keys[axis]) == [reader.key(axis, place) for place in area.span(axis)]
                    continue
                if any(
                    isinstance(part, Call) and part.name == "HERE" and whole(part.arguments[0]) == axis
                    for part in walk(arm)
                ):
                    yield axis, reader, False
                for reference, _ in reads(arm):
                    first, last = reference.bounds(axis)
                    if first.fixed and last.fixed:
                        continue
                    yield from [(axis, reader, False)] * (first != last)
                    for at, other, own in self.tiles(reference.swept(area)):
                        places = zip(at.span(axis), own.span(axis), strict=True)
                        is_abreast = first == last and (first.number == 0 or reference.sheet != area.sheet)
                        if is_abreast and len(own.span(axis)) > 1:
                            start = at.corner[axis] - first.number - own.corner[axis] + other.area.corner[axis]
                            self._align(axis, reader, other, start - reader.area.corner[axis])
                        is_settled = isinstance(reader.keys[axis], range) and isinstance(other.keys[axis], range)
                        if len(own.span(axis)) > 1 and not is_settled:
                            pairs = ((reader.key(axis, a - first.number), other.key(axis, b)) for a, b in places)
                            yield axis, other, first == last and all(a == b for a, b in pairs)


@lru_cache(maxsize=1024)
def _looked_up(formula: Formula) -> set[Formula]:
    calls = (
        part for part in walk(formula) if isinstance(part, Call) and re.search("lookup|position|index|ifs", part.name)
    )
    return {argument for found in calls for argument in found.arguments}


def _around(arms: Sequence[tuple[Area, object]]) -> Area:
    return arms[0][0]._replace(bottom=arms[-1][0].bottom, right=arms[-1][0].right)


def _is_total(formula: Formula | None, own: Area, other: Area) -> bool:
    areas = (reference.swept(own) for reference, _ in reads(formula) if not reference.is_cell) if formula else ()
    return own.width == 1 and any(area.sheet == other.sheet and area.overlap(other) for area in areas)
