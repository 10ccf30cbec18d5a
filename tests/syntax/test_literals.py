import codecs
import datetime
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regime_engine.errors import LimitError
from regime_engine.errors.syntax import BadEncoding, MalformedDate, MalformedNumber
from regime_engine.syntax.literals import decode, read_literal
from tests.syntax.writing import expression


@pytest.mark.parametrize(
    ("text", "value", "step"),
    [
        ("0.07", "7/100", "1/100"),
        (".070", "7/100", "1/1000"),
        ("1_000_000", "1000000", "1"),
        ("1e-3", "1/1000", "1/1000"),
        ("6E3", "6000", "1000"),
        ("7.50%", "3/40", "1/10000"),
        ("35bp", "35/10000", "1/10000"),
        (" -2.5 ", "-5/2", "1/10"),
        ("+0", "0", "1"),
        ("1e1000", "1e1000", "1e1000"),
        ("1e-1000", "1e-1000", "1e-1000"),
    ],
)
def test_numbers(text, value, step):
    literal = read_literal(text)
    assert (literal.value, literal.step) == (Fraction(value), Fraction(step))


@given(st.decimals(min_value=0, max_value=10**9, places=6))
def test_the_parser_and_the_quick_reader_agree_with_decimal(number):
    text = str(abs(number))
    assert read_literal(text).value == expression(text).value == Fraction(number)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2008-02-29", datetime.date(2008, 2, 29)),
        ("false", False),
        (r'"a \"b\" \\"', 'a "b" \\'),
        (r'"data\new.csv"', r"data\new.csv"),
    ],
)
def test_other_literals(text, value):
    assert read_literal(text).value == value


@pytest.mark.parametrize("text", ["", "BBB+", "1 + 2", "1/4/2008", "--1", "1_", "True", "١٢", "35bps", '"a" "b"'])
def test_what_is_not_a_literal(text):
    assert read_literal(text) is None


@pytest.mark.parametrize("read", [read_literal, expression])
@pytest.mark.parametrize(
    ("text", "error"),
    [
        *((text, MalformedDate) for text in ("2008-4-1", "2008-10-1", "2009-02-29", "1.4.2008", "1-4-2008")),
        *((text, MalformedDate) for text in ("01/04/2008", "2008-04-011", "0000-01-01")),
        *((text, MalformedNumber) for text in ("007", "00.5", "0_1", "1.000.000")),
        *((text, LimitError) for text in ("1e999999999", "1e-1001", "1.1e1000", "1e" + "9" * 5000, "9" * 5000)),
        ("0." + "3" * 5000, LimitError),
    ],
    ids=lambda value: str(value)[:12],
)
def test_near_misses_and_limits(read, text, error):
    with pytest.raises(error):
        read(text)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_decoding(mark, encoding):
    assert decode(mark + "β\r\nb\rc".encode(encoding), "t").text == "β\nb\nc"


@pytest.mark.parametrize("content", ["regime".encode("utf-16-le"), "regime".encode("utf-32"), b"PK\x03\x04"])
def test_other_encodings_are_refused(content):
    with pytest.raises(BadEncoding):
        decode(content, "t")


def test_a_windows_code_page_is_refused_at_its_first_foreign_byte():
    with pytest.raises(BadEncoding) as caught:
        decode("a\r\n# £5".encode("cp1252"), "t")
    assert str(caught.value.place) == "t:2:3"


def test_size_limit():
    assert len(decode(b" " * 10_000_000, "t").text) == 10_000_000
    with pytest.raises(LimitError, match="10 MB"):
        decode(b" " * 10_000_001, "t")
