import pytest

from regime_engine.errors.data import AmbiguousDates, UnreadableCell
from tests.tables.making import column, day, read


@pytest.mark.parametrize(
    "cell",
    [
        *("2011-08-21", "2011/8/21", "2011.08.21", "20110821", "2011-Aug-21", "2011年8月21日", "2011–08–21"),
        *("21/08/2011", "8/21/2011", "21.8.11", "21. 8. 2011", "21-08-2011", "08-21-11"),
        *("21-Aug-2011", "21-Aug-11", "21 Aug 11", "21AUG2011", "21st of August, 2011", "Aug. 21, 2011"),
        *("Sunday, 21 August 2011", "Sun 21/08/2011", "21. August 2011", "21 août 2011", "21 de agosto de 2011"),
        *("2011-08-21 00:00:00", "2011-08-21T23:30:00.000Z", "2011-08-21T23:30:00-05:00", "8/21/2011 4:30 PM"),
        *("21.08.2011 12:23:57 Uhr", "40776", "40776.75"),
    ],
)
def test_spellings(cell):
    assert column([cell], "date") == [day("2011-08-21")]


@pytest.mark.parametrize(
    "cell", ["2011-07", "Jul-11", "July 2011", "2011 JUL", "07/2011", "2011M07", "201107", "2011-Q3", "Q3 2011"]
)
def test_a_period_is_dated_on_its_first_day(cell):
    assert column([cell], "date") == [day("2011-07-01")]


@pytest.mark.parametrize(
    "cell",
    ["2011-02-29", "2011-13-01", "31/31/2011", "2011", "4.25", "21-Aug", "21 Agust 2011", "0211-08-21", "2011Q5"],
)
def test_near_misses_are_not_dates(cell):
    with pytest.raises(UnreadableCell):
        column([cell], "date")


def test_a_bare_month_among_whole_dates_has_lost_its_day():
    with pytest.raises(UnreadableCell, match="no day"):
        column(["2011-08-21", "2011-08"], "date")


def test_financial_years_are_not_months():
    with pytest.raises(AmbiguousDates, match="financial year"):
        column(["2010/11", "2011/12"], "date")


def test_any_row_settles_the_order():
    assert column(["03/05/2024", "03/14/2024"], "date")[0] == day("2024-03-05")
    assert column(["03/05/2024", "14/03/2024"], "date")[0] == day("2024-05-03")


def test_another_column_settles_the_order():
    assert read("issued,due\n03/05/2024,14/05/2030\n", "issued: date").columns["issued"] == [day("2024-05-03")]


def test_an_order_that_makes_no_difference_needs_no_settling():
    assert column(["01/01/2020", "01/01/2021"], "date") == [day("2020-01-01"), day("2021-01-01")]


@pytest.mark.parametrize("cells", [["05/03/2024", "06/03/2024"], ["05.03.2024"], ["24-03-01", "24-03-04"]])
def test_an_order_that_nothing_settles(cells):
    with pytest.raises(AmbiguousDates) as raised:
        column(cells, "date")
    assert 'dates = "dmy"' in raised.value.hint


def test_dotted_dates_between_semicolons_have_the_day_first():
    assert column(["05.03.2024"], "date", separator=";") == [day("2024-03-05")]


def test_the_argument_settles_the_order_and_is_not_overruled():
    assert column(["05/03/2024"], "date", 'dates = "mdy"') == [day("2024-05-03")]
    with pytest.raises(UnreadableCell, match='dates = "mdy"'):
        column(["05/03/2024", "14/03/2024"], "date", 'dates = "mdy"')


def test_one_column_has_one_order():
    with pytest.raises(UnreadableCell) as raised:
        column(["13/03/2024", "03/14/2024", "15/03/2024"], "date")
    assert raised.value.place.line == 3


@pytest.mark.parametrize(
    ("written", "years", "warns"),
    [
        ([75, 99, 0, 29], [1975, 1999, 2000, 2029], False),
        ([62, 80, 5, 24], [1962, 1980, 2005, 2024], True),
        ([27, 33, 51], [2027, 2033, 2051], True),
        ([*range(26, 100), *range(25)], [*range(1926, 2025)], True),
    ],
)
def test_two_digit_years_stay_together(written, years, warns):
    table = read("day\n" + "".join(f"15-Jan-{year:02}\n" for year in written), "day: date")
    assert [date.year for date in table.columns["day"]] == years
    assert [warning.code for warning in table.warnings] == ["assumed-century"] * warns
