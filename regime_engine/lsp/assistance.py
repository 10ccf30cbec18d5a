"""Completion and hover.

The declaration at the cursor seldom parses yet, so completion matches patterns in its text.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from textwrap import shorten

from lsprotocol.types import CompletionItem as Item
from lsprotocol.types import CompletionItemKind as Kind

from regime_engine.analysis.citations import citations_in, cited, one_line
from regime_engine.analysis.results import Quantity
from regime_engine.compiler.files import SUFFIX, Files, shipped_names
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import LIBRARY, Definition, Scope
from regime_engine.display import Block, Code, Paragraph, Table, as_markdown
from regime_engine.errors import RegimeError
from regime_engine.functions import BUILTINS, Builtin
from regime_engine.lsp.occurrences import Occurrence, declared_units, table_behind
from regime_engine.names import Ref, written
from regime_engine.places import Source, Span
from regime_engine.runtime.session import Setup
from regime_engine.syntax import tree
from regime_engine.syntax.builders.tables import FILE_OPTIONS
from regime_engine.syntax.lexer import DECLARING, DISTRIBUTIONS, KEYWORDS, NAMING, PATTERNS, UNITS, next_declaration
from regime_engine.syntax.parser import parse, parse_expression

_DOTTED = r"\w+(?:\[[^\]]*\]|\.\w+)*"
_UNIT_PLACE = r"\b(?:let|output|param|judgement|assume) +\w+(?:\[.*\])? *: *$|^\s*\|.*: *$"
_LISTED_UNIT_PLACE = r"\s*(?:override +)?(?:fn +\w+\([^)]*|table\b.*)\w *: *"
_LABEL_PLACE = r'(?::|^\s*unit .*=.*?) *"(?:[^"]*[*/(])?[^"*/(]*$'
_LONGEST_CONTEXT = 500


def completions(program: Program, offset: int) -> list[Item]:
    scope, source = program.root, program.root.module.file.source
    start = max(source.text.rfind("\n", 0, offset) + 1, offset - _LONGEST_CONTEXT)
    line = re.sub(PATTERNS["STRING"], " _ ", source.text[start:offset])
    before = re.sub(r"\w+$", "", line)
    if '"' in line and "#" not in line and re.search(_LABEL_PLACE, line):
        return _labels(scope, source, offset)
    if '"' in line or "#" in line or re.search(r"(?<![\w.])[0-9][\w.]*$", line.rpartition("..")[2]):
        return []
    if path := re.search(r"(?:^\s*use|\bextends) +((?:\w+\.)*)$", before):
        return _words(_regimes(source, path[1]), Kind.Module)
    if before.endswith("@"):
        return _declared(scope.module.sources)
    around = _declaration_around(source, offset)
    so_far = re.sub(r"\w+$", "", re.sub(PATTERNS["STRING"], "_", source.text[around.start : offset]))
    if re.search(_UNIT_PLACE, before) or re.fullmatch(_LISTED_UNIT_PLACE, so_far, re.DOTALL):
        return _words([*UNITS, *map(written, declared_units(scope))], Kind.Unit)
    if re.search(r"= *file\([^()]*,\s*\Z", so_far):
        return _words(FILE_OPTIONS, Kind.Property)
    if re.search(r"~ *$", before):
        return _words(DISTRIBUTIONS, Kind.Function)
    if re.fullmatch(r"(override +)?", before):
        return _words(DECLARING, Kind.Keyword)
    if re.fullmatch(rf"\s*(override +)?({'|'.join(NAMING)}) +", before):
        return _declared(scope.module.values) if "override" in before else []
    if subject := re.search(rf"({_DOTTED})\.$", before):
        return _members(scope, subject[1], around.text)
    if re.search(r"\bwith +$", before):
        return _declared(scope.module.scenarios)
    if re.match(r"\s*(override +)?schedule\b", so_far):
        return [*_declared(scope.module.values), *_words(["total"], Kind.Keyword)]
    return _in_scope(scope, around.text)


def _labels(scope: Scope, source: Source, offset: int) -> list[Item]:
    """An editor would not take `$m` for one word, so only the rest of a label is inserted."""
    typed = re.split(r'["*/(]', source.text[max(0, offset - _LONGEST_CONTEXT) : offset])[-1]
    units = declared_units(scope)
    return [
        Item(label, kind=Kind.Unit, detail=one_line(line.span.text), insert_text=label[len(stem) :])
        for label, line in sorted(units.items())
        if label.startswith(stem := re.sub(r"\w+$", "", typed))
    ]


def _declaration_around(source: Source, offset: int) -> Span:
    start = 0
    while (end := next_declaration(source, source.text.find("\n", start) + 1 or len(source.text))) <= offset:
        if end == len(source.text):
            break
        start = end
    return Span(source, start, end)


def _in_scope(scope: Scope, around: str) -> list[Item]:
    signature = re.match(r"\s*(?:override +)?fn +\w+(\(.*?\))\s*=", around, re.DOTALL)
    local = re.findall(r"(?:\bfor +|[\[(,] *)(\w+) +in\b", around)
    local += re.findall(r"[(,]\s*([^\W\d]\w*)", signature[1]) if signature else []
    return [
        *_words(local, Kind.Variable),
        *([] if signature else _declared(scope.module.values)),
        *_declared(scope.module.functions),
        *(Item(name, kind=Kind.Function, detail=f.signature, documentation=f.help) for name, f in BUILTINS.items()),
        *_words(["solve"], Kind.Function),
        *_words([LIBRARY, *(["parent"] if len(scope.module.layers) > 1 else [])], Kind.Module),
        *_words(KEYWORDS - DECLARING, Kind.Keyword),
    ]


def _members(scope: Scope, subject: str, around: str) -> list[Item]:
    if subject == LIBRARY and LIBRARY not in scope.uses:
        return _declared(_library())
    if subject == "parent":
        older = (each for layer in scope.module.layers[:-1] for each in layer.declarations)
        kinds = tree.Input | tree.Option | tree.Formula | tree.Table | tree.Function
        return _declared({each.name.name: each for each in older if isinstance(each, kinds)})
    loop = re.search(rf"\b{re.escape(subject)} +in +({_DOTTED})", around)
    try:
        expr = parse_expression(Source("", loop[1] if loop else subject))
    except RegimeError:
        return []
    found = scope.resolve(expr)
    if isinstance(found, Scope):
        return [*_declared(found.module.values), *_declared(found.module.functions), *_declared(found.module.scenarios)]
    if (table := table_behind(scope, expr, ())) and isinstance(table.declaration, tree.Table):
        return [Item(each.name.name, kind=Kind.Field, detail=each.unit.name) for each in table.declaration.columns]
    return _words(["sd"] if isinstance(found, Definition) and found.spread else [], Kind.Property)


@cache
def _library() -> dict[str, tree.Named]:
    files = Files()
    found = (each for file in set(files.library().values()) for each in parse(files.source(file)).declarations)
    return {each.name.name: each for each in found if isinstance(each, tree.Function)}


def _regimes(source: Source, typed: str) -> Iterator[str]:
    """The next part of each regime's name that starts with what has been typed."""
    folder = Path(source.file).parent.joinpath(*typed.split("."))
    yield from (path.stem for path in folder.glob(f"*{SUFFIX}") if path != Path(source.file))
    yield from (name.removeprefix(typed).partition(".")[0] for name in shipped_names() if name.startswith(typed))


def _words(words: Iterable[str], kind: Kind) -> list[Item]:
    return [Item(word, kind=kind) for word in sorted(set(words))]


def _declared(names: Mapping[str, tree.Named]) -> list[Item]:
    return [_item(declaration) for name, declaration in names.items() if not name.startswith(PARENT)]


def _item(declaration: tree.Named) -> Item:
    name = declaration.name.name
    match declaration:
        case tree.Function(parameters=parameters):
            kind, detail = Kind.Function, f"{name}({', '.join(each.span.text for each in parameters)})"
        case tree.SourceDeclaration(reference=detail):
            kind = Kind.Reference
        case tree.Use(path=path):
            kind, detail = Kind.Module, ".".join(part.name for part in path)
        case tree.Input(kind=keyword, unit=unit) | tree.Formula(kind=keyword, unit=unit):
            kind, detail = Kind.Variable, f"{keyword}: {unit.name}" if unit else keyword
        case _:
            kind, detail = Kind.Variable, declaration.span.text.removeprefix("override").split(maxsplit=1)[0]
    return Item(name, kind=kind, detail=detail, documentation=declaration.description or None)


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
    elif isinstance(meaning, tree.File | tree.UnitDeclaration):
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
