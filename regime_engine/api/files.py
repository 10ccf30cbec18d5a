"""The calls that start from files. Each imports what it needs, since `format_files` must not wait for sympy."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from regime_engine.compiler.files import Files, shipped_names
from regime_engine.errors import Problem, RegimeError

if TYPE_CHECKING:
    from regime_engine.analysis.authoring import Formatted
    from regime_engine.analysis.check import Checked
    from regime_engine.analysis.contents import Catalogue
    from regime_engine.analysis.records.record import Replay
    from regime_engine.analysis.results import Written
    from regime_engine.analysis.verification.verdicts import Verifications
    from regime_engine.api.base import FilePath
    from regime_engine.api.regime import Regime

_TEXT = "<text>"


def load(regime: FilePath) -> Regime:
    """A regime by its name, such as `nz.edb_cpp_2011`, or by the path of its file or of a record."""
    return load_from(Files(), os.fspath(regime))


def load_from(files: Files, name: str) -> Regime:
    """The same through the caller's own `Files`, which then knows what was read even if the regime is broken."""
    from regime_engine.api.regime import Regime
    from regime_engine.compiler.loader import load_program, locate
    from regime_engine.runtime.session import Setup

    file = locate(name, files)
    if files.is_record(file):
        from regime_engine.analysis.records.reader import open_record

        return Regime(open_record(file), name)
    return Regime(Setup(load_program(file, files)), name)


def loads(text: str) -> Regime:
    """A regime from its source. What it uses, extends or reads is looked for in the current directory."""
    return load_from(Files({_TEXT: text}), _TEXT)


def _loaded(regime: FilePath | Regime) -> Regime:
    return load(regime) if isinstance(regime, str | os.PathLike) else regime


def catalogue() -> Catalogue:
    """The shipped regimes."""
    from regime_engine.analysis import contents

    return contents.catalogue()


def check(*regimes: FilePath | Regime) -> Checked:
    """The errors and warnings found by trying each option and scenario. They are returned, not raised."""
    from regime_engine.analysis.check import Checked, problems_of

    problems: list[Problem] = []
    for regime in regimes:
        try:
            problems += problems_of(_loaded(regime).setup)
        except RegimeError as error:
            problems += error.errors
    return Checked.of([os.fspath(r) if isinstance(r, str | os.PathLike) else r.name for r in regimes], problems)


def verify(*regimes: FilePath | Regime) -> Verifications:
    """Verify several regimes, or with none given, every shipped one."""
    from regime_engine.analysis.verification.verdicts import Verifications

    return Verifications.of([_loaded(regime).verify() for regime in regimes or shipped_names()])


def replay(record: FilePath) -> Replay:
    """Whether a record, using only what it holds, still gives its results."""
    from regime_engine.analysis.records.record import replay

    return replay(os.fspath(record))


def new(file: FilePath, extends: str | None = None) -> Written:
    """Write a commented starter that runs. An existing file is never replaced."""
    from regime_engine.analysis.authoring import write_starter

    return write_starter(os.fspath(file), extends)


def format_files(*files: FilePath, check: bool = False) -> Formatted:
    """Give regime files the one layout. With `check`, only say which lack it."""
    from regime_engine.analysis import authoring

    return authoring.format_files([os.fspath(file) for file in files], check)
