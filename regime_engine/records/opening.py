"""Makes a regime and its case out of a record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TypeVar

from attrs import evolve

from regime_engine.errors import listed
from regime_engine.errors.records import AlteredRecord, NotInRecord
from regime_engine.expansion.setup import Setup
from regime_engine.places import Place, Source, Span
from regime_engine.program.files import Files
from regime_engine.program.loader import load_program
from regime_engine.records.contents import MOST_BYTES, Record
from regime_engine.records.reading import Opened, read_record
from regime_engine.syntax.literals import decode

T = TypeVar("T")


class RecordFiles(Files):
    """The files that a record holds, named as if it were their folder: `run.json/wacc.regime`.

    The disk is read only for a data file that the caller gives afterwards, which that folder keeps apart from them.
    """

    def __init__(self, record: Record, file: str) -> None:
        super().__init__()
        self.record, self.folder = record, f"{PurePath(file).name}/"

    def held_name(self, file: str) -> str | None:
        return file.removeprefix(self.folder) if file.startswith(self.folder) else None

    def identity(self, file: str) -> str:
        return file if self.held_name(file) is not None else super().identity(file)

    def exists(self, file: str) -> bool:
        name = self.held_name(file)
        return super().exists(file) if name is None else name in self.record.regimes or name in self.record.data

    def find(self, name: Sequence[str], beside: str | None) -> str:
        links = self._held(self.record.regimes, beside or "", None).regimes
        return self.folder + self._held(links, ".".join(name), None)

    def source(self, file: str, wanted_at: Span | None = None) -> Source:
        return decode(self._held(self.record.regimes, file, wanted_at).text.encode("utf-8", "replace"), file)

    def library(self) -> Mapping[str, str]:
        return {function: self.folder + name for function, name in self.record.library.items()}

    def data_file(self, path: str, declared_at: Span, regime: str) -> str:
        links = self._held(self.record.regimes, declared_at.source.file, declared_at).data
        if path not in links:
            raise _not_held(path, declared_at, "Pass the file yourself with `--data TABLE=FILE`.")
        return self.folder + links[path]

    def data(self, file: str, wanted_at: Span | None = None) -> bytes:
        if self.held_name(file) is None:
            return super().data(file, wanted_at)
        return self._held(self.record.data, file, wanted_at)

    def read_so_far(self) -> list[str]:
        return [*(self.folder + name for name in (*self.record.regimes, *self.record.data)), *super().read_so_far()]

    def _held(self, held: Mapping[str, T], file: str, wanted_at: Span | None) -> T:
        name = file.removeprefix(self.folder)
        if name not in held:
            raise _not_held(name, wanted_at, "Record the run again.")
        return held[name]


def _not_held(name: str, wanted_at: Span | None, hint: str) -> NotInRecord:
    return NotInRecord(f"The record does not hold `{name}`.", wanted_at, hint)


class _Disk(Files):
    def record(self, file: str) -> bytes:
        return self._read(file, MOST_BYTES, None)


def read_file(file: str) -> Opened:
    return read_record(_Disk().record(file), file)


def setup_of(record: Record, file: str) -> Setup:
    files = RecordFiles(record, file)
    data = tuple((table, files.folder + name) for table, name in record.case.data)
    return Setup(load_program(files.folder + record.regime, files), evolve(record.case, data=data))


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
