"""Reverse-mode differentiation over a tape of cells and steps, in numbers alone, for models too large for formulas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from attrs import define, field

from regime_engine.calculus.gradient import edges
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import SAFE_BITS, Rational
from regime_engine.runtime.cells.arithmetic import Kernel
from regime_engine.runtime.cells.values import NotSmooth, Traced
from regime_engine.runtime.nodes import Case
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import REAL, TIED, Step

Entry: TypeAlias = Traced | Step
Edge: TypeAlias = tuple[Entry, Any, bool]
"""An operand, the slope in it, and whether that slope is the same for any inputs."""
_ONE = Rational(1)


class _Moving:
    def __contains__(self, step: Step) -> bool:
        return bool(step.flags & REAL) and step.kind is ops.NUMBER


@define(eq=False)
class Tape:
    b: Builder
    case: Case
    _leaves: dict[Step, Traced] = field(factory=dict)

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
        """A step with the root's value and slopes that rests directly on the inputs, and whether the root is linear."""
        self.traced(root)
        order, graph = self._sorted(root)
        adjoints: dict[Entry, Any] = {root: _ONE}
        b, terms, is_linear = self.b, [], True
        for entry in reversed(order):
            adjoint = adjoints.pop(entry)
            if type(entry) is Step and self.case.holds(entry):
                terms.append(b.multiply(b.constant(adjoint), b.subtract(entry, b.constant(entry.exact))))
            for operand, slope, is_constant in graph.pop(entry):
                is_linear = is_linear and is_constant
                adjoints[operand] = _accumulated(adjoints.get(operand), adjoint, slope)
        return b.add(b.constant(root.exact), *terms), is_linear

    def _sorted(self, root: Step) -> tuple[list[Entry], dict[Entry, Sequence[Edge]]]:
        """What the root rests on, operands first, and the edges of each."""
        order: list[Entry] = []
        graph: dict[Entry, Sequence[Edge]] = {root: self._edges(root)}
        path: list[tuple[Entry, Iterator[Edge]]] = [(root, iter(graph[root]))]
        while path:
            for operand, _, _ in path[-1][1]:
                if operand not in graph:
                    found = graph[operand] = self._edges(operand)
                    path.append((operand, iter(found)))
                    break
            else:
                order.append(path.pop()[0])
        return order, graph

    def _edges(self, entry: Entry) -> Sequence[Edge]:
        if isinstance(entry, Step):
            return [(self._leaves[entry], _ONE, True)] if entry in self._leaves else list(self._step_edges(entry))
        rule, operands = entry.rule, entry.operands
        if type(rule) is Kernel:
            return rule.edges(operands)
        if rule is ops.ADD:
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
                yield operand, slope.exact, slope.op is ops.CONSTANT and not step.op.tie


def _accumulated(total: Any, adjoint: Any, slope: Any) -> Any:
    if type(adjoint) is type(slope) is Rational and (total is None or type(total) is Rational):
        result = adjoint * slope if total is None else total + adjoint * slope
        if result.numerator.bit_length() < SAFE_BITS > result.denominator.bit_length():
            return result
    term = ops.MULTIPLY.evaluate(adjoint, slope)
    return term if total is None else ops.ADD.evaluate(total, term)
