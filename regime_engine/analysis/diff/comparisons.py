"""What `diff` gives: for one number, for a series, and for several values at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Result, figure, plain, unit_label
from regime_engine.analysis.schedules import MOST_ACROSS
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.names import Key, Member, Ref, bare, decimal_text, fixed_text, notation

_DIGITS_OF_THE_LARGEST = 4
_MOST_PLACES = 10

Path: TypeAlias = "tuple[Key | Member, ...]"


@frozen
class Contribution:
    name: str
    kind: str
    """`input`, `option`, `dated`, `table`, `row`, `cell`, `formula`, `function`, `correlation`, or `group`."""
    contribution: Any
    """A Fraction, or for a series a dict of them by key. So is the standard error."""
    before: str = ""
    after: str = ""
    members: tuple[str, ...] = ()
    standard_error: Any = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "contribution": plain(self.contribution),
            "before": self.before,
            "after": self.after,
            "members": list(self.members),
            "standard_error": plain(self.standard_error),
        }


@frozen(repr=False)
class Comparison(Result):
    sides: tuple[About, About]
    orders: int
    """How many orders of the changes were sampled. Zero if the split is exact."""
    removed: tuple[str, ...]
    added: tuple[str, ...]
    """Like `removed`: values that only one side has. Their effect is counted with the formulas that read them."""

    def data(self) -> dict[str, Any]:
        return {
            "sampled": bool(self.orders),
            "orders": self.orders or None,
            "removed": list(self.removed),
            "added": list(self.added),
            "sides": [{"title": side.title, "as_at": side.as_at, "changes": list(side.changes)} for side in self.sides],
        }

    def side_label(self, side: About) -> str:
        parts = [side.title] if self.sides[0].title != self.sides[1].title else []
        parts += [f"as at {side.as_at}"] if side.as_at else []
        parts += [change for change in side.changes if not change.startswith("as_at =")]
        return "; ".join(parts) or "as declared"

    def case_lines(self) -> list[Block]:
        """There are two cases, which the body sets side by side."""
        return []

    def _notes(self, diffs: Sequence[Diff], more: Iterable[str] = ()) -> Paragraph:
        notes = ["pp: percentage points."] if any(notation(diff.unit)[1] == "%" for diff in diffs) else []
        if any(len(diff.contributions) > 1 for diff in diffs):
            over = f"{self.orders:,} sampled orders" if self.orders else "every order"
            notes.append(f"Each contribution is the change's effect, averaged over {over} of making the changes.")
        for side, names in (("first", self.removed), ("second", self.added)):
            if names:
                notes.append(f"Only on the {side} side, and counted with what reads them: {listed(names)}.")
        return Paragraph("\n".join([*notes, *more]))

    def _overview(self, diffs: Iterable[Diff]) -> list[Block]:
        cases = [[end, self.side_label(side)] for end, side in zip(("From", "To"), self.sides, strict=True)]
        changes = {c.name: [c.name, c.kind, c.before, c.after] for diff in diffs for c in diff.contributions}
        return [Table(["", "Case"], cases), Table(["Change", "Kind", "From", "To"], list(changes.values()))]


@frozen(repr=False)
class Diff(Comparison):
    name: str
    unit: str | None
    before: Fraction
    after: Fraction
    contributions: tuple[Contribution, ...]
    """The largest first. They sum to `change`."""

    @property
    def change(self) -> Fraction:
        return self.after - self.before

    def data(self) -> dict[str, Any]:
        return _figures(self) | super().data()

    @property
    def size(self) -> Fraction:
        """What decides how many decimals are shown."""
        return max(map(abs, [self.change, *(found.contribution for found in self.contributions)]))

    def figure(self, number: Fraction, *, signed: bool = False, size: Fraction | None = None) -> str:
        """A level or a contribution, all to the same decimals, so that a column of them can be added by eye."""
        scale, suffix = notation(self.unit)
        lead = Decimal(decimal_text((size or self.size or abs(self.before)) * scale)).adjusted()
        places = max(2 if suffix == "%" else 0, _DIGITS_OF_THE_LARGEST - 1 - lead)
        sign = "+" if signed and number > 0 else ""
        suffix = " pp" if signed and suffix == "%" else suffix  # `+0.13%` could be read as a relative change.
        if places > _MOST_PLACES or abs(number) >= 10**15:
            return sign + decimal_text(number * scale, _DIGITS_OF_THE_LARGEST if signed else 15) + suffix
        return f"{sign}{fixed_text(number * scale, places)}{suffix}"

    def body(self) -> Sequence[Block]:
        ends = zip(("From", "To"), (self.before, self.after), self.sides, strict=True)
        levels = [[end, figure(self.figure(number), number), self.side_label(side)] for end, number, side in ends]
        rows = [
            [c.name, c.kind, c.before, c.after, self._moved(c.contribution), self._moved(c.standard_error).lstrip("+")]
            for c in self.contributions
        ]
        rows.append(["Total", "", "", "", self._moved(self.change), ""])
        return [
            Table(["", self.name, "Case"], levels, [1]),
            Table(["Change", "Kind", "From", "To", "Contribution", "Standard error"], rows, [4, 5]),
            self._notes([self]),
        ]

    def _moved(self, number: Fraction | None) -> str:
        return "" if number is None else figure(self.figure(number, signed=True), number)


@frozen(repr=False)
class SeriesDiff(Comparison):
    """Its figures are dicts by key. An element that only one side has is in `before` or `after` alone."""

    name: str
    unit: str | None
    before: Mapping[Any, Any]
    after: Mapping[Any, Any]
    elements: Mapping[Path, Diff]
    """Those that are numbers on both sides. Each has the same changes, in the same order."""
    unmatched: tuple[str, ...]

    @property
    def change(self) -> dict[Any, Any]:
        return nested({path: diff.change for path, diff in self.elements.items()})

    @property
    def contributions(self) -> tuple[Contribution, ...]:
        def by_key(place: int, part: str) -> dict[Any, Any]:
            return nested({path: getattr(diff.contributions[place], part) for path, diff in self.elements.items()})

        return tuple(
            evolve(
                found,
                contribution=by_key(place, "contribution"),
                standard_error=by_key(place, "standard_error") if self.orders else None,
            )
            for place, found in enumerate(next(iter(self.elements.values())).contributions)
        )

    def data(self) -> dict[str, Any]:
        return _figures(self) | super().data()

    def body(self) -> Sequence[Block]:
        diffs = list(self.elements.values())
        return [*self._overview(diffs[:1]), *self.grid(), self._notes(diffs)]

    def grid(self) -> list[Block]:
        diffs = {key_label(path): diff for path, diff in self.elements.items()}
        sizes: dict[str | None, Fraction] = {}
        for diff in diffs.values():
            sizes[diff.unit] = max(sizes.get(diff.unit, Fraction(0)), diff.size)
        is_flat = all(len(path) == 1 and type(path[0]) is not tuple for path in self.elements)
        table = _grid(diffs, sizes, is_across=is_flat and len(diffs) <= MOST_ACROSS)
        left_out = f"Left out, as no number on one side: {listed(self.unmatched, most=8)}." if self.unmatched else ""
        unit = unit_label(self.unit)
        return [Heading(f"{self.name} ({unit})" if unit else self.name), table, Paragraph(left_out)]


@frozen(repr=False)
class Diffs(Comparison):
    outputs: Mapping[str, Diff | SeriesDiff]
    unmatched: tuple[str, ...]
    """The outputs that have no number that both sides share."""

    def __getitem__(self, name: str) -> Diff | SeriesDiff:
        return self.outputs[name]

    def data(self) -> dict[str, Any]:
        outputs = {name: _figures(found) for name, found in self.outputs.items()}
        return {"outputs": outputs, "unmatched": list(self.unmatched)} | super().data()

    def body(self) -> Sequence[Block]:
        series = [found for found in self.outputs.values() if isinstance(found, SeriesDiff)]
        singles = {
            f"{found.name} {unit_label(found.unit)}".strip(): found
            for found in self.outputs.values()
            if isinstance(found, Diff)
        }
        diffs = [*singles.values(), *(next(iter(found.elements.values())) for found in series)]
        moved = [found for found in series if any(diff.size for diff in found.elements.values()) or found.unmatched]
        still = [found.name for found in series if found.name not in {other.name for other in moved}]
        notes = [f"No change reaches {listed(still)}."] if still else []
        notes += [f"Not compared, as no number on one side: {listed(self.unmatched)}."] if self.unmatched else []
        return [
            *self._overview(diffs),
            *([_grid(singles, {}, is_across=True)] if singles else []),
            *(block for found in moved for block in found.grid()),
            self._notes(diffs, notes),
        ]


def nested(values: Mapping[Path, Any]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for path, value in values.items():
        *leading, last = (part.name if isinstance(part, Member) else part for part in path)
        inner = found
        for key in leading:
            inner = inner.setdefault(key, {})
        inner[last] = value
    return found


def key_label(path: Path) -> str:
    return bare(path[0]) if len(path) == 1 and not isinstance(path[0], Member) else str(Ref("", path))


def _figures(diff: Diff | SeriesDiff) -> dict[str, Any]:
    return {
        "name": diff.name,
        "unit": diff.unit,
        "from": plain(diff.before),
        "to": plain(diff.after),
        "change": plain(diff.change),
        "contributions": [found.to_dict() for found in diff.contributions],
    }


def _grid(diffs: Mapping[str, Diff], sizes: Mapping[str | None, Fraction], *, is_across: bool) -> Table:
    """From the first figure, through each contribution, to the second."""
    names = list(dict.fromkeys(found.name for diff in diffs.values() for found in diff.contributions))

    def line(diff: Diff) -> list[str]:
        amounts = {found.name: found.contribution for found in diff.contributions}
        numbers = [diff.before, *map(amounts.get, names), diff.after, diff.change]
        levels, size = (0, len(names) + 1), sizes.get(diff.unit)
        return [
            "" if number is None else figure(diff.figure(number, signed=place not in levels, size=size), number)
            for place, number in enumerate(numbers)
        ]

    labels, lines = ["From", *names, "To", "Change"], list(map(line, diffs.values()))
    if is_across:
        rows = list(zip(labels, *lines, strict=True))
        return Table(["", *diffs], rows, range(1, len(diffs) + 1), stubs=1, totals={len(names) + 1})
    rows = [(label, *cells) for label, cells in zip(diffs, lines, strict=True)]
    return Table(["", *labels], rows, range(1, len(labels) + 1), stubs=1)
