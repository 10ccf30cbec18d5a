import csv
import math
from fractions import Fraction

import pytest

import regime_engine
from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import DivisionByZero, RequireFailed, Undefined
from regime_engine.errors.program import BareRate, Usage
from tests.support import command, regime, write

WACC = """
param rf: percent = 4% +/- 0.5%
param beta = 0.34 ~ uniform(0.3, 0.45)
param tamrp: percent = 7%
param leverage: percent = 44%
param premium: percent = 2%
param tax: percent = 28%
require 0 <= leverage < 1 else "Leverage must be a share."
let equity_beta = beta / (1 - leverage)
output wacc: percent = (rf + premium) * (1 - tax) * leverage + (rf * (1 - tax) + equity_beta * tamrp) * (1 - leverage)
"""


def wacc(rf=0.04, beta=0.34, leverage=0.44, premium=0.02):
    return rf * 0.72 + beta * 0.07 + premium * 0.72 * leverage


def bounded(formula, *over, inputs="param x = 0.5\nparam y = 0.5"):
    return regime(f"{inputs}\noutput o = {formula}").bounds(over=over)


def ends(result):
    return pytest.approx((float(result.minimum), float(result.maximum)), rel=1e-10, abs=1e-11)


def signs(result):
    return [sign.sign for sign in result.signs]


@pytest.mark.parametrize(
    ("formula", "over", "least", "greatest", "ways"),
    [
        ("x * (3 - x)", ["x=0..4.5"], -6.75, 2.25, ["both"]),
        ("x + max(0, 5 - 1e7 * abs(x - 0.31415))", ["x=0..1"], 0, 5.31415, ["both"]),
        ("1 / (1 + 1e14 * (x - 0.7071)^2)", ["x=0..1"], 0, 1, ["both"]),
        ("x^3 - 2 * x", ["x=-1..1"], -4 / 3 * (2 / 3) ** 0.5, 4 / 3 * (2 / 3) ** 0.5, ["both"]),
        ("x * exp(-x) + y", ["x=0..5", "y=1..2"], 1, 2 + 1 / math.e, ["both", "rises"]),
        ("x * y", ["x=-1..2", "y=-1..2"], -2, 4, ["both", "both"]),
        ("sqrt(x - 0.3) - y", ["x=0.3..0.55", "y=0..1"], -1, 0.5, ["rises", "falls"]),
        ("x / (1 - y) * (1 - y)", ["x=1..2", "y=0..0.9"], 1, 2, ["rises", "flat"]),
        ("floor(3 * x) - y", ["x=0..0.9"], -0.5, 1.5, ["rises"]),
        ("x - floor(x)", ["x=0.5..1.5"], 0, 1, ["both"]),
        ("if x < 2 then x else 2 * x - 2", ["x=0..3"], 0, 4, ["rises"]),
        ("if x < 2 then x else 2 * x - 2.001", ["x=0..3"], 0, 3.999, ["both"]),
        ("if floor(x) + 0.5 < y then y else floor(x) + 0.5", ["x=0..1.5", "y=0..1"], 0.5, 1.5, ["rises", "rises"]),
        ("if x == 1 / 4 then 9 else x", ["x=0..1"], 0, 9, ["both"]),
        ("median([x, y, 0.4])", ["x=0..1", "y=0..0.7"], 0, 0.7, ["rises", "rises"]),
        ("max(v for v in [x, y, 0.1] where v < 0.8)", ["x=0..0.7", "y=0..0.2"], 0.1, 0.7, ["rises", "rises"]),
        ("solve(k in 0..9 where k^2 == x + y)", ["x=1..2", "y=0..2"], 1, 2, ["rises", "rises"]),
        ("normal_quantile(x)", ["x=0.5..0.975"], 0, 1.959963984540054, ["rises"]),
        ("derivative(x^3, x)", ["x=-1..2"], 0, 12, ["both"]),
        ("x with (x = 2 * y)", ["x=0..1", "y=0..1"], 0, 2, ["flat", "rises"]),
        ("x", ["x=1,3,2"], 1, 3, ["rises"]),
    ],
)
def test_a_bound_is_found_and_proved(formula, over, least, greatest, ways):
    result = bounded(formula, *over)
    assert (least, greatest) == ends(result)
    assert (result.minimum.status, result.maximum.status, signs(result)) == ("proved", "proved", ways)


def test_each_element_of_a_series_ranges_on_its_own():
    assert ends(bounded("xs[1] * xs[2]", "xs=-1..1", inputs="param xs = [1, 1]")) == (-1, 1)


def test_each_cell_of_a_column_ranges_on_its_own():
    table = "table t by k\n| k: text | v: percent |\n| a | 1 |\n| b | 2 |"
    assert bounded('t["a"].v - t["b"].v', "t.v=1%..3%", inputs=table).maximum.at == {
        't["a"].v': Fraction("0.03"),
        't["b"].v': Fraction("0.01"),
    }


def test_a_bare_name_takes_its_bounds_or_two_standard_errors():
    result = regime(WACC).bounds()
    assert (wacc(rf=0.03, beta=0.3), wacc(rf=0.05, beta=0.45)) == ends(result)
    assert result.maximum.at == {"rf": Fraction("0.05"), "beta": Fraction("0.45")}
    assert result.signs[0].alone == pytest.approx((wacc(rf=0.03), wacc(rf=0.05)))


def test_choices_are_tried_in_turn_with_the_ranges_that_each_gives():
    inputs = 'option p in ["A", "B"] = "A"\nparam n: integer = 1\nparam x = match p { "A": 1, "B": 5 } +/- 0.25'
    result = bounded("x * n", "p", "x", "n=1..3", inputs=inputs)
    assert (result.minimum.at, result.maximum.at) == ({"p": "A", "x": 0.5, "n": 1}, {"p": "B", "x": 5.5, "n": 3})
    assert signs(result)[1:] == ["rises", "rises"]


def test_the_bounds_keep_rounding_and_a_run_gives_them():
    model = regime_engine.load("nz.edb_cpp_2011")
    result = model.bounds(over={"leverage": ("30%", "60%")})
    # The WACC peaks where the equity beta is first rounded up to 0.85, a little short of the end of the range.
    leverage = 1 - 0.34 / 0.845
    peak = (0.0404 + 0.019 + 0.0035) * leverage + (0.0404 * 0.72 + 0.85 * 0.07) * (1 - leverage)
    assert (float(result.maximum), result.maximum.status) == (pytest.approx(peak, rel=1e-10), "proved")
    assert model.set(result.to_dict()["maximum"]["at"]).value().value == result.maximum.value
    assert (signs(result), result.rounding_ignored) == (["rises"], ("equity_beta",))


def test_a_require_narrows_the_ranges_with_a_warning():
    result = regime(WACC).bounds(over="leverage=-20%..50%")
    assert (wacc(leverage=0), wacc(leverage=0.5)) == ends(result)
    assert result.minimum.status == "proved"
    assert [warning.code for warning in result.warnings] == ["range-narrowed"]


@pytest.mark.parametrize(
    ("formula", "over", "error", "words"),
    [
        ("1 / (x - 0.31415)", ["x=0..1"], DivisionByZero, "x = 0.31415"),
        ("1 / (3 * x - 1)^2", ["x=0..1"], DivisionByZero, "x = 0.3333"),
        ("1 / (x^2 - 2)", ["x=1..2"], DivisionByZero, "x = 1.41421356"),
        ("1 / (x - y - 0.123)", ["x=0..1", "y=0..1"], DivisionByZero, "y = "),
        ("if x > 0 then 1 / x else 0", ["x=0..1"], DivisionByZero, "without limit"),
        ("sqrt((x - 0.7)^2 - 1e-12)", ["x=0..1"], Undefined, "x = 0.7"),
        ("x", ["x=2..1"], Usage, "empty"),
        ("x", ["x"], Usage, "no choices"),
        ("x", [], Usage, "no uncertain input"),
        ("x", ["x=0..1", "x=0..2"], Usage, "two ranges"),
        ("x", ["x=0.."], Usage, "not a range"),
    ],
)
def test_what_has_no_bounds_is_refused(formula, over, error, words):
    with pytest.raises(error, match=words):
        bounded(formula, *over)


@pytest.mark.parametrize(
    ("over", "error"),
    [("leverage=30..60%", BareRate), ("leverage=120%..130%", RequireFailed), ("n=1..100000", LimitError)],
)
def test_a_range_that_cannot_be_meant_is_refused(over, error):
    with pytest.raises(error):
        regime(f"{WACC}param n: integer = 1").bounds(over=over)


def test_a_sample_is_never_called_proved(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 1.5)
    result = bounded("sum(x for i in 1..floor(x))", "x=1..3.5")
    assert {result.minimum.status, result.maximum.status} == {"searched"}
    assert 1 <= result.minimum.value <= result.maximum.value <= 10.5


def test_past_the_time_limit_it_is_searched(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 0.3)
    chaos = "param a = 0.1\nlet x[i in 0..60] = if i == 0 then a else 3.9 * x[i - 1] * (1 - x[i - 1])"
    result = bounded("x[60]", "a=0.1..0.9", inputs=chaos)
    assert result.maximum.status == "searched"
    assert result.signs[0].sign in ("both", "unknown")


def test_the_command_gives_each_format_and_a_plot(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{WACC}'})
    args = ["bounds", "t.regime", "--over", "leverage=30%..60%", "--over", "premium=1%..3%"]
    rows = list(csv.reader(command(*args, "--format", "csv", folder=tmp_path).stdout.splitlines()))
    assert next(float(row[1]) for row in rows if row[:1] == ["Greatest"]) == pytest.approx(
        wacc(leverage=0.6, premium=0.03)
    )
    assert "| Least | 5.476% | proved |" in command(*args, "--format", "markdown", folder=tmp_path).stdout
    assert (
        "Greatest & 6.556\\% & proved" in command(*args, "--format", "latex", "--plot", "p.svg", folder=tmp_path).stdout
    )
    assert all(text in (tmp_path / "p.svg").read_text() for text in ("All together", "premium", "6.556%"))
