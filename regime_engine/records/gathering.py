"""Collects every file that a regime needs, under names that say nothing of this computer."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import PurePath, PurePosixPath

from attrs import define, field

from regime_engine import shipped
from regime_engine.errors import RegimeError
from regime_engine.expansion.setup import Setup
from regime_engine.program.files import SUFFIX
from regime_engine.program.scopes import Definition, Scope
from regime_engine.records.contents import HeldRegime
from regime_engine.records.opening import RecordFiles
from regime_engine.syntax import tree


@define
class Gathered:
    setup: Setup
    regimes: dict[str, HeldRegime] = field(factory=dict)
    data: dict[str, bytes] = field(factory=dict)
    library: dict[str, str] = field(factory=dict)
    replaced: dict[str, str] = field(factory=dict)
    """The held file of each table that the caller has given."""
    left_out: list[str] = field(factory=list)
    """The tables whose files cannot be read."""
    names: dict[str, str] = field(factory=dict)
    """Each file's name in the record, by its identity."""

    @classmethod
    def of(cls, setup: Setup) -> Gathered:
        found, root = cls(setup), setup.program.root
        found.name(setup.program.file)
        library = {function.scope: None for function in root.library.values()}
        for scope in (used for top in (root, *library) for used in top.with_used()):
            found._add_regimes(scope)
        found.library = {name: found._name_of(function.scope.module.file) for name, function in root.library.items()}
        for definition in setup.program.definitions.values():
            try:
                found._add_data(definition)
            except RegimeError:  # The results have been worked out, so they did not need it.
                found.left_out.append(definition.name)
        return found

    def _add_regimes(self, scope: Scope) -> None:
        layers = scope.module.layers
        for layer in reversed(layers):
            self.regimes.setdefault(self._name_of(layer), HeldRegime(layer.source.text, {}, {}))
        links = [(child.extends, parent) for parent, child in pairwise(layers)]
        for alias, use in scope.module.values.items():
            if isinstance(use, tree.Use):
                links.append((use.path, scope.uses[alias].module.file))
        for path, target in links:
            held = self.regimes[self.name(path[0].span.source.file)]
            held.regimes[".".join(part.name for part in path)] = self._name_of(target)

    def _add_data(self, definition: Definition) -> None:
        program, table = self.setup.program, definition.declaration
        if given := dict(self.setup.changes.data).get(definition.name):
            self.replaced[definition.name] = self._hold(given)
        elif isinstance(table, tree.FileTable):
            path = str(table.path.value)
            held = self._hold(program.files.data_file(path, table.path.span, program.file))
            self.regimes[self.name(table.span.source.file)].data[path] = held

    def _hold(self, file: str) -> str:
        content = self.setup.program.files.data(file)
        self.data[self.name(file)] = content
        return self.name(file)

    def _name_of(self, layer: tree.File) -> str:
        return self.name(layer.source.file)

    def name(self, file: str) -> str:
        identity = self.setup.program.files.identity(file)
        if identity not in self.names:
            taken = set(self.names.values())
            self.names[identity] = next(name for name in _numbered(self._portable(file)) if name not in taken)
        return self.names[identity]

    def _portable(self, file: str) -> str:
        program = self.setup.program
        if isinstance(program.files, RecordFiles) and (held := program.files.held_name(file)):
            return held
        if file.startswith("<"):  # Source that was given as text.
            return f"text{SUFFIX}"
        path, home = PurePath(program.files.identity(file)), PurePath(program.files.identity(program.file)).parent
        for folder, label in ((PurePath(shipped.REGIMES), "shipped/"), (home, "")):
            if path.is_relative_to(folder):
                return label + path.relative_to(folder).as_posix()
        return f"outside/{path.name}"


def _numbered(name: str) -> Iterator[str]:
    yield name
    path = PurePosixPath(name)
    yield from (str(path.with_stem(f"{path.stem}-{number}")) for number in count(2))
