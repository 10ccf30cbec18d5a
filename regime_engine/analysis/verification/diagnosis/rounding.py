"""The result was truncated, or a value was rounded before it was used."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from regime_engine.analysis.verification.diagnosis.explanations import Explanation, Rank, significant_digits
from regime_engine.analysis.verification.diagnosis.trials import Trials
from regime_engine.analysis.verification.figures import Printed
from regime_engine.expansion.nodes import Node, step_of
from regime_engine.graph.names import bare, decimal_text, notation, shown
from regime_engine.graph.numbers import round_to

_BASIS_POINT, _HUNDREDTH = Fraction(1, 10_000), Fraction(1, 100)
_MOST_DIGITS = 6
_HIGHEST_RATE = Fraction(1, 5)


def truncation(figure: Printed, value: Fraction) -> Iterator[Explanation]:
    assert figure.step
    if round_to(value, figure.step, "down") == figure.value:
        yield Explanation(Rank.USUAL, "truncation", "the result is truncated")


def intermediates(trials: Trials) -> list[Explanation]:
    """For each value, the most usual rounding that gives the figure. The usual ones are all tried first."""
    groups = _groups(trials)
    candidates = [
        (_rank(nodes[0], step, trials.figure), name, step) for name, nodes in groups.items() for step in _steps(nodes)
    ]
    found: dict[str, Explanation] = {}
    for rank, name, step in sorted(candidates, key=lambda candidate: candidate[0]):
        if name not in found and trials.explains_rounded(dict.fromkeys(groups[name], step)):
            found[name] = Explanation(rank, "rounding", _clause(name, groups[name], step))
    # A value that comes earlier can account for more figures than this one, so it is told first.
    earliest = sorted(found, key=lambda name: (groups[name][0].is_input, step_of(groups[name][0]).id))
    return [found[name] for name in earliest] or list(_throughout(trials))


def _groups(trials: Trials) -> dict[str, list[Node]]:
    """Each value under its name, formulas first. A source rounds the whole of a series or a column alike."""
    groups: dict[str, list[Node]] = {}
    for ref, nodes in sorted(trials.values.items(), key=lambda item: item[1][0].is_input):
        name = str(ref._replace(path=ref.path[-1:])) if ref.is_sd or nodes[0].kind == "cell" else ref.name
        groups.setdefault(name, []).extend(nodes)
    return groups


def _steps(nodes: list[Node]) -> Iterator[Fraction]:
    """The steps that would alter a value and leave something of it, the one most often printed first."""
    values: list[Fraction] = [step_of(node).value for node in nodes]
    largest = max(map(abs, values))
    lead = Decimal(decimal_text(largest)).adjusted()
    tens = [Fraction(10) ** (lead - digit) for digit in range(_MOST_DIGITS)]
    usual = _usual_step(nodes[0])
    tens.sort(key=lambda step: max(step / usual, usual / step))
    halves = [5 * usual, 25 * usual, 50 * usual] if notation(nodes[0].unit)[1] else [5 * usual]
    coarsest = largest / 10 if notation(nodes[0].unit)[1] else largest
    for step in (*tens, *halves):
        if step <= max(coarsest, min(usual, largest)) and any(value % step for value in values):
            yield step


def _usual_step(node: Node) -> Fraction:
    return _BASIS_POINT if notation(node.unit)[1] else _HUNDREDTH


def _rank(node: Node, step: Fraction, figure: Printed) -> Rank:
    """A rounding is usual if it keeps the digits that a table would print."""
    assert figure.step
    if notation(node.unit)[1]:
        is_rate = figure.suffix or (isinstance(figure.value, Fraction) and abs(figure.value) < _HIGHEST_RATE)
        fine = step <= max(_BASIS_POINT, figure.step if is_rate else 0)
    else:
        digits = significant_digits(step_of(node).value, step)
        fine = digits >= (2 if step <= _HUNDREDTH else 3)
    return Rank.USUAL if fine and not node.is_input and bare(step).strip("0.") == "1" else Rank.COARSE


def _clause(name: str, nodes: list[Node], step: Fraction) -> str:
    unit = nodes[0].unit
    scale, suffix = notation(unit)
    size = bare(step * scale) + suffix
    if len({node.ref for node in nodes}) > 1:
        return f"each `{name}` is rounded to {size}"
    [value, *others] = {step_of(node).value for node in nodes}
    example = "" if others else f" ({shown(value, unit)} becomes {shown(round_to(value, step), unit)})"
    return f"`{nodes[0].ref}` is rounded to {size}{example}"


def _throughout(trials: Trials) -> Iterator[Explanation]:
    """Each line of a table was worked out from the printed lines above it."""
    formulas = (node for nodes in trials.values.values() for node in nodes if not node.is_input)
    if trials.renewed().explains_rounded(
        {node: _usual_step(node) for node in formulas if node.value is not trials.result}
    ):
        yield Explanation(Rank.COARSE, "rounding", "every intermediate is rounded: rates to 0.01%, the rest to 0.01")
