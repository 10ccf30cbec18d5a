"""Finds the one indexed formula behind formulas that differ only in their keys and numbers, and keeps sums as sums."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from attrs import frozen

from regime_engine.operators.operator import Expr
from regime_engine.symbolic.simplify import Size, Sizes
from regime_engine.symbolic.time_limit import seconds_left

_OPENED = (sympy.Pow, sympy.Abs, sympy.exp, sympy.log, sympy.erf, sympy.Max, sympy.Min)
_FEWEST_TERMS = 3
_COST_OF_A_LOOP = 3
_MOST_FACTORED = 60


class Element(NamedTuple):
    """What a symbol is an element of, and where it stands there."""

    series: str
    place: tuple[int, ...]
    length: int
    """How many elements the series has."""


@frozen
class Pattern:
    """Each of the `columns` is a symbol of the templates, with what stands in its place in each row."""

    templates: tuple[Expr, ...]
    columns: tuple[tuple[Expr, tuple[Expr, ...]], ...]


class _Shape(NamedTuple):
    outline: str
    """The same for expressions that differ only in their leaves."""
    leaves: tuple[Expr, ...]
    build: Callable[[Iterator[Expr]], Expr]


class Indexer:
    """A sum over a series is a symbol, whose pattern is in `sums`. Equal sums are one symbol."""

    def __init__(self, element: Callable[[Expr], Element | None]) -> None:
        self.element = element
        self.sums: dict[Expr, Pattern] = {}
        self.sizes = Sizes()
        self._symbols: dict[Pattern, Expr] = {}
        self._shapes: dict[Expr, _Shape] = {}

    def size(self, expr: Expr) -> int:
        return self.sizes[expr].pieces

    def outline(self, expr: Expr) -> str:
        return self._shape(expr).outline

    def pattern(self, rows: Iterable[Sequence[Expr]]) -> Pattern:
        """The rows must have the same outlines."""
        shapes = [[self._shape(expr) for expr in row] for row in rows]
        leaves = sorted(([leaf for shape in row for leaf in shape.leaves] for row in shapes), key=self._order)
        columns: dict[tuple[Expr, ...], Expr] = {}
        holes = (
            column[0] if len(set(column)) == 1 else columns.setdefault(column, sympy.Symbol(f"column {len(columns)}"))
            for column in zip(*leaves, strict=True)
        )
        templates = tuple(shape.build(holes) for shape in shapes[0])
        return Pattern(templates, tuple((symbol, column) for column, symbol in columns.items()))

    def is_whole(self, column: Sequence[Expr]) -> bool:
        """Whether it holds each element of one series, in order."""
        found = [element for leaf in column if (element := self.element(leaf))]
        places = [element.place for element in found]
        return bool(found) and len(found) == found[0].length and places == sorted(set(places))

    def gathered(self, expr: Expr) -> Expr:
        """With each run of like terms as one sum, where that is shorter."""
        if not expr.is_Add or len(expr.args) < 2:
            return expr
        alike: dict[str, list[Expr]] = defaultdict(list)
        for term in expr.args:
            alike[self.outline(term)].append(term)
        return sympy.Add(*(part for terms in alike.values() for part in self._summed(terms)))

    def collected(self, terms: Iterable[Expr]) -> Expr:
        """The sum, with what its terms share written once."""
        seconds_left()
        expr = sympy.Add(*terms)
        if not expr.is_Add:
            return expr
        if (whole := self._factored(expr.args)) is not None:
            return whole
        if (shorter := self.gathered(expr)) != expr:
            return self.collected([shorter])
        counts = Counter(factor for term in expr.args for factor in _factors(term))
        shared = [factor for factor, count in counts.items() if count > 1]
        if not shared or len(expr.args) > _MOST_FACTORED:
            return expr
        best = min(shared, key=lambda f: ((1 - counts[f]) * self.size(f), self.outline(f), self._order_of(f)))
        having = [term for term in expr.args if best in _factors(term)]
        return self.collected(having) + self.collected(term for term in expr.args if term not in having)

    def _factored(self, terms: Sequence[Expr]) -> Expr:
        common = set.intersection(*(set(_factors(term)) for term in terms))
        if not common:
            return None
        numbers = [term.as_coeff_Mul()[0] for term in terms]
        number = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sympy.S.One
        number = -number if all(found < 0 for found in numbers) else number
        rests = (
            sympy.Mul(found / number, *(factor for factor in _factors(term) if factor not in common))
            for found, term in zip(numbers, terms, strict=True)
        )
        return sympy.Mul(number, *common, self.collected(rests))

    def _summed(self, terms: list[Expr]) -> list[Expr]:
        if len(terms) < 2:
            return terms
        pattern = self.pattern([term] for term in terms)
        holes = [symbol for symbol, _ in pattern.columns]
        outside, inside = pattern.templates[0].as_independent(*holes, as_Add=False)
        # Taking out what is added to each term lets `sum(x) - n * mean(x)` cancel.
        added, varying = inside.as_independent(*holes, as_Add=True)
        scale, bare = varying.as_independent(*holes, as_Add=False)
        is_plain = bare.is_Symbol and self.is_whole(pattern.columns[0][1])
        saved = sum(map(self.size, terms)) - self.size(pattern.templates[0]) - len(holes) - _COST_OF_A_LOOP
        if not (is_plain or (len(terms) >= _FEWEST_TERMS and (saved > 0 or (bare.is_Symbol and len(terms) > 4)))):
            return terms
        if bare.is_Symbol:
            return [outside * (scale * self._sum(bare, pattern) + len(terms) * added)]
        return [outside * self._sum(inside, pattern)]

    def _sum(self, template: Expr, pattern: Pattern) -> Expr:
        found = Pattern((template,), pattern.columns)
        if found not in self._symbols:
            symbol = self._symbols[found] = sympy.Symbol(f"sum {len(self.sums)}")
            self.sums[symbol] = found
            is_plain = template.is_Symbol and self.is_whole(found.columns[0][1])
            self.sizes[symbol] = Size(1 if is_plain else self.size(template) + _COST_OF_A_LOOP, 0)
        return self._symbols[found]

    def _order(self, leaves: Sequence[Expr]) -> tuple[list[Any], list[Expr]]:
        found = [(element.place, leaf.name) for leaf in leaves if (element := self.element(leaf))]
        return found, [leaf for leaf in leaves if leaf.is_Number]

    def _order_of(self, expr: Expr) -> tuple[list[Any], list[Expr]]:
        return self._order(self._shape(expr).leaves)

    def _shape(self, expr: Expr) -> _Shape:
        """Of a product of powers. Its coefficient and each exponent are leaves, even where they are 1."""
        if expr not in self._shapes:
            number = expr.as_coeff_Mul()[0]
            powers = self._sorted(map(self._power, _factors(expr)))
            self._shapes[expr] = _joined("*", sympy.Mul, [_number(number), *powers])
        return self._shapes[expr]

    def _power(self, expr: Expr) -> _Shape:
        base, exponent = expr.args if expr.is_Pow and expr.exp.is_Number else (expr, sympy.S.One)
        return _joined("^", sympy.Pow, [self._base(base), _number(exponent)])

    def _base(self, expr: Expr) -> _Shape:
        if element := self.element(expr):
            return _Shape(element.series, (expr,), next)
        if expr.is_Add:  # Brackets with other coefficients do not read as one formula.
            return _joined(
                f"+{sorted(abs(term.as_coeff_Mul()[0]) for term in expr.args)}",
                sympy.Add,
                self._sorted(map(self._shape, expr.args)),
            )
        if expr.is_Mul or expr.is_Number:
            return self._shape(expr)
        if isinstance(expr, _OPENED):
            return _joined(type(expr).__name__, expr.func, [self._shape(arg) for arg in expr.args])
        return _Shape(expr.name if expr.is_Symbol else sympy.srepr(expr), (), lambda _: expr)

    def _sorted(self, shapes: Iterable[_Shape]) -> list[_Shape]:
        return sorted(shapes, key=lambda shape: (shape.outline, self._order(shape.leaves)))


def _factors(expr: Expr) -> tuple[Expr, ...]:
    return tuple(factor for factor in sympy.Mul.make_args(expr.as_coeff_Mul()[1]) if factor != 1)


def _number(number: Expr) -> _Shape:
    sign = -1 if number < 0 else 1
    return _Shape("#" if sign > 0 else "-#", (abs(number),), lambda leaves: sign * next(leaves))


def _joined(mark: str, function: Callable[..., Expr], parts: Sequence[_Shape]) -> _Shape:
    return _Shape(
        f"{mark}({','.join(part.outline for part in parts)})",
        tuple(leaf for part in parts for leaf in part.leaves),
        lambda leaves: function(*[part.build(leaves) for part in parts]),
    )
