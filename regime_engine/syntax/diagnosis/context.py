"""The parser's state at a syntax error."""

from __future__ import annotations

from itertools import islice

from attrs import frozen

from regime_engine.places import Span
from regime_engine.syntax.lalr import acceptable_after
from regime_engine.syntax.lexer import BRACKETS, DECLARING, END, Token, begins_declaration, scan


@frozen
class ParseState:
    rule: str
    before: list[Token]
    """The tokens of this declaration that were accepted."""
    found: Token
    expected: frozenset[str]
    truncated: bool
    """Whether the text ended, or the next declaration began."""

    @classmethod
    def of(cls, rule: str, seen: list[Token]) -> ParseState:
        # After `let a = 1 +` the `let` of the next line passes for a name, and the parser stops one token late.
        late = rule != "expr" and len(seen) > 2 and _begins_line_of_its_own(seen[-2], seen[-1])
        *before, found = seen[:-1] if late else seen
        truncated = late or found.type == END or (rule != "expr" and bool(before) and begins_declaration(found))
        return cls(rule, before, found, acceptable_after(rule, before), truncated)

    def back(self, count: int = 1) -> Token:
        """An earlier token, or an empty one if the declaration has not that many."""
        if count <= len(self.before):
            return self.before[-count]
        return Token("", "", self.found.source, self.found.start, self.found.start)

    def ahead(self, count: int = 1) -> Token:
        return list(islice(scan(self.found.source, self.found.end), count))[-1]

    @property
    def keyword(self) -> str:
        """The kind of declaration."""
        kinds = (token.type for token in self.before[:2] if token.type in DECLARING - {"override"})
        return next(kinds, "")

    @property
    def rest(self) -> str:
        """The start of the line from the token that did not fit."""
        return self.found.source.text[self.found.start : self.found.start + 200].partition("\n")[0]

    @property
    def gap(self) -> str:
        return self.found.source.text[self.back().end : self.found.start]

    @property
    def touching(self) -> bool:
        return bool(self.before) and not self.gap

    @property
    def on_new_line(self) -> bool:
        return not self.before or "\n" in self.gap

    @property
    def wants_value(self) -> bool:
        return "match" in self.expected

    @property
    def after_value(self) -> bool:
        return "^" in self.expected

    @property
    def wants_declaration(self) -> bool:
        return self.rule != "expr" and (END in self.expected or "let" in self.expected)

    @property
    def open_brackets(self) -> list[int]:
        """The positions in `before` of the brackets that are still open, outermost first."""
        positions = []
        for position, token in enumerate(self.before):
            if token.type in BRACKETS:
                positions.append(position)
            elif token.type in BRACKETS.values():
                positions.pop()
        return positions

    def marking(self, length: int) -> Span:
        return Span(self.found.source, self.found.start, self.found.start + length)


def _begins_line_of_its_own(word: Token, following: Token) -> bool:
    """A declaration, even if its keyword is misspelt or left out."""
    at_margin = word.source.text[word.start - 1] == "\n"
    return word.type == "NAME" and (begins_declaration(word) or (at_margin and following.type in ("NAME", "=")))


def through(first: Token, last: Token) -> Span:
    return Span(first.source, first.start, last.end)
