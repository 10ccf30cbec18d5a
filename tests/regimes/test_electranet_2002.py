"""ElectraNet's WACC under inputs that the submission does not print, against its equations in plain Python."""

import pytest

import regime_engine

SUBMITTED = {
    "risk_free": 0.059,
    "market_premium": 0.065,
    "asset_beta": 0.45,
    "debt_beta": 0,
    "leverage": 0.6,
    "debt_margin": 0.0172,
    "corporate_tax": 0.3,
    "gamma": 0.5,
    "asymmetric_premium": 0.005,
}


@pytest.fixture(scope="module")
def submission():
    return regime_engine.load("au.electranet_2002")


def by_hand(
    risk_free, market_premium, asset_beta, debt_beta, leverage, debt_margin, corporate_tax, gamma, asymmetric_premium
):
    debt = risk_free + debt_margin
    shield = (1 - gamma) * corporate_tax * debt / (1 + debt)
    beta = asset_beta + (asset_beta - debt_beta) * (1 - shield) * leverage / (1 - leverage)
    return debt * leverage + (risk_free + beta * market_premium + asymmetric_premium) * (1 - leverage)


@pytest.mark.parametrize("name", SUBMITTED)
def test_each_input_reaches_the_wacc(submission, name):
    change = {name: round(SUBMITTED[name] + 0.0123, 4)}
    assert float(submission.set(**change).value("vanilla_wacc")) == pytest.approx(
        by_hand(**SUBMITTED | change), rel=1e-12
    )


def test_unprinted_digits_in_the_risk_free_rate_would_give_every_printed_figure(submission):
    case = submission.set(risk_free=0.05896)
    names = ["risk_free", "cost_of_debt", "capm_return", "cost_of_equity", "vanilla_wacc"]
    assert [f"{float(case.value(name)):.2%}" for name in names] == ["5.90%", "7.62%", "13.16%", "13.66%", "10.03%"]
