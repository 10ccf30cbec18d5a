"""A table as the engine gets it, wherever it was read from."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine.errors import RegimeWarning
from regime_engine.places import Place

Cell = Fraction | str | datetime.date | bool | None
"""Numbers are already scaled by their column's unit. None is a missing cell."""


@frozen(eq=False)
class TableData:
    file: str
    columns: Mapping[str, Sequence[Cell]]
    """By declared name, each in the file's order."""
    lines: Sequence[int]
    """The line or row of the file that each data row stands on."""
    place: Callable[[int, str], Place]
    """Where a cell is, given its row's index from 0 and its column's name."""
    provenance: str = ""
    """For lineage: the sheet, the rows used and skipped, and how dates and decimals were read."""
    warnings: tuple[RegimeWarning, ...] = ()
    headings: Sequence[str] = ()
    """With the years across: for each row, how its header was read, if not as it is written."""

    def how_read(self, row: int) -> str:
        """The provenance, as it bears on one row."""
        example = next(filter(None, self.headings), None)
        if example is None:
            return self.provenance
        return "; ".join(filter(None, (self.headings[row] if x == example else x for x in self.provenance.split("; "))))


@frozen
class Entry:
    """A name and the text of its value, from a file of inputs or of cases."""

    name: str
    text: str
    place: Place
