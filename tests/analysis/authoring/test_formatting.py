import codecs

import pytest

import regime_engine
from tests.support import command, write

MESSY = 'regime "β"\noutput x=1+2 # sum\n'
TIDY = 'regime "β"\noutput x = 1 + 2  # sum\n'


def test_check_writes_nothing_and_exits_with_1(tmp_path):
    write(tmp_path, {"a.regime": MESSY, "b.regime": TIDY})
    outcome = command("fmt", "--check", "--json", "a.regime", "b.regime", folder=tmp_path)
    assert (outcome.status, outcome.json["changed"], outcome.json["unchanged"]) == (1, ["a.regime"], ["b.regime"])
    assert (tmp_path / "a.regime").read_text("utf-8") == MESSY
    assert command("fmt", "a.regime", folder=tmp_path).status == 0
    assert command("fmt", "--check", "a.regime", folder=tmp_path).status == 0


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"), [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_a_file_keeps_its_encoding_and_line_ends(tmp_path, mark, encoding, line_end):
    messy, tidy = (mark + text.replace("\n", line_end).encode(encoding) for text in (MESSY, TIDY))
    write(tmp_path, {"a.regime": messy})
    assert regime_engine.format_files(tmp_path / "a.regime").changed
    assert (tmp_path / "a.regime").read_bytes() == tidy
    assert regime_engine.format_files(tmp_path / "a.regime", check=True).ok


def test_an_error_in_one_file_leaves_them_all_alone(tmp_path):
    write(tmp_path, {"a.regime": MESSY, "b.regime": 'regime "t"\nlet x = ('})
    outcome = command("fmt", "--json", "a.regime", "b.regime", "absent.regime", folder=tmp_path)
    assert (outcome.status, [error["code"] for error in outcome.json["errors"]]) == (2, ["syntax", "unreadable-file"])
    assert (tmp_path / "a.regime").read_text("utf-8") == MESSY


def test_a_folder_stands_for_its_regimes_once_each(tmp_path):
    write(tmp_path, {"a.regime": MESSY, "deep/b.regime": MESSY, ".hidden/c.regime": MESSY, "notes/d.txt": "x"})
    assert len(regime_engine.format_files(tmp_path, tmp_path / "a.regime").changed) == 2
    assert (tmp_path / ".hidden/c.regime").read_text("utf-8") == MESSY
    assert command("fmt", "notes", folder=tmp_path).status == 2
