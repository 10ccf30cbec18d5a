"""Finding a cell by its value, its place or its address."""

from __future__ import annotations

from regime_engine.errors.importing import BeyondImport
from regime_engine.functions.blank import BLANK
from regime_engine.functions.sheet.grids import Cells, Grid, cells_of, lookup_key
from regime_engine.functions.sheet.registry import Lazy, function
from regime_engine.functions.sheet.values import (
    BAD_REFERENCE,
    BAD_VALUE,
    NOT_AVAILABLE,
    Evaluator,
    as_text,
    compared,
    holds,
    is_blank,
    rank_of,
    spreadsheet_error,
    wildcards,
)
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Value, as_series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done
from regime_engine.tables.addresses import LAST_COLUMN, LAST_ROW, Area, column_letters


def _exactly(c: Evaluator, x: Step, xs: Cells, *, wild: bool, backwards: bool = False) -> int | None:
    rank, order = rank_of(x), range(len(xs.steps))[:: -1 if backwards else 1]
    if wild and rank == 1 and not {"*", "?", "~"}.isdisjoint(text := c.assume(x)):
        pattern = wildcards(text)
        return next((n for n in order if rank_of(xs.steps[n]) == 1 and pattern.fullmatch(c.assume(xs.steps[n]))), None)
    if rank is not None and x.kind is not Kind.DATE and (places := xs.places(c)) is not None:
        if x.live:
            c.assume(x)
        order = places.get(lookup_key(x), [])[:: -1 if backwards else 1]  # type: ignore[assignment]
    alike = (n for n in order if rank is not None and rank_of(xs.steps[n]) == rank)
    return next((n for n in alike if holds(c, compared(c, x, "=", xs.steps[n]))), None)


def _by_halving(c: Evaluator, x: Step, xs: Cells, sign: str) -> int | None:
    """A spreadsheet's binary search. On a list that is out of order it gives the spreadsheet's answer, not the best."""
    rank, low, high, found = 0 if is_blank(x) else rank_of(x), 0, len(xs.steps) - 1, None
    while low <= high:
        middle = (low + high) // 2
        place = next((n for n in range(middle, high + 1) if rank_of(xs.steps[n]) == rank), None)
        if place is None or not holds(c, compared(c, xs.steps[place], sign, x)):
            high = middle - 1
        elif holds(c, compared(c, xs.steps[place], "=", x)):
            while place < high and _same(c, x, xs.steps[place + 1]):
                place += 1
            return place
        else:
            found, low = place, place + 1
    return found


def _same(c: Evaluator, x: Step, other: Step) -> bool:
    return rank_of(other) == rank_of(x) and holds(c, compared(c, x, "=", other))


def _nearest(c: Evaluator, x: Step, xs: Cells, sign: str) -> int | None:
    best = None
    for place, step in enumerate(xs.steps):
        if rank_of(step) == rank_of(x) and holds(c, compared(c, step, sign, x)):
            best = place if best is None or holds(c, compared(c, xs.steps[best], sign, step)) else best
    return best


def _place(c: Evaluator, x: Step, xs: Cells, mode: int) -> int | None:
    if x.failed:
        raise x.exact
    if xs.height > 1 and xs.width > 1:
        return None
    return _by_halving(c, x, xs, "<=" if mode > 0 else ">=") if mode else _exactly(c, x, xs, wild=True)


def _x_place(c: Evaluator, x: Step, xs: Cells, mode: int, search: int) -> int | None:
    if x.failed:
        raise x.exact
    if is_blank(x):
        return next((place for place, step in enumerate(xs.steps) if is_blank(step)), None)
    place = _exactly(c, x, xs, wild=mode == 2, backwards=search == -1)
    return _nearest(c, x, xs, "<" if mode < 0 else ">") if place is None and abs(mode) == 1 else place


def _found(c: Evaluator, x: Step, place: int | None) -> int:
    if place is None:
        raise spreadsheet_error(NOT_AVAILABLE, f'The lookup does not find "{as_text(c, x)[:40]}".')
    return place


@function()
def position(c: Evaluator, x: Step, xs: Cells, mode: int = 0) -> int:
    """MATCH: where x stands, from 1. Mode 1 finds the last value not above x in a rising list, and -1 the reverse."""
    return _found(c, x, _place(c, x, xs, mode)) + 1


@function()
def xmatch(c: Evaluator, x: Step, xs: Cells, mode: int = 0, search: int = 1) -> int:
    return _found(c, x, _x_place(c, x, xs, mode, search)) + 1


@function()
def lookup(c: Evaluator, x: Step, keys: Cells, values: Grid, mode: int = 0) -> Task[Value]:
    """The value that stands where x does among the keys. The mode is as in `sheet.position`."""
    return index(c, values, _found(c, x, _place(c, x, keys, mode)) + 1)


@function()
def xlookup(
    c: Evaluator, x: Step, keys: Cells, values: Grid, otherwise: Lazy | None = None, mode: int = 0, search: int = 1
) -> Task[Value]:
    place = _x_place(c, x, keys, mode, search)
    if place is None and otherwise:
        return otherwise()
    lines = values.transposed() if keys.width > 1 else values
    if lines.height != len(keys.steps):
        raise spreadsheet_error(BAD_VALUE, "The ranges differ in size.")
    line = lines.part(_found(c, x, place), 0, 1, lines.width)
    return (line.transposed() if keys.width > 1 else line).value()


@function()
def vlookup(c: Evaluator, x: Step, table: Grid, column: int, is_sorted: bool = True) -> Task[Value]:
    keys = yield from cells_of(c, table.part(0, 0, table.height, 1).series())
    row = _found(c, x, _place(c, x, keys, is_sorted)) + 1
    return (yield from index(c, table, row, column or -1))


@function()
def hlookup(c: Evaluator, x: Step, table: Grid, row: int, is_sorted: bool = True) -> Task[Value]:
    return vlookup(c, x, table.transposed(), row, is_sorted)


@function()
def index(c: Evaluator, xs: Grid, row: int, column: int | None = None) -> Task[Value]:
    """INDEX: the cell in this row and column, each from 1. Zero means all of them."""
    if column is None:
        row, column = (1, row) if xs.height == 1 else (row, 0)
    if not (0 <= row <= xs.height and 0 <= column <= xs.width):
        raise spreadsheet_error(BAD_VALUE if min(row, column) < 0 else BAD_REFERENCE, "The range has no such cell.")
    return xs.part(max(row - 1, 0), max(column - 1, 0), 1 if row else xs.height, 1 if column else xs.width).value()


@function()
def offset(c: Evaluator, xs: Grid, row: int, column: int, height: int = 1, width: int = 1) -> Task[Value]:
    """OFFSET: so many rows and columns from this cell of xs, counting from 1. Past its end all is blank."""
    row, column = row + min(height + 1, 0), column + min(width + 1, 0)
    if row < 1 or column < 1 or not height or not width:
        raise spreadsheet_error(BAD_REFERENCE, "This range lies off the sheet.")

    def at(down: int, across: int) -> Task[Step]:
        return xs.at(down, across) if down < xs.height and across < xs.width else done(c.b.constant(BLANK))

    return Grid(0, 0, at).part(row - 1, column - 1, abs(height), abs(width)).value()


@function()
def indirect(c: Evaluator, address: str, ranges: Value) -> Task[Value]:
    """INDIRECT: the range with this address, which must be one of those that were imported."""
    known = as_series(ranges, None)
    for key in known.keys:
        if str(key).casefold() == address.casefold():
            return known.item(key)
    hint = "Add it to this list, or make the change in the workbook, save it, and import it again."
    raise BeyondImport(f'This now reads "{address}", which was not imported for it.', hint=hint)


@function()
def address(c: Evaluator, row: int, column: int, style: int = 1, is_a1: bool = True, sheet: str = "") -> str:
    if not (0 < row <= LAST_ROW and 0 < column <= LAST_COLUMN and 0 < style <= 4 and is_a1):
        raise spreadsheet_error(BAD_VALUE, "There is no such address.")
    lead = Area.of(sheet, (1, 1)).quoted().removesuffix("A1") if sheet else ""
    return f"{lead}{'$' * (style % 2)}{column_letters(column)}{'$' * (style < 3)}{row}"
