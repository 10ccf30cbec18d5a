"""What every result has in common, and the value that most of them hold."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import total_ordering
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from regime_engine.display import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    as_csv,
    as_html,
    as_latex,
    as_markdown,
    as_text,
)
from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.errors.evaluation import NoSuchKey, WrongKind
from regime_engine.names import Member, Plain, Ref, as_key, bare, is_slice, shown, written
from regime_engine.operators.numbers import Inexact
from regime_engine.runtime.changes import literal_text

if TYPE_CHECKING:  # `fmt` gives a Result too, and must not import sympy.
    from regime_engine.runtime.session import Answer, Remarks, Session, Whole

_UNLABELLED = {None, "percent", "fraction", "bp", "number", "integer", "date", "text", "bool"}
_LARGEST_FLOAT = 10**308


def plain(value: object) -> Any:
    """A value for JSON. A number too large for a float is written out whole."""
    if isinstance(value, Fraction):
        exact_whole = value.denominator == 1 and (type(value) is not Inexact or not value)
        return round(value) if exact_whole or abs(value) > _LARGEST_FLOAT else float(value)
    if isinstance(value, Mapping):
        return {bare(key): plain(item) for key, item in value.items()}
    if isinstance(value, Quantity):
        return plain(value.value)
    return value.isoformat() if isinstance(value, datetime.date) else value


def unit_label(unit: str | None) -> str:
    """Nothing for a unit that shows in the number itself, such as `percent`."""
    return "" if unit is None or unit in _UNLABELLED else unit


def displayed(value: Plain, unit: str | None) -> str:
    """A value with its unit's label, if it has one."""
    return shown(value, unit) + ("" if unit in _UNLABELLED or not isinstance(value, Fraction) else f" {unit}")


def figure(text: str, value: object) -> Cell:
    """A table's cell that shows `text`, and in CSV is the unrounded value if that is a number."""
    is_number = isinstance(value, Fraction | int | float) and not isinstance(value, bool)
    return Cell(text, number=plain(value) if is_number else None)


class Displayed:
    """Shows its blocks on a terminal and in a notebook, and gives them in each format of `--format`."""

    __slots__ = ()

    def blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self.blocks())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return as_html(self.blocks())

    def markdown(self) -> str:
        return as_markdown(self.blocks())

    def latex(self) -> str:
        return as_latex(self.blocks())

    def csv(self) -> str:
        return as_csv(self.blocks())


def _comparable(other: Any) -> Any:
    """A float means its shortest decimal, as everywhere."""
    if isinstance(other, float) and math.isfinite(other):
        return Fraction(str(other))
    return other.value if isinstance(other, Quantity) else other


@total_ordering
@frozen(repr=False, eq=False)
class Quantity(Displayed):
    """A value of a regime. `value` is a Fraction, date, text or truth value, or for a series a dict of Quantity."""

    name: str
    value: Plain | dict[Any, Quantity] | None
    unit: str | None = None
    findings: tuple[RegimeWarning, ...] = ()
    warnings: tuple[RegimeWarning, ...] = ()

    @classmethod
    def of(cls, answer: Answer, session: Session) -> Quantity:
        definition = session.program.definitions[answer.ref.name]

        def build(name: str, whole: Whole, unit: str | None) -> Quantity:
            if not isinstance(whole, dict):
                return cls(name, None if isinstance(whole.value, RegimeError) else whole.value, unit)
            items: dict[Any, Quantity] = {}
            for key, part in whole.items():
                if isinstance(key, Member):
                    column = definition.column(key.name)
                    items[key.name] = build(f"{name}.{key.name}", part, column.unit.name if column else unit)
                else:
                    items[key] = build(f"{name}[{written(key)}]", part, unit)
            return cls(name, items, unit)

        def named(found: Quantity, ref: Ref, whole: Whole) -> Quantity:
            """The elements of a slice have the names that they have in the whole series."""
            if not (isinstance(whole, dict) and isinstance(found.value, dict)):
                return evolve(found, name=str(ref))
            pairs = zip(found.value.items(), whole.items(), strict=True)
            return cls(str(ref), {key: named(item, ref.child(k), part) for (key, item), (k, part) in pairs}, found.unit)

        built = build(answer.name, answer.whole, answer.unit)
        return named(built, answer.ref, answer.whole) if any(map(is_slice, answer.ref.path)) else built

    @property
    def exact(self) -> Fraction | None:
        """None if the value is inexact, or is not a number."""
        return self.value if type(self.value) is Fraction else None

    @property
    def display(self) -> str:
        if isinstance(self.value, dict):
            return "{" + ", ".join(f"{bare(key)}: {item.display}" for key, item in self.value.items()) + "}"
        return "missing" if self.value is None else displayed(self.value, self.unit)

    def leaves(self) -> Iterator[Quantity]:
        """Itself, or every element of a series."""
        if isinstance(self.value, dict):
            for item in self.value.values():
                yield from item.leaves()
        else:
            yield self

    def to_dict(self) -> dict[str, Any]:
        exact = None if self.exact is None else str(self.exact)
        return {"value": plain(self.value), "exact": exact, "unit": self.unit, "display": self.display}

    def as_literal(self) -> str:
        return literal_text(self.value)

    def blocks(self) -> list[Block]:
        return [Table(["Name", "Value"], [[leaf.name, leaf.display] for leaf in self.leaves()], [1])]

    def __getitem__(self, key: object) -> Quantity:
        wanted = as_key(Fraction(str(key))) if isinstance(key, float) else key
        if not isinstance(self.value, dict) or wanted not in self.value:
            raise NoSuchKey(f"`{self.name}` has no element {key!r}.")
        return self.value[wanted]

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self.value.values()) if isinstance(self.value, dict) else self.leaves()

    def __float__(self) -> float:
        if not isinstance(self.value, Fraction | bool) or not -_LARGEST_FLOAT < self.value < _LARGEST_FLOAT:
            raise WrongKind(f"`{self.name}` is not a number that a float can hold.", hint="Read its `.value` instead.")
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        return bool(self.value == _comparable(other))

    def __lt__(self, other: Any) -> bool:
        return bool(self.value < _comparable(other))

    def __hash__(self) -> int:
        return hash(tuple(self.value) if isinstance(self.value, dict) else self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec[-1:] in tuple("efg%") else format(self.display, spec)

    def __str__(self) -> str:
        return self.display

    def __repr__(self) -> str:
        return f"{self.name} = {self.display}"


@frozen
class About:
    """The regime and case that a result is for, with its findings and warnings."""

    title: str = ""
    as_at: str | None = None
    changes: tuple[str, ...] = ()
    findings: tuple[RegimeWarning, ...] = ()
    warnings: tuple[RegimeWarning, ...] = ()

    @classmethod
    def of(cls, session: Session, remarks: Remarks | None = None) -> About:
        about = cls(session.program.title, session.as_at, tuple(session.changes.described()))
        return evolve(about, findings=remarks.findings, warnings=remarks.warnings) if remarks else about


@frozen(repr=False)
class Result(Displayed):
    """A subclass gives `data` for JSON and `body` for people."""

    about: About

    def data(self) -> dict[str, Any]:
        raise NotImplementedError

    def body(self) -> Sequence[Block]:
        raise NotImplementedError

    @property
    def findings(self) -> tuple[RegimeWarning, ...]:
        return self.about.findings

    @property
    def warnings(self) -> tuple[RegimeWarning, ...]:
        return self.about.warnings

    @property
    def ok(self) -> bool:
        """False where the command's exit status is 1."""
        return not self.findings

    def to_dict(self) -> dict[str, Any]:
        common = {
            "as_at": self.about.as_at,
            "changes": list(self.about.changes),
            "findings": [finding.to_dict() for finding in self.findings],
            "warnings": [warning.to_dict() for warning in self.warnings],
        }
        data = self.data()
        return data | {key: value for key, value in common.items() if key not in data}

    def blocks(self) -> list[Block]:
        return [*self.without_warnings(), *(Paragraph(f"Warning: {warning.message}") for warning in self.warnings)]

    def without_warnings(self) -> list[Block]:
        """The command line draws the warnings itself, on standard error."""
        findings = (Paragraph(" ".join(["Finding:", found.message, *found.notes])) for found in self.findings)
        return [Heading(self.about.title), *self.case_lines(), *self.body(), *findings]

    def case_lines(self) -> list[Block]:
        about = self.about
        case = [f"As at {about.as_at}."] if about.as_at else []
        case += [f"Changed: {'; '.join(about.changes)}."] if about.changes else []
        return [Paragraph(" ".join(case))]


@frozen(repr=False)
class Written(Result):
    file: str
    notes: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        return {"file": self.file, "notes": list(self.notes)}

    def body(self) -> Sequence[Block]:
        return [Paragraph("\n".join([f"Wrote {self.file}.", *self.notes]))]
