"""Finding declarations by their look, in text that does not parse."""

import re

from regime_engine.places import Source, Span
from regime_engine.syntax.lexer import DECLARING, KEYWORDS, NAMING, WORD, Token, name_of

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
