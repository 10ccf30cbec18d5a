"""`sweep`: a table with one case in each row, from a grid or a file. Every value is exactly what `run` gives."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.results import About, Result, displayed, plain
from regime_engine.compiler.files import Files
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import LimitError
from regime_engine.errors.batch import BadVariation
from regime_engine.names import SCALES, Member, Plain, bare, written
from regime_engine.operators.definitions import add_days, add_months
from regime_engine.runtime.changes import literal_text
from regime_engine.runtime.references import parse_name
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.tables.input_files import read_cases
from regime_engine.vectorized.cases import Cases, Leaf
from regime_engine.vectorized.columns import Texts, text_of
from regime_engine.vectorized.executors import working

FINDINGS = "Findings"


@frozen(repr=False)
class Sweep(Result):
    inputs: tuple[str, ...]
    names: tuple[str, ...]
    columns: Mapping[Leaf, Sequence[Plain | None]]
    """The inputs, then the values, with a column for each element of a series. None is an element that a row lacks."""
    failed_checks: Sequence[str]
    """For each row, the messages of the `check`s that it fails."""
    empty_cells: frozenset[Leaf]
    """The leaves whose None is a table's empty cell, which the JSON gives as null."""
    files: tuple[str, ...] = ()
    """What it has been saved as."""
    most_shown: int = 1_000

    def __len__(self) -> int:
        return len(self.failed_checks)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Plain values, as in the JSON. `pandas.DataFrame(sweep.rows)` makes a frame of them."""
        rows: list[dict[str, Any]] = [{} for _ in range(len(self))]
        for leaf, values in self.columns.items():
            *outer, last = leaf.asked, *(part.name if isinstance(part, Member) else bare(part) for part in leaf.path)
            for holder, value in zip(rows, values, strict=True):
                if value is not None or leaf in self.empty_cells:
                    for key in outer:
                        holder = holder.setdefault(key, {})
                    holder[last] = plain(value)
        asked = dict.fromkeys((*self.inputs, *self.names))
        return [row if len(row) == len(asked) else {name: row.get(name, {}) for name in asked} for row in rows]

    def data(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def _table(self) -> Table:
        cells = [
            ["" if value is None else displayed(value, leaf.unit) for value in values[: self.most_shown]]
            for leaf, values in self.columns.items()
        ]
        numeric = [at for at, values in enumerate(self.columns.values()) if not isinstance(values[0], str | bool)]
        rows = list(zip(*cells, self.failed_checks[: self.most_shown], strict=True))
        return Table([*(leaf.name for leaf in self.columns), FINDINGS], rows, numeric)

    def body(self) -> Sequence[Block]:
        wrote = Paragraph("\n".join(f"Wrote {file}." for file in self.files))
        if len(self) <= self.most_shown:
            return [self._table(), wrote]
        rest = f"These are the first {self.most_shown:,} of {len(self):,} rows. `--out` and `--json` give them all."
        return [self._table(), Paragraph(rest), wrote]


def sweep(setup: Setup, names: Sequence[str], vary: Mapping[str, object], file: str | None) -> Sweep:
    columns = grid(setup, vary, file)
    cases = Cases(setup, names, columns, None)
    with working(None) as workers:
        cases.work_out(workers)
    inputs = tuple(column.name for column in columns)
    order = {name: at for at, name in enumerate(dict.fromkeys((*inputs, *cases.names)))}
    leaves = sorted(cases.cells, key=lambda leaf: order[leaf.asked])
    failed = [""] * cases.count
    for guard, rows in cases.failed_checks():
        for row in rows:
            failed[row] = f"{failed[row]} {guard.declaration.message}".lstrip()
    values = {leaf: cases.cells[leaf].array().tolist() for leaf in leaves}
    empty = frozenset(leaf for leaf in leaves if cases.cells[leaf].is_empty_cell)
    return Sweep(_about(setup, inputs, cases), inputs, tuple(cases.names), values, failed, empty)


def _about(setup: Setup, inputs: Sequence[str], cases: Cases) -> About:
    """The case that all the rows share."""
    shared = tuple(change for change in setup.changes.settings if change.name not in inputs)
    about = About.of(evolve(setup, changes=evolve(setup.changes, settings=shared)).session())
    as_at = None if "as_at" in inputs else about.as_at
    return evolve(about, as_at=as_at, findings=cases.findings(), warnings=cases.log.warnings())


_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|.', re.DOTALL)
_RANGE = re.compile(r"([-+.\d][^:]*?)\.\.([^:]+)(?::(.*))?")
_PERIOD = re.compile(r"(-?[1-9]\d{0,6})?\s*(day|week|month|quarter|year|)s?")
_DAYS, _MONTHS = {"": 1, "day": 1, "week": 7}, {"month": 1, "quarter": 3, "year": 12}


def grid(setup: Setup, vary: Mapping[str, object], cases: str | None) -> list[Texts]:
    """A column for each input. The file's cases move slowest, and the last of `vary` fastest."""
    axes = [_filed(cases)] if cases is not None else []
    axes += [[Texts.of(name.strip(), _values(setup, name.strip(), values))] for name, values in vary.items()]
    if not axes:
        raise BadVariation("Nothing is varied.", hint="Give `--vary NAME=LOW..HIGH:STEP`, or `--cases FILE`.")
    count = repeats = _within_limit(math.prod(len(axis[0]) for axis in axes))
    columns = []
    for axis in axes:
        repeats //= len(axis[0])
        rows = np.arange(count) // repeats % len(axis[0])
        for column in axis:
            places = column.places and [column.places[row] for row in rows.tolist()]
            columns.append(Texts(column.name, column.texts, column.codes[rows], places))
    return columns


def _within_limit(count: int) -> int:
    if count > limits.DATA_ROWS:
        size = f"{count:,}" if count < 10**15 else "too many"
        message = f"This sweep would have {size} rows. The limit is {limits.DATA_ROWS:,}."
        raise LimitError(message, hint="Take larger steps, or vary fewer inputs.")
    return count


def _filed(file: str) -> list[Texts]:
    columns = zip(*read_cases(Files().data(file), file), strict=True)
    return [Texts.of(cells[0].name, [cell.text for cell in cells], [cell.place for cell in cells]) for cells in columns]


def _values(setup: Setup, name: str, values: object) -> list[str]:
    definition = setup.program.definitions[parse_name(setup.program, name).name]
    choices = choices_of(definition)
    if values is None:
        if not choices and definition.unit != "bool":
            hint = f"Write `{name}=a,b,c` or `{name}=LOW..HIGH:STEP`."
            raise BadVariation(f"`{name}` is not an option, so its values must be given.", hint=hint)
        return [written(choice) for choice in choices or (False, True)]
    if isinstance(values, str):
        items = [values] if values in (choices or ()) else _items(values)
        texts = [text for item in items for text in ([item] if item in (choices or ()) else _spelt_out(item))]
    else:
        several = values if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
        texts = [text_of(name, value) for value in several]
    if not texts or not all(texts):
        raise BadVariation(f"A value to try for `{name}` is missing.", hint="Write them as `a,b,c`, with no gaps.")
    return texts


def _items(text: str) -> list[str]:
    """The parts between the commas that are outside quotes and brackets."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _spelt_out(item: str) -> Sequence[str]:
    found = _RANGE.fullmatch(item)
    if not found:
        return [item]
    low, high, step = read_literal(found[1]), read_literal(found[2]), (found[3] or "").strip()
    if low and high and type(low.value) is type(high.value) and "..." not in item:
        if isinstance(low.value, datetime.date) and isinstance(high.value, datetime.date):
            return _dates(item, low.value, high.value, step)
        if isinstance(low.value, Fraction):
            return _numbers(item, low, high, step)
    raise _bad_range(item, "needs two numbers or two dates as its ends")


def _bad_range(item: str, fault: str, hint: str | None = None) -> BadVariation:
    hint = hint or "Write LOW..HIGH:STEP, as in `3%..5%:0.5%` or `2008-01-01..2009-01-01:3months`."
    return BadVariation(f"The range `{item}` {fault}.", hint=hint)


def _steps(item: str, length: Fraction | int, step: Fraction | int) -> range:
    if not step:
        raise _bad_range(item, "has a step of zero")
    if length * step < 0:
        raise _bad_range(item, "steps away from its end", "Put the lower end first, or make the step negative.")
    if length and length // step == 0:
        raise _bad_range(item, "has a step that is longer than itself", "Check the step's size, and its `%`.")
    return range(_within_limit(length // step + 1))


def _numbers(item: str, low: tree.Literal, high: tree.Literal, step_text: str) -> list[str]:
    assert isinstance(low.value, Fraction) and isinstance(high.value, Fraction)
    suffix = low.suffix or high.suffix
    if suffix and abs(high.value if low.suffix else low.value) >= 1 and not (low.suffix and high.suffix):
        raise _bad_range(item, f"has `{suffix}` on one end only", f"Write `{suffix}` on both.")
    is_whole = not suffix and low.value.denominator == high.value.denominator == 1
    step = read_literal(step_text or ("1" if is_whole else ""))
    if not step or not isinstance(step.value, Fraction):
        raise _bad_range(item, "needs a number as its step")
    # A bare range stays bare, so that `4..5:0.5` for a rate is refused as `4` is.
    first, size = low.value * SCALES[suffix], step.value * SCALES[suffix]
    return [literal_text(first + size * at) + suffix for at in _steps(item, high.value - low.value, step.value)]


def _dates(item: str, low: datetime.date, high: datetime.date, step_text: str) -> list[str]:
    period = _PERIOD.fullmatch(step_text)
    if not period or not any(period.groups()):
        raise _bad_range(item, "needs a step in days, weeks, months, quarters or years")
    count, unit = int(period[1] or 1), period[2]
    add: Callable[[datetime.date, Fraction], datetime.date]
    if unit in _DAYS:
        length, size, add = (high - low).days, count * _DAYS[unit], add_days
    else:
        length, size, add = 12 * (high.year - low.year) + high.month - low.month, count * _MONTHS[unit], add_months
    days = (add(low, Fraction(size * at)) for at in _steps(item, length, size))
    return [day.isoformat() for day in days if min(low, high) <= day <= max(low, high)]
