"""Writes operators between texts, with only the brackets that precedence needs. It serves every notation."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

from attrs import frozen


class Precedence(IntEnum):
    """Loosest first. A leading minus is as loose as a sum, since a spreadsheet reads `-x^2` as `(-x)^2`."""

    CHOICE = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    POWER = 7
    ATOM = 8


@frozen
class Term:
    """A piece of a formula's text."""

    text: str
    precedence: Precedence = Precedence.ATOM
    depth: int = 0
    """How deeply its operators nest."""
    negated: Term | None = None
    """What it is the negative of, so that a sum can subtract that."""

    def at(self, least: Precedence, brackets: str = "(%s)") -> str:
        """Its text, for a place that needs at least this precedence."""
        return self.text if self.precedence >= least else brackets % self.text


def composed(text: str, precedence: Precedence, parts: Sequence[Term], levels: int = 1) -> Term:
    return Term(text, precedence, levels + max((part.depth for part in parts), default=0))


def infix(sign: str, precedence: Precedence, parts: Sequence[Term], brackets: str = "(%s)") -> Term:
    """An operator that groups from the left, as `a/b/c` does."""
    first, *others = parts
    texts = [first.at(precedence, brackets), *(part.at(Precedence(precedence + 1), brackets) for part in others)]
    return composed(sign.join(texts), precedence, parts)


def negative(term: Term, least: Precedence = Precedence.ATOM, minus: str = "-", brackets: str = "(%s)") -> Term:
    return Term(minus + term.at(least, brackets), Precedence.SUM, term.depth + 1, term)


def signed_sum(parts: Sequence[Term], plus: str = "+", minus: str = "-", brackets: str = "(%s)") -> Term:
    """A sum that subtracts its negative terms."""
    first, *others = parts
    rest = (
        (minus if part.negated else plus) + (part.negated or part).at(Precedence.PRODUCT, brackets) for part in others
    )
    return composed(first.at(Precedence.SUM, brackets) + "".join(rest), Precedence.SUM, parts)
