"""The sensitivity of each result that is a number."""

from __future__ import annotations

import time
from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine import progress
from regime_engine.analysis.sensitivity.slopes import Effect, Sensitivity, sensitivity
from regime_engine.analysis.sensitivity.tornado_bars import Swings
from regime_engine.errors import RegimeError
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.results import Outcome
from regime_engine.runtime.session import Setup

_SECONDS_FOR_FORMULAS = 10


@frozen
class Influence:
    """It has a result and its bars, or the reason why not."""

    name: str
    result: Sensitivity | None = None
    swings: Swings | None = None
    error: RegimeError | None = None

    @property
    def effects(self) -> list[Effect]:
        return _moving(self.result) if self.result else []

    @property
    def idle(self) -> list[str]:
        return [effect.input for effect in self.result.sensitivities if effect.derivative == 0] if self.result else []


def _moving(result: Sensitivity) -> list[Effect]:
    return [effect for effect in result.sensitivities if effect.derivative != 0]


def numbers_among(outcomes: Sequence[Outcome]) -> list[str]:
    """Each result that is a number, and then the last number of each series."""
    found = []
    for outcome in sorted(outcomes, key=lambda outcome: outcome.is_series):
        leaves = outcome.value.leaves() if outcome.value is not None else ()
        found += [leaf.name for leaf in leaves if isinstance(leaf.value, Fraction)][-1:]
    return found


def influences_on(setup: Setup, names: Sequence[str], formulas: bool) -> list[Influence]:
    """Algebra can take its full time limit for each result, so a report asks for it only while it has been quick."""
    found, end = [], time.monotonic() + _SECONDS_FOR_FORMULAS
    for done, name in enumerate(names):
        progress.report("sensitivities", done, len(names))
        try:
            result = sensitivity(setup, name, formulas=False)
            if formulas and len(_moving(result)) <= page_limits.SLOPES and time.monotonic() < end:
                result = sensitivity(setup, name)
            found.append(Influence(name, result, Swings.of(result)))
        except RegimeError as error:
            found.append(Influence(name, error=error))
    return found
