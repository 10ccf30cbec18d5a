"""Whatever way a table is saved, it reads the same. Whatever the bytes, the only failure is a clear error."""

import csv
import datetime
import io
from contextlib import suppress
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from regime_engine.errors import RegimeError
from regime_engine.tables.input_files import read_cases, read_inputs
from tests.tables.making import Formatted, day, ods, read, rows_of, xls, xlsx

OBSERVATIONS = st.lists(
    st.tuples(st.dates(datetime.date(1970, 1, 1), datetime.date(2029, 12, 31)), st.none() | st.integers(-999, 2500)),
    max_size=8,
).map(lambda rows: [*rows, (day("2011-08-21"), 425)])
DATE_STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%d %H:%M"]
SAMPLE = [["day", "rate"], [day("2011-08-21"), Formatted(0.04, "0%")], ["22/08/2011", "4,5"]]
SAMPLES = [
    *(save({"Data": SAMPLE}) for save in (xlsx, xls, ods)),
    b'Title\nday;rate\n21/08/2011;"4,25"\n22-Aug-11;(1)\n',
    b'{"a": [1, "2%"], "b": {"2008": 1e3}}',
    b'a = [1, "2%"]\n[b]\n2008 = 2008-04-01\n',
]


def expected(observations):
    return [(when, None if points is None else Fraction(points, 10_000)) for when, points in observations]


@given(
    OBSERVATIONS,
    st.sampled_from(DATE_STYLES),
    st.sampled_from(".,"),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    st.sampled_from(["", ".", "ND", "#N/A"]),
    st.booleans(),
)
def test_text_files_read_the_same(observations, date_style, mark, separator, encoding, missing, has_notes):
    rows = [
        [when.strftime(date_style), missing if points is None else f"{points / 100:.2f}".replace(".", mark)]
        for when, points in observations
    ]
    notes = [["Yields – daily, per cent"], []] * has_notes
    output = io.StringIO()
    csv.writer(output, delimiter=separator).writerows([*notes, ["Day", "Rate"], *rows, *notes])
    assert rows_of(read(output.getvalue().encode(encoding))) == expected(observations)


@given(OBSERVATIONS, st.sampled_from([xlsx, xls, ods]), st.booleans())
def test_workbooks_read_the_same(observations, save, is_formatted):
    def cell(points):
        return Formatted(points / 100 / 100, "0.00%") if is_formatted else points * 0.01

    rows = [[when, None if points is None else cell(points)] for when, points in observations]
    assert rows_of(read(save({"Data": [["day", "rate"], *rows]}))) == expected(observations)


@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 0.999), st.binary(max_size=2)), max_size=4))
def test_damage_gives_a_whole_result_or_a_clear_error(sample, edits):
    content = bytearray(sample)
    for where, replacement in edits:
        at = int(where * len(content))
        content[at : at + 1] = replacement
    with suppress(RegimeError):
        table = read(bytes(content))
        assert len(rows_of(table)) == len(table.lines) > 0
    with suppress(RegimeError):
        assert all(entry.name and entry.text for entry in read_inputs(bytes(content), "in"))
    with suppress(RegimeError):
        assert all(entry.name and entry.text for case in read_cases(bytes(content), "in") for entry in case)
