"""Feeds tokens to lark's LALR parser, one declaration at a time, and settles which words are keywords."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

from lark import Lark, UnexpectedToken

from regime_engine import limits
from regime_engine.syntax.building import TRANSFORMER
from regime_engine.syntax.lexer import END, Token
from regime_engine.syntax.nesting import check_nesting, too_deep
from regime_engine.syntax.vocabulary import DECLARING, GRAMMAR_TEXT, KEYWORDS

# No level of nesting puts this many parts on the parser's stack, so a hopeless input is refused before its end.
_DEEPEST_STACK = 40 * limits.NESTING


class Stuck(Exception):
    """The last token read cannot follow the ones before it."""


@cache
def _parser() -> tuple[Lark, dict[str, str]]:
    """The parser, and its name for each type of token."""
    parser = Lark(
        GRAMMAR_TEXT,
        parser="lalr",
        lexer="basic",
        start=["header", "declaration", "expr"],
        transformer=TRANSFORMER,
        keep_all_tokens=True,
        maybe_placeholders=False,
    )
    return parser, {each.pattern.value: each.name for each in parser.terminals if each.pattern.type == "str"}


def read(rule: str, seen: list[Token], tokens: Iterator[Token]) -> Any:
    """One header, declaration or expression.

    `seen` starts with its first token and gains each one that is read. It ends with the token after the last, or with
    the one that failed.
    """
    parser, terminals = _parser()
    state = parser.parse_interactive(start=rule).parser_state
    stack, table, feed = state.state_stack, state.parse_conf.states, state.feed_token
    token: Any = seen[0]
    try:
        while (kind := token.type) != END:
            if kind == "NAME" and token.text in KEYWORDS and "NAME" not in (acceptable := table[stack[-1]]):
                if terminals[token.text] in acceptable:
                    kind = token.text
                elif token.text in DECLARING and rule != "expr":
                    break
            token.type = terminals.get(kind, kind)
            feed(token)
            token.type = kind
            if len(stack) > _DEEPEST_STACK:
                raise too_deep(token.span)
            seen.append(token := next(tokens))
        node = feed(Token(END, "", token.source, token.start, token.start), True)  # type: ignore[arg-type]
    except UnexpectedToken:
        token.type = kind
        raise Stuck from None
    if len(seen) > limits.NESTING:
        check_nesting(node)
    return node


def acceptable_after(rule: str, tokens: list[Token]) -> frozenset[str]:
    """The types of token that could follow these, which the parser has accepted once already."""
    parser, terminals = _parser()
    trial = parser.parse_interactive(start=rule)
    for token in tokens:
        copy: Any = Token(terminals.get(token.type, token.type), token.text, token.source, token.start, token.end)
        trial.feed_token(copy)
    kinds = {name: text for text, name in terminals.items()}
    return frozenset(kinds.get(name, name) for name in trial.accepts())  # type: ignore[no-untyped-call]
