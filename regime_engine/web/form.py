"""The form: a field for each input, and what the user has typed, which travels in the address."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from urllib.parse import parse_qsl

from attrs import frozen

from regime_engine.analysis.contents import Item
from regime_engine.analysis.results import Quantity
from regime_engine.api.regime import Regime
from regime_engine.compiler.modules import AS_AT
from regime_engine.errors import RegimeError
from regime_engine.names import bare, shown
from regime_engine.web.file_watcher import Flag

FIELD = "set:"


@frozen
class Entries:
    """A blank entry changes nothing. None can name a file."""

    scenario: str
    fields: Mapping[str, str]
    """The text in each input's own field, by NAME."""
    others: Sequence[tuple[str, str]]
    """The rows in which both the NAME and the value are typed."""

    @classmethod
    def of(cls, query: str) -> Entries:
        pairs = parse_qsl(query, keep_blank_values=True)
        names, values = ([text for key, text in pairs if key == wanted] for wanted in ("name", "value"))
        return cls(
            dict(pairs).get("scenario", ""),
            {key.removeprefix(FIELD): text for key, text in pairs if key.startswith(FIELD) and text},
            [row for row in zip(names, values, strict=False) if any(row)],
        )

    @property
    def settings(self) -> dict[str, str]:
        """The date comes first, where the command line puts `--at`."""
        given = {name.strip(): text.strip() for name, text in (*self.fields.items(), *self.others)}
        return {name: given[name] for name in sorted(given, key=AS_AT.__ne__) if name and given[name]}

    @property
    def change_something(self) -> bool:
        return bool(self.scenario or self.settings)

    def applied(self, base: Regime) -> Regime:
        return base.changed(settings=self.settings.items(), scenario=self.scenario or None)

    def flags(self, base: Sequence[Flag]) -> list[Flag]:
        """The flags for this case: those of the base case that still count, and then the page's."""
        own = [("--scenario", self.scenario)] if self.scenario else []
        own += [
            ("--at", text) if name == AS_AT else ("--set", f"{name}={text}") for name, text in self.settings.items()
        ]
        replaced = [("--scenario", "")] if self.scenario else []
        replaced += [("--at", "")] if AS_AT in self.settings else []
        replaced += [("--set", f"{name}=") for name in self.settings]
        kept = (
            (flag, value)
            for flag, value in base
            if not any(flag == other and value.startswith(start) for other, start in replaced)
        )
        return [*kept, *own]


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

    @property
    def leaves(self) -> Sequence[Field]:
        return self.elements or [self]


@frozen
class Controls:
    groups: dict[str, list[Field]]
    scenarios: Sequence[str] = ()
    base_scenario: str | None = None


def controls(base: Regime | RegimeError, entries: Entries) -> Controls:
    """An entry whose input has gone keeps a field, so that it is neither lost nor stuck."""
    found = _declared(base, entries) if isinstance(base, Regime) else Controls({})
    known = {leaf.name for fields in found.groups.values() for field in fields for leaf in field.leaves}
    groups = found.groups | {"Other entries": [Field(name) for name in entries.fields if name not in known]}
    scenarios = dict.fromkeys(filter(None, [*found.scenarios, entries.scenario]))
    return Controls({title: fields for title, fields in groups.items() if fields}, list(scenarios), found.base_scenario)


def _declared(base: Regime, entries: Entries) -> Controls:
    contents = base.show()
    items = {item.name: item for item in contents.inputs}
    with suppress(RegimeError):  # The error is shown with the results.
        # An option or the date can move other inputs. One that is itself set shows what clearing it would give back.
        settings = entries.settings
        items |= {item.name: item for item in entries.applied(base).show().inputs if item.name not in settings}
    groups = {"Date": [Field(AS_AT, contents.about.as_at or "no date", description="As 2008-04-01.")]}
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
        elements = [Field(leaf.name, _typed(leaf)) for leaf in value.leaves()]
        if 0 < len(elements) <= _MOST_ELEMENTS:
            yield Field(item.name, description=item.description, elements=elements)
    else:
        choices = item.choices or ((True, False) if value is not None and isinstance(value.value, bool) else ())
        yield Field(item.name, _typed(value), [bare(choice) for choice in choices], item.description)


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
