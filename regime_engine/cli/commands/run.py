from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("run")
@click.argument("regime")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@with_case
@printing
def command(regime: str, names: tuple[str, ...], case: Case) -> Result:
    """Work out the named values, or every output."""
    return case.load(regime).run(*names)
