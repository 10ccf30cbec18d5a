"""A formula's arithmetic as one sympy expression over its operands, and so as one call for each cell."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, TypeAlias

from attrs import define, field

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import SAFE_BITS, Inexact, Rational, inexact
from regime_engine.operators.operator import Expr, Operator, placeholders, rational_function
from regime_engine.runtime.cells.values import NUMBERS, Array, Declined, NotSmooth, Traced, memoised, untraced
from regime_engine.syntax import tree

Shape: TypeAlias = "int | tuple[Operator, tuple[Shape, ...]]"
"""An operand's position, or an operator on shapes."""

_USES_TO_COMPILE = 50
_MOST_OPERANDS = 40
_EXACT = {Rational}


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

    def evaluate(self, values: list[Any]) -> Any:
        if self.uses < _USES_TO_COMPILE:
            self.uses += self.arity <= _MOST_OPERANDS
        elif _EXACT.issuperset(map(type, values)):
            if (result := self._exactly(values)) is not None:
                return result
        else:
            plain = [x.value if type(x) is Traced else x for x in values]
            if _EXACT.issuperset(map(type, plain)) and (result := self._exactly(plain)) is not None:
                return Traced(result, self, values)
        return _stepwise(self.shape, values)

    def _exactly(self, values: list[Any]) -> Any:
        try:
            result = self.function(*values)
        except ZeroDivisionError:
            raise Declined from None
        return result if result.numerator.bit_length() < SAFE_BITS > result.denominator.bit_length() else None

    def edges(self, operands: Sequence[Any]) -> list[tuple[Any, Any, bool]]:
        """Each traced operand, the slope in it, and whether that slope rests on no traced operand."""
        places = tuple([place for place, operand in enumerate(operands) if type(operand) is Traced])
        gradient, is_linear = self._gradients.get(places) or self._gradient(places)
        values = [x.value if type(x) is Traced else x for x in operands]
        slopes = (
            gradient(*values) if Inexact not in map(type, values) else map(inexact, gradient(*map(Rational, values)))
        )
        return [(operands[place], slope, is_linear) for place, slope in zip(places, slopes, strict=True)]

    def _gradient(self, places: tuple[int, ...]) -> tuple[Callable[..., Any], bool]:
        symbols = placeholders(self.arity)
        moving = [symbols[place] for place in places]
        partials = [self.expression.diff(symbol) for symbol in moving]
        self._gradients[places] = rational_function(symbols, partials), not any(p.has(*moving) for p in partials)
        return self._gradients[places]


def _stepwise(shape: Shape, values: list[Any]) -> Any:
    if isinstance(shape, int):
        return values[shape]
    return apply(shape[0], [_stepwise(part, values) for part in shape[1]])


@cache
def kernel(shape: Shape, arity: int) -> Kernel:
    return Kernel(shape, arity)


def compare(symbol: str, left: Any, right: Any) -> Any:
    if type(left) is Traced or type(right) is Traced:
        left, right = untraced(left), untraced(right)
        if compare("==", left, right):
            raise NotSmooth
    kind = type(left)
    if kind is not type(right) and not (kind in NUMBERS and type(right) in NUMBERS):
        raise Declined
    if kind not in _ORDERED and (symbol not in ("==", "!=") or kind not in (str, bool)):
        raise Declined
    return _RELATIONS[symbol](left, right)


_ORDERED = NUMBERS | {datetime.date}
_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": ops.EQUAL.evaluate,
    "!=": lambda x, y: not ops.EQUAL.evaluate(x, y),
    "<": ops.LESS.evaluate,
    "<=": ops.AT_MOST.evaluate,
    ">": lambda x, y: ops.LESS.evaluate(y, x),
    ">=": lambda x, y: ops.AT_MOST.evaluate(y, x),
}
