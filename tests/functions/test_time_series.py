"""Periods, returns and other functions of a series in time."""

import math
from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import OutsideDates, Refused, Undefined, WrongKind
from tests.support import regime, value

TABLE = "table t by year\n| year: integer | a: number | b: number |\n| 2025 | 1 | 10 |\n| 2026 | 2 | 20 |"
WEEKDAYS = "business_days(2019-01-01, 2019-12-31)"


def warnings_of(days, period, where="true"):
    text = f"let xs[d in [d for d in {days} where {where}]] = 1\noutput x = mean(between(xs, {period}))"
    return [warning.message for warning in regime(text).run().warnings]


@pytest.mark.parametrize(
    ("days", "where", "period", "words"),
    [
        (WEEKDAYS, "month(d) != 5", "2019-01-01, 2019-12-31", "from 2019-05-01 to 2019-06-02. "),
        (WEEKDAYS, "month(d) != 8 or mod(day(d), 7) == 0", "2019-08-01, 2019-08-31", "4 values, where about 22"),
        (WEEKDAYS, "d < 2019-08-24", "2019-08-01, 2019-08-30", "from 2019-08-24 to 2019-08-30"),
        ('dates(2022-03-31, 2022-12-31, "quarter")', "true", "2022-04-01, 2023-03-31", "3 values, where about 4"),
        ('dates(2022-07-01, 2023-04-01, "quarter")', "true", "2022-04-01, 2023-03-31", "2022-04-01 to 2022-06-30"),
        ('dates(2022-01-31, 2022-12-31, "month")', "month(d) != 6", "2022-01-01, 2022-12-31", "11 values"),
        ('dates(2010-06-30, 2020-06-30, "year")', "year(d) != 2015", "2010-01-01, 2020-12-31", "10 values"),
    ],
)
def test_a_gap_in_the_period(days, where, period, words):
    (message,) = warnings_of(days, period, where)
    assert words in message


@pytest.mark.parametrize(
    ("days", "where", "period"),
    [
        (WEEKDAYS, "not (2019-04-27 <= d <= 2019-05-06)", "2019-04-01, 2019-05-31"),
        (WEEKDAYS, "not (2019-04-27 <= d <= 2019-05-06)", "2019-04-27, 2019-05-26"),
        (WEEKDAYS, "not (2019-04-27 <= d <= 2019-05-06)", "2019-04-07, 2019-05-06"),
        (WEEKDAYS, "d > 2019-01-03", "2019-01-01, 2019-01-31"),
        ('dates(2022-01-31, 2022-12-31, "month")', "true", "2022-01-01, 2022-12-31"),
        ('dates(2022-01-01, 2022-12-01, "month")', "true", "2022-01-01, 2022-12-31"),
        ('dates(2022-01-07, 2022-12-30, "week")', "true", "2022-01-01, 2022-12-31"),
        ("[2022-01-05, 2022-02-20, 2022-03-10, 2022-06-01, 2022-07-01]", "true", "2022-01-01, 2022-07-31"),
    ],
)
def test_holidays_and_usual_spacing_are_no_gap(days, where, period):
    assert warnings_of(days, period, where) == []


def test_weeks_absent_at_the_start_are_no_holiday():
    with pytest.raises(OutsideDates):
        warnings_of(WEEKDAYS, "2019-05-01, 2019-05-31", "not (2019-05-01 <= d <= 2019-05-20)")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("last(t.b, 1)", {2026: 20}),
        ("first([5, 6, 7], 2)", {1: 5, 2: 6}),
        ("last(t, 1).a", {2026: 2}),
        ("count(last(t.a, 0))", 0),
        ("returns({2027: 99, 2026: 110, 2025: 100})", {2026: Fraction(1, 10), 2027: Fraction(-1, 10)}),
        ('column(t, "b")', {2025: 10, 2026: 20}),
        ('sum(column(last(t, 1), "a"))', 2),
        ("[mod(7, 3), mod(-7, 3), mod(7, -3), mod(5.5, 2)]", {1: 1, 2: 2, 3: -2, 4: Fraction(3, 2)}),
        ("std.discount_factors({2027: 25%, 2026: 100%})", {2027: Fraction(2, 5), 2026: Fraction(1, 2)}),
        ('std.discount_factors([100%, 25%], "start")', {1: 1, 2: Fraction(1, 2)}),
        ("[std.straight_line(100, 2.5, age) for age in 0..4]", {1: 0, 2: 40, 3: 40, 4: 20, 5: 0}),
        ("[std.straight_line(100, 2, age, first_year = 0.5) for age in 1..4]", {1: 25, 2: 50, 3: 25, 4: 0}),
    ],
)
def test_value(formula, expected):
    assert value(formula, TABLE) == expected


def test_log_returns():
    assert float(value('sum(returns([100, 50, 300], "log"))')) == pytest.approx(math.log(3))


def test_the_last_few_of_a_series_that_is_written_newest_first():
    result = regime("output x = sum(last({2027: 3, 2026: 2, 2025: 1}, 2))").run()
    assert [warning.code for warning in result.warnings] == ["out-of-order"]


@pytest.mark.parametrize(
    ("formula", "error"),
    [
        ("last(t.a, 3)", Undefined),
        ("last(t.a, 0.5)", Undefined),
        ('column(t, "c")', Undefined),
        ('column(t.a, "a")', WrongKind),
        ("std.discount_factors({2026: 1%, 2028: 1%})", Refused),
        ("std.straight_line(100, 0, 1)", Refused),
    ],
)
def test_refusal(formula, error):
    with pytest.raises(error):
        value(formula, TABLE)
