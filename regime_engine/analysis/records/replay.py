"""`replay`: works a record out again from what it holds, and compares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from attrs import asdict, frozen

from regime_engine.analysis.records.reader import Opened, read_file, setup_of
from regime_engine.analysis.records.schema import Record, agree, results_of
from regime_engine.analysis.results import About, Result
from regime_engine.analysis.run import Run, run
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeError

_MOST_SHOWN = 100


@frozen
class Difference:
    kind: str
    """`checksum`, `result`, `finding`, or `error` if the record no longer runs."""
    name: str
    recorded: str | None
    replayed: str | None


@frozen(repr=False)
class Replay(Result):
    differences: tuple[Difference, ...]
    results: int
    written_by: str
    fingerprint: str

    @property
    def status(self) -> str:
        return "different" if self.differences else "same"

    @property
    def ok(self) -> bool:
        """A finding that the record also has is no fault of the replay."""
        return not self.differences

    def data(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "differences": [asdict(difference) for difference in self.differences],
            "written_by": self.written_by,
            "fingerprint": self.fingerprint,
        }

    def body(self) -> Sequence[Block]:
        rows = [[d.kind, d.name, d.recorded or "none", d.replayed or "none"] for d in self.differences[:_MOST_SHOWN]]
        if not self.differences:
            verdict = f"Same: the record is unaltered, and every result ({self.results:,}) comes out as recorded."
        elif any(difference.kind == "checksum" for difference in self.differences):
            verdict = "DIFFERENT: the record has been changed since it was written."
        else:
            verdict = f"DIFFERENT: the checksums hold, but this is not what it records. It is from {self.written_by}."
        unlisted = len(self.differences) - len(rows)
        more = [f"{unlisted:,} more: --json lists them."] if unlisted > 0 else []
        return [
            Table(["Difference", "In", "Recorded", "Replayed"], rows),
            Paragraph("\n".join([*more, verdict, f"Fingerprint: {self.fingerprint}"])),
        ]


def replay(file: str) -> Replay:
    return replay_opened(read_file(file), file)


def replay_opened(opened: Opened, file: str) -> Replay:
    record = opened.record
    differences = [Difference("checksum", part, "as written", "altered") for part in opened.altered]
    try:
        result = run(setup_of(record, file))
    except RegimeError as error:
        about = About(record.title)
        differences += [Difference("error", str(e.place or file), "runs", e.message) for e in error.errors]
    else:
        about = result.about
        differences += _compared(record, result)
    return Replay(about, tuple(differences), len(record.results), record.written_by, opened.fingerprint)


def _compared(record: Record, result: Run) -> Iterator[Difference]:
    computed = results_of(result)
    for name in {**record.results, **computed}:
        old, new = record.results.get(name), computed.get(name)
        if new is None or not agree(old, new):
            yield Difference("result", name, _quoted(old), _quoted(new))
    findings = [finding.message for finding in result.findings]
    yield from (Difference("finding", "a check", found, None) for found in record.findings if found not in findings)
    yield from (Difference("finding", "a check", None, found) for found in findings if found not in record.findings)


def _quoted(result: object) -> str | None:
    if not isinstance(result, dict):
        return None if result is None else str(result)
    value, display = result.get("value"), result.get("display")
    return str(value) if value == display else f"{display} ({value})"
