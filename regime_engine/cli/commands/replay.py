from __future__ import annotations

from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import printing

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("replay")
@click.argument("file")
@printing
def command(file: str) -> Result:
    """Test whether a record still gives its results."""
    from regime_engine import replay

    return replay(file)
