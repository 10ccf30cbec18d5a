from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("show")
@click.argument("regime")
@with_case
@printing
def command(regime: str, case: Case) -> Result:
    """Show a regime's inputs, options, outputs and scenarios."""
    return case.load(regime).show()
