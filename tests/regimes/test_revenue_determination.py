"""The revenue determination against an independent calculation."""

import csv
import random

import pytest

import regime_engine
from regime_engine.shipped import REGIMES
from tests.regimes.accounts import DEFAULTS, determination

NAME = "examples.revenue_determination"
YIELDS = [4.6, 4.4, 3.3, 2.6, 3.9, 6.2, 6.3, 5.9, 5.8, 5.7, 5.6, 5.5, 5.5, 5.4]


def rows(file):
    def number(cell):
        return None if cell == "n/a" else float(cell.replace(",", "").replace("%", "e-2"))

    lines = (REGIMES / "examples" / "data" / file).read_text("utf-8").splitlines()[2:]
    return {name: list(map(number, cells)) for name, *cells in csv.reader(lines)}


def expected(capex_share=1, dearer=0, **changes):
    capex = {name: [capex_share * amount for amount in row] for name, row in rows("capex_forecast.csv").items()}
    yields = [quote / 100 + dearer for quote in YIELDS]
    return determination(rows("asset_register.csv"), capex, *rows("forecasts.csv").values(), yields, **changes)


def assert_agrees(regime, figures):
    result = regime.run(*figures)
    assert (result.warnings, result.findings) == ((), ())
    for name, wanted in figures.items():
        found = [float(leaf) for leaf in result[name].leaves()]
        assert found == pytest.approx(wanted if isinstance(wanted, list) else [wanted], rel=1e-10, abs=1e-10), name


@pytest.fixture(scope="module")
def example():
    return regime_engine.load(NAME)


def test_the_base_case_uses_up_its_tax_losses_within_the_period(example):
    figures = expected()
    assert figures["tax"][0] == 0 < figures["tax"][-1]
    assert_agrees(example, figures)


def test_the_scenarios(example):
    assert_agrees(example.changed(scenario="capex_cut"), expected(capex_share=0.9))
    assert_agrees(example.changed(scenario="high_rates"), expected(dearer=0.01, risk_free=0.051))


@pytest.mark.parametrize("seed", range(4))
def test_at_random_inputs_it_agrees_and_gives_npv_zero(example, seed):
    draw = random.Random(seed)
    changes = {name: round(value * draw.uniform(0.3, 1.6), 5) for name, value in DEFAULTS.items()}
    assert_agrees(example.set(**changes), expected(**changes) | {"npv": 0, "smoothed_npv": 0})


def test_a_slope_through_the_loop_and_the_root(example):
    [slope] = example.sensitivity("x_factor", wrt=["equity_beta"]).to_dict()["sensitivities"]
    above, below = (expected(equity_beta=0.7 + step)["x_factor"] for step in (1e-5, -1e-5))
    assert slope["derivative"] == pytest.approx((above - below) / 2e-5, rel=1e-7)
