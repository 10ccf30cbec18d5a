from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("impact")
@click.argument("regime")
@click.argument("name")
@with_case
@printing
def command(regime: str, name: str, case: Case) -> Result:
    """List every value and printed figure that depends on one value."""
    return case.load(regime).impact(name)
