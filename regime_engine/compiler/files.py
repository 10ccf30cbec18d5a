"""Finds and reads regime files and data files. Nothing else in the engine opens a user's file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from regime_engine import limits, shipped
from regime_engine.errors import LimitError
from regime_engine.errors.program import PathOutside, UnreadableFile
from regime_engine.places import Source, Span
from regime_engine.syntax.literals import decode

SUFFIX = ".regime"
_FUNCTION = re.compile(r"^fn\s+(\w+)", re.MULTILINE)


def shipped_names() -> list[str]:
    """Every shipped regime but the library's files."""
    parts = (path.relative_to(shipped.REGIMES).with_suffix("").parts for path in shipped.REGIMES.rglob(f"*{SUFFIX}"))
    return sorted(".".join(name) for name in parts if name[0] != "std")


class Files:
    """The disk, as seen from the directory that was current when this was made.

    A file is known by its path as the user would write it. Each is read once, so a regime cannot change under
    its results. `texts` stands in for files, such as an editor's unsaved ones. A record overrides the public
    methods to answer from what it holds.
    """

    def __init__(self, texts: Mapping[str, str] | None = None) -> None:
        self.directory = Path.cwd()
        self._search = [Path(folder) for folder in os.environ.get("REGIME_PATH", "").split(os.pathsep) if folder]
        self._texts = {self.identity(file): text for file, text in (texts or {}).items()}
        self._contents: dict[str, bytes] = {}
        self._library: dict[str, str] | None = None

    def identity(self, file: str) -> str:
        """The same for every path to one file."""
        return file if "\0" in file else os.path.realpath(self.directory / file)

    def provide(self, file: str, text: str) -> None:
        """From now on this is the file's source, as a workbook's is the regime imported from it."""
        self._texts[self.identity(file)] = text

    def exists(self, file: str) -> bool:
        return self.identity(file) in self._texts or os.path.isfile(self.directory / file)  # noqa: PTH113 (never raises)

    def find(self, name: Sequence[str], beside: str | None) -> str | None:
        """The file of the regime `a.b`."""
        folders = [Path(beside or "").parent, *self._search, shipped.REGIMES]
        found = (str(folder.joinpath(*name[:-1], name[-1] + SUFFIX)) for folder in folders)
        return next((file for file in found if self.exists(file)), None)

    def source(self, file: str, wanted_at: Span | None = None) -> Source:
        text = self._texts.get(self.identity(file))
        content = self._read(file, limits.REGIME_BYTES, wanted_at) if text is None else text.encode("utf-8", "replace")
        return decode(content, file)

    def library(self) -> Mapping[str, str]:
        """The file of each `std` function. They are found by a scan, so that a run parses only what it calls."""
        if self._library is None:
            files = sorted((shipped.REGIMES / "std").glob(f"*{SUFFIX}"))
            self._library = {
                name: str(file) for file in files for name in _FUNCTION.findall(self.source(str(file)).text)
            }
        return self._library

    def data_file(self, path: str, declared_at: Span, regime: str) -> str:
        """The file that a table declares. A regime from someone else may not read just any file."""
        folder = Path(declared_at.source.file).parent
        file = str(folder / path.replace("\\", "/"))
        allowed = (self.identity(str(inside)) for inside in (folder, Path(regime).parent, self.directory))
        if not any(map(Path(self.identity(file)).is_relative_to, allowed)):
            raise PathOutside(
                f"`{path}` lies outside both the regime's folder and the current directory.",
                declared_at,
                "Move the file beside the regime, or pass it yourself with `--data TABLE=FILE`.",
            )
        return file

    def data(self, file: str, wanted_at: Span | None = None) -> bytes:
        return self._read(file, limits.DATA_BYTES, wanted_at)

    def is_record(self, file: str) -> bool:
        """A record is JSON or a zip archive, and no regime can start as those do."""
        if not self.exists(file):
            return False
        try:
            with (self.directory / file).open("rb") as stream:
                return stream.read(64).removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"PK\x03\x04"))
        except (OSError, ValueError):
            return False

    def read_so_far(self) -> list[str]:
        return list(self._contents)

    def _read(self, file: str, most: int, wanted_at: Span | None) -> bytes:
        if file not in self._contents:
            path = self.directory / file
            if not self.exists(file):
                hint = f"Check the spelling. It was looked for at {os.path.normpath(path)}."
                raise UnreadableFile(f"There is no file `{file}`.", wanted_at, hint)
            try:
                if path.stat().st_size > most:
                    raise LimitError(f"`{file}` is past the limit of {most // 10**6} MB.", wanted_at, "Split it.")
                self._contents[file] = path.read_bytes()
            except OSError as error:
                hint = "Close it in any other program, and check that you may read it."
                raise UnreadableFile(f"`{file}` cannot be read: {error.strerror}.", wanted_at, hint) from None
        return self._contents[file]
