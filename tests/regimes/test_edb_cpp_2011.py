"""Decision 732 under inputs that it does not print, against its formulas in plain Python."""

from math import hypot

import pytest

import regime_engine

RISK_FREE = {3: 0.0362, 4: 0.0387, 5: 0.0404}
PREMIUM = {3: 0.0164, 4: 0.0180, 5: 0.0190}

# Tier, remaining term and premium of Vector, Powerco, Contact, AIAL, Genesis, MRP and Transpower
TIERS = "acddeee"
BONDS = {
    3: [(3.1, 1.64), (3.8, 1.93), (3.0, 1.64), (4.2, 1.71), (3.0, 1.50), (5.1, 1.75), (8.2, 1.50)],
    4: [(3.1, 1.64), (4.0, 1.94), (4.0, 1.90), (4.2, 1.71), (4.0, 1.62), (5.1, 1.75), (8.2, 1.50)],
    5: [(3.1, 1.64), (5.0, 2.03), (5.0, 2.16), (5.0, 1.82), (5.0, 1.78), (5.0, 1.75), (8.2, 1.50)],
}


@pytest.fixture(scope="module")
def decision():
    return regime_engine.load("nz.edb_cpp_2011")


def by_hand(term, risk_free=None, debt_premium=None, leverage=0.44, asset_beta=0.34, tamrp=0.07, investor_tax=0.28):
    risk_free = RISK_FREE[term] if risk_free is None else risk_free
    debt = risk_free + (debt_premium or PREMIUM[term]) + 0.0175 / term
    equity = risk_free * (1 - investor_tax) + round(asset_beta / (1 - leverage), 2) * tamrp
    midpoint = leverage * debt + (1 - leverage) * equity
    return midpoint, midpoint + 0.674 * hypot(0.13 * 0.015, tamrp * 0.13, asset_beta * 0.015, leverage * 0.0015)


def weighted_by_hand(term, **changes):
    tier_weight = {"a": 16, "c": 4, "d": 2, "e": 1} | changes
    weights = [tier_weight[t] / (1 + 4 * abs(years - term)) for t, (years, _) in zip(TIERS, BONDS[term], strict=True)]
    return sum(w * premium for w, (_, premium) in zip(weights, BONDS[term], strict=True)) / sum(weights) / 100


def results(case):
    return float(case.value("vanilla_wacc")), float(case.value("wacc_75th"))


def bounds(case):
    return float(case.value("lower_bound")), float(case.value("upper_bound"))


def findings(case):
    return " ".join(finding["message"] for finding in case.run().to_dict()["findings"])


@pytest.mark.parametrize("term", [3, 4, 5])
@pytest.mark.parametrize(
    "changes",
    [
        {"risk_free": 0.05123},
        {"risk_free": -0.002},
        {"leverage": 0.17, "asset_beta": 0.60},
        {"leverage": 0},
        {"tamrp": 0.0775, "investor_tax": 0.33},
        {"debt_premium": 0.0265},
    ],
)
def test_a_change_reaches_both_estimates_and_trips_no_guard(decision, term, changes):
    case = decision.set(term=term, **changes)
    assert results(case) == pytest.approx(by_hand(term, **changes), rel=1e-12)
    assert not findings(case)


@pytest.mark.parametrize("term", [3, 4, 5])
def test_the_weights_reach_the_wacc_only_when_chosen(decision, term):
    case = decision.set(term=term, **{'tier_weight["e"]': 7})
    weighted = case.set(premium_method="weighted")
    assert results(case) == pytest.approx(by_hand(term), rel=1e-12)
    assert results(weighted) == pytest.approx(by_hand(term, debt_premium=weighted_by_hand(term, e=7)), rel=1e-12)
    assert not findings(weighted)


@pytest.mark.parametrize(
    ("issuer", "column", "cell", "tier", "expected"),
    [
        ("Powerco", "rating", "BBB+", "a", (0.0203, 0.0203)),
        ("AIAL", "rating", "BBB+", "b", (0.0182, 0.0182)),
        ("AIAL", "anomalous", True, "d", (0.0164, 0.0203)),
        ("AIAL", "term", 5.2, "d", (0.0164, 0.0203)),
        ("Powerco", "state_owned", True, "e", (0.0182, 0.0216)),
        ("Genesis", "state_owned", False, "b", (0.0182, 0.0178)),
        ("Contact", "network", True, "c", (0.0182, 0.0203)),
        ("Telecom", "anomalous", False, "d", (0.0206, 0.0203)),
        ("Vector", "premium", 0.0188, "a", (0.0188, 0.0203)),
    ],
)
def test_a_cell_moves_tiers_and_bounds(decision, issuer, column, cell, tier, expected):
    case = decision.set(**{f'bonds["{issuer}"].{column}': cell})
    assert case.value(f'tier["{issuer}"]').value == tier
    assert bounds(case) == pytest.approx(expected)


@pytest.mark.parametrize(("premium", "side"), [(0.0181, "below"), (0.0204, "above")])
def test_a_determined_premium_outside_the_bounds_is_a_finding(decision, premium, side):
    assert side in findings(decision.set(determined_premium=premium))


def test_the_wacc_does_not_need_a_bound_to_exist(decision):
    case = decision.set(term=3, **{'bonds["Vector"].anomalous': True})
    assert results(case) == pytest.approx(by_hand(3), rel=1e-12)
    assert not findings(case)
