"""A lower bound on the values that a result needs, so that what cannot fit is refused before any is worked out."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from math import prod

from attrs import define, field

from regime_engine.compiler.calls import bind
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.functions import BUILTINS, Builtin, Takes
from regime_engine.syntax import tree

_DEEPEST = 12
_ARITHMETIC = (tree.Unary, tree.Sum, tree.Product, tree.Power)
Loops = Mapping[str, int]
"""The passes of each loop around an expression, or 0 where they are not known."""


def fewest_values(results: Iterable[Definition], changed: Collection[str]) -> int:
    """Only ranges with written ends count, and only what is read whatever the conditions are."""
    demand = _Demand(changed)
    demand.pending += [(found, True) for found in results]
    seen = set()
    while demand.pending:
        if (wanted := demand.pending.pop()) not in seen:
            seen.add(wanted)
            demand.read(*wanted)
    return demand.passes + sum(demand.elements.values())


@define
class _Demand:
    changed: Collection[str]
    pending: list[tuple[Definition, bool]] = field(factory=list)
    """Values that are read, each with whether all its elements are."""
    elements: dict[Definition, int] = field(factory=dict)
    passes: int = 0
    _lengths: dict[Definition, int] = field(factory=dict)

    def read(self, found: Definition, is_whole: bool) -> None:
        if found.name in self.changed or found.expression is None:
            return
        length = self._length(found, _DEEPEST)
        if is_whole and length:
            self.elements[found] = length
            self._visit(found.expression, found.scope, self._loops(found.indices, found.scope, {}), not found.indices)
        elif not (length or found.indices or found in self.elements):
            self.elements[found] = 0
            self._visit(found.expression, found.scope, {}, False)

    def _visit(self, expr: tree.Expr, scope: Scope, loops: Loops, is_whole: bool) -> None:
        if isinstance(found := scope.resolve(expr, loops), Definition):
            self.pending.append((found, is_whole))
        elif isinstance(expr, _ARITHMETIC):
            for part in expr.parts():
                self._visit(part, scope, loops, is_whole)
        elif isinstance(expr, tree.Index) and isinstance(found := scope.resolve(expr.subject, loops), Definition):
            read = prod(loops.get(name, 1) for name in {key.name for key in expr.keys if isinstance(key, tree.Name)})
            if all(loops.values()) and 1 < self._length(found, _DEEPEST) <= read:
                self.pending.append((found, True))
        elif isinstance(expr, tree.Comprehension) and is_whole and all(loops.values()):
            inner = self._loops(expr.loops, scope, loops)
            self.passes += 0 if loops else prod(inner.values())
            if all(inner.values()):
                self._visit(expr.item, scope, inner, False)
        elif isinstance(expr, tree.Call) and isinstance(function := scope.function(expr.path), Builtin):
            for parameter, argument in zip(function.parameters, bind(expr, function), strict=False):
                if argument and parameter.takes in (Takes.ONE, Takes.SAMPLE, Takes.SEVERAL):
                    self._visit(argument, scope, loops, parameter.takes is not Takes.ONE)

    def _loops(self, loops: Sequence[tree.Loop], scope: Scope, outer: Loops, depth: int = _DEEPEST) -> Loops:
        for loop in loops:
            outer = {**outer, loop.name.name: 0 if loop.where else self._size(loop.source, scope, outer, depth)}
        return outer

    def _length(self, found: Definition, depth: int) -> int:
        if found.name in self.changed or found.expression is None or not depth:
            return 0
        if found not in self._lengths:
            loops = self._loops(found.indices, found.scope, {}, depth - 1)
            size = prod(loops.values()) if loops else self._size(found.expression, found.scope, {}, depth - 1)
            self._lengths[found] = size
        return self._lengths[found]

    def _size(self, expr: tree.Expr, scope: Scope, local: Loops, depth: int) -> int:
        if isinstance(found := scope.resolve(expr, local), Definition):
            return self._length(found, depth)
        if isinstance(expr, tree.Range):
            low, high = (self._number(end, scope, local) for end in expr.parts())
            return 0 if low is None or high is None else max(int(high - low) + 1, 0)
        if isinstance(expr, tree.Comprehension):
            inner = self._loops(expr.loops, scope, local, depth)
            return prod(inner[name] for name in {loop.name.name for loop in expr.loops})
        is_keys = isinstance(expr, tree.Call) and scope.function(expr.path) is BUILTINS["keys"]
        parts = expr.parts() if is_keys or isinstance(expr, _ARITHMETIC) else ()
        return max((self._size(part, scope, local, depth) for part in parts), default=0)

    def _number(self, expr: tree.Expr, scope: Scope, local: Loops) -> Fraction | None:
        found = scope.resolve(expr, local)
        written = found.expression if isinstance(found, Definition) and found.name not in self.changed else expr
        return written.value if isinstance(written, tree.Literal) and isinstance(written.value, Fraction) else None
