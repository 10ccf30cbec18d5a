"""The `sheet` library: a spreadsheet's own rules for blanks, text, errors and ranges, for imported workbooks."""

from regime_engine.functions.sheet import (  # noqa: F401
    criteria,
    dates,
    finance,
    logic,
    lookups,
    numeric,
    ranges,
    statistics,
    text,
)
from regime_engine.functions.sheet.registry import FUNCTIONS

__all__ = ["FUNCTIONS"]
