"""Name resolution. A file that is used under two aliases has two scopes, each with its own inputs."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from attrs import field, frozen

from regime_engine.compiler.modules import AS_AT, PARENT, Module, ValueDeclaration
from regime_engine.functions import BUILTINS, Builtin
from regime_engine.names import Member
from regime_engine.syntax import tree

INPUT_KINDS = frozenset({"option", "param", "judgement", "assume", "table", "cell", "date"})
LIBRARY = "std"


@frozen(eq=False)
class Definition:
    """A value's declaration, under its full name."""

    name: str
    declaration: ValueDeclaration
    scope: Scope
    kind: str
    """`option`, `param`, `judgement`, `assume`, `table`, `date`, `let` or `output`."""
    unit: str | None = None

    @property
    def is_input(self) -> bool:
        return self.kind in INPUT_KINDS

    @property
    def expression(self) -> tree.Expr | None:
        return tree.expression_of(self.declaration)

    @property
    def indices(self) -> tuple[tree.Loop, ...]:
        return self.declaration.indices if isinstance(self.declaration, tree.Formula) else ()

    @property
    def because(self) -> str | None:
        return self.declaration.because if isinstance(self.declaration, tree.Input) else None

    @property
    def spread(self) -> tree.Spread | None:
        return self.declaration.spread if isinstance(self.declaration, tree.Input | tree.Formula) else None

    @property
    def replaced(self) -> Definition | None:
        """What it overrides."""
        return self.scope.values.get(PARENT + self.name.removeprefix(self.scope.prefix))

    @property
    def uncertain(self) -> Definition | None:
        """The value if it has an uncertainty, or else the nearest that it overrides which has."""
        found: Definition | None = self
        while found and not found.spread:
            found = found.replaced
        return found

    def column(self, name: str) -> tree.Column | None:
        columns = self.declaration.columns if isinstance(self.declaration, tree.Table) else ()
        return next((column for column in columns if column.name.name == name), None)

    def unit_at(self, path: Iterable[object]) -> str | None:
        """The unit of an element, or of the column that the path leads to."""
        columns = (self.column(part.name) for part in path if isinstance(part, Member) and part.is_column)
        return next((column.unit.name for column in columns if column), None) if self.kind == "table" else self.unit


def _kind(declaration: ValueDeclaration) -> str:
    if declaration.name.name == AS_AT:
        return "date"
    if isinstance(declaration, tree.Option):
        return "option"
    return "table" if isinstance(declaration, tree.Table) else declaration.kind


@frozen(eq=False)
class Function:
    name: str
    declaration: tree.Function
    scope: Scope


@frozen
class Unknown:
    """A name that its scope does not have."""

    name: tree.Name
    scope: Scope


@frozen(eq=False)
class Scope:
    """Filled in by the loader, and not changed afterwards."""

    module: Module
    prefix: str
    library: dict[str, Function]
    """The `std` functions that the program calls."""
    values: dict[str, Definition] = field(factory=dict)
    uses: dict[str, Scope] = field(factory=dict)

    @property
    def as_at(self) -> Definition:
        return self.values[AS_AT]

    def define(self, name: str, declaration: ValueDeclaration) -> None:
        kind = _kind(declaration)
        self.values[name] = Definition(self.prefix + name, declaration, self, kind, self.module.unit_of(declaration))

    def own(self) -> list[Definition]:
        """The values in force, in written order."""
        return [found for name, found in self.values.items() if not name.startswith(PARENT)]

    def with_used(self) -> Iterator[Scope]:
        yield self
        for used in self.uses.values():
            yield from used.with_used()

    def resolve(self, expr: tree.Expr, local: Collection[str] = ()) -> Definition | Scope | Unknown | None:
        """What a name or a dotted name stands for. None if it is local, a column, or no name at all."""
        if type(expr) is tree.Name:
            return None if expr.name in local else self._member(expr)
        if type(expr) is not tree.Field:
            return None
        subject = expr.subject
        if type(subject) is tree.Name and subject.name == "parent" and subject.name not in local:
            name = self.module.inherited(self.module.values, expr.name.name, expr.span.source)
            if name in self.values:
                return self.values[name]
            if len(self.module.layers) > 1 and "parent" not in self.module.values:
                return self.uses.get(name or "") or Unknown(expr.name, self)
        outer = self.resolve(subject, local)
        if isinstance(outer, Scope):
            if expr.name.name == "parent" and "parent" not in outer.values:
                return Unknown(expr.name, outer)
            return outer._member(expr.name)
        return None

    def _member(self, name: tree.Name) -> Definition | Scope | Unknown:
        return self.values.get(name.name) or self.uses.get(name.name) or Unknown(name, self)

    def through(self, aliases: Sequence[tree.Name]) -> Scope | Unknown:
        scope = self
        for alias in aliases:
            if alias.name not in scope.uses:
                return Unknown(alias, scope)
            scope = scope.uses[alias.name]
        return scope

    def function(self, path: Sequence[tree.Name]) -> Function | Builtin | None:
        """A regime's own function hides a built-in, so a new built-in never takes a name away."""
        *aliases, last = path
        functions, name = self.module.functions, last.name
        lead = aliases[0].name if len(aliases) == 1 and aliases[0].name not in self.uses else None
        if lead == LIBRARY:
            return self.library.get(name)
        if lead == "sheet":
            from regime_engine.functions.sheet import FUNCTIONS  # Few regimes need it.

            return FUNCTIONS.get(name)
        if lead == "parent":
            older = self.module.inherited(functions, name, last.span.source)
            return Function(self.prefix + older, functions[older], self) if older else None
        scope = self.through(aliases)
        if isinstance(scope, Scope) and name in scope.module.functions:
            return Function(scope.prefix + name, scope.module.functions[name], scope)
        return None if aliases else BUILTINS.get(name)

    def scenario(self, path: Sequence[tree.Name]) -> tuple[tree.Scenario, Scope] | None:
        scope = self.through(path[:-1])
        if isinstance(scope, Scope) and path[-1].name in scope.module.scenarios:
            return scope.module.scenarios[path[-1].name], scope
        return None


def is_library_call(scope: Scope, call: tree.Call) -> bool:
    return len(call.path) == 2 and call.path[0].name == LIBRARY and LIBRARY not in scope.uses


def target_root(
    scope: Scope, target: tree.Expr, local: Collection[str] = ()
) -> tuple[Definition | None, list[tree.Expr]]:
    """The value that a NAME starts from, and the indices and fields that follow it."""
    after: list[tree.Expr] = []
    while not isinstance(found := scope.resolve(target, local), Definition):
        if not isinstance(target, tree.Index | tree.Field):
            return None, []
        after.insert(0, target)
        target = target.subject
    return found, after
