from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("check")
@click.argument("regimes", nargs=-1, required=True, metavar="REGIME...")
@with_case
@printing
def command(regimes: tuple[str, ...], case: Case) -> Result:
    """Look for errors, trying each option and scenario."""
    from regime_engine import check

    return check(*(map(case.load, regimes) if any(case) else regimes))
