from fractions import Fraction

import pytest

from regime_engine.errors.data import AmbiguousDates, AmbiguousDecimal, UnreadableCell
from regime_engine.tables.inline import printed_step
from tests.tables.making import day, inline, percent, rows_of


def test_cells_follow_their_units():
    table = inline(
        "name: text | due: date | rate: percent | spread: bp | listed: bool",
        "Powerco Ltd | 2011-08-01 | 3.625 | 35 | true",
        '"a \\"b\\"" | 1 May 2012 | -0.25% | NA | no',
        '"NA" | - | | 0 | FALSE',
    )
    assert rows_of(table) == [
        ("Powerco Ltd", day("2011-08-01"), percent("3.625"), percent("0.35"), True),
        ('a "b"', day("2012-05-01"), percent("-0.25"), None, False),
        ("NA", None, None, 0, False),
    ]
    assert list(table.lines) == [4, 5, 6]
    assert str(table.place(0, "due")) == "t.regime:4:17"


@pytest.mark.parametrize(
    ("unit", "cell", "error", "hint"),
    [
        ("percent", "4,04", UnreadableCell, "`4.04`"),
        ("number", "1,250", AmbiguousDecimal, "`1250`"),
        ("date", "1/4/2008", AmbiguousDates, "`2008-04-01`"),
        ("date", "40776", UnreadableCell, "Correct the cell"),
    ],
)
def test_a_doubtful_cell_is_refused(unit, cell, error, hint):
    with pytest.raises(error) as raised:
        inline(f"x: {unit}", cell)
    assert hint in raised.value.hint


@pytest.mark.parametrize(
    ("cells", "warns"),
    [
        (["0.036", "0.19"], True),
        (["0.036", "4%"], True),
        (["0.036", "0.2"], False),
        (["0.036%"], False),
        (["-0.5", "0.1"], False),
        (["0"], False),
    ],
)
def test_percentages_that_may_be_fractions(cells, warns):
    assert [warning.code for warning in inline("x: percent", *cells).warnings] == ["small-percentages"] * warns


@pytest.mark.parametrize(
    ("text", "unit", "step"),
    [
        ("6.70", "percent", "0.0001"),
        ("6.70%", "number", "0.0001"),
        (".011", "fraction", "0.001"),
        ("35", "bp", "0.0001"),
        ("(1,200.0)", "NZ$m", "0.1"),
        ("1200", "number", "1"),
        ("1.2e3", "number", "100"),
    ],
)
def test_printed_step(text, unit, step):
    assert printed_step(text, unit) == Fraction(step)
