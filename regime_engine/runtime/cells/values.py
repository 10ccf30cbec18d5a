"""What compiled formulas compute with: plain values as a step holds them, lazy arrays, and rows."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, TypeAlias

from attrs import define, frozen

from regime_engine.functions.blank import Blank
from regime_engine.names import Key
from regime_engine.operators.numbers import Inexact, Rational, as_fraction

Environment: TypeAlias = list[Any]
"""The `Cells`, the operands of a shared formula, and then the local values. Each pass of a loop has its own copy."""
Closure: TypeAlias = Callable[[Environment], Any]

NUMBERS = frozenset({Rational, Inexact})


class Declined(Exception):
    """The cell is left to the general evaluator."""


@define(eq=False, weakref_slot=False)
class Traced:
    """A number that rests on an input, while slopes are wanted."""

    value: Any
    rule: Any
    """The Kernel or the Operator that gave it from the operands, or else its Step."""
    operands: Sequence[Any] = ()


SINGLE = NUMBERS | {bool, str, datetime.date, Blank, Traced}


def untraced(value: Any) -> Any:
    return value.value if type(value) is Traced else value


@define(eq=False)
class Thunk:
    """A local value that is computed when it is first read."""

    compute: Callable[[Any], Any]
    argument: Any
    value: Any = None

    def force(self) -> Any:
        if self.value is None:
            self.value = self.compute(self.argument)
        return self.value


@define(eq=False)
class Array:
    """A series. `get` is only ever given one of its keys."""

    keys: Collection[Key]
    get: Callable[[Any], Any]
    is_ready: bool = False
    """Whether taking an element is cheap, cannot fail and reads nothing."""
    table: Table | None = None

    def values(self) -> Iterable[Any]:
        return map(self.get, self.keys)


@define(eq=False)
class CompoundKey(Array):
    """A key of several parts, as `keys` gives it."""

    key: tuple[Key, ...] = ()


@define(eq=False)
class Sample(Array):
    """A list whose elements are all known."""

    items: Sequence[Any] = ()

    def values(self) -> Iterable[Any]:
        return self.items


@frozen(eq=False)
class Table:
    columns: Collection[str]
    cell: Callable[[Any, str], Any]
    """From a row's key and a column, the value, or None for an empty cell."""


@define(eq=False)
class TableRow:
    key: Key
    table: Table


def memoised(keys: Collection[Key], compute: Callable[[Any], Any]) -> Array:
    known: dict[Key, Any] = {}

    def get(key: Key) -> Any:
        value = known.get(key)
        if value is None:
            value = known[key] = compute(key)
        return value

    return Array(keys, get)


def single(value: Any) -> Any:
    if type(value) not in SINGLE:
        raise Declined
    return value


def truth(value: Any) -> bool:
    if type(value) is not bool:
        raise Declined
    return value


def array(value: Any) -> Array:
    if not isinstance(value, Array):
        raise Declined
    return value


def integer(value: Any) -> int:
    if type(value) is not Rational or value.denominator != 1:
        raise Declined
    return int(value)


def key_of(value: Any) -> Any:
    kind = type(value)
    if kind is Rational:
        return int(value) if value.denominator == 1 else as_fraction(value)
    if kind is str or kind is datetime.date:
        return value
    if kind is TableRow or kind is CompoundKey:
        return value.key
    raise Declined


def joined(parts: list[Any]) -> Any:
    """The key that these parts make, some of which may be compound already."""
    if tuple in map(type, parts):
        return tuple(piece for part in parts for piece in (part if type(part) is tuple else (part,)))
    return tuple(parts) if len(parts) > 1 else parts[0]


def value_of(key: Any) -> Any:
    if type(key) is tuple:
        return CompoundKey(range(1, len(key) + 1), lambda place: value_of(key[place - 1]), True, None, key)
    return key if isinstance(key, str | datetime.date) else Rational(key)


def element(series: Array, key: Any) -> Any:
    keys = series.keys
    if (type(keys) is range and type(key) is not int) or key not in keys:
        raise Declined
    return series.get(key)


def distinct(pairs: list[tuple[Key, Any]]) -> dict[Key, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise Declined
    return found


def cell(row: Any, name: str) -> Any:
    if type(row) is not TableRow or name not in row.table.columns:
        raise Declined
    return row.table.cell(row.key, name)


def column(value: Any, name: str) -> Any:
    """A row's cell, or the series of that cell from each row."""
    if type(value) is TableRow:
        if (found := cell(value, name)) is None:
            raise Declined
        return found
    rows = array(value)
    if name not in rows.table.columns if rows.table else name == "sd":
        raise Declined
    return Array(rows.keys, lambda key: column(rows.get(key), name))
