"""`hard-coded` and `pattern-break`: a cell that interrupts, or ends, a run of one copied formula."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, takewhile

from attrs import frozen

from regime_engine.excel.audit.flags import (
    TYPED,
    Flag,
    content,
    formula_shown,
    is_arithmetic_on_numbers,
    moved,
    references,
    shown,
)
from regime_engine.excel.importing.model import anchored
from regime_engine.excel.reading.formulas import Call, Constant, Formula, Reference, Unreadable
from regime_engine.excel.reading.workbook import Workbook, Worksheet
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

_LONGEST_GAP, _SHORTEST_RUN, _NEARBY = 3, 3, 12
_CLOSE = 0.2
_AROUND = (*range(-_NEARBY, 0), *range(1, _NEARBY + 1))


def broken_patterns(book: Workbook) -> Iterator[Flag]:
    for sheet in book.sheets.values():
        contents = {position: held for position in sheet.cells if (held := content(sheet, position))}
        found: dict[Position, Position] = {}
        for axis in (COLUMNS, ROWS):
            lines = _Lines(book, sheet, contents, axis)
            found = dict(lines.odd_cells()) | found
        yield from (_flag(sheet, position, model) for position, model in sorted(found.items()))


def _flag(sheet: Worksheet, position: Position, model: Position) -> Flag:
    cell, usual = Area.of(sheet.name, position), sheet.cells[model].formula
    assert usual
    beside = f"{Area.of('', model).cells} has {formula_shown(sheet, model)}"
    if content(sheet, position) is TYPED:
        typed = formula_shown(sheet, position) or shown(sheet.value(position))
        return Flag("hard-coded", [cell], f"{typed} is typed into a run of formulas: {beside}.", {cell: usual})
    own = sheet.cells[position].formula
    code, fault = "pattern-break", "is unlike its neighbours"
    if own and _has_shorter_range(anchored(own, position), anchored(usual, position)):
        code, fault = "short-range", "takes fewer cells than its neighbours"
    return Flag(code, [cell], f"{formula_shown(sheet, position)} {fault}: {beside}.", {cell: usual})


def _differences(one: Formula, other: Formula) -> list[tuple[Formula, Formula]]:
    """The smallest parts in which two formulas differ."""
    if one == other:
        return []
    if isinstance(one, Call) and isinstance(other, Call) and len(one.arguments) == len(other.arguments):
        inner = [pair for a, b in zip(one.arguments, other.arguments, strict=True) for pair in _differences(a, b)]
        if one.name == other.name:
            return inner
    return [(one, other)]


def _has_shorter_range(own: Formula, usual: Formula) -> bool:
    at = Area.of("", (1, 1))
    return all(
        isinstance(a, Reference) and isinstance(b, Reference) and a.sheet == b.sheet and b.swept(at).holds(a.swept(at))
        for a, b in _differences(own, usual)
    )


def _is_near_miss(own: Formula, usual: Formula) -> bool:
    """Whether only a reference, a number or a sign differs, or a number has been tacked on."""

    def is_slight(a: Formula, b: Formula) -> bool:
        if isinstance(a, Reference) and isinstance(b, Reference):
            return a.sheet == b.sheet and any(a.bounds(axis) == b.bounds(axis) for axis in (ROWS, COLUMNS))
        if is_arithmetic_on_numbers(a) or not isinstance(a, Call):
            return not isinstance(a, Reference) and not isinstance(b, Call)
        if isinstance(b, Call) and a.arguments == b.arguments:
            return True
        return [part for part in a.arguments if not is_arithmetic_on_numbers(part)] == [b]

    differences = _differences(own, usual)
    is_tacked_on = isinstance(own, Call) and usual in own.arguments and is_slight(own, usual)
    return is_tacked_on or (len(differences) == 1 and is_slight(*differences[0]))


@frozen
class _Lines:
    """A sheet's rows, or its columns."""

    book: Workbook
    sheet: Worksheet
    contents: dict[Position, Formula | str]
    axis: int

    def at(self, position: Position, by: int = 0) -> Formula | str | None:
        return self.contents.get(moved(position, self.axis, by))

    def run(self, position: Position, step: int) -> int:
        """How many cells hold the same as this one, itself included, going one way."""
        return sum(1 for _ in takewhile(lambda n: self.at(position, n * step) == self.at(position), count()))

    def odd_cells(self) -> Iterator[tuple[Position, Position]]:
        """Each with the neighbour whose formula it would be expected to have."""
        for model, usual in self.contents.items():
            if isinstance(usual, str | Constant | Unreadable):
                continue
            for step in (1, -1):
                if self.at(model, step) not in (None, usual):
                    cells = self._interruption(model, usual, step)
                    if cells is None:
                        cells = [moved(model, self.axis, step)] * self._has_odd_end(model, usual, step)
                    if not cells and self._is_typed_total(beside := moved(model, self.axis, step), usual):
                        cells = [beside]
                    yield from ((cell, model) for cell in cells if self._is_unexplained(cell, usual))

    def _interruption(self, model: Position, usual: Formula, step: int) -> list[Position] | None:
        """The cells before the run resumes, if it is long enough to be a pattern. None if it does not resume."""
        ahead = takewhile(self.contents.__contains__, (moved(model, self.axis, n * step) for n in count(1)))
        for gap, resumes in zip(range(_LONGEST_GAP + 1), ahead, strict=False):
            if self.at(resumes) == usual:
                cells = [moved(model, self.axis, n * step) for n in range(1, gap + 1)]
                support = self.run(model, -step) + self.run(resumes, step)
                if support < gap + 2 + (not self._moving(usual) and self.at(cells[0]) is not TYPED) and not (
                    support == gap + 1 == 2 and self.axis == COLUMNS and self._is_uniform(model, step, usual)
                ):
                    return []
                widest = 2 if support > _SHORTEST_RUN else 1
                cells = [cell for cell in cells if self._stripe(cell, model, resumes) <= widest]
                if self.axis == ROWS:  # A list may have an item of another sort, which lacks what the rest read.
                    return [c for c in cells if self.at(c) is TYPED or self._can_be_copied(usual, model, c)]
                return cells
        return None

    def _is_typed_total(self, cell: Position, usual: Formula) -> bool:
        """Totals come in short runs, so the evidence is that the number is close to the sum of its own line."""
        if self.at(cell) is not TYPED or not (isinstance(usual, Call) and usual.name == "SUM"):
            return False
        terms, typed = usual.arguments[0] if len(usual.arguments) == 1 else None, self.sheet.value(cell)
        if not isinstance(terms, Reference) or terms.sheet or set(terms.bounds(self.axis)) != {(0, False)}:
            return False
        area = terms.swept(Area.of("", cell)).overlap(self.sheet.used)
        values = [x for x in map(self.sheet.value, area.positions() if area else ()) if type(x) is float]
        is_close = type(typed) is float and abs(typed - sum(values)) < abs(typed) * _CLOSE
        return is_close and len(values) >= _SHORTEST_RUN and not {self.at(cell, 1), self.at(cell, -1)} & {TYPED}

    def _stripe(self, cell: Position, model: Position, resumes: Position) -> int:
        """In how many adjoining lines the same thing interrupts, as a column of totals or of inputs does."""
        across = 1 - self.axis

        def interrupts(by: int) -> bool:
            found, before, after = (self.at(moved(position, across, by)) for position in (cell, model, resumes))
            is_kin = found == self.at(cell) or (before == after and TYPED not in (found, self.at(cell)))
            return is_kin and found is not None and before not in (found, None)

        return 1 + sum(1 for step in (1, -1) for _ in takewhile(interrupts, range(step, step * _NEARBY, step)))

    def _is_unexplained(self, cell: Position, usual: Formula) -> bool:
        own = self.contents[cell]
        if cell in self.sheet.arrays and self.sheet.arrays[cell].area.size > 1:
            return False
        if isinstance(own, str):
            return True
        if not self._moving(own) and any(self.at(cell, by) == own for by in (*range(-6, -1), *range(2, 7))):
            return False  # The line picks among a few cells.
        is_total = self._sums_own_line(own) and not self._sums_own_line(usual)
        is_step = isinstance(own, Reference) and isinstance(usual, Reference) and self._is_in_own_line(usual)
        is_step = is_step and not self._is_in_own_line(own)  # type: ignore[arg-type]  # A new value is carried on.
        return not (is_total or is_step) and anchored(own, cell) != anchored(usual, cell)

    def _sums_own_line(self, formula: Formula) -> bool:
        inside = [r for r in references(formula) if self._is_in_own_line(r)]
        return len(inside) > 2 or any(not reference.is_cell for reference in inside)

    def _is_in_own_line(self, reference: Reference) -> bool:
        return reference.sheet in (None, self.sheet.name) and set(reference.bounds(1 - self.axis)) == {(0, False)}

    # The first and last periods often have their own logic, so an end needs more evidence.

    def _has_odd_end(self, model: Position, usual: Formula, step: int) -> bool:
        cell = moved(model, self.axis, step)
        own, beyond = self.contents[cell], self.at(cell, step)
        is_list_of_links = self.axis == ROWS and isinstance(usual, Reference) and usual.sheet is not None
        shortest = 2 * _SHORTEST_RUN if is_list_of_links else _SHORTEST_RUN - (self.axis == COLUMNS)
        if self.run(model, -step) < shortest or (own == beyond and not self._is_second_start(model, usual, step)):
            return False
        if not isinstance(own, str) and not _is_near_miss(anchored(own, cell), anchored(usual, cell)):
            return False
        reach = self._reach(usual, step)
        if reach and not (self.at(cell, step * reach) and self._votes(cell, step * reach)[0]):
            return False
        return self._can_be_copied(usual, model, cell) and self._is_uniform(model, step, usual)

    def _is_second_start(self, model: Position, usual: Formula, step: int) -> bool:
        """Whether a line that grows from a typed first period has its second typed too, as no other line has."""
        cell = moved(model, self.axis, step)
        if self.at(cell) is not TYPED or self.at(cell, 2 * step) or self._reach(usual, step) != 1:
            return False
        others = (moved(cell, 1 - self.axis, line) for line in _AROUND)
        has_actuals = any(self.at(other) is TYPED and self.at(other, -step) not in (TYPED, None) for other in others)
        return not has_actuals and self.run(model, -step) >= _SHORTEST_RUN

    def _reach(self, formula: Formula | str, step: int) -> int:
        """How many periods back or on it reads, in this direction."""
        found = () if isinstance(formula, str) else references(formula)
        ends = (bound for r in found if r.sheet in (None, self.sheet.name) for bound in r.bounds(self.axis))
        return max([0, *(bound.number * step for bound in ends if not bound.fixed)])

    def _moving(self, formula: Formula) -> list[Reference]:
        return [r for r in references(formula) if not any(bound.fixed for bound in r.bounds(self.axis))]

    def _can_be_copied(self, usual: Formula, model: Position, cell: Position) -> bool:
        """Whether the formula would find there the same kinds of cell that it reads where it is."""
        for reference in self._moving(usual):
            if source := self.book.sheet(reference.sheet or self.sheet.name):
                was, would_be = (reference.swept(Area.of("", at)).corner for at in (model, cell))
                if content(source, was) and not content(source, would_be):
                    return False
        return True

    def _votes(self, cell: Position, by: int) -> tuple[int, int]:
        """Of the nearby lines, how many carry on from this place to another, and how many change there."""
        carry_on = change = 0
        for line in _AROUND:
            here = moved(cell, 1 - self.axis, line)
            one, other = self.at(here), self.at(here, by)
            if one is TYPED and other is TYPED:
                first, second = self.sheet.value(here), self.sheet.value(moved(here, self.axis, by))
                carry_on += isinstance(first, float) and first + by == second
            elif one and one == other:
                carry_on += 1
            elif one and other and not self._reach(one, by // abs(by)):
                change += 1
        return carry_on, change

    def _is_uniform(self, model: Position, step: int, usual: Formula | None = None) -> bool:
        carry_on, change = self._votes(model, step)
        reads_beside = usual is not None and not all(map(self._is_in_own_line, self._moving(usual)))
        return change == 0 and (carry_on > 0 or reads_beside)
