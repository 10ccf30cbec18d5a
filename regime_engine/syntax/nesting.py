"""The limit on nesting, which lets every later pass recurse over an expression."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import fields

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.places import Span
from regime_engine.syntax import tree

_FLAT = (tree.Chain, tree.Range, tree.Membership, tree.Name, tree.Literal)


def too_deep(span: Span) -> LimitError:
    message = f"This expression is nested deeper than the limit of {limits.NESTING} levels."
    return LimitError(message, span, "Give some of its parts names of their own, with `let`.")


def check_nesting(node: tree.Node) -> None:
    """Operators between terms are not levels, and nor are the brackets of `-(x)`, `(x)^2` or `(if …)` a second one."""
    pending = [(expr, 0, False) for expr in expressions_in(node)]
    while pending:
        expr, depth, brackets_are_free = pending.pop()
        grouped, flat = isinstance(expr, tree.Group), isinstance(expr, _FLAT)
        if not flat and not (grouped and (brackets_are_free or isinstance(expr.parts()[0], tree.If))):
            depth += 1
            if depth > limits.NESTING:
                raise too_deep(expr.span)
        pending += [(part, depth, not flat and not grouped) for part in expr.parts()]


def expressions_in(item: object) -> Iterator[tree.Expr]:
    """The outermost expressions of a declaration, with the names that it declares or cites."""
    if isinstance(item, tree.Expr):
        yield item
    elif isinstance(item, tree.Node):
        for field in fields(type(item)):
            yield from expressions_in(getattr(item, field.name))
    elif isinstance(item, tuple) and not isinstance(item, Span):
        for each in item:
            yield from expressions_in(each)
