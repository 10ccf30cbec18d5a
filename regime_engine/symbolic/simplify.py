"""The shortest way found to write an expression: cancelled, factored, and with like terms collected."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import sympy

from regime_engine.operators.operator import Expr
from regime_engine.symbolic.polynomials import degree, factored, factors, monomials, raised, rational, total
from regime_engine.symbolic.time_limit import TooLarge, seconds_left

NOT_COMPARABLE = (TypeError, ValueError)
"""What sympy raises when it is made to compare something that is never a real number."""
_BITS_PER_PIECE, _LONGEST_BITS = 32, 200
_MOST_TERMS, _MOST_PARTS = 400, 256
_SHORT_BRACKET, _MOST_OPENED = 4, 8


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


def is_arithmetic(expr: Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or expr.is_Rational or (expr.is_Pow and expr.exp.is_Integer))


class Algebra:
    """An expression as a rational function of variables, which stand for its symbols and its functions' results."""

    def __init__(self, expr: Expr, values: Mapping[Expr, Fraction]) -> None:
        seen, pending = {expr: None}, [expr]
        while pending:
            if is_arithmetic(outer := pending.pop()):
                fresh = dict.fromkeys(arg for arg in outer.args if arg not in seen)
                seen |= fresh
                pending += fresh
        parts = [part for part in seen if not is_arithmetic(part)]
        if len(parts) > _MOST_PARTS:
            raise TooLarge
        self.parts = {sympy.Symbol(f"v{index:03}"): part for index, part in enumerate(parts)}
        """What each variable stands for."""
        self._values = {variable: values[part] for variable, part in self.parts.items() if part in values}
        self._known = {part: variable for variable, part in self.parts.items()}
        self.function = self._converted(expr)

    def _converted(self, expr: Expr) -> Expr:
        if expr.is_Rational:
            return expr
        if expr not in self._known:
            args = [self._converted(arg) for arg in expr.args]
            if not expr.is_Pow:
                self._known[expr] = total(args, _MOST_TERMS) if expr.is_Add else sympy.Mul(*args)
            elif not args[0]:
                raise TooLarge  # It divides by zero, and is best left as it was written.
            else:
                self._known[expr] = raised(factored(args[0]) if expr.exp < 0 else args[0], int(expr.exp))
        return self._known[expr]

    def written(self, function: Expr, most: int = _MOST_TERMS) -> Expr:
        """A rational function in the expression's own symbols: factored, and with like terms collected."""
        if _length(function) > min(most, _MOST_TERMS):
            raise TooLarge
        outer, powers = factors(factored(function))
        brackets = []
        for poly, power in sorted(powers.items(), key=lambda pair: (len(pair[0].args), self._leading(pair[0])[0])):
            if poly.is_Symbol:
                brackets.append(self.parts[poly] ** power)
                continue
            is_positive = outer > 0 if (len(powers), power) == (1, 1) else self._is_positive(poly)
            unit = _unit(poly, outer, power) * (1 if is_positive else -1)
            brackets.append(self._collected(poly, 1 / unit) ** power)
            outer *= unit**power
        rest = sympy.Mul(*brackets)
        if rest.is_Add and abs(outer) != 1:
            return sympy.Mul(rational(outer), rest, evaluate=False)  # sympy would multiply it out.
        return rational(outer) * rest

    def equations(self, x: Expr) -> list[tuple[Expr, list[Expr]] | None]:
        """For each factor of the numerator that holds x: the part that does, and the coefficient of each power of it.

        None for a factor in which several parts hold x, or one is more than squared.
        """
        found: list[tuple[Expr, list[Expr]] | None] = []
        for poly, power in factors(factored(self.function))[1].items():
            holding = [variable for variable in poly.free_symbols if self.parts[variable].has(x)]
            if power > 0 and holding:
                highest = max(powers.get(holding[0], 0) for _, powers in monomials(poly))
                is_simple = len(holding) == 1 and highest <= 2
                coefficients = (poly.coeff(holding[0], exponent) for exponent in range(highest + 1))
                found.append((self.parts[holding[0]], list(coefficients)) if is_simple else None)
        return found

    def _collected(self, poly: Expr, scale: Fraction) -> Expr:
        """The terms that share the commonest variable are written as one, and so on with the rest."""
        groups, rest = [], list(zip(poly.args, monomials(poly), strict=True))
        while rest:
            counts = Counter(variable for _, (_, powers) in rest for variable in powers)
            commonest = min(counts, key=lambda variable: (-counts[variable], variable.name), default=None)
            chosen = {term for term, (_, powers) in rest if commonest is None or commonest in powers}
            groups.append(self.written(sympy.Add(*chosen) * rational(scale)))
            rest = [pair for pair in rest if pair[0] not in chosen]
        return sympy.Add(*groups)

    def _is_positive(self, poly: Expr) -> bool:
        """At the present inputs, so that the bracket is `1 - leverage` and not `leverage - 1`."""
        terms = monomials(poly)
        if not poly.free_symbols <= self._values.keys() or degree(poly) > _MOST_TERMS:
            return bool((poly.as_coeff_Add()[0] or sum(size for size, _ in terms) or self._leading(poly)[1]) > 0)
        now = sum(int(size) * math.prod(self._values[x] ** k for x, k in powers.items()) for size, powers in terms)
        return bool((now or self._leading(poly)[1]) > 0)

    def _leading(self, poly: Expr) -> tuple[list[int], Expr]:
        """The exponents and the coefficient of its first term in dictionary order. They settle ties."""
        return max(([powers.get(x, 0) for x in self.parts], size) for size, powers in monomials(poly))


def _length(function: Expr) -> int:
    return sum(len(sympy.Add.make_args(poly)) for poly in factors(function)[1])


def _unit(poly: Expr, outer: Fraction, power: int) -> Fraction:
    """What to divide a bracket by, so that the numbers inside and outside it are as short as they can be."""

    def length(value: Fraction) -> int:
        text = number_text(abs(value))
        return 0 if text == "1" else 10 + len(text) + 4 * ("/" in text)

    sizes = sorted(Fraction(abs(int(size))) for size, _ in monomials(poly))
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
    if _length(function := factored(algebra.function)) > _MOST_TERMS:
        raise TooLarge
    return function.xreplace(algebra.parts)


def readable(expr: Expr, values: Mapping[Expr, Fraction]) -> Expr:
    """An equal expression, wherever this one has a value. `values` are the symbols' present ones."""
    return _Simplifier(values).best(expr)


class _Simplifier:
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
                algebra.parts = {variable: self.best(part) for variable, part in algebra.parts.items()}
                found = algebra.written(algebra.function, most=2 * self.sizes[expr].pieces)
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
