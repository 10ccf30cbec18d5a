"""Commands that differentiate and solve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from regime_engine.cli.options import Case, assignment, printing, with_case, with_formats

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


Names = tuple[str, ...]
_FORMS = ["text", "markdown", "latex", "csv", "mathml", "python"]
_digits = click.option("--digits", type=int, metavar="N", help="Round coefficients to so many significant digits.")


@click.command("sensitivity")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--wrt", multiple=True, metavar="NAME", help='A value to move, or an arm as "NAME at DATE". Repeatable.')
@click.option("--group", is_flag=True, help="Move each series or table column as a whole, in proportion.")
@click.option("--order", type=int, default=1, metavar="1|2", help="With 2, rank the cross effects too.")
@click.option("--shock", multiple=True, metavar="[NAME=]AMOUNT", help="Show the effect of a move, as 10bp. Repeatable.")
@click.option("--rank", type=click.Choice(["elasticity", "variance"]), default="elasticity", help="What to sort by.")
@click.option("--keep-rounding", is_flag=True, help="Do not look through `round`.")
@click.option("--plot", metavar="FILE", help="Save a tornado plot as .png, .svg or .pdf.")
@_digits
@with_case
@printing
@with_formats()
def sensitivity_command(regime: str, name: str | None, case: Case, **flags: Any) -> Result:
    """Rank the inputs by their effect, with each slope as a formula."""
    return case.load(regime).sensitivity(name, **flags)


@click.command("formula")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--wrt", multiple=True, metavar="NAME", help="Differentiate. Repeat it for a higher or mixed derivative.")
@click.option("--keep", multiple=True, metavar="NAME", help="Leave a formula, option or date as a symbol. Repeatable.")
@click.option("--only", multiple=True, metavar="NAME", help="Keep this, and fill in the other inputs. Repeatable.")
@click.option("--named", is_flag=True, help="Write the slope in the regime's own names, as a chain of steps.")
@_digits
@click.option("--format", "form", type=click.Choice(_FORMS), default="text", help="Print in this form, ready to paste.")
@with_case
@printing
def formula_command(
    regime: str, name: str | None, keep: Names, only: Names, named: bool, form: str, case: Case, **flags: Any
) -> Result | tuple[Result, str]:
    """Write a value, or a derivative of it, in terms of the inputs."""
    if named and (keep or only):
        raise click.UsageError("--named keeps every name, so it takes neither --keep nor --only.")
    model = case.load(regime)
    result = model.named_slope(name, **flags) if named else model.closed_form(name, keep=keep, only=only, **flags)
    return result if form == "text" else (result, getattr(result, "latex_with_key" if form == "latex" else form)())


@click.command("paths")
@click.argument("regime")
@click.argument("source", metavar="INPUT")
@click.argument("name", required=False)
@_digits
@with_case
@printing
@with_formats("dot")
def paths_command(regime: str, source: str, name: str | None, digits: int | None, case: Case) -> Result:
    """Split a slope among its routes through the named values."""
    return case.load(regime).paths(source, name, digits=digits)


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
