"""The built-in functions, by topic. Each builds steps from the primitives in `operators`."""

from regime_engine.functions import (
    bonds,  # noqa: F401
    curves,  # noqa: F401
    dates,  # noqa: F401
    day_counts,  # noqa: F401
    numeric,  # noqa: F401
    periods,  # noqa: F401
    series,  # noqa: F401
    statistics,  # noqa: F401
)
from regime_engine.functions.registry import BUILTINS, Builtin, Parameter, Takes
from regime_engine.operators.numbers import ONE

_Y = Parameter("y", Takes.SYNTAX)
BUILTINS["derivative"] = Builtin(
    "derivative", (_Y, Parameter("x", Takes.SYNTAX)), "The slope of y in the value x, in the smooth model.", None
)
BUILTINS["sd"] = Builtin(
    "sd",
    (_Y, Parameter("order", default=2 * ONE)),
    "The standard deviation of y, from the uncertainty of what it rests on. Order 1 leaves out curvature.",
    None,
)

__all__ = ["BUILTINS", "Builtin", "Parameter", "Takes"]
