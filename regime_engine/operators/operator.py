"""What an operator is, and how sympy derives its exact, derivative and numpy forms from one expression."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, reduce
from typing import Any, TypeAlias

import sympy
from attrs import field, frozen
from sympy.printing.pycode import MpmathPrinter, PythonCodePrinter

from regime_engine.operators import numbers
from regime_engine.operators.numbers import Inexact, Kind, Rational, within_limits

Expr: TypeAlias = Any
"""A sympy expression. sympy ships no types."""

RESULT = sympy.Symbol("result")
"""In a partial derivative, the operator's own value."""


def placeholders(count: int) -> tuple[Expr, ...]:
    """The symbols for operands. Their names are ours, so no user's text ever reaches `lambdify`."""
    return tuple(sympy.Symbol(f"x{index}") for index in range(count))


class _RationalPrinter(PythonCodePrinter):  # type: ignore[misc]
    """Prints each constant as a name for a Rational, since Python's own `3/5` is a float."""

    def __init__(self) -> None:
        super().__init__()
        self.constants: dict[str, Rational] = {}

    def _print_Rational(self, number: Expr) -> str:
        name = f"c{len(self.constants)}"
        self.constants[name] = Rational(number.p, number.q)
        return name

    _print_Half = _print_Integer = _print_Zero = _print_Rational

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        return f"({self._print(power.base)})**{int(power.exp)}"


def rational_function(operands: Sequence[Expr], expression: Expr) -> Callable[..., Any]:
    """A rational expression, or a list of them, as a function that is exact on Rationals."""
    printer = _RationalPrinter()
    function = sympy.lambdify(operands, expression, modules=[{}], printer=printer, docstring_limit=0)
    function.__globals__.update(printer.constants)
    return function  # type: ignore[no-any-return]


class _WorkingPrinter(MpmathPrinter):  # type: ignore[misc]
    """Calls mpmath through the context that is passed in."""

    def _module_format(self, fqn: str, register: bool = True) -> str:
        return f"context.{fqn.rpartition('.')[2]}"

    def _print_Function(self, call: Expr) -> str:
        return f"context.{type(call).__name__}({', '.join(map(self._print, call.args))})"


@frozen(eq=False, repr=False)
class Operator:
    """One primitive. A smooth one needs only a name, an expression, a spreadsheet spelling and its help."""

    name: str
    expression: Callable[..., Expr] | None = None
    """From the operands' sympy expressions. None for an operator on dates, and for one that only shapes the graph."""
    sheet: str | None = field(default=None, kw_only=True)
    """A spreadsheet function call, with `{0}` and `{1}` for the operands."""
    help: str | None = field(default=None, kw_only=True)
    """If given, the operator is a built-in function of the same name, with these `parameters`."""
    parameters: tuple[str, ...] = field(default=("x",), kw_only=True)
    domain: Callable[..., Any] | None = field(default=None, kw_only=True)
    """From the operands. It raises a RegimeError where there is no value, and gives the value where it underflows."""
    ulps: float = field(default=4, kw_only=True)
    """How many units in the last place its float form may lose, on exact operands."""
    in_floats: Callable[..., Expr] | None = field(default=None, kw_only=True)
    """An equal expression for floats, where `expression` would lose digits by cancellation."""
    tie: Callable[..., bool] | None = field(default=None, kw_only=True)
    """From the result and the operands, whether they sit on a kink or a jump."""
    rule: Callable[..., Any] | None = field(default=None, kw_only=True)
    """Its exact value, by hand, where sympy's would be wrong for us."""
    slopes: Mapping[int, Callable[..., Expr]] = field(factory=dict, kw_only=True)
    """By operand, a partial derivative by hand, where sympy's would be wrong for us."""
    arity: int = field(default=1, kw_only=True)
    is_associative: bool = field(default=False, kw_only=True)
    """Whether it takes any number of operands, as the same operation over and over."""
    first_candidate: int | None = field(default=None, kw_only=True)
    """For an operator whose result is one of its operands, where those begin."""
    takes: Kind | tuple[Kind | None, ...] | None = field(default=Kind.NUMBER, kw_only=True)
    gives: Kind | None = field(default=Kind.NUMBER, kw_only=True)
    is_strict: bool = field(default=True, kw_only=True)
    """Whether a failed operand always fails the result."""
    folds: bool = field(default=True, kw_only=True)
    """Whether a result from constants is itself a constant."""

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def operands(self) -> tuple[Expr, ...]:
        return placeholders(self.arity)

    @cached_property
    def formula(self) -> Expr:
        assert self.expression, self
        if self.expression is sympy.Add:  # Evaluating a sum imports sympy's tensors, which is 4% of a short run.
            return sympy.Add(*self.operands, evaluate=False)
        return self.expression(*self.operands)

    @cached_property
    def partials(self) -> tuple[Expr, ...]:
        """The derivative in each operand, in terms of `operands` and RESULT."""
        return tuple(
            self.slopes[index](*self.operands)
            if index in self.slopes
            else self.formula.diff(operand).subs(self.formula, RESULT)
            for index, operand in enumerate(self.operands)
        )

    @cached_property
    def in_numpy(self) -> Callable[..., Any]:
        """The operator on arrays of floats."""
        return numpy_function(self.operands, self.in_floats(*self.operands) if self.in_floats else self.formula)

    @cached_property
    def evaluate(self) -> Callable[..., Any]:
        """From the operands' values, the exact value or one to 80 digits. It raises a RegimeError where undefined."""
        function = self.rule or _derived_rule(self)
        if self.is_associative and not self.rule:
            return lambda *operands: reduce(function, operands)
        domain = self.domain
        if not domain:
            return function
        return lambda *operands: function(*operands) if (edge := domain(*operands)) is None else edge


def numpy_function(operands: Sequence[Expr], expression: Expr) -> Callable[..., Any]:
    """scipy takes long to import, so it is used only for a function that numpy lacks."""
    import numpy

    special = any(not hasattr(numpy, type(call).__name__.lower()) for call in expression.atoms(sympy.Function))
    modules = ["scipy", "numpy"] if special else [{}, numpy]
    return sympy.lambdify(operands, expression, modules=modules, docstring_limit=0)  # type: ignore[no-any-return]


def _derived_rule(op: Operator) -> Callable[..., Any]:
    formula = op.formula
    if formula.is_rational_function():
        return _exactly(rational_function(op.operands, formula), formula.is_Add)
    if formula.is_Pow and formula.base == op.operands[0] and formula.exp.is_Rational:
        exponent = Rational(formula.exp.p, formula.exp.q)
        return lambda base: numbers.power(base, exponent)
    return _approximately(op)


def _exactly(function: Callable[..., Any], is_sum: bool) -> Callable[..., Any]:
    def rule(*operands: Any) -> Any:
        if Inexact not in map(type, operands):
            return within_limits(function(*operands))
        result = function(*map(Rational, operands))
        return Inexact(0) if is_sum and numbers.cancelled(result, operands[0]) else within_limits(result, True)

    return rule


def _approximately(op: Operator) -> Callable[..., Any]:
    """By mpmath, but for the few points at which sympy finds a rational value, such as `exp(0)`."""
    operands = (sympy.Symbol("context"), *op.operands)
    function = sympy.lambdify(operands, op.formula, modules=[{}], printer=_WorkingPrinter, docstring_limit=0)

    @cache
    def special_value(point: tuple[Any, ...]) -> Rational | None:
        value = op.formula.subs(zip(op.operands, map(sympy.Rational, map(str, point)), strict=True))
        return Rational(value.p, value.q) if value.is_Rational else None

    def rule(*values: Any) -> Any:
        if all(0 <= x <= 1 and x.denominator <= 2 for x in values) and (known := special_value(values)) is not None:
            return within_limits(known, Inexact in map(type, values))
        return numbers.approximation(lambda *xs: function(numbers.working_context(), *xs), *values)

    return rule
