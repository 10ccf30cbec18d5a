"""LibreOffice gives the engine's values for every shipped regime, as exported and after changes."""

import datetime
from fractions import Fraction

import pytest

import regime_engine
from regime_engine.compiler.files import shipped_names
from tests.excel.export.spreadsheet import Shown, changed, engine_results, every_value, nearly

NAMES = [name for name in shipped_names() if not name.startswith("std")]
UNFILLED = "nz.guidelines_2009"
FILLED = {"risk_free": 0.045, "debt_premium": 0.02, "asset_beta": 0.4, "leverage": 0.35}
CHANGES = [
    ("nz.edb_cpp_2011", {"term": 3}),
    ("nz.edb_cpp_2011", {"term": 4, "premium_method": "weighted", 'tier_weight["c"]': 7}),
    ("nz.edb_cpp_2011", {"term": 3, "risk_free": 0.05, "debt_premium.sd": 0.004, "asset_beta_error": 0.2}),
    ("nz.edb_cpp_2011", {"asset_beta": 0.363, "leverage": 0.4}),
    ("nz.transpower_2007", {"as_at": datetime.date(2006, 7, 1)}),
    ("nz.transpower_2007", {"as_at": datetime.date(2008, 3, 31)}),
    ("nz.transpower_2007", {"as_at": datetime.date(2008, 4, 1), "term": 2, "leverage.sd": 0.05}),
    ("nz.debt_policy_2014", {"policy": "B", "updating": "annual", "transition": "phase_in"}),
    ("nz.debt_policy_2014", {"policy": "C", "risk_free[2009]": 0.06}),
    ("nz.tamrp_2014", {"term": 5}),
    ("nz.tamrp_2014", {"market": "foreign"}),
    ("examples.risk_free_rate", {"term": 4.5}),
    (UNFILLED, FILLED),
    (UNFILLED, {**FILLED, "tax_basis": "pre_tax", "debt_beta": 0.1}),
]


def nudged(regime):
    """Each number that is an input, moved a little."""
    inputs = (item for item in regime.show().inputs if item.kind != "option" and item.unit != "integer")
    numbers = (item for item in inputs if item.value is not None and isinstance(item.value.value, Fraction))
    return {item.name: round(float(item.value) * (1 + 0.003 * n), 8) for n, item in enumerate(numbers, 1)}


@pytest.fixture(scope="module")
def regimes():
    return {name: regime_engine.load(name) for name in NAMES}


@pytest.fixture(scope="module")
def exported(office, regimes):
    return {name: office.export(regime) for name, regime in regimes.items()}


@pytest.fixture(scope="module")
def recalculated(office, regimes, exported):
    for name, file in exported.items():
        office.add(name, file)
        if name != UNFILLED and not name.endswith("workings"):
            office.add((name, "nudged"), file, nudged(regimes[name]))
    for index, (name, typed) in enumerate(CHANGES):
        office.add(index, exported[name], typed)
    return office.recalculate()


@pytest.mark.parametrize("name", sorted({*NAMES} - {UNFILLED}))
def test_recalculates_to_the_engines_values(name, regimes, recalculated):
    shown = Shown(recalculated[name])
    assert shown.results == engine_results(regimes[name])
    assert not any(shown.notices.values())


@pytest.mark.parametrize("name", NAMES)
def test_every_stored_value_is_what_recalculation_gives(name, exported, recalculated):
    assert every_value(exported[name]) == nearly(every_value(recalculated[name]))


@pytest.mark.parametrize("name", [name for name in NAMES if name != UNFILLED and not name.endswith("workings")])
def test_follows_every_number(name, regimes, recalculated):
    shown = Shown(recalculated[name, "nudged"])
    assert shown.results == engine_results(changed(regimes[name], nudged(regimes[name])))
    assert shown.results != engine_results(regimes[name])
    assert not any(shown.notices.values())


@pytest.mark.parametrize("index", range(len(CHANGES)), ids=[f"{name}-{'-'.join(typed)}" for name, typed in CHANGES])
def test_follows_options_dates_and_cells_typed_over(index, regimes, recalculated):
    name, typed = CHANGES[index]
    shown = Shown(recalculated[index])
    assert shown.results == engine_results(changed(regimes[name], typed))
    assert not any(shown.notices.values())


def test_gives_the_published_figures_for_another_term(recalculated):
    shown = Shown(recalculated[0])
    assert (round(shown["vanilla_wacc"], 4), round(shown["wacc_75th"], 4)) == (0.0642, 0.0714)


def test_a_method_without_inputs_waits_to_be_filled_in(recalculated):
    shown = Shown(recalculated[UNFILLED])
    assert set(shown.results.values()) == {"#N/A"}
    assert set(shown.notices.values()) == {"No value"}
    assert {row[0] for row in shown.rows("Inputs") if row[3] == "No value"} == set(FILLED)
