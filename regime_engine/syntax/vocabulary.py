"""The words, signs and patterns of the language, read from the grammar without the cost of building a parser."""

import re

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
    (*NAMING, "regime", "as_at", "override", "correlate", "require", "check", "expect", "identity"),
)

UNITS = ("percent", "bp", "fraction", "years", "number", "integer", "date", "text", "bool")
DISTRIBUTIONS = {"uniform": ("low", "high"), "triangular": ("low", "mode", "high"), "lognormal": ("sd",)}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
