"""The form: a field for each input, and the command line that gives the same case."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Iterator, Sequence

from attrs import frozen

from regime_engine.analysis.contents import Item
from regime_engine.analysis.results import Quantity, unit_label
from regime_engine.api.regime import Regime
from regime_engine.compiler.modules import AS_AT
from regime_engine.errors import RegimeError
from regime_engine.names import bare, shown
from regime_engine.web.entries import Entries, Reading
from regime_engine.web.file_watcher import Flag

_MOST_FIELDS = 400
_MOST_ELEMENTS = 60
_GROUPS = {"option": "Options", "param": "Inputs", "judgement": "Judgements", "assume": "Assumptions"}


@frozen
class Field:
    name: str
    current: str = ""
    """Its value while the field is empty."""
    choices: Sequence[str] = ()
    description: str = ""
    elements: Sequence[Field] = ()
    """A series has a field for each element, and none of its own."""

    unit: str = ""

    @property
    def label(self) -> str:
        """The first sentence of its description. An option has it all, since it may take each choice in turn."""
        text = " ".join(self.description.split())
        return (text if self.choices else re.split(r"(?<=[^A-Z]\.) (?=[A-Z])", text)[0]).removesuffix(".")

    @property
    def leaves(self) -> Sequence[Field]:
        return self.elements or [self]


@frozen
class Controls:
    groups: dict[str, list[Field]]
    scenarios: Sequence[str] = ()
    base_scenario: str | None = None


def controls(base: Regime | RegimeError, entries: Entries, reading: Reading) -> Controls:
    """An entry whose input has gone keeps a field, so that it is neither lost nor stuck."""
    found = _declared(base, reading) if isinstance(base, Regime) else Controls({})
    known = {leaf.name for fields in found.groups.values() for field in fields for leaf in field.leaves}
    groups = found.groups | {"Other entries": [Field(name) for name in entries.fields if name not in known]}
    scenarios = dict.fromkeys(filter(None, [*found.scenarios, entries.scenario]))
    return Controls({title: fields for title, fields in groups.items() if fields}, list(scenarios), found.base_scenario)


def _declared(base: Regime, reading: Reading) -> Controls:
    contents = base.show()
    items = {item.name: item for item in contents.inputs}
    if reading.sound:
        # An option or the date can move other inputs. One that is itself set shows what clearing it would give back.
        settings = reading.settings
        items |= {item.name: item for item in reading.applied(base).show().inputs if item.name not in settings}
    groups = {"Date": [Field(AS_AT, contents.about.as_at or "no date", description="The date that rules read")]}
    groups |= {title: [] for title in _GROUPS.values()}
    spare = _MOST_FIELDS
    for item in items.values():
        for field in _fields(item) if spare > 0 and item.kind in _GROUPS else ():
            groups[_GROUPS[item.kind]].append(field)
            spare -= len(field.leaves)
    return Controls(groups, list(contents.scenarios), base.setup.changes.scenario)


def _fields(item: Item) -> Iterator[Field]:
    value = item.value
    if value is not None and isinstance(value.value, dict):
        elements = [Field(leaf.name, _typed(leaf), unit=unit_label(leaf.unit)) for leaf in value.leaves()]
        if 0 < len(elements) <= _MOST_ELEMENTS:
            yield Field(item.name, description=item.description, elements=elements)
    else:
        choices = item.choices or ((True, False) if value is not None and isinstance(value.value, bool) else ())
        yield Field(
            item.name, _typed(value), [bare(choice) for choice in choices], item.description, unit=unit_label(item.unit)
        )


def _typed(value: Quantity | None) -> str:
    """As one would type it: with its `%`, but without a label such as `years`."""
    if value is None or value.value is None or isinstance(value.value, dict):
        return "no value"
    return shown(value.value, value.unit)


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
