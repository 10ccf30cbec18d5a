"""For a simulation: each uncertain value as a function of standard normal draws.

A value has one draw however many cases read it, and a value that a `with` sets has none.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from regime_engine.errors.evaluation import BadUncertainty
from regime_engine.names import SD, Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.distributions import arguments, checked_sd, cut_errors, implied_sd, is_uncertain
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Node
from regime_engine.runtime.references import node_at
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task


def drawn(draws: Mapping[Ref, Fraction], ex: Expander, node: Node, value: Step) -> Task[Step]:
    """The value with its error. `draws` gives the draws of the case at hand, which are otherwise zero."""
    assert node.ref and node.definition
    ref, case, b = node.ref, node.frame.case, ex.b
    if warning := cut_errors(node):
        ex.warn(node, warning)
    if not is_uncertain(ex, ref, case) or (node.pin and not node.pin.by_caller):
        return value
    calm = ex.case(case.settings, case.guarded, drawn=False)
    twin = yield from node_at(ex, ref, calm)
    if twin is None:
        return value
    sd = yield from checked_sd(ex, twin)
    if (calm, "correlations") not in ex.shared:
        ex.shared[calm, "correlations"] = yield from correlations(ex, calm)
    related = ex.shared[calm, "correlations"]
    loadings = related.loadings.get(ref, {ref: b.one})
    normal = b.add(*(b.times(share, b.draw(source, draws.get(source, ZERO))) for source, share in loadings.items()))
    normal, spread = b.after(related.possible, normal), node.definition.spread
    if spread is None or spread.distribution == "normal":
        return b.add(value, b.multiply(sd, normal))
    b.span = spread.span
    if spread.distribution == "lognormal":
        return _lognormal(b, ref, value, sd, normal)
    bounds = yield from arguments(ex, node.definition, ref, calm)
    own_sd = implied_sd(b, spread, bounds)
    mean = b.divide(b.add(*bounds), b.number(len(bounds)))
    gap = b.subtract(_bounded(b, bounds, b.make(ops.NORMAL_CDF, normal)), mean)
    if case.pin(ref.child(SD)):
        gap = b.multiply(gap, b.divide(sd, own_sd))
    # The distribution stands where it was declared, and moves with the value when that is set.
    declared = yield from _unset(ex, ref, calm)
    return b.after(own_sd, b.add(value, b.subtract(mean, declared or mean), gap))


def _unset(ex: Expander, ref: Ref, case: Case) -> Task[Step | None]:
    settings = {key: setting for key, setting in case.settings.items() if not key.contains(ref)}
    node = yield from node_at(ex, ref, ex.case(settings, case.guarded, drawn=False))
    return node.value if node and isinstance(node.value, Step) and not node.value.failed else None


def _lognormal(b: Builder, ref: Ref, mean: Step, sd: Step, normal: Step) -> Step:
    ratio = b.divide(sd, mean)
    variance = b.make(ops.LN, b.add(b.one, b.multiply(ratio, ratio)))
    exponent = b.subtract(b.multiply(b.make(ops.SQRT, variance), normal), b.divide(variance, b.number(2)))
    error = BadUncertainty(f"`{ref}` is lognormal, so its value must be above zero.", hint="Use `+/-` instead.")
    return b.unless(b.compare("<=", mean, b.zero), error, b.multiply(mean, b.make(ops.EXP, exponent)))


def _bounded(b: Builder, bounds: list[Step], chance: Step) -> Step:
    """The uniform or triangular value that has this chance below it."""
    low, high = bounds[0], bounds[-1]
    width = b.subtract(high, low)
    below = b.multiply(chance, width)
    if len(bounds) == 2:
        return b.add(low, below)
    rise, fall = b.subtract(bounds[1], low), b.subtract(high, bounds[1])
    rising = b.add(low, b.make(ops.SQRT, b.multiply(below, rise)))
    falling = b.subtract(high, b.make(ops.SQRT, b.multiply(b.subtract(width, below), fall)))
    return b.select(b.compare("<", below, rise), rising, falling)
