"""Warns where the exported case itself turns on digits that a spreadsheet does not keep."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from regime_engine.errors import listed
from regime_engine.errors.workbook import TooFine
from regime_engine.graph import operators as ops
from regime_engine.graph.numbers import Inexact, equal
from regime_engine.graph.steps import Step
from regime_engine.render.workbook.layout import Layout
from regime_engine.render.workbook.noise import Noise


def too_fine(layout: Layout, noise: Noise) -> Iterator[TooFine]:
    doubtful = {step for step in layout.steps if step not in layout.values and _is_near_miss(step, noise)}
    for step in layout.steps if doubtful else ():
        chosen = step.args[1 if step.args[0].value is True else 2] if step.op is ops.SELECT else None
        if not doubtful.isdisjoint((step.args[0], chosen) if chosen else step.args):
            doubtful.add(step)
    names = [f"`{out.ref}`" for out in layout.outputs if out.step in doubtful or _is_swamped(out.step, noise)]
    if names:
        yield TooFine(
            f"{listed(names, most=6)} may come out otherwise in a spreadsheet, which keeps only 15 digits.",
            hint="Compare the value with the one beside it, under `As exported`, which is the engine's.",
        )


def _is_near_miss(step: Step, noise: Noise) -> bool:
    """Whether a decision is off its edge by so little that the workbook will take it to be on it."""
    values = [arg.value for arg in step.args[:2]]
    if step.op.tied is None or not all(isinstance(value, Fraction) for value in values) or step.failed:
        return False
    if step.op in ops.COMPARISONS:
        edge, digits = values[1], noise.digits(*step.args)
    elif step.op in (ops.FLOOR, ops.CEIL, ops.ROUND):
        unit = values[1] if step.op is ops.ROUND else 1
        half = Fraction(step.op is ops.ROUND and step.note[0].startswith("half"), 2)
        edge, digits = (round(values[0] / unit - half) + half) * unit, noise.digits(step.args[0])
    else:
        return False
    is_told_apart = step.op in ops.COMPARISONS and noise.clean.issuperset(step.args)
    return not (is_told_apart or equal(values[0], edge)) and bool(abs(values[0] - edge) <= Fraction(10) ** -digits)


def _is_swamped(step: Step | None, noise: Noise) -> bool:
    """Whether a result is the small difference of numbers so large that few of its digits are left."""
    if step is None or not isinstance(step.value, Fraction) or step in noise.clean:
        return False
    slack = Fraction(10) ** -noise.digits(step)
    # Far below the slack, an inexact value is the engine's own approximation of zero.
    return (slack / 10**25 if type(step.value) is Inexact else 0) < abs(step.value) < slack * 100
