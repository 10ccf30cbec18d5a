"""What can go wrong with the report and the live page."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class PortUnavailable(RegimeError):
    """The live page cannot use the port, usually because another program has it."""

    code = "port-unavailable"


class IncompleteReport(RegimeWarning):
    """The report was written, but a part could not be worked out, such as a result whose inputs have no values."""

    code = "incomplete-report"
