"""A sweep as lines over one input or as a heat map over two, with a panel for each value."""

from __future__ import annotations

import datetime
import math
import os
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from regime_engine.errors.program import Usage
from regime_engine.names import Plain, shown
from regime_engine.reports.plots.style import INK, RISE, headed, in_unit, plot
from regime_engine.vectorized.cases import Leaf
from regime_engine.vectorized.kernels.compiler import as_float
from regime_engine.vectorized.sweep import Sweep

_MOST_PANELS, _MOST_LINES, _MOST_MARKERS, _MOST_TICKS = 6, 10, 30, 9
_FEW_LINES = 4  # So few are easier to read than a heat map.
_LABELLED_CELLS = (12, 9)

Values = Sequence[Plain | None]


def plot_sweep(sweep: Sweep, file: str | os.PathLike[str]) -> None:
    columns = sweep.columns
    varied = [leaf for leaf in columns if leaf.asked in sweep.inputs and len(set(columns[leaf])) > 1]
    results = [leaf for leaf in columns if leaf.asked in sweep.names and isinstance(columns[leaf][0], Fraction | bool)]
    if not results:
        raise Usage("None of these values is a number, so there is nothing to plot.", hint="Name one that is.")
    panels = results[:_MOST_PANELS]
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    with plot(file, 8 if across == 1 else 12, 4.8 if down == 1 else 3.6 * down) as first:
        figure = first.figure
        first.remove()
        rest = f"These are the first {len(panels)} of {len(results)} values." if len(results) > len(panels) else ""
        headed(figure, sweep.about, rest)
        for place, leaf in enumerate(panels, 1):
            _panel(figure.add_subplot(down, across, place), sweep, varied, leaf)


def _panel(axes: Axes, sweep: Sweep, varied: list[Leaf], leaf: Leaf) -> None:
    columns = sweep.columns
    values = np.array([as_float(Fraction(v)) if isinstance(v, Fraction | bool) else np.nan for v in columns[leaf]])
    sizes = [len(set(columns[axis])) for axis in varied]
    is_grid = math.prod(sizes) == len(set(zip(*(columns[axis] for axis in varied), strict=True)))
    axes.set_title(leaf.name, fontsize=11, weight="normal")
    if len(varied) == 2 and is_grid and sizes[0] > _FEW_LINES:
        _heat_map(axes, sweep, varied, values, leaf.unit)
        return
    if varied and is_grid and math.prod(sizes[:-1]) <= _MOST_LINES:
        _lines(axes, sweep, varied, values)
    else:
        axes.plot(np.arange(1, len(values) + 1), values, "o" if len(values) < 500 else ".", color=RISE)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Row")
    axes.yaxis.set_major_formatter(in_unit(leaf.unit))
    axes.grid(axis="y")


def _label(value: Plain | None, leaf: Leaf) -> str:
    return "" if value is None else textwrap.shorten(shown(value, leaf.unit), 30, placeholder="…")


def _lines(axes: Axes, sweep: Sweep, varied: list[Leaf], values: Any) -> None:
    """The input that moves fastest runs along the bottom, and each mix of the others is a line."""
    *others, along = varied
    lines: dict[str, list[int]] = defaultdict(list)
    for row in range(len(values)):
        lines[", ".join(f"{leaf.name} = {_label(sweep.columns[leaf][row], leaf)}" for leaf in others)].append(row)
    xs, is_ordered = _along(axes, sweep.columns[along], along)
    for label, rows in lines.items():
        rows = sorted(rows, key=xs.__getitem__) if is_ordered else rows
        style = "o" * (len(rows) <= _MOST_MARKERS or not is_ordered) + "-" * is_ordered
        axes.plot([xs[row] for row in rows], values[rows], style, label=label, color=None if others else RISE)
    if others:
        axes.legend(axes.get_lines(), list(lines), fontsize=8)
    axes.set_xlabel(along.name)


def _along(axes: Axes, values: Values, leaf: Leaf) -> tuple[list[Any], bool]:
    """The places on the bottom axis, and whether there is anything between them."""
    if all(isinstance(value, Fraction) for value in values):
        numbers = [as_float(value) for value in values if isinstance(value, Fraction)]
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=all(x % 1 == 0 for x in numbers)))
        axes.xaxis.set_major_formatter(in_unit(leaf.unit))
        return numbers, True
    if all(isinstance(value, datetime.date) for value in values):
        dates: Any = AutoDateLocator, ConciseDateFormatter
        axes.xaxis.set_major_locator(locator := dates[0](minticks=3))
        axes.xaxis.set_major_formatter(dates[1](locator))
        return list(values), True
    choices, places = _places(values)
    axes.set_xticks(*_ticks(choices, leaf))
    axes.set_xlim(-0.5, len(choices) - 0.5)
    return places, False


def _places(values: Values) -> tuple[list[Any], list[int]]:
    """The distinct values, in order if they have one, and each row's place among them."""
    choices: list[Any] = list(dict.fromkeys(values))
    if any(all(isinstance(choice, kind) for choice in choices) for kind in (Fraction, datetime.date)):
        choices.sort()
    places = {choice: place for place, choice in enumerate(choices)}
    return choices, [places[value] for value in values]


def _ticks(choices: Values, leaf: Leaf) -> tuple[range, list[str]]:
    places = range(0, len(choices), math.ceil(len(choices) / _MOST_TICKS))
    return places, [_label(choices[place], leaf) for place in places]


def _heat_map(axes: Axes, sweep: Sweep, varied: list[Leaf], values: Any, unit: str | None) -> None:
    (ys, rows), (xs, columns) = (_places(sweep.columns[leaf]) for leaf in varied)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[rows, columns] = values
    image = axes.imshow(cells, cmap="Blues", origin="lower", aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, format=in_unit(unit))
    axes.set_yticks(*_ticks(ys, varied[0]))
    axes.set_xticks(*_ticks(xs, varied[1]), rotation=30 * isinstance(xs[0], datetime.date))
    axes.set(ylabel=varied[0].name, xlabel=varied[1].name)
    if len(ys) <= _LABELLED_CELLS[0] and len(xs) <= _LABELLED_CELLS[1]:
        dark = 0.4 * np.nanmin(cells) + 0.6 * np.nanmax(cells)
        for (row, column), value in np.ndenumerate(cells):
            if not np.isnan(value):
                colour = "white" if value > dark > np.nanmin(cells) else INK
                text = shown(Fraction(str(value)), unit, 3 if unit == "percent" else 4)
                axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
