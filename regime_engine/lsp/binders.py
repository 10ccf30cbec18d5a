"""The names that are local to a declaration, and the table that a row comes from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import frozen

from regime_engine.program.mentions import all_mentions
from regime_engine.program.scopes import Definition, Scope
from regime_engine.syntax import tree

_MOST_STEPS = 50
_PICKING = ("first", "last")


@frozen
class Binder:
    """A loop's variable, a parameter or the unknown of a `solve`."""

    node: tree.Loop | tree.Parameter | tree.Solve
    owner: tree.Node
    hidden: range
    """The part of its owner that comes before it is bound."""

    def binds(self, name: tree.Name) -> bool:
        start, around = name.span.start, self.owner.span
        return name.name == self.node.name.name and around.start <= start < around.end and start not in self.hidden


def binders(scope: Scope, declaration: tree.Declaration) -> list[Binder]:
    """Outermost first."""
    owners = (declaration, *(expr for expr, _, _ in all_mentions(scope, declaration)))
    return [binder for owner in owners for binder in _bound_by(owner)]


def _bound_by(owner: tree.Node) -> Iterator[Binder]:
    match owner:
        case tree.Function():
            yield from (Binder(each, owner, range(each.span.end)) for each in owner.parameters)
        case tree.Solve():
            yield Binder(owner, owner, range(owner.high.span.end))
        case tree.Formula(indices=loops) | tree.Comprehension(loops=loops) | tree.Claim(loops=loops):
            yield from (Binder(each, owner, range(loops[0].span.start, each.source.span.end)) for each in loops)


def binder_of(name: tree.Name, bound: Sequence[Binder]) -> Binder | None:
    return next((binder for binder in reversed(bound) if binder.binds(name)), None)


def table_behind(scope: Scope, expr: tree.Expr, bound: Sequence[Binder]) -> Definition | None:
    """The table of which this is a row or some rows, where the text alone shows that."""
    for _ in range(_MOST_STEPS):
        if isinstance(expr, tree.Name) and (binder := binder_of(expr, bound)):
            if not isinstance(binder.node, tree.Loop):
                return None
            expr = binder.node.source
        elif isinstance(found := scope.resolve(expr), Definition):
            if not isinstance(found.declaration, tree.Formula):
                return found if isinstance(found.declaration, tree.Table) else None
            scope, expr, bound = found.scope, found.declaration.value, binders(found.scope, found.declaration)
        elif inner := _source_of_rows(expr):
            expr = inner
        else:
            return None
    return None


def _source_of_rows(expr: tree.Expr) -> tree.Expr | None:
    match expr:
        case tree.Index(subject=inner) | tree.Cased(subject=inner) | tree.Group(operand=inner):
            return inner
        case tree.Comprehension(item=inner):
            return inner
        case tree.Call(path=(function,), arguments=(inner,)) if function.name in _PICKING:
            return inner
    return None
