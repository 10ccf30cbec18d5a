"""Atoms: a symbol for each part of a formula that is not arithmetic, and the tests that conditions are made of.

Numbers are rational functions of these symbols, in the form that `polynomials.py` keeps.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy
from attrs import frozen

from regime_engine.operators.operator import Expr
from regime_engine.symbolic import polynomials
from regime_engine.symbolic.polynomials import factored, monomials, normal, product, raised, rational, terms, total
from regime_engine.symbolic.time_limit import TooLarge

ZERO, ONE = sympy.S.Zero, sympy.S.One
_NEVER_NEGATIVE = ("exp", "root")
_CHEAP_SUM = 600
"""In new terms, when it is put over one denominator."""

factors = lru_cache(maxsize=16_384)(polynomials.factors)


@frozen(eq=False)
class Atom:
    kind: str
    args: tuple[Any, ...]
    """Numbers and tests, or for an input or an opaque value whatever tells it from the others."""


Test: TypeAlias = Atom | bool


def coefficient(expr: Expr) -> Fraction:
    return factors(expr)[0]


def without_coefficient(expr: Expr) -> Expr:
    return product(1, factors(expr)[1])


class Atoms:
    """Makes each atom once. `settled` holds the tests whose outcome is assumed, in the case that is being proved."""

    def __init__(self, thorough: bool) -> None:
        self.thorough = thorough
        """Whether a large sum is worth putting over one denominator."""
        self.degrees: dict[Expr, int] = {}
        """Every fractional power of a base is a whole power of one root, of this degree."""
        self.clear()

    def clear(self) -> None:
        self.settled: Mapping[Atom, bool] = {}
        self.numbers: dict[Expr, Atom] = {}
        """The atom that each symbol stands for."""
        self._made: dict[object, Any] = {}
        self._reducible: dict[Expr, tuple[int, Expr]] = {}

    def value(self, kind: str, *args: Any, power: tuple[int, Expr] | None = None) -> Expr:
        """An atom that is a number. `power` is a power of it, and what that equals."""
        args = tuple(normal(arg) if isinstance(arg, sympy.Expr) else arg for arg in args)
        if (kind, args) not in self._made:
            symbol = self._made[kind, args] = sympy.Symbol(f"v{len(self.numbers):05}")
            self.numbers[symbol] = Atom(kind, args)
            if power:
                self._reducible[symbol] = power
        return self._made[kind, args]

    def test(self, kind: str, *args: Any) -> Test:
        found: Atom = self._made.setdefault((kind, args), Atom(kind, args))
        return self.settled.get(found, found)

    def lone(self, expr: Expr, kind: str) -> Atom | None:
        """The atom of this kind that the expression is, if it is nothing more."""
        found = self.numbers.get(expr)
        return found if found and found.kind == kind else None

    def reduced(self, expr: Expr) -> Expr:
        """In normal form, with the square of a square root replaced by what is under it, and so on."""
        result, powers = factors(expr)
        if not any(self._reduces(base, power) for base, power in powers.items()):
            return product(result, powers)
        parts = [rational(result)]
        for base, power in powers.items():
            if not self._reduces(base, power):
                parts.append(base**power)
            elif base.is_Add:
                parts.append(raised(total(map(self.reduced, base.args)), power))
            else:
                degree, equal = self._reducible[base]
                parts += [raised(equal, power // degree), base ** (power % degree)]
        return self.reduced(sympy.Mul(*parts))

    def _reduces(self, base: Expr, power: int) -> bool:
        powers = (term for _, term in monomials(base)) if base.is_Add else [{base: power}]
        return bool(self._reducible) and any(
            x in self._reducible and not 0 <= k < self._reducible[x][0] for term in powers for x, k in term.items()
        )

    # Tests

    def negative(self, expr: Expr) -> Test:
        """Where a rational function has a value, its sign is that of a polynomial."""
        size, powers = factors(factored(expr))
        kept = {base: 2 - power % 2 for base, power in powers.items() if not self._is_positive(base)}
        if size >= 0 and all(power == 2 or self._is_never_negative(base) for base, power in kept.items()):
            return False
        return self.test("negative", product(1 if size > 0 else -1, kept)) if kept else True

    def zero(self, expr: Expr) -> Test:
        bases = [base for base, power in factors(expr)[1].items() if power > 0 and not self._is_positive(base)]
        return not expr or self.any(self.test("zero", base) for base in bases)

    def opposite(self, test: Test) -> Test:
        if isinstance(test, bool):
            return not test
        return test.args[0] if test.kind == "not" else self.test("not", test)

    def all(self, tests: Iterable[Test]) -> Test:
        kept = dict.fromkeys(test for test in tests if test is not True)
        if False in kept or len(kept) < 2:
            return False not in kept and next(iter(kept), True)
        return self.test("all", *kept)

    def any(self, tests: Iterable[Test]) -> Test:
        return self.opposite(self.all(map(self.opposite, tests)))

    def either(self, condition: Test, if_true: Test, if_false: Test) -> Test:
        if if_true is if_false:
            return if_true
        return self.any([self.all([condition, if_true]), self.all([self.opposite(condition), if_false])])

    def _is_never_negative(self, poly: Expr) -> bool:
        """Whether that is plain from its terms."""
        return all(
            size > 0 and all(self.numbers[x].kind in _NEVER_NEGATIVE for x, power in term.items() if power % 2)
            for size, term in monomials(poly)
        )

    def _is_positive(self, poly: Expr) -> bool:
        return self._is_never_negative(poly) and any(
            all(self.numbers[x].kind == "exp" for x in term) for _, term in monomials(poly)
        )

    # Numbers that rest on tests

    def choice(self, condition: Test, if_true: Expr, if_false: Expr) -> Expr:
        if isinstance(condition, bool) or if_true == if_false:
            return if_true if condition else if_false
        if condition.kind == "not":
            return self.choice(condition.args[0], if_false, if_true)
        return self.value("choice", condition, if_true, if_false)

    def magnitude(self, expr: Expr) -> Expr:
        size, powers = factors(factored(expr))
        signed = {base: power for base, power in powers.items() if not self.lone(base, "sign")}
        signs = (self.sign(self.negative(base)) ** power for base, power in signed.items())
        return self.reduced(sympy.Mul(product(abs(size), signed), *signs))

    def sign(self, test: Test) -> Expr:
        """-1 if the test holds, and otherwise 1."""
        return rational(-1 if test else 1) if isinstance(test, bool) else self.value("sign", test, power=(2, ONE))

    def floor(self, expr: Expr) -> Expr:
        """Whole numbers that are added inside it come out."""
        whole, rest = [], []
        for term in terms(expr):
            size, powers = factors(term)
            taken = math.floor(size) if all(k > 0 and self.lone(x, "floor") for x, k in powers.items()) else 0
            whole.append(product(taken, powers))
            rest.append(product(size - taken, powers))
        left = total(rest)
        return total([*whole, ZERO if left.is_Rational else self.value("floor", factored(left))])

    def largest(self, exprs: Iterable[Expr]) -> Expr:
        distinct = sorted(set(map(factored, exprs)), key=sympy.default_sort_key)
        if all(expr.is_Rational for expr in distinct):
            return max(distinct)
        if len(distinct) > 2:
            return self.value("largest", *distinct)
        first, last = distinct[0], distinct[-1]
        return self.choice(self.negative(self.reduced(total([first, -last]))), last, first)

    # Sums

    def added(self, exprs: Iterable[Expr]) -> Expr:
        """Over one denominator a sum of many fractions would be huge, so they stay apart, as the terms of an atom."""
        summands = [term for expr in exprs for term in self._summands(expr)]
        parts = self._merged(summands, cheaply=True)
        if len(parts) > 1:
            alike = defaultdict(list)
            for term in summands:
                alike[frozenset(_denominator(term).items())].append(term)
            parts = self._telescoped([part for group in alike.values() for part in self._merged(group)])
            parts = self._merged(parts, cheaply=not self.thorough)
        return self.value("sum", *sorted(parts, key=hash)) if len(parts) > 1 else parts[0] if parts else ZERO

    def _summands(self, expr: Expr) -> list[Expr]:
        """A multiple of such a sum is the sum of the multiples."""
        for base, power in factors(expr)[1].items():
            if power == 1 and (found := self.lone(base, "sum")):
                return [self.reduced(term * expr / base) for term in found.args]
        return [expr] if expr else []

    def _merged(self, summands: list[Expr], cheaply: bool = False) -> list[Expr]:
        """Their sum, or if that is too large the terms themselves, with those that are multiples of another added."""
        try:
            whole = self.reduced(total(summands, _CHEAP_SUM) if cheaply else total(summands))
        except TooLarge:
            sizes: dict[Expr, Fraction] = defaultdict(Fraction)
            for term in summands:
                sizes[without_coefficient(term)] += coefficient(term)
            return [rational(size) * rest for rest, size in sizes.items() if size]
        return [whole] if whole else []

    def _telescoped(self, parts: list[Expr]) -> list[Expr]:
        """Where one denominator goes into another, as discount factors do, the two are added if that cancels."""
        merged: list[Expr] = []
        for part in sorted(parts, key=_depth, reverse=True):
            nested = merged and all(_denominator(merged[-1]).get(x, 0) >= k for x, k in _denominator(part).items())
            joined = self._merged([merged[-1], part]) if nested and _depth(part) else None
            if joined is not None and len(joined) < 2 and all(_depth(both) <= _depth(part) for both in joined):
                merged[-1:] = joined
            else:
                merged.append(part)
        return merged


def _denominator(expr: Expr) -> dict[Expr, int]:
    return {base: -power for base, power in factors(expr)[1].items() if power < 0}


def _depth(expr: Expr) -> int:
    return sum(_denominator(expr).values())
