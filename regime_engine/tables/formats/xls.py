"""Workbooks in Excel's old binary format. xlrd gives number formats and error cells, which calamine does not."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import xlrd
from xlrd.compdoc import CompDoc

from regime_engine.errors.data import NotATable
from regime_engine.places import Place
from regime_engine.tables.cells import Raw
from regime_engine.tables.dates import EPOCH_1900, EPOCH_1904
from regime_engine.tables.formats.sheet import Look, Row, Sheet, cell_place, damaged, look_of, stored_number

_LOCKED = "EncryptedPackage".encode("utf-16-le")


def xls_sheets(content: bytes, file: str) -> list[Sheet]:
    # An xlsx with a password is wrapped in the same container as an xls.
    if _LOCKED in content:
        raise _locked(file)
    with _reading(file):
        _refuse_endless_stream(content)
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        codes = {number: found.format_str for number, found in book.format_map.items()}
        looks = [look_of(style.format_key, codes.get(style.format_key)) for style in book.xf_list]
    epoch = EPOCH_1904 if book.datemode else EPOCH_1900
    return [
        Sheet(
            file,
            partial(_rows, book, index, looks, epoch, file),
            partial(cell_place, file, name),
            name,
            hidden=bool(book._sheet_visibility[index]),  # The public flag is on the sheet, and costs loading it.
            epoch=epoch,
        )
        for index, name in enumerate(book.sheet_names())
    ]


def _refuse_endless_stream(content: bytes) -> None:
    """xlrd checks for a loop in the chain of sectors of a large workbook, but follows a small one's for ever."""
    document = CompDoc(content, logfile=io.StringIO())
    seen = set()
    for entry in document.dirlist:
        is_small_book = entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream
        sector = entry.first_SID if is_small_book else -1
        while sector >= 0:
            if sector in seen:
                raise ValueError("the sectors form a loop")
            seen.add(sector)
            sector = document.SSAT[sector]


def _rows(book: xlrd.Book, index: int, looks: list[Look], epoch: datetime.date, file: str) -> Iterator[Row]:
    def cell(row: int, column: int, kind: int, value: float | str) -> Raw:
        if isinstance(value, str):
            return value.strip()
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[value])
        if kind == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if value else "FALSE"
        return stored_number(value, looks[sheet.cell_xf_index(row, column)], epoch)

    with _reading(file):
        sheet = book.sheet_by_index(index)
        book.unload_sheet(index)
        for row in range(sheet.nrows):
            stored = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            cells = [cell(row, column, kind, value) for column, (kind, value) in enumerate(stored)]
            if any(cells):
                yield row + 1, cells


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # xlrd meets bad bytes with whichever exception comes first.
        raise (_locked(file) if "encrypted" in str(error) else damaged(file)) from error


def _locked(file: str) -> NotATable:
    return NotATable(f"`{file}` is locked with a password.", Place(file), "Save a copy without the password.")
