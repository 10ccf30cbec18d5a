"""The base classes of errors and warnings, and the wording that they share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher, get_close_matches
from typing import Any, ClassVar

from regime_engine.errors.drawing import draw
from regime_engine.places import Place, Span


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that offers the nearest known word, if one is near."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=3)
    scores = [SequenceMatcher(None, name, word.casefold()).ratio() for name in close]
    # Offering one of two equally near names would be a guess: `unlever` is as near to `relever` as to `delever`.
    best = sorted(f"`{by_folded[name]}`" for name, score in zip(close, scores, strict=True) if score == scores[0])
    return f"Did you mean {listed(best, 'or')}?" if best else None


def listed(items: Iterable[object], joiner: str = "and", most: int = 12) -> str:
    """`a, b and c`, with the middle of a long list left out."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 2], "...", words[-1]]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


class Problem(Exception):
    """An error or a warning. A subclass's docstring is its line in the manual."""

    code: ClassVar[str] = "error"
    severity: ClassVar[str] = "error"

    def __init__(
        self, message: str, where: Span | Place | None = None, hint: str | None = None, notes: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.where = where
        self.hint = hint
        self.notes = tuple(notes)

    @property
    def place(self) -> Place | None:
        return self.where.place if isinstance(self.where, Span) else self.where

    def to_dict(self) -> dict[str, Any]:
        place = self.place
        return {
            "code": self.code,
            "message": self.message,
            "file": place and place.file,
            "line": place and place.line,
            "column": place and place.column,
            "hint": self.hint,
            "notes": list(self.notes),
        }

    def drawn(self, colour: bool = False) -> str:
        return draw(self.severity, self.code, self.message, self.place, self.notes, self.hint, colour)

    def __str__(self) -> str:
        return self.drawn()


class RegimeError(Problem):
    """A fault in the user's input."""

    @property
    def errors(self) -> tuple[RegimeError, ...]:
        """Each separate fault that this stands for."""
        return (self,)


class RegimeWarning(Problem, Warning):
    """Something that is allowed but probably not meant. Results carry these: they are never raised."""

    severity = "warning"


class ManyErrors(RegimeError):
    """Several faults, found in one go."""

    def __init__(self, errors: Sequence[RegimeError]) -> None:
        super().__init__(errors[0].message, errors[0].where, errors[0].hint)
        self._errors = tuple(errors)

    def __reduce__(self) -> tuple[Any, ...]:
        return ManyErrors, (self._errors,)

    @property
    def errors(self) -> tuple[RegimeError, ...]:
        return self._errors

    def drawn(self, colour: bool = False) -> str:
        return "\n\n".join(error.drawn(colour) for error in self._errors)


class LimitError(RegimeError):
    """The input is past one of the engine's limits, which the message names."""

    code = "limit"


def raise_all(errors: Iterable[RegimeError]) -> None:
    """Raise the errors, if there are any: one as itself, and several together."""
    found = [single for error in errors for single in error.errors]
    if found:
        raise found[0] if len(found) == 1 else ManyErrors(found)
