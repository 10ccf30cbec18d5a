"""Each step as a rational function of atoms, with the test of where it has a value.

Roots, exponentials and logarithms are broken up so that their laws become cancellations. They are taken of magnitudes,
which makes each law hold whatever the signs: `ln(a * b)` is `ln|a| + ln|b|` wherever it has a value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Inexact, Kind
from regime_engine.operators.operator import Expr, Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body
from regime_engine.steps.step import Step
from regime_engine.symbolic.free_inputs import is_unsettled
from regime_engine.symbolic.polynomials import factored, raised, rational, terms, total
from regime_engine.symbolic.proofs.atoms import ONE, ZERO, Atoms, Test, coefficient, factors, without_coefficient
from regime_engine.symbolic.time_limit import TooLarge
from regime_engine.symbolic.translation import LABELS, Walk, present, spelled_out


class NewRoot(Exception):
    """A base needs a root of a higher degree than the one in use, so the work must start again."""


class Form(NamedTuple):
    value: Any
    """An expression, or a Test for a truth value. It means nothing where the step has no value."""
    defined: Test = True


NOWHERE = Form(ZERO, False)
_MANY_INPUTS, _LONG_COLUMN = 1_000, 100
_LARGEST_PRIME, _LARGEST_EXPONENT = 10_000, 10**6


class NormalForm(Walk[Form]):
    def __init__(self, b: Builder, atoms: Atoms, inputs: Mapping[Step, object]) -> None:
        super().__init__()
        self.b, self.atoms, self.inputs = b, atoms, inputs
        self.roots: list[Step] = []

    def holds(self, step: Step) -> Test:
        """That a condition has a value, and is true."""
        form = self.of(step)
        return self.atoms.all([form.defined, self._truth(form)])

    def needs(self, step: Step) -> Sequence[Step]:
        op, args = step.op, step.args
        if step in self.inputs or _is_constant(step) or is_unsettled(step) or self._is_long_statistic(step):
            return ()
        if op is ops.ROOT:
            return args[1:]
        if op is ops.KTH:
            return [args[0], *(part for arg in args[1:] for part in present(self.b, arg))]
        plainer = spelled_out(self.b, step)
        return [plainer] if plainer else args

    def build(self, step: Step, needed: Sequence[Step]) -> Form:
        atoms, op, forms = self.atoms, step.op, [self.forms[arg] for arg in needed]
        if step in self.inputs:
            return Form(atoms.value("input", self.inputs[step]))
        if not needed:
            return self._leaf(step)
        if op is ops.SELECT:
            return self._selected(step, *forms)
        defined = atoms.all(form.defined for form in forms)
        if defined is False:
            return NOWHERE
        if op is ops.ROOT:
            return self._root(step, defined)
        if op in (ops.NAMED, ops.AFTER) or (op is not ops.KTH and tuple(needed) != step.args):
            return Form(forms[-1].value, defined)
        if op not in _RULES or any(arg.kind in LABELS for arg in needed):
            return Form(self._opaque(step), defined)
        values = [
            self._truth(form) if arg.kind is Kind.TRUTH else form.value for arg, form in zip(needed, forms, strict=True)
        ]
        try:
            form = _RULES[op](atoms, *values)
            value = atoms.reduced(form.value) if isinstance(form.value, sympy.Expr) else form.value
        except TooLarge:
            return Form(self._opaque(step), defined)
        return Form(value, atoms.all([defined, form.defined]))

    def is_root(self, root: Step, candidate: Step) -> Test:
        """That the candidate lies in the root's bracket and satisfies its equation."""
        residual, low, high = root.args
        inside = body(residual, root.bit)
        new = {inside[0]: candidate} if inside else {}
        for step in inside[1:]:
            new[step] = self.b.rebuild(step, [new.get(arg, arg) for arg in step.args])
        comparisons = [
            ("<=", low, candidate),
            ("<=", candidate, high),
            ("==", new.get(residual, residual), self.b.zero),
        ]
        return self.atoms.all([self.holds(self.b.compare(*comparison)) for comparison in comparisons])

    def _root(self, step: Step, bracketed: Test) -> Form:
        self.roots.append(step)
        value, known = self._opaque(step), len(self.forms)
        self.forms[step] = Form(value)
        defined = self.atoms.all([bracketed, self.is_root(step, step)])
        while len(self.forms) > known:  # These were made as if the root always had a value.
            self.forms.popitem()
        return Form(value, defined)

    def _leaf(self, step: Step) -> Form:
        if is_unsettled(step) or type(step.value) is Inexact or (self._is_long_statistic(step) and step.live):
            return Form(self._opaque(step))
        if step.failed:
            return NOWHERE
        return Form(
            rational(step.value)
            if isinstance(step.value, Fraction)
            else step.value
            if step.kind is Kind.TRUTH
            else ZERO
        )

    def _is_long_statistic(self, step: Step) -> bool:
        """Where there are too many inputs for a variable each, a statistic of a long column is taken as a whole."""
        return len(self.inputs) > _MANY_INPUTS and len(step.args) > _LONG_COLUMN

    def _opaque(self, step: Step) -> Expr:
        """A value that nothing is known of, except that it equals itself."""
        return self.atoms.value("opaque", step)

    def _truth(self, form: Form) -> Test:
        return self.atoms.negative(form.value) if isinstance(form.value, sympy.Expr) else form.value

    def _selected(self, step: Step, condition: Form, if_true: Form, if_false: Form) -> Form:
        atoms, test = self.atoms, self._truth(condition)
        defined = atoms.all([condition.defined, atoms.either(test, if_true.defined, if_false.defined)])
        if False in (if_true.defined, if_false.defined):
            return Form((if_false if if_true.defined is False else if_true).value, defined)
        if step.kind is Kind.TRUTH:
            return Form(atoms.either(test, self._truth(if_true), self._truth(if_false)), defined)
        return Form(atoms.choice(test, if_true.value, if_false.value), defined)


def _is_constant(step: Step) -> bool:
    """A number that is only known to so many digits is not one, and nor is a comparison with it."""
    if step.live or (step.failed and step.args):
        return False
    rounded = step.args if step.op in ops.COMPARISONS else [step]
    return not any(type(part.value) is Inexact for part in rounded)


def _positive(atoms: Atoms, x: Expr) -> Test:
    return atoms.opposite(atoms.any([atoms.negative(x), atoms.zero(x)]))


def _equal(atoms: Atoms, x: Any, y: Any) -> Form:
    return Form(
        atoms.zero(atoms.added([x, -y])) if isinstance(x, sympy.Expr) else atoms.either(x, y, atoms.opposite(y))
    )


def _power(atoms: Atoms, base: Expr, exponent: Expr) -> Form:
    finite = atoms.opposite(atoms.all([atoms.zero(base), atoms.negative(exponent)]))
    if finite is False:
        return NOWHERE
    if exponent.is_Integer:
        return Form(raised(base, int(exponent)), finite)
    real = atoms.opposite(atoms.negative(base))
    if exponent.is_Rational:
        return Form(_fractional_power(atoms, base, coefficient(exponent)), atoms.all([finite, real]))
    real = real is True or atoms.any([real, _is_whole(atoms, exponent)])
    return Form(_general_power(atoms, base, exponent), atoms.all([finite, real]))


def _kth(atoms: Atoms, rank: Expr, *parts: Any) -> Form:
    elements = [(there, factored(value)) for there, value in zip(parts[::2], parts[1::2], strict=True)]
    return Form(
        atoms.value(
            "kth",
            rank,
            *(part for pair in sorted(elements, key=lambda e: sympy.default_sort_key(e[1])) for part in pair),
        )
    )


def _normal_cdf(atoms: Atoms, x: Expr) -> Expr:
    if coefficient(x) <= 0:
        return total([ONE, -_normal_cdf(atoms, -x)]) if x else rational(HALF)
    undone = atoms.lone(x, "quantile")
    return undone.args[0] if undone else atoms.value("cdf", factored(x))


def _normal_quantile(atoms: Atoms, p: Expr) -> Form:
    rest = total([ONE, -p])
    defined = atoms.all([_positive(atoms, p), _positive(atoms, rest)])
    sign, p = (ONE, p) if coefficient(total([p, -rest])) >= 0 else (-ONE, rest)
    undone = atoms.lone(p, "cdf")
    return Form(sign * (undone.args[0] if undone else atoms.value("quantile", factored(p))), defined)


def _bases(atoms: Atoms, expr: Expr) -> Iterator[tuple[Expr, Fraction]]:
    """Powers whose product is the expression's magnitude."""
    size, powers = factors(factored(expr))
    for whole, side in ((abs(size.numerator), 1), (size.denominator, -1)):
        for prime, power in sympy.factorint(whole, limit=_LARGEST_PRIME, use_rho=False, use_pm1=False).items():
            yield rational(int(prime)), Fraction(side * int(power))
    for base, power in powers.items():
        if root := atoms.lone(base, "root"):
            yield root.args[0], Fraction(power, root.args[1])
        elif not atoms.lone(base, "sign"):
            yield atoms.magnitude(base), Fraction(power)


def _fractional_power(atoms: Atoms, expr: Expr, exponent: Fraction) -> Expr:
    if not expr:
        return ZERO
    return atoms.reduced(sympy.Mul(*(_through_root(atoms, base, k * exponent) for base, k in _bases(atoms, expr))))


def _through_root(atoms: Atoms, base: Expr, exponent: Fraction) -> Expr:
    if exponent.denominator == 1:
        return raised(base, exponent.numerator)
    degree = atoms.degrees.setdefault(base, exponent.denominator)
    if degree % exponent.denominator:
        atoms.degrees[base] = math.lcm(degree, exponent.denominator)
        raise NewRoot
    return atoms.value("root", base, degree, power=(degree, base)) ** int(exponent * degree)


def _logarithm(atoms: Atoms, expr: Expr) -> Expr:
    def of(base: Expr) -> Expr:
        undone = atoms.lone(base, "exp")
        return undone.args[0] if undone else atoms.value("ln", base)

    return total(rational(power) * of(base) for base, power in _bases(atoms, expr)) if expr else ZERO


def _exponential(atoms: Atoms, expr: Expr) -> Expr:
    result = ONE
    for term in terms(expr):
        times, rest = coefficient(term), without_coefficient(term)
        if max(abs(times.numerator), times.denominator) > _LARGEST_EXPONENT:
            times, rest = Fraction(1 if times > 0 else -1), rational(abs(times)) * rest
        undone = atoms.lone(rest, "ln")
        result *= _through_root(atoms, undone.args[0] if undone else atoms.value("exp", rest), times)
    return atoms.reduced(result)


def _is_whole(atoms: Atoms, expr: Expr) -> Test:
    rest = total(term for term in terms(expr) if not term.is_Integer)
    return not rest if rest.is_Rational else atoms.test("whole", rest if coefficient(rest) > 0 else -rest)


def _alternating(atoms: Atoms, exponent: Expr) -> Expr:
    """-1 to a whole power. If each term of the exponent is whole too, that is the product of their signs."""

    def sign(whole: Expr) -> Expr:
        return atoms.sign(whole.is_Rational or atoms.test("odd", whole))

    units = {term / coefficient(term).numerator: coefficient(term).numerator % 2 for term in terms(exponent)}
    each = atoms.reduced(sympy.Mul(*(sign(unit) ** power for unit, power in units.items())))
    return atoms.choice(atoms.all(_is_whole(atoms, unit) for unit in units), each, sign(exponent))


def _general_power(atoms: Atoms, base: Expr, exponent: Expr) -> Expr:
    """A negative base has only whole powers, whose sign alternates, and zero has only 0 and 1."""
    size = _exponential(atoms, atoms.reduced(exponent * _logarithm(atoms, base)))
    below, vanishes = atoms.negative(base), atoms.zero(base)
    sign = ONE if below is False else atoms.choice(below, _alternating(atoms, exponent), ONE)
    at_zero = ZERO if vanishes is False else atoms.choice(atoms.zero(exponent), ONE, ZERO)
    return atoms.choice(vanishes, at_zero, size * sign)


_RULES: dict[Operator, Callable[..., Form]] = {
    ops.NOT: lambda a, x: Form(a.opposite(a.negative(x) if isinstance(x, sympy.Expr) else x)),
    ops.EQUAL: _equal,
    ops.LESS: lambda a, x, y: Form(a.negative(a.added([x, -y]))),
    ops.AT_MOST: lambda a, x, y: Form(a.opposite(a.negative(a.added([y, -x])))),
    ops.ADD: lambda a, *xs: Form(a.added(xs)),
    ops.NEGATE: lambda a, x: Form(-x),
    ops.MULTIPLY: lambda a, x, y: Form(x * y),
    ops.DIVIDE: lambda a, x, y: Form(x / y, a.opposite(a.zero(y))) if y else NOWHERE,
    ops.POWER: _power,
    ops.SQRT: lambda a, x: _power(a, x, rational(HALF)),
    ops.EXP: lambda a, x: Form(_exponential(a, x)),
    ops.LN: lambda a, x: Form(_logarithm(a, x), _positive(a, x)),
    ops.ABS: lambda a, x: Form(a.magnitude(x)),
    ops.NORMAL_PDF: lambda a, x: Form(_exponential(a, x * x / rational(-2)) * a.value("opaque", "1 / sqrt(2 pi)")),
    ops.NORMAL_CDF: lambda a, x: Form(_normal_cdf(a, x)),
    ops.NORMAL_QUANTILE: _normal_quantile,
    ops.FLOOR: lambda a, x: Form(a.floor(x)),
    ops.CEIL: lambda a, x: Form(-a.floor(-x)),
    ops.MAX: lambda a, *xs: Form(a.largest(xs)),
    ops.MIN: lambda a, *xs: Form(-a.largest(-x for x in xs)),
    ops.KTH: _kth,
}
