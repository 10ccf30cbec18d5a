import re
from textwrap import dedent

import pytest

from regime_engine.errors.syntax import BadSyntax, CannotFormat
from regime_engine.places import Source
from regime_engine.shipped import REGIMES
from regime_engine.syntax.formatter import format_source, meaning
from regime_engine.syntax.parser import parse
from tests.syntax.writing import EVERYTHING, random_regime


def formatted(text):
    return format_source(Source("t", text))


def body(text):
    return formatted('regime "t"\n' + dedent(text).strip("\n")).removeprefix('regime "t"\n')


LAYOUTS = {
    "spaces": (
        "let x [ i in 1 .. 3 ] :percent=- a ^ 2*f (b,c=1 ,)+{1:2}[ 1 ] . d let y=1 .. .5",
        """
        let x[i in 1..3]: percent = -a^2 * f(b, c = 1) + { 1: 2 }[1].d
        let y = 1.. .5
        """,
    ),
    "odd breaks are joined": ("param\na\n:\npercent\n= 10%\r\n\r\n\r\n", "param a: percent = 10%"),
    "a list on several lines is opened out": (
        """
        param t = dated { before 2008-04-01: 33% @d "a"
          , from 2008-04-01: 3% @d "b" # why
          # to come
          }
        """,
        """
        param t = dated {
            before 2008-04-01: 33%  @d "a",
            from 2008-04-01: 3%     @d "b",  # why
            # to come
        }
        """,
    ),
    "tables": (
        """
        table t
        |city:text|r : percent|
        |:-|-:|
        |東京|1.2| # big
          # |old|2|
        |a\\|b|#N/A|
          # |older|2|
        """,
        """
        table t
            | city: text | r: percent |
            |------------|------------|
            | 東京       | 1.2        |  # big
            # |old|2|
            | a\\|b       | #N/A       |
            # |older|2|
        """,
    ),
    "citations line up between blank lines": (
        'param a = 1 @d "x"\n## About.\nparam longer = 2 @d "y"\n\n\n\n\nparam c = 3      @d "z"',
        'param a = 1       @d "x"\n## About.\nparam longer = 2  @d "y"\n\n\nparam c = 3  @d "z"',
    ),
    "indents follow the structure": (
        'let n =\nif a then\nif b\nthen 1\nelse 2\nelse\n3\nidentity "i":\na\n== b\n+ c\n* d\n- e\ngiven (a = 1)',
        """
        let n =
            if a then
                if b
                then 1
                else 2
            else
                3
        identity "i":
            a
            == b
                + c
                    * d
                - e
            given (a = 1)
        """,
    ),
    "a long line breaks at its clauses": (
        f'assume a = 1 because "{"w" * 100}" @d "para 12"',
        f'assume a = 1\n    because "{"w" * 100}"\n    @d "para 12"',
    ),
    "a long sum is filled": (
        "let x = " + " + ".join(["a" * 50] * 3),
        f"let x =\n    {'a' * 50} + {'a' * 50}\n    + {'a' * 50}",
    ),
    "a doubtful comma keeps its warning": ("let x = [1,500]+[1,2]", "let x = [1,500] + [1, 2]"),
}


@pytest.mark.parametrize(("before", "after"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(before, after):
    assert body(before) == dedent(after).strip("\n") + "\n"


def check_properties(text):
    once = formatted(text)
    assert formatted(once) == once
    assert list(meaning(parse(Source("t", once)))) == list(meaning(parse(Source("t", text))))
    comments = r"#+ (?:note|above|about)"
    assert re.findall(comments, once) == re.findall(comments, text)
    assert not re.search(r"[ \t]\n|\n{4}", once)


@pytest.mark.parametrize("seed", range(100))
def test_generated_regimes_keep_their_meaning_and_comments_and_settle(seed):
    check_properties(random_regime(seed))


@pytest.mark.parametrize("path", sorted(REGIMES.rglob("*.regime")), ids=lambda path: path.name)
def test_shipped_regimes(path):
    check_properties(path.read_text(encoding="utf-8"))


def test_every_form():
    check_properties(EVERYTHING)


def test_long_lists_and_sums_are_brought_within_the_width():
    text = body(f"let x = f({{{', '.join(f'{n}: 1.5%' for n in range(300))}}}, {' + '.join(['a * b'] * 300)})")
    assert 110 < max(map(len, text.splitlines())) <= 120


@pytest.mark.parametrize(("one", "other"), [("1.0", "1.00"), ("a - b", "a + b"), ("(a)", "a"), ("true", "1")])
def test_meaning_tells_near_things_apart(one, other):
    first, second = (list(meaning(parse(Source("t", f'regime "t" let x = {text}')))) for text in (one, other))
    assert first != second


def test_a_file_with_errors_is_not_laid_out():
    with pytest.raises(BadSyntax):
        body("let x = ")


def test_a_layout_that_would_read_differently_is_refused():
    with pytest.raises(CannotFormat):
        body("table t\n| a: text | b: text |\n|1|#|#note")


def test_formulas_may_come_to_share_a_shape_once_they_are_spaced_alike():
    text = 'regime "t"\nlet a=1+2\nlet b=3+4\nlet c=5+6\nlet d=7\n'
    assert format_source(Source("t", text)) == text.replace("=", " = ").replace("+", " + ")


def test_a_long_table_opens_out_its_columns_first():
    head = 'table capex by class, year = file("capex.csv", across = year, missing = [-99.99]) {'
    columns = 'class: text from "Asset class", year: integer, amount: "$m"'
    assert format_source(Source("t", f'regime "t"\n{head} {columns} }}')) == f'regime "t"\n{head}\n    {columns},\n}}\n'
