"""What `verify` finds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from regime_engine.analysis.citations import Cited, joined
from regime_engine.analysis.results import About, Result, plain
from regime_engine.analysis.verification.figures import Printed
from regime_engine.display import Block, Paragraph, Table
from regime_engine.names import Plain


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

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "status": self.status,
            "claim": self.claim,
            "counter_example": plain(self.counter_example),
            "note": self.note,
            "citations": [citation.to_dict() for citation in self.citations],
            "rounding_ignored": list(self.rounding_ignored),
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
            counts = Counter(item.status for item in found)
            parts += (
                [f"{what}: {', '.join(f'{count} {status}' for status, count in counts.most_common())}."]
                if found
                else []
            )
        verdict = "All hold." if self.ok else "NOT ALL HOLD."
        return " ".join([*parts, verdict]) if parts or not self.ok else "There is no `expect` or `identity` to test."

    def body(self) -> Sequence[Block]:
        figures = [
            [
                f.id,
                f.printed.text,
                f.printed.like(f.computed),
                _status(f),
                _notes(f.note, f.diagnosis),
                joined(f.citations),
            ]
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


def _notes(*notes: str | None) -> str:
    return " ".join(filter(None, notes))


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
