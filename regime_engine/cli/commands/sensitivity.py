"""Commands that differentiate and solve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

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
def sensitivity_command(
    regime: str, name: str | None, wrt: tuple[str, ...], rank: str, keep_rounding: bool, plot: str | None, case: Case
) -> Result:
    """Rank the inputs by their effect, with each slope as a formula."""
    return case.load(regime).sensitivity(name, wrt=wrt, rank=rank, keep_rounding=keep_rounding, plot=plot)


Names = tuple[str, ...]
_FORMS = ["text", "markdown", "latex", "csv", "mathml", "python"]


@click.command("formula")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--wrt", multiple=True, metavar="NAME", help="Differentiate. Repeat it for a higher or mixed derivative.")
@click.option(
    "--keep", multiple=True, metavar="NAME", help="Leave this formula, option or date as a symbol. Repeatable."
)
@click.option("--only", multiple=True, metavar="NAME", help="Keep this, and fill in the other inputs. Repeatable.")
@click.option("--digits", type=int, metavar="N", help="Round coefficients to so many significant digits.")
@click.option("--format", "form", type=click.Choice(_FORMS), default="text", help="Print in this form, ready to paste.")
@with_case
@printing
def formula_command(
    regime: str, name: str | None, wrt: Names, keep: Names, only: Names, digits: int | None, form: str, case: Case
) -> Result | tuple[Result, str]:
    """Write a value, or a derivative of it, in terms of the inputs."""
    result = case.load(regime).closed_form(name, wrt=wrt, keep=keep, only=only, digits=digits)
    return (
        result if form == "text" else (result, result.latex_with_key() if form == "latex" else getattr(result, form)())
    )


@click.command("solve")
@click.argument("regime")
@click.argument("goal", metavar="NAME=VALUE")
@click.option("--for", "unknown", required=True, metavar="NAME", help="The input, element or formula to move.")
@click.option("--between", metavar="LOW..HIGH", help="Look only here. Without it, the nearest answer is given.")
@with_case
@printing
def solve_command(regime: str, goal: str, unknown: str, between: str | None, case: Case) -> Result:
    """Find the input that would give a result."""
    name, target = assignment(goal, "`regime solve`")
    low, dots, high = (between or "").partition("..")
    if between is not None and not dots:
        raise click.UsageError(f"--between takes LOW..HIGH, such as 0%..20%, but got `{between}`.")
    return case.load(regime).solve(name, target, for_=unknown, between=(low, high) if dots else None)
