"""Tables with the years across the page."""

import datetime
from fractions import Fraction

import pytest

from regime_engine.errors.data import AmbiguousHeader, AmbiguousSheet, HeaderNotFound, UnevenRow, UnreadableCell
from regime_engine.tables.across_headers import year_of
from regime_engine.tables.files import read_file
from regime_engine.tables.inline import printed_text, read_inline
from tests.support import value
from tests.tables.making import Formatted, day, declared, ods, percent, rows_of, xls, xlsx

CAPEX = 'class: text from "Asset class", year: integer, amount: "$m"'
ITEMS = 'year: integer, cpi: percent from "CPI", opex: "$m" from "Opex"'
CLASSES = [("Lines", 2026, 120), ("Lines", 2027, 130), ("IT", 2026, 25), ("IT", 2027, 30)]
FORECAST = [(2026, percent("2"), 190), (2027, percent("3"), 200)]
BODY = "Lines,120,130\nIT,25,30\n"


def across(content, columns=CAPEX, by="class, year", arguments=""):
    declaration = declared(f'table t by {by} = file("d", across = year, {arguments}) {{ {columns} }}')
    return read_file(declaration, content.encode() if isinstance(content, str) else content, "d")


def items(content, columns=ITEMS, arguments=""):
    return across(content, columns, "year", arguments)


@pytest.mark.parametrize(
    "header",
    ["2026", "FY26", "FY2026", "fy 2026", "2025-26", "2025/26", "2025–2026", "FY25/26", "2026F", "2026 (forecast)"],
)
def test_a_year_is_the_one_in_which_it_ends(header):
    assert year_of(header) == 2026


@pytest.mark.parametrize("header", ["Total", "2026-30", "2026-2030", "26", "2026 Q1", "120", "2026.5", "Year 12"])
def test_what_is_not_one_year(header):
    assert year_of(header) is None


def test_the_turn_of_the_century():
    assert [year_of(header) for header in ("1999-00", "FY99", "99/00")] == [2000, 1999, 2000]


@pytest.mark.parametrize(
    "content",
    [
        "Asset class,2026,2027\n" + BODY,
        "Capex,,\nBase year,2025,\n\nAsset class,FY26,FY27\n,$m,$m\n" + BODY + "\nSource: the 2025 plan\n",
        "Asset class,2026,2027,Total,2026-30,Notes\nLines,120,130,250,900,new\nIT,25,30,55,99,\n",
        "Asset class;2025/26;2026/27\nLines;120,0;130,0\nIT;25,0;30,0\n",
        ",2026,2027\nAsset class,$m,$m\n" + BODY,
        ",Actual,Forecast\nAsset class,2026,2027\n" + BODY,
        ",Code,Asset class,2026,2027\n,7,Lines,120,130\n,8,IT,25,30\n",
        "Asset class,2026,2027\n" + BODY + "Total,145,160\n",
        "Asset class,2026,2027\nLines,120,130\nSubtotal,120,130\n\nIT,25,30\nSubtotal,25,30\nTotal capex,145,160\n",
        "Asset class,30/06/2026,30/06/2027\n" + BODY,
    ],
)
def test_each_cell_is_a_row(content):
    table = across(content)
    assert (rows_of(table), table.warnings) == (CLASSES, ())


@pytest.mark.parametrize("workbook", [xlsx, xls, ods])
def test_in_a_workbook(workbook):
    rows = [["Item", 2026, "FY27"], ["Opex", 190, 200], ["CPI", Formatted(0.02, "0%"), Formatted(0.03, "0%")]]
    assert rows_of(items(workbook({"About": [["Made in", 2025]], "Data": rows}))) == FORECAST
    with pytest.raises(AmbiguousSheet):
        items(workbook({"Draft": rows, "Final": rows}))
    assert rows_of(items(workbook({"Draft": rows, "Final": rows}), arguments='sheet = "Final"')) == FORECAST


@pytest.mark.parametrize(
    "content",
    [
        "Item,2026,2027\nOpex,190,200\nStaff,7,8\nCPI,2,3\n",
        "Item,2026,2027\nCustomers,2010,2011\nOpex,190,200\nMeters,1990,2040\nCPI,2%,3%\nNote,see,above\n",
        "Item,Unit,2026,2027,Total\nOpex,,,,\nOpex,$m,190,200,390\nCPI,%,2,3,\n",
        "Costs,2026,2027\nOpex,190,200\n\nPrices,2027,2026\nCPI,3,2\n",
        "2026,2027,Item\n190,200,Opex\n2,3,CPI\n",
        "Line,Item,2026,2027\n1,Opex,190,200\n2,CPI,2,3\n",
        "Period,2026,2030\n\nItem,2026,2027\nOpex,190,200\nCPI,2,3\n",
    ],
)
def test_rows_are_found_by_their_labels(content):
    table = items(content)
    assert (rows_of(table), table.warnings) == (FORECAST, ())


def test_amounts_that_look_like_years_are_amounts():
    assert across("Asset class,2026,2027\nLines,2026,2027\nIT,2010,2011\n").columns["amount"] == [
        2026,
        2027,
        2010,
        2011,
    ]
    assert items("Item,2026,2027\nOpex,2027,2028\nCPI,2,3\n").columns["opex"] == [2027, 2028]


def test_other_columns_and_several_items_for_each_key():
    life = across("Asset class,Life,2026\nIT,5,25\n", CAPEX + ", life: years")
    assert rows_of(life) == [("IT", 2026, 25, 5)]
    content = "class,item,2026,2027\nIT,capex,25,30\nIT,sales,1,2\nLines,capex,120,130\n"
    table = across(content, "class: text, year: integer, capex: number, sales: number")
    assert rows_of(table) == [("IT", 2026, 25, 1), ("IT", 2027, 30, 2), *((*row, None) for row in CLASSES[:2])]


@pytest.mark.parametrize(
    ("unit", "header", "keys"),
    [
        ("date", "30/06/2026,31/12/2026", [day("2026-06-30"), day("2026-12-31")]),
        ("date", "2026 Q1,2026 Q2", [day("2026-01-01"), day("2026-04-01")]),
        ("integer", "Year 1,Year 2", [1, 2]),
        ("years", "0.5,10", [Fraction(1, 2), 10]),
        ("text", "Low,High", ["Low", "High"]),
    ],
)
def test_other_things_can_run_across(unit, header, keys):
    table = items(f"Item,{header},Total\nOpex,15200,15310,30510\n", f"year: {unit}, opex: number")
    assert rows_of(table) == list(zip(keys, [15200, 15310], strict=True))


def test_a_date_in_the_title_is_no_header():
    table = items("Issued,2024-12-01\n\nItem,Year 1,Year 2\nOpex,190,200\n", "year: integer, opex: number")
    assert rows_of(table) == [(1, 190), (2, 200)]


def test_dates_that_a_workbook_stores():
    rows = [["Item", datetime.date(2026, 6, 30)], ["Opex", 5]]
    assert rows_of(items(xlsx({"Data": rows}), "year: date, opex: number")) == [(day("2026-06-30"), 5)]


def test_how_a_header_was_read():
    table = across("Asset class,2025-26,FY27\n" + BODY)
    assert table.how_read(3) == "`year` across row 1; the header `FY27` is read as 2027, the year in which it ends"
    assert "`2025-26` is read as 2026" in table.provenance
    assert (table.place(3, "amount").line, table.place(3, "amount").column) == (3, 3)


@pytest.mark.parametrize("header", ["2027,2027", "2026-27,FY27"])
def test_a_year_given_twice(header):
    with pytest.raises(AmbiguousHeader, match="2027 twice"):
        across(f"Asset class,{header}\n{BODY}")


def test_two_rows_of_years_need_a_choice():
    content = "Starting,2025,2026\nEnding,2026,2027\nOpex,190,200\nCPI,2,3\n"
    with pytest.raises(AmbiguousHeader, match="Rows 1 and 2"):
        items(content)
    assert rows_of(items(content, ITEMS.replace("integer", 'integer from "Ending"'))) == FORECAST


def test_a_label_given_twice_needs_a_row_number():
    content = "Item,2026,2027\nOpex,1,2\nOpex,190,200\nCPI,2,3\n"
    with pytest.raises(AmbiguousHeader, match="Rows 2 and 3"):
        items(content)
    assert rows_of(items(content, ITEMS.replace('"Opex"', "3"))) == FORECAST


def test_a_second_block():
    content = "Draft,2026,2027\nOpex,1,2\nCPI,4,5\n\nFinal,2026,2027\nOpex,190,200\nCPI,2,3\n"
    assert [warning.code for warning in items(content).warnings] == ["later-block"]
    assert rows_of(items(content, arguments="block = 2")) == FORECAST


@pytest.mark.parametrize("header", ["2O27", "2027 v2", "", "2027 Q1"])
def test_a_header_that_is_nearly_a_year(header):
    (warning,) = across(f"Asset class,2026,{header},2028\nIT,1,2,3\n").warnings
    assert (warning.code, warning.place.column) == ("doubtful-column", 3)


def test_a_total_that_is_not_one_is_read_with_a_warning():
    table = across("Asset class,2026,2027\n" + BODY + "Total,500,600\n")
    assert (len(table.lines), [warning.code for warning in table.warnings]) == (6, ["doubtful-row"])


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("Item,2026,2027\nOpex,1,900,2,000\nCPI,2,3\n", UnevenRow),
        ("Item,2026,2027\nOpex,19O,200\nCPI,2,3\n", UnreadableCell),
        ("Item,2026,2027\nOpex,190,200\n", HeaderNotFound),
        ("Item,First,Second\nStaff,7,8\nOpex,190,200\nCPI,2,3\n", HeaderNotFound),
    ],
)
def test_what_is_refused(content, error):
    with pytest.raises(error):
        items(content)


def test_gaps():
    assert items("Item,2026,2027\nOpex,-999,\nCPI,2,3 p\n", arguments="missing = [-999]").columns["opex"] == [None] * 2


def test_in_the_regime():
    text = f"""table t by class, year across year {{ {CAPEX} }}
        | Asset class | 2025-26 | FY27  | Total |
        |-------------|---------|-------|-------|
        | Lines       | 120     | 130   | 250   |
        | "IT"        | 25      | 30.00 | 55    |
    """
    table = read_inline(declared(text))
    assert (rows_of(table), printed_text(table, 3, "amount")) == (CLASSES, "30.00")
    assert value('t["IT", 2027].amount + sum(t.amount)', text) == 335
