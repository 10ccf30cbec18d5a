"""Commands that trace and test figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, wildcards, with_case, with_formats

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("explain")
@click.argument("regime")
@click.argument("name", required=False)
@click.option("--depth", type=click.IntRange(min=0), metavar="N", help="Go only so many levels down.")
@click.option("--through", metavar="NAME", help="Keep only the paths through this value.")
@click.option("--figure", metavar="ID", help="Explain this `expect`, in its own case.")
@click.option("--full", is_flag=True, help="Give every value a row, however many there are.")
@with_case
@printing
@with_formats("dot", "mermaid")
def explain_command(
    regime: str, name: str | None, depth: int | None, through: str | None, figure: str | None, full: bool, case: Case
) -> Result:
    """Trace a value down to its cited inputs."""
    return case.load(regime).explain(name, depth=depth, through=through, figure=figure, full=full)


@click.command("audit")
@click.argument("regime")
@click.argument("cells", nargs=-1, metavar="[CELL]...")
@with_case
@printing
@with_formats()
def audit_command(regime: str, cells: tuple[str, ...], case: Case) -> Result:
    """Show what each output takes on trust, or find a workbook's slips.

    A workbook's flags are ranked by their effect on each CELL, or else on the results that no formula reads.
    """
    from regime_engine.api.files import audit_workbook, is_workbook

    if not is_workbook(regime):
        if cells:
            raise click.UsageError(f"`{cells[0]}` is not needed: only a workbook's audit takes cells.")
        return case.load(regime).audit()
    if any(case):
        raise click.UsageError("A workbook is audited as it is saved. Make the change in the workbook.")
    return audit_workbook(regime, *cells)


@click.command("impact")
@click.argument("regime")
@click.argument("name")
@with_case
@printing
@with_formats()
def impact_command(regime: str, name: str, case: Case) -> Result:
    """List every value and printed figure that depends on one value."""
    return case.load(regime).impact(name)


@click.command("verify")
@click.argument("regimes", nargs=-1, metavar="REGIME...", callback=wildcards)
@click.option("--all", "every", is_flag=True, help="Verify every shipped regime.")
@click.option("--figure", "figures", multiple=True, metavar="NAME=FIGURE", help="Test this figure instead. Repeatable.")
@with_case
@printing
def verify_command(regimes: tuple[str, ...], every: bool, figures: tuple[str, ...], case: Case) -> Result:
    """Test the printed figures, identities and guards."""
    from regime_engine import catalogue, verify

    names = [*regimes, *(catalogue().regimes if every else ())]
    if not names or (figures and len(names) > 1):
        raise click.UsageError("Name one regime for --figure." if names else "Name a regime, or pass --all.")
    if len(names) > 1:
        return verify(*map(case.load, names))
    return case.load(names[0]).verify(dict(assignment(figure, "--figure", "NAME=FIGURE") for figure in figures))
