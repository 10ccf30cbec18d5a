"""The data files that a regime names, and which of them may be copied into a record or a report.

A regime from someone else can name any file under the current directory, so what is copied is always said.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import frozen

from regime_engine import shipped
from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError
from regime_engine.errors.records import OutsideFile
from regime_engine.runtime.references import parse_name
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree


@frozen
class DataFile:
    table: Definition
    file: str
    is_read: bool
    """Whether any formula, claim, guard or setting names the table, on any branch."""
    is_outside: bool
    """Whether the regime reaches outside its own folder for it. A file that the caller gives never counts."""

    def to_dict(self) -> dict[str, Any]:
        return {"file": self.file, "table": self.table.name, "read": self.is_read, "outside": self.is_outside}


def regime_files(setup: Setup) -> list[str]:
    """The regime's own file, and those that it extends and uses."""
    scopes = setup.program.root.with_used()
    return list(dict.fromkeys(layer.source.file for scope in scopes for layer in reversed(scope.module.layers)))


def file_label(file: str) -> str:
    """The folder that the engine is installed in means nothing to a reader."""
    path = Path(file)
    return path.relative_to(shipped.REGIMES).as_posix() if path.is_relative_to(shipped.REGIMES) else file


def data_files(setup: Setup) -> list[DataFile]:
    """No file is opened."""
    program, given = setup.program, dict(setup.changes.data)
    tables = [
        found
        for found in program.definitions.values()
        if isinstance(found.declaration, tree.FileTable) or found.name in given
    ]
    read = _mentioned(setup) if tables else set()
    return [
        DataFile(table, given[table.name], table in read, is_outside=False)
        if table.name in given
        else _declared(setup, table, table in read)
        for table in tables
    ]


def _mentioned(setup: Setup) -> set[Definition]:
    program = setup.program
    found = {program.definitions[parse_name(program, change.name).name] for change in setup.changes.settings}
    pending = [(scope, each) for scope in program.root.with_used() for each in scope.module.in_force()]
    while pending:
        for _, _, target in all_mentions(*pending.pop()):
            if isinstance(target, Definition) and target not in found:
                found.add(target)
                pending.append((target.scope, target.declaration))  # It may be one that an `override` replaced.
    return found


def _declared(setup: Setup, table: Definition, is_read: bool) -> DataFile:
    program, files, declaration = setup.program, setup.program.files, table.declaration
    assert isinstance(declaration, tree.FileTable)
    path, regime = declaration.path, declaration.span.source.file
    file = str(Path(regime).parent / str(path.value))
    with suppress(RegimeError):  # Reading the table says what is wrong with its path.
        file = files.data_file(str(path.value), path.span, program.file)
    folders = (Path(files.identity(beside)).parent for beside in (program.file, regime))
    return DataFile(table, file, is_read, not any(map(Path(files.identity(file)).is_relative_to, folders)))


def outside_warnings(embedded: Iterable[DataFile], holder: str) -> Iterator[OutsideFile]:
    for found in embedded:
        if found.is_outside and isinstance(table := found.table.declaration, tree.FileTable):
            yield OutsideFile(
                f"The {holder} holds data from `{found.file}`, which is outside the regime's own folder.",
                table.path.span,
                f"Look at that file before you pass the {holder} on.",
            )
