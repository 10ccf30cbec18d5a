"""Why a slope is zero: the last thing on the way to the result that stops a move."""

from __future__ import annotations

from regime_engine.analysis.sensitivity.effects import Gradient, Move
from regime_engine.calculus.gradient import partial
from regime_engine.compiler.mentions import body_of, read_through_formulas
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import reached
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered

_PICKED = {ops.MIN: "is not the least", ops.MAX: "is not the greatest", ops.KTH: "is not the value picked by rank"}


def reasons(found: Gradient) -> dict[Move, str]:
    pairs = zip(found.moves, found.slopes, strict=True)
    flat = [move for move, slope in pairs if slope.step and slope.step.value == 0]
    if not flat:
        return {}
    stops, name = _stops(found), found.answer.name
    definition = found.session.program.definitions[found.answer.ref.name]
    written = {read.name for read in read_through_formulas(definition.scope, body_of(definition.declaration))[0]}
    read = {node.ref for node in reached([found.answer.reader]) if node.ref}
    names = {ref.name for ref in read}

    def reason(move: Move) -> str:
        ref, met = move.target.ref, [stops[step] for step in move.steps if step in stops]
        if move.elements and not any(step.value for step in move.steps) and met:
            return "every element is 0"
        if met:
            return "its effects cancel" if None in met else str(met[0])
        if move.target.date and ref in read:
            return "that arm is not taken"
        if read.intersection(move.elements or [ref]):
            return "it only decides a condition, or a `with` replaces it"
        if ref.path and ref.name in names:
            return "this element is not read"
        return "it is on an arm that is not taken" if ref.name in written else f"{name} does not read it"

    return {move: reason(move) for move in flat}


def _stops(found: Gradient) -> dict[Step, str | None]:
    """For each step, what stops a move in it from reaching the result, or None if nothing does."""
    model = found.model
    stops: dict[Step, str | None] = {model.step: None}
    owners = {model.step: found.answer.name}
    for step in reversed(ordered([model.step], lambda step: () if model.case.holds(step) else step.args)):
        owner = str(step.variable.ref) if step.op is ops.NAMED else owners[step]
        for index, arg in enumerate(() if model.case.holds(step) else step.args):
            stop = stops[step] or _stop(model.b, step, index, owner)
            if arg not in stops or stop is None:
                stops[arg], owners[arg] = stop, owner
    return stops


def _stop(b: Builder, step: Step, index: int, owner: str) -> str | None:
    op, arg = step.op, step.args[index]
    if arg.kind is not Kind.NUMBER:
        return f"it only decides a condition in {owner}"
    if op is ops.ROOT:
        return f"it only sets the bracket of a `solve` in {owner}" if index else None
    if step.open or step.failed or op in (ops.NAMED, ops.ADD, ops.NEGATE, ops.REQUIRE):
        return None
    if op is ops.SELECT:
        return None if (index == 1) == step.args[0].value else f"it is on an arm of {owner} that is not taken"
    if partial(b, step, index).value != 0:
        return None
    if op in _PICKED:
        return f"it {_PICKED[op]} in {owner}"
    if op in (ops.ROUND, ops.FLOOR, ops.CEIL):
        return f"a small move is rounded away in {owner}"
    if op in (ops.MULTIPLY, ops.DIVIDE) and (other := step.args[1 - index]).value == 0:
        factor = f"{other.variable.ref}, which is 0" if other.op is ops.NAMED else f"0 in {owner}"
        return f"it {'divides' if op is ops.DIVIDE else 'is multiplied by'} {factor}"
    return f"{owner} is flat in it here"
