"""A sheet for each schedule, with its keys across. Its cells show values that are worked out elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from regime_engine.analysis.results import unit_label
from regime_engine.analysis.schedules import Row, Schedule
from regime_engine.errors import RegimeError
from regime_engine.excel.export.cell_writer import Column, Export, number_format, width_for
from regime_engine.excel.export.layout import FIXED, TOP
from regime_engine.excel.export.terms import Binds
from regime_engine.names import bare, notation
from regime_engine.steps.series import is_missing

_FIRST = 2
"""The column of the first key."""


def write_schedule(export: Export, name: str, schedule: Schedule, is_stale: str | None) -> None:
    """`is_stale` tests whether a change has reached a fixed value."""
    layout, rows, texts = export.layout, schedule.rows, schedule.texts()
    units = [unit_label(row.unit) for row in rows]
    width = width_for([*map(bare, schedule.keys), *(f"{text}.00" for line in texts for text in line)], 12, 24)
    columns = [Column("Name", width_for([row.label for row in rows], 20)), Column("Unit", width_for(units, 8))]
    columns += [*(Column("", width, holds_values=True) for _ in schedule.keys), Column("Description", 60)]
    note = " ".join(filter(None, [schedule.description, schedule.source and f"Source: {schedule.source}."]))
    sheet = export.sheet(name, note, columns, len(rows), schedule.title)
    sheet.keys(TOP - 1, _FIRST, schedule.keys)
    sheet.raw.freeze_panes(TOP, _FIRST)
    above = None
    for index, (row, unit, line) in enumerate(zip(rows, units, texts, strict=True), TOP):
        text, figure = ("total", "total value") if row.is_total else ("text", "value")
        sheet.texts(index, 0, [row.label, unit], text)
        for column, step in enumerate(row.steps, _FIRST):
            if step is None or is_missing(step):
                sheet.value(index, column, None, figure)
                continue
            value, worked = layout.value(step), layout.cells.get(step) or export.formulas.term(step).at(Binds.ATOM)
            value = -value if row.is_deducted and not isinstance(value, RegimeError) else value
            formula = f"IF({export.allowed},{'-' * row.is_deducted}{worked},NA())"
            numbers = _even_format(row, line) if isinstance(value, Fraction) else None
            sheet.formula(index, column, formula, value, figure, row.unit, numbers)
        sheet.text(index, len(columns) - 1, row.description if row.of != above else "", "aside")
        above = row.of
    stale = f'IF({is_stale},"STALE: these values must not be used. See {FIXED}.","")' if is_stale else '""'
    sheet.formula(
        TOP - 2, 0, f'IF({export.allowed},{stale},"There are no results: see the Checks sheet.")', "", "alert"
    )
    if is_stale:
        sheet.highlight((TOP, _FIRST), (TOP + len(rows) - 1, len(columns) - 2), f'$A${TOP - 1}<>""', "void")


def _even_format(row: Row, texts: Sequence[str]) -> str:
    """The decimals of `run`, or two if the values are small and merely happen to be whole."""
    scale, suffix = notation(row.unit)
    if any("e" in text for text in texts):
        return number_format(max(row.numbers, key=abs), None)
    places = max(len(text.removesuffix(suffix).partition(".")[2]) for text in texts) + 2 * (suffix == "bp")
    if row.unit != "integer" and all(abs(number) * scale < 10_000 for number in row.numbers):
        places = max(places, 2)
    return "#,##0" + ("." + "0" * places if places else "") + "%" * bool(suffix)
