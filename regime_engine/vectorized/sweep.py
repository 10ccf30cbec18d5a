"""`sweep`: a table with one case in each row. Every value is exactly what `run` gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Result, displayed, plain
from regime_engine.display import Block, Paragraph, Table
from regime_engine.names import Member, Plain, bare
from regime_engine.runtime.session import Setup
from regime_engine.vectorized.cases import Cases
from regime_engine.vectorized.executors import working
from regime_engine.vectorized.grids import grid
from regime_engine.vectorized.results import Leaf

FINDINGS = "Findings"


@frozen(repr=False)
class Sweep(Result):
    inputs: tuple[str, ...]
    names: tuple[str, ...]
    columns: Mapping[Leaf, Sequence[Plain | None]]
    """The inputs, then the values, with a column for each element of a series. None is an element that a row lacks."""
    failed_checks: Sequence[str]
    """For each row, the messages of the `check`s that it fails."""
    empty_cells: frozenset[Leaf]
    """The leaves whose None is a table's empty cell, which the JSON gives as null."""
    files: tuple[str, ...] = ()
    """What it has been saved as."""
    most_shown: int = 1_000

    def __len__(self) -> int:
        return len(self.failed_checks)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Plain values, as in the JSON. `pandas.DataFrame(sweep.rows)` makes a frame of them."""
        rows: list[dict[str, Any]] = [{} for _ in range(len(self))]
        for leaf, values in self.columns.items():
            *outer, last = leaf.asked, *(part.name if isinstance(part, Member) else bare(part) for part in leaf.path)
            for holder, value in zip(rows, values, strict=True):
                if value is not None or leaf in self.empty_cells:
                    for key in outer:
                        holder = holder.setdefault(key, {})
                    holder[last] = plain(value)
        asked = dict.fromkeys((*self.inputs, *self.names))
        return [row if len(row) == len(asked) else {name: row.get(name, {}) for name in asked} for row in rows]

    def data(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def _table(self) -> Table:
        cells = [
            ["" if value is None else displayed(value, leaf.unit) for value in values[: self.most_shown]]
            for leaf, values in self.columns.items()
        ]
        numeric = [at for at, values in enumerate(self.columns.values()) if not isinstance(values[0], str | bool)]
        rows = list(zip(*cells, self.failed_checks[: self.most_shown], strict=True))
        return Table([*(leaf.name for leaf in self.columns), FINDINGS], rows, numeric)

    def body(self) -> Sequence[Block]:
        wrote = Paragraph("\n".join(f"Wrote {file}." for file in self.files))
        if len(self) <= self.most_shown:
            return [self._table(), wrote]
        rest = f"These are the first {self.most_shown:,} of {len(self):,} rows. `--out` and `--json` give them all."
        return [self._table(), Paragraph(rest), wrote]


def sweep(setup: Setup, names: Sequence[str], vary: Mapping[str, object], file: str | None) -> Sweep:
    columns = grid(setup, vary, file)
    cases = Cases(setup, names, columns, None)
    with working(None) as workers:
        cases.work_out(workers)
    inputs = tuple(column.name for column in columns)
    order = {name: at for at, name in enumerate(dict.fromkeys((*inputs, *cases.names)))}
    leaves = sorted(cases.cells, key=lambda leaf: order[leaf.asked])
    failed = [""] * cases.count
    for guard, rows in cases.failed_checks():
        for row in rows:
            failed[row] = f"{failed[row]} {guard.declaration.message}".lstrip()
    values = {leaf: cases.cells[leaf].array().tolist() for leaf in leaves}
    empty = frozenset(leaf for leaf in leaves if cases.cells[leaf].is_empty_cell)
    return Sweep(_about(setup, inputs, cases), inputs, tuple(cases.names), values, failed, empty)


def _about(setup: Setup, inputs: Sequence[str], cases: Cases) -> About:
    """The case that all the rows share."""
    shared = tuple(change for change in setup.changes.settings if change.name not in inputs)
    about = About.of(evolve(setup, changes=evolve(setup.changes, settings=shared)).session())
    as_at = None if "as_at" in inputs else about.as_at
    return evolve(about, as_at=as_at, findings=cases.findings(), warnings=cases.notices.warnings())
