"""The fast evaluator is only a short cut: every value, error, finding and warning is the general evaluator's."""

import random
from contextlib import suppress
from fractions import Fraction

import pytest

from regime_engine import RegimeError
from regime_engine.analysis.run import _run
from regime_engine.runtime.cells import NotSmooth
from regime_engine.runtime.derivatives import model_of
from regime_engine.runtime.session import Session
from tests.support import regime

OPENING = """
param a = 3
param b: percent = 5%
param zero = 0
option policy in ["A", "B"] = "B"
table t by id
  | id: text | x: number | on: bool |
  | p        | 1.5       | true     |
  | q        |           | false    |
  | r        | -2        | true     |
fn scaled(x, by = 2) = if x > 1 then x * by else x / by
fn or_else(cell, other) = if present(cell) then cell else other
fn added(xs, shift) = sum(x + shift for x in xs)
let ys = {1: 2, 2: 0, 3: sqrt(2)}
check a < 4 else "a is large"
"""
NUMBERS = [
    *("{n} + {n} - {n}", "{n} * {n}", "{n} / ({n})", "{n} / ({n} / {n})", "-({n})", "({n})^2", "scaled({n})"),
    *("(if {c} then {n} else {n})", "max({n}, {n})", "min({s})", "sum({s})", "mean({s})", "round({n}, 0.1)"),
    *("{s}[2]", "added({s}, {n})", "count({s})", "last({s})", 'match policy {{ "A": {n}, "B": {n} }}', "abs({n})"),
    *(
        "sum(r.x for r in t where present(r.x))",
        't["p"].x',
        "({n} with (a = 1))",
        "median({s})",
        "sum(or_else(r.x, {n}) for r in t)",
        "max(0, min(a - 1, {n}, 1))",
    ),
]
TRUTHS = ["{n} < {n}", "{n} == {n}", "0 <= {n} <= 5", "not ({c})", "({c} and {c})", "({c} or {c})", "{n} in {s}"]
TRUTHS += ["{n} in 1..3", 't["q"].on']
SERIES = ["ys", "(1..3)", "[{n}, {n}, {n}]", "[k * {n} for k in 1..4 where k != {n}]", "t.x", "keys(ys)", "sort({s})"]
SERIES += ["({s} * {n})", "({s} - {s})", "{{ k: k + {n} for k in 1..3 }}", "{s}[1..2]", "grid[2, *]", "grid[*, 1]"]


class Writer(dict):
    def __init__(self, generator, names, depth):
        self.generator, self.names, self.depth = generator, names, depth

    def __missing__(self, kind):
        if kind == "n" and (self.depth <= 0 or self.generator.random() < 0.3):
            return self.generator.choice(self.names)
        forms = {"n": NUMBERS, "c": TRUTHS, "s": SERIES}[kind]
        form = self.generator.choice(forms if self.depth > 0 else forms[:2])
        return form.format_map(Writer(self.generator, self.names, self.depth - 1))


def generated(seed):
    generator, names, lines = random.Random(seed), ["a", "b", "a", "zero", "2", "0.5", "7"], []
    for n in range(5):
        lines.append(f"let v{n} = {Writer(generator, names, 2)['n']}")
        names += [f"v{n}"] * 2
    lines.append(f"output z[i in 1..3] = if i == 1 then v4 else z[i - 1] + {Writer(generator, [*names, 'i'], 2)['n']}")
    return OPENING + "let grid[i in 1..2, j in 1..3] = i * j + a\n" + "\n".join(lines)


def outcome(setup, values_only):
    try:
        return _run(Session(setup.program, setup.changes, values_only=values_only), ()).to_dict()
    except RegimeError as error:
        return error.to_dict()


def test_generated_regimes_give_the_same_either_way():
    answered = 0
    for seed in range(150):
        model = regime(generated(seed))
        for setup in (model.setup, model.set({"a": 5, "ys[2]": 1}).setup):
            quick = outcome(setup, True)
            assert quick == outcome(setup, False), generated(seed)
            answered += "values" in quick
    assert answered > 100


def test_a_long_chain_and_a_wide_sum_of_deferred_cells():
    model = regime(
        """
        let x[k in 1..3000] = if k == 1 then 1 else x[k - 1] * 3 / 3 + 1
        let roots[k in 1..300] = solve(r in 0..1000 where r == k)
        output total = x[3000] + sum(roots)
        """
    )
    assert model.value("total") == 3000 + 150 * 301


def test_compiled_arithmetic_hides_no_zero_divisor():
    model = regime("let x[k in 1..200] = 1 / (1 / (k - 150))\noutput total = sum(x)")
    with pytest.raises(RegimeError, match="divides by zero"):
        model.run()
    assert model.value("x[149]") == Fraction(-1)


def test_a_change_that_only_a_check_reads_is_still_reported():
    model = regime('param a = 1\nparam b = 2\nlet c = a + b\noutput d = a * 2\ncheck c > 0 else "c"')
    assert [warning.code for warning in model.set(b=3).run().warnings] == ["unreached-change"]


@pytest.mark.parametrize(
    "body",
    [
        "let a[k in 1..n] = k\nlet b[k in 1..n] = k\nlet c[k in 1..n] = k\noutput d = sum(a) + sum(b) + sum(c)",
        "output a[k in 1..n] = k\noutput b[k in 1..n] = k\noutput c[k in 1..n] = k",
        "let a[k in 1..n] = k\nlet b[k in keys(a)] = 2 * a[k]\nlet c = b + 1\noutput d = mean(c)",
    ],
)
def test_ranges_that_add_up_past_the_limit_are_counted_before_any_work(body):
    with pytest.raises(RegimeError, match="needs 2,700,000 values"):
        regime(f"param n: integer = 900000\n{body}").run()
    assert regime(f"param n: integer = 900000\n{body}").set(n=3).run().ok


def test_long_series_that_are_barely_read_are_not_refused():
    series = "".join(f"let {name}[k in 1..900000] = k\n" for name in "abc")
    assert regime(f"{series}output d = a[1] + b[2] + (if a[1] > 1 then sum(c) else 4)").value() == 7


def slopes(session, answer):
    model = model_of(session.b, answer.reader, answer.whole, session.case)
    inputs = {variable.ref: steps for variable, steps in model.instances.items() if variable.is_input}
    found = zip(inputs, model.slopes(list(inputs.values())), strict=True)
    sides = {ref: (slope.step.value,) * 2 if slope.step else (slope.left, slope.right) for ref, slope in found}
    return {(ref, side): x and float(x) for ref, pair in sides.items() for side, x in enumerate(pair) if x != 0}


def test_the_tape_gives_the_slopes_that_the_steps_give():
    compared = 0
    for seed in range(200):
        setup = regime(generated(seed).replace("with (a = 1)", "").replace("a = 3", f"a = {2 + seed % 2 * 1.1}")).setup
        quick = Session(setup.program, setup.changes, watch_ties=True, values_only=True)
        with suppress(NotSmooth):
            if not (answer := quick.ask("z[3]")).failure:
                found, general = slopes(quick, quick.linearised(answer)[0]), setup.session(watch_ties=True)
                assert found == pytest.approx(slopes(general, general.ask("z[3]"))), generated(seed)
                compared += bool(found)
    assert compared > 40


def test_a_large_model_has_each_side_of_its_kinks():
    model = regime(
        """
        param life = 40
        param cost = 8
        let charge[v in 1..100, age in 1..100] = cost * v * max(0, min(1, life - (age - 1))) * sqrt(4.41) / 2.1
        output weighted = sum(charge[v, age] * age for v in 1..100 for age in 1..100)
        """
    )
    assert model.setup.linearised(None)
    found = model.sensitivity()
    assert found["cost"].derivative == 5050 * 820
    assert (found["life"].left, found["life"].right) == (8 * 5050 * 40, 8 * 5050 * 41)
