"""The live page for one case: the form, and the report or the error that stands in its place."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine.analysis.results import Quantity, displayed
from regime_engine.api.regime import Regime
from regime_engine.errors import RegimeError
from regime_engine.names import decimal_text
from regime_engine.reports.html.page import gather
from regime_engine.reports.html.render import PACKAGE, assets, environment
from regime_engine.reports.html.results import Outcome, work_out
from regime_engine.reports.html.verification import audit
from regime_engine.web.file_watcher import Flag, Start, Version
from regime_engine.web.form import FIELD, Entries, controls

_PLAIN_IN_CMD = re.compile(r"[\w.:/\\=%+-]+")
_SPECIAL_IN_CMD = re.compile(r'[()^"<>&|%]')
# PowerShell splits a bare word that starts with one hyphen at a dot or a colon.
_PLAIN_IN_POWERSHELL = re.compile(r"--\w+|[^\W\d][\w.:/\\=%+-]*")
_QUOTE_IN_POWERSHELL = re.compile("['‘’‚‛]")


def command_lines(regime: str, flags: Sequence[Flag], windows: bool = os.name == "nt") -> dict[str, str]:
    """Each line by the name of its shell."""
    words = ["regime", "run", f"./{regime}" if regime.startswith("-") else regime]
    words += [word for flag in flags for word in flag]
    if not windows:
        return {"Command line": shlex.join(words)}
    return {"Command Prompt": " ".join(map(_for_cmd, words)), "PowerShell 7": " ".join(map(_for_powershell, words))}


def _for_cmd(word: str) -> str:
    if _PLAIN_IN_CMD.fullmatch(word) and word.count("%") < 2:
        return word
    if '"' in word or word.count("%") > 1 or word.endswith("\\"):
        # cmd does not know that `\"` is no quote, so it is told to take every special character as it is.
        return _SPECIAL_IN_CMD.sub(r"^\g<0>", subprocess.list2cmdline([word]))
    return f'"{word}"'


def _for_powershell(word: str) -> str:
    return word if _PLAIN_IN_POWERSHELL.fullmatch(word) else "'" + _QUOTE_IN_POWERSHELL.sub(r"\g<0>\g<0>", word) + "'"


@frozen
class Shift:
    base: str
    change: str


def shifts_from(base: Regime, outcomes: Iterable[Outcome]) -> dict[str, Shift]:
    """By NAME, for each result and element that the base case has too."""
    try:
        before = _leaves(work_out(base.setup.session())[0])
    except RegimeError:
        return {}
    after = _leaves(outcomes)
    return {name: Shift(old.display, _change(old, after[name])) for name, old in before.items() if name in after}


def _leaves(outcomes: Iterable[Outcome]) -> dict[str, Quantity]:
    return {leaf.name: leaf for outcome in outcomes if outcome.value is not None for leaf in outcome.value.leaves()}


def _change(old: Quantity, new: Quantity) -> str:
    if old.value == new.value:
        return ""
    if not (isinstance(old.value, Fraction) and isinstance(new.value, Fraction)):
        return "changed"
    size = abs(new.value - old.value)
    text = f"{decimal_text(size * 100, 4)} pp" if new.unit in ("percent", "fraction") else displayed(size, new.unit)
    return ("+" if new.value > old.value else "−") + text


_PACKAGES = (PACKAGE, "regime_engine.web")


def policy() -> str:
    return assets(*_PACKAGES).policy("connect-src 'self'", "form-action 'self'")


def live_page(start: Start, version: Version, entries: Entries, complete: bool) -> str:
    """Unless `complete`, it leaves out what is slow: verification, and the slopes as formulas."""
    content: dict[str, Any] = {"page": None, "error": version.base}
    if isinstance(version.base, Regime):
        try:
            content = _report(version.base, entries, complete)
        except RegimeError as error:
            content["error"] = error
    template = environment(*_PACKAGES).get_template("live.html")
    return template.render(
        content,
        regime=start.regime,
        loaded=version.id,
        is_broken=not isinstance(version.base, Regime),
        entries=entries,
        prefix=FIELD,
        controls=controls(version.base, entries),
        commands=command_lines(start.regime, entries.flags(start.flags)),
        assets=assets(*_PACKAGES),
        policy=policy(),
    )


def _report(base: Regime, entries: Entries, complete: bool) -> dict[str, Any]:
    regime = entries.applied(base)
    page = gather(regime.setup, regime.name, slope_formulas=complete)
    return {
        "page": page,
        "error": None,
        "audit": audit(regime.setup, regime.name) if complete else None,
        "shifts": shifts_from(base, page.outcomes) if entries.change_something else None,
    }
