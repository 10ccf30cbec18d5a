"""`sweep`, `simulate` and `diff`."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case, with_formats

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


def _variations(texts: tuple[str, ...]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for text in texts:
        name, values = assignment(text, "--vary", "NAME=a,b,c") if "=" in text else (text.strip(), None)
        if name in found:
            raise click.UsageError(f"`{name}` is varied twice. Give all of its values in one --vary.")
        found[name] = values
    return found


@click.command("sweep")
@click.argument("regime")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME[=VALUES]",
    help="Try a,b,c or LOW..HIGH:STEP, or each choice of an option. Repeatable: the last moves fastest.",
)
@click.option("--cases", metavar="FILE", help="A table with inputs' names on top, and a case in each row.")
@click.option("--out", metavar="FILE", help="Save the table as .csv, .xlsx or .md.")
@click.option("--plot", metavar="FILE", help="Save lines, or a heat map of two inputs, as .png, .svg or .pdf.")
@with_case
@printing
def sweep_command(
    regime: str,
    names: tuple[str, ...],
    vary: tuple[str, ...],
    cases: str | None,
    out: str | None,
    plot: str | None,
    case: Case,
) -> Result:
    """Work out a grid or a file of cases, one in each row."""
    return case.load(regime).sweep(names, _variations(vary), cases=cases, out=out, plot=plot)


def _count(text: str | int) -> int:
    """A whole number, which may be written as 1e6 or 1_000_000."""
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise click.BadParameter(f"`{text}` is not a whole number. Write a million as 1000000 or 1e6.")


@click.command("simulate")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--draws", type=_count, default=100_000, metavar="N", help="How many. The default is 100000.")
@click.option("--seed", type=int, default=0, metavar="N", help="The same seed gives the same answer. The default is 0.")
@click.option("--percentile", "percentiles", multiple=True, metavar="P", help="From 0 to 100. Repeatable.")
@click.option("--keep-rounding", is_flag=True, help="Do not look through `round`.")
@click.option("--workers", type=int, metavar="N", help="Threads to use. The default is one for each processor.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
@click.option("--plot", metavar="FILE", help="Save a histogram as .png, .svg or .pdf.")
@with_case
@printing
def simulate_command(
    regime: str,
    name: str | None,
    draws: int,
    seed: int,
    percentiles: tuple[str, ...],
    keep_rounding: bool,
    workers: int | None,
    scheduler: str | None,
    plot: str | None,
    case: Case,
) -> Result:
    """Monte Carlo over the uncertain inputs."""
    from regime_engine.vectorized.executors import cluster

    loaded = case.load(regime)
    with nullcontext() if scheduler is None else cluster(scheduler) as executor:
        return loaded.simulate(
            name,
            draws,
            seed,
            executor,
            percentiles=percentiles,
            keep_rounding=keep_rounding,
            workers=workers,
            plot=plot,
        )


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="[B]", required=False)
@click.option(
    "--output",
    "names",
    multiple=True,
    metavar="NAME",
    help="A number or a series to compare. Repeatable. By default, the first output of A.",
)
@click.option("--all", "every", is_flag=True, help="Compare every output.")
@click.option("--by", type=click.Choice(["row", "cell"]), help="Split a changed table into its rows or its cells.")
@click.option("--to-set", multiple=True, metavar="NAME=VALUE", help="Change an input on the second side. Repeatable.")
@click.option("--to-at", metavar="DATE", help="The date of the second side.")
@click.option("--to-scenario", metavar="NAME", help="The scenario of the second side.")
@click.option("--to-data", multiple=True, metavar="TABLE=FILE", help="Another file for a table on the second side.")
@click.option("--to-inputs", multiple=True, metavar="FILE", help="Names and values for the second side.")
@click.option("--plot", metavar="FILE", help="Save a waterfall plot as .png, .svg or .pdf.")
@with_case
@printing
@with_formats()
def diff_command(
    first: str,
    second: str | None,
    names: tuple[str, ...],
    every: bool,
    by: str | None,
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
    if every and names:
        raise click.UsageError("Give either --all or --output.")
    if plot and (every or len(names) > 1):
        raise click.UsageError("A plot shows one value. Name it with --output.")
    before = case.load(first)
    after = (before if second is None else case.load(second)).changed(
        scenario=to_scenario,
        data=dict(assignment(text, "--to-data", "TABLE=FILE") for text in to_data),
        inputs=to_inputs,
        settings=[*([] if to_at is None else [("as_at", to_at)]), *(assignment(text, "--to-set") for text in to_set)],
    )
    if every or len(names) > 1:
        return before.diff_all(after, names, by=by)
    return before.diff(after, *names, by=by, plot=plot)
