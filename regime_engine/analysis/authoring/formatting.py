"""`fmt`: give regime files the one layout."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from regime_engine.analysis.results import About, Result
from regime_engine.display import Block, Paragraph
from regime_engine.errors import RegimeError, raise_all
from regime_engine.errors.program import UnreadableFile
from regime_engine.program.files import SUFFIX, Files
from regime_engine.syntax.formatter import format_source, with_line_ends_of
from regime_engine.writing import write_whole

_INSTALLED = ("node_modules", "site-packages")
_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@frozen(repr=False)
class Formatted(Result):
    changed: tuple[str, ...]
    """The files that lacked the layout."""
    unchanged: tuple[str, ...]
    written: bool

    @property
    def ok(self) -> bool:
        return self.written or not self.changed

    def data(self) -> dict[str, Any]:
        return {"changed": list(self.changed), "unchanged": list(self.unchanged), "written": self.written}

    def body(self) -> Sequence[Block]:
        lines = [f"Formatted {file}." if self.written else f"{file} needs formatting." for file in self.changed]
        if count := len(self.unchanged):
            lines.append(f"{count} file{'s are' if count > 1 else ' is'} already formatted.")
        return [Paragraph("\n".join(lines))]


def format_files(names: Sequence[str], check: bool) -> Formatted:
    """A folder stands for the regimes under it. If any file has an error, none is written."""
    files = Files()
    wanted = {files.identity(file): file for name in names for file in _files_named(name, files)}
    contents: dict[str, bytes] = {}
    errors = []
    for file in wanted.values():
        try:
            text = format_source(files.source(file))
            if (content := _saved_like(files.data(file), text)) != files.data(file):
                contents[file] = content
        except RegimeError as error:
            errors.append(error)
    raise_all(errors)
    if not check:
        for file, content in contents.items():
            write_whole(file, content)
    unchanged = tuple(file for file in wanted.values() if file not in contents)
    return Formatted(About(), tuple(contents), unchanged, written=not check)


def _files_named(name: str, files: Files) -> list[str]:
    if not os.path.isdir(files.directory / name):  # noqa: PTH112 (never raises)
        return [name]
    if found := list(regime_files_under(name)):
        return found
    raise UnreadableFile(
        f"There is no `{SUFFIX}` file in `{name}`.", hint="Name a regime, or a folder that holds some."
    )


def regime_files_under(folder: str) -> Iterator[str]:
    """Hidden folders and installed packages are left out."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _INSTALLED)
        yield from (str(Path(parent, name)) for name in sorted(names) if name.endswith(SUFFIX))


def _saved_like(original: bytes, text: str) -> bytes:
    """The text with the encoding and the line ends that the file had, so that only its layout changes."""
    mark = next((mark for mark in _MARKS if original.startswith(mark)), b"")
    encoding = _MARKS.get(mark, "utf-8")
    return mark + with_line_ends_of(original.decode(encoding), text).encode(encoding)
