import pytest

import regime_engine
from tests.support import regime
from tests.symbolic.generating import evaluated


def formulas(text, **options):
    return {effect.input: effect.formula for effect in regime(text).sensitivity(**options).sensitivities}


def test_decision_732():
    slopes = regime_engine.load("nz.edb_cpp_2011").sensitivity()
    assert slopes["asset_beta"].formula == "tamrp"
    assert slopes["risk_free"].formula == "1 - investor_tax*(1 - leverage)"


def test_options_and_whole_numbers_are_filled_in():
    text = "option term in [3, 5] = 5\nparam n: integer = 3\nparam r = 0.1\noutput y = term * (1 + r)^n"
    assert formulas(text) == {"r": "15*(1 + r)**2"}


def test_names_become_identifiers_only_as_far_as_they_must():
    text = "param lambda = 2\nparam pi = 3\nparam exp = 1\nparam xs = [4]\nparam k = 1\n"
    assert formulas(text + "output y = k * lambda * pi * xs[1] * exp(exp)")["k"] == "lambda_*pi*xs_1*exp(exp_)"


def test_an_input_on_another_date_keeps_its_distance():
    text = "as_at 2010-01-01\nparam t = dated { before 2009-01-01: 0.33, from 2009-01-01: 0.3 }\nparam k = 2\n"
    assert formulas(text + "output y = k * (t at 2008-01-01 - t)")["k"] == "0.03"
    assert formulas(text + "output y = k * (t at 2008-01-01 + t)")["k"] == "2*t + 0.03"


def test_a_root_goes_by_its_name():
    assert formulas("param a = 2\noutput root = solve(k in 0..9 where k^2 == a)") == {"a": "0.5/root"}


def test_a_rounding_that_is_kept_is_written_out():
    slope = formulas("param a = -0.346\nparam k = 2\noutput y = k * round(a, 0.01)", keep_rounding=True)["k"]
    assert evaluated(slope, {"a": -0.346}) == pytest.approx(-0.35)


def test_a_formula_that_doubles_at_each_step_is_none_unless_it_cancels():
    chain = "param a = 0.1\nparam k = 1\nlet x[i in 0..40] = if i == 0 then a else {}\noutput y = k * x[40]"
    assert formulas(chain.format("x[i - 1] * (1 - x[i - 1])")) == {"a": None, "k": None}
    assert formulas(chain.format("(x[i - 1] + x[i - 1]) / 2")) == {"a": "k", "k": "a"}
