"""Name resolution for the editor: each occurrence of a name in a file, with its declaration."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from attrs import frozen

from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.modules import AS_AT, PARENT
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, Function, Scope, Unknown
from regime_engine.functions import Builtin
from regime_engine.places import Span
from regime_engine.syntax import tree

_MOST_STEPS = 50
_LABEL = re.compile(r'[^*/^()"\s](?:[^*/^()"]*[^*/^()"\s])?')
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


Declarer = tree.Named | tree.Column | tree.Parameter | tree.Loop | tree.Solve


class Symbol(NamedTuple):
    """A declaration together with all that override it. They share one name, so they are renamed together."""

    file: str
    offset: int
    member: str = ""


@frozen(eq=False)
class Occurrence:
    name: tree.Name
    meaning: Declarer | tree.File | tree.UnitDeclaration | Builtin | None
    """None for a column of a table that the text does not show."""
    scope: Scope
    """The scope that holds the meaning."""
    first: tree.Name | None = None
    """The name in the oldest declaration of its symbol."""
    member: str = ""
    """For a column or a parameter, its own name. The symbol is then that of its table or function."""

    @property
    def declared_at(self) -> Span | None:
        if isinstance(self.meaning, tree.File | tree.UnitDeclaration):
            return self.meaning.span
        return None if self.meaning is None or isinstance(self.meaning, Builtin) else self.meaning.name.span

    @property
    def is_declaration(self) -> bool:
        return self.declared_at == self.name.span

    def symbol(self, program: Program) -> Symbol | None:
        if self.first is None:
            return None
        return Symbol(program.files.identity(self.first.span.source.file), self.first.span.start, self.member)


def occurrences(program: Program) -> list[Occurrence]:
    """In written order."""
    scope, layers = program.root, program.root.module.layers
    found = [Occurrence(part, layers[-2], scope) for part in layers[-1].extends if len(layers) > 1]
    units = declared_units(scope)
    for declaration in layers[-1].declarations:
        found += _in_declaration(scope, declaration)
        found += _labels(scope, declaration, units) if units else ()
    return sorted(found, key=lambda each: each.name.span.start)


def occurrence_at(program: Program, offset: int) -> Occurrence | None:
    """The cursor may stand at either end of a name."""
    return next((each for each in occurrences(program) if each.name.span.start <= offset <= each.name.span.end), None)


def _in_declaration(scope: Scope, declaration: tree.Declaration) -> Iterator[Occurrence]:
    bound = binders(scope, declaration)
    yield from _declared(scope, declaration)
    yield from _cited(scope, declaration.citations)
    yield from (_local(scope, binder.node.name, binder) for binder in bound)
    for expr, local, target in all_mentions(scope, declaration):
        if target is not None:
            yield from _dotted(scope, expr)
        elif isinstance(expr, tree.Name) and expr.name in local and (binder := binder_of(expr, bound)):
            yield _local(scope, expr, binder)
        else:
            yield from _in_expression(scope, expr, bound)


def declared_units(scope: Scope) -> dict[str, tree.UnitDeclaration]:
    lines = [line for inner in scope.with_used() for line in inner.module.every(tree.UnitDeclaration)]
    return {line.unit.name: line for line in reversed(lines)}


def _labels(
    scope: Scope, declaration: tree.Declaration, units: Mapping[str, tree.UnitDeclaration]
) -> Iterator[Occurrence]:
    """Each declared label within the units that are written, such as the two in `"$/MWh"`."""
    parts = (declaration, *getattr(declaration, "columns", ()), *getattr(declaration, "parameters", ()))
    for unit in filter(None, (getattr(part, field, None) for part in parts for field in ("unit", "base"))):
        source, start, end = unit.span
        for label in _LABEL.finditer(source.text, start, end):
            if label[0] in units:
                yield Occurrence(tree.Name(Span(source, *label.span()), label[0]), units[label[0]], scope)


def _declared(scope: Scope, declaration: tree.Declaration) -> Iterator[Occurrence]:
    if isinstance(declaration, tree.Named):
        yield _named(scope, declaration.name, declaration)
    if isinstance(declaration, tree.Table):
        names = (
            *(column.name for column in declaration.columns),
            *declaration.by,
            getattr(declaration, "across", None),
        )
        yield from (_column(scope, name, declaration) for name in names if name)
    if isinstance(declaration, tree.Use) and (used := scope.uses.get(declaration.name.name)):
        yield from (
            Occurrence(part, used.module.file, used) for part in declaration.path if part is not declaration.name
        )


def _in_expression(scope: Scope, expr: tree.Expr, bound: Sequence[Binder]) -> Iterator[Occurrence]:
    match expr:
        case tree.Call():
            yield from _call(scope, expr)
        case tree.Field(subject=subject, name=name):
            table = table_behind(scope, subject, bound)
            if table and isinstance(table.declaration, tree.Table):
                yield _column(table.scope, name, table.declaration)
            else:
                yield Occurrence(name, None, scope)
        case tree.Match() | tree.Dated():
            yield from _cited(scope, (citation for arm in expr.arms for citation in arm.citations))
            yield from _cited(scope, expr.until_citations if isinstance(expr, tree.Dated) else ())
        case tree.Cased():
            for change in expr.changes:
                if isinstance(change, tree.WithScenario) and (found := scope.scenario(change.path)):
                    yield from _aliases(scope, change.path[:-1])
                    yield _named(found[1], change.path[-1], found[0])


def _dotted(scope: Scope, expr: tree.Expr) -> Iterator[Occurrence]:
    """A value or a used regime, and the aliases that lead to it."""
    target = scope.resolve(expr)
    name = expr.name if isinstance(expr, tree.Field) else expr
    outer = scope.resolve(expr.subject) if isinstance(expr, tree.Field) else scope
    if isinstance(expr, tree.Field) and not isinstance(outer, Unknown):
        yield from _dotted(scope, expr.subject)
    if isinstance(name, tree.Name) and isinstance(target, Definition):
        yield _named(target.scope, name, target.declaration)
    elif isinstance(name, tree.Name) and isinstance(target, Scope):
        yield from _aliases(outer if isinstance(outer, Scope) else scope, [name])


def _aliases(scope: Scope, path: Iterable[tree.Name]) -> Iterator[Occurrence]:
    for name in path:
        if name.name not in scope.uses:
            return
        yield _named(scope, name, scope.module.values[name.name])
        scope = scope.uses[name.name]


def _call(scope: Scope, call: tree.Call) -> Iterator[Occurrence]:
    function = scope.function(call.path)
    yield from _aliases(scope, call.path[:-1])
    if isinstance(function, Function):
        called = _named(function.scope, call.path[-1], function.declaration)
        yield called
        parameters = {each.name.name: each for each in function.declaration.parameters}
        for name in (argument.name for argument in call.named if argument.name.name in parameters):
            yield Occurrence(name, parameters[name.name], function.scope, called.first, name.name)
    elif function:
        yield Occurrence(call.path[-1], function, scope)


def _cited(scope: Scope, citations: Iterable[tree.Citation]) -> Iterator[Occurrence]:
    sources = scope.module.sources
    return (_named(scope, each.source, sources[each.source.name]) for each in citations if each.source.name in sources)


def _local(scope: Scope, name: tree.Name, binder: Binder) -> Occurrence:
    if isinstance(binder.owner, tree.Function):
        return Occurrence(name, binder.node, scope, _oldest(scope, binder.owner), name.name)
    return Occurrence(name, binder.node, scope, binder.node.name)


def _column(scope: Scope, name: tree.Name, table: tree.Table) -> Occurrence:
    column = next((each for each in table.columns if each.name.name == name.name), None)
    return Occurrence(name, column, scope, _oldest(scope, table) if column else None, name.name)


def _named(scope: Scope, name: tree.Name, declaration: tree.Named) -> Occurrence:
    is_the_date = declaration.name.name == AS_AT and isinstance(declaration, tree.Input)
    return Occurrence(name, declaration, scope, None if is_the_date else _oldest(scope, declaration))


def _oldest(scope: Scope, declaration: tree.Named) -> tree.Name:
    module = scope.module
    spaces: dict[type, Mapping[str, tree.Named]] = {
        tree.Function: module.functions,
        tree.SourceDeclaration: module.sources,
        tree.Scenario: module.scenarios,
    }
    names, key = spaces.get(type(declaration), module.values), declaration.name.name
    while PARENT + key in names:
        key = PARENT + key
    return names.get(key, declaration).name
