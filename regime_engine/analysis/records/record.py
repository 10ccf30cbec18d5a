"""`record` saves a run with every file that it needs, under portable names. `replay` recomputes and compares it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Context
from fractions import Fraction
from itertools import count, pairwise
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from attrs import asdict, define, evolve, field, frozen

from regime_engine import __version__, shipped
from regime_engine.analysis.data_files import DataFile, data_files, outside_warnings
from regime_engine.analysis.records.reader import Opened, RecordFiles, read_file, setup_of
from regime_engine.analysis.records.schema import EmbeddedRegime, Record, digest, document_of, encoded
from regime_engine.analysis.results import About, Quantity, Result, Written
from regime_engine.analysis.run import Run, run
from regime_engine.compiler.files import SUFFIX
from regime_engine.compiler.scopes import Scope
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeError
from regime_engine.names import bare, decimal_text, written
from regime_engine.operators.numbers import Inexact
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree
from regime_engine.writing import write_whole


@define
class EmbeddedFiles:
    setup: Setup
    regimes: dict[str, EmbeddedRegime] = field(factory=dict)
    data: dict[str, bytes] = field(factory=dict)
    library: dict[str, str] = field(factory=dict)
    replaced: dict[str, str] = field(factory=dict)
    """The held file of each table that the caller has given."""
    embedded: list[DataFile] = field(factory=list)
    left_out: list[str] = field(factory=list)
    """Why each of the other data files is not held."""
    names: dict[str, str] = field(factory=dict)
    """Each file's name in the record, by its identity."""
    paths: dict[str, str] = field(factory=dict)
    """Each file's path as the user knows it, by its identity."""

    @classmethod
    def of(cls, setup: Setup) -> EmbeddedFiles:
        found, root = cls(setup), setup.program.root
        found.name(setup.program.file)
        library = {function.scope: None for function in root.library.values()}
        for scope in (used for top in (root, *library) for used in top.with_used()):
            found._add_regimes(scope)
        found.library = {name: found._name_of(function.scope.module.file) for name, function in root.library.items()}
        for data in data_files(setup):
            if not data.is_read:
                found.left_out.append(f"No formula reads `{data.table.name}`, so its file is left out.")
                continue
            try:
                found._add_data(data)
            except RegimeError:  # The results have been worked out, so they did not need it.
                note = f"The file of `{data.table.name}` cannot be read. No result needs it, so it is left out."
                found.left_out.append(note)
        return found

    def _add_regimes(self, scope: Scope) -> None:
        layers = scope.module.layers
        for layer in reversed(layers):
            self.regimes.setdefault(self._name_of(layer), EmbeddedRegime(layer.source.text, {}, {}))
        links = [(child.extends, parent) for parent, child in pairwise(layers)]
        for alias, use in scope.module.values.items():
            if isinstance(use, tree.Use):
                links.append((use.path, scope.uses[alias].module.file))
        for path, target in links:
            held = self.regimes[self.name(path[0].span.source.file)]
            held.regimes[".".join(part.name for part in path)] = self._name_of(target)

    def _add_data(self, data: DataFile) -> None:
        program, table = self.setup.program, data.table.declaration
        if data.table.name in dict(self.setup.changes.data):
            self.replaced[data.table.name] = self._embed(data.file)
        elif isinstance(table, tree.FileTable):
            path = str(table.path.value)
            held = self._embed(program.files.data_file(path, table.path.span, program.file))
            self.regimes[self.name(table.span.source.file)].data[path] = held
        self.embedded.append(data)

    def _embed(self, file: str) -> str:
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
            self.paths[identity] = self.names[identity] if Path(file).is_relative_to(shipped.REGIMES) else file
        return self.names[identity]

    def _portable(self, file: str) -> str:
        program = self.setup.program
        if isinstance(program.files, RecordFiles) and (held := program.files.embedded_name(file)):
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
    embedded: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        return super().data() | {"fingerprint": self.fingerprint, "embedded": list(self.embedded)}


def write_record(setup: Setup, file: str) -> Recorded:
    result, held = run(setup), EmbeddedFiles.of(setup)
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
    embedded = tuple(held.paths.values())
    notes += [*(f"Embedded: {path}" for path in embedded), *held.left_out]
    about = evolve(result.about, warnings=(*result.warnings, *outside_warnings(held.embedded, "record")))
    return Recorded(about, file, tuple(notes), fingerprint, embedded)


_MOST_SHOWN = 100


@frozen
class Difference:
    kind: str
    """`checksum`, `result`, `finding`, or `error` if the record no longer runs."""
    name: str
    recorded: str | None
    replayed: str | None


@frozen(repr=False)
class Replay(Result):
    differences: tuple[Difference, ...]
    results: int
    written_by: str
    fingerprint: str

    @property
    def status(self) -> str:
        return "different" if self.differences else "same"

    @property
    def ok(self) -> bool:
        """A finding that the record also has is no fault of the replay."""
        return not self.differences

    def data(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "differences": [asdict(difference) for difference in self.differences],
            "written_by": self.written_by,
            "fingerprint": self.fingerprint,
        }

    def body(self) -> Sequence[Block]:
        rows = [[d.kind, d.name, d.recorded or "none", d.replayed or "none"] for d in self.differences[:_MOST_SHOWN]]
        if not self.differences:
            verdict = f"Same: the record is unaltered, and every result ({self.results:,}) comes out as recorded."
        elif any(difference.kind == "checksum" for difference in self.differences):
            verdict = "DIFFERENT: the record has been changed since it was written."
        else:
            verdict = f"DIFFERENT: the checksums hold, but this is not what it records. It is from {self.written_by}."
        unlisted = len(self.differences) - len(rows)
        more = [f"{unlisted:,} more: --json lists them."] if unlisted > 0 else []
        return [
            Table(["Difference", "In", "Recorded", "Replayed"], rows),
            Paragraph("\n".join([*more, verdict, f"Fingerprint: {self.fingerprint}"])),
        ]


def replay(file: str) -> Replay:
    return replay_opened(read_file(file), file)


def replay_opened(opened: Opened, file: str) -> Replay:
    record = opened.record
    differences = [Difference("checksum", part, "as written", "altered") for part in opened.altered]
    try:
        result = run(setup_of(record, file))
    except RegimeError as error:
        about = About(record.title)
        differences += [Difference("error", str(e.place or file), "runs", e.message) for e in error.errors]
    else:
        about = result.about
        differences += _compared(record, result)
    return Replay(about, tuple(differences), len(record.results), record.written_by, opened.fingerprint)


def _compared(record: Record, result: Run) -> Iterator[Difference]:
    computed = results_of(result)
    for name in {**record.results, **computed}:
        old, new = record.results.get(name), computed.get(name)
        if new is None or not agree(old, new):
            yield Difference("result", name, _quoted(old), _quoted(new))
    findings = [finding.message for finding in result.findings]
    yield from (Difference("finding", "a check", found, None) for found in record.findings if found not in findings)
    yield from (Difference("finding", "a check", None, found) for found in findings if found not in record.findings)


def _quoted(result: object) -> str | None:
    if not isinstance(result, dict):
        return None if result is None else str(result)
    value, display = result.get("value"), result.get("display")
    return str(value) if value == display else f"{display} ({value})"


_DIGITS = 40
_AGREEING_DIGITS = 38


def results_of(run: Run) -> dict[str, dict[str, Any]]:
    """Each output, of a series each element, and each figure of a schedule."""
    figures = [
        Quantity(f"{schedule.title}: {row.label} for {bare(key)}", value, row.unit)
        for schedule in run.schedules
        for row in schedule.rows
        for key, value in zip(schedule.keys, row.values, strict=True)
        if value is not None
    ]
    return {
        leaf.name: {"value": _text(leaf), "exact": type(leaf.value) is not Inexact, "display": leaf.display}
        for value in (*run.values.values(), *figures)
        for leaf in value.leaves()
    }


def _text(leaf: Quantity) -> str | None:
    if isinstance(leaf.value, Fraction):
        return decimal_text(leaf.value, _DIGITS) if leaf.exact is None else str(leaf.value)
    return None if leaf.value is None or isinstance(leaf.value, dict) else written(leaf.value)


def agree(recorded: object, computed: dict[str, Any]) -> bool:
    """How a value is displayed may change with the program, and so may the last digits of an inexact one."""
    if not isinstance(recorded, dict) or recorded.get("exact") is not computed["exact"]:
        return False
    if computed["exact"] or not isinstance(recorded.get("value"), str):
        return bool(recorded.get("value") == computed["value"])
    context = Context(prec=_DIGITS, traps=[])
    old, new = context.create_decimal(recorded["value"]), context.create_decimal(computed["value"])
    return old.is_finite() and context.abs(context.subtract(old, new)) <= context.scaleb(
        context.abs(new), -_AGREEING_DIGITS
    )
