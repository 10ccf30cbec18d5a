"""How a value, an element or a cell is identified, and how its name and plain values are written."""

from __future__ import annotations

import datetime
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from attrs import frozen

Plain: TypeAlias = Fraction | datetime.date | str | bool
Key: TypeAlias = "int | Fraction | datetime.date | str | Slice | tuple[Key, ...]"
SCALES = {"": 1, "%": 100, "bp": 10_000}


class Member(NamedTuple):
    """A step of a path that is written after a dot: a column, or `sd`."""

    name: str
    is_column: bool = True


SD = Member("sd", is_column=False)


@frozen
class Slice:
    """In a name, `*` or a range in the place of a key. No element has one in its own key."""

    keys: range | None = None

    def fits(self, key: object) -> bool:
        return self.keys is None or (type(key) is int and key in self.keys)

    def __str__(self) -> str:
        return "*" if self.keys is None else f"{self.keys.start}..{self.keys.stop - 1}"


def key_parts(key: Key) -> tuple[Key, ...]:
    return key if type(key) is tuple else (key,)


def is_slice(part: Key | Member) -> bool:
    return type(part) is Slice or (type(part) is tuple and Slice in map(type, part))


def _covers(pattern: Key | Member, part: Key | Member) -> bool:
    if type(pattern) is tuple and type(part) is tuple:
        return len(pattern) == len(part) and all(map(_covers, pattern, part))
    return pattern == part or (type(pattern) is Slice and pattern.fits(part))


def _filled(pattern: Key, key: Key) -> Key:
    given = iter(key_parts(key))
    return tuple(next(given) if type(part) is Slice else part for part in pattern) if type(pattern) is tuple else key


class Ref(NamedTuple):
    """A `NAME`: `tamrp`, `old.term`, `rab[3]`, `dep["IT", *]` or `bonds["Vector"].premium`."""

    name: str
    path: tuple[Key | Member, ...] = ()

    def child(self, part: Key | Member) -> Ref:
        """An element of a slice has the name that it has in the whole series."""
        for place, pattern in enumerate(() if isinstance(part, Member) else self.path):
            if is_slice(pattern):
                return Ref(self.name, (*self.path[:place], _filled(pattern, part), *self.path[place + 1 :]))
        return Ref(self.name, (*self.path, part))

    def path_to(self, element: Ref) -> tuple[Key | Member, ...]:
        """The keys and columns that lead from this value to one of its elements."""
        opened = []
        for pattern, key in zip(self.path, element.path, strict=False):
            if is_slice(pattern):
                pairs = zip(key_parts(pattern), key_parts(key), strict=True)
                free = tuple(part for written, part in pairs if type(written) is Slice)
                opened.append(free if len(free) > 1 else free[0])
        return (*opened, *element.path[len(self.path) :])

    @property
    def parent(self) -> Ref:
        return Ref(self.name, self.path[:-1])

    @property
    def is_sd(self) -> bool:
        return bool(self.path) and self.path[-1] == SD

    def contains(self, other: Ref) -> bool:
        """Whether the other is this value or one of its elements. `xs.sd` contains `xs[1].sd`, but `xs` does not."""
        if self.name != other.name or self.is_sd != other.is_sd:
            return False
        mine = self.path[:-1] if self.is_sd else self.path
        if len(mine) == 1 and isinstance(mine[0], Member):  # A table's column.
            return other.path[1:2] == mine or other == self
        return len(other.path) >= len(mine) and all(map(_covers, mine, other.path))

    def __str__(self) -> str:
        return self.name + "".join(f".{p.name}" if isinstance(p, Member) else f"[{written(p)}]" for p in self.path)


def as_key(value: Plain) -> Key:
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else Fraction(value)
    return value


def decimal_text(number: Fraction, digits: int = 15) -> str:
    """A number to at most so many significant digits, without trailing zeros."""
    context = Context(prec=digits, rounding="ROUND_HALF_UP")
    value = context.divide(Decimal(number.numerator), Decimal(number.denominator)).normalize(context)
    return f"{value:f}" if -9 < value.adjusted() < 21 else f"{value:e}".replace("e+", "e")


def fixed_text(number: Fraction, places: int) -> str:
    """A number rounded half-up to so many decimals."""
    digits = str(int(abs(number) * 10**places + Fraction(1, 2))).zfill(places + 1)
    sign = "-" if number < 0 and digits.strip("0") else ""
    return f"{sign}{digits[:-places]}.{digits[-places:]}" if places else sign + digits


def written(value: Plain | Key) -> str:
    """A value as a literal of the language."""
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, tuple):
        return ", ".join(map(written, value))
    return bare(value)


def bare(value: Plain | Key) -> str:
    """A value as plain text, without quotes."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, tuple):
        return ", ".join(map(bare, value))
    return decimal_text(value, 30) if isinstance(value, Fraction) else str(value)


def notation(unit: str | None) -> tuple[int, str]:
    """What a value of this unit is multiplied by to be shown, and the sign that then follows it."""
    suffix = {"percent": "%", "fraction": "%", "bp": "bp"}.get(unit or "", "")
    return SCALES[suffix], suffix


def shown(value: Plain, unit: str | None = None, digits: int | None = None) -> str:
    """A value as an economist would quote it: rates in percent or basis points, and no more digits than help."""
    if not isinstance(value, Fraction):
        return bare(value)
    scale, suffix = notation(unit)
    number = value * scale
    if digits is None:
        size = len(str(int(abs(number)))) if abs(number) < 10**21 else 0
        digits = max(5 if suffix else 6, size + (4 if suffix == "%" else 2))
    text = decimal_text(number, digits)
    if suffix == "%" and "e" not in text and len(text.partition(".")[2]) < 2:
        text = fixed_text(number, 2)
    return text + suffix
