import datetime
import random
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
from lark import Lark

from regime_engine.errors import LimitError, ManyErrors
from regime_engine.places import Source
from regime_engine.syntax import tree
from regime_engine.syntax.formatter import meaning
from regime_engine.syntax.lexer import GRAMMAR_TEXT, KEYWORDS, RESERVED
from regime_engine.syntax.parser import MOST_ERRORS, parse, parse_leniently
from tests.syntax.writing import EVERYTHING, calculate, damaged_regime, declared, expression, random_regime, shape


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b * c - d", "(a + (b * c) - d)"),
        ("-x^2", "Minus(Power(x, 2))"),
        ("a^b^c", "Power(a, Power(b, c))"),
        ("x^-1 * y", "(Power(x, Minus(1)) * y)"),
        ("n - 1..2 * n", "Range((n - 1), (2 * n))"),
        ("0 <= x < 1", "(0 <= x < 1)"),
        ("not a == b or c and d", "(Not((a == b)) or (c and d))"),
        ("x not in 1..5", "Membership(x, Range(1, 5))"),
        ("a - b with (c = 1) at d", "(a - Cased(b, c, 1, d))"),
        ("x at d^2", "Power(Cased(x, d), 2)"),
        ("if a then b else if c then d else e + 1", "If(a, b, c, d, (e + 1))"),
        ("if a then if b then c else d else e", "If(a, If(b, c, d), e)"),
        ("t[1].a", "Field(Index(t, 1))"),
        ("10-3-2", "(10 - 3 - 2)"),
        ("2008 - 4 - 1", "(2008 - 4 - 1)"),
        ("2008-04-01..2009-04-01", "Range(2008-04-01, 2009-04-01)"),
        ("0.5..1.5", "Range(0.5, 1.5)"),
        ("order + iffy", "(order + iffy)"),
        ("a\u00a0+\u202fb", "(a + b)"),
    ],
)
def test_grouping(text, expected):
    assert shape(text) == expected


@pytest.mark.parametrize("seed", range(30))
def test_arithmetic_groups_as_python_does(seed):
    draw = random.Random(seed)

    def term(depth):
        base = f"({terms(depth - 1)})" if depth and draw.random() < 0.3 else str(draw.randint(11, 99))
        return draw.choice(("", "", "-")) + base + draw.choice(("", "", "^2", "^-1", "^2^2"))

    def terms(depth):
        return term(depth) + "".join(f" {draw.choice('+-*/')} {term(depth)}" for _ in range(3))

    text = terms(2)
    python = re.sub(r"\d+", r"F(\g<0>)", text).replace("^", "**")
    assert calculate(expression(text)) == eval(python, {"F": Fraction})


def test_the_grammar_stands_alone_and_has_no_conflicts(caplog):
    with caplog.at_level("WARNING", logger="lark"):
        parser = Lark(GRAMMAR_TEXT, parser="lalr", debug=True)
    assert "conflict" not in caplog.text
    assert len(parser.parse(EVERYTHING).children) == 1 + len(parse(Source("t", EVERYTHING)).declarations)


def test_no_state_accepts_both_a_name_and_a_keyword_that_is_not_reserved():
    parser = Lark(GRAMMAR_TEXT, parser="lalr")
    soft = {each.name for each in parser.terminals if each.pattern.value in KEYWORDS - RESERVED}
    states = parser.parse_interactive("").parser_state.parse_conf.states.values()
    assert len(soft) > 20
    assert not [state for state in states if "NAME" in state and soft & set(state)]


def test_the_reserved_words_are_the_eleven():
    assert {"if", "then", "else", "and", "or", "not", "in", "true", "false", "match", "dated"} == RESERVED


@pytest.mark.parametrize(
    "word", sorted((KEYWORDS - RESERVED) | {"file", "total", "percent", "years", "β_a", "दर", "r₁"})
)
def test_any_other_word_is_a_name_everywhere(word):
    template = """source W = "s" use W.W as W option W in [1] = W param W param W = W +/- W @W "p"
        let W[W in W] = W(W, W = W) + [W for W in W where W] + W.W[W] with W with (W = W) at W
        fn W(W = W) = W
        table W by W
            | W: text |
        table W by W = file("f") { W: text from 1 } scenario W { W = W } correlate W, W = W
        require W else "m" expect "{W}" for W in W where W: W is W erratum W because "b"
        identity "i": W == match W { 1: W } given (W = W)
        identity "j": W when W identity "k": W[*] unit "u" circular W circular W, other near W let W = W symbol "s"
        param W symbol "s" param W: "u" unit "v" = 2 "u" fn W(W: bp = W) = { W: W for W in W }
        schedule "s" { W, -W, W.W[W, *], total W } use W schedule "t" { W }"""
    ours, plain = (tuple(declared(template.replace("W", name))) for name in (word, "plain"))
    renamed = [(str, word) if item == (str, "plain") else item for node in plain for item in meaning(node)]
    assert [item for node in ours for item in meaning(node)] == renamed


def test_an_accent_spells_the_same_name_however_it_is_typed():
    assert expression("ma\u0304ori").name == expression("m\u0101ori").name


@pytest.fixture(scope="module")
def everything():
    file = parse(Source("t", EVERYTHING))
    named = {each.name.name: each for each in file.declarations if isinstance(each, tree.Named)}
    return file, named, [each for each in file.declarations if isinstance(each, tree.Claim)]


def test_header_and_inputs(everything):
    file, named, _ = everything
    assert (file.title, file.description) == ("Every form", "The whole language.")
    assert [part.name for part in file.extends] == ["nz", "base"]
    assert named["d"].reference == 'A "decision"'
    assert [choice.value for choice in named["year"].choices] == [2003, 2004, 2005]
    assert named["year"].default.until.value == datetime.date(2020, 1, 1)
    assert [arm.label and arm.label.value for arm in named["rate"].value.arms] == [3, -4, None]
    assert (named["cost"].value, named["cost"].unit.quoted, named["cost"].spread.distribution) == (
        None,
        True,
        "triangular",
    )
    assert [citation.where for citation in named["premium"].citations] == ["before", "after"]
    assert named["rab"].override
    assert named["rab"].span.text.startswith("override let")


def test_tables(everything):
    inline, read = everything[1]["t"], everything[1]["y"]
    assert [[cell.text for cell in row] for row in inline.rows] == [[r"A \| B", "3.1", "#N/A"], ["C", "-", "2"]]
    assert [citation.where for citation in inline.citations] == ["row", "table"]
    assert [key.name for key in inline.by] == ["name", "term"]
    assert (read.path.value, read.sheet, read.dates, read.decimal) == ("f2.csv", 2, "dmy", ",")
    assert [column.header for column in read.columns] == ["ID", 3]


@pytest.mark.parametrize(
    ("row", "cells"),
    [
        ("| - | - |", ["-", "-"]),
        ("|  |  |", ["", ""]),
        ("| #N/A | #N/A |", ["#N/A", "#N/A"]),
        ("| 1 | #N/A | #note", ["1", "#N/A"]),
        ("| 1 | 2 | # a | b", ["1", "2"]),
        ('| 1 | 2 | @d "a|b"', ["1", "2"]),
        ('| a "b | @c |', ['a "b', "@c"]),
    ],
)
def test_what_a_row_holds(row, cells):
    (table,) = declared(f"table t\n| a: text | b: text |\n{row}")
    assert [[cell.text for cell in each] for each in table.rows] == [cells]


def test_claims(everything):
    within, looped, erratum, identity, conditional = everything[2]
    assert (within.printed.value, within.printed.step) == (Fraction("-0.015"), Fraction("0.0001"))
    assert (looped.id[0], looped.id[1].span.text, looped.loops[0].where.span.text) == (
        "b-",
        "r.term + 1",
        "r.term != 2",
    )
    assert looped.id[1].span.place.column == 12
    assert (erratum.corrected.value, erratum.because) == (Fraction("0.1004"), "Slip.")
    assert (identity.erratum, len(identity.given)) == (True, 1)
    assert (conditional.claim.span.text, conditional.when.span.text) == ("x > 0 or ok", "rate > 0 and rate < 1")


def test_units_loops_and_schedules(everything):
    file, named, _ = everything
    units = [each for each in file.declarations if isinstance(each, tree.UnitDeclaration)]
    assert [(each.unit.name, each.factor, each.base and each.base.name) for each in units] == [
        ("$", 1, None),
        ("$m", 10**6, "$"),
        ("GJ", Fraction(5, 18), "MWh"),
    ]
    loop, schedule = (each for each in file.declarations if isinstance(each, tree.Circular | tree.Schedule))
    assert ([name.name for name in loop.names], loop.near.span.text) == (["x", "root"], "2 * gearing")
    assert [(row.value.span.text, row.is_total) for row in schedule.rows] == [
        ("rab[*, 1]", False),
        ("-t.v", False),
        ("total", False),
        ("total", True),
    ]
    assert isinstance(schedule.rows[0].value.keys[0], tree.Wildcard)
    assert (named["gearing"].symbol, named["part"].value.key.span.text) == ("L", "y + 1")
    assert [each.unit.name for each in named["grossed"].parameters] == ["$m", "percent"]


@pytest.mark.parametrize(
    ("text", "description"),
    [
        ("## One\n  ## two.\nlet a = 1", "One two."),
        ("## One.\n##\n## Two.\nlet a = 1", "One.\n\nTwo."),
        ("## Far.\n\nlet a = 1", ""),
        ("## Far.\n# Plain.\n## Near.\noverride let a = 1", "Near."),
        ("########\nlet a = 1", ""),
        ("let b = 1 ## Beside.\nlet a = 1", ""),
    ],
)
def test_descriptions(text, description):
    assert declared(text)[-1].description == description


@pytest.mark.parametrize(
    ("opener", "closer"),
    [
        ("(", ")"),
        ("(1 + 2 * ", ")"),
        ("-", ""),
        ("-(", ")"),
        ("not ", ""),
        ("2^", ""),
        ("", ".x"),
        ("", "[1]"),
        ("[", "]"),
        ("f(", ")"),
        ("if a then ", " else b"),
        ("1 + (if a then ", " else b)"),
        ("match a { 1: ", "}"),
        ("a with (b = a or a and a == 1..a + a * ", ")"),
    ],
)
def test_nesting_stops_at_100(opener, closer):
    assert expression(opener * 100 + "a" + closer * 100).span.start == 0
    for depth in (101, 5000):
        with pytest.raises(LimitError, match="100 levels"):
            declared(f"param x = 1 +/- {opener * depth}a{closer * depth}")


def test_chains_and_ladders_are_not_nesting():
    assert len(expression(" + ".join(["a"] * 10_000)).operands) == 10_000
    assert len(expression("if a then 1 else " * 3000 + "2").branches) == 3000
    assert len(expression("a" + " at b" * 5000).changes) == 5000


def test_recovery_reports_each_fault_and_keeps_the_rest():
    text = 'regime "t"\nlet a = 1 +\nlet b = 2\nlet c = (1\nparam d = 007\nlett e = 1\nf = 2\noutput g = a\nuse x.h as'
    parsed = parse_leniently(Source("t", text))
    assert [error.place.line for error in parsed.errors] == [2, 4, 5, 9]
    assert [each.name.name for each in parsed.file.declarations] == ["b", "g"]
    assert parsed.broken == {"a", "c", "d", "e", "f", "h"}
    with pytest.raises(ManyErrors):
        parse(Source("t", text))


def test_a_file_of_errors_is_not_read_to_its_end():
    parsed = parse_leniently(Source("t", 'regime "t"\n' + "".join(f"let a{n} = ?\n" for n in range(500))))
    assert len(parsed.errors) == MOST_ERRORS
    assert len(parsed.broken) == 500


@pytest.mark.parametrize("seed", range(150))
def test_damage_gives_placed_errors_in_plain_words(seed):
    parsed = parse_leniently(Source("t", damaged_regime(seed)))
    assert len(parsed.file.declarations) > 5
    for error in parsed.errors:
        assert error.place.line
        assert not re.search(r"\b(NAME|STRING|NUMBER|ROW|STRAY|None)\b|\$END|__", f"{error.message} {error.hint or ''}")


def test_threads_do_not_disturb_each_other():
    def read(seed):
        return list(meaning(parse(Source("t", random_regime(seed)))))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(40))) == [read(seed) for seed in range(40)]
