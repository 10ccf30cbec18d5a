import datetime
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy
import pandas
import pytest

import regime_engine
from tests.support import regime, write

MODEL = """
as_at 2010-01-01
option term in [3, 5] = 5
param rf: percent = match term { 3: 3%, 5: 4% }
param a = 1
param word: text = "x"
param day: date = 2000-01-01
param xs = {2007: 1, 2008: 2}
scenario dear { rf = rf + 1%, a = 7, as_at = 2011-01-01 }
output y: percent = rf * a
"""


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("a", 0.44, Fraction(44, 100)),
        ("a", 1e-7, Fraction(1, 10**7)),
        ("a", numpy.float64(0.1), Fraction(1, 10)),
        ("a", numpy.float32(0.1), Fraction(1, 10)),
        ("a", numpy.int64(-3), -3),
        ("a", Fraction(-1, 3), Fraction(-1, 3)),
        ("a", Decimal("1.10"), Fraction(11, 10)),
        ("rf", "4.04%", Fraction(404, 10000)),
        ("term", 3.0, 3),
        ("word", "4%", "4%"),
        ("word", 'say "hi"', 'say "hi"'),
        ("day", "2008-04-01", datetime.date(2008, 4, 1)),
        ("day", pandas.Timestamp("2008-04-01"), datetime.date(2008, 4, 1)),
        ("day", numpy.datetime64("2008-04-01"), datetime.date(2008, 4, 1)),
        ("xs[2008]", 5, 5),
    ],
)
def test_set_reads_python_values_exactly(name, given, expected):
    assert regime(MODEL).set({name: given}).value(name).value == expected


@pytest.mark.parametrize("given", [[1, 0.5], {1: 1, 2: "50%"}, numpy.array([1, 0.5]), pandas.Series([1, 0.5], [1, 2])])
def test_set_reads_a_series(given):
    assert regime(MODEL).set(xs=given).value("xs").to_dict()["value"] == {"1": 1, "2": 0.5}


@pytest.mark.parametrize(
    "change",
    [
        {"rf": 4.04},
        {"a": float("nan")},
        {"a": float("inf")},
        {"a": None},
        {"a": True},
        {"a": "one"},
        {"a": "1/0"},
        {"a": 10**5000},
        {"a": object()},
        {"y": "abc"},
        {"term": 4},
        {"term": True},
        {"xs": 1},
        {"xs[1999]": 1},
        {"nothing": 1},
        {"day": "1/4/2008"},
        {"a.sd": -1},
    ],
)
def test_a_bad_change_is_refused_at_once(change):
    with pytest.raises(regime_engine.RegimeError):
        regime(MODEL).set(change)


def test_precedence(tmp_path):
    file = tmp_path / "in.toml"
    file.write_text("a = 2\nterm = 3", "utf-8")
    dear = regime(MODEL).changed(scenario="dear")
    assert (str(dear.value()), dear.run().to_dict()["as_at"]) == ("35.00%", "2011-01-01")
    assert str(dear.changed(inputs=file).value()) == "8.00%"
    assert str(dear.changed(inputs=file, settings=[("a", 3)]).value()) == "12.00%"
    assert dear.at(datetime.date(2012, 1, 1)).run().to_dict()["as_at"] == "2012-01-01"


def test_warnings():
    def codes(**change):
        return [warning.code for warning in regime(MODEL).set(change).value().warnings]

    assert codes(rf=0.4) == []
    assert codes(rf=0.41) == ["suspect-fraction"]
    assert codes(rf="41%") == []
    assert codes(word="z") == ["unreached-change"]
    pinned = regime_engine.load("nz.edb_cpp_2011").set(equity_beta=0.61)
    assert [warning.code for warning in pinned.value("wacc_75th").warnings] == ["errors-cut"]


def test_a_quantity():
    wacc = regime_engine.load("nz.edb_cpp_2011").value()
    assert (float(wacc), wacc.exact, str(wacc), f"{wacc:.1%}") == (
        0.06787728,
        Fraction(424233, 6250000),
        "6.7877%",
        "6.8%",
    )
    xs = regime(MODEL).value("xs")
    assert (xs[2008].exact, [float(x) for x in xs], xs.exact) == (2, [1, 2], None)


def test_a_quantity_equals_its_plain_value():
    model = regime(MODEL)
    assert (model.value("a"), model.value("rf"), model.value("word")) == (1, 0.04, "x")
    assert model.value("a") != model.value("rf")


def test_a_regime_can_be_sent_to_another_process():
    model = regime_engine.load("nz.edb_cpp_2011").set(term=3)
    assert pickle.loads(pickle.dumps(model)).value("lower_bound") == model.value("lower_bound") == 0.0164


@pytest.mark.parametrize("file", ["d.csv", "in.csv", "cases.csv"])
def test_a_file_that_is_read_is_never_written_over(tmp_path, monkeypatch, file):
    monkeypatch.chdir(tmp_path)
    files = {"d.csv": "x\n1\n", "in.csv": "a,2\n", "cases.csv": "a\n3\n"}
    write(tmp_path, files)
    model = regime('param a = 1\ntable t = file("d.csv") { x: number }\noutput y = a').changed(inputs="in.csv")
    with pytest.raises(regime_engine.RegimeError, match="reads"):
        model.sweep(cases="cases.csv", out=file)
    assert (tmp_path / file).read_text("utf-8") == files[file]


def test_a_download_that_ends_inside_a_quote_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"d.csv": 'day,x\n2011-01-01,"4.25"\n2011-01-02,"5'})
    with pytest.raises(regime_engine.RegimeError, match="unclosed-quote"):
        regime('table t = file("d.csv") { day: date, x: number }\noutput y = sum(t.x)').value()


def test_results_are_json_and_display():
    model = regime_engine.load("nz.edb_cpp_2011")
    for result in (
        model.run(),
        model.show(),
        model.check(),
        model.explain(),
        model.impact("tamrp"),
        model.sensitivity(),
    ):
        assert "warnings" in json.loads(json.dumps(result.to_dict()))
        assert result._repr_html_().startswith("<div")
        assert repr(result) == str(result)


def test_a_regime_is_immutable_and_shared_between_threads():
    model = regime_engine.load("nz.edb_cpp_2011")
    with pytest.raises(AttributeError):
        model.name = "other"
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda n: model.set(risk_free=n / 1000).value("cost_of_debt").exact, range(64)))
    assert found == [Fraction(n, 1000) + Fraction(225, 10000) for n in range(64)]


def test_a_series_is_shown_as_a_column():
    lines = str(regime('output xs: "$m" = [1346.5, -1383.825, 0]').run()).splitlines()
    assert [line.split()[1] for line in lines[-3:]] == ["1346.50", "-1383.83", "0.00"]
