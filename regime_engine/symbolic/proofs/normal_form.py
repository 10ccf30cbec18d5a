"""Each step as a rational function of atoms, with the test of where it has a value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import HALF, Inexact, Kind
from regime_engine.operators.operator import Operator
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import body
from regime_engine.steps.step import Step
from regime_engine.symbolic.proofs.atoms import Atoms, Test
from regime_engine.symbolic.proofs.powers import exponential, fractional_power, general_power, is_whole, logarithm
from regime_engine.symbolic.proofs.sums import added
from regime_engine.symbolic.ratios import ONE, ZERO, Ratio, number
from regime_engine.symbolic.symbols import is_unsettled
from regime_engine.symbolic.time_limit import TooLarge
from regime_engine.symbolic.walking import LABELS, Walk, present, spelled_out


class Form(NamedTuple):
    value: Any
    """A Ratio, or a Test for a truth value. It means nothing where the step has no value."""
    defined: Test = True


NOWHERE = Form(ZERO, False)
MANY_INPUTS = 1_000
_LONG_COLUMN = 100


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
        if step in self.inputs or _is_constant(step) or is_unsettled(step) or self._is_crowd(step):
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
            value = atoms.reduced(form.value) if isinstance(form.value, Ratio) else form.value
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
        if is_unsettled(step) or type(step.value) is Inexact or (self._is_crowd(step) and step.live):
            return Form(self._opaque(step))
        if step.failed:
            return NOWHERE
        return Form(
            number(step.value) if isinstance(step.value, Fraction) else step.value if step.kind is Kind.TRUTH else ZERO
        )

    def _is_crowd(self, step: Step) -> bool:
        """Where there are too many inputs for a variable each, a statistic of a long column is taken as a whole."""
        return len(self.inputs) > MANY_INPUTS and len(step.args) > _LONG_COLUMN

    def _opaque(self, step: Step) -> Ratio:
        """A value that nothing is known of, except that it equals itself."""
        return self.atoms.value("opaque", step)

    def _truth(self, form: Form) -> Test:
        return self.atoms.negative(form.value) if isinstance(form.value, Ratio) else form.value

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


def _positive(atoms: Atoms, x: Ratio) -> Test:
    return atoms.opposite(atoms.any([atoms.negative(x), atoms.zero(x)]))


def _equal(atoms: Atoms, x: Any, y: Any) -> Form:
    return Form(atoms.zero(added(atoms, [x, -y])) if isinstance(x, Ratio) else atoms.either(x, y, atoms.opposite(y)))


def _power(atoms: Atoms, base: Ratio, exponent: Ratio) -> Form:
    finite = atoms.opposite(atoms.all([atoms.zero(base), atoms.negative(exponent)]))
    if finite is False:
        return NOWHERE
    if not exponent.factors and exponent.coefficient.denominator == 1:
        return Form(base**exponent.coefficient.numerator, finite)
    real = atoms.opposite(atoms.negative(base))
    if not exponent.factors:
        return Form(fractional_power(atoms, base, exponent.coefficient), atoms.all([finite, real]))
    real = real is True or atoms.any([real, is_whole(atoms, exponent)])
    return Form(general_power(atoms, base, exponent), atoms.all([finite, real]))


def _kth(atoms: Atoms, rank: Ratio, *parts: Any) -> Form:
    elements = [(there, value.factored()) for there, value in zip(parts[::2], parts[1::2], strict=True)]
    return Form(
        atoms.value("kth", rank, *(part for pair in sorted(elements, key=lambda e: hash(e[1])) for part in pair))
    )


def _normal_cdf(atoms: Atoms, x: Ratio) -> Ratio:
    if x.coefficient <= 0:
        return ONE - _normal_cdf(atoms, -x) if x else number(HALF)
    undone = atoms.lone(x, "quantile")
    return undone.args[0] if undone else atoms.value("cdf", x.factored())


def _normal_quantile(atoms: Atoms, p: Ratio) -> Form:
    defined = atoms.all([_positive(atoms, p), _positive(atoms, ONE - p)])
    sign, p = (ONE, p) if (p - number(HALF)).coefficient >= 0 else (-ONE, ONE - p)
    undone = atoms.lone(p, "cdf")
    return Form(sign * (undone.args[0] if undone else atoms.value("quantile", p.factored())), defined)


_RULES: dict[Operator, Callable[..., Form]] = {
    ops.NOT: lambda a, x: Form(a.opposite(a.negative(x) if isinstance(x, Ratio) else x)),
    ops.EQUAL: _equal,
    ops.LESS: lambda a, x, y: Form(a.negative(added(a, [x, -y]))),
    ops.AT_MOST: lambda a, x, y: Form(a.opposite(a.negative(added(a, [y, -x])))),
    ops.ADD: lambda a, *xs: Form(added(a, xs)),
    ops.NEGATE: lambda a, x: Form(-x),
    ops.MULTIPLY: lambda a, x, y: Form(x * y),
    ops.DIVIDE: lambda a, x, y: Form(x / y, a.opposite(a.zero(y))) if y else NOWHERE,
    ops.POWER: _power,
    ops.SQRT: lambda a, x: _power(a, x, number(HALF)),
    ops.EXP: lambda a, x: Form(exponential(a, x)),
    ops.LN: lambda a, x: Form(logarithm(a, x), _positive(a, x)),
    ops.ABS: lambda a, x: Form(a.magnitude(x)),
    ops.NORMAL_PDF: lambda a, x: Form(exponential(a, x * x / number(-2)) * a.value("opaque", "1 / sqrt(2 pi)")),
    ops.NORMAL_CDF: lambda a, x: Form(_normal_cdf(a, x)),
    ops.NORMAL_QUANTILE: _normal_quantile,
    ops.FLOOR: lambda a, x: Form(a.floor(x)),
    ops.CEIL: lambda a, x: Form(-a.floor(-x)),
    ops.MAX: lambda a, *xs: Form(a.largest(xs)),
    ops.MIN: lambda a, *xs: Form(-a.largest(-x for x in xs)),
    ops.KTH: _kth,
}
