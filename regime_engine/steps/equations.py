"""Equations whose roots can be counted exactly: present values, and any that is polynomial or rational."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate, chain, pairwise
from typing import Any, TypeAlias

import gmpy2
import sympy
from attrs import frozen

from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Inexact, Rational, as_fraction, equal, inexact
from regime_engine.operators.operator import Operator
from regime_engine.operators.root_search import LONG_BITS, all_roots
from regime_engine.steps.step import Step

Values: TypeAlias = Mapping[Step, Any]
Ratio: TypeAlias = tuple[Any, Any]
"""Two polynomials in `_X`."""

_RING, _X = sympy.ring("x", sympy.QQ)
_QUICK_DEGREE, _HIGHEST_DEGREE, _MOST_BITS = 120, 500, 500_000
_TRIAL_RATES = 12
_ZERO, _ONE, _NUMBERS = Rational(0), Rational(1), (Rational, Fraction)


@frozen
class Equation:
    low: Fraction
    high: Fraction
    find: Callable[[], list[Fraction]]
    is_counted: bool
    """Whether `find` is sure to give every root in the bracket. It only scans a very long present value."""
    is_approximate: bool
    """Whether a coefficient is inexact, which may split a double root, hide it, or leave noise where all cancels."""
    is_total: bool = False
    """Whether the residual is known to have a value all over the bracket."""

    def roots(self, residual: Callable[[Fraction], Any]) -> list[Fraction] | None:
        """Those at which the residual has a value. None if its coefficients are too coarse to tell."""
        found = [root for root in self.find() if not isinstance(residual(root), RegimeError)]
        if not self.is_approximate:
            return found
        width = self.high - self.low
        apart = all(right - left > width / 10**15 for left, right in pairwise(found))
        return found if found and apart and residual(inexact(self.low + width * 113 / 355)) != 0 else None


def equation_of(
    unknowns: Sequence[Step], steps: Sequence[Step], values: Values, low: Fraction, high: Fraction
) -> Equation | None:
    """That the last of the ordered steps is zero, if it has one of these forms. The unknowns are one variable."""
    if not steps or low >= high:
        return None
    power_sum = PowerSum.of(unknowns, steps, values)
    if power_sum and power_sum.is_defined(low, high):
        counting = power_sum.search(low, high)
        find = counting or partial(power_sum.scan, low, high)
        return Equation(low, high, find, bool(counting), is_approximate=False, is_total=True)
    if not (numerator := _numerator(unknowns, steps, values)):
        return None
    inside = {*unknowns, *steps}
    read = (values.get(arg, arg.exact) for step in steps for arg in step.args if arg not in inside)
    return Equation(low, high, partial(_polynomial_roots, numerator, low, high), True, Inexact in map(type, read))


def _coefficient(number: Any) -> Any:
    return sympy.QQ(int(number.numerator), int(number.denominator))


def _is_small(polynomial: Any, degree: int = _QUICK_DEGREE) -> bool:
    bits = sum(c.numerator.bit_length() + c.denominator.bit_length() for c in polynomial.values())
    return bool(polynomial.degree() <= degree and bits <= _MOST_BITS)


def _polynomial_roots(polynomial: Any, low: Fraction, high: Fraction) -> list[Fraction]:
    """sympy isolates each real root, and the search then has only to narrow it."""
    rest, exact = polynomial.sqf_part(), []

    def take_out(root: Any) -> None:
        nonlocal rest
        if not rest(_coefficient(root)):
            rest = rest.exquo(_X - _coefficient(root))
            exact.append(inexact(root))

    take_out(low)
    take_out(high)
    ends = {"inf": _coefficient(low), "sup": _coefficient(high)}
    isolated = _RING.dup_isolate_real_roots_sqf(rest, fast=True, **ends)
    brackets = [[Fraction(int(end.numerator), int(end.denominator)) for end in bracket] for bracket in isolated]
    for left, right in brackets:
        if left == right:
            take_out(left)
    coefficients = [Rational(int(c.numerator), int(c.denominator)) for c in rest.to_dense()]

    def height(x: Fraction) -> Any:
        at = Rational(x)
        return reduce(lambda total, c: total * at + c, coefficients)

    narrowed = (all_roots(height, left, right, is_isolated=True) for left, right in brackets if left != right)
    return sorted(chain(exact, *narrowed))


def _numerator(unknowns: Sequence[Step], steps: Sequence[Step], values: Values) -> Any:
    """Of the last step as a rational function in its lowest terms. None if it is none, or is too large."""
    ratios: dict[Step, Ratio | None] = dict.fromkeys(unknowns, (_X, _RING.one))

    def constant(step: Step) -> Any:
        return None if step in ratios else values.get(step, step.exact)

    def ratio(step: Step) -> Ratio | None:
        value = constant(step)
        return (_RING(_coefficient(value)), _RING.one) if isinstance(value, Rational | Fraction) else ratios.get(step)

    for step in steps:
        op, args = step.op, step.args
        if op is ops.SELECT and isinstance(taken := constant(args[0]), bool):
            found = ratio(args[1 if taken else 2])
        elif op is ops.SELECT:  # A guard only takes roots away, which trying each one shows.
            arms = [arm for arm in args[1:] if not arm.always_fails]
            found = ratio(arms[0]) if len(arms) == 1 else None
        elif op in (ops.AFTER, ops.REQUIRE):
            found = ratio(args[1])
        else:
            parts = [ratio(arg) for arg in args]
            found = None if None in parts else _ratio(op, parts)
        ratios[step] = found if found and all(map(_is_small, found)) else None
    last = ratios[steps[-1]]
    return last[0].cofactors(last[1])[1] if last and last[0] else None


def _ratio(op: Operator, parts: Any) -> Ratio | None:
    if op is ops.ADD:
        return reduce(_sum, parts)  # type: ignore[no-any-return]
    if op is ops.NAMED or op is ops.NEGATE:
        return -parts[0][0] if op is ops.NEGATE else parts[0][0], parts[0][1]
    if op not in (ops.MULTIPLY, ops.DIVIDE, ops.POWER):
        return None
    (top, bottom), (other_top, other_bottom) = parts
    if op is ops.POWER:
        exponent = other_top.LC / other_bottom.LC
        degree = max(1, top.degree(), bottom.degree()) * abs(exponent)
        if not (other_top.is_ground and other_bottom.is_ground and exponent.denominator == 1 and top):
            return None
        top, bottom = (top, bottom) if exponent >= 0 else (bottom, top)
        return (top ** int(abs(exponent)), bottom ** int(abs(exponent))) if degree <= _QUICK_DEGREE else None
    if op is ops.DIVIDE:
        other_top, other_bottom = other_bottom, other_top
    if other_bottom.is_ground:
        return (top * other_top.quo_ground(other_bottom.LC), bottom) if other_bottom else None
    return top * other_top, bottom * other_bottom


def _sum(left: Ratio | None, right: Ratio) -> Ratio | None:
    if left is None or left[1].degree() > _QUICK_DEGREE:
        return None
    if left[1] == right[1]:
        return left[0] + right[0], left[1]
    _, only_left, only_right = left[1].cofactors(right[1])
    return left[0] * only_right + right[0] * only_left, left[1] * only_right


def _sign_changes(numbers: Iterable[Any]) -> int:
    return sum((first < 0) != (second < 0) for first, second in pairwise(filter(None, numbers)))


@frozen
class PowerSum:
    """The sum of `c * (offset + slope * x) ** e` over terms `e: c`, as a present value is in its discount rate."""

    offset: Rational
    slope: Rational
    terms: dict[Rational, Rational]

    @staticmethod
    def of(unknowns: Sequence[Step], steps: Sequence[Step], values: Values) -> PowerSum | None:
        """The last step in this form, if it has it. Each step is a straight line, or else terms in one base."""
        lines = dict.fromkeys(unknowns, (_ZERO, _ONE))
        sums: dict[Step, dict[Rational, Rational]] = {}
        bases: set[tuple[Rational, Rational]] = set()

        def line(step: Step) -> tuple[Rational, Rational] | None:
            if step not in inside:
                value = values.get(step, step.exact)
                return (Rational(value), _ZERO) if isinstance(value, _NUMBERS) else None
            return lines.get(step)

        def terms(step: Step, found: tuple[Rational, Rational] | None) -> dict[Rational, Rational] | None:
            if not found:
                return sums.get(step)
            if found[1]:
                bases.add(found)
            return {_ONE: _ONE} if found[1] else {_ZERO: found[0]}

        inside = {*unknowns, *steps}
        for step in steps:
            op, straight = step.op, list(map(line, step.args))
            if None not in straight and (found := _line(op, straight)):
                lines[step] = found
            elif None not in (parts := list(map(terms, step.args, straight))) and (combined := _terms(op, parts)):
                sums[step] = combined
            else:
                return None
        if len(bases) != 1 or steps[-1] not in sums:
            return None
        return PowerSum(*bases.pop(), {e: c for e, c in sorted(sums[steps[-1]].items()) if c})

    def base(self, x: Fraction) -> Rational:
        return self.offset + self.slope * Rational(x)

    def is_defined(self, low: Fraction, high: Fraction) -> bool:
        return bool(self.terms) and self.base(low) > 0 and self.base(high) > 0

    def search(self, low: Fraction, high: Fraction) -> Callable[[], list[Fraction]] | None:
        """A way to find every root, if there is one that is sure."""
        least, most = sorted([self.base(low), self.base(high)])
        if not (changes := _sign_changes(self.terms.values())):  # Descartes' rule holds for any real exponents.
            return list
        trials = [Rational(1), *(least + (most - least) * n / _TRIAL_RATES for n in range(_TRIAL_RATES + 1))]
        if changes == 1 or any(self._most_roots(base, least, most) <= 1 for base in trials):
            return partial(self.scan, low, high, is_isolated=True)
        lowest = next(iter(self.terms))
        powers = {e - lowest: c for e, c in self.terms.items()}
        if any(e.denominator > 1 or e > _HIGHEST_DEGREE for e in powers):
            return None
        polynomial = _RING({(int(e),): _coefficient(c) for e, c in powers.items()})

        def roots() -> list[Fraction]:
            if polynomial.degree() > _QUICK_DEGREE and len(scanned := self.scan(low, high)) > 1:
                return scanned
            bases = _polynomial_roots(polynomial, as_fraction(least), as_fraction(most))
            return sorted(inexact((Rational(base) - self.offset) / self.slope) for base in bases)

        return roots if _is_small(polynomial, _HIGHEST_DEGREE) else None

    def _most_roots(self, base: Rational, least: Rational, most: Rational) -> int:
        """Laguerre's rule: the roots on each side of a rate are no more than a running balance's changes of sign."""
        with gmpy2.context(precision=LONG_BITS):
            at = gmpy2.mpfr(base)
            values = [c * at ** (e if e.denominator > 1 else int(e)) for e, c in self.terms.items()]
            rising, falling = list(accumulate(values)), list(accumulate(reversed(values)))
            if abs(rising[-1]) <= max(map(abs, values)) / 10**60:
                return len(values)
        return _sign_changes(rising if base > least else ()) + _sign_changes(falling if base < most else ())

    def scan(self, low: Fraction, high: Fraction, is_isolated: bool = False) -> list[Fraction]:
        with gmpy2.context(precision=LONG_BITS):
            exponents = list(self.terms)[::-1]
            gaps = [0, *(higher - lower for higher, lower in pairwise(exponents))]
            places = {gap: place for place, gap in enumerate(set(gaps))}
            sizes, zero = (gmpy2.mpfr(self.terms[e]) for e in exponents), gmpy2.mpfr(0)
            rows = [(places[gap], max(c, zero), max(-c, zero)) for gap, c in zip(gaps, sizes, strict=True)]

        def balance(x: Fraction) -> Any:
            """The log of the positive terms over the negative ones: it has the same roots, and is nearly straight."""
            with gmpy2.context(precision=LONG_BITS):
                base = gmpy2.mpfr(self.base(x))
                factors = [base**gap for gap in places]
                gain = loss = gmpy2.mpfr(0)
                for place, gained, lost in rows:
                    gain, loss = gain * factors[place] + gained, loss * factors[place] + lost
                return Rational(0 if equal(inexact(Rational(gain / loss)), 1) else gmpy2.log(gain / loss))

        return all_roots(balance, low, high, is_isolated)


def _line(op: Operator, lines: Any) -> tuple[Rational, Rational] | None:
    if op is ops.ADD or op is ops.NEGATE or op is ops.NAMED:
        sign = -1 if op is ops.NEGATE else 1
        return sign * sum(line[0] for line in lines), sign * sum(line[1] for line in lines)
    if op is ops.MULTIPLY and not (lines[0][1] and lines[1][1]):
        return lines[0][0] * lines[1][0], lines[0][0] * lines[1][1] + lines[0][1] * lines[1][0]
    if op is ops.DIVIDE and lines[1][0] and not lines[1][1]:
        return lines[0][0] / lines[1][0], lines[0][1] / lines[1][0]
    return None


def _terms(op: Operator, parts: Any) -> dict[Rational, Rational] | None:
    if op is ops.ADD or op is ops.NEGATE or op is ops.NAMED:
        total: dict[Rational, Rational] = {}
        for e, c in chain.from_iterable(part.items() for part in parts):
            total[e] = total.get(e, 0) + (-c if op is ops.NEGATE else c)
        return total
    if op not in (ops.MULTIPLY, ops.DIVIDE, ops.POWER):
        return None
    first, second = sorted(parts, key=len, reverse=True) if op is ops.MULTIPLY else parts
    (power, factor), *others = second.items()
    if others or (op is ops.DIVIDE and not factor):
        return None
    if op is ops.POWER:
        return {e * factor: c for e, c in first.items()} if not power and list(first.values()) == [1] else None
    if op is ops.DIVIDE:
        power, factor = -power, 1 / factor
    return {e + power: c * factor for e, c in first.items()}
