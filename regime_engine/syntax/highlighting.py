"""A Pygments lexer, for manuals, notebooks and reports. It is found as `regime`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pygments import token as style
from pygments.lexer import Lexer

from regime_engine.places import Source
from regime_engine.syntax.lexer import BRACKETS, DECLARING, KEYWORDS, RESERVED, SIGNS, UNITS, Token, scan

_STYLES = {
    **dict.fromkeys(SIGNS, style.Operator),
    **dict.fromkeys((*BRACKETS, *BRACKETS.values(), ",", ":", "."), style.Punctuation),
    **dict.fromkeys(RESERVED, style.Keyword),
    **dict.fromkeys(("true", "false"), style.Keyword.Constant),
    "NUMBER": style.Number,
    "DATE": style.Literal.Date,
    "STRING": style.String,
    "ROW": style.Text,
    "@": style.Name.Decorator,
}
# A name never follows one of these, so a word that does is a keyword.
_BEFORE_KEYWORDS = frozenset(
    ("", "NAME", "NUMBER", "DATE", "STRING", "ROW", "true", "false", ")", "]", "}", "override")
)


class RegimeLexer(Lexer):
    name = "Regime"
    aliases = ["regime"]  # noqa: RUF012
    filenames = ["*.regime"]  # noqa: RUF012

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        source = Source("", text)
        tokens = list(scan(source))
        previous = Token("", "", source, 0, 0)
        for token, following in pairwise([*tokens, tokens[-1]]):
            yield from _gap(source.text, previous.end, token.start)
            if token.type == "NAME" and _is_keyword(previous, token, following):
                token.type = token.text
            if token.text:
                yield token.start, _style(previous, token, following), token.text
            previous = token


def _is_keyword(previous: Token, word: Token, following: Token) -> bool:
    if word.text in ("before", "from", "until") and following.type == "DATE":
        return True
    if word.text in ("because", "symbol") and following.type == "STRING":
        return True
    if word.text == "total":  # It marks a row of a schedule.
        return previous.type in ("{", ",") and following.type == "NAME" and following.text not in ("at", "with", "for")
    return word.text in KEYWORDS and previous.type in _BEFORE_KEYWORDS


def _style(previous: Token, token: Token, following: Token) -> Any:
    if token.type != "NAME":
        keyword = style.Keyword.Declaration if token.type in DECLARING else style.Keyword
        return _STYLES.get(token.type, keyword if token.type in (*KEYWORDS, "total") else style.Error)
    if previous.type == "@":
        return style.Name.Decorator
    if following.type == "(":
        return style.Name.Function
    return style.Keyword.Type if previous.type == ":" and token.text in UNITS else style.Name


def _gap(text: str, start: int, end: int) -> Iterator[tuple[int, Any, str]]:
    for found in re.compile(r"(##.*)|(#.*)|\s+").finditer(text, start, end):
        kind = style.String.Doc if found[1] else style.Comment.Single if found[2] else style.Whitespace
        yield found.start(), kind, found[0]
