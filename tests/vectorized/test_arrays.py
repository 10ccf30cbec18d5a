import datetime
import math
from concurrent.futures import ThreadPoolExecutor
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.batch import BadVariation
from regime_engine.errors.evaluation import DivisionByZero, ManyRoots, NoDerivative, NoRoot, RequireFailed, Undefined
from regime_engine.errors.program import BadSetting, BareRate, NotAChoice, UnknownName
from tests.support import regime

RATES = regime("""
option term in [3, 5] = 5
param rf: percent = 4%
param a = 1
param n: integer = 1
output y = rf * term / a + n
""")


def values(formula, a, declarations=""):
    return regime(f"param a = 1\n{declarations}\noutput y = {formula}").batch("y", {"a": a})["y"].tolist()


def test_every_tie_among_many_rows_rounds_as_decimals_do():
    numbers = np.concatenate([np.arange(-40_000, 40_000) / 1000, [math.pi]])  # The last has no short decimal.
    for given in (numbers[:-1], numbers[::37]):
        expected = [float(Decimal(str(x)).quantize(Decimal("0.01"), ROUND_HALF_UP)) for x in given]
        assert values("round(a, 0.01)", given) == expected
    assert values("round(a, 0.01)", [math.pi, 2.675, 1.005]) == [3.14, 2.68, 1.01]


def test_conditions_have_no_binary_noise():
    assert values("a - 3 <= 0.1", [0, 3.1, math.nextafter(3.1, 4)]) == [True, True, False]


def test_cancellation_is_worked_out_exactly():
    assert values("(a + 1e17) - 1e17", [1, 0.1, math.pi]) == [1, 0.1, math.pi]
    assert values("sqrt(a)^2 - a", [1, 2, 3]) == [0, 0, 0]


def test_numbers_past_the_range_of_floats_on_the_way():
    assert values("ln(exp(a))", [1, 800, -800]) == pytest.approx([1, 800, -800], rel=1e-15)
    assert values("a * 1e-200 * 1e-200 * 1e300 * 1e100", [1, 2, 3]) == [1, 2, 3]
    with pytest.raises(LimitError, match="too large for a float"):
        values("10^a", [1, 400])


@pytest.mark.parametrize(
    "formula", ["1 / (1 / (a + 0.2 - 0.3))", "0 * (1 / (a - 0.1))", "(1 / (a - 0.1))^0", "min(1, 1 / (3 * a - 0.3))"]
)
def test_nothing_hides_a_division_by_zero(formula):
    with pytest.raises(DivisionByZero, match="Row 2:"):
        values(formula, [1, math.pi, 0.1])


def test_the_first_failing_row_is_named_whichever_option_it_has():
    inputs = {"term": [3, 5, 5, 3], "a": [1, 1, 0, 0]}
    with pytest.raises(DivisionByZero, match="Row 2:") as raised:
        RATES.batch("y", inputs)
    assert "That row, counting from 0, has term = 5 and a = 0." in raised.value.notes


@pytest.mark.parametrize(
    ("name", "column", "error"),
    [
        ("rf", np.array([0.04, 0.05, 4.04]), BareRate),
        ("rf", ["4%", "500%", "4.04"], BareRate),
        ("term", np.array([3, 5, 4]), NotAChoice),
        ("n", np.array([1, 2, 2.5]), BadSetting),
        ("a.sd", np.array([1, 2, -1]), BadSetting),
        ("a.sd", ["1", "2", "-1"], BadSetting),
        ("a", np.array([1, 2, np.nan]), BadSetting),
        ("a", np.array([1, 2, np.inf]), BadSetting),
        ("a", np.array([-1, 2, np.nan]), BadSetting),
        ("a", np.array([1, 2, -np.nan]), BadSetting),
        ("rf", np.array([0.04, -0.05, 1]), BareRate),
        ("rf", np.array([0.04, -0.05, -1], ">f8"), BareRate),
        ("a", [1, 2, None], BadSetting),
        ("a", [1, 2, True], BadSetting),
        ("a", ["1", "2", "three"], BadSetting),
        ("a", np.ma.array([1, 2, 3], mask=[0, 0, 1]), BadSetting),
        ("a", pd.array([1, 2, None], "Int64"), BadSetting),
    ],
)
def test_a_value_that_set_would_refuse_is_refused(name, column, error):
    with pytest.raises(error, match="Row 2:"):
        RATES.batch("y", {name: column})


def test_a_refused_value_is_refused_even_if_it_reaches_nothing():
    with pytest.raises(BareRate, match="Row 1:"):
        RATES.batch("a", {"rf": [0.04, 4.04]})


@pytest.mark.parametrize(
    "inputs", [{}, [1, 2], {"a": 1}, {"a": [1, 2], "n": [1]}, {"a": {1, 2}}, {"a": [1], " a": [2]}]
)
def test_inputs_that_are_not_rows(inputs):
    with pytest.raises(BadVariation):
        RATES.batch("y", inputs)


def test_an_unknown_input_gets_a_suggestion():
    with pytest.raises(UnknownName, match="Did you mean `term`"):
        RATES.batch("y", {"terms": [3]})


def test_inputs_are_left_alone_and_results_are_fresh_and_full():
    a = np.array([1.0, 2.0, 4.0])
    a.flags.writeable = False
    found = RATES.batch(["a", "rf", "y"], {"a": a, "term": 3})
    assert {name: array.tolist() for name, array in found.items()} == {
        "a": [1, 2, 4],
        "rf": [0.04] * 3,
        "y": [1.12, 1.06, 1.03],
    }
    assert all(array.flags.writeable and not np.shares_memory(array, a) for array in found.values())
    assert RATES.batch("y", {"a": []})["y"].shape == (0,)


def test_each_kind_of_number_means_its_own_digits():
    assert values("a == 0.1", np.array([0.2, 0.1], np.float32)) == [False, True]
    assert values("a - 9007199254740992", np.array([0, 2**53 + 1])) == [-(2**53), 1]
    assert values("a * 3 == 1", [Decimal("0.3"), Fraction(1, 3)]) == [False, True]


def test_a_data_frame_with_dates_texts_and_truths():
    model = regime("""
        as_at 2008-01-01
        param rating: text = "A"
        param listed: bool = true
        output tax: percent = dated { before 2008-04-01: 33%, from 2008-04-01: 30% }
        output due = add_months(as_at, if listed then 1 else 2)
        output tier = if rating == "A" and tax < 31% then "top" else "other"
    """)
    days = pd.to_datetime(["2008-01-31", "2008-03-31", "2008-04-01", "2008-12-31"])
    frame = pd.DataFrame(
        {"as_at": days, "rating": ["A", "A", "A", "B"], "listed": [True, True, True, False]}, index=[9, 7, 5, 3]
    )
    found = model.batch([], frame)
    assert found["tax"].tolist() == [0.33, 0.33, 0.3, 0.3]
    assert found["due"].tolist() == [
        datetime.date(*day) for day in [(2008, 2, 29), (2008, 4, 30), (2008, 5, 1), (2009, 2, 28)]
    ]
    assert found["tier"].tolist() == ["other", "other", "top", "other"]
    with pytest.raises(BadSetting, match="Row 1:"):
        model.batch("tax", {"as_at": pd.to_datetime(["2008-01-31", None])})


def test_elements_cells_errors_and_formulas_can_be_varied():
    model = regime("""
        table t by k
            | k: text | v: percent |
            | x       | 2          |
        param xs = [1, 2] +/- 3
        let f = 100
        output y = t["x"].v + xs[2] + f + sd(xs[1])
    """)
    inputs = {'t["x"].v': [0.01, 0.02], "xs[2]": [10, 20], "f": [0, 1000], "xs.sd": [1, 5]}
    assert model.batch("y", inputs)["y"].tolist() == pytest.approx([11.01, 1025.02], rel=1e-14)


def test_a_series_gives_an_array_for_each_element():
    found = regime("param n: integer = 1\noutput s[k in 1..n] = k * n").batch("s", {"n": [2, 1, 2]})
    np.testing.assert_equal(
        dict(found), {"s[1]": [2, 1, 2], "s[2]": [4, np.nan, 4], "s": [[2, 4], [1, np.nan], [2, 4]]}
    )


def test_rows_that_each_have_a_shape_of_their_own():
    counts = np.arange(1, 41).repeat([1] * 39 + [50])
    assert values("sum(k for k in 1..a)", counts) == (counts * (counts + 1) / 2).tolist()


def test_a_value_that_re_evaluates_itself():
    factorial = "let f = if a <= 1 then 1 else a * (f with (a = a - 1))"
    assert values("f", [1, 5, 3, 6, 5], factorial) == [1, 120, 6, 720, 120]


def test_a_guard_applies_only_to_rows_that_need_its_inputs():
    model = regime("""
        param a = 1
        param b = 1
        require b > 0 else "Not above zero."
        check b < 5 else "Large."
        output y = if a > 0 then b else 0
    """)
    found = model.batch("y", {"a": [0, 0, 1, 0, 1], "b": [1, -1, 7, 9, 2]})
    assert found["y"].tolist() == [0, 0, 7, 0, 2]
    assert [finding.notes for finding in found.findings] == [
        ("It fails in 1 of 5 rows: 2. The first has a = 1 and b = 7.",)
    ]
    with pytest.raises(RequireFailed, match="Row 2: Not above zero"):
        model.batch("y", {"a": [0, 0, 1], "b": [1, -1, -1]})


def test_a_guard_that_lacks_a_value_still_stops_the_rows_that_it_can():
    declarations = 'param cap\nrequire 0 <= a < cap else "Outside."'
    assert values("a", [1, 2, 3], declarations) == [1, 2, 3]
    with pytest.raises(RequireFailed, match="Row 2:"):
        values("a", [1, 2, -3], declarations)


def test_warnings_come_from_any_row():
    assert [w.code for w in RATES.batch("y", {"rf": [0.04, 0.05, 0.5]}).warnings] == ["suspect-fraction"]
    model = regime("param a = 1\nparam b = 1\nparam c = 1\noutput y = if a > 0 then b else 0")
    [idle] = model.batch("y", {"a": [0, 1], "b": [1, 2], "c": [1, 2]}).warnings
    assert idle.message == "The change to `c` reaches none of these results."


def test_a_kink_is_an_error_only_in_its_own_row():
    assert values("derivative(max(a, 2) * a, a)", [1, 3, 1.5]) == [2, 6, 2]
    with pytest.raises(NoDerivative, match="Row 2:"):
        values("derivative(max(a, 2) * a, a)", [1, 3, 2])
    assert values("derivative(abs(a)^2, a)", [0, 3, 0, -1]) == [0, 6, 0, -2]


@pytest.mark.parametrize(
    ("solve", "root"),
    [
        ("k in 0..2 where k^2 == a", np.sqrt),
        ("k in a..9 where 1 / (k - a) == 4", lambda a: a + 0.25),
        ("k in 0..9 where 1 / (k - a) == 4", lambda a: a + 0.25),
        ("k in 0..9 where ln(k - a) == -9", lambda a: a + math.exp(-9)),
        ("k in -2..9 where k^3 - 3 * k == (a + 2)^3 - 3 * (a + 2)", lambda a: a + 2),
        ("k in 0..20 where solve(j in 0..9 where j^2 == k + 1) == a + 1", lambda a: a * a + 2 * a),
    ],
)
def test_roots(solve, root):
    a = np.random.default_rng(1).uniform(0.5, 3, 40)
    assert values(f"solve({solve})", a) == pytest.approx(root(a).tolist(), rel=1e-11)


@pytest.mark.parametrize(
    ("solve", "bad", "error"),
    [
        ("k in 0..2 where k^2 == a", 5, NoRoot),
        ("k in 0..9 where k + 2 * floor(k / 5) == a", 6, NoRoot),
        ("k in 0..9 where k + 1e-9 * floor(k / 5) == a", 5.0000000005, NoRoot),
        ("k in 0..9 where (k - 1.2) * (k - 10 / a) == 0", 2, ManyRoots),
        ("k in 0..9 where (k - 1.2) * ((k - 5.01)^2 + a - 0.5) == 0", 0.4999999, ManyRoots),
        ("k in 0..9 where (k - 1.2) * ((k - 5.01)^2 + a - 0.5) == 0", 0.5, ManyRoots),
        ("k in 0..9 where (k - 5) * ((k - 5)^2 + a - 0.5) == 0", 0.4996, ManyRoots),
        ("k in -99..99 where (k - 0.05) * ((k - 0.2)^2 + a - 0.5) == 0", 0.4975, ManyRoots),
        ("k in 0..9 where (k - 5) * (sqrt(k - 1.1) + a - 0.5) == 0", 0.5, ManyRoots),
        ("k in 0..9 where min(k, 4) == a", 4, ManyRoots),
    ],
)
def test_a_row_with_no_root_or_several(solve, bad, error):
    with pytest.raises(error, match="Row 2:"):
        values(f"solve({solve})", [1, 0.9, bad])


def test_a_require_holds_at_the_root_of_an_arm_that_the_first_row_does_not_take():
    declarations = 'param b = 1\nrequire b < 3 else "Too large."\nlet f = b^2'
    formula = "if a < 0 then 0 else solve(k in 0..9 where f with (b = k) == a)"
    assert values(formula, [-1, 4], declarations) == pytest.approx([0, 2])
    with pytest.raises(RequireFailed, match="Row 2:"):
        values(formula, [-1, 4, 16], declarations)


def test_a_test_stays_though_the_first_row_has_no_value_for_it():
    with pytest.raises(Undefined, match="Row 2:"):
        values("if a == 0 then 0 else m", [0, 1, 2], "let m: integer = 1 / a")
    with pytest.raises(DivisionByZero, match="Row 1:"):
        values("present(1 / a)", [1, 0])


def test_a_scenario_reads_each_row():
    model = regime("param a = 1\nparam b = 1\nscenario s { a = 7, b = a * 2 }\noutput y = a + b").changed(scenario="s")
    assert model.batch("y", {"a": [1, 2, 3]})["y"].tolist() == [3, 6, 9]


def test_an_executor_gives_the_same_arrays():
    inputs = {"a": np.random.default_rng(2).uniform(1, 2, 300_000)}
    with ThreadPoolExecutor(2) as executor:
        shared = RATES.batch("y", inputs, executor)["y"]
    np.testing.assert_array_equal(shared, RATES.batch("y", inputs)["y"])
    np.testing.assert_allclose(shared, 0.2 / inputs["a"] + 1, rtol=1e-14)
