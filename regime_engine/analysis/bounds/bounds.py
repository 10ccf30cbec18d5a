"""What `bounds` is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any, NamedTuple

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.bounds.signs import DOWN, UP
from regime_engine.analysis.bounds.surface import place, run_at
from regime_engine.analysis.bounds.survey import Findings, Survey
from regime_engine.analysis.region import Over, Part, Region, extent, region_of
from regime_engine.analysis.results import About, Quantity, Result, displayed, figure, plain
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeWarning, listed
from regime_engine.errors.evaluation import RequireFailed, UnreachedChange
from regime_engine.errors.program import Usage
from regime_engine.errors.proofs import RangeNarrowed
from regime_engine.names import Plain, Ref, shown
from regime_engine.operators.numbers import as_fraction
from regime_engine.runtime.cited_cells import LabelledCell, labelled_cells
from regime_engine.runtime.distributions import is_uncertain
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.session import Answer, Remarks, Session, Setup
from regime_engine.steps.step import Step
from regime_engine.symbolic.time_limit import results_within

_EFFECTS = {"rises": "rises", "falls": "falls", "flat": "is flat", "both": "goes both ways", "unknown": "unknown"}


@frozen
class Extreme:
    value: Fraction
    """What a run gives at these inputs."""
    at: dict[str, Plain]
    status: str
    """`proved` if no point of the ranges goes beyond it, and `searched` if none was found to."""

    def __float__(self) -> float:
        return float(self.value)

    def to_dict(self) -> dict[str, Any]:
        return {"value": plain(self.value), "at": plain(self.at), "status": self.status}


@frozen
class Sign:
    """One input's part."""

    input: str
    sign: str
    """`rises`, `falls`, `flat`, `both` or `unknown`. Choices count in their order."""
    unit: str | None
    described: str
    range: tuple[Fraction, Fraction] | None
    choices: tuple[Plain, ...] | None
    alone: tuple[Fraction, Fraction] | None
    """The least and greatest value that were found with only this input moving."""

    def to_dict(self) -> dict[str, Any]:
        lists = {key: getattr(self, key) for key in ("range", "choices", "alone")}
        return {"input": self.input, "sign": self.sign} | {key: x and list(map(plain, x)) for key, x in lists.items()}


@frozen(repr=False)
class Bounds(Result):
    output: Quantity
    """At the present inputs. Its value is None if it has none there."""
    minimum: Extreme
    maximum: Extreme
    signs: tuple[Sign, ...]
    rounding_ignored: tuple[str, ...]
    """By the signs. The bounds keep every rounding."""
    held: tuple[str, ...]
    """Formulas whose own errors are not among the default ranges, since they rest on uncertain inputs."""
    cells: Mapping[str, LabelledCell]
    """For a workbook, the cell behind each name."""

    def data(self) -> dict[str, Any]:
        return {
            "output": self.output.name,
            "value": plain(self.output),
            "minimum": self.minimum.to_dict(),
            "maximum": self.maximum.to_dict(),
            "signs": [sign.to_dict() for sign in self.signs],
            "rounding_ignored": list(self.rounding_ignored),
        }

    @property
    def notes(self) -> list[str]:
        notes = []
        if "searched" in (self.minimum.status, self.maximum.status):
            notes.append(
                "A searched bound is the furthest value that was found. One further out has not been ruled out."
            )
        if self.rounding_ignored:
            rounded = listed(self.rounding_ignored, most=5)
            notes.append(f"The bounds keep the rounding in {rounded}, and the directions look through it.")
        if self.held:
            notes.append(f"The errors that formulas add, in {listed(self.held, most=5)}, are left out.")
        return notes

    def body(self) -> Sequence[Block]:
        name, unit = self.output.name, self.output.unit
        ends = {"Least": self.minimum, "Greatest": self.maximum}
        rows = [[label, figure(displayed(end.value, unit), end.value), end.status] for label, end in ends.items()]
        if self.output.value is not None:
            rows.insert(1, ["Now", figure(self.output.display, self.output.value), ""])
        headers = ["Input", "Range", f"As it rises, {name}", "At the least", "At the greatest", "Alone, from", "to"]
        return [
            Table([self._labelled(name), "Value", "Status"], rows, [1]),
            Table(headers, [self._row(sign) for sign in self.signs], range(3, 7)),
            Paragraph("\n".join(self.notes)),
        ]

    def _labelled(self, name: str) -> str:
        return f"{name} ({', '.join(filter(None, reversed(self.cells[name])))})" if name in self.cells else name

    def _row(self, sign: Sign) -> list[str]:
        places = (end.at[sign.input] for end in (self.minimum, self.maximum))
        alone = sign.alone if len(self.signs) > 1 else None
        return [
            self._labelled(sign.input),
            sign.described,
            _EFFECTS[sign.sign],
            *(figure(shown(value, sign.unit, 15), value) for value in places),
            *([figure(shown(value, self.output.unit), value) for value in alone] if alone else ["", ""]),
        ]


def bounds(setup: Setup, name: str | None = None, over: Over = (), seconds: float | None = None) -> Bounds:
    """With nothing in `over`, each uncertain input ranges over its bounds, or two standard errors either way."""
    session = setup.session()
    answer = session.ask(name)
    answer.number("A bound")
    inputs, held = ([], []) if over else _uncertain(session, answer)
    region = region_of(setup, over or [(name, None) for name in inputs])
    parts = list(region.parts())
    survey = Survey(region, parts, answer.ref)
    so_far = results_within(limits.SYMBOLIC_SECONDS if seconds is None else seconds, survey.findings)
    found = so_far[-1] if so_far else Findings({}, {}, {}, {}, None, ())
    tried = _runs(setup, answer.ref, parts[0], found)
    ends = {DOWN: min(tried, key=attrgetter("value")), UP: max(tried, key=attrgetter("value"))}
    least, greatest = (
        Extreme(
            run.value,
            {str(ref): run.at[ref] for ref in region.units},
            "proved" if found.proved.get(way) and way in found.at else "searched",
        )
        for way, run in ends.items()
    )
    warnings = [w for run in ends.values() for w in run.remarks.warnings if not isinstance(w, UnreachedChange)]
    warnings += [w for w in session.remarks([answer.reader], []).warnings if isinstance(w, UnreachedChange)]
    warnings += _narrowed(setup, answer.ref, found.forbidden) if found.forbidden is not None else []
    findings = (finding for run in ends.values() for finding in run.remarks.findings)
    about = evolve(
        About.of(session),
        warnings=tuple({warning.message: warning for warning in warnings}.values()),
        findings=tuple({finding.message: finding for finding in findings}.values()),
    )
    signs = tuple(_sign(region, parts, found, ref) for ref in region.units)
    ignored = tuple(map(str, found.rounding_ignored))
    cells = {str(ref): cell for ref, cell in labelled_cells(setup.program, [answer.ref, *region.units]).items()}
    return Bounds(about, Quantity.of(answer, session), least, greatest, signs, ignored, tuple(held), cells)


def _uncertain(session: Session, answer: Answer) -> tuple[list[str], list[str]]:
    """The uncertain values that it reads. Second come those that rest on others, which setting them would cut off."""

    def below(reader: Node) -> list[Node]:
        nodes = reached([reader], stop=lambda node: node.is_input and isinstance(node.value, Step))
        named = (node for node in nodes[1:] if isinstance(node.value, Step) and (node.is_input or not node.pin))
        return [node for node in named if node.ref and is_uncertain(session.ex, node.ref, session.case)]

    session.vouch([answer])
    found = {str(node.ref): not below(node) for node in below(answer.reader)}
    if not found:
        hint = "Say what moves, as in `--over leverage=30%..60%`."
        raise Usage(f"`{answer.name}` rests on no uncertain input, so there is no range to take.", hint=hint)
    return [name for name in found if found[name]], [name for name in found if not found[name]]


class _Run(NamedTuple):
    at: dict[Ref, Plain]
    value: Fraction
    remarks: Remarks


def _runs(setup: Setup, result: Ref, part: Part, found: Findings) -> list[_Run]:
    """At the bounds that were found. A search that was cut short may have tried little, so two corners are run too."""
    places = list(found.at.values())
    if len(places) < 2 or not all(found.proved.values()):
        corners = ({ref: as_fraction(end(side)) for ref, side in part.box.items()} for end in (min, max))
        places += [part.choices | corner for corner in corners]
    runs, refusals = [], []
    for at in (at for index, at in enumerate(places) if at not in places[:index]):
        try:
            answer, remarks = run_at(setup, result, at)
            runs.append(_Run(at, answer.number("A bound").value, remarks))
        except RequireFailed as refusal:
            refusals.append(refusal)
    if not runs:
        raise refusals[0]
    return runs


def _narrowed(setup: Setup, result: Ref, forbidden: dict[Ref, Plain]) -> list[RegimeWarning]:
    try:
        run_at(setup, result, forbidden)
    except RequireFailed as error:
        message = f"A `require` forbids part of these ranges, such as {place(setup, forbidden, 8)}."
        return [RangeNarrowed(message, error.where, "The bounds are for the part that it allows.", [error.message])]
    return []


def _sign(region: Region, parts: list[Part], found: Findings, ref: Ref) -> Sign:
    boxes, choices = [part.box for part in parts], region.choices.get(ref)
    return Sign(
        str(ref),
        found.signs.get(ref, "unknown"),
        region.units[ref],
        region.described(ref, boxes),
        None if choices else extent(ref, boxes),
        tuple(choices) if choices else None,
        found.alone.get(ref),
    )
