"""Reverse-mode differentiation over a tape of cells and steps, in numbers alone, for models too large for formulas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from attrs import define, field
from gmpy2 import mpfr

from regime_engine.calculus.gradient import edges
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, inexact, long_floats
from regime_engine.runtime.cells import NotSmooth
from regime_engine.runtime.cells.arithmetic import Kernel, native
from regime_engine.runtime.cells.values import Traced, untraced
from regime_engine.runtime.nodes import Case
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import REAL, TIED, Step

Entry: TypeAlias = Traced | Step
Edge: TypeAlias = tuple[Entry, Any, bool]
"""An operand, the slope in it, and whether that slope is the same for any inputs."""
_ONE = Rational(1)
_SWEEPS = 10
_LONGEST_BITS = 6_000
_ROUNDING_ERROR = 2.0**-240


class _Moving:
    def __contains__(self, step: object) -> bool:
        return isinstance(step, Step) and bool(step.flags & REAL) and step.kind is ops.NUMBER


@define(eq=False)
class Tape:
    b: Builder
    case: Case
    _leaves: dict[Step, Traced] = field(factory=dict)
    _graph: dict[Entry, Sequence[Edge]] = field(factory=dict)
    _kinks: dict[Entry, Step] = field(factory=dict)

    def step(self, value: Traced) -> Step:
        """A traced value, for the general evaluator."""
        if type(value.rule) is Step:
            return value.rule
        leaf = self.b.leaf(ops.DRAW, None, value.value, REAL)
        self._leaves[leaf] = value
        return leaf

    @staticmethod
    def traced(step: Step) -> Any:
        if step.flags & TIED:
            raise NotSmooth
        return Traced(step.exact, step) if step.flags & REAL and step.kind is ops.NUMBER else step.exact

    def linearised(self, root: Step) -> tuple[Step, bool]:
        """A step with the root's value and slopes that rests directly on the inputs, and whether the root is linear.

        A `min` or `max` at a tie stays in it, with its operands linearised, so that each side's slope can be measured.
        """
        self.traced(root)
        with long_floats():
            order = self._sorted(root, through_kinks=True)
            budget = _SWEEPS * len(order)
            for kink in filter(_is_kink, order):
                assert isinstance(kink, Traced)
                upstream = [self._sorted(x) if type(x) is Traced else [] for x in kink.operands]
                if (budget := budget - sum(map(len, upstream))) < 0:
                    raise NotSmooth
                operands = zip(kink.operands, upstream, strict=True)
                self._kinks[kink] = self.b.make(
                    kink.rule, *(self._tangent(untraced(x), below) for x, below in operands)
                )
            is_linear = not self._kinks and all(edge[2] for edges in self._graph.values() for edge in edges)
            return self._tangent(root.exact, order), is_linear

    def _tangent(self, value: Any, order: list[Entry]) -> Step:
        """One backward sweep, from the last entry to the inputs and the kinks."""
        b, graph, kinks = self.b, self._graph, self._kinks
        adjoints: dict[Entry, Any] = dict.fromkeys(order[-1:], _ONE)
        slopes: dict[Step, Any] = {}
        for entry in reversed(order):
            if not (adjoint := adjoints.pop(entry, None)):
                continue
            if entry in kinks or (type(entry) is Step and self.case.holds(entry)):
                end = entry if isinstance(entry, Step) else kinks[entry]
                slopes[end] = _added(slopes.get(end), adjoint)
                continue
            for operand, slope, _ in graph[entry]:
                adjoints[operand] = _added(adjoints.get(operand), adjoint * slope)
        slopes = {end: x if type(x) is Rational else inexact(Rational(x)) for end, x in slopes.items()}
        terms = (b.multiply(b.constant(slope), b.subtract(end, b.constant(end.exact))) for end, slope in slopes.items())
        return b.add(b.constant(value), *terms)

    def _sorted(self, root: Entry, through_kinks: bool = False) -> list[Entry]:
        """What the root rests on, operands first."""
        graph, seen = self._graph, {root}
        order: list[Entry] = []

        def visit(entry: Entry) -> tuple[Entry, Iterator[Edge]]:
            if through_kinks:
                graph[entry] = self._edges(entry)
            return entry, iter(() if entry in self._kinks else graph[entry])

        path = [visit(root)]
        while path:
            for operand, _, _ in path[-1][1]:
                if operand not in seen:
                    seen.add(operand)
                    path.append(visit(operand))
                    break
            else:
                order.append(path.pop()[0])
        return order

    def _edges(self, entry: Entry) -> Sequence[Edge]:
        if isinstance(entry, Step):
            return [(self._leaves[entry], _ONE, True)] if entry in self._leaves else list(self._step_edges(entry))
        rule, operands = entry.rule, entry.operands
        if type(rule) is Kernel:
            return rule.edges(operands)
        if rule is ops.ADD or _is_kink(entry):
            return [(operand, _ONE, True) for operand in operands if type(operand) is Traced]
        if type(rule) is not Step:
            rule = self.b.make(rule, *(self.step(x) if type(x) is Traced else self.b.constant(x) for x in operands))
        return [(rule, _ONE, True)]

    def _step_edges(self, step: Step) -> Iterable[Edge]:
        if self.case.holds(step):
            return
        if step.op is ops.ROUND:  # Slopes look through rounding, which changes the values too.
            raise NotSmooth
        for operand, slope, applies in edges(self.b, step, _Moving(), self.case.holds):
            if applies.exact is True:
                if slope.failed:
                    raise NotSmooth
                yield operand, native(slope.exact), slope.op is ops.CONSTANT and not step.op.tie


def _is_kink(entry: Entry) -> bool:
    return type(entry) is Traced and (entry.rule is ops.MIN or entry.rule is ops.MAX)


def _added(total: Any, term: Any) -> Any:
    """Exactly, unless that is too long. A sum of floats that is all rounding error is zero."""
    result = term if total is None else total + term
    if type(result) is Rational:
        return mpfr(result) if result.denominator.bit_length() > _LONGEST_BITS else result
    return result if total is None or abs(result) > abs(term) * _ROUNDING_ERROR else mpfr(0)
