from fractions import Fraction

import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.data import AmbiguousDecimal, UnreadableCell
from tests.tables.making import column, read


@pytest.mark.parametrize(
    ("cell", "unit", "value"),
    [
        ("3.62", "percent", "0.0362"),
        ("3.62 %", "percent", "0.0362"),
        ("3.625", "percent", "0.03625"),
        ("35bp", "percent", "0.0035"),
        (".0362", "fraction", "0.0362"),
        ("3.62%", "fraction", "0.0362"),
        ("362", "bp", "0.0362"),
        ("3.62%", "bp", "0.0362"),
        ("3.62", "number", "3.62"),
        ("3.62", '"percent"', "3.62"),
        ("12.0", "integer", "12"),
        ("007", "integer", "7"),
        ("+1.5E-3", "number", "0.0015"),
        ("−0.35", "number", "-0.35"),
        ("–0.35", "number", "-0.35"),
        ("0.35-", "number", "-0.35"),
        ("(0.35)", "number", "-0.35"),
        ("(0.35%)", "percent", "-0.0035"),
        ("(0.35)%", "percent", "-0.0035"),
        ("$(1,234.50)", "number", "-1234.5"),
        ("($1,234.50)", "number", "-1234.5"),
        ("-NZ$ 12", '"NZ$m"', "-12"),
        ("1.234,5 €", "number", "1234.5"),
        ("1,234,567", "number", "1234567"),
        ("1.234.567", "number", "1234567"),
        ("12,34,567.5", "number", "1234567.5"),
        ("1\u00a0234,5", "number", "1234.5"),
        ("1’234.5", "number", "1234.5"),
        ("1_000", "number", "1000"),
        ("0,512", "number", "0.512"),
        ("４．２５", "number", "4.25"),
        ("0.1234567890123456789012345678901234", "number", "0.1234567890123456789012345678901234"),
    ],
)
def test_spellings(cell, unit, value):
    assert column([cell], unit) == [Fraction(value)]


@pytest.mark.parametrize(
    "cell", ["4.2O", "4..2", "1,23,4", "1 2", "4.25¹", "--4", "(-4)", "(4", "-4-", "inf", "1/2", "4.2*", "0x10", "$5%"]
)
def test_near_misses_are_not_numbers(cell):
    with pytest.raises(UnreadableCell):
        column([cell], "number")


@pytest.mark.parametrize(("cell", "unit"), [("2.5", "integer"), ("5%", "years"), ("$4", "percent")])
def test_a_number_must_suit_its_unit(cell, unit):
    with pytest.raises(UnreadableCell):
        column([cell], unit)


@pytest.mark.parametrize("cell", ["1e1001", "1e-1001", "0e99999", "1e" + "9" * 5000, "1" * 5000, "0." + "1" * 5000])
def test_a_number_past_the_limit(cell):
    with pytest.raises(LimitError):
        column([cell], "number")


@pytest.mark.parametrize(
    ("cells", "separator", "first"),
    [
        (["1,250", "0,5"], ";", "1.25"),
        (["1.250", "0,5"], ";", "1250"),
        (["1.250", "0.5"], ";", "1.25"),
        (["1,250", "0.5"], ",", "1250"),
        (["1,250", "2,000,000"], ",", "1250"),
        (["1.250", "2.500"], ",", "1.25"),
    ],
)
def test_other_cells_settle_the_mark(cells, separator, first):
    assert column(cells, "number", separator=separator)[0] == Fraction(first)


@pytest.mark.parametrize(("cell", "separator"), [("1,250", ";"), ("1,250", ","), ("1.250", ";"), ("1.250", "\t")])
def test_a_mark_that_nothing_settles(cell, separator):
    with pytest.raises(AmbiguousDecimal) as raised:
        column([cell, "7"], "number", separator=separator)
    assert 'decimal = ","' in raised.value.hint


def test_the_argument_settles_the_mark():
    assert column(["1,250"], "number", 'decimal = ","') == [Fraction("1.25")]
    assert column(["1,250"], "number", 'decimal = "."') == [1250]


def test_an_undeclared_column_settles_the_mark():
    assert read("a;b\n1,250;0,5\n", "a: number").columns["a"] == [Fraction("1.25")]


def test_a_stray_comma_elsewhere_does_not_turn_decimals_into_thousands():
    with pytest.raises(AmbiguousDecimal):
        read('beta,notes\n1.125,"1,2"\n', "beta: number")


def test_a_rate_is_never_silently_in_the_thousands():
    with pytest.raises(AmbiguousDecimal):
        column(["3.62", "3,625"], "percent")


@pytest.mark.parametrize("arguments", ["", 'decimal = "."'])
def test_one_column_has_one_mark(arguments):
    with pytest.raises(UnreadableCell) as raised:
        column(["4.1", "4,2", "4.3"], "number", arguments)
    assert raised.value.place.line == 3
