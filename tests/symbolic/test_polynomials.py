import math
from random import Random

import pytest
import sympy

from regime_engine.symbolic.polynomials import factored, normal, split, terms, total

x, y, z = sympy.symbols("x y z")


def rational_function(random, depth):
    """In our form, and as sympy writes it unaided."""
    if not depth:
        return (random.choice([x, y, z, sympy.Rational(-2, 3), sympy.Integer(2)]),) * 2
    (a, plain_a), (b, plain_b) = (rational_function(random, depth - 1) for _ in range(2))
    choices = [(total([a, b]), plain_a + plain_b), (total([a, -b]), plain_a - plain_b), (a * b, plain_a * plain_b)]
    return random.choice(choices + [(a / b, plain_a / plain_b)] * bool(b))


@pytest.mark.parametrize("seed", range(40))
def test_each_form_has_the_value_of_the_plain_expression(seed):
    ours, plain = rational_function(Random(seed), 4)
    point = {x: sympy.Rational(17, 13), y: sympy.Rational(-5, 101), z: sympy.Rational(31, 7)}
    above, below = split(ours)
    for form in (ours, normal(ours), factored(ours), sympy.Add(*terms(ours)), above / below):
        assert form.xreplace(point) == plain.xreplace(point)


def test_what_cancels_is_never_multiplied_out():
    index = math.prod(1 + rate for rate in sympy.symbols("r:60"))
    assert total([index * x / (1 + x), index / (1 + x), -index]) == 0


def test_equal_products_have_one_spelling():
    assert normal((2 * x - 2 * y) * z) == normal(-2 * z * (y - x)) == normal(2 * x * z - 2 * y * z)
