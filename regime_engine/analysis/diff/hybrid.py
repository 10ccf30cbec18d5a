"""A program that takes some declarations from one side and the rest from the other.

Each side keeps scopes of its own, so that its formulas still find their functions, their parents and their date.
But a name that both have leads to one shared definition. Where a changed value allows it, that definition is
`if <switch> then <after> else <before>`, so that one graph serves many mixes.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial
from graphlib import CycleError, TopologicalSorter

from attrs import define, evolve, field, fields, frozen

from regime_engine.analysis.diff.causes import (
    CORRELATIONS,
    Cause,
    Sides,
    function_slot,
    is_switchable,
    statement,
    switch_of,
)
from regime_engine.analysis.diff.sides import calls
from regime_engine.analysis.diff.tables import TablePair
from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.mentions import body_of
from regime_engine.compiler.modules import AS_AT, Module
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.errors.program import RecursiveFunction
from regime_engine.functions import Builtin
from regime_engine.names import SD, Ref
from regime_engine.syntax import tree
from regime_engine.tables.table import TableData

BEFORE, AFTER = 0, 1


@frozen(eq=False)
class _Scope(Scope):
    swap: Callable[[Function], Function] = field(kw_only=True)

    def function(self, path: Sequence[tree.Name]) -> Function | Builtin | None:
        found = super().function(path)
        return self.swap(found) if isinstance(found, Function) else found


@frozen(eq=False)
class _Program(Program):
    values: dict[str, Definition]
    readers: dict[tree.Table, Callable[[], TableData]]
    loops: dict[str, tree.Circular]

    @property
    def circular(self) -> dict[str, tree.Circular]:
        return self.loops

    @property
    def definitions(self) -> dict[str, Definition]:
        return self.values

    def table(self, declaration: tree.Table, replacement: str | None = None) -> TableData:
        return self.readers[declaration]()


def side_of(sides: Sides, slot: Ref, made: Collection[Ref]) -> int:
    """Where a value, an element or a standard error is taken from."""
    return AFTER if slot in made or slot.name not in sides[BEFORE].definitions else BEFORE


def hybrid(sides: Sides, causes: Sequence[Cause], made: Collection[Ref], *, guarded: bool) -> Program:
    """`made` are the slots of the changes that are made. A switch is left for the caller to set."""
    tables = {cause.table.name: cause.table for cause in causes if cause.table}
    return _Builder(sides, {cause.slot for cause in causes}, made, tables, guarded=guarded).program()


def _editable(definition: Definition) -> tree.Input | tree.Formula:
    """A formula that shares its tree with others is given one of its own."""
    found = definition.declaration
    if isinstance(found, tree.Input):
        return found
    return tree.Formula(**{part.name: getattr(found, part.name) for part in fields(tree.Formula)})


@define
class _Builder:
    sides: Sides
    slots: Collection[Ref]
    made: Collection[Ref]
    tables: Mapping[str, TablePair]
    guarded: bool
    _scopes: dict[tuple[int, Scope], Scope] = field(factory=dict)
    _values: dict[str, Definition] = field(factory=dict)
    _readers: dict[tree.Table, Callable[[], TableData]] = field(factory=dict)
    _functions: dict[str, Function] = field(factory=dict)

    def program(self) -> Program:
        before, after = self.sides
        for name in before.definitions | after.definitions:
            self._values[name] = self._shared(name)
        for index, side in enumerate(self.sides):
            for scope in side.root.with_used():
                names = {local: self._values[found.name] for local, found in scope.values.items()}
                self._scope(index, scope).values.update(names, **{AS_AT: self._own(index, scope.as_at.name)})
        self._choose_functions()
        index = int(CORRELATIONS in self.made)
        differentiates = any(side.session.program.differentiates for side in self.sides)
        root = self._scope(index, self.sides[index].root)
        first, second = (side.session.program for side in self.sides)
        parts = root, first.files, differentiates, self._values, self._readers, self._loops()
        return _Program(*parts, conversions={**first.conversions, **second.conversions})

    def _loops(self) -> dict[str, tree.Circular]:
        """A loop is allowed if either side allows it. A start may name only values of its formula's own side."""
        declared = [side.session.program.circular for side in self.sides]
        return {
            name: declared[side_of(self.sides, Ref(name), self.made)].get(name)
            or (found if found.near and literal_value(found.near) is not None else evolve(found, near=None))
            for name, found in (declared[BEFORE] | declared[AFTER]).items()
        }

    def _scope(self, index: int, scope: Scope) -> Scope:
        if (index, scope) not in self._scopes:
            uses = {alias: self._scope(index, used) for alias, used in scope.uses.items()}
            swap = partial(self._function, index)
            self._scopes[index, scope] = _Scope(
                self._module(index, scope), scope.prefix, scope.library, {}, uses, swap=swap
            )
        return self._scopes[index, scope]

    def _module(self, index: int, scope: Scope) -> Module:
        """A mix has to meet a `require` only if both sides have it."""
        side, other = self.sides[index], self.sides[1 - index]
        twins = (found for found in other.root.with_used() if self.guarded and found.prefix == scope.prefix)
        common = {statement(other, twin, guard) for twin in twins for guard in twin.module.every(tree.Guard)}

        def is_kept(found: tree.Declaration) -> bool:
            if isinstance(found, tree.Guard):
                return found.kind == "require" and statement(side, scope, found) in common
            return isinstance(found, tree.Correlate)

        layers = (
            evolve(layer, declarations=tuple(filter(is_kept, layer.declarations))) for layer in scope.module.layers
        )
        return evolve(scope.module, layers=tuple(layers))

    def _own(self, index: int, name: str) -> Definition:
        definition = self.sides[index].definitions[name]
        return evolve(definition, scope=self._scope(index, definition.scope))

    def _shared(self, name: str) -> Definition:
        ref = Ref(name)
        if (ref in self.slots or ref.child(SD) in self.slots) and is_switchable(self.sides, name):
            return self._switched(name)
        index = side_of(self.sides, ref, self.made)
        definition = self._own(index, name)
        declaration = definition.declaration
        if isinstance(declaration, tree.Table):
            declaration = evolve(declaration)  # A regime that is used twice may read two files for one declaration.
            pair = self.tables.get(name)
            read = partial(pair.mixed, self.slots, self.made) if pair else partial(self.sides[index].table, name)
            self._readers[declaration] = cache(read)
        elif isinstance(declaration, tree.Option):
            twin = self.sides[1 - index].definitions.get(name, definition).declaration
            declaration = evolve(declaration, choices=declaration.choices + getattr(twin, "choices", ()))
        return evolve(definition, declaration=declaration)

    def _switched(self, name: str) -> Definition:
        shared = self._own(side_of(self.sides, Ref(name, (SD,)), self.made), name)
        declaration, span = _editable(shared), shared.declaration.name.span

        def hidden(definition: Definition) -> tree.Name:
            self._values[definition.name] = shared.scope.values[definition.name] = definition
            return tree.Name(span, definition.name)

        def arm(index: int, label: str) -> tree.Name:
            own = self._own(index, name)
            return hidden(evolve(own, name=f"{name} ({label})", declaration=evolve(_editable(own), spread=None)))

        off = tree.Input(span, declaration.name, "param", None, tree.Literal(span, False), None, None)
        switch = hidden(Definition(switch_of(name).name, off, shared.scope, "param"))
        choice = tree.If(span, ((switch, arm(AFTER, "after")),), arm(BEFORE, "before"))
        if isinstance(declaration, tree.Formula):
            declaration = evolve(declaration, indices=())
        return evolve(shared, declaration=evolve(declaration, value=choice))

    def _function(self, index: int, function: Function) -> Function:
        if function.name in self._functions:
            return self._functions[function.name]
        if isinstance(function.scope, _Scope):
            return function
        return evolve(function, scope=self._scope(index, function.scope))  # The library's.

    def _choose_functions(self) -> None:
        if not any(slot.name.startswith(function_slot("").name) for slot in self.slots):
            return
        for index, side in enumerate(self.sides):
            for name, function in side.functions(side.definitions).items():
                if name not in self._functions or function_slot(name) in self.made:
                    self._functions[name] = evolve(function, scope=self._scope(index, function.scope))
        called = {
            name: [callee.name for callee in calls(function.scope, body_of(function.declaration))]
            for name, function in self._functions.items()
        }
        try:
            TopologicalSorter(called).prepare()
        except CycleError as cycle:
            raise RecursiveFunction(f"`{cycle.args[1][0]}` would call itself.") from None
