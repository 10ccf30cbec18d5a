"""Imports a workbook: into text, and onto the disk."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from regime_engine import progress
from regime_engine.errors.importing import NotAModel, UnknownCell
from regime_engine.errors.program import UnwritableFile
from regime_engine.excel.importing.model import Formulas, Model
from regime_engine.excel.importing.naming import identifier, words_of
from regime_engine.excel.importing.stored_values import work_out
from regime_engine.excel.importing.writer import Writer
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.places import Place, Source
from regime_engine.syntax.formatter import format_source
from regime_engine.writing import write_whole

_MOST_WANTED = 10_000


def translated(book: Workbook, cells: Sequence[str] = (), folder: str | None = None) -> tuple[str, dict[str, str]]:
    """The regime, not yet laid out, and with a `folder` for a large model's parts, each of those by its path."""
    wanted = list(dict.fromkeys(map(book.area, cells)))
    for area in wanted:
        if area.size > _MOST_WANTED or book.sheets[area.sheet].cells.keys().isdisjoint(area.positions()):
            problem = f"is more than {_MOST_WANTED:,} cells" if area.size > _MOST_WANTED else "is empty"
            raise UnknownCell(f"`{area}` {problem}.", hint="Name a cell that holds a result.")
    if not any(sheet.calculated for sheet in book.sheets.values()):
        hint = "To read its figures as data, declare a `table`."
        raise NotAModel(f"`{book.file}` has no formulas.", Place(book.file), hint)
    return Writer(Model(Formulas(book, partial(work_out, book)), wanted), folder).texts()


def parts_folder(out: str) -> str:
    """Its name has to be one that `extends` can spell."""
    return identifier([*words_of(Path(out).stem, 12), "parts"])


def refuse_overwriting(files: Sequence[str], book: str, force: bool) -> None:
    for file in filter(os.path.lexists, files):
        if os.path.realpath(file) == os.path.realpath(book):
            raise UnwritableFile(f"`{file}` is the workbook itself.", hint="Write to a file that ends in `.regime`.")
        if not force:
            raise UnwritableFile(f"`{file}` already exists.", hint="Choose another name, or replace it with `--force`.")


def write_import(book: Workbook, cells: Sequence[str], out: str, force: bool) -> list[str]:
    """The files written. The regime itself comes first, and is written last."""
    main, parts = translated(book, cells, parts_folder(out))
    texts = {out: main} | {str(Path(out).parent / path): text for path, text in parts.items()}
    refuse_overwriting(list(texts), book.file, force)
    for done, (file, text) in enumerate(texts.items()):
        progress.report("files laid out", done, len(texts))
        texts[file] = (
            format_source(Source(file, text), verified=False) if file == out or file.endswith(".regime") else text
        )
    for file, text in reversed(texts.items()):
        if file != out:
            _make_folder(Path(file).parent)
        write_whole(file, text)
    return list(texts)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        hint = "Check that the folder around it exists, and that no file has its name."
        raise UnwritableFile(f"The folder `{folder}` cannot be made: {error.strerror}.", hint=hint) from None
