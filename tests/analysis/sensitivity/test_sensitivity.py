from fractions import Fraction

import pytest

import regime_engine
from regime_engine.errors.program import Usage
from tests.support import regime

MODEL = """
option term in [3, 5] = 5
param a = 2 +/- 0.3
param b = 10 +/- 0.1
param n: integer = 2
param xs = [1, 4]
param idle = 7
let rounded = round(a * b / 3, 1)
output y = rounded + n * sum(xs) + term
"""


def test_slopes_elasticities_and_shares():
    found = regime(MODEL).sensitivity()
    assert [effect.input for effect in found.sensitivities] == ["xs[2]", "a", "b", "xs[1]"]
    a = found["a"]
    assert (a.derivative, a.elasticity, a.effect) == (Fraction(10, 3), Fraction(20, 65), 1)
    assert a.variance_share == 1 / (1 + Fraction(1, 15) ** 2)
    assert found.rounding_ignored == ("rounded",)
    assert regime(MODEL).sensitivity(rank="variance").sensitivities[0].input == "a"


def test_correlated_shares_sum_to_one():
    found = regime(MODEL + "correlate a, b = -0.5").sensitivity()
    assert found["a"].variance_share + found["b"].variance_share == 1
    assert found["b"].variance_share < 0


def test_targets():
    found = regime(MODEL).sensitivity(wrt=["rounded", "xs", "idle"])
    slopes = {effect.input: effect.derivative for effect in found.sensitivities}
    assert slopes == {"rounded": 1, "xs[1]": 2, "xs[2]": 2, "idle": 0}
    for fixed in ("term", "n"):
        with pytest.raises(Usage):
            regime(MODEL).sensitivity(wrt=fixed)


def test_keeping_the_rounding():
    kept = regime(MODEL).sensitivity(keep_rounding=True)
    assert (kept["a"].derivative, kept.rounding_ignored) == (0, ())
    edge = regime(MODEL).set(a=1.95).sensitivity(keep_rounding=True)["a"]
    assert (edge.derivative, edge.left, edge.right) == (None, None, 0)


def test_decision_732():
    d732 = regime_engine.load("nz.edb_cpp_2011")
    found = d732.sensitivity()
    assert (found["asset_beta"].formula, found["asset_beta"].derivative) == ("tamrp", Fraction(7, 100))
    assert found.rounding_ignored == ("equity_beta",)
    assert d732.set(premium_method="weighted").sensitivity()['tier_weight["a"]'].derivative < 0
    spread = d732.sensitivity("wacc_75th", wrt="tamrp.sd")["tamrp.sd"].derivative
    assert float(spread) == pytest.approx(0.674 * 0.015 * (0.34**2 + 0.13**2) / 0.01063288, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "sides"),
    [
        ("max(a - a, 0) + 3 * a + b", {"a": 3, "b": 1}),
        ("max(0 * b, 0, a - 2, 2 * a - 4 - (a - 2)) + b", {"a": (0, 1), "b": 1}),
        ("max(0 * b, 0, 2 - a, 4 - 2 * a + (a - 2)) + b", {"a": (-1, 0), "b": 1}),
        ("max(0, a - 2 - 1000 * abs(b - 5))", {"a": (0, 1), "b": 0}),
        ("max(a + 3, b)", {"a": (0, 1), "b": (0, 1)}),
        ("(if (a - 2)^2 > 0 then 1 else 0) + b", {"a": (None, None), "b": 1}),
    ],
)
def test_only_an_input_that_breaks_a_tie_is_at_a_kink(formula, sides):
    found = regime(f"param a = 2\nparam b = 5\noutput y = {formula}").sensitivity()
    rows = {name: found[name] for name in sides}
    assert {name: (x.left, x.right) if x.derivative is None else x.derivative for name, x in rows.items()} == sides
