"""What can go wrong in exporting a workbook."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class CannotLeaveEmpty(RegimeError):
    """An input with no value decides which formulas a workbook needs, so it must be given before exporting."""

    code = "cannot-leave-empty"


class BeyondSpreadsheet(RegimeError):
    """The regime has a number, a text or a count of rows that is too large for a spreadsheet."""

    code = "beyond-spreadsheet"


class EmptyInputs(RegimeWarning):
    """The workbook was written, but some of its results wait for inputs that have no value."""

    code = "empty-inputs"


class TooFine(RegimeWarning):
    """A comparison or a rounding turns on more digits than a spreadsheet keeps, so the workbook may differ."""

    code = "too-fine"
