"""Literals: reading numbers, dates and texts, warning of ambiguous ones, and decoding a regime file."""

from __future__ import annotations

import codecs
import datetime
import re
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Literal as OneOf

from regime_engine import limits
from regime_engine.errors import LimitError, RegimeWarning
from regime_engine.errors.syntax import BadEncoding, CommaInNumber, MalformedDate, MalformedNumber, PlusMinus
from regime_engine.places import Place, Source, Span
from regime_engine.syntax.lexer import NEAR_DATE, PATTERNS
from regime_engine.syntax.tree import Literal

_LITERAL = re.compile(
    rf"(?P<date>{PATTERNS['DATE']})|(?P<number>[-+]?{PATTERNS['NUMBER']})|(?P<near_date>{NEAR_DATE})"
    rf"|(?P<text>{PATTERNS['STRING']})|(?P<truth>true|false)"
)
_ESCAPE = re.compile(r'\\(["\\])')
_PADDED = re.compile(r"[-+]?0[0-9_]")
_SCALES: dict[OneOf["%", "bp"], int] = {"%": -2, "bp": -4}
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_LONGEST_QUOTE = 40
_SAVE_AS_UTF_8 = "Save the file as UTF-8. In Notepad, that is the Encoding box of Save As."


def read_literal(text: str, file: str = "<value>") -> Literal | None:
    """One optionally signed number, date, quoted text or truth value, or None if the text is something else."""
    source = Source(file, text.strip())
    found = _LITERAL.fullmatch(source.text)
    if not found:
        return None
    span = Span(source, 0, len(source.text))
    match found.lastgroup:
        case "number":
            return number(found[0], span)
        case "date":
            return date(found[0], span)
        case "near_date":
            raise near_date(span)
        case "text":
            return Literal(span, unescaped(found[0][1:-1]))
    return Literal(span, found[0] == "true")


def number(text: str, span: Span) -> Literal:
    if _PADDED.match(text):
        raise _zero_padding(span)
    try:
        return Literal(span, *_number_parts(text))
    except OverflowError as error:
        raise LimitError(str(error), span) from None


@lru_cache(maxsize=4096)
def _number_parts(text: str) -> tuple[Fraction, OneOf["", "%", "bp"], Fraction]:
    """The value, the suffix and the size of the last digit. The limits are tested before anything is computed."""
    suffix: OneOf["", "%", "bp"] = "%" if text[-1] == "%" else "bp" if text[-1] == "p" else ""
    mantissa, _, exponent = text.removesuffix(suffix).replace("_", "").lower().partition("e")
    whole, _, decimals = mantissa.lstrip("+-").partition(".")
    digits = (whole + decimals).lstrip("0")
    too_large = f"This number is outside the limits of 1e-{limits.EXPONENT} and 1e{limits.EXPONENT} in size."
    if len(exponent) > 20:
        raise OverflowError(too_large)
    power = int(exponent or 0) - len(decimals) + (_SCALES[suffix] if suffix else 0)
    magnitude = power + max(len(digits), 1) - 1
    if abs(magnitude) > limits.EXPONENT or (magnitude == limits.EXPONENT and digits.rstrip("0") not in ("", "1")):
        raise OverflowError(too_large)
    if len(digits) > limits.EXACT_DIGITS:
        raise OverflowError(f"This number is written with more than the limit of {limits.EXACT_DIGITS:,} digits.")
    count = int(digits or 0) * (-1 if text[0] == "-" else 1)
    value = Fraction(count * 10**power) if power >= 0 else Fraction(count, 10**-power)
    return value, suffix, _power_of_ten(power)


@lru_cache(maxsize=64)
def _power_of_ten(power: int) -> Fraction:
    return Fraction(10) ** power


def _zero_padding(span: Span) -> MalformedNumber:
    before = span.source.text[max(0, span.start - 40) : span.start]
    if whole := re.search(r"(?<![\w.])[0-9]+(,[0-9]{3})*,\Z", before):
        return comma_in_number(Span(span.source, span.start - len(whole[0]), span.end))
    if re.search(r"[0-9]-\Z", before):
        hint = "If this is a date, write all of it as year-month-day, such as `2008-04-01`."
    else:
        hint = f"Write {quoted(re.sub(r'(?<![0-9_.])[0_]+(?=[0-9])', '', span.text, count=1))}."
    return MalformedNumber(f"The number {quoted(span.text)} starts with a needless zero.", span, hint)


def comma_in_number(start: Span) -> MalformedNumber:
    """The error for a number such as `1,000` or `4,04%`, given a span that starts where it does."""
    found = re.compile(r"[0-9]+(?:,[0-9]+)*(?:\.[0-9]+)?(?:%|bp)?").match(start.source.text, start.start)
    span = Span(start.source, start.start, found.end()) if found else start
    return MalformedNumber("A number cannot have a comma in it.", span, f"Write {without_comma(span.text)}.")


def without_comma(text: str) -> str:
    """What a number with a comma in it may have meant."""
    grouped, pointed = quoted(text.replace(",", "_")), quoted(text.replace(",", "."))
    if text.count(",") > 1 or "." in text:
        return grouped
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}(bp)?", text):
        return f"{grouped} if the comma marks thousands, or {pointed} if it marks decimals"
    return pointed


def date(text: str, span: Span) -> Literal:
    try:
        return Literal(span, datetime.date.fromisoformat(text))
    except ValueError:
        hint = "A date is written as year-month-day, such as `2008-04-01`."
        raise MalformedDate(f"There is no such day as `{text}`.", span, hint) from None


def near_date(span: Span) -> MalformedDate | MalformedNumber:
    """The error for something like `2008-4-1` or `1.4.2008`."""
    text = span.text
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3}){2,}", text):
        return MalformedNumber("A number has at most one point.", span, f"Write {quoted(text.replace('.', '_'))}.")
    readings = " or ".join(f"`{day}`" for day in _readings(re.findall(r"[0-9]+", text)))
    hint = f"Write {readings}." if readings else "Write it like `2008-04-01`."
    if re.fullmatch(r"[1-9][0-9]*(-[1-9][0-9]*){2}", text):
        hint += " For a subtraction, put spaces around each `-`."
    return MalformedDate(f"{quoted(text)} looks like a date, but is not year-month-day in full.", span, hint)


def _readings(parts: list[str]) -> list[datetime.date]:
    """The days that three numbers could stand for."""
    if len(parts) < 3 or any(len(part) > 4 for part in parts):
        return []
    a, b, c = map(int, parts[:3])
    orders = [(a, b, c)] if len(parts[0]) == 4 else [(c, b, a), (c, a, b)] if len(parts[2]) == 4 else []
    days = []
    for order in dict.fromkeys(orders):
        try:
            days.append(datetime.date(*order))
        except ValueError:
            continue
    return days


def quoted(text: str) -> str:
    """The author's text, for a message."""
    return f"`{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + '...'}`"


def unescaped(text: str) -> str:
    r"""Only `\"` and `\\` are escapes, so a Windows path can be pasted as it is."""
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def decode(content: bytes, file: str) -> Source:
    """The text of a regime file."""
    if len(content) > limits.REGIME_BYTES:
        raise too_large(file)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "UTF-8")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        hint = "A regime is plain text. It can read a workbook with `table name = file(...)`."
        raise BadEncoding("This is a workbook or a document, not a regime.", Place(file), hint)
    if encoding == "UTF-32" or (encoding == "UTF-8" and b"\x00" in content[:200]):
        raise BadEncoding("This file is not text in UTF-8.", Place(file), _SAVE_AS_UTF_8)
    try:
        return Source(file, content.decode(encoding))
    except UnicodeDecodeError as error:
        good = len(Source(file, content[: error.start].decode(encoding, "replace")).text)
        span = Span(Source(file, content.decode(encoding, "replace")), good, good + 1)
        raise BadEncoding(f"This character is not saved as {encoding}.", span, _SAVE_AS_UTF_8) from None


def too_large(file: str) -> LimitError:
    message = f"This file is larger than the limit of {limits.REGIME_BYTES // 1_000_000} MB for a regime."
    return LimitError(message, Place(file), "Keep long tables in data files, and read them with `file(...)`.")


_SKIPPED = "|".join(PATTERNS[kind] for kind in ("STRING", "COMMENT", "ROW", "DATE"))
_RUN = r"(?<![\w.])(?<![0-9],)(?>[0-9]+(?:,[0-9]+)+(?:\.[0-9]+)?(?:%|bp)?)(?![\w.-]|\s*+:)"
_THOUSANDS = r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?"


def ambiguities(source: Source) -> Iterator[RegimeWarning]:
    """Warn of text that parses, but probably not as meant: `[1,500]`, `max(4,5%)` and `7% +- 1%`."""
    if "+-" not in source.text and not re.search(r",(?<=[0-9],)[0-9]", source.text):
        return
    for found in re.finditer(rf"{_SKIPPED}|(?P<run>{_RUN})|(?P<signs>\+-)", source.text):
        span = Span(source, *found.span())
        if found["signs"]:
            hint = "For a standard error, write `+/-`. To subtract, write `-` alone."
            yield PlusMinus("`+-` is read as adding a negative number.", span, hint)
        elif found["run"] and _looks_like_one_number(span):
            hint = f"For one number, write {without_comma(found[0])}. Otherwise, put a space after each comma."
            yield CommaInNumber(f"{quoted(found[0])} is read as {found[0].count(',') + 1} numbers.", span, hint)


def _looks_like_one_number(run: Span) -> bool:
    text, start, end = run.source.text, run.start, run.end
    among_spaced_items = text.endswith(", ", 0, start) or text.startswith(", ", end)
    decimals = re.fullmatch(r"[0-9]+,[0-9]+(%|bp)?", run.text)
    return bool(re.fullmatch(_THOUSANDS, run.text) or (decimals and (decimals[1] or among_spaced_items)))
