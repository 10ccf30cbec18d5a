"""Builds a kernel instruction by instruction, with what can be known of each slot before anything runs."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine.batch.floats import rules
from regime_engine.batch.floats.dates import EPOCH
from regime_engine.batch.floats.kernel import Constant, Input, Instruction, Kernel
from regime_engine.batch.floats.rough import EPSILON
from regime_engine.graph import operators as ops
from regime_engine.graph.steps import ABSENT

FINEST_GRAIN = 10**15
_SMALLEST, _LARGEST = Fraction(1, 10**300), 10**300
_DEEPEST_PICK = 50
_PICKS = {ops.MIN.name: 0, ops.MAX.name: 0, ops.KTH.name: 1, ops.SELECT.name: 1}
"""The rules whose result is one of their arguments, from this one on."""
_SIGNS = {ops.NEGATE.name, ops.ABS.name}


def as_float(number: Fraction) -> float:
    """NaN where a float could not hold the number's digits."""
    return float(number) if not number or _SMALLEST < abs(number) < _LARGEST else math.nan


@frozen(eq=False)
class Slot:
    number: int
    grain: int | None
    shortest: bool = False
    """Whether each exact value is the shortest decimal of its float."""
    exact: Fraction | None = None
    """Set for an exact constant."""
    choices: Sequence[Slot] = ()
    """The slots that it is one of."""
    condition: Slot | None = None
    depth: int = 0


def _grain(name: str, args: Sequence[Slot]) -> int | None:
    """Most operations on decimals give decimals, and then a near-tie is a tie."""
    if rules.RULES[name].error is None:
        return 1
    first, last = args[0].grain or 0, args[-1]
    grain = 0
    if name in _PICKS or name in _SIGNS or name == ops.ADD.name:
        grain = math.lcm(*(arg.grain or 0 for arg in args[_PICKS.get(name, 0) :]))
    elif name in (ops.AFTER.name, rules.POSITIVE):
        grain = first
    elif name == ops.MULTIPLY.name:
        grain = first * (last.grain or 0)
    elif name == ops.DIVIDE.name and last.exact:
        grain = (last.exact * first).numerator
    elif name == rules.REPEATED_PRODUCT and last.exact:
        grain = first**last.exact.numerator
    return abs(grain) if 0 < abs(grain) <= FINEST_GRAIN else None


def origins_of(slot: Slot) -> set[Slot]:
    """The slots that are no picks themselves, of which this one is one."""
    seen, pending = {slot}, [slot]
    while pending:
        fresh = set(pending.pop().choices) - seen
        seen |= fresh
        pending += fresh
    return {found for found in seen if not found.choices}


class Assembler:
    def __init__(self, inputs: Sequence[Input], texts: dict[str, int]) -> None:
        self.given, self.texts = tuple(inputs), texts
        self.inputs = [Slot(number, given.grain, given.shortest) for number, given in enumerate(inputs)]
        self._constants: list[Constant] = []
        self._code: list[Instruction] = []
        self._known: dict[object, Slot] = {}

    def kernel(self, outputs: Sequence[Slot]) -> Kernel:
        results, grains = tuple(slot.number for slot in outputs), tuple(slot.grain for slot in outputs)
        needed, code = set(results), []
        for instruction in reversed(self._code):
            code.append(instruction._replace(frees=tuple(set(instruction.args) - needed)))
            needed.update(instruction.args)
        return Kernel(self.given, tuple(self._constants), tuple(reversed(code)), results, grains, tuple(self.texts))

    def _next(self) -> int:
        return len(self.inputs) + len(self._constants) + len(self._code)

    def constant(self, value: Any) -> Slot:
        """Anything but a plain value or ABSENT is a failure."""
        key = (type(value), value)
        if key in self._known:
            return self._known[key]
        if isinstance(value, Fraction):
            number, exact = as_float(value), value if type(value) is Fraction else None
            grain = exact.denominator if exact is not None and exact.denominator <= FINEST_GRAIN else None
            error = 0.0 if number == exact else EPSILON * abs(number)
            slot = Slot(self._next(), grain, not math.isnan(number) and Fraction(repr(number)) == exact, exact)
        else:
            number, error, slot = self._code_of(value), 0.0, Slot(self._next(), 1, True)
        self._constants.append(Constant(slot.number, number, error, slot.grain))
        return self._known.setdefault(key, slot)

    def _code_of(self, value: object) -> float:
        if isinstance(value, str):
            return self.texts.setdefault(value, len(self.texts))
        if isinstance(value, datetime.date):
            return (value - EPOCH).days
        return value if isinstance(value, bool) else math.inf if value is ABSENT else math.nan

    def emit(self, rule: str | Kernel, *args: Slot, watched: bool = False) -> Slot:
        slot = self._slot(rule, args) if isinstance(rule, str) else Slot(self._next(), None)
        self._code.append(Instruction(rule, tuple(arg.number for arg in args), slot.number, slot.grain, watched))
        return slot

    def _slot(self, name: str, args: Sequence[Slot]) -> Slot:
        number, grain = self._next(), _grain(name, args)
        if name not in _PICKS:
            return Slot(number, grain, name in _SIGNS and args[0].shortest)
        choices = args[_PICKS[name] :]
        shortest, depth = all(arg.shortest for arg in choices), 1 + max(arg.depth for arg in choices)
        if depth > _DEEPEST_PICK:
            return Slot(number, grain, shortest)
        return Slot(number, grain, shortest, None, choices, args[0] if name == ops.SELECT.name else None, depth)

    def origin(self, slot: Slot) -> Slot:
        """Row by row, the number of the slot that this one's value was picked from."""
        if not slot.choices:
            return self.constant(Fraction(slot.number))
        if slot not in self._known:
            origins = [self.origin(choice) for choice in slot.choices]
            rule, args = (
                (ops.SELECT.name, [slot.condition]) if slot.condition else (rules.ORIGIN, [slot, *slot.choices])
            )
            self._known[slot] = self.emit(rule, *args, *origins)
        return self._known[slot]
