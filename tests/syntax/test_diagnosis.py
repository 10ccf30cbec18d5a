"""Each slip: the code, the text that is marked, and the words that show the way out."""

import pytest

from regime_engine.places import Source
from regime_engine.syntax.parser import parse_leniently

SLIPS = {
    "foreign-notation": [
        ("let x = if a = 1 then 2 else 3", "=", "`==`"),
        ("let x = a <> b", "<>", "`!=`"),
        ("let x = a ** 2", "**", "`^`"),
        ("let x = a×b", "×", "`*`"),
        ("let x = 2 ÷ 3", "÷", "`/`"),
        ("let x = a − b", "−", "minus sign"),
        ("param x = –1", "–", "en dash"),
        ("param x = 1 ± 2", "±", "`+/-`"),
        ("let x = a² + 1", "²", "`^2`"),
        ("let x = 0...5", "...", "`..`"),
        ("source s = “abc”", "“", "straight"),
        ('source s = "abc”', "”", "straight"),
        ("source s = 'abc'", "'", "double quotes"),
        ("let x = IF(a=1, 2, 3)", "IF", "if condition then"),
        ("let x = IF(a>1; 2; 3)", "IF(", "if condition then"),
        ("let x = if(a > 1, 2, 3)", "if(", "if condition then"),
        ("let x = and(a, b)", "and", "`a and b`"),
        ("let x = =a + b", "=", "Remove"),
        ("let x = +a", "+", "Remove"),
        ("let x = max(a; b)", ";", "`,`"),
        ("let x = a && b", "&&", "`and`"),
        ("let x = a || b", "||", "`or`"),
        ("let x = 1 // note", "//", "`#`"),
        ("let x = 7 % 2", "%", "floor"),
        ("let x = SUM(A1:A5)", "A1:A5", "name"),
        ("let x = $A$1", "$A$1", "name"),
    ],
    "malformed-number": [
        ("param x = 4,04%", "4,04%", "`4.04%`"),
        ("param x = [4,04%]", "4,04%", "`4.04%`"),
        ("param x = [1,000]", "1,000", "`1_000`"),
        ("param x = 1,500,000", "1,500,000", "`1_500_000`"),
        ("param x = match t { 3: 4,5% }", "4,5%", "`4.5%`"),
        ("param x = dated { from 2008-01-01: 4,5% }", "4,5%", "`4.5%`"),
        ("param x = 1\u00a0000", "1\u00a0000", "`1_000`"),
        ("param x = 4 %", "4 %", "`4%`"),
        ("param x = 35bps", "35bps", "`35bp`"),
        ("param x = 5 years", "5 years", ": years"),
        ("param x = 5.\nlet y = 1", "5.", "`5`"),
        ("param x = $100", "$", "unit"),
        ("let x = 2y2", "2y2", "`2 * y2`"),
        ("let x = y%", "%", "`* 1%`"),
    ],
    "malformed-date": [
        ("as_at 13/4/2008", "13/4/2008", "Write `2008-04-13`."),
        ('as_at "2008-04-01"', '"2008-04-01"', "quotes"),
        ("let x = 1.4.2008", "1.4.2008", "`2008-04-01` or `2008-01-04`"),
    ],
    "unclosed": [
        ('source s = "abc', '"', "same line"),
        ('expect "id: x is 5 @d "p"', '"', "runs on"),
        ("let x = f(a, [b],\nlet y = 2", "(", "`)`"),
        ("let x = [(a + b]", "(", "`)`"),
        ('let x = { 1: 2 @d "p"', "{", "`}`"),
        ("let x = a + b)", ")", "closes nothing"),
    ],
    "reserved-word": [
        ("let in = 1", "in", "`in_`"),
        ("let x = f(match = 1)", "match", "`match_`"),
        ("table t\n| if: text |", "if", "`if_`"),
    ],
    "missing-reason": [
        ("judgement x = 1", "x", "because"),
        ('assume x = 1 "Why."', '"Why."', "because"),
        ('assume x = 1 because " "', '" "', "empty"),
        ('expect "a": x is 1 within 2', "within 2", "because"),
        ('identity "a": x == 1 erratum', "erratum", "because"),
    ],
    "syntax": [
        ("x = 1", "x", "`let x`"),
        ("let a = 1\nouput x = 1", "ouput", "`output`"),
        ("Param x = 1", "Param", "lower case"),
        ('judgement x = 1 becuase "a"', "becuase", "`because`"),
        ("let x = a AND b", "AND", "lower case"),
        ("let x = if a then b elif c then d else e", "elif", "`else if`"),
        ("let x = if a then b\nlet y = 2", "if", "no `else`"),
        ("require a > 0", "require", "no `else`"),
        ("let x = 1 + if a then b else c", "if", "brackets"),
        ("let x = 2 x", "x", "`*`"),
        ("let x = (a)(b)", "(", "`*`"),
        ("let x = 1 +\nlet y = 2", "+", "a value"),
        ("let x = 1 +\nouput y = 2", "+", "a value"),
        ("let cost of debt = 1", "cost of debt", "`cost_of_debt`"),
        ("param x percent = 1%", "percent", "`x: percent`"),
        ("option p in [low, high]", "low", '`"low"`'),
        ("let x = match t { 3: 1 4: 2 }", "1", "comma"),
        ("let x = a with b = 2", "=", "`with (b = ...)`"),
        ("let x = a\u200b + 1", "\u200b", "U+200B"),
        ('source s = "the "best" one"', '"', '`\\"`'),
        ('regime "again"', "regime", "one header"),
        ("let x = f(a = 1, 2)", "2", "Name this one"),
        ("let x = quantile(a for a in b, 0.5)", "a for a in b", "square brackets"),
        ("let x = sum(a where b)", "where", "for"),
        ('param x = 1 because "a"', 'because "a"', "judgement"),
        ('assume x because "a"', "x", "no value"),
    ],
    "repeated": [
        ("let x = match t { 3: 1, 3.0: 2 }", "3.0", "arm"),
        ("let x = { 1: 1, 1: 2 }", "1", "key"),
        ("let x = f(a = 1, a = 2)", "a", "argument"),
        ("let x = y with (a = 1, a = 2)", "a", "setting"),
        ('option p in ["a", "a"]', '"a"', "choice"),
        ("fn f(a, a) = 1", "a", "parameter"),
        ("let x[i in a, i in b] = 1", "i", "index"),
        ("table t\n| a: text | a: text |", "a", "column"),
        ("param x = 1 +/- 1 +/- 2", "+/- 2", "one uncertainty"),
        ('assume x = 1 because "a" because "b"', 'because "b"', "clause"),
    ],
    "arm-order": [
        ("let x = dated { from 2009-01-01: 1, from 2008-01-01: 2 }", "2008-01-01", "ascend"),
        ("let x = dated { from 2009-01-01: 1, from 2009-01-01: 2 }", "2009-01-01", "ascend"),
        ("let x = dated { before 2009-01-01: 1, from 2008-01-01: 2 }", "2008-01-01", "ascend"),
        ("let x = dated { from 2009-01-01: 1, until 2008-12-31 }", "2008-12-31", "ascend"),
        ("let x = dated { from 2008-01-01: 1, before 2009-01-01: 2 }", "before 2009-01-01: 2", "first"),
        ("let x = dated { until 2008-12-31 }", "until 2008-12-31", "no value"),
        ("let x = match t { else: 1, 3: 2 }", "3: 2", "last"),
    ],
    "option-range": [("option y in 5..3", "5..3", "`3..5`"), ("option y in 0.5..3", "0.5", "whole")],
    "limit": [("option y in 1..1e9", "1..1e9", "10,000")],
    "unknown-unit": [("param x: precent", "precent", "`percent`"), ("table t\n| a: NZD |", "NZD", '`"NZD"`')],
    "distribution": [("param x ~ normal(1)", "normal", "+/-"), ("param x ~ uniform(1)", "uniform(1)", "low, high")],
    "malformed-table": [
        ("table t\n| a: text | b: text |\n| 1 |", "| 1 |", "has 1 cell"),
        ("table t\n| a: text |\n| 1 | #N/A |", "| 1 | #N/A |", "has 2 cells"),
        ("table t\n| a: text |\n| 1", "| 1", "end with"),
        ("table t\n| a |", "a", "`a: percent`"),
        ("table t by yaer\n| year: integer |", "yaer", "`year`"),
        ('table t = file("f") { a: text from 0 }', "0", "from 1"),
    ],
    "file-arguments": [
        ('table t = csv("f") { a: text }', "csv", "`file`"),
        ("table t = file() { a: text }", "()", "path"),
        ('table t = file("f", "g") { a: text }', '"g"', "sheet"),
        ('table t = file("f", date = "dmy") { a: text }', "date", "`dates`"),
        ('table t = file("f", dates = "iso") { a: text }', '"iso"', '"dmy"'),
        ('table t = file("f", sheet = 1.5) { a: text }', "1.5", "number"),
    ],
    "malformed-solve": [
        ("let x = solve(k, 0, 1)", "solve(k, 0, 1)", "where"),
        ("let x = solve(k where k == 1)", "k", "unknown"),
        ("let x = solve(k in ks where k == 1)", "ks", "low..high"),
        ("let x = solve(k in 0..1 where k > 1)", "k > 1", "`==`"),
    ],
    "malformed-claim": [
        ('identity "a": x - 1', "x - 1", "true-or-false"),
        ('expect "a{": x is 1', "{", "braces"),
        ('expect "": x is 1', '""', "empty"),
        ('expect "a": x is 1 within -1 because "b"', "-1", "negative"),
        ('expect "a": x is 1 within 1 erratum 2 because "b"', "within 1", "together"),
    ],
    "comma-in-number": [
        ("let x = max(4,5%)", "4,5%", "`4.5%`"),
        ("let x = [1,500]", "1,500", "`1_500`"),
        ("let x = [4,5, 3]", "4,5", "`4.5`"),
    ],
    "plus-minus": [("param x = 7% +- 1%", "+-", "`+/-`")],
}


def problems(text):
    parsed = parse_leniently(Source("t", f'regime "t"\n{text}\n'))
    return (*parsed.errors, *parsed.file.warnings)


@pytest.mark.parametrize(("code", "text", "marked", "advice"), [(code, *s) for code in SLIPS for s in SLIPS[code]])
def test_slip(code, text, marked, advice):
    (problem,) = problems(text)
    assert (problem.code, problem.where.text) == (code, marked)
    assert advice in " ".join((problem.message, problem.hint, *problem.notes))


@pytest.mark.parametrize(
    "text",
    [
        "let x = [1,2,3] + t[1,2] + date(2008,4,1) + [1, 500] + max(4, 5%) + { 1:100,200:3 } + [1.5,200]",
        'let x = "1,500 +- 1" # 1,500',
        "table t\n| a: text |\n| 1,500 |",
        "let x = match t { 1: 1, true: 2 }",
        "let x = dated { from 2009-01-01: 1, until 2009-01-01 }",
    ],
)
def test_sound_text_draws_nothing(text):
    assert not problems(text)


@pytest.mark.parametrize("text", ["", "# only a comment", "let x = 1", 'Regime "t"\nlet x = 1'])
def test_the_header_is_required(text):
    assert [error.code for error in parse_leniently(Source("t", text)).errors] == ["missing-header"]
