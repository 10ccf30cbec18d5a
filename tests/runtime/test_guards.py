import pytest

from regime_engine.errors.evaluation import RequireFailed
from tests.support import regime, value

GEARED = """
param lev = 0.4
param other = 1
let beta = 1 / (1 - lev)
let path[y in 1..2] = beta * y
require 0 <= lev < 1 else "Range."
"""


def codes(result):
    return [problem.code for problem in (*result.findings, *result.warnings)]


def test_a_guard_applies_only_once_one_of_its_inputs_is_needed():
    broken = regime(GEARED).set(lev=1)
    assert broken.value("other").value == 1
    with pytest.raises(RequireFailed):
        broken.value("beta")
    with pytest.raises(RequireFailed):
        broken.verify()


@pytest.mark.parametrize(
    "formula",
    [
        "beta with (lev = 1)",
        "(path with (lev = 2))[1]",
        "sum(path with (lev = 2))",
        "(beta with (other = 2)) with (lev = 2)",
    ],
)
def test_a_require_holds_in_every_case(formula):
    with pytest.raises(RequireFailed):
        value(formula, GEARED)


def test_a_replaced_input_is_not_needed_outside():
    assert regime(GEARED + "output x = beta with (lev = 0.5)").set(lev=2).value().value == 2
    assert value("other with (lev = 2)", GEARED) == 1


def test_a_chain_is_one_case():
    bounded = 'param low = 1\nparam high = 2\nrequire low < high else "Order."'
    assert value("(high - low) with (high = 9) with (low = 5)", bounded) == 4


def test_a_require_comes_before_an_endless_recursion():
    with pytest.raises(RequireFailed):
        value("f", 'param n = 3\nrequire n >= 0 else "Sign."\nlet f = n * f with (n = n - 1)')


def test_a_guard_may_itself_re_evaluate():
    assert value("up", 'param a = 1\nlet up = a with (a = a + 1)\nrequire up > 0 else "Sign."') == 2


def test_a_check_is_tested_only_in_the_callers_case():
    model = regime('param a = 1\ncheck a < 5 else "High."\noutput x = a with (a = a + 9)')
    assert codes(model.run()) == []
    assert codes(model.set(a=6).run()) == ["check"]
    assert not model.set(a=6).run().ok


def test_a_guard_that_lacks_a_value_is_named():
    result = regime('param a = 1\nparam cap\nrequire a < cap else "Over the cap."\noutput x = a').run()
    assert result.ok
    assert "Over the cap." in result.warnings[0].message


def test_a_guard_on_a_pinned_formula_or_a_used_regime(tmp_path, monkeypatch):
    with pytest.raises(RequireFailed):
        regime('param a = 1\nlet b = a\nrequire b < 5 else "High."\noutput x = b').set(b=9).run()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.regime").write_text(f'regime "old"\n{GEARED}', "utf-8")
    with pytest.raises(RequireFailed):
        value("old.beta with (old.lev = 2)", "use old")


def test_a_guard_that_reads_no_input_always_applies():
    with pytest.raises(RequireFailed):
        value("1", 'let total = 60% + 50%\nrequire total == 1 else "Weights."')


def test_two_settings_of_one_value_each_bring_their_guards():
    dates = 'param d: date = 2001-01-01\nparam j: date = 2001-01-01\nrequire j > 2005-01-01 else "Early."'
    with pytest.raises(RequireFailed):
        value("year(as_at at d) + year(as_at at j)", dates)
