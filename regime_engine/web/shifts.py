"""How far each result has moved from the base case."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from attrs import frozen

from regime_engine.analysis.results import Quantity, displayed
from regime_engine.api.regime import Regime
from regime_engine.errors import RegimeError
from regime_engine.graph.names import decimal_text
from regime_engine.render.report.outcomes import Outcome, work_out


@frozen
class Shift:
    base: str
    change: str


def shifts_from(base: Regime, outcomes: Iterable[Outcome]) -> dict[str, Shift]:
    """By NAME, for each result and element that the base case has too."""
    try:
        before = _leaves(work_out(base.setup.session())[0])
    except RegimeError:
        return {}
    after = _leaves(outcomes)
    return {name: Shift(old.display, _change(old, after[name])) for name, old in before.items() if name in after}


def _leaves(outcomes: Iterable[Outcome]) -> dict[str, Quantity]:
    return {leaf.name: leaf for outcome in outcomes if outcome.value is not None for leaf in outcome.value.leaves()}


def _change(old: Quantity, new: Quantity) -> str:
    if old.value == new.value:
        return ""
    if not (isinstance(old.value, Fraction) and isinstance(new.value, Fraction)):
        return "changed"
    size = abs(new.value - old.value)
    text = f"{decimal_text(size * 100, 4)} pp" if new.unit in ("percent", "fraction") else displayed(size, new.unit)
    return ("+" if new.value > old.value else "−") + text
