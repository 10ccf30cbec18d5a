"""Formulas that the caller adds."""

import json
from fractions import Fraction

import pytest

import regime_engine
from tests.browsing import Document
from tests.support import command, regime, write

BODY = """option policy in ["A", "B"] = "A"
param swap: percent = 0.1%
output cost: percent = match policy { "A": 5% + swap * 3, "B": 6.5% }
expect "cost": cost is 5.3%
"""
GAP = 'gap: percent = cost with (policy = "A") - cost with (policy = "B")'


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    write(tmp_path, {"t.regime": f'regime "t"\n{BODY}'})
    monkeypatch.chdir(tmp_path)


def test_it_is_a_further_output_and_the_regime_is_unchanged():
    written = regime(BODY)
    added = written.let(GAP, "let xs[i in 1..2] = i * twice", twice="2 * gap").set(swap="0.2%")
    assert (written.outputs, added.outputs) == (["cost"], ["cost", "gap", "xs", "twice"])
    assert added.value("xs")[2] == Fraction("-0.036")
    assert added.value() == Fraction("0.056")
    assert [figure.id for figure in added.verify().figures] == ["cost"]


def test_it_may_call_the_library_and_read_a_parent():
    write(".", {"child.regime": 'regime "c" extends t\noverride param swap: percent = 1%'})
    added = regime_engine.load("child.regime").let(rise="swap - parent.swap", beta="std.relever(0.3, 50%)")
    assert (added.value("rise"), added.value("beta")) == (0.009, 0.6)


def test_a_break_even_is_one_solve():
    outcome = command("solve", "t.regime", "gap=0", "--for", "swap", "--let", GAP, "--json")
    assert outcome.json["value"] == pytest.approx(0.005)


@pytest.mark.parametrize(
    "args",
    [
        ["explain", "gap"],
        ["sensitivity", "gap"],
        ["formula", "gap"],
        ["impact", "swap"],
        ["show"],
        ["sweep", "gap", "--vary", "swap=1%,2%"],
        ["diff", "--output", "gap", "--to-set", "swap=1%"],
        ["export", "--out", "t.xlsx"],
    ],
    ids=lambda args: args[0],
)
def test_every_command_takes_it(args):
    outcome = command(args[0], "t.regime", *args[1:], "--let", GAP)
    assert (outcome.status, "gap" in outcome.stdout) == (0, True), outcome.stderr


@pytest.mark.parametrize(
    ("text", "code", "column"),
    [
        ("gap = cost - cots", "unknown-name", 14),
        ("cost = 1", "declared-twice", 1),
        ("cost * 2", "syntax", 1),
        ("", "syntax", 1),
        ("a = 1 param b = 2", "syntax", 7),
        ("a = cost with (swap = 5)", "bare-rate", 23),
        ("a = 1 / (cost - cost)", "division-by-zero", 9),
    ],
)
def test_an_error_points_into_the_flag(text, code, column):
    [error] = command("run", "t.regime", "--let", text, "--json").json["errors"]
    assert (error["code"], error["file"], error["line"], error["column"]) == (code, "--let", 1, column)


def test_a_record_and_a_report_keep_it(tmp_path):
    command("record", "t.regime", "--let", GAP, "--let", "b = std.relever(0.3, 50%)", "--out", "r.json")
    (tmp_path / "t.regime").unlink()
    assert json.loads((tmp_path / "r.json").read_text())["version"] == 2
    assert command("replay", "r.json", "--json").json["status"] == "same"
    values = command("run", "r.json", "--let", "twice = 2 * gap", "--json").json["values"]
    assert (values["twice"]["value"], values["b"]["value"]) == (-0.024, 0.6)
    assert command("report", "r.json", "--out", "r.html").status == 0
    page = Document((tmp_path / "r.html").read_text())
    assert "-1.20%" in page["v-gap"]
    assert f"let {GAP}" in page["body"]


def test_settings_may_be_a_mapping():
    assert regime(BODY).changed(settings={"policy": "B"}).value() == 0.065
