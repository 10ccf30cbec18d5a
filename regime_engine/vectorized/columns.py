"""The values of one input, row by row. Each means what it would mean after `--set`."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np
from attrs import frozen

from regime_engine.compiler.literal_checks import RATE_SUFFIX
from regime_engine.errors import RegimeError
from regime_engine.errors.program import BadSetting
from regime_engine.operators.numbers import Kind
from regime_engine.places import Place
from regime_engine.runtime.changes import Change, literal_text
from regime_engine.steps.step import kind_of
from regime_engine.syntax.literals import read_literal
from regime_engine.vectorized.kernels.bounded_float import Floats
from regime_engine.vectorized.kernels.compiler import LARGEST_DENOMINATOR, as_float
from regime_engine.vectorized.kernels.kernel import Input
from regime_engine.vectorized.kernels.rules import EPOCH, FIRST, LAST

_SAMPLE = 64
_DENOMINATORS = tuple(10**places for places in (0, 2, 4, 6, 9))


def text_of(name: str, value: object) -> str:
    try:
        return literal_text(value)
    except (BadSetting, ValueError):  # pandas's missing date passes for a date until it is read.
        hint = "Give a number, a date or text. A missing value is never taken for zero: fill it in, or drop the row."
        raise BadSetting(f"`{name}` cannot be `{value}`.", hint=hint) from None


@frozen
class InputDomain:
    """What an input takes without question. Any other value is left to a run of its own to judge."""

    kind: Kind
    unit: str | None
    is_sd: bool

    @property
    def is_rate(self) -> bool:
        return self.unit in RATE_SUFFIX

    @property
    def is_whole(self) -> bool:
        return self.unit == "integer" and not self.is_sd

    def excludes(self, number: Any, *, is_bare: bool) -> Any:
        """Whether a run might refuse a Fraction, or each float of an array."""
        return (
            (self.is_rate and is_bare) & (abs(number) >= 1)
            | self.is_whole & (number % 1 != 0)
            | self.is_sd & (number < 0)
        )


@frozen(eq=False)
class LiveColumn:
    """A column of numbers or dates, read for a live input."""

    floats: Floats
    exact: Callable[[int], object]
    input: Input
    irregular: Any = None
    """None, or the rows whose value is of another kind, or may be refused."""
    largest_bare: int | None = None
    """The row with the largest rate that has no `%`, which is the likeliest to draw a warning."""


@frozen(eq=False)
class Texts:
    """Literals. A row holds the place of its own among them."""

    name: str
    texts: Sequence[str]
    codes: Any
    places: Sequence[Place] | None = None

    @classmethod
    def of(cls, name: str, texts: Sequence[str], places: Sequence[Place] | None = None) -> Texts:
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(text, len(seen)) for text in texts], np.intp)
        return cls(name, list(seen), codes, places)

    def __len__(self) -> int:
        return len(self.codes)

    def change(self, row: int) -> Change:
        return Change(self.name, self.texts[self.codes[row]], self.places[row] if self.places else None)

    def groups(self) -> Any:
        return self.codes

    def feed(self, domain: InputDomain) -> LiveColumn:
        read = [_read(text, domain) for text in self.texts]
        values = [value for value, _ in read]
        floats = np.array([_as_float(value) for value in values])
        denominator: int | None = 1
        for value in values:
            if (
                denominator
                and isinstance(value, Fraction)
                and (denominator := math.lcm(denominator, value.denominator)) > LARGEST_DENOMINATOR
            ):
                denominator = None
        irregular = np.array([value is None for value in values])
        bare = np.where([is_bare for _, is_bare in read], np.nan_to_num(np.abs(floats)), 0)
        return LiveColumn(
            floats[self.codes],
            lambda row: values[self.codes[row]],
            Input(denominator),
            irregular[self.codes] if irregular.any() else None,
            int(bare[self.codes].argmax()) if bare.any() else None,
        )


def _read(text: str, domain: InputDomain) -> tuple[object, bool]:
    """The value, or None if it is irregular, and whether it is a rate without its `%`."""
    literal = None
    with suppress(RegimeError):
        literal = read_literal(text)
    if literal is None or kind_of(literal.value) is not domain.kind:
        return None, False
    if not isinstance(literal.value, Fraction):
        return literal.value, False
    is_bare = not literal.suffix
    return None if domain.excludes(literal.value, is_bare=is_bare) else literal.value, is_bare and domain.is_rate


def _as_float(value: object) -> float:
    if isinstance(value, datetime.date):
        return (value - EPOCH).days
    return as_float(value) if isinstance(value, Fraction) else math.nan


@frozen(eq=False)
class Array:
    """An array of numbers, dates or truths. It is the caller's own, so it is never written to."""

    name: str
    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def change(self, row: int) -> Change:
        return Change(self.name, text_of(self.name, self.values[row]))

    def groups(self) -> Any:
        return np.unique(self.values, return_inverse=True)[1]

    def feed(self, domain: InputDomain) -> LiveColumn:
        return self._dates() if domain.kind is Kind.DATE else self._numbers(domain)

    def _dates(self) -> LiveColumn:
        dates = self.values.astype("M8[D]")
        days = dates.astype(np.int64).astype(float)
        irregular = (days < FIRST) | (days > LAST)
        return LiveColumn(days, lambda row: dates[row].item(), Input(1), irregular if irregular.any() else None)

    def _numbers(self, domain: InputDomain) -> LiveColumn:
        values = self.values
        is_whole = values.dtype.kind != "f"
        # A shorter float means its own shortest decimal, which is not that of the double that equals it.
        floats = np.asarray(values if is_whole or values.itemsize == 8 else values.astype(str), float)
        ends = _extremes(floats)
        largest_bare = ends[np.abs(floats[ends]).argmax()]
        size = float(abs(floats[largest_bare]))
        with np.errstate(all="ignore"):
            denominator, irregular = 1 if is_whole else _denominator(floats, size), None
            if (
                not math.isfinite(size)
                or domain.excludes(floats[ends], is_bare=True).any()
                or (domain.is_whole and denominator != 1)
            ):
                irregular = ~np.isfinite(floats) | domain.excludes(floats, is_bare=True)
        shortest = size < 2**53 if is_whole else values.itemsize <= 8
        given = Input(denominator, shortest, size if math.isfinite(size) else None)
        may_warn = domain.is_rate and irregular is None
        return LiveColumn(
            floats, lambda row: Fraction(str(values[row])), given, irregular, largest_bare if may_warn else None
        )


def _extremes(floats: Floats) -> list[int]:
    """The rows of the largest value, and of the most negative if there is one. Any NaN counts as one of them."""
    # Read as unsigned numbers, negative floats come above all others, so one pass is enough where there are none.
    row = int(floats.view(np.uint64).argmax())
    return [row, int(floats.argmax())] if np.signbit(floats[row]) else [row]


def _denominator(floats: Floats, size: float) -> int | None:
    """A power of ten that makes every shortest decimal whole. Decimals of 15 digits all have floats of their own."""
    sample = floats[:_SAMPLE, None]
    for denominator in compress(_DENOMINATORS, (np.rint(sample * _DENOMINATORS) / _DENOMINATORS == sample).all(axis=0)):
        if size * denominator < LARGEST_DENOMINATOR and (np.rint(floats * denominator) / denominator == floats).all():
            return denominator
    return None


Column = Texts | Array
