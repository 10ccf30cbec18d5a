"""Gives each named step a row, with its label and sources, a cell and a defined name."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from enum import Enum
from functools import cached_property
from itertools import chain, count
from operator import attrgetter
from typing import Any, TypeVar

from attrs import define, field, frozen

from regime_engine.analysis.citations import cited, joined, one_line
from regime_engine.analysis.lineage.dependencies import Labels
from regime_engine.analysis.schedules import MOST_ACROSS, Schedule
from regime_engine.compiler.program import Guard
from regime_engine.compiler.scopes import Definition
from regime_engine.excel.export.model import Fixed, Model, fixed_values, guard_conditions, is_input, total_conditions
from regime_engine.excel.export.roots import Search
from regime_engine.excel.export.series_rows import Block, in_blocks, in_rows
from regime_engine.excel.export.terms import Address
from regime_engine.names import Key, Member, Ref, bare
from regime_engine.operators import definitions as ops
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.tables import cells_of, row_indices
from regime_engine.steps.evaluate import Values
from regime_engine.steps.series import Series
from regime_engine.steps.step import Step, ordered
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell, TableData


class Section(Enum):
    OWN = "The regime's formulas"
    CASED = "Worked out again with other inputs or on another date (labels give the settings as they were on export)"
    SMOOTH = "Worked out again without rounding, for standard errors and derivatives"
    AT_ROOT = "Worked out again at a trial solution of an equation or a loop"


@frozen(eq=False)
class Line:
    step: Step
    label: str
    section: Section
    definition: Definition | None
    """None for a local name that a `derivative` is taken in."""
    expr: tree.Expr | None
    place: tuple[int, ...]
    """Where an element stands in its series."""

    @property
    def ref(self) -> Ref:
        ref: Ref = self.step.variable.ref
        return ref

    @property
    def unit(self) -> str | None:
        return self.definition.unit_at(self.ref.path) if self.definition else None

    @property
    def formula(self) -> str:
        return one_line(self.expr.span.text) if self.expr else ""

    @property
    def description(self) -> str:
        if self.ref.is_sd:
            return f"The standard error of {self.ref.parent}."
        return description_of(self.definition) if self.definition else ""

    @property
    def source(self) -> str:
        if self.step.variable.override or not self.definition:
            return ""
        return source_of(self.definition, self.expr)


def description_of(definition: Definition) -> str:
    return " ".join(definition.declaration.description.split())


def source_of(definition: Definition, expr: tree.Expr | None = None) -> str:
    """The declaration's citations, and those of every arm, since the reader may switch to any."""
    scope = definition.scope
    choices = (part for part in (tree.walk(expr) if expr else ()) if isinstance(part, tree.Match | tree.Dated))
    arms = [
        f"{_arm_label(choice, arm)}: {joined(cited(scope, arm.citations))}"
        for choice in choices
        for arm in choice.arms
        if arm.citations and all(citation.source.name in scope.module.sources for citation in arm.citations)
    ]
    return "\n".join(filter(None, [joined(cited(scope, definition.declaration.citations)), *arms]))


def _arm_label(choice: tree.Match | tree.Dated, arm: tree.Arm) -> str:
    label = arm.label.span.text if arm.label else "else"
    return label if isinstance(choice, tree.Match) else f"{'before' if arm is choice.before else 'from'} {label}"


def lines_of(model: Model, steps: Iterable[Step]) -> Iterator[Line]:
    """A line for each of these named steps."""
    session, label = model.session, Labels()
    nodes = _nodes_by_step([*model.nodes, *reached(answer.reader for answer in model.inputs)], model)
    by_variable = {step.variable: node for step, node in reversed(nodes.items())}
    in_solve = {step.variable for step in nodes if step.open}
    seen: Counter[str] = Counter()
    places: dict[Node, dict[object, int]] = {}
    for step in steps:
        ref, node = step.variable.ref, nodes.get(step)
        if node is None:
            section = Section.AT_ROOT if step.variable in in_solve or ref in session.case.loops else Section.SMOOTH
            text = f"{ref} ({'on trial' if section is Section.AT_ROOT else 'unrounded'})"
        elif node.frame.case is session.case or (label(node) == str(ref) and session.ask(ref).whole is step):
            section, text = Section.OWN, str(ref)
        else:
            section, text = Section.CASED, label(node) if label(node) != str(ref) else _with_whole_case(node)
        seen[text] += 1
        origin = node or by_variable.get(step.variable)
        yield Line(
            step,
            text if seen[text] == 1 else f"{text} #{seen[text]}",
            section,
            origin.definition if origin else None,
            _expression(origin) if origin else None,
            _place(origin, places) if origin else (),
        )


def _place(node: Node, known: dict[Node, dict[object, int]]) -> tuple[int, ...]:
    """`known` remembers the order of each series' keys."""
    parent = node.parent
    if parent is None or node.ref is None:
        return ()
    if not isinstance(parent.value, Series):
        return _place(parent, known)
    if parent not in known:
        known[parent] = {key: index for index, key in enumerate(parent.value.keys)}
    return (*_place(parent, known), known[parent].get(node.ref.path[-1], 0))


def _nodes_by_step(nodes: Iterable[Node], model: Model) -> dict[Step, Node]:
    """Cases share a step that their settings do not reach. The caller's own case has first claim to it."""
    found: dict[Step, Node] = {}
    for node in sorted(nodes, key=lambda node: node.frame.case is not model.session.case):
        if node.ref and isinstance(node.value, Step) and node.value.op is ops.NAMED:
            found.setdefault(node.value, node)
    return found


def _with_whole_case(node: Node) -> str:
    settings = sorted(str(found) for found in node.frame.case.settings.values() if not found.by_caller)
    return f"{node.ref} with ({', '.join(settings)})" if settings else f"{node.ref} (before the changes)"


def _expression(node: Node) -> tree.Expr | None:
    if node.pin:
        return node.pin.source.expr if node.pin.ref == node.ref else None
    return node.expr or (node.parent.expr if node.parent and node.kind != "sd" else None)


K = TypeVar("K", bound=Hashable)

_LONGEST = 240
_LONGEST_SHEET = 26
_NOT_IN_SHEET_NAMES = re.compile(r"""[][:*?/\\'"{}\x00-\x1f\ud800-\udfff\ufffe-\U0010ffff]""")
_RESERVED = re.compile(r"true|false|print_area|print_titles|r?c?", re.IGNORECASE)
_REFUSED_START = re.compile(r"_xl|(r|c|rc)\d", re.IGNORECASE)
"""Excel's own prefix, and what it would start to read as an R1C1 reference."""
_CELL = re.compile(r"([a-z]{1,3})\d+", re.IGNORECASE)


def _is_cell(name: str) -> bool:
    """Columns run to XFD. XlsxWriter also turns down three letters that end in A to D."""
    found = _CELL.fullmatch(name)
    letters = found[1].upper() if found else "ZZZ"
    return len(letters) < 3 or letters <= "XFD" or letters[2] <= "D"


def allowed(name: str) -> str:
    """The name itself if it can be a defined name, whatever others there are."""
    name = re.sub(r"[^\w.]", "_", name)[:_LONGEST]
    if _REFUSED_START.match(name):
        return f"_{name}"
    return f"{name}_" if _RESERVED.fullmatch(name) or _is_cell(name) else name


def flattened(ref: Ref) -> str:
    """`rab[3]` as `rab_3`, and `tamrp.sd` as it is."""
    parts = (
        f".{part.name}" if isinstance(part, Member) else "_" + re.sub(r"\W+", "_", bare(part)) for part in ref.path
    )
    return ref.name + "".join(parts)


class Names:
    """Hands out names that differ by more than case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}

    def claim(self, name: str) -> str:
        spellings = chain([name], (f"{name.removesuffix('_')}_{number}" for number in count(2)))
        free = next(spelling for spelling in spellings if spelling.casefold() not in self._taken)
        self._taken.add(free.casefold())
        return free

    def define(self, wanted: Mapping[K, str]) -> dict[K, str]:
        """Those that can keep their spelling go first, so that no respelling takes another value's own name."""
        given = {}
        for key, name in wanted.items():
            if allowed(name) == name and name.casefold() not in self._taken:
                given[key] = self.claim(name)
        return {key: given.get(key) or self.claim(allowed(name)) for key, name in wanted.items()}

    def sheet(self, name: str, suffix: str) -> str:
        name = " ".join(_NOT_IN_SHEET_NAMES.sub(" ", name).split())[:_LONGEST_SHEET].strip() or suffix.strip()
        return self.claim(name[: _LONGEST_SHEET - len(suffix)] + suffix if name.casefold() in self._taken else name)


RESULTS, INPUTS, CALCULATION, CHECKS = "Results", "Inputs", "Calculation", "Checks"
SERIES, EQUATIONS, FIXED, WORKINGS, NOTES = "Series", "Equations", "Fixed values", "Workings", "Notes"
TOP = 4
"""The first row below a sheet's title, its notes and its column headings."""
RESULTS_TOP = 8
VALUE = 1
"""The column that holds the values, on every sheet but a table's."""
_RESERVED_SHEETS = (RESULTS, INPUTS, CALCULATION, SERIES, EQUATIONS, CHECKS, FIXED, WORKINGS, NOTES, "History")
_INPUT_ORDER = ("date", "option", "param", "judgement", "assume")
_MOST_NAMED_ELEMENTS = 100


@frozen(eq=False)
class Grid:
    """A table of the regime, on a sheet of its own."""

    definition: Definition
    table: TableData
    sheet: str
    steps: dict[tuple[int, str], Step] = field(factory=dict)
    """The cells that formulas read, by the row's index and the column's name."""

    @cached_property
    def keys(self) -> list[str]:
        assert isinstance(self.definition.declaration, tree.Table)
        return [name.name for name in self.definition.declaration.by]

    @cached_property
    def across(self) -> str | None:
        """The key that goes across, as it does in the table's file."""
        name: tree.Name | None = getattr(self.definition.declaration, "across", None)
        fits = name and name.name in self.keys and 0 < len(set(self.table.columns[name.name])) <= MOST_ACROSS
        return name.name if name and fits and len(self.table.columns) > len(self.keys) else None

    @cached_property
    def headings(self) -> dict[Cell, int]:
        """With a key across: the column of each of its values. The other keys and the column's name come first."""
        found = dict.fromkeys(self.table.columns[self.across or ""])
        return {key: column for column, key in enumerate(found, len(self.keys))}

    @cached_property
    def stubs(self) -> dict[tuple[Cell, ...], int]:
        """With a key across: the row for each mix of the other keys and a column's name."""
        names = [name for name in self.table.columns if name not in self.keys]
        found = dict.fromkeys(self._stub(index, name) for index in range(len(self.table.lines)) for name in names)
        return {stub: row for row, stub in enumerate(found, TOP)}

    def _stub(self, index: int, column: str) -> tuple[Cell, ...]:
        return (*(self.table.columns[key][index] for key in self.keys if key != self.across), column)

    def cell(self, index: int, column: str) -> Address:
        if not self.across:
            return Address(self.sheet, TOP + index, list(self.table.columns).index(column))
        key = self.table.columns[self.across][index]
        return Address(self.sheet, self.stubs[self._stub(index, column)], self.headings[key])


@frozen(eq=False)
class Output:
    ref: Ref
    step: Step | None
    """None for an empty series."""
    definition: Definition


@define(eq=False)
class Layout:
    model: Model
    guards: list[tuple[Guard, Step]]
    totals: list[tuple[str, Step]]
    fixed: list[Fixed]
    steps: list[Step]
    """Every step that the workbook needs, in order."""
    values: Values
    outputs: list[Output]
    grids: dict[str, Grid]
    schedules: dict[str, Schedule]
    """By the name of its sheet."""
    lines: dict[Step, Line] = field(factory=dict)
    inputs: list[Line] = field(factory=list)
    calculation: list[Line | Section] = field(factory=list)
    series: list[Block[Line]] = field(factory=list)
    single_outputs: list[Output] = field(factory=list)
    series_outputs: list[Block[Output]] = field(factory=list)
    searches: list[Search] = field(factory=list)
    cells: dict[Step, Address] = field(factory=dict)
    names: Names = field(factory=Names)
    defined: dict[str, Address] = field(factory=dict)
    references: dict[Step, str] = field(factory=dict)
    """The name by which formulas read a step, if it has one."""
    respelled: dict[str, str] = field(factory=dict)

    def value(self, step: Step) -> Any:
        return self.values.get(step, step.value)


def layout_of(model: Model) -> Layout:
    guards, totals, fixed = guard_conditions(model), list(total_conditions(model)), fixed_values(model)
    inputs = [step for answer in model.inputs for _, step in answer.steps() if step.op is ops.NAMED]
    watched = [*inputs, *(step for _, step in guards), *(step for found in fixed for step in found.watched)]
    tests = [*model.converged, *(step for _, step in totals), *(step for found in model.loops for step in found[:2])]
    steps, sheets = model.needed_by([*model.results, *watched, *tests]), Names(_RESERVED_SHEETS)
    grids = _grids(model, sheets)
    schedules = {sheets.sheet(found.title, " schedule"): found for found in model.schedules}
    layout = Layout(model, guards, totals, fixed, steps, model.values(steps), _outputs(model), grids, schedules)
    named = [step for step in steps if step.op is ops.NAMED and not _placed_in_table(layout, step)]
    layout.lines = {line.step: line for line in lines_of(model, named)}
    _place_lines(layout)
    _place_searches(layout)
    layout.single_outputs, rows = in_rows([(output.ref, "", output) for output in layout.outputs])
    below = len(layout.single_outputs)
    layout.series_outputs = in_blocks(rows, RESULTS_TOP + below + 1 if below else RESULTS_TOP - 1)
    row = TOP
    for found in fixed:
        if found.step:
            layout.cells[found.step] = Address(FIXED, row, VALUE)
        row += 1 + len(found.watched)
    typed = [
        *(line.step for line in layout.inputs),
        *(s for grid in layout.grids.values() for s in grid.steps.values()),
    ]
    required = (step for guard, step in guards if guard.declaration.kind == "require")
    _name_cells(layout, set(ordered([*inputs, *typed, *required, *model.converged], model.needs)))
    return layout


def _outputs(model: Model) -> list[Output]:
    found = []
    for answer in model.outputs:
        definition = model.session.program.definitions[answer.ref.name]
        elements = [Output(ref, step, definition) for ref, step in answer.steps()]
        found += elements or [Output(answer.ref, None, definition)]
    return found


def _place_searches(layout: Layout) -> None:
    row, searches = TOP + len(layout.model.loops), layout.model.roots.searches
    layout.searches = [searches[step] for step in layout.steps if step in searches]
    for search in layout.searches:
        for step in (search.root, *(trial.value for trial in search.trials)):
            layout.cells[step] = Address(EQUATIONS, row, VALUE)
            row += 1


def _grids(model: Model, sheets: Names) -> dict[str, Grid]:
    read = {node.definition for node in model.nodes if node.ref and isinstance(node.value, Series)}
    return {
        name: Grid(found, cells_of(model.session.ex, found), sheets.sheet(name, "_table"))
        for name, found in model.session.program.definitions.items()
        if found.kind == "table" and found in read
    }


def _placed_in_table(layout: Layout, step: Step) -> bool:
    session, ref = layout.model.session, step.variable.ref
    grid = layout.grids.get(ref.name)
    if not (grid and is_input(step) and len(ref.path) == 2 and step.variable.override is session.case.pin(ref)):
        return False
    key, member = ref.path
    assert isinstance(member, Member)
    index, column = row_indices(session.ex, grid.definition)[key], member.name
    grid.steps[index, column] = step
    layout.cells[step] = grid.cell(index, column)
    return True


def _place_lines(layout: Layout) -> None:
    """Inputs go by kind and then as declared. Formulas go in the order that they are worked out."""
    declared = {name: index for index, name in enumerate(layout.model.session.program.definitions)}
    own = {line.step.variable for line in layout.lines.values() if line.section is Section.OWN}

    def is_typed(line: Line) -> bool:
        if line.section is not Section.OWN:
            return is_input(line.step) and line.step.variable not in own
        return is_input(line.step) or (line.ref.is_sd and not line.step.args[0].live)

    def by_kind(line: Line) -> tuple[int, int, bool]:
        kind = line.definition.kind if line.definition else ""
        return (*_INPUT_ORDER, kind).index(kind), declared[line.ref.name], line.ref.is_sd

    layout.inputs = sorted(_grouped(filter(is_typed, layout.lines.values())), key=by_kind)
    series: dict[str, dict[Key, Line]] = {}
    for section in Section:
        lines = _grouped(line for line in layout.lines.values() if line.section is section and not is_typed(line))
        lines, across = in_rows([(line.ref, line.label.removeprefix(str(line.ref)), line) for line in lines])
        layout.calculation += [section, *lines] if lines else []
        series |= across
    layout.series = in_blocks(series, TOP - 1)
    layout.cells |= {line.step: Address(SERIES, *place) for block in layout.series for line, *place in block.cells()}
    for sheet, rows in ((INPUTS, layout.inputs), (CALCULATION, layout.calculation)):
        layout.cells |= {x.step: Address(sheet, row, VALUE) for row, x in enumerate(rows, TOP) if isinstance(x, Line)}


def _grouped(lines: Iterable[Line]) -> list[Line]:
    """The elements of a series stand together, in its order, where the first of them is worked out."""
    groups: dict[object, list[Line]] = defaultdict(list)
    for line in lines:
        groups[line.ref.name, line.ref.is_sd, line.label.removeprefix(str(line.ref))].append(line)
    return [line for group in groups.values() for line in sorted(group, key=attrgetter("place"))]


def _name_cells(layout: Layout, unchecked: set[Step]) -> None:
    """An output's name is on Results, which withholds it when a `require` fails. What those read needs another."""
    across = (line for block in layout.series for line, _, _ in block.cells())
    lines = [line for line in (*layout.inputs, *layout.calculation, *across) if isinstance(line, Line)]
    steps = {line.ref: line.step for line in lines if line.section is Section.OWN}
    shown = {output.ref: Address(RESULTS, row, VALUE) for row, output in enumerate(layout.single_outputs, RESULTS_TOP)}
    shown |= {out.ref: Address(RESULTS, *place) for block in layout.series_outputs for out, *place in block.cells()}
    cells = {ref: layout.cells[step] for ref, step in steps.items() if layout.cells[step].sheet == INPUTS}
    for ref, cell in (*shown.items(), *((ref, layout.cells[step]) for ref, step in steps.items())):
        cells.setdefault(ref, cell)
    sizes = Counter(ref.name for ref in cells)
    scalars = {ref: str(ref) for ref in cells if not (ref.parent if ref.is_sd else ref).path}
    names = layout.names.define(scalars)
    layout.respelled = {str(ref): name for ref, name in names.items() if name != str(ref)}
    elements = (ref for ref in cells if ref not in names and sizes[ref.name] <= _MOST_NAMED_ELEMENTS)
    names |= layout.names.define({ref: flattened(ref) for ref in elements})
    for ref, name in names.items():
        layout.defined[name] = cells[ref]
        if step := steps.get(ref):
            if cells[ref].sheet == RESULTS and step in unchecked:
                name = layout.names.claim(f"{name}.unchecked")
                layout.defined[name] = layout.cells[step]
            layout.references[step] = name
