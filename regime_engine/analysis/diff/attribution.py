"""`diff`: splits the change in a result among its causes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.diff import shapley
from regime_engine.analysis.diff.causes import Sides, causes, described
from regime_engine.analysis.diff.coalitions import Share, shares
from regime_engine.analysis.diff.sides import Side
from regime_engine.analysis.results import About, Result, plain
from regime_engine.compiler.modules import PARENT
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeError, RegimeWarning, listed
from regime_engine.errors.batch import ChangesGrouped, NothingChanged, SampledShares
from regime_engine.errors.evaluation import UnreachedChange
from regime_engine.names import decimal_text, fixed_text, notation
from regime_engine.runtime.session import Setup

_DIGITS_OF_THE_LARGEST = 4
_MOST_PLACES = 10


@frozen
class Contribution:
    name: str
    kind: str
    """`input`, `option`, `dated`, `table`, `formula`, `function`, `correlation`, or `group` for several as one."""
    contribution: Fraction
    before: str = ""
    after: str = ""
    members: tuple[str, ...] = ()
    standard_error: Fraction | None = None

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
class Diff(Result):
    name: str
    unit: str | None
    sides: tuple[About, About]
    before: Fraction
    after: Fraction
    contributions: tuple[Contribution, ...]
    """The largest first. They sum to `change`."""
    orders: int = 0
    """How many orders of the changes were sampled. Zero if the split is exact."""
    removed: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    """Like `removed`: values that only one side has. Their effect is counted with the formulas that read them."""

    @property
    def change(self) -> Fraction:
        return self.after - self.before

    def data(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "unit": self.unit,
            "from": plain(self.before),
            "to": plain(self.after),
            "change": plain(self.change),
            "contributions": [found.to_dict() for found in self.contributions],
            "sampled": bool(self.orders),
            "orders": self.orders or None,
            "removed": list(self.removed),
            "added": list(self.added),
            "sides": [{"title": side.title, "as_at": side.as_at, "changes": list(side.changes)} for side in self.sides],
        }

    def figure(self, number: Fraction, *, signed: bool = False) -> str:
        """A level or a contribution, all to the same decimals, so that a column of them can be added by eye."""
        scale, suffix = notation(self.unit)
        sizes = [abs(self.change), *(abs(found.contribution) for found in self.contributions)]
        lead = Decimal(decimal_text((max(sizes) or abs(self.before)) * scale)).adjusted()
        places = max(2 if suffix == "%" else 0, _DIGITS_OF_THE_LARGEST - 1 - lead)
        sign = "+" if signed and number > 0 else ""
        suffix = " pp" if signed and suffix == "%" else suffix  # `+0.13%` could be read as a relative change.
        if places > _MOST_PLACES or abs(number) >= 10**15:
            return sign + decimal_text(number * scale, _DIGITS_OF_THE_LARGEST if signed else 15) + suffix
        return f"{sign}{fixed_text(number * scale, places)}{suffix}"

    def side_label(self, side: About) -> str:
        parts = [side.title] if self.sides[0].title != self.sides[1].title else []
        parts += [f"as at {side.as_at}"] if side.as_at else []
        parts += [change for change in side.changes if not change.startswith("as_at =")]
        return "; ".join(parts) or "as declared"

    def body(self) -> Sequence[Block]:
        levels = zip(("From", "To"), (self.before, self.after), self.sides, strict=True)
        rows = [
            [
                found.name,
                found.kind,
                found.before,
                found.after,
                self.figure(found.contribution, signed=True),
                self._error(found),
            ]
            for found in self.contributions
        ]
        rows.append(["Total", "", "", "", self.figure(self.change, signed=True), ""])
        return [
            Table(
                ["", self.name, "Case"], [[end, self.figure(n), self.side_label(side)] for end, n, side in levels], [1]
            ),
            Table(["Change", "Kind", "From", "To", "Contribution", "Standard error"], rows, [4, 5]),
            Paragraph("\n".join(self._notes())),
        ]

    def _error(self, found: Contribution) -> str:
        return "" if found.standard_error is None else self.figure(found.standard_error, signed=True).lstrip("+")

    def _notes(self) -> list[str]:
        notes = ["pp: percentage points."] if self.figure(self.change, signed=True).endswith("pp") else []
        if len(self.contributions) > 1:
            over = f"{self.orders:,} sampled orders" if self.orders else "every order"
            notes.append(f"Each contribution is the change's effect, averaged over {over} of making the changes.")
        for side, names in (("first", self.removed), ("second", self.added)):
            if names:
                notes.append(f"Only on the {side} side, and counted with what reads them: {listed(names)}.")
        return notes

    def case_lines(self) -> list[Block]:
        """There are two cases, which the body sets side by side."""
        return []


__all__ = ["Diff", "diff"]


def diff(first: Setup, second: Setup, name: str | None = None) -> Diff:
    before = _side(first, name, "first")
    after = _side(second, before.answer.name, "second")
    sides = (before, after)
    found = sorted(shares(sides, causes(sides)), key=lambda share: -abs(share.amount))
    orders = len(shapley.Game(range(len(found))).orders())
    ends = (About.of(before.session, before.remarks), About.of(after.session, after.remarks))
    about = evolve(
        ends[1],
        title=ends[0].title if ends[0].title == ends[1].title else f"Why {before.answer.name} differs",
        findings=_unique([*ends[0].findings, *ends[1].findings]),
        warnings=_unique([*_warnings_of(ends), *_caveats(found, orders, before.answer.name)]),
    )
    contributions = tuple(_contribution(share, sides) for share in found)
    removed, added = _only_in(before, after), _only_in(after, before)
    unit = before.answer.unit or after.answer.unit
    return Diff(about, before.answer.name, unit, ends, before.value, after.value, contributions, orders, removed, added)


def _side(setup: Setup, name: str | None, which: str) -> Side:
    try:
        return Side.of(setup, name)
    except RegimeError as error:
        for single in error.errors:
            single.notes += (f"This is on the {which} side of the comparison.",)
        raise


def _contribution(share: Share, sides: Sides) -> Contribution:
    names = tuple(cause.name for cause in share.causes)
    before, after = ("\n".join(described(cause, side) for cause in share.causes) for side in sides)
    if len(names) == 1:
        return Contribution(names[0], share.causes[0].kind, share.amount, before, after, (), share.error)
    return Contribution(" + ".join(names) or "everything", "group", share.amount, before, after, names, share.error)


def _only_in(side: Side, other: Side) -> tuple[str, ...]:
    names = dict.fromkeys(ref.name for ref in side.read)
    return tuple(name for name in names if name not in other.definitions and PARENT not in name)


def _unique(found: Iterable[RegimeWarning]) -> tuple[RegimeWarning, ...]:
    return tuple({(warning.code, warning.message, warning.notes): warning for warning in found}.values())


def _warnings_of(ends: tuple[About, About]) -> Iterator[RegimeWarning]:
    """A change that is made on both sides has done its work if it reaches either."""
    common = set(ends[0].changes) & set(ends[1].changes)
    for end, other in (ends, ends[::-1]):
        for warning in end.warnings:
            is_common = isinstance(warning, UnreachedChange) and any(f"`{text}`" in warning.message for text in common)
            if not is_common or any(twin.message == warning.message for twin in other.warnings):
                yield warning


def _caveats(found: list[Share], orders: int, name: str) -> Iterator[RegimeWarning]:
    if not found:
        hint = "Name a second regime, or change the second case with `--to-set`, `--to-at` or `--to-scenario`."
        yield NothingChanged(f"The two sides agree in everything that `{name}` rests on.", hint=hint)
    for share in found:
        if share.reason and len(share.causes) > 1:
            names = listed(f"`{cause.name}`" for cause in share.causes)
            yield ChangesGrouped(f"{names} are counted as one change.", notes=[f"Made apart: {share.reason}"])
    if orders:
        yield SampledShares(
            f"There are {len(found):,} changes, so their contributions are estimated from {orders:,} sampled orders.",
            hint=f"For an exact split, compare in stages of up to {shapley.EXACT_UP_TO} changes.",
            notes=["They still sum to the change, and are the same on every run."],
        )
