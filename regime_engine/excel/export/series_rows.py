"""Arranges the elements of series as rows. Rows with much the same keys share a heading, so that years line up."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Generic, TypeVar

from attrs import frozen

from regime_engine.analysis.schedules import MOST_ACROSS
from regime_engine.names import Key, Member, Ref, written

T = TypeVar("T")


@frozen
class Block(Generic[T]):
    top: int
    """The row of its heading."""
    keys: Sequence[Key]
    rows: Mapping[str, Mapping[Key, T]]

    @property
    def end(self) -> int:
        """The row after its last."""
        return self.top + 1 + len(self.rows)

    def cells(self) -> Iterator[tuple[T, int, int]]:
        """Each element, with its row and its column. The first column holds the labels."""
        columns = {key: column for column, key in enumerate(self.keys, 1)}
        for row, items in enumerate(self.rows.values(), self.top + 1):
            yield from ((item, row, columns[key]) for key, item in items.items())


def in_rows(items: Sequence[tuple[Ref, str, T]]) -> tuple[list[T], dict[str, dict[Key, T]]]:
    """Those that stay in a column, and the rows. Each item has its name, and what follows that in its label."""
    rows: dict[str, dict[Key, T]] = defaultdict(dict)
    for ref, suffix, item in items:
        if found := _across(ref):
            rows[found[0] + suffix][found[1]] = item
    kept = {label: row for label, row in rows.items() if 1 < len(row) <= MOST_ACROSS}
    placed = {id(item) for row in kept.values() for item in row.values()}
    return [item for _, _, item in items if id(item) not in placed], kept


def _across(ref: Ref) -> tuple[str, Key] | None:
    """The label of an element's row, and the key that goes across, which is its last."""
    place = max((index for index, part in enumerate(ref.path) if not isinstance(part, Member)), default=None)
    if place is None:
        return None
    key: Any = ref.path[place]
    *leading, last = key if isinstance(key, tuple) else (key,)
    slot = f"[{', '.join([*map(written, leading), '*'])}]" if leading or len(ref.path) > 1 else ""
    return f"{Ref(ref.name, ref.path[:place])}{slot}{Ref('', ref.path[place + 1 :])}", last


def in_blocks(rows: Mapping[str, Mapping[Key, T]], top: int) -> list[Block[T]]:
    """From this row down, with an empty row between them."""
    groups: list[tuple[dict[Key, None], dict[str, Mapping[Key, T]]]] = []
    for label, row in rows.items():
        group = next((group for group in groups if _fit(group[0], row)), None)
        if group is None:
            groups.append(group := ({}, {}))
        group[0].update(dict.fromkeys(row))
        group[1][label] = row
    blocks: list[Block[T]] = []
    for keys, members in groups:
        blocks.append(Block(blocks[-1].end + 1 if blocks else top, _in_order(list(keys)), members))
    return blocks


def _fit(first: Mapping[Key, object], second: Mapping[Key, object]) -> bool:
    shared, either = len(first.keys() & second.keys()), len(first.keys() | second.keys())
    return 3 * shared > either and either <= MOST_ACROSS


def _in_order(keys: list[Any]) -> list[Key]:
    is_ordered = any(all(isinstance(key, kind) for key in keys) for kind in (int | Fraction, datetime.date))
    return sorted(keys) if is_ordered else keys
