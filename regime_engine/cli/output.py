"""Prints results and errors, as text or as JSON."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TextIO

import click

from regime_engine.display.terminal import WIDTH, as_text
from regime_engine.errors import LimitError, Problem, RegimeError
from regime_engine.errors.program import Internal, Usage

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result

_MOST_DRAWN = 50


def coloured(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def show_problems(problems: Iterable[Problem]) -> None:
    found, colour = list(problems), coloured(sys.stderr)
    texts = [problem.drawn(colour) for problem in found[:_MOST_DRAWN]]
    texts += [f"... and {len(found) - _MOST_DRAWN:,} more: --json lists them."] if len(found) > _MOST_DRAWN else []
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
    show_problems(errors)
    if as_json:
        show_json({"errors": [error.to_dict() for error in errors]})


def _as_error(failure: Exception) -> RegimeError:
    if isinstance(failure, RegimeError):
        return failure
    if isinstance(failure, click.ClickException):
        context = getattr(failure, "ctx", None)
        return Usage(failure.format_message(), hint=f"See `{context.command_path if context else 'regime'} --help`.")
    if isinstance(failure, MemoryError):
        return LimitError("This needs more memory than the computer has free.", hint="Ask for fewer values at once.")
    if os.environ.get("REGIME_DEBUG"):
        raise failure
    hint = "Please report it, with the regime and what this command prints when REGIME_DEBUG=1 is set."
    return Internal(f"The program has a fault of its own ({type(failure).__name__}: {failure}).", hint=hint)
