"""What a piece of a regime computes, in a form that ignores layout, comments, citations and how numbers are spelt."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from attrs import fields

from regime_engine.program.mentions import Scoped, mentions
from regime_engine.program.scopes import Definition, Function, Scope
from regime_engine.program.written_values import literal_value
from regime_engine.syntax import tree

Fingerprint = tuple[object, ...]

_ONLY_FOR_READERS = frozenset({"span", "citations", "until_citations", "description", "override", "message"})


def shape(*roots: object) -> Fingerprint:
    """The syntax, flattened. It is walked without recursion, because a formula may be hundreds of nodes deep."""
    found: list[object] = []
    pending = list(roots)
    while pending:
        part = pending.pop()
        if isinstance(part, tree.Expr) and (value := literal_value(part)) is not None:
            found.append((isinstance(value, bool), value))
        elif isinstance(part, tree.Group):
            pending.append(part.operand)
        elif isinstance(part, tree.Node):
            found.append(type(part))
            pending += [getattr(part, kept.name) for kept in fields(type(part)) if kept.name not in _ONLY_FOR_READERS]
        elif isinstance(part, tuple):
            found.append(len(part))
            pending += part
        else:
            found.append(part)
    return tuple(found)


def meaning(scope: Scope, body: Iterable[Scoped], date_in: Callable[[Scope], object]) -> Fingerprint:
    """What the names stand for, and the dates that are read. The same words may mean something else elsewhere."""
    found: list[object] = []
    for expr, _, target in mentions(scope, body):
        if isinstance(target, Definition):
            found.append(date_in(target.scope) if target.kind == "date" else target.name)
        elif isinstance(expr, tree.Dated):
            found.append(date_in(scope))
        elif isinstance(expr, tree.Call):
            function = scope.function(expr.path)
            found.append(function.name if isinstance(function, Function) else None)
        elif isinstance(expr, tree.Cased):
            found += [shape(scenario[0].settings) for scenario in _scenarios(scope, expr) if scenario]
    return tuple(found)


def _scenarios(scope: Scope, expr: tree.Cased) -> Iterator[tuple[tree.Scenario, Scope] | None]:
    return (scope.scenario(change.path) for change in expr.changes if isinstance(change, tree.WithScenario))


def calls(scope: Scope, body: Iterable[Scoped]) -> Iterator[Function]:
    """The functions, written in the language, that these expressions call."""
    found = (scope.function(expr.path) for expr, _, _ in mentions(scope, body) if isinstance(expr, tree.Call))
    return (function for function in found if isinstance(function, Function))
