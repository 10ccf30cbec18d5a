"""The evaluator's memo: a node for each value in each case, with the nodes that it read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from attrs import define, field, frozen

from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.errors import RegimeWarning
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.names import SD, Ref, written
from regime_engine.operators import definitions as ops
from regime_engine.places import Span
from regime_engine.steps.series import Value
from regime_engine.steps.step import Loop, Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


@frozen(eq=False)
class Setting:
    """A value given in place of a declared one."""

    ref: Ref
    source: Node
    """The right-hand side, read in the surrounding case."""
    span: Span | None
    by_caller: bool

    def __str__(self) -> str:
        value = self.source.value
        plain = isinstance(value, Step) and not value.open and not value.failed
        return f"{self.ref} = {written(value.value) if plain else '…'}"  # type: ignore[union-attr]


@frozen(eq=False)
class Case:
    """One set of inputs and dates. An Expander makes each only once."""

    settings: Mapping[Ref, Setting]
    guarded: bool = True
    """False inside a guard, where `with` does not test the guards again."""
    drawn: bool = True
    """False inside an uncertainty, which a simulation does not itself draw."""
    nodes: dict[object, Node] = field(factory=dict)
    loops: dict[Ref, Loop] = field(factory=dict)
    """For each value that has turned out to lie on a `circular` loop, that loop."""

    def pin(self, ref: Ref) -> Setting | None:
        """The setting that decides this value: its own, or that of a series that it is in."""
        tail = (SD,) if ref.is_sd else ()
        path = ref.path[: len(ref.path) - len(tail)]
        for size in range(len(path), -1, -1) if self.settings else ():
            if found := self.settings.get(Ref(ref.name, path[:size] + tail)):
                return found
        return None

    def holds(self, step: Step) -> bool:
        """Whether the step is an input of this case, so that nothing below it can move it."""
        if step.op is not ops.NAMED:
            return False
        pin = step.variable.override
        return bool(step.variable.is_input or (isinstance(pin, Setting) and self.settings.get(pin.ref) is pin))

    def check_movable(self, ref: Ref, span: Span | None = None) -> None:
        """Refuse a slope in a value that a solved loop decides. A loop's only unknown can be moved as a whole."""
        for member, loop in self.loops.items():
            if ref.contains(member) and loop.unknowns != (member,):
                message = f"`{member}` lies on a `circular` loop, so it cannot move alone."
                hint = (
                    f"Name an input of the loop, or cut the loop by giving `{member}` a value with `--set` or `with`."
                )
                raise NoDerivative(message, span, hint)

    def sets(self, name: str) -> bool:
        return any(ref.name == name for ref in self.settings)


Local: TypeAlias = "Value | Node | Callable[[], Task[Value]]"


class Frame(NamedTuple):
    """Where an expression is read."""

    scope: Scope
    case: Case
    local: Mapping[str, Local] = {}
    owner: Ref | None = None

    def binding(self, name: str, value: Local) -> Frame:
        return Frame(self.scope, self.case, {**self.local, name: value}, self.owner)

    def under(self, case: Case) -> Frame:
        return Frame(self.scope, case, self.local, self.owner)


@frozen
class Fixed:
    """A note that the shape of the graph rests on this step keeping its value."""

    step: Step


@frozen
class Ignored:
    """A note that a `derivative` or `sd` looked through these values' roundings."""

    roundings: tuple[Ref, ...]


@frozen
class Compared:
    """A note of a comparison of values that can move by a little, which may have settled a condition."""

    step: Step


@frozen
class Aside:
    """A note of work that the value itself does not rest on: an arm not taken, or a guard."""

    node: Node


Note: TypeAlias = Fixed | Ignored | Compared | Aside | RegimeWarning


@define(eq=False, repr=False, weakref_slot=False)
class Node:
    """A named value in one case, or, with no `ref`, an expression that is expanded at most once."""

    compute: Callable[[Any, Node], Task[Value]] | None
    frame: Frame
    expr: tree.Expr | None = None
    ref: Ref | None = None
    definition: Definition | None = None
    parent: Node | None = None
    """The series or table that it is in, or the value whose standard error it is."""
    unit: str | None = None
    pin: Setting | None = None
    value: Value | None = None
    reads: list[Node] = field(factory=list)
    notes: tuple[Note, ...] | list[Note] = ()
    needs: int = 0
    """The bits, in `Program.guards`, of the guarded values that it rests on."""
    started: int = -1
    """While it is being expanded: the depth of speculation at which that began."""

    @property
    def kind(self) -> str:
        assert self.definition and self.ref
        if not self.ref.path:
            return self.definition.kind
        return "sd" if self.ref.is_sd else "cell" if self.definition.kind == "table" else self.definition.kind

    @property
    def is_input(self) -> bool:
        """Whether the caller decides it: a declared input that no `with` has set, or anything the caller has set."""
        if self.pin:
            return self.pin.by_caller
        return bool(self.definition and self.definition.is_input and self.ref and not self.ref.is_sd)

    @property
    def loop(self) -> Loop | None:
        return self.frame.case.loops.get(self.ref) if self.ref else None

    def note(self, note: Note) -> None:
        if not isinstance(self.notes, list):
            self.notes = []
        self.notes.append(note)

    def __repr__(self) -> str:
        return f"<Node {self.ref or (self.expr and self.expr.span.text)}>"


def step_of(node: Node) -> Step:
    """The step of a node that is known to hold a single value, such as a guard's condition."""
    assert isinstance(node.value, Step)
    return node.value


def reached(roots: Iterable[Node], asides: bool = False, stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """The nodes and all that they read, each before what it reads is visited, in written order."""
    found: dict[Node, None] = {}
    pending = list(roots)[::-1]
    while pending:
        node = pending.pop()
        if node not in found:
            found[node] = None
            if not (stop and stop(node)):
                if asides:
                    pending += [note.node for note in node.notes if isinstance(note, Aside)]
                pending += node.reads[::-1]
    return list(found)


def fixed_steps(nodes: Iterable[Node]) -> list[Step]:
    return list(dict.fromkeys(note.step for node in nodes for note in node.notes if isinstance(note, Fixed)))


def ignored_roundings(nodes: Iterable[Node]) -> list[Ref]:
    notes = (note for node in nodes for note in node.notes if isinstance(note, Ignored))
    return list(dict.fromkeys(ref for note in notes for ref in note.roundings))
