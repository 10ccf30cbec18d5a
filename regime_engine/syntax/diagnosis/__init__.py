"""Why the parser stopped, in the author's terms. Each explanation recognises one kind of slip, or passes."""

from regime_engine.errors import RegimeError
from regime_engine.syntax.diagnosis import structure, tokens
from regime_engine.syntax.diagnosis.context import Scene
from regime_engine.syntax.lexer import Token

# The more particular a slip, the earlier it comes.
_EXPLANATIONS = (
    tokens.open_quote,
    tokens.bad_name,
    tokens.malformed,
    tokens.separator,
    tokens.detached_suffix,
    tokens.cell_reference,
    tokens.currency,
    tokens.foreign_sign,
    tokens.spreadsheet_call,
    tokens.reserved_word,
    tokens.equals_sign,
    tokens.stray,
    structure.misplaced_header,
    tokens.missing_keyword,
    tokens.misspelt_keyword,
    structure.missing_part,
    tokens.missing_quotes,
    structure.brackets,
    structure.missing_else,
    structure.needs_brackets,
    structure.missing_separator,
)


def diagnose(rule: str, seen: list[Token]) -> RegimeError:
    """The error for tokens whose last cannot follow the others."""
    scene = Scene.of(rule, seen)
    return next(filter(None, (explain(scene) for explain in _EXPLANATIONS)), None) or structure.unexpected(scene)
