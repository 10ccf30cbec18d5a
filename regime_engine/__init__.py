"""Regulatory cost-of-capital determinations as small, cited, executable texts.

Names are imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regime_engine.analysis.results import Quantity, Result
    from regime_engine.api.files import (
        audit_workbook,
        catalogue,
        check,
        format_files,
        import_workbook,
        load,
        loads,
        new,
        reconcile,
        replay,
        verify,
    )
    from regime_engine.api.regime import Regime
    from regime_engine.errors import RegimeError, RegimeWarning

__version__ = "0.1.0"
__all__ = [
    "Quantity",
    "Regime",
    "RegimeError",
    "RegimeWarning",
    "Result",
    "audit_workbook",
    "catalogue",
    "check",
    "format_files",
    "import_workbook",
    "load",
    "loads",
    "new",
    "reconcile",
    "replay",
    "verify",
]
_HOMES = {
    "Quantity": "analysis.results",
    "Result": "analysis.results",
    "Regime": "api.regime",
    "RegimeError": "errors",
    "RegimeWarning": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api.files')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
