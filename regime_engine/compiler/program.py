"""A compiled regime, which holds no values and can be run for any case."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from attrs import field, frozen

from regime_engine.compiler.files import Files
from regime_engine.compiler.mentions import body_of, mentions, read_through_formulas, spread_of
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.compiler.units import Conversion
from regime_engine.errors import RegimeWarning
from regime_engine.errors.program import Usage
from regime_engine.syntax import tree
from regime_engine.syntax.shared_formulas import SharedFormula
from regime_engine.tables.table import TableData

if TYPE_CHECKING:
    import networkx


@frozen(eq=False)
class Guard:
    declaration: tree.Guard
    scope: Scope
    triggers: int
    """The bits of the values whose use makes it apply. With none, because it reads no input, it always does."""
    re_evaluates: bool


@frozen(eq=False)
class Guards:
    all: tuple[Guard, ...]
    bits: dict[str, int]
    """A bit for each value that a guard reads. A formula's counts only when it is pinned."""


class _Tables(dict[tuple[tree.Table, str | None], TableData]):
    """The tables read so far. A copy that is sent to another process reads them again."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Tables, ()


@frozen(eq=False)
class Program:
    root: Scope
    files: Files
    differentiates: bool
    """Whether it calls `derivative` or `sd`."""
    static_warnings: tuple[RegimeWarning, ...] = field(default=(), kw_only=True)
    conversions: Mapping[tree.Expr, Conversion] = field(factory=dict, kw_only=True)
    """The expressions whose values are converted to another unit, wherever they are evaluated."""
    _tables: _Tables = field(factory=_Tables, init=False)

    @property
    def file(self) -> str:
        return self.root.module.file.source.file

    @property
    def title(self) -> str:
        return self.root.module.file.title

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        """Every value by its full name, those of used regimes too."""
        return {found.name: found for scope in self.root.with_used() for found in scope.values.values()}

    @cached_property
    def circular(self) -> dict[str, tree.Circular]:
        """The declaration for each formula that a loop may pass through, by full name. The latest one holds."""
        return {
            scope.prefix + name.name: declaration
            for scope in self.root.with_used()
            for declaration in scope.module.every(tree.Circular)
            for name in declaration.names
        }

    def operands(self, definition: Definition) -> list[Definition]:
        """The values that a definition's own formula names, on any branch."""
        declaration, scope = definition.declaration, definition.scope
        if type(declaration) is SharedFormula:
            return [scope.values[name] for name in declaration.operands if name in scope.values]
        return [found for _, _, found in mentions(scope, body_of(declaration)) if isinstance(found, Definition)]

    @cached_property
    def graph(self) -> networkx.DiGraph[Definition]:
        """The definitions, with an edge from each to those whose formulas name it."""
        import networkx  # A run without loops does not need it.

        graph: networkx.DiGraph[Definition] = networkx.DiGraph()
        graph.add_nodes_from(self.definitions.values())
        graph.add_edges_from((read, found) for found in self.definitions.values() for read in self.operands(found))
        return graph

    @cached_property
    def on_loops(self) -> frozenset[Definition]:
        """The definitions that may lie on a declared loop."""
        if not self.circular:
            return frozenset()
        import networkx

        components = networkx.strongly_connected_components(self.graph)
        return frozenset().union(*(part for part in components if any(found.name in self.circular for found in part)))

    @cached_property
    def constructs(self) -> frozenset[str | type[tree.Expr]]:
        """The kinds of expression that a run may meet, and the names that it may call. Claims do not count."""
        modules = {scope.module for scope in self.root.with_used()}
        modules |= {function.scope.module for function in self.root.library.values()}
        parts = [
            part
            for module in modules
            for found in chain(module.in_force(), module.values.values(), module.functions.values())
            if not isinstance(found, (SharedFormula, tree.Claim))
            for expr, _ in body_of(found) + spread_of(found)
            for part in tree.walk(expr)
        ]
        return frozenset(part.path[-1].name if type(part) is tree.Call else type(part) for part in parts)

    @property
    def outputs(self) -> list[str]:
        return [found.name for found in self.root.own() if found.kind == "output"]

    @property
    def first_output(self) -> str:
        if not self.outputs:
            raise Usage(
                "The regime has no `output`.", hint="Name the value that you want, or make a `let` an `output`."
            )
        return self.outputs[0]

    @property
    def warnings(self) -> list[RegimeWarning]:
        """The warnings of the parser and the static checks."""
        layers = dict.fromkeys(layer for scope in self.root.with_used() for layer in scope.module.layers)
        return [*(warning for layer in layers for warning in layer.warnings), *self.static_warnings]

    @cached_property
    def guards(self) -> Guards:
        bits: dict[str, int] = {}
        guards = []
        for scope in self.root.with_used():
            for declaration in scope.module.every(tree.Guard):
                read, re_evaluates = read_through_formulas(scope, body_of(declaration))
                names = sorted(found.name for found in read)
                names = names if any(found.is_input for found in read) else []
                triggers = sum(1 << bits.setdefault(name, len(bits)) for name in names)
                guards.append(Guard(declaration, scope, triggers, re_evaluates))
        return Guards(tuple(guards), bits)

    def table(self, declaration: tree.Table, replacement: str | None = None) -> TableData:
        """A table's cells, from where it is declared or from the file that the caller gives instead."""
        key = (declaration, replacement)
        if key not in self._tables:
            self._tables[key] = self._read(declaration, replacement)
        return self._tables[key]

    def _read(self, declaration: tree.Table, file: str | None) -> TableData:
        if isinstance(declaration, tree.InlineTable) and file is None:
            from regime_engine.tables.inline import read_inline

            return read_inline(declaration)
        from regime_engine.tables.files import read_file

        if not isinstance(declaration, tree.FileTable):
            assert isinstance(declaration, tree.InlineTable)
            shape = declaration.span, declaration.name, declaration.by, declaration.columns
            declaration = tree.FileTable(*shape, tree.Literal(declaration.span, ""), across=declaration.across)
        wanted_at = None if file else declaration.path.span
        file = file or self.files.data_file(str(declaration.path.value), declaration.path.span, self.file)
        return read_file(declaration, self.files.data(file, wanted_at), file)
