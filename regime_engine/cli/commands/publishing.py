"""`report`, `serve`, `record` and `replay`."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import click

from regime_engine.cli.options import Case, assignment, printing, with_case

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


@click.command("report")
@click.argument("regime")
@click.option("--out", required=True, metavar="FILE.html", help="The file to write.")
@with_case
@printing
def report_command(regime: str, out: str, case: Case) -> Result:
    """Write one self-contained page for an auditor."""
    return case.load(regime).report(out)


_USUAL_PORT = 8732


@click.command("serve")
@click.argument("regime")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help=f"The port to listen on, or 0 for any. By default {_USUAL_PORT}, or any if that is taken.",
)
@with_case
@click.option("--json", "as_json", is_flag=True, help="Print the address as one JSON object.")
def serve_command(regime: str, port: int | None, as_json: bool, case: Case) -> int:
    """Show a live report that follows your inputs and edits."""
    from regime_engine.cli.output import show_json
    from regime_engine.errors.records import PortUnavailable
    from regime_engine.web.file_watcher import Start
    from regime_engine.web.server import open_server

    start = Start(regime, case.applied, _flags(case))
    try:
        server = open_server(start, _USUAL_PORT if port is None else port)
    except PortUnavailable:
        if port is not None:
            raise
        server = open_server(start, 0)
    with server, suppress(KeyboardInterrupt):
        if as_json:
            show_json({"url": server.url, "port": server.server_port})
        else:
            click.echo(f"Open {server.url} in a browser on this computer. Press Ctrl-C here to stop.")
        server.serve_forever(poll_interval=0.2)
    return 0


def _flags(case: Case) -> list[tuple[str, str]]:
    """A malformed flag is refused now, even if the regime is too broken for it to be applied yet."""
    flags = [("--scenario", case.scenario), *(("--inputs", file) for file in case.inputs), ("--at", case.at)]
    flags += [("--data", "=".join(assignment(text, "--data", "TABLE=FILE"))) for text in case.data]
    flags += [("--set", "=".join(assignment(text, "--set"))) for text in case.settings]
    flags += [("--let", text) for text in case.formulas]
    return [(flag, value) for flag, value in flags if value is not None]


@click.command("record")
@click.argument("regime")
@click.option("--out", required=True, metavar="FILE", help="The file to write.")
@with_case
@printing
def record_command(regime: str, out: str, case: Case) -> Result:
    """Save a run, with all that is needed to repeat it."""
    return case.load(regime).record(out)


@click.command("replay")
@click.argument("file")
@printing
def replay_command(file: str) -> Result:
    """Test whether a record still gives its results."""
    from regime_engine import replay

    return replay(file)
