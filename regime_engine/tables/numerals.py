"""Numbers as people write them in a cell."""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from regime_engine import limits

RATE_UNITS = frozenset({"percent", "bp", "fraction"})
_DIVISORS = {"%": 100, "percent": 100, "bp": 10_000}

_CURRENCY = r"(?:[A-Z]{0,3}\$|[€£¥₹₩]|AUD|CAD|CHF|DKK|EUR|GBP|JPY|NOK|NZD|SEK|USD|ZAR)"
_FORMATTED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner_sign>[-+]?)(?P<open>\(?) ?(?P<inner>{_CURRENCY}?) ?"
    r"(?P<digits>[0-9.,](?:[0-9.,'_ ]*[0-9.])?)(?P<exponent>(?:[eE][-+]?[0-9]+)?)"
    rf" ?(?P<close>\)?) ?(?P<suffix>%|(?i:bps?)|{_CURRENCY}|) ?(?P<end>[-)]?)"
)
_PLAIN = re.compile(r"-?(?:[0-9]+|0\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))")
# Not Unicode's own normalisation, which would turn a footnote's raised `¹` into one more digit.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TYPOGRAPHY = str.maketrans("−–‒‐‑’", "-----'") | _FULL_WIDTH
_GAP = re.compile("[^0-9]")
_LONGEST_EXPONENT = 9


def _digits(mark: str, others: str) -> re.Pattern[str]:
    """Digits around a decimal mark, perhaps grouped in threes, or in the Indian twos and a three."""
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{others}])(?:(?:[0-9]{{3}}(?P=gap))*|(?:[0-9]{{2}}(?P=gap))+)[0-9]{{3}}"
    return re.compile(rf"(?=[{mark}]?[0-9])(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<part>[0-9]*))?")


_BY_MARK = {".": _digits(".", ",'_ "), ",": _digits(",", ".'_ ")}


class Numeral(NamedTuple):
    """A number with the digits that were written, before its column's unit scales it."""

    digits: Decimal
    suffix: str = ""
    money: bool = False

    def __str__(self) -> str:
        """As a literal of the language."""
        return f"{self.digits:{'f' if abs(self.digits.adjusted()) < 30 else 'e'}}{self.suffix}"

    @property
    def within_limits(self) -> bool:
        size_fits = abs(self.digits.adjusted()) <= limits.EXPONENT
        return size_fits and len(self.digits.as_tuple().digits) <= limits.EXACT_DIGITS

    def value(self, unit: str) -> Fraction | None:
        """What this means in a column of that unit, or None if it has no place there."""
        if (self.money and unit in RATE_UNITS) or (self.suffix and unit in ("years", "integer")):
            return None
        numerator, denominator = self.digits.as_integer_ratio()
        value = Fraction(numerator, denominator * self._divisor(unit))
        return None if unit == "integer" and value.denominator != 1 else value

    def step(self, unit: str) -> Fraction:
        """The size of the last written digit."""
        return Fraction(10) ** int(self.digits.as_tuple().exponent) / self._divisor(unit)

    def _divisor(self, unit: str) -> int:
        """A written `%` or `bp` overrules the column's unit."""
        return _DIVISORS.get(self.suffix or unit, 1)


def numerals(cell: str | Numeral) -> dict[str, Numeral]:
    """What the cell means under each decimal mark with which it reads at all."""
    if isinstance(cell, Numeral):
        return {".": cell, ",": cell}
    if _PLAIN.fullmatch(cell):
        return dict.fromkeys("." if "." in cell else ".,", Numeral(Decimal(cell)))
    found = _FORMATTED.fullmatch(" ".join(cell.translate(_TYPOGRAPHY).split()))
    sign = found and _sign(found)
    if not found or not sign:
        return {}
    suffix = found["suffix"].lower()[:2] if found["suffix"].lower() in ("%", "bp", "bps") else ""
    money = bool(found["before"] or found["inner"] or (found["suffix"] and not suffix))
    if money and suffix:
        return {}
    exponent = _bounded(found["exponent"])
    return {
        mark: Numeral(Decimal(f"{sign}{_GAP.sub('', parts['whole'])}.{parts['part'] or ''}{exponent}"), suffix, money)
        for mark, pattern in _BY_MARK.items()
        if (parts := pattern.fullmatch(found["digits"]))
    }


def _sign(found: re.Match[str]) -> str | None:
    """A number has at most one sign: before it, after it, or an accountant's brackets."""
    signs = found["sign"] + found["inner_sign"] + found["open"] + found["close"] + found["end"]
    return {"": "+", "+": "+", "-": "-", "()": "-"}.get(signs)


def _bounded(exponent: str) -> str:
    """Decimal refuses a vast exponent, so one that is far past our own limit stands in for it."""
    return exponent if len(exponent.lstrip("eE+-0")) <= _LONGEST_EXPONENT else "e" + "9" * _LONGEST_EXPONENT
