"""Holds `diff` to Shapley's definition, with every mix written out as a regime of its own and simply run."""

import random
from fractions import Fraction
from functools import cache
from itertools import permutations

import pytest

from tests.support import regime

# Each value has several declarations, and reads only those above it, so that every mix has a result.
VERSIONS = {
    "n": [f"option n in [2, 3] = {n}" for n in (2, 3)],
    "twice": ["fn twice(x) = 2 * x", "fn twice(x) = x + x * x"],
    "a": [f"param a = {value} +/- 0.5" for value in ("1.5", "2", "4.25", "match n { 2: 1, 3: 5 }")],
    "b": ["param b = 1", "param b = 3", "param b = 2.5", "let b = a / 2 + 1"],
    "xs": ["let xs = [a, b, 2]", "let xs = [b, 1, a * a]", "let xs = [i * b for i in 1..n]"],
    "r": [f"let r[i in 0..{last}] = if i == 0 then a else r[i - 1] * b" for last in ("2", "n", "3")],
    "c": ["let c = round(twice(a) / b, 0.1)", "let c = if a > b then a else twice(b)", "let c = median(xs)"],
    "d": [
        "let d = sum(x for x in xs where x > 1.75)",
        "let d = sum(i * c for i in 1..floor(b))",
        "let d = c with (a = a + 1)",
        "let d = max(c, last(r))",
    ],
    "e": ["let e = sd(a * a * b)", "let e = derivative(last(r), a)", "let e = sqrt(c + d)", "let e = c with (n = 3)"],
}
RESULT = "output y = n + a * b + c * d + e + sum(xs) + sum(r) + twice(b)"


def text_of(declarations):
    return "\n".join([*declarations.values(), RESULT])


@pytest.mark.parametrize("seed", range(20))
def test_shapley_values(seed):
    chance = random.Random(seed)
    first = {name: chance.choice(versions) for name, versions in VERSIONS.items()}
    changed = chance.sample(sorted(VERSIONS), chance.choice([3, 5, 6]))
    second = {name: chance.choice([other for other in VERSIONS[name] if other != first[name]]) for name in changed}

    @cache
    def result(made):
        return Fraction(regime(text_of(first | {name: second[name] for name in made})).value("y").value)

    orders = list(permutations(changed))
    expected = dict.fromkeys(changed, Fraction(0))
    for order in orders:
        for place, name in enumerate(order):
            expected[name] += (result(frozenset(order[: place + 1])) - result(frozenset(order[:place]))) / len(orders)
    diff = regime(text_of(first)).diff(regime(text_of(first | second)))
    found = {contribution.name: contribution.contribution for contribution in diff.contributions}
    assert found.keys() == expected.keys()
    assert all(abs(found[name] - expected[name]) < 1e-40 for name in changed)
    assert sum(found.values()) == diff.change
