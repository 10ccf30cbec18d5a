"""`list`, `show` and `run`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case, with_formats

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("list")
@printing
@with_formats()
def list_command() -> Result:
    """List the shipped regimes."""
    from regime_engine import catalogue

    return catalogue()


@click.command("show")
@click.argument("regime")
@with_case
@printing
@with_formats()
def show_command(regime: str, case: Case) -> Result:
    """Show a regime's inputs, options, outputs and scenarios."""
    return case.load(regime).show()


@click.command("run")
@click.argument("regime")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--plot", metavar="FILE", help="Save charts of the schedules and series as .png, .svg or .pdf.")
@with_case
@printing
@with_formats()
def run_command(regime: str, names: tuple[str, ...], plot: str | None, case: Case) -> Result:
    """Work out the named values, or every output and schedule."""
    return case.load(regime).run(*names, plot=plot)
