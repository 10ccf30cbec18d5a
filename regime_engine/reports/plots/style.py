"""The look and the labels that all plots share, and saving one. No plot uses pyplot, so none needs a screen."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter

from regime_engine.analysis.results import About
from regime_engine.errors import listed
from regime_engine.errors.program import Usage
from regime_engine.names import shown
from regime_engine.writing import write_whole

RISE, FALL, NEUTRAL, INK = "#2b6ca3", "#d1743a", "#8a939c", "#1f2933"
FORMATS = ("png", "svg", "pdf")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A `$` in a user's label is a dollar sign.
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 12,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": NEUTRAL,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "regime",
}


def plot_format(file: str | os.PathLike[str]) -> str:
    kind = Path(file).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise Usage(
            f"A plot cannot be saved as `{file}`.",
            hint=f"End its name with {listed(('.' + k for k in FORMATS), 'or')}.",
        )
    return kind


@contextmanager
def plot(file: str | os.PathLike[str], width: float = 8, height: float = 4.5) -> Iterator[Axes]:
    """Draw on these axes. The file is written when the block ends."""
    kind = plot_format(file)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A glyph that the font lacks, or a label too long to lay out.
        figure = Figure(figsize=(width, height), dpi=150, layout="constrained")
        yield figure.subplots()
        content = io.BytesIO()
        figure.savefig(content, format=kind)
    write_whole(file, content.getvalue())


def in_unit(unit: str | None) -> FuncFormatter:
    """Labels an axis as the values themselves are shown."""

    def label(number: float, _: object) -> str:
        low, high = formatter.axis.get_view_interval() if formatter.axis else (0, 0)
        # A tick that should be at zero is often a hair off it.
        return shown(Fraction(f"{number:.12g}" if abs(number) > abs(high - low) * 1e-9 else 0), unit)

    formatter = FuncFormatter(label)
    return formatter


def headed(figure: FigureBase, about: About, remark: str = "") -> None:
    """The regime above, and the case below, so that a plot which is passed on still says what it is of."""
    figure.suptitle(fill(about.title, 75, max_lines=3), x=0.01, ha="left", weight="bold")
    notes = [
        f"As at {about.as_at}." if about.as_at else "",
        f"Changed: {'; '.join(about.changes)}." * bool(about.changes),
    ]
    if note := " ".join(filter(None, [*notes, remark])):
        figure.supxlabel(fill(note, 125, max_lines=3), x=0.01, ha="left", size=8)
