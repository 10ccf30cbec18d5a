"""The regime expanded with every input live, and the values in it that a spreadsheet cannot recompute."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

from attrs import evolve, frozen

from regime_engine.analysis.results import About
from regime_engine.analysis.schedules import Schedule, schedules
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.program import Guard
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import MissingInput, WrongKind
from regime_engine.errors.workbook import CannotLeaveEmpty, EmptyInputs
from regime_engine.excel.export.roots import Roots
from regime_engine.excel.export.terms import error_code
from regime_engine.names import Ref, written
from regime_engine.operators import definitions as ops
from regime_engine.runtime.changes import Change
from regime_engine.runtime.nodes import Node, fixed_steps, reached, step_of
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.evaluate import Values, downstream, recompute
from regime_engine.steps.series import is_gap, is_missing
from regime_engine.steps.step import Step, ordered


class Solved(NamedTuple):
    value: Step
    formula: Step
    """Its own formula, worked out at the solution."""
    method: str


@frozen(eq=False)
class Model:
    about: About
    session: Session
    outputs: list[Answer]
    schedules: list[Schedule]
    inputs: list[Answer]
    """Every input but the tables, whether or not a result reads it."""
    guards: list[tuple[Guard, Node]]
    applying: Collection[Guard]
    """The guards that apply in the exported case. The others apply only in arms that it does not take."""
    assumptions: list[Step]
    empty: Mapping[str, RegimeError]
    """The inputs that have no value. Most have a stand-in while the graph is built."""

    @property
    def answers(self) -> list[Answer]:
        return _answers(self.outputs, self.schedules)

    @cached_property
    def results(self) -> list[Step]:
        return [step for answer in self.answers for _, step in answer.steps()]

    @cached_property
    def roots(self) -> Roots:
        return Roots(self.session.b)

    def is_fixed(self, step: Step) -> bool:
        if step.op is ops.ROOT:
            return self.roots.needs(step) is None
        return step.op is ops.MEASURED and not _is_start(step)

    @cached_property
    def loops(self) -> list[Solved]:
        """Each value that is declared `circular` and lies on a loop."""
        return [
            Solved(node.value, formula, node.loop.method)
            for node in self.nodes
            if node.loop and node.ref in node.loop.unknowns and node.frame.case is self.session.case
            if isinstance(node.value, Step) and isinstance(formula := node.reads[-1].value, Step)
        ]

    @cached_property
    def converged(self) -> list[Step]:
        """The assumptions that say only that Newton's method has settled. No choice of formulas rests on them."""
        chosen = set(fixed_steps(self.nodes))
        return [step for step in self.assumptions if step not in chosen and any(map(_is_start, ordered([step])))]

    def needs(self, step: Step) -> Sequence[Step]:
        """The steps that a step's cell reads."""
        if self.is_fixed(step):
            return _watched(step)
        return self.roots.needs(step) or () if step.op is ops.ROOT else step.args

    def needed_by(self, steps: Iterable[Step]) -> list[Step]:
        """These steps and all that they need, each after what it needs. A root is older than its closed form."""
        found: dict[Step, None] = {}
        pending = ordered(steps, self.needs)[::-1]
        while pending:
            if waiting := [need for need in self.needs(pending[-1]) if need not in found]:
                pending += reversed(waiting)
            else:
                found[pending.pop()] = None
        return list(found)

    @cached_property
    def conditions(self) -> list[Step]:
        return [step_of(node) for _, node in self.guards]

    @cached_property
    def nodes(self) -> list[Node]:
        """What the results and the guards read, in any arm."""
        return reached([*(answer.reader for answer in self.answers), *(node for _, node in self.guards)], asides=True)

    @cached_property
    def read(self) -> set[str]:
        """The names of the values that the results and the guards read."""
        return {node.ref.name for node in self.nodes if node.ref}

    @cached_property
    def steps(self) -> list[Step]:
        return ordered([*self.results, *self.conditions, *self.assumptions])

    def values(self, steps: list[Step]) -> Values:
        """The values that differ from the ordered steps' own, once the stand-ins are taken away."""
        values: dict[Step, Any] = {
            step: self.empty[step.variable.ref.name] for step in steps if is_input(step) and _name(step) in self.empty
        }
        return recompute(downstream(steps, values), values) if values else values


def _is_start(step: Step) -> bool:
    """Whether it is the exported solution of a loop, from which Newton's method sets out."""
    return step.op is ops.MEASURED and not step.args


def is_input(step: Step) -> bool:
    return step.op is ops.NAMED and step.variable.is_input


def _name(step: Step) -> str | None:
    ref: Ref = step.variable.ref
    return None if ref.path else ref.name


def _is_live(node: Node) -> bool:
    return node.is_input or node.kind == "sd"


def model_of(setup: Setup) -> Model:
    """Raises whatever `run` would, but for inputs that have no value and can be left for the user to fill in."""
    plain = setup.session()
    laid_out = schedules(plain)
    answers = _answers([plain.ask(name) for name in setup.program.outputs], laid_out) or [plain.ask(None)]
    readers = [answer.reader for answer in answers]
    guards = plain.guards(readers)
    failures = [answer.failure for answer in answers]
    about = About.of(plain, plain.remarks(readers, guards, (f for f in failures if not isinstance(f, MissingInput))))
    about = evolve(about, findings=about.findings + tuple(found for each in laid_out for found in each.findings))
    empty = _empty_inputs(plain)
    standing = dict(empty)
    while True:
        model = _expanded(setup, about, {guard for guard, _ in guards}, empty, standing)
        if not (deciding := _deciding(model, standing)):
            break
        standing = {name: error for name, error in standing.items() if name not in deciding}
    for answer, failure in zip(model.answers, failures, strict=True):
        if failure and isinstance(answer.failure, MissingInput):
            raise _cannot_leave_empty(setup, answer, empty.keys() - standing.keys())
    return evolve(model, about=_with_empty_inputs(model)) if any(failures) else model


def _answers(outputs: Iterable[Answer], laid_out: Iterable[Schedule]) -> list[Answer]:
    return [*outputs, *(answer for schedule in laid_out for answer in schedule.answers)]


def _empty_inputs(session: Session) -> dict[str, RegimeError]:
    found: dict[str, RegimeError] = {}
    for definition in session.program.definitions.values():
        if definition.is_input and definition.kind != "table":
            answer = session.ask(Ref(definition.name))
            if answer.node and not answer.node.expr and isinstance(failure := answer.failure, MissingInput):
                found[definition.name] = failure
    return found


def _stand_in(definition: Definition, index: int) -> Change:
    """An input with no value has no kind, so nothing could be differentiated in it. No stand-in is ever written."""
    number = f"0.0{371 + 2 * index}"
    by_unit = {"date": datetime.date(2001, 2, 3), "text": '"?"', "bool": "true", "integer": 3}
    unit = "date" if definition.kind == "date" else definition.unit
    choices = choices_of(definition)
    return Change(definition.name, written(choices[0]) if choices else str(by_unit.get(unit or "", number)))


def _expanded(
    setup: Setup, about: About, applying: set[Guard], empty: Mapping[str, RegimeError], standing: Iterable[str]
) -> Model:
    definitions = setup.program.definitions
    stand_ins = [_stand_in(definitions[name], index) for index, name in enumerate(standing)]
    session = setup.setting(stand_ins).session(live=_is_live)
    session.ex.unrolls_loops = True
    outputs = [session.ask(name) for name in setup.program.outputs]
    laid_out = schedules(session)
    guards = session.guards(answer.reader for answer in _answers(outputs, laid_out))
    assumptions = session.assumptions
    inputs = [
        session.ask(Ref(name))
        for name, found in definitions.items()
        if found.is_input and found.kind != "table" and PARENT not in name
        if found.kind != "date" or name not in empty
    ]
    return Model(about, session, outputs, laid_out, inputs, guards, applying, assumptions, empty)


def _deciding(model: Model, standing: Collection[str]) -> set[str]:
    """The stand-ins that would leave a trace: in a fixed value, in the graph's shape, or by being no series."""
    if not standing:
        return set()
    fixed = [step for step in model.steps if step.op in (ops.ROOT, ops.MEASURED)]
    names = {_name(step) for step in ordered([*fixed, *model.assumptions]) if is_input(step)}
    gaps = {step.value for step in model.steps if is_gap(step) or isinstance(step.value, WrongKind)}
    spoiled = [node for node in model.nodes if _origin_of(node, gaps)]
    names |= {node.ref.name for node in reached(spoiled) if node.ref}
    return {name for name in standing if name in names}


def _origin_of(node: Node, errors: Collection[object]) -> bool:
    def holds(found: Node) -> bool:
        return isinstance(found.value, Step) and found.value.failed and found.value.value in errors

    return holds(node) and not any(map(holds, node.reads))


def _cannot_leave_empty(setup: Setup, answer: Answer, deciding: Collection[str]) -> RegimeError:
    names = [node.ref.name for node in reached([answer.reader]) if node.ref and node.ref.name in deciding]
    if not names:
        assert answer.failure
        return answer.failure
    return CannotLeaveEmpty(
        f"`{names[0]}` has no value, and the workbook cannot leave its cell to be filled in.",
        setup.program.definitions[names[0]].declaration.name.span,
        f"Give it one in the regime, or pass `--set {names[0]}=…`.",
        [f"It is a series, picks the elements or feeds a `solve` behind `{answer.name}`. That is settled on export."],
    )


def _with_empty_inputs(model: Model) -> About:
    names = [f"`{name}`" for name in model.empty if name in model.read]
    warning = EmptyInputs(
        f"{listed(names)} {'has' if len(names) == 1 else 'have'} no value, so some results show #N/A.",
        hint="Fill in the marked cells on the Inputs sheet, or export again with `--set NAME=VALUE`.",
    )
    # The workbook tests each guard as soon as its inputs are filled in.
    others = (found for found in model.about.warnings if found.code != "untested-guard")
    return evolve(model.about, warnings=(*others, warning))


@frozen(eq=False)
class Fixed:
    """It holds only while each watched step keeps its value."""

    step: Step | None
    """A root or a measured slope. None stands for the choice of formulas itself, on which every result rests."""
    watched: list[Step]


def _watched(step: Step) -> list[Step]:
    """A root rests on the nearest named values outside its equation. A measured slope may turn on any input."""
    return nearest(step, is_input if step.op is ops.MEASURED else is_named)


def is_named(step: Step) -> bool:
    return step.op is ops.NAMED and not step.open


def nearest(step: Step, wanted: Callable[[Step], bool]) -> list[Step]:
    """The first live steps of the wanted sort on each path down from this one."""
    below = ordered(step.args, lambda found: () if wanted(found) else found.args)
    return [found for found in below if wanted(found) and found.live]


def keeping_out(steps: Iterable[Step], unwanted: Callable[[Step], bool]) -> list[Step]:
    """The conditions that now choose against an arm with an unwanted step in it. The steps are in order."""
    tainted: set[Step] = set()
    conditions: dict[Step, None] = {}
    for step in steps:
        used = step.args
        if step.op is ops.SELECT and not step.args[0].open:
            condition, *arms = step.args
            used = used if condition.failed else (condition, arms.pop(0 if condition.value else 1))
            if not tainted.isdisjoint(arms):
                conditions[condition] = None
        if unwanted(step) or not tainted.isdisjoint(used):
            tainted.add(step)
    return list(conditions)


def guard_conditions(model: Model) -> list[tuple[Guard, Step]]:
    """Each guard's test. One that is false but does not yet apply is waived until an arm that needs it is taken."""
    b, bits = model.session.b, model.session.program.guards.bits
    tests = {guard: step_of(node) for guard, node in model.guards}
    idle = [guard for guard in tests if guard not in model.applying]
    values = model.values(model.steps) if idle else {}
    waived = [guard for guard in idle if not _is_met_or_untested(values.get(tests[guard], tests[guard].value))]
    if waived:
        triggers = reduce(int.__or__, (guard.triggers for guard in idle))
        names = {name for name, bit in bits.items() if triggers >> bit & 1}
        steps = ordered([*model.results, *(test for guard, test in tests.items() if guard in model.applying)])
        choices = keeping_out(steps, lambda step: step.op is ops.NAMED and step.variable.ref.name in names)
        same = reduce(b.both, (c if c.value else b.make(ops.NOT, c) for c in choices if not c.failed), b.true)
        tests |= {guard: b.either(same, tests[guard]) for guard in waived}
    return list(tests.items())


def _is_met_or_untested(value: object) -> bool:
    return value is True or (isinstance(value, RegimeError) and error_code(value) == "#N/A")


def total_conditions(model: Model) -> Iterator[tuple[str, Step]]:
    """For each total of a schedule, what to say if it is not the sum of its rows, and the test of that."""
    b = model.session.b

    def adds_up(total: Step, parts: Iterable[tuple[Step | None, bool]]) -> Step:
        terms = (
            b.negate(step) if is_deducted else step for step, is_deducted in parts if step and not is_missing(step)
        )
        return b.compare("==", total, b.add(*terms))

    for schedule in model.schedules:
        for row in (row for row in schedule.rows if row.is_total):
            parts = [schedule.rows[place] for place in row.parts]
            tests = (
                adds_up(b.negate(step) if row.is_deducted else step, ((x.steps[n], x.is_deducted) for x in parts))
                for n, step in enumerate(row.steps)
                if step and not is_missing(step)
            )
            yield (
                f"In {schedule.title}, the total {row.name} is not the sum of its rows.",
                reduce(b.both, tests, b.true),
            )


def fixed_values(model: Model) -> list[Fixed]:
    empty = (node.value for node in model.nodes if node.ref and str(node.ref) in model.empty)
    unfillable = [step for step in empty if isinstance(step, Step) and step.failed]
    # That a loop still has its root is something that the root's own cell says.
    assumed = (step for step in model.assumptions if not (step.op is ops.AFTER and step.args[1].op is ops.CONSTANT))
    shape = [*(step for step in assumed if step not in model.converged), *keeping_out(model.steps, is_gap), *unfillable]
    shape = [step for step in dict.fromkeys(shape) if step.live]
    loops = (solved.formula for solved in model.loops)
    steps = filter(model.is_fixed, ordered([*model.results, *model.conditions, *shape, *loops], model.needs))
    return [Fixed(step, _watched(step)) for step in steps] + [Fixed(None, shape)] * bool(shape)


def resting_on(model: Model, steps: Iterable[Step], fixed: Sequence[Fixed]) -> dict[Step, int]:
    """For each of the ordered steps that rests on a root or a slope, a bit for each one's place in `fixed`."""
    masks = {found.step: 1 << index for index, found in enumerate(fixed) if found.step}
    for step in steps if masks else ():
        if mask := reduce(int.__or__, (masks.get(arg, 0) for arg in model.needs(step)), masks.get(step, 0)):
            masks[step] = mask
    return masks
