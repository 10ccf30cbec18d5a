import datetime
import statistics
from fractions import Fraction

import numpy
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from regime_engine.errors.evaluation import DifferentKeys, NoSuchKey, OutsideDates, Undefined, WrongKind
from tests.support import value

SAMPLES = st.lists(st.integers(-50, 50), min_size=3, max_size=9, unique=True)


@given(SAMPLES, st.randoms(use_true_random=False), st.integers(0, 100))
def test_statistics_agree_with_numpy_and_scipy(xs, random, percent):
    ys = random.sample(range(1, 99), len(xs))
    line = scipy.stats.linregress(xs, ys)
    expected = {
        "mean(xs)": numpy.mean(xs),
        "median(xs)": numpy.median(xs),
        f"quantile(xs, {percent}%)": numpy.percentile(xs, percent),
        "stdev(xs)": statistics.stdev(xs),
        "variance(xs)": statistics.variance(xs),
        "covariance(xs, ys)": statistics.covariance(xs, ys),
        "correlation(xs, ys)": line.rvalue,
        "weighted_mean(xs, ys)": numpy.average(xs, weights=ys),
        "slope(ys, xs)": line.slope,
        "intercept(ys, xs)": line.intercept,
        "slope_se(ys, xs)": line.stderr,
        "r_squared(ys, xs)": line.rvalue**2,
        "regress(ys, [xs])[1]": line.slope,
        "regress(ys, [xs], intercept = false)[1]": numpy.dot(xs, ys) / numpy.dot(xs, xs),
        "interpolate(mean(xs), xs, ys)": numpy.interp(
            numpy.mean(xs), *zip(*sorted(zip(xs, ys, strict=True)), strict=True)
        ),
        "min(xs) * max(ys) + product(xs)": min(xs) * max(ys) + numpy.prod(xs),
        "sort(xs)[2]": sorted(xs)[1],
    }
    computed = value(f"[{', '.join(expected)}]", f"param xs = {xs}\nparam ys = {ys}")
    assert [float(item) for item in computed.values()] == pytest.approx(list(expected.values()), abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('position(5, {"a": 4, "b": 5, "c": 5})', "b"),
        ('position("BBB", ["A", "BBB"])', 2),
        ('first(sort(["b", "a"]))', "a"),
        ("last(sort([2011-01-01, 2012-01-01, 2010-01-01]))", datetime.date(2012, 1, 1)),
        ("max(2011-01-01, 2012-01-01)", datetime.date(2012, 1, 1)),
        ("min(3)", 3),
        ("last(sort([mod for mod in 1..200]))", 200),
        ("weighted_mean({1: 10, 2: 20}, {2: 3, 1: 1})", Fraction(35, 2)),
        ("interpolate(7, [1, 5], [10, 30], extrapolate = true)", 40),
        ("interpolate(0, [5, 1], [30, 10], extrapolate = true)", 5),
        ("interpolate(3, [3], [9])", 9),
        ("interpolate(2011-01-03, [2011-01-01, 2011-01-11], [0, 10])", 2),
        ('regress([3, 5, 7], {"x": [1, 2, 3]})["x"]', 2),
        ("add_years(2024-02-29, 1)", datetime.date(2025, 2, 28)),
        ('years_between(2024-01-31, 2024-07-31, basis = "30/360")', Fraction(1, 2)),
        ('years_between(2023-01-01, 2024-01-01, "act/365")', 1),
        ("count(dates(2024-02-01, 2024-03-01))", 30),
        ('dates(2024-01-31, 2024-04-29, step = "month")[3]', datetime.date(2024, 3, 31)),
        ('count(dates(2024-01-31, 2024-04-29, step = "month"))', 3),
        ("count(dates(2024-01-02, 2024-01-01))", 0),
        ("year(2008-04-01) + month(2008-04-01) + day(2008-04-01)", 2013),
        ("any([true, 1 / 0 > 1])", True),
        ("all([]) and not any([])", True),
        ("floor(-1.5) + ceil(-1.5) + abs(-4)", 1),
        ('round(-2.5, 1, mode = "half_even") + round(-2.1, 1, "up") + round(2.9, 1, "down")', -3),
        ("round(normal_quantile(75%), 1e-10)", Fraction("0.6744897502")),
        ("round(normal_cdf(1.96), 1e-10)", Fraction("0.9750021049")),
    ],
)
def test_value(formula, expected):
    assert value(formula) == expected


@pytest.mark.parametrize(
    ("formula", "error"),
    [
        *((f"{name}([])", Undefined) for name in ("mean", "median", "min", "max", "product", "first", "last", "stdev")),
        ("variance([1])", Undefined),
        ("quantile([1, 2], 75)", Undefined),
        ("quantile([], 0.5)", Undefined),
        ("slope([1, 2], [3, 3])", Undefined),
        ("slope_se([1, 2], [3, 4])", Undefined),
        ("weighted_mean([1, 2], [1, -1])", Undefined),
        ("covariance({1: 1, 2: 2}, {1: 1, 3: 2})", DifferentKeys),
        ("interpolate(6, [1, 5], [1, 2])", Undefined),
        ("interpolate(4, [3], [9], extrapolate = true)", Undefined),
        ("interpolate(1, [1, 1], [1, 2])", Undefined),
        ("regress([1, 2, 3], [[1, 2, 3], [2, 4, 6]])[1]", Undefined),
        ("position(3, [1, 2])", NoSuchKey),
        ("sqrt(-1)", Undefined),
        ("ln(0)", Undefined),
        ("(-8)^(1/3)", Undefined),
        ("round(1, 0)", Undefined),
        ('round(1, 1, "nearest")', Undefined),
        ("date(2023, 2, 29)", Undefined),
        ("add_days(2023-01-01, 0.5)", Undefined),
        ("add_years(2023-01-01, 9000)", Undefined),
        ("add_days(2023-01-01, 1e30)", Undefined),
        ("normal_quantile(1)", Undefined),
        ("sum([true])", WrongKind),
        ('product(["a"])', WrongKind),
        ('sort([1, "a"])', WrongKind),
        ("sum(3)", WrongKind),
        ("sum([[1]])", WrongKind),
        ("any([1])", WrongKind),
        ("year(1/4/2008)", WrongKind),
        ("between([1], 2011-01-01, 2011-01-02)", WrongKind),
    ],
)
def test_refusal(formula, error):
    with pytest.raises(error):
        value(formula)


DAILY = "let xs[d in dates(2011-08-01, 2011-08-20)] = day(d)"
MONTHLY = 'let xs[d in dates(2011-01-01, 2011-12-01, "month")] = month(d)'


def test_between_allows_a_week_or_the_usual_spacing():
    assert value("mean(between(xs, 2011-07-25, 2011-08-27))", DAILY) == Fraction(21, 2)
    assert value("mean(between(xs, 2011-01-01, 2011-12-31))", MONTHLY) == Fraction(13, 2)


@pytest.mark.parametrize(
    ("series", "period"),
    [(DAILY, "2011-08-01, 2011-08-28"), (DAILY, "2011-07-24, 2011-08-20"), (MONTHLY, "2011-01-01, 2012-01-31")],
)
def test_between_refuses_a_stale_series(series, period):
    with pytest.raises(OutsideDates, match="only cover 2011-0"):
        value(f"mean(between(xs, {period}))", series)
