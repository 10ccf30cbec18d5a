"""`short-range`: a sum, or its kin, that stops short of the block of numbers that it takes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count, takewhile

from attrs import frozen

from regime_engine.excel.audit.flags import TYPED, Flag, cells_of, content, formula_shown, moved, with_leaves
from regime_engine.excel.audit.lineage import Lineage
from regime_engine.excel.importing.labels import Labels
from regime_engine.excel.importing.model import Block, reads
from regime_engine.excel.importing.rewriting import Rewriter
from regime_engine.excel.importing.stored_values import work_out
from regime_engine.excel.reading.formulas import Call, Formula, Name, Reference, Structured, walk
from regime_engine.excel.reading.workbook import is_date_format
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

SUMS = frozenset({"sum", "sumproduct", "average", "median", "min", "max", "product", "npv", "xnpv", "irr", "xirr"})
_OVER_WINDOWS = frozenset({"average", "median", "min", "max"})
"""These are often meant to take only a part of a series."""
_MOST_LEFT_OUT = 3


def short_ranges(lineage: Lineage, labels: Mapping[str, Labels]) -> Iterator[Flag]:
    for block in lineage.model.blocks:
        calls = (part for part in walk(block.formula) if isinstance(part, Call) and part.name in SUMS)
        ranges = {part: call.name for call in calls for part in call.arguments if isinstance(part, Reference)}
        ends = (
            _End(lineage, labels[str(reference.sheet)], block, function, reference, axis, step)
            for reference, function in ranges.items()
            for axis in (ROWS, COLUMNS)
            for step in (1, -1)
            if (reference.length(axis) or 0) > 1 and not _slides(reference, block, axis)
        )
        for end in ends:
            if short := {cell: missed for cell in cells_of(block.area) if (missed := end.left_out(cell))}:
                yield end.flag(short)
                break


def _slides(reference: Reference, block: Block, axis: int) -> bool:
    """As a moving average does."""
    return len(block.area.span(axis)) > 1 and not reference.bounds(axis)[0].fixed


@frozen
class _End:
    """One end of a range that a block's formula takes."""

    lineage: Lineage
    labels: Labels
    block: Block
    function: str
    reference: Reference
    axis: int
    step: int

    def flag(self, short: dict[Area, list[Area]]) -> Flag:
        cell, missed = next(iter(short.items()))
        book, (first, last) = self.lineage.model.book, self.reference.bounds(self.axis)

        def lengthened(part: Formula) -> Formula:
            if isinstance(part, Name | Structured):
                named = Rewriter(book, cell.sheet, cell.corner, partial(work_out, book)).rewritten(part, True)
                return lengthened(named) if named == self.reference else part
            if not isinstance(part, Reference) or part.bounds(self.axis) != (first, last):
                return part
            ends = (first, last.plus(len(missed))) if self.step > 0 else (first.plus(-len(missed)), last)
            return part.along(self.axis, *ends)

        names = ", ".join(found.cells for found in sorted(missed))
        text = formula_shown(book.sheets[cell.sheet], cell.corner)
        trial = {c: with_leaves(formula, lengthened) for c in short if (formula := self.lineage.as_written(c))}
        return Flag("short-range", list(short), f"{text} stops short of its block, and leaves out {names}.", trial)

    def left_out(self, total: Area) -> list[Area]:
        sheet, area, axis = self.labels.sheet, self.reference.swept(total), self.axis
        span = area.span(axis)
        edge = moved(area.corner, axis, len(span) - 1 if self.step > 0 else 0)
        beyond = (Area.of(sheet.name, moved(edge, axis, n * self.step)) for n in count(1))
        missed = []
        for cell in takewhile(lambda cell: self._is_entry(cell, total, area), beyond):
            missed.append(cell)
            if len(missed) > _MOST_LEFT_OUT:
                return []
        if not missed or all(sheet.value(cell.corner) == 0 for cell in missed):
            return []
        gap = (moved(missed[-1].corner, axis, n * self.step) for n in (1, 2))
        next_filled = next((Area.of(sheet.name, position) for position in gap if position in sheet.cells), None)
        is_alike = all(content(sheet, cell.corner) == content(sheet, edge) for cell in missed)
        looks_alike = len({sheet.cells[at].format for at in (edge, missed[0].corner) if at in sheet.cells}) == 1
        is_derived = any((block := self.lineage.block(cell)) and _takes(block, cell, area) for cell in missed)
        if next_filled == total:
            is_only_a_sum = isinstance(self.block.formula, Call) and self.block.formula.name == self.function
            belongs = (is_only_a_sum and (is_alike or not is_derived)) or not self._is_used(missed)
            return missed if belongs and (is_alike or looks_alike) else []
        most = 1 if self.function in _OVER_WINDOWS else len(span) - 1
        if len(missed) > most or any(self._is_in_another_sum(cell, area) for cell in missed):
            return []
        is_copy = is_alike and content(sheet, edge) is not TYPED
        timeline = self.labels.timeline(axis, edge)
        is_period = is_alike and timeline and timeline == self.labels.timeline(axis, missed[-1].corner)
        is_beside = total.sheet == area.sheet and total.corner[1 - axis] in area.span(1 - axis)
        is_forgotten = (is_alike or is_beside) and looks_alike and not is_derived and not self._is_used(missed)
        other_end = Area.of(sheet.name, moved(edge, axis, -len(span) * self.step))
        is_whole_otherwise = not self._is_entry(other_end, total, area)
        return missed if is_whole_otherwise and (is_copy or is_period or is_forgotten) else []

    def _is_entry(self, cell: Area, total: Area, area: Area) -> bool:
        """Whether a cell could be one more of the range's numbers: no header, and nothing worked out from them."""
        sheet = self.labels.sheet
        if cell == total or not content(sheet, cell.corner) or isinstance(sheet.value(cell.corner), str | bool):
            return False
        if self._is_header(cell.corner) or _takes(self.block, total, cell):
            return False
        if not (block := self.lineage.block(cell)):
            return True
        read = [reference.swept(cell) for reference, _ in reads(block.formula)]
        is_total = any(len(found.span(self.axis)) > 1 and found.sheet == cell.sheet for found in read)
        is_total = is_total and _is_sum(block.formula)
        is_total |= sum(found.sheet == area.sheet and area.holds(found) for found in read) >= area.size
        return block.area.overlap(area) is not None or not (is_total or _takes(block, cell, total))

    def _is_header(self, position: Position) -> bool:
        cell, timeline = self.labels.sheet.cells[position], self.labels.timeline(1 - self.axis, position)
        is_year = type(cell.value) is float and cell.value.is_integer() and 1990 <= cell.value <= 2060
        is_period = timeline is not None and timeline.line == position[self.axis]
        return is_period or is_date_format(cell.format) or (is_year and self.step < 0)

    def _is_used(self, cells: list[Area]) -> bool:
        """By any formula but a total that runs the other way."""
        areas = (area for cell in cells for area in self.lineage.areas_with(cell))
        blocks = (block for area in areas for block in self.lineage.areas[area])
        return any(not (isinstance(b.formula, Call) and b.formula.name == "sum" and self._crosses(b)) for b in blocks)

    def _crosses(self, block: Block) -> bool:
        return all(reference.length(self.axis) == 1 and not reference.is_cell for reference, _ in reads(block.formula))

    def _is_in_another_sum(self, cell: Area, area: Area) -> bool:
        """One that starts where this one stops, as the totals of two price-control periods do."""
        own = set(area.span(self.axis))
        spans = (found.span(self.axis) for found in self.lineage.areas_with(cell))
        return any(len(span) > 1 and own.isdisjoint(span) for span in spans)


def _is_sum(formula: Formula) -> bool:
    return any(isinstance(part, Call) and part.name in SUMS for part in walk(formula))


def _takes(block: Block, cell: Area, area: Area) -> bool:
    """Whether this cell of the block reads any of the area."""
    read = (reference.swept(cell) for reference, _ in reads(block.formula))
    return any(found.sheet == area.sheet and found.overlap(area) for found in read)
