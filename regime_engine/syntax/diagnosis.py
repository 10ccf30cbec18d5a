"""Why the parser stopped, in the author's terms."""

from regime_engine.errors import RegimeError
from regime_engine.errors.syntax import BadSyntax
from regime_engine.syntax.lexer import END, Token
from regime_engine.syntax.literals import near_date


def diagnose(rule: str, seen: list[Token], expected: frozenset[str]) -> RegimeError:
    found = seen[-1]
    if found.type == "NEAR_DATE":
        return near_date(found.span)
    if found.type == END:
        return BadSyntax("The text ends too early.", seen[-2:][0].span)
    return BadSyntax(f"`{found.text}` cannot come here.", found.span)
