"""Finds the subcommand, and turns whatever goes wrong into a message and an exit status."""

from __future__ import annotations

import atexit
import gc
import io
import mmap
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from regime_engine import __version__
from regime_engine.cli.commands import COMMANDS

SECTIONS = {
    "Work out": ("list", "show", "run"),
    "Audit": ("explain", "verify", "impact", "audit", "diff", "report", "serve", "export", "record", "replay"),
    "Analyse": ("sensitivity", "formula", "paths", "bounds", "prove", "solve", "sweep", "simulate"),
    "Workbooks": ("import", "reconcile"),
    "Write": ("new", "check", "fmt", "lsp"),
}
WRONG_INPUT, INTERRUPTED = 2, 130
_SPARE_BYTES, _PROBE_SECONDS = 16_000_000, 0.005


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in SECTIONS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return COMMANDS.get(cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.list_commands(ctx) and not args[0].startswith("-"):
            from regime_engine.errors import did_you_mean

            ctx.fail(f"There is no command `{args[0]}`. {did_you_mean(args[0], self.list_commands(ctx)) or ''}".strip())
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            rows = [(name.ljust(11), COMMANDS[name].get_short_help_str(90)) for name in names]
            with formatter.section(title):
                formatter.write_dl(rows)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="regime")
def regime() -> None:
    """Run, audit and differentiate regulatory determinations.

    Start with `regime list`, then `regime run nz.edb_cpp_2011`. The exit status is 0 if all is well, 1 for a
    finding and 2 for wrong input.
    """


def invoke(args: Sequence[str]) -> int:
    """Run one command line, and give its exit status."""
    try:
        return regime.main(list(args), "regime", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return WRONG_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("Stopped.", err=True)
        return INTERRUPTED
    except Exception as error:
        # A traceback holds every frame's data, which must be freed before there is room to print.
        failure = MemoryError() if isinstance(error, MemoryError) else error
    if isinstance(failure, MemoryError):
        gc.collect()
    from regime_engine.cli.output import show_failure

    show_failure(failure, "--json" in args)
    return WRONG_INPUT


def _watch_memory() -> None:
    """Under a memory limit, raise MemoryError a little early: GMP aborts the process if it cannot allocate."""
    if sys.platform == "win32":
        return
    import resource

    def probe(*_: object) -> None:
        try:
            mmap.mmap(-1, _SPARE_BYTES, mmap.MAP_PRIVATE).close()
        except OSError:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise MemoryError from None

    if {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)} != {resource.RLIM_INFINITY}:
        signal.signal(signal.SIGVTALRM, probe)
        signal.setitimer(signal.ITIMER_VIRTUAL, _PROBE_SECONDS, _PROBE_SECONDS)
        atexit.register(signal.setitimer, signal.ITIMER_VIRTUAL, 0)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A redirected stream on Windows would be in the local code page.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")
    # A graph is many small objects that all stay alive, which the default collector would walk again and again.
    gc.set_threshold(200_000, 50, 1_000)
    if sys.argv[1:2] in (["run"], ["--help"], ["fmt"]):  # These leave next to no garbage.
        gc.disable()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _watch_memory()
    status = invoke(sys.argv[1:])
    for stream in (stream for stream in (sys.stdout, sys.stderr) if stream and not stream.closed):
        try:
            stream.flush()
        except OSError:  # It has been reported. Python would try again as it exits, and change the status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()
    sys.exit(status)
