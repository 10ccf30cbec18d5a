"""Why the parser stopped, in the author's terms. Each explanation recognises one kind of slip, or passes."""

from regime_engine.errors import RegimeError
from regime_engine.syntax.diagnosis import notation, numbers, structure, words
from regime_engine.syntax.diagnosis.scene import Scene
from regime_engine.syntax.lexer import Token

# The more particular a slip, the earlier it comes.
_EXPLANATIONS = (
    notation.open_quote,
    words.bad_name,
    numbers.malformed,
    numbers.separator,
    numbers.detached_suffix,
    notation.cell_reference,
    numbers.currency,
    notation.foreign_sign,
    notation.spreadsheet_call,
    words.reserved_word,
    notation.equals_sign,
    notation.stray,
    structure.misplaced_header,
    words.missing_keyword,
    words.misspelt_keyword,
    structure.missing_part,
    words.missing_quotes,
    structure.brackets,
    structure.missing_else,
    structure.needs_brackets,
    structure.missing_separator,
)


def diagnose(rule: str, seen: list[Token]) -> RegimeError:
    """The error for tokens whose last cannot follow the others."""
    scene = Scene.of(rule, seen)
    return next(filter(None, (explain(scene) for explain in _EXPLANATIONS)), None) or structure.unexpected(scene)
