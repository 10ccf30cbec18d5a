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


@click.command("import")
@click.argument("book")
@click.argument("cells", nargs=-1, metavar="[CELL]...")
@click.option("--out", required=True, metavar="FILE.regime", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the files of an earlier import.")
@printing
def import_command(book: str, cells: tuple[str, ...], out: str, force: bool) -> Result:
    """Turn a workbook, or what some cells of it need, into a regime, and reconcile the two."""
    from regime_engine import import_workbook

    return import_workbook(book, *cells, out=out, force=force)


@click.command("reconcile")
@click.argument("regime")
@click.argument("book")
@with_case
@printing
def reconcile_command(regime: str, book: str, case: Case) -> Result:
    """Hold each cell that a regime cites to the workbook's stored value."""
    from regime_engine import reconcile

    return reconcile(case.load(regime), book)
