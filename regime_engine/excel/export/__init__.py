"""`export`: a regime as a workbook with live formulas.

`model` expands the regime with every input live, `fixed` finds what a spreadsheet cannot recompute, `layout` gives
each named step a cell, `formulas` spells the steps, and `sheets` draws the result.
"""

from regime_engine.excel.export.workbook import write_workbook

__all__ = ["write_workbook"]
