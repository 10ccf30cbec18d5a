"""Walks a declaration's expressions, knowing which names are local at each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from regime_engine.compiler.scopes import Definition, Scope, Unknown
from regime_engine.syntax import tree

Local = frozenset[str]
Scoped = tuple[tree.Expr, Local]
Mention = tuple[tree.Expr, Local, Definition | Scope | Unknown | None]
_NONE: Local = frozenset()


def mentions(scope: Scope, roots: Iterable[Scoped]) -> Iterator[Mention]:
    """Each expression at or under the roots, in written order, with what it names if it is a name."""
    pending = list(roots)[::-1]
    while pending:
        expr, local = pending.pop()
        kind = type(expr)
        target = scope.resolve(expr, local) if kind is tree.Name or kind is tree.Field else None
        yield expr, local, target
        if target is None and kind is not tree.Literal:
            pending += _inside(expr, local)[::-1]


def _inside(expr: tree.Expr, local: Local) -> list[Scoped]:
    if type(expr) is tree.Comprehension:
        found, inner = _loops(expr.loops, local)
        return [*((part, inner) for part in (expr.key, expr.item) if part), *found]
    if type(expr) is tree.Solve:
        inner = local | {expr.name.name}
        return [(expr.low, local), (expr.high, local), (expr.left, inner), (expr.right, inner)]
    if type(expr) is tree.Cased:
        found = [(expr.subject, local)]
        for change in expr.changes:
            found += _settings(change.settings, local) if isinstance(change, tree.With) else []
            found += [(change.date, local)] if isinstance(change, tree.At) else []
        return found
    return [(part, local) for part in expr.parts()]


def _loops(loops: Iterable[tree.Loop], local: Local) -> tuple[list[Scoped], Local]:
    found: list[Scoped] = []
    for loop in loops:
        found.append((loop.source, local))
        local |= {loop.name.name}
        if loop.where:
            found.append((loop.where, local))
    return found, local


def _settings(settings: Iterable[tree.Setting], local: Local) -> list[Scoped]:
    """A target is always one of the regime's values, even where a loop's variable has the same name."""
    found: list[Scoped] = []
    for setting in settings:
        target = setting.target
        keys: list[Scoped] = []
        while isinstance(target, tree.Index | tree.Field):
            keys += [(key, local) for key in target.keys] if isinstance(target, tree.Index) else []
            target = target.subject
        shadowed = isinstance(target, tree.Name) and target.name in local
        found += [(target, _NONE), *keys] if shadowed else [(setting.target, local)]
        found.append((setting.value, local))
    return found


def settings_of(declaration: tree.Declaration) -> tuple[tree.Setting, ...]:
    match declaration:
        case tree.Scenario(settings=settings) | tree.Expect(carried=settings) | tree.Identity(given=settings):
            return settings
    return ()


def spread_of(declaration: tree.Declaration) -> list[Scoped]:
    if not isinstance(declaration, tree.Input | tree.Formula) or not declaration.spread:
        return []
    local = _loops(declaration.indices, _NONE)[1] if isinstance(declaration, tree.Formula) else _NONE
    return [(argument, local) for argument in declaration.spread.arguments]


def body_of(declaration: tree.Declaration) -> list[Scoped]:
    """A declaration's own expressions, its uncertainty aside."""
    found: list[Scoped] = []
    local = _NONE
    parts: Iterable[tree.Expr | str | None] = ()
    match declaration:
        case tree.Formula():
            found, local = _loops(declaration.indices, local)
            parts = (declaration.value,)
        case tree.Input(value=value) | tree.Option(default=value):
            parts = (value,)
        case tree.Guard():
            parts = (declaration.condition,)
        case tree.Correlate():
            parts = (declaration.first, declaration.second, declaration.value)
        case tree.Function():
            for parameter in declaration.parameters:
                found += [(parameter.default, local)] if parameter.default else []
                local |= {parameter.name.name}
            parts = (declaration.body,)
        case tree.Expect():
            found, local = _loops(declaration.loops, local)
            parts = (*declaration.id, declaration.value, declaration.printed, declaration.within, declaration.corrected)
        case tree.Identity():
            found, local = _loops(declaration.loops, local)
            parts = (*declaration.id, declaration.claim, declaration.when)
        case tree.Circular():
            parts = (*declaration.names, declaration.near)
        case tree.Schedule():
            parts = (row.value for row in declaration.rows)
    found += [(part, local) for part in parts if isinstance(part, tree.Expr)]
    return found + _settings(settings_of(declaration), local)


def all_mentions(scope: Scope, declaration: tree.Declaration) -> Iterator[Mention]:
    return mentions(scope, body_of(declaration) + spread_of(declaration))


def read_through_formulas(scope: Scope, roots: Iterable[Scoped]) -> tuple[set[Definition], bool]:
    """Every value that the roots may read, on any branch, and whether they re-evaluate with `with` or `at`."""
    found: set[Definition] = set()
    pending = [(scope, list(roots))]
    re_evaluates = False
    while pending:
        for expr, _, target in mentions(*pending.pop()):
            re_evaluates = re_evaluates or type(expr) is tree.Cased
            if isinstance(target, Definition) and target not in found:
                found.add(target)
                if not target.is_input:
                    pending.append((target.scope, body_of(target.declaration)))
    return found, re_evaluates
