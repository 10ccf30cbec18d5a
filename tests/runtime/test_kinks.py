import pytest

from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.symbolic import NoSolution
from tests.support import regime, value

AT_ZERO = "param x = 0 +/- 1\nparam y = 0 +/- 1"


@pytest.mark.parametrize("formula", ["abs(x * y)", "max(x * y, 0)", "max(x, 0) * y", "floor(x * y)"])
def test_a_kink_in_a_product_has_no_second_derivative_and_no_sd(formula):
    for asked in (f"derivative(derivative({formula}, x), y)", f"sd({formula})"):
        with pytest.raises(NoDerivative):
            value(asked, AT_ZERO)


@pytest.mark.parametrize(("formula", "mixed"), [("x * abs(x) * y", 0), ("x * y + abs(x)^3", 1), ("abs(x * y)^2", 0)])
def test_a_kink_that_is_smoothed_away_has_one(formula, mixed):
    assert value(f"derivative(derivative({formula}, x), y)", AT_ZERO) == mixed


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("max(x, 1)", True),
        ("if x < 1.1 then x else 5", True),
        ("abs(x - 0.9)", True),
        ("floor(x)", True),
        ("median([x, 0.9, 7])", True),
        ("interpolate(x, [0, 1, 2], [0, 0, 5])", True),
        ("min(x + y, 3.25)", True),
        ("min(x + y, 3.3)", False),
        ("max(x, 1.3)", False),
        ("x * max(fixed, 1)", False),
        ("round(x, 0.01)", False),
        ("x with (fixed = 2)", False),
    ],
)
def test_sd_warns_of_a_kink_within_two_standard_errors(formula, warns):
    inputs = 'param x = 0.999 +/- 0.1\nparam y = 2 +/- 0.1\nparam fixed = 1.001\nrequire x < 1.05 else "x"'
    warnings = regime(f"{inputs}\noutput spread = sd({formula})").run().warnings
    assert [warning.code for warning in warnings] == ["kink-nearby"] * warns


def test_goal_seek_names_the_require_that_a_with_tests():
    model = regime(
        'param x = 0.4\nparam k = 1\nrequire 0 <= x < 1 else "A share."\noutput o = (k * (x + 2)) with (k = 2)'
    )
    with pytest.raises(NoSolution, match=r"(?s)would have to be -2.*A share"):
        model.solve("o", 0, for_="x")
