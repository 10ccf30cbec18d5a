"""Finding the header rows of a table whose years, or dates, run across the page."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise

from attrs import evolve, frozen

from regime_engine.errors.data import AmbiguousHeader
from regime_engine.syntax import tree
from regime_engine.tables.cells import Raw, could_be, looks_like_a_total, unit_of
from regime_engine.tables.dates import days
from regime_engine.tables.headers import folded, header_of
from regime_engine.tables.sheets import Row, Sheet

_STATUS = r"(?:[abefpr]|actuals?|budget|est|estimated?|forecast|plan|projected|proposed|provisional|outturn)\.?"
_YEAR = re.compile(
    rf"(?:{_STATUS} )?(?P<kind>[cfr]ye?|ye|year(?: end(?:ed|ing))?)?[ '-]?(?P<first>[0-9]{{4}}|[0-9]{{2}})"
    rf"(?: ?[-–—/] ?(?:fy)?(?P<second>[0-9]{{4}}|[0-9]{{2}}))?(?:[.,]0+)? ?(?:{_STATUS}|\([^0-9]+\)|[*†]+)?"
)
_COUNTED = re.compile(r"(?:year|yr|y|period|t)? ?(-?[0-9]{1,3})")
_REMARKS = re.compile(r"notes?|comments?|sources?|units?|remarks?", re.IGNORECASE)
_YEARS = range(1800, 2300)


@frozen
class HeaderRow:
    index: int
    """Among the sheet's rows."""
    keys: Mapping[int, int | Raw]
    """By column from 0: a whole number, or a cell that has yet to be read."""
    named: bool
    """Whether it has the headers that the table asks for, or the label of the column that runs across."""
    last: int
    """The index of the last of the header rows that stand together here."""

    @property
    def counts_on(self) -> bool:
        numbers = [key for key in self.keys.values() if isinstance(key, int)]
        return len(numbers) > 1 and {later - earlier for earlier, later in pairwise(numbers)} in ({1}, {-1})


def year_of(cell: Raw) -> int | None:
    """`2026`, `FY26` and `2025-26` are all 2026. `2026-30` is several years, and so is none."""
    found = _YEAR.fullmatch(" ".join(str(cell).lower().replace("’", "'").split()))
    if not found:
        return None
    year, second = int(found["first"]), found["second"]
    if len(found["first"]) == 2:
        if not second and found["kind"] in (None, "year"):
            return None
        year += 1900 if year >= 80 else 2000
    if second and int(second) != (year + 1) % 10 ** len(second):
        return None
    return year + bool(second) if year in _YEARS else None


def _counted(cell: Raw) -> int | None:
    found = _COUNTED.fullmatch(str(cell).lower())
    return int(found[1]) if found else None


def _date(cell: Raw) -> Raw | None:
    return cell if days(str(cell)) else None


def _label(cell: Raw) -> Raw | None:
    return None if looks_like_a_total(cell) or _REMARKS.fullmatch(str(cell)) else cell


def _readers(unit: str) -> Sequence[Callable[[Raw], int | Raw | None]]:
    """The ways to tell a header that is a value of this unit, the surest first."""

    def value(cell: Raw) -> Raw | None:
        return cell if could_be(cell, unit) else None

    special = {"text": [_label], "date": [_date, value], "integer": [year_of, _date, _counted, value]}
    return special.get(unit, [year_of, value] if unit in ("number", "years") else [value])  # type: ignore[return-value]


def header_rows(
    sheet: Sheet, rows: Sequence[Row], across: tree.Column, keys: Sequence[tree.Column], labels: Collection[str]
) -> list[HeaderRow]:
    """The header of each block. `keys` head the rows' own columns, and a row with one of `labels` is data."""
    own, unit = header_of(across), unit_of(across)
    wanted = {folded(header) for header in map(header_of, keys) if isinstance(header, str)}
    taken = {column.header - 1 for column in keys if isinstance(column.header, int)}
    if not taken and not wanted and 2 * sum(could_be(cells[0], "number") for _, cells in rows) <= len(rows):
        taken = {0}  # The rows' labels.
    texts = [{folded(cell) for cell in cells if isinstance(cell, str)} for _, cells in rows]
    is_own = [line == own or folded(str(own)) in found for (line, _), found in zip(rows, texts, strict=True)]
    only_own = across.header is not None and any(is_own)
    lone: list[HeaderRow] = []
    for read in _readers(unit):
        candidates = []
        for index, (_, cells) in enumerate(rows):
            named = is_own[index] or (bool(wanted) and wanted <= texts[index])
            if (only_own and not is_own[index]) or (not named and not texts[index].isdisjoint(labels)):
                continue
            free = [(at, cell) for at, cell in enumerate(cells) if cell and at not in taken]
            found = {
                at: key for at, cell in free if folded(str(cell)) not in wanted and (key := read(cell)) is not None
            }
            row = HeaderRow(index, found, named, index)
            if found and (named or _could_head(row, cells, read in (year_of, _date), unit)):
                candidates.append(row)
        # A row with one year or date is more likely a title's, and is the header only if no other row can be.
        lone = lone or candidates
        candidates = [row for row in candidates if len(row.keys) > 1 or row.named]
        if read is _label and any(row.named for row in candidates):
            candidates = [row for row in candidates if row.named]
        if candidates:
            return _one_to_a_block(sheet, rows, candidates, across, by_label=not keys)
    return _one_to_a_block(sheet, rows, lone, across, by_label=not keys) if lone else []


def _could_head(row: HeaderRow, cells: Sequence[Raw], is_calendar: bool, unit: str) -> bool:
    """With nothing to name it, a row of plain numbers is a header only if it reads like one."""
    if any(could_be(cell, "number") for at, cell in enumerate(cells) if at > min(row.keys) and at not in row.keys):
        return False
    if is_calendar:
        return True
    if unit == "integer":
        return row.counts_on and next(iter(row.keys.values())) in (0, 1)
    return row.index == 0 or not cells[0] or unit == "text"


def _one_to_a_block(
    sheet: Sheet, rows: Sequence[Row], candidates: Sequence[HeaderRow], across: tree.Column, by_label: bool
) -> list[HeaderRow]:
    """Amounts can look like years, so a later row needs more than that to be taken for a header."""
    headers = [candidates[0]]
    for row in candidates[1:]:
        above = headers[-1]
        touches = row.index == above.last + 1 and (by_label or not above.named)
        if touches and ((row.named and not above.named) or (row.counts_on and len(row.keys) > len(above.keys))):
            headers[-1] = row
        elif touches and _are_rivals(above, row, across):
            if above.keys != row.keys and above.named == row.named:
                raise _two_headers(sheet, rows[above.index], rows[row.index], min(row.keys), across)
            headers[-1] = evolve(above, last=row.index)
        elif _starts_a_block(rows, above, row, by_label):
            headers.append(row)
    return headers


def _are_rivals(above: HeaderRow, row: HeaderRow, across: tree.Column) -> bool:
    """Such as the years in which the periods start, over those in which they end."""
    if above.keys.keys() != row.keys.keys() or unit_of(across) == "text":
        return False
    return all(
        abs(one - other) <= 1 if isinstance(one, int) and isinstance(other, int) else bool(_date(str(other)))
        for one, other in zip(above.keys.values(), row.keys.values(), strict=True)
    )


def _starts_a_block(rows: Sequence[Row], above: HeaderRow, row: HeaderRow, by_label: bool) -> bool:
    (line, cells), (earlier, before) = rows[row.index], rows[row.index - 1]
    is_apart = line > earlier + 1 or sum(map(bool, before)) == 1
    is_spelled = all(year_of(cells[at]) and not could_be(cells[at], "number") for at in row.keys)
    if row.named or is_spelled or (is_apart and (row.counts_on or not cells[0])):
        return True
    if cells[0] and cells[0] == rows[above.index][1][0]:
        return True
    near = {key + step for key in above.keys.values() if isinstance(key, int) for step in (-1, 0, 1)}
    is_like = row.keys == above.keys or (row.counts_on and (len(row.keys) > 2 or bool(near & {*row.keys.values()})))
    return is_like and (by_label or is_apart)


def _two_headers(sheet: Sheet, upper: Row, lower: Row, at: int, across: tree.Column) -> AmbiguousHeader:
    line, cells = lower
    example = f'"{cells[0]}"' if cells[0] else line
    return AmbiguousHeader(
        f"Rows {upper[0]} and {line} of {sheet.title} could each give `{across.name.name}`, and they differ.",
        sheet.place(line, at, cells[at]),
        f"Choose one by its label or its number, as in `{across.name.name}: {across.unit.name} from {example}`.",
    )
