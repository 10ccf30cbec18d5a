"""Renaming across files. It is refused unless every name would still stand for what it did."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

from lsprotocol import types

from regime_engine import shipped
from regime_engine.lsp.navigation import programs_with, references
from regime_engine.lsp.occurrences import Occurrence, occurrences
from regime_engine.lsp.snapshot import Snapshot
from regime_engine.places import Source, Span
from regime_engine.program.program import Program
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import END, scan
from regime_engine.syntax.parser import parse_leniently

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
        _check_all_are_seen(other, found)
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


def _check_all_are_seen(program: Program, found: Occurrence) -> None:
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
    if each.is_declaration and isinstance(meaning, tree.Column) and meaning.header is None and _is_read(each):
        return meaning.span, f'{new}{meaning.span.text.removeprefix(span.text)} from "{span.text}"'
    return span, new


def _is_read(column: Occurrence) -> bool:
    return any(column.meaning in table.columns for table in column.scope.module.every(tree.FileTable))


def _applied(source: Source, edits: list[Edit]) -> str:
    parts, offset = [], 0
    for span, text in sorted(edits, key=lambda edit: edit[0].start):
        parts += [source.text[offset : span.start], text]
        offset = span.end
    return "".join(parts) + source.text[offset:]


def _structure(snapshot: Snapshot, file: str) -> tuple[list[int], list[str]]:
    """Which names of a file go together, and what errors it has."""
    program, errors = snapshot.load(file)
    numbers: dict[object, int] = {}
    families = (each.family(program) for each in occurrences(program) if not isinstance(each.meaning, tree.File))
    return [numbers.setdefault(family, len(numbers)) for family in families], sorted(error.code for error in errors)
