from fractions import Fraction
from random import Random

import pytest
import sympy

from regime_engine.calculus.gradient import partial
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import REAL, VARIES, Variable
from tests.support import regime
from tests.symbolic.generating import DECLARATIONS, INPUTS, evaluated, formula, named_value, point

ARITIES = dict.fromkeys([ops.ADD, ops.MIN, ops.MAX], 3)
ARITIES |= dict.fromkeys([ops.MULTIPLY, ops.DIVIDE, ops.POWER, *ops.COMPARISONS], 2)


def close(value):
    return pytest.approx(float(value), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("op", [op for op in ops.ALL if op.expression and op is not ops.NOT], ids=repr)
def test_an_operator_and_its_partials_agree_with_sympy(op):
    random, b, tested = Random(op.name), Builder(), 0
    xs = sympy.symbols(f"x:{ARITIES.get(op, 1)}", real=True)
    expr = op.expression(*xs)
    for _ in range(12):
        values = [Fraction(random.randint(-150, 250), 101) for _ in xs]
        args = [
            b.named(Variable(Ref(x.name), is_input=True), b.number(v), REAL | VARIES)
            for x, v in zip(xs, values, strict=True)
        ]
        step, at = b.make(op, *args), dict(zip(xs, map(sympy.Rational, values), strict=True))
        if step.failed:
            continue
        tested += 1
        if step.kind is Kind.TRUTH:
            assert step.value is bool(expr.subs(at))
            continue
        assert float(step.value) == close(expr.subs(at))
        for index, x in enumerate(xs if op not in (ops.FLOOR, ops.CEIL) else ()):
            assert float(partial(b, step, index).value) == close(expr.diff(x).subs(at))
    assert tested


@pytest.mark.parametrize("seed", range(40))
def test_a_closed_form_gives_what_a_run_gives_at_other_inputs(seed):
    random = Random(seed)
    model = regime(f"{DECLARATIONS}output y = {formula(random)}\noutput mixed = derivative(derivative(y, a), b)")
    value, mixed = model.closed_form("y").python(), model.closed_form("y", wrt=["a", "b"]).python()
    for values in (point(random) for _ in range(3)):
        assert evaluated(value, values) == close(model.set(values).value("y"))
        assert evaluated(mixed, values) == close(model.set(values).value("mixed"))


@pytest.mark.parametrize("seed", range(40))
def test_a_slope_formula_gives_the_slope(seed):
    effects = regime(f"{DECLARATIONS}output y = a + {formula(Random(seed))}").sensitivity().sensitivities
    smooth = [effect for effect in effects if effect.derivative is not None]
    assert [evaluated(effect.formula, INPUTS) for effect in smooth] == [close(effect.derivative) for effect in smooth]
    assert [named_value(e.named.to_dict()) for e in smooth] == [close(effect.derivative) for effect in smooth]


@pytest.mark.parametrize("seed", range(15))
def test_solve_finds_an_input_that_gives_a_reachable_target(seed):
    random = Random(seed)
    model = regime(f"{DECLARATIONS}output y = 5 * a + {formula(random, 2)}")
    target = model.set(a=point(random)["a"]).value("y").value
    solution = model.solve("y", Fraction(target), for_="a")
    assert float(model.set(a=solution.value).value("y")) == close(target)
    assert solution.formula is None or evaluated(solution.formula, INPUTS) == close(solution.value)
