"""The general evaluator: it expands expressions into steps, lazily, and memoises each named value per case."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from regime_engine import limits, progress
from regime_engine.compiler.program import Program
from regime_engine.errors import LimitError, RegimeError, RegimeWarning
from regime_engine.errors.evaluation import Cycle, Unexplored, WrongKind
from regime_engine.functions.registry import Sample
from regime_engine.names import Ref
from regime_engine.operators.numbers import Kind
from regime_engine.places import Span
from regime_engine.runtime.nodes import Aside, Case, Compared, Fixed, Frame, Local, Node, Setting
from regime_engine.steps.builder import Builder, wrong_kind
from regime_engine.steps.series import Series, Value, as_step, is_missing
from regime_engine.steps.step import REAL, VARIES, Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

F = TypeVar("F", bound=Callable[..., Task[Value]])
_HANDLERS: dict[type, Callable[[Expander, Any, Frame], Task[Value]]] = {}
_LOOP_SHOWN = 24
_NEAR = 16
_CHECKPOINT = 256


def expands(kind: type[tree.Expr]) -> Callable[[F], F]:
    """Register the task that expands one kind of expression."""

    def register(handler: F) -> F:
        _HANDLERS[kind] = handler
        return handler

    return register


class Exhausted(LimitError):
    """A limit on the whole evaluation. Unlike other errors, it is never carried along as a value."""


class Abandoned(Exception):
    """An arm that is not taken leads back to a value in progress, so it is left unexplored."""


class Expander:
    """An error becomes a failed step at the nearest node or arm, so that it matters only if it is needed."""

    def __init__(self, program: Program, watch_ties: bool, live: Callable[[Node], bool] | None) -> None:
        self.program = program
        self.conversions = program.conversions
        self.b = Builder(watch_ties)
        self.live = live
        self.noise: Callable[[Expander, Node, Step], Task[Step]] | None = None
        self.data: Mapping[str, str] = {}
        self.owner: Ref | None = None
        self.assumptions: dict[Step, None] = {}
        self.shared: dict[object, Any] = {}
        self.explained: set[RegimeError] = set()
        self.guesses = 0
        self.unknowns = 0
        self.entered: list[tuple[tree.Node, int]] = []
        self.spent = 0
        self.call_counts: dict[tree.Function, int] = {}
        self.warned = False
        self.traces_roots = False
        """Whether to read a `solve`'s condition again at its root, so that lineage has numbers for it."""
        self.moves_formulas = True
        """Whether a slope may be taken in a formula's value. If not, one that rests on no input makes no kink."""
        self.labels_arms = False
        """Whether the value of each `dated` arm is a step of its own, so that one arm can be moved alone."""
        self.unrolls_loops = False
        """Whether a loop of many pieces is written out as turns of Newton's method, which can change its piece."""
        self._cases: dict[object, Case] = {}
        self.current = Node(None, Frame(program.root, self.case({})))
        self._stack: list[Node] = []
        self._later: list[tuple[Node, int]] = []

    def case(self, settings: Mapping[Ref, Setting], guarded: bool = True, drawn: bool = True) -> Case:
        key = (frozenset(settings.values()), guarded, drawn)
        return self._cases.get(key) or self._cases.setdefault(key, Case(settings, guarded, drawn))

    @contextmanager
    def trying(self, case: Case, trial: Case) -> Iterator[None]:
        """While a trial has unknowns of its own, a `with` that leads back to the case leads to the trial."""
        key = (frozenset(case.settings.values()), case.guarded, case.drawn)
        self._cases[key] = trial
        self.unknowns += 1
        try:
            yield
        finally:
            self._cases[key] = case
            self.unknowns -= 1

    @property
    def recurring(self) -> bool:
        """Whether the innermost `with` in progress lies inside itself."""
        return any(site is self.entered[-1][0] for site, _ in self.entered[-_NEAR:-1])

    # Expanding

    def value(self, expr: tree.Expr, frame: Frame) -> Task[Value]:
        task = _HANDLERS[type(expr)](self, expr, frame)
        return self._converted(task, expr) if expr in self.conversions else task

    def _converted(self, task: Task[Value], expr: tree.Expr) -> Task[Value]:
        """The value in the unit that its reader works in."""
        value = yield from task
        if isinstance(value, Series):
            return Series(value.keys, lambda key: self._converted(value.item(key), expr), value.masks, value.columns)
        if not isinstance(value, Step) or is_missing(value):
            return value
        self.b.span = expr.span
        return self.b.multiply(value, self.b.number(self.conversions[expr].factor))

    def step(self, expr: tree.Expr, frame: Frame) -> Task[Step]:
        value = yield from self.value(expr, frame)
        return value if type(value) is Step else as_step(self.b, value, expr.span)

    def thunk(self, expr: tree.Expr, frame: Frame) -> Node:
        return Node(_expression, frame, expr)

    def wrap(self, task: Callable[[], Task[Value]], frame: Frame | None = None) -> Node:
        return Node(lambda ex, node: task(), frame or self.current.frame)

    def read(self, node: Node) -> Task[Value]:
        """The node's value, noted as something that the current node rests on."""
        if node.value is None:
            yield self.force(node)
        self.note_read(node)
        return node.value  # type: ignore[return-value]

    def note_read(self, node: Node) -> None:
        reader = self.current
        reader.reads.append(node)
        reader.needs |= node.needs

    def read_later(self, node: Node) -> None:
        """Note a read of a node that is expanded only once nothing is in progress."""
        self.current.reads.append(node)
        self._later.append((node, self.unknowns))

    def _catch_up(self) -> Task[None]:
        while self._later:
            waiting, self._later = self._later, []
            for node, unknowns in waiting:
                self.unknowns = unknowns
                yield self.force(node)
        self.unknowns = 0

    def fetch(self, local: Local) -> Task[Value]:
        if isinstance(local, Node):
            return (yield from self.read(local))
        return (yield from local()) if callable(local) else local

    def force(self, node: Node) -> Task[Value]:
        """The node's value, without noting that it was read."""
        if node.value is not None:
            return node.value
        if node.started >= 0:
            raise Abandoned if node.started < self.guesses else self._cycle(node)
        assert node.compute
        reader, self.current, node.started = self.current, node, self.guesses
        self._stack.append(node)
        try:
            value = yield from node.compute(self, node)
        except (Abandoned, Exhausted):
            node.reads, node.notes = [], ()
            raise
        except RegimeError as error:
            value = self.b.fail(error.with_traceback(None))
        finally:
            self._stack.pop()
            self.current, node.started = reader, -1
        node.value, node.compute = value, None
        if self._later and not self._stack:
            yield self._catch_up()
        return value

    def attempt(self, task: Task[Value]) -> Task[Value]:
        try:
            return (yield task)  # type: ignore[no-any-return]
        except Exhausted:
            raise
        except RegimeError as error:
            return self.b.fail(error.with_traceback(None))

    def guess(self, task: Callable[[], Task[Value]]) -> Task[Value]:
        """Expand speculatively: an arm that this case does not take, but other values of the live inputs may."""
        node = self.wrap(task)
        self.guesses += 1
        try:
            value: Value = yield self.force(node)
        except Abandoned:
            return self.b.fail(Unexplored("This arm cannot be worked out alongside the one that is taken."))
        finally:
            self.guesses -= 1
        self.current.note(Aside(node))
        if self.live or self.noise:
            self.current.needs |= node.needs
        return value

    def warn(self, node: Node, warning: RegimeWarning) -> None:
        """The warning is given with any result that rests on the node."""
        node.note(warning)
        self.warned = True

    def _cycle(self, node: Node) -> Cycle:
        refs = [found.ref for found in self._stack[self._stack.index(node) :] if found.ref]
        loop = [str(ref) for ref in (*refs, *refs[:1])]
        if len(loop) > _LOOP_SHOWN:
            loop[_LOOP_SHOWN // 2 : -_LOOP_SHOWN // 2] = ["..."]
        if any(ref.name in self.program.circular for ref in refs):
            hint = "`circular` finds numbers. It cannot find a text, a date, a condition, or the keys of a series."
        else:
            hint = f"If the loop is meant, add the line `circular {refs[0].name}`, and it is solved. If not, break it."
        return Cycle(f"`{loop[0]}` needs itself: {' -> '.join(loop)}.", self.b.span, hint)

    # What built-in functions use too

    def assume(self, step: Step, kind: Kind | None = None) -> Any:
        """The step's value, recorded as an assumption because it decides the shape of the graph."""
        if isinstance(step.value, RegimeError):
            raise step.value
        if kind and step.kind is not kind and step.kind:
            raise self.b.located(wrong_kind(step, kind))
        if step.open:
            what = "The variable of a `solve`" + (", or a `circular` value," if self.program.circular else "")
            message = f"{what} cannot decide which elements a series has, or what kind a value is."
            raise WrongKind(message, self.b.span, "Use a fixed range, with `where` or `if` inside it.")
        if step.flags & (VARIES | REAL):
            self.current.note(Fixed(step))
            if step.flags & VARIES:
                self.assumptions[step] = None
        return step.value

    def compared(self, test: Step) -> None:
        """Note a comparison that a small move could turn, since a settled condition leaves no step."""
        if self.b.watch_ties and test.flags & REAL:
            self.current.note(Compared(test))

    def settle(self, series: Series) -> Series:
        if series.masks is None:
            return series
        kept = [key for key, mask in series.masks.items() if self.assume(mask)]
        return Series(range(1, len(kept) + 1), lambda key: series.item(kept[key - 1]))  # type: ignore[operator, index]

    def sample(self, series: Series) -> Task[Sample]:
        span, steps = self.b.span, []
        self.afford(len(series.keys))
        for key in series.keys:
            steps.append(as_step(self.b, (yield from series.item(key)), span))
        self.b.span = span
        return Sample(list(series.keys), steps, list(series.masks.values()) if series.masks else None)

    def afford(self, values: int) -> None:
        """Refuse at once what could never fit."""
        if values > limits.VALUES:
            raise LimitError(f"This needs {values:,} values. {_VALUE_LIMIT}", self.b.span, _VALUE_HINT)

    def spend(self, values: int) -> None:
        if self.spent % _CHECKPOINT < values:
            progress.checkpoint()
        self.spent += values
        if self.spent > limits.VALUES:
            self.spent -= values
            self.afford(values)
            raise Exhausted(f"This needs too many values. {_VALUE_LIMIT}", self.b.span, _VALUE_HINT)


_VALUE_LIMIT = f"The limit is {limits.VALUES:,} in one evaluation, elements and re-evaluations included."
_VALUE_HINT = "Use shorter ranges, or ask for fewer values at once."


def truth(ex: Expander, value: Value, span: Span | None) -> Step:
    step = as_step(ex.b, value, span)
    if step.kind is Kind.TRUTH or step.kind is None:
        return step
    error: RegimeError = wrong_kind(step, Kind.TRUTH)
    error.where = error.where or span
    return ex.b.fail(error)


def _expression(ex: Expander, node: Node) -> Task[Value]:
    assert node.expr
    return ex.value(node.expr, node.frame)
