"""`record`: freezes a run."""

from __future__ import annotations

from typing import Any

from attrs import evolve, frozen

from regime_engine import __version__
from regime_engine.analysis import running
from regime_engine.analysis.written import Written
from regime_engine.expansion.setup import Setup
from regime_engine.records.contents import Record, digest, document_of, encoded
from regime_engine.records.gathering import Gathered
from regime_engine.records.outcomes import results_of
from regime_engine.writing import write_whole


@frozen(repr=False)
class Recorded(Written):
    fingerprint: str = ""

    def data(self) -> dict[str, Any]:
        return super().data() | {"fingerprint": self.fingerprint}


def write_record(setup: Setup, file: str) -> Recorded:
    run, held = running.run(setup), Gathered.of(setup)
    record = Record(
        f"regime-engine {__version__}",
        setup.program.title,
        held.name(setup.program.file),
        evolve(setup.changes, data=tuple(held.replaced.items())),
        results_of(run),
        [finding.message for finding in run.findings],
        held.library,
        held.regimes,
        held.data,
    )
    document = document_of(record)
    write_whole(file, encoded(document))
    fingerprint = digest(document["checksums"])
    counts = {"Results": record.results, "Regime files": record.regimes, "Data files": record.data}
    notes = [" ".join(f"{what}: {len(found):,}." for what, found in counts.items()), f"Fingerprint: {fingerprint}"]
    notes += [
        f"The file of `{table}` cannot be read. No result needs it, so it is left out." for table in held.left_out
    ]
    return Recorded(run.about, file, tuple(notes), fingerprint)
