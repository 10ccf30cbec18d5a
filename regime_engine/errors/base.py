"""What every error and warning has: a code, a place, a cause and a way out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from regime_engine.errors.drawing import draw
from regime_engine.places import Place, Span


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
