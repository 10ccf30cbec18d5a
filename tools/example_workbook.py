"""Writes docs/price_cap.xlsx, the made-up model of the README and the guide. LibreOffice works out its results."""

import subprocess
import tempfile
from pathlib import Path

import xlsxwriter

YEARS = "BCDEF"
INPUTS = [
    ("Cost of capital", "0.0%", [0.06]),
    ("Opening asset base", "#,##0", [1000]),
    ("Asset life", "0", [40]),
    ("Tax rate", "0%", [0.28]),
    None,
    ("Year", "0", range(2026, 2031)),
    ("Capital expenditure", "#,##0", [60, 80, 70, 50, 50]),
    ("Operating expenditure", "#,##0", [40, 41, 42, 43, 44]),
]
# `{c}` is the column, and `{p}` the one before. Of two formulas, the first is for the first year.
REVENUE = [
    ("Year", "0", ["=Inputs!{c}6"]),
    ("Opening value", "#,##0.0", ["=Inputs!B2", "={p}4"]),
    ("Depreciation", "#,##0.0", ["={c}2/Inputs!$B$3"]),
    ("Closing value", "#,##0.0", ["={c}2+Inputs!{c}7-{c}3"]),
    ("Return on capital", "#,##0.0", ["={c}2*Inputs!$B$1"]),
    ("Tax allowance", "#,##0.0", ["={c}5*Inputs!$B$4/(1-Inputs!$B$4)"]),
    ("Allowed revenue", "#,##0.0", ["={c}5+{c}3+Inputs!{c}8+{c}6"]),
]
SUMMARY = [("Total revenue", "#,##0.0", ["=SUM(Revenue!B7:F7)"])]


def write(path: Path) -> None:
    copied = [
        (label, code, [texts[min(n, len(texts) - 1)].format(c=c, p=chr(ord(c) - 1)) for n, c in enumerate(YEARS)])
        for label, code, texts in REVENUE
    ]
    with xlsxwriter.Workbook(path) as book:
        for title, rows in (("Inputs", INPUTS), ("Revenue", copied), ("Summary", SUMMARY)):
            sheet = book.add_worksheet(title)
            sheet.set_column(0, 0, 24)
            for row, (label, code, cells) in ((row, line) for row, line in enumerate(rows) if line):
                sheet.write(row, 0, label)
                for column, content in enumerate(cells, 1):
                    unsaved = [""] * isinstance(content, str)  # So that LibreOffice has to work it out.
                    sheet.write(row, column, content, book.add_format({"num_format": code}), *unsaved)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(draft := Path(folder, "price_cap.xlsx"))
        profile, docs = f"-env:UserInstallation={Path(folder, 'profile').as_uri()}", Path(__file__).parents[1] / "docs"
        subprocess.run(["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", docs, draft], check=True)
