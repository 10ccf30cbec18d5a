"""The five estimators under inputs that the paper does not print, against the paper's equations in plain Python."""

from statistics import median

import pytest

import regime_engine

METHODS = ["ibbotson", "siegel1", "siegel2", "dgm", "survey"]

# Tables 1 and 2, in thousandths
GROSS = [253, 251, 100, 203, -3, -328, 189, 24, -10, 242, 165]
CAPITAL = [176, 164, 25, 145, -49, -365, 124, -27, -60, 181, 115]
TAX = [330] * 5 + [300] * 3 + [280] * 3
RISK_FREE = [59, 61, 59, 58, 63, 61, 55, 56, 50, 37, 41]
INFLATION = [16, 27, 32, 26, 32, 34, 20, 40, 18, 9, 16]


@pytest.fixture(scope="module")
def paper():
    return regime_engine.load("nz.tamrp_2014")


def estimates(regime):
    return [float(regime.value(f'estimate["{method}"]')) for method in METHODS]


def new_zealand_history():
    ibbotson, siegel = [0.073] * 72, [0.059] * 72
    for row in zip(GROSS, CAPITAL, TAX, RISK_FREE, INFLATION, strict=True):
        gross, capital, tax, risk_free, inflation = (cell / 1000 for cell in row)
        cash_dividend = (gross - capital) / (1 + 0.8 * tax / (1 - tax))
        ibbotson.append(capital + cash_dividend - risk_free * (1 - tax))
        siegel.append(ibbotson[-1] + ((risk_free - inflation) / (1 + inflation) - 0.035) * (1 - tax))
    return sum(ibbotson) / 83, sum(siegel) / 83


def by_hand(term, market, tax, inflation):
    risk_free = {5: 0.0423, 10: 0.0455}[term]
    if market == "nz":
        historical = [premium + (term == 5) * 0.0008 * 0.71 for premium in new_zealand_history()]
        real_return, root, root_rate, survey = 0.077, 0.1116, {5: 0.0407, 10: 0.0458}[term], 0.054
    else:
        historical = [premium + (term == 5) * 0.0029 + risk_free * tax for premium in (1.226 / 20, 0.965 / 20)]
        real_return, root, root_rate, survey = 1.461 / 20, 0.122, {5: 0.0346, 10: 0.0413}[term], 0.06
    siegel2 = real_return + inflation + real_return * inflation - risk_free * (1 - tax)
    return [*historical, siegel2, root - root_rate * (1 - tax), survey + 0.0455 * tax]


@pytest.mark.parametrize("rates", [(0.28, 0.02), (0.33, 0.0275), (0, -0.01)])
@pytest.mark.parametrize("market", ["nz", "foreign"])
@pytest.mark.parametrize("term", [5, 10])
def test_every_estimate_follows_every_input(paper, term, market, rates):
    regime = paper.set(term=term, market=market, corporate_tax=rates[0], expected_inflation=rates[1])
    expected = by_hand(term, market, *rates)

    assert estimates(regime) == pytest.approx(expected)
    assert float(regime.value("median_tamrp")) == pytest.approx(median(expected))


def test_the_default_is_new_zealand_at_ten_years(paper):
    assert estimates(paper) == pytest.approx(by_hand(10, "nz", 0.28, 0.02))


@pytest.mark.parametrize(
    ("term", "market", "printed"),
    [
        (10, "nz", [6.9, 5.7, 6.6, 7.9, 6.7]),
        (10, "foreign", [7.4, 6.1, 6.1, 9.2, 7.3]),
        (5, "nz", [7.1, 5.9, 6.9, 8.2, 6.7]),
        (5, "foreign", [7.6, 6.3, 6.4, 9.7, 7.3]),
    ],
)
def test_the_scenario_as_printed_gives_tables_4_and_5(paper, term, market, printed):
    regime = paper.changed(scenario="as_printed").set(term=term, market=market)

    assert [round(100 * estimate, 1) for estimate in estimates(regime)] == printed
    assert round(100 * float(regime.value("median_tamrp")), 1) == median(printed)


def index_value(k, cash_yield, part_year, long_run_growth):
    """Equation 12, per dollar of the index."""
    dividends = [cash_yield * 1.388]
    for growth in [0.0706] * 2 + [0.0706 + (long_run_growth - 0.0706) * step / 8 for step in range(1, 9)]:
        dividends.append(dividends[-1] * (1 + growth))
    later = sum(dividend / (1 + k) ** (0.5 + n + part_year) for n, dividend in enumerate(dividends[1:]))
    terminal = dividends[-1] * (1 + long_run_growth) / (k - long_run_growth) / (1 + k) ** (9.5 + part_year)
    return dividends[0] * part_year / (1 + k) ** (part_year / 2) + later + terminal


@pytest.mark.parametrize(("cash_yield", "part_year", "growth"), [(0.0444, 1, 0.046), (0.03, 0.25, 0.04)])
def test_the_solved_root_prices_the_index_and_reaches_the_estimate(paper, cash_yield, part_year, growth):
    regime = paper.set(market="foreign", australian_root="solved")
    regime = regime.set(cash_yield=cash_yield, part_year=part_year, long_run_growth=growth)
    root = float(regime.value('estimate["dgm"]')) + 0.0413 * 0.72

    assert index_value(root, cash_yield, part_year, growth) == pytest.approx(1, abs=1e-10)


def test_the_australian_root_does_not_reach_new_zealand(paper):
    assert float(paper.set(australian_root="solved").value("dgm_return")) == 0.1116


def test_the_recommendation_pools_both_markets(paper):
    regime = paper.set(market="foreign", corporate_tax=0.4, expected_inflation=0.03)
    pooled = sum(median(by_hand(10, market, 0.4, 0.03)) for market in ("nz", "foreign")) / 2

    assert float(regime.value("pooled_tamrp")) == pytest.approx(pooled)
    assert float(regime.value("recommended_tamrp")) == round(pooled * 200) / 200


def test_refuses_a_negative_tax_rate(paper):
    with pytest.raises(regime_engine.RegimeError, match="tax rate must be"):
        paper.set(corporate_tax=-0.1).value("median_tamrp")
