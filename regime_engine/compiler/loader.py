"""Reads a regime and everything that it extends, uses or calls, and checks them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from graphlib import CycleError, TopologicalSorter

from attrs import define, evolve, field

from regime_engine.compiler.checks import Checker
from regime_engine.compiler.files import SUFFIX, Files, shipped_names
from regime_engine.compiler.modules import PARENT, Module, joined, with_formula
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import LIBRARY, Function, Scope
from regime_engine.errors import LimitError, RegimeError, did_you_mean, raise_all
from regime_engine.errors.program import CircularFiles, NoSuchRegime, RecursiveFunction
from regime_engine.places import Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import UNITS
from regime_engine.syntax.literals import ambiguities
from regime_engine.syntax.parser import parse_formula, parse_leniently

MOST_FILES_DEEP = 100
MOST_SCOPES = 1_000


def locate(regime: str, files: Files) -> str:
    """The file for a path, or for a name such as `nz.edb_cpp_2011`."""
    if files.exists(regime) or regime.endswith(SUFFIX):
        return regime
    parts = regime.split(".")
    found = files.find(parts, None) if all(part.isidentifier() for part in parts) else None
    if found or files.exists(regime + SUFFIX):
        return found or regime + SUFFIX
    raise _no_such_regime(regime, None)


def load_program(file: str, files: Files, formulas: Sequence[str] = (), claim: tree.Identity | None = None) -> Program:
    """`formulas` are the caller's own, each as `name = formula`. So is the claim."""
    program, errors = load_leniently(file, files, formulas, claim)
    raise_all(errors)
    return program


def load_leniently(
    file: str, files: Files, formulas: Sequence[str] = (), claim: tree.Identity | None = None
) -> tuple[Program, list[RegimeError]]:
    """As much of the program as is sound, and every error. Raises only if the file itself cannot be read."""
    loader = _Loader(files)
    added = [Source("--let", text) for text in formulas]
    module = reduce(with_formula, map(parse_formula, added), loader.module(file, None))
    if claim:
        last = evolve(module.file, declarations=(*module.file.declarations, claim))
        module = evolve(module, layers=(*module.layers[:-1], last))
    root = loader.scope(module, "")
    checkers = list(loader.checked())
    errors = [*loader.errors, *_recursion(checkers)]
    unique = {(error.code, str(error.place), error.message): error for error in errors}
    static_warnings = tuple(warning for checker in checkers for warning in checker.warnings)
    static_warnings += tuple(warning for source in added for warning in ambiguities(source))
    errors, conversions = list(unique.values()), {}
    if not errors and _has_units(root):
        from regime_engine.compiler.unit_checks import check_units  # Most runs do not need it.

        units = check_units(root)
        errors, conversions, static_warnings = units.errors, units.conversions, (*static_warnings, *units.warnings)
    differentiates = any(checker.differentiates for checker in checkers)
    program = Program(root, files, differentiates, static_warnings=static_warnings, conversions=conversions)
    return program, sorted(errors, key=_reading_order)


def _has_units(root: Scope) -> bool:
    """Whether a unit is declared, or there are two labels that could be mixed up. It parses no formula."""
    units: set[tree.Unit | None] = set()
    for module in {scope.module for scope in root.with_used()}:
        if module.every(tree.UnitDeclaration):
            return True
        units |= {getattr(declaration, "unit", None) for declaration in module.values.values()}
        units |= {column.unit for table in module.every(tree.Table) for column in table.columns}
        units |= {parameter.unit for function in module.functions.values() for parameter in function.parameters}
    return sum(label == "years" or label not in UNITS for label in {unit.name for unit in units if unit}) > 1


def _reading_order(error: RegimeError) -> tuple[str, int, int]:
    place = error.place
    return (place.file, place.line or 0, place.column or 0) if place else ("", 0, 0)


def _no_such_regime(name: str, span: Span | None) -> NoSuchRegime:
    hint = did_you_mean(name, shipped_names()) or "`regime list` shows the shipped regimes."
    if name == LIBRARY:
        hint = f"The library needs no `use`: call its functions as `{LIBRARY}.name(…)`."
    looked = f"`{name.replace('.', '/')}{SUFFIX}` was looked for here, in REGIME_PATH and among the shipped regimes."
    is_name = all(part.isidentifier() for part in name.split("."))
    return NoSuchRegime(f"There is no regime or file `{name}`.", span, hint, [looked] if is_name else [])


@define
class _Loader:
    files: Files
    errors: list[RegimeError] = field(factory=list)
    _modules: dict[str, Module] = field(factory=dict)
    _open: dict[str, str] = field(factory=dict)
    _used: dict[tree.Use, Module] = field(factory=dict)
    _without_parent: set[Source] = field(factory=set)
    _library: dict[str, Function] = field(factory=dict)
    _scopes: list[Scope] = field(factory=list)

    def module(self, file: str, wanted_at: Span | None) -> Module:
        identity = self.files.identity(file)
        if identity in self._open:
            loop = [*list(self._open.values())[list(self._open).index(identity) :], file]
            hint = "Move what they share into a file of its own."
            raise CircularFiles(f"These files need each other: {' -> '.join(loop)}.", wanted_at, hint)
        if len(self._open) >= MOST_FILES_DEEP:
            raise LimitError(f"`use` and `extends` are past the limit of {MOST_FILES_DEEP} levels.", wanted_at)
        if identity not in self._modules:
            self._open[identity] = file
            try:
                self._modules[identity] = self._read(self.files.source(file, wanted_at))
            finally:
                del self._open[identity]
        return self._modules[identity]

    def _read(self, source: Source) -> Module:
        parsed = parse_leniently(source)
        self.errors += parsed.errors
        parent = self._named(parsed.file.extends, source) if parsed.file.extends else Module()
        if parent is None:
            self._without_parent.add(source)  # Its names cannot be checked: most would be the parent's.
        module = joined(parent or Module(), parsed.file, parsed.broken, self.errors if parent else [])
        for use in parsed.file.declarations:
            if isinstance(use, tree.Use) and (used := self._named(use.path, source)):
                self._used[use] = used
        return module

    def _named(self, path: Sequence[tree.Name], beside: Source) -> Module | None:
        span = path[0].span._replace(end=path[-1].span.end)
        name = [part.name for part in path]
        try:
            file = self.files.find(name, beside.file)
            if file is None:
                raise _no_such_regime(".".join(name), span)
            return self.module(file, span)
        except RegimeError as error:
            self.errors += error.errors
            return None

    def scope(self, module: Module, prefix: str) -> Scope:
        scope = Scope(module, prefix, self._library)
        self._scopes.append(scope)
        for name, declaration in module.values.items():
            if not isinstance(declaration, tree.Use):
                scope.define(name, declaration)
            elif len(self._scopes) > MOST_SCOPES:
                raise LimitError(f"The regimes used are past the limit of {MOST_SCOPES:,}.", declaration.span)
            elif declaration in self._used:
                scope.uses[name] = self.scope(self._used[declaration], f"{prefix}{name}.")
        return scope

    def checked(self) -> Iterator[Checker]:
        seen = set()
        for scope in self._scopes:  # Grows as library files are fetched.
            if scope.module not in seen and self._without_parent.isdisjoint(
                layer.source for layer in scope.module.layers
            ):
                seen.add(scope.module)
                checker = Checker(scope, self._fetch, lambda: list(self.files.library()))
                self.errors += list(checker.errors())
                yield checker

    def _fetch(self, name: str) -> None:
        if name not in self._library and (file := self.files.library().get(name)):
            scope = self.scope(self.module(file, None), f"{LIBRARY}.")
            for word, declaration in scope.module.functions.items():
                if not word.startswith(PARENT):
                    self._library[word] = Function(scope.prefix + word, declaration, scope)


def _recursion(checkers: list[Checker]) -> Iterator[RegimeError]:
    calls = {caller: dict(callees) for checker in checkers for caller, callees in checker.calls.items()}
    while True:
        try:
            TopologicalSorter(calls).prepare()
            return
        except CycleError as cycle:
            loop: list[tree.Function] = cycle.args[1][::-1]
        names = " -> ".join(function.name.name for function in loop)
        hint = "For a value that builds on the one before, use an indexed formula: `let x[y in 1..5] = … x[y - 1] …`."
        yield RecursiveFunction(f"A function may not call itself: {names}.", calls[loop[0]].pop(loop[1]).span, hint)
