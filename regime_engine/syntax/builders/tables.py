"""Builders for tables, written out or read from a file."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from regime_engine.errors import did_you_mean, listed
from regime_engine.errors.syntax import BadFileArguments, MalformedTable
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.builders.declarations import named_unit
from regime_engine.syntax.builders.expressions import split_arguments
from regime_engine.syntax.builders.parts import Builders, Parts, Phrase, every, refuse_repeated_names, reserved, whole
from regime_engine.syntax.lexer import RESERVED, Token, name_of, scan
from regime_engine.syntax.literals import unescaped

builds = Builders()

_BAR = re.compile(r"(?<!\\)\|")
# One dash in a cell of its own is a missing value, so a rule needs more, or a colon, or no spaces.
_RULE = re.compile(r"\|(?:\s*+(?:--++:?|:-++:?|-:)\s*+\|)+")
_TIGHT_RULE = re.compile(r"\|(?::?-++:?\|)+")
FILE_CHOICES = {
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "frequency": ("year", "half", "quarter", "month", "day"),
}
FILE_OPTIONS = ("sheet", "across", "missing", "block", *FILE_CHOICES)
_FILE_HINT = 'Write it like `file("data/yields.csv")`.'


@builds("by")
def by(parts: Parts) -> Phrase:
    refuse_repeated_names(parts[1::2], "key column")
    return Phrase("by", whole(parts), tuple(parts[1::2]))


@builds("inline_table")
def inline_table(parts: Parts) -> tree.InlineTable:
    head, *body = [token.span for token in every(Token, parts[1:])]
    columns = tuple(map(_heading, cells(head)))
    rows = tuple(_row(row, len(columns)) for index, row in enumerate(body) if not is_rule(row, index == 0))
    keys = _keys(parts, columns)
    return tree.InlineTable(whole(parts), parts[1], keys, columns, rows, citations=every(tree.Citation, parts))


@builds("wide_table")
def wide_table(parts: Parts) -> tree.InlineTable:
    head, *body = [token.span for token in every(Token, parts) if token.type == "ROW"]
    header, columns = cells(head), every(tree.Column, parts)
    rows = tuple(_row(row, len(header)) for index, row in enumerate(body) if not is_rule(row, index == 0))
    keys, across = _keys(parts, columns), _column_named(every(tree.Name, parts)[1], columns)
    citations = every(tree.Citation, parts)
    return tree.InlineTable(whole(parts), parts[1], keys, columns, rows, across, header, citations=citations)


def is_rule(row: Span, under_header: bool) -> bool:
    return bool(_RULE.fullmatch(row.text) or (under_header and _TIGHT_RULE.fullmatch(row.text)))


def cells(row: Span) -> tuple[Span, ...]:
    source, start, _ = row
    _, *texts, rest = _BAR.split(row.text)
    if rest.strip() or not texts:
        raise MalformedTable("This row does not end with `|`.", row, "Close its last cell with `|`.")
    found = []
    for text in texts:
        first = start + 1 + len(text) - len(text.lstrip())
        found.append(Span(source, first, first + len(text.strip())))
        start += len(text) + 1
    return tuple(found)


def _row(row: Span, width: int) -> tuple[Span, ...]:
    found = cells(row)
    if len(found) != width:
        message = f"This row has {len(found)} cell{'s' * (len(found) != 1)}, but the header has {width}."
        hint = "Write `-` for a missing value." if len(found) < width else r"Write `\|` for a bar inside a cell."
        raise MalformedTable(message, row, hint)
    return found


def _heading(cell: Span) -> tree.Column:
    tokens = list(scan(*cell))[:-1]
    types = [token.type for token in tokens]
    if tokens and types[0] in RESERVED and types[1:2] in ([], [":"]):
        raise reserved(tokens[0])
    if types not in (["NAME", ":", "NAME"], ["NAME", ":", "STRING"]) or tokens[-1].end != cell.end:
        name = cell.text if types == ["NAME"] else "risk_free"
        hint = f"Write it like `{name}: percent`, `{name}: number` or `{name}: text`."
        raise MalformedTable("A column's heading is its name, a colon and its unit.", cell, hint)
    first, _, last = tokens
    quoted = last.type == "STRING"
    unit = tree.Unit(last.span, unescaped(last.text[1:-1]), True) if quoted else named_unit(last.text, last.span)
    return tree.Column(cell, tree.Name(first.span, name_of(first.text)), unit)


def _keys(parts: Parts, columns: tuple[tree.Column, ...]) -> tuple[tree.Name, ...]:
    refuse_repeated_names((column.name for column in columns), "column")
    keys: tuple[tree.Name, ...] = parts[2].value if isinstance(parts[2], Phrase) else ()
    names = [column.name.name for column in columns]
    for key in keys:
        if key.name not in names:
            hint = did_you_mean(key.name, names) or f"Its columns are {listed(f'`{name}`' for name in names)}."
            raise MalformedTable(f"The table has no column `{key.name}` to be keyed by.", key.span, hint)
    return keys


@builds("column")
def column(parts: Parts) -> tree.Column:
    header = _text_or_position(parts[3]) if len(parts) > 2 else None
    if len(parts) > 2 and header is None:
        message = "`from` takes the text of a header, or the number of a column."
        raise MalformedTable(message, parts[3].span, "Columns are counted from 1.")
    return tree.Column(whole(parts), parts[0], parts[1], header)


def _text_or_position(written: tree.Expr) -> str | int | None:
    match written:
        case tree.Literal(value=str(text)) if text.strip():
            return text
        case tree.Literal(value=Fraction(denominator=1, numerator=position), suffix="") if position >= 1:
            return position
    return None


@builds("file_table")
def file_table(parts: Parts) -> tree.FileTable:
    reader, arguments = parts[4:6] if isinstance(parts[2], Phrase) else parts[3:5]
    if reader.name != "file":
        raise BadFileArguments(f"A table is read with `file`, not `{reader.name}`.", reader.span, _FILE_HINT)
    plain, named = split_arguments(arguments.value)
    if len(plain) > 1:
        hint = 'Give it a name: `sheet = "Data"`, `dates = "dmy"` or `decimal = ","`.'
        raise BadFileArguments("Only the path goes without a name.", plain[1].span, hint)
    path = plain[0] if plain else None
    if not isinstance(path, tree.Literal) or not isinstance(path.value, str) or not path.value.strip():
        raise BadFileArguments("`file` starts with a path in quotes.", (path or arguments).span, _FILE_HINT)
    columns = every(tree.Column, parts)
    options = {argument.name.name: _file_option(argument, columns) for argument in named}
    return tree.FileTable(whole(parts), parts[1], _keys(parts, columns), columns, path, **options)


def _file_option(argument: tree.Argument, columns: tuple[tree.Column, ...]) -> Any:
    name, written = argument.name.name, argument.value
    if name == "across":
        return _column_named(written, columns)
    if name == "missing":
        # An empty list says that only an empty cell is a gap.
        return tuple(map(_gap_mark, written.items if isinstance(written, tree.ListOf) else [written])) or ("",)
    value = _text_or_position(written)
    if name == "sheet":
        if value is None:
            message = "`sheet` is the name of a sheet in quotes, or its number."
            raise BadFileArguments(message, written.span, "Sheets are counted from 1.")
    elif name == "block":
        if not isinstance(value, int):
            raise BadFileArguments("`block` is the number of a block of rows.", written.span, "They count from 1.")
    elif name not in FILE_CHOICES:
        hint = did_you_mean(name, FILE_OPTIONS) or f"It takes {listed(f'`{each}`' for each in FILE_OPTIONS)}."
        raise BadFileArguments(f"`file` has no argument `{name}`.", argument.name.span, hint)
    elif value not in FILE_CHOICES[name]:
        choices = listed((f'`{name} = "{choice}"`' for choice in FILE_CHOICES[name]), "or")
        raise BadFileArguments(f"`{name}` cannot be `{written.span.text}`.", written.span, f"Write {choices}.")
    return value


def _column_named(written: tree.Expr, columns: tuple[tree.Column, ...]) -> tree.Name:
    names, text = [column.name.name for column in columns], written.span.text
    if isinstance(written, tree.Name) and written.name in names:
        return written
    hint = did_you_mean(text.strip('"'), names) or f"Its columns are {listed(f'`{name}`' for name in names)}."
    if text.strip('"') in names:
        hint = f"Write it without quotes: `across = {text[1:-1]}`."
    raise MalformedTable(f"`across` names the column that the header holds, and `{text}` is none.", written.span, hint)


def _gap_mark(written: tree.Expr) -> Fraction | str:
    match written:
        case tree.Literal(value=Fraction() | str() as mark, suffix=""):
            return mark
        case tree.Minus(operand=tree.Literal(value=Fraction() as size, suffix="")):
            return -size
    hint = 'Write them as the file has them: `missing = [-99.99, "n/a"]`.'
    raise BadFileArguments("`missing` lists plain numbers, or texts in quotes.", written.span, hint)
