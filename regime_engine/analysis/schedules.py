"""Schedules: series laid out as rows, with their keys across, and the test of each `total`."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import evolve, field, frozen

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.analysis.results import Quantity, displayed, figure, plain, unit_label
from regime_engine.compiler.scopes import target_root
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.evaluation import WrongKind
from regime_engine.errors.schedules import WrongTotal
from regime_engine.names import Key, Member, Plain, Ref, bare, fixed_text, notation, shown, written
from regime_engine.operators.numbers import Inexact
from regime_engine.runtime.session import Answer, Session, Whole
from regime_engine.steps.series import Value, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

SINGLE = "Value"
"""The one key of a schedule that has no series in it."""
MOST_ACROSS = 120
_MOST_DECIMALS = 6
_NOISE = Fraction(1, 10**25)


@frozen
class Row:
    name: str
    unit: str | None
    values: tuple[Plain | None, ...]
    """One for each of the schedule's keys, or None where it has no such key. Those of a deduction are negated."""
    is_total: bool = False
    is_deducted: bool = False
    description: str = ""
    of: str = ""
    """The name of the declaration that it comes from."""
    is_whole: bool = False
    """Whether the schedule shows all of that declaration."""
    parts: tuple[int, ...] = ()
    """For a total, the places of the rows that it adds up."""
    steps: tuple[Step | None, ...] = field(default=(), eq=False, repr=False)
    """The step behind each value, before any deduction."""

    @property
    def label(self) -> str:
        return f"less {self.name}" if self.is_deducted else self.name

    @property
    def numbers(self) -> list[Fraction]:
        return [value for value in self.values if isinstance(value, Fraction)]

    def to_dict(self) -> dict[str, Any]:
        flags = {"total": self.is_total, "deducted": self.is_deducted}
        return {"name": self.name, "values": list(map(plain, self.values)), "unit": self.unit, **flags}


@frozen
class Chart:
    """Rows of one unit: those that make up a total as stacked bars, and the others as lines."""

    unit: str | None
    bars: tuple[Row, ...]
    lines: tuple[Row, ...]


@frozen
class Schedule:
    title: str
    keys: tuple[Key, ...]
    rows: tuple[Row, ...]
    description: str = ""
    source: str = ""
    findings: tuple[RegimeWarning, ...] = ()
    answers: tuple[Answer, ...] = field(default=(), eq=False, repr=False)
    """What was asked of the session, to be vouched for."""

    def __getitem__(self, name: str) -> dict[Key, Plain | None]:
        return dict(zip(self.keys, {row.name: row for row in self.rows}[name].values, strict=True))

    def to_dict(self) -> dict[str, Any]:
        keys = [bare(key) if isinstance(key, tuple) else plain(key) for key in self.keys]
        return {"title": self.title, "keys": keys, "rows": [row.to_dict() for row in self.rows]}

    def detached(self) -> Schedule:
        """Without its hold on the session, which a result should not keep in memory."""
        return evolve(self, rows=tuple(evolve(row, steps=()) for row in self.rows), answers=())

    def texts(self) -> list[list[str]]:
        """Each row's cells. Rows of one unit have the same decimals, but for a row that is too small for them."""
        needed = [_decimals(row) for row in self.rows]
        shared: dict[str | None, int] = defaultdict(int)
        for row, places in zip(self.rows, needed, strict=True):
            shared[row.unit] = max(shared[row.unit], places or 0)
        return [
            [_text(value, row.unit, None if places is None else shared[row.unit]) for value in row.values]
            for row, places in zip(self.rows, needed, strict=True)
        ]

    def blocks(self, unrounded: bool = False) -> list[Block]:
        cells = self.texts()
        if unrounded:
            cells = [list(map(figure, texts, row.values)) for texts, row in zip(cells, self.rows, strict=True)]
        keys, units = list(map(bare, self.keys)), [unit_label(row.unit) for row in self.rows]
        if len(keys) > max(MOST_ACROSS, len(self.rows)):
            headers = [f"{row.label} {unit}".rstrip() for row, unit in zip(self.rows, units, strict=True)]
            table = Table(["Key", *headers], list(zip(keys, *cells, strict=True)), range(1, len(headers) + 1), stubs=1)
        else:
            lines = [[row.label, unit, *texts] for row, unit, texts in zip(self.rows, units, cells, strict=True)]
            totals = {place for place, row in enumerate(self.rows) if row.is_total}
            table = Table(["Name", "Unit", *keys], lines, range(2, len(keys) + 2), stubs=2, totals=totals)
        about = " ".join(filter(None, [self.description, self.source and f"Source: {self.source}."]))
        return [Heading(self.title), Paragraph(about), table]

    def charts(self) -> list[Chart]:
        by_unit: dict[str | None, list[int]] = defaultdict(list)
        for place, row in enumerate(self.rows):
            if row.numbers:
                by_unit[row.unit].append(place)
        return [self._chart(unit, places) for unit, places in by_unit.items()]

    def _chart(self, unit: str | None, places: list[int]) -> Chart:
        totals = [place for place in places if self.rows[place].is_total]
        under = list(self.rows[totals[-1]].parts) if totals else []
        for place in under:
            under += self.rows[place].parts
        bars = (self.rows[place] for place in places if place in under and not self.rows[place].is_total)
        return Chart(unit, tuple(bars), tuple(self.rows[place] for place in places if place not in under))


def _decimals(row: Row) -> int | None:
    """Enough for four digits of its largest value, and for cents, but no more than its values have."""
    scale = notation(row.unit)[0]
    numbers = row.numbers
    largest = max(map(abs, numbers), default=0) * scale
    wanted = next((places for places in range(_MOST_DECIMALS + 1) if largest * 10**places >= 1000), _MOST_DECIMALS)
    wanted = max(wanted, 2 if largest < 10_000 else 0)
    denominators = {number.denominator for number in numbers}
    exact = (places for places in range(wanted) if all(scale * 10**places % found == 0 for found in denominators))
    return None if 0 < largest * 10**_MOST_DECIMALS < 100 or largest > 10**21 else next(exact, wanted)


def _text(value: Plain | None, unit: str | None, places: int | None) -> str:
    if not isinstance(value, Fraction) or places is None:
        return "" if value is None else shown(value, unit)
    scale, suffix = notation(unit)
    return fixed_text(value * scale, max(places, 2 * (suffix == "%"))) + suffix


def _across(keys: Iterable[Key]) -> tuple[Key, ...]:
    """Years and dates run in order. Other keys stay as they were written."""
    found: list[Any] = list(dict.fromkeys(keys))
    is_ordered = any(all(isinstance(key, kind) for key in found) for kind in (int | Fraction, datetime.date))
    return tuple(sorted(found) if is_ordered else found)


def _lines(name: str, series: Mapping[Any, Any]) -> dict[str, dict[Key, Any]]:
    """A series as rows. With several keys to an element, the last goes across. A table gives a row for each column."""
    lines: dict[tuple[Any, ...], dict[Key, Any]] = defaultdict(dict)
    pending = [
        ((key if isinstance(key, tuple) and not isinstance(key, Member) else (key,)), series[key]) for key in series
    ]
    for path, item in pending:
        if isinstance(item, dict):
            pending += [((*path, key), part) for key, part in item.items()]
            continue
        *leading, last = [part for part in path if not isinstance(part, Member)] or [path[-1].name]
        lines[(*leading, *(part for part in path[1:] if isinstance(part, Member)))][last] = item

    def label(path: tuple[Any, ...]) -> str:
        keys = [written(part) for part in path if not isinstance(part, Member)]
        columns = "".join(f".{part.name}" for part in path if isinstance(part, Member))
        if keys and "[" in name:  # A slice has its brackets already.
            return f"{name}{columns} for {', '.join(keys)}"
        return (f"{name}[{', '.join(keys)}, *]" if keys else name) + columns

    return {label(path): line for path, line in lines.items()} or {name: {}}


# Declared schedules


def schedules(session: Session) -> list[Schedule]:
    """The regime's own schedules. Nothing is raised for a row that fails: vouch for their `answers`."""
    return [_declared(session, found) for found in session.program.root.module.schedules.values()]


def _declared(session: Session, declaration: tree.Schedule) -> Schedule:
    answers = []
    found: list[tuple[tree.ScheduleRow, Row, Step | dict[Key, Step]]] = []
    for written_row in declaration.rows:
        expr = written_row.value.operand if isinstance(written_row.value, tree.Minus) else written_row.value
        answers.append(answer := _asked(session, expr))
        definition, name = session.program.definitions[answer.ref.name], one_line(expr.span.text)
        description = " ".join(definition.declaration.description.split())
        row = Row(
            name, answer.unit, (), written_row.is_total, expr is not written_row.value, description, definition.name
        )
        row = evolve(row, is_whole=name == definition.name)
        if isinstance(answer.whole, Step):
            found.append((written_row, row, answer.whole))
            continue
        lines = _lines(name, answer.whole)
        if row.is_total and len(lines) > 1:
            hint = "Add it up in a formula that has one value for each column, and make that the total."
            raise WrongKind(f"A total must be one row, but `{name}` is {len(lines)} rows.", expr.span, hint)
        for label, line in lines.items():
            column = definition.column(label.rpartition(".")[2])
            found.append(
                (written_row, evolve(row, name=label, unit=row.unit or (column.unit.name if column else None)), line)
            )
    keys = _across(key for _, _, line in found if isinstance(line, dict) for key in line) or (SINGLE,)
    rows, findings = _totalled(keys, [(source, _filled(row, line, keys, source)) for source, row, line in found])
    source = joined(cited(session.program.root, declaration.citations))
    description = " ".join(declaration.description.split())
    return Schedule(declaration.title, keys, rows, description, source, findings, tuple(answers))


def _asked(session: Session, expr: tree.Expr) -> Answer:
    definition, after = target_root(session.program.root, expr)
    if definition is None:
        raise WrongKind("A row of a schedule must be one of the regime's values.", expr.span, "Name a value.")
    conversion = session.program.conversions.get(expr)
    if not after and not conversion:
        return session.ask(Ref(definition.name))
    wholes: list[Whole] = []

    def task() -> Task[Value]:
        value = yield from session.ex.value(expr, session.frame)
        wholes.append((yield session._whole(value)))
        return value

    reader = session.expand(task)
    whole = wholes[0] if wholes else as_step(session.b, reader.value or session.b.true, None)
    unit = definition.unit_at(Member(part.name.name) for part in after if isinstance(part, tree.Field))
    return Answer(Ref(definition.name), reader, None, whole, conversion.target if conversion else unit)


def _filled(row: Row, line: Step | dict[Key, Step], keys: Sequence[Key], source: tree.ScheduleRow) -> Row:
    """A single value goes with every key, as it does in a formula."""
    steps = (line,) * len(keys) if isinstance(line, Step) else tuple(map(line.get, keys))
    values = [None if step is None or step.failed else step.value for step in steps]
    if (row.is_total or row.is_deducted) and not all(value is None or isinstance(value, Fraction) for value in values):
        what = "be a total" if row.is_total else "be deducted"
        raise WrongKind(
            f"Only numbers can {what}, and `{row.name}` is not numbers.", source.span, "Write its name alone."
        )
    if row.is_deducted:
        values = [value and type(value)(-value) for value in values]
    return evolve(row, values=tuple(values), steps=steps)


def _totalled(
    keys: Sequence[Key], given: Sequence[tuple[tree.ScheduleRow, Row]]
) -> tuple[tuple[Row, ...], tuple[RegimeWarning, ...]]:
    """An earlier total stands for its rows. A later one may carry it forward, or else add up a section of its own."""
    rows, findings = [row for _, row in given], []
    above: list[int] = []
    for place, (source, row) in enumerate(given):
        if row.is_total:
            subtotals = sum(rows[found].is_total for found in above)
            readings = [above[start:] for start in range(min(subtotals + 1, len(above)))]
            parts = next((found for found in readings if not _misses(row, [rows[n] for n in found])), above)
            rows[place] = evolve(row, parts=tuple(parts))
            if misses := _misses(row, [rows[found] for found in parts]):
                findings.append(_wrong_total(source, row, [rows[found] for found in parts], keys, misses))
            above = above[: len(above) - len(parts)]
        if row.is_total or row.numbers:
            above.append(place)
    return tuple(rows), tuple(findings)


def _misses(total: Row, parts: Sequence[Row]) -> dict[int, Fraction]:
    """What the parts add up to, in each column where that is not the total."""
    misses = {}
    for column, stated in enumerate(total.values):
        if isinstance(stated, Fraction):
            terms = [value for part in parts if isinstance(value := part.values[column], Fraction)]
            added, is_inexact = sum(terms, Fraction(0)), Inexact in map(type, (stated, *terms))
            if abs(added - stated) > (_NOISE * max(map(abs, (stated, *terms))) if is_inexact else 0):
                misses[column] = added
    return misses


def _wrong_total(
    source: tree.ScheduleRow, total: Row, parts: Sequence[Row], keys: Sequence[Key], misses: Mapping[int, Fraction]
) -> WrongTotal:
    (column, added), *others = misses.items()
    stated = total.values[column]
    assert isinstance(stated, Fraction)
    where = "It" if keys == (SINGLE,) else f"For {bare(keys[column])} it"
    numbers = [displayed(number, total.unit) for number in (stated, added, abs(stated - added))]
    notes = [f"{where} is {numbers[0]}, and they add up to {numbers[1]}: a gap of {numbers[2]}."]
    notes += [f"It also differs for {listed(bare(keys[found]) for found, _ in others)}."] if others else []
    names = listed((f"`{'-' * part.is_deducted}{part.name}`" for part in parts), most=8)
    hint = "Write `-` before a row that is deducted, and put a row that is no part of the sum below the total."
    return WrongTotal(f"The total `{total.name}` is not the sum of {names or 'any rows'}.", source.span, hint, notes)


# Series that no schedule lays out


def unscheduled(values: Iterable[Quantity], laid_out: Iterable[Schedule]) -> list[Quantity]:
    """The series among the values that no schedule shows whole."""
    whole = {row.of for schedule in laid_out for row in schedule.rows if row.is_whole}
    return [value for value in values if isinstance(value.value, dict) and value.name not in whole]


def grids(series: Iterable[Quantity], least_rows: int = 2) -> list[Schedule]:
    """Series with the same keys, each set as a schedule without a title."""
    by_keys: dict[frozenset[Key], list[tuple[Quantity, Mapping[str, Mapping[Key, Quantity]]]]] = defaultdict(list)
    for found in series:
        if lines := _grid_lines(found):
            by_keys[frozenset(key for line in lines.values() for key in line)].append((found, lines))
    groups = (group for group in by_keys.values() if sum(len(lines) for _, lines in group) >= least_rows)
    return list(map(_grid, groups))


def _grid_lines(series: Quantity) -> Mapping[str, Mapping[Key, Quantity]]:
    """Nothing for what would not read as rows: a table, a table's row, or a series whose grid is mostly gaps."""
    items = series.value
    if not isinstance(items, dict) or not items:
        return {}
    key, first = next(iter(items.items()))
    if first.name == f"{series.name}.{key}" or any(isinstance(item.value, dict) for item in items.values()):
        return {}
    if not isinstance(key, tuple):
        return {series.name: items}
    lines = _lines(series.name, items)
    return lines if len(lines) * len({key for line in lines.values() for key in line}) <= 4 * len(items) else {}


def _grid(group: Sequence[tuple[Quantity, Mapping[str, Mapping[Key, Quantity]]]]) -> Schedule:
    keys = _across(key for line in group[0][1].values() for key in line)

    def values(line: Mapping[Key, Quantity]) -> Iterator[Any]:
        return (line[key].value if key in line else None for key in keys)

    rows = (
        Row(name, series.unit, tuple(values(line)), of=series.name)
        for series, lines in group
        for name, line in lines.items()
    )
    return Schedule("", keys, tuple(rows))
