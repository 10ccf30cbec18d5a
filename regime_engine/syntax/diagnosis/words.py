"""Slips in keywords and names."""

from __future__ import annotations

import re
from difflib import get_close_matches

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import BadSyntax
from regime_engine.places import Span
from regime_engine.syntax.building.parts import reserved
from regime_engine.syntax.diagnosis.scene import Scene
from regime_engine.syntax.lexer import Token
from regime_engine.syntax.literals import quoted
from regime_engine.syntax.vocabulary import DECLARING, KEYWORDS, NAMING, RESERVED, UNITS

_BORROWED = {
    "parameter": "param", "input": "param", "const": "param", "var": "let", "set": "let", "define": "let",
    "def": "fn", "func": "fn", "function": "fn", "import": "use", "include": "use", "assert": "require",
    "assumption": "assume", "result": "output", "print": "output", "otherwise": "else", "default": "else",
    "after": "from", "since": "from", "to": "until", "when": "where", "reason": "because",
}  # fmt: skip


def bad_name(scene: Scene) -> RegimeError | None:
    """`let cost of debt = …`, `let risk-free = …` and `param 5y = …`."""
    found = scene.found
    if scene.back().type in NAMING and found.type in ("NUMBER", "NEAR_NUMBER"):
        hint = f"Put a word first, as in {quoted('rate_' + found.text)}."
        return BadSyntax("A name cannot start with a digit.", found.span, hint)
    if scene.back(2).type not in NAMING or scene.back(2).type in ("use", "table", "option"):
        return None
    if found.text in UNITS and ":" in scene.expected and not scene.touching:
        hint = f"Write {quoted(f'{scene.back().text}: {found.text}')}."
        return BadSyntax("A colon goes between a name and its unit.", found.span, hint)
    words = re.compile(r"\w+(?:[ .-]\w+)+(?= *[:=(\[])").match(found.source.text, scene.back().start)
    if not words or scene.cut_short:
        return None
    hint = f"Write {quoted(re.sub(r'[ .-]', '_', words[0]))}."
    return BadSyntax("A name is one word of letters, digits and `_`.", Span(found.source, *words.span()), hint)


def missing_keyword(scene: Scene) -> RegimeError | None:
    found, following = scene.found, scene.ahead()
    if not (scene.wants_declaration and found.type == "NAME" and scene.on_new_line):
        return None
    if following.type not in ("=", ":", "[", "(") or found.text in DECLARING:
        return None
    if following.type == "(":
        hint = f"To define a function, write {quoted(f'fn {found.text}(...) = ...')}."
    else:
        hint = f"Write {quoted('let ' + found.text)} for a formula, or {quoted('param ' + found.text)} for an input."
    return BadSyntax("A declaration starts with a keyword.", found.span, hint)


def misspelt_keyword(scene: Scene) -> RegimeError | None:
    found, last = scene.found, scene.back()
    if last.type == "NAME" and last.text.lower() in ("if", "not", "match", "dated") and not scene.cut_short:
        return _misspelt(last, last.text.lower())
    if found.type != "NAME" or scene.cut_short:
        return None
    word = found.text.lower()
    if word in ("elif", "elseif", "elsif") and "else" in scene.expected:
        return _misspelt(found, "else if")
    if word == "as" and scene.ahead().text == "at":
        return _misspelt(found, "as_at")
    candidates = set(scene.expected & KEYWORDS)
    if scene.wants_declaration and scene.on_new_line:
        candidates |= DECLARING
    if _BORROWED.get(word) in candidates:
        return _misspelt(found, _BORROWED[word])
    close = get_close_matches(word, sorted(candidates), n=1, cutoff=0.66 if scene.on_new_line else 0.75)
    return _misspelt(found, close[0]) if close and found.text not in KEYWORDS else None


def _misspelt(token: Token, keyword: str) -> BadSyntax:
    hint = f"Write `{keyword}` in lower case." if token.text.lower() == keyword else f"Did you mean `{keyword}`?"
    return BadSyntax(f"{quoted(token.text)} is not a keyword.", token.span, hint)


def reserved_word(scene: Scene) -> RegimeError | None:
    found = scene.found
    if found.type == "=" and scene.back().type in RESERVED and scene.back(2).type in ("(", ","):
        return reserved(scene.back())
    only_a_name_fits = "NAME" in scene.expected and "NUMBER" not in scene.expected
    names_an_argument = scene.back().type in ("(", ",") and scene.ahead().type == "="
    if found.type in RESERVED and (only_a_name_fits or names_an_argument):
        return reserved(found)
    return None


def missing_quotes(scene: Scene) -> RegimeError | None:
    """A bare word where a title, a reason, a choice or a label should be."""
    found = scene.found
    if found.type != "NAME" or scene.cut_short or "STRING" not in scene.expected or "NAME" in scene.expected:
        return None
    if "NUMBER" in scene.expected and scene.back().type != "from":
        message = "A choice or a label is written out: a number, a text, a date, `true` or `false`."
        return BadSyntax(message, found.span, "If this is a text, write " + quoted(f'"{found.text}"') + ".")
    return BadSyntax("A text in double quotes is needed here.", found.span, 'Put `"` before and after it.')
