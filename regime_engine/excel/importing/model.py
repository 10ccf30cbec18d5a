"""The formulas that an import needs, rewritten and merged into blocks, and the kinds of value that cells can have."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from enum import IntFlag, auto
from functools import cache, lru_cache, reduce
from operator import or_
from typing import TypeVar

from attrs import define, evolve, field

from regime_engine import progress
from regime_engine.errors import LimitError
from regime_engine.excel.importing.rewriting import (
    ARITHMETIC,
    COMPARISONS,
    Rewriter,
    call,
    counting_from_1904,
    error,
    here,
    is_range,
    number,
)
from regime_engine.excel.reading.formulas import (
    Bound,
    Call,
    CellError,
    CellValue,
    Constant,
    Formula,
    Reference,
    Unreadable,
    walk,
)
from regime_engine.excel.reading.workbook import ArrayFormula, DataTable, Workbook, Worksheet, is_date_format
from regime_engine.functions.sheet import FUNCTIONS
from regime_engine.places import Place
from regime_engine.tables.addresses import COLUMNS, ROWS, Area, Position

T = TypeVar("T", bound=Hashable)
MOST_CELLS_READ = 50_000_000
_FIRST_TRUE_DATE, _LAST_DATE = 61, 2_958_465


class Kinds(IntFlag):
    """What a value can be, other than an error."""

    NUMBER = auto()
    TEXT = auto()
    TRUTH = auto()
    BLANK = auto()
    DATE = auto()


NO_KIND = Kinds(0)
_GIVES = {"str": Kinds.TEXT, "bool": Kinds.TRUTH, "Truth": Kinds.TRUTH}
_PASSED_ON = {"lookup": (2,), "xlookup": (2, 3), "vlookup": (1,), "hlookup": (1,), "pick": (1, 2), "filter": (0, 2)}
_PASSED_ON |= dict.fromkeys(("index", "offset", "element", "spill", "transpose", "unique", "sort", "WHAT.IF"), (0,))
_PASSED_ON |= dict.fromkeys(("iferror", "ifna"), (0, 1))
_NEVER_FAIL = frozenset({*COMPARISONS, "+", "-", "*", "NEGATE", "all", "any", "isnumber", "isblank", "iserror", "abs"})


def passed_on(formula: Call) -> Sequence[int]:
    """The places of the arguments whose values can become the result."""
    name, count = formula.name, len(formula.arguments)
    if name == "IF":
        return [*range(1, count, 2), count - 1]
    if name in ("CHOOSE", "INDIRECT"):
        return range(1, count) if name == "CHOOSE" else range(2, count, 2)
    if name in ("ARRAY", "ARRAY.ROW", "rows", "columns"):
        return range(count)
    return [place for place in _PASSED_ON.get(name, ()) if place < count]


def kind_of(value: CellValue) -> Kinds:
    if isinstance(value, bool | str):
        return Kinds.TEXT if isinstance(value, str) else Kinds.TRUTH
    return Kinds.BLANK if value is None else NO_KIND if isinstance(value, CellError) else Kinds.NUMBER


@lru_cache(maxsize=1 << 16)
def outcomes(formula: Formula) -> tuple[Kinds, tuple[Reference, ...]]:
    """The kinds that it makes itself, and the cells whose values it may pass on."""
    if isinstance(formula, Reference):
        return NO_KIND, (formula,)
    if not isinstance(formula, Call):
        return kind_of(formula.value) if isinstance(formula, Constant) else ~NO_KIND, ()
    name = formula.name
    if not (places := passed_on(formula)):
        gives = FUNCTIONS[name].types.gives if name in FUNCTIONS else "bool" if name in COMPARISONS else ""
        return _GIVES.get(gives, Kinds.NUMBER), ()
    kinds, references = Kinds.BLANK if name in ("offset", "spill") else NO_KIND, ()
    for own, passed in (outcomes(formula.arguments[place]) for place in places):
        kinds, references = kinds | own, (*references, *passed)  # type: ignore[assignment]
    return kinds, references


def as_result(kinds: Kinds) -> Kinds:
    return kinds & ~(Kinds.BLANK | Kinds.DATE) | Kinds.NUMBER if kinds & (Kinds.BLANK | Kinds.DATE) else kinds


@lru_cache(maxsize=1 << 16)
def reads(formula: Formula, blank_is_zero: bool = True) -> tuple[tuple[Reference, bool], ...]:
    """Each reference, and whether a zero would do for a blank there."""
    if not isinstance(formula, Call):
        return ((formula, blank_is_zero),) if isinstance(formula, Reference) else ()
    name, arguments, passed = formula.name, formula.arguments, passed_on(formula)

    def is_zero(place: int) -> bool:
        if place in passed:
            return blank_is_zero
        if name in COMPARISONS:
            return outcomes(arguments[1 - place]) == (Kinds.NUMBER, ())
        if name in ("sum", "sumproduct") or (name, place) == ("sumifs", 0):
            return True
        if name in FUNCTIONS:
            return FUNCTIONS[name].types.type_at(place) in ("Number", "int", "Truth", "bool")
        return name in (*ARITHMETIC, "NEGATE", "PERCENT", "IF", "CHOOSE")

    return tuple(dict.fromkeys(found for n, part in enumerate(arguments) for found in reads(part, is_zero(n))))


def rectangles(sheet: str, cells: Mapping[Position, T]) -> list[tuple[Area, T]]:
    """Runs of equal things along each row, stacked where the next row has the same run."""
    found: list[tuple[Area, T]] = []
    above: dict[tuple[int, int, int, T], int] = {}
    runs: list[list[int]] = []
    for row, column in sorted(cells):
        if runs and runs[-1][::2] == [row, column - 1] and cells[row, column - 1] == cells[row, column]:
            runs[-1][2] = column
        else:
            runs.append([row, column, column])
    for row, left, right in runs:
        thing = cells[row, left]
        place = above[row, left, right, thing] = above.pop((row - 1, left, right, thing), len(found))
        top = found[place][0].top if place < len(found) else row
        found[place : place + 1] = [(Area(sheet, top, left, row, right), thing)]
    return found


@define(eq=False)
class Block:
    """A rectangle of one copied formula."""

    area: Area
    formula: Formula
    kinds: Kinds = NO_KIND


def anchored(formula: Formula, at: Position) -> Formula:
    """With every reference fixed, since each cell of an array formula reads the same ones."""
    if isinstance(formula, Reference):
        return evolve(Reference.to(formula.swept(Area.of("", at))), sheet=formula.sheet)
    return (
        Call(formula.name, tuple(anchored(part, at) for part in formula.arguments))
        if isinstance(formula, Call)
        else formula
    )


def _what_if(table: DataTable) -> Formula:
    """Each cell is the formula at the table's edge, with the values at its edges put into the input cells."""
    area, own = table.area, Bound(0, False)
    top, left = Bound(area.top - 1), Bound(area.left - 1)
    above, beside = Reference(area.sheet, top, own, top, own), Reference(area.sheet, own, left, own, left)
    settings = [(cell, value) for cell, value in ((table.row_input, above), (table.column_input, beside)) if cell]
    if not settings or 0 in (top.number, left.number):
        return Unreadable("Its data table has lost its input cell.")
    result = Reference(area.sheet, top, left, top, left) if settings[1:] else beside if table.row_input else above
    return call("WHAT.IF", result, *(part for cell, value in settings for part in (Reference.to(cell), value)))


@define(eq=False)
class Formulas:
    """Gives the rewritten formula of any cell."""

    book: Workbook
    work_out: Callable[[Formula, Area], CellValue]
    _filled: dict[str, dict[Position, ArrayFormula | DataTable]] = field(factory=dict, init=False)
    _known: dict[object, Formula] = field(factory=dict, init=False)
    _particular: set[object] = field(factory=set, init=False)

    def at(self, sheet: Worksheet, position: Position) -> Formula:
        if sheet.name not in self._filled:
            self._filled[sheet.name] = {cell: found for found in sheet.fillers for cell in found.area.positions()}
        filler = self._filled[sheet.name].get(position)
        if isinstance(filler, DataTable):
            return self._known.get(filler) or self._known.setdefault(filler, _what_if(filler))
        corner = filler.area.corner if filler else position
        cell = sheet.cells.get(corner)
        written = cell and cell.formula or error("#N/A")  # noqa: RUF021
        key = (sheet.name, written, filler and (filler.spills, filler.area.size > 1 and filler.area))
        if (found := self._known.get((key, corner) if key in self._particular else key)) is None:
            rewriter = Rewriter(self.book, sheet.name, corner, self.work_out)
            is_spread = filler and filler.area.size > 1
            found = rewriter.rewritten(anchored(written, corner) if is_spread else written, bool(filler))
            found = _filling(counting_from_1904(found) if self.book.counts_from_1904 else found, filler)
            self._particular.update([key] * rewriter.is_particular)
            found = self._known[(key, corner) if rewriter.is_particular else key] = self._known.setdefault(found, found)
        return found


def _filling(formula: Formula, array: ArrayFormula | None) -> Formula:
    if isinstance(formula, Call) and formula.name == "UNION":
        return error("#VALUE!")
    if not is_range(formula):
        return formula
    if array is None or array.area.size == 1:
        return call(
            "spill" if array and array.spills else "element",
            formula,
            *[number(1)] * (4 if array and array.spills else 2),
        )
    area = array.area
    places = [here(axis, 1 - area.corner[axis]) if len(area.span(axis)) > 1 else number(1) for axis in (ROWS, COLUMNS)]
    if array.spills:
        return call("spill", formula, *places, number(area.height), number(area.width))
    return call("element", formula, *places)


def _without_targets(formula: Formula) -> Formula:
    if not isinstance(formula, Call):
        return formula
    arguments = formula.arguments[:1] if formula.name == "INDIRECT" else formula.arguments
    return Call(formula.name, tuple(map(_without_targets, arguments)))


def _sharing_targets(formulas: dict[Position, Formula]) -> None:
    """Copies of a formula with INDIRECT become equal again, each able to read what any of them reads."""
    indirect = {
        found for found in set(formulas.values()) if any(getattr(p, "name", "") == "INDIRECT" for p in walk(found))
    }
    targets: dict[Formula, dict[Formula, Formula]] = defaultdict(dict)
    for formula in dict.fromkeys(found for found in formulas.values() if found in indirect):
        for part in walk(formula):
            if isinstance(part, Call) and part.name == "INDIRECT" and part.arguments[1:]:
                targets[_without_targets(part)][part.arguments[1]] = part.arguments[2]

    @cache
    def shared(formula: Formula) -> Formula:
        if not isinstance(formula, Call):
            return formula
        if formula.name != "INDIRECT":
            return Call(formula.name, tuple(map(shared, formula.arguments)))
        pairs = targets[_without_targets(formula)].items()
        return call("INDIRECT", shared(formula.arguments[0]), *(part for pair in pairs for part in pair))

    formulas.update({position: shared(found) for position, found in formulas.items() if found in indirect})


class Model:
    """What the wanted cells need, or with none wanted, every formula."""

    def __init__(self, formulas: Formulas, wanted: Sequence[Area] = ()) -> None:
        self.book, self.wanted = formulas.book, wanted
        self._spent = 0
        self.blocks: list[Block] = []
        self.block_at: dict[str, dict[Position, Block]] = {name: {} for name in self.book.sheets}
        for name, cells in self._needed(formulas).items():
            _sharing_targets(cells)
            for area, formula in rectangles(name, cells):
                self.blocks.append(block := Block(area, _on_the_sheet(formula, area)))
                self.block_at[name].update(dict.fromkeys(area.positions(), block))
        self.tells_blanks: dict[str, set[Position]] = defaultdict(set)
        """The empty cells that some formula would not take for zero."""
        self.inputs: dict[str, set[Position]] = defaultdict(set)
        self._find_inputs()
        self._sources: dict[Area, tuple[Kinds, tuple[Block, ...]]] = {}
        self._kinds: dict[Area, Kinds] = {}
        self._infer_kinds()

    def cells_in(self, area: Area) -> Iterator[Position]:
        """Those that lie within what the sheet uses."""
        inside = area.overlap(self.book.sheets[area.sheet].used)
        self._spent += inside.size if inside else 0
        if self._spent > MOST_CELLS_READ:
            message = f"The ranges that `{self.book.file}` reads are past the limit of {MOST_CELLS_READ:,} cells."
            raise LimitError(message, Place(self.book.file), "Name the cells that you want, to import less.")
        return inside.positions() if inside else iter(())

    def _needed(self, formulas: Formulas) -> dict[str, dict[Position, Formula]]:
        found: dict[str, dict[Position, Formula]] = {name: {} for name in self.book.sheets}
        if not self.wanted:
            for done, (name, sheet) in enumerate(self.book.sheets.items()):
                progress.report("sheets translated", done, len(found))
                found[name] = {position: formulas.at(sheet, position) for position in sorted(sheet.calculated)}
            return found
        pending, seen = list(self.wanted), set(self.wanted)
        while pending:
            sheet = self.book.sheets[(area := pending.pop()).sheet]
            for position in sorted(sheet.calculated.intersection(self.cells_in(area)).difference(found[sheet.name])):
                formula = found[sheet.name][position] = formulas.at(sheet, position)
                for read in (reference.swept(Area.of(sheet.name, position)) for reference, _ in reads(formula)):
                    pending += [] if read in seen else [read]
                    seen.add(read)
        return found

    def _find_inputs(self) -> None:
        """Every typed cell that is read, and the empty ones that are read singly or lie among typed ones."""
        areas = dict.fromkeys((area, True, True) for area in self.wanted)
        for block in self.blocks:
            areas |= dict.fromkeys((r.swept(block.area), r.is_cell, is_zero) for r, is_zero in reads(block.formula))
        for area, is_single, is_zero in areas:
            sheet = self.book.sheets[area.sheet]
            cells = set(area.positions() if is_single else self.cells_in(area))
            typed, empty = (cells & sheet.cells.keys()) - sheet.calculated, cells.difference(sheet.cells)
            empty -= sheet.calculated
            self.tells_blanks[area.sheet].update(() if is_zero else empty)
            if typed and not is_single:
                rows, columns = zip(*typed, strict=True)
                box = Area(area.sheet, min(rows), min(columns), max(rows), max(columns))
                is_list = 3 * len(typed) >= box.size and sheet.calculated.isdisjoint(box.positions())
                empty = empty.intersection(box.positions()) if is_list else set()
            self.inputs[area.sheet] |= typed | empty if typed or is_single else set()

    def input_value(self, sheet: str, position: Position) -> CellValue:
        value = self.book.sheets[sheet].value(position)
        is_zero = value is None and position in self.inputs[sheet] and position not in self.tells_blanks[sheet]
        return 0.0 if is_zero else value

    def is_date(self, sheet: str, position: Position) -> bool:
        """Whether a typed cell is written as a date, and not as its count of days."""
        cell = self.book.sheets[sheet].cells.get(position)
        if not (cell and type(cell.value) is float and is_date_format(cell.format)) or self.book.counts_from_1904:
            return False
        return cell.value.is_integer() and _FIRST_TRUE_DATE <= cell.value <= _LAST_DATE

    def sources(self, area: Area) -> tuple[Kinds, tuple[Block, ...]]:
        """The kinds of an area's typed and empty cells, and the blocks that it meets."""
        if area not in self._sources:
            at, kinds = self.block_at[area.sheet], 0
            blocks: dict[Block, None] = {}
            is_inside = self.book.sheets[area.sheet].used.holds(area)
            inputs = self.inputs[area.sheet]
            for position in area.positions() if is_inside or area.corner in inputs else self.cells_in(area):
                if position in at:
                    blocks[at[position]] = None
                elif self.is_date(area.sheet, position):
                    kinds |= Kinds.DATE.value
                else:
                    kinds |= kind_of(self.input_value(area.sheet, position)).value
            is_cut = not is_inside and area.corner not in inputs
            self._sources[area] = Kinds(kinds) | (Kinds.BLANK if is_cut else NO_KIND), tuple(blocks)
        return self._sources[area]

    def kinds_in(self, area: Area) -> Kinds:
        if area not in self._kinds:
            kinds, blocks = self.sources(area)
            self._kinds[area] = reduce(or_, {block.kinds for block in blocks}, kinds)
        return self._kinds[area]

    def kinds_of(self, formula: Formula, copies: Area) -> Kinds:
        kinds, references = outcomes(formula)
        for reference in references:
            kinds |= self.kinds_in(reference.swept(copies))
        return kinds

    def may_fail(self, formula: Formula, copies: Area) -> bool:
        """Whether a test can be an error by its own work, or reads a cell that the workbook stores one for."""
        if any(isinstance(part, Call) and part.name not in _NEVER_FAIL for part in walk(formula)):
            return True
        areas = (reference.swept(copies) for reference, _ in reads(formula))
        values = (self.book.sheets[area.sheet].value(cell) for area in areas for cell in self.cells_in(area))
        return any(isinstance(value, CellError) for value in values)

    def _infer_kinds(self) -> None:
        readers: dict[Block, list[Block]] = defaultdict(list)
        for block in self.blocks:
            if isinstance(block.formula, Unreadable):
                for value in map(self.book.sheets[block.area.sheet].value, block.area.positions()):
                    block.kinds |= kind_of(value) if value is not None else Kinds.NUMBER | Kinds.TEXT
                continue
            own, references = outcomes(block.formula)
            for kinds, sources in (self.sources(reference.swept(block.area)) for reference in references):
                own |= kinds
                for source in sources:
                    readers[source].append(block)
            block.kinds = as_result(own)
        pending = list(self.blocks)
        while pending:
            source = pending.pop()
            for reader in readers[source]:
                if source.kinds not in reader.kinds:
                    reader.kinds |= source.kinds
                    pending.append(reader)


def _on_the_sheet(formula: Formula, copies: Area) -> Formula:
    if any(min(reference.swept(copies).corner) < 1 for reference, _ in reads(formula)):
        return Unreadable("It reads a cell that lies off the sheet.")
    return formula
