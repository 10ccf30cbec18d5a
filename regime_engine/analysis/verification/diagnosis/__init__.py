"""Why a printed figure does not reproduce. Every explanation offered has been recomputed, and gives the figure."""

from __future__ import annotations

from fractions import Fraction

from regime_engine.analysis.verification.diagnosis import choices, digits, rounding, slips
from regime_engine.analysis.verification.diagnosis.explanations import Explanation, worded
from regime_engine.analysis.verification.diagnosis.trials import Trials
from regime_engine.analysis.verification.figures import Subject
from regime_engine.expansion.nodes import step_of
from regime_engine.expansion.setup import Setup


def diagnose(setup: Setup, subject: Subject) -> str | None:
    """The simplest explanation, with its rivals. None if nothing that was tried gives the figure."""
    session, figure = setup.session(), subject.printed
    node = subject.evaluate(session)
    value = step_of(node).value
    found: list[Explanation] = list(choices.other_choices(setup, subject, session, node))
    values_tried = 0
    if figure.step and isinstance(value, Fraction):
        found += [*rounding.truncation(figure, value), *slips.in_the_figure(figure, value)]
        if trials := Trials.of(setup, subject, node):
            values_tried = len(trials.values)
            for search in (rounding.intermediates, slips.in_an_input, digits.unprinted):
                found += search(trials.renewed())
    return worded(found, figure, values_tried)
