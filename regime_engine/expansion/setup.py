"""A program with the caller's changes: all that a result depends on."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path

from attrs import evolve, field, frozen

from regime_engine.errors.program import Usage
from regime_engine.expansion.changes import Change, Changes
from regime_engine.expansion.nodes import Node
from regime_engine.expansion.session import Session
from regime_engine.graph.names import Ref
from regime_engine.program.program import Program
from regime_engine.syntax import tree


@frozen(eq=False)
class Setup:
    """Immutable, so threads may share it. Each question opens a session of its own."""

    program: Program
    changes: Changes = field(factory=Changes)

    def session(
        self,
        *,
        live: Callable[[Node], bool] | None = None,
        draws: Mapping[Ref, Fraction] | None = None,
        watch_ties: bool = False,
    ) -> Session:
        return Session(self.program, self.changes, live=live, draws=draws, watch_ties=watch_ties)

    def setting(self, settings: Iterable[Change]) -> Setup:
        return Setup(self.program, evolve(self.changes, settings=(*self.changes.settings, *settings)))

    def destination(self, file: str | os.PathLike[str], also_read: Iterable[str] = ()) -> str:
        """A file to write. It must not be one that the results come from."""
        program, files = self.program, self.program.files
        read = [*files.read_so_far(), *also_read, *(file for _, file in self.changes.data)]
        read += [change.place.file for change in self.changes.settings if change.place]
        for found in program.definitions.values():
            if isinstance(table := found.declaration, tree.FileTable):
                read.append(str(Path(table.span.source.file).parent / str(table.path.value)))
        name = os.fspath(file)
        if os.path.lexists(name) and os.path.realpath(name) in {
            os.path.realpath(files.directory / f) for f in read if "\0" not in f
        }:
            raise Usage(f"`{name}` is one of the files that this run reads.", hint="Write to a file of another name.")
        return name
