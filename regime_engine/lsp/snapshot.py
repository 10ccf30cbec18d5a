"""The editor's documents at one moment: their programs, their positions and their diagnostics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from attrs import evolve, field, frozen
from lsprotocol import types
from pygls.uris import from_fs_path, to_fs_path
from pygls.workspace import PositionCodec

from regime_engine.analysis.authoring import regime_files_under
from regime_engine.analysis.check import Checked, problems_of
from regime_engine.compiler.files import SUFFIX, Files
from regime_engine.compiler.loader import load_leniently
from regime_engine.compiler.program import Program
from regime_engine.errors import Problem, RegimeError
from regime_engine.errors.program import UncitedInput, UnusedInput
from regime_engine.places import Source, Span
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree


def file_of(uri: str) -> str:
    """A document that was never saved gets a made-up name in the current directory."""
    return to_fs_path(uri) or f"<{quote(uri, safe='')}>"


@frozen(eq=False)
class Snapshot:
    buffers: Mapping[str, str]
    """The text of each open document, by its URI."""
    folders: Sequence[str] = ()
    codec: PositionCodec = field(factory=PositionCodec)
    files: Files = field(init=False)
    _uris: dict[str, str] = field(init=False)
    _loaded: dict[str, tuple[Program, list[RegimeError]]] = field(init=False, factory=dict)

    @files.default
    def _files_with_buffers(self) -> Files:
        return Files({file_of(uri): text for uri, text in self.buffers.items()})

    @_uris.default
    def _uris_by_identity(self) -> dict[str, str]:
        return {self.files.identity(file_of(uri)): uri for uri in self.buffers}

    def load(self, file: str) -> tuple[Program, list[RegimeError]]:
        if file not in self._loaded:
            self._loaded[file] = load_leniently(file, self.files)
        return self._loaded[file]

    def with_texts(self, texts: Mapping[str, str]) -> Snapshot:
        return evolve(self, buffers={**self.buffers, **{self.uri(file): text for file, text in texts.items()}})

    def neighbours(self, program: Program, *more: str) -> list[str]:
        """Each file that could share a name with this program: its own, the open ones, and those around it."""
        own = (layer.source.file for scope in program.root.with_used() for layer in scope.module.layers)
        beside = map(str, sorted(Path(program.file).parent.glob(f"*{SUFFIX}")))
        found: dict[str, str] = {}
        for file in (program.file, *own, *more, *map(file_of, self.buffers), *beside, *self._in_folders()):
            found.setdefault(self.files.identity(file), file)
        return list(found.values())

    def _in_folders(self) -> Iterator[str]:
        for folder in self.folders:
            yield from regime_files_under(folder)

    def uri(self, file: str) -> str:
        """An open document keeps the editor's own spelling of its URI."""
        return self._uris.get(self.files.identity(file)) or from_fs_path(str(self.files.directory / file)) or file

    def location(self, span: Span) -> types.Location:
        return types.Location(self.uri(span.source.file), self.range(span))

    def range(self, span: Span) -> types.Range:
        return types.Range(self._position(span.source, span.start), self._position(span.source, span.end))

    def _position(self, source: Source, offset: int) -> types.Position:
        before = source.text[source.text.rfind("\n", 0, offset) + 1 : offset]
        return types.Position(source.line_of(offset) - 1, self._units(before))

    def offset(self, source: Source, position: types.Position) -> int:
        """pygls would also end a line at a form feed or U+2028, where editors do not."""
        lines = source.text.split("\n")
        if position.line >= len(lines):
            return len(source.text)
        offset, units = sum(len(line) + 1 for line in lines[: position.line]), 0
        for character in lines[position.line]:
            units += self._units(character)
            if units > position.character:
                break
            offset += 1
        return offset

    def _units(self, text: str) -> int:
        return len(text) if text.isascii() else int(self.codec.client_num_units(text))


def static_diagnostics(snapshot: Snapshot, file: str) -> list[types.Diagnostic]:
    """The compiler's errors."""
    try:
        program, errors = snapshot.load(file)
    except RegimeError as error:
        nowhere = Span(Source(file, ""), 0, 0)
        return [_diagnostic(snapshot, each, nowhere) for each in error.errors]
    return _placed(snapshot, program.root.module.file, errors)


def evaluation_diagnostics(snapshot: Snapshot, file: str) -> list[types.Diagnostic]:
    """The errors and warnings of `check`, for a regime that compiles. This can take a while."""
    program, _ = snapshot.load(file)
    checked = Checked.of([file], problems_of(Setup(program)))
    return _placed(snapshot, program.root.module.file, (*checked.errors, *checked.warnings))


def _placed(snapshot: Snapshot, file: tree.File, problems: Iterable[Problem]) -> list[types.Diagnostic]:
    found = []
    for problem in problems:
        if isinstance(problem.where, Span) and problem.where.source is file.source:
            found.append(_diagnostic(snapshot, problem, problem.where))
        elif isinstance(problem, RegimeError) or not isinstance(problem.where, Span):
            found.append(_diagnostic(snapshot, problem, _referring_span(file, problem)))
    return found


def _referring_span(file: tree.File, problem: Problem) -> Span:
    """For a fault in another file, the words of this one that name that file, or else the header."""
    other = problem.place.file.replace("\\", "/") if problem.place else ""
    for each in file.declarations:
        if isinstance(each, tree.Use) and other.endswith("/".join(part.name for part in each.path) + ".regime"):
            return each.span
        if isinstance(each, tree.FileTable) and other.endswith(str(each.path.value).replace("\\", "/").lstrip("./")):
            return each.path.span
    return file.span


def _diagnostic(snapshot: Snapshot, problem: Problem, span: Span) -> types.Diagnostic:
    where, elsewhere = problem.where, problem.where is not None and problem.where is not span
    message = f"{problem.place}: {problem.message}" if elsewhere else problem.message
    related = None
    if elsewhere and isinstance(where, Span):
        related = [types.DiagnosticRelatedInformation(snapshot.location(where), problem.message)]
    return types.Diagnostic(
        range=snapshot.range(span),
        message="\n".join(filter(None, (message, *problem.notes, problem.hint))),
        severity=_severity(problem),
        code=problem.code,
        source="regime",
        tags=[types.DiagnosticTag.Unnecessary] if isinstance(problem, UnusedInput) else None,
        related_information=related,
    )


def _severity(problem: Problem) -> types.DiagnosticSeverity:
    if isinstance(problem, RegimeError):
        return types.DiagnosticSeverity.Error
    mild = isinstance(problem, UnusedInput | UncitedInput)
    return types.DiagnosticSeverity.Information if mild else types.DiagnosticSeverity.Warning
