"""`diff`: splits the change in a result among its causes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from attrs import evolve

from regime_engine.analysis.results import About
from regime_engine.comparison import shapley
from regime_engine.comparison.attribution import Contribution, Diff
from regime_engine.comparison.causes import Sides, causes
from regime_engine.comparison.describing import described
from regime_engine.comparison.grouping import Share, shares
from regime_engine.comparison.sides import Side
from regime_engine.errors import RegimeError, RegimeWarning, listed
from regime_engine.errors.comparison import ChangesGrouped, NothingChanged, SampledShares
from regime_engine.errors.evaluation import UnreachedChange
from regime_engine.expansion.setup import Setup
from regime_engine.program.modules import PARENT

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
