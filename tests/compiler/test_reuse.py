from fractions import Fraction

import pytest

import regime_engine
from regime_engine.errors import RegimeError
from tests.support import write

BASE = """regime "base"
as_at 2005-01-01
source s = "Source"
option term in [3, 5] = 5
param tax: percent = dated { before 2008-04-01: 33%, from 2008-04-01: 30% }
param rf: percent = 4% +/- 1%
fn twice(x) = 2 * x
scenario dear { rf = rf + 1% }
let kd = twice(rf)
output net = kd * (1 - tax)
expect "net": net is 0.0536
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"base.regime": BASE, "outer.regime": 'regime "o"\nuse base as inner\nlet x = inner.kd'})
    return regime_engine.loads


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("override param rf: percent = 5%", "0.067"),
        ("override let rf = parent.rf / 2", "0.0268"),
        ("override let kd = parent.kd + rf\noverride param rf = 0.1", "0.201"),
        ("override fn twice(x) = parent.twice(x) * 10", "0.536"),
        ("as_at 2009-01-01", "0.056"),
        ("override let term = 7\noverride output net = term", "7"),
    ],
)
def test_extends(load, body, expected):
    child = load(f'regime "t" extends base\n{body}')
    assert child.value("net").exact == Fraction(expected)
    assert child.verify().figures == ()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("old.tax", "0.33"),
        ("old.tax at 2009-01-01", "0.3"),
        ("old.tax with (old.as_at = as_at)", "0.3"),
        ("through at 2012-01-01", "0.33"),
        ("old.kd with old.dear", "0.1"),
        ("old.twice(rf)", "2"),
        ("outer.x with (outer.inner.rf = 1%) + old.kd", "0.1"),
        ("sd(old.kd) + old.rf.sd", "0.03"),
    ],
)
def test_use_is_sealed(load, formula, expected):
    model = load(f'regime "t"\nuse base as old\nuse outer\nparam rf = 1\nlet through = old.tax\noutput x = {formula}')
    assert model.at("2020-01-01").value().exact == Fraction(expected)


def test_lookup_order(tmp_path, monkeypatch):
    files = {"here/t.regime": 'regime "t"\nuse a.b\nuse c\noutput x = b.k + c.k'}
    files |= {f"{folder}/a/b.regime": f'regime "b"\nlet k = {k}' for folder, k in (("here", 1), ("path", 2))}
    write(tmp_path, files | {"path/c.regime": 'regime "c"\nlet k = 10'})
    monkeypatch.setenv("REGIME_PATH", str(tmp_path / "path"))
    assert regime_engine.load(tmp_path / "here" / "t.regime").value().value == 11


def test_a_regimes_own_function_hides_a_builtin(load):
    assert load('regime "t"\nfn mean(a, b) = a + b\noutput x = mean(1, 2)').value().value == 3


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ('regime "t" extends base\nparam rf = 1', ["declared-twice"]),
        ('regime "t" extends base\noverride option term in [3, 4] = 5', ["not-a-choice"]),
        ('regime "t" extends base\noverride param rf = parent.rf', ["input-reads-value"]),
        ('regime "t" extends nowhere\noverride let a = b', ["no-such-regime"]),
        ('regime "t"\nuse nowhere\nlet a = nowhere.b + nowhere.f(1)', ["no-such-regime"]),
        ('regime "t"\nuse base\nlet a = base.kdd + base + kd', ["unknown-name"] * 3),
        ('regime "t"\nuse base\nlet a = base.kd with (base.term = 4, base.rf = 4)', ["not-a-choice", "bare-rate"]),
        ('regime "t"\nfn f(x) = g(x)\nfn g(x) = f(x)', ["recursive-function"]),
        ('regime "t"\nlet a = 1 +\nlet b = a + c', ["unknown-name"]),
    ],
)
def test_faults_are_reported_once(load, text, codes):
    with pytest.raises(RegimeError) as raised:
        load(text)
    found = [error.code for error in raised.value.errors]
    assert found[-len(codes) :] == codes
    assert len(found) == len(codes) + ("1 +" in text)


def test_a_data_path_may_not_leave_the_folder(tmp_path, monkeypatch):
    table = 'regime "t"\ntable t = file("../secret.csv") { x: number }\noutput y = sum(t.x)'
    write(tmp_path, {"secret.csv": "x\n1\n", "inside/t.regime": table})
    monkeypatch.chdir(tmp_path / "inside")
    model = regime_engine.load("t.regime")
    with pytest.raises(RegimeError, match="path-outside"):
        model.value()
    assert model.changed(data={"t": "../secret.csv"}).value().value == 1


def test_an_override_keeps_a_rates_unit_and_its_correlations(load, tmp_path):
    with pytest.raises(RegimeError, match="bare-rate"):
        load('regime "t" extends base\noverride param rf = 4.04')
    write(
        tmp_path,
        {"pair.regime": 'regime "p"\nparam a = 1 +/- 1\nparam b = 1 +/- 1\ncorrelate a, b = 1\noutput s = sd(a + b)'},
    )
    assert load('regime "t" extends pair\noverride let a = 2 * parent.a').value().value == 3
    certain = load('regime "t" extends pair\noverride param a = 5').value()
    assert (certain.value, [warning.code for warning in certain.warnings]) == (1, ["errors-cut"])
