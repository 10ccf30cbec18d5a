from fractions import Fraction as F

import pytest

import regime_engine
from regime_engine.analysis.diff import coalitions
from tests.support import command, regime, write


def split(first, second, name="y"):
    first, second = (regime(side) if isinstance(side, str) else side for side in (first, second))
    diff = first.diff(second, name)
    assert sum(found.contribution for found in diff.contributions) == second.value(name).value - first.value(name).value
    return {found.name: found.contribution for found in diff.contributions}


def codes(result):
    return [warning.code for warning in result.warnings]


# Two cases


def test_transpower_tax_cut():
    """Debt of 8.33% at a weight of 40% keeps 3% more. The rounded cost of equity rises 0.22% at a weight of 60%."""
    transpower = regime_engine.load("nz.transpower_2007")
    assert split(transpower.at("2008-03-31"), transpower.at("2008-04-01"), "post_tax_wacc") == {
        "corporate_tax": F("0.0833") * F("0.4") * F("0.03"),
        "investor_tax": F("0.0022") * F("0.6"),
    }


def test_a_date_that_moves_an_option_is_that_one_change():
    transpower = regime_engine.load("nz.transpower_2007")
    diff = transpower.at("2007-06-30").diff(transpower.at("2007-07-01"))
    assert [(found.name, found.kind, found.before, found.after) for found in diff.contributions] == [
        ("term", "option", "1", "4")
    ]
    assert (round(diff.before, 4), round(diff.after, 4)) == (F(".0707"), F(".0781"))


def test_what_follows_an_option_is_no_change_unless_it_is_set_too():
    base = regime("option n in [1, 2] = 1\nparam a = match n { 1: 10, 2: 20 }\noutput y = a + n")
    assert split(base, base.set(n=2)) == {"n": 11}
    assert split(base, base.set(n=2, a=10)) == {"n": 6, "a": -5}


def test_an_at_inside_the_regime_keeps_its_own_date():
    base = regime(
        "as_at 2001-01-01\nparam t = dated { before 2005-01-01: 1, from 2005-01-01: 3 }\n"
        "let age = year(as_at) - 2000\noutput y = t + 100 * (t at 2002-01-01) + 10 * age"
    )
    assert split(base, base.at("2006-01-01")) == {"t": 2, "age": 50}


def test_a_dated_value_that_the_date_does_not_move_is_no_change():
    base = regime(
        "as_at 2001-01-01\nparam t = dated { before 2005-01-01: 1, from 2005-01-01: 3 }\nparam a = 1\n"
        "let f = a * dated { from 2000-01-01: 2 }\noutput y = f + (t at 2002-01-01)"
    )
    assert split(base, base.at("2006-01-01").set(a=2)) == {"a": 2}


def test_a_scenario_inside_a_formula_may_read_the_date():
    base = regime(
        "as_at 2001-01-01\nparam a = 0\nparam b = 0\nscenario s { a = year(as_at) }\nlet f = a with s\noutput y = f + b"
    )
    assert split(base, base.at("2006-01-01").set(b=1)) == {"f": 5, "b": 1}


def test_the_date_of_a_used_regime():
    base = regime("use nz.transpower_2007 as old\noutput y = old.post_tax_wacc")
    assert set(split(base, base.set({"old.as_at": "2008-04-01"}))) == {"old.corporate_tax", "old.investor_tax"}


def test_elements_cells_formulas_and_standard_errors_can_be_set():
    base = regime(
        "param xs = [1, 2]\ntable t by k\n| k: text | v: number |\n| a | 10 |\nlet f = 2 * 50\n"
        "param u = 1 +/- 1000\noutput y = sum(xs) + sum(t.v) + f + sd(u)"
    )
    changed = base.set({"xs[2]": 5, "t[a].v": 30, "f": 400, "u.sd": 5000, "xs[1]": 1})
    assert split(base, changed) == {"xs[2]": 3, 't["a"].v': 20, "f": 300, "u.sd": 4000}
    assert split(base, base.set(xs=[1, 2, 3])) == {"xs": 3}
    assert split(base, base.set(xs=[1, 2], f=100)) == {}


def test_a_scenario_is_split_among_its_settings():
    base = regime("param a = 1\nparam b = 2\nparam c = 7\nscenario s { a = a + c, b = 2 }\noutput y = a * b")
    assert split(base, base.changed(scenario="s")) == {"a": 14}


def test_a_value_that_with_sets_does_not_follow_the_change():
    base = regime("param a = 1\nparam b = 1\nlet f = a + b\noutput y = f with (a = 5)")
    assert split(base, base.set(a=2, b=3)) == {"b": 2}


def test_nothing_changed():
    base = regime("param a = 1\nparam idle = 1\noutput y = a")
    diff = base.diff(base.set(idle=2))
    assert (diff.contributions, codes(diff)) == ((), ["unreached-change", "nothing-changed"])


# Two regimes


def test_only_meaning_counts():
    first = 'source s = "S"\nparam a: percent = 7%\nparam b = 1 / 2\nlet f = a * b\noutput y = f + 1'
    second = 'source s = "T"\n## New.\nparam b = 0.5 @s "p"\nparam a: percent = 700bp\nlet f=(a)*b #\noutput y = f + 2'
    assert split(first, second) == {"y": 1}


def test_a_value_on_one_side_goes_with_its_reader():
    diff = regime("param a = 1\noutput y = a").diff(regime("param a = 2\nparam extra = 10\noutput y = a + extra"))
    assert {found.name: found.contribution for found in diff.contributions} == {"a": 1, "y": 10}
    assert (diff.removed, diff.added) == ((), ("extra",))


def test_a_changed_function():
    text = "fn inner(x) = {} * x\nfn outer(x) = inner(x) + 1\nparam a = {}\noutput y = outer(a)"
    assert split(text.format(2, 1), text.format(4, 3)) == {"inner": 4, "a": 6}


def test_a_function_that_hides_a_built_in():
    assert split("output y = abs(-2)", "fn abs(x) = x\noutput y = abs(-2)") == {"y": -4}


def test_a_changed_correlation():
    text = "param a = 0 +/- 3\nparam b = 0 +/- 4\noutput y = sd(a + b)\n"
    assert split(text, text + "correlate a, b = 1") == {"correlate": 2}


def test_a_child_and_its_parent(tmp_path):
    write(
        tmp_path,
        {
            "old.regime": 'regime "Old"\nparam a = 2\nparam b = 3\nlet f = a * b\noutput y = f',
            "new.regime": 'regime "New" extends old\noverride let f = parent.f + 1\noverride let b = 2 * a',
        },
    )
    assert split(*(regime_engine.load(tmp_path / f"{name}.regime") for name in ("old", "new"))) == {"f": 1, "b": 2}


def test_a_table_that_only_one_side_can_read():
    first = "table t\n| v: number |\n| 1 |\noutput y = sum(t.v)"
    assert split(first, 'table t = file("absent.csv") { v: number }\noutput y = 5') == {"y + t": 4}


def test_another_data_file(tmp_path):
    text = 'regime "t"\ntable t = file("a.csv") { v: number }\nparam k = 1\noutput y = k * sum(t.v)'
    write(tmp_path, {"t.regime": text, "a.csv": "v\n1\n2\n", "b.csv": "v\n1\n2\n4\n", "same.csv": "Note\nv\n1.0\n2\n"})
    found = command("diff", "t.regime", "--to-data", "t=b.csv", "--to-set", "k=2", "--json", folder=tmp_path).json
    assert {c["name"]: (c["kind"], c["contribution"]) for c in found["contributions"]} == {
        "t": ("table", 6),
        "k": ("input", 5),
    }
    assert command("diff", "t.regime", "--to-data", "t=same.csv", "--json", folder=tmp_path).json["contributions"] == []


# Changes that cannot be mixed

GROUPED = {
    "require": (
        'param a = 0.5\nparam b = 0.5\nrequire a + b == 1 else "Sum."\nlet f = 10 * a + 20 * b',
        'param a = 0.2\nparam b = 0.8\nrequire a + b == 1 else "Sum."\nlet f = 10 * a + 20 * b',
    ),
    "cycle": ("let a = b + 1\nlet b = 1\nlet f = a + b", "let a = 2\nlet b = a + 2\nlet f = a + b"),
    "division": (
        "param a = 2\nparam b = 1\nlet f = 3 / (a - b) + a",
        "param a = 5\nparam b = 2\nlet f = 3 / (a - b) + a",
    ),
    "shape": ("param a = 1\nlet b = a\nlet f = b", "param a = [1, 3]\nlet b = sum(a)\nlet f = b"),
    "recursion": (
        "fn a(x) = b(x)\nfn b(x) = x\nlet f = a(1) + b(1)",
        "fn a(x) = x + 1\nfn b(x) = a(x) + 1\nlet f = a(1) + b(1)",
    ),
    "signature": ("fn a(x) = x\nlet b = a(1)\nlet f = b", "fn a(x, z) = x + z\nlet b = a(1, 3)\nlet f = b"),
}


@pytest.mark.parametrize("others", [1, 5], ids=["expanded", "dialled"])
@pytest.mark.parametrize("sides", GROUPED.values(), ids=GROUPED)
def test_changes_that_cannot_be_mixed_are_grouped(sides, others):
    names = [f"p{n}" for n in range(others)]
    first, second = (
        regime("\n".join([text, *(f"param {name} = {value}" for name in names), f"output y = f + {' + '.join(names)}"]))
        for value, text in enumerate(sides)
    )
    diff = first.diff(second)
    found = {frozenset(c.members or [c.name]): c.contribution for c in diff.contributions}
    step = second.value("f").value - first.value("f").value
    assert found == {frozenset("ab"): step} | {frozenset([name]): 1 for name in names}
    assert codes(diff) == ["changes-grouped"]


def test_a_limit_that_moves_with_the_inputs_groups_nothing():
    base = regime('param a = 1\nparam b = 1\nparam cap = 2\nrequire a < cap else "Too high."\noutput y = a + b')
    assert split(base, base.set(a=5, b=2, cap=9)) == {"a": 4, "b": 1}


# Many changes


def product(count, value):
    names = [f"p{n}" for n in range(count)]
    return regime("\n".join([*(f"param {name} = {value}" for name in names), f"output y = {' * '.join(names)}"]))


def test_twelve_changes_are_exact_and_need_few_expansions(monkeypatch):
    sessions = []
    monkeypatch.setattr(
        coalitions, "hybrid", lambda *a, real=coalitions.hybrid, **k: sessions.append(1) or real(*a, **k)
    )
    diff = product(12, 1).diff(product(12, 2))
    assert [found.contribution for found in diff.contributions] == [F(2**12 - 1, 12)] * 12
    assert not diff.to_dict()["sampled"]
    assert len(sessions) < 10


def test_more_are_sampled_and_still_sum():
    diff, again = (product(13, 1).diff(product(13, 1.1)) for _ in range(2))
    assert diff.contributions == again.contributions
    assert sum(found.contribution for found in diff.contributions) == F("1.1") ** 13 - 1
    for found in diff.contributions:
        assert 0 < abs(found.contribution - diff.change / 13) < 4 * found.standard_error < diff.change / 500
    assert diff.to_dict()["sampled"]
    assert codes(diff) == ["sampled-shares"]
    assert "sampled orders" in str(diff)


# The command


def test_case_flags_apply_to_both_sides(tmp_path):
    write(tmp_path, {"t.regime": 'regime "t"\nparam a = 1\nparam b = 1\noutput y = a * b'})
    found = command(
        "diff", "t.regime", "--set", "a=3", "--set", "b=2", "--to-set", "b=5", "--json", folder=tmp_path
    ).json
    assert (found["from"], found["to"], found["change"]) == (6, 15, 9)
    assert [c["name"] for c in found["contributions"]] == ["b"]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--output", "xs"], "needs numbers"),
        (["--to-set", "a=0"], "on the second side"),
        (["--to-set", "a"], "--to-set takes NAME=VALUE"),
        (["nz.edb_cpp_2011"], "Nothing is called `y`"),
    ],
)
def test_wrong_input(tmp_path, args, words):
    write(tmp_path, {"t.regime": 'regime "t"\nparam a = 1\nparam xs = ["a"]\noutput y = 1 / a'})
    outcome = command("diff", "t.regime", *args, folder=tmp_path)
    assert outcome.status == 2
    assert words in outcome.stderr
