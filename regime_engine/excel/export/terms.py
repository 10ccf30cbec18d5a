"""Pieces of formula text: addresses, literals, and the brackets that hold them together."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from enum import IntEnum
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import DivisionByZero, MissingCell, MissingInput, OutsideDates, Undefined
from regime_engine.errors.workbook import BeyondSpreadsheet
from regime_engine.names import Plain, decimal_text
from regime_engine.operators.definitions import ABSENT
from regime_engine.operators.numbers import Kind
from regime_engine.tables.dates import EPOCH_1900, FIRST_SHEET_DAY

_MARK = "\0"
_SIMPLE_TEXT = re.compile(r"(?!.*_x)[\w %&'+,./<=>?-]{0,100}")


class Binds(IntEnum):
    """How tightly a term holds together. A leading minus is loose, since a spreadsheet reads `-x^2` as `(-x)^2`."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Term(NamedTuple):
    text: str
    binds: Binds = Binds.ATOM
    depth: int = 0
    negated: Term | None = None
    """What it is the negative of, so that a sum can subtract that."""

    def at(self, binds: Binds) -> str:
        return self.text if self.binds >= binds else f"({self.text})"


def negative(term: Term) -> Term:
    return Term(f"-{term.at(Binds.ATOM)}", Binds.SUM, term.depth + 1, term)


@cache
def _prefix(sheet: str) -> str:
    return f"{_MARK}{quote_sheetname(sheet)}!"


def on_sheet(formula: str, sheet: str) -> str:
    """The formula as it is written on a sheet, whose own cells need no sheet name."""
    return formula.replace(_prefix(sheet), "").replace(_MARK, "")


class Address(NamedTuple):
    """Rows and columns count from 0."""

    sheet: str
    row: int
    column: int

    def __str__(self) -> str:
        return f"{_prefix(self.sheet)}{xl_col_to_name(self.column)}{self.row + 1}"

    def to(self, last: Address) -> str:
        return str(self) if last == self else f"{self}:{xl_col_to_name(last.column)}{last.row + 1}"

    def absolute(self, last: Address | None = None) -> str:
        cells = (f"${xl_col_to_name(cell.column)}${cell.row + 1}" for cell in (self, last) if cell)
        return f"={quote_sheetname(self.sheet)}!{':'.join(cells)}"

    def moved(self, down: int = 0, right: int = 0) -> Address:
        return Address(self.sheet, self.row + down, self.column + right)


def error_code(error: RegimeError) -> str:
    """`#N/A` is kept for a value that is not there, which leaves a guard untested rather than false."""
    if isinstance(error, MissingInput | MissingCell | OutsideDates):
        return "#N/A"
    return "#DIV/0!" if isinstance(error, DivisionByZero) else "#NUM!" if isinstance(error, Undefined) else "#VALUE!"


def serial(day: datetime.date) -> int:
    return (day - EPOCH_1900).days


def as_float(number: Fraction) -> float:
    try:
        return number.numerator / number.denominator
    except OverflowError:
        raise BeyondSpreadsheet(
            f"The number {decimal_text(number, 3)} is too large for a spreadsheet, which stops near 1e308.",
            hint="Check the exponent, or work in larger units.",
        ) from None


def is_short(number: Fraction) -> bool:
    """Whether a spreadsheet's 15 digits hold the number exactly."""
    return (number.denominator == 1 and abs(number.numerator) < 10**15) or Fraction(decimal_text(number)) == number


def _number(number: Fraction, *, percent: bool) -> Term:
    if number < 0:
        return negative(_number(-number, percent=percent))
    if is_short(number) and as_float(number) > 1e-300:
        return Term(f"{decimal_text(number * 100)}%" if percent and 1e-6 < number < 1 else decimal_text(number).upper())
    if number and max(number.numerator, number.denominator) < 10**9:
        return Term(f"{number.numerator}/{number.denominator}", Binds.PRODUCT)
    return Term(repr(as_float(number)).upper() if number > 1e-307 else "0")


def literal(value: Plain | RegimeError, *, percent: bool = False) -> Term | None:
    """None for text that is safe only in a cell of its own."""
    if isinstance(value, RegimeError):
        return Term("NA()" if error_code(value) == "#N/A" else error_code(value))
    if value is ABSENT:
        return Term('""')
    if isinstance(value, bool):
        return Term("TRUE" if value else "FALSE")
    if isinstance(value, str):
        return Term(f'"{value}"') if _SIMPLE_TEXT.fullmatch(value) else None
    if isinstance(value, Fraction):
        return _number(value, percent=percent)
    if value < FIRST_SHEET_DAY:
        return _number(Fraction(serial(value)), percent=False)
    return Term(f"DATE({value.year},{value.month},{value.day})", depth=1)


def composed(text: str, binds: Binds, parts: Iterable[Term], levels: int = 1) -> Term:
    return Term(text, binds, levels + max((part.depth for part in parts), default=0))


def same(first: object, second: object, kind: Kind | None) -> str:
    """A test that two cells are equal. `=` would ignore the case of text."""
    return f"EXACT({first},{second})" if kind is Kind.TEXT else f"{first}={second}"
