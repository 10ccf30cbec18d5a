"""`sd`: how the errors of uncertain values add up in a result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from attrs import frozen

from regime_engine.calculus.rewrite import smooth
from regime_engine.errors.evaluation import BadUncertainty, Undefined
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.derivatives import SmoothModel, kinked, read_model
from regime_engine.runtime.distributions import checked_sd, cut_errors, is_uncertain
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.runtime.references import node_at
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Value
from regime_engine.steps.step import Step, Variable
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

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
