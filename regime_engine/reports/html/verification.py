"""The verification that a report shows."""

from __future__ import annotations

from attrs import frozen

from regime_engine.analysis.verification.verdicts import Verification
from regime_engine.analysis.verification.verify import verify
from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.errors.records import IncompleteReport
from regime_engine.runtime.session import Setup


@frozen
class Audit:
    """It has a verification of the report's own case, or the error that stopped it."""

    verification: Verification | None = None
    error: RegimeError | None = None
    holds_as_written: bool = False
    """Set where only the caller's changes make a claim fail. That is no finding against the regime."""

    @property
    def failed(self) -> int:
        found = self.verification
        return sum(not f.holds for f in found.figures) + sum(not p.holds for p in found.identities) if found else 0

    @property
    def ok(self) -> bool:
        return self.holds_as_written or not self.failed

    @property
    def warnings(self) -> tuple[RegimeWarning, ...]:
        if error := self.error:
            message = "The report has no verification table."
            return (IncompleteReport(message, error.where, error.hint, [error.message, *error.notes]),)
        return ()


def audit(setup: Setup, name: str) -> Audit:
    found = _tested(setup, name)
    if found.failed and setup.changes.described():
        written = _tested(Setup(setup.program), name)
        return Audit(found.verification, holds_as_written=not written.error and not written.failed)
    return found


def _tested(setup: Setup, name: str) -> Audit:
    try:
        return Audit(verify(setup, name))
    except RegimeError as error:
        return Audit(error=error)
