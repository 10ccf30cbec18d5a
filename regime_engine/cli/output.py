"""Prints results and errors, as text or as JSON, and shows progress on a terminal."""

from __future__ import annotations

import errno
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

import click

from regime_engine import progress
from regime_engine.display import WIDTH, as_text
from regime_engine.errors import LimitError, Problem, RegimeError
from regime_engine.errors.program import Internal, UnwritableFile, Usage

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result


_MOST_PROBLEMS = 50


def coloured(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def show_problems(problems: Iterable[Problem]) -> None:
    found, colour = list(problems), coloured(sys.stderr)
    texts = [problem.drawn(colour) for problem in found[:_MOST_PROBLEMS]]
    texts += (
        [f"... and {len(found) - _MOST_PROBLEMS:,} more: --json lists them."] if len(found) > _MOST_PROBLEMS else []
    )
    if texts:
        click.echo("\n\n".join(texts), err=True, color=colour)


def show_json(data: dict[str, Any]) -> None:
    click.echo(json.dumps(data, indent=2 if sys.stdout.isatty() else None, allow_nan=False))


def show_result(result: Result, as_json: bool, text: str | None = None) -> None:
    """`text` stands in for the usual layout."""
    errors = getattr(result, "errors", ())
    show_problems([*errors, *result.findings, *result.warnings])
    if as_json:
        show_json(result.to_dict())
    elif text is not None:
        click.echo(text)
    else:
        width = max(80, shutil.get_terminal_size().columns - 1) if sys.stdout.isatty() else WIDTH
        colour = coloured(sys.stdout)
        click.echo(as_text(result.without_warnings(), width, colour), color=colour)


def show_failure(failure: Exception, as_json: bool) -> None:
    errors = _as_error(failure).errors
    with suppress(OSError):  # The failure may be that one of the streams cannot be written.
        show_problems(errors)
    if as_json:
        with suppress(OSError):
            show_json({"errors": [error.to_dict() for error in errors]})


def _as_error(failure: Exception) -> RegimeError:
    if isinstance(failure, RegimeError):
        return failure
    if isinstance(failure, click.ClickException):
        context = getattr(failure, "ctx", None)
        return Usage(failure.format_message(), hint=f"See `{context.command_path if context else 'regime'} --help`.")
    if isinstance(failure, MemoryError):
        return LimitError("This needs more memory than the computer has free: ask for fewer values at once.")
    if isinstance(failure, OSError) and failure.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        return UnwritableFile(f"The output cannot be written: {failure.strerror}.", hint="Check that there is room.")
    if os.environ.get("REGIME_DEBUG"):
        raise failure
    hint = "Please report it, with the regime and what this command prints when REGIME_DEBUG=1 is set."
    return Internal(f"The program has a fault of its own ({type(failure).__name__}: {failure}).", hint=hint)


_DELAY_SECONDS, _TICK_SECONDS, _BAR_WIDTH = 1.0, 0.2, 24


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    started, finished, status = time.monotonic(), threading.Event(), ["Working"]

    def update(what: str, done: int, total: int) -> None:
        filled = _BAR_WIDTH * done // max(total, 1)
        status[0] = f"[{'#' * filled}{'.' * (_BAR_WIDTH - filled)}] {done:,} of {total:,} {what}"

    def draw() -> None:
        width, wait = 0, _DELAY_SECONDS
        while not finished.wait(wait):
            line = f"{status[0]}, {time.monotonic() - started:.0f} s"
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width, wait = max(width, len(line)), _TICK_SECONDS
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)

    token, drawer = progress.listener.set(update), threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        finished.set()
        drawer.join()
        progress.listener.reset(token)
