"""What a reader meets on changing a workbook: guards, stale values, gaps and mistakes."""

import datetime

import pytest

from regime_engine.excel.export import roots
from tests.excel.export.spreadsheet import Shown, changed, engine_results, every_value, nearly
from tests.support import regime

GUARDED = """
as_at 2010-01-01
option mode in ["plain", "scaled"] = "plain"
param leverage: percent = 40%
param scale = -1
param years: integer = 2
param tax: percent = dated { from 2008-04-01: 30%, until 2011-06-30 }
output beta = 0.3 / (1 - leverage)
output doubled = 2 * beta * years * (if mode == "scaled" then scale else 1)
output after_tax = 1 - tax
require 0 <= leverage < 1 else "Leverage must be below 100%."
require beta < 5 else "The beta is too high."
require scale > 0 else "The scale must be positive."
check leverage <= 60% else "Leverage is high."
"""
TABLE = """
table t by name
    | name: text | rate: percent | used: bool |
    | a          | 1             | true       |
    | b          | -             | false      |
    | c          | 4             | true       |
option pick in ["a", "b", "c"] = "a"
output mean_rate: percent = mean(r.rate for r in t where present(r.rate))
output used_rate: percent = sum(r.rate for r in t where r.used)
output picked: percent = t[pick].rate
"""
ROOT = """
param price = 95
param coupon = 5
param other = 1
output yield: percent = solve(k in 0%..50% where price == (100 + coupon) / (1 + k))
output slope = derivative(yield, price)
output apart = other * 2
"""
NESTED = """
param rate: percent = 5% +/- 1%
param target = 2
param shift = 1
let growth = round((1 + rate)^10, 0.001)
let smooth = (1 + rate)^10
require rate < 60% else "Too high."
output implied: percent = solve(k in 0%..50% where smooth with (rate = k) == solve(z in 1..9 where z^2 == target))
output moved = derivative(implied, target) * shift + sd(growth)
"""
RANGE = "param n: integer = 3\nparam x = 2\noutput total = sum(x * i for i in 1..n)"
RECURSIVE = """
param n: integer = 2
output factorial = if n <= 1 then 1 else n * factorial with (n = n - 1)
"""
MEASURED = "param x = 0\nparam y = 3\noutput slope = derivative(sqrt(x^4) + y * x, x)"
CASED = """
option term in [3, 5] = 5
param rf: percent = match term { 3: 3%, 5: 4% } +/- 1%
param premium: percent = 2%
let rounded: percent = round(rf + premium, 1%)
output short: percent = rounded with (term = 3)
output step: percent = rounded with (premium = premium + 1.4%) - rounded
output spread: percent = sd(rounded * premium)
scenario higher { premium = premium + 1% }
"""
UNUSED_ARM = """
option method in ["flat", "scaled", "summed"] = "flat"
param x = 2 +/- 0.5
param factor +/- 0.1
param count: integer
output y = match method { "flat": x, "scaled": x * factor, "summed": sum(x for i in 1..count) }
output error = sd(y)
"""
LONG = """
param x = 1.5
param key: integer = 200
let xs[i in 1..250] = x * i
output deep = xs[key]
output wide = sum(ln(x + i) for i in 1..700) + max(x * i - i * i for i in 1..300)
output found = any(x * i == 450 for i in 1..400)
"""
TRIALS = {
    "guarded": (GUARDED, {}),
    "require": (GUARDED, {"leverage": 1.2}),
    "require on an output": (GUARDED, {"leverage": 0.95}),
    "require in an arm": (GUARDED, {"mode": "scaled"}),
    "require in an arm, mended": (GUARDED, {"mode": "scaled", "scale": 3}),
    "check": (GUARDED, {"leverage": 0.7}),
    "cleared": (GUARDED, {"leverage": None}),
    "text for a number": (GUARDED, {"scale": "2"}),
    "part of a year": (GUARDED, {"years": 2.5}),
    "no such choice": (GUARDED, {"mode": "Plain"}),
    "late": (GUARDED, {"as_at": datetime.date(2012, 1, 1)}),
    "table": (TABLE, {"t!B5": 0.02, "t!C7": False, "pick": "c"}),
    "gap needed": (TABLE, {"t!C6": True, "pick": "b"}),
    "gap filled": (TABLE, {"t!B6": 0.02}),
    "gap moved": (TABLE, {"t!B6": 0.02, "t!B7": None}),
    "cell cleared": (TABLE, {"t!B5": None}),
    "key changed": (TABLE, {"t!A5": "A"}),
    "row added": (TABLE, {"t!A8": "d", "t!B8": 0.05}),
    "root kept": (ROOT, {"other": 7}),
    "root moved": (ROOT, {"coupon": 5.000001}),
    "nested roots kept": (NESTED, {"shift": 3, "rate": 0.07}),
    "nested roots moved": (NESTED, {"target": 3}),
    "range kept": (RANGE, {"x": 5}),
    "range moved": (RANGE, {"n": 4}),
    "recursion kept": (RECURSIVE, {}),
    "recursion moved": (RECURSIVE, {"n": 3}),
    "limit kept": (MEASURED, {}),
    "limit moved": (MEASURED, {"x": 1}),
    "cased": (CASED, {"premium": 0.026, "rf.sd": 0.02}),
    "typed over": (CASED, {"rf": 0.07}),
    "typed over with its own value": (CASED, {"rf": 0.04}),
    "arm unused": (UNUSED_ARM, {}),
    "arm unfilled": (UNUSED_ARM, {"method": "scaled"}),
    "arm filled": (UNUSED_ARM, {"method": "scaled", "factor": 3}),
    "arm unfillable": (UNUSED_ARM, {"method": "summed", "count": 3}),
    "long": (LONG, {"x": 2.25, "key": 3}),
}


@pytest.fixture(scope="module")
def exported(office):
    return {text: office.export(regime(text)) for text in dict.fromkeys(text for text, _ in TRIALS.values())}


@pytest.fixture(scope="module")
def recalculated(office, exported):
    for key, (text, typed) in TRIALS.items():
        office.add(key, exported[text], typed)
    office.add("scenario", office.export(regime(CASED).changed(scenario="higher")), {"term": 3})
    office.add("set", office.export(regime(TABLE).set({'t["b"].rate': "7%", "used_rate": "9%"})), {"t!B5": 0.04})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots.Roots, "_solve", lambda *_: None)
        office.add("fixed root", office.export(regime(ROOT)), {"coupon": 5.000001})
    return office.recalculate()


@pytest.fixture(scope="module")
def shown(recalculated):
    return lambda key: Shown(recalculated[key])


@pytest.mark.parametrize(
    "key",
    [
        *("guarded", "require in an arm, mended", "check", "root kept", "range kept", "recursion kept", "limit kept"),
        *("cased", "typed over", "typed over with its own value", "arm unused", "arm filled", "long"),
        *("root moved", "nested roots kept", "nested roots moved"),
    ],
)
def test_gives_the_engines_values_without_a_notice(key, shown):
    text, typed = TRIALS[key]
    assert shown(key).results == engine_results(changed(regime(text), typed))
    assert not any(shown(key).notices.values())


@pytest.mark.parametrize("key", ["guarded", "recursion kept", "limit kept", "arm unused"])
def test_stores_what_recalculation_gives(key, exported, recalculated):
    assert every_value(exported[TRIALS[key][0]]) == nearly(every_value(recalculated[key]))


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("require", "Leverage must be below 100%."),
        ("require on an output", "The beta is too high."),
        ("require in an arm", "The scale must be positive."),
        *((key, "Each input must") for key in ("cleared", "text for a number", "part of a year", "no such choice")),
        *((key, "The table t must") for key in ("gap filled", "gap moved", "cell cleared", "key changed", "row added")),
    ],
)
def test_withholds_every_result_and_says_why(key, message, shown):
    assert set(shown(key).results.values()) == {"#N/A"}
    assert set(shown(key).notices.values()) == {"Withheld"}
    assert shown(key).status.startswith(f"NO RESULTS: {message}")
    assert "must not be used" in shown(key)["Calculation!A3"]


def test_a_failed_check_is_a_finding_beside_the_results(shown):
    assert shown("check").status.startswith("FINDING: Leverage is high. Changed since export: 1 of the inputs.")


def test_a_date_that_no_rule_covers_fails_only_what_needs_the_rule(shown):
    assert shown("late").results == {"beta": 0.5, "doubled": 2, "after_tax": "#N/A"}


def test_follows_a_tables_cells(shown):
    assert shown("table").results == pytest.approx({"mean_rate": 0.03, "used_rate": 0.02, "picked": 0.04})


def test_a_missing_cell_does_not_count_as_zero(shown):
    assert shown("gap needed").results == {"mean_rate": 0.025, "used_rate": "#N/A", "picked": "#N/A"}


def test_an_input_with_no_value_does_not_count_as_zero(shown):
    assert shown("arm unfilled").notices == {"y": "No value", "error": "No value"}


def test_only_the_results_that_rest_on_a_fixed_root_go_stale(shown):
    assert shown("fixed root").notices == {"yield": "STALE: do not use", "slope": "STALE: do not use", "apart": ""}
    assert shown("fixed root").rows("Fixed values")[0][:4] == ("yield", pytest.approx(105 / 95 - 1), None, "STALE")


@pytest.mark.parametrize("key", ["range moved", "recursion moved", "limit moved", "arm unfillable"])
def test_says_when_a_change_has_made_it_stale(key, shown):
    assert set(shown(key).notices.values()) == {"STALE: do not use"}
    assert "STALE" in shown(key).status


def test_a_scenario_is_live_too(shown):
    assert shown("scenario").results == engine_results(regime(CASED).changed(scenario="higher").set(term=3))


def test_holds_what_the_caller_set(shown):
    assert shown("set").results == pytest.approx({"mean_rate": 0.05, "used_rate": 0.09, "picked": 0.04})
