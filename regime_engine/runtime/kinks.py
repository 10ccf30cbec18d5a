"""Whether a kink or a jump lies near enough to make a standard deviation from slopes mislead."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from regime_engine.calculus.rewrite import unguarded_args
from regime_engine.calculus.slopes import by_variable, nudged
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO
from regime_engine.runtime.distributions import checked_sd, is_uncertain
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Compared, Node, reached
from regime_engine.steps.evaluate import Values
from regime_engine.steps.step import Step, Variable, ordered
from regime_engine.steps.tasks import Task

_REACH = 2
"""In standard errors."""
Related: TypeAlias = Mapping[Ref, Mapping[Ref, Step]]
"""The correlation of each pair that has one."""


def near_a_kink(ex: Expander, step: Step, reader: Node, case: Case, related: Related) -> Task[list[Ref]]:
    """The uncertain values that carry the step across a kink, alone or together. Its slope in them may be zero."""

    def follow(found: Step) -> Sequence[Step]:
        return () if case.holds(found) else unguarded_args(found)

    def is_held(node: Node) -> bool:
        return bool(node.ref and isinstance(node.value, Step) and case.holds(node.value))

    nodes = reached([reader], stop=is_held)
    compared = [note.step for node in nodes for note in node.notes if isinstance(note, Compared)]
    kinks = [found for found in ordered([step, *compared], follow) if found.op.tie and not (found.open or found.failed)]
    below = ordered(kinks, follow)
    instances, sds = by_variable(below), dict[Variable, Fraction]()
    for node in nodes if kinks else ():
        variable = node.value.label if node.ref and isinstance(node.value, Step) else None
        if not isinstance(variable, Variable) or variable not in instances or variable in sds:
            continue
        if variable.override is case.pin(variable.ref) and is_uncertain(ex, variable.ref, node.frame.case):
            # In a node of its own, since the result does not rest on this.
            sd = yield ex.force(ex.wrap(partial(ex.guess, partial(checked_sd, ex, node))))
            sds[variable] = sd.value if isinstance(sd.value, Fraction) else ZERO
    movable = [found for found in below if not case.holds(found)]
    moves = {
        variable.ref: [nudged(movable, (instances[variable], side * _REACH * sd)) for side in (-1, 1)]
        for variable, sd in sds.items()
    }
    return list(
        dict.fromkeys(ref for kink in kinks if moves for pair in _sides(kink) for ref in _across(*pair, moves, related))
    )


def _across(left: Step, right: Step | Fraction, moves: Mapping[Ref, list[Values]], related: Related) -> list[Ref]:
    if not (gap := _gap(left, right, {})):
        return []
    gaps = {
        ref: [gap if (x := _gap(left, right, values)) is None else x for values in both] for ref, both in moves.items()
    }
    swings = {ref: (high - low) / 2 for ref, (low, high) in gaps.items() if high != low}
    pairs = (
        (x * swings.get(other, 0), rho.value)
        for ref, x in swings.items()
        for other, rho in related.get(ref, {}).items()
    )
    variance = sum(x**2 for x in swings.values()) + sum(x * rho for x, rho in pairs if isinstance(rho, Fraction))
    alone = [ref for ref, both in gaps.items() if any(x * gap < 0 for x in both)]
    return alone or (list(swings) if variance > gap**2 else [])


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
