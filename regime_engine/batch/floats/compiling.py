"""From steps to a kernel. Whatever rests on no input is already exact, and becomes a constant."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from regime_engine.batch.floats import rules
from regime_engine.batch.floats.assembling import Assembler, Slot, origins_of
from regime_engine.batch.floats.kernel import Input, Kernel
from regime_engine.graph import operators as ops
from regime_engine.graph.evaluate import body, downstream
from regime_engine.graph.steps import Step, ordered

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
        if op is ops.MEASURED:  # A limit holds only in the case that it was taken in.
            return self.out.constant(None)
        args = [self._slot(arg) for arg in self._reads(step)]
        if op in (ops.NAMED, ops.REQUIRE):
            return args[0]
        if op is ops.ROUND:
            x, size = args
            size = size if size.exact and size.exact > 0 else self.out.emit(rules.POSITIVE, size)
            steps = self.out.emit(
                rules.rounding(step.note[0]), self.out.emit(ops.DIVIDE.name, x, size), watched=watched
            )
            return self.out.emit(ops.MULTIPLY.name, steps, size)
        if op is ops.POWER and args[1].grain == 1 and 1 <= (args[1].exact or 0) <= _LONGEST_PRODUCT:
            return self.out.emit(rules.REPEATED_PRODUCT, *args)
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
        inside = body(residual, root.note)
        if not inside:
            return self.out.constant(None)
        read = {step: self._slot(step) for step in _outside(root) if self._moves(step)}
        inputs = {inside[0]: Input()} | {step: Input(slot.grain, slot.shortest) for step, slot in read.items()}
        kernel = _Compiler(inputs, self.moving, (), self.out.texts).kernel([residual])
        return self.out.emit(kernel, self._slot(low), self._slot(high), *read.values())
