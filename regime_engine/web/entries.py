"""What the user has typed, which travels in the address: how each entry reads, and which ones are at fault."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from urllib.parse import parse_qsl, urlencode

from attrs import evolve, field, frozen

from regime_engine.analysis.results import unit_label
from regime_engine.api.regime import Regime
from regime_engine.compiler.literal_checks import RATE_SUFFIX
from regime_engine.compiler.modules import AS_AT
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.program import BadSetting
from regime_engine.names import Ref
from regime_engine.reports.html.sections import evaluate_outputs, evaluate_schedules
from regime_engine.runtime.changes import Changes
from regime_engine.runtime.references import parse_name
from regime_engine.tables.dates import days
from regime_engine.tables.numerals import numerals
from regime_engine.web.file_watcher import Flag

FIELD, SCENARIO = "set:", "scenario"
_LONGEST_CARRIED = 16_000


@frozen
class Entries:
    """A blank entry changes nothing. None can name a file."""

    scenario: str
    fields: Mapping[str, str]
    """The text in each input's own field, by NAME."""
    others: Sequence[tuple[str, str]]
    """The rows in which both the NAME and the value are typed."""

    @classmethod
    def of(cls, query: str, base: Changes) -> Entries:
        """An address repeats the server's own changes, for another server's sake. Here they are no entries."""
        own = _carried(base)
        pairs = [(key, text) for key, text in parse_qsl(query, keep_blank_values=True) if own.get(key) != text]
        names, values = ([text for key, text in pairs if key == wanted] for wanted in ("name", "value"))
        size = max(len(names), len(values))
        rows = zip(*(texts + [""] * (size - len(texts)) for texts in (names, values)), strict=True)
        return cls(
            dict(pairs).get(SCENARIO, ""),
            {key.removeprefix(FIELD): text for key, text in pairs if key.startswith(FIELD) and text},
            [row for row in rows if any(row)],
        )

    def address(self, base: Changes) -> str:
        """The query that gives this case on any server of the regime."""
        own = {SCENARIO: self.scenario} if self.scenario else {}
        own |= {FIELD + name: text for name, text in self.fields.items()}
        replaced = {*own, *(FIELD + name.strip() for name, text in self.others if text.strip())}
        carried = [pair for pair in _carried(base).items() if pair[0] not in replaced]
        rows = [pair for name, text in self.others for pair in (("name", name), ("value", text))]
        return urlencode([*carried, *own.items(), *rows], safe=":")


def _carried(base: Changes) -> dict[str, str]:
    """A file of inputs that is too long for an address stays behind."""
    fits = len(urlencode([(FIELD + found.name, found.text) for found in base.settings])) < _LONGEST_CARRIED
    settings = {FIELD + found.name: found.text for found in base.settings if fits or not found.place}
    return {SCENARIO: base.scenario, **settings} if base.scenario else settings


@frozen
class Entry:
    key: str
    """Its field's name in the form, or `row:` and its row's number."""
    name: str
    text: str


@frozen
class Reading:
    """The entries that are sound, as the command line would take them, and a message for each of the others."""

    sound: Sequence[Entry] = ()
    faults: Mapping[str, str] = field(factory=dict)
    notes: Mapping[str, str] = field(factory=dict)

    @classmethod
    def of(cls, base: Regime, entries: Entries) -> Reading:
        """The date comes first, where the command line puts `--at`."""
        given = [Entry(SCENARIO, "", entries.scenario)]
        given += [Entry(FIELD + name, name.strip(), text.strip()) for name, text in entries.fields.items()]
        given += [Entry(f"row:{n}", name.strip(), text.strip()) for n, (name, text) in enumerate(entries.others)]
        sound, faults = [], {}
        notes: dict[str, str] = {}
        refs: dict[Entry, Ref] = {}
        for entry in sorted(given, key=lambda found: found.name != AS_AT):
            if entry.key == SCENARIO or not entry.text:
                sound += [entry] * bool(entry.text)
                notes |= {entry.key: "It has no value yet, so it changes nothing."} if entry.name else {}
                continue
            try:
                if not entry.name:
                    raise BadSetting(f"`{entry.text}` has no name beside it.", hint="Name the value to change.")
                refs[entry] = parse_name(base.setup.program, entry.name)
                sound.append(read := evolve(entry, text=_literal(base, entry, refs[entry])))
            except RegimeError as error:
                faults[entry.key] = _for_a_reader(error)
                continue
            notes |= {entry.key: f"Read as {read.text}."} if read.text != entry.text else {}
            notes |= (
                {f"{FIELD}{refs[entry]}": f"A row below sets it to {read.text}."}
                if entry.key.startswith("row:")
                else {}
            )
        for (one, first), (other, second) in combinations(refs.items(), 2):
            if first.contains(second) or second.contains(first):
                name = max(first, second, key=lambda ref: len(ref.path))
                message = f"`{name}` is set twice, to `{one.text}` and to `{other.text}`. Clear one of them."
                faults |= dict.fromkeys((one.key, other.key), message)
        found = cls([entry for entry in sound if entry.key not in faults], faults, notes)
        return found._sifted(lambda reading: reading.applied(base))

    def blamed(self, base: Regime) -> Reading:
        """Also without the entries that leave the regime with no result, such as one that a `require` forbids."""

        def run(reading: Reading) -> None:
            session = reading.applied(base).setup.session()
            evaluate_outputs(session)
            evaluate_schedules(session)

        return self._sifted(run)

    def _sifted(self, attempt: Callable[[Reading], object]) -> Reading:
        def fault(entries: Iterable[Entry]) -> str | None:
            try:
                attempt(Reading(sorted(entries, key=self.sound.index)))
            except RegimeError as error:
                return _for_a_reader(error)
            return None

        if not self.sound or not fault(self.sound) or fault([]):
            return self
        kept: list[Entry] = []
        faults = {}
        for entry in [*self.sound, *self.sound]:  # Twice, since one entry may need a later one.
            if entry not in kept:
                faults[entry.key] = fault([*kept, entry])
                kept += [] if faults[entry.key] else [entry]
        found = {key: message for key, message in faults.items() if message}
        return Reading([entry for entry in self.sound if entry in kept], {**self.faults, **found}, self.notes)

    @property
    def scenario(self) -> str | None:
        return next((entry.text for entry in self.sound if entry.key == SCENARIO), None)

    @property
    def settings(self) -> dict[str, str]:
        return {entry.name: entry.text for entry in self.sound if entry.key != SCENARIO}

    def applied(self, base: Regime) -> Regime:
        return base.changed(settings=self.settings, scenario=self.scenario)

    def flags(self, base: Sequence[Flag]) -> list[Flag]:
        """The flags for this case: those of the base case that still count, and then the page's."""
        settings = self.settings
        own = [("--scenario", self.scenario)] if self.scenario else []
        own += [("--at", text) if name == AS_AT else ("--set", f"{name}={text}") for name, text in settings.items()]
        replaced = [("--scenario", "")] if self.scenario else []
        replaced += [("--at", "")] if AS_AT in settings else []
        replaced += [("--set", f"{name}=") for name in settings]
        kept = (
            (flag, value)
            for flag, value in base
            if not any(flag == other and value.startswith(start) for other, start in replaced)
        )
        return [*kept, *own]


def _for_a_reader(error: RegimeError) -> str:
    """Without the advice that is about the command line or the regime's text."""
    parts = [error.message, *error.notes, error.hint or ""]
    return " ".join(part for part in parts if part and not re.search("`--|`regime |^This is in the change", part))


_LITERAL = re.compile(r'[-+]?\d*\.?\d+(?:e[-+]?\d+)?(?:%|bp|/\d+)?|\d{4}-\d\d-\d\d|true|false|[\[{"].*', re.DOTALL)


def _literal(base: Regime, entry: Entry, ref: Ref) -> str:
    """A date or a number as people write it, as a literal of the language."""
    if _LITERAL.fullmatch(entry.text):
        return entry.text
    definition = base.setup.program.definitions[ref.name]
    unit = definition.unit_at(ref.path)
    try:
        base.changed(settings={entry.name: entry.text})
    except RegimeError as error:
        readings = _dates(entry.text) if unit in ("date", None) else []
        readings = readings or ([] if unit == "date" else _numbers(entry.text, unit))
        if len(readings) == 1:
            return readings[0]
        if readings:
            message = f"`{entry.text}` could be {listed(readings, 'or')}."
            raise BadSetting(message, hint="Type the one that you mean.") from None
        if definition.kind == "option" or unit == "bool":
            raise error from None
        raise BadSetting(f"`{entry.text}` is not a value for `{entry.name}`.", hint=_example(unit)) from None
    return entry.text


def _example(unit: str | None) -> str:
    if label := unit_label(unit):
        return f"Type a number in {label}, such as 1250.5."
    examples = {
        "date": "a date, such as 1 April 2008",
        "percent": "a rate, such as 4.04%",
        "bp": "a rate, such as 35bp",
    }
    return f"Type {examples.get(unit or '', 'a number, such as 0.34')}."


def _dates(text: str) -> list[str]:
    return sorted({str(day.date()) for day in days(text).values() if day.whole})


def _numbers(text: str, unit: str | None) -> list[str]:
    """The value's own unit may be written too, as in `1000 $m` or `$1000m`. Any other is not guessed at."""
    label = unit_label(unit)
    if re.fullmatch("[$£€][a-z]*", label) and (around := re.fullmatch(f"(-?)[{label[0]}](.*){label[1:]}", text)):
        text = "".join(around.groups())
    elif not label[:1].isdigit():
        text = text.removesuffix(label)
    text = text.strip()
    if _LITERAL.fullmatch(text):
        return [text]
    found = {numeral.digits: numeral for numeral in numerals(text).values() if not numeral.money}.values()
    # No rate is a bare number above one, so `4,04` beside a rate can only be in the rate's own notation.
    suffix = RATE_SUFFIX.get(unit or "", "")
    return [str(numeral) + suffix * (not numeral.suffix and abs(numeral.digits) > 1) for numeral in found]
