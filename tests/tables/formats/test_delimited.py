import codecs
import gzip

import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.data import AmbiguousDecimal, NotATable, UnclosedQuote, UnevenRow
from tests.tables.making import day, percent, read, rows_of

CLEAN = [(day("2011-08-01"), percent("4.25")), (day("2011-08-02"), percent("4.5"))]


@pytest.mark.parametrize(
    "text",
    [
        "day,rate\r\n2011-08-01,4.25\r\n2011-08-02,4.5\r\n\x1a",
        "day,rate\r2011-08-01,4.25\r2011-08-02,4.5",
        "day, rate\n2011-08-01, 4.25,\n2011-08-02, 4.5,\n",
        '"day", "rate"\n"2011-08-01", "4,25"\n"2011-08-02", "4,5"\n',
        'day,rate\n="2011-08-01",="4.25"\n2011-08-02,4.5\n',
        "Yields, daily\nSource, RBA\nday;rate\n2011-08-01;4,25\n2011-08-02;4,5\n",
        "day\trate\n2011-08-01\t4,25\n2011-08-02\t4,5\n",
        "| day | rate |\n|---|---|\n| 2011-08-01 | 4.25 |\n| 2011-08-02 | 4.5 |\n",
        "sep=~\nday~rate\n2011-08-01~4.25\n2011-08-02~4.5\n",
        "day rate\n2011-08-01 4,25\n2011-08-02 4,5\n",
        "day           rate\n1 Aug 2011    4.25\n2 Aug 2011     4.5\n",
        'day,rate,note\n2011-08-01,4.25,a;b\n2011-08-02,4.5,"two\nlines; ""quoted"""\n',
        '"Ten-year" yields\nday,rate\n2011-08-01,4.25\n2011-08-02,4.5\n',
    ],
)
def test_ways_to_separate_cells(text):
    assert rows_of(read(text)) == CLEAN


@pytest.mark.parametrize("column", ["rate: percent", "rate: percent from 1"])
def test_one_column_with_decimal_commas(column):
    assert rows_of(read("rate\n4,25\n4,5\n", column)) == [(percent("4.25"),), (percent("4.5"),)]


def test_one_column_or_two_without_a_header():
    with pytest.raises(AmbiguousDecimal):
        read("4,25\n", "x: number from 1")
    assert rows_of(read("4,25\n", "x: number from 1", 'decimal = ","')) == [(4.25,)]
    assert rows_of(read("4,25\n", "x: number from 1", 'decimal = "."')) == [(4,)]


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_encodings(mark, encoding):
    content = mark + "name\tprice €\r\nTélécom – NZ\t1\r\n".encode(encoding)
    assert rows_of(read(content, 'name: text, x: number from "price €"')) == [("Télécom – NZ", 1)]


@pytest.mark.parametrize(
    "text",
    [
        "day,rate\n2011-08-01,4,25\n",
        "day,rate\n2011-08-01,4\n2011-08-02,1,250.5\n",
        "day,rate,note\n2011-08-01,4,\n2011-08-02,4,25,\n",
        "day rate other\n2011-08-01 4 5\n2011-08-02 5\n2011-08-03 4 5\n",
    ],
)
def test_shifted_cells_are_not_misread(text):
    with pytest.raises(UnevenRow):
        read(text)


@pytest.mark.parametrize("rest", ["2011-08-02,4.5,\n", '2011-08-02,4.5,"ok"\n2011-08-03,4.5,\n'])
def test_a_stray_quote_does_not_swallow_rows(rest):
    with pytest.raises(UnclosedQuote) as raised:
        read('day,rate,note\n2011-08-01,4.25,"revised\n' + rest)
    assert raised.value.place.line == 2


def test_a_cell_knows_its_place():
    place = read('sep=;\nnote;day;rate\n"a;\nb";2011-08-01;1\n"c;d";2011-08-02; 4,5\n').place(1, "rate")
    assert str(place) == "d:5:3"
    assert place.excerpt[slice(*place.marked)] == "4,5"


@pytest.mark.parametrize(
    "content",
    [b"%PDF-1.7 day,rate", gzip.compress(b"day,rate", mtime=0), b"day,rate\n2011-08-01,4\0\0", b"<html><table>"],
)
def test_what_is_not_a_table(content):
    with pytest.raises(NotATable):
        read(content)


@pytest.mark.parametrize(
    ("piece", "times"), [(b"1\n", 2_100_000), (b"1,1\n", 2_000_001), (b"1,", 20_000), (b"1", 2_000_000)]
)
def test_limits(piece, times):
    with pytest.raises(LimitError):
        read(b"x,y\n" + piece * times, "x: number")
