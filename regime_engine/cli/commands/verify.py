from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("verify")
@click.argument("regimes", nargs=-1, metavar="REGIME...")
@click.option("--all", "every", is_flag=True, help="Verify every shipped regime.")
@click.option("--figure", "figures", multiple=True, metavar="NAME=FIGURE", help="Test this figure instead. Repeatable.")
@with_case
@printing
def command(regimes: tuple[str, ...], every: bool, figures: tuple[str, ...], case: Case) -> Result:
    """Test the printed figures, identities and guards."""
    from regime_engine import catalogue, verify

    names = [*regimes, *(catalogue().regimes if every else ())]
    if not names or (figures and len(names) > 1):
        raise click.UsageError("Name one regime for --figure." if names else "Name a regime, or pass --all.")
    if len(names) > 1:
        return verify(*map(case.load, names))
    return case.load(names[0]).verify(dict(assignment(figure, "--figure", "NAME=FIGURE") for figure in figures))
