"""What a schedule's chart has in common on a page and in a plot."""

from __future__ import annotations

import math
from fractions import Fraction

from regime_engine.analysis.schedules import Chart, Row

COLOURS = ("#2b6ca3", "#d1743a", "#4c9a6a", "#8e6bb0", "#c9a227", "#5bb3c9", "#b5475a", "#8a939c", "#7a5c3e", "#d98cb3")
MOST_COLUMNS = 120
_TALLEST = 10**300


def heights(row: Row) -> list[float]:
    return [float(value) if isinstance(value, Fraction) and abs(value) < _TALLEST else math.nan for value in row.values]


def legible(chart: Chart, columns: int) -> tuple[Chart, str]:
    """The chart with no more rows than there are colours, and a note of it. A stack is whole or absent."""
    bars = chart.bars if len(chart.bars) < len(COLOURS) and columns <= MOST_COLUMNS else ()
    lines = chart.lines[: len(COLOURS) - len(bars)]
    rows = len(chart.bars) + len(chart.lines)
    note = f"{len(bars) + len(lines)} of {rows:,} rows are drawn." if len(bars) + len(lines) < rows else ""
    return Chart(chart.unit, bars, lines), note
