"""A card for each declaration: what it says, how its values follow, and its neighbours."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from attrs import frozen
from markupsafe import Markup

from regime_engine.analysis.citations import Cited, cited, one_line
from regime_engine.analysis.lineage.entries import Entry
from regime_engine.analysis.lineage.outline import in_order
from regime_engine.analysis.results import Quantity
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.scopes import Definition
from regime_engine.names import Ref, written
from regime_engine.reports.html.dependencies import ValueGraph
from regime_engine.reports.html.formulas import Substitution, TypesetFormula
from regime_engine.reports.html.grids import Grid, table_grid
from regime_engine.reports.html.links import Link, addresses, anchor
from regime_engine.reports.html.mathml import typeset_text
from regime_engine.steps.step import Loop
from regime_engine.syntax import tree

_KINDS = {"param": "input", "assume": "assumption", "let": "formula", "output": "result"}
_UNREAD = Grid((), (), "No formula reads it, so its file is left out.")


@frozen
class Instance:
    """One value of a declaration: itself, an element, its standard error, or any of these in another case."""

    name: str
    target: str
    entry: Entry
    steps: Substitution
    inputs: Sequence[Link]
    users: Sequence[Link]

    @property
    def set_by(self) -> str | None:
        return self.entry.remark if self.entry.node and self.entry.node.pin else None


@frozen
class Card:
    definition: Definition
    target: str
    needed: bool
    is_changed: bool
    value: str
    """Empty if it was not worked out."""
    head: Markup
    formula: TypesetFormula | None
    choices: tuple[str, ...]
    uncertainty: str | None
    citations: tuple[Cited, ...]
    own: Instance | None
    elements: Sequence[Instance]
    elsewhere: Sequence[Instance]
    """Its values under a `with` or an `at`."""
    left_out: int
    grid: Grid | None
    inputs: Sequence[Link]
    users: Sequence[Link]

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def kind(self) -> str:
        return _KINDS.get(self.definition.kind, self.definition.kind)

    @property
    def is_plain_series(self) -> bool:
        """Whether its elements have nothing to show but their values."""
        return not any(found.steps.filled or found.steps.calls or found.set_by for found in self.elements)

    @property
    def loop(self) -> Loop | None:
        """The first that one of its values lies on."""
        return next((found.entry.loop for found in (self.own, *self.elements) if found and found.entry.loop), None)

    @property
    def indices(self) -> Sequence[tree.Loop]:
        return self.definition.indices

    @property
    def because(self) -> str | None:
        return self.definition.because


def cards_of(values: ValueGraph, unread: Container[Definition]) -> list[Card]:
    """The file of an `unread` table is not opened."""
    graph = values.declarations()
    return [
        _card(values, found, graph.pred[name], graph.succ[name], found in unread)
        for name, found in values.declared.items()
    ]


def _card(
    values: ValueGraph, definition: Definition, inputs: Iterable[str], users: Iterable[str], is_unread: bool
) -> Card:
    name, declaration = definition.name, definition.declaration
    labels = values.members.get(name, [])
    instances = [_instance(values, label) for label in labels if label in values.entries]
    instances.sort(key=lambda found: in_order(found.entry.ref))
    own = next((found for found in instances if found.name == name), None)
    elsewhere = [found for found in instances if values.in_other_case(found.name)]
    refs = (ref for label in labels if (ref := values.nodes[label].ref))
    citations = [*(own.entry.citations if own else ()), *cited(definition.scope, declaration.citations)]
    return Card(
        definition,
        anchor(name),
        any(label in values.needed for label in labels),
        values.session.case.sets(name),
        own.entry.value.display if own else _value(values, definition),
        _head(definition),
        _formula(values, definition, own),
        tuple(map(written, choices_of(definition) or ())),
        one_line(definition.spread.span.text).replace("+/-", "±", 1) if definition.spread else None,
        tuple(dict.fromkeys(citations)),
        own,
        [found for found in instances if found is not own and not values.in_other_case(found.name)],
        elsewhere,
        sum(map(values.has_working, labels)) - len(instances),
        _UNREAD if is_unread else table_grid(values.session, definition, refs) if definition.kind == "table" else None,
        [values.link(found) for found in inputs],
        [values.link(found) for found in users],
    )


def _instance(values: ValueGraph, label: str) -> Instance:
    entry = values.entries[label]
    inputs, users = values.links(values.graph.pred[label]), values.links(values.graph.succ[label])
    return Instance(label, anchor(label), entry, Substitution.of(entry), inputs, users)


def _value(values: ValueGraph, definition: Definition) -> str:
    """What to show for a declaration that has no single value among those read. An input is cheap to ask for."""
    if definition.kind == "table":
        return ""
    if not definition.is_input:
        labels = filter(values.has_working, values.members.get(definition.name, ()))
        refs = [ref for label in labels if (ref := values.nodes[label].ref) and not values.in_other_case(label)]
        count = sum(not ref.is_sd for ref in refs)
        return f"{count:,} value{'s' * (count > 1)}{' read' * (definition.kind == 'let')}" if count else ""
    answer = values.session.ask(Ref(definition.name))
    if answer.failure:
        return "no value"
    quantity = Quantity.of(answer, values.session)
    return f"{len(quantity.value):,} values" if isinstance(quantity.value, dict) else quantity.display


def _head(definition: Definition) -> Markup:
    """The left-hand side, with the indices of a series."""
    indices = definition.indices
    return typeset_text(definition.name + (f"[{', '.join(loop.name.name for loop in indices)}]" if indices else ""))


def _formula(values: ValueGraph, definition: Definition, own: Instance | None) -> TypesetFormula | None:
    expr = definition.expression
    is_plain = isinstance(expr, tree.Literal) and definition.is_input and not values.session.case.sets(definition.name)
    if expr is None or is_plain:
        return None
    links = addresses(definition.scope, definition.declaration, values.declared)
    return TypesetFormula.of(expr, definition.scope, links, own.entry.working.taken if own else None)
