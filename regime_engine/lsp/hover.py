"""What the editor shows for a name: its declaration, its value now, its description and its sources."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from textwrap import shorten

from regime_engine.analysis.citations import citations_in, cited, one_line
from regime_engine.analysis.results import Quantity
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.display import Block, Code, Paragraph, Table, as_markdown
from regime_engine.errors import RegimeError
from regime_engine.functions import Builtin
from regime_engine.lsp.occurrences import Occurrence
from regime_engine.names import Ref
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree

_MOST_ELEMENTS = 12
_LONGEST_CODE = 400


def hover(program: Program, found: Occurrence, is_sound: bool) -> str | None:
    """Markdown, in which the author's text stays text. Only a regime without errors has values."""
    blocks = list(_blocks(program, found, is_sound))
    return as_markdown(blocks) if blocks else None


def _blocks(program: Program, found: Occurrence, is_sound: bool) -> Iterator[Block]:
    meaning, scope = found.meaning, found.scope
    if isinstance(meaning, Builtin):
        yield from (Code(meaning.signature), Paragraph(meaning.help))
    elif isinstance(meaning, tree.File):
        yield from (Code(_code(meaning)), Paragraph(meaning.description))
    elif isinstance(meaning, tree.Named):
        yield Code(_code(meaning))
        if definition := next((each for each in scope.values.values() if each.declaration is meaning), None):
            yield from _value(program, definition) if is_sound else [Paragraph("No value until the errors are mended.")]
        if isinstance(meaning, tree.Use) and (used := scope.uses.get(meaning.name.name)):
            yield Paragraph(used.module.file.title)
        yield Paragraph(meaning.description)
        yield Paragraph("\n".join(_sources(scope, meaning)))
    elif meaning:
        yield Code(_code(meaning))


def _code(node: tree.Node) -> str:
    text = node.span.text
    if isinstance(node, tree.InlineTable):
        text = f"table {node.name.name} {{ {', '.join(column.span.text for column in node.columns)} }}"
    return shorten(one_line(text), _LONGEST_CODE, placeholder=" ...")


def _value(program: Program, definition: Definition) -> Iterator[Block]:
    try:
        if isinstance(definition.declaration, tree.Table):
            yield Paragraph(f"Rows: {len(program.table(definition.declaration).lines):,}")
            return
        session = Setup(program).session()
        answer = session.ask(Ref(definition.name))
        remarks = session.vouch([answer])
        value = Quantity.of(answer, session)
    except RegimeError as error:
        yield Paragraph(f"No value: {error.message}")
        return
    if isinstance(value.value, dict):
        rows = [[leaf.name, leaf.display] for leaf in islice(value.leaves(), _MOST_ELEMENTS + 1)]
        if len(rows) > _MOST_ELEMENTS:
            rows[-1] = ["...", ""]
        yield Table(["Element", "Value"], rows, [1])
    else:
        yield Paragraph(f"Value: {value.display}")
    yield from (Paragraph(f"Finding: {finding.message}") for finding in remarks.findings)


def _sources(scope: Scope, declaration: tree.Named) -> list[str]:
    known = (citation for citation in citations_in(declaration) if citation.source.name in scope.module.sources)
    return [f"Source: {each.reference}, {each.where}" for each in cited(scope, known)]
