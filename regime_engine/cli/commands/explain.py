from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("explain")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--depth", type=click.IntRange(min=0), metavar="N", help="Go only so many levels down.")
@click.option("--through", metavar="NAME", help="Keep only the paths through this value.")
@click.option("--figure", metavar="ID", help="Explain this `expect`, in its own case.")
@click.option("--format", "form", type=click.Choice(["text", "markdown", "dot", "mermaid"]), default="text")
@with_case
@printing
def command(
    regime: str, name: str | None, depth: int | None, through: str | None, figure: str | None, form: str, case: Case
) -> Result | tuple[Result, str]:
    """Trace a value down to its cited inputs."""
    result = case.load(regime).explain(name, depth=depth, through=through, figure=figure)
    return result if form == "text" else (result, getattr(result, form)())
