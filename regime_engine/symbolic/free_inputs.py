"""Which values are symbols, and how a regime is expanded with its inputs left free, even those that have no value."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.changes import Change
from regime_engine.runtime.named_values import UNIT_KINDS, is_real
from regime_engine.runtime.nodes import Node, fixed_steps, reached
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.series import is_gap
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import run
from regime_engine.syntax import tree

Point = dict[Ref, Fraction]


def may_be_real(unit: str | None) -> bool:
    return unit != "integer" and UNIT_KINDS.get(unit, Kind.NUMBER) is Kind.NUMBER


def is_free(node: Node) -> bool:
    """Whether it is an input that can be any number. Options, `integer` inputs and the date stay as they are."""
    return node.is_input and node.kind not in ("option", "date") and may_be_real(node.unit)


def stand_ins(setup: Setup) -> Point:
    """A value for each numeric input that has none, since a step needs one to be built. No two are alike."""
    case = setup.session().case
    empty = [
        Ref(found.name)
        for found in setup.program.definitions.values()
        if found.kind == "param" and may_be_real(found.unit) and not case.pin(Ref(found.name))
        if isinstance(found.declaration, tree.Input) and found.declaration.value is None
    ]
    return {ref: Fraction(110 + (37 * index) % 311, 1_000) for index, ref in enumerate(empty)}


def at_point(setup: Setup, point: Mapping[Ref, Fraction]) -> Setup:
    # As a ratio a number is exact, and is never mistaken for a rate that lacks its `%`.
    return setup.setting(Change(str(ref), f"{value.numerator}/{value.denominator}") for ref, value in point.items())


def named_steps(nodes: Iterable[Node], wanted: Callable[[Node], bool]) -> dict[Step, Ref]:
    """The steps of the wanted values that these nodes rest on, on any arm."""
    found = reached(nodes, asides=True)
    return {node.value: node.ref for node in found if node.ref and isinstance(node.value, Step) and wanted(node)}


def assumptions_of(nodes: Iterable[Node]) -> list[Step]:
    """The steps that may move, but that gave the graph its shape: the length of a range, or the order of a sort."""
    return [step for step in fixed_steps(reached(nodes, asides=True)) if step.live]


def is_input(step: Step) -> bool:
    return step.op is ops.NAMED and bool(step.variable.is_input)


def is_unsettled(step: Step) -> bool:
    """Whether the step says what happens at the present inputs, and nothing about any others."""
    return step.op is ops.MEASURED or is_gap(step)


def is_found_point(step: Step) -> bool:
    """Whether it is a loop's solution by Newton's method. What is built on it holds only at the present inputs."""
    return step.op is ops.MEASURED and not step.args


def own_node(session: Session, step: Step) -> Node | None:
    """The node of a NAMED step, if its name means this very value in the caller's case.

    It does not where a `with` or an `at` has picked another arm of an input, or has changed what a formula reads.
    """
    ref = step.variable.ref
    definition = session.program.definitions.get(ref.name)
    if definition is None:
        return None
    node = session.case.nodes.get(ref if ref.path else definition)
    if node is None or node.value is None:
        node = run(node_at(session.ex, ref, session.case))
    return node if node and node.value is step else None


def is_real_input(session: Session, step: Step) -> bool:
    node = own_node(session, step) if is_input(step) else None
    return bool(node and is_real(node, step))
