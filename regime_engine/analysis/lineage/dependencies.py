"""The graph of named values that users see, drawn from what expansion read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, TypeVar

from attrs import define, field

from regime_engine.names import written
from regime_engine.runtime.nodes import Node, Setting, reached
from regime_engine.steps.series import Series
from regime_engine.steps.step import Step
from regime_engine.syntax import tree

if TYPE_CHECKING:
    import networkx

T = TypeVar("T", bound=Hashable)


def reachable(graph: networkx.DiGraph[T], starts: Iterable[T]) -> set[T]:
    """The starts, and every node that a path leads to from one of them."""
    import networkx

    return {node for layer in networkx.bfs_layers(graph, list(starts)) for node in layer}


def gather(roots: Iterable[Node], known: dict[Node, T], rule: Callable[[Node], T]) -> None:
    """Apply the rule to each node after those that it reads. Round a loop, that is repeated until nothing grows."""
    order, seen = [], set()
    pending = [(root, False) for root in roots]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            order.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            pending += [(node, True), *((read, False) for read in node.reads)]
    has_grown = True
    while has_grown:
        has_grown = False
        for node in order:
            old, known[node] = known.get(node), rule(node)
            has_grown = has_grown or old != known[node]


def named_reads(node: Node) -> list[Node]:
    """The named values that a node read, directly or through nameless ones."""
    found = reached(node.reads, stop=lambda read: read.ref is not None)
    return [read for read in found if read.ref is not None]


def dependencies(node: Node) -> list[Node]:
    """A node's direct dependencies: the elements read in place of their series, and the date only if it is named."""
    found: dict[Node, None] = {}
    reads = named_reads(node)
    ancestors = set(_ancestors(node))
    covered = {ancestor for read in reads for ancestor in _ancestors(read)} | ancestors
    seen, pending = set(), reads[::-1]
    while pending:
        read = pending.pop()
        if read in seen or read is node:
            continue
        seen.add(read)
        if read not in covered or not isinstance(read.value, Series):
            found[read] = None
        elif not (read in ancestors and _is_indexed(read)):
            pending += [
                found for found in named_reads(read)[::-1] if read in ancestors or not isinstance(found.value, Series)
            ]
    return [read for read in found if read.kind != "date" or _names_date(node, read)]


def _ancestors(node: Node) -> Iterable[Node]:
    while node.parent and node.ref and not node.ref.is_sd:
        node = node.parent
        yield node


def _is_indexed(node: Node) -> bool:
    declaration = node.definition and node.definition.declaration
    return isinstance(declaration, tree.Formula) and bool(declaration.indices)


def _names_date(node: Node, date: Node) -> bool:
    if node.ref is None or (date.pin and not date.pin.by_caller and named_reads(date)):
        return True
    exprs = (found.expr for found in reached([node], stop=lambda read: read is not node and read.ref is not None))
    parts = (part for expr in exprs if expr for part in tree.walk(expr))
    return any(getattr(part, "name", None) == "as_at" or part.span.text.endswith(".as_at") for part in parts)


@define
class Labels:
    """Labels each node with its name and the `with` settings that affect it: `rf with (term = 3)`."""

    _reaching: dict[Node, frozenset[Setting]] = field(factory=dict)
    _labels: dict[Node, str] = field(factory=dict)
    _values: dict[str, list[object]] = field(factory=dict)

    def __call__(self, node: Node) -> str:
        if node not in self._labels:
            label = f"{node.ref}{self._case(node)}"
            value = node.value.value if isinstance(node.value, Step) and not node.value.failed else None
            values = self._values.setdefault(label, [])
            if value not in values:
                values.append(value)
            self._labels[node] = label + (f" #{values.index(value) + 1}" if values.index(value) else "")
        return self._labels[node]

    def _case(self, node: Node) -> str:
        settings = node.frame.case.settings.values()
        if all(found.by_caller for found in settings):
            return ""
        reaching = self.reaching(node)
        mine = sorted((found for found in settings if found in reaching), key=str)
        dates = [found for found in mine if found.ref.name == "as_at" and isinstance(found.source.value, Step)]
        others = ", ".join(str(found) for found in mine if found not in dates)
        days = [found.source.value for found in dates]
        at = "".join(f" at {'…' if day.open or day.failed else written(day.value)}" for day in days)  # type: ignore[union-attr]
        return (f" with ({others})" if others else "") + at

    def reaching(self, root: Node) -> frozenset[Setting]:
        known = self._reaching

        def settings(node: Node) -> frozenset[Setting]:
            own = [node.pin] if node.pin and not node.pin.by_caller else []
            below = frozenset(own).union(*(known.get(read, ()) for read in node.reads))
            return below.intersection(node.frame.case.settings.values())

        gather([root], known, settings)
        return known[root]
