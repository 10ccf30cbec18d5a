"""`impact`: everything that depends on one value."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import networkx
from attrs import frozen

from regime_engine.analysis.lineage.dependencies import reachable
from regime_engine.analysis.lineage.mentions import Part, mention_graph, parts_read
from regime_engine.analysis.results import About, Quantity, Result
from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.figures import value_of
from regime_engine.compiler.mentions import spread_of
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.program import Program
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import NoSuchKey, WrongKind
from regime_engine.names import Ref
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import Step
from regime_engine.syntax import tree

_MOST_ROWS = 100


@frozen(repr=False)
class Impact(Result):
    name: str
    affected: tuple[str, ...]
    figures: tuple[str, ...]
    in_other_cases: tuple[str, ...]
    """Values that read it only on an arm that this case does not take."""
    values: tuple[Quantity, ...]
    standard_errors: tuple[str, ...] = ()
    """Values whose declared uncertainty reads it."""

    def data(self) -> dict[str, Any]:
        keys = ("affected", "figures", "in_other_cases", "standard_errors")
        return {"name": self.name} | {key: list(getattr(self, key)) for key in keys}

    def body(self) -> Sequence[Block]:
        rows = [[value.name, "" if value.value is None else value.display] for value in self.values]
        if len(rows) > _MOST_ROWS:
            series = [list(found) for _, found in groupby(rows, key=lambda row: row[0].partition("[")[0])]
            rows = [f[0] if len(f) == 1 else [f"{f[0][0]} to {f[-1][0]}", f"{len(f):,} values"] for f in series]
        blocks: list[Block] = [Table([f"Depends on {self.name}", "Value"], rows, [1])]
        if not rows:
            blocks = [Paragraph(f"No value depends on {self.name} in this case.")]
        if self.standard_errors:
            blocks.append(Paragraph(f"It goes into the uncertainty of {listed(self.standard_errors)}."))
        if self.figures:
            blocks += [Heading("Printed figures that depend on it"), Paragraph(", ".join(self.figures))]
        if self.in_other_cases:
            blocks.append(
                Paragraph(f"With other options, dates or inputs it may also reach {listed(self.in_other_cases)}.")
            )
        return blocks


def impact(setup: Setup, name: str) -> Impact:
    session = setup.session()
    target = session.ask(name)
    if target.ref.path and isinstance(target.failure, NoSuchKey | WrongKind) and target.node is None:
        raise target.failure
    candidates, errors = _may_read(setup.program, target.ref)
    answers = [session.ask(Ref(found)) for found in candidates]
    figures = {claim.id: value_of(session, claim) for claim in claims(session, tree.Expect)}
    users = _users(session, [*(answer.reader for answer in answers), *figures.values()], target.ref)
    own = {node.ref for node in users if node.frame.case is session.case}
    values = [
        Quantity(str(ref), None if step.failed else step.value, answer.unit)
        for answer in answers
        for ref, step in answer.steps()
        if not target.ref.contains(ref)
        and (ref in own or (ref.path and Ref(ref.name) in own and answer.node is not None))
    ]
    affected = {value.name.partition("[")[0] for value in values} | {target.ref.name}
    return Impact(
        About.of(session),
        target.name,
        tuple(value.name for value in values),
        tuple(id for id, node in figures.items() if node in users),
        tuple(found for found in candidates if found not in affected and not target.ref.path),
        tuple(values),
        tuple(errors),
    )


def _may_read(program: Program, ref: Ref) -> tuple[list[str], list[str]]:
    """The values that may rest on this one, and those whose declared uncertainty may."""
    graph = mention_graph(program)
    seen = reachable(graph, [Part(ref.name, ref.is_sd)])
    names = [name for name in program.definitions if PARENT not in name]
    errors = (name for name in names if Part(name, True) in seen and program.definitions[name].uncertain)
    spreads = {name: program.definitions[name].uncertain for name in errors}
    moved = [
        name
        for name, found in spreads.items()
        if found and not seen.isdisjoint(parts_read(found.scope, spread_of(found.declaration)))
    ]
    return [name for name in names if Part(name) in seen], moved


def _users(session: Session, roots: list[Node], ref: Ref) -> set[Node]:
    """The nodes that rest on the value. Where a `with` has replaced it, it is another value."""
    nodes = reached(roots)
    graph: networkx.DiGraph[Node] = networkx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((read, node) for node in nodes for read in node.reads)
    starts = [node for node in graph if node.ref and ref.contains(node.ref) and node.pin is session.case.pin(node.ref)]
    starts += [node for node in graph if node.ref == Ref(ref.name) and _is_plain_cell(session, ref, node)]
    return reachable(graph, starts)


def _is_plain_cell(session: Session, ref: Ref, table: Node) -> bool:
    """A key's cell, or a file's date or text, has no node, so whatever reads its table counts."""
    if table.kind != "table" or not ref.path:
        return False
    return all(isinstance(step, Step) and step.op.name != "named" for _, step in session.ask(ref).steps())
