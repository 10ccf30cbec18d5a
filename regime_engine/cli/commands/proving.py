"""Commands that answer for whole ranges of the inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case, with_formats

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result

_over = click.option(
    "--over",
    multiple=True,
    metavar="NAME[=LOW..HIGH]",
    help="Let an input move. A bare name takes its choices, its bounds or two standard errors. Repeatable.",
)


@click.command("prove", context_settings={"ignore_unknown_options": True})  # A claim may start with a minus sign.
@click.argument("regime")
@click.argument("claim")
@_over
@with_case
@printing
def prove_command(regime: str, claim: str, over: tuple[str, ...], case: Case) -> Result:
    """Prove a claim for all inputs, or find where it fails."""
    return case.load(regime).prove(claim, over=over)


@click.command("bounds")
@click.argument("regime")
@click.argument("name", required=False)
@_over
@click.option("--plot", metavar="FILE", help="Save a plot of the ranges as .png, .svg or .pdf.")
@with_case
@printing
@with_formats()
def bounds_command(regime: str, name: str | None, over: tuple[str, ...], plot: str | None, case: Case) -> Result:
    """Find the least and greatest value over ranges of the inputs."""
    return case.load(regime).bounds(name, over=over, plot=plot)
