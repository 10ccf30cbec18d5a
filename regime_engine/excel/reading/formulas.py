"""A spreadsheet formula as a tree whose references are relative, so that every copy of it has an equal tree."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from attrs import frozen
from lark import Lark, LarkError, Transformer

from regime_engine import shipped
from regime_engine.tables.addresses import LAST_COLUMN, LAST_ROW, Area, Position, column_number, unquoted

LONGEST_FORMULA = 8192
DEEPEST_FORMULA = 150


@frozen
class CellError:
    """A value such as `#N/A`."""

    code: str

    def __str__(self) -> str:
        return self.code


CellValue: TypeAlias = float | str | bool | CellError | None
"""None is an empty cell, an argument that is left out, or a result that was never saved."""


class Bound(NamedTuple):
    """A row or a column: its number if it is `fixed` with `$`, and otherwise its distance from the formula's own."""

    number: int
    fixed: bool = True

    def at(self, own: int) -> int:
        return self.number if self.fixed else own + self.number

    def plus(self, distance: int) -> Bound:
        return Bound(self.number + distance, self.fixed)


@frozen(cache_hash=True)
class Reference:
    sheet: str | None
    """None for the formula's own."""
    top: Bound
    left: Bound
    bottom: Bound
    right: Bound

    @classmethod
    def to(cls, area: Area) -> Reference:
        return cls(area.sheet, Bound(area.top), Bound(area.left), Bound(area.bottom), Bound(area.right))

    @property
    def is_cell(self) -> bool:
        return self.top == self.bottom and self.left == self.right

    def bounds(self, axis: int) -> tuple[Bound, Bound]:
        return (self.left, self.right) if axis else (self.top, self.bottom)

    def along(self, axis: int, first: Bound, last: Bound) -> Reference:
        if axis:
            return Reference(self.sheet, self.top, first, self.bottom, last)
        return Reference(self.sheet, first, self.left, last, self.right)

    def length(self, axis: int) -> int | None:
        """None if it differs from one copy of the formula to the next."""
        first, last = self.bounds(axis)
        return abs(last.number - first.number) + 1 if first.fixed == last.fixed else None

    def swept(self, copies: Area) -> Area:
        """All that it reads from any of these cells."""
        sheet, top, left, bottom, right = copies
        top, bottom = _swept(self.top, self.bottom, top, bottom)
        left, right = _swept(self.left, self.right, left, right)
        return Area(self.sheet or sheet, top, left, bottom, right)


def _swept(one: Bound, other: Bound, first: int, last: int) -> tuple[int, int]:
    if one == other:
        return (one.number, one.number) if one.fixed else (first + one.number, last + one.number)
    return min(one.at(first), other.at(first)), max(one.at(last), other.at(last))


@frozen(cache_hash=True)
class Constant:
    value: CellValue
    is_truth: bool = False
    """Keeps TRUE from equalling 1."""


@frozen(cache_hash=True)
class Name:
    sheet: str | None
    name: str


@frozen(cache_hash=True)
class Structured:
    """A reference such as `Costs[[#This Row],[Price]]`."""

    table: str
    parts: tuple[str, ...]


@frozen(cache_hash=True)
class Call:
    """A function in capitals, an operator's sign, or `NEGATE`, `PERCENT`, `UNION`, `ARRAY` or `ARRAY.ROW`."""

    name: str
    arguments: tuple[Formula, ...] = ()


@frozen(cache_hash=True)
class Unreadable:
    reason: str


Formula: TypeAlias = Reference | Constant | Name | Structured | Call | Unreadable
OTHER_WORKBOOK = Unreadable("It reads another workbook.")


def walk(formula: Formula) -> Iterator[Formula]:
    pending = [formula]
    while pending:
        yield (found := pending.pop())
        if type(found) is Call:
            pending += reversed(found.arguments)


_A1 = re.compile(
    r""""(?:[^"]|"")*"|'(?:[^']|'')*'|\[[^\]]*\]"""
    r"|(?<![\w.$])(\$?)([A-Z]{1,3})(\$?)([0-9]{1,7})(?![\w.(!\[])"
)
_UNUSUAL = re.compile(r"(?<![\w$])\$?(?:[A-Za-z]{1,3}:\$?[A-Za-z]|[0-9]+:\$?[0-9]|[A-Z]*[a-z][A-Za-z]{0,2}\$?[0-9])")
_BOUND = re.compile(r"(?:(\$?)([A-Za-z]+))?(?:(\$?)([0-9]+))?")
_PREFIX = re.compile(r"^(?:_XLFN\.|_XLWS\.)+")


def copy_key(text: str, at: Position) -> object:
    """Equal only for copies of one formula, and far quicker to find than its tree."""

    def relative(found: re.Match[str]) -> str:
        if not found[2]:
            return found[0]
        column = found[2] if found[1] else column_number(found[2]) - at[1]
        return f"\0{column},${found[4]}\0" if found[3] else f"\0{column},{int(found[4]) - at[0]}\0"

    key = _A1.sub(relative, text)
    return (key, at) if _UNUSUAL.search(key) else key


def parse_formula(text: str, at: Position) -> Formula:
    """The formula of the cell at this position. One that does not parse is `Unreadable`: nothing is raised."""
    if len(text) > LONGEST_FORMULA:
        return Unreadable(f"It is longer than {LONGEST_FORMULA:,} characters.")
    try:
        parsed: Any = _parser().parse(text.removeprefix("="))
        return _placed(parsed, at, 0)
    except LarkError:
        return Unreadable("Its formula cannot be read.")
    except RecursionError:
        return Unreadable(f"It has more than {DEEPEST_FORMULA} levels of operations.")


def _placed(parsed: Formula | str, at: Position, depth: int) -> Formula:
    if depth > DEEPEST_FORMULA:
        raise RecursionError
    if isinstance(parsed, Call):
        return Call(parsed.name, tuple([_placed(part, at, depth + 1) for part in parsed.arguments]))
    return _reference(parsed, at) if isinstance(parsed, str) else parsed


def _reference(text: str, at: Position) -> Formula:
    sheet, _, cells = text.rpartition("!")
    if "[" in sheet:
        return OTHER_WORKBOOK
    ends: list[Any] = [_BOUND.fullmatch(end) for end in cells.split(":")]
    bounds = []
    for end, whole in ((ends[0], (1, 1)), (ends[-1], (LAST_ROW, LAST_COLUMN))):
        row, column = int(end[4] or whole[0]), column_number(end[2] or "") or whole[1]
        if not (0 < row <= LAST_ROW and column <= LAST_COLUMN):
            return Name(unquoted(sheet) or None, cells)
        bounds.append(Bound(row) if end[3] or not end[4] else Bound(row - at[0], False))
        bounds.append(Bound(column) if end[1] or not end[2] else Bound(column - at[1], False))
    return Reference(unquoted(sheet) or None, *bounds)


class _Builder(Transformer[Any, Any]):
    """References stay text, since the parser does not know which cell the formula is in."""

    def number(self, parts: list[str]) -> Formula:
        return Constant(float(parts[0]) if math.isfinite(float(parts[0])) else CellError("#NUM!"))

    def text(self, parts: list[str]) -> Formula:
        return Constant(parts[0][1:-1].replace('""', '"'))

    def error(self, parts: list[str]) -> Formula:
        return Constant(CellError(re.findall(r"#(?:N/A|[A-Z/0]+[!?])", parts[0].upper())[-1]))

    def reference(self, parts: list[str]) -> str:
        return str(parts[0])

    def name(self, parts: list[str]) -> Formula:
        sheet, _, name = parts[0].rpartition("!")
        if name.upper() in ("TRUE", "FALSE"):
            return Constant(name.upper() == "TRUE", is_truth=True)
        return OTHER_WORKBOOK if "[" in sheet.removeprefix("[0]") else Name(unquoted(sheet) or None, name)

    def structured(self, parts: list[str]) -> Formula:
        if re.match(r"'?\[[^\]]*\][^\[]*!", parts[0]):
            return OTHER_WORKBOOK
        table, _, inside = parts[0][:-1].partition("[")
        this_row, inside = ["#This Row"] * inside.startswith("@"), inside.removeprefix("@")
        words = re.findall(r"\[((?:'.|[^\[\]'])*)\]", inside) if inside.lstrip().startswith("[") else [inside]
        return Structured(table.rpartition("!")[2], (*this_row, *(word for word in words if word)))

    def call(self, parts: list[Any]) -> Formula:
        arguments = () if parts[1:] == [Constant(None)] else tuple(parts[1:])
        return Call(_PREFIX.sub("", parts[0][:-1].upper()), arguments)

    def argument(self, parts: list[Any]) -> Any:
        return parts[0] if parts else Constant(None)

    def binary(self, parts: list[Any]) -> Formula:
        return Call(str(parts[1]), (parts[0], parts[2]))

    def signed(self, parts: list[Any]) -> Any:
        if parts[0] == "+":
            return parts[1]
        is_number = isinstance(parts[1], Constant) and isinstance(parts[1].value, float)
        return Constant(0 - parts[1].value) if is_number else Call("NEGATE", (parts[1],))

    def percent(self, parts: list[Any]) -> Formula:
        return Call("PERCENT", tuple(parts))

    def union(self, parts: list[Any]) -> Formula:
        return Call("UNION", tuple(parts))

    def array(self, parts: list[Any]) -> Formula:
        return Call("ARRAY", tuple(parts))

    def row(self, parts: list[Any]) -> Formula:
        return Call("ARRAY.ROW", tuple(parts))

    def single(self, parts: list[Any]) -> Formula:
        return Call("SINGLE", tuple(parts))

    def spill(self, parts: list[Any]) -> Formula:
        return Call("ANCHORARRAY", tuple(parts))


@cache
def _parser() -> Lark:
    grammar = shipped.GRAMMAR.with_name("spreadsheet.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder(), maybe_placeholders=False)
