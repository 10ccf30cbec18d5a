"""What is known of an expression's unit, and the rules for adding, multiplying and converting such expressions."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from math import prod
from typing import TypeAlias

from attrs import define, evolve, field, frozen

from regime_engine.compiler.literal_checks import bare_number
from regime_engine.compiler.units import Conversion, Unit, UnitSystem
from regime_engine.errors import Problem, did_you_mean
from regime_engine.errors.units import AmbiguousUnit, ConvertedTwice, DifferentLabels, UnitMismatch
from regime_engine.names import written
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.literals import quoted

RATES = ("percent", "bp", "fraction")
_POWERS_OF_TEN = frozenset(Fraction(10) ** power for power in range(-12, 13) if abs(power) > 1)


@frozen
class Measure:
    """The unit of a number, or of every element of a series."""

    unit: Unit = field(factory=Unit)
    is_bare: bool = False
    """No unit was written. It is a pure number in a product, and takes the unit of what it is added to."""
    label: str = field(default="", eq=False)
    """As it was written. A unit that comes of multiplying others has none."""
    origin: tuple[str, Span] | None = field(default=None, eq=False)
    """The name that the label is written on, and where."""
    by_hand: tuple[Fraction, Span] | None = field(default=None, eq=False)
    """A power of ten that the author multiplied by, over the conversions made since."""

    def __str__(self) -> str:
        if self.label in RATES:
            return "a rate"
        if self.unit or self.label == "years":
            return f"in {written(self.label or str(self.unit))}"
        return "a pure number"


@frozen
class Columns:
    """A table, or one of its rows."""

    measures: tuple[tuple[str, Measure], ...]


class Vague(Enum):
    ANY = auto()
    """Zero, `error(…)`, or a value on a loop that has no unit yet. It fits every unit."""
    UNKNOWN = auto()
    """It has a unit that cannot be told, so nothing is checked."""


Type: TypeAlias = Measure | Columns | Vague
Operand = tuple[tree.Expr, Type]
BARE, PURE = Measure(is_bare=True), Measure()
FACTOR = Measure(label="number")
"""A pure number that was worked out from rates alone, such as `1 + cpi`."""


def declared(system: UnitSystem, name: str, unit: tree.Unit | None) -> Measure:
    """What a label means. `years` is a pure number where units are declared, so that a cost over a life is a cost."""
    if unit is None or unit.name in ("number", "integer", "date", "text", "bool", ""):
        return BARE
    is_pure = unit.name in RATES or (unit.name == "years" and system.sizes and "years" not in system.sizes)
    return Measure(Unit() if is_pure else Unit.parse(unit.name), label=unit.name, origin=(name, unit.span))


def unit_of(found: Type) -> Unit:
    return found.unit if isinstance(found, Measure) else Unit()


@define
class Findings:
    """Collects the conversions and problems of one formula."""

    system: UnitSystem
    conversions: dict[tree.Expr, Conversion] = field(factory=dict)
    problems: list[Problem] = field(factory=list)
    clashes: list[Unit] = field(factory=list)
    """The ratio of each two units that should have been the same."""

    def convert(self, expr: tree.Expr, found: Measure, target: Measure) -> Measure | None:
        """The measure of the expression once it is in the target's unit, or None if it cannot be."""
        factor = self.system.factor(found.unit, target.unit)
        if factor is None:
            return None
        if factor != 1:
            earlier = self.conversions.pop(expr, Conversion(Fraction(1), found.label or str(found.unit), ""))
            if earlier.factor * factor != 1:
                label = target.label if target.unit and target.label else str(target.unit)
                self.conversions[expr] = Conversion(earlier.factor * factor, earlier.source, label)
        return evolve(target, by_hand=self._after(found.by_hand, factor))

    def _after(self, by_hand: tuple[Fraction, Span] | None, factor: Fraction) -> tuple[Fraction, Span] | None:
        if by_hand is None or by_hand[0] != factor:
            return by_hand and (by_hand[0] / factor, by_hand[1])
        message = f"The declared units already convert this, so {_text(by_hand[1])} converts it a second time."
        hint = "Remove the factor. If it is no conversion, make it a `param`."
        self.problems.append(ConvertedTwice(message, by_hand[1], hint))
        return None

    def require(self, operand: Operand, target: Measure, what: str) -> None:
        """Put a value in the unit that `what` is declared to have, or needs."""
        expr, found = operand
        if not isinstance(found, Measure) or found.is_bare or self.convert(expr, found, target):
            return
        if not found.unit and found.label and not sum(power for _, power in target.unit.powers):
            return  # An index is built from rates, and its label says what it turns into what.
        if target.unit and not found.unit and not any(map(self.system.sizes.get, target.unit.labels)):
            return  # A label such as "times" on a ratio.
        needs = f"{what} is {target}" if target.origin else f"{what} needs {target}"
        self._mismatch(f"{needs}, but {_text(expr.span)} is {found}", expr.span, target, found)

    def join(self, operands: Sequence[Operand], wanted: Measure | None, is_choice: bool = False) -> Type:
        """The one unit of operands that are added, compared or chosen among. `wanted` is that of the whole formula."""
        types = [found for _, found in operands if found is not Vague.ANY]
        if len(types) < 2:
            return types[0] if types else Vague.ANY
        firm = [(expr, found) for expr, found in operands if isinstance(found, Measure) and not found.is_bare]
        if not self.system.sizes:
            firm = [(expr, found) for expr, found in firm if found.unit] or firm
        if not firm:
            return types[0] if len(set(types)) == 1 else Vague.UNKNOWN
        (first, target), units = firm[0], {found.unit for _, found in firm}
        if wanted and self.system.factor(target.unit, wanted.unit) is None:
            wanted = None
        # `cost + 5` is five of the cost's own unit, but `cost / energy + 5` is five of the formula's.
        if wanted and units != {wanted.unit} and (is_choice or len(units) > 1 or not target.label):
            target = wanted
        converted = [self.convert(expr, found, target) for expr, found in firm]
        for (expr, found), result in zip(firm, converted, strict=True):
            if result is None:
                sides = f"{_text(first.span)} is {firm[0][1]}, but {_text(expr.span)} is {found}"
                self._mismatch(sides, expr.span, firm[0][1], found)
                return Vague.UNKNOWN
        if not (is_choice and wanted):
            self._doubt_bare_numbers(operands, target, units, wanted)
        result = converted[0] or target
        return result if result.unit or not result.label or is_choice else FACTOR

    def _doubt_bare_numbers(
        self, operands: Sequence[Operand], taken: Measure, units: set[Unit], wanted: Measure | None
    ) -> None:
        written_units = {found.unit for _, found in operands if isinstance(found, Measure) and found.label}
        others = (units if not wanted else written_units | {wanted.unit}) - {taken.unit}
        others |= set() if taken.label or len(taken.unit.labels) == 1 else {self.system.dimension(taken.unit)}
        others = {unit for unit in others if self.system.factor(unit, taken.unit) != 1}
        for expr, found in operands if others and taken.unit else ():
            if found == BARE:
                other = written(min(map(str, others)))
                message = f"{_text(expr.span)} has no unit. It is taken to be {taken}, not in {other}."
                hint = "Say which you mean: make it a `param` or a `let` with a unit."
                self.problems.append(AmbiguousUnit(message, expr.span, hint))

    def multiply(self, whole: tree.Expr, operands: Sequence[Operand], powers: Sequence[int]) -> Type:
        measures = [found for _, found in operands if isinstance(found, Measure)]
        if len(measures) < len(operands):
            return Vague.ANY if any(found is Vague.ANY for _, found in operands) else Vague.UNKNOWN
        labelled = [(found, power) for found, power in zip(measures, powers, strict=True) if found.unit]
        is_scaled = len(labelled) == 1 and labelled[0][1] == 1
        if not labelled:
            if any(found.is_bare for found in measures):
                return BARE
            return FACTOR if all(found.label for found in measures) else PURE
        if not self.system.sizes:  # Any factor but a rate may be the author's own conversion.
            is_kept = is_scaled and all(found.unit or found.label in RATES for found in measures)
            return labelled[0][0] if is_kept else Vague.UNKNOWN
        by_hand = _by_hand(whole, operands, powers)
        if is_scaled:
            return evolve(labelled[0][0], by_hand=by_hand)
        result = Measure(prod((found.unit**power for found, power in labelled), start=Unit()), by_hand=by_hand)
        if not (result.unit or any(self.system.declares(found.unit) for found, _ in labelled)):
            return FACTOR  # Such as one level of a price index over another.
        return self.convert(whole, result, Measure(self.system.simplified(result.unit))) or result

    def _mismatch(self, sides: str, span: Span, first: Measure, second: Measure) -> None:
        ratio = first.unit / second.unit
        self.clashes.append(ratio)
        origins = [found.origin for found in (first, second) if found.origin]
        notes = [f"`{name}` is given its unit at {place.place}." for name, place in dict.fromkeys(origins)]
        sides = sides[0].upper() + sides[1:]
        undeclared = [label for label in self.system.dimension(ratio).labels if label not in self.system.sizes]
        if not undeclared:
            self.problems.append(UnitMismatch(f"{sides}.", span, self._way_out(first.unit, second.unit), notes))
        elif self.system.sizes or (first.unit and second.unit):
            near = did_you_mean(undeclared[0], self.system.sizes)
            hint = 'Declare the units, as in `unit "$"` and `unit "$m" = 1e6 "$"`, to have them converted and checked.'
            if self.system.sizes:
                hint = f"No `unit` line declares {written(undeclared[0])}. {near or 'Add one.'}"
            self.problems.append(DifferentLabels(f"{sides}. Nothing is converted.", span, hint, notes))

    def _way_out(self, wanted: Unit, found: Unit) -> str:
        missing = self.system.dimension(wanted / found)
        if not missing:
            return "The factor between them is no exact fraction. Give the values behind them the same unit."
        if not wanted:
            return f"Divide it by a value in {written(str(found))}."
        return f"A factor in {written(str(missing))} would make them agree. If one is there, give it that unit."


def _by_hand(whole: tree.Expr, operands: Sequence[Operand], powers: Sequence[int]) -> tuple[Fraction, Span] | None:
    factor, span = Fraction(1), whole.span
    for (expr, found), power in zip(operands, powers, strict=True):
        if (number := bare_number(expr)) and number in _POWERS_OF_TEN:
            factor *= number**power
        elif isinstance(found, Measure) and found.by_hand:
            factor, span = factor * found.by_hand[0] ** power, found.by_hand[1]
    return None if factor == 1 else (factor, span)


def _text(span: Span) -> str:
    return quoted(" ".join(span.text.split()))
