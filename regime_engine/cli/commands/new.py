from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import printing

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("new")
@click.argument("file")
@click.option("--extends", metavar="REGIME", help="Start from this regime, and change only what differs.")
@printing
def command(file: str, extends: str | None) -> Result:
    """Write a commented starter that runs."""
    from regime_engine import new

    return new(file, extends)
