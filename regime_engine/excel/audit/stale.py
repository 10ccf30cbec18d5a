"""`stale-value`: a stored result that its own formula does not give from the stored values that it reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import isclose

from regime_engine.excel.audit.flags import Flag, formula_shown, shown
from regime_engine.excel.audit.lineage import Lineage
from regime_engine.excel.importing.stored_values import work_out
from regime_engine.excel.reading.formulas import CellValue
from regime_engine.excel.reconciling import Difference, agree
from regime_engine.tables.addresses import Area

_MOST_TRIED = 200
_LOOSELY = 1e-7
"""Spreadsheets stop the search for an IRR about here."""
_EXCUSES = ("A float tie", "An unfinished iteration", "A changed formula", "The regime fails")


def _differ(one: CellValue, other: CellValue) -> bool:
    if type(one) is float and type(other) is float:
        return not isclose(one, other, rel_tol=_LOOSELY, abs_tol=1e-10)
    return other is not None and not agree(one, other)


def stale_values(lineage: Lineage, differing: Sequence[Difference]) -> Iterator[Flag]:
    """The cells at which a difference arises come first. One that follows from them may be stale as well."""
    book = lineage.model.book
    excused = {found.cell for found in differing if found.cause.startswith(_EXCUSES)}
    stale: dict[object, dict[Area, CellValue]] = defaultdict(dict)
    for place, found in enumerate(d for d in differing if (d.origin or d.cell) not in excused):
        cell = book.area(found.cell)
        if not (block := lineage.block(cell)) or not _differ(found.stored, found.computed):
            continue
        is_tried = place < _MOST_TRIED and not (found.origin and book.iterates)
        again = work_out(book, block.formula, cell) if is_tried else None
        if again is None and not found.origin:
            again = found.computed
        if _differ(found.stored, again):
            stale[block][cell] = again
    for values in stale.values():
        cells = sorted(values)
        sheet, position = book.sheets[cells[0].sheet], cells[0].corner
        formula = formula_shown(sheet, position) or "its formula"
        message = f"It shows {shown(sheet.value(position))}, but {formula} gives {shown(values[cells[0]])}."
        yield Flag("stale-value", cells, message)
