"""Functions of text, and the number formats of TEXT."""

from __future__ import annotations

import math
import re
from calendar import day_name, month_name
from fractions import Fraction

from regime_engine.errors.importing import BeyondImport
from regime_engine.functions.sheet.grids import Cells
from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.values import (
    BAD_VALUE,
    NOT_AVAILABLE,
    Evaluator,
    as_number,
    as_text,
    date_of,
    general_text,
    number_in,
    rank_of,
    spreadsheet_error,
    wildcards,
)
from regime_engine.names import fixed_text
from regime_engine.steps.step import Step

_LONGEST = 32_767
_FORMAT_PART = re.compile(
    r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm|[0#?][0#?,]*(?:\.[0#?]*,*)?|\.[0#?]+|y+|m+|d+|h+|s+|.',
    re.IGNORECASE | re.DOTALL,
)


def _limited(length: int) -> int:
    if not 0 <= length <= _LONGEST:
        raise spreadsheet_error(BAD_VALUE, "A text cannot have this length.")
    return length


@function()
def join(c: Evaluator, *parts: str) -> str:
    """The `&` of a spreadsheet. A number is written with at most 15 digits."""
    _limited(sum(map(len, parts)))
    return "".join(parts)


@function()
def concat(c: Evaluator, *ranges: Cells) -> str:
    return textjoin(c, "", False, *ranges)


@function()
def textjoin(c: Evaluator, between: str, skip_empty: bool, *ranges: Cells) -> str:
    texts = (as_text(c, step) for cells in ranges for step in cells.steps)
    return join(c, between.join(found for found in texts if found or not skip_empty))


@function()
def len_(c: Evaluator, text: str) -> int:
    return len(text)


@function()
def left(c: Evaluator, text: str, length: int = 1) -> str:
    return mid(c, text, 1, length)


@function()
def right(c: Evaluator, text: str, length: int = 1) -> str:
    return mid(c, text, max(len(text) - length, 0) + 1, length)


@function()
def mid(c: Evaluator, text: str, start: int, length: int) -> str:
    return text[_limited(start - 1) :][: _limited(min(length, _LONGEST))]


def _place(pattern: re.Pattern[str], text: str, start: int) -> int:
    if not (found := pattern.search(text, _limited(start - 1))) or start > len(text) + 1:
        raise spreadsheet_error(BAD_VALUE, "The text is not found.")
    return found.start() + 1


@function()
def find(c: Evaluator, wanted: str, text: str, start: int = 1) -> int:
    return _place(re.compile(re.escape(wanted)), text, start)


@function()
def search(c: Evaluator, wanted: str, text: str, start: int = 1) -> int:
    return _place(wildcards(wanted), text, start)


@function()
def substitute(c: Evaluator, text: str, old: str, new: str, which: int | None = None) -> str:
    pieces = text.split(old) if old else [text]
    if which is None:
        return join(c, new.join(pieces))
    _limited(which - 1)
    return old.join(pieces[:which]) + new + old.join(pieces[which:]) if which < len(pieces) else text


@function()
def replace(c: Evaluator, text: str, start: int, length: int, new: str) -> str:
    return join(c, left(c, text, start - 1), new, text[start - 1 + _limited(length) :])


def _cut(text: str, mark: str, which: int) -> tuple[str, str]:
    pieces = text.split(mark) if mark else [text]
    if not 0 < abs(which) < len(pieces):
        raise spreadsheet_error(NOT_AVAILABLE, "The text is not found.")
    return mark.join(pieces[:which]), mark.join(pieces[which:])


@function()
def textbefore(c: Evaluator, text: str, mark: str, which: int = 1) -> str:
    return _cut(text, mark, which)[0]


@function()
def textafter(c: Evaluator, text: str, mark: str, which: int = 1) -> str:
    return _cut(text, mark, which)[1]


@function()
def upper(c: Evaluator, text: str) -> str:
    return text.upper()


@function()
def lower(c: Evaluator, text: str) -> str:
    return text.lower()


@function()
def proper(c: Evaluator, text: str) -> str:
    return text.title()


@function()
def trim(c: Evaluator, text: str) -> str:
    return " ".join(filter(None, text.split(" ")))


@function()
def clean(c: Evaluator, text: str) -> str:
    return re.sub(r"[\x00-\x1f]", "", text)


@function()
def rept(c: Evaluator, text: str, times: int) -> str:
    _limited(len(text) * times)
    return text * _limited(times)


@function()
def exact(c: Evaluator, a: str, b: str) -> bool:
    return a == b


@function()
def char(c: Evaluator, code: int) -> str:
    if not 0 < code < 256:
        raise spreadsheet_error(BAD_VALUE, "There is no such character.")
    return bytes([code]).decode("cp1252", "ignore") or chr(code)


@function()
def unichar(c: Evaluator, code: int) -> str:
    if not 0 <= code < 0x110000 or 0xD800 <= code < 0xE000:
        raise spreadsheet_error(BAD_VALUE, "There is no such character.")
    return chr(code)


@function()
def code(c: Evaluator, text: str) -> int:
    _limited(len(text) - 1)
    return text[0].encode("cp1252", "replace")[0]


@function()
def t(c: Evaluator, x: Step) -> str:
    return as_text(c, x) if x.failed or rank_of(x) == 1 else ""


@function()
def fixed(c: Evaluator, x: Step, decimals: int = 2, no_commas: bool = False) -> str:
    step = 10 ** _limited(max(-decimals, 0))
    number = Fraction(fixed_text(c.assume(as_number(c, x)) / step, _limited(max(decimals, 0)))) * step
    return formatted(number, ("0" if no_commas else "#,##0") + ("." + "0" * decimals) * (decimals > 0))


@function()
def text(c: Evaluator, x: Step, form: str) -> str:
    value = c.assume(x if rank_of(x) in (1, 2) else as_number(c, x))
    number = number_in(value) if isinstance(value, str) else None if isinstance(value, bool) else value
    return as_text(c, x) if number is None else formatted(number, form)


def formatted(number: Fraction, form: str) -> str:
    """A number under a format such as `0.0%`, `#,##0;(#,##0)` or `mmm yyyy`."""
    sections: list[list[str]] = [[]]
    for part in _FORMAT_PART.findall(form):
        sections.append([]) if part == ";" else sections[-1].append(part)
    place = min(len(sections) - 1, 1) if number < 0 else 2 if not number and len(sections) > 2 else 0
    parts = sections[place]
    digits = [part for part in parts if part.strip(".,")[:1] in ("0", "#", "?")]
    if len(digits) > 1 or any(re.match(r"\[[<>=hms]", part, re.IGNORECASE) for part in parts):
        raise BeyondImport(f'The number format "{form}" is not one that can be applied.', hint="Use a simpler one.")
    if not digits and any(part[0] in "ymdhsYMDHS" for part in parts):
        return "".join(_date_part(number, parts, place) for place in range(len(parts)))
    size = abs(number) * 100 ** parts.count("%")
    shown = [
        _digits(size, part) if part in digits else general_text(size) if part.lower() == "general" else _literal(part)
        for part in parts
    ]
    is_negative = number < 0 and not place and any(digit in "123456789" for digit in "".join(shown))
    return "-" * is_negative + "".join(shown)


def _literal(part: str) -> str:
    if part[0] == "[":
        return part[2:-1].partition("-")[0] if part.startswith("[$") else ""
    return {'"': part[1:-1], "\\": part[1:], "_": " ", "*": ""}.get(part[0], part)


def _digits(size: Fraction, pattern: str) -> str:
    kept = pattern.rstrip(",")
    before, point, after = kept.partition(".")
    whole, _, decimals = fixed_text(size / 1000 ** (len(pattern) - len(kept)), len(after)).partition(".")
    whole = whole.lstrip("0").zfill(before.count("0"))
    whole = re.sub(r"(?<=\d)(?=(\d{3})+$)", ",", whole) if "," in before else whole
    return whole + point + decimals.rstrip("0").ljust(after.count("0"), "0")


def _date_part(serial: Fraction, parts: list[str], place: int) -> str:
    days, seconds = divmod(math.floor(serial * 86_400 + Fraction(1, 2)), 86_400)
    day, part, size = date_of(days), parts[place].lower(), len(parts[place])
    letters = [(n, found[0].lower()) for n, found in enumerate(parts) if found[0] in "ymdhsYMDHS"]
    before, after = [x for n, x in letters if n < place][-1:], [x for n, x in letters if n > place][:1]
    if part == "am/pm":
        return "AM" if seconds < 43_200 else "PM"
    if part[0] == "y":
        return str(day.year)[2 * (size < 3) :]
    if part[0] in "md" and size > 2:
        name = month_name[day.month] if part[0] == "m" else day_name[day.weekday()]
        return name[:3] if size == 3 else name
    hour = (seconds // 3600 - 1) % 12 + 1 if "am/pm" in map(str.lower, parts) else seconds // 3600
    minute_or_month = seconds // 60 % 60 if before == ["h"] or after == ["s"] else day.month
    counts = {"d": day.day, "h": hour, "s": seconds % 60, "m": minute_or_month}
    return str(counts[part[0]]).zfill(min(size, 2)) if part[0] in counts else _literal(parts[place])
