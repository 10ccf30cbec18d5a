"""Series are rows with their keys across, and each schedule is a sheet."""

import openpyxl
import pytest

import regime_engine
from tests.excel.export.spreadsheet import Shown, changed, engine_results, every_value, nearly
from tests.support import regime, write

MODEL = """
param growth: percent = 10%
param extra = 0
param last: integer = 2028
require growth < 100% else "Too fast."
let index[y in 2025..last] = (1 + growth)^(y - 2025)
## What it costs to run.
let opex[c in ["IT", "Grid"], y in 2026..2028]: "$m" = (if c == "IT" then 10 else 100) * index[y]
let rebate[y in 2026..2028]: "$m" = 5
output revenue[y in 2026..2028]: "$m" = sum(opex[c, y] for c in ["IT", "Grid"]) - rebate[y] + extra
output paid = sum(revenue) + sum(index)
output long[n in 1..130] = n * growth
schedule "Revenue: [draft]" { opex, -rebate, total revenue, growth }
schedule "Inputs" { index }
"""
ACROSS = {
    "t.regime": """regime "t"
table capex by class, year = file("capex.csv", across = year) { class: text, year: integer, amount: "$m" }
table plan by year = file("plan.csv", across = year) { year: integer, cpi: percent, opex: "$m" }
output spent[y in 2026..2028]: "$m" = sum(r.amount for r in capex where r.year == y and present(r.amount))
output indexed: "$m" = plan.opex * (1 + plan.cpi)
""",
    "capex.csv": "class,FY26,FY27,FY28\nIT,1,,3\nGrid,10,20,30\n",
    "plan.csv": "item,2026,2027\ncpi,2%,3%\nopex,100,200\n",
}
EDITS = {
    "values": {"capex!E5": 4, "plan!C5": 0.1},
    "gap moved": {"capex!D5": 1, "capex!C5": None},
    "year changed": {"plan!C4": 2028},
    "class changed": {"capex!A5": "it"},
    "year added": {"capex!F5": 9},
}
TYPED = {
    "same": {},
    "faster": {"growth": 0.2},
    "extra": {"extra": 1},
    "refused": {"growth": 2},
    "stale": {"last": 2029},
}


@pytest.fixture(scope="module")
def exported(office):
    return office.export(regime(MODEL))


@pytest.fixture(scope="module")
def recalculated(office, exported):
    write(office.folder, ACROSS)
    across = office.export(regime_engine.load(office.folder / "t.regime"))
    for key, typed in EDITS.items():
        office.add(key, across, typed)
    for key, typed in TYPED.items():
        office.add(key, exported, typed)
    return office.recalculate()


def test_a_schedule_is_a_live_sheet_with_the_years_across(recalculated):
    shown = Shown(recalculated["faster"])
    assert shown.workbook.sheetnames[:4] == ["Results", "Revenue draft", "Inputs schedule", "Inputs"]
    assert [cell.value for cell in shown.workbook["Revenue draft"][4][2:5]] == [2026, 2027, 2028]
    assert {row[0]: row[2:5] for row in shown.rows("Revenue draft")} == {
        'opex["IT", *]': pytest.approx((12, 14.4, 17.28)),
        'opex["Grid", *]': pytest.approx((120, 144, 172.8)),
        "less rebate": (-5, -5, -5),
        "revenue": pytest.approx((127, 153.4, 185.08)),
        "growth": (0.2, 0.2, 0.2),
    }
    assert shown.results == engine_results(changed(regime(MODEL), TYPED["faster"]))


def test_series_are_rows_whose_years_line_up(exported):
    sheet = openpyxl.load_workbook(exported)["Series"]
    assert [cell.value for cell in sheet[4][:5]] == ["Name", 2025, 2026, 2027, 2028]
    rows = {row[0]: row[1:5] for row in sheet.iter_rows(min_row=5, values_only=True)}
    assert set(rows) == {"index", 'opex["IT", *]', 'opex["Grid", *]', "rebate", "revenue"}
    assert rows["rebate"] == (None, "=5", "=5", "=5")


def test_a_total_that_no_longer_adds_up_is_a_finding(recalculated):
    assert Shown(recalculated["faster"]).status.startswith("Every requirement and check is met.")
    assert Shown(recalculated["extra"]).status.startswith("FINDING: In Revenue: [draft], the total revenue is not")


def test_a_schedule_is_withheld_or_marked_with_the_results(recalculated):
    assert {value for row in Shown(recalculated["refused"]).rows("Revenue draft") for value in row[2:5]} == {"#N/A"}
    assert Shown(recalculated["stale"])["Revenue draft!A3"].startswith("STALE")
    assert Shown(recalculated["stale"]).notices["revenue[2027]"] == "STALE: do not use"


def test_stores_what_recalculation_gives(exported, recalculated):
    assert every_value(exported) == nearly(every_value(recalculated["same"]))


def test_a_regime_may_have_schedules_and_no_output(tmp_path):
    written = regime('param a = [1, 2]\nparam b = [1, 3]\nschedule "S" { a, total b }').export(tmp_path / "t.xlsx")
    assert [finding.code for finding in written.findings] == ["total"]
    assert Shown(tmp_path / "t.xlsx").rows("S")[1][2:4] == (1, 3)


def test_a_table_keeps_its_years_across(recalculated):
    shown = Shown(recalculated["values"])
    assert [row[:5] for row in shown.rows("capex")] == [("IT", "amount", 1, None, 4), ("Grid", "amount", 10, 20, 30)]
    expected = {"spent[2026]": 11, "spent[2027]": 20, "spent[2028]": 34, "indexed[2026]": 102, "indexed[2027]": 220}
    assert shown.results == pytest.approx(expected)


@pytest.mark.parametrize("key", list(EDITS)[1:])
def test_a_table_with_years_across_must_keep_its_shape(key, recalculated):
    assert Shown(recalculated[key]).status.startswith("NO RESULTS: The table")
