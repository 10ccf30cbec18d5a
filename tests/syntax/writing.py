"""Seeded generators of regimes, sound and damaged, and a short way to write down a tree."""

import random
from fractions import Fraction

from regime_engine.places import Source
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse, parse_expression

EVERYTHING = r"""## The whole language.
regime "Every form" extends nz.base
as_at 2011-09-01
source d = "A \"decision\""
use nz.older as old
option term in [3, 4, 5] = 5 @d "para 2"
option year in 2003..2005 = dated { before 2008-04-01: 2003, from 2008-04-01: 2004 @d "a", until 2020-01-01 @d "b" }
param rate: percent = match term { 3: 3.62%, -4: 35bp @d "c", else: .04 } +/- 1% @d "d"
param cost: "NZ$m" ~ triangular(1, 2, 1e3)
judgement premium = 1_000 @d "before" because "Why." @d "after"
assume flag: bool = true because "Why."
override let rab[y in 0..5, j in keys(xs)]: number = if y == 0 then 1 else if y < 2 then 2 else rab[y - 1, j]
output x = -rate^-2 * (1 + std.f(a, b = 2)) with (term = 3, old.drp[2008] = 2%) with old.low at 2008-04-01 +/- 0.1
let ok = not a or b and c not in [1, 2] and 0 <= d < 1
let total = sum(r.v / 2 for r in t where present(r.v) for k in 1..3) + count([k for k in { 1: false, 2: "x" }])
let root = solve(k in 0%..50% where price == value(k))
fn net(a, tax = 28%) = a * (1 - tax)
table t by name, term
    | name: text | term: years | v: "NZ$m" |
    |------------|-------------|-----------|
    | A \| B     | 3.1         | #N/A      |  # a comment
    | C          | -           | 2         |  @d "row"
    @d "table"
table y by day = file("f2.csv", sheet = 2, dates = "dmy", decimal = ",") { day: date from "ID", r: fraction from 3 }
scenario low { rate = 1%, as_at = 2008-01-01 }
correlate rate, t["C"].v = -0.3
require rate > 0 else "Positive."
check if ok then true else false else "Odd."
expect "a": x is -1.50% within 0.1% because "About."
expect "b-{r.term + 1}" for r in t where r.term != 2: rab[r.term, 1] is r.v carried (rate = 1.74%)
expect "c": x is 10.03% erratum 10.04% because "Slip." @d "e"
identity "d" for k in 1..2: x == k given (rate = premium) erratum because "Only if."
identity "e": x > 0 or ok when rate > 0 and rate < 1 given (term = 3)
unit "$"
unit "$m" = 1e6 "$" @d "units"
unit "GJ" = 1 / 3.6 "MWh"
param gearing: percent = 44% symbol "L" @d "p"
circular x, root near 2 * gearing
schedule "Base" { rab[*, 1], -t.v, total, total total }
let part = { y + 1: rab[y, *] for y in keys(rab[1..3]) where y > 1 }
fn grossed(a: "$m", tax: percent = 28%) = a / (1 - tax)
table capex by class, year across year { class: text, year: integer, amount: "$m" }
    | class | 2026 | FY27 |
    | IT    | 25   | 30   |
"""


def declared(text):
    return parse(Source("t.regime", f'regime "t"\n{text}')).declarations


def expression(text):
    return parse_expression(Source("t.regime", text))


def shape(text):
    """An expression with brackets around every operation."""

    def show(node):
        parts = [show(part) for part in node.parts()]
        if isinstance(node, tree.Group):
            return parts[0]
        if isinstance(node, tree.Chain):
            rest = "".join(f" {sign} {part}" for sign, part in zip(node.operators, parts[1:], strict=True))
            return f"({parts[0]}{rest})"
        return f"{type(node).__name__}({', '.join(parts)})" if parts else node.span.text

    return show(expression(text))


def calculate(node):
    """Plain arithmetic over the tree, to compare with Python's reading of the same text."""
    values = [calculate(part) for part in node.parts()]
    if isinstance(node, tree.Literal):
        return node.value
    if isinstance(node, tree.Power):
        return values[0] ** values[1]
    if isinstance(node, tree.Unary):
        return -values[0] if isinstance(node, tree.Minus) else values[0]
    total = values[0]
    for sign, value in zip(node.operators, values[1:], strict=True):
        total = {"+": Fraction.__add__, "-": Fraction.__sub__, "*": Fraction.__mul__, "/": Fraction.__truediv__}[sign](
            total, value
        )
    return total


_FORMS = (
    "E + E", "E - E * E", "( E ) / E", "- E", "( E ) ^ - 2", "( if E < E then E else if E then E else E )",
    "f ( E , E , b = E )", "[ E , E , ]", "{ 1 : E , 2 : E }", "sum ( E for k in ( E ) .. .5 where E and not ( E ) )",
    'match E { 3 : E @ d "p" , else : E }', "dated { from 2008-04-01 : E , until 2009-04-01 , }", "t [ E , E ] . table",
    "( E ) with ( a = E ) at 2008-04-01", "solve ( k in 0 .. 1 where E == E )",
    "t [ * , E , * ]", "t [ 1 .. 3 ]", "{ E : E for k in ( E ) where E }",
)  # fmt: skip
_ATOMS = (
    "a",
    "a_rather_long_name_for_a_value",
    "output",
    "from",
    "unit",
    "total",
    "when",
    "near",
    "symbol",
    "β",
    "1",
    "7.50%",
    "2008",
    '"#|"',
    "true",
)
_DECLARATIONS = (
    "let x = E", 'output y [ i in z ] : percent = E @ d "para"', 'judgement j = E +/- E because "Why." @ d "p"',
    'require E else "No."', "fn f ( a , b = E ) = E", 'expect "e" for r in t : E is - 1% carried ( a = E )',
    "scenario s { a = E , b . c = E }", 'identity "i" : E == E given ( a = E )', "param p", "option o in [ 1 , 2 ]",
    'unit "$"', 'unit "c" = 1 / 100 "$" @ d "p"', "circular a , near", "circular a near E", 'let s = E symbol "S"',
    'schedule "S" { total , - a . b , t [ E , * ] , total total , }', 'identity "i" : ( E ) > 0 when ( E ) < 1',
    'fn g ( a : percent , b : "$" = E ) = E',
    'table t \n|a:text|b:number|\n |-|-|\n|é|1|#c\n|東\\||-|\n @ d "p"',
)  # fmt: skip
_GAPS = (" ",) * 30 + ("  ", "\t", "\n", "\n", "\n\n\n  ", " # note\n", "\n  # above\n", "\n## about\n", "\u00a0")


def random_regime(seed):
    """A regime that parses, with line breaks and comments in all sorts of places."""
    draw = random.Random(seed)

    def words(template, depth):
        for word in template.split(" "):
            if word != "E":
                yield word
            elif depth and draw.random() < 0.6:
                yield from words(draw.choice(_FORMS), depth - 1)
            else:
                yield draw.choice(_ATOMS)

    gaps = draw.choice((_GAPS, (" ",)))
    body = [word for _ in range(draw.randint(1, 4)) for word in words(draw.choice(_DECLARATIONS), 3)]
    return 'regime "t"\n' + "".join(word + draw.choice(gaps) for word in body)


_JUNK = (*"()[]{}\"'|\\#@=,.:;%$-+^\n×²\x00", " if ", " else ", " let ", "007", "2008-4-1", "1e999999", "\nparam ")


def damaged_regime(seed):
    draw = random.Random(seed)
    text = EVERYTHING
    for _ in range(draw.randint(1, 6)):
        start = draw.randrange(len(text))
        text = text[:start] + draw.choice(("", draw.choice(_JUNK))) + text[start + draw.choice((0, 1, 2, 9)) :]
    return text
