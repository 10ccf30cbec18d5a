"""Signs and habits from spreadsheets, word processors and other languages."""

from __future__ import annotations

import re
import unicodedata

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import BadSyntax, ForeignNotation, Unclosed
from regime_engine.places import Span
from regime_engine.syntax.building.calls import if_as_function
from regime_engine.syntax.diagnosis.scene import Scene, through

_SPELLINGS = {
    "<>": "!=", "≠": "!=", "=/=": "!=", "~=": "!=", "!==": "!=", "===": "==",
    "=<": "<=", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", ":=": "=",
    "**": "^", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "∕": "/", "⁄": "/",
    "−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "‒": "-", "±": "+/-", "+/−": "+/-", "+/–": "+/-",
    "&&": "and", "||": "or", "∧": "and", "∨": "or", "¬": "not", "∈": "in",
    "…": "..", "...": "..", "²": "^2", "³": "^3", "√": "sqrt(x)", "∑": "sum(xs)", "½": "0.5",
}  # fmt: skip
_ADVICE = {
    "//": "A comment starts with `#`.",
    "/*": "A comment starts with `#`, and runs to the end of its line.",
    "=>": "Write `>=` to compare, or `:` after the label of an arm.",
    "->": "Write `:` after the label of an arm, and `=` before the body of a function.",
    "&": "Write `and` to join conditions. Texts cannot be joined.",
    "!": "Write `not` to negate a condition, and `!=` for unequal.",
    "?": "Write `if condition then a else b`.",
    "\\": "Write `/` to divide. A formula can run over several lines without any mark.",
}
_FOREIGN = sorted([*_SPELLINGS, *_ADVICE], key=len, reverse=True)
_CELL = r"\$?[A-Z]{1,3}\$?[0-9]+"
_QUOTES = "'“”„‘’«»`″"


def open_quote(scene: Scene) -> RegimeError | None:
    found, last = scene.found, scene.back()
    if found.type == "OPEN_STRING":
        if curly := re.search("[“”]", found.text):
            span = Span(found.source, found.start + curly.start(), found.start + curly.end())
            return ForeignNotation("A curly quotation mark does not close a text.", span, 'Write a straight `"`.')
        if found.text.rstrip(" )").endswith('\\"'):
            hint = r"`\"` is a quotation mark inside a text. To end a text with a backslash, write `\\`."
        else:
            hint = 'End it with `"` on the same line.'
        return Unclosed("This text is never closed.", scene.marking(1), hint)
    if last.type == "STRING" and scene.touching and found.text[:1].isalnum() and '"' in scene.rest:
        if scene.rest.count('"') % 2:
            opener = Span(last.source, last.start, last.start + 1)
            return Unclosed("This text runs on into the next one.", opener, 'Add the `"` that should end it.')
        closer = Span(last.source, last.end - 1, last.end)
        return BadSyntax("This quotation mark ends the text.", closer, r"Inside a text, write it as `\"`.")
    return None


def foreign_sign(scene: Scene) -> RegimeError | None:
    """The lexer may have split the sign, so it can start before the token that did not fit."""
    source, start = scene.found.source, scene.found.start
    starts = (scene.back(2).start, scene.back().start, start) if scene.touching else (start,)
    for first in starts:
        for sign in _FOREIGN:
            if first + len(sign) > start and source.text.startswith(sign, first) and scene.found.type != "!=":
                hint = _ADVICE.get(sign) or f"Write `{_SPELLINGS[sign]}`."
                message = f"`{sign}` is not a sign of this language."
                return ForeignNotation(message, Span(source, first, first + len(sign)), hint, _which_character(sign))
    return None


def _which_character(sign: str) -> list[str]:
    """A dash from a word processor looks just like a minus."""
    if _SPELLINGS.get(sign) != "-":
        return []
    return [f"This is the character {_described(sign)}, which often comes with text pasted from a document."]


def _described(character: str) -> str:
    name = unicodedata.name(character, "").lower()
    return f"U+{ord(character):04X}" + (f" ({name})" if name else "")


def spreadsheet_call(scene: Scene) -> RegimeError | None:
    """`if(a, b, c)`, `and(a, b)` and `or(a, b)`."""
    found, brackets = scene.found, scene.open_brackets
    if found.text in (",", ";", "=") and brackets and brackets[-1]:
        callee, opener = scene.before[brackets[-1] - 1 : brackets[-1] + 1]
        if callee.text.lower() == "if" and opener.type == "(" and (found.text != "=" or callee.type != "if"):
            return if_as_function(through(callee, opener))
    if found.type in ("and", "or") and scene.wants_value and scene.ahead().type == "(":
        message = f"`{found.text}` goes between conditions, and is not a function."
        return ForeignNotation(message, found.span, f"Write `a {found.text} b`.")
    return None


def cell_reference(scene: Scene) -> RegimeError | None:
    start = scene.back().start if scene.touching and scene.back().type == "NAME" else scene.found.start
    cells = re.compile(rf"{_CELL}:{_CELL}|(?=\w*\$){_CELL}").match(scene.found.source.text, start)
    if not cells:
        return None
    hint = "Give the value a name with `param`, `let` or `table`, and use the name."
    return ForeignNotation("A regime has no cell references.", Span(scene.found.source, *cells.span()), hint)


def equals_sign(scene: Scene) -> RegimeError | None:
    found = scene.found
    if found.type == "=" and scene.wants_value:
        return ForeignNotation("A formula does not start with an `=` of its own.", found.span, "Remove this `=`.")
    if found.type == "==" and "=" in scene.expected:
        return BadSyntax("`==` compares two values, and does not give one.", found.span, "Write `=`.")
    if found.type == "=" and scene.back(2).type == "with":
        hint = f"Write `with ({scene.back().text} = ...)`."
        return BadSyntax("The settings after `with` go in round brackets.", found.span, hint)
    if found.type == "=" and "==" in scene.expected and "is" not in scene.expected:
        hint = "Write `==` to compare, or `:` after a key." if ":" in scene.expected else "Write `==`."
        return ForeignNotation("`=` gives a value, and does not compare two.", found.span, hint)
    if found.type == "+" and scene.wants_value:
        return ForeignNotation("A value does not start with `+`.", found.span, "Remove this `+`.")
    return None


def stray(scene: Scene) -> RegimeError | None:
    if scene.found.type != "STRAY":
        return None
    character, span = scene.found.text[0], scene.marking(1)
    if character in _QUOTES:
        if scene.touching and scene.back().type == "NAME":
            return BadSyntax("A name cannot have a prime or an apostrophe.", span, "Use letters, digits and `_`.")
        return ForeignNotation("A text goes between straight double quotes.", span, 'Write it like `"BBB+"`.')
    if character == ";":
        if "," in scene.expected:
            hint = "Write `,` between them, and `.` for the decimal mark."
            return ForeignNotation("`;` does not separate arguments or items.", span, hint)
        return ForeignNotation("A declaration needs no `;` after it.", span, "Remove it.")
    if unicodedata.category(character)[0] in "CM":
        message = f"There is an invisible character here, {_described(character)}."
        return BadSyntax(message, span, "Delete it, or type this part of the line again.")
    plain = unicodedata.normalize("NFKC", character)
    hint = f"Write `{plain}`." if plain != character and plain.isascii() and len(plain) == 1 else "Remove it."
    return BadSyntax(f"`{character}` has no meaning outside a text or a comment.", span, hint)
