"""Exact values of steps: once as they are built, and again when something below them is given another value."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import chain, pairwise
from typing import Any

import gmpy2
from attrs import frozen

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import ManyRoots, NoRoot
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, as_fraction, equal, inexact
from regime_engine.operators.operator import Operator
from regime_engine.steps.step import Step, ordered

Values = dict[Step, Any]


def apply(step: Step, values: Sequence[Any]) -> Any:
    """The step's operator on these values of its arguments. A failure is returned, not raised."""
    op = step.op
    if op.is_strict:
        for value in values:
            if isinstance(value, RegimeError):
                return value
    try:
        return op.evaluate(*values, step.rounding.mode) if op is ops.ROUND else op.evaluate(*values)
    except RegimeError as error:
        return error.with_traceback(None)


def downstream(steps: Iterable[Step], sources: Iterable[Step]) -> list[Step]:
    """Those of the ordered steps that rest on a source, the sources themselves left out."""
    reached = set(sources)
    found = []
    for step in steps:
        if step not in reached and not reached.isdisjoint(step.args):
            reached.add(step)
            found.append(step)
    return found


def recompute(steps: Iterable[Step], values: Values, bound: int = 0) -> Values:
    """Work out the ordered steps again, into `values`. An argument that is not there keeps its own value."""
    for step in steps:
        if step.open & ~bound:
            continue  # It belongs to a root's body, which that root evaluates.
        if step.op is ops.ROOT:
            values[step] = find_root(step, values)
        else:
            values[step] = as_fraction(apply(step, [values.get(arg, arg.exact) for arg in step.args]))
    return values


def body(residual: Step, bit: int) -> list[Step]:
    """The steps that depend on a root's variable, in order. The variable comes first."""
    if not residual.open & bit:
        return []
    return ordered([residual], lambda step: (arg for arg in step.args if arg.open & bit))


def find_root(root: Step, values: Values) -> Any:
    """The one root in the bracket, or an error."""
    from regime_engine.operators.root_search import all_roots  # It imports numpy.

    residual, low, high = root.args
    steps = body(residual, root.bit)

    def residual_at(trial: Fraction) -> Any:
        if steps:
            values[steps[0]] = trial
            recompute(steps[1:], values, root.open | root.bit)
        return values.get(residual, residual.value)

    ends = [as_fraction(values.get(end, end.exact)) for end in (low, high)]
    if error := next((end for end in ends if isinstance(end, RegimeError)), None):
        return error
    try:
        power_sum = PowerSum.of(steps, values)
        roots = power_sum.roots(*ends) if power_sum and power_sum.is_defined(*ends) else all_roots(residual_at, *ends)
    except RegimeError as error:
        return error.with_traceback(None)
    bracket = f"between {decimal_text(ends[0], 8)} and {decimal_text(ends[1], 8)}"
    if not roots:
        hint = "Widen the bracket, or check the condition. A pole or a jump, such as a rounding makes, is not a root."
        return NoRoot(f"No value {bracket} makes the two sides equal.", hint=hint)
    if len(roots) > 1:
        found = listed(dict.fromkeys(decimal_text(root, 8) for root in roots), most=5)
        hint = "Narrow the bracket to the root that you mean."
        return ManyRoots(f"More than one value {bracket} makes the two sides equal, near {found}.", hint=hint)
    return roots[0]


@frozen
class PowerSum:
    """The sum of `c * (offset + slope * x) ** e` over terms `e: c`, as a present value is in its discount rate."""

    offset: Rational
    slope: Rational
    terms: dict[Rational, Rational]

    @staticmethod
    def of(steps: list[Step], values: Values) -> PowerSum | None:
        """A root's body in this form, if it has it. Each step is a straight line, or else terms in one base."""
        lines: dict[Step, tuple[Rational, Rational]] = {}
        sums: dict[Step, dict[Rational, Rational]] = {}
        bases: set[tuple[Rational, Rational]] = set()

        def line(step: Step) -> tuple[Rational, Rational] | None:
            value = None if step in inside else values.get(step, step.exact)
            return (Rational(value), Rational(0)) if isinstance(value, Rational | Fraction) else lines.get(step)

        def terms(step: Step) -> dict[Rational, Rational] | None:
            if not (found := line(step)):
                return sums.get(step)
            if found[1]:
                bases.add(found)
            return {Rational(1): Rational(1)} if found[1] else {Rational(0): found[0]}

        inside = set(steps)
        for step in steps:
            op, straight = step.op, [line(arg) for arg in step.args]
            if op is ops.UNKNOWN:
                lines[step] = Rational(0), Rational(1)
            elif None not in straight and (found := _line(op, straight)):
                lines[step] = found
            elif None not in (parts := [terms(arg) for arg in step.args]) and (combined := _terms(op, parts)):
                sums[step] = combined
            else:
                return None
        if len(bases) != 1 or steps[-1] not in sums:
            return None
        return PowerSum(*bases.pop(), {e: c for e, c in sorted(sums[steps[-1]].items()) if c})

    def is_defined(self, low: Fraction, high: Fraction) -> bool:
        return bool(self.terms) and all(self.offset + self.slope * Rational(end) > 0 for end in (low, high))

    def roots(self, low: Fraction, high: Fraction) -> list[Fraction]:
        from regime_engine.operators.root_search import LONG_BITS, all_roots

        with gmpy2.context(precision=LONG_BITS):
            exponents = list(self.terms)[::-1]
            gaps = [0, *(higher - lower for higher, lower in pairwise(exponents))]
            places = {gap: place for place, gap in enumerate(set(gaps))}
            rows = [(places[gap], gmpy2.mpfr(self.terms[e])) for gap, e in zip(gaps, exponents, strict=True)]
            gains, losses = ([(place, max(sign * c, 0)) for place, c in rows] for sign in (1, -1))

        def balance(x: Fraction) -> Any:
            """The log of the positive terms over the negative ones: it has the same roots, and is nearly straight."""
            with gmpy2.context(precision=LONG_BITS):
                base = gmpy2.mpfr(self.offset + self.slope * Rational(x))
                factors = [base**gap for gap in places]
                gain, loss = (
                    reduce(lambda total, row: total * factors[row[0]] + row[1], part, 0) for part in (gains, losses)
                )
                return Rational(0 if equal(inexact(Rational(gain / loss)), 1) else gmpy2.log(gain / loss))

        # Descartes' rule of signs, which holds for any real exponents.
        changes = sum((first < 0) != (second < 0) for first, second in pairwise(self.terms.values()))
        return all_roots(balance, low, high, is_isolated=changes == 1) if changes or low >= high else []


def _line(op: Operator, lines: Any) -> tuple[Rational, Rational] | None:
    if op is ops.ADD or op is ops.NEGATE or op is ops.NAMED:
        sign = -1 if op is ops.NEGATE else 1
        return sign * sum(line[0] for line in lines), sign * sum(line[1] for line in lines)
    if op is ops.MULTIPLY and not (lines[0][1] and lines[1][1]):
        return lines[0][0] * lines[1][0], lines[0][0] * lines[1][1] + lines[0][1] * lines[1][0]
    if op is ops.DIVIDE and lines[1][0] and not lines[1][1]:
        return lines[0][0] / lines[1][0], lines[0][1] / lines[1][0]
    return None


def _terms(op: Operator, parts: Any) -> dict[Rational, Rational] | None:
    if op is ops.ADD or op is ops.NEGATE or op is ops.NAMED:
        total: dict[Rational, Rational] = {}
        for e, c in chain.from_iterable(part.items() for part in parts):
            total[e] = total.get(e, 0) + (-c if op is ops.NEGATE else c)
        return total
    if op not in (ops.MULTIPLY, ops.DIVIDE, ops.POWER):
        return None
    first, second = sorted(parts, key=len, reverse=True) if op is ops.MULTIPLY else parts
    (power, factor), *others = second.items()
    if others or (op is ops.DIVIDE and not factor):
        return None
    if op is ops.POWER:
        return {e * factor: c for e, c in first.items()} if not power and list(first.values()) == [1] else None
    if op is ops.DIVIDE:
        power, factor = -power, 1 / factor
    return {e + power: c * factor for e, c in first.items()}
