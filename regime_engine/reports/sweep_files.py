"""Saves a sweep as a table, as a plot, or as both."""

from __future__ import annotations

import csv
import datetime
import io
import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from attrs import evolve

from regime_engine.analysis.results import plain
from regime_engine.errors import LimitError, listed
from regime_engine.errors.program import Usage
from regime_engine.names import Plain, bare
from regime_engine.tables.dates import FIRST_SHEET_DAY
from regime_engine.vectorized.sweep import FINDINGS, Sweep
from regime_engine.writing import write_whole

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_NUMBER = 1_048_576, 16_384, 10**307
_SHOWN_WHEN_SAVED = 30
_NUMBER_FORMATS = {"percent": "0.00##%", "fraction": "0.00##%", "bp": "0.00##%"}


def _columns(sweep: Sweep) -> list[tuple[str, str | None, Any]]:
    """Each column's header, unit and values."""
    columns = [(leaf.name, leaf.unit, values) for leaf, values in sweep.columns.items()]
    return columns + ([(FINDINGS, None, [text or None for text in sweep.failed_checks])] if sweep.findings else [])


def _csv_cell(value: Plain | None) -> object:
    if isinstance(value, str):  # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value
    return bare(value) if isinstance(value, bool) else plain(value)


def _as_csv(sweep: Sweep) -> bytes:
    headers, _, columns = zip(*_columns(sweep), strict=True)
    stream = io.StringIO()
    csv.writer(stream).writerows([headers, *zip(*(map(_csv_cell, values) for values in columns), strict=True)])
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")  # Excel needs the mark to read UTF-8.


def _as_markdown(sweep: Sweep) -> bytes:
    return f"{evolve(sweep, most_shown=len(sweep)).markdown()}\n".encode("utf-8", "replace")


def _as_workbook(sweep: Sweep) -> bytes:
    import xlsxwriter

    columns, content = _columns(sweep), io.BytesIO()
    if len(sweep) >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        message = f"A sheet's limit is {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns, and this sweep is past it."
        raise LimitError(message, hint="Save it as .csv.")
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        sheet, about = book.add_worksheet("Sweep"), book.add_worksheet("About")
        heading = book.add_format({"bold": True, "bottom": 1, "align": "right"})
        styles = {unit: book.add_format({"num_format": form}) for unit, form in _NUMBER_FORMATS.items()}
        for at, (header, unit, values) in enumerate(columns):
            sheet.set_column(at, at, min(max(len(header) + 4, 12), 60))
            sheet.write_string(0, at, header, heading)
            for row, value in enumerate(values, 1):
                _write_cell(sheet, row, at, value, styles.get(unit or ""))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(sweep), len(columns) - 1)
        lines = [sweep.about.title, *([f"As at {sweep.about.as_at}"] if sweep.about.as_at else [])]
        lines += [f"Changed: {change}" for change in sweep.about.changes]
        lines += [f"Warning: {warning.message}" for warning in sweep.warnings]
        for row, line in enumerate(lines):
            about.write_string(row, 0, line)
    return content.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: Plain | None, style: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, Fraction) and -_SHEET_NUMBER < value < _SHEET_NUMBER:
        sheet.write_number(row, column, float(value), style)
    elif isinstance(value, datetime.date) and value >= FIRST_SHEET_DAY:
        sheet.write_datetime(row, column, value)
    elif value is not None:
        sheet.write_string(row, column, bare(value))


_WRITERS: dict[str, Callable[[Sweep], bytes]] = {".csv": _as_csv, ".xlsx": _as_workbook, ".md": _as_markdown}


def check_files(out: str | os.PathLike[str] | None, plot: str | os.PathLike[str] | None) -> None:
    """Refuse a kind of file that cannot be written, before the work that would fill it."""
    if out is not None and Path(out).suffix.lower() not in _WRITERS:
        raise Usage(f"A sweep cannot be saved as `{out}`.", hint=f"End its name with {listed(_WRITERS, 'or')}.")
    if plot is not None:
        from regime_engine.reports.plots.style import plot_format

        plot_format(plot)


def save_sweep(sweep: Sweep, out: str | os.PathLike[str] | None, plot: str | os.PathLike[str] | None) -> Sweep:
    """The same sweep, which now names its files."""
    if plot is not None:
        from regime_engine.reports.plots.sweep import plot_sweep

        plot_sweep(sweep, plot)
    if out is not None:
        write_whole(out, _WRITERS[Path(out).suffix.lower()](sweep))
    files = tuple(os.fspath(file) for file in (out, plot) if file is not None)
    return evolve(sweep, files=files, most_shown=sweep.most_shown if out is None else _SHOWN_WHEN_SAVED)
