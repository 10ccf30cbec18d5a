"""The examples against the same sums in plain Python."""

import csv
import datetime
from math import hypot
from statistics import mean

import numpy as np
import pytest
from scipy.stats import linregress

import regime_engine
from regime_engine.shipped import REGIMES


def value(example, name, **changes):
    return float(regime_engine.load(f"examples.{example}").set(**changes).value(name))


def data_rows(file):
    return list(csv.reader((REGIMES / "examples" / "data" / file).read_text(encoding="utf-8").splitlines()))[2:]


def test_first_regime():
    assert value("first_regime", "wacc", leverage=0.6) == pytest.approx(0.6 * 0.055 + 0.4 * 0.10)


def test_risk_free_rate():
    august = [row for row in data_rows("daily_yields.csv") if row[0].startswith("2024-08") and row[1]]
    yields = [mean((1 + float(row[column]) / 200) ** 2 - 1 for row in august) for column in (1, 2)]
    maturities = datetime.date(2027, 4, 15), datetime.date(2031, 5, 15)
    terms = [(day - datetime.date(2024, 9, 1)).days / 365.25 for day in maturities]
    assert value("risk_free_rate", "risk_free") == pytest.approx(np.interp(5, terms, yields), rel=1e-12)


def test_risk_free_rate_refuses_a_month_that_the_file_does_not_cover():
    with pytest.raises(regime_engine.RegimeError, match="2024-09-03"):
        regime_engine.load("examples.risk_free_rate").at("2024-10-01").value("risk_free")


def test_beta_from_prices():
    prices = np.array([row[1:] for row in data_rows("monthly_prices.csv")], dtype=float)
    share, market = (prices[1:] / prices[:-1] - 1).T
    fit = linregress(market, share)
    blend = np.average([fit.slope, 0.7], weights=[fit.stderr**-2, 0.2**-2])
    found = [value("beta_from_prices", name) for name in ("asset_beta", "asset_beta_sd", "vasicek_beta")]
    assert found == pytest.approx([0.65 * fit.slope, 0.65 * fit.stderr, blend], rel=1e-9)


def test_guidelines_applied():
    beta = mean([0.72 * 0.55, 0.60 * 0.70, 0.85 * 0.50, 0.66 * 0.65])
    wacc = 0.4 * 0.07 + 0.6 * 0.035 + beta * 0.07
    allowed = wacc + hypot(0.015 * 0.136, 0.07 * 0.136, beta * 0.015, 0.4 * 0.003) / 2
    assert value("guidelines_applied", "allowed_return") == pytest.approx(allowed, rel=1e-12)
    assert value("guidelines_applied", "interest_cover") == pytest.approx((500 * allowed + 20) / 14, rel=1e-12)


@pytest.mark.parametrize(
    ("term", "risk_free", "premium", "bounds"),
    [(3, 0.0275, 0.0185, [0.0185, 0.0185]), (4, 0.029, 0.02, [0.0185, 0.0215]), (5, 0.0305, 0.0215, [0.0205, 0.023])],
)
def test_next_year(term, risk_free, premium, bounds):
    wacc = 0.44 * (risk_free + premium + 0.0175 / term) + 0.56 * (0.72 * risk_free + 0.61 * 0.07)
    found = [value("next_year", name, term=term) for name in ("vanilla_wacc", "lower_bound", "upper_bound")]
    assert found == pytest.approx([wacc, *bounds], rel=1e-12)


@pytest.mark.parametrize("wacc", [0.07, 0.0937])
def test_building_blocks_leave_investors_whole(wacc):
    x = value("building_blocks", "x_factor", wacc=wacc)
    owed = asset_base = 1000
    for year, (capex, costs) in enumerate([(60, 74), (75, 76), (50, 78), (45, 80), (55, 83)], start=1):
        owed = owed * (1 + wacc) + capex + costs - 175 * (1.02 * (1 - x)) ** year
        asset_base = asset_base * 0.98 + capex
    assert owed == pytest.approx(asset_base, rel=1e-12)
