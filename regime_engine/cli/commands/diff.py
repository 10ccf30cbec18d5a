from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="[B]", required=False)
@click.option("--output", "name", metavar="NAME", help="The value to compare. By default, the first output of A.")
@click.option("--to-set", multiple=True, metavar="NAME=VALUE", help="Change an input on the second side. Repeatable.")
@click.option("--to-at", metavar="DATE", help="The date of the second side.")
@click.option("--to-scenario", metavar="NAME", help="The scenario of the second side.")
@click.option("--to-data", multiple=True, metavar="TABLE=FILE", help="Another file for a table on the second side.")
@click.option("--to-inputs", multiple=True, metavar="FILE", help="Names and values for the second side.")
@click.option("--plot", metavar="FILE", help="Save a waterfall plot as .png, .svg or .pdf.")
@with_case
@printing
def command(
    first: str,
    second: str | None,
    name: str | None,
    to_set: tuple[str, ...],
    to_at: str | None,
    to_scenario: str | None,
    to_data: tuple[str, ...],
    to_inputs: tuple[str, ...],
    plot: str | None,
    case: Case,
) -> Result:
    """Split the change between two regimes or cases among its causes.

    The usual case flags apply to both sides, and the --to flags to the second alone.
    """
    before = case.load(first)
    after = (before if second is None else case.load(second)).changed(
        scenario=to_scenario,
        data=dict(assignment(text, "--to-data", "TABLE=FILE") for text in to_data),
        inputs=to_inputs,
        settings=[*([] if to_at is None else [("as_at", to_at)]), *(assignment(text, "--to-set") for text in to_set)],
    )
    return before.diff(after, name, plot=plot)
