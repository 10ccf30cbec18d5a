"""Lineage as a networkx graph of sympy formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx
import sympy

from regime_engine.analysis.lineage.entries import Entry
from regime_engine.analysis.lineage.explain import explain_in
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.session import Setup
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.time_limit import TooLarge
from regime_engine.symbolic.translation import Translation

_MOST_PIECES = 3_000


def network(setup: Setup, name: str | None) -> networkx.DiGraph[str]:
    """Each edge runs from a value to its user. A node has the keys of `explain --json`, `entry` and `expression`."""
    session = setup.session()
    entries = explain_in(session, name).nodes
    names = {entry.node.value: entry.name for entry in entries if entry.node and isinstance(entry.node.value, Step)}
    graph: networkx.DiGraph[str] = networkx.DiGraph()
    for entry in entries:
        graph.add_node(entry.name, **entry.to_dict(), entry=entry, expression=_expression(session.b, entry, names))
    graph.add_edges_from((used, entry.name) for entry in entries for used in entry.depends_on)
    return graph


def _expression(b: Builder, entry: Entry, names: Mapping[Step, str]) -> Any:
    """A number's formula on the arms taken, over the named values nearest to it. None if it is too long."""
    step = entry.node.value if entry.node else None
    if not isinstance(step, Step) or step.kind is not Kind.NUMBER or step.failed or step.open:
        return None
    steps = ordered(step.args, lambda found: () if found.op is ops.NAMED else found.args)
    named = (found for found in steps if found.op is ops.NAMED and found.kind is Kind.NUMBER and not found.open)
    symbols = {found: sympy.Symbol(names.get(found) or str(found.variable.ref)) for found in named}
    try:
        return Translation(b, step.args, symbols, _MOST_PIECES, local=True).of(step.args[0])
    except TooLarge:
        return None
