"""`new`: a commented starter that runs."""

from __future__ import annotations

import os
from collections.abc import Iterator
from importlib.resources import files as resources
from pathlib import Path

from regime_engine.analysis.quoting import one_line
from regime_engine.analysis.results import About, Quantity
from regime_engine.analysis.written import Written
from regime_engine.errors.program import UnwritableFile, Usage
from regime_engine.expansion.setup import Setup
from regime_engine.graph.names import Ref, shown, written
from regime_engine.program.files import SUFFIX, Files
from regime_engine.program.loader import load_program, locate
from regime_engine.program.scopes import Definition
from regime_engine.writing import write_whole


def write_starter(file: str, extends: str | None) -> Written:
    file = file if Path(file).suffix else file + SUFFIX
    if os.path.lexists(file):
        raise UnwritableFile(f"`{file}` already exists.", hint="Choose another name, or move that file away first.")
    if extends is None:
        text = resources(__package__).joinpath("starter.regime").read_text("utf-8")
    else:
        text = "\n".join(_child(file, extends)) + "\n"
    write_whole(file, text)
    return Written(About(), file, (f"Open it in any text editor, and try `regime run {file}`.",))


def _child(file: str, extends: str) -> Iterator[str]:
    files = Files()
    name, parent = _reachable(file, extends, files)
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


def _reachable(file: str, extends: str, files: Files) -> tuple[str, str]:
    """The name by which the new file can reach its parent, and the parent's file."""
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
