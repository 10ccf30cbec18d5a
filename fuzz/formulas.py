"""Fuzz a spreadsheet formula's way in: `python fuzz/formulas.py -max_total_time=120`, with the `fuzz` extra installed.

Any text must parse or be unreadable, and its workbook must then give a regime that loads and can be worked out.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["regime_engine.excel", "regime_engine.functions.sheet"]):
    from regime_engine.functions import sheet  # noqa: F401

    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.excel.importing.test_formulas import FORMULAS, worked_out


def main() -> None:
    work = Path(tempfile.mkdtemp(prefix="regime-fuzz-"))
    (corpus := work / "corpus").mkdir()
    for number, formula in enumerate(FORMULAS):
        (corpus / str(number)).write_text(formula, "utf-8")
    options = [f"-artifact_prefix={work}/", "-max_len=120", "-timeout=20"]
    atheris.Setup(
        [sys.argv[0], *options, *sys.argv[1:], str(corpus)], lambda x: worked_out(x.decode("utf-8", "replace"))
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
