"""The answer of `regime solve` as a formula in the other inputs, where it has one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

import sympy

from regime_engine import limits
from regime_engine.names import Ref
from regime_engine.operators.operator import Expr
from regime_engine.runtime.session import Session
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.closed_forms import StepwiseForm
from regime_engine.symbolic.free_inputs import is_input, is_real_input
from regime_engine.symbolic.polynomials import rational, total
from regime_engine.symbolic.simplify import Algebra, Sizes, is_arithmetic, readable
from regime_engine.symbolic.time_limit import within
from regime_engine.symbolic.translation import SOLVE, Translation

_MOST_PIECES, _MOST_STEPS = 600, 20_000
_TIME_SHARE = 0.3
_DIGITS = 30
_AGREEMENT = Fraction(1, 10**12)


def inverse(session: Session, result: Step, unknown: Ref, target: Fraction) -> StepwiseForm | None:
    """The session's case holds the answer. The formula is for the arms taken there, and is checked against it."""
    steps = ordered([result], lambda step: () if is_input(step) else step.args)
    symbols = {step: sympy.Symbol(str(step.variable.ref)) for step in steps if is_real_input(session, step)}
    values = {symbol: step.value for step, symbol in symbols.items()}
    x = sympy.Symbol(str(unknown))

    def find() -> Expr:
        expr = Translation(session.b, [result], symbols, _MOST_PIECES, local=True).of(result)
        for candidate in _solutions(_on_present_arms(expr, x, values), rational(target), x, values):
            value = _value(candidate, values)
            if value.is_real and abs(value - rational(values[x])) <= rational((abs(values[x]) or 1) * _AGREEMENT):
                tidy = readable(candidate, values)
                return tidy if Sizes()[tidy].pieces <= _MOST_PIECES else None
        return None

    found = within(limits.SYMBOLIC_SECONDS * _TIME_SHARE, find) if x in values and len(steps) < _MOST_STEPS else None
    if found is None:
        return None
    return StepwiseForm(found, names={s.name: step for step, s in symbols.items() if s in found.free_symbols})


def _value(expr: Expr, values: Mapping[Expr, Fraction]) -> Expr:
    return expr.xreplace({symbol: sympy.Float(rational(value), _DIGITS) for symbol, value in values.items()}).evalf(
        _DIGITS
    )


def _on_present_arms(expr: Expr, x: Expr, values: Mapping[Expr, Fraction]) -> Expr:
    def arm(choice: Expr) -> Expr:
        arms = (choice.args[0], -choice.args[0]) if isinstance(choice, sympy.Abs) else choice.args
        return (min if isinstance(choice, sympy.Min) else max)(arms, key=lambda arm: _value(arm, values))

    if expr.has(SOLVE):
        return expr
    return expr.replace(lambda part: isinstance(part, sympy.Max | sympy.Min | sympy.Abs) and part.has(x), arm)


def _solutions(expr: Expr, target: Expr, x: Expr, values: Mapping[Expr, Fraction]) -> Iterator[Expr]:
    """Undoes the expression from the outside in. Some candidates are spurious, so each has to be checked."""
    if expr == x:
        yield target
        return
    for inner, value in _undone(expr, target, x, values):
        yield from _solutions(inner, value, x, values)


def _undone(expr: Expr, target: Expr, x: Expr, values: Mapping[Expr, Fraction]) -> list[tuple[Expr, Expr]]:
    """Simpler equations, of which one holds if `expr == target` does."""
    holding = [arg for arg in expr.args if arg.has(x)]
    if expr.func == SOLVE and len(holding) == 1:
        return [(expr.args[0](target), sympy.S.Zero)]
    if is_arithmetic(expr) and expr.count(x) > 1 and (found := _by_coefficients(expr - target, x, values)):
        return found
    if len(holding) != 1:
        return []
    [inner] = holding
    if expr.is_Add or expr.is_Mul:
        rest = expr.func(*(arg for arg in expr.args if arg is not inner))
        return [(inner, target - rest if expr.is_Add else target / rest)]
    if expr.is_Pow and inner is expr.base:
        return [(inner, sign * (side * target) ** (1 / expr.exp)) for sign, side in ((1, 1), (-1, 1), (-1, -1))]
    if expr.is_Pow:
        return [(inner, sympy.log(target) / sympy.log(expr.base))]
    undo = {sympy.exp: sympy.log, sympy.log: sympy.exp, sympy.erf: sympy.erfinv, sympy.erfinv: sympy.erf}.get(expr.func)
    return [(inner, undo(target))] if undo else []


def _by_coefficients(expr: Expr, x: Expr, values: Mapping[Expr, Fraction]) -> list[tuple[Expr, Expr]]:
    """Where the numerator is linear or quadratic in the one part that holds x. Higher roots are not worth reading."""
    algebra, found = Algebra(expr, values), []
    for part, (c, b, *squared) in filter(None, algebra.equations(x)):
        if not squared:
            found.append((part, algebra.written(-c / b)))
        else:
            middle = -b / (2 * squared[0])
            root = sympy.sqrt(algebra.written(total([middle**2, -c / squared[0]])))
            found += [(part, algebra.written(middle) + sign * root) for sign in (1, -1)]
    return found
