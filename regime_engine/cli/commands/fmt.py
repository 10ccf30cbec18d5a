from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import printing

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("fmt")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file needs formatting.")
@printing
def command(files: tuple[str, ...], check: bool) -> Result:
    """Lay regime files out in the one way, keeping their comments.

    A folder stands for every regime under it.
    """
    from regime_engine import format_files

    return format_files(*files, check=check)
