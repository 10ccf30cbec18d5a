"""What `verify` finds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine.analysis.citations import Cited, joined
from regime_engine.analysis.results import About, Result, plain
from regime_engine.analysis.verification.figures import Printed, significant_digits
from regime_engine.display import Block, Paragraph, Table
from regime_engine.names import Plain, shown


@frozen
class Figure:
    id: str
    printed: Printed
    computed: Plain
    status: str
    """`match`, `within`, `carried`, `erratum` or `mismatch`."""
    diagnosis: str | None = None
    note: str | None = None
    """The author's reason, or why a recorded erratum or carried figure no longer holds."""
    formula: str = ""
    citations: tuple[Cited, ...] = ()

    @property
    def holds(self) -> bool:
        return self.status != "mismatch"

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "printed": plain(self.printed.value),
            "printed_text": self.printed.text,
            "computed": plain(self.computed),
            "status": self.status,
            "diagnosis": self.diagnosis,
            "note": self.note,
            "formula": self.formula,
            "citations": [citation.to_dict() for citation in self.citations],
        }


@frozen
class Turn:
    """Where a claim turns as one input moves from a counter-example."""

    input: str
    value: Fraction
    unit: str | None
    holds_above: bool

    @property
    def side(self) -> str:
        return "above" if self.holds_above else "below"

    def __str__(self) -> str:
        return f"once {self.input} is {self.side} {shown(self.value, self.unit)}"

    def to_dict(self) -> dict[str, Any]:
        return {"input": self.input, "value": plain(self.value), "holds": self.side}


@frozen
class Proof:
    id: str
    status: str
    """`proved`, `refuted`, `erratum` or `unknown`."""
    holds: bool
    """False too for a recorded erratum that turns out to be proved."""
    claim: str = ""
    counter_example: Mapping[str, Plain] | None = None
    note: str | None = None
    citations: tuple[Cited, ...] = ()
    rounding_ignored: tuple[str, ...] = ()
    turns: tuple[Turn, ...] = ()
    held_at: int | None = None
    """For an `unknown`, at how many random points the claim held."""
    applies: bool = True
    """False if it is sure that no inputs meet the claim's conditions."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "status": self.status,
            "claim": self.claim,
            "counter_example": plain(self.counter_example),
            "note": self.note,
            "citations": [citation.to_dict() for citation in self.citations],
            "rounding_ignored": list(self.rounding_ignored),
            "turns": [turn.to_dict() for turn in self.turns],
            "held_at": self.held_at,
        }


@frozen(repr=False)
class Verification(Result):
    regime: str
    figures: tuple[Figure, ...]
    identities: tuple[Proof, ...]

    @property
    def ok(self) -> bool:
        return not self.findings and all(f.holds for f in self.figures) and all(p.holds for p in self.identities)

    def data(self) -> dict[str, Any]:
        return {
            "figures": [{**figure.to_dict(), "regime": self.regime} for figure in self.figures],
            "identities": [{**proof.to_dict(), "regime": self.regime} for proof in self.identities],
        }

    @property
    def summary(self) -> str:
        parts = []
        for what, found in (("Figures", self.figures), ("Identities", self.identities)):
            if counts := Counter(item.status for item in found).most_common():
                parts.append(f"{what}: {', '.join(f'{count} {status}' for status, count in counts)}.")
        verdict = "All hold." if self.ok else "NOT ALL HOLD."
        return " ".join([*parts, verdict]) if parts or not self.ok else "There is no `expect` or `identity` to test."

    def body(self) -> Sequence[Block]:
        figures = [
            [f.id, f.printed.text, f.printed.like(f.computed), _status(f), _notes(f), joined(f.citations)]
            for f in self.figures
        ]
        identities = [
            [proof.id, _status(proof), proof.note or "", joined(proof.citations)] for proof in self.identities
        ]
        return [
            Table(["Figure", "Printed", "Computed", "Status", "Note", "Source"], figures, [1, 2]),
            Table(["Identity", "Status", "Note", "Source"], identities),
            Paragraph(self.summary),
        ]


def _status(found: Figure | Proof) -> str:
    return found.status if found.holds else found.status.upper()


def _notes(figure: Figure) -> str:
    return " ".join(filter(None, [figure.note, figure.diagnosis]))


@frozen(repr=False)
class Verifications(Result):
    """Several regimes' verifications as one result."""

    parts: tuple[Verification, ...]

    @classmethod
    def of(cls, parts: Sequence[Verification]) -> Verifications:
        findings = tuple(finding for part in parts for finding in part.findings)
        return cls(About(findings=findings, warnings=tuple(w for part in parts for w in part.warnings)), tuple(parts))

    @property
    def ok(self) -> bool:
        return all(part.ok for part in self.parts)

    def data(self) -> dict[str, Any]:
        found = [part.data() for part in self.parts]
        return {key: [item for data in found for item in data[key]] for key in ("figures", "identities")}

    def without_warnings(self) -> list[Block]:
        summary = Table(["Regime", "Outcome"], [[part.regime, part.summary] for part in self.parts])
        return [*(block for part in self.parts for block in part.without_warnings()), summary]


# The wording of a diagnosis

_MOST_EQUALS = 3
_MOST_RIVALS = 2
_TELLING_DIGITS = 3
_MANY_VALUES = 100


class Rank(IntEnum):
    """The lower, the simpler. From `COARSE` on, so much is tried that something often fits by chance."""

    USUAL = 0
    CHOICE = 1
    DECIMAL_POINT = 2
    COARSE = 3
    POINT_IN_INPUT = 4
    DIGITS = 5
    VAGUE_DIGITS = 6


_FAR_FETCHED = (Rank.COARSE, Rank.POINT_IN_INPUT, Rank.VAGUE_DIGITS)
"""Worth telling only when nothing simpler fits."""


@frozen
class Explanation:
    rank: Rank
    cause: str
    clause: str
    """What follows `It comes out if`."""


def worded(explanations: Iterable[Explanation], figure: Printed, values_tried: int) -> str | None:
    found = sorted(explanations, key=lambda explanation: explanation.rank)
    if not found:
        return None
    best, *equals = (explanation for explanation in found if explanation.rank is found[0].rank)
    told = {explanation.cause for explanation in (best, *equals)}
    rivals: dict[str, Explanation] = {}
    for explanation in found:
        if explanation.cause not in told and explanation.rank not in _FAR_FETCHED:
            rivals.setdefault(explanation.cause, explanation)
    sentences = [f"It comes out if {best.clause}."]
    if equals:
        sentences.append(f"Equally, if {_either(equals, _MOST_EQUALS - 1)}.")
    if rivals:
        sentences.append(f"Less simply, if {_either(list(rivals.values())[:_MOST_RIVALS], _MOST_RIVALS)}.")
    if equals:
        sentences.append("The figure alone cannot tell these apart.")
    elif best.rank >= Rank.COARSE or _is_short(figure) or (best.cause == "rounding" and values_tried > _MANY_VALUES):
        sentences.append("This may be chance.")
    return " ".join(sentences)


def _either(explanations: list[Explanation], most: int) -> str:
    more = len(explanations) - most
    clauses = ", or if ".join(explanation.clause for explanation in explanations[:most])
    return clauses + (f", or in {more} more {'way' if more == 1 else 'ways'}" if more > 0 else "")


def _is_short(figure: Printed) -> bool:
    if not (figure.step and isinstance(figure.value, Fraction)):
        return False
    return significant_digits(figure.value, figure.step) < _TELLING_DIGITS
