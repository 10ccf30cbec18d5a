"""Keeps a regime up to date with its files."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from attrs import define, field, frozen

from regime_engine.api.files import load_from
from regime_engine.api.regime import Regime
from regime_engine.compiler.files import Files
from regime_engine.compiler.loader import locate
from regime_engine.errors import RegimeError

Flag = tuple[str, str]
Stamp = tuple[int, ...] | None


@frozen
class Start:
    """The base case: a regime, with whatever the command line changed."""

    regime: str
    applied: Callable[[Regime], Regime] = lambda regime: regime
    flags: Sequence[Flag] = ()
    """The same changes as they were typed, such as `("--set", "term=3")`."""


class WatchedFiles(Files):
    """Notes the state of each file before it is read, and of each that was looked for in vain and may yet appear."""

    def __init__(self) -> None:
        super().__init__()
        self._stamps: dict[Path, Stamp] = {}

    def exists(self, file: str) -> bool:
        self.watch(file)
        return super().exists(file)

    def watch(self, file: str) -> None:
        path = self.directory / file
        self._stamps.setdefault(path, _stamp(path))

    def have_changed(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self._stamps.copy().items())


def _stamp(path: Path) -> Stamp:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino


@frozen
class Version:
    """The files at one moment. It has the base case, or the error that they give."""

    files: WatchedFiles
    base: Regime | RegimeError
    id: str = field(factory=lambda: secrets.token_hex(8))


@define
class Watcher:
    start: Start
    _version: Version
    _lock: threading.Lock = field(factory=threading.Lock)

    @classmethod
    def of(cls, start: Start) -> Watcher:
        """A broken regime can be mended while the page is open. A wrong name or flag cannot, so that is raised."""
        files = WatchedFiles()
        file = locate(start.regime, files)
        if not files.exists(file):
            files.source(file)
        regime = _loaded(start, files)
        return cls(start, Version(files, start.applied(regime) if isinstance(regime, Regime) else regime))

    def current(self) -> Version:
        with self._lock:
            if self._version.files.have_changed():
                files = WatchedFiles()
                self._version = Version(files, self._base(files))
            return self._version

    def _base(self, files: WatchedFiles) -> Regime | RegimeError:
        regime = _loaded(self.start, files)
        try:
            return self.start.applied(regime) if isinstance(regime, Regime) else regime
        except RegimeError as error:
            return error


def _loaded(start: Start, files: WatchedFiles) -> Regime | RegimeError:
    for flag, value in start.flags:
        if flag == "--inputs":
            files.watch(value)
    try:
        return load_from(files, start.regime)
    except RegimeError as error:
        return error
