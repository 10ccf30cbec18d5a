"""Which declarations may read which, on any arm, in any scenario, without working anything out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import networkx

from regime_engine.compiler.mentions import Scoped, body_of, mentions, spread_of
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.syntax import tree


class Part(NamedTuple):
    """A declaration's value, or its uncertainty, which only `sd` carries into a value."""

    name: str
    is_error: bool = False


def mention_graph(program: Program) -> networkx.DiGraph[Part]:
    """An edge runs from what is read to its reader."""
    graph: networkx.DiGraph[Part] = networkx.DiGraph()
    for name, found in program.definitions.items():
        value, error = Part(name), Part(name, True)
        graph.add_nodes_from([value, error])
        for read in parts_read(found.scope, body_of(found.declaration)):
            graph.add_edges_from([(read, value), (Part(read.name, True), error)])
        graph.add_edges_from((read, error) for read in parts_read(found.scope, spread_of(found.declaration)))
        if found.uncertain and found.uncertain is not found:
            graph.add_edge(Part(found.uncertain.name, True), error)
    for scope in program.root.with_used():
        for pair in scope.module.every(tree.Correlate):
            errors = [Part(read.name, True) for read in parts_read(scope, [(pair.first, frozenset())])]
            reads = parts_read(scope, [(pair.value, frozenset())])
            graph.add_edges_from((read, error) for read in reads for error in errors)
    return graph


def parts_read(scope: Scope, roots: list[Scoped]) -> Iterator[Part]:
    names: dict[str, None] = {}
    takes_sd = False
    pending, seen = [(scope, roots)], set()
    for inner, exprs in pending:
        for expr, _, target in mentions(inner, exprs):
            read = inner.as_at if isinstance(expr, tree.Dated) else target
            if isinstance(read, Definition):
                names[read.name] = None
            named = (
                expr.path[-1] if isinstance(expr, tree.Call) else expr.name if isinstance(expr, tree.Field) else None
            )
            takes_sd = takes_sd or (named is not None and named.name == "sd")
            for declaration, home in _opened(inner, expr):
                if declaration not in seen:
                    seen.add(declaration)
                    pending.append((home, body_of(declaration)))
    return (Part(name, is_error) for name in names for is_error in (False, True)[: 1 + takes_sd])


def _opened(scope: Scope, expr: tree.Expr) -> Iterator[tuple[tree.Declaration, Scope]]:
    """The function that it calls, or the scenarios that it applies."""
    if isinstance(expr, tree.Call) and isinstance(function := scope.function(expr.path), Function):
        yield function.declaration, function.scope
    for change in expr.changes if isinstance(expr, tree.Cased) else ():
        if isinstance(change, tree.WithScenario) and (scenario := scope.scenario(change.path)):
            yield scenario
