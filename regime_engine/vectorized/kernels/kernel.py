"""A kernel is a list of instructions over numbered slots. It is plain data, so it can be sent to a worker."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.vectorized.kernels.bounded_float import Care, Floats, Rough, only_where
from regime_engine.vectorized.kernels.roots import EVALUATIONS, only_root
from regime_engine.vectorized.kernels.rules import RULES

_TINY = np.finfo(float).tiny


class Input(NamedTuple):
    """What is known of an input's exact values."""

    grain: int | None = None
    shortest: bool = False
    """Whether each is the shortest decimal of its float."""
    size: float | None = None
    """None is further than this from zero."""


class Constant(NamedTuple):
    slot: int
    value: float
    error: float
    grain: int | None


class Instruction(NamedTuple):
    rule: str | Kernel
    """A rule's name, or a root's residual. Its arguments are then the bracket and what the residual reads."""
    args: tuple[int, ...]
    slot: int
    grain: int | None
    watched: bool
    """Whether a tie spoils the result, because a derivative rests on it."""
    frees: tuple[int, ...] = ()
    """The slots that no later instruction reads."""


@frozen(eq=False)
class Kernel:
    inputs: tuple[Input, ...]
    """They fill the first slots."""
    constants: tuple[Constant, ...]
    code: tuple[Instruction, ...]
    outputs: tuple[int, ...]
    grains: tuple[int | None, ...]
    """Those of the outputs."""
    texts: tuple[str, ...]

    def bodies(self) -> list[Kernel]:
        return [instruction.rule for instruction in self.code if isinstance(instruction.rule, Kernel)]

    def cost(self) -> int:
        """About how many operations one row takes."""
        return len(self.code) + sum(EVALUATIONS * body.cost() for body in self.bodies())

    def width(self) -> int:
        """About how many floats one row holds at a time."""
        constants = {constant.slot for constant in self.constants}
        held = most = len(self.inputs)
        for instruction in self.code:
            most = max(most, held + len(instruction.args))
            held += 1 - sum(slot >= len(self.inputs) and slot not in constants for slot in instruction.frees)
        return most + max((EVALUATIONS + body.width() for body in self.bodies()), default=1)


def run(kernel: Kernel, inputs: Sequence[Rough], care: Care) -> list[Rough]:
    slots = dict(enumerate(inputs))
    for slot, value, error, grain in kernel.constants:
        slots[slot] = Rough(np.float64(value), care, np.float64(0 if care is Care.NONE else error), grain)
    alarms: list[str] = []
    # The processor's flags say for free when a result has left the range of floats.
    with np.errstate(all="call", invalid="ignore", call=lambda alarm, _: alarms.append(alarm)):
        for instruction in kernel.code:
            args = [slots[slot] for slot in instruction.args]
            if isinstance(instruction.rule, Kernel):
                result = only_root(partial(_residual, instruction.rule), args, care)
            else:
                result = _applied(instruction.rule, args, care, instruction.watched, alarms)
            result.grain = instruction.grain
            slots[instruction.slot] = result
            for slot in instruction.frees:
                del slots[slot]
    return [slots[slot] for slot in kernel.outputs]


def _residual(body: Kernel, inputs: Sequence[Rough], care: Care) -> Rough:
    return run(body, inputs, care)[0]


def _applied(name: str, args: list[Rough], care: Care, watched: bool, alarms: list[str]) -> Rough:
    rule = RULES[name]
    alarms.clear()
    value = rule.value(*args)
    result = Rough(_in_range(value, care is not Care.NONE and "underflow" in alarms) if alarms else value, care)
    if care is Care.NONE:
        return result
    if rule.size and care is Care.SHARED:
        result.known_size = rule.size(*args)
    if rule.error:
        result.error = rule.error(result, *args)
    if watched and rule.tied:
        result.value = only_where(~rule.tied(result, *args), result.value)
    return result


def _in_range(value: Floats, underflowed: bool) -> Floats:
    """An infinity must not live on, or `1 / (1 / 0)` would pass for 0."""
    return only_where(np.isfinite(value) & (np.abs(value) >= (_TINY if underflowed else 0)), value)
