"""Inputs that are not what or where a reader expects: `number-as-text`, `buried-constant` and `hidden-input`."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache

from regime_engine.errors import listed
from regime_engine.excel.audit.flags import (
    OPERATORS,
    TYPED,
    Flag,
    cells_of,
    content,
    formula_shown,
    moved,
    references,
    shown,
    with_leaves,
)
from regime_engine.excel.audit.lineage import Lineage
from regime_engine.excel.audit.sums import SUMS
from regime_engine.excel.importing.labels import YEARS
from regime_engine.excel.importing.model import Block, passed_on, rectangles
from regime_engine.excel.reading.formulas import Call, Constant, Formula, Reference, walk
from regime_engine.excel.reading.workbook import Worksheet
from regime_engine.functions.sheet.values import number_in
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

NUDGE = 1.01
"""An input that is only out of sight has no right value to try, so its effect is that of a rise of 1%."""
_MOST_LISTED = 5
_CALENDAR = frozenset({12, 24, 48, 52, 60, 168, 360, 364, 365, 365.25, 366, 1440, 3600, 8760, 8766, 8784, 86400})
_RATE_FIRST = frozenset({"npv", "xnpv", "pv", "fv", "pmt", "ipmt", "ppmt"})


def _listed(cells: list[Area]) -> list[list[Area]]:
    """A few cells get a flag each, and many share one."""
    return [cells] if len(cells) > _MOST_LISTED else [[cell] for cell in cells]


# Numbers as text


def _number_spelt(text: str) -> float | None:
    """Also with the spaces and the decimal comma that pasted figures bring."""
    text = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", text.strip().lstrip("'").replace("\N{MINUS SIGN}", "-"))
    if not re.fullmatch(r"[-+($£€]*[\d.,]+(?:[eE][-+]?\d+)?\s?%?\)?", text):
        return None
    number = number_in(text)
    number = number_in(text.replace(".", "").replace(",", ".")) if number is None and "," in text else number
    return None if number is None or abs(number) > 1e300 else float(number)


@lru_cache(maxsize=1 << 14)
def _uses(formula: Formula, use: str = "passed") -> tuple[tuple[Reference, str], ...]:
    """The references whose values are `summed`, `converted` to numbers, or `passed` on. A lookup's keys are none."""
    if not isinstance(formula, Call):
        return ((formula, use),) if isinstance(formula, Reference) else ()
    name, parts = formula.name, formula.arguments
    if name in SUMS or name in ("sumifs", "averageifs"):
        uses = [(part, "summed") for part in (parts if name in SUMS else parts[:1])]
    elif name in OPERATORS or name in _RATE_FIRST or name in ("round", "abs", "multiply", "add", "subtract", "divide"):
        uses = [(part, "converted") for part in parts]
    else:
        uses = [(parts[place], use) for place in passed_on(formula)]
    return tuple(found for part, kind in uses for found in _uses(part, kind))


def numbers_as_text(lineage: Lineage) -> Iterator[Flag]:
    for sheet in lineage.model.book.sheets.values():
        numbers: dict[Position, float] = {}
        uses: dict[Position, str] = {}
        for position in lineage.model.inputs[sheet.name]:
            text = sheet.value(position)
            number = _number_spelt(text) if isinstance(text, str) else None
            if number is not None and (use := _use_as_number(lineage, sheet, position, number)):
                numbers[position], uses[position] = number, use
        for area, use in rectangles(sheet.name, uses):
            for cells in _listed(cells_of(area)):
                fate = "a sum leaves it out" if use == "summed" else "a sum or a comparison would not take it for one"
                message = f'"{shown(sheet.value(cells[0].corner))}" is text and not a number, so {fate}.'
                yield Flag("number-as-text", cells, message, {c: Constant(numbers[c.corner]) for c in cells})


def _use_as_number(lineage: Lineage, sheet: Worksheet, position: Position, number: float) -> str | None:
    cell = Area.of(sheet.name, position)
    uses = {
        use
        for block in lineage.readers(cell)
        for reference, use in _uses(block.formula)
        if reference.sheet == sheet.name and reference.swept(block.area).holds(cell)
    }
    beside = [sheet.value(moved(position, axis, step)) for axis in (ROWS, COLUMNS) for step in (1, -1)]
    if number in YEARS and {str(int(number) + 1), str(int(number) - 1)}.intersection(beside):
        return None
    is_among_numbers = any(type(value) is float for value in beside) and number not in YEARS
    return "summed" if "summed" in uses else "converted" if "converted" in uses or (uses and is_among_numbers) else None


# Constants in formulas


def _is_plain(number: float, operation: str) -> bool:
    """Whether it is a count, a half, a change of unit or a fact of the calendar, which nobody would want to change."""
    size = abs(number)
    if size in (0, 0.5) or size in _CALENDAR or (size.is_integer() and (size <= 10 or size in YEARS)) or size < 1e-3:
        return True
    return math.log10(size).is_integer() and size != 0.1 and (operation in ("*", "/") or size in (100, 1e-3))


def _constants(formula: Formula, operation: str = "") -> Iterator[Formula]:
    """Those that take part in the arithmetic, unlike a lookup's column or a check's tolerance."""
    if isinstance(formula, Constant):
        if operation and type(formula.value) is float and not _is_plain(formula.value, operation):
            yield formula
    elif isinstance(formula, Call):
        name, parts = formula.name, formula.arguments
        if name == "PERCENT" and isinstance(parts[0], Constant):
            yield from [formula] if operation and parts[0].value not in (0, 100) else []
        elif name in OPERATORS or name in ("min", "max", "sum", "product", "sumproduct"):
            yield from (found for part in parts for found in _constants(part, name))
        elif name in _RATE_FIRST or name in ("round", "roundup", "rounddown", "abs"):
            yield from _constants(parts[0], "+")
        else:
            yield from (found for place in passed_on(formula) for found in _constants(parts[place], operation))


def buried_constants(lineage: Lineage) -> Iterator[Flag]:
    """The formulas of a sheet that hold the same constants share a flag, and so do many that differ only in them."""
    found: dict[Block, list[Formula]] = {}
    for block in lineage.model.blocks:
        written = lineage.as_written(Area.of(block.area.sheet, block.area.corner))
        if written and any(references(block.formula)):  # A defined name's number is not buried.
            constants = [part for part in dict.fromkeys(_constants(block.formula)) if part in set(walk(written))]
            found |= {block: constants} if constants else {}
    shapes = {block: with_leaves(block.formula, lambda part: Constant(type(part).__name__)) for block in found}
    counts = Counter((block.area.sheet, shape) for block, shape in shapes.items())
    groups: dict[object, dict[Area, list[Formula]]] = defaultdict(dict)
    for block, constants in found.items():
        key = block.area.sheet, shapes[block]
        group = groups[key if counts[key] > _MOST_LISTED else (block.area.sheet, *constants)]
        group.update(dict.fromkeys(cells_of(block.area), constants))
    for group in groups.values():
        cells = sorted(group)
        numbers = listed([_constant_shown(part) for part in group[cells[0]]], most=3)
        text = formula_shown(lineage.model.book.sheets[cells[0].sheet], cells[0].corner)
        trial = {c: _nudged(formula, group[c][0]) for c in cells if (formula := lineage.as_written(c))}
        yield Flag("buried-constant", cells, f"{text} has {numbers} written into it, in place of an input.", trial)


def _constant_shown(part: Formula) -> str:
    return f"{_constant_shown(part.arguments[0])}%" if isinstance(part, Call) else shown(getattr(part, "value", ""))


@lru_cache(maxsize=1 << 10)
def _nudged(formula: Formula, constant: Formula) -> Formula:
    """Only one is moved, since two might cancel."""
    if formula == constant:
        return Call("*", (formula, Constant(NUDGE)))
    if isinstance(formula, Call):
        return Call(formula.name, tuple(_nudged(part, constant) for part in formula.arguments))
    return formula


# Inputs out of sight


def _hiding_place(sheet: Worksheet, position: Position) -> str | None:
    if sheet.hidden:
        return "on a hidden sheet"
    if position[0] in sheet.hidden_rows and not sheet.is_filtered:
        return "in a hidden row"
    if position[1] in sheet.hidden_columns:
        return "in a hidden column"
    return "in a format that shows nothing" if re.fullmatch(";{2,3}@?", sheet.cells[position].format) else None


def _is_hidden(sheet: Worksheet, area: Area) -> bool:
    return sheet.hidden or sheet.hidden_rows >= set(area.span(ROWS)) or sheet.hidden_columns >= set(area.span(COLUMNS))


def hidden_inputs(lineage: Lineage) -> Iterator[Flag]:
    """Those that reach a formula that can be seen."""
    sheets = lineage.model.book.sheets
    for sheet in sheets.values():
        places: dict[str, list[Area]] = defaultdict(list)
        for position in sorted(lineage.model.inputs[sheet.name]):
            if content(sheet, position) is TYPED and (place := _hiding_place(sheet, position)):
                places[place].append(Area.of(sheet.name, position))
        for place, hidden in places.items():
            for cells in _listed(hidden):
                if all(_is_hidden(sheets[block.area.sheet], block.area) for block in lineage.reached(cells)):
                    continue
                trial = {cell: Call("*", (Constant(sheet.value(cell.corner)), Constant(NUDGE))) for cell in cells}
                message = f"{shown(sheet.value(cells[0].corner))} is typed {place}, and formulas read it."
                yield Flag("hidden-input", cells, message, trial)
