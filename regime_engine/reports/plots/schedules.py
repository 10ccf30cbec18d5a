"""Schedules as charts: the rows that make up a total as stacked bars, and the other rows as lines."""

from __future__ import annotations

import math
import os
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from regime_engine.analysis.results import unit_label
from regime_engine.analysis.run import Run
from regime_engine.analysis.schedules import Chart, Row, Schedule, grids
from regime_engine.errors.program import Usage
from regime_engine.names import bare
from regime_engine.reports.charts import COLOURS, MOST_COLUMNS, heights, legible
from regime_engine.reports.plots.style import INK, headed, in_unit, plot

_MOST_PANELS, _MOST_TICKS = 8, 10


def plot_schedules(result: Run, file: str | os.PathLike[str]) -> None:
    found = [*result.schedules, *grids(result.unscheduled(), least_rows=1)]
    charts = [(schedule, chart) for schedule in found for chart in schedule.charts()]
    if not charts:
        hint = "Name a series of numbers, or add a `schedule`. To plot a value against an input, use `regime sweep`."
        raise Usage("There is no series here to plot.", hint=hint)
    panels = charts[:_MOST_PANELS]
    across = 1 if len(panels) < 3 else 2
    down = math.ceil(len(panels) / across)
    with plot(file, 8.5 * across, 1 + 3.4 * down) as first:
        figure = first.figure
        first.remove()
        rest = f"These are the first {len(panels)} of {len(charts)} charts." if len(charts) > len(panels) else ""
        headed(figure, result.about, rest)
        for place, (schedule, chart) in enumerate(panels, 1):
            _panel(figure.add_subplot(down, across, place), schedule, chart)


def _panel(axes: Axes, schedule: Schedule, whole: Chart) -> None:
    chart, note = legible(whole, len(schedule.keys))
    places, colours = np.arange(len(schedule.keys)), iter(COLOURS)
    up, down = np.zeros(len(places)), np.zeros(len(places))
    drawn: list[tuple[Any, Row]] = []
    for row in chart.bars:
        values = np.nan_to_num(heights(row))
        drawn.append((axes.bar(places, values, 0.7, np.where(values < 0, down, up), color=next(colours)), row))
        up, down = up + values.clip(min=0), down + values.clip(max=0)
    for row in chart.lines:
        style = "o" * (len(places) <= MOST_COLUMNS // 4) + "-" * (not isinstance(schedule.keys[0], str))
        line = axes.plot(places, heights(row), style or ".", color=INK if row.is_total else next(colours), markersize=4)
        drawn.append((line[0], row))
    ticks = places[:: math.ceil(len(places) / _MOST_TICKS)]
    labels = [textwrap.fill(bare(schedule.keys[tick]), 12, max_lines=2, placeholder="…") for tick in ticks]
    axes.set_xticks(ticks, labels, fontsize=8 if max(map(len, labels)) > 6 else 10)
    axes.set_title(textwrap.fill(schedule.title, 60, max_lines=2), fontsize=11)
    axes.set(ylabel=unit_label(chart.unit), xlabel=note)
    axes.yaxis.set_major_formatter(in_unit(chart.unit))
    axes.use_sticky_edges = False
    axes.grid(axis="y")
    names = [textwrap.fill(row.label, 30, max_lines=2, placeholder="…") for _, row in drawn]
    axes.legend([mark for mark, _ in drawn], names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
