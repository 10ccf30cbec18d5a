"""Faults in an audit record, and in serving the live page."""

from __future__ import annotations

from regime_engine.errors.base import RegimeError, RegimeWarning


class NotARecord(RegimeError):
    """The file is something other than a record that `regime record` wrote."""

    code = "not-a-record"


class DamagedRecord(RegimeError):
    """A record is cut short or garbled, so it cannot be read."""

    code = "damaged-record"


class NewerRecord(RegimeError):
    """A record is in a later version of the format than this program reads."""

    code = "newer-record"


class AlteredRecord(RegimeError):
    """A record has been changed since it was written. Only `replay` accepts it, to show what differs."""

    code = "altered-record"


class NotInRecord(RegimeError):
    """A data file is needed that could not be read when the record was made."""

    code = "not-in-record"


class PortUnavailable(RegimeError):
    """The live page cannot use the port, usually because another program has it."""

    code = "port-unavailable"


class IncompleteReport(RegimeWarning):
    """The report was written, but a part could not be worked out, such as a result whose inputs have no values."""

    code = "incomplete-report"


class OutsideFile(RegimeWarning):
    """A record or a report holds data from a file that the regime names outside its own folder."""

    code = "outside-file"
