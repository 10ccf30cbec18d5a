"""The lexer, built from the grammar's terminals, and the search for declarations that error recovery uses."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from regime_engine.places import Source, Span
from regime_engine.shipped import GRAMMAR

GRAMMAR_TEXT = GRAMMAR.read_text(encoding="utf-8")

_RULES = re.sub(r"(?m)^(//|[A-Z]).*", "", GRAMMAR_TEXT)
_QUOTED = frozenset(re.findall(r'"([^"]+)"', _RULES))

PATTERNS: dict[str, str] = dict(re.findall(r"(?m)^([A-Z]+)(?:\.\d)?: /(.*)/$", GRAMMAR_TEXT))
KEYWORDS = frozenset(word for word in _QUOTED if word.isidentifier())
SIGNS = _QUOTED - KEYWORDS
RESERVED = frozenset(re.findall(r"(?m)^// reserved: (.*)", GRAMMAR_TEXT)[0].split())

NAMING = ("let", "output", "param", "judgement", "assume", "option", "table", "fn", "source", "scenario", "use")
"""The keywords that begin a declaration and are followed by a name."""
DECLARING = frozenset(
    (
        *NAMING,
        "regime",
        "as_at",
        "override",
        "correlate",
        "require",
        "check",
        "expect",
        "identity",
        "unit",
        "circular",
        "schedule",
    ),
)

UNITS = ("percent", "bp", "fraction", "years", "number", "integer", "date", "text", "bool")
DISTRIBUTIONS = {"uniform": ("low", "high"), "triangular": ("low", "mode", "high"), "lognormal": ("sd",)}
BRACKETS = {"(": ")", "[": "]", "{": "}"}


END = "$END"

NEAR_DATE = (
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}\w+"
    r"|(?:[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}|[0-9]{1,2}-[0-9]{1,2}-[0-9]{4})(?![\w%]|\.[0-9])"
    r"|[0-9]++(?:\.[0-9]++){2,}"
    r"|0[0-9]/[0-9]{1,2}/[0-9]{2,4}|[0-9]{1,4}/0[0-9]/[0-9]{1,4}|[0-9]{4}/[0-9]{1,2}/0[0-9]"
)
# Groups are atomic rather than possessive, which Python got wrong before 3.11.5.
WORD = rf"(?>{PATTERNS['NAME']}(?:[^\x00-\x7f\s]\w*)*)"

_SIGN = "|".join(re.escape(sign) for sign in sorted(SIGNS, key=lambda sign: (-len(sign), sign)))
_KINDS = {
    "NAME": WORD,
    "ELLIPSIS": r"\.{3,}",
    "SIGN": rf"(?!\.[0-9])(?:{_SIGN})",
    "DATE": rf"{PATTERNS['DATE']}(?!\w)",
    "NEAR_DATE": NEAR_DATE,
    "NUMBER": rf"(?>{PATTERNS['NUMBER']})(?:(?<=%)|(?!\w))",
    "NEAR_NUMBER": rf"{PATTERNS['NUMBER']}\w+",
    "STRING": PATTERNS["STRING"],
    "ROW": PATTERNS["ROW"],
    "OPEN_STRING": r'".*',
    "STRAY": r".",
    "END": r"\Z",
}
_TOKEN = re.compile(
    rf"(?>\s*(?:{PATTERNS['COMMENT']}\s*)*)(?:{'|'.join(f'(?P<{kind}>{pattern})' for kind, pattern in _KINDS.items())})"
)


class Token:
    """A sign or a keyword has its own text as its type. Any word that is not reserved starts out as a NAME."""

    __slots__ = ("end", "source", "start", "text", "type")

    def __init__(self, type: str, text: str, source: Source, start: int, end: int) -> None:
        self.type = type
        self.text = text
        self.source = source
        self.start = start
        self.end = end

    @property
    def span(self) -> Span:
        return Span(self.source, self.start, self.end)


def scan(source: Source, start: int = 0, end: int | None = None) -> Iterator[Token]:
    """The tokens of a stretch of the source, and last of all an END."""
    for found in _TOKEN.finditer(source.text, start, len(source.text) if end is None else end):
        kind: str = found.lastgroup  # type: ignore[assignment]
        text = found[kind]
        stop = found.end()
        if kind == "SIGN" or text in RESERVED:
            kind = text
        elif kind == "END":
            yield Token(END, "", source, stop, stop)
            return
        elif kind == "NAME" and not text.isascii() and (stray := first_stray(text)) is not None:
            yield from _around_stray(source, stop - len(text), stray, stop)
            continue
        yield Token(kind, text, source, stop - len(text), stop)


def first_stray(word: str) -> int | None:
    """Where a word has something other than letters, their marks, digits, subscripts and `_`."""
    for index, character in enumerate(word):
        category = unicodedata.category(character)
        if not (category[0] in "LM" or category in ("Nd", "Nl") or character in "_₀₁₂₃₄₅₆₇₈₉"):
            return index
    return None


def _around_stray(source: Source, start: int, stray: int, end: int) -> Iterator[Token]:
    middle = start + stray
    if stray:
        word = source.text[start:middle]
        yield Token(word if word in RESERVED else "NAME", word, source, start, middle)
    yield Token("STRAY", source.text[middle:end], source, middle, end)


def name_of(word: str) -> str:
    """An accent may be typed with its letter or after it. Both spell the same name."""
    return word if word.isascii() else unicodedata.normalize("NFC", word)


_GAP = r"[^\S\n]"
_CONTINUING = rf"(?:{'|'.join(sorted(KEYWORDS - DECLARING))})\b"
_START = (
    rf"{_GAP}*+(?:(?:{'|'.join(sorted(DECLARING))}){_GAP}++(?!{_CONTINUING})[\w\"]"
    rf"|(?:{'|'.join(NAMING)}){_GAP}++{WORD}{_GAP}*+[:=]|(?:require|check){_GAP}++(?:\(|not\b|if\b))"
)
_NAMED = (
    rf"(?m)^{_GAP}*+(?:override{_GAP}++)?(?:use{_GAP}++(?>(?:{WORD}\.)*)(?:{WORD}{_GAP}++as{_GAP}++)?({WORD})"
    rf"|(?:{'|'.join(NAMING)}){_GAP}++({WORD})|(?:{WORD}{_GAP}++)?({WORD}){_GAP}*+(?:[:=\[(]|in\b))"
)


def begins_declaration(token: Token) -> bool:
    return token.text in DECLARING and re.compile(_START).match(token.source.text, token.start) is not None


def next_declaration(source: Source, offset: int) -> int:
    """The start of the first line that looks like a declaration, with its first word at or after the offset."""
    line_start = source.text.rfind("\n", 0, offset) + 1
    begin = offset if source.text[line_start:offset].strip() else line_start
    found = re.compile(f"(?m)^{_START}").search(source.text, begin)
    return found.start() if found else len(source.text)


def names_declared(span: Span) -> set[str]:
    """The names that the lines of a stretch seem to declare, even with the keyword misspelt or left out."""
    return {name_of("".join(groups)) for groups in re.findall(_NAMED, span.text)}
