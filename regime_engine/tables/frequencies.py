"""One frequency out of a column that lists years, quarters and months together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import compress

from attrs import evolve

from regime_engine.errors import listed
from regime_engine.errors.data import MixedFrequencies, NoData
from regime_engine.syntax import tree
from regime_engine.tables.body import Body
from regime_engine.tables.cells import Raw, unit_of
from regime_engine.tables.dates import PERIODS, period_of
from regime_engine.tables.headers import HeaderSearch

_NINES = str.maketrans("012345678", "9" * 9)
_PLURALS = {"day": "days", "month": "months", "quarter": "quarters", "half": "half-years", "year": "years"}


def at_one_frequency(declaration: tree.FileTable, found: HeaderSearch, body: Body) -> Body:
    wanted, units = declaration.frequency, [unit_of(column) for column in found.columns]
    keys = {name.name for name in declaration.by}
    fitting = [at for at, unit in enumerate(units) if unit in ("date", "integer") or (wanted and unit == "text")]
    at = min(
        fitting,
        key=lambda at: (found.columns[at].name.name not in keys, units[at] != "date", found.positions[at]),
        default=None,
    )
    periods = [] if at is None else _periods(body.columns[at])
    counts = Counter(periods)
    present = [period for period in PERIODS if counts[period]]
    if wanted and wanted not in present:
        has = f"It has {listed(_PLURALS[period] for period in present)}." if present else "It has no dates."
        message = f"No row of {found.sheet.title} is dated by the {wanted}. {has}"
        raise NoData(message, declaration.path.span, "`frequency` picks rows such as `2021`, `2021 Q3` or `2021 Jul`.")
    if at is None or len(present) < 2:
        return body
    if not wanted and units[at] == "integer":
        # Whole numbers of six digits could pass for months.
        if all(str(cell).isdigit() for cell in body.columns[at]) or "year" not in present:
            return body
        kept = {"year"}
    else:
        kept = {wanted} if wanted else _finest(present, counts)
    left = [period for period in present if period not in kept]
    if not left:
        return body
    chosen, keep = next(period for period in present if period in kept), [period not in left for period in periods]
    first = keep.index(False)
    warning = MixedFrequencies(
        f"Column `{found.columns[at].name.name}` has {listed(_PLURALS[period] for period in present)}. "
        f"Only the {_PLURALS[chosen]} were read, and {keep.count(False):,} of its {len(keep):,} rows left out.",
        found.sheet.place(body.lines[first], found.positions[at], body.columns[at][first]),
        f'Add `frequency = "{chosen}"` to `file(...)` if that is right, or `frequency = "{left[-1]}"` for the others.',
    )
    return evolve(
        body,
        lines=list(compress(body.lines, keep)),
        columns=[list(compress(cells, keep)) for cells in body.columns],
        remarks=(*body.remarks, f"{listed(_PLURALS[period] for period in left)} left out"),
        warnings=body.warnings if wanted else (*body.warnings, warning),
    )


def _periods(cells: Sequence[Raw]) -> list[str | None]:
    """Cells that differ only in their digits are written alike, so one of each is looked at."""
    shapes = [str(cell).translate(_NINES) for cell in cells]
    examples = dict(zip(shapes, cells, strict=True))
    periods = {shape: period_of(str(cell)) for shape, cell in examples.items()}
    return [periods[shape] for shape in shapes]


def _finest(present: Sequence[str], counts: Counter[str | None]) -> set[str]:
    """Among whole dates, a month or a lone year has more likely lost its day, which reading it will show."""
    if present[0] != "day":
        return {present[0]}
    return {period for period in present if period == "month" or counts[period] == 1} | {"day"}
