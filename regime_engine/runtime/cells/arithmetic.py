"""A formula's arithmetic as one sympy expression over its operands, and so as one call for each cell."""

from __future__ import annotations

import datetime
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, TypeAlias

from attrs import define, field
from gmpy2 import mpfr

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import SAFE_BITS, Inexact, Rational, inexact
from regime_engine.operators.operator import Expr, Operator, placeholders, rational_function
from regime_engine.runtime.cells import NotSmooth
from regime_engine.runtime.cells.values import NUMBERS, Array, Declined, Traced, memoised, untraced
from regime_engine.syntax import tree

Shape: TypeAlias = "int | tuple[Operator, tuple[Shape, ...]]"
"""An operand's position, or an operator on shapes."""

_USES_TO_COMPILE = 50
_MOST_OPERANDS = 40
_CANCELLED = 2**100
_EXACT = {Rational}
_INEXACT_ZERO = inexact(Fraction(0))


def shape_of(expr: tree.Expr, operands: list[tree.Expr], is_opaque: Callable[[tree.Expr], bool]) -> Shape:
    """The sums and products at the top of an expression. Whatever lies below them is added to `operands`."""

    def shape(part: tree.Expr, may_divide: bool = True) -> Shape:
        if part is expr or not is_opaque(part):
            if type(part) is tree.Group:
                return shape(part.operand, may_divide)
            if type(part) is tree.Minus:
                return ops.NEGATE, (shape(part.operand, may_divide),)
            if type(part) is tree.Sum:
                terms = zip(("+", *part.operators), (shape(term, may_divide) for term in part.operands), strict=True)
                return ops.ADD, tuple(term if sign == "+" else (ops.NEGATE, (term,)) for sign, term in terms)
            # sympy would turn `a / (b / c)` into `a * c / b`, which hides a zero in c.
            if type(part) is tree.Product and (may_divide or "/" not in part.operators):
                result = shape(part.operands[0], may_divide)
                for sign, factor in zip(part.operators, part.operands[1:], strict=True):
                    op = ops.MULTIPLY if sign == "*" else ops.DIVIDE
                    result = op, (result, shape(factor, may_divide and sign == "*"))
                return result
        operands.append(part)
        return len(operands) - 1

    return shape(expr)


def apply(op: Operator, values: Sequence[Any]) -> Any:
    """An operator on numbers, or element by element on series with the same keys."""
    if NUMBERS.issuperset(map(type, values)):
        return op.evaluate(*values)
    if NUMBERS.issuperset(map(type, plain := [untraced(value) for value in values])):
        is_simple = op in (ops.NEGATE, ops.MULTIPLY, ops.DIVIDE)
        return Traced(op.evaluate(*plain), kernel((op, (0, 1)[: op.arity]), op.arity) if is_simple else op, values)
    return elementwise(lambda items: apply(op, items), values)


def elementwise(function: Callable[[list[Any]], Any], values: Sequence[Any]) -> Array:
    arrays = [value for value in values if isinstance(value, Array)]
    if not arrays or any(found.table for found in arrays):
        raise Declined
    keys = arrays[0].keys
    if any(found.keys is not keys and set(found.keys) != set(keys) for found in arrays[1:]):
        raise Declined
    return memoised(keys, lambda key: function([v.get(key) if isinstance(v, Array) else v for v in values]))


@define(slots=False, eq=False)
class Kernel:
    """One shape. sympy takes a millisecond to compile it, so until it has earned that it goes operator by operator."""

    shape: Shape
    arity: int
    uses: int = 0
    _gradients: dict[tuple[int, ...], tuple[Callable[..., Any], bool]] = field(factory=dict)

    @cached_property
    def expression(self) -> Expr:
        """Each operand has its own symbol, so nothing cancels: `x / x` still fails at zero."""
        symbols = placeholders(self.arity)

        def build(shape: Shape) -> Expr:
            if isinstance(shape, int):
                return symbols[shape]
            op, parts = shape
            assert op.expression
            options = {"evaluate": False} if op is ops.ADD else {}  # Evaluating a sum imports sympy's tensors.
            return op.expression(*map(build, parts), **options)

        return build(self.shape)

    @cached_property
    def function(self) -> Callable[..., Any]:
        return rational_function(placeholders(self.arity), self.expression)

    @cached_property
    def _addends(self) -> list[int]:
        """The operands that reach a sum, where inexact ones may cancel to nothing but rounding error."""

        def below(shape: Shape, in_sum: bool) -> list[int]:
            if isinstance(shape, int):
                return [shape] * in_sum
            return [place for part in shape[1] for place in below(part, in_sum or shape[0] is ops.ADD)]

        return below(self.shape, False)

    def evaluate(self, values: list[Any]) -> Any:
        if self.uses < _USES_TO_COMPILE:
            self.uses += self.arity <= _MOST_OPERANDS
            return _stepwise(self.shape, values)
        plain, kinds = values, set(map(type, values))
        if is_traced := Traced in kinds:
            plain = [x.value if type(x) is Traced else x for x in values]
            kinds = set(map(type, plain))
        if is_inexact := kinds != _EXACT:
            if not kinds <= NUMBERS or Inexact in [type(plain[place]) for place in self._addends]:
                return _stepwise(self.shape, values)
            plain = [x if type(x) is Rational else x.__mpq__() for x in plain]
        try:
            result = self.function(*plain)
        except ZeroDivisionError:
            raise Declined from None
        if result and not result.numerator.bit_length() < SAFE_BITS > result.denominator.bit_length():
            return _stepwise(self.shape, values)
        if is_inexact:
            result = inexact(result) if result else _INEXACT_ZERO
        return Traced(result, self, values) if is_traced else result

    def edges(self, operands: Sequence[Any]) -> list[tuple[Any, Any, bool]]:
        """Each traced operand, the slope in it, and whether that slope rests on no traced operand."""
        places = tuple([place for place, operand in enumerate(operands) if type(operand) is Traced])
        gradient, is_linear = self._gradients.get(places) or self._gradient(places)
        slopes = gradient(*[native(x.value if type(x) is Traced else x) for x in operands])
        return [(operands[place], slope, is_linear) for place, slope in zip(places, slopes, strict=True)]

    def _gradient(self, places: tuple[int, ...]) -> tuple[Callable[..., Any], bool]:
        symbols = placeholders(self.arity)
        moving = [symbols[place] for place in places]
        partials = [self.expression.diff(symbol) for symbol in moving]
        self._gradients[places] = rational_function(symbols, partials), not any(p.has(*moving) for p in partials)
        return self._gradients[places]


def native(number: Any) -> Any:
    """A number as gmpy2 holds it, which for an inexact one is a long float."""
    return mpfr(number.__mpq__()) if type(number) is Inexact else number


def total(values: Sequence[Any]) -> Any:
    """A long sum, rounded once."""
    plain = [x.value if type(x) is Traced else x for x in values]
    kinds = set(map(type, plain))
    if not kinds <= NUMBERS:
        raise Declined
    terms = [x if type(x) is Rational else x.__mpq__() for x in plain]
    result = sum(terms, Rational(0))
    is_long = not result.numerator.bit_length() < SAFE_BITS > result.denominator.bit_length()
    if is_long or (Inexact in kinds and abs(result) * _CANCELLED < max(map(abs, terms))):
        return apply(ops.ADD, values)
    result = inexact(result) if Inexact in kinds else result
    return Traced(result, ops.ADD, values) if Traced in map(type, values) else result


def _stepwise(shape: Shape, values: list[Any]) -> Any:
    if isinstance(shape, int):
        return values[shape]
    return apply(shape[0], [_stepwise(part, values) for part in shape[1]])


@cache
def kernel(shape: Shape, arity: int) -> Kernel:
    return Kernel(shape, arity)


def compare(symbol: str, left: Any, right: Any) -> Any:
    if type(left) is type(right) is Rational:
        return _EXACT_RELATIONS[symbol](left, right)
    if type(left) is Traced or type(right) is Traced:
        left, right = untraced(left), untraced(right)
        if compare("==", left, right):
            raise NotSmooth
        return compare(symbol, left, right)
    kind = type(left)
    if kind is not type(right) and not (kind in NUMBERS and type(right) in NUMBERS):
        raise Declined
    if kind not in _ORDERED and (symbol not in ("==", "!=") or kind not in (str, bool)):
        raise Declined
    return _RELATIONS[symbol](left, right)


_EXACT_RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ORDERED = NUMBERS | {datetime.date}
_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": ops.EQUAL.evaluate,
    "!=": lambda x, y: not ops.EQUAL.evaluate(x, y),
    "<": ops.LESS.evaluate,
    "<=": ops.AT_MOST.evaluate,
    ">": lambda x, y: ops.LESS.evaluate(y, x),
    ">=": lambda x, y: ops.AT_MOST.evaluate(y, x),
}
