from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("sensitivity")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--wrt", multiple=True, metavar="NAME", help="An input, formula, series or table to move. Repeatable.")
@click.option("--rank", type=click.Choice(["elasticity", "variance"]), default="elasticity", help="What to sort by.")
@click.option("--keep-rounding", is_flag=True, help="Do not look through `round`.")
@click.option("--plot", metavar="FILE", help="Save a tornado plot as .png, .svg or .pdf.")
@with_case
@printing
def command(
    regime: str, name: str | None, wrt: tuple[str, ...], rank: str, keep_rounding: bool, plot: str | None, case: Case
) -> Result:
    """Rank the inputs by their effect, with each slope as a formula."""
    return case.load(regime).sensitivity(name, wrt=wrt, rank=rank, keep_rounding=keep_rounding, plot=plot)
