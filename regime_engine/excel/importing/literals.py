"""A cell's value, and a list of keys, as the language writes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

from regime_engine.excel.reading.formulas import CellError, CellValue
from regime_engine.names import written

_UNPRINTABLE = re.compile(r"([\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\u202a-\u202e\u2066-\u2069])")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def numeral(value: float, is_percent: bool = False) -> str:
    """The shortest decimal that is the stored double."""
    number = Decimal(repr(value + 0)).scaleb(2 * is_percent).normalize()
    return (f"{number:f}" if -10 < number.adjusted() < 16 else f"{number:e}".replace("e+", "e")) + "%" * is_percent


def literal(value: CellValue, is_percent: bool = False) -> str:
    if value is None:
        return "sheet.blank()"
    if isinstance(value, CellError):
        return f"sheet.error({written(printable(value.code))})"
    if isinstance(value, float):
        return numeral(value, is_percent)
    if isinstance(value, bool) or not _UNPRINTABLE.search(value):
        return written(value)
    parts = _UNPRINTABLE.split(value)
    pieces = (f"sheet.unichar({ord(part)})" if n % 2 else written(part) for n, part in enumerate(parts) if part)
    return f"sheet.join({', '.join(pieces)})"


def key_list(keys: Sequence[int | str]) -> str:
    return f"{keys[0]}..{keys[-1]}" if isinstance(keys, range) else f"[{', '.join(map(written, keys))}]"
