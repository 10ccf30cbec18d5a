"""A step is one operator applied to earlier steps. It holds its exact value in the case that it was built for."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable
from enum import Enum
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from attrs import define, frozen

from regime_engine.errors import RegimeError
from regime_engine.names import Ref

if TYPE_CHECKING:
    from regime_engine.steps.builder import Builder


class Kind(Enum):
    NUMBER = "a number"
    DATE = "a date"
    TEXT = "text"
    TRUTH = "true or false"


def kind_of(value: object) -> Kind:
    if isinstance(value, bool):
        return Kind.TRUTH
    if isinstance(value, str):
        return Kind.TEXT
    return Kind.DATE if isinstance(value, datetime.date) else Kind.NUMBER


VARIES: Final = 1
"""The step may be recomputed with other values, so a condition on it keeps both arms."""
REAL: Final = 2
"""The step rests on a value that can move by a little."""
TIED: Final = 4
"""The step is at, or rests on, a point where the smallest move changes a branch."""

ABSENT: Final = type("Absent", (), {"__repr__": lambda self: "ABSENT"})()
"""The value of an element that a `where` has left out. Only `KTH` and `POSITION` ever receive it."""


@frozen(eq=False, repr=False)
class Operator:
    """One primitive in all its forms. A back end spells out for itself the forms that are None."""

    name: str
    exact: Callable[..., Any]
    """From the arguments' values, after the step's note if `noted`. It raises a RegimeError where undefined."""
    takes: Kind | tuple[Kind | None, ...] | None = Kind.NUMBER
    gives: Kind | None = Kind.NUMBER
    partial: Callable[[Builder, Step, int], Step] | None = None
    """The slope in one argument. None where the result is flat between its jumps."""
    tied: Callable[..., bool] | None = None
    """Given the step, whether it sits on a kink or a jump."""
    symbolic: Callable[..., Any] | None = None
    """From the sympy module and the arguments' expressions."""
    ufunc: str | None = None
    sheet: str | None = None
    """A spreadsheet function call, with `{0}` and `{1}` for the arguments."""
    noted: bool = False
    strict: bool = True
    """Whether a failed argument always fails the result."""
    folds: bool = True
    """Whether a result from constants is itself a constant."""

    def __repr__(self) -> str:
        return self.name


@define(eq=False, repr=False, weakref_slot=False)
class Step:
    """Never changed once built. Only a Builder makes one."""

    op: Operator
    args: tuple[Step, ...]
    note: Any
    value: Any
    """A plain value, or the RegimeError that stands in for it, or None while `open`."""
    kind: Kind | None
    flags: int
    open: int
    """One bit for each `solve` variable that is free in this step."""
    id: int
    """Arguments have lower ids than their users."""

    @property
    def failed(self) -> bool:
        return isinstance(self.value, RegimeError)

    @property
    def live(self) -> bool:
        """Whether a decision on this step must stay in the graph."""
        return bool(self.flags & VARIES or self.open)

    def __repr__(self) -> str:
        return f"<{self.op} #{self.id} {self.note or ''} = {self.value!r}>"


class Variable(NamedTuple):
    """The note of a `NAMED` step. Steps with equal notes are one value under different inputs or dates."""

    ref: Ref
    pin: object
    """The setting that gave it its value, or None if its declaration did."""
    leaf: bool
    """Whether it is an input, so that what lies below it only chooses its value."""
    whole: bool = False
    """Whether it is an option or an `integer`, which stays as it is in the smooth model."""


def ordered(roots: Iterable[Step], follow: Callable[[Step], Iterable[Step]] = attrgetter("args")) -> list[Step]:
    """The roots and every step reached from them, arguments first."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for arg in follow(pending.pop()):
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=attrgetter("id"))
