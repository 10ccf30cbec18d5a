"""Whether a `solve`'s root is known to be its only one, or was only the one that a scan met."""

from __future__ import annotations

from fractions import Fraction

from regime_engine.calculus import intervals as iv
from regime_engine.calculus.enclosures import Box, Enclosures, centre_of, holds_throughout
from regime_engine.calculus.intervals import Interval
from regime_engine.errors.proofs import SampledRoot
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.steps.evaluate import body
from regime_engine.steps.step import Step

_MOST_PARTS, _MOST_STEPS = 120, 100_000
_SLIVER = Rational(1, 10**12)


def warn_if_sampled(ex: Expander, root: Step, span: Span) -> None:
    root = root.args[1] if root.op is ops.AFTER else root
    if root.op is not ops.ROOT or root.open or root.failed or root in ex.b.counted:
        return
    if (SampledRoot, root) not in ex.shared:
        residual, low, high = root.args
        unknowns = body(residual, root.bit)[:1]
        ex.shared[SampledRoot, root] = not is_only_root(residual, unknowns, root.value, low.value, high.value)
    if ex.shared[SampledRoot, root]:
        bracket = " and ".join(decimal_text(end.value, 8) for end in root.args[1:])
        message = f"That this has only one root between {bracket} was sampled, not proved."
        ex.warn(ex.current, SampledRoot(message, span, "Narrow the bracket, or sweep the equation to see its shape."))


def is_only_root(residual: Step, unknowns: list[Step], root: Fraction, low: Fraction, high: Fraction) -> bool:
    """Whether the bracket splits into parts that are clear of zero, and parts at the root that only rise or fall."""
    graph, found = Enclosures([residual], dict.fromkeys(unknowns, "x")), Rational(root)
    sliver = Rational(high - low) * _SLIVER
    ends = [  # A bracket often starts on a pole, as a discount rate's does at the rate of growth.
        end if graph.at({"x": end})[residual] else end + inward
        for end, inward in ((Rational(low), sliver), (Rational(high), -sliver))
    ]

    def height(x: Rational) -> Interval:
        at = graph.at({"x": x})[residual]
        return at.value if at else iv.ANY

    def has_no_other(box: Box) -> bool | None:
        part, bounded = box["x"], graph.over(box, graph.at(centre_of(box)))
        if (enclosure := bounded[residual]) is None:
            is_edge = part.width < sliver * 1_000 and iv.ANY in map(height, part)  # The scan has closed in on it.
            return is_edge or bounded.surely_fails(residual) or None
        if not enclosure.value.holds(0):
            return True
        if enclosure.slopes.get("x", iv.ZERO).holds(0):
            return None
        is_beside_root = part.low - sliver <= found <= part.high + sliver
        return bool(is_beside_root or iv.multiply(*map(height, part)).low > 0)

    return holds_throughout({"x": Interval(*ends)}, has_no_other, min(_MOST_PARTS, _MOST_STEPS // len(graph.steps)))
