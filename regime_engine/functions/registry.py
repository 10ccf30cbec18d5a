"""How a built-in function is declared, and what it is handed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import Any, Protocol, TypeVar

from attrs import frozen

from regime_engine.errors import RegimeWarning, did_you_mean, listed
from regime_engine.errors.evaluation import DifferentKeys, Undefined
from regime_engine.names import Key, Plain, Ref, written
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

F = TypeVar("F", bound=Callable[..., Any])
LEFT_OUT = ""
"""The default of an argument that no single value can stand in for. The body then gets a Step with this value."""


class Context(Protocol):
    b: Builder
    unknowns: int
    """How many `solve`s the call lies inside."""

    @property
    def owner(self) -> Ref | None:
        """The value whose formula holds the call."""

    @property
    def current(self) -> Any:
        """The value that is being worked out."""

    def compared(self, test: Step) -> None: ...

    def warn(self, node: Any, warning: RegimeWarning) -> None: ...

    def assume(self, step: Step, kind: Kind | None = None) -> Any:
        """The step's value, where it decides the shape of the graph and so cannot stay live."""

    def settle(self, series: Series) -> Series:
        """The series with its masks decided."""

    def sample(self, series: Series) -> Task[Sample]: ...

    def spend(self, values: int) -> None: ...


class Takes(Enum):
    ONE = auto()
    """A Step."""
    SAMPLE = auto()
    """A Sample: every element of a series."""
    SEVERAL = auto()
    """A Sample, from one series or from several single values."""
    SERIES = auto()
    """A Series whose elements have not been expanded."""
    SYNTAX = auto()
    """The expression itself. Expansion supplies the body of such a function."""


@frozen
class Parameter:
    name: str
    takes: Takes = Takes.ONE
    default: Plain | None = None
    without: str = "…"
    """How the signature shows a default of LEFT_OUT."""

    def __str__(self) -> str:
        if self.takes is Takes.SEVERAL:
            return "a, b, …"
        if self.default == LEFT_OUT:
            return f"{self.name} = {self.without}"
        return self.name if self.default is None else f"{self.name} = {written(self.default)}"


@frozen
class Builtin:
    name: str
    parameters: tuple[Parameter, ...]
    help: str
    body: Callable[..., Any] | None
    """From the context and the arguments, a Value or a task that gives one."""

    @property
    def variadic(self) -> bool:
        return self.parameters[0].takes is Takes.SEVERAL

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(map(str, self.parameters))})"


BUILTINS: dict[str, Builtin] = {}
X, XS, YS = Parameter("x"), Parameter("xs", Takes.SAMPLE), Parameter("ys", Takes.SAMPLE)


def builtin(name: str, *parameters: Parameter) -> Callable[[F], F]:
    """Declare a built-in. The docstring is its help."""

    def register(body: F) -> F:
        BUILTINS[name] = Builtin(name, parameters, " ".join((body.__doc__ or "").split()), body)
        return body

    return register


@frozen
class Sample:
    """The elements of a series. With masks, each counts only where its mask is true."""

    keys: Sequence[Key]
    steps: Sequence[Step]
    masks: Sequence[Step] | None = None

    def where(self, b: Builder, terms: Iterable[Step], otherwise: Step) -> list[Step]:
        if self.masks is None:
            return list(terms)
        return [b.select(mask, term, otherwise) for mask, term in zip(self.masks, terms, strict=True)]

    def total(self, b: Builder, terms: Iterable[Step]) -> Step:
        return b.add(*self.where(b, terms, b.zero))

    def count(self, b: Builder) -> Step:
        return b.number(len(self.keys)) if self.masks is None else self.total(b, [b.one] * len(self.keys))

    def settled(self, c: Context) -> Sample:
        if self.masks is None:
            return self
        kept = [step for step, mask in zip(self.steps, self.masks, strict=True) if c.assume(mask)]
        return Sample(range(1, len(kept) + 1), kept)

    def at_least(self, b: Builder, fewest: int, function: str, result: Step) -> Step:
        needs = "at least one value, but the series is empty" if fewest == 1 else f"at least {fewest} values"
        error = Undefined(f"`{function}` needs {needs}.", hint="Check any `where`, or test `count(…)` first.")
        # Half a value short, so that a count that is just enough is not taken for a kink.
        return b.unless(b.compare("<", self.count(b), b.number(fewest - Fraction(1, 2))), error, result)


def paired(c: Context, first: Sample, second: Sample) -> tuple[Sample, Sample]:
    """Two samples in the first one's order."""
    if first.masks != second.masks:
        first, second = first.settled(c), second.settled(c)
    by_key = dict(zip(second.keys, second.steps, strict=True))
    odd = set(first.keys) ^ by_key.keys()
    if odd:
        keys = listed((written(key) for key in (*first.keys, *second.keys) if key in odd), most=6)
        raise DifferentKeys(
            f"The two series are paired by key, but only one of them has {keys}.",
            hint="Build both over the same keys, as in `[xs[k] for k in ks]` and `[ys[k] for k in ks]`.",
        )
    return first, Sample(first.keys, [by_key[key] for key in first.keys], first.masks)


def choice(c: Context, step: Step, what: str, allowed: Mapping[str, object] | Sequence[str]) -> str:
    word: str = c.assume(step, Kind.TEXT)
    if word not in allowed:
        hint = did_you_mean(word, allowed)
        raise Undefined(f"The {what} must be {listed(map(written, allowed), 'or')}, not {written(word)}.", hint=hint)
    return word
