"""Asks z3 whether tests on atoms can all hold at once.

Roots, choices and floors are stated exactly. Of `exp`, `ln` and the normal curve it is told only true facts, so
"impossible" is a proof, while a point that it offers still has to be tried.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

import sympy
import z3

from regime_engine.errors import RegimeError
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, as_fraction
from regime_engine.operators.operator import Expr
from regime_engine.steps.step import Step
from regime_engine.symbolic.polynomials import Powers, monomials
from regime_engine.symbolic.proofs.atoms import Atom, Atoms, Test, factors
from regime_engine.symbolic.time_limit import TooLarge, seconds_left

_HIGHEST_DEGREE = 64
_MOST_COMPARED = 12
_MEGABYTES = 1_000
_KNOWN_DIGITS = 15
_INCREASING = {"exp": ops.EXP, "ln": ops.LN, "cdf": ops.NORMAL_CDF, "quantile": ops.NORMAL_QUANTILE}


class Satisfiability(NamedTuple):
    impossible: bool
    point: dict[Any, Fraction] | None = None
    """A value for each input, if the tests seem to hold there."""


def parts_of(atoms: Atoms, tests: Iterable[Test]) -> list[Atom]:
    """Every atom that the tests rest on, each after those that it is made of."""

    def below(atom: Atom) -> Iterator[Atom]:
        for arg in atom.args:
            if isinstance(arg, sympy.Expr):
                yield from (atoms.numbers[symbol] for symbol in sorted(arg.free_symbols, key=lambda x: x.name))
            elif isinstance(arg, Atom):
                yield arg

    found: dict[Atom, None] = {}
    pending = [(test, False) for test in tests if isinstance(test, Atom)]
    while pending:
        atom, opened = pending.pop()
        if opened or atom in found:
            found.setdefault(atom)
        else:
            pending += [(atom, True), *((part, False) for part in below(atom))]
    return list(found)


def search(atoms: Atoms, tests: list[Test], seconds: float) -> Satisfiability:
    if False in tests:
        return Satisfiability(True)
    try:
        problem = _Problem(atoms, tests)
    except TooLarge:
        return Satisfiability(False)
    problem.solver.set(timeout=int(1_000 * min(seconds, seconds_left())) + 1, max_memory=_MEGABYTES)
    try:
        answer = problem.solver.check()
    except z3.Z3Exception:  # It ran out of memory.
        return Satisfiability(False)
    return Satisfiability(answer == z3.unsat, problem.point() if answer == z3.sat else None)


class _Problem:
    def __init__(self, atoms: Atoms, tests: list[Test]) -> None:
        self.atoms = atoms
        self.context = z3.Context()  # The shared context is not safe between threads.
        z3.Z3_enable_concurrent_dec_ref(self.context.ref())  # Any thread's garbage collection may free our terms.
        self.solver = z3.Solver(ctx=self.context)
        self.terms: dict[Atom, Any] = {}
        for atom in parts_of(atoms, tests):
            seconds_left()
            self.terms[atom] = self._atom(atom)
        for kind in _INCREASING:
            alike = [atom for atom in self.terms if atom.kind == kind][:_MOST_COMPARED]
            for first, second in combinations(alike, 2):
                (x, y), (f, g) = (
                    (self._term(atom.args[0]) for atom in (first, second)),
                    map(self._term, (first, second)),
                )
                self.solver.add((x < y) == (f < g), (x == y) == (f == g))
        self.solver.add(*map(self._term, tests))

    def point(self) -> dict[Any, Fraction]:
        model, point = self.solver.model(), {}
        for atom, term in self.terms.items():
            if atom.kind == "input" and (value := model[term]) is not None:
                point[atom.args[0]] = (value.approx(30) if z3.is_algebraic_value(value) else value).as_fraction()
        return point

    def _number(self, value: int | Fraction) -> Any:
        return z3.RealVal(str(value), self.context)

    def _term(self, part: Expr | Test) -> Any:
        if isinstance(part, bool):
            return z3.BoolVal(part, self.context)
        if isinstance(part, Atom):
            return self.terms[part]
        size, powers = factors(part)
        above = self._product(size, {base: power for base, power in powers.items() if power > 0})
        below = {base: -power for base, power in powers.items() if power < 0}
        return above / self._product(1, below) if below else above

    def _product(self, size: int | Fraction, powers: Powers) -> Any:
        seconds_left()
        return z3.Product(self._number(size), *(f for x, power in powers.items() for f in _times(self._poly(x), power)))

    def _poly(self, poly: Expr) -> Any:
        if poly.is_Symbol:
            return self.terms[self.atoms.numbers[poly]]
        return z3.Sum([self._product(int(size), powers) for size, powers in monomials(poly)])

    def _atom(self, atom: Atom) -> Any:
        args = [self._term(arg) if isinstance(arg, sympy.Expr | Atom | bool) else arg for arg in atom.args]
        match atom.kind:
            case "negative":
                return args[0] < 0
            case "zero":
                return args[0] == 0
            case "whole" | "odd":  # Unbounded whole numbers would send z3 on an endless search.
                return z3.Bool(f"v{len(self.terms)}", self.context)
            case "not":
                return z3.Not(args[0])
            case "all":
                return z3.And(args)
            case "choice":
                return z3.If(*args)
            case "sign":
                return z3.If(args[0], self._number(-1), self._number(1))
            case "sum":
                return z3.Sum(args)
            case "floor":
                return z3.ToReal(z3.ToInt(args[0]))
        value = z3.Real(f"v{len(self.terms)}", self.context)
        self.solver.add(*_facts(atom.kind, value, *args))
        if (known := _constant(atom)) is not None:
            error = abs(known) / 10**_KNOWN_DIGITS
            low, high = (Fraction(decimal_text(end, _KNOWN_DIGITS + 2)) for end in (known - error, known + error))
            self.solver.add(self._number(low) <= value, value <= self._number(high))
        return value


def _constant(atom: Atom) -> Fraction | None:
    """The value of an atom that rests on no input, such as `normal_quantile(75%)`."""
    operand = atom.args[0]
    if isinstance(operand, Step):
        return operand.value if not operand.live and isinstance(operand.value, Fraction) else None
    if atom.kind in _INCREASING and operand.is_Rational:
        with suppress(RegimeError):
            return as_fraction(_INCREASING[atom.kind].evaluate(Rational(operand.p, operand.q))) or None
    return None


def _times(factor: Any, power: int) -> list[Any]:
    if power > _HIGHEST_DEGREE:
        raise TooLarge
    return [factor] * power


def _facts(kind: str, y: Any, x: Any, *more: Any) -> list[Any]:
    """What holds of the value y of a function of x. Some y satisfies them whatever x is, so they rule out no inputs."""
    match kind:
        case "root":
            exact = [z3.Implies(x >= 0, z3.Product(_times(y, more[0])) == x)] if more[0] <= _MOST_COMPARED else []
            return [y >= 0, z3.Implies(x >= 0, z3.And((x == 0) == (y == 0), (x < 1) == (y < 1))), *exact]
        case "exp":
            return [y > 0, y >= 1 + x, (x < 0) == (y < 1), (x == 0) == (y == 1)]
        case "ln":
            return [y <= x - 1, (x < 1) == (y < 0), (x == 1) == (y == 0)]
        case "cdf":
            return [y > 0, y < 1, (x < 0) == (2 * y < 1), (x == 0) == (2 * y == 1)]
        case "quantile":
            return [(2 * x < 1) == (y < 0), (2 * x == 1) == (y == 0)]
        case "largest":
            return [z3.Or([y == other for other in (x, *more)]), *(y >= other for other in (x, *more))]
        case "kth":
            return [_is_kth(y, x, list(zip(more[::2], more[1::2], strict=True)))]
    return []


def _is_kth(value: Any, rank: Any, elements: list[tuple[Any, Any]]) -> Any:
    def count(tests: Iterable[Any]) -> Any:
        return z3.Sum([z3.If(test, z3.RealVal(1, value.ctx), z3.RealVal(0, value.ctx)) for test in tests])

    below = count(z3.And(there, other < value) for there, other in elements)
    at_most = count(z3.And(there, other <= value) for there, other in elements)
    among = z3.Or([z3.And(there, other == value) for there, other in elements])
    exists = z3.And(rank >= 1, rank <= count(there for there, _ in elements))
    return z3.Implies(exists, z3.And(among, below < rank, rank <= at_most))
