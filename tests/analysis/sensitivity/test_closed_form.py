import math

import pytest
import sympy

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import DivisionByZero, MissingInput, NoDerivative, RequireFailed
from regime_engine.errors.program import Usage
from tests.support import command, regime, write
from tests.symbolic.generating import evaluated

WACC = """
param rf: percent = 4%
param asset_beta = 0.34
param tamrp: percent = 7%
param lev: percent = 44%
param premium: percent = 2%
let equity_beta = round(asset_beta / (1 - lev), 0.01)
let ke = rf + equity_beta * tamrp
let kd = rf + premium
output wacc: percent = kd * lev + ke * (1 - lev)
"""
ABC = "param a = 2\nparam b = 3\nparam c = 5\n"


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({}, "asset_beta*tamrp + lev*premium + rf"),
        ({"wrt": "lev"}, "premium"),
        ({"wrt": ["asset_beta", "tamrp"]}, "1"),
        ({"wrt": "equity_beta"}, "tamrp*(1 - lev)"),
        ({"keep": ["ke", "kd"], "wrt": "lev"}, "kd - ke"),
        ({"only": "tamrp"}, "0.34*tamrp + 0.0488"),
        ({"only": "kd"}, "0.44*kd + 0.0462"),
        ({"only": "tamrp", "wrt": "asset_beta"}, "tamrp"),
    ],
)
def test_the_wacc(options, text):
    assert regime(WACC).closed_form(**options).python() == text


@pytest.mark.parametrize(
    ("written", "python", "text"),
    [
        ("-a^2 / 3", "-a**2/3", "-a^2 / 3"),
        ("(-a)^b", "(-a)**b", "(-a)^b"),
        ("a^(1 / 3) / (b * c)", "a**(1/3)/(b*c)", "a^(1 / 3) / (b * c)"),
        ("35bp * sqrt(2) * ln(a)", "0.0035*log(a)*sqrt(2)", "0.0035 * ln(a) * sqrt(2)"),
        ("solve(k in 0..1 where a / (k - b / 9) == c)", "(a + b*c/9)/c", "(a + b * c / 9) / c"),
        ("1e-45 * a", "1e-45*a", "1e-45 * a"),
        ("c * (if a < b then a else 0)", "c*(a if a < b else 0)", "c * (if a < b then a else 0)"),
        ("median([a, b, c])", "sorted([a, b, c])[1]", "sort([a, b, c])[2]"),
        ("solve(k in 0..9 where k^3 == a)", "brentq(lambda k: k**3 - a, 0, 9)", "solve(k in 0..9 where k^3 - a == 0)"),
    ],
)
def test_each_notation(written, python, text):
    form = regime(f"{ABC}output y = {written}").closed_form()
    assert (form.python(), form.text()) == (python, f"y = {text}")


@pytest.mark.parametrize(
    "written",
    [
        "normal_quantile(1 / a + 0.1) * exp(1)",
        "derivative(normal_cdf(a * b / 9), a)",
        'match (if a > b then "x" else "y") { "x": a, else: c }',
        "mean(x for x in [a, b, c] where x > 2.5)",
        "max(x for x in [a, b, c] where x < 4.5)",
        "quantile([a, b, c], 0.8) + median([a])",
        "if mean(0 * c for k in [b, 3, a] where c <= k + 2) <= max(c, a) then b else 0.5",
        "derivative(median([a, b, c])^2, b)",
        'if round(a / 2, 1, mode = "half_even") == 2 then b else c',
        "interpolate(a, [0, 3, 9], [b, c, 0])",
        "derivative(solve(k in 0..9 where k^3 + k == a * solve(j in 0..9 where j^2 == b)), b)",
        "(a * b) with (a = a + c) - a",
        "(1.0000001 * a / (a + 1e-9))^1e7",
    ],
)
def test_the_python_gives_what_a_run_gives(written):
    model = regime(f"{ABC}output y = {written}")
    text = model.closed_form().python()
    for values in ({"a": 2, "b": 3, "c": 5}, {"a": 5, "b": 4, "c": 1}):
        assert evaluated(text, values) == pytest.approx(float(model.set(values).value()), rel=1e-7)


def test_latex():
    form = regime("param β_a = 1\nparam tax_rate = 0.3\noutput y = sqrt(β_a) / (1 - tax_rate)^2").closed_form()
    assert form.latex() == r"\frac{\sqrt{\beta_{a}}}{{\left(1 - \text{tax\_rate}\right)}^{2}}"


def test_the_expression_has_plain_symbols_named_as_in_the_regime():
    expr = regime("param E = 2\nparam lambda = 3\nparam xs = [1]\noutput y = E * lambda + xs[1]").formula()
    assert expr == sympy.Symbol("E") * sympy.Symbol("lambda") + sympy.Symbol("xs[1]")


def test_json(tmp_path):
    old = 'regime "old"\nparam x = 2\nparam rab = { 3: 1 }'
    write(tmp_path, {"old.regime": old, "t.regime": 'regime "t"\nuse old\noutput y = round(old.x, 1) * old.rab[3]'})
    found = command("formula", "t.regime", "--json", folder=tmp_path).json
    assert found["formula"] == "old_rab_3*old_x"
    assert found["symbols"] == {"old_rab_3": "old.rab[3]", "old_x": "old.x"}
    assert found["rounding_ignored"] == ["y"]


def test_a_rounding_inside_a_kept_formula_is_not_looked_through():
    assert regime(WACC).closed_form(keep="ke").rounding_ignored == ()


def test_a_derivative_says_when_it_holds_a_kept_formula_still():
    assert regime(WACC).closed_form(keep=["ke", "kd"], wrt="lev").notes == (
        "The derivative holds ke still, so it is not the total effect.",
    )


def test_an_input_with_no_value_is_a_symbol_but_cannot_be_filled_in():
    model = regime('param a\nparam b = 2\nrequire a > 5 else "a"\noutput y = if a > 7 then derivative(a^2, a) else b')
    assert model.closed_form().python() == "2*a if a > 7 else b"
    with pytest.raises(MissingInput, match="`a`"):
        model.closed_form(only="b")


def test_a_standard_error_and_a_whole_number_are_symbols_if_kept():
    model = regime("param a = 2 +/- 0.1\nparam n: integer = 3\noutput y = n * a.sd")
    assert (model.closed_form().python(), model.closed_form(keep=["a.sd", "n"]).python()) == ("0.3", "a_sd*n")


def test_it_says_when_an_input_decides_the_elements():
    form = regime("param n = 2\nparam r = 0.1\noutput y = sum(r^i for i in 1..n)").closed_form()
    assert "only near the present n" in form.notes[0]


@pytest.mark.parametrize(
    ("body", "options", "error"),
    [
        ("param x = 0\noutput y = x / x", {}, DivisionByZero),
        ('param x = 0\nrequire x > 0 else "x"\noutput y = x', {}, RequireFailed),
        ("option o in [1, 2]\nparam x = 1\noutput y = x * o", {}, MissingInput),
        ("option o in [1, 2] = 1\noutput y = o", {"wrt": "o"}, Usage),
        ("output y = [1, 2]", {}, Usage),
        ("param x = 0\nparam k = 1\noutput y = k * abs(x)", {"wrt": "x", "only": "k"}, NoDerivative),
    ],
)
def test_refusals(body, options, error):
    with pytest.raises(error):
        regime(body).closed_form(**options)


DOUBLING = "param a = 0.1\nlet x[i in 0..{0}] = if i == 0 then a else x[i - 1] * (1 - x[i - 1])\noutput y = x[{0}]"


def test_a_formula_that_doubles_at_each_step_is_given_step_by_step():
    model, x, slope = regime(DOUBLING.format(40)), 0.3, 1
    for _ in range(40):
        x, slope = x * (1 - x), slope * (1 - 2 * x)
    assert evaluated(model.closed_form().python(), {"a": 0.3}) == pytest.approx(x)
    assert evaluated(model.closed_form(wrt="a").python(), {"a": 0.3}) == pytest.approx(slope)


def test_the_steps_of_a_very_long_chain_stop_at_a_name():
    found = regime(DOUBLING.format(1_500)).closed_form().to_dict()
    assert len(found["steps"]) < 1_000
    assert found["notes"][-1].startswith("The steps stop at x[50")


def test_a_deep_chain_that_cancels_is_one_line():
    model = regime(
        "param r = 0.1\nlet x[i in 0..400] = if i == 0 then 1 else x[i - 1] + r * x[i - 1]\noutput y = x[400]"
    )
    assert evaluated(model.closed_form().python(), {"r": 0.01}) == pytest.approx(math.pow(1.01, 400))
    assert model.closed_form().python() == "(1 + r)**400"


def test_with_no_time_at_all_the_limit_is_named(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 0)
    with pytest.raises(LimitError, match="limit of 0 seconds"):
        regime(WACC).closed_form()


def test_it_says_when_an_input_picks_between_series_of_different_lengths():
    assert regime(f"{ABC}output y = min(if a > c then [7, b] else [1])").closed_form().notes


def test_a_median_evaluates_in_sympy():
    assert regime(f"{ABC}output y = median([a, b, c])").formula().subs({"a": 9, "b": 1, "c": 4}) == 4


def test_names_that_would_look_alike_in_latex_are_spelled_out():
    form = regime("param w = [1]\nparam w_1 = 2\noutput y = w[1] * w_1").closed_form()
    assert form.latex() == r"\text{w[1]} \cdot \text{w\_1}"


def test_a_require_under_with_stays_out_of_a_derivative():
    guarded = 'param a = 2\nparam g = 0.4\nparam k = 1\nrequire 0 <= g < 1 else "Range."\nlet r = a * g * k'
    assert str(regime(f"{guarded}\noutput y = r with (k = 2)").formula(wrt="a")) == "2*g"
