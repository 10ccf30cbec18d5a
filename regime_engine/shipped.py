"""Where the grammar and the shipped regimes are: inside the wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "regime.lark"
REGIMES = _ROOT / "regimes"
