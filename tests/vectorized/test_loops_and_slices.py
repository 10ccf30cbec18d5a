"""Sweeps, batches, simulations and records on loops, slices, units and schedules. Expected values are closed forms."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

from regime_engine.errors.batch import BadVariation
from tests.support import command, regime, write

TAX = """
circular revenue
param cost = 60 +/- 10
output revenue = cost + tax
let tax = 50% * max(0, revenue - 60)
"""
SMOOTH = "circular x near 1\nparam cost = 6 +/- 0.1\noutput x = sqrt(cost + x)"
PAIR = "circular x, y near 1\nparam cost = 6 +/- 0.1\noutput x = sqrt(cost + y)\nlet y = (x^2 + x * y) / (x + y)"
SLICES = """
unit "$"
unit "$m" = 1e6 "$"
param cost: "$m" = 1
param fee: "$" = { 2026: 1e6, 2027: 2e6 }
let paid[c in ["a", "b"], y in 2026..2027]: "$m" = cost + fee[y]
output all: "$m" = sum(paid)
schedule "Paid" { paid }
"""


def golden(cost):
    return (1 + math.sqrt(1 + 4 * cost)) / 2


@pytest.mark.parametrize(("text", "closed"), [(TAX, lambda c: max(c, 2 * c - 60)), (SMOOTH, golden), (PAIR, golden)])
def test_each_row_solves_its_own_loop(text, closed):
    costs, model = [2, 6, 7, 60, 90, 5000], regime(text)
    name, expected = model.setup.program.first_output, pytest.approx(list(map(closed, costs)), rel=1e-11)
    assert list(model.batch(name, {"cost": np.array(costs, float)})[name]) == expected
    assert [row[name] for row in model.sweep(name, {"cost": costs}).to_dict()["rows"]] == expected


@pytest.mark.parametrize(
    ("text", "mean"),
    [(TAX, 60 + 10 / math.sqrt(2 * math.pi)), (SMOOTH, 3 - 0.01 / 125), (PAIR, 3 - 0.01 / 125)],
)
def test_each_draw_solves_its_own_loop(text, mean):
    result = regime(text).simulate(draws=20_000)
    assert result.mean == pytest.approx(mean, abs=4 * result.sampling_errors.mean)


def test_a_slice_keeps_each_of_its_elements():
    found = regime(SLICES).batch('paid["a", *]', {"cost": [1, 10]})
    assert found['paid["a", *]'].tolist() == [[2, 3], [11, 12]]
    assert found['paid["a", 2027]'].tolist() == [3, 12]
    [row] = regime(SLICES).sweep('paid["a", *]', {"cost": [10]}).to_dict()["rows"]
    assert row['paid["a", *]'] == {"2026": 11, "2027": 12}


def test_several_elements_cannot_be_varied_as_one():
    with pytest.raises(BadVariation, match="several values"):
        regime(SLICES).sweep("all", {"fee[2026..2027]": [1, 2]})


def test_a_record_holds_its_schedules_and_loops(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{SLICES}{TAX.replace("cost", "outlay")}'})
    command("record", "t.regime", "--set", "outlay=70", "--out", "r.json", folder=tmp_path)
    results = json.loads((tmp_path / "r.json").read_text())["results"]
    assert [Fraction(results[name]["value"]) for name in ("revenue", 'Paid: paid["b", *] for 2027')] == [80, 3]
    assert command("replay", "r.json", folder=tmp_path).status == 0
