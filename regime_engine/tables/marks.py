"""Marks that publishers put on their figures: a number or a word for a gap, and a letter for a figure's status."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from regime_engine.syntax import tree
from regime_engine.tables.cells import Raw, unit_of
from regime_engine.tables.numerals import Numeral, numerals

# Break, confidential, definition differs, estimated, forecast, provisional, revised and so on. No letter scales a
# number here, as `k`, `m` and `bn` would.
_FLAGS = r"(?!bn|bp|pc|pp)(?:[EFPR]|[bcdefinprsuz]{1,2}|[bd][deps][ps])"
_FLAGGED = re.compile(rf"(.*[0-9%]|:)(?:\s+{_FLAGS}|\s*[(\[]{_FLAGS}[)\]])")
_DAYS_OR_CENTS = re.compile(r"[0-9]+ [cd]")
_NINES = re.compile(r"-99\.99?|-999+(?:\.9+)?|9999+(?:\.9+)?|999\.9+")


def unmarked(cells: list[Raw], column: tree.Column, declaration: tree.FileTable) -> list[Raw]:
    """A column's cells without their status letters, and with `NA` for each mark that `missing` lists."""
    unit, is_key = unit_of(column), any(name.name == column.name.name for name in declaration.by)
    marks = () if is_key else [mark for mark in declaration.missing if mark != ""]
    takes_flags = unit not in ("text", "date", "bool")
    changed: dict[Raw, Raw] = {}
    for cell in set(cells) if marks or takes_flags else ():
        bare = _without_flag(cell) if takes_flags else cell
        if marks and any(_is_mark(each, mark, unit, declaration.decimal) for mark in marks for each in (cell, bare)):
            changed[cell] = "NA"
        elif bare is not cell:
            changed[cell] = bare
    return [changed.get(cell, cell) for cell in cells] if changed else cells


def _without_flag(cell: Raw) -> Raw:
    if not isinstance(cell, str) or cell[-1:].isdigit() or not (found := _FLAGGED.fullmatch(cell)):
        return cell
    is_value = found[1] == ":" or numerals(found[1])
    return found[1] if is_value and not _DAYS_OR_CENTS.fullmatch(cell) else cell


def _is_mark(cell: Raw, mark: Fraction | str, unit: str, decimal: str | None) -> bool:
    """A number is matched as it is written or as it is stored, before the column's unit scales it."""
    if isinstance(mark, str):
        return str(cell).casefold() == mark.strip().casefold()
    ways = {} if unit == "text" else numerals(cell)
    readings = (found for way, found in ways.items() if decimal in (None, way) and found.within_limits)
    return any(mark in (Fraction(found.digits), found.value("number")) for found in readings)


def likely_gap(chosen: Mapping[Raw, Numeral | None]) -> Raw | None:
    """A cell such as -99.99 or -999, unless the column has other values of its size."""
    numbers = {cell: numeral.digits for cell, numeral in chosen.items() if numeral}
    nines = {cell: x for cell, x in numbers.items() if abs(x) > 99 and _NINES.fullmatch(f"{x.normalize():f}")}
    others = [x for cell, x in numbers.items() if cell not in nines] if nines else []
    return next((cell for cell, x in nines.items() if _stands_out(x, others)), None)


def _stands_out(mark: Decimal, others: Sequence[Decimal]) -> bool:
    if mark > 0:
        return bool(others) and max(map(abs, others)) * 10 < mark
    return sum(mark * 2 < other < mark / 2 for other in others) * 4 <= len(others)
