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
    rows = original.sensitivity(outputs[0]).to_dict()["sensitivities"]
    wanted = {cells[row["input"]]: row["derivative"] for row in rows if row["input"] in cells}
    assert len(wanted) > 2
    rows = again.sensitivity(cells[outputs[0]], wrt=list(wanted)).to_dict()["sensitivities"]
    found = {row["cell"]: row["derivative"] for row in rows}
    assert found == pytest.approx({cell.replace("$", ""): slope for cell, slope in wanted.items()}, rel=1e-9)
