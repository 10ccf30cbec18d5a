"""Rational functions, kept as products of polynomials so that what cancels is never multiplied out.

sympy's own fields take a greatest common divisor at every step, which is slow in many variables.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from typing import Any, TypeAlias

import sympy
from attrs import frozen
from sympy.polys.rings import PolyRing

from regime_engine import limits
from regime_engine.symbolic.time_limit import TooLarge, seconds_left

Poly: TypeAlias = Any
"""A sparse sympy polynomial with whole coefficients. It maps each term's tuple of exponents to its coefficient."""

MOST_VARIABLES = 2_048
_MOST_TERMS = 20_000
_HIGHEST_DEGREE = 1_000
_MOST_BITS = 8 * limits.EXACT_DIGITS
_FACTORED_TERMS, _FACTORED_VARIABLES, _FACTORED_DEGREE = 80, 12, 24


@lru_cache(maxsize=32)
def variables(count: int) -> tuple[Poly, ...]:
    if count > MOST_VARIABLES:
        raise TooLarge
    return tuple(PolyRing([sympy.Symbol(f"v{index}") for index in range(max(count, 1))], sympy.ZZ).gens)


def variables_in(poly: Poly) -> list[int]:
    return [index for index, powers in enumerate(zip(*poly, strict=True)) if any(powers)]


def value_at(poly: Poly, point: Sequence[Any]) -> Any:
    return sum(
        int(size) * math.prod(map(pow, compress(point, term), filter(None, term))) for term, size in poly.items()
    )


@frozen(cache_hash=True)
class Ratio:
    """A number times whole powers of polynomials. Each is a variable, or has no number or variable as a factor."""

    coefficient: Fraction
    factors: frozenset[tuple[Poly, int]] = frozenset()

    @classmethod
    def of(cls, poly: Poly, divisors: Iterable[Poly] = ()) -> Ratio:
        """The polynomial, with each of the divisors that goes into it taken out as a factor."""
        if not poly:
            return ZERO
        ring, content = poly.ring, math.gcd(*poly.values()) * (1 if poly.LC > 0 else -1)
        shared = tuple(map(min, zip(*poly, strict=True)))
        poly = ring.from_dict({ring.monomial_ldiv(term, shared): number // content for term, number in poly.items()})
        powers = Counter({ring.gens[index]: power for index, power in enumerate(shared) if power})
        for divisor in divisors:
            while len(poly) > 1 and len(divisor) > 1 and (quotient := _quotient(poly, divisor)) is not None:
                poly = quotient
                powers[divisor] += 1
        if len(poly) > 1:
            powers[poly] += 1
        return cls(Fraction(int(content)), frozenset(powers.items()))

    def __bool__(self) -> bool:
        return bool(self.coefficient)

    def __neg__(self) -> Ratio:
        return Ratio(-self.coefficient, self.factors)

    def __add__(self, other: Ratio) -> Ratio:
        return total([self, other])

    def __sub__(self, other: Ratio) -> Ratio:
        return total([self, -other])

    def __mul__(self, other: Ratio) -> Ratio:
        if not (self and other):
            return ZERO
        powers = dict(self.factors)
        for poly, power in other.factors:
            powers[poly] = powers.get(poly, 0) + power
        return _product(self.coefficient * other.coefficient, powers)

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, exponent: int) -> Ratio:
        if (_bits(self.coefficient) - 1) * abs(exponent) > _MOST_BITS:
            raise TooLarge
        return _product(self.coefficient**exponent, {poly: power * exponent for poly, power in self.factors})

    def in_order(self) -> list[tuple[Poly, int]]:
        return sorted(self.factors, key=lambda factor: (len(factor[0]), max(factor[0]), hash(factor[0])))

    def variables(self) -> set[int]:
        return {index for poly, _ in self.factors for index in variables_in(poly)}

    def split(self) -> tuple[Ratio, Ratio]:
        """The numerator and the denominator."""
        above = frozenset((poly, power) for poly, power in self.factors if power > 0)
        return Ratio(self.coefficient, above), Ratio(Fraction(1), self.factors - above) ** -1

    def new_terms(self) -> int:
        """At most how many more terms the numerator has when it is multiplied out."""
        sums = [(poly, power) for poly, power in self.factors if len(poly) > 1 and power > 0]
        if sum(power for _, power in sums) < 2:
            return 0
        degree = sum(power * max(map(sum, poly)) for poly, power in sums)
        if degree > _HIGHEST_DEGREE:
            return _MOST_TERMS**2
        count = len({index for poly, _ in sums for index in variables_in(poly)})
        products = math.prod(math.comb(len(poly) + power - 1, power) for poly, power in sums)
        return min(products, math.comb(count + degree, count))

    def terms(self) -> list[Ratio]:
        """What it is the sum of, once its numerator is multiplied out."""
        above, below = self.split()
        if not above.factors:
            return [self] if self else []
        if above.new_terms() > _MOST_TERMS:
            raise TooLarge
        poly, scale = _expanded(dict(above.factors)), number(above.coefficient) / below
        return [Ratio.of(poly.ring.from_dict({term: size})) * scale for term, size in poly.terms()]

    def factored(self) -> Ratio:
        """With every polynomial that is small enough broken into irreducible ones."""
        return math.prod((_irreducible(poly) ** power for poly, power in self.factors), start=number(self.coefficient))


def number(value: int | Fraction) -> Ratio:
    return Ratio(Fraction(value))


ZERO, ONE = number(0), number(1)


def total(ratios: Iterable[Ratio], most: int = _MOST_TERMS) -> Ratio:
    """The sum. It is TooLarge if it could take more than so many new terms to put it over one denominator."""
    terms = [term for term in ratios if term]
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    held: dict[Poly, list[int]] = {}
    for term in terms:
        for poly, power in term.factors:
            held.setdefault(poly, []).append(power)
    if not held:
        return number(sum(term.coefficient for term in terms))
    lowest = {poly: min(powers) if len(powers) == len(terms) else min(0, *powers) for poly, powers in held.items()}
    common = _product(Fraction(1, math.lcm(*(term.coefficient.denominator for term in terms))), lowest)
    ring, summed = next(iter(held)).ring, Counter[tuple[int, ...]]()
    rests = [term / common for term in terms]
    if sum(rest.new_terms() for rest in rests) > most:
        raise TooLarge
    for rest in rests:
        for exponents, size in (_expanded(dict(rest.factors)) if rest.factors else ring.one).items():
            summed[exponents] += size * rest.coefficient.numerator
    return Ratio.of(ring.from_dict(summed), [poly for poly, power in common.in_order() if power < 0]) * common


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _product(coefficient: Fraction, powers: Mapping[Poly, int]) -> Ratio:
    if _bits(coefficient) > _MOST_BITS:
        raise TooLarge
    return Ratio(coefficient, frozenset(factor for factor in powers.items() if factor[1]))


def _expanded(powers: Mapping[Poly, int]) -> Poly:
    result = None
    for poly, power in sorted(powers.items(), key=lambda factor: len(factor[0])):
        seconds_left()
        result = poly**power if result is None else result * poly**power
    return result


def _quotient(poly: Poly, divisor: Poly) -> Poly | None:
    """Long division is slow to fail, so the two are first tried as whole numbers."""

    if max(map(sum, poly)) > _HIGHEST_DEGREE:
        return None
    seconds_left()
    point = range(11, 11 + 7 * poly.ring.ngens, 7)
    if (below := value_at(divisor, point)) and value_at(poly, point) % below:
        return None
    quotient, remainder = divmod(poly, divisor)
    return None if remainder else poly.ring.from_dict(quotient)


@lru_cache(maxsize=4_096)
def _irreducible(poly: Poly) -> Ratio:
    used, degree = variables_in(poly), max(map(sum, poly))
    if not (1 < degree <= _FACTORED_DEGREE and len(poly) <= _FACTORED_TERMS and len(used) <= _FACTORED_VARIABLES):
        return Ratio.of(poly)
    # Factoring works on dense arrays, so it is done in a ring of only the variables that occur.
    small = PolyRing([poly.ring.symbols[index] for index in used], sympy.ZZ)
    content, factors = poly.set_ring(small).factor_list()
    return math.prod((Ratio.of(f.set_ring(poly.ring)) ** power for f, power in factors), start=number(int(content)))
