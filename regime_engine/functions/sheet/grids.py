"""A series seen as a range of cells. One with pairs for keys has rows and columns, and any other is a column."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import product
from typing import Any

from attrs import frozen

from regime_engine.errors.evaluation import WrongKind
from regime_engine.functions.blank import BLANK
from regime_engine.functions.sheet.values import Evaluator, as_number, is_numeric, rank_of
from regime_engine.names import Key
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Series, Value, as_step, is_missing
from regime_engine.steps.step import TIED, Step
from regime_engine.steps.tasks import Task, done

_WORTH_KEEPING = 16


@frozen
class _Places(Collection[Key]):
    """The keys of a range that has no labels: pairs of a row and a column, from 1."""

    height: int
    width: int

    def __len__(self) -> int:
        return self.height * self.width

    def __iter__(self) -> Iterator[Key]:
        return product(range(1, self.height + 1), range(1, self.width + 1))

    def __contains__(self, key: object) -> bool:
        is_pair = isinstance(key, tuple) and len(key) == 2
        return is_pair and key[0] in range(1, self.height + 1) and key[1] in range(1, self.width + 1)  # type: ignore[index]


@frozen(eq=False)
class Grid:
    """A cell is worked out only when it is asked for, so a lookup makes no false loop."""

    height: int
    width: int
    at: Callable[[int, int], Task[Step]]
    """From a row and a column, each from 0."""
    labels: tuple[Sequence[Key], Sequence[Key]] = ((), ())

    def part(self, top: int, left: int, height: int, width: int) -> Grid:
        return Grid(height, width, lambda row, column: self.at(top + row, left + column))

    def transposed(self) -> Grid:
        return Grid(self.width, self.height, lambda row, column: self.at(column, row))

    def series(self) -> Series:
        def item(key: Any) -> Task[Step]:
            return self.at(key[0] - 1, key[1] - 1)

        return Series(_Places(self.height, self.width), item)

    def column(self) -> Series:
        """The first column, as a list."""
        return Series(range(1, self.height + 1), lambda key: self.at(key - 1, 0))  # type: ignore[operator, arg-type]

    def value(self) -> Task[Value]:
        """One cell is a single value."""
        return self.at(0, 0) if self.height == self.width == 1 else done(self.series())


@frozen(eq=False)
class Cells:
    """A range with every cell worked out, row by row."""

    height: int
    width: int
    steps: Sequence[Step]

    def grid(self) -> Grid:
        return Grid(self.height, self.width, lambda row, column: done(self.steps[row * self.width + column]))

    def rows(self) -> list[Sequence[Step]]:
        return [self.steps[row * self.width : (row + 1) * self.width] for row in range(self.height)]

    def places(self, c: Evaluator) -> dict[object, list[int]] | None:
        """Where each value stands, by `lookup_key`. None for a list that is better searched, as a short one is."""
        if len(self.steps) <= _WORTH_KEEPING:
            return None
        if self not in c.shared:
            c.shared[self] = None
            if not any(step.open or step.flags & TIED or step.kind is Kind.DATE for step in self.steps):
                found = c.shared[self] = {}
                for place, step in enumerate(self.steps):
                    if step.live and not step.failed:
                        c.assume(step)
                    found.setdefault(lookup_key(step), []).append(place)
        return c.shared[self]  # type: ignore[no-any-return]


def lookup_key(step: Step) -> object:
    rank = rank_of(step)
    return None if rank is None else (rank, step.exact.casefold() if rank == 1 else step.exact)


def numbers_in(c: Evaluator, *ranges: Cells) -> list[Step]:
    """Text, truth values and blanks are left out. An error stays in, and so becomes the result."""
    return [as_number(c, step) for cells in ranges for step in cells.steps if is_numeric(step) or step.failed]


def grid_of(c: Evaluator, value: Value) -> Grid:
    if not isinstance(value, Series):
        step = cell_of(c, value)
        return Grid(1, 1, lambda row, column: done(step))
    if (known := c.shared.get((Grid, value))) is not None:
        return known  # type: ignore[no-any-return]
    series = c.settle(value)
    rows: Sequence[Any]
    columns: Sequence[Any]
    if isinstance(series.keys, _Places):
        rows, columns = range(1, series.keys.height + 1), range(1, series.keys.width + 1)
    elif (rows := list(series.keys)) and isinstance(rows[0], tuple):
        rows, columns = (list(dict.fromkeys(key[axis] for key in rows)) for axis in (0, -1))  # type: ignore[index]
        if len(rows) * len(columns) != len(series.keys):
            raise WrongKind("This series is no rectangle of rows and columns.", hint="Give it every pair of keys.")
    else:
        columns = ()

    def at(row: int, column: int) -> Task[Step]:
        return cell_of(c, (yield series.item((rows[row], columns[column]) if columns else rows[row])))

    grid = Grid(len(rows), len(columns) or 1, at, (rows, columns))
    if len(series.keys) > _WORTH_KEEPING:
        c.shared[Grid, value] = grid
    return grid


def cell_of(c: Evaluator, value: Value) -> Step:
    if type(value) is Step:
        return c.b.constant(BLANK) if value.kind is None and is_missing(value) else value
    return as_step(c.b, value, None)


def cells_of(c: Evaluator, value: Value) -> Task[Cells]:
    """A long range is worked out once, in a node of its own that every user of it reads."""
    if not isinstance(value, Series):
        return Cells(1, 1, [cell_of(c, value)])
    grid = grid_of(c, value)
    if grid.height * grid.width <= _WORTH_KEEPING:
        return (yield from _worked_out(c, grid))
    if (Cells, value) not in c.shared:
        found: list[Cells] = []

        def task() -> Task[Value]:
            found[:] = [(yield from _worked_out(c, grid))]
            return c.b.true

        c.shared[Cells, value] = c.wrap(task), found
    node, result = c.shared[Cells, value]
    outcome = yield from c.read(node)
    if not result:
        raise outcome.exact  # type: ignore[union-attr]
    return result[0]  # type: ignore[no-any-return]


def _worked_out(c: Evaluator, grid: Grid) -> Task[Cells]:
    steps = []
    c.spend(grid.height * grid.width // _WORTH_KEEPING)
    for row, column in product(range(grid.height), range(grid.width)):
        steps.append((yield from grid.at(row, column)))
    return Cells(grid.height, grid.width, steps)
