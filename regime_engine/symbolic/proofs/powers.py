"""Roots, exponentials and logarithms, broken up so that their laws become cancellations.

They are taken of magnitudes, which makes each law hold whatever the signs: `ln(a * b)` is `ln|a| + ln|b|`
wherever it has a value.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import sympy

from regime_engine.symbolic.proofs.atoms import Atoms, Outgrown, Test
from regime_engine.symbolic.ratios import ONE, ZERO, Ratio, number, total

_LARGEST_PRIME = 10_000
_LARGEST_EXPONENT = 10**6


def _bases(atoms: Atoms, ratio: Ratio) -> Iterator[tuple[Ratio, Fraction]]:
    """Powers whose product is the ratio's magnitude."""
    ratio = ratio.factored()
    for whole, side in ((abs(ratio.coefficient.numerator), 1), (ratio.coefficient.denominator, -1)):
        for prime, power in sympy.factorint(whole, limit=_LARGEST_PRIME, use_rho=False, use_pm1=False).items():
            yield number(int(prime)), Fraction(side * int(power))
    for poly, power in ratio.in_order():
        factor = Ratio.of(poly)
        if root := atoms.lone(factor, "root"):
            yield root.args[0], Fraction(power, root.args[1])
        elif not atoms.lone(factor, "sign"):
            yield atoms.magnitude(factor), Fraction(power)


def fractional_power(atoms: Atoms, ratio: Ratio, exponent: Fraction) -> Ratio:
    """Of the ratio's magnitude."""
    if not ratio:
        return ZERO
    powers = (_power(atoms, base, power * exponent) for base, power in _bases(atoms, ratio))
    return atoms.reduced(math.prod(powers, start=ONE))


def _power(atoms: Atoms, base: Ratio, exponent: Fraction) -> Ratio:
    if exponent.denominator == 1:
        return base**exponent.numerator
    degree = atoms.degrees.setdefault(base, exponent.denominator)
    if degree % exponent.denominator:
        atoms.degrees[base] = math.lcm(degree, exponent.denominator)
        raise Outgrown
    return atoms.value("root", base, degree, power=(degree, base)) ** int(exponent * degree)


def logarithm(atoms: Atoms, ratio: Ratio) -> Ratio:
    """Of the ratio's magnitude."""

    def of(base: Ratio) -> Ratio:
        undone = atoms.lone(base, "exp")
        return undone.args[0] if undone else atoms.value("ln", base)

    return total(number(power) * of(base) for base, power in _bases(atoms, ratio)) if ratio else ZERO


def exponential(atoms: Atoms, ratio: Ratio) -> Ratio:
    result = ONE
    for term in ratio.terms():
        times, rest = term.coefficient, Ratio(Fraction(1), term.factors)
        if max(abs(times.numerator), times.denominator) > _LARGEST_EXPONENT:
            times, rest = Fraction(1 if times > 0 else -1), Ratio(abs(times), term.factors)
        undone = atoms.lone(rest, "ln")
        result *= _power(atoms, undone.args[0] if undone else atoms.value("exp", rest), times)
    return atoms.reduced(result)


def is_whole(atoms: Atoms, ratio: Ratio) -> Test:
    """Only the algebra knows what this test means. Unbounded whole numbers send z3 on an endless search."""
    rest = total(term for term in ratio.terms() if term.factors or term.coefficient.denominator > 1)
    return atoms.test("whole", Ratio(abs(rest.coefficient), rest.factors)) if rest.factors else not rest


def _alternating(atoms: Atoms, exponent: Ratio) -> Ratio:
    """-1 to a whole power. If each term of the exponent is whole too, that is the product of their signs."""

    def sign(whole: Ratio) -> Ratio:
        return atoms.sign(atoms.test("odd", whole) if whole.factors else True)

    def unit(term: Ratio) -> Ratio:
        return Ratio(Fraction(1, term.coefficient.denominator), term.factors)

    terms = exponent.terms()
    each = math.prod((sign(unit(term)) ** (term.coefficient.numerator % 2) for term in terms), start=ONE)
    otherwise = sign(exponent)
    return atoms.choice(atoms.all(is_whole(atoms, unit(term)) for term in terms), atoms.reduced(each), otherwise)


def general_power(atoms: Atoms, base: Ratio, exponent: Ratio) -> Ratio:
    """A negative base has only whole powers, whose sign alternates, and zero has only 0 and 1."""
    size = exponential(atoms, atoms.reduced(exponent * logarithm(atoms, base)))
    below = atoms.negative(base)
    sign = ONE if below is False else atoms.choice(below, _alternating(atoms, exponent), ONE)
    vanishes = atoms.zero(base)
    return atoms.choice(
        vanishes, ZERO if vanishes is False else atoms.choice(atoms.zero(exponent), ONE, ZERO), size * sign
    )
