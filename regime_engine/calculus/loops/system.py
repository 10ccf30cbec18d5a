"""One system: each unknown equals its formula, and each rests on all the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import networkx
from attrs import frozen

from regime_engine.errors import listed
from regime_engine.errors.symbolic import ManySolutions, NoSolution
from regime_engine.names import Ref, decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO
from regime_engine.places import Span
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import Values, recompute
from regime_engine.steps.step import REAL, Step, ordered

_LOOP_SHOWN = 24


@frozen(eq=False)
class Equation:
    """`unknown == formula`, for one value that is declared `circular`."""

    ref: Ref
    unknown: Step
    formula: Step
    near: Fraction | None
    span: Span


@frozen(eq=False)
class System:
    b: Builder
    equations: Sequence[Equation]
    assume: Callable[[Step], Any]
    """Records that the solution's steps hold only while this one keeps its value."""
    watch: Callable[[Step], Any]
    """As `assume`, where only the way of finding the solution is in doubt, and not the equations."""
    may_move: bool
    """Whether anything will be differentiated or given other values. If not, only the numbers are needed."""
    unrolls: bool
    """Whether steps that can change their piece are worth more than a closed form in the present one."""

    @cached_property
    def unknowns(self) -> list[Step]:
        return [equation.unknown for equation in self.equations]

    @cached_property
    def formulas(self) -> list[Step]:
        return [equation.formula for equation in self.equations]

    @cached_property
    def bit(self) -> int:
        return self.unknowns[0].bit

    @cached_property
    def body(self) -> list[Step]:
        return self.below(self.formulas)

    @cached_property
    def givens(self) -> list[Step]:
        """What the system reads from outside itself."""
        read = (*self.formulas, *(arg for step in self.body for arg in step.args))
        return [step for step in dict.fromkeys(read) if not step.open & self.bit]

    @property
    def has_start(self) -> bool:
        return any(equation.near is not None for equation in self.equations)

    @property
    def is_in_solve(self) -> bool:
        """Whether it rests on the variable of a `solve` around it, so that it has no numbers yet."""
        return any(formula.open & (self.bit - 1) for formula in self.formulas)

    def below(self, roots: Iterable[Step]) -> list[Step]:
        """The steps from the unknowns up to these, in order."""
        bit = self.bit
        steps = ordered((s for s in roots if s.open & bit), lambda s: (arg for arg in s.args if arg.open & bit))
        return [step for step in steps if step.args]

    def at(self, point: Sequence[Step], roots: list[Step]) -> list[Step]:
        """The roots, with these steps for the unknowns."""
        return self.b.replace(roots, self.below(roots), dict(zip(self.unknowns, point, strict=True)))

    def values_at(self, point: Sequence[Fraction]) -> Values:
        return recompute(self.body, dict(zip(self.unknowns, point, strict=True)), self.bit)

    def as_found(self, values: Iterable[Fraction]) -> list[Step]:
        """Numbers without their working. They fail loudly if anything below them is moved."""
        below = self.b.leaf(ops.MEASURED, None, Fraction(0), REAL, tuple(self.givens))
        return [self.b.leaf(ops.MEASURED, None, value, REAL, (below,)) for value in values]

    @cached_property
    def path(self) -> str:
        """One way round, as `a -> b -> a`."""
        first = self.equations[0]
        graph = networkx.DiGraph([(step, arg) for step in self.body for arg in step.args if arg.open & self.bit])
        graph.add_edges_from(zip(self.unknowns, self.formulas, strict=True))
        joined = networkx.has_path(graph, first.formula, first.unknown)
        steps = networkx.shortest_path(graph, first.formula, first.unknown) if joined else []
        names = [str(first.ref), *(str(step.variable.ref) for step in steps if step.op is ops.NAMED)]
        if len(names) > _LOOP_SHOWN:
            names[_LOOP_SHOWN // 2 : -_LOOP_SHOWN // 2] = ["..."]
        return " -> ".join(names)

    def no_solution(self) -> NoSolution:
        first = self.equations[0]
        hint = "Check the formulas on the loop. A rate of 100% is a common cause."
        return NoSolution(f"No value of `{first.ref}` satisfies the loop {self.path}.", first.span, hint)

    def not_found(self, notes: Sequence[str] = ()) -> NoSolution:
        first = self.equations[0]
        message = f"The search found no value of `{first.ref}` that satisfies the loop {self.path}."
        start = (
            "Try another start after `near`" if self.has_start else f"Give a start: `circular {first.ref.name} near …`"
        )
        return NoSolution(message, first.span, f"{start}, or check the formulas on the loop.", notes)

    def undetermined(self) -> ManySolutions:
        first = self.equations[0]
        message = f"The loop {self.path} does not decide `{first.ref}`: endless values satisfy it."
        return ManySolutions(message, first.span, "One formula only restates the others. Replace it.")

    def several(self, points: Sequence[Sequence[Fraction]] = ()) -> ManySolutions:
        by_unknown = [sorted(point[place] for point in points) or [ZERO] for place in range(len(self.equations))]
        equation, apart = max(zip(self.equations, by_unknown, strict=True), key=lambda pair: pair[1][-1] - pair[1][0])
        found = dict.fromkeys(decimal_text(value, 8) for value in apart)
        values = f": {listed(found, most=5)}" if len(found) > 1 else ""
        message = f"More than one value of `{equation.ref}` satisfies the loop {self.path}{values}."
        return ManySolutions(message, equation.span, f"Say which you mean, as `circular {equation.ref.name} near …`.")
