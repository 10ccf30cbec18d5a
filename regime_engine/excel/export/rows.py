"""What is written beside each named step: its label, its formula as the regime has it, and its sources."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum

from attrs import frozen

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.analysis.lineage.dependencies import Labels
from regime_engine.compiler.scopes import Definition
from regime_engine.excel.export.model import Model
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.runtime.nodes import Node, reached
from regime_engine.steps.series import Series
from regime_engine.steps.step import Step
from regime_engine.syntax import tree


class Section(Enum):
    OWN = "The regime's formulas"
    CASED = "Worked out again with other inputs or on another date (labels give the settings as they were on export)"
    SMOOTH = "Worked out again without rounding, for standard errors and derivatives"
    AT_ROOT = "Worked out again at the root of an equation"


@frozen(eq=False)
class Line:
    step: Step
    label: str
    section: Section
    definition: Definition | None
    """None for a local name that a `derivative` is taken in."""
    expr: tree.Expr | None
    place: tuple[int, ...]
    """Where an element stands in its series."""

    @property
    def ref(self) -> Ref:
        ref: Ref = self.step.variable.ref
        return ref

    @property
    def unit(self) -> str | None:
        return self.definition.unit_at(self.ref.path) if self.definition else None

    @property
    def formula(self) -> str:
        return one_line(self.expr.span.text) if self.expr else ""

    @property
    def description(self) -> str:
        if self.ref.is_sd:
            return f"The standard error of {self.ref.parent}."
        return description_of(self.definition) if self.definition else ""

    @property
    def source(self) -> str:
        if self.step.variable.override or not self.definition:
            return ""
        return source_of(self.definition, self.expr)


def description_of(definition: Definition) -> str:
    return " ".join(definition.declaration.description.split())


def source_of(definition: Definition, expr: tree.Expr | None = None) -> str:
    """The declaration's citations, and those of every arm, since the reader may switch to any."""
    scope = definition.scope
    choices = (part for part in (tree.walk(expr) if expr else ()) if isinstance(part, tree.Match | tree.Dated))
    arms = [
        f"{_arm_label(choice, arm)}: {joined(cited(scope, arm.citations))}"
        for choice in choices
        for arm in choice.arms
        if arm.citations and all(citation.source.name in scope.module.sources for citation in arm.citations)
    ]
    return "\n".join(filter(None, [joined(cited(scope, definition.declaration.citations)), *arms]))


def _arm_label(choice: tree.Match | tree.Dated, arm: tree.Arm) -> str:
    label = arm.label.span.text if arm.label else "else"
    return label if isinstance(choice, tree.Match) else f"{'before' if arm is choice.before else 'from'} {label}"


def lines_of(model: Model, steps: Iterable[Step]) -> Iterator[Line]:
    """A line for each of these named steps."""
    session, label = model.session, Labels()
    nodes = _nodes_by_step([*model.nodes, *reached(answer.reader for answer in model.inputs)], model)
    by_variable = {step.variable: node for step, node in reversed(nodes.items())}
    in_solve = {step.variable for step in nodes if step.open}
    seen: Counter[str] = Counter()
    places: dict[Node, dict[object, int]] = {}
    for step in steps:
        ref, node = step.variable.ref, nodes.get(step)
        if node is None:
            section = Section.AT_ROOT if step.variable in in_solve else Section.SMOOTH
            text = f"{ref} ({'at the root' if section is Section.AT_ROOT else 'unrounded'})"
        elif node.frame.case is session.case or (label(node) == str(ref) and session.ask(ref).whole is step):
            section, text = Section.OWN, str(ref)
        else:
            section, text = Section.CASED, label(node) if label(node) != str(ref) else _with_whole_case(node)
        seen[text] += 1
        origin = node or by_variable.get(step.variable)
        yield Line(
            step,
            text if seen[text] == 1 else f"{text} #{seen[text]}",
            section,
            origin.definition if origin else None,
            _expression(origin) if origin else None,
            _place(origin, places) if origin else (),
        )


def _place(node: Node, known: dict[Node, dict[object, int]]) -> tuple[int, ...]:
    """`known` remembers the order of each series' keys."""
    parent = node.parent
    if parent is None or node.ref is None:
        return ()
    if not isinstance(parent.value, Series):
        return _place(parent, known)
    if parent not in known:
        known[parent] = {key: index for index, key in enumerate(parent.value.keys)}
    return (*_place(parent, known), known[parent].get(node.ref.path[-1], 0))


def _nodes_by_step(nodes: Iterable[Node], model: Model) -> dict[Step, Node]:
    """Cases share a step that their settings do not reach. The caller's own case has first claim to it."""
    found: dict[Step, Node] = {}
    for node in sorted(nodes, key=lambda node: node.frame.case is not model.session.case):
        if node.ref and isinstance(node.value, Step) and node.value.op is ops.NAMED:
            found.setdefault(node.value, node)
    return found


def _with_whole_case(node: Node) -> str:
    settings = sorted(str(found) for found in node.frame.case.settings.values() if not found.by_caller)
    return f"{node.ref} with ({', '.join(settings)})" if settings else f"{node.ref} (before the changes)"


def _expression(node: Node) -> tree.Expr | None:
    if node.pin:
        return node.pin.source.expr if node.pin.ref == node.ref else None
    return node.expr or (node.parent.expr if node.parent and node.kind != "sd" else None)
