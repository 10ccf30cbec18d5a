import math
from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import ManyRoots, MissingInput
from regime_engine.errors.program import BareRate, Usage
from regime_engine.errors.symbolic import NoEffect, NoSolution
from tests.support import command, regime, write
from tests.symbolic.generating import evaluated


def solved(formula, target, declarations="param x = 1", unknown="x", **options):
    return regime(f"{declarations}\nparam k = 2\noutput y = {formula}").solve("y", target, for_=unknown, **options)


@pytest.mark.parametrize(
    ("formula", "target", "answer", "closed"),
    [
        ("k * x + 1", 2, "1/2", "1/k"),
        ("k / (1 - x / 3)", 7, "15/7", "3 - 3*k/7"),
        ("x / (x + k)", "90%", "18", "9*k"),
        ("x^3", -8, "-2", "-2"),
        ("sqrt(x + k)", 3, "7", "9 - k"),
        ("max(k * x, 5)", 8, "4", "8/k"),
        ("if x > 100 then x - k else 0", 500, "502", "k + 500"),
        ("x * 1e-9", 1, "1000000000", "1000000000"),
        ("1 / x", "1e9", "1/1000000000", "1e-9"),
        ("x^5 + k * x", 36, "2", None),
    ],
)
def test_an_exact_answer_and_its_formula(formula, target, answer, closed):
    solution = solved(formula, target)
    assert (solution.to_dict()["exact"], solution.formula) == (answer, closed)


@pytest.mark.parametrize(
    ("formula", "target", "answer"),
    [
        ("k^x", 5, math.log2(5)),
        ("ln(x) * k", -40, math.exp(-20)),
        ("x^2 + k * x", 1, math.sqrt(2) - 1),
        ("normal_cdf(x / k)", 0.975, 2 * 1.959963984540054),
        ("solve(r in 0..1 where x / (1 + r)^k == 0.9)", 0.1, 0.9 * 1.21),
    ],
)
def test_an_inexact_answer_and_its_formula(formula, target, answer):
    solution = solved(formula, target)
    assert float(solution) == pytest.approx(answer)
    assert evaluated(solution.formula, {"k": 2}) == pytest.approx(answer)


def test_the_nearest_answer_is_given_and_the_others_are_named():
    solution = solved("(x - 3)^2", 1)
    assert (solution.value, solution.others) == (2, (4,))
    assert [warning.code for warning in solution.warnings] == ["other-solutions"]


def test_a_bracket_picks_one_answer_and_may_not_hold_two():
    assert solved("(x - 3)^2", 1, between=(3, 10)).value == 4
    with pytest.raises(ManyRoots):
        solved("(x - 3)^2", 1, between=(0, 10))


def test_a_curve_that_only_touches_the_target():
    assert solved("(x - 3.3)^2 + 1", 1).to_dict()["exact"] == "33/10"


def test_an_answer_that_a_require_forbids_is_passed_over():
    solution = solved("(x - 3)^2", 16, 'param x = 1\nrequire x > 0 else "x"')
    assert (solution.value, solution.others) == (7, ())


def test_a_narrow_allowed_range_is_found_from_outside_it():
    assert solved("x^2", "10100.25", 'param x\nrequire 100.4 < x < 100.6 else "x"').value == Fraction("100.5")


def test_a_check_is_tested_at_the_answer():
    assert not solved("x", 5, 'param x = 1\ncheck x < 3 else "Too high."').ok


def test_rounding_that_makes_a_plateau_is_kept():
    solution = solved("k * round(x, 0.1)", 0.8)
    assert (solution.value, solution.rounding_ignored) == (Fraction("0.4"), ())
    assert solution.plateau == (Fraction("0.35"), Fraction("0.45"))


def test_rounding_that_steps_over_the_target_is_looked_through():
    solution = solved("k * round(x, 0.1)", 0.9)
    assert (solution.value, solution.rounding_ignored, solution.formula) == (Fraction("0.45"), ("y",), "0.9/k")
    assert solution.to_dict()["result"] == 1


def test_rounding_elsewhere_is_kept_in_the_formula():
    solution = solved("round(a, 0.01) + x", 2, "param x = 1\nparam a = 0.346")
    assert solution.value == Fraction("1.65")
    assert evaluated(solution.formula, {"a": 0.346}) == pytest.approx(1.65)


@pytest.mark.parametrize(
    ("formula", "target", "value", "plateau"), [("max(x, 0)", 0, 0, (None, 0)), ("floor(x)", 7, 7, (7, 8))]
)
def test_on_another_plateau_the_least_move_is_given(formula, target, value, plateau):
    solution = solved(formula, target)
    assert (solution.value, solution.plateau) == (value, plateau)


def test_an_element_a_cell_and_a_formula():
    declarations = "param xs = [1, 2]\nlet m = mean(xs)\ntable t\n| r: percent |\n| 4 |"
    found = [solved("m + t[1].r", 3, declarations, name).value for name in ("xs[2]", "t[1].r", "m")]
    assert found == [Fraction("4.92"), Fraction("1.5"), Fraction("2.96")]


def test_a_whole_number_even_one_that_is_the_length_of_a_series():
    assert solved("k * x", 2_500_002, "param x: integer = 1").value == 1_250_001
    assert solved("sum(1..x)", 5050, "param x: integer = 1").value == 100


def test_an_input_that_reorders_a_sort():
    assert solved("sort([x, 5, 9])[2]", 7).value == 7


@pytest.mark.parametrize(
    ("formula", "target", "declarations", "error"),
    [
        ("x^2 + 1", 0, "param x = 1", NoSolution),
        ("1 / (x - 3)", 0, "param x = 1", NoSolution),
        ("1 - exp(-x)", 1, "param x = 1", NoSolution),
        ("floor(x)", 0.5, "param x = 1", NoSolution),
        ("k * x", 3, "param x: integer = 1", NoSolution),
        ("x", 3, 'param x = 0.5\nrequire x < 1 else "x"', NoSolution),
        ("k", 2, "param x = 1", NoEffect),
        ("x - x", 0, "param x = 1", NoEffect),
        ("x + z", 2, "param x = 1\nparam z", MissingInput),
        ("x", 2, "option x in [1, 2] = 1", Usage),
        ("x", "high", "param x = 1", Usage),
    ],
)
def test_refusals(formula, target, declarations, error):
    with pytest.raises(error):
        solved(formula, target, declarations)


def test_a_bare_target_for_a_rate_is_refused():
    with pytest.raises(BareRate, match="8%"):
        regime("param x = 1\noutput y: percent = x").solve("y", 8, for_="x")


def test_the_command(tmp_path):
    write(tmp_path, {"t.regime": 'regime "t"\nparam x = 1\nparam k = 2\noutput y = k * x^2'})
    args = ["y=12", "--for", "x", "--between", "-5..-0.5", "--set", "k=3", "--json"]
    found = command("solve", "t.regime", *args, folder=tmp_path).json
    assert (found["value"], found["changes"], found["rounding_ignored"]) == (-2, ["k = 3"], [])
    assert evaluated(found["formula"], {"k": 3}) == pytest.approx(-2)
