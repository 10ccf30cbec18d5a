"""Units of measure: products of labels, and what a regime's `unit` lines say about them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from math import prod

from attrs import field, frozen
from gmpy2 import iroot

from regime_engine import limits
from regime_engine.errors import LimitError, RegimeError, did_you_mean
from regime_engine.errors.units import BadUnit
from regime_engine.syntax import tree

_POWER = r"(?:\^\s*(?:(-?\d{1,2})|\((-?\d{1,2}/[1-9]\d?)\)))?"
_FACTOR = re.compile(rf"([*/])\s*(?:\(([^()]+)\)|([^*/^()]+))\s*{_POWER}\s*")
_MOST_BITS = 4 * limits.EXPONENT


@frozen
class Conversion:
    """A value in the unit `source`, times `factor`, is the same amount in the unit `target`."""

    factor: Fraction
    source: str
    target: str


@frozen
class Unit:
    """Labels and their powers. With none it is a pure number, and is false."""

    powers: tuple[tuple[str, Fraction], ...] = field(default=(), eq=frozenset)

    @classmethod
    def of(cls, powers: Iterable[tuple[str, Fraction]]) -> Unit:
        totals: dict[str, Fraction] = {}
        for label, power in powers:
            totals[label] = totals.get(label, 0) + power
        return cls(tuple((label, power) for label, power in totals.items() if power))

    @classmethod
    def parse(cls, text: str) -> Unit:
        """`$/MWh`, `$/(kW*year)` or `km^2`. Any other text is a single label."""
        rest, unit = "*" + " ".join(text.split()), cls()
        while found := _FACTOR.match(rest):
            sign, group, label, whole, ratio = found.groups()
            factor = cls.parse(group) if group else cls() if label.strip() == "1" else cls.named(label.strip())
            unit *= factor ** (Fraction(whole or ratio or 1) * (-1 if sign == "/" else 1))
            rest = rest[found.end() :]
        return cls.named(text) if rest else unit

    @classmethod
    def named(cls, label: str) -> Unit:
        return cls(((label, Fraction(1)),))

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in self.powers]

    def __bool__(self) -> bool:
        return bool(self.powers)

    def __mul__(self, other: Unit) -> Unit:
        return Unit.of(self.powers + other.powers)

    def __pow__(self, exponent: Fraction | int) -> Unit:
        return Unit.of((label, power * exponent) for label, power in self.powers)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        above = "*".join(_raised(label, power) for label, power in self.powers if power > 0)
        return "/".join([above or "1", *(_raised(label, -power) for label, power in self.powers if power < 0)])


def _raised(label: str, power: Fraction) -> str:
    return label if power == 1 else f"{label}^{power}" if power.denominator == 1 else f"{label}^({power})"


@frozen
class UnitSystem:
    """The declared labels, each as so many of a product of base units. Any other label is a base unit of its own."""

    sizes: dict[str, tuple[Fraction, Unit]] = field(factory=dict)

    def declares(self, unit: Unit) -> bool:
        return all(label in self.sizes for label in unit.labels)

    def dimension(self, unit: Unit) -> Unit:
        """The same kind of quantity, in base units."""
        return prod((self._size(label)[1] ** power for label, power in unit.powers), start=Unit())

    def factor(self, source: Unit, target: Unit) -> Fraction | None:
        """How many of the target make one of the source. None if they differ in kind, or that is no fraction."""
        if source == target:
            return Fraction(1)
        ratio = source / target
        return None if self.dimension(ratio) else self.size(ratio)

    def size(self, unit: Unit) -> Fraction | None:
        """The unit in base units."""
        sizes = [_exact_power(self._size(label)[0], power) for label, power in unit.powers]
        return None if None in sizes else prod(filter(None, sizes), start=Fraction(1))

    def aligned(self, units: Iterable[Unit]) -> list[Unit]:
        """The units, with every label replaced by the first among them that measures the same kind of quantity."""
        first: dict[Unit, str] = {}
        return [
            Unit.of((first.setdefault(self._size(label)[1], label), power) for label, power in unit.powers)
            for unit in units
        ]

    def simplified(self, unit: Unit) -> Unit:
        """The unit without two labels of one kind: a declared label of the same size, if there is one."""
        [aligned], size = self.aligned([unit]), (self.size(unit), self.dimension(unit))
        if not size[1] or aligned == unit:
            return aligned if size[1] else Unit()
        return next((Unit.named(label) for label, found in self.sizes.items() if found == size), aligned)

    def _size(self, label: str) -> tuple[Fraction, Unit]:
        return self.sizes.get(label) or (Fraction(1), Unit.named(label))


def _exact_power(base: Fraction, power: Fraction) -> Fraction | None:
    if base == 1:
        return base
    if max(*base.as_integer_ratio()).bit_length() * max(abs(power.numerator), power.denominator) > _MOST_BITS:
        return None
    (top, top_is_exact), (bottom, is_exact) = (iroot(part, power.denominator) for part in base.as_integer_ratio())
    return Fraction(int(top), int(bottom)) ** power.numerator if top_is_exact and is_exact else None


def unit_system(declarations: Iterable[tree.UnitDeclaration], errors: list[RegimeError]) -> UnitSystem:
    """Files may repeat a declaration, so long as they agree."""
    system, waiting = UnitSystem(), list(dict.fromkeys(declarations))
    first: dict[str, tree.UnitDeclaration] = {}
    while ready := [each for each in waiting if not each.base or system.declares(Unit.parse(each.base.name))]:
        waiting = sorted(set(waiting) - set(ready), key=waiting.index)
        for declaration in ready:
            label = _label(declaration)
            base = Unit.parse(declaration.base.name if declaration.base else label)
            scale = system.size(base) if declaration.base else Fraction(1)
            if scale is None:
                errors.append(LimitError(f'The size of "{label}" is too large, or is no fraction.', declaration.span))
                return system
            size = (declaration.factor * scale, system.dimension(base) if declaration.base else base)
            if system.sizes.setdefault(label, size) != size:
                note = f"It is also declared at {first[label].span.place}."
                message = f'The unit "{label}" is given two different meanings.'
                errors.append(BadUnit(message, declaration.span, "Keep one, or give the other a new label.", [note]))
            first.setdefault(label, declaration)
    errors += _undefined(waiting, system)
    return system


def _label(declaration: tree.UnitDeclaration) -> str:
    return " ".join(declaration.unit.name.split())


def _undefined(declarations: list[tree.UnitDeclaration], system: UnitSystem) -> Iterator[RegimeError]:
    known = [*system.sizes, *map(_label, declarations)]
    unknown = [
        (label, each.base.span)
        for each in declarations
        if each.base
        for label in Unit.parse(each.base.name).labels
        if label not in known
    ]
    for label, span in unknown:
        hint = did_you_mean(label, system.sizes) or f'Declare it: `unit "{label}"`.'
        yield BadUnit(f'No unit is called "{label}".', span, hint)
    if declarations and not unknown:
        message = f'The definition of "{_label(declarations[0])}" goes round in a circle.'
        yield BadUnit(message, declarations[0].span, 'Make one of the units a base unit, as in `unit "$"`.')
