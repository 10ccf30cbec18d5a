"""What an audit says about a cell, and the views of a sheet that its checks share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache

from attrs import field, frozen

from regime_engine.excel.reading.formulas import Call, Constant, Formula, Reference, walk
from regime_engine.excel.reading.workbook import Worksheet
from regime_engine.tables.addresses import Area, Position

TYPED = "typed"
"""What a cell holds if it is a number, or arithmetic on nothing but numbers."""
OPERATORS = ("+", "-", "*", "/", "^", "NEGATE", "PERCENT")


@frozen(eq=False)
class Flag:
    code: str
    cells: Sequence[Area]
    """The first stands for them all."""
    message: str
    trial: Mapping[Area, Formula] = field(factory=dict)
    """What the cells are given, to measure the effect on the outputs."""

    @property
    def cell(self) -> Area:
        return self.cells[0]


@lru_cache(maxsize=1 << 16)
def is_arithmetic_on_numbers(formula: Formula) -> bool:
    return all(
        part.name in OPERATORS if isinstance(part, Call) else isinstance(part, Constant) and type(part.value) is float
        for part in walk(formula)
    )


def content(sheet: Worksheet, position: Position) -> Formula | str | None:
    """Equal for copies of a formula, and for typed numbers. None for a label or an empty cell."""
    cell = sheet.cells.get(position)
    if cell is None:
        return None
    if cell.formula is None:
        return TYPED if type(cell.value) is float and position not in sheet.calculated else None
    return TYPED if is_arithmetic_on_numbers(cell.formula) else cell.formula


def moved(position: Position, axis: int, by: int) -> Position:
    return (position[0], position[1] + by) if axis else (position[0] + by, position[1])


def references(formula: Formula) -> Iterator[Reference]:
    return (part for part in walk(formula) if isinstance(part, Reference))


def with_leaves(formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
    if isinstance(formula, Call):
        return Call(formula.name, tuple(with_leaves(part, change) for part in formula.arguments))
    return change(formula)


def cells_of(area: Area) -> list[Area]:
    return [Area.of(area.sheet, position) for position in area.positions()]


def shown(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, float) else _cut(str(value))


def formula_shown(sheet: Worksheet, position: Position) -> str:
    return _cut(sheet.formula_text(position) or "")


def _cut(text: str, longest: int = 100) -> str:
    text = " ".join(text.split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
