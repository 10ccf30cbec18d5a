"""Parses and validates a record, and loads the regime and case that it holds."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, TypeVar

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.records.schema import (
    FORMAT,
    MOST_BYTES,
    VERSION,
    EmbeddedRegime,
    Record,
    checksums_of,
    digest,
)
from regime_engine.compiler.files import Files
from regime_engine.compiler.loader import load_program
from regime_engine.errors import LimitError, RegimeError, listed
from regime_engine.errors.records import AlteredRecord, DamagedRecord, NewerRecord, NotARecord, NotInRecord
from regime_engine.places import Place, Source, Span
from regime_engine.runtime.changes import Change, Changes
from regime_engine.runtime.session import Setup
from regime_engine.syntax.literals import decode

T = TypeVar("T")

_MOST_ITEMS = 20_000_000
_TEXT = re.compile(rb'"(?>(?:[^"\\]++|\\.)*)"?', re.DOTALL)
_KINDS = {str: "text", list: "a list", dict: "an object", int: "a whole number"}


@frozen
class Opened:
    record: Record
    altered: list[str]
    """The parts that do not match their checksums."""
    fingerprint: str


class _Malformed(ValueError):
    """Its message says what is wrong, in the user's terms."""


def read_record(content: bytes, file: str) -> Opened:
    try:
        document = _document(content, file)
        record = _record(document)
        written, actual = _texts(document.get("checksums", {}), "checksums"), checksums_of(document)
    except json.JSONDecodeError as error:
        at_end = error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip()
        fault = "it is cut short" if at_end else "it is not valid JSON here"
        raise _damaged(file, fault, Place(file, error.lineno, error.colno)) from None
    except _Malformed as error:
        raise _damaged(file, str(error)) from None
    except (ValueError, RecursionError):
        raise _damaged(file, "its text is garbled") from None
    _check_sizes(record, file)
    return Opened(record, [part for part in actual | written if written.get(part) != actual.get(part)], digest(actual))


def _damaged(file: str, fault: str, place: Place | None = None) -> DamagedRecord:
    return DamagedRecord(
        f"The record is damaged: {fault}.", place or Place(file), "Get a fresh copy, or record the run again."
    )


def _not_a_record(file: str, what: str) -> RegimeError:
    hint = (
        "`regime record REGIME --out FILE` writes one. Data goes with `--data`, and a file of inputs with `--inputs`."
    )
    return NotARecord(f"This is {what}, not a record.", Place(file), hint)


def _document(content: bytes, file: str) -> dict[str, Any]:
    start = content[:1000].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start.startswith(b"{"):
        what = "a workbook or a zip archive" if start.startswith(b"PK") else "another kind of file"
        raise _not_a_record(file, what if content else "an empty file")
    if len(content) > _MOST_ITEMS and _items_in(content) >= _MOST_ITEMS:
        raise LimitError(f"The record is past the limit of {_MOST_ITEMS:,} items.", Place(file))
    document: dict[str, Any] = json.loads(content.decode("utf-8-sig"), object_pairs_hook=_without_repeats)
    if document.get("format") != FORMAT:
        raise _not_a_record(file, "some other JSON")
    version = _part(document, "version", int)
    if version > VERSION:
        message = f"The record is in version {version} of the format, and this program reads up to version {VERSION}."
        raise NewerRecord(message, Place(file), "Install a later regime-engine.")
    if version < 1:
        raise _Malformed(f"the format has no version {version}")
    if any("/" in key for key in document):  # It could stand in for a held file's checksum.
        raise _Malformed("it has a part that no record has")
    return document


def _items_in(content: bytes) -> int:
    """Counted before parsing, because a tiny item takes many times its size in memory."""
    rest, texts = _TEXT.subn(b"", content, count=_MOST_ITEMS)
    return max(texts, 2 * (rest.count(b"[") + rest.count(b"{")) + rest.count(b","))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key written twice, a person could read one value while the checksum vouched for the other."""
    found = dict(pairs)
    if len(found) < len(pairs):
        raise _Malformed("a key is written twice")
    return found


def _typed(value: object, kind: type[T], name: str) -> T:
    if type(value) is not kind:
        raise _Malformed(f"`{name}` is missing, or is not {_KINDS[kind]}")
    return value


def _part(holder: Mapping[str, Any], key: str, kind: type[T]) -> T:
    return _typed(holder.get(key), kind, key)


def _texts(value: object, name: str) -> dict[str, str]:
    return {key: _typed(text, str, key) for key, text in _typed(value, dict, name).items()}


def _objects(holder: Mapping[str, Any], key: str) -> dict[str, dict[str, Any]]:
    return {name: _typed(held, dict, name) for name, held in _part(holder, key, dict).items()}


def _record(document: Mapping[str, Any]) -> Record:
    return Record(
        _part(document, "written_by", str),
        _part(document, "title", str),
        _part(document, "regime", str),
        _case(_part(document, "case", dict)),
        _part(document, "results", dict),
        [_typed(finding, str, "findings") for finding in _part(document, "findings", list)],
        _texts(document.get("library"), "library"),
        {name: _regime(held) for name, held in _objects(document, "regimes").items()},
        {name: _data(held, name) for name, held in _objects(document, "data").items()},
    )


def _case(case: Mapping[str, Any]) -> Changes:
    settings = (_typed(setting, dict, "settings") for setting in _part(case, "settings", list))
    return Changes(
        tuple(Change(_part(setting, "name", str), _part(setting, "value", str)) for setting in settings),
        None if case.get("scenario") is None else _part(case, "scenario", str),
        tuple(_texts(case.get("data"), "data").items()),
        tuple(_typed(text, str, "formulas") for text in _typed(case.get("formulas", []), list, "formulas")),
    )


def _regime(held: Mapping[str, Any]) -> EmbeddedRegime:
    text = "\n".join(_typed(line, str, "lines") for line in _part(held, "lines", list))
    return EmbeddedRegime(text, _texts(held.get("regimes"), "regimes"), _texts(held.get("data"), "data"))


def _data(held: Mapping[str, Any], name: str) -> bytes:
    try:
        if "base64" in held:
            return base64.b64decode(_part(held, "base64", str), validate=True)
        return _part(held, "text", str).encode("utf-8")
    except ValueError:
        raise _Malformed(f"the data of `{name}` is garbled") from None


def _check_sizes(record: Record, file: str) -> None:
    sizes = [
        (name, len(held.text.encode("utf-8", "replace")), limits.REGIME_BYTES) for name, held in record.regimes.items()
    ]
    sizes += [(name, len(content), limits.DATA_BYTES) for name, content in record.data.items()]
    for name, size, most in sizes:
        if size > most:
            raise LimitError(f"`{name}` in the record is past the limit of {most // 10**6} MB.", Place(file))


class RecordFiles(Files):
    """The files that a record holds, named as if it were their folder: `run.json/wacc.regime`.

    The disk is read only for a data file that the caller gives afterwards, which that folder keeps apart from them.
    """

    def __init__(self, record: Record, file: str) -> None:
        super().__init__()
        self.record, self.folder = record, f"{PurePath(file).name}/"

    def embedded_name(self, file: str) -> str | None:
        return file.removeprefix(self.folder) if file.startswith(self.folder) else None

    def identity(self, file: str) -> str:
        return file if self.embedded_name(file) is not None else super().identity(file)

    def exists(self, file: str) -> bool:
        name = self.embedded_name(file)
        return super().exists(file) if name is None else name in self.record.regimes or name in self.record.data

    def find(self, name: Sequence[str], beside: str | None) -> str:
        links = self._lookup(self.record.regimes, beside or "", None).regimes
        return self.folder + self._lookup(links, ".".join(name), None)

    def source(self, file: str, wanted_at: Span | None = None) -> Source:
        return decode(self._lookup(self.record.regimes, file, wanted_at).text.encode("utf-8", "replace"), file)

    def library(self) -> Mapping[str, str]:
        return {function: self.folder + name for function, name in self.record.library.items()}

    def data_file(self, path: str, declared_at: Span, regime: str) -> str:
        links = self._lookup(self.record.regimes, declared_at.source.file, declared_at).data
        if path not in links:
            raise _not_embedded(path, declared_at, "Pass the file yourself with `--data TABLE=FILE`.")
        return self.folder + links[path]

    def data(self, file: str, wanted_at: Span | None = None) -> bytes:
        if self.embedded_name(file) is None:
            return super().data(file, wanted_at)
        return self._lookup(self.record.data, file, wanted_at)

    def read_so_far(self) -> list[str]:
        return [*(self.folder + name for name in (*self.record.regimes, *self.record.data)), *super().read_so_far()]

    def _lookup(self, held: Mapping[str, T], file: str, wanted_at: Span | None) -> T:
        name = file.removeprefix(self.folder)
        if name not in held:
            raise _not_embedded(name, wanted_at, "Record the run again.")
        return held[name]


def _not_embedded(name: str, wanted_at: Span | None, hint: str) -> NotInRecord:
    return NotInRecord(f"The record does not hold `{name}`.", wanted_at, hint)


class _Disk(Files):
    def record(self, file: str) -> bytes:
        return self._read(file, MOST_BYTES, None)


def read_file(file: str) -> Opened:
    return read_record(_Disk().record(file), file)


def setup_of(record: Record, file: str) -> Setup:
    files = RecordFiles(record, file)
    data = tuple((table, files.folder + name) for table, name in record.case.data)
    program = load_program(files.folder + record.regime, files, record.case.formulas)
    return Setup(program, evolve(record.case, data=data))


def open_record(file: str) -> Setup:
    opened = read_file(file)
    if opened.altered:
        parts = listed((f"`{part}`" for part in opened.altered), most=5)
        raise AlteredRecord(
            "The record has been changed since it was written.",
            Place(file),
            "`regime replay` shows what differs. To try other inputs, use `--set` on an unchanged copy.",
            [f"The checksum does not match for {parts}."],
        )
    return setup_of(opened.record, file)
