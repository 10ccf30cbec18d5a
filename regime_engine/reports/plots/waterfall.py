"""A waterfall: from the first result to the second, one bar for each change. A series has a stack for each key."""

from __future__ import annotations

import os
import textwrap
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from regime_engine.analysis.diff.comparisons import Contribution, Diff, SeriesDiff, key_label
from regime_engine.analysis.results import unit_label
from regime_engine.analysis.schedules import MOST_ACROSS
from regime_engine.errors import LimitError
from regime_engine.names import notation, shown
from regime_engine.reports.plots.style import FALL, INK, NEUTRAL, RISE, plot

_MOST_BARS, _MOST_STACKED = 15, 7
_LABEL_WIDTH = 44
_BAR = 0.6
_LARGEST = 10**300


def plot_diff(diff: Diff | SeriesDiff, file: str | os.PathLike[str]) -> None:
    if isinstance(diff, Diff):
        waterfall(diff, file)
    else:
        _stacks(diff, file)


def _stacks(diff: SeriesDiff, file: str | os.PathLike[str]) -> None:
    """Rises are stacked above zero and falls below it. A mark shows the change that they come to."""
    elements, labels = list(diff.elements.values()), [key_label(path) for path in diff.elements]
    if (
        len(elements) > MOST_ACROSS
        or len({found.unit for found in elements}) > 1
        or max(x.size for x in elements) > _LARGEST
    ):
        message = f"A plot shows up to {MOST_ACROSS} elements, of one unit and of a size that can be drawn."
        raise LimitError(message, hint="Name a part of the series with `--output`, or leave out `--plot`.")
    unit, places = elements[0].unit, range(len(elements))
    scale, suffix = notation(unit)
    stacks = [_bars(found, _MOST_STACKED) for found in elements]
    with plot(file, 9, 5) as axes:
        tops, bottoms = np.zeros((2, len(elements)))
        for index, (label, _) in enumerate(stacks[0]):
            heights = np.array([float(stack[index][1] * scale) for stack in stacks])
            axes.bar(places, heights, _BAR, np.where(heights < 0, bottoms, tops), label=label, zorder=2)
            tops, bottoms = tops + heights.clip(min=0), bottoms + heights.clip(max=0)
        axes.plot(places, [float(found.change * scale) for found in elements], "D", color=INK, label="Change", zorder=3)
        axes.axhline(0, color=NEUTRAL, linewidth=0.8)
        stride, is_long = -(-len(labels) // _MOST_BARS), sum(map(len, labels[:_MOST_BARS])) > 60
        axes.set_xticks(places[::stride], [_short(x) for x in labels[::stride]], rotation=90 * is_long)
        axes.set_ylabel({"%": "percentage points"}.get(suffix, suffix or unit_label(unit)))
        axes.use_sticky_edges = False
        axes.grid(axis="y")
        axes.set_title(textwrap.fill(f"What changes {diff.name}", 64), pad=10)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)


def waterfall(diff: Diff, file: str | os.PathLike[str]) -> None:
    """The two results are marks, not bars: the axis spans the changes, and a bar cut short of zero would mislead."""
    bars = _bars(diff)
    exact_levels = list(accumulate((amount for _, amount in bars), initial=diff.before))
    if max(map(abs, exact_levels)) > _LARGEST:
        raise LimitError("These numbers are too large to plot.", hint="Leave out `--plot`.")
    levels, last = [float(level) for level in exact_levels], len(bars) + 1
    with plot(file, 9, 1.3 + 0.46 * (last + 1)) as axes:
        for row, ((_, amount), (start, end)) in enumerate(zip(bars, pairwise(levels), strict=True), 1):
            colour = RISE if amount >= 0 else FALL
            axes.barh(row, end - start, _BAR, start, color=colour, edgecolor=colour, linewidth=0.8, zorder=2)
            _annotate(axes, diff.figure(amount, signed=True), max(start, end), row)
        for row, level in enumerate(levels):
            axes.plot([level, level], [row, row + 1], color=NEUTRAL, linewidth=0.8, zorder=1)
        for row, result in ((0, diff.before), (last, diff.after)):
            axes.plot(float(result), row, "D", color=INK, markersize=8, zorder=3)
            _annotate(axes, diff.figure(result), float(result), row, "bold")
        first, second = _ends(diff)
        axes.set_yticks(range(last + 1), [first, *(label for label, _ in bars), second], fontsize=9)
        axes.set_ylim(last + 0.6, -0.6)
        _frame(axes, diff, min(levels), max(levels))


def _bars(diff: Diff, most: int = _MOST_BARS) -> list[tuple[str, Fraction]]:
    found = diff.contributions
    kept = found if len(found) <= most else found[: most - 1]
    bars = [(_label(contribution), contribution.contribution) for contribution in kept]
    if rest := found[len(kept) :]:
        bars.append((f"{len(rest):,} other changes", sum((other.contribution for other in rest), Fraction(0))))
    return bars


def _ends(diff: Diff) -> list[str]:
    """Each side under what sets it apart. The bars tell the rest."""
    first, second = diff.sides
    labels = ["From", "To"]
    for parts in ((first.title, second.title), (first.as_at or "no date", second.as_at or "no date")):
        if parts[0] != parts[1]:
            return [f"{label}\n{_short(part)}" for label, part in zip(labels, parts, strict=True)]
    return labels


def _label(found: Contribution) -> str:
    move = f"{found.before} → {found.after}"
    has_values = found.kind not in ("formula", "function", "group") and len(move) <= _LABEL_WIDTH
    return f"{_short(found.name)}\n{move if has_values and found.before != found.after else f'({found.kind})'}"


def _short(text: str) -> str:
    return text if len(text) <= _LABEL_WIDTH else text[: _LABEL_WIDTH - 1].rstrip() + "…"


def _annotate(axes: Axes, text: str, x: float, row: int, weight: str = "normal") -> None:
    style = {"va": "center", "fontsize": 9, "fontweight": weight, "bbox": {"color": "white", "pad": 1}}
    axes.annotate(_minus(text), (x, row), (9, 0), textcoords="offset points", **style)  # type: ignore[arg-type]


def _minus(figure: str) -> str:
    return figure.replace("-", "−")


def _frame(axes: Axes, diff: Diff, low: float, high: float) -> None:
    span = high - low or abs(high) / 10 or 1
    axes.set_xlim(low - 0.06 * span, high + 0.24 * span)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: shown(Fraction(round(x / span, 12) * span), diff.unit, 8))
    )
    axes.grid(axis="x")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    figures = f"{diff.figure(diff.before)} to {diff.figure(diff.after)} ({diff.figure(diff.change, signed=True)})"
    axes.set_title(textwrap.fill(f"{diff.name}: {_minus(figures)}", 64), pad=10)
    method = f"Shapley values from {diff.orders:,} sampled orders" if diff.orders else "Shapley values"
    axes.set_xlabel(f"{method}, with rounding kept", color=NEUTRAL, fontsize=9, loc="right")
