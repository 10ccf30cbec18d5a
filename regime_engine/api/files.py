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
    from regime_engine.excel.audit.ranking import WorkbookAudit
    from regime_engine.excel.reading.workbook import Workbook
    from regime_engine.excel.reconciling import Reconciliation

_TEXT = "<text>"
_WORKBOOKS = (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


def load(regime: FilePath) -> Regime:
    """A regime by its name, such as `nz.edb_cpp_2011`, or by the path of its file, a workbook or a record."""
    return load_from(Files(), os.fspath(regime))


def load_from(files: Files, name: str) -> Regime:
    """The same through the caller's own `Files`, which then knows what was read even if the regime is broken."""
    from regime_engine.api.regime import Regime
    from regime_engine.compiler.loader import load_program, locate
    from regime_engine.runtime.session import Setup

    file = locate(name, files)
    if is_workbook(file):
        from regime_engine.excel.importing.files import translated

        files.provide(file, translated(_workbook(file, files))[0])
    elif files.is_record(file):
        from regime_engine.analysis.records.reader import open_record

        return Regime(open_record(file), name)
    return Regime(Setup(load_program(file, files)), name)


def is_workbook(name: str) -> bool:
    return name.lower().endswith(_WORKBOOKS)


def _workbook(file: str, files: Files) -> Workbook:
    from regime_engine.excel.reading.workbook import read_workbook

    return read_workbook(files.data(file), file)


def import_workbook(book: FilePath, *cells: str, out: FilePath, force: bool = False) -> Reconciliation:
    """Write a workbook, or what these cells of it need, as a regime, and reconcile the two."""
    from regime_engine.excel.importing.files import refuse_overwriting, write_import
    from regime_engine.excel.reconciling import reconcile

    book, out = os.fspath(book), os.fspath(out)
    refuse_overwriting([out], book, force)
    workbook = _workbook(book, Files())
    files = write_import(workbook, cells, out, force)
    return reconcile(load(out).setup, workbook, files)


def reconcile(regime: FilePath | Regime, book: FilePath) -> Reconciliation:
    """Hold each cell that a regime cites to the value that the workbook stores."""
    from regime_engine.excel import reconciling

    return reconciling.reconcile(_loaded(regime).setup, _workbook(os.fspath(book), Files()))


def audit_workbook(book: FilePath, *outputs: str) -> WorkbookAudit:
    """The slips in a workbook, ranked by their effect on these cells, or else on the results that nothing reads."""
    from regime_engine.excel.audit.ranking import audit

    return audit(_workbook(os.fspath(book), Files()), outputs)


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
