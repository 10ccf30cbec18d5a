"""Which guards apply to what was needed, and what each one finds."""

from __future__ import annotations

from regime_engine.compiler.program import Guard
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import MissingCell, MissingInput, OutsideDates, RequireFailed, UntestedGuard
from regime_engine.names import shown
from regime_engine.runtime.expander import Expander, truth
from regime_engine.runtime.nodes import Case, Frame, Node, reached, step_of
from regime_engine.steps.series import Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

EVERYTHING = -1
_MOST_QUOTED = 6


def applied(ex: Expander, case: Case, needs: int, checks: bool) -> Task[list[tuple[Guard, Node]]]:
    """Each guard that applies, with its condition. What one guard needs can bring in another."""
    waiting = [guard for guard in ex.program.guards.all if checks or guard.declaration.kind == "require"]
    found: dict[Guard, Node] = {}
    while due := [
        guard for guard in waiting if guard not in found and (guard.triggers & needs or (checks and not guard.triggers))
    ]:
        for guard in due:
            inner = ex.case(case.settings, False, case.drawn) if guard.re_evaluates else case
            node = found[guard] = inner.nodes.setdefault(
                guard, Node(_condition, Frame(guard.scope, inner), guard.declaration.condition)
            )
            yield ex.force(node)
            needs |= node.needs
    return [(guard, found[guard]) for guard in waiting if guard in found]


def _condition(ex: Expander, node: Node) -> Task[Value]:
    assert node.expr
    return truth(ex, (yield from ex.value(node.expr, node.frame)), node.expr.span)


def untested(guard: Guard, node: Node) -> UntestedGuard | None:
    error = step_of(node).value
    if not isinstance(error, MissingInput | MissingCell | OutsideDates):
        return None
    declaration = guard.declaration
    return UntestedGuard(
        f'The `{declaration.kind}` "{declaration.message}" was not tested.', declaration.span, notes=[error.message]
    )


def quoted_values(node: Node) -> list[str]:
    """The values that the condition read, to show why it is false."""
    named = [found for found in reached([node], stop=lambda found: found.ref is not None) if found.ref]
    steps = [(found, found.value) for found in named if isinstance(found.value, Step)]
    values = [
        f"{found.ref} = {shown(step.value, found.unit)}" for found, step in steps if not (step.open or step.failed)
    ]
    more = ", ..." if len(values) > _MOST_QUOTED else ""
    return [f"Here {', '.join(values[:_MOST_QUOTED])}{more}."] if values else []


def refusal(guard: Guard, node: Node) -> RegimeError:
    return RequireFailed(guard.declaration.message, guard.declaration.condition.span, notes=quoted_values(node))
