"""Rational functions as sympy expressions: products of whole powers of expanded polynomials.

sympy's `*`, `/` and `**` keep that form. Sums, division and factoring are done in its sparse polynomial rings. Its
fraction fields would multiply everything out and take a gcd at each step, which a 16-year price index does not survive.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy
from sympy.core.random import seed
from sympy.polys.rings import PolyRing

from regime_engine import limits
from regime_engine.operators.operator import Expr
from regime_engine.symbolic.time_limit import TooLarge, seconds_left

Powers: TypeAlias = Mapping[Expr, int]
Poly: TypeAlias = Any
"""An element of a PolyRing."""

_MOST_TERMS, _MOST_VARIABLES, _HIGHEST_DEGREE = 20_000, 2_048, 1_000
_MOST_BITS = 8 * limits.EXACT_DIGITS
_FACTORED_TERMS, _FACTORED_VARIABLES, _FACTORED_DEGREE = 80, 12, 24


def rational(value: int | Fraction) -> Expr:
    return sympy.Rational(value.numerator, value.denominator)


def factors(expr: Expr) -> tuple[Fraction, dict[Expr, int]]:
    """The coefficient, and the power of each symbol and of each sum. No sum has a number or a symbol as a factor."""
    coefficient, powers = Fraction(1), Counter[Expr]()
    for factor in sympy.Mul.make_args(expr):
        base, power = (factor.base, int(factor.exp)) if factor.is_Pow else (factor, 1)
        for part in _primitive(base) if base.is_Add else [base]:
            if not part.is_Rational:
                inner, times = part.as_base_exp()
                powers[inner] += int(times) * power
            else:
                coefficient *= _number_to(Fraction(part.p, part.q), power)
    return coefficient, {base: powers[base] for base in sorted(powers, key=_order) if powers[base]}


def product(coefficient: int | Fraction, powers: Powers) -> Expr:
    return sympy.Mul(rational(coefficient), *(base**power for base, power in powers.items()))


def raised(expr: Expr, exponent: int) -> Expr:
    """`expr**exponent`, unless its coefficient would be huge."""
    coefficient, powers = factors(expr)
    return product(_number_to(coefficient, exponent), {base: power * exponent for base, power in powers.items()})


def _number_to(number: Fraction, exponent: int) -> Fraction:
    if (max(abs(number.numerator), number.denominator).bit_length() - 1) * abs(exponent) > _MOST_BITS:
        raise TooLarge
    return number**exponent


def normal(expr: Expr) -> Expr:
    """One spelling for equal products, such as `(2*x + 2*y)*z` and `2*z*(x + y)`."""
    return product(*factors(expr))


def split(expr: Expr) -> tuple[Expr, Expr]:
    """The numerator and the denominator."""
    coefficient, powers = factors(expr)
    return product(coefficient, +Counter(powers)), product(1, -Counter(powers))


def total(exprs: Iterable[Expr], most: int = _MOST_TERMS) -> Expr:
    """The sum. It is TooLarge if it could take more than so many new terms to put it over one denominator."""
    parts = [factors(expr) for expr in exprs if expr]
    held = Counter(base for _, powers in parts for base in powers)
    common = {base: 0 for base, count in held.items() if count < len(parts)}
    for _, powers in parts:
        common |= {base: min(power, common.get(base, power)) for base, power in powers.items()}
    common = {base: power for base, power in common.items() if power}
    rests = [{base: powers.get(base, 0) - common.get(base, 0) for base in {*powers, *common}} for _, powers in parts]
    if sum(map(_new_terms, rests)) > most:
        raise TooLarge
    ring, scale = _Ring(held), math.lcm(*(coefficient.denominator for coefficient, _ in parts))
    summed = Counter[tuple[int, ...]]()
    for (coefficient, _), rest in zip(parts, rests, strict=True):
        summed.update(dict(ring.expanded(rest) * int(coefficient * scale)))
    poly = ring.ring.from_dict(summed)
    for base in [base for base, power in common.items() if power < 0 and base.is_Add]:
        while len(poly) > 1 and (quotient := _quotient(poly, ring.poly(base))) is not None:
            poly = quotient
            common[base] += 1
    return normal(ring.expression(poly) * product(Fraction(1, scale), common))


def terms(expr: Expr) -> list[Expr]:
    """What it is the sum of, once its numerator is multiplied out."""
    coefficient, powers = factors(expr)
    above, scale = +Counter(powers), rational(coefficient) / product(1, -Counter(powers))
    if _new_terms(above) > _MOST_TERMS:
        raise TooLarge
    ring = _Ring(above)
    return [term * scale for term in sympy.Add.make_args(ring.expression(ring.expanded(above))) if expr]


def factored(expr: Expr) -> Expr:
    """With every sum that is small enough broken into irreducible ones."""
    coefficient, powers = factors(expr)
    return normal(sympy.Mul(rational(coefficient), *(_irreducible(base) ** power for base, power in powers.items())))


@lru_cache(maxsize=4_096)
def monomials(poly: Expr) -> list[tuple[Expr, Powers]]:
    """Each term's coefficient, and the power of each of its symbols."""
    split_terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(poly))
    return [
        (size, {x: int(power) for x, power in rest.as_powers_dict().items() if x.is_Symbol})
        for size, rest in split_terms
    ]


def degree(poly: Expr) -> int:
    return max(sum(powers.values()) for _, powers in monomials(poly))


class _Ring:
    """A ring over the symbols of some polynomials. Making a PolyRing is slow, so a few sizes are shared."""

    def __init__(self, polys: Iterable[Expr]) -> None:
        self.symbols = sorted({x for poly in polys for _, powers in monomials(poly) for x in powers}, key=_order)
        if len(self.symbols) > _MOST_VARIABLES:
            raise TooLarge
        self.ring = _ring_of(1 << max(len(self.symbols) - 1, 0).bit_length())
        self._index = {x: index for index, x in enumerate(self.symbols)}

    def poly(self, expr: Expr) -> Poly:
        found = self.ring.zero
        for size, powers in monomials(expr):
            exponents = [0] * self.ring.ngens
            for x, power in powers.items():
                exponents[self._index[x]] = power
            found[tuple(exponents)] = sympy.ZZ(size.p)
        return found

    def expanded(self, powers: Powers) -> Poly:
        result = self.ring.one
        for base in sorted(powers, key=_order):
            seconds_left()
            result *= self.poly(base) ** powers[base]
        return result

    def expression(self, poly: Poly) -> Expr:
        return poly.as_expr(*self.symbols, *self.ring.symbols[len(self.symbols) :])


@lru_cache(maxsize=32)
def _ring_of(count: int) -> PolyRing:
    return PolyRing([sympy.Symbol(f"x{index}") for index in range(count)], sympy.ZZ)


@lru_cache(maxsize=4_096)
def _order(poly: Expr) -> tuple[int, list[list[tuple[str, int]]]]:
    """Shorter polynomials come first. Unlike a hash, it is the same in every run."""
    return len(poly.args), sorted(sorted((x.name, k) for x, k in powers.items()) for _, powers in monomials(poly))


@lru_cache(maxsize=4_096)
def _primitive(poly: Expr) -> list[Expr]:
    """The number and the powers of symbols that divide a sum, and what is left of it."""
    content, rest = poly.primitive()
    first, *others = (powers for _, powers in monomials(rest))
    shared = [x ** min(k, *(powers[x] for powers in others)) for x, k in first.items() if all(x in p for p in others)]
    if shared:
        rest = sympy.Add(*(term / sympy.Mul(*shared) for term in rest.args))
    return [-content, *shared, -rest] if rest.could_extract_minus_sign() else [content, *shared, rest]


def _new_terms(powers: Powers) -> int:
    """At most how many more terms a product has when it is multiplied out."""
    sums = {base: power for base, power in powers.items() if base.is_Add and power > 0}
    if sum(sums.values()) < 2:
        return 0
    highest = sum(power * degree(base) for base, power in sums.items())
    if highest > _HIGHEST_DEGREE:
        return _MOST_TERMS**2
    count = len({x for base in sums for _, term in monomials(base) for x in term})
    products = math.prod(math.comb(len(base.args) + power - 1, power) for base, power in sums.items())
    return min(products, math.comb(count + highest, count))


def _quotient(poly: Poly, divisor: Poly) -> Poly | None:
    """Long division is slow to fail, so the two are first tried as whole numbers."""

    def value(of: Poly) -> Any:
        return sum(size * math.prod((11 + 7 * i) ** k for i, k in enumerate(term) if k) for term, size in of.items())

    seconds_left()
    if max(map(sum, poly)) > _HIGHEST_DEGREE or (value(divisor) and value(poly) % value(divisor)):
        return None
    quotient, remainder = divmod(poly, divisor)
    return None if remainder else quotient


@lru_cache(maxsize=4_096)
def _irreducible(poly: Expr) -> Expr:
    if not (poly.is_Add and 1 < degree(poly) <= _FACTORED_DEGREE and len(poly.args) <= _FACTORED_TERMS):
        return poly
    ring = _Ring([poly])
    if len(ring.symbols) > _FACTORED_VARIABLES:
        return poly
    seed(0)  # sympy factors at random points, and an unlucky one would make the time limit a matter of chance.
    # Factoring works on dense arrays, so it is done in a ring of only the symbols that occur.
    content, found = ring.poly(poly).set_ring(_ring_of(len(ring.symbols))).factor_list()
    return sympy.Mul(int(content), *(factor.as_expr(*ring.symbols) ** power for factor, power in found))
