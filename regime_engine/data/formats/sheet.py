"""Rows of cells, whatever the format, and the limits that every format keeps to."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from attrs import frozen

from regime_engine import limits
from regime_engine.data.cells import Raw
from regime_engine.data.dates import EPOCH_1900
from regime_engine.errors import LimitError
from regime_engine.errors.data import NoData, NotATable
from regime_engine.places import Place

Row = tuple[int, Sequence[Raw]]
"""A row's number in its file, from 1, and its cells."""

HEAD_ROWS = 1_000
"""Headers are looked for in this many rows."""
MOST_LINES = limits.DATA_ROWS + HEAD_ROWS
MOST_COLUMNS = 16_384
MOST_CELLS = 50_000_000


@frozen(eq=False)
class Sheet:
    file: str
    rows: Callable[[], Iterator[Row]]
    """Reads the rows that are not blank, one at a time."""
    place: Callable[[int, int, Raw], Place]
    """Where a cell is, given its row's number, its column from 0 and what it holds."""
    name: str | None = None
    separator: str | None = None
    """For a text file. It is empty where each line is one cell."""
    last_line: int = 0
    """Where it is known without reading the rows."""
    hidden: bool = False
    epoch: datetime.date = EPOCH_1900

    @property
    def title(self) -> str:
        return f"`{self.file}`" if self.name is None else f"sheet `{self.name}` of `{self.file}`"


def cell_at(cells: Sequence[Raw], column: int) -> Raw:
    return cells[column] if column < len(cells) else ""


def too_large(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_BYTES // 1_000_000} MB unpacked")


def too_many_rows(file: str) -> LimitError:
    return _past_limit(file, f"{limits.DATA_ROWS:,} rows")


def too_many_cells(file: str) -> LimitError:
    return _past_limit(file, f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells")


def _past_limit(file: str, limit: str) -> LimitError:
    message = f"`{file}` is past the limit for a data file of {limit}."
    return LimitError(message, Place(file), "Save just the rows and columns that the regime needs.")


def damaged(file: str) -> NotATable:
    return NotATable(
        f"`{file}` is damaged, or is not an xlsx, xls or ods workbook.",
        Place(file),
        "Download it again, or open it in a spreadsheet program and save it as xlsx or CSV.",
    )


def empty(file: str) -> NoData:
    return NoData(f"`{file}` is empty.", Place(file), "Check that it was saved or downloaded in full.")


@contextmanager
def within_memory(file: str) -> Iterator[None]:
    """A file can be inside every other limit and still be too much for a small computer."""
    try:
        yield
    except MemoryError:
        raise _past_limit(file, "the memory that is free") from None
