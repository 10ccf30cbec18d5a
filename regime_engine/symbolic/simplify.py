"""The shortest way found to write an expression: cancelled, factored, and with like terms collected."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import sympy

from regime_engine.symbolic.ratios import Poly, Ratio, number, total, value_at, variables, variables_in
from regime_engine.symbolic.time_limit import TooLarge, seconds_left

Expr: TypeAlias = Any
"""A sympy expression."""

_BITS_PER_PIECE = 32


class Size(NamedTuple):
    pieces: int
    """Its names and numbers. A long number counts as several."""
    depth: int


class Sizes(dict[Expr, Size]):
    def __missing__(self, expr: Expr) -> Size:
        if expr.is_Rational:
            return Size(int(expr != -1) + (abs(expr.p).bit_length() + expr.q.bit_length()) // _BITS_PER_PIECE, 0)
        if not expr.args:
            return Size(1, 0)
        parts = [self[arg] for arg in expr.args]
        self[expr] = Size(sum(part.pieces for part in parts), 1 + max(part.depth for part in parts))
        return self[expr]


def decimal_places(value: Fraction) -> int | None:
    """None if the number's decimal never ends."""
    twos = (value.denominator & -value.denominator).bit_length() - 1
    rest, fives = value.denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    return max(twos, fives) if rest == 1 else None


def number_text(value: Fraction) -> str:
    """Exactly: as a decimal if that ends, and otherwise as a ratio."""
    places = decimal_places(value)
    if places is None:
        return str(value)
    digits = str(abs(value.numerator) * 10**places // value.denominator)
    if places - len(digits) > 6:
        return f"{'-' * (value < 0)}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{len(digits) - 1 - places}"
    digits = digits.zfill(places + 1)
    return "-" * (value < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


_MOST_TERMS = 400
_MOST_PARTS = 256
_LONGEST_BITS = 200
_SHORT_BRACKET, _MOST_OPENED = 4, 8


NOT_COMPARABLE = (TypeError, ValueError)
"""What sympy raises when it is made to compare something that is never a real number."""


def is_arithmetic(expr: Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or expr.is_Rational or (expr.is_Pow and expr.exp.is_Integer))


def rational(value: Fraction) -> Expr:
    return sympy.Rational(value.numerator, value.denominator)


class Algebra:
    """An expression as a rational function of its `parts`: its symbols, and whatever else is not arithmetic."""

    def __init__(self, expr: Expr, values: Mapping[Expr, Fraction]) -> None:
        seen, pending = {expr: None}, [expr]
        while pending:
            if is_arithmetic(outer := pending.pop()):
                fresh = dict.fromkeys(arg for arg in outer.args if arg not in seen)
                seen |= fresh
                pending += fresh
        self.parts = [part for part in seen if not is_arithmetic(part)]
        if len(self.parts) > _MOST_PARTS:
            raise TooLarge
        self.values = [values.get(part) for part in self.parts]
        room = variables(1 << len(self.parts).bit_length())  # Making a ring is slow, so few sizes are used.
        self._ratios = {part: Ratio.of(variable) for part, variable in zip(self.parts, room, strict=False)}

    def ratio(self, expr: Expr) -> Ratio:
        if expr.is_Rational:
            return number(Fraction(expr.p, expr.q))
        if expr not in self._ratios:
            if expr.is_Pow:
                base = self.ratio(expr.base)
                if not base:
                    raise TooLarge  # It divides by zero, and is best left as it was written.
                self._ratios[expr] = (base.factored() if expr.exp < 0 else base) ** int(expr.exp)
            else:
                ratios = [self.ratio(arg) for arg in expr.args]
                self._ratios[expr] = total(ratios, _MOST_TERMS) if expr.is_Add else math.prod(ratios, start=number(1))
        return self._ratios[expr]

    def written(self, ratio: Ratio, most: int = _MOST_TERMS) -> Expr:
        if sum(len(poly) for poly, _ in ratio.factors) > min(most, _MOST_TERMS):
            raise TooLarge
        ratio = ratio.factored()
        outer, factors = ratio.coefficient, []
        for poly, power in ratio.in_order():
            if len(poly) == 1:
                factors.append(self.parts[variables_in(poly)[0]] ** power)
                continue
            alone = len(ratio.factors) == 1 and power == 1
            unit = _unit(poly, outer, power) * (1 if (outer > 0 if alone else self._is_positive(poly)) else -1)
            factors.append(self._collected(poly, 1 / unit) ** power)
            outer *= unit**power
        product = sympy.Mul(*factors)
        if product.is_Add and abs(outer) != 1:
            return sympy.Mul(rational(outer), product, evaluate=False)  # sympy would multiply it out.
        return rational(outer) * product

    def coefficients(self, poly: Poly, x: Expr) -> tuple[Expr, list[Ratio]] | None:
        """If just one part of a factor holds x, and at most squared: that part, and the coefficient of each power."""
        holding = [index for index in variables_in(poly) if self.parts[index].has(x)]
        if len(holding) != 1 or (degree := poly.degree(holding[0])) > 2:
            return None
        return self.parts[holding[0]], [Ratio.of(poly.coeff_wrt(holding[0], power)) for power in range(degree + 1)]

    def _collected(self, poly: Poly, scale: Fraction) -> Expr:
        """The terms that share the commonest variable are written as one, and so on with the rest."""
        groups, rest = [], dict(poly)
        while rest:
            counts = Counter(index for term in rest for index, power in enumerate(term) if power)
            commonest = min(counts, key=lambda index: (-counts[index], index), default=None)
            chosen = [term for term in rest if commonest is None or term[commonest]]
            group = Ratio.of(poly.ring.from_dict({term: rest.pop(term) for term in chosen}))
            groups.append(self.written(group * number(scale)))
        return sympy.Add(*groups)

    def _is_positive(self, poly: Poly) -> bool:
        """At the present inputs, so that the bracket is `1 - leverage` and not `leverage - 1`."""
        if any(self.values[index] is None for index in variables_in(poly)) or max(map(sum, poly)) > _MOST_TERMS:
            return bool(poly.get(poly.ring.zero_monom, sum(poly.values())) >= 0)
        return bool(value_at(poly, self.values) >= 0)


def _unit(poly: Poly, outer: Fraction, power: int) -> Fraction:
    """What to divide a bracket by, so that the numbers inside and outside it are as short as they can be."""

    def length(value: Fraction) -> int:
        text = number_text(abs(value))
        return 0 if text == "1" else 10 + len(text) + 4 * ("/" in text)

    sizes = [Fraction(abs(int(size))) for size in poly.values()]
    if (
        any(len(bin(abs(size.numerator) * size.denominator)) > _LONGEST_BITS for size in (*sizes, outer))
        or abs(power) > 50
    ):
        return 1 / abs(outer) if power == 1 else Fraction(1)
    units = [1 / abs(outer)] if power == 1 else []
    units += [Fraction(1), *(size for size, _ in Counter(sizes).most_common(4))]
    return min(units, key=lambda unit: 1.5 * length(outer * unit**power) + sum(length(size / unit) for size in sizes))


def cancelled(expr: Expr) -> Expr:
    """As one rational function. However deep the expression was, this is shallow."""
    algebra = Algebra(expr, {})
    ratio = algebra.ratio(expr).factored()
    if sum(len(poly) for poly, _ in ratio.factors) > _MOST_TERMS:
        raise TooLarge
    factors = (poly.as_expr(*algebra.parts, *poly.ring.symbols[len(algebra.parts) :]) ** k for poly, k in ratio.factors)
    return sympy.Mul(rational(ratio.coefficient), *factors)


def readable(expr: Expr, values: Mapping[Expr, Fraction]) -> Expr:
    """An equal expression, wherever this one has a value. `values` are the symbols' present ones."""
    return _Tidier(values).best(expr)


class _Tidier:
    def __init__(self, values: Mapping[Expr, Fraction]) -> None:
        self.values, self.sizes = values, Sizes()
        self._best: dict[Expr, Expr] = {}

    def best(self, expr: Expr) -> Expr:
        if not expr.args or isinstance(expr, sympy.floor | sympy.ceiling):  # A rounding is known by its shape.
            return expr
        if expr not in self._best:
            seconds_left()
            forms = [self._together(expr)]
            if is_arithmetic(expr) and len(groups := _by_denominator(expr)) > 1:
                forms.append(sympy.Add(*map(self._together, groups)))
            self._best[expr] = min(forms, key=lambda form: self.sizes[form].pieces)
        return self._best[expr]

    def _together(self, expr: Expr) -> Expr:
        """As one fraction if that is no longer, and otherwise in its own shape, with each part at its best."""
        if is_arithmetic(expr) and self.sizes[expr].depth > 1:
            with suppress(TooLarge):
                algebra = Algebra(expr, self.values)
                ratio = algebra.ratio(expr)
                algebra.parts = [self.best(part) for part in algebra.parts]
                found = algebra.written(ratio, most=2 * self.sizes[expr].pieces)
                if self.sizes[found].pieces <= self.sizes[expr].pieces:
                    return found
        args = tuple(map(self.best, expr.args))
        try:
            return expr if args == expr.args else expr.func(*args)
        except NOT_COMPARABLE:
            return expr


def _by_denominator(expr: Expr) -> list[Expr]:
    """Parts that sum to it, one for each denominator. Short brackets with fractions in them are multiplied out."""

    def divisors(term: Expr) -> frozenset[Expr]:
        return frozenset(f.base for f in sympy.Mul.make_args(term) if f.is_Pow and f.base.is_Add and f.exp.is_negative)

    def opens(factor: Expr) -> bool:
        if not factor.is_Add or len(factor.args) > _SHORT_BRACKET:
            return False
        return any(divisors(term) or any(map(opens, sympy.Mul.make_args(term))) for term in factor.args)

    groups: dict[frozenset[Expr], list[Expr]] = defaultdict(list)
    pending, opened = list(sympy.Add.make_args(expr)), 0
    while pending:
        factors = list(sympy.Mul.make_args(term := pending.pop()))
        if opened < _MOST_OPENED and (bracket := next(filter(opens, factors), None)) is not None:
            factors.remove(bracket)
            pending += [sympy.Mul(*factors, inner) for inner in bracket.args]
            opened += 1
        else:
            groups[divisors(term)].append(term)
    return [sympy.Add(*terms) for terms in groups.values()]
