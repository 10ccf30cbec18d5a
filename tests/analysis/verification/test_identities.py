import threading
from fractions import Fraction

import pytest

import regime_engine
from regime_engine import limits
from regime_engine.errors.evaluation import DivisionByZero, MissingInput, NoSuchKey, WrongKind
from tests.support import command, regime, write

INPUTS = """
param a = 2 +/- 0.1
param b = 3 +/- 0.2
param c = 5
param p = 0.4
param q = 1.5
param free
param n: integer = 4
param grade = "A"
param xs = [1, 4, 9]
option term in [3, 5] = 5
as_at 2010-01-01
param tax = dated { before 2008-04-01: 33%, from 2008-04-01: 30% }
table t by name
    | name: text | term: years | rate: percent |
    | x          | 3           | 1.5           |
    | y          | 7           | 2.5           |
require 0 < p < 1 else "p"
require q > p else "q"
let tier = if a > 1 then "high" else "low"
let irr = solve(k in 0..1 where q / (1 + k) + q / (1 + k)^2 == 2)
let kept = round(a / b, 0.01)
"""

TRUE = [
    "(a + b)^2 == a^2 + 2 * a * b + b^2",
    "a / a == 1",
    "(a^2 - b^2) / (a - b) == a + b",
    "free * (a + 1) == free * a + free",
    "derivative(free^3, free) == 3 * free^2",
    "derivative(ln(free - 5), free) == 1 / (free - 5)",
    "a * term == 5 * a",
    "sum(a for i in 1..n) == 4 * a",
    '(if grade == "A" then a else b) == a',
    "kept * b == a",
    "mean(xs) * 3 == xs[1] + xs[2] + xs[3]",
    "variance([x + c for x in xs]) == variance(xs)",
    "stdev([2 * x for x in xs]) == 2 * stdev(xs)",
    "slope([a * x + b for x in xs], xs) == a",
    "sum(r.rate for r in t where r.term > 5) + sum(r.rate for r in t where r.term <= 5) == sum(t.rate)",
    "sqrt(a^2) == abs(a)",
    "sqrt(p^2) == p",
    "sqrt(a)^2 == a",
    "sqrt(a * b) == sqrt(a) * sqrt(b)",
    "sqrt(2 * a^2) == sqrt(2) * abs(a)",
    "sqrt(8) == 2 * sqrt(2)",
    "a^(1 / 2) * a^(1 / 3) == a^(5 / 6)",
    "((1 + p)^(1 / 12))^12 == 1 + p",
    "1 / (sqrt(a + 1) + sqrt(a)) == sqrt(a + 1) - sqrt(a)",
    "abs(q - p) == q - p",
    "abs(a * b) == abs(a) * abs(b)",
    "ln(a * b) == ln(a) + ln(b)",
    "ln(a^2) == 2 * ln(abs(a))",
    "ln(exp(a)) == a",
    "ln(6 * p) == ln(2) + ln(3) + ln(p)",
    "exp(ln(a)) == a",
    "exp(a + 1) == exp(a) * exp(1)",
    "exp(a / 2)^2 == exp(a)",
    "exp(c * ln(1 + p)) == (1 + p)^c",
    "a^b * a^c == a^(b + c)",
    "(1 + a)^(c + 1) == (1 + a)^c * (1 + a)",
    "(p^a)^b == p^(a * b)",
    "(1 - (1 + p)^-c) / p * (1 + p)^c == ((1 + p)^c - 1) / p",
    "derivative(p^c, c) == p^c * ln(p)",
    "normal_cdf(a) + normal_cdf(-a) == 1",
    "normal_cdf(normal_quantile(p)) == p",
    "normal_quantile(p) == -normal_quantile(1 - p)",
    "max(a, b) + min(a, b) == a + b",
    "max(a, b) == (a + b + abs(a - b)) / 2",
    "max(a, max(b, c)) == max(a, b, c)",
    "max(p * a, p * b) == p * max(a, b)",
    "min(p, 1) == p",
    "ln(max(p, q)) == ln(q)",
    "median([a, b, c]) == a + b + c - max(a, b, c) - min(a, b, c)",
    "median([x + c for x in xs]) == median(xs) + c",
    "first(sort(xs)) == min(xs)",
    "(if a > b then a else b) == max(a, b)",
    "(if a == 7 then 49 else a^2) == a^2",
    "(if a > 0 then ln(a * p) else 0) == (if a > 0 then ln(a) + ln(p) else 0)",
    '(match tier { "high": a, else: 1 }) == max(a, 1)',
    "(a > b or a <= b) == true",
    "floor(a + 3) == floor(a) + 3",
    "floor(p) == 0",
    "ceil(a) == -floor(-a)",
    "(if round(p, 1) > 1 then 1 else 0) == 0",
    "interpolate(p, [0, 1], [a, b]) == a + p * (b - a)",
    "q / (1 + irr) + q / (1 + irr)^2 == 2",
    "solve(k in 0..1 where a / (k + 1) == q) == a / q - 1",
    "solve(k in 0..1 where k^3 + k == p^3 + p) == p",
    "derivative(solve(k in 0..9 where k^2 == a), a) == 1 / (2 * sqrt(a))",
    "sd(a * b)^2 == (a * b.sd)^2 + (b * a.sd)^2 + (a.sd * b.sd)^2",
    "sd(a + b) == sqrt(0.05)",
    "sd(c * a) == 0.1 * abs(c)",
    "derivative(abs(a - 2)^2, a) == 2 * a - 4",
    "a * b == b^2 given (a = b)",
    "sqrt(p^2) == a given (p = a)",
    "sum(1 / (1 + a * i) for i in 1..40) == sum(1 / (1 + a * (41 - i)) for i in 1..40)",
]

FALSE = [
    "a * b == a + b + 1",
    "a == 2",
    "free == 0.11",
    "a * b == a * b + 1e-45 * a",
    "sqrt(a) == sqrt(a) + 1e-45",
    "sqrt(a^2) == a",
    "floor(a) == a",
    "max(a, b) == b",
    "abs(c) == c",
    "(a^2)^0.5 == a",
    "(a^c)^b == abs(a)^(c * b)",
    "(if a == 7 then 1 else 0) == 0",
    "(if a + b == 123.456 and c > 1000 then 1 else 0) == 0",
    "(if 1000 < a < 1000.0001 then ln(a) else 0) == 0",
    "(if a > 2.5 then 0 * derivative(ln(a - 2.5), a) + 1 else 0) == 0",
    "(if round(a, 1) == 1234 then 1 else 0) == 0",
    "min(a, 1e9) == a",
    "0^(a^2) == 0",
    "ln(a + b) == ln(a) + ln(b)",
    'tier == "high"',
    't["x"].rate == 1.5%',
    "xs[2] == 4",
    "count(r for r in t where r.term > 5) == 1",
    "median(xs) == xs[2]",
    "first(sort(xs)) == xs[1]",
    "count(1..floor(c)) == 5",
    "irr == 0.3",
    "derivative(if a == 7 then 49 else a^2, a) == (if a == 7 then 0 else 2 * a)",
    "derivative(max(a, b), a) == 0",
    "sd(a * b, order = 1) == sd(a * b)",
]


def decided(claim, inputs=INPUTS):
    return regime(f'{inputs}\nidentity "claim": {claim}').verify().identities[0]


@pytest.mark.parametrize("claim", TRUE)
def test_a_true_claim_is_proved(claim):
    proof = decided(claim)
    assert (proof.status, proof.holds) == ("proved", True), proof.note


@pytest.mark.parametrize("claim", FALSE)
def test_a_false_claim_is_refuted_by_inputs_that_a_run_accepts(claim):
    proof = decided(claim)
    assert (proof.status, proof.holds) == ("refuted", False), proof.note
    again = regime(f"{INPUTS}\noutput same = {claim}").set(proof.counter_example)
    assert again.value("same").value is False


def test_a_counter_example_moves_only_what_it_must():
    proof = decided("(if a == 7 then b else c) == c")
    assert proof.counter_example == {"a": 7, "b": 3, "c": 5}
    assert proof.note == "With a = 7, the sides are 3 and 5."


def test_a_counter_example_obeys_every_require():
    proof = decided("abs(x - 100.5) == 100.5 - x", 'param x = 100\nrequire 100 <= x <= 100.6 else "x"')
    assert Fraction("100.5") < proof.counter_example["x"] <= Fraction("100.6")


def test_a_check_does_not_narrow_the_claim():
    assert decided("abs(x) == x", 'param x = 1\ncheck x > 0 else "x"').status == "refuted"


def test_an_input_with_no_value_is_placed_where_require_allows():
    assert decided("sqrt(x^2) == -x", 'param x\nrequire x < -1000 else "x"').status == "proved"


@pytest.mark.parametrize(
    "claim", ["1 / (a - a) == 5", "sqrt(-p) == 1", "ln(-a^2) == ln(-a^2)", "p == p given (p = 2 + a^2)"]
)
def test_a_claim_with_no_value_anywhere_is_not_proved(claim):
    proof = decided(claim)
    assert proof.status == "unknown"
    assert "No allowed inputs" in proof.note


def test_a_claim_that_is_undefined_only_at_the_present_inputs_is_proved():
    assert decided("(a^2 - 4) / (a - 2) == a + 2").status == "proved"


def test_agreement_at_every_rational_point_is_not_a_proof():
    assert decided("(if a^2 == 2 then 1 else 0) == 0").status != "proved"


def test_a_shape_that_a_free_input_decides_is_not_assumed():
    proof = decided("sum(1 for i in 1..ceil(q)) == ceil(q)")
    assert proof.status == "unknown"
    assert "integer" in proof.note


def test_an_erratum_holds_only_if_it_is_refuted():
    wrong, right = (decided(f'{claim} erratum because "Misprinted."') for claim in ("a == b", "a == a"))
    assert (wrong.status, wrong.holds, right.status, right.holds) == ("erratum", True, "proved", False)


def test_the_roundings_looked_through_are_named():
    assert decided("kept * b == a").rounding_ignored == ("kept",)


def test_each_pass_of_a_for_is_decided_with_what_names_it_held():
    text = f'{INPUTS}\nidentity "r-{{r.term}}" for r in t where r.term > 1: r.term * a == 3 * a'
    assert [(p.id, p.status) for p in regime(text).verify().identities] == [("r-3", "proved"), ("r-7", "refuted")]


def test_net_present_value_telescopes_over_thirty_different_rates():
    inputs = f"""
    param rate = {[0.05] * 30}
    param spend = {[1] * 30}
    let base[y in 0..30] = if y == 0 then 100 else base[y - 1] * 0.9 + spend[y]
    let flow[y in 1..30] = base[y - 1] * (rate[y] + 0.1) - spend[y]
    let discount[y in 0..30] = if y == 0 then 1 else discount[y - 1] / (1 + rate[y])
    """
    claim = "sum(flow[y] * discount[y] for y in 1..30) + base[30] * discount[30] == 100"
    assert decided(claim, inputs).status == "proved"


@pytest.mark.parametrize(
    ("claim", "error"),
    [
        ("xs[9] == 1", NoSuchKey),
        ("grade == a", WrongKind),
        ("whole == 1", MissingInput),
        ("1 / 0 == a", DivisionByZero),
    ],
)
def test_a_mistake_in_the_claim_is_an_error(claim, error):
    with pytest.raises(error, match='The identity "claim" needs it'):
        decided(claim, f"{INPUTS}\nparam whole: integer")


def test_past_the_time_limit_it_is_unknown_in_any_thread(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 0.2)
    inputs = "param a = 0.1\nlet x[i in 0..40] = if i == 0 then a else x[i - 1] * (1 - x[i - 1])"
    inputs += "\nlet y[i in 0..40] = if i == 0 then a else y[i - 1] - y[i - 1]^2"
    inputs += "\nlet z = sum(abs(x[i] - 1 / i) - abs(1 / i - y[i]) for i in 1..40)"
    found = []
    thread = threading.Thread(target=lambda: found.append(decided("z == 0", inputs)))
    thread.start()
    thread.join()
    assert found[0].status == "unknown"
    assert "limit of 0.2 seconds" in found[0].note


def test_verify_exits_1_and_gives_the_counter_example_as_json(tmp_path):
    write(tmp_path, {"t.regime": 'regime "t"\nparam a = 2\nidentity "sign": sqrt(a^2) == a'})
    outcome = command("verify", "t.regime", "--json", folder=tmp_path)
    assert outcome.status == 1
    assert outcome.json["identities"][0]["counter_example"]["a"] < 0


def test_the_guidelines_vasicek_weights_are_refuted():
    proofs = {proof.id: proof for proof in regime_engine.load("nz.guidelines_2009_workings").verify().identities}
    assert proofs["gl09-vasicek-weights-as-printed"].counter_example
    assert proofs["gl09-relevering-inverts-delevering"].status == "proved"


def test_an_input_is_not_one_variable_across_dates_that_give_it_different_values():
    assert decided("tax at 2007-01-01 == tax").note == "At the present inputs the sides are 0.33 and 0.3."
    assert decided("tax at 2009-01-01 == tax").status == "proved"
