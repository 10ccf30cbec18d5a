from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import printing

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("list")
@printing
def command() -> Result:
    """List the shipped regimes."""
    from regime_engine import catalogue

    return catalogue()
