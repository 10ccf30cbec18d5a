"""A step is one operator applied to earlier steps. It holds its exact value in the case that it was built for."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Final, TypeAlias

from attrs import define, field, frozen

from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators.numbers import Kind, as_fraction

if TYPE_CHECKING:  # The operators import sympy, which `fmt` must not.
    from regime_engine.operators.operator import Operator

VARIES: Final = 1
"""The step may be recomputed with other values, so a condition on it keeps both arms."""
REAL: Final = 2
"""The step rests on a value that can move by a little."""
TIED: Final = 4
"""The step is at, or rests on, a point where the smallest move changes a branch."""


def kind_of(value: object) -> Kind:
    if isinstance(value, bool):
        return Kind.TRUTH
    if isinstance(value, str):
        return Kind.TEXT
    return Kind.DATE if isinstance(value, datetime.date) else Kind.NUMBER


@frozen(cache_hash=True)
class Variable:
    """What a NAMED step stands for. Steps with equal variables are one value under different inputs or dates."""

    ref: Ref
    override: object = field(default=None, kw_only=True)
    """The setting that gave it its value, or None if its declaration did."""
    is_input: bool = field(default=False, kw_only=True)
    """If so, what lies below it only chooses its value."""
    is_discrete: bool = field(default=False, kw_only=True)
    """Whether it is an option or an `integer`, which stays as it is in the smooth model."""


@frozen
class Rounding:
    """How a ROUND step rounds."""

    mode: str
    owner: Ref | None
    """The value whose formula rounds."""


@frozen
class BoundVariable:
    """The variable of a `solve`, shared by its UNKNOWN and its ROOT."""

    level: int
    """How many other `solve`s it lies inside."""


@frozen
class Failure:
    """What is known of a FAIL step's error."""

    is_local: bool
    """Whether it may go away when the live values change."""


@frozen(eq=False)
class Loop:
    """Values that rest on one another, and so were solved together."""

    unknowns: tuple[Ref, ...]
    """Those that are declared `circular`."""
    members: tuple[Ref, ...]
    """All of them, each after those that it reads, counting from the unknowns."""
    method: str
    """How, in words that can follow "Solved"."""

    @property
    def is_exact(self) -> bool:
        return self.method.startswith("exactly")


Label: TypeAlias = Variable | Rounding | BoundVariable | Failure | Ref | None
"""What tells a step from others of the same operator and operands. A DRAW has the Ref of its uncertain value."""


@define(eq=False, repr=False, weakref_slot=False)
class Step:
    """Never changed once built. Only a Builder makes one."""

    op: Operator
    args: tuple[Step, ...]
    label: Label
    exact: Any
    """A plain value with numbers as Rationals, or the RegimeError that stands in for it, or None while `open`."""
    kind: Kind | None
    flags: int
    open: int
    """The `bit` of each `solve` variable that is free in this step."""
    id: int
    """Arguments have lower ids than their users."""

    @property
    def value(self) -> Any:
        """`exact`, with a number as a Fraction."""
        return as_fraction(self.exact)

    @property
    def failed(self) -> bool:
        return isinstance(self.exact, RegimeError)

    @property
    def live(self) -> bool:
        """Whether a decision on this step must stay in the graph."""
        return bool(self.flags & VARIES or self.open)

    @property
    def variable(self) -> Variable:
        assert isinstance(self.label, Variable), self
        return self.label

    @property
    def rounding(self) -> Rounding:
        assert isinstance(self.label, Rounding), self
        return self.label

    @property
    def bit(self) -> int:
        """For an UNKNOWN or a ROOT, its variable's bit in `open`."""
        assert isinstance(self.label, BoundVariable), self
        return 1 << self.label.level

    @property
    def always_fails(self) -> bool:
        return isinstance(self.label, Failure)

    def other_arm(self, arm: int) -> Step:
        """For a SELECT, given the index of one arm among its arguments."""
        return self.args[2 if arm == 1 else 1]

    def is_tied(self, values: Mapping[Step, Any] | None = None) -> bool:
        """Whether it sits on a kink or a jump: as it is, or where some steps have these other values."""
        op, values = self.op, values or {}
        result = values.get(self, self.exact)
        if op.tie is None or self.open or isinstance(result, RegimeError):
            return False
        # One step that is a candidate twice is no rival to itself.
        args = self.args if op.first_candidate is None else dict.fromkeys(self.args[op.first_candidate :])
        mode = [self.label.mode] if isinstance(self.label, Rounding) else []
        return op.tie(result, *(values.get(arg, arg.exact) for arg in args), *mode)

    def __repr__(self) -> str:
        return f"<{self.op} #{self.id} {self.label or ''} = {self.value!r}>"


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
