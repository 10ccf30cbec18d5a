"""Citations, and source text reduced to one line."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from attrs import frozen

from regime_engine.syntax import tree

if TYPE_CHECKING:
    from regime_engine.compiler.scopes import Scope

_TRIVIA = re.compile(r'("(?:[^"\\]|\\.)*")|(?:\s|#[^\n]*|@\w+\s*"(?:[^"\\]|\\.)*")+')
_PADDING = re.compile(r'("(?:[^"\\]|\\.)*")|(?<=[(\[]) |,? (?=[)\]])| (?=,)|,(?= })')


def one_line(text: str) -> str:
    """Source text without its comments, citations and line breaks."""
    return _PADDING.sub(lambda found: found[1] or "", _TRIVIA.sub(lambda found: found[1] or " ", text)).strip()


@frozen
class Cited:
    source: str
    where: str
    reference: str

    def to_dict(self) -> dict[str, Any]:
        return {"source": self.source, "where": self.where, "reference": self.reference}

    def __str__(self) -> str:
        return f"{self.source} {self.where}"


def cited(scope: Scope, citations: Iterable[tree.Citation]) -> tuple[Cited, ...]:
    sources = scope.module.sources
    return tuple(dict.fromkeys(Cited(c.source.name, c.where, sources[c.source.name].reference) for c in citations))


def citations_in(declaration: tree.Declaration) -> tuple[tree.Citation, ...]:
    """Its own, then those on the arms of each `match` and `dated` in its value."""
    expr = tree.expression_of(declaration)
    parts = tree.walk(expr) if expr else ()
    arms = (arm for part in parts if isinstance(part, tree.Match | tree.Dated) for arm in part.arms)
    return (*declaration.citations, *(citation for arm in arms for citation in arm.citations))


def joined(citations: Iterable[Cited]) -> str:
    return "; ".join(map(str, citations))


def references(citations: Iterable[Cited]) -> str:
    """The full reference of each source cited, a line each."""
    return "\n".join(dict.fromkeys(f"{citation.source}: {citation.reference}" for citation in citations))
