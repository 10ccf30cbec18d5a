"""`reconcile`: holds each cited cell to the workbook's stored value, and says where a difference arises and why."""

from __future__ import annotations

import datetime
import random
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from attrs import evolve, frozen

from regime_engine import progress
from regime_engine.analysis.results import About, Result
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import MissingCell, WrongKind
from regime_engine.errors.importing import CannotReconcile, NotReconciled
from regime_engine.excel.importing.model import Formulas, passed_on, reads
from regime_engine.excel.importing.stored_values import cell_value, work_out
from regime_engine.excel.reading.formulas import Call, CellError, CellValue, Formula, Reference, Unreadable
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.functions.blank import Blank
from regime_engine.functions.sheet.values import serial_of
from regime_engine.names import Ref
from regime_engine.runtime.cited_cells import cell_citations, cell_links, refs_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.tables.addresses import Area

TOLERANCE, FLOOR = 1e-9, 1e-12
_DUST, _MOST_DUST = 1e-13, 1e-6
"""What doubles may lose of the largest term of a sum, and the most that is put down to such a loss further on."""
_DAYS_TO_1904 = 1462
_MOST_DIAGNOSED, _MOST_SHOWN, _NUDGES = 40, 15, 12


_SEVERAL = WrongKind("It has several values for this one cell.")


class Computed(NamedTuple):
    ref: Ref
    value: Any
    definition: Definition | None
    """None for a cell that only repeats another."""


@frozen
class Difference:
    cell: str
    name: str
    cause: str
    stored: CellValue = None
    computed: CellValue = None
    origin: str | None = None
    """The cell at which the difference arises, if that is another."""

    def to_dict(self) -> dict[str, Any]:
        values = {"stored": self.stored, "computed": self.computed}
        values = {key: str(value) if isinstance(value, CellError) else value for key, value in values.items()}
        return {"cell": self.cell, "cause": self.cause, "name": self.name, "origin": self.origin or self.cell, **values}


@frozen(repr=False)
class Reconciliation(Result):
    """`formulas` counts those that the regime cites. An array formula or a data table is one."""

    book: str
    formulas: int
    reconciled: int
    differing: tuple[Difference, ...]
    frozen: tuple[Difference, ...]
    uncited: int
    files: tuple[str, ...] | None = None

    @property
    def ok(self) -> bool:
        return not self.differing

    def data(self) -> dict[str, Any]:
        return {
            "formulas": self.formulas,
            "reconciled": self.reconciled,
            "differing": [found.to_dict() for found in self.differing],
            "frozen": [found.to_dict() for found in self.frozen],
            "uncited": self.uncited,
        } | ({} if self.files is None else {"files": list(self.files)})

    def body(self) -> Sequence[Block]:
        files = self.files or ()
        lines = [f"Wrote {files[0]}{f', and {len(files) - 1} files beside it' * bool(files[1:])}."] if files else []
        counts = [f"{self.reconciled:,} of {self.formulas:,} formulas reconcile with {self.book}."]
        counts += [f"{len(self.differing):,} {'cells differ' if self.differing[1:] else 'cell differs'}."] * bool(
            self.differing
        )
        counts += [f"{len(self.frozen):,} {'are' if self.frozen[1:] else 'is'} frozen."] * bool(self.frozen)
        counts += [f"The regime does not cite {self.uncited:,} more."] * bool(self.uncited)
        blocks: list[Block] = [Paragraph("\n".join([*lines, " ".join(counts)]))]
        origins = [found for found in self.differing if not found.origin]
        rows = [[d.cell, d.name, _shown(d.stored), _shown(d.computed), d.cause] for d in origins[:_MOST_SHOWN]]
        if rows:
            blocks.append(Table(["Differs first at", "Name", "Workbook", "Regime", "Cause"], rows, [2, 3]))
        if rest := len(self.differing) - len(rows):
            how = "follow from these" if len(rows) == len(origins) else "differ too"
            blocks.append(Paragraph(f"{rest:,} more {how}: --json lists them."))
        by_cause: dict[str, list[str]] = {}
        for found in self.frozen:
            by_cause.setdefault(found.cause, []).append(found.cell)
        rows = [
            [cells[0] + f" and {len(cells) - 1:,} more" * bool(cells[1:]), cause] for cause, cells in by_cause.items()
        ]
        return [*blocks, Table(["Frozen", "Cause"], rows)] if rows else blocks


def _shown(value: CellValue) -> str:
    return f"{value:.12g}" if isinstance(value, float) else "empty" if value in (None, "") else str(value)[:40]


def agree(one: CellValue, other: CellValue, floor: float = FLOOR) -> bool:
    """Programs differ on which error a formula gives, so any two errors agree."""
    if type(one) is float and type(other) is float:
        return abs(one - other) <= max(TOLERANCE * max(abs(one), abs(other)), floor)
    if CellError in (type(one), type(other)):  # Google Sheets saves an error as its text.
        return type(one) is type(other) or str(one) == str(other)
    return one == other  # LibreOffice stores TRUE as 1 in a cell that has a number's format.


def computed_cells(session: Session, book: Workbook) -> dict[Area, list[Computed]]:
    """What the regime gives for each cell. A source none of whose sheets the workbook has is another workbook."""
    citations = cell_citations(session.program)
    sources = {found.citation.source.name for found in citations if book.sheet(found.area.sheet)}
    values: dict[Area, list[Computed]] = {}

    def cells_of(area: Area) -> list[Area]:
        name = sheet.name if (sheet := book.sheet(area.sheet)) else area.sheet
        return [Area.of(name, position) for position in area.positions()]

    for done, cited in enumerate(found for found in citations if found.citation.source.name in sources):
        progress.report("declarations reconciled", done, len(citations))
        steps = dict(session.ask(Ref(cited.definition.name)).steps())
        refs = refs_of(session.ex, cited) if cited.area.size > 1 or len(steps) > 1 else list(steps)
        for cell, ref in zip(cells_of(cited.area), refs, strict=True):
            values.setdefault(cell, []).append(
                Computed(ref, steps[ref].value if ref in steps else _SEVERAL, cited.definition)
            )
    for link in cell_links(session.program):
        for cell, source in zip(cells_of(link.area), cells_of(link.repeats), strict=False):
            if source in values:
                values.setdefault(cell, []).append(values[source][0]._replace(definition=None))
    return values


def _terms(formula: Formula) -> Iterator[Reference]:
    """The references that are added up to make the result."""
    if isinstance(formula, Reference):
        yield formula
    elif isinstance(formula, Call):
        adds = formula.name in ("+", "-", "NEGATE", "sum", "sumifs", "npv", "abs", "average", "min", "max")
        for place in range(len(formula.arguments)) if adds else passed_on(formula):
            yield from _terms(formula.arguments[place])


class _Comparison:
    def __init__(self, book: Workbook, computed: dict[Area, list[Computed]]) -> None:
        self.book, self.computed = book, computed
        self.on_loops: set[Area] = set()
        self.formulas = Formulas(book, partial(work_out, book))
        self.precedents = cache(self._precedents)

    def is_calculated(self, cell: Area) -> bool:
        return cell.sheet in self.book.sheets and cell.corner in self.book.sheets[cell.sheet].calculated

    def stored(self, cell: Area) -> CellValue:
        return self.book.sheets[cell.sheet].value(cell.corner) if cell.sheet in self.book.sheets else None

    def formula(self, cell: Area) -> Formula:
        return self.formulas.at(self.book.sheets[cell.sheet], cell.corner)

    def value(self, found: Computed) -> CellValue:
        if isinstance(found.value, datetime.date):
            return float(serial_of(found.value) - _DAYS_TO_1904 * self.book.counts_from_1904)
        return "" if isinstance(found.value, Blank | MissingCell) else cell_value(found.value)

    def matches(self, cell: Area, found: Computed) -> bool:
        stored, value = self.stored(cell), self.value(found)
        if stored is None:
            return cell.sheet in self.book.sheets and value in ("", 0.0)
        return agree(stored, value)

    def _filled(self, area: Area) -> Iterator[Area]:
        cells = self.book.sheets[area.sheet].cells
        inside = area.overlap(self.book.sheets[area.sheet].used)
        return (
            Area.of(area.sheet, position) for position in (inside.positions() if inside else ()) if position in cells
        )

    def _precedents(self, cell: Area) -> list[Area]:
        areas = (found.swept(cell) for found, _ in reads(self.formula(cell))) if self.is_calculated(cell) else ()
        return [found for area in areas for found in self._filled(area)]

    def without_dust(self, unequal: dict[Area, Computed]) -> dict[Area, Computed]:
        """What is left of a sum of doubles that cancel is no difference, and nor is what little it leads to."""
        gaps = {
            cell: abs(stored - value)
            for cell, found in unequal.items()
            if type(stored := self.stored(cell)) is float and type(value := self.value(found)) is float
            if self.is_calculated(cell)
        }
        dust = set()
        for cell, gap in gaps.items():
            terms = (
                self.stored(term) for found in _terms(self.formula(cell)) for term in self._filled(found.swept(cell))
            )
            if any(type(term) is float and gap <= _DUST * abs(term) for term in terms):
                dust.add(cell)
        small = [cell for cell, gap in gaps.items() if gap <= _MOST_DUST] if dust else []
        while more := [cell for cell in small if cell not in dust and not dust.isdisjoint(self.precedents(cell))]:
            dust.update(more)
        return {cell: found for cell, found in unequal.items() if cell not in dust}

    def origins(self, unequal: dict[Area, Computed]) -> dict[Area, Area]:
        """For each cell, the one at which its difference arises. Those come first."""
        readers: dict[Area, list[Area]] = {cell: [] for cell in unequal}
        following = set()
        for cell in unequal:
            pending, seen = [cell], {cell}
            while pending:  # Through the cells that the regime does not cite.
                for read in self.precedents(pending.pop()):
                    if read in unequal and read != cell:
                        readers[read].append(cell)
                        following.add(cell)
                    elif read not in self.computed and read not in seen:
                        seen.add(read)
                        pending.append(read)
        found: dict[Area, Area] = {}
        for start in sorted(unequal, key=following.__contains__):
            queue = deque([start] * (start not in found))
            found.setdefault(start, start)
            while queue:
                new = [cell for cell in readers[queue.popleft()] if cell not in found]
                found.update(dict.fromkeys(new, start))
                queue += new
        self.on_loops = {cell for cell in following if found[cell] == cell}
        return dict(sorted(found.items(), key=lambda pair: pair[0] != pair[1]))

    def cause(self, cell: Area, found: Computed) -> str:
        stored, value = self.stored(cell), self.value(found)
        if cell.sheet not in self.book.sheets:
            return "The workbook has no such sheet."
        if value is None and isinstance(found.value, RegimeError):
            return f"The regime fails: {found.value.message}"
        if not self.is_calculated(cell):
            return (
                "The workbook's cell is empty."
                if stored is None
                else "A changed input: the workbook has another value typed in."
            )
        formula = self.formula(cell)
        if cell in self.on_loops and self.book.iterates:
            return "An unfinished iteration: the workbook stopped short of the loop's solution."
        again = work_out(self.book, formula, cell)
        if again is None:
            return "A stale value or a changed formula: the workbook's formula cannot be tried by itself."
        wanted = value if agree(again, stored) else stored
        nudge = partial(random.Random(0).uniform, 1 - 1e-14, 1 + 1e-14)
        if any(agree(work_out(self.book, formula, cell, nudge), wanted) for _ in range(_NUDGES)):
            return "A float tie: the result turns on the last digits that a spreadsheet keeps."
        if agree(again, stored):
            return "A changed formula: the regime's is not the workbook's."
        return f"A stale value: the workbook's own formula gives {_shown(again)} from the values beside it."


def _counted_cells(book: Workbook) -> dict[Area, Area]:
    """Each cell that an array formula or a data table fills counts as its first."""
    several = (found.area for sheet in book.sheets.values() for found in sheet.fillers)
    return {Area.of(a.sheet, cell): Area.of(a.sheet, a.corner) for a in several if a.size > 1 for cell in a.positions()}


def reconcile(
    setup: Setup, book: Workbook, files: Sequence[str] | None = None, computed: dict[Area, list[Computed]] | None = None
) -> Reconciliation:
    """`files` are those of an import, which is not refused if the workbook stores no results."""
    computed = computed or setup.evaluated(lambda session: computed_cells(session, book))
    if not computed:
        example = Area.of(next(iter(book.sheets), "Inputs"), (4, 3))
        hint = f'End a declaration with the cell that it stands for, as in `@book "{example}"`.'
        raise CannotReconcile(f"The regime cites no cell of `{book.file}`.", hint=hint)
    comparison, first_of = _Comparison(book, computed), _counted_cells(book)
    formulas = {first_of.get(cell, cell) for cell in computed if comparison.is_calculated(cell)}
    frozen_cells: dict[Area, Difference] = {}
    unequal: dict[Area, Computed] = {}
    unsaved = set()
    for cell, found in ((cell, found) for cell, values in computed.items() for found in values):
        definition, counted = found.definition, first_of.get(cell, cell)
        if counted in formulas and definition and definition.is_input:
            formula = comparison.formula(cell)
            reason = (
                formula.reason
                if isinstance(formula, Unreadable)
                else "The regime has an input in place of the formula."
            )
            values = comparison.stored(cell), comparison.value(found)
            frozen_cells.setdefault(
                counted, Difference(str(cell), str(found.ref), definition.because or reason, *values)
            )
            if not isinstance(formula, Unreadable) and values[0] is not None and not agree(*values):
                unequal[cell] = found
        elif counted in formulas and comparison.stored(cell) is None:
            unsaved.update([counted] if cell == counted else [])
        elif not comparison.matches(cell, found):
            unequal[cell] = found
    unequal = comparison.without_dust(unequal)
    differing: list[Difference] = []
    for cell, origin in comparison.origins(unequal).items():
        found = unequal[cell]
        if origin != cell:
            cause = f"It follows from {origin}."
        else:
            is_diagnosed = len(differing) < _MOST_DIAGNOSED or not comparison.is_calculated(cell)
            cause = comparison.cause(cell, found) if is_diagnosed else "A stale value or a changed formula."
        source = None if origin == cell else str(origin)
        differing.append(
            Difference(str(cell), str(found.ref), cause, comparison.stored(cell), comparison.value(found), source)
        )
    reconciled = formulas - frozen_cells.keys() - unsaved - {first_of.get(cell, cell) for cell in unequal}
    about = About(setup.program.title, changes=tuple(setup.changes.described()))
    if unsaved:
        hint = "Open it in a spreadsheet program, recalculate it and save it."
        message = (
            f"`{book.file}` stores no result for {len(unsaved):,} of these formulas, so they cannot be reconciled."
        )
        if not reconciled and not unequal:
            message = f"`{book.file}` has no stored values, so it cannot be reconciled."
            if files is None:
                raise CannotReconcile(message, hint=hint)
        about = evolve(about, warnings=(NotReconciled(message, hint=hint),))
    in_book = sum(len(sheet.calculated) for sheet in book.sheets.values()) - len(first_of) + len(set(first_of.values()))
    return Reconciliation(
        about,
        book.file,
        len(formulas),
        len(reconciled),
        tuple(differing),
        tuple(frozen_cells.values()),
        in_book - len(formulas),
        None if files is None else tuple(files),
    )
