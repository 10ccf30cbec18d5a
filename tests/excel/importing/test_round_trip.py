"""A shipped regime that is exported and imported again has the same values and slopes."""

import openpyxl
import pytest

import regime_engine


@pytest.mark.parametrize("name", ["nz.edb_cpp_2011", "au.electranet_2002", "examples.building_blocks"])
def test_same_values_and_slopes(name, tmp_path):
    original = regime_engine.load(name)
    original.export(tmp_path / "m.xlsx")
    result = regime_engine.import_workbook(tmp_path / "m.xlsx", out=tmp_path / "m.regime")
    assert (result.differing, result.frozen, result.reconciled) == ((), (), result.formulas)
    again = regime_engine.load(tmp_path / "m.regime")
    defined = openpyxl.load_workbook(tmp_path / "m.xlsx").defined_names
    cells = {name: found.attr_text for name, found in defined.items()}
    outputs = [name for name in original.outputs if name in cells and ":" not in cells[name]]
    assert outputs
    for output in outputs:
        assert float(again.value(cells[output])) == pytest.approx(float(original.value(output)), rel=1e-9)
    wanted = {name: slope for name, slope in slopes(original, outputs[0]).items() if name in cells}
    assert len(wanted) > 2
    found = slopes(again, cells[outputs[0]])
    assert {name: found.get(name) for name in wanted} == pytest.approx(wanted, rel=1e-9)


def slopes(regime, name):
    return {row["input"]: row["derivative"] for row in regime.sensitivity(name).to_dict()["sensitivities"]}
