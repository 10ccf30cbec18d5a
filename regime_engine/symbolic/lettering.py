"""How a name is lettered in mathematics: `beta_a` is a Greek letter with a subscript, in LaTeX and in MathML.

A declared symbol is read into the same few parts as a name, so nothing that a user wrote is ever passed on as markup.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from html import escape

from attrs import evolve, frozen

_KEY = re.compile(r'"((?:[^"\\]|\\.)*)"|(?<=\])\.([\w.]+)|([^\[\], "]+(?: [-+] \d+)?)')
_ARM = re.compile(r"\((.*) at ([\d-]+)\)", re.DOTALL)
_GROUP = r"\{[^{}]*\}|[^\s_^{}]+"
_SYMBOL = re.compile(rf"(?:\\(bar|hat|tilde)\s*)?({_GROUP})(?:\^({_GROUP}))?(?:_({_GROUP}))?(?:\^({_GROUP}))?")
_ACCENTS = {"bar": "¯", "hat": "^", "tilde": "~"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek_word(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word


_LETTERS = {spelling: letter for letter in _GREEK for spelling in (letter, _greek_word(letter))}
_SPECIAL = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {mark: "\\" + mark for mark in "{}$&#%_"}
_SPECIAL |= {letter: rf"\ensuremath{{\{_greek_word(letter)}}}" for letter in _GREEK}


@frozen
class Lettering:
    base: str
    below: tuple[str, ...] = ()
    above: str = ""
    accent: str | None = None

    def latex(self) -> str:
        base = rf"\{self.accent}{{{latex_word(self.base)}}}" if self.accent else latex_word(self.base)
        below = f"_{{{','.join(map(latex_word, self.below))}}}" if self.below else ""
        above = self.above.strip("'")
        primes = r"\prime" * (len(self.above) - len(above))
        return base + below + (f"^{{{latex_word(above) if above else ''}{primes}}}" if self.above else "")

    def mathml(self) -> str:
        base = mathml_word(self.base)
        if self.accent:
            base = f'<mover accent="true">{base}<mo>{_ACCENTS[self.accent]}</mo></mover>'
        below = f"<mrow>{'<mo>,</mo>'.join(map(mathml_word, self.below))}</mrow>" if self.below else ""
        above = mathml_word(self.above.replace("'", "′")) if self.above else ""
        tag = "m" + "sub" * bool(below) + "sup" * bool(above)
        return f"<{tag}>{base}{below}{above}</{tag}>" if below or above else base


def latex_word(text: str) -> str:
    if text in _LETTERS:
        return "\\" + _greek_word(_LETTERS[text])
    if re.fullmatch(r"[0-9]+|[A-Za-z*]|[a-z] [-+] [0-9]+", text):
        return text
    return rf"\text{{{''.join(_SPECIAL.get(letter, letter) for letter in text)}}}"


def mathml_word(text: str) -> str:
    tag = "mn" if text.isdigit() else "mi"
    return f"<{tag}>{escape(_LETTERS.get(text, text))}</{tag}>"


def declared_lettering(symbol: str) -> Lettering:
    r"""From `L`, `β_a`, `\beta_{a}`, `r^*` or `\bar{r}_f`. Anything else is shown as it was typed."""

    def word(text: str | None) -> str:
        inner = (text or "").strip("{}").strip()
        return inner[1:] if inner[1:] in _LETTERS and inner[0] == "\\" else inner

    found = _SYMBOL.fullmatch(re.sub(r"\\(?:text|mathrm|mathit)\{([^{}]*)\}", r"\1", symbol.strip("$")))
    if not found or (found[3] and found[5]) or not word(found[2]):
        return Lettering(symbol)
    below = tuple(map(word, word(found[4]).split(","))) if found[4] else ()
    return Lettering(word(found[2]), below, word(found[3] or found[5]), found[1])


def lettering(name: str, declared: Mapping[str, Lettering] = {}) -> Lettering:
    """A key, a column and the date of an arm are subscripts. A name of several letters stays a word."""
    if arm := _ARM.fullmatch(name):
        whole = lettering(arm[1], declared)
        return evolve(whole, below=(*whole.below, arm[2]))
    bare = name.rstrip("'")
    head, rest = re.findall(r"([^\[]*)(.*)", bare, re.DOTALL)[0]
    letter, _, script = head.partition("_")
    if head in declared:
        found = declared[head]
    elif script and "." not in head and (letter in _LETTERS or len(letter) == 1):
        found = Lettering(letter, (script,))
    else:
        found = Lettering(head)
    keys = (re.sub(r"\\(.)", r"\1", "".join(part)) for part in _KEY.findall(rest))
    return evolve(found, below=(*found.below, *keys), above=found.above + name[len(bare) :])


def letterings(names: Iterable[str], declared: Mapping[str, Lettering] = {}) -> dict[str, Lettering]:
    """Names that would look alike, as `w_1` and `w[1]` do, are spelled out."""
    found = {name: lettering(name, declared) for name in names}
    counts = Counter(sign.latex() for sign in found.values())
    return {name: sign if counts[sign.latex()] == 1 else Lettering(name) for name, sign in found.items()}
