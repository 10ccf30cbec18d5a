"""The command that gives the page's results, quoted for the shells of this computer."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Sequence

from regime_engine.web.following import Flag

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
