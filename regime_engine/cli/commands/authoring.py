"""`new`, `check`, `fmt` and `lsp`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, printing, wildcards, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("new")
@click.argument("file")
@click.option("--extends", metavar="REGIME", help="Start from this regime, and change only what differs.")
@printing
def new_command(file: str, extends: str | None) -> Result:
    """Write a commented starter that runs."""
    from regime_engine import new

    return new(file, extends)


@click.command("check")
@click.argument("regimes", nargs=-1, required=True, metavar="REGIME...", callback=wildcards)
@with_case
@printing
def check_command(regimes: tuple[str, ...], case: Case) -> Result:
    """Look for errors, trying each option and scenario."""
    from regime_engine import check

    return check(*(map(case.load, regimes) if any(case) else regimes))


@click.command("fmt")
@click.argument("files", nargs=-1, required=True, metavar="FILE...", callback=wildcards)
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file needs formatting.")
@printing
def fmt_command(files: tuple[str, ...], check: bool) -> Result:
    """Lay regime files out in the one way, keeping their comments.

    A folder stands for every regime under it.
    """
    from regime_engine import format_files

    return format_files(*files, check=check)


@click.command("lsp")
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False, help="Some editors always pass this.")
def lsp_command() -> int:
    """Serve an editor with errors, values and navigation, on standard input and output."""
    from regime_engine.lsp.server import server

    server.start_io()
    return 0 if server.was_shut_down else 1  # As the protocol asks.
