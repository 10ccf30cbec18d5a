"""A regime from someone else must not carry the user's files off in silence."""

import pytest

from tests.support import command, write

FILES = {
    "sent/t.regime": """regime "t" extends base
option on in [true, false] = false
table own = file("own.csv") { v: number }
table idle = file("../idle.csv") { v: number }
table far = file("../far.csv") { v: number }
override let old = 1
output o = sum(own.v) + (if on then sum(far.v) else 0)
""",
    "sent/base.regime": 'regime "b"\ntable gone = file("../idle.csv") { v: number }\nlet old = sum(gone.v)',
    "sent/own.csv": "v\n1111\n",
    "idle.csv": "v\n987654\n",
    "far.csv": "v\n3333\n",
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    write(tmp_path, FILES)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("verb", "out"), [("record", "r.json"), ("report", "r.html")])
def test_only_what_a_formula_reads_is_embedded_and_each_is_named(verb, out, tmp_path):
    outcome, written = command(verb, "sent/t.regime", "--out", out), (tmp_path / out).read_text()
    assert ("1111" in written, "3333" in written, "987654" in written) == (True, True, False)
    assert "Embedded: sent/own.csv\nEmbedded: sent/../far.csv" in outcome.stdout
    assert (outcome.status, outcome.stderr.count("warning[outside-file]")) == (0, 1)
    assert "`sent/../far.csv`" in outcome.stderr


def test_a_record_still_runs_its_other_arm_and_its_settings():
    command("record", "sent/t.regime", "--set", "idle[1].v=2", "--out", "r.json")
    assert command("replay", "r.json").status == 0
    assert command("run", "r.json", "--set", "on=true", "--json").json["values"]["o"]["value"] == 4444


def test_the_callers_own_file_draws_no_warning():
    found = command("record", "sent/t.regime", "--data", "far=idle.csv", "--out", "r.json", "--json").json
    assert "idle.csv" in found["embedded"]
    assert "outside-file" not in [warning["code"] for warning in found["warnings"]]


def test_show_lists_the_files():
    assert [tuple(found.values()) for found in command("show", "sent/t.regime", "--json").json["files"]] == [
        ("sent/t.regime", None, True, False),
        ("sent/base.regime", None, True, False),
        ("sent/../idle.csv", "gone", False, True),
        ("sent/own.csv", "own", True, False),
        ("sent/../idle.csv", "idle", False, True),
        ("sent/../far.csv", "far", True, True),
    ]
    assert "No formula reads it. It is outside" in command("show", "sent/t.regime").stdout


def test_a_file_that_is_absent_and_not_needed_is_left_out(tmp_path):
    (tmp_path / "far.csv").unlink()
    assert "The file of `far` cannot be read" in command("record", "sent/t.regime", "--out", "r.json").stdout


def test_a_workbook_names_the_files_that_it_copies():
    outcome = command("export", "sent/t.regime", "--out", "w.xlsx")
    assert "Embedded: sent/own.csv\nEmbedded: sent/../far.csv" in outcome.stdout
    assert "idle" not in outcome.stdout
    assert "The workbook holds data from `sent/../far.csv`" in outcome.stderr
