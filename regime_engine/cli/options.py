"""What the subcommands share: the flags that choose a case, and printing what a subcommand returns."""

from __future__ import annotations

import functools
import glob
import os
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

if TYPE_CHECKING:
    from regime_engine.analysis.results import Result
    from regime_engine.api.regime import Regime

_ASSIGNMENT = re.compile(r'((?:"(?:[^"\\]|\\.)*"|[^="])+)=(.*)', re.DOTALL)


def assignment(text: str, flag: str, form: str = "NAME=VALUE") -> tuple[str, str]:
    found = _ASSIGNMENT.fullmatch(text)
    if not found:
        raise click.UsageError(f"{flag} takes {form}, with no spaces around the `=`, but got `{text}`.")
    return found[1].strip(), found[2].strip()


def wildcards(context: click.Context, parameter: click.Parameter, names: Sequence[str]) -> tuple[str, ...]:
    """Expands a list of files, as the shells of Windows do not. A name that matches nothing stays, to be reported."""
    found = ([name] if os.path.lexists(name) else sorted(glob.glob(name)) or [name] for name in names)  # noqa: PTH207
    return tuple(file for files in found for file in files)


class Case(NamedTuple):
    """The case flags, as typed."""

    settings: Sequence[str] = ()
    at: str | None = None
    scenario: str | None = None
    data: Sequence[str] = ()
    inputs: Sequence[str] = ()
    formulas: Sequence[str] = ()

    def applied(self, regime: Regime) -> Regime:
        settings = [assignment(text, "--set") for text in self.settings]
        return regime.changed(
            scenario=self.scenario,
            data=dict(assignment(text, "--data", "TABLE=FILE") for text in self.data),
            inputs=self.inputs,
            formulas=self.formulas,
            settings=[("as_at", self.at), *settings] if self.at is not None else settings,
        )

    def load(self, regime: str) -> Regime:
        from regime_engine.api.files import load

        return self.applied(load(regime))


def with_case(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the case flags. The function gets them as `case`."""

    @click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change an input. Repeatable.")
    @click.option("--at", metavar="DATE", help="The date that dated rules read, as 2008-04-01.")
    @click.option("--scenario", metavar="NAME", help="Apply one of the regime's scenarios.")
    @click.option("--data", multiple=True, metavar="TABLE=FILE", help="Read a table from another file.")
    @click.option("--inputs", multiple=True, metavar="FILE", help="Names and values, in TOML, JSON or two columns.")
    @click.option("--let", "formulas", multiple=True, metavar='"NAME = FORMULA"', help="Add a formula. Repeatable.")
    @functools.wraps(function)
    def wrapper(**flags: Any) -> Any:
        return function(case=Case(*(flags.pop(name) for name in Case._fields)), **flags)

    return wrapper


def printing(function: Callable[..., Result | tuple[Result, str]]) -> Callable[..., int]:
    """Add `--json`, print the result that the function returns, and exit as it says.

    The function may return text to print in place of the usual layout, as `(result, text)`.
    """

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
    @functools.wraps(function)
    def wrapper(as_json: bool, **flags: Any) -> int:
        from regime_engine.cli.output import show_result, showing_progress

        with showing_progress():
            answer = function(**flags)
        result, text = answer if isinstance(answer, tuple) else (answer, None)
        show_result(result, as_json, text)
        return 2 if getattr(result, "errors", ()) else 0 if result.ok else 1

    return wrapper


def with_formats(*more: str) -> Callable[[Callable[..., Result]], Callable[..., Result | tuple[Result, str]]]:
    """Add `--format`, under `@printing`. Each format, and each of `more`, is the result's method of that name."""
    choices = click.Choice(["text", "markdown", "latex", "csv", *more])

    def decorate(function: Callable[..., Result]) -> Callable[..., Result | tuple[Result, str]]:
        @click.option("--format", "form", type=choices, default="text", help="Print in this form, ready to paste.")
        @functools.wraps(function)
        def wrapper(form: str, **flags: Any) -> Result | tuple[Result, str]:
            result = function(**flags)
            return result if form == "text" else (result, getattr(result, form)())

        return wrapper

    return decorate
