"""What can go wrong in importing a workbook, and in a regime that came from one."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class NotAModel(RegimeError):
    """The file is not an xlsx or xlsm workbook with formulas."""

    code = "not-a-model"


class UnknownCell(RegimeError):
    """The workbook has no such cell, or no declaration of the regime cites it."""

    code = "unknown-cell"


class SpreadsheetError(RegimeError):
    """The value is a spreadsheet's error, such as `#N/A`, and no `sheet.iferror` deals with it."""

    code = "spreadsheet-error"


class BeyondImport(RegimeError):
    """With these inputs, the workbook would read or fill cells that were not imported."""

    code = "beyond-import"


class CannotReconcile(RegimeError):
    """The workbook stores no results, or the regime cites none of its cells."""

    code = "cannot-reconcile"


class FrozenCell(RegimeWarning):
    """The result rests on a cell whose formula was not translated, so its stored value stands in."""

    code = "frozen-cell"


class NotReconciled(RegimeWarning):
    """Some formulas have no stored result to be compared with."""

    code = "not-reconciled"
