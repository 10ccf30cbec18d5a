"""What a spreadsheet cannot recompute, and the values to watch so as to know when it has gone stale."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from attrs import frozen

from regime_engine.compiler.program import Guard
from regime_engine.errors import RegimeError
from regime_engine.excel.export.model import Model, is_input
from regime_engine.excel.export.terms import error_code
from regime_engine.operators import definitions as ops
from regime_engine.runtime.nodes import step_of
from regime_engine.steps.series import is_gap
from regime_engine.steps.step import Step, ordered


@frozen(eq=False)
class Fixed:
    """It holds only while each watched step keeps its value."""

    step: Step | None
    """A root or a measured slope. None stands for the choice of formulas itself, on which every result rests."""
    watched: list[Step]


def _is_fixed(step: Step) -> bool:
    return step.op is ops.ROOT or step.op is ops.MEASURED


def _watched(step: Step) -> list[Step]:
    """A root rests on the nearest named values outside its equation. A measured slope may turn on any input."""
    return nearest(step, is_input if step.op is ops.MEASURED else is_named)


def is_named(step: Step) -> bool:
    return step.op is ops.NAMED and not step.open


def nearest(step: Step, wanted: Callable[[Step], bool]) -> list[Step]:
    """The first live steps of the wanted sort on each path down from this one."""
    below = ordered(step.args, lambda found: () if wanted(found) else found.args)
    return [found for found in below if wanted(found) and found.live]


def needs(step: Step) -> Sequence[Step]:
    """The steps that a step's cell reads."""
    return _watched(step) if _is_fixed(step) else step.args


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


def fixed_values(model: Model) -> list[Fixed]:
    empty = (node.value for node in model.nodes if node.ref and str(node.ref) in model.empty)
    unfillable = [step for step in empty if isinstance(step, Step) and step.failed]
    shape = [*model.assumptions, *keeping_out(model.steps, is_gap), *unfillable]
    shape = [step for step in dict.fromkeys(shape) if step.live]
    steps = ordered([*model.results, *model.conditions, *shape], needs)
    return [Fixed(step, _watched(step)) for step in steps if _is_fixed(step)] + [Fixed(None, shape)] * bool(shape)


def resting_on(steps: Iterable[Step], fixed: Sequence[Fixed]) -> dict[Step, int]:
    """For each of the ordered steps that rests on a root or a slope, a bit for each one's place in `fixed`."""
    masks = {found.step: 1 << index for index, found in enumerate(fixed) if found.step}
    for step in steps if masks else ():
        if mask := reduce(int.__or__, (masks.get(arg, 0) for arg in needs(step)), masks.get(step, 0)):
            masks[step] = mask
    return masks
