"""Whether a kink or a jump lies near enough to make a standard deviation from slopes mislead."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from regime_engine.calculus.gradient import by_variable, nudged
from regime_engine.calculus.rewrite import unguarded_args
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.runtime.nodes import Case, Compared, Node, reached
from regime_engine.steps.evaluate import Values, downstream
from regime_engine.steps.step import Step, ordered

_REACH = 2
"""In standard errors."""
Errors = Sequence[tuple[Ref, Sequence[Step], Step]]
"""Each uncertain value, the steps that its error moves, and its standard error."""


def near_a_kink(
    step: Step, reader: Node, case: Case, errors: Errors, correlation: Mapping[int, Mapping[int, Step]]
) -> list[Ref]:
    """The uncertain values that carry the step across a kink, alone or together."""

    def follow(found: Step) -> Sequence[Step]:
        return () if case.holds(found) else unguarded_args(found)

    nodes = reached(
        [reader], stop=lambda node: isinstance(node.value, Step) and bool(node.ref) and case.holds(node.value)
    )
    compared = [note.step for node in nodes for note in node.notes if isinstance(note, Compared)]
    steps = ordered([step, *compared], follow)
    instances = by_variable(steps)
    groups = [instances.get(moved[0].variable, []) for _, moved, _ in errors]
    moving = downstream(steps, (found for group in groups for found in group))
    kinks = [found for found in moving if found.op.tie and not (found.open or found.failed)]
    numbers = (*(sd for _, _, sd in errors), *(rho for row in correlation.values() for rho in row.values()))
    if not kinks or not all(isinstance(found.value, Fraction) for found in numbers):
        return []
    below = [found for found in ordered(kinks, follow) if not case.holds(found)]
    moves = [
        [nudged(below, (group, side * _REACH * sd.value)) for side in (-1, 1)]
        for group, (_, _, sd) in zip(groups, errors, strict=True)
    ]
    near: dict[int, None] = {}
    for left, right in (pair for kink in kinks for pair in _sides(kink)):
        if not (gap := _gap(left, right, {})):
            continue
        gaps = [[gap if (found := _gap(left, right, values)) is None else found for values in both] for both in moves]
        swings = {index: (high - low) / 2 for index, (low, high) in enumerate(gaps) if high != low}
        variance = sum(x * rho.value * swings.get(j, 0) for i, x in swings.items() for j, rho in correlation[i].items())
        crossing = [index for index, both in enumerate(gaps) if any(found * gap < 0 for found in both)]
        near |= dict.fromkeys(crossing or (swings if variance > gap**2 else ()))
    return [errors[index][0] for index in sorted(near)]


def _sides(kink: Step) -> Iterator[tuple[Step, Step | Fraction]]:
    """Pairs that are equal on the kink. An `==` is left out: it changes the value at one point only."""
    op, args = kink.op, kink.args
    if op in (ops.LESS, ops.AT_MOST):
        yield args[0], args[1]
    elif op is ops.ABS:
        yield args[0], Fraction(0)
    elif op in (ops.FLOOR, ops.CEIL):
        yield from ((args[0], kink.value + offset) for offset in (0, 1 if op is ops.FLOOR else -1))
    elif op.first_candidate is not None:
        candidates = args[op.first_candidate :]
        chosen = next(arg for arg in candidates if arg.value == kink.value)
        yield from ((chosen, rival) for rival in candidates)


def _gap(left: Step, right: Step | Fraction, values: Values) -> Fraction | None:
    x, y = (values.get(side, side.value) if isinstance(side, Step) else side for side in (left, right))
    return x - y if isinstance(x, Fraction) and isinstance(y, Fraction) else None
