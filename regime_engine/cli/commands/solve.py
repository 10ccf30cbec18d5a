from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("solve")
@click.argument("regime")
@click.argument("goal", metavar="NAME=VALUE")
@click.option("--for", "unknown", required=True, metavar="NAME", help="The input, element or formula to move.")
@click.option("--between", metavar="LOW..HIGH", help="Look only here. Without it, the nearest answer is given.")
@with_case
@printing
def command(regime: str, goal: str, unknown: str, between: str | None, case: Case) -> Result:
    """Find the input that would give a result."""
    name, target = assignment(goal, "`regime solve`")
    low, dots, high = (between or "").partition("..")
    if between is not None and not dots:
        raise click.UsageError(f"--between takes LOW..HIGH, such as 0%..20%, but got `{between}`.")
    return case.load(regime).solve(name, target, for_=unknown, between=(low, high) if dots else None)
