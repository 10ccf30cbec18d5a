from __future__ import annotations

from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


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
def command(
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
    from regime_engine.batch.cluster import cluster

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
