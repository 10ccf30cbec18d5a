"""Exact values of steps: once as they are built, and again when something below them is given another value."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import ManyRoots, NoRoot
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import as_fraction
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


def find_root(root: Step, values: Values, counted: set[Step] | None = None) -> Any:
    """The one root in the bracket, or an error. `counted` gains the step if its roots were counted exactly."""
    from regime_engine.operators.root_search import all_roots  # It imports numpy.
    from regime_engine.steps.equations import equation_of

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
        equation = equation_of(steps[:1], steps[1:], values, *ends)
        if counted is not None and (len(steps) < 2 or (equation and equation.is_counted)):
            counted.add(root)
        if equation and equation.is_total:  # Then no root needs to be tried in the residual.
            roots: list[Fraction] | None = equation.find()
        else:
            roots = equation.roots(residual_at) if equation else None
        roots = all_roots(residual_at, *ends) if roots is None else roots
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
