"""The dependency graph of the values that the page shows, and of their declarations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import networkx as nx
from attrs import define, field

from regime_engine import progress
from regime_engine.analysis.lineage.dependencies import Labels, dependencies
from regime_engine.analysis.lineage.entries import Entry, Tracer
from regime_engine.compiler.scopes import Definition
from regime_engine.names import SD, Ref
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.links import Link, anchor, named_in
from regime_engine.runtime.nodes import Node
from regime_engine.runtime.session import Session
from regime_engine.steps.step import Step

_FEWEST_ELEMENTS = 3
_MOST_OF_ONE_SERIES = 3


@define
class ValueGraph:
    """A value in one case is known by its label, such as `rab[3] with (term = 3)`.

    Every value that was read is counted, but only so many get a working, which is what takes time and room.
    """

    session: Session
    tracer: Tracer
    label: Labels = field(factory=Labels)
    nodes: dict[str, Node] = field(factory=dict)
    members: dict[str, list[str]] = field(factory=lambda: defaultdict(list))
    """The labels of each declaration's values."""
    needed: set[str] = field(factory=set)
    """The labels that a result rests on. The others are there for a printed figure or a guard."""
    graph: nx.DiGraph[str] = field(factory=nx.DiGraph)
    """An edge runs from the label of what is read to that of its reader."""
    declared: dict[str, Definition] = field(factory=dict)
    """The declarations that get a place, nearest to the results first."""
    left_out: int = 0
    entries: dict[str, Entry] = field(factory=dict)

    @classmethod
    def of(cls, tracer: Tracer, results: Sequence[Node], others: Sequence[Node]) -> ValueGraph:
        values = cls(tracer.session, tracer)
        values._add(results)
        values.needed.update(values.nodes)
        values._add(others)
        values._choose()
        return values

    def _add(self, readers: Iterable[Node]) -> None:
        """Breadth first, so that what is left out of a huge regime is what lies furthest from its results."""
        queue = [node for reader in readers for node in dependencies(reader)]
        for node in queue:
            label = self.label(node)
            if label not in self.nodes:
                assert node.ref
                progress.checkpoint()
                self.nodes[label] = node
                self.members[node.ref.name].append(label)
                below = [] if node.pin and node.is_input else dependencies(node)
                self.graph.add_node(label)
                self.graph.add_edges_from((name, label) for name in map(self.label, below) if name != label)
                queue += below

    def _choose(self) -> None:
        program = self.session.program
        own = [found for found in program.root.own() if found.kind != "date"]
        wanted = dict.fromkeys([*(program.definitions[name] for name in [*program.outputs, *self.members]), *own])
        # A formula that was not worked out still shows what it would read, in the regimes that it uses too.
        queue = list(wanted)
        for definition in queue:
            if definition.name not in self.members and len(queue) < page_limits.DECLARATIONS:
                queue += [found for found in named_in(definition.scope, definition.declaration) if found not in queue]
        self.declared = {found.name: found for found in queue[: page_limits.DECLARATIONS]}
        self.left_out = len(queue) - len(self.declared)
        spare = page_limits.WORKINGS
        for name in self.declared:
            labels = sorted(filter(self.has_working, self.members.get(name, ())), key=self._rank)
            for label in labels[: max(_FEWEST_ELEMENTS, min(page_limits.ROWS, spare))]:
                self.entries[label] = self.tracer.entry(self.nodes[label])
                spare -= 1

    def _rank(self, label: str) -> tuple[bool, bool]:
        return self.in_other_case(label), not self.nodes[label].pin

    def in_other_case(self, label: str) -> bool:
        return label != str(self.nodes[label].ref)

    def has_working(self, label: str) -> bool:
        """A table shows its own cells, and a series is its elements."""
        node = self.nodes[label]
        return isinstance(node.value, Step) and (node.kind != "cell" or node.pin is not None)

    def owner(self, label: str) -> str:
        ref = self.nodes[label].ref
        assert ref
        return ref.name

    def link(self, name: str) -> Link:
        """To a declaration, or to its standard error."""
        entry = self.entries.get(name)
        return Link(
            name, anchor(name) if entry or name in self.declared else None, entry.value.display if entry else ""
        )

    def links(self, labels: Iterable[str]) -> list[Link]:
        """To values. Many elements of one series become one link to the series."""
        groups = defaultdict(list)
        for label in labels:
            groups[self.owner(label)].append(label)
        found: list[Link] = []
        for name, group in groups.items():
            whole = self.link(name).target
            if len(group) > _MOST_OF_ONE_SERIES:
                found.append(Link(name, whole, f"{len(group):,} values"))
            else:
                found += [self._link_to(label, whole) for label in group]
        return found

    def _link_to(self, label: str, whole: str | None) -> Link:
        node = self.nodes[label]
        entry = self.entries.get(label) or (self.tracer.entry(node) if node.kind == "cell" else None)
        return Link(label, anchor(label) if label in self.entries else whole, entry.value.display if entry else "")

    def _group(self, label: str) -> str:
        """A value's declaration. A standard error is a node of its own, since the value does not depend on it."""
        own_error = str(Ref(self.owner(label), (SD,)))
        return own_error if str(self.nodes[label].ref) == own_error and own_error in self.entries else self.owner(label)

    def declarations(self) -> nx.DiGraph[str]:
        """The graph by declaration. One that was not evaluated depends on all that it names."""
        groups: dict[str, list[str]] = {name: [] for name in self.declared}
        for label in self.nodes:
            groups.setdefault(self._group(label), []).append(label)
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(groups)
        for name, labels in groups.items():
            if labels:
                chosen = [label for label in labels if label in self.needed] or labels
                read = [self._group(found) for label in chosen for found in self.graph.pred[label]]
            else:
                read = [found.name for found in named_in(self.declared[name].scope, self.declared[name].declaration)]
            graph.add_edges_from((found, name) for found in read if found != name)
        return graph
