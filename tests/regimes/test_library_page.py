import runpy
from pathlib import Path

GENERATOR = runpy.run_path(str(Path(__file__).resolve().parents[2] / "tools" / "library_page.py"))


def test_the_page_is_current():
    assert GENERATOR["PAGE"].read_text(encoding="utf-8") == GENERATOR["page"](), "run python tools/library_page.py"


def test_every_function_is_described_and_cited():
    functions = [function for topic in GENERATOR["topics"]() for function in GENERATOR["functions"](topic)]
    assert functions
    assert [each.name.name for each in functions if not (each.description and each.citations)] == []
