"""Helpers for the tree builders. A builder gets the children of its rule in order, signs and keywords included."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from regime_engine.errors.syntax import Repeated, ReservedWord
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import Token

Parts = list[Any]
_Builder = TypeVar("_Builder", bound=Callable[..., object])
_Kind = TypeVar("_Kind")


class Builders:
    """A decorator that says which rules or terminals of the grammar a function builds."""

    def __init__(self) -> None:
        self.by_rule: dict[str, Callable[..., object]] = {}

    def __call__(self, *rules: str) -> Callable[[_Builder], _Builder]:
        def register(builder: _Builder) -> _Builder:
            self.by_rule.update(dict.fromkeys(rules, builder))
            return builder

        return register


class Phrase(NamedTuple):
    """A piece of a declaration or an expression that has no node of its own in the tree."""

    kind: str
    span: Span
    value: Any


def whole(parts: Parts) -> Span:
    source, start, _ = parts[0].span
    return Span(source, start, parts[-1].span.end)


def listed_in(parts: Parts) -> tuple[Any, ...]:
    """The items between two brackets, without their commas."""
    return tuple(parts[1:-1:2])


def every(kind: type[_Kind], parts: Iterable[object]) -> tuple[_Kind, ...]:
    return tuple([part for part in parts if isinstance(part, kind)])


def first_of(kind: type[_Kind], parts: Iterable[object]) -> _Kind | None:
    return next((part for part in parts if isinstance(part, kind)), None)


def phrases(parts: Parts) -> dict[str, Phrase]:
    """The phrases among the parts, by kind. None may come twice."""
    found = every(Phrase, parts)
    refuse_repeats(((phrase.kind, phrase.span) for phrase in found), "clause", "Keep one of them.")
    return {phrase.kind: phrase for phrase in found}


def reserved(word: Token) -> ReservedWord:
    message = f"`{word.text}` is a reserved word, so it cannot be a name."
    return ReservedWord(message, word.span, f"Choose another name, such as `{word.text}_`.")


def refuse_repeats(items: Iterable[tuple[object, Span]], what: str, hint: str) -> None:
    seen: dict[object, Span] = {}
    for key, span in items:
        if key in seen:
            shown = key if isinstance(key, str) else span.text
            first = seen[key].place
            note = f"The first is at line {first.line}, column {first.column}."
            raise Repeated(f"The {what} `{shown}` is given twice.", span, hint, [note])
        seen[key] = span


def refuse_repeated_names(names: Iterable[tree.Name], what: str) -> None:
    refuse_repeats(((name.name, name.span) for name in names), what, "Rename or remove one of them.")


def refuse_repeated_values(literals: Iterable[tree.Literal], what: str) -> None:
    # The type is part of the key because Python holds `true` equal to 1.
    refuse_repeats((((type(each.value), each.value), each.span) for each in literals), what, "Remove one of them.")
