"""Another option was chosen, or another date was used."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence

from attrs import evolve

from regime_engine.analysis.verification.diagnosis.explanations import Explanation, Rank
from regime_engine.analysis.verification.figures import Subject
from regime_engine.errors import RegimeError, listed
from regime_engine.expansion.changes import Change
from regime_engine.expansion.nodes import Node, reached
from regime_engine.expansion.session import Session
from regime_engine.expansion.setup import Setup
from regime_engine.graph.names import Plain, written
from regime_engine.graph.steps import Step
from regime_engine.places import Source
from regime_engine.program.mentions import body_of
from regime_engine.program.scopes import Definition
from regime_engine.program.written_values import choices_of
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse_expression

_ALLOWANCE = 10_000
"""In named values expanded."""
_LEAST_TRIALS, _MOST_TRIALS = 4, 80


def other_choices(setup: Setup, subject: Subject, session: Session, node: Node) -> Iterator[Explanation]:
    nodes = [found for found in reached([node]) if found.definition and found.ref]
    read = {
        found.definition: found.value.value
        for found in nodes
        if found.definition and isinstance(found.value, Step) and not found.ref.path  # type: ignore[union-attr]
    }
    left = min(_MOST_TRIALS, max(_LEAST_TRIALS, _ALLOWANCE // (1 + session.ex.spent)))
    for definition, used in read.items():
        others = [value for value in _alternatives(definition, used, nodes) if value != used][:left]
        left -= len(others)
        hits = [value for value in others if _gives(setup, subject, Change(definition.name, written(value)))]
        if hits and definition.kind == "date":
            what = f"`{definition.name}`" if definition.scope.prefix else "the date"
            yield Explanation(Rank.CHOICE, "date", f"{what} is {hits[0]}")
        elif hits:
            values = listed(map(written, hits), "or", most=5)
            yield Explanation(Rank.CHOICE, "option", f"the option `{definition.name}` is {values}")


def _alternatives(definition: Definition, used: object, nodes: list[Node]) -> Sequence[Plain]:
    if definition.kind == "date" and isinstance(used, datetime.date):
        rules = {node.definition for node in nodes if node.definition and node.definition.scope is definition.scope}
        days = {day for rule in rules if rule is not definition for day in _turning_days(rule)}
        return sorted(days, key=lambda day: (abs(day - used), day))
    return choices_of(definition) or ([not used] if definition.is_input and isinstance(used, bool) else [])


def _turning_days(definition: Definition) -> Iterator[datetime.date]:
    """Each date that a declaration names, and the day before it."""
    for root, _ in body_of(definition.declaration):
        for expr in tree.walk(root):
            for literal in [arm.label for arm in expr.arms] if isinstance(expr, tree.Dated) else [expr]:
                if isinstance(literal, tree.Literal) and isinstance(literal.value, datetime.date):
                    yield literal.value
                    yield datetime.date.fromordinal(max(1, literal.value.toordinal() - 1))


def _gives(setup: Setup, subject: Subject, change: Change) -> bool:
    try:
        session = setup.setting([change]).session()
        node = subject.evaluate(session)
        if node.expr and isinstance(cased := tree.ungrouped(node.expr), tree.Cased):
            # The figure's own `with` or `at` would win over the caller, so the change goes inside them.
            inner = parse_expression(Source("", f"0 with ({change})"))
            assert isinstance(inner, tree.Cased)
            node = session.evaluate(evolve(cased, changes=inner.changes + cased.changes), node.frame)
        session.remarks([], session.guards([node]))
    except RegimeError:
        return False
    return isinstance(node.value, Step) and subject.printed.is_given_by(node.value.value)
