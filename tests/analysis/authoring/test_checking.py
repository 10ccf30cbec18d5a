import pytest

import regime_engine
from regime_engine.compiler.files import shipped_names
from tests.support import regime

OPTIONS = "option term in [3, 5] = 5\noption basis in [1, 2] = 1\nparam a = 1\nparam absent\n"


@pytest.mark.parametrize(
    ("body", "codes"),
    [
        ("output x = absent * 2", []),
        ("output x = 1 / (term - 3)", ["division-by-zero"]),
        ("output x = 1 / (term + basis - 5)", ["division-by-zero"]),
        ('output x = 1 / (term - 3)\nrequire term != 3 else "No."', []),
        ("let helper = 1 / (term - 3)\noutput x = if term == 3 then 0 else helper", []),
        ('output x = match term { 3: error("Not decided."), 5: 1 }', []),
        ("output x = {5: 1}[term]", ["no-such-key"]),
        ("let p = if term == 3 then q else 1\nlet q = p", ["cycle"]),
        ('output x = if a > 5 then "a" * 2 else 1', ["wrong-kind"]),
        ("scenario s { a = 0 }\noutput x = 1 / a", ["division-by-zero"]),
        ("param d: date = 1/4/2008", ["wrong-kind"]),
        ("param u = 1 +/- -1", ["bad-uncertainty"]),
        ("output x = absent + [1][5]", ["no-such-key"]),
        ("param u = 1 ~ uniform(2, 1)", ["bad-uncertainty"]),
        ("param u = 1 +/- 1\nparam v = 1 +/- 1\ncorrelate u, v = 1 + 1", ["bad-correlation"]),
        ('expect "e": a is 1\nexpect "e": a is 2', ["declared-twice"]),
        ('table t = file("nowhere.csv") { x: number }', ["unreadable-file"]),
        ("output x = 1 / 0\noutput y = ln(0)", ["division-by-zero", "undefined"]),
    ],
)
def test_errors(body, codes):
    assert [error.code for error in regime(OPTIONS + body).check().errors] == codes


def test_unused_and_uncited_inputs():
    found = regime('source s = "S"\nparam a = 1 @s "1"\nparam b = 2\nparam c = 3 @s "3"\noutput x = a + b').check()
    assert [(warning.code, warning.place.line) for warning in found.warnings] == [
        ("uncited-input", 4),
        ("unused-input", 5),
    ]


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_regimes_are_clean(name):
    found = regime_engine.check(name)
    assert (found.errors, found.warnings) == ((), ())
