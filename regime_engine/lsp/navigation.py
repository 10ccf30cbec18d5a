"""Definitions, references, the outline, and renaming, which is refused unless every name keeps its meaning."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from lsprotocol import types

from regime_engine import shipped
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.program import Program
from regime_engine.errors import RegimeError
from regime_engine.lsp.occurrences import Occurrence, occurrences
from regime_engine.lsp.snapshot import Snapshot
from regime_engine.places import Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import END, name_of, scan
from regime_engine.syntax.parser import parse_leniently

_SYMBOLS = {
    tree.Input: types.SymbolKind.Constant,
    tree.Option: types.SymbolKind.Enum,
    tree.Function: types.SymbolKind.Function,
    tree.InlineTable: types.SymbolKind.Struct,
    tree.FileTable: types.SymbolKind.Struct,
    tree.Use: types.SymbolKind.Module,
    tree.Scenario: types.SymbolKind.Object,
    tree.SourceDeclaration: types.SymbolKind.File,
    tree.Schedule: types.SymbolKind.Array,
    tree.UnitDeclaration: types.SymbolKind.TypeParameter,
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
    symbol = found.symbol(program)
    if symbol is None:
        return [each for each in occurrences(program) if found.meaning and each.meaning is found.meaning]
    nearby = programs_with(snapshot, program, found)
    same_word = (each for other in nearby for each in occurrences(other) if each.name.name == found.name.name)
    return [each for each in same_word if each.symbol(program) == symbol]


def outline(snapshot: Snapshot, file: tree.File) -> list[types.DocumentSymbol]:
    return [
        types.DocumentSymbol(
            name=name,
            kind=_SYMBOLS.get(type(each), types.SymbolKind.Variable),
            range=snapshot.range(each.span),
            selection_range=snapshot.range(span),
            detail=getattr(each, "kind", None),
        )
        for each in file.declarations
        for name, span in _headings(each)
        if name.strip()
    ]


def _headings(declaration: tree.Declaration) -> list[tuple[str, Span]]:
    match declaration:
        case tree.Named(name=heading) | tree.UnitDeclaration(unit=heading):
            return [(heading.name, heading.span)]
        case tree.Schedule():
            return [(declaration.title, declaration.span)]
    return []


Edit = tuple[Span, str]


class CannotRename(Exception):
    """Its message is shown in the editor."""


def check_renamable(snapshot: Snapshot, found: Occurrence | None) -> Occurrence:
    if found is None or found.first is None:
        raise CannotRename("Only a name that a regime declares can be renamed.")
    home = Path(snapshot.files.identity(found.first.span.source.file))
    being_worked_on = any(home.is_relative_to(snapshot.files.identity(folder)) for folder in snapshot.folders)
    if home.is_relative_to(shipped.REGIMES) and (not being_worked_on or "site-packages" in home.parts):
        raise CannotRename(f"`{found.name.name}` belongs to a regime that ships with the program.")
    return found


def rename(snapshot: Snapshot, program: Program, found: Occurrence, new: str) -> types.WorkspaceEdit:
    if [(token.type, token.text) for token in scan(Source("", new))] != [("NAME", new), (END, "")]:
        raise CannotRename(f"`{new}` cannot be a name. Use letters, digits and `_`, and no reserved word.")
    programs = list(programs_with(snapshot, program, found))
    for other in programs:
        _check_references_are_known(other, found)
    edits = [_edit(each, new) for each in references(snapshot, program, found)]
    by_source = {source: list(same) for source, same in groupby(edits, key=lambda edit: edit[0].source)}
    after = snapshot.with_texts({source.file: _applied(source, same) for source, same in by_source.items()})
    for other in programs:
        if _structure(snapshot, other.file) != _structure(after, other.file):
            raise CannotRename(f"`{new}` already means something else in {Path(other.file).name}.")
    return types.WorkspaceEdit(
        changes={
            snapshot.uri(source.file): [types.TextEdit(snapshot.range(span), text) for span, text in same]
            for source, same in by_source.items()
        }
    )


def _check_references_are_known(program: Program, found: Occurrence) -> None:
    name, file = found.name.name, Path(program.file).name
    if parse_leniently(program.root.module.file.source).errors:
        raise CannotRename(f"Mend the syntax errors in {file} first: they may hide a use of `{name}`.")
    if isinstance(found.meaning, tree.Column):
        for each in occurrences(program):
            if each.meaning is None and each.name.name == name:
                line = each.name.span.place.line
                raise CannotRename(f"It is not clear which table's `{name}` is read in {file}, line {line}.")


def _edit(each: Occurrence, new: str) -> Edit:
    """Where the old name also says which file or which header is meant, it has to stay for that."""
    span, meaning = each.name.span, each.meaning
    if each.is_declaration and isinstance(meaning, tree.Use) and meaning.name is meaning.path[-1]:
        return span, f"{span.text} as {new}"
    if each.is_declaration and isinstance(meaning, tree.Column) and meaning.header is None and _is_file_column(each):
        return meaning.span, f'{new}{meaning.span.text.removeprefix(span.text)} from "{span.text}"'
    return span, new


def _is_file_column(column: Occurrence) -> bool:
    """Whether its name is looked for in the data. What is in the header, or in the cells under it, has no label."""
    table = next(each for each in column.scope.module.every(tree.Table) if column.meaning in each.columns)
    name, across = column.name.name, getattr(table, "across", None)
    if not across:
        return isinstance(table, tree.FileTable)
    keys = [key.name for key in table.by]
    return name != across.name and (name in keys or keys == [across.name])


def _applied(source: Source, edits: list[Edit]) -> str:
    parts, offset = [], 0
    for span, text in sorted(edits, key=lambda edit: edit[0].start):
        parts += [source.text[offset : span.start], text]
        offset = span.end
    return "".join(parts) + source.text[offset:]


def _structure(snapshot: Snapshot, file: str) -> tuple[list[int], list[str]]:
    """What a rename must preserve: which occurrences share a symbol, and the error codes."""
    program, errors = snapshot.load(file)
    numbers: dict[object, int] = {}
    symbols = (each.symbol(program) for each in occurrences(program) if not isinstance(each.meaning, tree.File))
    return [numbers.setdefault(symbol, len(numbers)) for symbol in symbols], sorted(error.code for error in errors)
