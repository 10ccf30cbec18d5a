"""Each named value behind a result, with its working, its citations and what it depends on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

from attrs import evolve, field, frozen

from regime_engine.analysis.citations import Cited, cited, one_line
from regime_engine.analysis.lineage.dependencies import Labels, dependencies
from regime_engine.analysis.lineage.working import Working, is_by_element, working
from regime_engine.analysis.results import Quantity
from regime_engine.names import Member, Ref
from regime_engine.places import Place
from regime_engine.runtime.nodes import Frame, Node, ignored_roundings, reached
from regime_engine.runtime.session import Answer, Session
from regime_engine.runtime.tables import cells_of, row_indices
from regime_engine.steps.step import Loop, Step
from regime_engine.syntax import tree


@frozen
class Entry:
    """One named value in one case. `name` carries the `with` or `at` that reaches it."""

    name: str
    ref: Ref
    kind: str
    """Its declaration's keyword, or `date`, `cell`, `sd`, `pinned` or `figure`."""
    value: Quantity
    formula: str | None
    worked: Callable[[], Working] = field(eq=False, repr=False)
    """Filling in the numbers is most of the cost of a large lineage, so it waits until it is wanted."""
    depends_on: tuple[str, ...]
    declared_citations: tuple[Cited, ...]
    place: Place
    description: str = ""
    because: str | None = None
    uncertainty: str | None = None
    remark: str | None = None
    """Who set the value, or which rows of a file were read."""
    node: Node | None = field(default=None, eq=False, repr=False)
    case: str = ""
    """The `with` and `at` that reach it."""

    @property
    def working(self) -> Working:
        return self.worked()

    @property
    def citations(self) -> tuple[Cited, ...]:
        """Those of the arms taken, and then the declaration's."""
        return tuple(dict.fromkeys([*self.working.citations, *self.declared_citations]))

    @property
    def is_single(self) -> bool:
        return not isinstance(self.value.value, dict) and (self.node is None or isinstance(self.node.value, Step))

    @property
    def loop(self) -> Loop | None:
        return self.node.loop if self.node else None

    @property
    def label(self) -> str:
        return f"{self.ref} {self.case}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "case": self.case or None,
            "formula": self.formula,
            "filled": self.working.filled,
            "value": self.value.to_dict(),
            "depends_on": list(self.depends_on),
            "citations": [citation.to_dict() for citation in self.citations],
            "file": self.place.file,
            "line": self.place.line,
            "description": self.description,
            "because": self.because,
            "uncertainty": self.uncertainty,
            "remark": self.remark,
            "choices": list(self.working.choices),
            "calls": [call.to_dict() for call in self.working.calls],
        }


@frozen
class Grounds:
    """The judgements, assumptions and ignored roundings that a result rests on."""

    judgements: tuple[Entry, ...]
    assumptions: tuple[Entry, ...]
    rounding_ignored: tuple[str, ...]


class Tracer:
    """Builds the entries of one session, each once however many results share it. Make it before asking."""

    def __init__(self, session: Session) -> None:
        self.session = session
        session.ex.traces_roots = True
        self.entries: dict[str, Entry] = {}
        self._label = Labels()
        self._below: dict[str, list[Node]] = {}

    def answer(self, answer: Answer) -> list[Entry]:
        """The value and all that it depends on, each before its dependencies."""
        if answer.node and isinstance(answer.whole, Step):
            return self.trace([answer.node])
        session, definition = self.session, self.session.program.definitions[answer.ref.name]
        parts = [node for node in dependencies(answer.reader) if node is not answer.node]
        declaration = definition.declaration
        formula = one_line(declaration.value.span.text) if isinstance(declaration, tree.Formula) else None
        top = Entry(
            answer.name,
            answer.ref,
            definition.kind,
            Quantity.of(answer, session),
            formula,
            Working,
            tuple(dict.fromkeys(map(self._label, parts))),
            cited(definition.scope, declaration.citations),
            declaration.span.place,
            declaration.description,
            node=answer.node,
        )
        # An element that counts its own series would otherwise close a loop.
        below = (entry for entry in self.trace(parts) if entry.name != top.name)
        return [top, *(evolve(e, depends_on=tuple(n for n in e.depends_on if n != top.name)) for e in below)]

    def expression(self, name: str, node: Node, claim: tree.Expect) -> list[Entry]:
        """The same for a printed figure, whose node has no name."""
        assert node.expr and isinstance(node.value, Step)
        parts = dependencies(node)
        units = (part.unit for part in parts)
        top = Entry(
            name,
            Ref(name),
            "figure",
            Quantity(name, node.value.value, next(units, None) if len(parts) == 1 else None),
            one_line(claim.value.span.text),
            cache(partial(working, self.session, node.expr, node.frame)),
            tuple(dict.fromkeys(map(self._label, parts))),
            cited(node.frame.scope, claim.citations),
            claim.span.place,
            claim.description,
            claim.because,
        )
        return [top, *self.trace(parts)]

    def trace(self, roots: Sequence[Node]) -> list[Entry]:
        found: dict[str, Entry] = {}
        pending = list(roots)[::-1]
        while pending:
            node = pending.pop()
            name = self._label(node)
            if name not in found:
                found[name] = self.entry(node)
                pending += self._below[name][::-1]
        return list(found.values())

    def grounds(self, readers: Iterable[Node]) -> Grounds:
        nodes = reached(readers)
        chosen = {
            node.ref: node for node in reversed(nodes) if node.ref and not node.pin and isinstance(node.value, Step)
        }

        def of_kind(kind: str) -> tuple[Entry, ...]:
            return tuple(self.entry(node) for node in reversed(chosen.values()) if node.kind == kind)

        return Grounds(of_kind("judgement"), of_kind("assume"), tuple(map(str, ignored_roundings(nodes))))

    def entry(self, node: Node) -> Entry:
        name = self._label(node)
        if name not in self.entries:
            below = self._below[name] = [found for found in dependencies(node) if self._label(found) != name]
            if node.pin and node.pin.by_caller and node.pin.ref == node.ref:
                below[:] = [found for found in below if found.ref != node.ref]  # A scenario may build on the old value.
            self.entries[name] = self._built(name, node, tuple(dict.fromkeys(map(self._label, below))))
        return self.entries[name]

    def _built(self, name: str, node: Node, depends_on: tuple[str, ...]) -> Entry:
        assert node.ref and node.definition
        definition, declaration = node.definition, node.definition.declaration
        expr, frame = node.expr, node.frame
        if node.pin and node.pin.ref == node.ref:
            expr, frame = node.pin.source.expr, node.pin.source.frame
        spread = definition.spread
        entry = Entry(
            name,
            node.ref,
            node.kind,
            self._quantity(name, node),
            one_line(expr.span.text) if expr else self._formula_of_series(node),
            cache(partial(self._working, node, expr, frame)),
            depends_on,
            (),
            declaration.span.place,
            declaration.description,
            uncertainty=one_line(spread.span.text) if spread and node.kind != "sd" else None,
            node=node,
            case=name.removeprefix(str(node.ref)).strip(),
        )
        if node.pin:
            place = node.pin.span.place if node.pin.span else entry.place
            kind = node.kind if node.pin.by_caller and (definition.is_input or node.ref.is_sd) else "pinned"
            remark = "set by the caller" if node.pin.by_caller else f"pinned on line {place.line}"
            return evolve(
                entry,
                kind=kind,
                place=place,
                remark=remark,
                uncertainty=entry.uncertainty if node.pin.by_caller else None,
            )
        entry = evolve(
            entry,
            declared_citations=cited(definition.scope, declaration.citations),
            because=None if node.ref.is_sd else definition.because,
        )
        return self._in_table(entry, node) if definition.kind == "table" else entry

    def _quantity(self, name: str, node: Node) -> Quantity:
        value = node.value
        if isinstance(value, Step):
            return Quantity(name, "set by `solve`" if value.open else None if value.failed else value.value, node.unit)
        size = len(getattr(value, "keys", ()))
        return Quantity(name, f"{size:,} {'rows' if node.kind == 'table' else 'elements'}" if size else "a row")

    @staticmethod
    def _formula_of_series(node: Node) -> str | None:
        source = next((found.expr for found in (node.parent, node) if found and found.expr), None)
        return one_line(source.span.text) if source and node.kind != "sd" else None

    def _working(self, node: Node, expr: tree.Expr | None, frame: Frame) -> Working:
        parent, is_single = node.parent, isinstance(node.value, Step)
        own = working(self.session, expr, frame) if expr and is_single else Working()
        if node.pin or not (parent and parent.expr and node.ref) or node.kind == "sd":
            return own
        key = node.ref.path[-1]
        if is_single and not expr and not isinstance(key, Member) and is_by_element(parent.expr):
            return working(self.session, parent.expr, parent.frame, key)
        if not isinstance(parent.expr, tree.Match | tree.Dated | tree.If):
            return own
        arm = working(self.session, parent.expr, parent.frame)  # It chose the series that the element is in.
        return evolve(own, choices=arm.choices + own.choices, citations=own.citations + arm.citations)

    def _in_table(self, entry: Entry, node: Node) -> Entry:
        assert node.definition
        table, path = cells_of(self.session.ex, node.definition), entry.ref.path
        if len(path) < 2 or not isinstance(path[1], Member):
            return evolve(entry, remark=table.provenance or None)
        row = row_indices(self.session.ex, node.definition)[path[0]]
        return evolve(entry, remark=table.how_read(row) or None, place=table.place(row, path[1].name))
