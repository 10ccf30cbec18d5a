"""One class for each thing that can be wrong with a user's input, in one module for each area."""

from regime_engine.errors.base import (
    LimitError,
    ManyErrors,
    Problem,
    RegimeError,
    RegimeWarning,
    did_you_mean,
    listed,
    raise_all,
)

__all__ = [
    "LimitError",
    "ManyErrors",
    "Problem",
    "RegimeError",
    "RegimeWarning",
    "did_you_mean",
    "listed",
    "raise_all",
]
