"""Commands that write and read Excel models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("export")
@click.argument("regime")
@click.option("--out", required=True, metavar="FILE.xlsx", help="The file to write.")
@with_case
@printing
def export_command(regime: str, out: str, case: Case) -> Result:
    """Write a workbook with live formulas."""
    return case.load(regime).export(out)
