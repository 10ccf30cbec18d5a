"""A value that the caller has set, carried from its own session into the sessions of the mixes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from attrs import field, frozen

from regime_engine.errors import RegimeError
from regime_engine.names import Key, Plain
from regime_engine.runtime.expander import Expander
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Row, Value, series_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done

Pin: TypeAlias = "Plain | RegimeError | dict[Key, Pin] | PinnedRow"


@frozen
class PinnedRow:
    key: Key = field(eq=False)
    cells: Mapping[str, Pin]


def detached(ex: Expander, value: Value) -> Task[Pin]:
    if isinstance(value, Step):
        return value.value  # type: ignore[no-any-return]
    parts: dict[Any, Pin] = {}
    if isinstance(value, Row):
        for column in value.columns:
            parts[column] = yield detached(ex, (yield from value.cell(column)))
        return PinnedRow(value.key(), parts)
    series = ex.settle(value)
    for key in series.keys:
        parts[key] = yield detached(ex, (yield from series.item(key)))
    return parts


def attached(b: Builder, pin: Pin) -> Value:
    if isinstance(pin, dict):
        return series_of({key: attached(b, part) for key, part in pin.items()})
    if isinstance(pin, PinnedRow):
        return Row(lambda: pin.key, pin.cells, lambda column: done(attached(b, pin.cells[column])))
    return b.fail(pin) if isinstance(pin, RegimeError) else b.constant(pin)
