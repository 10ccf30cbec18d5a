"""Schedules on the page: tables in parts that fit its width, their charts, and each option's choices side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

from attrs import evolve, frozen

from regime_engine.analysis.results import Quantity, unit_label
from regime_engine.analysis.schedules import Chart, Row, Schedule, grids
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError
from regime_engine.names import Plain, bare, shown, written
from regime_engine.reports.charts import COLOURS, heights, legible
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.sections import change_between, evaluate_outputs
from regime_engine.runtime.changes import Change
from regime_engine.runtime.session import Setup

_CHARACTERS_ACROSS = 66
_MOST_LABELS = 6


@frozen
class Mark:
    """A bar between two corners, or a line between two points. Places are percentages of the chart."""

    x1: float
    y1: float
    x2: float
    y2: float
    colour: str
    title: str


@frozen
class Drawing:
    unit: str
    bars: Sequence[Mark]
    lines: Sequence[Mark]
    points: Sequence[Mark]
    levels: Sequence[tuple[float, str]]
    labels: Sequence[tuple[float, str]]
    legend: Sequence[tuple[str, str]]
    note: str


@frozen
class ScheduleView:
    schedule: Schedule
    rows: Sequence[Row]
    keys: Sequence[str]
    cells: Sequence[Sequence[str]]
    parts: Sequence[range]
    """The columns of each table, since one that is too wide goes on below."""
    drawings: Sequence[Drawing]
    note: str

    @classmethod
    def of(cls, whole: Schedule, drawn: bool = True) -> ScheduleView:
        most = page_limits.ROWS
        rows = [row for place, row in enumerate(whole.rows) if place < most or row.is_total]
        part = evolve(whole, keys=whole.keys[:most], rows=tuple(evolve(row, values=row.values[:most]) for row in rows))
        keys, cells = list(map(bare, part.keys)), part.texts()
        widest = max(min(len(text), 14) for line in (keys, *cells) for text in line)
        count = math.ceil(len(keys) / max(1, _CHARACTERS_ACROSS // (widest + 2)))
        step = math.ceil(len(keys) / count)
        parts = [range(start, min(start + step, len(keys))) for start in range(0, len(keys), step)]
        left_out = [f"{len(rows)} of {len(whole.rows):,} rows"] * (len(rows) < len(whole.rows))
        left_out += [f"{most} of {len(whole.keys):,} columns"] * (most < len(whole.keys))
        note = f"These are {' and '.join(left_out)}. `regime run` gives them all." if left_out else ""
        charts = whole.charts()[: page_limits.CHARTS] if drawn and len(whole.keys) <= page_limits.POINTS else []
        drawings = [found for chart in charts if (found := _drawing(whole, chart))]
        return cls(whole, rows, keys, cells, parts, drawings, note)

    def changes(self, base: Sequence[Schedule]) -> list[list[str]]:
        """Each cell's change from the same cell of the base case."""
        same = (found for found in base if found.title == self.schedule.title)
        old = {(r.label, k): v for s in same for r in s.rows for k, v in zip(s.keys, r.values, strict=True)}
        return [
            [
                change_between(old[row.label, key], value, row.unit, _places(text)) if (row.label, key) in old else ""
                for key, value, text in zip(self.schedule.keys, row.values, texts, strict=False)
            ]
            for row, texts in zip(self.rows, self.cells, strict=True)
        ]


def _places(text: str) -> int:
    return sum(map(str.isdigit, text.partition(".")[2]))


def _drawing(schedule: Schedule, whole: Chart) -> Drawing | None:
    """None where it would say nothing: rows that are level, beside a chart that has more to show."""
    chart, note = legible(whole, len(schedule.keys))
    keys, colours = list(map(bare, schedule.keys)), iter(COLOURS)
    if whole != schedule.charts()[0] and all(len(set(row.numbers)) == 1 for row in (*chart.bars, *chart.lines)):
        return None
    legend = [(row, "#1f2933" if row.is_total else next(colours)) for row in (*chart.bars, *chart.lines)]
    stacked: dict[tuple[int, bool], float] = {}
    bars, points = [], []
    for place, (row, colour) in enumerate(legend):
        for column, value in enumerate(heights(row)):
            if math.isnan(value):
                continue
            title = f"{row.label}, {keys[column]}: {shown(row.values[column] or Fraction(0), row.unit)}"
            if place < len(chart.bars):
                start = stacked.get((column, value < 0), 0)
                end = stacked[column, value < 0] = start + value
                bars.append(Mark(column + 0.15, max(start, end), column + 0.85, min(start, end), colour, title))
            else:
                points.append(Mark(column + 0.5, value, column + 0.5, value, colour, title))
    if not (bars or points):
        return None
    is_ordered = not isinstance(schedule.keys[0], str)
    joined = ((a, b) for a, b in pairwise(points) if is_ordered and a.colour == b.colour and b.x1 == a.x1 + 1)
    lines = [evolve(a, x2=b.x1, y2=b.y1) for a, b in joined]
    levels = _levels([y for mark in (*bars, *points) for y in (mark.y1, mark.y2)])
    low, high = float(levels[0]), float(levels[-1])

    def across(x: float) -> float:
        return round(100 * x / len(keys), 2)

    def down(y: float) -> float:
        return round(100 * (high - y) / (high - low), 2)

    def placed(marks: Sequence[Mark]) -> list[Mark]:
        return [evolve(m, x1=across(m.x1), y1=down(m.y1), x2=across(m.x2), y2=down(m.y2)) for m in marks]

    every = math.ceil(len(keys) / _MOST_LABELS)
    return Drawing(
        unit_label(chart.unit),
        placed(bars),
        placed(lines),
        placed(points),
        [(down(float(level)), shown(level, chart.unit)) for level in levels],
        [(across(column + 0.5), keys[column][:12]) for column in range(0, len(keys), every)],
        [(row.label, colour) for row, colour in legend],
        note,
    )


def _levels(values: Sequence[float]) -> list[Fraction]:
    """Round numbers that span the values, for the axis."""
    low, high = Fraction(min(values)), Fraction(max(values))
    span = max(high - low, abs(high) / 1000, Fraction(1, 10**12)) if high or low else Fraction(1)
    power = Fraction(10) ** math.floor(math.log10(span / 4))
    step = next(power * times for times in (1, 2, 5, 10) if span <= 5 * power * times)
    first = math.floor(low / step)
    return [step * count for count in range(first, max(math.ceil(high / step), first + 1) + 1)]


@frozen
class Comparison:
    """The results that differ among one option's choices, with all else as it is in this case."""

    option: Definition
    views: Sequence[ScheduleView]
    notes: Sequence[str]


def comparisons(setup: Setup, options: Sequence[Definition]) -> Iterator[Comparison]:
    spare = page_limits.CHOICES
    for option in options:
        choices = choices_of(option) or []
        if 1 < len(choices) <= spare:
            spare -= len(choices)
            found = _compared(setup, option, choices)
            if found.views or found.notes:
                yield found


def _compared(setup: Setup, option: Definition, choices: Sequence[Plain]) -> Comparison:
    cases: dict[str, Mapping[str, Quantity]] = {}
    notes = []
    for choice in choices:
        try:
            outputs, remarks = evaluate_outputs(setup.setting([Change(option.name, written(choice))]).session())
        except RegimeError as error:
            notes.append(f"With {written(choice)} there is no result. {error.message}")
            continue
        notes += [f"With {written(choice)} a check fails. {finding.message}" for finding in remarks.findings]
        cases[bare(choice)] = {found.name: found.value for found in outputs if found.value is not None}
    single, series = [], []
    for name in list(dict.fromkeys(name for case in cases.values() for name in case))[: page_limits.RESULTS]:
        values = {choice: case[name] for choice, case in cases.items() if name in case}
        first, *others = values.values()
        if len(values) == len(cases) and all(other == first for other in others):
            continue
        if any(isinstance(found.value, dict) for found in values.values()):
            rows = [evolve(found, name=f"{option.name} = {choice}") for choice, found in values.items()]
            series += [evolve(grid, title=name) for grid in grids(rows, least_rows=1)]
        else:
            cells = tuple(values[choice].value if choice in values else None for choice in cases)
            single.append(Row(name, first.unit, cells, of=name))  # type: ignore[arg-type]
    views = [ScheduleView.of(Schedule("", tuple(cases), tuple(single)), drawn=False)] if single else []
    views += [ScheduleView.of(grid, drawn=not place) for place, grid in enumerate(series[: page_limits.SENSITIVITIES])]
    return Comparison(option, views, notes)
