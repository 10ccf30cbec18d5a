"""`diff`: splits the change in some results among its causes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from attrs import evolve

from regime_engine.analysis.diff import shapley
from regime_engine.analysis.diff.causes import Sides, causes, described
from regime_engine.analysis.diff.coalitions import Share, shares
from regime_engine.analysis.diff.comparisons import Contribution, Diff, Diffs, SeriesDiff, nested
from regime_engine.analysis.diff.sides import Side, numbers_in
from regime_engine.analysis.results import About, unit_label
from regime_engine.compiler.modules import PARENT
from regime_engine.errors import RegimeError, RegimeWarning, listed
from regime_engine.errors.batch import ChangesGrouped, NothingChanged, SampledShares, UnitsDiffer
from regime_engine.errors.evaluation import UnreachedChange
from regime_engine.errors.program import Usage
from regime_engine.names import Ref
from regime_engine.runtime.session import Answer, Setup
from regime_engine.steps.step import Step


def diff(first: Setup, second: Setup, name: str | None = None, by: str | None = None) -> Diff | SeriesDiff:
    """One value, which by default is the first output."""
    before = _side(first, [name], "first")
    after = _side(second, [before.answers[0].name], "second")
    for side, which in ((before, "first"), (after, "second")):
        if not side.numbers:
            raise Usage(
                f"`diff` needs numbers, and `{side.answers[0].name}` has none on the {which} side.", hint=_OTHER
            )
    [found] = (result := _compared((before, after), by)).outputs.values()
    return evolve(found, about=result.about)


def diffs(first: Setup, second: Setup, names: Sequence[str] = (), by: str | None = None) -> Diffs:
    """Several values, which by default are all the outputs of either side that the other has too."""
    outputs = () if names else dict.fromkeys([*first.program.outputs, *second.program.outputs])
    shared = [name for name in outputs if all(name in setup.program.definitions for setup in (first, second))]
    asked = list(dict.fromkeys(names)) or shared or [first.program.first_output]
    result = _compared((_side(first, asked, "first"), _side(second, asked, "second")), by)
    return evolve(result, unmatched=(*result.unmatched, *(name for name in outputs if name not in shared)))


_Common = tuple[About, tuple[About, About], int, tuple[str, ...], tuple[str, ...]]
"""The fields that every comparison starts with."""
_OTHER = "Name another value with `--output`."


def _compared(sides: Sides, by: str | None) -> Diffs:
    if by not in (None, "row", "cell"):
        raise Usage(f"A table cannot be split by `{by}`.", hint="Split it by `row` or by `cell`.")
    before, after = sides
    compared = [ref for ref in before.numbers if ref in after.numbers]
    names = listed((f"`{answer.name}`" for answer in before.answers), "or", most=4)
    if not compared:
        raise Usage(f"The two sides have no number in common in {names}.", hint=_OTHER)
    found, orders = shares(sides, causes(sides, by), compared, is_split=bool(by))
    ends = (About.of(before.session, before.remarks), About.of(after.session, after.remarks))
    subject = f"{before.answers[0].name} differs" if len(before.answers) == 1 else "the results differ"
    about = evolve(
        ends[1],
        title=ends[0].title if ends[0].title == ends[1].title else f"Why {subject}",
        findings=_unique([*ends[0].findings, *ends[1].findings]),
        warnings=_unique([*_warnings_of(ends), *_caveats(found, orders, names, by), *_other_units(sides)]),
    )
    common = (evolve(about, findings=(), warnings=()), ends, orders, _only_in(before, after), _only_in(after, before))
    changes = {share: _contribution(share, sides) for share in found}
    pairs = zip(before.answers, after.answers, strict=True)
    outputs = {pair[0].name: result for pair in pairs if (result := _output(sides, pair, changes, common))}
    return Diffs(about, *common[1:], outputs, tuple(a.name for a in before.answers if a.name not in outputs))


def _output(
    sides: Sides, answers: tuple[Answer, Answer], changes: dict[Share, Contribution], common: _Common
) -> Diff | SeriesDiff | None:
    before, after = (numbers_in([answer]) for answer in answers)
    whole, refs = answers[0].ref, [ref for ref in before if ref in after]
    if not refs:
        return None
    sizes = {share: sum(abs(share.amounts[ref]) for ref in refs) for share in changes}
    read = {ref for side, answer in zip(sides, answers, strict=True) for ref in side.read_by(answer)}
    is_alone = len(sides[0].answers) == 1
    kept = [x for x in changes if sizes[x] or is_alone or any(cause.slot in read for cause in x.causes)]
    kept.sort(key=lambda share: -sizes[share])

    def element(ref: Ref) -> Diff:
        unit = next(filter(None, (side.definitions[ref.name].unit_at(ref.path) for side in sides)), None)
        parts = (evolve(changes[x], contribution=x.amounts[ref], standard_error=x.errors.get(ref)) for x in kept)
        return Diff(*common, str(ref), unit, before[ref], after[ref], tuple(parts))

    if isinstance(answers[0].whole, Step):
        return element(whole)
    old, new = (nested({whole.path_to(ref): value for ref, value in side.items()}) for side in (before, after))
    elements = {whole.path_to(ref): element(ref) for ref in refs}
    unmatched = tuple(str(ref) for ref in before | after if ref not in before or ref not in after)
    return SeriesDiff(*common, answers[0].name, answers[0].unit or answers[1].unit, old, new, elements, unmatched)


def _side(setup: Setup, names: Sequence[str | None], which: str) -> Side:
    try:
        return Side.of(setup, names)
    except RegimeError as error:
        for single in error.errors:
            single.notes += (f"This is on the {which} side of the comparison.",)
        raise


def _contribution(share: Share, sides: Sides) -> Contribution:
    """Without its amount, which differs from value to value."""
    groups = {name: [c for c in share.causes if c.name == name] for name in (cause.name for cause in share.causes)}
    before, after = ("\n".join(described(group, side) for group in groups.values()) for side in sides)
    if len(groups) == 1:
        return Contribution(share.causes[0].name, share.causes[0].kind, Fraction(0), before, after)
    return Contribution(" + ".join(groups) or "everything", "group", Fraction(0), before, after, tuple(groups))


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


def _other_units(sides: Sides) -> Iterator[RegimeWarning]:
    for name in dict.fromkeys(ref.name for ref in sides[0].read if ref in sides[1].read):
        first, second = (unit_label(side.definitions[name].unit) for side in sides)
        if first and second and first != second:
            message = f'`{name}` is in "{first}" on the first side and in "{second}" on the second.'
            yield UnitsDiffer(message, hint="Give it one unit on both sides: `diff` compares the bare numbers.")


def _caveats(found: list[Share], orders: int, names: str, by: str | None) -> Iterator[RegimeWarning]:
    if not found:
        hint = "Name a second regime, or change the second case with `--to-set`, `--to-at` or `--to-scenario`."
        yield NothingChanged(f"The two sides agree in everything that {names} rests on.", hint=hint)
    for share in found:
        members = dict.fromkeys(f"`{cause.name}`" for cause in share.causes)
        if share.reason and len(members) > 1:
            message = f"{listed(members)} are counted as one change."
            yield ChangesGrouped(message, notes=[f"Made apart: {share.reason}"])
        for name in (cause.name for cause in share.causes if by and cause.kind == "table"):
            yield ChangesGrouped(f"`{name}` is counted as one change, as its columns or its key differ too.")
    if orders:
        most = shapley.SPLIT_EXACT_UP_TO if by else shapley.EXACT_UP_TO
        yield SampledShares(
            f"There are {len(found):,} changes, so their contributions are estimated from {orders:,} sampled orders.",
            hint=f"For an exact split, compare in stages of up to {most} changes.",
            notes=["They still sum to the change, and are the same on every run."],
        )
