"""A regime's names as Python identifiers and as LaTeX."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_SCRIPT = re.compile(r'"((?:[^"\\]|\\.)*)"|(?<=\])\.([\w.]+)|([^\[\], "]+)')
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SPECIAL = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {mark: "\\" + mark for mark in "{}$&#%_"}


def _greek_word(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word


_COMMANDS = {spelling: "\\" + _greek_word(letter) for letter in _GREEK for spelling in (letter, _greek_word(letter))}


def identifiers(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """A different identifier for each name. One that is already fit keeps its spelling, whatever else is there."""
    taken = {*reserved, *keyword.kwlist, "__debug__"}
    wanted = {name: _identifier(name) for name in names}
    found = {name: name for name, word in wanted.items() if word == name and word not in taken}
    taken.update(found)
    for name, word in wanted.items():
        if name not in found:
            spelling, count = word + "_" * (word == name), 1
            while spelling in taken:
                count += 1
                spelling = f"{word}_{count}"
            taken.add(spelling)
            found[name] = spelling
    return {name: found[name] for name in wanted}


def _identifier(name: str) -> str:
    # Python reads identifiers in this normal form, so `ϕ` and `φ` would otherwise be one.
    text = re.sub(r"(?<=[\[ ])-", "minus_", unicodedata.normalize("NFKC", name))
    word = "_".join("".join(letter if f"_{letter}".isidentifier() else " " for letter in text).split())
    return word if word.isidentifier() else f"_{word}"


def latex_names(names: Iterable[str]) -> dict[str, str]:
    """Names that would look alike, as `w_1` and `w[1]` do, are spelled out."""
    found = {name: latex_name(name) for name in names}
    counts = Counter(found.values())
    return {name: latex if counts[latex] == 1 else _word(name) for name, latex in found.items()}


def latex_name(name: str) -> str:
    """`beta_a` is a Greek letter with a subscript, and so is an element's key. A longer name stays a word."""
    head, rest = re.findall(r"([^\[]*)(.*)", name, re.DOTALL)[0]
    scripts = [_word(re.sub(r"\\(.)", r"\1", "".join(part))) for part in _SCRIPT.findall(rest)]
    letter, _, script = head.partition("_")
    if script and "." not in head and (letter in _COMMANDS or len(letter) == 1):
        head, scripts = letter, [_word(script), *scripts]
    return _word(head) + (f"_{{{','.join(scripts)}}}" if scripts else "")


def _word(text: str) -> str:
    if text in _COMMANDS:
        return _COMMANDS[text]
    if text.isascii() and (text.isdigit() or (len(text) == 1 and text.isalpha())):
        return text
    return rf"\text{{{_escaped(text)}}}"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(letter, letter) for letter in text)
