import json
import random
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

import regime_engine
from regime_engine import limits, shipped
from regime_engine.analysis.records import reader, schema
from tests.records.making import CASE, FILES, places, resealed, status_of
from tests.support import command, regime, write

FIXTURES = Path(__file__).parent / "fixtures"
VERSION_1 = (FIXTURES / "version-1.json").read_bytes()
# Debt costs 4.5% + 2% at a weight of 60%, and equity 9%.
WACC = Fraction("0.065") * Fraction("0.6") + Fraction("0.09") * Fraction("0.4")


def recorded(folder, *case):
    write(folder, FILES)
    command("record", "main.regime", *case, "--out", "run.json", folder=folder)
    return (folder / "run.json").read_bytes()


def on(folder, content, name, *args):
    write(folder, {"r.json": content})
    return command(name, "r.json", *args, "--json", folder=folder)


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_every_version_still_replays(version):
    file = FIXTURES / f"version-{version}.json"
    assert regime_engine.replay(file).status == "same"
    assert regime_engine.load(file).value("wacc").exact == WACC


def test_nothing_is_read_from_disk(tmp_path, monkeypatch):
    content = recorded(tmp_path / "work", *CASE)
    shutil.rmtree(tmp_path / "work")
    monkeypatch.setattr(shipped, "REGIMES", tmp_path / "gone")
    write(tmp_path, dict.fromkeys(FILES, "decoy"))
    replay = on(tmp_path, content, "replay")
    assert (replay.status, replay.json["status"], replay.json["differences"]) == (0, "same", [])
    run = on(tmp_path, content, "run").json
    assert run["values"]["wacc"]["exact"] == str(WACC)
    assert run["values"]["flows"]["value"] == {"1": 30, "2": 60}
    assert [finding["message"] for finding in run["findings"]] == ["Leverage is high."]


def test_the_same_run_gives_the_same_bytes_anywhere(tmp_path):
    content = recorded(tmp_path / "one", *CASE)
    folder = tmp_path / "two"
    write(folder, FILES)
    case = [*CASE[:-1], f"extra={folder / 'other.csv'}"]
    command("record", folder / "main.regime", *case, "--out", "again.json", folder=tmp_path)
    assert (tmp_path / "again.json").read_bytes() == content
    command("record", "again.json", "--out", "copy.json", folder=tmp_path)
    assert (tmp_path / "copy.json").read_bytes() == content
    assert tmp_path.name.encode() not in content
    assert shipped.REGIMES.as_posix().encode() not in content


def test_files_from_elsewhere_get_names_of_their_own(tmp_path, monkeypatch):
    tables = "".join(f'table {name} = file("none.csv") {{ v: number }}\n' for name in ("s", "t", "unused"))
    text = f'regime "t"\nuse far\n{tables}output y = sum(s.v) + sum(t.v) + far.x'
    write(tmp_path, {"home/t.regime": text, "a/d.csv": "v\n1", "b/d.csv": "v\n20"})
    write(tmp_path, {"lib/far.regime": 'regime "f"\nparam x = 300'})
    monkeypatch.setenv("REGIME_PATH", str(tmp_path / "lib"))
    data = ["--data", "s=a/d.csv", "--data", "t=b/d.csv"]
    assert (
        "No formula reads `unused`"
        in command("record", "home/t.regime", *data, "--out", "r.json", folder=tmp_path).stdout
    )
    document = json.loads((tmp_path / "r.json").read_bytes())
    assert [*document["regimes"], *document["data"]] == [
        "t.regime",
        "outside/far.regime",
        "outside/d.csv",
        "outside/d-2.csv",
    ]
    assert regime_engine.load(tmp_path / "r.json").value("y").exact == 321
    assert "[not-in-record]" in command("run", "r.json", "unused", folder=tmp_path).stderr


def test_source_given_as_text_and_a_used_shipped_regime(tmp_path):
    regime("use nz.edb_cpp_2011 as d\noutput y = d.vanilla_wacc").record(tmp_path / "r.json")
    assert regime_engine.load(tmp_path / "r.json").value().exact == Fraction("0.06787728")


def test_a_record_takes_further_changes(tmp_path):
    write(tmp_path, {"other.csv": "amount\n7\n"})  # The name of a file that the record holds too.
    run = on(tmp_path, VERSION_1, "run", "--data", "extra=other.csv", "--set", "leverage=0%").json
    assert (run["values"]["flows"]["value"], run["values"]["wacc"]["value"]) == ({"1": 7, "2": 14}, 0.09)


@pytest.mark.parametrize("name", ["show", "run", "explain", "verify", "sensitivity"])
def test_a_record_serves_as_a_regime(tmp_path, name):
    write(tmp_path, FILES)
    command("record", "main.regime", "--out", "r.json", folder=tmp_path)
    from_record, from_files = (command(name, file, folder=tmp_path) for file in ("r.json", "main.regime"))
    assert from_record.status == from_files.status == 0
    assert from_record.stdout.split()[:20] == from_files.stdout.split()[:20]


def test_two_records_differ_in_their_library(tmp_path):
    """The cost of equity gains one point in the library, at a weight of 40%."""
    document = json.loads(VERSION_1)
    lines = document["regimes"]["shipped/std/wacc.regime"]["lines"]
    at = next(n for n, line in enumerate(lines) if line.startswith("fn vanilla_wacc"))
    lines[at] = lines[at].replace("fn vanilla_wacc", "fn plain")
    lines.append("fn vanilla_wacc(equity, debt, leverage) = plain(equity + 1%, debt, leverage)")
    write(tmp_path, {"old.json": VERSION_1, "new.json": resealed(document)})
    diff = regime_engine.load(tmp_path / "old.json").diff(regime_engine.load(tmp_path / "new.json"))
    assert [(c.name, c.contribution) for c in diff.contributions] == [("std.vanilla_wacc", Fraction("0.004"))]


ALTERATIONS = {
    "result": (b'"3/40"', b'"3/41"', {"checksum", "result"}),
    "formula": (b"equity = 9%", b"equity = 8%", {"checksum", "result"}),
    "comment": (b"option term in [3, 5] = 5", b"option term in [3, 5] = 5 # x", {"checksum"}),
    "data": (b"10\\n20", b"10\\n21", {"checksum", "result"}),
    "case": (b'"value": "60%"', b'"value": "40%"', {"checksum", "result", "finding"}),
    "syntax": (b"output root", b"outpt root", {"checksum", "error"}),
}


@pytest.mark.parametrize(("old", "new", "kinds"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_record(tmp_path, old, new, kinds):
    content = VERSION_1.replace(old, new)
    replay = on(tmp_path, content, "replay")
    assert (replay.status, replay.json["status"]) == (1, "different")
    assert {difference["kind"] for difference in replay.json["differences"]} == kinds
    run = on(tmp_path, content, "run")
    assert (run.status, run.json["errors"][0]["code"]) == (2, "altered-record")


@pytest.mark.parametrize(
    ("name", "value", "status"),
    [
        ("wacc", "3/41", "different"),
        ("root", "1.732050807568877293527446341505872366942", "same"),
        ("root", "1.732050807568877293527446341505872466943", "different"),
        ("root", "NaN", "different"),
    ],
)
def test_results_are_compared_even_if_the_checksums_hold(name, value, status):
    document = json.loads(VERSION_1)
    document["results"][name]["value"] = value
    assert status_of(resealed(document)) == status


def test_a_forged_case_cannot_read_the_disk(tmp_path):
    write(tmp_path, {"private.csv": "amount\n5\n"})
    document = json.loads(VERSION_1)
    for name in ("private.csv", "../private.csv", str(tmp_path / "private.csv")):
        document["case"]["data"]["extra"] = name
        assert on(tmp_path, resealed(document), "run").json["errors"][0]["code"] == "not-in-record"


def test_layout_and_line_ends_do_not_matter():
    assert status_of(b"\xef\xbb\xbf" + VERSION_1.replace(b"\n", b"\r\n")) == "same"
    assert status_of(json.dumps(json.loads(VERSION_1), sort_keys=True, ensure_ascii=False).encode()) == "same"


UNREADABLE = {
    "cut": (VERSION_1[:900], "damaged-record"),
    "bytes": (VERSION_1.replace(b"Base", b"\xff"), "damaged-record"),
    "deep": (b'{"a":' + b"[" * 100_000, "damaged-record"),
    "twice": (VERSION_1.replace(b'"title"', b'"title": "x", "title"'), "damaged-record"),
    "stand-in": (VERSION_1.replace(b'"checksums"', b'"regimes/main.regime": 1, "checksums"'), "damaged-record"),
    "newer": (VERSION_1.replace(b'"version": 1', b'"version": 99'), "newer-record"),
    "json": (b'{"tamrp": "7%"}', "not-a-record"),
    "zip": (b"PK\x03\x04", "not-a-record"),
}


@pytest.mark.parametrize("name", ["replay", "run"])
@pytest.mark.parametrize(("content", "code"), UNREADABLE.values(), ids=UNREADABLE)
def test_an_unreadable_record(tmp_path, content, code, name):
    outcome = on(tmp_path, content, name)
    assert (outcome.status, outcome.json["errors"][0]["code"]) == (2, code)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(reader, "MOST_BYTES"), (reader, "_MOST_ITEMS"), (limits, "REGIME_BYTES"), (limits, "DATA_BYTES")],
)
def test_limits(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 20)
    assert on(tmp_path, VERSION_1, "replay").json["errors"][0]["code"] == "limit"


def test_a_failed_run_or_a_clash_of_names_loses_nothing(tmp_path):
    content = recorded(tmp_path)
    assert command("record", "main.regime", "--data", "extra=no.csv", "--out", "run.json", folder=tmp_path).status == 2
    assert command("record", "main.regime", "--out", "base.regime", folder=tmp_path).status == 2
    assert (tmp_path / "run.json").read_bytes() == content
    assert (tmp_path / "base.regime").read_text("utf-8") == FILES["base.regime"]


def test_no_alteration_passes_for_the_same():
    chance = random.Random(0)
    for _ in range(150):
        document = json.loads(VERSION_1)
        holder, key = chance.choice([place for place in places(document) if not isinstance(place[1], int)])
        holder[key] = chance.choice(
            [other for other in (None, 7, 1.5, "", "\ud800\0", [], [[]], {}, {"a": 1}) if other != holder[key]]
        )
        assert status_of(json.dumps(document).encode()) != "same"


def test_garbled_bytes_never_give_a_traceback():
    chance, statuses = random.Random(0), set()
    for _ in range(150):
        at = chance.randrange(len(VERSION_1))
        statuses.add(
            status_of(VERSION_1[:at] + chance.randbytes(chance.randrange(2)) + VERSION_1[at + chance.randrange(1, 9) :])
        )
    assert {None, "different"} <= statuses
