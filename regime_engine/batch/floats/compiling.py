"""From steps to a kernel. Whatever rests on no input is already exact, and becomes a constant."""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from regime_engine.batch.floats import rules
from regime_engine.batch.floats.dates import EPOCH
from regime_engine.batch.floats.kernel import Constant, Input, Instruction, Kernel
from regime_engine.batch.floats.rough import EPSILON
from regime_engine.graph import operators as ops
from regime_engine.graph.evaluate import body, downstream
from regime_engine.graph.steps import ABSENT, Step, ordered

FINEST_GRAIN = 10**15
_SMALLEST, _LARGEST = Fraction(1, 10**300), 10**300
_LONGEST_PRODUCT = 1_000
_KEEP_GRAIN = {op.name for op in (ops.ADD, ops.NEGATE, ops.ABS, ops.MIN, ops.MAX, ops.KTH, ops.SELECT)}


class _Slot(NamedTuple):
    number: int
    grain: int | None
    shortest: bool = False
    exact: Fraction | None = None
    """Set for an exact constant."""


def compiled(outputs: Sequence[Step], inputs: Mapping[Step, Input], watched: Collection[Step] = ()) -> Kernel:
    moving = {*inputs, *downstream(ordered(outputs), inputs)}
    return _Compiler(inputs, moving, watched, {}).kernel(outputs)


def as_float(number: Fraction) -> float:
    """NaN where a float could not hold the number's digits."""
    return float(number) if not number or _SMALLEST < abs(number) < _LARGEST else math.nan


def _outside(root: Step) -> list[Step]:
    """What a root's residual reads that rests neither on its variable nor on that of a root inside it."""
    steps = ordered(root.args[:1], lambda step: step.args if step.open & ~root.open else ())
    return [step for step in steps if not step.open & ~root.open]


def _grain(name: str, args: Sequence[_Slot]) -> int | None:
    """Most operations on decimals give decimals, and then a near-tie is a tie."""
    if rules.RULES[name].error is None:
        return 1
    first, last = args[0].grain or 0, args[-1]
    grain = 0
    if name in _KEEP_GRAIN:
        grain = math.lcm(*(arg.grain or 0 for arg in args))
    elif name in (ops.AFTER.name, rules.POSITIVE):
        grain = first
    elif name == ops.MULTIPLY.name:
        grain = first * (last.grain or 0)
    elif name == ops.DIVIDE.name and last.exact:
        grain = (last.exact * first).numerator
    elif name == rules.REPEATED_PRODUCT and last.exact:
        grain = first**last.exact.numerator
    return abs(grain) if 0 < abs(grain) <= FINEST_GRAIN else None


class _Compiler:
    def __init__(
        self, inputs: Mapping[Step, Input], moving: set[Step], watched: Collection[Step], texts: dict[str, int]
    ) -> None:
        self.inputs, self.moving, self.watched, self.texts = inputs, moving, watched, texts
        self.slots = {step: _Slot(at, given.grain, given.shortest) for at, (step, given) in enumerate(inputs.items())}
        self.constants: list[Constant] = []
        self.code: list[Instruction] = []

    def kernel(self, outputs: Sequence[Step]) -> Kernel:
        for step in ordered(outputs, self._reads):
            if self._moves(step) and step not in self.slots:
                self.slots[step] = self._lowered(step)
        slots = [self._slot(step) for step in outputs]
        results, grains = tuple(slot.number for slot in slots), tuple(slot.grain for slot in slots)
        needed, code = set(results), []
        for instruction in reversed(self.code):
            code.append(instruction._replace(frees=tuple(set(instruction.args) - needed)))
            needed.update(instruction.args)
        inputs, constants = tuple(self.inputs.values()), tuple(self.constants)
        return Kernel(inputs, constants, tuple(reversed(code)), results, grains, tuple(self.texts))

    def _moves(self, step: Step) -> bool:
        return bool(step.open) or step in self.moving

    def _reads(self, step: Step) -> Sequence[Step]:
        if step in self.inputs or not self._moves(step):
            return ()
        if step.op is ops.ROOT:
            return [*step.args[1:], *_outside(step)]
        return step.args[1:2] if step.op is ops.REQUIRE else step.args

    def _slot(self, step: Step) -> _Slot:
        if step not in self.slots:
            self.slots[step] = self._constant(step.value)
        return self.slots[step]

    def _next(self) -> int:
        return len(self.inputs) + len(self.constants) + len(self.code)

    def _constant(self, value: Any) -> _Slot:
        if isinstance(value, Fraction):
            number, exact = as_float(value), value if type(value) is Fraction else None
            grain = exact.denominator if exact is not None and exact.denominator <= FINEST_GRAIN else None
            error = 0.0 if number == exact else EPSILON * abs(number)
            slot = _Slot(self._next(), grain, number == number and Fraction(repr(number)) == exact, exact)
        else:
            number, error, slot = self._code_of(value), 0.0, _Slot(self._next(), 1, True)
        self.constants.append(Constant(slot.number, number, error, slot.grain))
        return slot

    def _code_of(self, value: object) -> float:
        if isinstance(value, str):
            return self.texts.setdefault(value, len(self.texts))
        if isinstance(value, datetime.date):
            return (value - EPOCH).days
        return value if isinstance(value, bool) else math.inf if value is ABSENT else math.nan

    def _emit(self, rule: str | Kernel, *args: _Slot, watched: bool = False) -> _Slot:
        slot = _Slot(self._next(), _grain(rule, args) if isinstance(rule, str) else None)
        self.code.append(Instruction(rule, tuple(arg.number for arg in args), slot.number, slot.grain, watched))
        return slot

    def _lowered(self, step: Step) -> _Slot:
        op, watched = step.op, step in self.watched
        if op is ops.ROOT:
            return self._root(step)
        if op is ops.ADD:
            return self._sum(step.args)
        if op is ops.MEASURED:  # A limit holds only in the case that it was taken in.
            return self._constant(None)
        args = [self._slot(arg) for arg in self._reads(step)]
        if op in (ops.NAMED, ops.REQUIRE):
            return args[0]
        if op is ops.ROUND:
            x, size = args
            size = size if size.exact and size.exact > 0 else self._emit(rules.POSITIVE, size)
            steps = self._emit(rules.rounding(step.note[0]), self._emit(ops.DIVIDE.name, x, size), watched=watched)
            return self._emit(ops.MULTIPLY.name, steps, size)
        if op is ops.POWER and args[1].grain == 1 and 1 <= (args[1].exact or 0) <= _LONGEST_PRODUCT:
            return self._emit(rules.REPEATED_PRODUCT, *args)
        if op in ops.COMPARISONS and all(arg.shortest for arg in args):
            return self._emit(rules.directly(op), *args, watched=watched)
        return self._emit(op.name, *(args[::-1] if op is ops.AFTER else args), watched=watched)

    def _sum(self, steps: Sequence[Step]) -> _Slot:
        """The fixed terms are added exactly, and the rest in pairs, which loses least."""
        fixed = [step for step in steps if not self._moves(step) and type(step.value) is Fraction]
        folded = set(fixed)
        terms = [self._slot(step) for step in steps if step not in folded]
        terms += [self._constant(sum(step.value for step in fixed))] if fixed else []
        while len(terms) > 1:
            pairs = [terms[at : at + 2] for at in range(0, len(terms), 2)]
            terms = [self._emit(ops.ADD.name, *pair) if pair[1:] else pair[0] for pair in pairs]
        return terms[0]

    def _root(self, root: Step) -> _Slot:
        residual, low, high = root.args
        inside = body(residual, root.note)
        if not inside:
            return self._constant(None)
        read = {step: self._slot(step) for step in _outside(root) if self._moves(step)}
        inputs = {inside[0]: Input()} | {step: Input(slot.grain, slot.shortest) for step, slot in read.items()}
        kernel = _Compiler(inputs, self.moving, (), self.texts).kernel([residual])
        return self._emit(kernel, self._slot(low), self._slot(high), *read.values())
