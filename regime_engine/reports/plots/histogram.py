"""A simulation's histogram, with its percentiles and their sampling errors beside the analytic ones."""

from __future__ import annotations

import os
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from regime_engine.reports.plots.style import FALL, INK, NEUTRAL, RISE, headed, in_unit, plot
from regime_engine.vectorized.simulate import Simulation

_TAIL = 0.0005
_MOST_BARS = 80


def histogram(simulation: Simulation, file: str | os.PathLike[str]) -> None:
    table = simulation.table()
    with plot(file, 8, 4.8 + 0.25 * len(table.rows)) as axes:
        edges = _bars(axes, simulation)
        _normal_curve(axes, simulation, edges)
        _percentiles(axes, simulation)
        headed(axes.figure, simulation.about)
        axes.set_title(simulation.summary(), fontsize=10, weight="normal", pad=18)
        axes.set_ylabel("Share of the draws")
        axes.xaxis.set_major_formatter(in_unit(simulation.unit))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(loc="upper right", fontsize=9)
        height = 0.075 * (len(table.rows) + 1)
        cells = axes.table(
            [list(row) for row in table.rows],
            colLabels=list(table.headers),
            colLoc="right",
            edges="open",
            bbox=Bbox.from_bounds(0, -0.1 - height, 1, height),
        )
        cells.auto_set_font_size(False)
        cells.set_fontsize(9)
        for column in range(len(table.headers)):
            cells[0, column].visible_edges = "B"
            cells[0, column].set_edgecolor(NEUTRAL)
            cells[0, column].set_text_props(weight="bold")


def _bars(axes: Axes, simulation: Simulation) -> Any:
    """Rare extremes are left out, or one of them would squeeze the rest into a single bar."""
    tally = simulation.tally
    ends = [tally.quantile(_TAIL)[0], tally.quantile(1 - _TAIL)[0], *simulation.percentiles.values()]
    low, high = min(ends), max(ends)
    margin = max((high - low) / 100, abs(low) * 1e-9) if high > low else abs(low) / 100 or 1
    edges = np.linspace(low - margin, high + margin, min(_MOST_BARS, int(tally.count**0.5)) + 2)
    axes.stairs(np.diff(tally.below(edges)), edges, fill=True, color=RISE, alpha=0.45, label="Simulated")
    return edges


def _normal_curve(axes: Axes, simulation: Simulation, edges: Any) -> None:
    mean, sd = simulation.analytic.mean, simulation.analytic.sd
    if mean is not None and sd:
        points = np.linspace(edges[0], edges[-1], 300)
        heights = [NormalDist(mean, sd).pdf(point) * (edges[1] - edges[0]) for point in points]
        axes.plot(points, heights, color=FALL, linewidth=1.2, label="Analytic")


def _percentiles(axes: Axes, simulation: Simulation) -> None:
    keys: dict[float, list[str]] = {}
    for key, value in simulation.percentiles.items():
        keys.setdefault(value, []).append(key)
        error, analytic = simulation.sampling_errors.percentiles[key] or 0, simulation.analytic.percentiles[key]
        axes.axvline(value, color=RISE, linewidth=1)
        axes.axvspan(value - 2 * error, value + 2 * error, color=RISE, alpha=0.25, linewidth=0)
        if analytic is not None:
            axes.axvline(analytic, color=FALL, linewidth=1, linestyle="--")
    for value, found in keys.items():
        label = ", ".join(f"P{key}" for key in found)
        axes.text(value, 1.01, label, transform=axes.get_xaxis_transform(), ha="center", fontsize=8, color=INK)
