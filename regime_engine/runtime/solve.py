"""`solve`."""

from __future__ import annotations

from regime_engine.calculus.rewrite import at_root
from regime_engine.operators import definitions as ops
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.nodes import Aside, Frame
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body
from regime_engine.steps.series import Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


@expands(tree.Solve)
def _solve(ex: Expander, expr: tree.Solve, frame: Frame) -> Task[Value]:
    b = ex.b
    low, high = (yield ex.step(expr.low, frame)), (yield ex.step(expr.high, frame))
    unknown = b.unknown(ex.unknowns)

    def residual(at: Step) -> Task[Value]:
        inner = frame.binding(expr.name.name, at)
        left, right = (yield ex.step(expr.left, inner)), (yield ex.step(expr.right, inner))
        b.span = expr.span
        return b.subtract(left, right)

    trial = ex.wrap(lambda: residual(unknown))
    ex.unknowns += 1
    try:
        gap: Step = yield ex.force(trial)
    finally:
        ex.unknowns -= 1
    b.span = expr.span
    root = root_of(b, unknown, gap, low, high)
    if ex.traces_roots and not (root.open or root.failed):
        ex.current.note(Aside(trial))
        ex.current.needs |= trial.needs
        trial = ex.wrap(lambda: residual(root))
    yield from ex.read(trial)
    return root


def root_of(b: Builder, unknown: Step, residual: Step, low: Step, high: Step) -> Step:
    """The root. Its body is worked out once more there if it holds a `require`, or may have a kink."""
    root = b.make(ops.ROOT, residual, low, high, label=unknown.label)
    inside = body(residual, root.bit) if root.op is ops.ROOT and (root.live or not root.failed) else []
    if any(step.op is ops.REQUIRE or (b.watch_ties and step.op.tie) for step in inside):
        return b.after(at_root(b, root, [residual])[0], root)
    return root
