"""How many calls a function is sure to make, so that one which doubles at every level is refused at once."""

from __future__ import annotations

from collections.abc import Iterator

from regime_engine.program.scopes import Function
from regime_engine.syntax import tree

_ALWAYS_READ = tree.Unary | tree.Binary | tree.Sum | tree.Product


def fewest_calls(function: Function, known: dict[tree.Function, int]) -> int:
    """`known` remembers the counts between questions."""
    pending = [function]
    while pending:
        caller = pending.pop()
        if caller.declaration in known:
            continue
        callees = list(_sure_calls(caller))
        if waiting := [callee for callee in callees if callee.declaration not in known]:
            pending += [caller, *waiting]
        else:
            known[caller.declaration] = 1 + sum(known[callee.declaration] for callee in callees)
    return known[function.declaration]


def _sure_calls(caller: Function) -> Iterator[Function]:
    """The calls that no condition guards. One that only hands on names or literals is shared, so it counts for none."""
    pending = [caller.declaration.body]
    while pending:
        expr = pending.pop()
        callee = caller.scope.function(expr.path) if isinstance(expr, tree.Call) else None
        if isinstance(callee, Function):
            if not all(isinstance(part, tree.Name | tree.Literal) for part in expr.parts()):
                yield callee
        elif isinstance(expr, _ALWAYS_READ | tree.Call):
            pending += expr.parts()
