"""Going to a definition, finding references, and the outline of a file."""

from __future__ import annotations

from collections.abc import Iterator

from lsprotocol import types

from regime_engine.errors import RegimeError
from regime_engine.lsp.occurrences import Occurrence, occurrences
from regime_engine.lsp.snapshot import Snapshot
from regime_engine.places import Span
from regime_engine.program.modules import PARENT
from regime_engine.program.program import Program
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import name_of

_SYMBOLS = {
    tree.Input: types.SymbolKind.Constant,
    tree.Option: types.SymbolKind.Enum,
    tree.Function: types.SymbolKind.Function,
    tree.InlineTable: types.SymbolKind.Struct,
    tree.FileTable: types.SymbolKind.Struct,
    tree.Use: types.SymbolKind.Module,
    tree.Scenario: types.SymbolKind.Object,
    tree.SourceDeclaration: types.SymbolKind.File,
}


def definition(found: Occurrence) -> Span | None:
    """From a declaration itself, it leads on: to the file that a `use` names, or to what an `override` replaces."""
    module, meaning, name = found.scope.module, found.meaning, found.name.name
    if found.is_declaration and isinstance(meaning, tree.Use) and name in found.scope.uses:
        return found.scope.uses[name].module.file.span
    for names in (module.values, module.functions, module.sources, module.scenarios):
        if found.is_declaration and names.get(name) is meaning and PARENT + name in names:
            return names[PARENT + name].name.span
    return found.declared_at


def programs_with(snapshot: Snapshot, program: Program, found: Occurrence) -> Iterator[Program]:
    """The program of each file nearby that has this name anywhere in its text."""
    declared = found.declared_at
    for file in snapshot.neighbours(program, declared.source.file if declared else program.file):
        try:
            if found.name.name in name_of(snapshot.files.source(file).text):
                yield snapshot.load(file)[0]
        except RegimeError:
            continue  # What cannot be read as text cannot be edited either.


def references(snapshot: Snapshot, program: Program, found: Occurrence) -> list[Occurrence]:
    family = found.family(program)
    if family is None:
        return [each for each in occurrences(program) if found.meaning and each.meaning is found.meaning]
    nearby = programs_with(snapshot, program, found)
    same_word = (each for other in nearby for each in occurrences(other) if each.name.name == found.name.name)
    return [each for each in same_word if each.family(program) == family]


def outline(snapshot: Snapshot, file: tree.File) -> list[types.DocumentSymbol]:
    return [
        types.DocumentSymbol(
            name=each.name.name,
            kind=_SYMBOLS.get(type(each), types.SymbolKind.Variable),
            range=snapshot.range(each.span),
            selection_range=snapshot.range(each.name.span),
            detail=getattr(each, "kind", None),
        )
        for each in file.declarations
        if isinstance(each, tree.Named)
    ]
