"""Faults in units of measure, and numbers that are probably not in the unit that is meant."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class BadUnit(RegimeError):
    """A `unit` is defined by one that is not declared, or by itself, or is given two different sizes."""

    code = "bad-unit"


class UnitMismatch(RegimeError):
    """Declared units do not fit: money is added to energy, say, or real money is given a nominal unit."""

    code = "unit-mismatch"


class UnitNeeded(RegimeError):
    """A formula or a function's argument has no single unit that can be inferred. Write one."""

    code = "unit-needed"


class DifferentLabels(RegimeWarning):
    """Values with different labels are added or compared as they stand, since no `unit` line relates the labels."""

    code = "different-labels"


class AmbiguousUnit(RegimeWarning):
    """A number with no unit could be meant in either of two. The message says which is taken."""

    code = "ambiguous-unit"


class ConvertedTwice(RegimeWarning):
    """A formula multiplies by the very factor that its declared units already apply."""

    code = "converted-twice"


class SuspectRate(RegimeWarning):
    """A bare number such as 5.6 reaches a `percent` formula or argument, where it means 560%."""

    code = "suspect-rate"


class UnreadRows(RegimeWarning):
    """A loop over one table's keys leaves out rows of another, such as capex of a class that the register lacks."""

    code = "unread-rows"
