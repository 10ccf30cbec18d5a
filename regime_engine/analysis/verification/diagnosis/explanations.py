"""An explanation, how simple it is, and the words for the best of them."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from fractions import Fraction

from attrs import frozen

from regime_engine.analysis.verification.figures import Printed

_MOST_EQUALS = 3
_MOST_RIVALS = 2
_TELLING_DIGITS = 3
_MANY_VALUES = 100


class Rank(IntEnum):
    """The lower, the simpler. From `COARSE` on, so much is tried that something often fits by chance."""

    USUAL = 0
    CHOICE = 1
    SLIP = 2
    COARSE = 3
    INPUT_SLIP = 4
    DIGITS = 5
    VAGUE_DIGITS = 6


_FAR_FETCHED = (Rank.COARSE, Rank.INPUT_SLIP, Rank.VAGUE_DIGITS)
"""Worth telling only when nothing simpler fits."""


@frozen
class Explanation:
    rank: Rank
    cause: str
    clause: str
    """What follows `It comes out if`."""


def significant_digits(number: Fraction, step: Fraction) -> int:
    """How many digits a number shows when it is written to this step."""
    units = round(abs(number) / step)
    return len(str(units)) if units else 0


def worded(explanations: Iterable[Explanation], figure: Printed, values_tried: int) -> str | None:
    found = sorted(explanations, key=lambda explanation: explanation.rank)
    if not found:
        return None
    best, *equals = (explanation for explanation in found if explanation.rank is found[0].rank)
    told = {explanation.cause for explanation in (best, *equals)}
    rivals: dict[str, Explanation] = {}
    for explanation in found:
        if explanation.cause not in told and explanation.rank not in _FAR_FETCHED:
            rivals.setdefault(explanation.cause, explanation)
    sentences = [f"It comes out if {best.clause}."]
    if equals:
        sentences.append(f"Equally, if {_either(equals, _MOST_EQUALS - 1)}.")
    if rivals:
        sentences.append(f"Less simply, if {_either(list(rivals.values())[:_MOST_RIVALS], _MOST_RIVALS)}.")
    if equals:
        sentences.append("The figure alone cannot tell these apart.")
    elif best.rank >= Rank.COARSE or _is_short(figure) or (best.cause == "rounding" and values_tried > _MANY_VALUES):
        sentences.append("This may be chance.")
    return " ".join(sentences)


def _either(explanations: list[Explanation], most: int) -> str:
    more = len(explanations) - most
    clauses = ", or if ".join(explanation.clause for explanation in explanations[:most])
    return clauses + (f", or in {more} more {'way' if more == 1 else 'ways'}" if more > 0 else "")


def _is_short(figure: Printed) -> bool:
    if not (figure.step and isinstance(figure.value, Fraction)):
        return False
    return significant_digits(figure.value, figure.step) < _TELLING_DIGITS
