"""Systems that are linear between the kinks of `min`, `max`, `abs` and `if`.

A piece takes one side at each kink. Every point lies in just one piece, so the system has as many solutions as there
are pieces that hold their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

from attrs import evolve

from regime_engine.calculus.loops.linear import Form, linear_forms, solve_linear
from regime_engine.calculus.loops.system import System
from regime_engine.errors import RegimeError
from regime_engine.errors.symbolic import ManySolutions
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered

Piece: TypeAlias = dict[Step, int]
"""The side that is taken at each kink, outermost first. An `if` is known by its condition, which others may share."""
_KINKS = frozenset({ops.SELECT, ops.MIN, ops.MAX, ops.ABS})
_PASSING = {ops.NAMED: 0, ops.AFTER: 1, ops.REQUIRE: 1}
MOST_PIECES = 32
_MOST_STEPS = 30_000
_MOST_MOVES = 8


def _kink(step: Step) -> Step:
    return step.args[0] if step.op is ops.SELECT else step


def _taken(b: Builder, piece: Piece, step: Step) -> Step | None:
    if step.op in _PASSING:
        return step.args[_PASSING[step.op]]
    if step.op not in _KINKS:
        return None
    side = piece[_kink(step)]
    if step.op is ops.ABS:
        return b.negate(step.args[0]) if side else step.args[0]
    return step.args[side + (step.op is ops.SELECT)]


def _undecided(system: System, piece: Piece) -> list[Step]:
    """The outermost kinks that the piece has taken no side at."""

    def is_open(step: Step) -> bool:
        return bool(step.open & system.bit) and step.op in _KINKS and _kink(step) not in piece

    def operands(step: Step) -> Sequence[Step]:
        if not step.open & system.bit or is_open(step) or step.op is ops.ROOT:
            return ()
        return (other,) if (other := _taken(system.b, piece, step)) else step.args

    return [step for step in reversed(ordered(system.formulas, operands)) if is_open(step)]


def _sides(step: Step) -> range:
    return range(len(step.args) if step.op in (ops.MIN, ops.MAX) else 2)


def _holds(b: Builder, kink: Step, side: int) -> Step:
    """The condition for a side. Of equal candidates, the first is taken."""
    if kink.op is ops.ABS:
        return b.compare("<" if side else ">=", kink.args[0], b.zero)
    if kink.op not in (ops.MIN, ops.MAX):
        return b.make(ops.NOT, kink) if side else kink
    beats = "<" if kink.op is ops.MIN else ">"
    rivals = ((place, rival) for place, rival in enumerate(kink.args) if place != side)
    return reduce(b.both, (b.compare(beats + "=" * (place > side), kink.args[side], x) for place, x in rivals), b.true)


def _conditions(system: System, piece: Piece, point: Sequence[Step]) -> list[Step]:
    return system.at(point, [_holds(system.b, kink, side) for kink, side in piece.items()])


def _forms(system: System, piece: Piece) -> dict[Step, Form] | None:
    return linear_forms(system, partial(_taken, system.b, piece))


def all_pieces(system: System) -> list[Piece] | None:
    """None if there are too many to try each."""
    most = max(1, min(MOST_PIECES, _MOST_STEPS // (len(system.body) + 1)))
    found: list[Piece] = []
    pending: list[Piece] = [{}]
    while pending:
        piece = pending.pop()
        if kinks := _undecided(system, piece):
            pending += [{**piece, _kink(kinks[0]): side} for side in reversed(_sides(kinks[0]))]
        else:
            found.append(piece)
        if len(found) + len(pending) > most:
            return None
    return found


def closed_form(system: System, pieces: Sequence[Piece]) -> Sequence[Step] | None:
    """The solution for any inputs, from that of each piece. None if one is not linear."""
    b, forms = system.b, [_forms(system, piece) for piece in pieces]
    if None in forms:
        return None
    candidates: list[tuple[Step, Sequence[Step]]] = []
    pivots: list[Step] = []
    failure: RegimeError | None = None
    for piece, rows in zip(pieces, filter(None, forms), strict=True):
        try:
            solution = solve_linear(system, rows)
        except ManySolutions:
            if not _is_empty(system, piece):
                raise
            solution = None
        except RegimeError as error:
            solution, failure = None, failure or error
        if solution and not piece:
            return solution.point
        if solution:
            inside = reduce(b.both, _conditions(system, piece, solution.point))
            pivots += solution.pivots
            if inside.failed:
                failure = failure or inside.value
            elif inside.live or inside.value:
                candidates.append((inside, solution.point))
    if not candidates:
        raise failure or system.no_solution()
    # A continuous formula in one unknown, whose slope is below 1 throughout, meets that unknown just once.
    is_plain = len(system.unknowns) == 1 and len(pivots) == len(pieces) and not failure
    is_plain = is_plain and not any(step.op is ops.SELECT for step in system.body)
    is_sure = reduce(b.both, (b.compare(">", p, b.zero) for p in dict.fromkeys(pivots))) if is_plain else b.false
    return _the_one(system, candidates, is_sure, failure)


def _is_empty(system: System, piece: Piece) -> bool:
    """Whether its sides are known to contradict each other. With one unknown, a few points settle that."""
    b, (unknown, *others) = system.b, system.unknowns
    edges = [b.zero]
    for step in system.below(_holds(b, kink, side) for kink, side in piece.items()):
        if step.op in ops.COMPARISONS:
            line = evolve(system, equations=[evolve(system.equations[0], formula=b.subtract(*step.args))])
            if others or _undecided(line, piece) or not (rows := _forms(line, piece)) or system.is_in_solve:
                return False
            slope = rows[unknown].get(unknown, b.zero)
            if system.assume(b.compare("!=", slope, b.zero)):
                edges.append(b.negate(b.divide(rows[unknown].get(None, b.zero), slope)))
    points = [b.divide(b.add(*pair), b.number(2)) for pair in combinations_with_replacement(edges, 2)]
    points += [b.add(edge, b.number(side)) for edge in edges for side in (-1, 1)]
    tests = (reduce(b.both, _conditions(system, piece, [point]), b.true) for point in points)
    return not others and not system.assume(reduce(b.either, tests))


def _the_one(
    system: System, candidates: list[tuple[Step, Sequence[Step]]], is_sure: Step, failure: RegimeError | None
) -> Sequence[Step]:
    b = system.b
    holding = [point for inside, point in candidates if inside.value is True]
    if system.has_start and len(holding) > 1 and not system.is_in_solve:
        for inside, _ in candidates:
            system.assume(inside)
        return _nearest(system, holding)
    point = candidates[-1][1]
    for inside, other in reversed(candidates[:-1]):
        point = [b.select(inside, new, old) for new, old in zip(other, point, strict=True)]
    count = b.add(*(b.select(inside, b.one, b.zero) for inside, _ in candidates))
    exists = b.either(is_sure, b.compare(">", count, b.number(HALF)))
    is_alone = b.either(is_sure, b.compare("<", count, b.number(1 + HALF)))
    if system.has_start and is_alone.live and not is_alone.open:
        system.assume(is_alone)  # Where there are several, `near` picks.
    if not (is_alone.value is True and not is_alone.live):
        known = [[step.value for step in found] for found in holding if not any(step.open for step in found)]
        error = b.fail(system.several(known))
        point = [b.select(is_alone, step, error) for step in point]
    if exists.live:
        error = b.fail(failure or system.no_solution())
        point = [b.select(exists, step, error) for step in point]
    return point


def _nearest(system: System, points: list[Sequence[Step]]) -> Sequence[Step]:
    b = system.b

    def distance(point: Sequence[Step]) -> Step:
        pairs = zip(system.equations, point, strict=True)
        gaps = [b.subtract(step, b.number(found.near)) for found, step in pairs if found.near is not None]
        return b.add(*(b.multiply(gap, gap) for gap in gaps))

    best, *others = sorted(points, key=lambda point: distance(point).value)
    if not all(system.assume(b.compare("<", distance(best), distance(other))) for other in others):
        raise system.several([[step.value for step in point] for point in points])
    return best


def in_own_piece(system: System, near: Sequence[Fraction]) -> Sequence[Step] | None:
    """The exact solution by a point that a search has found, if the system is linear there.

    It holds while the solution stays in that piece.
    """
    for _ in range(_MOST_MOVES):  # A solution on a kink may belong to the piece next door.
        values = system.values_at(near)
        piece = _piece_at(system, lambda step, values=values: values.get(step, step.value))  # type: ignore[misc]
        rows = _forms(system, piece)
        if not (solution := rows and solve_linear(system, rows)):
            return None
        conditions = _conditions(system, piece, solution.point)
        if all(condition.value is True for condition in conditions):
            for condition in conditions:
                if condition.live:
                    system.assume(condition)
            return solution.point
        near = [step.value for step in solution.point]
    return None


def _piece_at(system: System, value_of: Callable[[Step], Any]) -> Piece:
    piece: Piece = {}
    while kinks := _undecided(system, piece):
        for step in kinks:
            values = [value_of(arg) for arg in step.args]
            if step.op is ops.SELECT:
                piece[step.args[0]] = int(values[0] is not True)
            elif isinstance(result := value_of(step), RegimeError):
                raise result
            else:
                piece[step] = int(values[0] < 0) if step.op is ops.ABS else values.index(result)
    return piece
