"""A whole revenue determination stays live when the risk-free rate and the capex change."""

import openpyxl
import pytest

import regime_engine
from tests.excel.export.spreadsheet import Shown, as_shown, engine_results


def recalculated(office, regime, typed):
    office.add("changed", exported := office.export(regime), typed)
    assert "Fixed values" not in openpyxl.load_workbook(exported).sheetnames
    shown = Shown(office.recalculate()["changed"])
    assert not any(shown.notices.values())
    assert shown.status.startswith("Every requirement and check is met.")
    return shown


def test_the_shipped_example(office):
    example = regime_engine.load("examples.revenue_determination")
    shown = recalculated(office, example, {"risk_free": 0.055, "capex!C5": 196, "capex!F8": 0})
    amounts = {'capex["Poles and wires", 2027].amount': 196, 'capex["Software", 2030].amount': 0}
    final = example.set({"risk_free": "5.5%", **amounts})
    assert shown.results == engine_results(final) != engine_results(example)
    for schedule in final.run().schedules:
        rows = [list(row[2 : 2 + len(schedule.keys)]) for row in shown.rows(schedule.title)]
        assert rows == [list(map(as_shown, row.values)) for row in schedule.rows]


def test_a_model_that_solves_for_each_years_tax(office, shared):
    model = regime_engine.load(shared / "revenue-model" / "ptrm.regime")
    shown = recalculated(office, model, {"risk_free": 0.06, "cx!B5": 300})
    expected = engine_results(model.set({"risk_free": "6%", 'cx["Lines"].y1': 300}))
    assert shown.results == expected | {"npv_zero": pytest.approx(0, abs=1e-10)}
