"""A decimal point slipped, in the figure or in one input."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from regime_engine.analysis.verification.diagnosis.explanations import Explanation, Rank, significant_digits
from regime_engine.analysis.verification.diagnosis.trials import Trials
from regime_engine.analysis.verification.figures import Printed
from regime_engine.expansion.nodes import step_of
from regime_engine.graph.names import shown

_PLACES = (1, -1, 2, -2, 3, -3, 4, -4, 6, -6)
_PLACES_IN_AN_INPUT = _PLACES[:4]


def in_the_figure(figure: Printed, value: Fraction) -> Iterator[Explanation]:
    for places in _PLACES if figure.value else ():
        if figure.is_given_by(value * Fraction(10) ** places):
            distance = f"{abs(places)} {'place' if abs(places) == 1 else 'places'}"
            side = "right" if places > 0 else "left"
            sign = {2: "%", 4: "bp"}.get(places) if not figure.suffix else None
            aside = f", or the figure is {figure.text}{sign}" if sign else ""
            yield Explanation(Rank.SLIP, "slip", f"the decimal point slipped {distance} to the {side}{aside}")


def in_an_input(trials: Trials) -> Iterator[Explanation]:
    figure, result = trials.figure, trials.result.value
    assert figure.step and isinstance(figure.value, Fraction)
    # A miss in the last digit is no sign of a tenfold error, and nor is a figure of one digit.
    if abs(result - figure.value) < 2 * figure.step or significant_digits(figure.value, figure.step) < 2:
        return
    for ref, nodes in trials.values.items():
        value, unit = step_of(nodes[0]).value, nodes[0].unit
        for factor in (Fraction(10) ** places for places in _PLACES_IN_AN_INPUT if nodes[0].is_input and value):
            if trials.explains(nodes, partial(operator.mul, factor)):
                values = f"{shown(value * factor, unit)} for {shown(value, unit)}"
                yield Explanation(Rank.INPUT_SLIP, "slip", f"the decimal point slipped in `{ref}` ({values})")
                break
