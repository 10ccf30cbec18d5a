"""Write the manual's pages of built-in functions and of errors. Run it as `python tools/reference_pages.py`."""

import pkgutil
from importlib import import_module
from pathlib import Path

from regime_engine import errors
from regime_engine.errors import Problem
from regime_engine.functions import BUILTINS
from regime_engine.functions.sheet import FUNCTIONS as FUNCTIONS_OF_SHEET

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by tools/reference_pages.py. Edit the docstrings in the code, and run it again. -->"

FUNCTIONS = """\
# Built-in functions

Arguments go in order or by name. A regime's own `fn` of the same name hides a built-in. Finance formulas are in
[the library](library.md).

- A function of two series pairs their elements by key, so both must have the same keys.
- Only `sum`, `count`, `any` and `all` have a value for an empty series.
- A missing cell is never skipped, except by `between`. Leave such cells out with `where present(…)`.
- `between` needs its first and last values to lie within a week of the period's ends, or within the series' usual
  spacing if that is longer."""

SHEET = """\
## The sheet library

These keep [a spreadsheet's rules](spreadsheets.md#the-spreadsheets-rules) for blanks, text and errors.

| Function | Gives |
|---|---|"""

ERRORS = """\
# Errors and warnings

A message gives the place, a code in brackets, the cause and a way out. An error ends the command with exit status 2.
A warning leaves the status alone, and a finding makes it 1. Scripts should test the code, which is `code` in
`--json`, and not the wording. In Python each error is a subclass of `regime_engine.RegimeError`.

```regime title="slip.regime" faulty
regime "A slip"
param risk_free: percent = 4.04
```

```console
$ regime check slip.regime
slip.regime:2:28: error[bare-rate]: `risk_free` is a rate, so a bare 4.04 would mean 404%.
  2 | param risk_free: percent = 4.04
    |                            ^^^^
  help: Write `4.04%`.
slip.regime: 1 error, no warnings.
```"""


def _cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def problems() -> list[type[Problem]]:
    """Every class that has a code of its own and that a user can meet."""
    modules = [import_module(f"{errors.__name__}.{found.name}") for found in pkgutil.iter_modules(errors.__path__)]
    classes = (found for module in modules for found in vars(module).values() if isinstance(found, type))
    coded = {found for found in classes if issubclass(found, Problem) and "code" in vars(found)}
    return sorted(
        (found for found in coded - {Problem} if not hasattr(found, "internal")), key=lambda found: found.code
    )


def pages() -> dict[Path, str]:
    functions = [f"| `{BUILTINS[name].signature}` | {_cell(BUILTINS[name].help)} |" for name in sorted(BUILTINS)]
    sheet = [f"| `{found.signature}` | {_cell(found.help)} |" for _, found in sorted(FUNCTIONS_OF_SHEET.items())]
    codes = [f"| `{found.code}` | {found.severity} | {_cell(found.__doc__)} |" for found in problems()]
    return {
        DOCS / "functions.md": "\n".join(
            [NOTICE, "", FUNCTIONS, "", "| Function | Gives |", "|---|---|", *functions, "", SHEET, *sheet, ""]
        ),
        DOCS / "errors.md": "\n".join(
            [NOTICE, "", ERRORS, "", "| Code | Kind | Meaning |", "|---|---|---|", *codes, ""]
        ),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
