"""The source worked with more digits than it printed, so each input is only known to half its last digit."""

from __future__ import annotations

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial

from regime_engine.analysis.verification.diagnosis.explanations import Explanation, Rank, significant_digits
from regime_engine.analysis.verification.diagnosis.trials import Trials
from regime_engine.analysis.verification.figures import printed
from regime_engine.errors import RegimeError
from regime_engine.expansion.nodes import Node, step_of
from regime_engine.graph.names import bare, shown
from regime_engine.graph.steps import Step
from regime_engine.places import Source
from regime_engine.program.written_values import literal_value, outcomes
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.parser import parse_expression

Moves = Mapping[Step, Fraction]
"""Each input's last printed digit, signed for the way that takes the result toward the figure."""

_ALMOST_HALF = Fraction(1, 2) - Fraction(1, 10**9)
_GRIDS = (10**2, 10**4, 10**8)
_SMALL_COUNT = 100
_LONGEST_DECIMAL = 12


def unprinted(trials: Trials) -> Iterator[Explanation]:
    """One input if one will do, the most precisely printed first. Otherwise all of them together."""
    inputs = {step_of(node): (node, digit) for node, digit in _printed_inputs(trials)}
    moves: dict[Step, Fraction] = {}
    for step, (node, digit) in sorted(inputs.items(), key=lambda item: -significant_digits(item[0].value, item[1][1])):
        if move := _toward_the_figure(trials, step, digit):
            moves[step] = move
            if shares := _shares(trials, {step: move}):
                low, high = (shown(end, node.unit, 15) for end in sorted(step.value + move * share for share in shares))
                span = low if low == high else f"{low} to {high}"
                rank = Rank.DIGITS if significant_digits(step.value, digit) > 1 else Rank.VAGUE_DIGITS
                yield Explanation(rank, "digits", f"an input has unprinted digits (`{node.ref}` of {span})")
                return
    trials = trials.renewed()
    if len(moves) > 1 and _shares(trials, moves):
        ends = [_moved(trials.renewed(), moves, side * _ALMOST_HALF) for side in (1, -1)]
        span = " to ".join(map(trials.figure.like, sorted(trials.result.value if end is None else end for end in ends)))
        clause = f"several inputs have unprinted digits (together they allow {span})"
        yield Explanation(Rank.VAGUE_DIGITS, "digits", clause)


def _moved(trials: Trials, moves: Moves, share: Fraction) -> Fraction | None:
    return trials.outcome({step: partial(operator.add, move * share) for step, move in moves.items()})


def _toward_the_figure(trials: Trials, step: Step, digit: Fraction) -> Fraction | None:
    result = trials.result.value
    for move in (digit, -digit):
        moved = _moved(trials, {step: move}, _ALMOST_HALF)
        if moved is not None and (moved - result) * (trials.figure.value - result) > 0:
            return move
    return None


def _shares(trials: Trials, moves: Moves) -> tuple[Fraction, Fraction] | None:
    """The least and the greatest part of the moves that give the figure, in as few digits as will do."""
    figure = trials.figure
    gap = figure.value - trials.result.value

    @cache
    def side(grid: int, point: int | Fraction) -> int:
        """Whether the result is short of the figure, on it, or past it."""
        value = _moved(trials, moves, Fraction(point, grid))
        if value is None:
            return -1
        return 0 if figure.is_given_by(value) else 1 if (value - trials.result.value) / gap > 1 else -1

    for grid in _GRIDS if side(1, _ALMOST_HALF) >= 0 else ():
        points, key = range(grid // 2), partial(side, grid)
        first, after = bisect_left(points, 0, key=key), bisect_right(points, 0, key=key)
        if first < after and key(first) == key(after - 1) == 0:
            return Fraction(first, grid), Fraction(after - 1, grid)
    return None


def _printed_inputs(trials: Trials) -> Iterator[tuple[Node, Fraction]]:
    """Each input with the size of its last digit. A zero or a small whole number is taken to be exact."""
    for nodes in trials.values.values():
        for node in nodes:
            value = step_of(node).value
            digit = _last_digit(trials, node) if node.is_input and value else None
            if digit and (digit < 1 or abs(value) >= _SMALL_COUNT):
                yield node, digit


def _last_digit(trials: Trials, node: Node) -> Fraction | None:
    value = step_of(node).value
    if node.kind == "cell":
        with suppress(RegimeError):
            return printed(trials.session, parse_expression(Source("", str(node.ref))), trials.session.frame).step
    expr = node.pin.source.expr if node.pin else node.expr
    if expr is None:  # A file's cell does not keep its trailing zeros.
        places = len(bare(value).partition(".")[2])
        return Fraction(1, 10**places) if places <= _LONGEST_DECIMAL else None
    written = next((found for found in outcomes(expr) if literal_value(found) == value), None)
    number = written and next(part for part in tree.walk(written) if isinstance(part, tree.Literal))
    literal = read_literal(number.span.text) if number else None
    return literal.step if literal else None
