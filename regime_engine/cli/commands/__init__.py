"""The subcommands. Each makes one call to the Python API, and imports it only when it runs."""

import click

from regime_engine.cli.commands import (
    auditing,
    authoring,
    evaluation,
    many_cases,
    proving,
    publishing,
    sensitivity,
    workbooks,
)

COMMANDS = {
    str(found.name): found
    for module in (auditing, authoring, evaluation, many_cases, proving, publishing, sensitivity, workbooks)
    for found in vars(module).values()
    if isinstance(found, click.Command)
}
