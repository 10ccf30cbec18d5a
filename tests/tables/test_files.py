import json
from fractions import Fraction

import pytest

from regime_engine.errors.data import AmbiguousHeader, HeaderNotFound, NoData, UnreadableCell
from tests.tables.making import day, percent, read, rows_of

HEADER = "day,rate\n"
DATA = "2011-08-02,4.25\n2011-08-01,-0.5\n"
CLEAN = [(day("2011-08-02"), percent("4.25")), (day("2011-08-01"), percent("-0.5"))]
NAME_AND_RATE = "name: text, rate: percent"
SONIA = "Daily Sterling overnight index average (SONIA) rate IUDSOIA"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + DATA,
        " DAY , Ra te\n" + DATA,
        "Yields, daily\n\n" + HEADER + DATA,
        "Rate\n" + HEADER + DATA,
        "Day,2024-01-31\nRows,2\n" + HEADER + DATA,
        "day,Ten years\nUnits,Per cent\nCode,rate\n" + DATA,
        HEADER + "yyyy-mm-dd,% p.a.\nPublished,2011-09-02\nMultiplier:,1\n,10 Yr\n,-\n" + DATA,
        HEADER + "Unit,$000\nBase,2010=100\nTable,F2\n" + DATA,
        ",rate\nCollection month,3\nObservations,2\nday,A2325846C\n" + DATA,
        HEADER + "(1),(2)\n" + DATA,
        HEADER + DATA.replace("\n", "\n\n,\n"),
        HEADER + DATA + "\nSource: Reserve Bank, table F2, 2011\n1. Provisional\n2011 figures are revised\n",
    ],
)
def test_titles_and_notes_change_nothing(text):
    table = read(text)
    assert rows_of(table) == CLEAN
    assert not table.warnings


def test_columns_by_number_need_no_header():
    columns = "day: date from 1, rate: percent from 2"
    assert rows_of(read(DATA, columns)) == rows_of(read("Yields\nWhen,10y\n" + DATA, columns)) == CLEAN


def test_a_name_matches_a_header_with_spaces():
    assert read("Five Year\n4\n", "five_year: number").columns == {"five_year": [4]}


def test_a_header_may_be_a_number():
    assert rows_of(read("Item,2010,2011\na,1,2\n", 'item: text, x: number from "2011"')) == [("a", 2)]


def test_a_table_of_text_alone():
    assert rows_of(read("name,rating\nVector,BBB+\nOrion,\n", "name: text, rating: text")) == [
        ("Vector", "BBB+"),
        ("Orion", None),
    ]


def test_text_is_as_a_keyboard_would_give_it():
    assert read("name\nTe\u0301le\u0301com\u00a0NZ\n", "name: text").columns["name"] == ["Télécom NZ"]


def test_lineage_says_what_was_used():
    table = read("Zinsen\nday;rate\n;Prozent\n13/08/11;4,25\n\n14/08/11;4,5\nEnde\n")
    assert list(table.lines) == [4, 6]
    assert table.provenance == (
        "2 rows from row 4 to row 6; notes skipped in rows 3 and 7; dates read with the day first; "
        "two-digit years read as 1969 to 2068; numbers read with a decimal comma"
    )


@pytest.mark.parametrize("mark", ["", ".", "-", "NA", "N/A", "ND", "#N/A", "n/a", "..", "—", "NaN"])
def test_missing_marks(mark):
    table = read(f"{HEADER}2011-08-01,{mark}\n2011-08-02,0\n2011-08-03,{mark}\n")
    assert table.columns["rate"] == [None, 0, None]


def test_a_gap_is_kept_without_a_date_to_show_for_it():
    assert read(HEADER + "a,1\nb,\nc,3\n", "rate: number").columns["rate"] == [1, None, 3]


def test_an_item_marked_missing_at_the_edge_is_kept():
    assert rows_of(read("name,rate\na,NA\nb,100\nc,-\n", NAME_AND_RATE)) == [("a", None), ("b", 1), ("c", None)]


@pytest.mark.parametrize("last", ["Powerco,", "Powerco,tbc", "Total,4", ",4", "Rows:,1"])
def test_a_doubtful_last_row_draws_a_warning(last):
    (warning,) = read(f"name,rate\nVector,4\n{last}\n", NAME_AND_RATE).warnings
    assert (warning.code, warning.place.line) == ("doubtful-row", 3)


@pytest.mark.parametrize("row", ["2011-08-03,4.2O", "2011-08-32,4.2", "Total,8.3", "2011-08-03,#DIV/0!", "2011-O8-03,"])
@pytest.mark.parametrize("line", [2, 3, 4])
def test_an_unreadable_cell_is_never_skipped(row, line):
    lines = (HEADER + DATA).splitlines()
    lines.insert(line - 1, row)
    with pytest.raises(UnreadableCell) as raised:
        read("\n".join(lines))
    assert raised.value.place.line == line


@pytest.mark.parametrize("cell", ["4.1O", "O.41", "4..1", "4.1*", "4.1 (est)", "#REF!", "4O"])
@pytest.mark.parametrize("layout", ["name,rate\na,{}\nb,4\n", "name,rate\nb,4\na,{}\n"])
def test_a_note_that_looks_like_a_mistyped_value(cell, layout):
    with pytest.raises(UnreadableCell):
        read(layout.format(cell), NAME_AND_RATE)


@pytest.mark.parametrize(
    "between", ["Series break\n", "Note: a series break\n", "\n2011-08-32,4\n", "\n2011-08-03,x\n"]
)
def test_a_note_between_data_rows(between):
    with pytest.raises(UnreadableCell):
        read(HEADER + DATA + between + DATA)


@pytest.mark.parametrize("header", ["day,rate,Rate\n", "day,rate,x\nId,y,rate\n"])
def test_a_header_over_two_columns(header):
    with pytest.raises(AmbiguousHeader, match="columns 2 and 3"):
        read(header + "2011-08-01,1,2\n")


@pytest.mark.parametrize(
    ("written", "wanted", "offered"),
    [
        ("FCMYGBAG10D", "FCMYGBAG10", "FCMYGBAG10D"),
        ("Overnight rate      IUDSOIA", "iudsoia", "Overnight rate IUDSOIA"),
    ],
)
def test_a_missed_header_offers_the_near_one(written, wanted, offered):
    with pytest.raises(HeaderNotFound) as raised:
        read(f"day,{written}\n{DATA}", f'rate: percent from "{wanted}"')
    assert raised.value.hint == f'Did you mean `from "{offered}"`?'


def test_a_cell_among_the_data_is_no_header():
    with pytest.raises(HeaderNotFound):
        read("rate,sort\n1,a\n2,b\n3,kind\n4,d\n", "rate: number, kind: text")


def test_a_year_among_years_is_no_header():
    with pytest.raises(HeaderNotFound):
        read("year\n2010\n2011\n2012\n", 'x: number from "2011"')


def test_a_mistyped_truth_is_no_note():
    with pytest.raises(UnreadableCell):
        read("listed\ntrue\nture\n", "listed: bool")


def test_a_column_past_the_last():
    with pytest.raises(HeaderNotFound, match="no column 3"):
        read("a;b\n2,15;3,20\n", "x: number from 3")


@pytest.mark.parametrize("text", ["", "\n,\n", HEADER, HEADER + "Nothing to report\n"])
def test_no_data(text):
    with pytest.raises(NoData):
        read(text)


@pytest.mark.parametrize(
    ("file", "header", "start", "end", "count", "mean"),
    [
        ("rba-f2-daily.xls", "FCMYGBAG10D", "2013-05-20", "2023-03-21", 2484, "2.4699376006"),
        ("rba-f2-daily.xls", "FCMYGBAG5D", "2020-01-01", "2020-12-31", 253, "0.4551185771"),
        ("rba-f2-daily.csv", "FCMYGBAG10D", "2013-05-20", "2019-03-15", 1474, "2.8990298507"),
        ("rba-f2-daily.csv", "FCMYGBAG5D", "2018-01-01", "2018-12-31", 253, "2.3204743083"),
        ("rba-f2.1-monthly.csv", "FCMYGBAG10", "2013-06-01", "2020-03-01", 82, "2.6434146341"),
        ("rba-f2.1-monthly.csv", "FCMYGBAG3", "2019-01-01", "2019-12-31", 12, "1.1"),
        ("rbnz-b2-monthly.xlsx", "INM.MG110.N", "1985-03-31", "2022-04-30", 446, "6.8621300448"),
        ("rbnz-b2-monthly.xlsx", "INM.MB03.N", "2010-01-01", "2019-12-31", 120, "2.55475"),
        ("fred-dgs10.csv", "DGS10", "2002-02-01", "2020-07-31", 4629, "3.1205206308"),
        ("fred-dgs10.csv", "DGS10", "2019-01-01", "2019-12-31", 250, "2.1414"),
        ("fred-dgs20.csv", "DGS20", "1962-01-02", "2026-04-17", 14369, "5.8519020113"),
        ("fred-dgs20.csv", "DGS20", "2024-01-01", "2024-12-31", 250, "4.50244"),
        ("ust-par-yields-2024.csv", "10 Yr", "2024-01-02", "2024-06-25", 121, "4.3044628099"),
        ("ust-par-yields-2024.csv", "2 Yr", "2024-03-01", "2024-03-31", 20, "4.588"),
        ("fed-h15-treasury.csv", "RIFLGFCY10_N.B", "1962-01-02", "2024-01-30", 15505, "5.8685643341"),
        ("fed-h15-treasury.csv", "RIFLGFCY05_N.B", "2023-01-01", "2023-12-31", 250, "4.05812"),
        ("boe-sonia.csv", 2, "2019-09-02", "2020-09-01", 254, "0.4087960630"),
        ("boe-sonia.csv", SONIA, "2020-03-01", "2020-03-31", 22, "0.3192409091"),
        ("bundesbank-10y-spot.csv", "BBK01.WT3229", "1997-08-07", "2019-03-22", 5487, "3.1029688354"),
        ("bundesbank-10y-spot.csv", "BBK01.WT3229", "2018-01-01", "2018-12-31", 251, "0.4830677291"),
    ],
)
def test_central_banks_files_as_published(shared, file, header, start, end, count, mean):
    columns = f"day: date from 1, rate: percent from {json.dumps(header)}"
    table = read((shared / "market-files" / file).read_bytes(), columns)
    rates = [rate for when, rate in rows_of(table) if day(start) <= when <= day(end) and rate is not None]
    assert len(rates) == count
    assert round(100 * sum(rates) / count, 10) == Fraction(mean)
    assert not table.warnings
