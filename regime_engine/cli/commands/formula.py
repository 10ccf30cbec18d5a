from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result

Names = tuple[str, ...]


@click.command("formula")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--wrt", multiple=True, metavar="NAME", help="Differentiate. Repeat it for a higher or mixed derivative.")
@click.option("--keep", multiple=True, metavar="NAME", help="Leave this formula as a symbol. Repeatable.")
@click.option("--only", multiple=True, metavar="NAME", help="Keep this, and fill in the other inputs. Repeatable.")
@click.option("--format", "form", type=click.Choice(["text", "latex", "python"]), default="text")
@with_case
@printing
def command(
    regime: str, name: str | None, wrt: Names, keep: Names, only: Names, form: str, case: Case
) -> Result | tuple[Result, str]:
    """Write a value, or a derivative of it, in terms of the inputs."""
    result = case.load(regime).closed_form(name, wrt=wrt, keep=keep, only=only)
    return result if form == "text" else (result, getattr(result, form)())
