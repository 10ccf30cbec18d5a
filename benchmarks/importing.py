"""Importing and reconciling a published model, and running the import, beside LibreOffice's recalculation of it."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import openpyxl

from benchmarks.comparisons import REGIME, Bench, Row, _agree, _slower

BOOK = Path(__file__).resolve().parents[2] / "shared" / "workbooks" / "ofgem_tariff_cap.xlsx"
HEADLINE = "1b Historical level tables", "BH40"
MOST_MEGABYTES = 1000


def importing(bench: Bench) -> Iterator[Row]:
    job, program = "Import and reconcile 65,000 formulas", shutil.which("soffice") or shutil.which("libreoffice")
    if not (program and BOOK.exists()):
        yield Row(job, "", "LibreOffice", "", "not measured: it needs LibreOffice and Ofgem's tariff cap model")
        return
    openpyxl.load_workbook(BOOK).save(bench.folder / "unsaved.xlsx")  # Without results, so that it is recalculated.
    profile = f"-env:UserInstallation={(bench.folder / 'profile').resolve().as_uri()}"
    ours, run, theirs = bench.quickest(
        (*REGIME, "import", BOOK, "--out", "cap.regime", "--force", "--json"),
        (*REGIME, "run", "cap.regime", "!".join(HEADLINE), "--json"),
        (program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "recalculated", "unsaved.xlsx"),
    )
    counts, (value,) = json.loads(ours.output), json.loads(run.output)["values"].values()
    again = openpyxl.load_workbook(bench.folder / "recalculated" / "unsaved.xlsx", read_only=True, data_only=True)
    _agree([counts["reconciled"], value["value"]], [counts["formulas"], again[HEADLINE[0]][HEADLINE[1]].value], 1e-9)
    yield _slower(job, ours.seconds, "LibreOffice", theirs.seconds, 3)
    yield _slower("Run that import", run.seconds, "LibreOffice", theirs.seconds, 1)
    if size := ours.megabytes:
        yield Row(job, f"{size:.0f} MB", "", "", "", f"at most {MOST_MEGABYTES} MB", size <= MOST_MEGABYTES)
