"""How far a spreadsheet's floats may stray from the exact values, and where the exported case turns on that.

In floats `3.1 - 3 <= 0.1` is false. The error of a value, by the numpy kernels' model, is a few units in the 16th
digit of its scale, so comparisons and roundings look only as far as the 13th digit of that scale.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import islice

import numpy as np

from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import listed
from regime_engine.errors.workbook import TooFine
from regime_engine.excel.export.layout import Layout
from regime_engine.excel.export.terms import is_short
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Inexact, Kind, equal
from regime_engine.steps.step import Step
from regime_engine.vectorized.kernels.bounded_float import EPSILON, BoundedFloat, ErrorMode, error_terms

TRUSTED_DIGITS = 13
_HUGE = 1e290
_MOST_TERMS = 32
_COUNTS = {ops.FLOOR, ops.CEIL, ops.POSITION, ops.YEAR, ops.MONTH, ops.DAY, ops.DAYS_BETWEEN}
_PASSES_ON = {ops.NAMED, ops.AFTER, ops.SELECT, ops.NEGATE, ops.ABS, ops.MIN, ops.MAX, ops.KTH}


def _size(step: Step) -> float:
    value = step.value
    if not isinstance(value, Fraction):
        return 0.0
    try:
        return min(abs(value.numerator / value.denominator), _HUGE)
    except OverflowError:
        return _HUGE


class FloatError:
    """Each step's error in the exported case, with room for its inputs to grow a hundredfold."""

    def __init__(self, steps: Iterable[Step], definitions: Mapping[str, Definition]) -> None:
        self._definitions = definitions
        self._scale: dict[Step, float] = {}
        self.whole: set[Step] = set()
        """Steps that are whole numbers whatever the inputs, and so exact in floats."""
        self.as_typed: set[Step] = set()
        """Steps that no arithmetic has touched: they are as they were typed."""
        for step in steps:
            numbers = [arg for arg in step.args if arg.kind is Kind.NUMBER]
            if self._is_whole(step, numbers):
                self.whole.add(step)
            if step.kind is Kind.NUMBER:
                inherited = self._inherited(step, numbers)
                is_exact = step in self.whole and inherited < 10**TRUSTED_DIGITS
                self._scale[step] = min(max(_size(step), 0.0 if is_exact else inherited), _HUGE)
            if step in self.whole or self._is_as_typed(step, numbers):
                self.as_typed.add(step)

    def digits(self, *steps: Step) -> int:
        """The decimal places to which these steps can be trusted."""
        scale = max(self._scale.get(step, 0.0) for step in steps) or 1.0
        return min(TRUSTED_DIGITS - math.ceil(math.log10(scale)), 300)

    def holds_at_a_tie(self, comparison: Step) -> bool:
        """What `<` or `<=` is to give where floats cannot tell its sides apart. An untouched workbook must agree."""
        left, right = (arg.value for arg in comparison.args)
        if self.is_close(comparison) or (isinstance(left, Fraction) and left == right):
            return bool(comparison.value)
        margin = self.margin(comparison)
        return margin > 0 if margin else comparison.op is ops.AT_MOST

    def is_close(self, comparison: Step) -> bool:
        """Whether its sides differ, but by less than floats can be trusted to show."""
        left, right = (arg.value for arg in comparison.args)
        if not (isinstance(left, Fraction) and isinstance(right, Fraction)) or equal(left, right):
            return False
        return bool(abs(left - right) <= Fraction(10) ** -self.digits(*comparison.args))

    def margin(self, comparison: Step) -> Fraction:
        """The tolerance that the author has added to its right side, if that is finer than floats can honour."""
        slack, total = 2 * 10.0 ** -self.digits(*comparison.args), Fraction(0)
        pending = [(-1, comparison.args[0]), (1, comparison.args[1])]
        for sign, step in islice(pending, _MOST_TERMS):
            if isinstance(step.value, Fraction) and self._scale.get(step, 0.0) <= slack:
                total += sign * step.value
            elif step.op in (ops.ADD, ops.NEGATE, ops.NAMED):
                pending += [(-sign if step.op is ops.NEGATE else sign, arg) for arg in step.args]
        return total

    def _inherited(self, step: Step, numbers: list[Step]) -> float:
        op, scales = step.op, [self._scale.get(arg, 0.0) for arg in numbers]
        if op is ops.SELECT and not step.failed:
            return self._scale.get(step.args[1 if step.args[0].value else 2], 0.0)
        if op is ops.AFTER:
            return self._scale.get(step.args[1], 0.0)
        if op in _COUNTS or op is ops.ROUND or op is ops.ROOT or op is ops.MEASURED or not numbers:
            return 0.0
        if op is ops.ADD or op in _PASSES_ON or not op.expression or len(numbers) != op.arity:
            return max(scales[1:] if op is ops.KTH else scales, default=0.0)
        # The largest term stands for their sum, which along a chain would outgrow any real error.
        with np.errstate(all="ignore"):
            terms = error_terms(op, *(self._bounded(found) for found in (step, *numbers)))
        return max((float(term) / EPSILON for term in terms[1:] if math.isfinite(term)), default=0.0)

    def _bounded(self, step: Step) -> BoundedFloat:
        value = -_size(step) if _size(step) and step.exact < 0 else _size(step)
        error = 0.0 if step in self.whole else EPSILON * self._scale.get(step, 0.0)
        return BoundedFloat(np.float64(value), ErrorMode.EACH, error)

    def _is_whole(self, step: Step, numbers: list[Step]) -> bool:
        if step.kind is not Kind.NUMBER or step.op in _COUNTS:
            return True
        if step.op is ops.CONSTANT:
            return not isinstance(step.value, Fraction) or (step.value.denominator == 1 and is_short(step.value))
        if step.op is ops.NAMED and (step.variable.is_input or step.variable.ref.is_sd):
            definition = self._definitions[step.variable.ref.name]
            if choices := choices_of(definition):
                return all(choice.denominator == 1 for choice in choices if isinstance(choice, Fraction))
            return definition.unit_at(step.variable.ref.path) == "integer" and not step.variable.ref.is_sd
        keeps_whole = step.op in _PASSES_ON or step.op is ops.ADD or step.op is ops.MULTIPLY
        return keeps_whole and self.whole.issuperset(numbers)

    def _is_as_typed(self, step: Step, numbers: list[Step]) -> bool:
        if step.op is ops.CONSTANT:
            return is_short(step.value)
        return step.op in _PASSES_ON and self.as_typed.issuperset(numbers)


def too_fine(layout: Layout, floats: FloatError) -> Iterator[TooFine]:
    doubtful = {step for step in layout.steps if step not in layout.values and _is_near_miss(step, floats)}
    for step in layout.steps if doubtful else ():
        chosen = step.args[1 if step.args[0].value is True else 2] if step.op is ops.SELECT else None
        if not doubtful.isdisjoint((step.args[0], chosen) if chosen else step.args):
            doubtful.add(step)
    names = [f"`{out.ref}`" for out in layout.outputs if out.step in doubtful or _is_swamped(out.step, floats)]
    if names:
        yield TooFine(
            f"{listed(names, most=6)} may come out otherwise in a spreadsheet, which keeps only 15 digits.",
            hint="Compare the value with the one beside it, under `As exported`, which is the engine's.",
        )


def _is_near_miss(step: Step, floats: FloatError) -> bool:
    """Whether a decision is off its edge by so little that the workbook will take it to be on it."""
    values = [arg.value for arg in step.args[:2]]
    if step.op.tie is None or not all(isinstance(value, Fraction) for value in values) or step.failed:
        return False
    if step.op in ops.COMPARISONS:
        return floats.is_close(step) and not floats.as_typed.issuperset(step.args)
    if step.op not in (ops.FLOOR, ops.CEIL, ops.ROUND):
        return False
    unit = values[1] if step.op is ops.ROUND else 1
    half = Fraction(step.op is ops.ROUND and step.rounding.mode.startswith("half"), 2)
    edge, digits = (round(values[0] / unit - half) + half) * unit, floats.digits(step.args[0])
    return not equal(values[0], edge) and bool(abs(values[0] - edge) <= Fraction(10) ** -digits)


def _is_swamped(step: Step | None, floats: FloatError) -> bool:
    """Whether a result is the small difference of numbers so large that few of its digits are left."""
    if step is None or not isinstance(step.value, Fraction) or step in floats.as_typed:
        return False
    slack = Fraction(10) ** -floats.digits(step)
    # Far below the slack, an inexact value is the engine's own approximation of zero.
    return (slack / 10**25 if type(step.value) is Inexact else 0) < abs(step.value) < slack * 100
