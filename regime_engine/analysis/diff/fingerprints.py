"""What a piece of a regime computes, in a form that ignores layout, comments, citations and how numbers are spelt."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from attrs import fields

from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.mentions import Mention, Scoped, body_of, mentions
from regime_engine.compiler.scopes import Definition, Function, Scope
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
    for inside, (expr, _, target) in _with_scenarios(scope, body):
        if isinstance(target, Definition):
            found.append(date_in(target.scope) if target.kind == "date" else target.name)
        elif isinstance(expr, tree.Dated):
            found.append(date_in(inside))
        elif isinstance(expr, tree.Call):
            function = inside.function(expr.path)
            found.append(function.name if isinstance(function, Function) else None)
        elif isinstance(expr, tree.Cased):
            found += [shape(scenario.settings) for scenario, _ in _scenarios(inside, expr)]
    return tuple(found)


def _scenarios(scope: Scope, expr: tree.Cased) -> Iterator[tuple[tree.Scenario, Scope]]:
    return filter(
        None, (scope.scenario(change.path) for change in expr.changes if isinstance(change, tree.WithScenario))
    )


def _with_scenarios(scope: Scope, body: Iterable[Scoped]) -> Iterator[tuple[Scope, Mention]]:
    """A scenario's settings count as written where `with` names it."""
    pending, seen = [(scope, body)], set()
    for inside, roots in pending:
        for mention in mentions(inside, roots):
            yield inside, mention
            for scenario, home in _scenarios(inside, mention[0]) if isinstance(mention[0], tree.Cased) else ():
                if (scenario, home) not in seen:
                    seen.add((scenario, home))
                    pending.append((home, body_of(scenario)))


def calls(scope: Scope, body: Iterable[Scoped]) -> Iterator[Function]:
    """The functions, written in the language, that these expressions call."""
    found = (
        inside.function(expr.path)
        for inside, (expr, _, _) in _with_scenarios(scope, body)
        if isinstance(expr, tree.Call)
    )
    return (function for function in found if isinstance(function, Function))
