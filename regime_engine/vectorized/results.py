"""Gathers the rows' values, and what was noticed on the way."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from regime_engine.errors import LimitError, RegimeWarning
from regime_engine.errors.evaluation import UnreachedChange
from regime_engine.names import Key, Member, Ref
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.session import Session
from regime_engine.vectorized.dispatch import Rows, index

_MOST_OF_A_KIND = 5
_TYPES: dict[type, Any] = {bool: bool, datetime.date: "M8[D]", str: object}


class Leaf(NamedTuple):
    """A single value: one that was asked for by this name, or an element of it."""

    asked: str
    path: tuple[Key | Member, ...]
    unit: str | None

    @property
    def name(self) -> str:
        return str(Ref(self.asked, self.path))


class Cells:
    """One leaf's value in every row. They are Python's own exact values, or else an array of the fitting type."""

    def __init__(self, name: str, count: int, exactly: bool) -> None:
        self.name, self.exactly = name, exactly
        self.is_empty_cell = False
        self.given = np.zeros(count, bool)
        self._values: Any = np.full(count, None) if exactly else None

    def put(self, rows: Rows, value: Any) -> None:
        """The value is an array, or one for all these rows. None is a missing cell."""
        rows = index(rows)
        if value is None:
            self.is_empty_cell = True
            return
        if not self.exactly:
            value = self._typed(value)
            if self._values is None:
                self._values = np.empty(len(self.given), value.dtype)
            elif self._values.dtype not in (value.dtype, object):
                self._values = self._values.astype(object)
            value = value if value.ndim else value.item()
        self._values[rows], self.given[rows] = value, True

    def _typed(self, value: Any) -> Any:
        if not isinstance(value, Fraction):
            return value if isinstance(value, np.ndarray) else np.array(value, _TYPES[type(value)])
        try:
            return np.array(float(value))
        except OverflowError:
            raise LimitError(f"`{self.name}` is too large for a float.", hint="`run` gives it exactly.") from None

    def array(self) -> Any:
        """A row without this element holds NaN among floats, and None among other values."""
        values = np.empty(len(self.given)) if self._values is None else self._values
        if self.given.all():
            return values
        absent: Any = np.nan if values.dtype == float else None
        return np.where(self.given, values, absent)


class Notices:
    """The warnings of many sessions, each once. A change is idle only if it reaches a result in none of them."""

    def __init__(self) -> None:
        self._warnings: dict[object, RegimeWarning] = {}
        self._kinds: Counter[str] = Counter()
        self._idle: dict[str, bool] = {}

    def hear(self, warnings: Iterable[RegimeWarning]) -> None:
        for warning in warnings:
            key = (warning.code, warning.message, warning.place)
            is_new = key not in self._warnings and not isinstance(warning, UnreachedChange)
            if is_new and self._kinds[warning.code] < _MOST_OF_A_KIND:
                self._warnings[key] = warning
                self._kinds[warning.code] += 1

    def follow(self, session: Session, readers: list[Node]) -> None:
        """Note which changes reach the readers, and the warnings of the arms that other rows may take."""
        keeps_arms = bool(session.ex.live or session.ex.noise)
        nodes = reached(readers, asides=keeps_arms)
        pins, read = {node.pin for node in nodes}, {node.ref.name for node in nodes if node.ref}
        uses = [(f"to `{table}`", table in read) for table in session.ex.data]
        for setting, change in session.origins.items():
            uses.append(
                (f"to `{setting.ref}`" if change else f"of scenario `{session.changes.scenario}`", setting in pins)
            )
        for what, is_used in uses:
            self._idle[what] = self._idle.get(what, True) and not is_used
        if keeps_arms:
            self.hear(note for node in nodes for note in node.notes if isinstance(note, RegimeWarning))

    def warnings(self) -> tuple[RegimeWarning, ...]:
        hint = "`regime explain` shows what the result rests on."
        idle = (what for what, is_idle in self._idle.items() if is_idle)
        unreached = (UnreachedChange(f"The change {what} reaches none of these results.", hint=hint) for what in idle)
        return (*self._warnings.values(), *unreached)
