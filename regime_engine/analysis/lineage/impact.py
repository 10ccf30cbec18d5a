"""`impact`: everything that depends on one value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx
from attrs import frozen

from regime_engine.analysis.lineage.dependencies import reachable
from regime_engine.analysis.results import About, Quantity, Result
from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.figures import value_of
from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import NoSuchKey, WrongKind
from regime_engine.names import Ref
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import Step
from regime_engine.syntax import tree


@frozen(repr=False)
class Impact(Result):
    name: str
    affected: tuple[str, ...]
    figures: tuple[str, ...]
    in_other_cases: tuple[str, ...]
    """Values that read it only on an arm that this case does not take."""
    values: tuple[Quantity, ...]

    def data(self) -> dict[str, Any]:
        keys = ("affected", "figures", "in_other_cases")
        return {"name": self.name} | {key: list(getattr(self, key)) for key in keys}

    def body(self) -> Sequence[Block]:
        rows = [[value.name, "" if value.value is None else value.display] for value in self.values]
        blocks: list[Block] = [Table([f"Depends on {self.name}", "Value"], rows, [1])]
        if not rows:
            blocks = [Paragraph(f"No value depends on {self.name} in this case.")]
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
    candidates = _may_read(setup.program, target.ref.name)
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
    )


def _may_read(program: Program, name: str) -> list[str]:
    """The values that mention this one, directly or not, on any arm or through any scenario."""
    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_node(name)
    for definition in program.definitions.values():
        pending: list[tuple[Any, tree.Declaration]] = [(definition.scope, definition.declaration)]
        for scope, declaration in pending:
            for expr, _, found in all_mentions(scope, declaration):
                read = scope.as_at if isinstance(expr, tree.Dated) else found
                if isinstance(read, Definition):
                    graph.add_edge(read.name, definition.name)
                for change in expr.changes if isinstance(expr, tree.Cased) else ():
                    scenario = scope.scenario(change.path) if isinstance(change, tree.WithScenario) else None
                    pending += [scenario[::-1]] if scenario and scenario[::-1] not in pending else []
    seen = reachable(graph, [name])
    return [found for found in program.definitions if found in seen and "parent." not in found]


def _users(session: Session, roots: list[Node], ref: Ref) -> set[Node]:
    """The nodes that rest on the value. Where a `with` has replaced it, it is another value."""
    graph = networkx.DiGraph({node: node.reads for node in reached(roots)}).reverse(copy=False)
    starts = [node for node in graph if node.ref and ref.contains(node.ref) and node.pin is session.case.pin(node.ref)]
    starts += [node for node in graph if node.ref == Ref(ref.name) and _is_plain_cell(session, ref, node)]
    return reachable(graph, starts)


def _is_plain_cell(session: Session, ref: Ref, table: Node) -> bool:
    """A key's cell, or a file's date or text, has no node, so whatever reads its table counts."""
    if table.kind != "table" or not ref.path:
        return False
    return all(isinstance(step, Step) and step.op.name != "named" for _, step in session.ask(ref).steps())
