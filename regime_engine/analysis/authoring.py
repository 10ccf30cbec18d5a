"""Commands that write regime files: `fmt` gives them the standard layout, and `new` makes a starter that runs."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator, Sequence
from importlib.resources import files as resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import frozen

from regime_engine.analysis.citations import one_line
from regime_engine.analysis.results import About, Quantity, Result, Written
from regime_engine.compiler.files import SUFFIX, Files
from regime_engine.display import Block, Paragraph
from regime_engine.errors import RegimeError, raise_all
from regime_engine.errors.program import UnreadableFile, UnwritableFile, Usage
from regime_engine.names import Ref, shown, written
from regime_engine.syntax.formatter import format_source, with_line_ends_of
from regime_engine.writing import write_whole

if TYPE_CHECKING:  # `fmt` must not import the compiler, which loads sympy.
    from regime_engine.compiler.scopes import Definition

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


def write_starter(file: str, extends: str | None) -> Written:
    file = file if Path(file).suffix else file + SUFFIX
    if os.path.lexists(file):
        raise UnwritableFile(f"`{file}` already exists.", hint="Choose another name, or move that file away first.")
    if extends is None:
        text = resources(__package__).joinpath("starter.regime").read_text("utf-8")
    else:
        text = "\n".join(_extending_starter(file, extends)) + "\n"
    write_whole(file, text)
    return Written(About(), file, (f"Open it in any text editor, and try `regime run {file}`.",))


def _extending_starter(file: str, extends: str) -> Iterator[str]:
    from regime_engine.compiler.loader import load_program
    from regime_engine.runtime.session import Setup

    files = Files()
    name, parent = _locate_parent(file, extends, files)
    program = load_program(parent, files)
    session, root = Setup(program).session(), program.root
    source = next(id for id in ("mine", *(f"mine_{n}" for n in range(2, 10**6))) if id not in root.module.sources)
    yield f"regime {written('Based on ' + program.title)} extends {name}"
    yield "\n# This file takes over the parent's inputs and formulas. Write here only what differs."
    if session.as_at:
        yield f"# as_at {session.as_at}"
    yield f'\nsource {source} = "Author, title, date"'
    inputs = [
        (found, session.ask(Ref(found.name))) for found in root.own() if found.kind in ("param", "judgement", "assume")
    ]
    absent = [found for found, answer in inputs if found.expression is None]
    if absent:
        yield "\n# The parent gives these no value. Replace each placeholder, and make it a `param` with a citation."
    for found in absent:
        value = _PLACEHOLDERS.get(found.unit or "", "1")
        yield f'override assume {_head(found)} = {value}{_spread(found)} because "A placeholder, not a real figure."'
    yield "\n# To change an input, remove its `#`, put in your figure and cite it."
    for found, answer in inputs:
        if found not in absent and not answer.failure:
            value = _literal(Quantity.of(answer, session))
            yield f'# override param {_head(found)} = {value}{_spread(found)} @{source} "para 1"'


_PLACEHOLDERS = {"percent": "5%", "bp": "100bp", "date": "2000-01-01", "text": '""', "bool": "false"}


def _head(definition: Definition) -> str:
    unit = getattr(definition.declaration, "unit", None)
    return definition.name + ("" if unit is None else f": {written(unit.name) if unit.quoted else unit.name}")


def _spread(definition: Definition) -> str:
    """An override does not inherit the uncertainty, so it is written out again."""
    return f" {one_line(definition.spread.span.text)}" if definition.spread else ""


def _literal(quantity: Quantity) -> str:
    value = quantity.value
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{written(key)}: {_literal(item)}" for key, item in value.items()) + " }"
    assert value is not None
    return written(value) if isinstance(value, str) else shown(value, quantity.unit, digits=15)


def _locate_parent(file: str, extends: str, files: Files) -> tuple[str, str]:
    """The name by which the new file can reach its parent, and the parent's file."""
    from regime_engine.compiler.loader import locate

    words = extends.split(".")
    parent = (
        files.find(words, file) if all(word.isidentifier() for word in words) and not extends.endswith(SUFFIX) else None
    )
    if parent:
        return extends, parent
    parent = locate(extends, files)
    files.source(parent)
    parts = Path(files.identity(parent)).with_suffix("").parts
    for size in range(1, len(parts)):
        found = files.find(parts[-size:], file) if all(part.isidentifier() for part in parts[-size:]) else None
        if found and files.identity(found) == files.identity(parent):
            return ".".join(parts[-size:]), parent
    hint = "Put the new file in the parent's folder or one above it. Names may hold only letters, digits and `_`."
    raise Usage(f"`{file}` could not reach `{extends}` by name.", hint=hint)
