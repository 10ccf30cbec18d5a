"""A tornado plot: how far each input can move a result."""

from __future__ import annotations

import os
from fractions import Fraction
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from regime_engine.analysis.sensitivity.slopes import Sensitivity
from regime_engine.analysis.sensitivity.tornado_bars import Swing, Swings
from regime_engine.reports.plots.style import FALL, INK, RISE, plot

_MUTED = "#59636e"
_LONGEST_LABEL = 40
_EDGE = 1.4
"""Bars are drawn as shares of the longest, so any size of number fits. The rest is room for their labels."""


def tornado(result: Sensitivity, file: str | os.PathLike[str]) -> None:
    swings = Swings.of(result)
    rows = sum(len(panel.swings) + 1.5 + bool(panel.left_out) for panel in swings.panels)
    names = max((len(_short(swing.input)) for panel in swings.panels for swing in panel.swings), default=0)
    with plot(file, max(8.5, 7 + 0.08 * names), 1.8 + 0.26 * max(rows, 2)) as axes:
        axes.figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.1)  # type: ignore[union-attr]
        axes.set_axis_off()
        _frame(axes, result, swings)
        row = 0.0
        for panel in swings.panels:
            axes.text(0, row, panel.title, ha="center", va="center", weight="bold", size=9.5)
            for swing in panel.swings:
                row += 1
                _bars(axes, swings, swing, row)
            axes.vlines(0, row - len(panel.swings) + 0.5, row + 0.5, color=INK, linewidth=0.8)
            if panel.left_out:
                row += 1
                axes.text(0, row, f"and {panel.left_out:,} smaller", ha="center", va="center", color=_MUTED, size=8.5)
            row += 1.5
        if not swings.panels:
            axes.text(0, 0.5, "No small change in any input moves it.", ha="center", va="center", color=_MUTED)
        axes.set(xlim=(-_EDGE, _EDGE), ylim=(max(rows, 2) - 0.8, -0.8))


def _frame(axes: Axes, result: Sensitivity, swings: Swings) -> None:
    about, figure = result.about, axes.figure
    unit = f", in {_short(swings.unit)}" if swings.unit else ""
    case = [about.title, *([f"As at {about.as_at}"] if about.as_at else [])]
    case += [f"Changed: {'; '.join(about.changes)}"] if about.changes else []
    notes = f"Bars are the change in the result{unit}, estimated from its slopes.\n"
    notes += fill(". ".join(case) + ".", 125, max_lines=3, placeholder=" …")
    title = f"What moves {_short(result.output.name)} from {_short(result.output.display)}"
    figure.suptitle(title, x=0.018, ha="left", weight="bold", size=12)
    figure.supxlabel(notes, x=0.018, ha="left", color=_MUTED, size=8, linespacing=1.4)
    if swings.panels:
        keys = [Patch(color=FALL, label="Input lower"), Patch(color=RISE, label="Input higher")]
        axes.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=9, handlelength=1)


def _bars(axes: Axes, swings: Swings, swing: Swing, row: float) -> None:
    axes.text(-_EDGE, row, _short(swing.input), ha="right", va="center", size=9.5)
    jump = "" if len(swing.ends) == 2 else ", at a jump"
    axes.text(_EDGE, row, _short(swing.move) + jump, ha="left", va="center", color=_MUTED, size=8.5)
    shared = swing.same_way
    for change, colour, shift in ((swing.lower, FALL, -0.18), (swing.higher, RISE, 0.18)):
        if change:
            width, middle = float(change / swings.reach), row + shift * shared
            axes.barh(middle, width, 0.32 if shared else 0.64, color=colour)
            _end_label(axes, swings.label(change), change, width, middle, 6.5 if shared else 8.5)


def _end_label(axes: Axes, text: str, change: Fraction, width: float, row: float, size: float) -> None:
    gap, side = (4, "left") if change > 0 else (-4, "right")
    axes.annotate(text, (width, row), (gap, 0), textcoords="offset points", ha=side, va="center", size=size)


def _short(text: str) -> str:
    """The middle goes, since a cell's name ends with its column."""
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"
