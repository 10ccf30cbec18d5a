"""Spells steps as formulas. A nameless step is written inside its user, unless it needs a cell on Workings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from regime_engine.errors import RegimeError
from regime_engine.excel.export.float_error import FloatError
from regime_engine.excel.export.layout import TOP, VALUE, WORKINGS, Layout
from regime_engine.excel.export.operator_forms import form_of
from regime_engine.excel.export.terms import Address, Term, literal
from regime_engine.names import Plain
from regime_engine.operators import definitions as ops
from regime_engine.steps.step import Step

# A spreadsheet allows 8,192 characters, 64 levels and 255 arguments. These leave room for what wraps a term.
_LONGEST, _DEEPEST, _MOST_ARGUMENTS = 7000, 50, 24
_READABLE, _BRIEF = 500, 40
_WATCHED = "the fixed values"
_KEEPS_UNIT = {ops.ADD, ops.SELECT, ops.AFTER, ops.NEGATE, ops.MIN, ops.MAX, ops.ROUND}


class Working(NamedTuple):
    """A row of the Workings sheet: a step's formula, or a plain value."""

    purpose: str
    content: Term | Plain | None
    step: Step | None = None


class Formulas:
    def __init__(self, layout: Layout, floats: FloatError) -> None:
        self.floats = floats
        self.workings: list[Working] = []
        self._cells = dict(layout.cells)
        self._terms = {step: Term(layout.references.get(step) or str(cell)) for step, cell in layout.cells.items()}
        self._columns: dict[tuple[Step, ...], Term] = {}
        self._owners, self._percent = _owners(layout)
        self._closed = layout.model.roots.closed
        uses = Counter(arg for step in layout.steps for arg in layout.model.needs(step))
        for step in layout.steps:
            if step.args and step not in self._terms:
                size = len(self._spell(step).text)
                is_unwieldy = size > _READABLE or (size > _BRIEF and size * (uses[step] - 1) > 2 * _BRIEF)
                # An arm that is not taken often fails. In a cell of its own it would look like a fault.
                if is_unwieldy and not isinstance(layout.value(step), RegimeError):
                    self._give_cell(step)

    def term(self, step: Step) -> Term:
        if step not in self._terms:
            self._terms[step] = literal(step.value) or Term(str(self.listed("Text", [step.value])[0]))
        return self._terms[step]

    def body(self, step: Step, *, percent: bool) -> Term:
        """The whole formula of a cell."""
        return (None if step.args else literal(step.value, percent=percent)) or self.term(step)

    def brief(self, step: Step) -> Term:
        if len(self.term(step).text) > _BRIEF and step not in self._cells:
            self._give_cell(step)
        return self.term(step)

    def is_percent(self, step: Step) -> bool:
        return step in self._percent

    def is_run(self, steps: Sequence[Step]) -> bool:
        moves = {self._move(*pair) for pair in pairwise(steps)}
        return len(moves) < 2 and None not in moves

    def ranges(self, steps: Sequence[Step]) -> list[Term]:
        runs = [[steps[0]]]
        for step in steps[1:]:
            if self.is_run([*runs[-1][-2:], step]):
                runs[-1].append(step)
            else:
                runs.append([step])
        parts = [part for run in runs for part in ([run] if len(run) > 2 else [[step] for step in run])]
        if len(parts) > _MOST_ARGUMENTS:
            return [self.column(steps)]
        return [self.column(part) if len(part) > 1 else self.term(part[0]) for part in parts]

    def column(self, steps: Sequence[Step]) -> Term:
        key = tuple(steps)
        if key not in self._columns:
            if steps[0] in self._cells and self.is_run(steps):
                first, last = self._cells[steps[0]], self._cells[steps[-1]]
            else:
                terms = [self.term(step) for step in steps]
                cells = [self._add(step, term) for step, term in zip(steps, terms, strict=True)]
                first, last = cells[0], cells[-1]
            self._columns[key] = Term(first.to(last))
        return self._columns[key]

    def listed(self, purpose: str, values: Sequence[Plain | None]) -> tuple[Address, Address]:
        """Put plain values on Workings, and give the first and the last cell."""
        first = self._next()
        self.workings += [Working(purpose, value) for value in values]
        return first, self._next().moved(-1)

    def all_of(self, purpose: str, tests: Sequence[str]) -> str:
        """Put tests that now hold on Workings, and give a formula for whether they all still do."""
        first = self._next()
        self.workings += [Working(purpose, Term(f"IFERROR({test},FALSE)")) for test in tests]
        return f"AND({first.to(self._next().moved(-1))})"

    def owner(self, step: Step) -> str:
        return self._owners.get(step, _WATCHED)

    def _spell(self, step: Step) -> Term:
        if step in self._closed:
            return self._terms.setdefault(step, self.term(self._closed[step]))
        form = form_of(step.op)
        assert form, step
        term = form(self, step)
        if len(term.text) > _LONGEST or term.depth > _DEEPEST:
            for arg in step.args:
                self.brief(arg)
            term = form(self, step)
        self._terms[step] = term
        return term

    def _move(self, earlier: Step, step: Step) -> tuple[int, int] | None:
        """Whether the step's cell is the next one down, or the next to the right."""
        moves = ((1, 0), (0, 1)) if earlier in self._cells else ()
        return next((move for move in moves if self._cells[earlier].moved(*move) == self._cells.get(step)), None)

    def _next(self) -> Address:
        return Address(WORKINGS, TOP + len(self.workings), VALUE)

    def _add(self, step: Step, term: Term) -> Address:
        cell = self._next()
        self.workings.append(Working(self.owner(step), term, step))
        return cell

    def _give_cell(self, step: Step) -> None:
        cell = self._cells[step] = self._add(step, self._terms[step])
        self._terms[step] = Term(str(cell))


def _owners(layout: Layout) -> tuple[Mapping[Step, str], set[Step]]:
    """The first value whose formula needs each step, and the nameless steps that are rates as that value is."""
    owners = {step: "the guards" for _, step in layout.guards}
    owners |= {step: "the loops" for found in layout.model.loops for step in found[:2]}
    owners |= dict.fromkeys(layout.model.converged, "the loops")
    owners |= {step: "the totals" for _, step in layout.totals}
    owners |= dict.fromkeys(layout.model.results, "the schedules")
    percent: set[Step] = set()
    for step in reversed(layout.steps):
        line = layout.lines.get(step)
        owner = line.label if line else owners.get(step, _WATCHED)
        owners.update(dict.fromkeys(layout.model.needs(step), owner))
        if line.unit == "percent" if line else step in percent and step.op in _KEEPS_UNIT:
            percent.update(arg for arg in step.args if arg.op is not ops.NAMED)
    return owners, percent
