"""Slips in numbers and dates."""

from __future__ import annotations

import re
import unicodedata

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import ForeignNotation, MalformedDate, MalformedNumber
from regime_engine.places import Span
from regime_engine.syntax.diagnosis.scene import Scene, through
from regime_engine.syntax.literals import comma_in_number, near_date, quoted
from regime_engine.syntax.vocabulary import PATTERNS

_SCALES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "million": 6, "bn": 9, "billion": 9}
_SUFFIXES = {"%": "%", "％": "%", "pc": "%", "pct": "%", "percent": "%", "bp": "bp", "bps": "bp"}
_NUMERIC_DATE = re.compile(r"[0-9]{1,4}([-/.–−])[0-9]{1,2}\1[0-9]{1,4}")


def malformed(scene: Scene) -> RegimeError | None:
    found = scene.found
    if found.type == "NEAR_DATE":
        return near_date(found.span)
    if "DATE" in scene.expected and "NUMBER" not in scene.expected and not scene.cut_short:
        return _not_a_date(scene)
    if found.type == "NEAR_NUMBER" and (parts := re.fullmatch(f"({PATTERNS['NUMBER']})(.*)", found.text)):
        number, tail = parts.groups()
        if number.endswith("bp"):
            number, tail = number[:-2], "bp" + tail
        hint = _suffix_hint(number, tail) or _other_tail_hint(number, tail)
        return MalformedNumber(f"{quoted(found.text)} is neither a number nor a name.", found.span, hint)
    return None


def _not_a_date(scene: Scene) -> MalformedDate:
    if numeric := _NUMERIC_DATE.match(scene.rest):
        hint = near_date(span := scene.marking(numeric.end())).hint
    elif re.fullmatch(f'"{PATTERNS["DATE"]}"', scene.found.text):
        span, hint = scene.found.span, f"Leave out the quotes: `{scene.found.text[1:-1]}`."
    elif scene.found.text in ("=", ":"):
        span, hint = scene.found.span, f"Leave out the `{scene.found.text}`."
    else:
        span, hint = scene.found.span, "Write it like `2008-04-01`."
    return MalformedDate(f"{quoted(scene.back().text)} is followed by a date, as year-month-day.", span, hint)


def _suffix_hint(number: str, word: str) -> str | None:
    word = word.lower()
    if not number[-1].isdigit():
        return None
    if word in _SUFFIXES:
        return f"Write `{number}{_SUFFIXES[word]}`."
    if word in _SCALES:
        return f'Write `{number}e{_SCALES[word]}`, or keep `{number}` and give the value a unit such as `: "${word}"`.'
    if word in ("y", "yr", "yrs", "year", "years"):
        return f"A unit goes after the name, as in `param term: years = {number}`."
    return None


def _other_tail_hint(number: str, tail: str) -> str:
    if tail.startswith("_"):
        return "In a number, each `_` stands between two digits: `1_000_000`."
    if not tail.isidentifier():
        return "Write a power with `^`, and a fraction with `/`."
    return f"To multiply, write {quoted(f'{number} * {tail}')}. A name cannot start with a digit."


def separator(scene: Scene) -> RegimeError | None:
    """`4,5%`, `1 000`, `1'000` and `5.`"""
    last, found = scene.back(), scene.found
    if last.type == "NUMBER" and scene.touching and re.match(r",[0-9]", scene.rest):
        return comma_in_number(last.span)
    # In `{ 3: 4,5% }` the comma passes for the end of an arm, so the parser stops at the decimals or just after them.
    for whole, comma, decimals in ((scene.back(2), last, found), (scene.back(3), scene.back(2), last)):
        split = (whole.type, comma.type, decimals.type) == ("NUMBER", ",", "NUMBER") and whole.end + 1 == decimals.start
        if split and "," not in scene.expected:
            return comma_in_number(whole.span)
    groups = re.compile(r"[0-9]{1,3}(?:[^\S\n][0-9]{3}|['’][0-9]{3})+(?![0-9])(?:\.[0-9]+)?")
    if last.type == "NUMBER" and (spaced := groups.match(found.source.text, last.start)):
        hint = f"Write {quoted(re.sub(r'[^0-9.]', '_', spaced[0]))}."
        return MalformedNumber("Only `_` can separate thousands.", Span(found.source, *spaced.span()), hint)
    if last.type == "." and scene.back(2).type == "NUMBER":
        span = through(scene.back(2), last)
        return MalformedNumber("A number cannot end with a point.", span, f"Write {quoted(scene.back(2).text)}.")
    return None


def detached_suffix(scene: Scene) -> RegimeError | None:
    """`4 %`, `35 bp`, `5 years` and `x%`."""
    last, found = scene.back(), scene.found
    if found.text == "%" and re.match(r"%\s*[0-9(]", scene.rest):
        hint = "For the remainder of `a` over `b`, write `a - b * floor(a / b)`."
        return ForeignNotation("`%` means per cent, and does not give a remainder.", found.span, hint)
    if last.type == "NUMBER" and not scene.on_new_line and (advice := _suffix_hint(last.text, found.text)):
        message = f"{quoted(found.text)} cannot stand apart after a number."
        return MalformedNumber(message, through(last, found), advice)
    if found.text == "%":
        hint = "The unit is called `percent`." if last.type == ":" else "To scale anything else, write `* 1%`."
        return MalformedNumber("`%` goes only directly after digits.", found.span, hint)
    return None


def currency(scene: Scene) -> RegimeError | None:
    found = scene.found
    if found.type != "STRAY" or unicodedata.category(found.text[0]) != "Sc":
        return None
    hint = f'Leave it out, and give the value a unit in quotes, as in `param price: "{found.text[0]}" = 100`.'
    return MalformedNumber("A number has no currency sign.", scene.marking(1), hint)
