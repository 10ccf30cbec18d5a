"""Truth steps that say, row by row, what a session says only for its own case.

A live graph holds every arm, so it brings in the guards of every arm. A row answers only to those of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from regime_engine.compiler.program import Guard, Program
from regime_engine.errors.evaluation import RequireFailed, Unexplored
from regime_engine.operators import definitions as ops
from regime_engine.runtime.guards import untested
from regime_engine.runtime.nodes import Node, Setting, step_of
from regime_engine.runtime.session import Answer, Session
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered


def verdicts(session: Session, answers: list[Answer], applied: set[Guard]) -> dict[Guard, Step]:
    """Whether each `check` lets a row be. A row that a `require` stops, or that is in doubt, fails here."""
    b, guards = session.b, session.guards(answer.reader for answer in answers)
    if not guards:
        return {}
    roots = [step for answer in answers for _, step in answer.steps()]
    used = in_use(b, roots)
    doubt = b.fail(Unexplored("Only a run of its own can tell whether this guard stops the row."))
    arms = same_arms(b, in_use(b, [*roots, *(step_of(node) for _, node in guards)]))
    found: dict[Guard, Step] = {}
    for guard, node in guards:
        needed = triggered(b, session.program, guard, used) or b.false
        applies = b.either(needed, b.select(arms, b.constant(guard in applied), doubt))
        broken = doubt if guard.declaration.kind == "require" else b.false
        found[guard] = b.either(passes(b, guard, node), b.select(applies, broken, b.true))
    return found


def rejection(session: Session, answer: Answer, result: Step) -> Step:
    """Whether a draw fails a `require`."""
    b = session.b
    requires = [(guard, node) for guard, node in session.guards([answer.reader]) if guard.declaration.kind == "require"]
    used = in_use(b, [step for _, step in answer.steps()]) if requires else {}
    tests = []
    for guard, node in requires:
        applies = triggered(b, session.program, guard, used) or b.true
        tests.append(b.both(applies, b.make(ops.NOT, passes(b, guard, node))))
    in_other_cases = _stopped_by(b, [result], lambda step: isinstance(step.value, RequireFailed))
    return reduce(b.either, [*tests, in_other_cases])


def unchanged(b: Builder, steps: Iterable[Step]) -> Step:
    """Whether the steps have the values that they had when they were built. The earliest is tested first."""
    tests = (b.compare("==", step, b.constant(step.value)) for step in steps if step.live and not step.failed)
    return reduce(b.both, tests, b.true)


def in_use(b: Builder, roots: Sequence[Step]) -> dict[Step, Step]:
    """For each step, whether the roots reach it through the arms that are taken."""
    used = dict.fromkeys(roots, b.true)
    for step in reversed(ordered(roots)):
        reached = [used[step]] * len(step.args)
        if step.op is ops.SELECT and not step.args[0].open:
            reached[1:] = b.both(used[step], step.args[0]), b.both(used[step], b.make(ops.NOT, step.args[0]))
        for arg, when in zip(step.args, reached, strict=True):
            before = used.get(arg, b.false)
            used[arg] = b.true if b.true in (when, before) else when if when is before else b.either(before, when)
    return used


def triggered(b: Builder, program: Program, guard: Guard, used: dict[Step, Step]) -> Step | None:
    """Whether an input that the guard reads is in use. None if those that brought it in have left no step."""
    bits, found = program.guards.bits, []
    for step, when in used.items():
        if (
            step.op is ops.NAMED
            and step.variable.ref.name in bits
            and guard.triggers >> bits[step.variable.ref.name] & 1
        ):
            pin = step.variable.override
            if pin.by_caller if isinstance(pin, Setting) else step.variable.is_input:
                found.append(when)
    return b.true if b.true in found else reduce(b.either, found) if found else None


def same_arms(b: Builder, used: dict[Step, Step]) -> Step:
    """Whether every choice goes as it does in the session's own case."""
    taken = (step for step, when in used.items() if step.op is ops.SELECT and when.value is True)
    return unchanged(b, sorted({step.args[0] for step in taken if not step.args[0].open}, key=lambda step: step.id))


def passes(b: Builder, guard: Guard, node: Node) -> Step:
    """The guard's condition. Where that lacks a value in the session's case, it passes wherever it lacks the same."""
    condition = step_of(node)
    if not untested(guard, node):
        return condition
    return b.either(_stopped_by(b, [condition], lambda step: step.value is condition.value), condition)


def _stopped_by(b: Builder, roots: Sequence[Step], is_cause: Callable[[Step], bool]) -> Step:
    """Whether the roots need a step that fails in every row, and for this cause."""
    stops: dict[Step, Step] = {}
    for step in ordered(roots):
        if step.failed and not step.live and is_cause(step):
            stops[step] = b.true
        elif not step.open and not stops.keys().isdisjoint(step.args):
            parts = [stops.get(arg, b.false) for arg in step.args]
            if step.op is ops.SELECT:
                parts[1:] = [b.select(step.args[0], *parts[1:])]
            stops[step] = reduce(b.either, parts)
    return reduce(b.either, (stops.get(root, b.false) for root in roots), b.false)
