"""Schedules."""

from regime_engine.errors.base import RegimeWarning


class WrongTotal(RegimeWarning):
    """A schedule's `total` is not the sum of the rows above it. Results are still given, and the exit status is 1."""

    code = "total"
    severity = "finding"
