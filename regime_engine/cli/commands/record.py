from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("record")
@click.argument("regime")
@click.option("--out", required=True, metavar="FILE", help="The file to write.")
@with_case
@printing
def command(regime: str, out: str, case: Case) -> Result:
    """Save a run, with all that is needed to repeat it."""
    return case.load(regime).record(out)
