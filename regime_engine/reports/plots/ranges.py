"""A plot of bounds: the range of a value as each input moves alone, and as all move together."""

from __future__ import annotations

import os
from fractions import Fraction

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from regime_engine.analysis.bounds.bounds import Bounds
from regime_engine.names import shown
from regime_engine.reports.plots.style import FALL, INK, NEUTRAL, RISE, headed, in_unit, plot

_MOST_BARS, _LONGEST_LABEL = 14, 44
_KEY = {"rises": (RISE, "Rises with the input"), "falls": (FALL, "Falls as the input rises")}
_OTHER = (NEUTRAL, "No one direction")


def ranges(result: Bounds, file: str | os.PathLike[str]) -> None:
    least, greatest, unit = result.minimum, result.maximum, result.output.unit
    bars = [(sign, sign.alone) for sign in result.signs if sign.alone and sign.alone[0] != sign.alone[1]]
    bars.sort(key=lambda bar: bar[1][0] - bar[1][1])
    del bars[_MOST_BARS:]
    left_out = f"Not drawn: {len(result.signs) - len(bars):,} more." if len(bars) < len(result.signs) else ""
    with plot(file, 9, 2.2 + 0.45 * (len(bars) + 1)) as axes:
        for row, (sign, ends) in enumerate(bars):
            _bar(axes, row, ends, _KEY.get(sign.sign, _OTHER)[0], unit)
        _bar(axes, len(bars) + 0.3, (least.value, greatest.value), INK, unit)
        status = (
            least.status if least.status == greatest.status else f"least {least.status}, greatest {greatest.status}"
        )
        labels = [f"{_short(sign.input)}\n{_short(sign.described)}" for sign, _ in bars]
        axes.set_yticks([*range(len(bars)), len(bars) + 0.3], [*labels, f"All together\n{status}"], size=9)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        keys: list[Artist] = [
            Patch(color=c, label=text) for c, text in sorted({_KEY.get(s.sign, _OTHER) for s, _ in bars})
        ]
        if isinstance(now := result.output.value, Fraction):
            keys.append(
                axes.axvline(float(now), color=INK, linewidth=0.8, linestyle="--", label=f"Now {shown(now, unit)}")
            )
        axes.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize=8.5, handlelength=1.4)
        axes.use_sticky_edges = False
        axes.margins(x=0.16)
        axes.set(ylim=(len(bars) + 0.9, -0.6), xlabel=_short(result.output.name))
        axes.xaxis.set_major_formatter(in_unit(unit))
        axes.grid(axis="x")
        headed(axes.figure, result.about, f"Each upper bar moves one input and holds the rest. {left_out}")


def _bar(axes: Axes, row: float, ends: tuple[Fraction, Fraction], colour: str, unit: str | None) -> None:
    axes.barh(row, float(ends[1] - ends[0]), 0.55, float(ends[0]), color=colour, edgecolor=colour)
    for end, gap, side in zip(ends, (-4, 4), ("right", "left"), strict=True):
        axes.annotate(
            shown(end, unit), (float(end), row), (gap, 0), textcoords="offset points", ha=side, va="center", size=8.5
        )


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
