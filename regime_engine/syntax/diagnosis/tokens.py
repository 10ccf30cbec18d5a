"""Syntax errors in single tokens: foreign notation, malformed numbers and dates, and misspelt keywords."""

from __future__ import annotations

import re
import unicodedata
from difflib import get_close_matches

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import BadSyntax, ForeignNotation, MalformedDate, MalformedNumber, Unclosed
from regime_engine.places import Span
from regime_engine.syntax.builders.expressions import if_as_function
from regime_engine.syntax.builders.parts import reserved
from regime_engine.syntax.diagnosis.context import ParseState, through
from regime_engine.syntax.lexer import DECLARING, KEYWORDS, NAMING, PATTERNS, RESERVED, UNITS, Token
from regime_engine.syntax.literals import comma_in_number, near_date, quoted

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


def open_quote(state: ParseState) -> RegimeError | None:
    found, last = state.found, state.back()
    if found.type == "OPEN_STRING":
        if curly := re.search("[“”]", found.text):
            span = Span(found.source, found.start + curly.start(), found.start + curly.end())
            return ForeignNotation("A curly quotation mark does not close a text.", span, 'Write a straight `"`.')
        if found.text.rstrip(" )").endswith('\\"'):
            hint = r"`\"` is a quotation mark inside a text. To end a text with a backslash, write `\\`."
        else:
            hint = 'End it with `"` on the same line.'
        return Unclosed("This text is never closed.", state.marking(1), hint)
    if last.type == "STRING" and state.touching and found.text[:1].isalnum() and '"' in state.rest:
        if state.rest.count('"') % 2:
            opener = Span(last.source, last.start, last.start + 1)
            return Unclosed("This text runs on into the next one.", opener, 'Add the `"` that should end it.')
        closer = Span(last.source, last.end - 1, last.end)
        return BadSyntax("This quotation mark ends the text.", closer, r"Inside a text, write it as `\"`.")
    return None


def foreign_sign(state: ParseState) -> RegimeError | None:
    """The lexer may have split the sign, so it can start before the token that did not fit."""
    source, start = state.found.source, state.found.start
    starts = (state.back(2).start, state.back().start, start) if state.touching else (start,)
    for first in starts:
        for sign in _FOREIGN:
            if first + len(sign) > start and source.text.startswith(sign, first) and state.found.type != "!=":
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


def spreadsheet_call(state: ParseState) -> RegimeError | None:
    """`if(a, b, c)`, `and(a, b)` and `or(a, b)`."""
    found, brackets = state.found, state.open_brackets
    if found.text in (",", ";", "=") and brackets and brackets[-1]:
        callee, opener = state.before[brackets[-1] - 1 : brackets[-1] + 1]
        if callee.text.lower() == "if" and opener.type == "(" and (found.text != "=" or callee.type != "if"):
            return if_as_function(through(callee, opener))
    if found.type in ("and", "or") and state.wants_value and state.ahead().type == "(":
        message = f"`{found.text}` goes between conditions, and is not a function."
        return ForeignNotation(message, found.span, f"Write `a {found.text} b`.")
    return None


def cell_reference(state: ParseState) -> RegimeError | None:
    start = state.back().start if state.touching and state.back().type == "NAME" else state.found.start
    cells = re.compile(rf"{_CELL}:{_CELL}|(?=\w*\$){_CELL}").match(state.found.source.text, start)
    if not cells:
        return None
    hint = "Give the value a name with `param`, `let` or `table`, and use the name."
    return ForeignNotation("A regime has no cell references.", Span(state.found.source, *cells.span()), hint)


def equals_sign(state: ParseState) -> RegimeError | None:
    found = state.found
    if found.type == "=" and state.wants_value:
        return ForeignNotation("A formula does not start with an `=` of its own.", found.span, "Remove this `=`.")
    if found.type == "==" and "=" in state.expected:
        return BadSyntax("`==` compares two values, and does not give one.", found.span, "Write `=`.")
    if found.type == "=" and state.back(2).type == "with":
        hint = f"Write `with ({state.back().text} = ...)`."
        return BadSyntax("The settings after `with` go in round brackets.", found.span, hint)
    if found.type == "=" and "==" in state.expected and "is" not in state.expected:
        hint = "Write `==` to compare, or `:` after a key." if ":" in state.expected else "Write `==`."
        return ForeignNotation("`=` gives a value, and does not compare two.", found.span, hint)
    if found.type == "+" and state.wants_value:
        return ForeignNotation("A value does not start with `+`.", found.span, "Remove this `+`.")
    return None


def stray(state: ParseState) -> RegimeError | None:
    if state.found.type != "STRAY":
        return None
    character, span = state.found.text[0], state.marking(1)
    if character in _QUOTES:
        if state.touching and state.back().type == "NAME":
            return BadSyntax("A name cannot have a prime or an apostrophe.", span, "Use letters, digits and `_`.")
        return ForeignNotation("A text goes between straight double quotes.", span, 'Write it like `"BBB+"`.')
    if character == ";":
        if "," in state.expected:
            hint = "Write `,` between them, and `.` for the decimal mark."
            return ForeignNotation("`;` does not separate arguments or items.", span, hint)
        return ForeignNotation("A declaration needs no `;` after it.", span, "Remove it.")
    if unicodedata.category(character)[0] in "CM":
        message = f"There is an invisible character here, {_described(character)}."
        return BadSyntax(message, span, "Delete it, or type this part of the line again.")
    plain = unicodedata.normalize("NFKC", character)
    hint = f"Write `{plain}`." if plain != character and plain.isascii() and len(plain) == 1 else "Remove it."
    return BadSyntax(f"`{character}` has no meaning outside a text or a comment.", span, hint)


_SCALES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "million": 6, "bn": 9, "billion": 9}
_SUFFIXES = {"%": "%", "％": "%", "pc": "%", "pct": "%", "percent": "%", "bp": "bp", "bps": "bp"}
_NUMERIC_DATE = re.compile(r"[0-9]{1,4}([-/.–−])[0-9]{1,2}\1[0-9]{1,4}")


def malformed(state: ParseState) -> RegimeError | None:
    found = state.found
    if found.type == "NEAR_DATE":
        return near_date(found.span)
    if "DATE" in state.expected and "NUMBER" not in state.expected and not state.truncated:
        return _not_a_date(state)
    if found.type == "NEAR_NUMBER" and (parts := re.fullmatch(f"({PATTERNS['NUMBER']})(.*)", found.text)):
        number, tail = parts.groups()
        if number.endswith("bp"):
            number, tail = number[:-2], "bp" + tail
        hint = _suffix_hint(number, tail) or _other_tail_hint(number, tail)
        return MalformedNumber(f"{quoted(found.text)} is neither a number nor a name.", found.span, hint)
    return None


def _not_a_date(state: ParseState) -> MalformedDate:
    if numeric := _NUMERIC_DATE.match(state.rest):
        hint = near_date(span := state.marking(numeric.end())).hint
    elif re.fullmatch(f'"{PATTERNS["DATE"]}"', state.found.text):
        span, hint = state.found.span, f"Leave out the quotes: `{state.found.text[1:-1]}`."
    elif state.found.text in ("=", ":"):
        span, hint = state.found.span, f"Leave out the `{state.found.text}`."
    else:
        span, hint = state.found.span, "Write it like `2008-04-01`."
    return MalformedDate(f"{quoted(state.back().text)} is followed by a date, as year-month-day.", span, hint)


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


def separator(state: ParseState) -> RegimeError | None:
    """`4,5%`, `1 000`, `1'000` and `5.`"""
    last, found = state.back(), state.found
    if last.type == "NUMBER" and state.touching and re.match(r",[0-9]", state.rest):
        return comma_in_number(last.span)
    # In `{ 3: 4,5% }` the comma passes for the end of an arm, so the parser stops at the decimals or just after them.
    for whole, comma, decimals in ((state.back(2), last, found), (state.back(3), state.back(2), last)):
        split = (whole.type, comma.type, decimals.type) == ("NUMBER", ",", "NUMBER") and whole.end + 1 == decimals.start
        if split and "," not in state.expected:
            return comma_in_number(whole.span)
    groups = re.compile(r"[0-9]{1,3}(?:[^\S\n][0-9]{3}|['’][0-9]{3})+(?![0-9])(?:\.[0-9]+)?")
    if last.type == "NUMBER" and (spaced := groups.match(found.source.text, last.start)):
        hint = f"Write {quoted(re.sub(r'[^0-9.]', '_', spaced[0]))}."
        return MalformedNumber("Only `_` can separate thousands.", Span(found.source, *spaced.span()), hint)
    if last.type == "." and state.back(2).type == "NUMBER":
        span = through(state.back(2), last)
        return MalformedNumber("A number cannot end with a point.", span, f"Write {quoted(state.back(2).text)}.")
    return None


def detached_suffix(state: ParseState) -> RegimeError | None:
    """`4 %`, `35 bp`, `5 years` and `x%`."""
    last, found = state.back(), state.found
    if found.text == "%" and re.match(r"%\s*[0-9(]", state.rest):
        hint = "For the remainder of `a` over `b`, write `a - b * floor(a / b)`."
        return ForeignNotation("`%` means per cent, and does not give a remainder.", found.span, hint)
    if last.type == "NUMBER" and not state.on_new_line and (advice := _suffix_hint(last.text, found.text)):
        message = f"{quoted(found.text)} cannot stand apart after a number."
        return MalformedNumber(message, through(last, found), advice)
    if found.text == "%":
        hint = "The unit is called `percent`." if last.type == ":" else "To scale anything else, write `* 1%`."
        return MalformedNumber("`%` goes only directly after digits.", found.span, hint)
    return None


def currency(state: ParseState) -> RegimeError | None:
    found = state.found
    if found.type != "STRAY" or unicodedata.category(found.text[0]) != "Sc":
        return None
    hint = f'Leave it out, and give the value a unit in quotes, as in `param price: "{found.text[0]}" = 100`.'
    return MalformedNumber("A number has no currency sign.", state.marking(1), hint)


_FOREIGN_KEYWORDS = {
    "parameter": "param", "input": "param", "const": "param", "var": "let", "set": "let", "define": "let",
    "def": "fn", "func": "fn", "function": "fn", "import": "use", "include": "use", "assert": "require",
    "assumption": "assume", "result": "output", "print": "output", "otherwise": "else", "default": "else",
    "after": "from", "since": "from", "to": "until", "when": "where", "reason": "because",
}  # fmt: skip


def bad_name(state: ParseState) -> RegimeError | None:
    """`let cost of debt = …`, `let risk-free = …` and `param 5y = …`."""
    found = state.found
    if state.back().type in NAMING and found.type in ("NUMBER", "NEAR_NUMBER"):
        hint = f"Put a word first, as in {quoted('rate_' + found.text)}."
        return BadSyntax("A name cannot start with a digit.", found.span, hint)
    if state.back(2).type not in NAMING or state.back(2).type in ("use", "table", "option"):
        return None
    if found.text in UNITS and ":" in state.expected and not state.touching:
        hint = f"Write {quoted(f'{state.back().text}: {found.text}')}."
        return BadSyntax("A colon goes between a name and its unit.", found.span, hint)
    words = re.compile(r"\w+(?:[ .-]\w+)+(?= *[:=(\[])").match(found.source.text, state.back().start)
    if not words or state.truncated:
        return None
    hint = f"Write {quoted(re.sub(r'[ .-]', '_', words[0]))}."
    return BadSyntax("A name is one word of letters, digits and `_`.", Span(found.source, *words.span()), hint)


def missing_keyword(state: ParseState) -> RegimeError | None:
    found, following = state.found, state.ahead()
    if not (state.wants_declaration and found.type == "NAME" and state.on_new_line):
        return None
    if following.type not in ("=", ":", "[", "(") or found.text in DECLARING:
        return None
    if following.type == "(":
        hint = f"To define a function, write {quoted(f'fn {found.text}(...) = ...')}."
    else:
        hint = f"Write {quoted('let ' + found.text)} for a formula, or {quoted('param ' + found.text)} for an input."
    return BadSyntax("A declaration starts with a keyword.", found.span, hint)


def misspelt_keyword(state: ParseState) -> RegimeError | None:
    found, last = state.found, state.back()
    if last.type == "NAME" and last.text.lower() in ("if", "not", "match", "dated") and not state.truncated:
        return _misspelt(last, last.text.lower())
    if found.type != "NAME" or state.truncated:
        return None
    word = found.text.lower()
    if word in ("elif", "elseif", "elsif") and "else" in state.expected:
        return _misspelt(found, "else if")
    if word == "as" and state.ahead().text == "at":
        return _misspelt(found, "as_at")
    candidates = set(state.expected & KEYWORDS)
    if state.wants_declaration and state.on_new_line:
        candidates |= DECLARING
    if _FOREIGN_KEYWORDS.get(word) in candidates:
        return _misspelt(found, _FOREIGN_KEYWORDS[word])
    close = get_close_matches(word, sorted(candidates), n=1, cutoff=0.66 if state.on_new_line else 0.75)
    return _misspelt(found, close[0]) if close and found.text not in KEYWORDS else None


def _misspelt(token: Token, keyword: str) -> BadSyntax:
    hint = f"Write `{keyword}` in lower case." if token.text.lower() == keyword else f"Did you mean `{keyword}`?"
    return BadSyntax(f"{quoted(token.text)} is not a keyword.", token.span, hint)


def reserved_word(state: ParseState) -> RegimeError | None:
    found = state.found
    if found.type == "=" and state.back().type in RESERVED and state.back(2).type in ("(", ","):
        return reserved(state.back())
    only_a_name_fits = "NAME" in state.expected and "NUMBER" not in state.expected
    names_an_argument = state.back().type in ("(", ",") and state.ahead().type == "="
    if found.type in RESERVED and (only_a_name_fits or names_an_argument):
        return reserved(found)
    return None


def missing_quotes(state: ParseState) -> RegimeError | None:
    """A bare word where a title, a reason, a choice or a label should be."""
    found = state.found
    if found.type != "NAME" or state.truncated or "STRING" not in state.expected or "NAME" in state.expected:
        return None
    if "NUMBER" in state.expected and state.back().type != "from":
        message = "A choice or a label is written out: a number, a text, a date, `true` or `false`."
        return BadSyntax(message, found.span, "If this is a text, write " + quoted(f'"{found.text}"') + ".")
    return BadSyntax("A text in double quotes is needed here.", found.span, 'Put `"` before and after it.')
