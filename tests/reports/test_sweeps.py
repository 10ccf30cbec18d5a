import csv
import datetime
from xml.etree import ElementTree

import openpyxl
import pytest

import regime_engine
from regime_engine.errors.program import Usage

MODEL = regime_engine.loads("""
regime "<b>$1 & $2</b>"
as_at 2008-01-01
option label in ["=1+1", "β|<i>"] = "=1+1"
param rate: percent = 4%
param a = 1
check a < 2 else "@Large."
output y: percent = rate * a
output large = a >= 2
""")
VARY = {"label": None, "as_at": "2008-04-01", "a": [0.1, 3]}
HEADERS = ["label", "as_at", "a", "y", "large", "Findings"]


def texts(file):
    return {found.text for found in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")}


def test_csv_holds_plain_numbers_and_no_formulas(tmp_path):
    MODEL.sweep(vary=VARY, out=tmp_path / "rows.csv")
    rows = list(csv.reader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines()))
    assert rows[:3] == [
        HEADERS,
        ["'=1+1", "2008-04-01", "0.1", "0.004", "false", ""],
        ["'=1+1", "2008-04-01", "3", "0.12", "true", "'@Large."],
    ]
    assert rows[3][0] == "β|<i>"


def test_a_workbook_has_typed_cells(tmp_path):
    MODEL.sweep(vary=VARY, out=tmp_path / "rows.XLSX")
    with (tmp_path / "rows.XLSX").open("rb") as stream:
        header, _, row, *_ = openpyxl.load_workbook(stream)["Sweep"].rows
    assert [cell.value for cell in header] == HEADERS
    assert [cell.value for cell in row] == ["=1+1", datetime.datetime(2008, 4, 1), 3, 0.12, True, "@Large."]
    assert row[0].data_type == "s"
    assert row[3].number_format.endswith("%")


def test_markdown_has_every_row_and_no_markup(tmp_path):
    sweep = MODEL.sweep("y", {"label": None, "rate": "0%..6%:1bp"}, out=tmp_path / "rows.md")
    text = (tmp_path / "rows.md").read_text("utf-8")
    assert sum(line.startswith("|") for line in text.splitlines()) == 2 + 2 * 601
    assert "<" not in text
    assert "first 30 of 1,202 rows" in str(sweep)


@pytest.mark.parametrize("files", [{"out": "rows.txt"}, {"out": "rows.csv", "plot": "plot.doc"}])
def test_an_unknown_kind_of_file_is_refused_before_any_is_written(files, tmp_path):
    with pytest.raises(Usage):
        MODEL.sweep(vary=VARY, **{flag: tmp_path / name for flag, name in files.items()})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ({"rate": "1%..5%:1%"}, {"rate", "3.00%"}),
        ({"label": None, "a": "1..9"}, {"label = =1+1", "label = β|<i>", "a"}),
        ({"label": None}, {"=1+1", "label"}),
        ({"as_at": "2008-01-01..2012-01-01:year"}, {"as_at", "2010"}),
        ({"rate": "1%..5%:1%", "a": "1..7"}, {"rate", "a", "35.00%"}),
        ({"rate": "1%..5%:1%", "a": "1..7", "label": None}, {"Row"}),
        ({"a": [1]}, {"Row"}),
    ],
)
def test_plots(vary, expected, tmp_path):
    MODEL.sweep(vary=vary, plot=tmp_path / "plot.svg")
    assert texts(tmp_path / "plot.svg") >= {"<b>$1 & $2</b>", "y", "large", *expected}


def test_a_plot_needs_a_number(tmp_path):
    with pytest.raises(Usage, match="nothing to plot"):
        MODEL.sweep("label", {"a": [1, 2]}, plot=tmp_path / "plot.svg")
