"""LibreOffice works out generated workbooks, and the import has to agree with it, also after the inputs change."""

import datetime
import shutil
import subprocess

import pytest

import regime_engine
from tests.excel.importing.test_formulas import FORMULAS
from tests.excel.importing.workbooks import patchwork, revenue_inputs, revenue_model, rows, workbook

SEEDS = range(1, 6)


def every_function(path):
    days = [datetime.date(*day) for day in ((2024, 1, 31), (2024, 2, 8), (2024, 12, 31), (2026, 2, 28), (2027, 7, 1))]
    data = rows(
        1,
        ["N", "Fruit", "Mixed", "Price", "Day", "Flow", "Part", "Sheet"],
        [1, "apple", 10, 3.5, days[0], -100, 1, "More"],
        [2, "pear", "-", 14, days[1], 20, 2],
        [3, "plum", None, 2.25, days[2], 30, "=SUBTOTAL(9,G2:G3)"],
        [4, "Apple", 4, 8, days[3], 40, 5],
        [5, "peach", None, 9, days[4], 50, 6],
    )
    data |= rows(9, [10, 20, 30], [1, 2, 3])
    for row, formula in enumerate(FORMULAS, 20):
        data[f"K{row}"] = f"{{={formula[1:]}" if formula[0] == "{" else f"={formula}"
    data |= {"M2:M4": "{=TRANSPOSE(A9:C9)*2}", "N2:O3": "{=A2:A3*A9:B9}", "P3": "=Amounts*2", "Q3": "=SUM(M2:O4)"}
    more = rows(1, ["Price", "Unit count"], [7, 2, "=Costs[[#This Row],[Price]]*2"], [8, 3], [9, 4])
    names = {"Rate": "=Data!$D$2", "Amounts": "=Data!$A$2:$A$6", "Doubled": "=Rate*2"}
    names |= {"Data!Local": "=Data!$A$4", "More!Local": "=More!$A$2"}
    formats = {f"Data!E{row}": "yyyy-mm-dd" for row in range(2, 7)}
    workbook(path, {"Data": data, "More": more}, names, formats, [("More", "A1:B4", "Costs", ["Price", "Unit count"])])


def dates_from_1904(path):
    formulas = ["=YEAR(A1)", "=EDATE(A1,1)", "=DATE(2024,3,1)", "=WEEKDAY(A1)", '=TEXT(A1,"yyyy-mm-dd")', "=A1+1"]
    cells = {"A1": datetime.date(2024, 1, 31), **rows(2, formulas)}
    workbook(path, {"Dates": cells}, formats={"Dates!A1": "yyyy-mm-dd"}, date_1904=True)


@pytest.fixture(scope="module")
def calculated(needs, tmp_path_factory):
    program = needs(shutil.which("soffice") or shutil.which("libreoffice"), "needs LibreOffice")
    folder = tmp_path_factory.mktemp("workbooks")
    every_function(folder / "functions.xlsx")
    dates_from_1904(folder / "dates.xlsx")
    for seed in SEEDS:
        revenue_model(folder / f"revenue_{seed}.xlsx", seed)
        patchwork(folder / f"patchwork_{seed}.xlsx", seed)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    books = sorted(folder.glob("*.xlsx"))
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "calculated", *books]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return folder / "calculated"


@pytest.mark.parametrize("name", ["functions", "dates", "revenue_1", *(f"patchwork_{seed}" for seed in SEEDS)])
def test_every_formula_reconciles(calculated, name):
    """The original is imported, since LibreOffice rewrites structured references as it saves."""
    out = calculated / f"{name}.regime"
    regime_engine.import_workbook(calculated.parent / f"{name}.xlsx", out=out, force=True)
    result = regime_engine.reconcile(out, calculated / f"{name}.xlsx")
    assert (result.differing, result.frozen) == ((), ())
    assert result.reconciled == result.formulas >= (len(FORMULAS) if name == "functions" else 6)
    assert regime_engine.check(out).errors == ()
    assert regime_engine.format_files(out, check=True).ok


@pytest.mark.parametrize("seed", SEEDS[1:])
def test_changed_inputs_give_what_libreoffice_does(calculated, seed):
    model = regime_engine.load(calculated / "revenue_1.xlsx").set(revenue_inputs(seed))
    result = regime_engine.reconcile(model, calculated / f"revenue_{seed}.xlsx")
    assert (result.differing, result.frozen) == ((), ())
    assert result.reconciled == result.formulas > 100
    assert regime_engine.reconcile(model, calculated / "revenue_1.xlsx").differing
