"""The debt policies under inputs that the paper does not print, against a firm's debts followed year by year."""

from statistics import mean, stdev

import pytest

import regime_engine

YEARS = range(2003, 2015)
JANUARY_RATES = [8.57, 7.63, 5.31, 8.83, 7.33, 7.10, 7.05, 5.41, 7.28, 5.99, 6.25, 5.80]
JANUARY_RATES += [5.79, 6.04, 5.77, 6.30, 7.01, 4.03, 5.34, 4.61, 3.36, 2.90, 4.16]
RISK_FREE = {year: rate / 100 for year, rate in enumerate(JANUARY_RATES, 1992)}
PREMIUM = {year: rate / 100 for year, rate in enumerate([1.3] * 18 + [1.6, 1.8, 2, 2, 2.15, 2.1, 1.85], 1990)}

APPENDICES = {"reset_year": 2007, "cycle": 5, "debt_term": 7, "risk_free_window": 5, "swap_cost": 0}
APPENDICES |= {"leverage": 0.44, "tamrp": 0.07, "equity_beta": 0.79, "corporate_tax": 0.28}
CHANGES = [
    {},
    {"reset_year": 2009, "cycle": 3, "debt_term": 10, "risk_free_window": 4, "swap_cost": 0.0015},
    {"reset_year": 2014, "cycle": 7, "debt_term": 1, "leverage": 0.6, "tamrp": 0.075, "equity_beta": 1.1},
    {"reset_year": 2002, "cycle": 1, "risk_free_window": 7, "swap_cost": 0.002, "corporate_tax": 0.33},
]


@pytest.fixture(scope="module")
def paper():
    return regime_engine.load("nz.debt_policy_2014")


def by_year(regime, name, years=YEARS):
    series = regime.value(name).value
    return [float(series[year]) for year in years]


def recent(rates, year, years):
    return mean(rates[year - age] for age in range(years))


def one_year(case, year, reset):
    """The allowed and the incurred cost of debt, the revenue and the net cash flow."""
    update = year if case["updating"] == "annual" else reset
    swapped = RISK_FREE[reset] + case["swap_cost"]
    average_premium = recent(PREMIUM, update, case["debt_term"])
    allowed = {
        "A": swapped + PREMIUM[reset],
        "B": swapped + average_premium,
        "C": recent(RISK_FREE, update, case["risk_free_window"]) + average_premium,
    }[case["policy"]]
    issues = range(year, year - case["debt_term"], -1)
    incurred = mean((RISK_FREE[issue] if case["policy"] == "C" else swapped) + PREMIUM[issue] for issue in issues)
    on_equity = RISK_FREE[reset] * (1 - case["corporate_tax"]) + case["tamrp"] * case["equity_beta"]
    revenue = 100 * ((1 - case["leverage"]) * on_equity + case["leverage"] * allowed)
    return allowed, incurred, revenue, revenue - 100 * case["leverage"] * incurred


@pytest.mark.parametrize("changes", CHANGES)
@pytest.mark.parametrize("updating", ["at_reset", "annual"])
@pytest.mark.parametrize("policy", ["A", "B", "C"])
def test_every_output_follows_every_input(paper, policy, updating, changes):
    regime = paper.set(policy=policy, updating=updating, **changes)
    case = APPENDICES | changes | {"policy": policy, "updating": updating}
    resets = [year for year in range(1990, 2015) if (year - case["reset_year"]) % case["cycle"] == 0]
    rows = [one_year(case, year, max(reset for reset in resets if reset <= year)) for year in YEARS]
    allowed, incurred, _, cash_flow = zip(*rows, strict=True)
    at_resets = [one_year(case, year, year)[2] for year in YEARS]
    steps = [after - before for before, after in zip(at_resets, at_resets[case["cycle"] :], strict=False)]

    assert by_year(regime, "allowed_cost_of_debt") == pytest.approx(allowed)
    assert by_year(regime, "incurred_cost_of_debt") == pytest.approx(incurred)
    assert by_year(regime, "net_cash_flow") == pytest.approx(cash_flow)
    assert by_year(regime, "reset_revenue") == pytest.approx(at_resets)
    assert float(regime.value("revenue_volatility")) == pytest.approx(stdev(steps))


def test_the_default_is_policy_a_as_in_the_appendices(paper):
    assert round(float(paper.value("revenue_volatility")), 2) == 1.46
    assert [round(flow, 2) for flow in by_year(paper, "net_cash_flow", [2007, 2011, 2012])] == [5.64, 5.50, 4.63]
    assert by_year(paper.set(policy="B"), "allowed_cost_of_debt", [2011]) == pytest.approx([0.076])


@pytest.mark.parametrize(
    ("updating", "premiums"),
    [
        # The premiums of 2008 to 2014 are 1.6, 1.8, 2.0, 2.0, 2.15, 2.1 and 1.85, and each takes over a quarter.
        ("annual", [1.3, 1.6, 1.65, 1.75, 1.85, 1.9875, 2.0625, 2.025]),
        ("at_reset", [1.3, 1.6, 1.6, 1.6, 1.6, 1.6, 2.0625, 2.0625]),
    ],
)
def test_a_phase_in_starts_from_the_premium_of_the_reset(paper, updating, premiums):
    regime = paper.set(policy="B", transition="phase_in", updating=updating, reset_year=2008, debt_term=4)
    assert by_year(regime, "allowed_premium", range(2007, 2015)) == pytest.approx([p / 100 for p in premiums])


def test_volatility_leaves_out_the_transition(paper):
    assert round(float(paper.set(policy="B", transition="phase_in").value("revenue_volatility")), 2) == 1.48


@pytest.mark.parametrize(("debt_term", "differential"), [(10, 0.003 + 0.001 - 0.00175), (5, 0), (3, 0)])
def test_only_debt_that_outlasts_the_cycle_earns_the_differential(paper, debt_term, differential):
    regime = paper.set(debt_term=debt_term, extra_premium=0.003, swap_cost=0.001, issuance_cost=0.0035)
    assert float(regime.value("existing_allowance[2013]")) == pytest.approx(0.0336 + 0.0215 + differential)


def test_the_differential_needs_the_inputs_that_the_paper_lacks(paper):
    with pytest.raises(regime_engine.RegimeError, match=r"extra_premium|issuance_cost"):
        paper.value("term_credit_spread")


@pytest.mark.parametrize(("policy", "words"), [("A", "simple"), ("B", "harder"), ("C", "cannot be implemented")])
def test_the_ratings_follow_the_policy(paper, policy, words):
    assert words in str(paper.set(policy=policy).value('rating["simplicity"]'))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cycle": 0}, "cycle must be"),
        ({"cycle": 11}, "cycle must be"),
        ({"cycle": 2.5}, "whole number"),
        ({"debt_term": 0}, "debt term must be"),
        ({"risk_free_window": 0}, "window must be"),
        ({"leverage": -0.1}, "Leverage must be"),
        ({"risk_free_window": 19}, "1985"),
    ],
)
def test_refuses_inputs_that_have_no_answer(paper, changes, words):
    with pytest.raises(regime_engine.RegimeError, match=words):
        paper.set(policy="C", **changes).value("revenue_volatility")
