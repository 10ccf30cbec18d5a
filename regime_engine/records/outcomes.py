"""Results as a record keeps them: as text, so that no digit is lost."""

from __future__ import annotations

from decimal import Context
from fractions import Fraction
from typing import Any

from regime_engine.analysis.results import Quantity
from regime_engine.analysis.running import Run
from regime_engine.graph.names import decimal_text, written
from regime_engine.graph.numbers import Inexact

_DIGITS = 40
_AGREEING_DIGITS = 38


def results_of(run: Run) -> dict[str, dict[str, Any]]:
    """Each output, and of a series each element."""
    return {
        leaf.name: {"value": _text(leaf), "exact": type(leaf.value) is not Inexact, "display": leaf.display}
        for value in run.values.values()
        for leaf in value.leaves()
    }


def _text(leaf: Quantity) -> str | None:
    if isinstance(leaf.value, Fraction):
        return decimal_text(leaf.value, _DIGITS) if leaf.exact is None else str(leaf.value)
    return None if leaf.value is None or isinstance(leaf.value, dict) else written(leaf.value)


def agree(recorded: object, computed: dict[str, Any]) -> bool:
    """How a value is displayed may change with the program, and so may the last digits of an inexact one."""
    if not isinstance(recorded, dict) or recorded.get("exact") is not computed["exact"]:
        return False
    if computed["exact"] or not isinstance(recorded.get("value"), str):
        return bool(recorded.get("value") == computed["value"])
    context = Context(prec=_DIGITS, traps=[])
    old, new = context.create_decimal(recorded["value"]), context.create_decimal(computed["value"])
    return old.is_finite() and context.abs(context.subtract(old, new)) <= context.scaleb(
        context.abs(new), -_AGREEING_DIGITS
    )
