"""For a simulation: each uncertain value as a function of standard normal draws.

A value has one draw however many cases read it, and a value that a `with` sets has none.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Final

from attrs import field, frozen

from regime_engine.errors.evaluation import BadCorrelation, BadUncertainty
from regime_engine.names import SD, Ref, decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO, Kind
from regime_engine.runtime.copula import NORMAL, Marginal, attainable, normal_correlation
from regime_engine.runtime.correlations import Matrix, correlations, factored
from regime_engine.runtime.distributions import arguments, checked_sd, cut_errors, implied_sd, is_uncertain
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Node
from regime_engine.runtime.references import node_at
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

AT_MEANS: Final[Mapping[Ref, Fraction]] = {}
"""In place of draws: each uncertain value is the mean of its distribution. Draws of zero would give the medians."""
_LARGEST_RATIO = 10**100


@frozen
class _Joint:
    """How the normal draws move together."""

    loadings: Matrix
    possible: Step
    refusals: dict[frozenset[Ref], BadCorrelation]
    """The pairs that cannot be drawn with their stated correlation. Either one alone still can."""
    drawn: set[Ref] = field(factory=set)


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
    normal, spread = (yield from _normal(draws, ex, ref, calm)), node.definition.spread
    if spread is None or spread.distribution == "normal":
        return b.add(value, b.multiply(sd, normal))
    b.span = spread.span
    if spread.distribution == "lognormal":
        return value if draws is AT_MEANS else _lognormal(b, ref, value, sd, normal)
    bounds = yield from arguments(ex, node.definition, ref, calm)
    own_sd = implied_sd(b, spread, bounds)
    mean = b.divide(b.add(*bounds), b.number(len(bounds)))
    gap = b.zero if draws is AT_MEANS else b.subtract(_bounded(b, bounds, b.make(ops.NORMAL_CDF, normal)), mean)
    if case.pin(ref.child(SD)):
        gap = b.multiply(gap, b.divide(sd, own_sd))
    # The distribution stands where it was declared, and moves with the value when that is set.
    declared = yield from _unset(ex, ref, calm)
    return b.after(own_sd, b.add(value, b.subtract(mean, declared or mean), gap))


def _normal(draws: Mapping[Ref, Fraction], ex: Expander, ref: Ref, calm: Case) -> Task[Step]:
    b = ex.b
    if draws is AT_MEANS:
        return b.zero
    if (calm, _Joint) not in ex.shared:
        ex.shared[calm, _Joint] = yield from _joint(ex, calm)
    joint: _Joint = ex.shared[calm, _Joint]
    joint.drawn.add(ref)
    if error := next((error for pair, error in joint.refusals.items() if ref in pair and pair <= joint.drawn), None):
        return b.fail(error)
    loadings = joint.loadings.get(ref, {ref: b.one})
    normal = b.add(*(b.times(share, b.draw(source, draws.get(source, ZERO))) for source, share in loadings.items()))
    return b.after(joint.possible, normal)


def _joint(ex: Expander, calm: Case) -> Task[_Joint]:
    """Skewing or bounding two draws weakens their correlation, so theirs must be stronger than the stated one."""
    stated = yield from correlations(ex, calm)
    marginals, refusals, skewed = {}, {}, []
    for ref in stated.between:
        marginals[ref] = yield from _marginal(ex, ref, calm)
    between = {ref: dict(row) for ref, row in stated.between.items()}
    for pair, declaration in () if stated.possible.failed else stated.declared.items():
        first, second = sorted(pair, key=str)
        if marginals[first] == marginals[second] == NORMAL:
            continue
        value = ex.assume(between[first][second], Kind.NUMBER)
        if (matched := normal_correlation(marginals[first], marginals[second], value)) is None:
            low, high = (
                f"{math.trunc(end * 1000) / 1000:g}" for end in attainable(marginals[first], marginals[second])
            )
            wanted = decimal_text(value, 6)
            refusals[pair] = BadCorrelation(
                f"With their distributions, `{first}` and `{second}` cannot have a correlation of {wanted}.",
                declaration.value.span,
                f"State one from {low} to {high}, or make both errors normal with `+/-`.",
            )
        else:
            between[first][second] = between[second][first] = ex.b.number(matched)
            skewed.append(pair)
    loadings, possible = factored(ex.b, between, ex.b.span) if skewed else (stated.loadings, stated.possible)
    if not (skewed and possible.failed):
        return _Joint(loadings, possible, refusals)
    message = "With these distributions, the correlations cannot all be drawn at once."
    hint = "Weaken them, or make the errors normal with `+/-`."
    refusals |= {pair: BadCorrelation(message, stated.declared[pair].span, hint) for pair in skewed}
    return _Joint(stated.loadings, stated.possible, refusals)


def _marginal(ex: Expander, ref: Ref, calm: Case) -> Task[Marginal]:
    """A `with` that sets this value must not change the draws of those that it is correlated with."""
    definition = ex.program.definitions[ref.name]
    if definition.spread is None or (distribution := definition.spread.distribution) == "normal":
        return NORMAL
    settings = {key: found for key, found in calm.settings.items() if found.by_caller or not key.contains(ref)}
    case = ex.case(settings, calm.guarded, drawn=False)
    node = yield from node_at(ex, ref, case)
    if node is None or not isinstance(node.value, Step) or node.value.failed:
        return NORMAL  # Whatever needs the value fails by itself.
    sd = yield from checked_sd(ex, node)
    if sd.failed or not sd.value:
        return NORMAL
    if distribution == "lognormal":
        mean = ex.assume(node.value, Kind.NUMBER)
        variance = math.log1p(min(ex.assume(sd) / mean, _LARGEST_RATIO) ** 2) if mean > 0 else 0
        return Marginal(distribution, variance) if variance else NORMAL
    low, *mode, high = map(ex.assume, (yield from arguments(ex, definition, ref, case)))
    return Marginal(distribution, float((mode[0] - low) / (high - low)) if mode and high > low else 0.0)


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
