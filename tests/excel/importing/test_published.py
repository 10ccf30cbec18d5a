"""Published workbooks, with the figures that they store and the what-ifs on which two other engines agree."""

import re
import tomllib

import pytest

import regime_engine
from tests.conftest import SHARED

MANIFEST = SHARED / "workbooks" / "manifest.toml"
BOOKS = tomllib.loads(MANIFEST.read_text("utf-8"))["book"] if MANIFEST.exists() else [{"name": "absent"}]
OUTSIDE = re.compile("the clock|a random number|the file's own name|another workbook|calls DUMMYFUNCTION")


@pytest.mark.parametrize("book", BOOKS, ids=lambda book: book["name"])
def test_it_reconciles_and_stays_live(shared, book, tmp_path):
    result = regime_engine.import_workbook(shared / "workbooks" / book["name"], out=tmp_path / "m.regime")
    assert (result.formulas, result.differing) == (book["formulas"], ())
    assert [found for found in result.frozen if not OUTSIDE.search(found.cause)] == []
    text = "\n".join(file.read_text("utf-8") for file in tmp_path.rglob("*.regime"))
    assert len(re.findall(r"(?m)^(?:let|output) ", text)) <= 1.25 * book["blocks"] + 20
    model = regime_engine.load(tmp_path / "m.regime")
    headlines = model.run(*book["headline"]).to_dict()
    assert {cell: found["value"] for cell, found in headlines["values"].items()} == pytest.approx(
        book["headline"], rel=1e-9
    )
    assert headlines["warnings"] == []
    for trial in book["what_if"]:
        moved = model.set({trial["set"]: trial["to"]}).value(trial["cell"])
        assert float(moved) == pytest.approx(trial["gives"], rel=1e-9)
