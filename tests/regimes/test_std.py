"""Each library function against a figure that a source prints, or a calculation made another way."""

import re
from math import exp, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

import regime_engine
from regime_engine.shipped import REGIMES


def value(expression):
    return float(regime_engine.loads(f'regime "t"\noutput y = {expression}').value("y"))


def present_value(rate, flows, times):
    return float(np.sum(np.array(flows) / (1 + rate) ** np.array(times)))


def three_stage_price(rate, part_year):
    """Forecasts of 4, 4.4 and 4.84, whose growth of 10% fades to 2% by a point a year."""
    dividends = [4, 4.4, 4.84]
    for growth in range(9, 1, -1):
        dividends.append(dividends[-1] * (1 + growth / 100))
    dividends += [dividends[-1] * 1.02**year for year in range(1, 2000)]
    times = [part_year / 2, *(part_year + year + 0.5 for year in range(len(dividends) - 1))]
    return present_value(rate, [dividends[0] * part_year, *dividends[1:]], times)


def nelson_siegel(term):
    slope_loading = (1 - exp(-term / 2)) / (term / 2)
    return 0.05 - 0.02 * slope_loading + 0.01 * (slope_loading - exp(-term / 2))


PRINTED = [
    # Decision 732
    ("std.vanilla_wacc(equity = 7.18%, debt = 6.29%, leverage = 44%)", "0.0679"),
    ("std.cost_of_debt(4.04%, 1.90%, 0.35%)", "0.0629"),
    ("std.issuance_cost(0.35%, 5, 3)", "0.0058"),
    ("std.wacc_at_z(6.421851%, 1.063288%, 0.674)", "0.0714"),
    # The review of Transpower's WACC
    ("std.post_tax_wacc(.0929, .0833, .40, .33)", "0.0781"),
    ("std.simplified_brennan_lally(.0733, .625, .07, .30)", "0.0951"),
    ("std.brennan_lally(.063, .40 / .60, .07, .33, .042, .043)", "0.0907"),
    ("std.maximum_imputation_ratio(.33)", "0.4925"),
    ("std.dividend_tax(.33, .4286, 1)", "0.043"),
    ("std.relever(.375, .40)", "0.625"),
    ("std.annualise(6.89%)", "0.0701"),
    ("std.rate_at_term(4, 2, 7.46%, 5, 7.26%)", "0.0733"),
    # The ElectraNet submission
    ("std.monkhouse_relever(0.45, 60%, 7.62%, 30%, 0.5)", "1.12"),
    ("std.monkhouse_delever(0.962, 40%, 7.62%, 30%, 0.5)", "0.58"),
    ("std.gordon_value(100_000, 10.1%, 0)", "990099"),
    # The review of the cost of debt and the TAMRP
    ("std.nominal_rate(2%, 2%)", "0.040"),
    ("std.trailing_average({1: 1.3, 2: 1.3, 3: 1.6, 4: 1.8, 5: 2.0, 6: 2.0, 7: 2.15, 8: 9}, 7, 7)", "1.74"),
    ("std.phase_in_weights(3, 10)[1]", "0.80"),
    ("std.phase_in_weights(3, 10)[3]", "0.10"),
]

WORKED = [
    ("std.pre_tax_wacc(9%, 6%, 40%, 25%)", 0.024 + 0.072),
    ("std.effective_pre_tax_wacc(9%, 6%, 40%, 25%, 10%)", (0.054 + 0.018) / 0.9),
    ("std.real_rate(7.1%, 2%)", 0.05),
    ("std.wacc_percentile(7%, 1%, 97.5%)", 0.07 + 0.01959963984540054),
    ("std.capm(4%, 0.8, 6%)", 0.088),
    ("std.fama_french(4%, 0.8, 6%, 0.5, 2%, -0.25, 4%)", 0.088),
    ("std.gordon_return(3, 60, 2%)", 0.07),
    ("std.gordon_value(3, 7%, 2%)", 60),
    ("std.latest_growth({2013: 1, 2014: 4, 2015: 5})", 0.25),
    ("std.three_stage_dividends({2014: 100, 2015: 110}, 2%, 2)[4]", 110 * 1.06 * 1.02),
    ("count(std.three_stage_dividends([100, 110], 2%, 0))", 2),
    ('std.dividend_growth_value(7%, [3, 3.06], 2%, timing = "end")', 60),
    ("std.dividend_growth_value(7%, [3, 3.06], 2%)", 60 * sqrt(1.07)),
    ("std.three_stage_return(100, [4, 4.4, 4.84], 2%)", brentq(lambda k: three_stage_price(k, 1) - 100, 0.05, 0.2)),
    (
        "std.three_stage_return(100, [4, 4.4, 4.84], 2%, part_year = 0.25)",
        brentq(lambda k: three_stage_price(k, 0.25) - 100, 0.05, 0.2),
    ),
    ("std.debt_to_equity(60%)", 1.5),
    ("std.relever(0.4, 60%, 0.1)", 0.85),
    ("std.delever(0.85, 60%, 0.1)", 0.4),
    ("std.hamada_relever(0.4, 60%, 30%)", 0.82),
    ("std.hamada_delever(0.82, 60%, 30%)", 0.4),
    ("std.monkhouse_factor(25%, 30%, 0.4)", 0.964),
    ("std.monkhouse_relever(0.4, 60%, 25%, 30%, 0.4, 0.1)", 0.8338),
    ("std.monkhouse_delever(0.8338, 60%, 25%, 30%, 0.4, 0.1)", 0.4),
    ("std.blume(0.4)", 0.6),
    ("std.vasicek(1.2, 0.4, 0.7, 0.2)", (1.2 / 0.16 + 0.7 / 0.04) / (1 / 0.16 + 1 / 0.04)),
    ("std.vasicek_standard_error(0.4, 0.3)", 0.24),
    ("std.group_beta([0.3, 0.8], [300, 100])", 0.425),
    ('std.sales_weighted_betas([0.4, 0.55, 0.7], {"gas": [0.8, 0.5, 0.2], "oil": [0.2, 0.5, 0.8]})["oil"]', 0.8),
    (
        'std.risk_driver_beta([0.4, 0.5, 0.7], {"growth": [1, 2, 3]}, {"growth": 5})',
        np.polyval(np.polyfit([1, 2, 3], [0.4, 0.5, 0.7], 1), 5),
    ),
    ("std.debt_beta_from_premium(2%, 1.3%, 7%)", 0.1),
    ("std.debt_beta_from_elasticity(0.05, 0.8)", 0.04),
    ("std.annualise(12%, payments = 12)", 1.01**12 - 1),
    ("std.phase_in_weights(1, 10)[1]", 1),
    ("std.phase_in_weights(12, 10)[2]", 0),
    ("std.phase_in_weights(12, 10)[3]", 0.1),
    ("std.phased_in_average({2014: 2%, 2015: 3%, 2016: 5%}, 2014, 2016, 10)", 0.8 * 0.02 + 0.003 + 0.005),
    ("std.phased_in_average({2014: 2%, 2015: 3%, 2016: 5%}, 2014, 2016, 2)", 0.04),
    ("std.term_credit_spread_differential(10, 5, 0.30%, 0.04%, 0.35%)", 0.0034 - 0.00175),
    ("std.term_credit_spread_differential(5, 5, 0.30%, 0.04%, 0.35%)", 0),
    ('std.rating_notch("Baa3")', 10),
    ('std.notches_below("BBB+", "A+")', 3),
    ('std.notches_below("A3", "BBB+")', -1),
    (
        "std.gaussian_kernel(7, [5, 7, 10], [4%, 5%, 7%], 2)",
        np.average([0.04, 0.05, 0.07], weights=[exp(-0.5), 1, exp(-1.125)]),
    ),
    ("std.gaussian_kernel(5, [5, 30], [4%, 5%], 0.25)", 0.04),
    ("std.nelson_siegel(7, 5%, -2%, 1%, 2)", nelson_siegel(7)),
    ("std.nelson_siegel(0, 5%, -2%, 1%, 2)", 0.03),
    *(
        (f"std.nelson_siegel_fit([1, 3, 6, 10], {[nelson_siegel(t) for t in (1, 3, 6, 10)]}, 2)[{key}]", expected)
        for key, expected in enumerate([0.05, -0.02, 0.01])
    ),
    ('std.payment_time("middle")', 0.5),
    ('std.npv(10%, [110, 121], "end")', 200),
    ('std.npv(10%, [110, 121], "start")', 220),
    ('std.npv(21%, [110, 133.1], "middle")', 200),
    ('std.npv(10%, {2022: 133.1, 2020: 110}, "end")', 200),
    ("std.irr([-100, 10, 110])", 0.1),
    ("std.irr([-100, 50])", -0.5),
    ("std.annuity_factor(8%, 30)", (1 - 1.08**-30) / 0.08),
    ("std.annuity(210, 10%, 2)", 121),
    ("std.annuity(100, 0%, 4)", 25),
    ("std.roll_forward(1000, 60, 40, inflation = 2%, disposals = 5)", 1035),
    ("std.building_block_revenue(1000, 7%, 40, 62, 12, revaluation = 20)", 164),
    ("std.funds_from_operations(100, 20, 10)", 70),
    ("std.ffo_interest_cover(70, 20)", 4.5),
    ("std.post_maintenance_interest_cover(70, 20, 40)", 2.5),
    ("std.retained_cash_flow_to_debt(70, 30, 400)", 0.1),
    ("std.debt_to_asset_base(400, 1000)", 0.4),
    ("std.ebit_margin(60, 200)", 0.3),
    ("std.ebitda_margin(100, 200)", 0.5),
    ("std.return_on_funds_employed(60, 1000)", 0.06),
    ("std.self_insurance_premium(2%, 150)", 3),
]

REFUSED = [
    ("std.gordon_value(3, 2%, 4%)", "above the growth rate"),
    ("std.three_stage_dividends([4], 2%)[2]", "at least two values"),
    ("std.dividend_growth_value(7%, [3, 3], 2%, part_year = 6)", "between 0 and 1"),
    ("std.phase_in_weights(0, 10)[1]", "starts in year 1"),
    ("std.phased_in_average({2014: 2%}, 2014, 2013, 10)", "before the year"),
    ("std.trailing_average({2013: 1%, 2014: 2%}, 2014, 3)", "2012"),
    ("std.rate_at_term(7, 2, 4%, 5, 5%)", "outside"),
    ('std.rating_notch("bbb")', "not a credit rating"),
    ("std.nelson_siegel(5, 5%, 1%, 1%, -2)", "decay above 0"),
    ('std.npv(5%, [1, 2], "mid")', "timing"),
    ("std.annuity_factor(5%, -2)", "negative number of years"),
    ("std.annuity_factor(5%, 2.5)", "whole number"),
    ("std.three_stage_dividends([1, 2, 3], 2%, -1)[1]", "cannot be negative"),
    ("std.irr([-100, 230, -132])", "more than one"),
    ("std.self_insurance_premium(2, 150)", "between 0% and 100%"),
]


@pytest.mark.parametrize(("expression", "printed"), PRINTED)
def test_a_printed_figure(expression, printed):
    decimals = len(printed.partition(".")[2])
    assert f"{value(expression):.{decimals}f}" == printed


@pytest.mark.parametrize(("expression", "expected"), WORKED)
def test_a_worked_figure(expression, expected):
    assert value(expression) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("expression", "cause"), REFUSED)
def test_a_meaningless_call_is_refused(expression, cause):
    with pytest.raises(regime_engine.RegimeError, match=f"(?i){cause}"):
        value(expression)


def test_an_annuity_has_its_true_slope_at_a_rate_of_zero():
    text = 'regime "t"\nparam r = 0\nlet factor = std.annuity_factor(r, 4)\noutput slope = derivative(factor, r)'
    assert regime_engine.loads(text).value("slope").exact == -(1 + 2 + 3 + 4)


def test_no_function_goes_untested():
    elsewhere = ("market_premium", "dated_flows")
    texts = [
        path.read_text(encoding="utf-8") for path in (REGIMES / "std").glob("*.regime") if path.stem not in elsewhere
    ]
    defined = set(re.findall(r"^fn (\w+)", "\n".join(texts), re.MULTILINE))
    called = {name for expression, _ in PRINTED + WORKED for name in re.findall(r"std\.(\w+)", expression)}
    assert defined == called
