"""Kernels, and their evaluation over many rows.

A kernel is a list of instructions over numbered slots. It is plain data, so it can be sent to a worker.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from regime_engine.operators import definitions as ops
from regime_engine.vectorized.kernels.bounded_float import (
    EPSILON,
    BoundedFloat,
    ErrorMode,
    Floats,
    measured,
    only_where,
)
from regime_engine.vectorized.kernels.roots import EVALUATIONS, only_root
from regime_engine.vectorized.kernels.rules import rule_named

_TINY = np.finfo(float).tiny


class Input(NamedTuple):
    """What is known of an input's exact values."""

    denominator: int | None = None
    shortest: bool = False
    """Whether each is the shortest decimal of its float."""
    size: float | None = None
    """None is further than this from zero."""


class Constant(NamedTuple):
    slot: int
    value: float
    error: float
    denominator: int | None


class Instruction(NamedTuple):
    rule: str | Kernel
    """A rule's name, or a root's residual. Its arguments are then the bracket and what the residual reads."""
    args: tuple[int, ...]
    slot: int
    denominator: int | None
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
    denominators: tuple[int | None, ...]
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


def run(kernel: Kernel, inputs: Sequence[BoundedFloat], mode: ErrorMode) -> list[BoundedFloat]:
    slots = dict(enumerate(inputs))
    for slot, value, error, denominator in kernel.constants:
        slots[slot] = BoundedFloat(
            np.float64(value), mode, np.float64(0 if mode is ErrorMode.NONE else error), denominator
        )
    alarms: list[str] = []
    # The processor's flags say for free when a result has left the range of floats.
    with np.errstate(all="call", invalid="ignore", call=lambda alarm, _: alarms.append(alarm)):
        for instruction in kernel.code:
            args = [slots[slot] for slot in instruction.args]
            if isinstance(instruction.rule, Kernel):
                result = only_root(partial(_residual, instruction.rule), args, mode)
            else:
                result = _applied(instruction.rule, args, mode, alarms, watched=instruction.watched)
            result.denominator = instruction.denominator
            slots[instruction.slot] = result
            for slot in instruction.frees:
                del slots[slot]
    return [slots[slot] for slot in kernel.outputs]


def _residual(body: Kernel, inputs: Sequence[BoundedFloat], mode: ErrorMode) -> BoundedFloat:
    return run(body, inputs, mode)[0]


def _applied(name: str, args: list[BoundedFloat], mode: ErrorMode, alarms: list[str], *, watched: bool) -> BoundedFloat:
    rule = rule_named(name)
    assert rule
    alarms.clear()
    value = rule.value(*args)
    result = BoundedFloat(
        _in_range(value, underflowed=mode is not ErrorMode.NONE and "underflow" in alarms) if alarms else value, mode
    )
    if mode is ErrorMode.NONE:
        return result
    if rule.size and mode is ErrorMode.SHARED:
        result.known_size = rule.size(args)
    if rule.error:
        result.error = rule.error(result, *args)
    if watched and rule.tied:
        result.value = only_where(~rule.tied(result, *args), result.value)
    return result


def _in_range(value: Floats, *, underflowed: bool) -> Floats:
    """An infinity must not live on, or `1 / (1 / 0)` would pass for 0."""
    return only_where(np.isfinite(value) & (np.abs(value) >= (_TINY if underflowed else 0)), value)


_UFUNCS = {"add": np.add, "negate": np.negative, "multiply": np.multiply, "divide": np.divide}
"""Unlike `op.in_numpy`, these can write over an operand."""


@frozen(eq=False)
class Polynomial:
    """The fast path for sums, products and fixed quotients, whose error bounds follow from the inputs' sizes alone."""

    kernel: Kernel
    errors: tuple[float, ...]

    @classmethod
    def of(cls, kernel: Kernel) -> Polynomial | None:
        constants = {constant.slot for constant in kernel.constants}
        for rule, args, *_ in kernel.code:
            if rule not in _UFUNCS or (rule == ops.DIVIDE.name and args[1] not in constants):
                return None
        if any(given.size is None for given in kernel.inputs):
            return None
        with np.errstate(all="ignore"):
            largest = [measured(np.float64(given.size), ErrorMode.SHARED) for given in kernel.inputs]
            errors = tuple(output.error + output.value * 0 for output in run(kernel, largest, ErrorMode.SHARED))
        return cls(kernel, errors) if np.isfinite(errors).all() else None

    def __call__(self, columns: Sequence[Floats]) -> list[BoundedFloat]:
        kernel = self.kernel
        slots = dict(enumerate(columns)) | {constant.slot: np.float64(constant.value) for constant in kernel.constants}
        for rule, args, slot, _, _, frees in kernel.code:
            values = [slots[arg] for arg in args]
            # Writing over an array that is done with keeps the work in the cache. The inputs are not ours.
            spent = [value for dead in frees if (value := slots.pop(dead)).ndim and dead >= len(columns)]
            slots[slot] = _UFUNCS[str(rule)](*values, out=spent[0] if spent else None)
        results = zip(kernel.outputs, self.errors, kernel.denominators, strict=True)
        return [BoundedFloat(slots[slot], ErrorMode.SHARED, error, denominator) for slot, error, denominator in results]


_MOST_ROWS, _FEWEST_ROWS = 131_072, 64  # The arrays of one step should stay in the processor's cache.
_MOST_FLOATS = 2**22
_WHOLE = 2.0**50
_LOOSEST = 1e-9


class Accuracy(NamedTuple):
    """A result is kept if its error is at most `share` of its size plus `scale`."""

    share: float
    scale: float = 0.0


class Evaluated(NamedTuple):
    values: list[Floats]
    """An array for each output. It may be one of the inputs, so it is never written to."""
    trusted: Any


@frozen(eq=False)
class Evaluator:
    """Runs a kernel in blocks. With no `accuracy`, a result is trusted only if its float tells its exact value."""

    kernel: Kernel
    accuracy: Accuracy | None
    rows: int
    """How many it works on at a time."""
    first_mode: ErrorMode
    polynomial: Polynomial | None

    @classmethod
    def of(cls, kernel: Kernel, accuracy: Accuracy | None) -> Evaluator:
        rows = max(_FEWEST_ROWS, min(_MOST_ROWS, _MOST_FLOATS // kernel.width()))
        if accuracy:  # The bounds add up every step's worst case, so a long calculation is allowed more.
            accuracy = accuracy._replace(share=max(accuracy.share, min(_LOOSEST, 64 * EPSILON * kernel.cost())))
        # A root costs too much to be found twice.
        return cls(
            kernel, accuracy, rows, ErrorMode.EACH if kernel.bodies() else ErrorMode.SHARED, Polynomial.of(kernel)
        )

    def __call__(self, columns: Sequence[Floats], count: int) -> Evaluated:
        if count <= self.rows:
            return self._block(columns, count)
        found = Evaluated([np.empty(count) for _ in self.kernel.outputs], np.empty(count, bool))
        for start in range(0, count, self.rows):
            part = slice(start, start + self.rows)
            values, found.trusted[part] = self._block([x[part] for x in columns], min(self.rows, count - start))
            for whole, value in zip(found.values, values, strict=True):
                whole[part] = value
        return found

    def _block(self, columns: Sequence[Floats], count: int) -> Evaluated:
        values, trusted = self._attempt(columns, count, self.first_mode)
        if self.first_mode is ErrorMode.SHARED and not trusted.all():
            rows = np.flatnonzero(~trusted)
            again, trusted[rows] = self._attempt([column[rows] for column in columns], len(rows), ErrorMode.EACH)
            values = [value.copy() for value in values]
            for value, better in zip(values, again, strict=True):
                value[rows] = better
        return Evaluated(values, trusted)

    def _attempt(self, columns: Sequence[Floats], count: int, mode: ErrorMode) -> Evaluated:
        values, trusted = [], np.ones(count, bool)
        with np.errstate(all="ignore"):
            for output in self._run(columns, mode):
                value, is_good = self._checked(output)
                values.append(value if np.shape(value) == (count,) else np.broadcast_to(value, count))
                if not is_good.all():
                    trusted &= is_good
        return Evaluated(values, trusted)

    def _run(self, columns: Sequence[Floats], mode: ErrorMode) -> list[BoundedFloat]:
        if self.polynomial and mode is ErrorMode.SHARED:
            return self.polynomial(columns)
        pairs = zip(columns, self.kernel.inputs, strict=True)
        return run(
            self.kernel, [measured(column, mode, given.denominator, given.size) for column, given in pairs], mode
        )

    def _checked(self, output: BoundedFloat) -> tuple[Floats, Any]:
        value, error, denominator = output.value, output.error, output.denominator
        least = error / self.accuracy.share - self.accuracy.scale if self.accuracy else np.nan
        if not denominator and not np.ndim(least) and np.maximum(value.min(), 0) >= least:
            return value, np.True_  # One pass settles the usual block.
        size = np.abs(value)
        trusted = size >= least
        if denominator:  # Then the exact value can be told, and so can the float nearest to it.
            known = (error * denominator < 0.25) & (size < _WHOLE / denominator)
            value, trusted = np.where(known, np.rint(value * denominator) / denominator, value), trusted | known
        return value, trusted


class FilteredRows(NamedTuple):
    values: list[Floats]
    served: Any
    """The rows whose values hold."""
    fits: Any
    """The rows that may have this shape, served or not."""


@frozen(eq=False)
class RowFilter:
    """Evaluates in numpy the rows that can reuse a compiled graph. It takes a column for each name, and pickles."""

    names: tuple[str, ...]
    fit: Evaluator | None
    evaluator: Evaluator | None

    @property
    def rows(self) -> int:
        return self.evaluator.rows if self.evaluator else 2**16

    def cost(self) -> int:
        return sum(part.kernel.cost() for part in (self.fit, self.evaluator) if part)

    def __call__(self, columns: Sequence[Floats], count: int) -> FilteredRows:
        sure = fits = np.ones(count, bool)
        if self.fit:
            [same], known = self.fit(columns, count)
            sure, fits = known & (same == 1), ~known | (same == 1)
        if self.evaluator is None or not sure.any():
            return FilteredRows([], np.zeros(count, bool), fits)
        if not self.fit:
            return FilteredRows(*self.evaluator(columns, count), fits)
        rows = np.flatnonzero(sure)
        found, sure[rows] = self.evaluator([column[rows] for column in columns], len(rows))
        values = np.empty((len(found), count))
        for value, part in zip(values, found, strict=True):
            value[rows] = part
        return FilteredRows(list(values), sure, fits)
