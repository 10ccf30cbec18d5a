"""`ptrm.regime` is the shared revenue model in today's language. It is held to that model's oracle and its slips."""

import runpy
import shutil
from pathlib import Path

import pytest

import regime_engine
from regime_engine.places import Source
from regime_engine.syntax.lexer import scan
from tests.support import command

MODEL = Path(__file__).with_name("ptrm.regime")


@pytest.fixture
def folder(shared, tmp_path, monkeypatch):
    shutil.copytree(shared / "revenue-model", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    shutil.copyfile(MODEL, tmp_path / "new.regime")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edit(file, old, new):
    text = Path(file).read_text("utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new, 1), "utf-8")


def assert_gives(regime, oracle):
    result = regime.run()
    assert (result.warnings, result.findings) == ((), ())
    found = [*result["arr"], result["npv_arr"], result["x_factor"], *(result[n][2030] for n in ("rab", "tab", "loss"))]
    assert list(map(float, found)) == pytest.approx([*oracle.pop("arr"), *oracle.values()], rel=1e-12)


def test_it_is_at_most_two_thirds_as_long(folder):
    """In words and signs, so that neither comments nor layout count."""
    old, new = (len(list(scan(Source("", Path(file).read_text("utf-8"))))) for file in ("ptrm.regime", "new.regime"))
    assert new <= old * 2 / 3


def test_it_gives_the_oracles_figures(folder):
    oracle, regime = runpy.run_path("oracle.py")["model"], regime_engine.load("new.regime")
    assert_gives(regime, oracle())
    assert_gives(regime.changed(scenario="high_rates"), oracle(0.052, 0.7))
    assert_gives(regime.set(opening_loss=900), oracle(loss=900))


def test_it_has_every_output_of_the_old_model(folder):
    old, new = (command("run", file, "--json").json["values"] for file in ("ptrm.regime", "new.regime"))
    assert old.keys() == new.keys()
    for name, found in old.items():
        assert (new[name]["value"], new[name]["unit"]) == (pytest.approx(found["value"], abs=1e-12), found["unit"])


@pytest.mark.parametrize(
    "slip",
    [
        ("forecast_wide.csv", "5.9%,6.1%,5.7%,5.4%,5.6%", "5.9,6.1,5.7,5.4,5.6"),
        ("forecast_wide.csv", "2.8%,2.6%,2.5%,2.5%,2.5%", "2.8,2.6,2.5,2.5,2.5"),
        ("forecast_wide.csv", "5.6%", "5.6"),
        ("forecast_wide.csv", "2.8%", "2.8"),
        ("new.regime", 'param opening_loss: "$m" = 60', 'unit "$000" = 1e3 "$"\nparam opening_loss: "$000" = 60_000'),
    ],
)
def test_a_slip_that_gets_the_right_answer(folder, slip):
    wanted = runpy.run_path("oracle.py")["model"]()["x"]
    edit(*slip)
    assert float(regime_engine.load("new.regime").value("x_factor")) == pytest.approx(wanted, rel=1e-12)


MISSING_CLASS = ("capex_wide.csv", "Land,", "Meters,40,40,40,40,40\nLand,")
LIBRARY = "output a = std.annualise(4.2)\noutput b = std.relever(0.4, 60)\nscenario"


@pytest.mark.parametrize(
    ("model", "slip", "told"),
    [
        ("new", ("new.regime", '"$m" = 60', '"$000" = 60_000'), ["warning[different-labels]", '"$000"']),
        ("new", ("new.regime", "f.opex * index", "f.opex"), ["error[unit-mismatch]", '"$m real"']),
        ("new", ("new.regime", "smoothed / f.energy", "smoothed + f.energy"), ["error[unit-mismatch]", '"GWh"']),
        ("new", MISSING_CLASS, ["warning[unread-rows]", '"Meters"']),
        ("new", ("new.regime", "scenario", LIBRARY), ["`quote` of `std.annualise`", "`leverage` of `std.relever`"]),
        # The model as it was written gains a warning for each.
        ("ptrm", ("forecast_wide.csv", "5.6%", "5.6"), ["560.00%", "forecast_wide.csv:4"]),
        ("ptrm", ("forecast_wide.csv", "2.8%", "2.8"), ["280.00%", "forecast_wide.csv:3"]),
        ("ptrm", ("ptrm.regime", '"$m" = 60', '"$000" = 60_000'), ['`opening_loss` is in "$000"']),
        ("ptrm", ("ptrm.regime", "opex_real[y] * index[y]", "opex_real[y]"), ['`opex` is in "$m", but']),
        ("ptrm", ("ptrm.regime", "smoothed[y] / energy[y] * 1000", "smoothed[y] + energy[y]"), ['"GWh"']),
        ("ptrm", MISSING_CLASS, ["warning[unread-rows]"]),
    ],
)
def test_a_slip_that_is_reported(folder, model, slip, told):
    edit(*slip)
    stderr = command("run", f"{model}.regime").stderr
    assert [words for words in told if words not in stderr] == []
