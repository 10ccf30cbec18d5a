from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


def _variations(texts: tuple[str, ...]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for text in texts:
        name, values = assignment(text, "--vary", "NAME=a,b,c") if "=" in text else (text.strip(), None)
        if name in found:
            raise click.UsageError(f"`{name}` is varied twice. Give all of its values in one --vary.")
        found[name] = values
    return found


@click.command("sweep")
@click.argument("regime")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME[=VALUES]",
    help="Try a,b,c or LOW..HIGH:STEP, or each choice of an option. Repeatable: the last moves fastest.",
)
@click.option("--cases", metavar="FILE", help="A table with inputs' names on top, and a case in each row.")
@click.option("--out", metavar="FILE", help="Save the table as .csv, .xlsx or .md.")
@click.option("--plot", metavar="FILE", help="Save lines, or a heat map of two inputs, as .png, .svg or .pdf.")
@with_case
@printing
def command(
    regime: str,
    names: tuple[str, ...],
    vary: tuple[str, ...],
    cases: str | None,
    out: str | None,
    plot: str | None,
    case: Case,
) -> Result:
    """Work out a grid or a file of cases, one in each row."""
    return case.load(regime).sweep(names, _variations(vary), cases=cases, out=out, plot=plot)
