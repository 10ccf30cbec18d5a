"""Which steps a formula shows by name. Nothing here needs sympy."""

from __future__ import annotations

from regime_engine.operators import definitions as ops
from regime_engine.runtime.named_values import is_real
from regime_engine.runtime.nodes import Node
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Session
from regime_engine.steps.series import is_gap
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import run


def is_input(step: Step) -> bool:
    return step.op is ops.NAMED and bool(step.variable.is_input)


def is_unsettled(step: Step) -> bool:
    """Whether the step says what happens at the present inputs, and nothing about any others."""
    return step.op is ops.MEASURED or is_gap(step)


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
