"""Files as statistical offices lay them out: blocks, summaries, mixed frequencies, and marks on the figures."""

from fractions import Fraction

import pytest

from regime_engine.errors.data import NoData, UnreadableCell
from tests.tables.making import Formatted, column, day, ods_cell, ods_of, percent, read, rows_of, xls, xlsx, xlsx_of

DATED = "day,rate\n2021-07-01,4\n2021-07-02,5\n"
NAMED = "name,rate\nPipes,4\nWires,5\n"
YEARLY = "year,rate\n2020,4\n2021,5\n"
COLUMNS = {DATED: "day: date, rate: number", NAMED: "name: text, rate: number", YEARLY: "year: integer, rate: number"}
MIXED = "day,rate\n2020,1\n2021,2\n2021 Q1,3\n2021 Q2,4\n2021 JAN,5\n2021 FEB,6\n"


def codes(table):
    return [warning.code for warning in table.warnings]


@pytest.mark.parametrize(
    ("data", "after"),
    [
        (DATED, "\nMean,4.5\nMaximum,5\n"),
        (DATED, "About this table:\n\nReleased:\n16 July 2021 9:30am\n\nFrom an office\n"),
        (DATED, "Released:\n2021-07-16\n"),
        (DATED, "\n16 July 2021\n"),
        (DATED, "\nNext release,2021-08-16\nTelephone,0123 4567 89\nVersion,2\n"),
        (DATED, "Notes\n1,Rates are provisional\n2,4.1O was revised\n"),
        (DATED, "Summary\nMean,4.5\n"),
        (YEARLY, ",\nMeans over periods,\n2019-2021,6\n"),
        (YEARLY, "\n2019-2021,6\n"),
        (YEARLY, "\nFootnotes\n1,Provisional\n"),
        (YEARLY, "\n1,Provisional\n"),
        (NAMED, "\nTotal,9\nMean,4.5\n"),
        (NAMED, "\nSummary\nMean,4.5\nMedian,4.5\n"),
    ],
)
def test_notes_and_summaries_end_the_data(data, after):
    table = read(data + after, COLUMNS[data])
    assert (table.columns["rate"], codes(table)) == ([4, 5], [])


@pytest.mark.parametrize(
    ("data", "after", "rates"),
    [
        (DATED, "\n2021-07-05,6\n", [4, 5, 6]),
        (DATED, "\n2021-07-05,\n", [4, 5, None]),
        (DATED, "\n5 July 2021,6\n", [4, 5, 6]),
        (NAMED, "\nPorts,6\n", [4, 5, 6]),
        (NAMED, "Notes,\nLoans,6\n", [4, 5, None, 6]),
        (NAMED, "\nRail,\nPorts,6.5\n", [4, 5, None, 6.5]),
    ],
)
def test_a_blank_row_alone_ends_nothing(data, after, rates):
    table = read(data + after, COLUMNS[data])
    assert (table.columns["rate"], codes(table)) == (rates, [])


@pytest.mark.parametrize(
    ("data", "after"),
    [
        (DATED, "\nIn real terms\nday,rate\n2021-07-01,7\n"),
        (DATED, "day,rate\n2021-07-01,7\n"),
        (DATED, "\nrate,other,day\n7,1,2021-07-01\n"),
        (DATED, "\nIn real terms\n2021-07-01,7\n"),
        (DATED, "\nYearly\nday,rate\n2021,7\n"),
        (NAMED, "\nAbroad\nname,rate\nPorts,7\n"),
        (NAMED, "\nNotes:\nFirms left out,7\n"),
    ],
)
def test_a_later_block(data, after):
    first, second = (read(data + after, COLUMNS[data], arguments) for arguments in ("", "block = 2"))
    assert (first.columns["rate"], codes(first)) == ([4, 5], ["later-block"])
    assert (second.columns["rate"], codes(second)) == ([7], [])
    assert not read(data + after, COLUMNS[data], "block = 1").warnings
    with pytest.raises(NoData, match="no block 3"):
        read(data + after, COLUMNS[data], "block = 3")


def test_a_block_under_other_headers_is_not_this_tables():
    with pytest.raises(NoData, match="no block 2"):
        read(DATED + "\nday,volume\n2021-07-01,700\n", COLUMNS[DATED], "block = 2")


def test_the_finest_frequency_is_read():
    table = read(MIXED, COLUMNS[DATED])
    assert (rows_of(table), codes(table)) == ([(day("2021-01-01"), 5), (day("2021-02-01"), 6)], ["mixed-frequencies"])


@pytest.mark.parametrize(
    ("unit", "frequency", "rows"),
    [
        ("date", "year", [(day("2020-01-01"), 1), (day("2021-01-01"), 2)]),
        ("integer", "year", [(2020, 1), (2021, 2)]),
        ("date", "quarter", [(day("2021-01-01"), 3), (day("2021-04-01"), 4)]),
        ("text", "month", [("2021 JAN", 5), ("2021 FEB", 6)]),
    ],
)
def test_a_stated_frequency(unit, frequency, rows):
    table = read(MIXED, f"day: {unit}, rate: number", f'frequency = "{frequency}"')
    assert (rows_of(table), codes(table)) == (rows, [])


def test_a_frequency_that_the_file_lacks():
    with pytest.raises(NoData, match="months, quarters and years"):
        read(MIXED, COLUMNS[DATED], 'frequency = "half"')


@pytest.mark.parametrize(
    ("content", "columns", "lines"),
    [
        (NAMED + "Total market,4.6\nTotal market (less banks),4.7\n", COLUMNS[NAMED], "4 and 5"),
        (NAMED + "Mean,4.5\nStd. dev.,0.7\nMinimum,4\nUpper quartile,4.75\n", COLUMNS[NAMED], "4, 5, 6 and 7"),
        (NAMED + "\nAverage term,5\n", COLUMNS[NAMED], "5"),
        (NAMED + "Subtotal,9\nPorts,1\n", COLUMNS[NAMED], "4"),
        (",rate\nDecimals,2\n2021-07-01,4\n2021-07-02,5\n", "rate: number", "2"),
        (DATED + "2021-07-05,6\nSkewness,0\n", "rate: number", "5"),
    ],
)
def test_rows_that_may_not_be_data(content, columns, lines):
    (warning,) = read(content, columns).warnings
    assert f" {lines} w" in warning.message


def test_a_fact_above_declared_dates_is_skipped():
    table = read(DATED.replace("\n", "\nDecimals,2\nUnit,per cent\n", 1), COLUMNS[DATED])
    assert (table.columns["rate"], codes(table)) == ([4, 5], ["doubtful-row"])


@pytest.mark.parametrize("mark", ["-99.99", "-999", "-9999.0", "99999"])
def test_marks_for_gaps(mark):
    content = f"{DATED}2021-07-05,{mark}\n"
    assert codes(read(content)) == ["likely-gap"]
    table = read(content, arguments=f"missing = [{mark}]")
    assert (table.columns["rate"], codes(table)) == ([percent("4"), percent("5"), None], [])
    assert codes(read(content, arguments="missing = []")) == []


def test_a_mark_is_matched_however_it_is_written():
    assert column(["1,5", "-99,990", "X"], "number", 'missing = [-99.99, "x"]', ";") == [1.5, None, None]


def test_nines_among_their_like_are_values():
    assert not read("rate\n-999\n-1200\n-850\n9999\n12000\n", "rate: number").warnings


def test_status_letters():
    assert column(["121.4 p", "7 (e)", "3.5 [r]", "2 bep", ": c"], "number") == [Fraction("121.4"), 7, 3.5, 2, None]


@pytest.mark.parametrize("cell", ["5 m", "5 bn", "5 k", "45p", "30 d"])
def test_a_scale_is_no_status(cell):
    with pytest.raises(UnreadableCell):
        column([cell], "number")


@pytest.mark.parametrize("cells", [("23/05/08", "23/05/09"), ("23-05-08", "23-05-09"), ("23.5.8", "2023-05-09")])
def test_the_year_first(cells):
    assert column(cells, "date", 'dates = "ymd"') == [day("2023-05-08"), day("2023-05-09")]


def test_a_year_last_contradicts_ymd():
    with pytest.raises(UnreadableCell):
        column(["23/05/08", "09/05/2023"], "date", 'dates = "ymd"')


def test_a_closer_series_with_the_year_first():
    content = "day\n23/05/08\n23/05/09\n23/05/10\n"
    assert codes(read(content, "day: date")) == ["assumed-year-last"]
    assert codes(read(content, "day: date", 'dates = "dmy"')) == []
    assert codes(read("day\n21/05/08\n22/05/08\n23/05/08\n", "day: date")) == []


@pytest.mark.parametrize("cell", ["<is><t>15</t></is><v>15</v>", "<v>15</v><is><t>15</t></is>", "<v>15</v>"])
def test_an_inline_string_with_a_value(cell):
    assert rows_of(read(xlsx_of(f'<row><c t="inlineStr">{cell}</c></row>'), "x: number from 1")) == [(15,)]


@pytest.mark.parametrize("workbook", [xlsx, xls])
@pytest.mark.parametrize("code", ["[<1]0.0%;0", "[>=1]#,##0;0%", '[Red][>100]0" ;%";[<=100]0%;General'])
def test_a_format_with_a_condition(workbook, code):
    content = workbook({"Data": [["x"], [Formatted(250, code)], [Formatted(0.5, code)]]})
    assert read(content, "x: percent").columns["x"] == [percent("250"), percent("50")]


def test_a_condition_in_an_open_document():
    styles = (
        '<number:number-style style:name="N1P0"/><number:percentage-style style:name="N1">'
        '<style:map style:condition="value()&gt;=1" style:apply-style-name="N1P0"/></number:percentage-style>'
        '<style:style style:name="c" style:data-style-name="N1"/>'
    )
    cells = (ods_cell(Formatted(number, "0%"), 'table:style-name="c"') for number in (250, 0.5))
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in cells)
    content = ods_of(f'<table:table table:name="Data">{rows}</table:table>', styles)
    assert read(content, "x: percent from 1").columns["x"] == [percent("250"), percent("50")]
