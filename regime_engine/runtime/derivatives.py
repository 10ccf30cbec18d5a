"""`derivative` and `sd`, which are both taken in the smooth model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from attrs import frozen

from regime_engine.calculus.rewrite import smooth
from regime_engine.calculus.slopes import Slope, by_variable, is_derivative, marked, slopes
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import BadUncertainty, NoDerivative, Undefined
from regime_engine.errors.proofs import KinkNearby
from regime_engine.names import Ref, decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.places import Span
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.distributions import checked_sd, cut_errors, is_uncertain
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.kinks import near_a_kink
from regime_engine.runtime.nodes import Case, Frame, Ignored, Node, fixed_steps, reached
from regime_engine.runtime.references import node_at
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
    if target.op is ops.NAMED:
        frame.case.check_movable(target.variable.ref, x.span)
    b.span = call.span
    [slope] = model.slopes([[target] if target.op is ops.UNKNOWN else model.instances.get(target.variable, [])])
    if slope.step is None:
        raise kinked(b, f"`{y.span.text}`", x.span.text, slope, call.span)
    if target.op is ops.UNKNOWN or not model.step.live:
        return b.after(model.step, slope.step)
    is_marked = is_derivative(slope.step) and slope.step.args[0] is model.step
    return slope.step if is_marked else marked(b, model.step, slope.step, target.variable)


Sparse = dict[int, dict[int, Step]]


@frozen
class Uncertain:
    """The steps that one error moves, and its standard error."""

    ref: Ref
    steps: list[Step]
    sd: Step


def uncertain_values(ex: Expander, model: SmoothModel) -> Task[list[Uncertain]]:
    """What the model's value rests on that has an error. One that a `with` inside it has set has none."""
    nodes: dict[object, list[Node]] = defaultdict(list)
    for node in model.nodes:
        if node.ref and isinstance(node.value, Step) and node.value.op is ops.NAMED:
            nodes[node.value.variable].append(node)
            if node.value.variable in model.instances and (warning := cut_errors(node)):
                ex.warn(ex.current, warning)
    read = {node.ref for node in model.nodes}
    for ref, loop in model.case.loops.items():
        if not read.isdisjoint(loop.unknowns) and is_uncertain(ex, ref, model.case):
            message = f"`{ref}` has an error of its own and lies on a `circular` loop, which `sd` cannot follow."
            hint = "Put the error on an input that the formula adds, or use `regime simulate`."
            raise BadUncertainty(message, ex.b.span, hint)
    groups = {}
    for variable, steps in model.instances.items():
        assert isinstance(variable, Variable)
        cases = [node.frame.case for node in nodes[variable]] or [model.case]
        is_own = steps[0].kind is Kind.NUMBER and variable.override is model.case.pin(variable.ref)
        if is_own and any(is_uncertain(ex, variable.ref, case) for case in cases):
            groups[variable] = steps
    found = []
    for (variable, steps), slope in zip(groups.items(), model.slopes(list(groups.values())), strict=True):
        if slope.step is not ex.b.zero or len(steps) > 1:
            holders: Sequence[Node | None] = nodes[variable] or [(yield from node_at(ex, variable.ref, model.case))]
            found += yield from _by_sd(ex, variable.ref, steps, [node for node in holders if node])
    return found


def _by_sd(ex: Expander, ref: Ref, steps: list[Step], nodes: list[Node]) -> Task[list[Uncertain]]:
    """A value that is read in several cases may have another standard error in each."""
    sds: dict[Node, Step] = {}
    for node in nodes:
        sds[node] = (yield from checked_sd(ex, node)) if is_uncertain(ex, ref, node.frame.case) else ex.b.zero
    if len(set(sds.values())) == 1:
        return [Uncertain(ref, steps, sds[nodes[0]])]
    by_step: dict[Step, Step] = {}
    for node, sd in sds.items():
        assert isinstance(node.value, Step)
        if by_step.setdefault(smooth(ex.b, node.value).step, sd).value != sd.value:
            message = f"`{ref}` has one value but two different standard errors in the cases that this mixes."
            raise BadUncertainty(message, ex.b.span, "Take `sd` in each case separately.")
    return [Uncertain(ref, [step], sd) for step, sd in by_step.items()]


def sd(ex: Expander, call: tree.Call, frame: Frame, y: tree.Expr, order: tree.Expr | None) -> Task[Value]:
    b = ex.b
    terms = ex.assume((yield ex.step(order, frame)), Kind.NUMBER) if order else 2
    if terms not in (1, 2):
        raise Undefined("The order of `sd` is 1 or 2.", (order or call).span)
    model = yield from read_model(ex, y, frame)
    errors = [error for error in (yield from uncertain_values(ex, model)) if error.sd.live or error.sd.value != 0]
    related = yield from correlations(ex, frame.case)
    b.span = call.span
    groups = [error.steps for error in errors]

    def scaled(step: Step, what: str) -> dict[int, Step]:
        """The step's change for one standard error of each uncertain value."""
        found = {}
        for index, slope in enumerate(model.slopes(groups, step) if step.op is not ops.CONSTANT else ()):
            if slope.step is None:
                raise kinked(b, what, errors[index].ref, slope, call.span)
            if slope.step is not b.zero:
                found[index] = b.times(slope.step, errors[index].sd)
        return found

    correlation = correlation_matrix(b, [error.ref for error in errors], related.between)
    effects = scaled(model.step, f"`{y.span.text}`")
    near = yield from near_a_kink(ex, model.step, model.nodes[0], frame.case, related.between)
    b.span = call.span
    if near:
        names = listed((f"`{ref}`" for ref in near), most=4)
        message = (
            f"`{y.span.text}` has a kink or a jump within two standard errors of {names}, which `sd` does not see."
        )
        ex.warn(ex.current, KinkNearby(message, call.span, "`regime simulate` gives its spread in full."))
    variance = b.add(*(b.times(effects.get(i, b.zero), x) for i, x in _product(b, effects, correlation).items()))
    if terms == 2:
        gradient = [slope.step or b.zero for slope in model.slopes(groups)]
        curved: Sparse = {}
        for i, slope in enumerate(gradient):
            row = scaled(slope, f"The slope of `{y.span.text}`")
            ex.spend(len(row))
            curved[i] = {j: b.times(errors[i].sd, x) for j, x in _product(b, row, correlation).items()}
        trace = b.add(*(b.times(x, curved[j].get(i, b.zero)) for i, row in curved.items() for j, x in row.items()))
        variance = b.add(variance, b.divide(trace, b.number(2)))
    return b.after(model.step, b.after(related.possible, b.make(ops.SQRT, variance)))


def correlation_matrix(b: Builder, refs: Sequence[Ref], between: dict[Ref, dict[Ref, Step]]) -> Sparse:
    places: dict[Ref, list[int]] = defaultdict(list)
    for index, ref in enumerate(refs):
        places[ref].append(index)
    return {
        index: {
            j: value for other, value in {**between.get(ref, {}), ref: b.one}.items() for j in places.get(other, ())
        }
        for index, ref in enumerate(refs)
    }


def _product(b: Builder, vector: dict[int, Step], matrix: Sparse) -> dict[int, Step]:
    terms: dict[int, list[Step]] = defaultdict(list)
    for i, x in vector.items():
        for j, y in matrix[i].items():
            terms[j].append(b.times(x, y))
    return {j: b.add(*parts) for j, parts in terms.items()}
