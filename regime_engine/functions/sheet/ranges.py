"""Building ranges out of series, and reshaping them."""

from __future__ import annotations

from bisect import bisect_right
from functools import cmp_to_key, partial
from itertools import accumulate

from regime_engine.errors.evaluation import NoSuchKey, WrongKind
from regime_engine.errors.importing import BeyondImport
from regime_engine.functions.blank import BLANK
from regime_engine.functions.sheet.grids import Cells, Grid, lookup_key
from regime_engine.functions.sheet.registry import Lazy, function
from regime_engine.functions.sheet.values import (
    BAD_VALUE,
    NOT_AVAILABLE,
    Evaluator,
    Number,
    as_truth,
    compared,
    holds,
    is_numeric,
    spreadsheet_error,
)
from regime_engine.names import Key, as_key, written
from regime_engine.steps.series import Series, Value, as_series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done


@function()
def blank(c: Evaluator, rows: int = 1, columns: int = 1) -> Task[Value]:
    """An empty cell, or a range of them."""
    return Grid(rows, columns, lambda row, column: done(c.b.constant(BLANK))).value()


@function()
def grid(c: Evaluator, columns: Cells, rows: Value) -> Task[Value]:
    """A series with two keys, from the columns' keys and a list of values for each row's key."""
    places = {as_key(c.assume(step)): place for place, step in enumerate(columns.steps, 1)}
    lists, found = as_series(rows, None), {}
    for key in lists.keys:
        found[key] = as_series((yield lists.item(key)), None)
        if len(found[key].keys) != len(places):
            message = f"The row {written(key)} has {len(found[key].keys)} values, for {len(places)} columns."
            raise WrongKind(message, hint="Write `sheet.blank()` for an empty cell.")
    keys: dict[Key, None] = {(row, column): None for row in found for column in places}
    return Series(keys, lambda key: found[key[0]].item(places[key[1]]))  # type: ignore[index]


@function()
def part(c: Evaluator, xs: Grid, first: Step, last: Step, *columns: Step) -> Value:
    """The elements from one key to another. For a series with two keys, the first and last columns follow."""
    bounds = []
    for place, step in enumerate((first, last, *columns)[:4]):
        labels, key = xs.labels[place // 2], as_key(c.assume(step))
        if key not in labels:
            raise NoSuchKey(f"The series has no key {written(key)}.")
        bounds.append(labels.index(key))
    top, bottom = sorted(bounds[:2])
    left, right = sorted(bounds[2:]) if len(bounds) == 4 else (0, xs.width - 1)
    found = xs.part(top, left, bottom - top + 1, right - left + 1)
    return found.series() if xs.labels[1] else found.column()


def _stacked(c: Evaluator, grids: list[Grid]) -> Grid:
    starts = [0, *accumulate(found.height for found in grids)]

    def at(row: int, column: int) -> Task[Step]:
        place = bisect_right(starts, row) - 1
        if column >= grids[place].width:
            return done(c.b.fail(spreadsheet_error(NOT_AVAILABLE, "The ranges differ in size.")))
        return grids[place].at(row - starts[place], column)

    return Grid(starts[-1], max(found.width for found in grids), at)


@function()
def rows(c: Evaluator, *parts: Grid) -> Grid:
    """A range of these, one under another. A series with one key is a row."""
    return _stacked(c, [found if found.labels[1] else found.transposed() for found in parts])


@function()
def columns(c: Evaluator, *parts: Grid) -> Grid:
    """A range of these, side by side. A series with one key is a column."""
    return _stacked(c, [found.transposed() for found in parts]).transposed()


@function()
def chain(c: Evaluator, *parts: Grid) -> Value:
    """One list of all these values."""
    return _stacked(c, [found.transposed() if found.height == 1 else found for found in parts]).column()


@function()
def transpose(c: Evaluator, xs: Grid) -> Grid:
    return xs.transposed()


@function()
def height(c: Evaluator, xs: Grid) -> int:
    """ROWS: how many rows a range has."""
    return xs.height


@function()
def width(c: Evaluator, xs: Grid) -> int:
    """COLUMNS: how many columns a range has."""
    return xs.width


@function()
def element(c: Evaluator, xs: Grid, row: int, column: int) -> Task[Step]:
    """One cell of an array formula's result."""
    row, column = row - 1 if xs.height > 1 else 0, column - 1 if xs.width > 1 else 0
    if not (0 <= row < xs.height and 0 <= column < xs.width):
        raise spreadsheet_error(NOT_AVAILABLE, "The array formula fills more cells than its result has.")
    return xs.at(row, column)


@function()
def spill(c: Evaluator, xs: Grid, row: int, column: int, rows: int, columns: int) -> Task[Step]:
    """One cell of a result that had so many rows and columns when it was imported. A larger one is refused."""
    if xs.height > rows or xs.width > columns:
        message = f"This result now has {xs.height} by {xs.width} cells, but had {rows} by {columns} in the workbook."
        raise BeyondImport(message, hint="Make the change in the workbook, save it, and import it again.")
    inside = 0 < row <= xs.height and 0 < column <= xs.width
    return xs.at(row - 1, column - 1) if inside else done(c.b.constant(BLANK))


def _of_rows(found: list[list[Step]] | list[tuple[Step, ...]]) -> Cells:
    if not found:
        raise spreadsheet_error("#CALC!", "Nothing is left of the range.")
    return Cells(len(found), len(found[0]), [step for row in found for step in row])


@function()
def filter_(c: Evaluator, xs: Grid, include: Cells, if_empty: Lazy | None = None) -> Task[Value]:
    across = include.width > 1
    lines = xs.transposed() if across else xs
    if len(include.steps) != lines.height:
        raise spreadsheet_error(BAD_VALUE, "The ranges differ in size.")
    kept = [place for place, step in enumerate(include.steps) if holds(c, as_truth(c, step))]
    if not kept:
        return if_empty() if if_empty else done(_of_rows([]).grid().series())
    found = Grid(len(kept), lines.width, lambda row, column: lines.at(kept[row], column))
    return done((found.transposed() if across else found).series())


@function()
def unique(c: Evaluator, xs: Cells) -> Cells:
    first: dict[object, list[Step]] = {}
    for row in xs.rows():
        for step in row:
            c.assume(step)
        first.setdefault(tuple(map(lookup_key, row)), list(row))
    return _of_rows(list(first.values()))


@function()
def sort(c: Evaluator, xs: Cells, column: int = 1, order: int = 1) -> Cells:
    if not 0 < column <= xs.width:
        raise spreadsheet_error(BAD_VALUE, "The range has no such column.")

    def ordering(one: list[Step], other: list[Step]) -> int:
        is_ = partial(compared, c, one[column - 1], right=other[column - 1])
        return order * (holds(c, is_(sign=">")) - holds(c, is_(sign="<")))

    return _of_rows(sorted(map(list, xs.rows()), key=cmp_to_key(ordering)))


@function(columns=1, start=1, step=1)
def sequence(c: Evaluator, rows: int, columns: int, start: Number, step: Number) -> Grid:
    rows, columns = rows or 1, columns or 1
    if rows < 0 or columns < 0:
        raise spreadsheet_error(BAD_VALUE, "A range cannot have this size.")
    return Grid(rows, columns, lambda row, column: done((start + step * (row * columns + column)).step))


@function()
def mmult(c: Evaluator, a: Cells, b: Cells) -> Cells:
    if a.width != b.height or not all(is_numeric(step) or step.failed for step in (*a.steps, *b.steps)):
        raise spreadsheet_error(BAD_VALUE, "These ranges cannot be multiplied as matrices.")
    c.spend(a.height * len(b.steps))
    down = list(zip(*b.rows(), strict=True))
    return _of_rows([[c.b.add(*map(c.b.multiply, row, column)) for column in down] for row in a.rows()])
