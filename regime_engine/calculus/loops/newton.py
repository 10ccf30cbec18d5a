"""Newton's method, for systems that are not linear or have too many pieces to try each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from attrs import frozen

from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.loops.linear import Form, solve_linear
from regime_engine.calculus.loops.system import System
from regime_engine.errors import RegimeError
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ONE, Rational, as_fraction, inexact
from regime_engine.operators.operator import Operator
from regime_engine.progress import checkpoint
from regime_engine.steps.evaluate import Values, apply, find_root
from regime_engine.steps.step import Step

Point: TypeAlias = list[Rational]
_SAME, _ROUGH, _SMALLEST, _TRUSTED, _FINE = (Rational(1, 10**digits) for digits in (9, 13, 20, 65, 72))
_LARGEST = 10**30
_STARTS = (0, 1, 1_000, 10**6, -1_000)
_MORE_STARTS = tuple(sign * Fraction(10) ** power for power in range(-2, 10) for sign in (1, -1))
_SHARES = (1, 0.5, 0.25, 2**-4, 2**-8)
_MOST_TURNS, _MOST_STALLS, _SUBSTITUTIONS = 60, 5, 8
_SMALL_BODY = 300
_BRACKETS = ((Fraction(1, 4), 4), (Fraction(3, 4), Fraction(5, 4)), (Fraction(99, 100), Fraction(101, 100)))
_SETTLED = Fraction(1, 10**18)


@frozen(eq=False)
class _Trial:
    point: Point
    values: Values
    gaps: Point
    """By how much each formula exceeds its unknown."""
    miss: Rational
    size: Rational


def _size(point: Point) -> Rational:
    return max(_SMALLEST, *map(abs, point))


def _are_close(first: Point, second: Point, share: Rational) -> bool:
    return bool(max(abs(x - y) for x, y in zip(first, second, strict=True)) <= share * _size(first))


def _worked_out(steps: Iterable[Step], values: Values, bit: int) -> Values:
    """As `recompute`, but the numbers stay Rationals, which is several times as fast."""
    for step in steps:
        if step.open == bit:
            args = [values.get(arg, arg.exact) for arg in step.args]
            values[step] = find_root(step, values) if step.op is ops.ROOT else apply(step, args)
    return values


@frozen(eq=False)
class Newton:
    system: System

    @cached_property
    def slopes(self) -> list[dict[Step, Step]]:
        """Each formula's slope in each unknown. A rounding is looked through, as in any derivative."""
        system, b = self.system, self.system.b
        smooth: dict[Step, Step] = {}
        for step in system.body:
            args = [smooth.get(arg, arg) for arg in step.args]
            smooth[step] = args[0] if step.op is ops.ROUND else b.rebuild(step, args)
        unknowns = set(system.unknowns)
        return [gradient(b, smooth.get(f, f), unknowns, lambda s: s.open < system.bit) for f in system.formulas]

    @cached_property
    def _slope_steps(self) -> list[Step]:
        known = set(self.system.body)
        return [s for s in self.system.below(s for row in self.slopes for s in row.values()) if s not in known]

    def _has(self, op: Operator) -> bool:
        return any(step.op is op for step in self.system.body)

    # The search, in numbers

    def search(self) -> list[Fraction]:
        """The solution that `near` leads to, or else the only one that any of several starts leads to."""
        system = self.system
        is_small = len(system.unknowns) * len(system.body) <= _SMALL_BODY and not self._has(ops.ROOT)
        found: list[Point] = []
        errors: list[RegimeError] = []
        starts = (1,) if system.has_start else dict.fromkeys(_STARTS + _MORE_STARTS * is_small)
        for start in starts:
            trial = self._trial(self._start(Rational(start)))
            if isinstance(trial, RegimeError):
                errors.append(trial)
            elif (rough := self._converged(trial, _ROUGH)) and not any(
                _are_close(rough.point, p, _SAME) for p in found
            ):
                point = self._polished(rough)
                if point and not any(_are_close(point, other, _SAME) for other in found):
                    found.append(point)
        if len(found) > 1:
            raise system.several([list(map(as_fraction, point)) for point in found])
        if found:
            return [inexact(x) for x in found[0]]
        if len(errors) == len(starts) and any(errors[0] is step.exact for step in system.givens):
            raise errors[0]
        raise system.not_found([f"Where it starts: {errors[0].message}"] if len(errors) == len(starts) else [])

    def _start(self, otherwise: Rational) -> Point:
        """Beside those that have a `near`, an unknown starts at what its formula makes of them."""
        system = self.system
        point = [otherwise if found.near is None else Rational(found.near) for found in system.equations]
        lacking = [place for place, found in enumerate(system.equations) if found.near is None]
        for _ in range(min(len(lacking), _SUBSTITUTIONS) if system.has_start else 0):
            values = system.values_at([inexact(x) for x in point])
            for place in lacking:
                if isinstance(value := values.get(system.formulas[place], system.formulas[place].value), Fraction):
                    point[place] = Rational(value)
        return point

    def _trial(self, point: Point, is_last: bool = False) -> _Trial | RegimeError:
        """The last trial is of inexact numbers, which compare as the solution will."""
        checkpoint()
        system = self.system
        given = dict(zip(system.unknowns, map(inexact, point) if is_last else point, strict=True))
        values = _worked_out(system.body, given, system.bit)
        results = [values.get(formula, formula.exact) for formula in system.formulas]
        if error := next((result for result in results if isinstance(result, RegimeError)), None):
            return error
        gaps = [Rational(result) - x for result, x in zip(results, point, strict=True)]
        return _Trial(point, values, gaps, max(map(abs, gaps)), _size(point))

    def _polished(self, rough: _Trial) -> Point | None:
        """All the digits. A limit at which the formulas jump, or have no value, is not a solution."""
        fine = self._converged(rough, _FINE)
        tidy = self._trial(_tidied(fine.point), is_last=True) if fine else None
        return tidy.point if isinstance(tidy, _Trial) and tidy.miss <= _TRUSTED * tidy.size else None

    def _converged(self, trial: _Trial, tolerance: Fraction) -> _Trial | None:
        stalls = 0
        for _ in range(_MOST_TURNS):
            if max(trial.size, trial.miss) > _LARGEST:
                break
            if trial.miss <= tolerance * trial.size:
                return trial
            # Close to the solution a rounding is flat, so one way round lands on it.
            landed = self._substituted(trial, 1) if self._has(ops.ROUND) else None
            better = landed if landed and landed.miss < trial.miss / 100 else self._improved(trial)
            stalls += better is None
            if not (better := better or (self._substituted(trial) if stalls <= _MOST_STALLS else None)):
                break
            trial = better
        return None

    def _improved(self, trial: _Trial) -> _Trial | None:
        """Floats are enough for the direction: the gaps are measured in full, so each turn adds a dozen digits."""
        values = _worked_out(self._slope_steps, trial.values, self.system.bit)
        columns = {unknown: place for place, unknown in enumerate(self.system.unknowns)}
        matrix = np.eye(len(columns))
        for place, row in enumerate(self.slopes):
            for unknown, slope in row.items():
                if not isinstance(value := values.get(slope, slope.exact), RegimeError) and abs(value) < _LARGEST:
                    matrix[place, columns[unknown]] -= float(value)
        try:
            moves = np.linalg.solve(matrix, [float(gap) for gap in trial.gaps])
        except np.linalg.LinAlgError:
            return None
        # What should be zero must be, or `x > 0` would hang on the last digits of a float.
        noise = float(_ROUGH) * float(abs(moves).max())
        for share in _SHARES if np.isfinite(moves).all() else ():
            point = (x + Rational(float(move * share)) for x, move in zip(trial.point, moves, strict=True))
            moved = self._trial([x if abs(x) > noise else Rational(0) for x in point])
            if isinstance(moved, _Trial) and moved.miss < trial.miss:
                return moved
        return None

    def _substituted(self, trial: _Trial, rounds: int = _SUBSTITUTIONS) -> _Trial | None:
        """Going round the loop, as a spreadsheet does, gets past a jump and settles a rounding."""
        for _ in range(rounds):
            moved = self._trial([Rational(inexact(x + gap)) for x, gap in zip(trial.point, trial.gaps, strict=True)])
            if not isinstance(moved, _Trial):
                return None
            trial = moved
        return trial

    # The solution, in steps

    def steps_for(self, point: Sequence[Fraction]) -> Sequence[Step]:
        """Steps that have this solution's value, and follow it when the inputs move."""
        system = self.system
        if not system.may_move:
            self._turn(self._found(point))  # It refuses a solution that has others right beside it.
            return system.as_found(point)
        if len(point) == 1 and len(system.body) <= _SMALL_BODY and (root := self._root(point[0])):
            return [root]
        return self.unrolled(point)

    def _found(self, point: Sequence[Fraction]) -> list[Step]:
        """With no operands, such a step says that it was found by a search, and stays as it is."""
        return [self.system.b.leaf(ops.MEASURED, None, x) for x in point]

    def unrolled(self, point: Sequence[Fraction]) -> Sequence[Step]:
        system, b = self.system, self.system.b
        # From the solution itself, two turns make the first three derivatives exact.
        is_live = any(step.live for step in system.givens)
        steps, moves = self._turns(self._found(point), 5 if is_live else 2)
        if is_live:
            sizes = [b.number(Fraction(decimal_text(abs(x) or max(map(abs, point)) or ONE, 2))) for x in point]
            system.watch(b.compare("<", self._squares(map(b.divide, moves, sizes)), b.number(_SETTLED)))
        return steps

    def _root(self, value: Fraction) -> Step | None:
        """One unknown is a `solve`, in the widest bracket that holds no other solution."""
        system, b = self.system, self.system.b
        unknown = b.unknown(system.bit.bit_length() - 1)
        residual = b.subtract(system.at([unknown], system.formulas)[0], unknown)
        for shares in _BRACKETS:
            ends = sorted(value * share for share in shares) if value else (1 - ONE * shares[1], ONE * shares[1] - 1)
            root = b.root(unknown, residual, *(b.number(Fraction(decimal_text(end, 3))) for end in ends))
            if not root.failed and _are_close([Rational(value)], [Rational(root.value)], _SAME**3):
                if root.live:
                    system.watch(b.after(root, b.true))
                return root
        return None

    def inside_solve(self) -> Sequence[Step]:
        """There are no numbers to search with until the `solve` tries a value, so the turns are written out."""
        system, b = self.system, self.system.b
        if not system.has_start:
            raise system.not_found(["Inside a `solve`, a loop of this kind needs a start."])
        steps, moves = self._turns([b.number(ONE if e.near is None else e.near) for e in system.equations], 12)
        settled = b.compare("<=", self._squares(moves), b.multiply(b.number(_SETTLED), self._squares(steps)))
        error = b.fail(system.not_found())
        return [b.select(settled, step, error) for step in steps]

    def _squares(self, steps: Iterable[Step]) -> Step:
        return self.system.b.add(*(self.system.b.multiply(step, step) for step in steps))

    def _turns(self, point: Sequence[Step], count: int) -> tuple[Sequence[Step], Sequence[Step]]:
        """The point after so many turns, and its last moves."""
        for _ in range(count):
            moves = self._turn(point)
            point = [self.system.b.add(x, move) for x, move in zip(point, moves, strict=True)]
        return point, moves

    def _turn(self, point: Sequence[Step]) -> Sequence[Step]:
        system, b = self.system, self.system.b
        roots = [*system.formulas, *(slope for row in self.slopes for slope in row.values())]
        there = dict(zip(roots, system.at(point, roots), strict=True))
        rows: dict[Step, Form] = {
            found.unknown: {x: there[slope] for x, slope in row.items()} | {None: b.subtract(there[found.formula], at)}
            for found, row, at in zip(system.equations, self.slopes, point, strict=True)
        }
        if not (solution := solve_linear(system, rows)):
            raise system.not_found()
        return solution.point


def _tidied(point: Point) -> Point:
    """A short fraction such as 1/10, or zero, is taken to be itself."""
    short = [Rational(as_fraction(x).limit_denominator(10**20)) for x in point]
    tolerance = 1000 * _FINE * _size(point)
    return [near if abs(near - x) <= tolerance else x for near, x in zip(short, point, strict=True)]
