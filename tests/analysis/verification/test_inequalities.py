from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import WrongKind
from regime_engine.errors.program import UnknownName, Usage
from tests.analysis.bounds.test_bounds import WACC
from tests.support import command, regime, write

INPUTS = """
param x = 2.18
param y = 3
param z = 0.5
param xs = [1, 2]
option policy in ["A", "B"] = "A"
let kept = round(x / y, 0.01)
let cost = match policy { "A": x, "B": -x }
"""


def decided(claim, inputs=INPUTS):
    return regime(f'{inputs}\nidentity "claim": {claim}').verify().identities[0]


@pytest.mark.parametrize(
    "claim",
    [
        "x^2 + y^2 >= 2 * x * y",
        "x < x * y <= x * y^2 when x > 0 and y > 1",
        "x != x + 1",
        "not (x > y and y > x)",
        "x > 0 or x^3 <= 0",
        "exp(x) > x",
        "exp(x) < 1 + x + x^2 when 0.1 <= x <= 1",
        "x * normal_quantile(75%) < 0.675 * x when x > 0",
        "x * y > 0 when x > 0 given (y = 2 * x)",
        "xs^2 >= 0",
        "abs(round(x, 1) - x) <= 0.5",
        "round(x, 1) == floor(x + 0.5) when x >= 0",
        "kept == round(x / y, 0.01)",
        "derivative(abs(x), x) == x / abs(x)",
        "derivative(max(x, 1), x) >= 0 when x != 1",
        "derivative(x * max(y, 1), x) >= 1",
    ],
)
def test_a_true_claim_is_proved(claim):
    proof = decided(claim)
    assert (proof.status, proof.rounding_ignored) == ("proved", ()), proof.note


@pytest.mark.parametrize(
    ("claim", "when"),
    [
        ("x^2 > 0", "true"),
        ("x * y > x", "x > 0 and y >= 1"),
        ("exp(x) < 2.718", "0 <= x <= 1"),
        ("round(x, 1) == x", "true"),
        ("(x^y)^z == x^(y * z)", "true"),
        ("kept == x / y + 0.5", "true"),
        ("kept == round(x / y + 1e-9, 0.01)", "y == 1"),
        ("derivative(sqrt(y) * x^3, x) > 0", "y > 0"),
    ],
)
def test_a_false_claim_is_refuted_by_a_run_that_meets_its_conditions(claim, when):
    proof = decided(f"{claim} when {when}")
    assert proof.status == "refuted", proof.note
    again = regime(f"{INPUTS}output claim = {claim}\noutput met = {when}").set(proof.counter_example)
    assert (again.value("claim").value, again.value("met").value) == (False, True)


def test_a_proof_says_which_roundings_it_looked_through():
    proof = decided("kept * y >= x")
    assert (proof.status, proof.note) == ("proved", "The proof looks through the rounding in kept.")


def test_a_counter_example_shows_the_sides_that_a_run_gives():
    assert decided("kept == 5").note == "At the present inputs the sides are 0.73 and 5."


@pytest.mark.parametrize(
    "claim",
    [
        "derivative(abs(x), x)^2 == 1",
        "derivative(max(x, 1), x) == (if x >= 1 then 1 else 0)",
        "derivative(abs(x * y), x)^2 == y^2",
        "derivative(x - floor(x), x) > 0",
        "derivative(if x^2 < 2 then x else x - 1, x) == 1",
    ],
)
def test_a_claim_that_fails_only_at_a_kink_is_not_proved(claim):
    proof = decided(claim)
    assert (proof.status, "kink" in proof.note) == ("unknown", True)


def test_a_condition_that_is_never_met_proves_nothing():
    proof = decided("x == 1 when x > 2 and x < 1")
    assert (proof.status, proof.held_at) == ("unknown", 0)


def test_an_unknown_says_at_how_many_points_it_held():
    proof = decided("(if x^2 == 2 then 1 else 0) < 1")
    assert (proof.status, proof.held_at > 0) == ("unknown", True)
    assert f"It held at {proof.held_at} random" in proof.note


def test_a_large_roll_forward_is_proved_through_a_loop_and_a_root():
    inputs = f"""
    param rate = {[0.05] * 8}
    param spend = {[3] * 8}
    param cost = 20
    let loss[y in 1..8] = sum(sqrt(spend[v] * (1 + rate[v])) / (4 + v) for v in 1..y)
    let base[y in 0..8] = if y == 0 then 100 else base[y - 1] + spend[y] - loss[y]
    let discount[y in 0..8] = if y == 0 then 1 else discount[y - 1] / (1 + rate[y])
    circular tax
    let tax[y in 1..8] = 0.3 * max(0, revenue[y] - cost - loss[y])
    let revenue[y in 1..8] = base[y - 1] * rate[y] + loss[y] + cost + tax[y]
    let worth = sum(revenue[y] * discount[y] for y in 1..8)
    let fall = solve(k in -0.5..0.5 where sum(30 * (1 - k)^y * discount[y] for y in 1..8) == worth)
    """
    for revenue in ("revenue[y]", "30 * (1 - fall)^y"):
        claim = (
            f"sum(({revenue} - cost - tax[y] - spend[y]) * discount[y] for y in 1..8) + base[8] * discount[8] == 100"
        )
        assert decided(claim, inputs).status == "proved"


def test_prove_moves_only_what_over_names():
    model, claim = regime(WACC), "derivative(wacc, leverage) > 0"
    assert [model.prove(claim, over=over).status for over in ({"tax": (0, 0.4)}, ())] == ["proved", "refuted"]


def test_prove_says_where_a_sign_turns():
    verdict = regime(INPUTS).prove("x * (3 - x) > 0.81", over="x=-1..4")
    assert [(turn.value, turn.side) for turn in verdict.proof.turns] == [
        (Fraction("0.3"), "above"),
        (Fraction("2.7"), "below"),
    ]


def test_prove_tries_each_choice_that_the_conditions_leave():
    model, over = regime(INPUTS), ["policy", "x=1..2"]
    assert model.prove("cost > 0", over=over).counter_example["policy"] == "B"
    assert model.prove('cost > 0 when policy == "A"', over=over).status == "proved"
    assert [warning.code for warning in model.prove("y > 0", over=over).warnings] == ["unreached-change"]


@pytest.mark.parametrize(("claim", "error"), [("w > 0", UnknownName), ("x", WrongKind), (" ", Usage)])
def test_prove_refuses_what_is_no_claim(claim, error):
    with pytest.raises(error):
        regime(INPUTS).prove(claim)


def test_the_command_exits_1_unless_it_is_proved(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{WACC}'})
    outcomes = [
        command("prove", "t.regime", "-gap < 0", "--let", "gap = wacc - rf", "--over", over, "--json", folder=tmp_path)
        for over in ("rf=0%..5%", "rf=0%..50%")
    ]
    assert [(outcome.status, outcome.json["status"]) for outcome in outcomes] == [(0, "proved"), (1, "refuted")]
    assert outcomes[1].json["turns"][0]["value"] == pytest.approx((0.34 * 0.07 + 0.02 * 0.72 * 0.44) / 0.28)
