"""`derivative`, and the smooth model that it is taken in."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from regime_engine.calculus.kinks import Slope, by_variable, slopes
from regime_engine.calculus.rewrite import smooth
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.names import Ref, decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Frame, Ignored, Node, fixed_steps, reached
from regime_engine.steps.builder import Builder, wrong_kind
from regime_engine.steps.series import Value, as_step
from regime_engine.steps.step import REAL, Step, Variable, ordered
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


@frozen
class SmoothModel:
    """A value in the smooth model, ready to be differentiated in one case."""

    b: Builder
    step: Step
    case: Case
    nodes: list[Node]
    fixed: list[Step]
    instances: dict[object, list[Step]]
    ignored: tuple[Ref, ...]

    def slopes(self, groups: Sequence[Sequence[Step]], of: Step | None = None) -> list[Slope]:
        return slopes(self.b, of or self.step, groups, self.case.holds, self.fixed)


def model_of(b: Builder, node: Node, step: Step, case: Case, keep_rounding: bool = False) -> SmoothModel:
    def held(found: Node) -> bool:
        return isinstance(found.value, Step) and found.ref is not None and case.holds(found.value)

    nodes = reached([node], asides=True, stop=held)
    fixed = fixed_steps(found for found in nodes if not held(found))
    ignored: tuple[Ref, ...] = ()
    if not keep_rounding:
        smoothed = smooth(b, step)
        step, ignored = smoothed.step, smoothed.ignored
    instances = by_variable(ordered([step, *fixed], lambda found: () if case.holds(found) else found.args))
    return SmoothModel(b, step, case, nodes, fixed, instances, ignored)


def read_model(ex: Expander, expr: tree.Expr, frame: Frame) -> Task[SmoothModel]:
    node = ex.thunk(expr, frame)
    step = as_step(ex.b, (yield from ex.read(node)), expr.span)
    ex.b.span = expr.span
    if step.kind not in (Kind.NUMBER, None):
        raise wrong_kind(step, Kind.NUMBER)
    model = model_of(ex.b, node, step, frame.case)
    if isinstance(model.step.value, RegimeError) and not model.step.live:
        raise model.step.value
    ex.current.note(Ignored(model.ignored))
    return model


def kinked(b: Builder, what: str, against: object, slope: Slope, span: Span) -> NoDerivative:
    left, right = ("none" if side is None else decimal_text(side, 8) for side in (slope.left, slope.right))
    error = NoDerivative(
        f"{what} has no single slope in `{against}` here: it is at a kink or a jump.",
        span,
        "Move the input off the boundary. `regime sensitivity` shows both sides.",
        [f"The slope from the left is {left}, and from the right {right}."],
    )
    b.local_errors.add(error)
    return error


def derivative(ex: Expander, call: tree.Call, frame: Frame, y: tree.Expr, x: tree.Expr) -> Task[Value]:
    b, name = ex.b, tree.ungrouped(x)
    target: Step = yield ex.step(x, frame)
    if isinstance(target.value, RegimeError):
        raise target.value
    if isinstance(name, tree.Name) and name.name in frame.local and target.op not in (ops.NAMED, ops.UNKNOWN):
        target = b.named(Variable(Ref(name.name), override=call), target, REAL)
        frame = frame.binding(name.name, target)
    whole = target.op is ops.NAMED and target.variable.is_discrete
    if target.op not in (ops.NAMED, ops.UNKNOWN) or target.kind is not Kind.NUMBER or whole:
        hint = "Name an input or a formula that is a number, and neither an option nor an `integer`."
        raise NoDerivative(f"`{x.span.text}` cannot be moved by a little, so nothing has a slope in it.", x.span, hint)
    model = yield from read_model(ex, y, frame)
    b.span = call.span
    [slope] = model.slopes([[target] if target.op is ops.UNKNOWN else model.instances.get(target.variable, [])])
    if slope.step is None:
        raise kinked(b, f"`{y.span.text}`", x.span.text, slope, call.span)
    return b.after(model.step, slope.step)
