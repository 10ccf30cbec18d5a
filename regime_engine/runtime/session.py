"""One regime in one case: the entry to evaluation for every analysis. A Session belongs to one thread."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

from attrs import evolve, field, frozen

from regime_engine.compiler.program import Guard, Program
from regime_engine.compiler.sizes import fewest_values
from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.errors.evaluation import CheckFailed, Cycle, UnreachedChange
from regime_engine.errors.program import Usage
from regime_engine.names import Key, Member, Ref
from regime_engine.operators.numbers import Kind
from regime_engine.runtime import calls, cases, conditions, expressions  # noqa: F401 (they register handlers)
from regime_engine.runtime.cells import NotSmooth
from regime_engine.runtime.changes import Change, Changes
from regime_engine.runtime.definitions import SHORT_CUT, node_of
from regime_engine.runtime.draws import drawn
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.guards import EVERYTHING, applied, quoted_values, refusal, untested
from regime_engine.runtime.nodes import Frame, Node, fixed_steps, reached, step_of
from regime_engine.runtime.references import node_at, parse_name, reach
from regime_engine.runtime.settings import callers_case
from regime_engine.runtime.suspect_rates import blame_rates
from regime_engine.steps.series import Row, Value, as_step, described, is_missing
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, run
from regime_engine.syntax import tree
from regime_engine.syntax.parser import without_cycle_collection

_LARGE = 8_000
"""Past this many values, the slopes of a result are too long to write out, and take too long to build."""
T = TypeVar("T")
Whole: TypeAlias = "Step | dict[Key | Member, Whole]"
"""A value with every element expanded."""


@frozen(eq=False)
class Answer:
    """A `NAME`, expanded."""

    ref: Ref
    reader: Node
    """A node without a name, which has read the value and all its elements."""
    node: Node | None
    """The value's own node. A row or a column has none."""
    whole: Whole
    unit: str | None

    @property
    def name(self) -> str:
        return str(self.ref)

    def steps(self) -> Iterator[tuple[Ref, Step]]:
        pending = [(self.ref, self.whole)]
        while pending:
            ref, whole = pending.pop()
            if isinstance(whole, Step):
                yield ref, whole
            else:
                pending += [(ref.child(key), part) for key, part in reversed(whole.items())]

    @property
    def failure(self) -> RegimeError | None:
        """The first error. An empty cell is one only if it is what was asked for."""
        failed = (step for _, step in self.steps() if step.failed and (step is self.whole or not is_missing(step)))
        return next((step.value for step in failed), None)

    def number(self, purpose: str) -> Step:
        """The step of a value that has to be a single number."""
        if isinstance(self.whole, Step) and self.whole.kind in (Kind.NUMBER, None):
            return self.whole
        first = next((ref for ref, step in self.steps() if step.kind is Kind.NUMBER), None)
        what = described(self.whole) if isinstance(self.whole, Step) else "a series"
        hint = f"Name one element, such as `{first}`." if first else "Name another value."
        raise Usage(f"{purpose} needs a single number, but `{self.name}` is {what}.", hint=hint)


@frozen
class Remarks:
    """What goes with a result: the `check`s that fail, and the warnings."""

    findings: tuple[RegimeWarning, ...] = ()
    warnings: tuple[RegimeWarning, ...] = ()


class Session:
    """Expands a program in the caller's case. Every step gets its exact value as it is built.

    By default the graph holds only the arms that are taken. `live` picks the named values that an analysis will
    give other values: a condition on one keeps all its arms. What cannot stay live, such as the length of a
    range, is listed in `assumptions`, and the graph holds only while those steps keep their values.
    With `draws`, each uncertain value rests on DRAW steps, which are live and have these values, or else zero.
    `watch_ties` is needed to differentiate at a kink. With `values_only`, the steps and nodes below a result may
    be left out, which is much quicker.
    """

    def __init__(
        self,
        program: Program,
        changes: Changes,
        *,
        live: Callable[[Node], bool] | None = None,
        draws: Mapping[Ref, Fraction] | None = None,
        watch_ties: bool = False,
        values_only: bool = False,
    ) -> None:
        self.program, self.changes = program, changes
        self._short_cut = None
        if values_only and _suits_cells(program):
            from regime_engine.runtime.cells.evaluator import ShortCut  # A regime with `sd` starts sooner without them.
            from regime_engine.runtime.cells.tape import Tape

            self._short_cut = ShortCut()
        self.ex = Expander(program, watch_ties or (program.differentiates and not self._short_cut), live)
        self.ex.noise = None if draws is None else partial(drawn, draws)
        self.b = self.ex.b
        self.case, self.origins = callers_case(self.ex, changes)
        self.frame = Frame(program.root, self.case)
        if self._short_cut:
            self._short_cut.tape = Tape(self.b, self.case) if watch_ties else None
            self.ex.moves_formulas = False
            self.ex.shared[SHORT_CUT] = self._short_cut
        self.warnings: list[RegimeWarning] = []
        """Those that an analysis adds, to go with every result."""

    @property
    def assumptions(self) -> list[Step]:
        return list(self.ex.assumptions)

    def ref(self, name: str | None) -> Ref:
        """None stands for the regime's first output."""
        return parse_name(self.program, self.program.first_output if name is None else str(name))

    def afford(self, names: Iterable[str]) -> None:
        """Refuse at once results that could never fit together."""
        if tree.Range in self.program.constructs:
            found = [self.program.definitions[ref.name] for ref in map(self.ref, names) if not ref.path]
            self.ex.b.span = found[0].declaration.name.span if found else None
            self.ex.afford(fewest_values(found, {ref.name for ref in self.case.settings}))

    def ask(self, name: str | Ref | None) -> Answer:
        """Expand a value. Nothing is raised if it fails: see `vouch`."""
        ref = name if isinstance(name, Ref) else self.ref(name)
        wholes: list[Whole] = []

        def task() -> Task[Value]:
            self.b.span = None
            value = yield from reach(self.ex, ref, self.case)
            cells = self._short_cut.cases.get(self.case) if self._short_cut and not ref.path else None
            at_once = (yield from cells.whole(ref.name)) if cells else None
            wholes.append(at_once or (yield self._whole(value)))
            return value

        reader = self.expand(task)
        node = run(node_at(self.ex, ref, self.case))
        unit = self.program.definitions[ref.name].unit_at(ref.path)
        return Answer(
            ref, reader, node, wholes[0] if wholes else as_step(self.b, reader.value or self.b.true, None), unit
        )

    def linearised(self, answer: Answer) -> tuple[Answer, bool]:
        """A number as a straight line in the inputs, with the same value and slopes, and whether it truly is one."""
        assert self._short_cut
        assert self._short_cut.tape
        if fixed_steps(reached([answer.reader], asides=True)):
            raise NotSmooth
        step, is_linear = self._short_cut.tape.linearised(answer.number("A sensitivity"))
        return evolve(answer, whole=step), is_linear

    def _whole(self, value: Value) -> Task[Whole]:
        if isinstance(value, Step):
            return value
        parts: dict[Key | Member, Whole] = {}
        if isinstance(value, Row):
            for column in value.columns:
                parts[Member(column)] = yield self._whole((yield from value.cell(column)))
            return parts
        series = self.ex.settle(value)
        self.ex.afford(len(series.keys))
        for key in series.keys:
            item = yield from series.item(key)
            parts[key] = item if isinstance(item, Step) else (yield self._whole(item))
        return parts

    def expand(self, task: Callable[[], Task[Value]]) -> Node:
        """Run a task in a node of its own, which then holds its value and what it read."""
        return self.force(self.ex.wrap(task, self.frame))

    def evaluate(self, expr: tree.Expr, frame: Frame | None = None) -> Node:
        return self.force(self.ex.thunk(expr, frame or self.frame))

    def force(self, node: Node) -> Node:
        run(self.ex.force(node))
        return node

    def guards(self, readers: Iterable[Node] | None) -> list[tuple[Guard, Node]]:
        """The guards that apply to what these nodes needed, or with None all of them, each with its condition."""
        needs = EVERYTHING if readers is None else 0
        for cells in self._short_cut.cases.values() if self._short_cut else ():
            cells.start_log()
        for reader in readers or ():
            needs |= reader.needs
        return run(applied(self.ex, self.case, needs, checks=True))

    def vouch(self, answers: Iterable[Answer]) -> Remarks:
        """Raise whatever forbids these results. A failed `require` comes before the arithmetic that it protects."""
        answers = list(answers)
        readers = [answer.reader for answer in answers]
        return self.remarks(readers, self.guards(readers), [answer.failure for answer in answers])

    def remarks(
        self, readers: list[Node], guards: list[tuple[Guard, Node]], failures: Iterable[RegimeError | None] = ()
    ) -> Remarks:
        false = [(guard, node) for guard, node in guards if step_of(node).value is False]
        errors = [refusal(guard, node) for guard, node in false if guard.declaration.kind == "require"]
        errors += [failure for failure in failures if failure]
        errors += [step_of(node).value for guard, node in guards if step_of(node).failed and not untested(guard, node)]
        if errors:
            blame_rates(errors[0], readers if self.ex.warned else ())
            raise errors[0]
        findings = [
            CheckFailed(guard.declaration.message, guard.declaration.condition.span, notes=quoted_values(node))
            for guard, node in false
        ]
        nodes = reached([*readers, *(node for _, node in guards)]) if self.ex.warned else []
        warnings = [*self.program.warnings, *self.warnings]
        warnings += [note for node in nodes for note in node.notes if isinstance(note, RegimeWarning)]
        warnings += [warning for guard, node in guards if (warning := untested(guard, node))]
        warnings += self._unreached(readers) if self.origins or self.ex.data else ()
        return Remarks(tuple(findings), tuple({(w.code, w.message, w.place): w for w in warnings}.values()))

    def _unreached(self, readers: list[Node]) -> Iterator[RegimeWarning]:
        nodes = reached(readers)
        pins = {node.pin for node in nodes}
        read = {node.ref.name for node in nodes if node.ref}
        reaching = {change for found, change in self.origins.items() if found in pins}
        idle = [str(change) for change in dict.fromkeys(self.origins.values()) if change and change not in reaching]
        idle += [f"{table} from {file}" for table, file in self.ex.data.items() if table not in read]
        from_scenario = [found for found, change in self.origins.items() if change is None]
        if from_scenario and pins.isdisjoint(from_scenario):
            idle.append(f"scenario {self.changes.scenario}")
        for change in idle:
            hint = "`regime explain` shows what the result rests on."
            yield UnreachedChange(f"The change `{change}` reaches none of these results.", hint=hint)

    @property
    def as_at(self) -> str | None:
        date = run(self.ex.force(node_of(self.program.root.as_at, self.case)))
        return str(date.value) if isinstance(date, Step) and not date.failed else None


@frozen(eq=False)
class Setup:
    """Immutable, so threads may share it. Each question opens a session of its own."""

    program: Program
    changes: Changes = field(factory=Changes)

    def session(
        self,
        *,
        live: Callable[[Node], bool] | None = None,
        draws: Mapping[Ref, Fraction] | None = None,
        watch_ties: bool = False,
    ) -> Session:
        return Session(self.program, self.changes, live=live, draws=draws, watch_ties=watch_ties)

    def evaluated(self, question: Callable[[Session], T]) -> T:
        """Ask a session for values alone. A loop is gone round again by steps, so that its error names all of it."""
        with without_cycle_collection():
            try:
                return question(Session(self.program, self.changes, values_only=True))
            except Cycle:
                pass
            return question(self.session())

    def linearised(self, name: str | None) -> tuple[Session, Answer, bool] | None:
        """As `Session.linearised`, for a model that is large, smooth and without faults. Its session has no lineage."""
        program = self.program
        values = program.definitions.values()
        if (
            not _suits_cells(program)
            or tree.Cased in program.constructs
            or any(f.spread and not f.is_input for f in values)
        ):
            return None
        if any("round" in name for name in program.constructs if isinstance(name, str)):
            return None
        session = Session(program, self.changes, watch_ties=True, values_only=True)
        with without_cycle_collection(), suppress(NotSmooth, RegimeError):
            answer = session.ask(name)
            if session.ex.spent > _LARGE and not answer.failure:
                return session, *session.linearised(answer)
        return None

    def setting(self, settings: Iterable[Change]) -> Setup:
        return Setup(self.program, evolve(self.changes, settings=(*self.changes.settings, *settings)))

    def destination(self, file: str | os.PathLike[str], also_read: Iterable[str] = ()) -> str:
        """A file to write. It must not be one that the results come from."""
        program, files = self.program, self.program.files
        read = [*files.read_so_far(), *also_read, *(file for _, file in self.changes.data)]
        read += [change.place.file for change in self.changes.settings if change.place]
        for found in program.definitions.values():
            if isinstance(table := found.declaration, tree.FileTable):
                read.append(str(Path(table.span.source.file).parent / str(table.path.value)))
        name = os.fspath(file)
        if os.path.lexists(name) and os.path.realpath(name) in {
            os.path.realpath(files.directory / f) for f in read if "\0" not in f
        }:
            raise Usage(f"`{name}` is one of the files that this run reads.", hint="Write to a file of another name.")
        return name


def _suits_cells(program: Program) -> bool:
    """A `derivative` needs the steps, and a `require` under a `with` needs to know what each value rests on."""
    requires = any(guard.declaration.kind == "require" for guard in program.guards.all)
    return program.constructs.isdisjoint(("derivative", "sd")) and not (requires and tree.Cased in program.constructs)
