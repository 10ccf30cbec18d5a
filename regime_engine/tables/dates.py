"""Dates as people write them in a cell."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

EPOCH_1900 = datetime.date(1899, 12, 30)
EPOCH_1904 = datetime.date(1904, 1, 1)
FIRST_SHEET_DAY = datetime.date(1900, 3, 1)
"""Spreadsheets agree on dates only from here on: Excel has a 29 February 1900, and nothing before that year."""
ORDERS = ("dmy", "mdy")
PERIODS = ("day", "month", "quarter", "half", "year")

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_ISO = re.compile(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}")
_PLAIN = re.compile(r"([0-9]+)[-/.]([0-9]+|[a-z]{3})[-/.]([0-9]+)")
_COMPACT = re.compile(r"((?:18|19|20)[0-9]{2})([0-9]{2})([0-9]{2})?")
_TIME = re.compile(
    r"(?:t|,? (?:at )?)(?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-6][0-9](?:[.,][0-9]+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?[a-z]{1,4})?(?: ?[-+][0-9]{2}:?(?:[0-9]{2})?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?,? ?")
_FILLER = re.compile(r"(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|[年月日]")
_SERIAL = re.compile(r"([1-7][0-9]{4})(?:[.,][0-9]+)?")
_TOKEN = re.compile(r"[0-9]+|[^-/.,' 0-9]+")
_DASHES = str.maketrans("−–‐‑’", "----'")
_LONGEST = 60

# A spelling's shape has `n` for one digit, `N` for two, `Y` for four, `M` for a month's name, and `q`, `h` or `m`
# for those letters. Each layout says what the tokens are, for the day first and for the month first.
_LAYOUTS = {
    "Y[nN][nN]": ("ymd", "ymd"),
    "YM[nN]": ("ymd", "ymd"),
    "[nN]M[NY]": ("dmy", "dmy"),
    "M[nN][NY]": ("mdy", "mdy"),
    "[nN][nN][NY]": ORDERS,
    "Y[NM]": ("ym", "ym"),
    "Ym[nN]": ("y_m", "y_m"),
    "[nN]Y|M[NY]": ("my", "my"),
    "Yqn": ("y_q", "y_q"),
    "qnY": ("_qy", "_qy"),
    "Yhn": ("y_h", "y_h"),
    "hnY": ("_hy", "_hy"),
}
_SHORT_YEAR_FIRST = {"N[nNM][nN]": "ymd", "NM": "ym", "Nqn": "y_q"}
_YEAR = re.compile(r"(?:1[6-9]|2[0-2])[0-9]{2}")


class Day(NamedTuple):
    """A date as written. A year below 100 has yet to be given its century."""

    year: int
    month: int
    day: int
    period: str = "day"
    """What was written. A longer period is dated on its first day."""

    @property
    def whole(self) -> bool:
        return self.period == "day"

    def date(self, pivot: int = 69) -> datetime.date | None:
        """Two-digit years from `pivot` up are in the 1900s."""
        century = 0 if self.year >= 100 else 1900 if self.year >= pivot else 2000
        try:
            return datetime.date(century + self.year, self.month, self.day)
        except ValueError:
            return None


def days(text: str, epoch: datetime.date | None = None) -> dict[str, Day]:
    """What the text means under each order with which it reads. With an epoch, a spreadsheet's day count reads too."""
    if epoch and (serial := _SERIAL.fullmatch(text)):
        date = epoch + datetime.timedelta(int(serial[1]))
        return dict.fromkeys(ORDERS, Day(date.year, date.month, date.day))
    tokens = _tokens(text) if len(text) <= _LONGEST else []
    layouts = _layouts("".join(map(_shape, tokens))) if len(tokens) <= 3 else ()
    found = {layout: _day(layout, tokens) for layout in set(layouts)}
    return {order: day for order, layout in zip(ORDERS, layouts, strict=False) if (day := found[layout])}


def year_first(text: str) -> Day | None:
    """What the text means if it starts with a year of two digits."""
    tokens = _tokens(text) if len(text) <= _LONGEST else []
    shape = "".join(map(_shape, tokens))
    return next((_day(layout, tokens) for form, layout in _SHORT_YEAR_FIRST.items() if re.fullmatch(form, shape)), None)


def whole_year(text: str) -> Day | None:
    return Day(int(text), 1, 1, "year") if _YEAR.fullmatch(text) else None


def period_of(text: str) -> str | None:
    day = whole_year(text) or next(iter(days(text, EPOCH_1900).values()), None)
    return day.period if day else None


def iso_dates(texts: Sequence[str]) -> list[datetime.date] | None:
    """The quick way through a column in which every cell is a valid ISO date."""
    try:
        return list(map(datetime.date.fromisoformat, texts)) if all(map(_ISO.fullmatch, texts)) else None
    except ValueError:
        return None


def century_pivot(years: Iterable[int]) -> int:
    """The first two-digit year of the 1900s: the one that keeps these years closest to each other and to 2010."""
    written = sorted({10, 110, *(year for year in years if 10 < year < 100)})
    gaps = [(later - earlier, later) for earlier, later in pairwise(written) if earlier < 69]
    return min(max(gaps)[1], 69)


def _tokens(text: str) -> list[str]:
    if plain := _PLAIN.fullmatch(text.lower()):
        return list(plain.groups())
    bare = _WEEKDAY.sub("", _TIME.sub("", " ".join(text.lower().translate(_DASHES).split())))
    if compact := _COMPACT.fullmatch(bare):
        return list(filter(None, compact.groups()))
    if re.fullmatch(r"-.*|[0-9]+[.,][0-9]+|[0-9 ,']+", bare):
        return []
    return _TOKEN.findall(_FILLER.sub(" ", bare))


@lru_cache(maxsize=1024)
def _shape(token: str) -> str:
    if token.isascii() and token.isdigit():
        return (
            "Y" if len(token) == 4 and (token[0] in "12" or token == "9999") else {1: "n", 2: "N"}.get(len(token), "?")
        )
    return token if token in ("q", "h", "m") else "M" if token in _months() else "?"


@cache
def _layouts(shape: str) -> tuple[str, ...]:
    return next((layouts for pattern, layouts in _LAYOUTS.items() if re.fullmatch(pattern, shape)), ())


def _day(layout: str, tokens: list[str]) -> Day | None:
    months = _months()
    parts = {role: months.get(token) or int(token) for role, token in zip(layout, tokens, strict=True) if role != "_"}
    month = 3 * parts["q"] - 2 if "q" in parts else 6 * parts["h"] - 5 if "h" in parts else parts["m"]
    day = Day(parts["y"], month, parts.get("d", 1), next(period for period in PERIODS if period[0] in parts))
    return day if day.date() else None


@cache
def _months() -> dict[str, int]:
    """Each month's names, and their abbreviations of three letters or more that fit no other month."""
    meanings: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTH_NAMES, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                meanings.setdefault(name[:length], set()).add(number)
    return {word: numbers.pop() for word, numbers in meanings.items() if len(numbers) == 1}
