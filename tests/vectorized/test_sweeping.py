import math
from fractions import Fraction

import pytest

import regime_engine
from regime_engine.errors import LimitError
from regime_engine.errors.batch import BadVariation
from regime_engine.errors.program import BareRate
from tests.support import command, regime, write

BODY = """
as_at 2008-01-01
option policy in ["a, then b", "1..2"] = "1..2"
option term in [3, 4, 5] = 5
param rf: percent = 4%
param a = 1
param label: text = "x"
param on: bool = true
param xs = [1, 2]
check a < 3 else "Large."
output y = term / a
"""
MODEL = regime(BODY)


def run(tmp_path, *args, **files):
    write(tmp_path, {"t.regime": f'regime "t"\n{BODY}', **{f"{name}.csv": text for name, text in files.items()}})
    return command("sweep", "t.regime", *args, folder=tmp_path)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("a", "0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("a", "1..2:0.4", [1, 1.4, 1.8]),
        ("a", "2..1:-0.5", [2, 1.5, 1]),
        ("a", "-2..-1, 7, 1/4", [-2, -1, 7, 0.25]),
        ("a", "2..2:1", [2]),
        ("a", range(1, 3), [1, 2]),
        ("a", 0.5, [0.5]),
        ("rf", "0..150%:7500bp", [0, 0.75, 1.5]),
        ("rf", "10bp..20bp:0.05%", [0.001, 0.0015, 0.002]),
        ("term", None, [3, 4, 5]),
        ("term", "4..5", [4, 5]),
        ("policy", None, ["a, then b", "1..2"]),
        ("policy", "a, then b", ["a, then b"]),
        ("policy", '1..2,"a, then b"', ["1..2", "a, then b"]),
        ("label", "BBB+,007", ["BBB+", "007"]),
        ("on", None, [False, True]),
        ("xs", "[1, 2],[3]", [{"1": 1, "2": 2}, {"1": 3}]),
        ("as_at", "2008-01-31..2008-04-29:month", ["2008-01-31", "2008-02-29", "2008-03-31"]),
        ("as_at", "2008-02-28..2008-03-01:1", ["2008-02-28", "2008-02-29", "2008-03-01"]),
        ("as_at", "2008-01-01..2010-06-01:2 years", ["2008-01-01", "2010-01-01"]),
    ],
)
def test_the_values_to_try(name, values, expected):
    assert [row[name] for row in MODEL.sweep("y", {name: values}).rows] == expected


@pytest.mark.parametrize(
    "values",
    [
        None,
        "",
        "1,,2",
        [],
        "1..2:0",
        "2..1:1",
        "1..2:5",
        "0.1..0.5",
        "1..5%:1%",
        "1..x:1",
        "1..2:x",
        "1...5:1",
        "1..2008-01-01:1",
        "2008-01-01..2009-01-01",
    ],
)
def test_values_that_cannot_be_tried(values):
    with pytest.raises(BadVariation):
        MODEL.sweep("y", {"a": values})


def test_a_range_of_bare_rates_is_refused():
    with pytest.raises(BareRate):
        MODEL.sweep("y", {"rf": "4..5:0.5"})


@pytest.mark.parametrize("vary", [{"a": "0..1:1e-900"}, {"a": "1..2000", "rf": "0%..20%:1bp"}])
def test_too_many_rows_are_refused_before_any_is_made(vary):
    with pytest.raises(LimitError, match="2,000,000"):
        MODEL.sweep("y", vary)


def test_the_last_input_moves_fastest_and_the_file_slowest(tmp_path):
    rows = run(tmp_path, "--cases", "c.csv", "--vary", "term=3,4", "--vary", "on", "--json", c="a\n1\n2\n").json["rows"]
    expected = [(a, term, on, term / a) for a in (1, 2) for term in (3, 4) for on in (False, True)]
    assert [tuple(row.values()) for row in rows] == expected


def test_values_are_exact():
    model = regime("param a = 1\noutput y = 1 / a\noutput z = a * 0.1 + 1e-20\noutput s = sqrt(a)")
    columns = {leaf.name: values for leaf, values in model.sweep(vary={"a": "1..9"}).columns.items()}
    assert columns["y"] == [Fraction(1, a) for a in range(1, 10)]
    assert columns["z"] == [Fraction(a, 10) + Fraction(1, 10**20) for a in range(1, 10)]
    assert list(map(float, columns["s"])) == [math.sqrt(a) for a in range(1, 10)]


def test_decision_732_by_term():
    rows = regime_engine.load("nz.edb_cpp_2011").sweep(["vanilla_wacc", "wacc_75th"], {"term": None}).rows
    printed = [(round(row["vanilla_wacc"], 4), round(row["wacc_75th"], 4)) for row in rows]
    assert printed == [(0.0642, 0.0714), (0.0664, 0.0736), (0.0679, 0.0750)]


def test_a_series_is_an_object_in_each_row():
    rows = regime("param n: integer = 1\noutput s[k in 1..n] = k * n").sweep(vary={"n": "0..2"}).rows
    assert rows == [{"n": 0, "s": {}}, {"n": 1, "s": {"1": 1}}, {"n": 2, "s": {"1": 2, "2": 4}}]


def test_a_failed_check_marks_its_rows_and_the_exit_status(tmp_path):
    outcome = run(tmp_path, "--vary", "a=2,4,5")
    assert outcome.status == 1
    assert [line.split()[0] for line in outcome.stdout.splitlines() if line.endswith("Large.")] == ["4", "5"]
    assert "It fails in 2 of 3 rows: 2 and 3." in outcome.stdout


def test_a_failing_case_names_its_line_and_writes_nothing(tmp_path):
    outcome = run(tmp_path, "--cases", "c.csv", "--out", "rows.csv", c="a\n1\n0\n")
    assert outcome.status == 2
    assert "Row 2:" in outcome.stderr
    assert "line 3 of `c.csv`" in outcome.stderr
    assert not (tmp_path / "rows.csv").exists()


def test_vary_wins_over_set(tmp_path):
    found = run(tmp_path, "--set", "a=9", "--set", "term=3", "--vary", "a=1,2", "--json").json
    assert found["rows"] == [{"a": 1, "y": 3}, {"a": 2, "y": 1.5}]
    assert found["changes"] == ["term = 3"]


def test_an_element_may_be_named_with_a_dot():
    rows = regime('param w = {"p": 1}\noutput y = 2 * w["p"]').sweep(vary={"w.p": "1..3"}).rows
    assert rows == [{"w.p": p, "y": 2 * p} for p in (1, 2, 3)]


def test_an_empty_cell_is_null_as_in_a_run():
    model = regime("param a = 1\ntable t\n| k: number | v: number |\n| 1 | 2 |\n| 2 | NA |")
    assert [row["t.v"] for row in model.sweep("t.v", {"a": "1..3"}).rows] == [{"1": 2, "2": None}] * 3
