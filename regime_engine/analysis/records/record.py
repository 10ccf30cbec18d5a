"""`record`: freezes a run, with every file that it needs, under names that say nothing of this computer."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import PurePath, PurePosixPath
from typing import Any

from attrs import define, evolve, field, frozen

from regime_engine import __version__, shipped
from regime_engine.analysis.records.reader import RecordFiles
from regime_engine.analysis.records.schema import HeldRegime, Record, digest, document_of, encoded, results_of
from regime_engine.analysis.results import Written
from regime_engine.analysis.run import run
from regime_engine.compiler.files import SUFFIX
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.errors import RegimeError
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree
from regime_engine.writing import write_whole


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


@frozen(repr=False)
class Recorded(Written):
    fingerprint: str = ""

    def data(self) -> dict[str, Any]:
        return super().data() | {"fingerprint": self.fingerprint}


def write_record(setup: Setup, file: str) -> Recorded:
    result, held = run(setup), Gathered.of(setup)
    record = Record(
        f"regime-engine {__version__}",
        setup.program.title,
        held.name(setup.program.file),
        evolve(setup.changes, data=tuple(held.replaced.items())),
        results_of(result),
        [finding.message for finding in result.findings],
        held.library,
        held.regimes,
        held.data,
    )
    document = document_of(record)
    write_whole(file, encoded(document))
    fingerprint = digest(document["checksums"])
    counts = {"Results": record.results, "Regime files": record.regimes, "Data files": record.data}
    notes = [" ".join(f"{what}: {len(found):,}." for what, found in counts.items()), f"Fingerprint: {fingerprint}"]
    notes += [
        f"The file of `{table}` cannot be read. No result needs it, so it is left out." for table in held.left_out
    ]
    return Recorded(result.about, file, tuple(notes), fingerprint)
