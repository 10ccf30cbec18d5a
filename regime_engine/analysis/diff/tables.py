"""A table that both sides have, compared row by row, and mixed. Rows are matched by key, or else by position."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from attrs import frozen

from regime_engine.analysis.diff.sides import Side
from regime_engine.errors import RegimeError
from regime_engine.names import Key, Member, Ref
from regime_engine.places import Place
from regime_engine.runtime.tables import row_indices
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell, TableData


@frozen(eq=False)
class TablePair:
    name: str
    tables: tuple[TableData, ...]
    indices: tuple[Mapping[Key, int], ...]

    @classmethod
    def of(cls, sides: tuple[Side, Side], name: str) -> TablePair | None:
        """None unless both can be read, and have the same columns and the same key."""
        shapes = [
            (tuple(key.name for key in found.by), frozenset((c.name.name, c.unit.name) for c in found.columns))
            for side in sides
            if isinstance(found := side.definitions[name].declaration, tree.Table)
        ]
        if len(shapes) < len(sides) or shapes[0] != shapes[1]:
            return None
        try:
            indices = tuple(row_indices(side.session.ex, side.definitions[name]) for side in sides)
        except RegimeError:
            return None
        return cls(name, tuple(side.table(name) for side in sides), indices)

    def differences(self) -> Iterator[Ref]:
        """Each cell that differs, and each row that only one side has."""
        first, second = self.indices
        for key in {**first, **second}:
            if key not in first or key not in second:
                yield Ref(self.name, (key,))
                continue
            changed = (name for name in self.tables[0].columns if self.cell(0, key, name) != self.cell(1, key, name))
            yield from (Ref(self.name, (key, Member(name))) for name in changed)

    def cell(self, side: int, key: Key, column: str) -> Cell:
        return self.tables[side].columns[column][self.indices[side][key]]

    def mixed(self, slots: Collection[Ref], made: Collection[Ref]) -> TableData:
        """Each row or cell among the slots is from the second side if it is made. The rest go with the table."""
        base = int(Ref(self.name) in made)

        def side(*path: Key | Member) -> int:
            ref = Ref(self.name, path)
            return int(ref in made) if ref in slots else base

        def source(key: Key, column: str) -> int:
            holders = [index for index, found in enumerate(self.indices) if key in found]
            return holders[0] if len(holders) == 1 else side(key, Member(column))

        def place(row: int, column: str) -> Place:
            origin = source(keys[row], column)
            return self.tables[origin].place(self.indices[origin][keys[row]], column)

        keys = [key for key in _merged(self.indices[base], self.indices[1 - base]) if key in self.indices[side(key)]]
        columns = {name: [self.cell(source(key, name), key, name) for key in keys] for name in self.tables[0].columns}
        return TableData(self.tables[base].file, columns, range(1, len(keys) + 1), place)


def _merged(first: Collection[Key], second: Collection[Key]) -> list[Key]:
    """The first's keys in their order. Each of the others follows what it follows in the second."""
    following: dict[Key | None, list[Key]] = {}
    anchor = None
    for key in second:
        if key in first:
            anchor = key
        else:
            following.setdefault(anchor, []).append(key)
    return [*following.get(None, ()), *(found for key in first for found in (key, *following.get(key, ())))]
