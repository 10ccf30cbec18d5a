"""From steps to sympy expressions, in the symbols that the caller chooses."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Generic, TypeVar

import sympy

from regime_engine.errors.evaluation import MissingCell, MissingInput
from regime_engine.names import Plain, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Inexact, Kind
from regime_engine.operators.operator import Expr
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.series import unnamed
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import is_input, is_unsettled
from regime_engine.symbolic.polynomials import rational
from regime_engine.symbolic.simplify import NOT_COMPARABLE, Algebra, Sizes, cancelled
from regime_engine.symbolic.time_limit import TooLarge, seconds_left
from regime_engine.syntax.literals import unescaped

T = TypeVar("T")
LABELS = (Kind.TEXT, Kind.DATE)
SOLVE = sympy.Function("solve")
"""From (a Lambda that is zero at the root, low, high)."""
_ON_DATES = {ops.MAKE_DATE, ops.ADD_DAYS, ops.ADD_MONTHS, ops.YEAR, ops.MONTH, ops.DAY, ops.DAYS_BETWEEN}
_DEEPEST = 40
_MOST_FAILURES = 8
"""After so many long forms in a row have failed to cancel, as a regression's slopes all do, no more are tried."""
_LONGEST_CONSTANT = 12
_LARGEST_POWER = 1_000
_FLOAT_DIGITS = 17


class KthSmallest(sympy.Function):  # type: ignore[misc]
    """From (k, values…), where a value that is left out is infinite."""

    @classmethod
    def eval(cls, rank: Expr, *values: Expr) -> Expr:
        if len(values) == 1 or (rank.is_Integer and all(value.is_comparable for value in values)):
            return sorted(values)[min(max(int(rank), 1), len(values)) - 1] if values[1:] else values[0]
        return None


class Label(sympy.Symbol):  # type: ignore[misc]
    """A text or a date. Its name is its literal."""

    @property
    def free_symbols(self) -> set[Expr]:
        return set()

    @property
    def value(self) -> Plain:
        return unescaped(self.name[1:-1]) if self.name[0] == '"' else datetime.date.fromisoformat(self.name)


class Walk(Generic[T]):
    """A subclass says which steps a form `needs`, and how to `build` it from theirs."""

    def __init__(self) -> None:
        self.forms: dict[Step, T] = {}

    def needs(self, step: Step) -> Sequence[Step]:
        raise NotImplementedError

    def build(self, step: Step, needed: Sequence[Step]) -> T:
        raise NotImplementedError

    def of(self, root: Step) -> T:
        pending: list[tuple[Step, Sequence[Step] | None]] = [(root, None)]
        while pending:
            step, needed = pending.pop()
            if step in self.forms:
                continue
            seconds_left()
            if needed is None:
                needed = self.needs(step)
                pending += [(step, needed), *((arg, None) for arg in reversed(needed))]
            else:
                self.forms[step] = self.build(step, needed)
        return self.forms[root]


class Translation(Walk[Expr]):
    """A step that has no value for any inputs has the form None, and an arm that is one is left out.

    A step that rests on no symbol is its number. With `local`, each condition is settled as it is now.
    """

    def __init__(
        self, b: Builder, roots: Iterable[Step], symbols: Mapping[Step, Expr], most: int, local: bool = False
    ) -> None:
        super().__init__()
        self.b, self.most, self.local = b, most, local
        self._symbols = symbols
        self.forms.update(symbols)
        self.sizes = Sizes()
        self._failures = 0
        self.complete = True
        """False once the form holds only near the present inputs."""
        steps = ordered(roots, lambda step: () if step in symbols or is_input(step) else step.args)
        moving = downstream([step for step in steps if not is_input(step)], symbols)
        self._fixed = {step for step in steps if not step.open}.difference(moving)

    def needs(self, step: Step) -> Sequence[Step]:
        op, args = step.op, step.args
        if self._is_plain(step):
            return ()
        if op is ops.SELECT:
            if not args[0].open and (self.local or args[0] in self._fixed):
                return () if args[0].failed else [args[1] if args[0].value else args[2]]
            arms = [arm for arm in args[1:] if not self._is_undefined(arm)]
            return args if len(arms) == 2 else arms
        if op in (ops.AFTER, ops.REQUIRE):
            return [args[1]]
        if op is ops.KTH:
            if self.local and not step.open:
                return [next(arg for arg in args[1:] if arg.value == step.value)]
            return [args[0], *(part for arg in args[1:] for part in present(self.b, arg))]
        if not any(arg.kind in LABELS and arg in self._symbols for arg in args) and (
            plain := spelled_out(self.b, step)
        ):
            return [plain]
        return () if op is ops.MEASURED or (self.local and any(arg.kind in LABELS for arg in args)) else args

    def build(self, step: Step, needed: Sequence[Step]) -> Expr:
        parts = [self.forms[arg] for arg in needed]
        if step.op is ops.UNKNOWN:
            return sympy.Symbol(f"unknown {step.bit}")  # No NAME has a space, so this cannot clash.
        if not needed:
            self.complete &= self._is_plain(step) or step.op is ops.SELECT
            return None if self._is_undefined(step) else _constant(step)
        if len(parts) == 1 and not ((step.op.expression or step.op in _ON_DATES) and tuple(needed) == step.args):
            return self.bounded(step, parts[0])
        expr = self._combined(step, parts)
        if expr is None or (step.failed and expr.has(sympy.zoo, sympy.nan, sympy.I)):
            return None
        if step in self._fixed and (expr.has(sympy.Float, SOLVE) or self.sizes[expr].pieces > _LONGEST_CONSTANT):
            return _constant(step)
        return self.bounded(step, expr)

    def bounded(self, step: Step, expr: Expr) -> Expr:
        """The form to keep for a step. Past the size limit it must cancel to something smaller."""
        if expr is None or self._fits(expr):
            return expr
        self._failures += 1
        if self._failures > _MOST_FAILURES or not self._fits(smaller := cancelled(expr)):
            raise TooLarge
        self._failures = 0
        return smaller

    def _fits(self, expr: Expr) -> bool:
        return self.sizes[expr].pieces <= self.most and self.sizes[expr].depth <= _DEEPEST

    def _is_plain(self, step: Step) -> bool:
        """Whether its value says all there is to say. That of `sqrt(2)` does not."""
        is_inexact = type(step.value) is Inexact and not is_input(step)
        return step.op in (ops.CONSTANT, ops.FAIL) or (step in self._fixed and not is_inexact)

    def _is_undefined(self, step: Step) -> bool:
        if step.failed and self._is_plain(step):
            self.complete &= not (is_unsettled(step) or isinstance(step.value, MissingInput | MissingCell))
            return True
        return False

    def _combined(self, step: Step, parts: list[Expr]) -> Expr:
        op = step.op
        if op is ops.SELECT:
            return _choice(*parts)
        if any(part is None for part in parts):
            return None
        if all(isinstance(part, Label) for part in parts):
            return _constant(step)
        if op is ops.KTH:
            return KthSmallest(
                parts[0], *(_choice(*pair, sympy.oo) for pair in zip(parts[1::2], parts[2::2], strict=True))
            )
        if op is ops.ROOT:
            variable = self.of(self.b.unknown(step.bit.bit_length() - 1))
            return _root(variable, *parts)
        if op is ops.POWER and _is_costly_power(*parts):
            return _constant(step) if step in self._fixed else sympy.UnevaluatedExpr(parts[0]) ** parts[1]
        if op in _ON_DATES:
            return sympy.Function(op.name)(*parts)
        assert op.expression, op
        try:
            return op.expression(*parts)
        except NOT_COMPARABLE:
            return None


def _root(x: Expr, residual: Expr, low: Expr, high: Expr) -> Expr:
    """An equation that is linear, once its fractions are cleared, has the same formula whatever the bracket."""
    with suppress(TooLarge):
        algebra = Algebra(residual, {})
        match algebra.equations(x):
            case [(part, [constant, slope])] if part == x:
                return algebra.written(-constant / slope)
    return SOLVE(sympy.Lambda(x, residual), low, high)


def _is_costly_power(base: Expr, exponent: Expr) -> bool:
    """Whether sympy would raise the number in front of the base to a huge power."""
    return bool(exponent.is_Rational and abs(exponent) > _LARGEST_POWER and abs(base.as_coeff_Mul()[0]) != 1)


def _constant(step: Step) -> Expr:
    value = step.value
    if isinstance(value, Fraction) and type(value) is Inexact:
        return sympy.Float(rational(value), _FLOAT_DIGITS)
    return literal(value) if isinstance(value, Fraction | bool | str | datetime.date) else None


def literal(value: Plain) -> Expr:
    if isinstance(value, bool):
        return sympy.true if value else sympy.false
    return rational(value) if isinstance(value, Fraction) else Label(written(value))


def _choice(condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
    if condition is None or if_true is None or if_false is None:
        return None if condition is None else if_false if if_true is None else if_true
    if all(isinstance(arm, sympy.Expr) for arm in (if_true, if_false)):
        others = if_false.args if if_false.is_Piecewise else [(if_false, True)]
        try:
            return sympy.Piecewise((if_true, condition), *others)
        except NOT_COMPARABLE:  # sympy has opened a choice inside the condition. Step by step, it has none to open.
            raise TooLarge from None
    if if_true is sympy.true:
        return sympy.Or(condition, if_false)
    if if_false is sympy.true:
        return sympy.Or(sympy.Not(condition), if_true)
    return sympy.Or(sympy.And(condition, if_true), sympy.And(sympy.Not(condition), if_false))


def spelled_out(b: Builder, step: Step) -> Step | None:
    """The same value in operators that algebra has a form for, or None if the step's own will do."""
    if step.op is ops.ROUND:
        return _rounded(b, step.args[0], step.args[1], step.rounding.mode)
    if step.op is ops.POSITION:
        wanted, *values = step.args
        place = b.number(len(values))
        for index in reversed(range(len(values) - 1)):
            there, value = present(b, values[index])
            place = b.select(b.both(there, b.compare("==", wanted, value)), b.number(index + 1), place)
        return place
    if step.op in (ops.NAMED, ops.SELECT, ops.AFTER, ops.REQUIRE):
        return None
    for index, arg in enumerate(step.args):  # A choice between texts or dates moves outside what reads it.
        if arg.kind in LABELS and (choice := unnamed(arg)).op is ops.SELECT:
            arms = (b.rebuild(step, [*step.args[:index], arm, *step.args[index + 1 :]]) for arm in choice.args[1:])
            return b.select(choice.args[0], *arms)
    return None


def present(b: Builder, element: Step) -> tuple[Step, Step]:
    """When an element that a `where` may leave out is there, and its value then."""
    if element is b.absent:
        return b.false, b.zero
    if element.op is ops.SELECT and element.args[2] is b.absent:
        return element.args[0], element.args[1]
    return b.true, element


def _rounded(b: Builder, number: Step, step: Step, mode: str) -> Step:
    def whole(size: Step) -> Step:
        if not mode.startswith("half"):
            return b.make(ops.FLOOR if mode == "down" else ops.CEIL, size)
        up = b.make(ops.FLOOR, b.add(size, b.number(HALF)))
        if mode == "half_up":
            return up
        even = b.multiply(b.number(2), b.make(ops.FLOOR, b.multiply(up, b.number(HALF))))
        return b.select(b.compare("==", up, b.add(size, b.number(HALF))), even, up)

    steps = b.divide(number, step)
    return b.multiply(step, b.select(b.compare("<", number, b.zero), b.negate(whole(b.negate(steps))), whole(steps)))
