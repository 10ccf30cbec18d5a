"""Compiles steps to a kernel. Whatever rests on no input is already exact, and becomes a constant."""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine.operators import definitions as ops
from regime_engine.operators.definitions import ABSENT
from regime_engine.steps.evaluate import body, downstream
from regime_engine.steps.step import Step, ordered
from regime_engine.vectorized.kernels import rules
from regime_engine.vectorized.kernels.bounded_float import EPSILON
from regime_engine.vectorized.kernels.kernel import Constant, Input, Instruction, Kernel
from regime_engine.vectorized.kernels.rules import EPOCH

LARGEST_DENOMINATOR = 10**15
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
    denominator: int | None
    shortest: bool = False
    """Whether each exact value is the shortest decimal of its float."""
    exact: Fraction | None = None
    """Set for an exact constant."""
    choices: Sequence[Slot] = ()
    """The slots that it is one of."""
    condition: Slot | None = None
    depth: int = 0


def _denominator(name: str, args: Sequence[Slot]) -> int | None:
    """Most operations on decimals give decimals with a known denominator, which tells a tie from a near miss."""
    if (rule := rules.rule_named(name)) and rule.error is None:
        return 1
    first, last = args[0].denominator or 0, args[-1]
    denominator = 0
    if name in _PICKS or name in _SIGNS or name == ops.ADD.name:
        denominator = math.lcm(*(arg.denominator or 0 for arg in args[_PICKS.get(name, 0) :]))
    elif name in (ops.AFTER.name, rules.POSITIVE):
        denominator = first
    elif name == ops.MULTIPLY.name:
        denominator = first * (last.denominator or 0)
    elif name == ops.DIVIDE.name and last.exact:
        denominator = (last.exact * first).numerator
    elif name == rules.WHOLE_POWER and last.exact:
        denominator = first**last.exact.numerator
    return abs(denominator) if 0 < abs(denominator) <= LARGEST_DENOMINATOR else None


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
        self.inputs = [Slot(number, given.denominator, given.shortest) for number, given in enumerate(inputs)]
        self._constants: list[Constant] = []
        self._code: list[Instruction] = []
        self._known: dict[object, Slot] = {}

    def kernel(self, outputs: Sequence[Slot]) -> Kernel:
        results, denominators = tuple(slot.number for slot in outputs), tuple(slot.denominator for slot in outputs)
        needed, code = set(results), []
        for instruction in reversed(self._code):
            code.append(instruction._replace(frees=tuple(set(instruction.args) - needed)))
            needed.update(instruction.args)
        return Kernel(
            self.given, tuple(self._constants), tuple(reversed(code)), results, denominators, tuple(self.texts)
        )

    def _next(self) -> int:
        return len(self.inputs) + len(self._constants) + len(self._code)

    def constant(self, value: Any) -> Slot:
        """Anything but a plain value or ABSENT is a failure."""
        key = (type(value), value)
        if key in self._known:
            return self._known[key]
        if isinstance(value, Fraction):
            number, exact = as_float(value), value if type(value) is Fraction else None
            denominator = exact.denominator if exact is not None and exact.denominator <= LARGEST_DENOMINATOR else None
            error = 0.0 if number == exact else EPSILON * abs(number)
            slot = Slot(self._next(), denominator, not math.isnan(number) and Fraction(repr(number)) == exact, exact)
        else:
            number, error, slot = self._code_of(value), 0.0, Slot(self._next(), 1, True)
        self._constants.append(Constant(slot.number, number, error, slot.denominator))
        return self._known.setdefault(key, slot)

    def _code_of(self, value: object) -> float:
        if isinstance(value, str):
            return self.texts.setdefault(value, len(self.texts))
        if isinstance(value, datetime.date):
            return (value - EPOCH).days
        return value if isinstance(value, bool) else math.inf if value is ABSENT else math.nan

    def emit(self, rule: str | Kernel, *args: Slot, watched: bool = False) -> Slot:
        slot = self._slot(rule, args) if isinstance(rule, str) else Slot(self._next(), None)
        self._code.append(Instruction(rule, tuple(arg.number for arg in args), slot.number, slot.denominator, watched))
        return slot

    def _slot(self, name: str, args: Sequence[Slot]) -> Slot:
        number, denominator = self._next(), _denominator(name, args)
        if name not in _PICKS:
            return Slot(number, denominator, name in _SIGNS and args[0].shortest)
        choices = args[_PICKS[name] :]
        shortest, depth = all(arg.shortest for arg in choices), 1 + max(arg.depth for arg in choices)
        if depth > _DEEPEST_PICK:
            return Slot(number, denominator, shortest)
        return Slot(number, denominator, shortest, None, choices, args[0] if name == ops.SELECT.name else None, depth)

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


_LONGEST_PRODUCT = 1_000


def compiled(outputs: Sequence[Step], inputs: Mapping[Step, Input], watched: Collection[Step] = ()) -> Kernel:
    moving = {*inputs, *downstream(ordered(outputs), inputs)}
    return _Compiler(inputs, moving, watched, {}).kernel(outputs)


def _outside(root: Step) -> list[Step]:
    """What a root's residual reads that rests neither on its variable nor on that of a root inside it."""
    steps = ordered(root.args[:1], lambda step: step.args if step.open & ~root.open else ())
    return [step for step in steps if not step.open & ~root.open]


class _Compiler:
    def __init__(
        self, inputs: Mapping[Step, Input], moving: set[Step], watched: Collection[Step], texts: dict[str, int]
    ) -> None:
        self.inputs, self.moving, self.watched = inputs, moving, watched
        self.out = Assembler(list(inputs.values()), texts)
        self.slots = dict(zip(inputs, self.out.inputs, strict=True))

    def kernel(self, outputs: Sequence[Step]) -> Kernel:
        for step in ordered(outputs, self._reads):
            if self._moves(step) and step not in self.slots:
                self.slots[step] = self._lowered(step)
        return self.out.kernel([self._slot(step) for step in outputs])

    def _moves(self, step: Step) -> bool:
        return bool(step.open) or step in self.moving

    def _reads(self, step: Step) -> Sequence[Step]:
        if step in self.inputs or not self._moves(step):
            return ()
        if step.op is ops.ROOT:
            return [*step.args[1:], *_outside(step)]
        return step.args[1:2] if step.op is ops.REQUIRE else step.args

    def _slot(self, step: Step) -> Slot:
        return self.slots.get(step) or self.out.constant(step.value)

    def _lowered(self, step: Step) -> Slot:
        op, watched = step.op, step in self.watched
        if op is ops.ROOT:
            return self._root(step)
        if op is ops.ADD:
            return self._sum(step.args)
        args = [self._slot(arg) for arg in self._reads(step)]
        if op in (ops.NAMED, ops.REQUIRE):
            return args[0]
        if op is ops.ROUND:
            x, size = args
            size = size if size.exact and size.exact > 0 else self.out.emit(rules.POSITIVE, size)
            steps = self.out.emit(step.rounding.mode, self.out.emit(ops.DIVIDE.name, x, size), watched=watched)
            return self.out.emit(ops.MULTIPLY.name, steps, size)
        if op not in ops.ALL or not rules.rule_named(op.name):
            return self.out.constant(None)  # A failure, which leaves the row to exact arithmetic.
        if op is ops.POWER and args[1].denominator == 1 and 1 <= (args[1].exact or 0) <= _LONGEST_PRODUCT:
            return self.out.emit(rules.WHOLE_POWER, *args)
        if op in ops.COMPARISONS and all(arg.shortest for arg in args):
            return self.out.emit(rules.directly(op), *args, watched=watched)
        if op in ops.COMPARISONS and origins_of(args[0]) & origins_of(args[1]):
            args += [self.out.origin(arg) for arg in args]
        return self.out.emit(op.name, *(args[::-1] if op is ops.AFTER else args), watched=watched)

    def _sum(self, steps: Sequence[Step]) -> Slot:
        """The fixed terms are added exactly, and the rest in pairs, which loses least."""
        fixed = [step for step in steps if not self._moves(step) and type(step.value) is Fraction]
        folded = set(fixed)
        terms = [self._slot(step) for step in steps if step not in folded]
        terms += [self.out.constant(sum(step.value for step in fixed))] if fixed else []
        while len(terms) > 1:
            pairs = [terms[at : at + 2] for at in range(0, len(terms), 2)]
            terms = [self.out.emit(ops.ADD.name, *pair) if pair[1:] else pair[0] for pair in pairs]
        return terms[0]

    def _root(self, root: Step) -> Slot:
        residual, low, high = root.args
        inside = body(residual, root.bit)
        if not inside:
            return self.out.constant(None)
        read = {step: self._slot(step) for step in _outside(root) if self._moves(step)}
        inputs = {inside[0]: Input()} | {step: Input(slot.denominator, slot.shortest) for step, slot in read.items()}
        kernel = _Compiler(inputs, self.moving, (), self.out.texts).kernel([residual])
        return self.out.emit(kernel, self._slot(low), self._slot(high), *read.values())
