import pytest

from regime_engine.errors import RegimeError
from tests.support import regime

MODEL = """
param x: percent = 7.545%
let doubled = 2 * x
table printed by year
    | year: integer | rate: percent | plain: number | word: text |
    | 2011          | 7.5           | 0.075         | a          |
    | 2012          | 7.50          | 0.0750        | b          |
"""


@pytest.mark.parametrize(
    ("claim", "statuses"),
    [
        ("x is 7.55%", ["match"]),
        ("x is 7.54%", ["mismatch"]),
        ("-x is -7.55%", ["match"]),
        ("x is 0", ["match"]),
        ("x * 1e6 is 7.5e4", ["match"]),
        ("x > 0 is true", ["match"]),
        ("add_days(2011-01-01, 1) is 2011-01-01", ["mismatch"]),
        ('x is 7.5% within 0.045% because "."', ["within"]),
        ('x is 7.5% within 0.044% because "."', ["mismatch"]),
        ('x is 7.54% erratum 7.55% because "."', ["erratum"]),
        ('x is 7.5% erratum 7.55% because "."', ["mismatch"]),
        ('x is 7.53% erratum 7.54% because "."', ["mismatch"]),
        ("doubled is 15.0% carried (x = 7.5%)", ["carried"]),
        ("doubled is 15% carried (x = 7.5%)", ["mismatch"]),
        ("doubled is 15.2% carried (x = 7.5%)", ["mismatch"]),
    ],
)
def test_verdict(claim, statuses):
    found = regime(f'{MODEL}expect "e": {claim}').verify()
    assert [figure.status for figure in found.figures] == statuses
    assert found.ok == ("mismatch" not in statuses)


@pytest.mark.parametrize("claim", ["x is r.rate", "x is r.plain", '"a" is r.word', "2011.4 is r.year"])
def test_a_cell_has_the_precision_that_is_written(claim):
    found = regime(f'{MODEL}expect "row-{{r.year}}" for r in printed: {claim}').verify()
    assert [(figure.id, figure.status) for figure in found.figures] == [("row-2011", "match"), ("row-2012", "mismatch")]


def test_an_undeclared_figure():
    assert regime(MODEL).verify({"x": "7.5%", "printed[2011].word": "a"}).ok
    assert not regime(MODEL).verify({"x": "7.50%"}).ok


@pytest.mark.parametrize(
    ("claims", "codes"),
    [
        ('expect "e": x is doubled', ["bad-figure"]),
        ('expect "e": x is "a"', ["wrong-kind"]),
        ('expect "e": printed.rate is 1', ["wrong-kind"]),
        ('expect "e" for r in printed: x is 1', ["declared-twice"]),
        ('expect "e": 1 / 0 is 1\nexpect "f": ln(0) is 1', ["division-by-zero", "undefined"]),
    ],
)
def test_a_claim_that_cannot_be_tested(claims, codes):
    with pytest.raises(RegimeError) as raised:
        regime(MODEL + claims).verify()
    assert [error.code for error in raised.value.errors] == codes


def test_every_check_is_tested():
    assert not regime(MODEL + 'check x < 0 else "Sign."').verify().ok
