"""Evaluates named values for each row of some columns of inputs. `sweep` and `batch` share it."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from regime_engine import progress
from regime_engine.compiler.program import Guard
from regime_engine.errors import LimitError, RegimeError, RegimeWarning, listed
from regime_engine.errors.batch import BadVariation
from regime_engine.errors.evaluation import CheckFailed, UnreachedChange
from regime_engine.names import Key, Member, Ref, is_slice
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.places import Place
from regime_engine.runtime.changes import Change
from regime_engine.runtime.named_values import is_far_above
from regime_engine.runtime.nodes import Node, reached, step_of
from regime_engine.runtime.references import node_at, parse_name
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.series import is_missing
from regime_engine.steps.step import Step, ordered
from regime_engine.steps.tasks import run
from regime_engine.vectorized.columns import Column, InputDomain, LiveColumn, Texts
from regime_engine.vectorized.conditions import verdicts
from regime_engine.vectorized.dispatch import Dispatcher, Rows, Shape, Source, index
from regime_engine.vectorized.executors import Workers
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.kernel import Accuracy

_MOST_OF_A_KIND = 5
_TYPES: dict[type, Any] = {bool: bool, datetime.date: "M8[D]", str: object}


class Leaf(NamedTuple):
    """A single value: one that was asked for by this name, or an element of it."""

    asked: str
    path: tuple[Key | Member, ...]
    unit: str | None
    name: str


class Cells:
    """One leaf's value in every row. They are Python's own exact values, or else an array of the fitting type."""

    def __init__(self, name: str, count: int, *, exactly: bool) -> None:
        self.name, self.exactly = name, exactly
        self.is_empty_cell = False
        self.given = np.zeros(count, bool)
        self._values: Any = np.full(count, None) if exactly else None

    def put(self, rows: Rows, value: Any) -> None:
        """The value is an array, or one for all these rows. None is a missing cell."""
        rows = index(rows)
        if value is None:
            self.is_empty_cell = True
            return
        if not self.exactly:
            value = self._typed(value)
            if self._values is None:
                self._values = np.empty(len(self.given), value.dtype)
            elif self._values.dtype not in (value.dtype, object):
                self._values = self._values.astype(object)
            value = value if value.ndim else value.item()
        self._values[rows], self.given[rows] = value, True

    def _typed(self, value: Any) -> Any:
        if not isinstance(value, Fraction):
            return value if isinstance(value, np.ndarray) else np.array(value, _TYPES[type(value)])
        try:
            return np.array(float(value))
        except OverflowError:
            raise LimitError(f"`{self.name}` is too large for a float.", hint="`run` gives it exactly.") from None

    def array(self) -> Any:
        """A row without this element holds NaN among floats, and None among other values."""
        values = np.empty(len(self.given)) if self._values is None else self._values
        if self.given.all():
            return values
        absent: Any = np.nan if values.dtype == float else None
        return np.where(self.given, values, absent)


class WarningLog:
    """The warnings of many sessions, each once. A change is idle only if it reaches a result in none of them."""

    def __init__(self) -> None:
        self._warnings: dict[object, RegimeWarning] = {}
        self._kinds: Counter[str] = Counter()
        self._idle: dict[str, bool] = {}

    def add(self, warnings: Iterable[RegimeWarning]) -> None:
        for warning in warnings:
            key = (warning.code, warning.message, warning.place)
            is_new = key not in self._warnings and not isinstance(warning, UnreachedChange)
            if is_new and self._kinds[warning.code] < _MOST_OF_A_KIND:
                self._warnings[key] = warning
                self._kinds[warning.code] += 1

    def follow(self, session: Session, readers: list[Node]) -> None:
        """Note which changes reach the readers, and the warnings of the arms that other rows may take."""
        keeps_arms = bool(session.ex.live or session.ex.noise)
        nodes = reached(readers, asides=keeps_arms)
        pins, read = {node.pin for node in nodes}, {node.ref.name for node in nodes if node.ref}
        uses = [(f"to `{table}`", table in read) for table in session.ex.data]
        for setting, change in session.origins.items():
            uses.append(
                (f"to `{setting.ref}`" if change else f"of scenario `{session.changes.scenario}`", setting in pins)
            )
        for what, is_used in uses:
            self._idle[what] = self._idle.get(what, True) and not is_used
        if keeps_arms:
            self.add(note for node in nodes for note in node.notes if isinstance(note, RegimeWarning))

    def warnings(self) -> tuple[RegimeWarning, ...]:
        hint = "`regime explain` shows what the result rests on."
        idle = (what for what, is_idle in self._idle.items() if is_idle)
        unreached = (UnreachedChange(f"The change {what} reaches none of these results.", hint=hint) for what in idle)
        return (*self._warnings.values(), *unreached)


_MOST_LISTED = 8


class _RowFailed(Exception):
    def __init__(self, row: int, error: RegimeError) -> None:
        self.row, self.error = row, error


@contextmanager
def _in_row(row: int) -> Iterator[None]:
    try:
        yield
    except RegimeError as error:
        raise _RowFailed(row, error) from None


class Cases:
    """With no accuracy the values are exact, the inputs are given back too, and rows are counted from 1."""

    def __init__(
        self, setup: Setup, names: Sequence[str], columns: Sequence[Column], accuracy: Accuracy | None
    ) -> None:
        self.setup, self.columns, self.accuracy = setup, columns, accuracy
        self.count = len(columns[0])
        self.names = list(dict.fromkeys(name.strip() for name in names)) or setup.program.outputs
        self.names = self.names or [str(setup.session().ref(None))]
        for name in self.names:
            parse_name(setup.program, name)
        for column in columns:
            _check_name(setup, column)
        self.cells: dict[Leaf, Cells] = {}
        self._failing: dict[Guard, Any] = {}
        self.log = WarningLog()
        self.irregular: Any = None
        self.refs: list[Ref] = []
        self._feeds: dict[str, LiveColumn] = {}
        self._done = 0

    def work_out(self, workers: Workers) -> None:
        """Raises the error of the first row that fails."""
        failure = None
        try:
            self._read_columns()
        except _RowFailed as first:
            raise self._naming_row(first) from None
        for rows in self._groups():
            try:
                Dispatcher(workers).serve(self, rows[rows < failure.row] if failure else rows)
            except _RowFailed as earlier:
                failure = earlier
        if failure:
            raise self._naming_row(failure)

    def _read_columns(self) -> None:
        """Numbers and dates stay live. An option, a text or a truth is fixed within a group of rows."""
        with _in_row(0):
            changes = [column.change(0) for column in self.columns]
            session = self._first = self.setup.setting(changes).session()
        self.refs, largest_bare, numbers, may_warn = _refs(session, changes), [], [], False
        for column, ref in zip(self.columns, self.refs, strict=True):
            definition, value = self.setup.program.definitions[ref.name], session.case.settings[ref].source.value
            if definition.kind != "option" and isinstance(value, Step) and value.kind in (Kind.NUMBER, Kind.DATE):
                feed = self._feeds[str(ref)] = column.feed(
                    InputDomain(value.kind, definition.unit_at(ref.path), ref.is_sd)
                )
                numbers += [ref] if value.kind is Kind.NUMBER else []
                if feed.largest_bare:
                    largest_bare.append(column.change(feed.largest_bare))
                    old = run(node_at(session.ex, ref, session.case.settings[ref].source.frame.case))
                    may_warn |= old is None or is_far_above(Fraction(feed.floats[feed.largest_bare]), old)
        odd = [feed.irregular for feed in self._feeds.values() if feed.irregular is not None]
        self.irregular = reduce(np.logical_or, odd) if odd else None
        # Options and dates decide what a rate replaces, and so whether it looks too large.
        context = [change for change, ref in zip(changes, self.refs, strict=True) if ref not in numbers]
        if largest_bare and (context or may_warn):
            for setting in self.setup.setting([*context, *largest_bare]).session().origins:
                self.log.add(note for note in setting.source.notes if isinstance(note, RegimeWarning))

    def _groups(self) -> list[Rows]:
        fixed = [column for column, ref in zip(self.columns, self.refs, strict=True) if str(ref) not in self._feeds]
        if not fixed:
            return [range(self.count)]
        codes = np.array([column.groups() for column in fixed])
        order = np.lexsort(codes)
        return sorted(
            np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1), key=lambda rows: rows[0]
        )

    def _setup(self, row: int) -> Setup:
        return self.setup.setting([column.change(row) for column in self.columns])

    def _label(self, row: int) -> int:
        return row + (self.accuracy is None)

    def _described(self, row: int) -> str:
        return listed((column.change(row) for column in self.columns), most=_MOST_LISTED)

    def _naming_row(self, failure: _RowFailed) -> RegimeError:
        for error in dict.fromkeys([failure.error, *failure.error.errors]):
            error.message = f"Row {self._label(failure.row)}: {error.message}"
            with suppress(RegimeError):
                counted = ", counting from 0," if self.accuracy else ""
                place = self.columns[0].change(failure.row).place
                line = f" It is on line {place.line} of `{place.file}`." if place else ""
                error.notes += (f"That row{counted} has {self._described(failure.row)}.{line}",)
        return failure.error

    # What a Dispatcher asks of its job

    def floats(self, name: str) -> Floats:
        return self._feeds[name].floats

    def exact(self, row: int, name: str) -> object:
        return self._feeds[name].exact(row)

    def keep(self, rows: Rows, outputs: Mapping[Hashable, Any]) -> None:
        for label, value in outputs.items():
            if isinstance(label, Leaf):
                if label not in self.cells:
                    self.cells[label] = Cells(label.name, self.count, exactly=self.accuracy is None)
                self.cells[label].put(rows, value)
            elif isinstance(label, Guard) and value is not True and not np.all(value):
                if label not in self._failing:
                    self._failing[label] = np.zeros(self.count, bool)
                self._failing[label][index(rows)] = np.logical_not(value)
        self._done += 1 if isinstance(rows, int) else len(rows)
        progress.report("rows", self._done, self.count)

    def run(self, row: int) -> Callable[[], Shape | None]:
        with _in_row(row):
            session = self._setup(row).session() if row else self._first
            answers = {name: session.ask(name) for name in self.names}
            self.log.add(session.vouch(answers.values()).warnings)
        readers = [answer.reader for answer in answers.values()]
        self.log.follow(session, readers)
        guards = {guard: step_of(node).value is not False for guard, node in session.guards(readers)}
        values = {leaf: None if step.failed else step.value for leaf, step in self._leaves(session, answers)}
        self.keep(row, dict([*values.items(), *guards.items()]))
        return partial(self._shape, row, set(guards))

    def _leaves(self, session: Session, answers: Mapping[str, Answer]) -> Iterator[tuple[Leaf, Step]]:
        varied = () if self.accuracy else zip(self.columns, self.refs, strict=True)
        inputs = {column.name: session.ask(ref) for column, ref in varied}
        for name, answer in (inputs | dict(answers)).items():
            definition = self.setup.program.definitions[answer.ref.name]
            for ref, step in answer.steps():
                path = answer.ref.path_to(ref)
                label = ref if any(map(is_slice, answer.ref.path)) else Ref(name, path)
                yield Leaf(name, path, definition.unit_at(ref.path), str(label)), step

    def _shape(self, row: int, applied: set[Guard]) -> Shape | None:
        """None if the arms that the row does not take are past a limit."""
        live = {ref for ref in self.refs if str(ref) in self._feeds}
        with suppress(RegimeError):
            session = self._setup(row).session(live=lambda node: node.pin is not None and node.pin.ref in live)
            answers = {name: session.ask(name) for name in self.names}
            self.log.follow(session, [answer.reader for answer in answers.values()])
            leaves = self._leaves(session, answers)
            outputs: dict[Hashable, Step] = {leaf: step for leaf, step in leaves if step.live or not is_missing(step)}
            outputs.update(verdicts(session, list(answers.values()), applied).items())
            # A setting may feed several steps: `xs.sd` is the error of each element.
            feeds = {session.case.settings[ref]: Source(str(ref), self._feeds[str(ref)].input) for ref in live}
            named = (step for step in ordered([*outputs.values(), *session.assumptions]) if step.op is ops.NAMED)
            sources = {step: feeds[step.variable.override] for step in named if step.variable.override in feeds}
            return Shape(session, sources, outputs, self.accuracy)
        return None

    # Afterwards

    def failed_checks(self) -> list[tuple[Guard, list[int]]]:
        """Each `check` that is false anywhere, in the regime's order, with those rows."""
        guards = (guard for guard in self.setup.program.guards.all if guard in self._failing)
        return [(guard, np.flatnonzero(self._failing[guard]).tolist()) for guard in guards]

    def findings(self) -> tuple[RegimeWarning, ...]:
        found = []
        for guard, rows in self.failed_checks():
            numbers = listed(map(self._label, rows), most=_MOST_LISTED)
            note = f"It fails in {len(rows):,} of {self.count:,} rows: {numbers}."
            note += f" The first has {self._described(rows[0])}."
            found.append(CheckFailed(guard.declaration.message, guard.declaration.condition.span, notes=[note]))
        return tuple(found)


def _check_name(setup: Setup, column: Column) -> None:
    try:
        parse_name(setup.program, column.name)
    except RegimeError as error:
        if isinstance(column, Texts) and column.places:
            error.where = Place(column.places[0].file)
        raise


def _refs(session: Session, changes: Sequence[Change]) -> list[Ref]:
    """What each change sets."""
    refs = {id(change): setting.ref for setting, change in session.origins.items()}
    if lost := next((change for change in changes if id(change) not in refs), None):
        raise BadVariation(f"`{lost.name}` is varied twice.", lost.place, "Give all of its values in one place.")
    counts = Counter(map(id, session.origins.values()))
    if several := next((change for change in changes if counts[id(change)] > 1), None):
        hint = "Vary one element, or a factor that the regime multiplies them by."
        raise BadVariation(f"`{several.name}` is several values.", several.place, hint)
    return [refs[id(change)] for change in changes]
