"""The headings and the axes' labels of the plots of many cases."""

from __future__ import annotations

from fractions import Fraction
from textwrap import fill

from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter

from regime_engine.analysis.results import About
from regime_engine.graph.names import shown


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
