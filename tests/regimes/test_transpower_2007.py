"""Transpower's settlement under inputs that the review does not print, against its equations in plain Python."""

from math import hypot

import pytest

import regime_engine


def annual(quote):
    return quote + quote**2 / 4


ONE_YEAR = {"matched_yield": annual(0.0689), "asset_beta": 0.30, "beta_sd": 0.136}
FOUR_YEARS = {"matched_yield": (annual(0.0733) + 2 * annual(0.0713)) / 3, "asset_beta": 0.375, "beta_sd": 0.154}
OLD_TAX = {"corporate_tax": 0.33, "investor_tax": 0.33}
NEW_TAX = {"corporate_tax": 0.30, "investor_tax": 0.30}
PERIODS = {
    "2006-07-01": ONE_YEAR | OLD_TAX,
    "2007-06-30": ONE_YEAR | OLD_TAX,
    "2007-07-01": FOUR_YEARS | OLD_TAX,
    "2008-03-31": FOUR_YEARS | OLD_TAX,
    "2008-04-01": FOUR_YEARS | NEW_TAX,
    "2011-06-30": FOUR_YEARS | NEW_TAX,
}


@pytest.fixture(scope="module")
def settlement():
    return regime_engine.load("nz.transpower_2007")


def by_hand(
    matched_yield,
    asset_beta,
    beta_sd,
    corporate_tax,
    investor_tax,
    risk_free=None,
    leverage=0.4,
    tamrp=0.07,
    debt_premium=0.01,
):
    # The standard deviation looks through the rounding of the risk-free rate.
    unrounded, risk_free = risk_free or matched_yield, risk_free or round(matched_yield, 4)
    equity = round(risk_free * (1 - investor_tax) + tamrp * asset_beta / (1 - leverage), 4)
    kept = 1 - corporate_tax
    wacc = equity * (1 - leverage) + (risk_free + debt_premium) * kept * leverage
    slope_in_leverage = debt_premium * kept + unrounded * (investor_tax - corporate_tax)
    from_equity = hypot(0.015 * beta_sd, tamrp * beta_sd, asset_beta * 0.015)
    from_debt = hypot(kept * 0.002 * 0.15, slope_in_leverage * 0.15, kept * leverage * 0.002)
    return wacc, hypot(from_equity, from_debt)


def results(case):
    return float(case.value("post_tax_wacc")), float(case.value("wacc_sd"))


@pytest.mark.parametrize("day", PERIODS)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"leverage": 0.55, "tamrp": 0.0812, "debt_premium": 0.0175},
        {"corporate_tax": 0.28},
        {"investor_tax": 0.198},
        {"risk_free": 0.04567, "asset_beta": 0.44},
    ],
)
def test_a_change_reaches_the_wacc_and_its_standard_deviation(settlement, day, changes):
    expected = by_hand(**PERIODS[day] | changes)
    assert results(settlement.at(day).set(**changes)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("term", "matched"),
    [
        (1, ONE_YEAR),
        (2, {"matched_yield": annual(0.0733), "asset_beta": 0.325, "beta_sd": 0.154}),
        (5, {"matched_yield": annual(0.0713), "asset_beta": 0.40, "beta_sd": 0.154}),
    ],
)
def test_the_term_picks_the_bond_and_the_beta(settlement, term, matched):
    assert results(settlement.set(term=term)) == pytest.approx(by_hand(**matched, **OLD_TAX), rel=1e-12)


@pytest.mark.parametrize("day", ["2006-06-30", "2011-07-01"])
@pytest.mark.parametrize("changes", [{}, {"term": 4}, NEW_TAX])
def test_a_date_outside_the_settlement_is_refused(settlement, day, changes):
    with pytest.raises(regime_engine.RegimeError, match=day):
        settlement.at(day).set(**changes).value("post_tax_wacc")
