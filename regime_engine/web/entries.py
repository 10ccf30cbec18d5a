"""What the user has typed into the page. It travels in the address, so a case can be bookmarked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from urllib.parse import parse_qsl

from attrs import frozen

from regime_engine.api.regime import Regime
from regime_engine.program.modules import AS_AT
from regime_engine.web.following import Flag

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
