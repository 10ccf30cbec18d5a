"""Each expected figure here is worked out in its comment, or is a determination's own."""

import pytest

import regime_engine
from regime_engine import shipped
from tests.support import regime


def diagnosis(body):
    [figure] = regime(body).verify().figures
    assert figure.status == "mismatch"
    return figure.diagnosis


def test_decision_732_without_its_rounding():
    text = (shipped.REGIMES / "nz" / "edb_cpp_2011.regime").read_text("utf-8")
    relever = "std.relever(asset_beta, leverage)"
    figures = regime_engine.loads(text.replace(f"round({relever}, 0.01)", relever)).verify().figures
    failed = [figure for figure in figures if not figure.holds]
    assert len(failed) >= 6
    for figure in failed:
        assert figure.diagnosis.startswith("It comes out if `equity_beta` is rounded to 0.01 "), figure.id


def test_electranet_is_truncated_or_has_hidden_digits():
    [figure] = regime_engine.load("au.electranet_2002").verify({"vanilla_wacc": "10.03%"}).figures
    assert figure.diagnosis.startswith("It comes out if the result is truncated.")
    assert "unprinted digits (`risk_free` of 5.895" in figure.diagnosis


CASES = {
    # 0.61 × 700 = 427, against 425.
    "intermediate": (
        'param a = 0.34\nlet b = a / 0.56\nexpect "f": b * 700 is 427.0',
        "`b` is rounded to 0.01 (0.607143 becomes 0.61).",
    ),
    # 3 × (0.33 + 0.67 + 1.33) = 6.99, against 7.
    "series": ('let s[i in [1, 2, 4]] = i / 3\nexpect "f": 3 * sum(s) is 6.990', "each `s` is rounded to 0.01."),
    # 3.33% × 1000 = 33.30.
    "rate": ('let r: percent = 10% / 3\nexpect "f": r * 1000 is 33.30', "`r` is rounded to 0.01% "),
    # Only once it is rounded to 0.67 does b pass the threshold.
    "branch": ('let b = 2 / 3\nexpect "f": (if b > 0.668 then 123 else 500) is 123', "`b` is rounded to 0.01 "),
    # 0.33 × 0.67 × 1000 = 221.1.
    "throughout": ('let a = 1 / 3\nlet b = 2 / 3\nexpect "f": a * b * 1000 is 221.1', "every intermediate is rounded"),
    "truncated": ('expect "f": 2 / 3 is 0.666', "the result is truncated."),
    "truncated-negative": ('expect "f": -2 / 3 is -0.666', "the result is truncated."),
    "option": ('option n in [3, 4, 5] = 5\nexpect "f": n * 111 is 333', "the option `n` is 3."),
    "option-in-with": ('option n in [3, 4, 5] = 5\nexpect "f": (n * 111) with (n = 4) is 333', "the option `n` is 3."),
    "text": (
        'option p in ["a", "b"] = "a"\nexpect "f": match p { "a": "low", "b": "high" } is "high"',
        'the option `p` is "b".',
    ),
    "date": (
        'as_at 2009-01-01\nparam t = dated { before 2008-04-01: 333, from 2008-04-01: 500 }\nexpect "f": t is 333',
        "the date is 2008-03-31.",
    ),
    "date-in-at": (
        'param t = dated { before 2008-04-01: 333, from 2008-04-01: 500 }\nexpect "f": t at 2001-01-01 is 500',
        "the date is 2008-04-01.",
    ),
    "slip": ('expect "f": 1.23% is 12.3%', "the decimal point slipped 1 place to the right."),
    # 5% + 0.12% = 5.12%.
    "slip-in-input": (
        'param a: percent = 1.2%\nexpect "f": 5% + a is 5.12%',
        "the decimal point slipped in `a` (0.12% for 1.20%).",
    ),
    # 100 a is 123.3 from a = 1.2325 up to 1.2335.
    "digits": (
        'param a = 1.23\nexpect "f": 100 * a is 123.3',
        "an input has unprinted digits (`a` of 1.2325 to 1.2334).",
    ),
    # Each may be 0.05 more, so the sum runs from 3.3 to 3.5.
    "digits-together": (
        'param a = 1.1\nparam b = 2.3\nexpect "f": a + b is 3.48',
        "several inputs have unprinted digits (together they allow 3.3000 to 3.5000).",
    ),
}


@pytest.mark.parametrize(("body", "clause"), CASES.values(), ids=CASES)
def test_simplest_explanation(body, clause):
    assert diagnosis(body).startswith(f"It comes out if {clause}")


@pytest.mark.parametrize(
    "body",
    [
        'param a = 1.23\nexpect "f": 100 * a is 157.9',
        'param a = 2\nparam b = 3\nexpect "f": a * b is 7',
        # The printed zeros say that `a` is not 1.203.
        'param a = 1.200\nexpect "f": 100 * a is 120.3',
        'table t\n| a: number |\n| 1.200 |\nexpect "f": 100 * t[1].a is 120.3',
        'option n in [3, 5] = 5\nrequire n > 3 else "Too short."\nexpect "f": n * 111 is 333',
        # With `n` rounded to 1.33 the sum has three terms, and is 798, not the 1,330 of four.
        'let n = 4 / 3\nexpect "f": sum(100 * n * i for i in 1..floor(3 * n)) is 1330.0',
    ],
)
def test_nothing_is_offered_that_does_not_give_the_figure(body):
    assert diagnosis(body) is None


def test_equally_simple_explanations_are_all_told():
    found = diagnosis('let a = 1 / 3\nlet b = 4 / 3\nexpect "f": 300 * (a + b) is 499.0')
    assert "`a` is rounded to 0.01" in found
    assert "`b` is rounded to 0.01" in found
    assert found.endswith("The figure alone cannot tell these apart.")


def test_a_short_figure_may_fit_by_chance():
    assert diagnosis('expect "f": 0.7 is 7').endswith("This may be chance.")
    assert "chance" not in diagnosis('expect "f": 0.712 is 7.12')


def test_a_long_chain_is_diagnosed_near_its_end():
    body = (
        'let x[i in 0..3000] = if i == 0 then 1 else x[i - 1] + 1\nlet b = x[3000] / 7\nexpect "f": 700 * b is 300097'
    )
    assert "`b` is rounded to 0.01" in diagnosis(body)  # 700 × 428.71
