"""The parts of a formula that are not arithmetic, and the tests that conditions are made of. Each is made once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from attrs import frozen

from regime_engine.symbolic.ratios import ONE, ZERO, Poly, Ratio, number, total, variables, variables_in


@frozen(eq=False)
class Atom:
    kind: str
    args: tuple[Any, ...]
    """Ratios and tests, or for an input or an opaque value whatever tells it from the others."""


Test: TypeAlias = Atom | bool
_NEVER_NEGATIVE = ("exp", "root")


class Outgrown(Exception):
    """The table of atoms has been enlarged, so the work must start again."""


class Atoms:
    """`settled` holds the tests whose outcome is assumed, in the case that is being proved."""

    def __init__(self, room: int, thorough: bool) -> None:
        self.room = room
        self.thorough = thorough
        """Whether a large sum is worth putting over one denominator."""
        self.degrees: dict[Ratio, int] = {}
        """Every fractional power of a base is a whole power of one root, of this degree."""
        self.settled: Mapping[Atom, bool] = {}
        self.numbers: list[Atom] = []
        """Each atom that is a number, at the index of its variable."""
        self._made: dict[object, Any] = {}
        self._reducible: dict[int, tuple[int, Ratio]] = {}

    def clear(self) -> None:
        self.settled, self.numbers, self._made, self._reducible = {}, [], {}, {}

    def value(self, kind: str, *args: Any, power: tuple[int, Ratio] | None = None) -> Ratio:
        """An atom that is a number. `power` is a power of it, and what that equals."""
        if (kind, args) not in self._made:
            index = len(self.numbers)
            if index == self.room:
                self.room *= 2
                self.degrees.clear()
                raise Outgrown
            self._made[kind, args] = Ratio.of(variables(self.room)[index])
            self.numbers.append(Atom(kind, args))
            if power:
                self._reducible[index] = power
        return self._made[kind, args]  # type: ignore[no-any-return]

    def test(self, kind: str, *args: Any) -> Test:
        found: Atom = self._made.setdefault((kind, args), Atom(kind, args))
        return self.settled.get(found, found)

    def atom(self, poly: Poly) -> Atom | None:
        """The atom that a factor is, unless it is a sum."""
        return self.numbers[variables_in(poly)[0]] if len(poly) == 1 else None

    def lone(self, ratio: Ratio, kind: str) -> Atom | None:
        """The atom of this kind that the ratio is, if it is nothing more."""
        if ratio.coefficient != 1 or len(ratio.factors) != 1:
            return None
        [(poly, power)] = ratio.factors
        found = self.atom(poly)
        return found if found and power == 1 and found.kind == kind else None

    def reduced(self, ratio: Ratio) -> Ratio:
        """With the square of a square root replaced by what is under it, and so on."""
        if not any(self._reduces(poly, power) for poly, power in ratio.factors):
            return ratio
        result = number(ratio.coefficient)
        for poly, power in ratio.factors:
            factor = Ratio.of(poly)
            if not self._reduces(poly, power):
                result *= factor**power
            elif len(poly) > 1:
                result *= total(map(self.reduced, factor.terms())) ** power
            else:
                degree, equal = self._reducible[variables_in(poly)[0]]
                result *= equal ** (power // degree) * factor ** (power % degree)
        return self.reduced(result)

    def _reduces(self, poly: Poly, power: int) -> bool:
        power = power if len(poly) == 1 else 1
        return any(
            not 0 <= term[index] * power < degree for index, (degree, _) in self._reducible.items() for term in poly
        )

    # Tests

    def negative(self, ratio: Ratio) -> Test:
        """Where a ratio has a value, its sign is that of a polynomial."""
        kept = [(poly, 2 - power % 2) for poly, power in ratio.factored().factors if not self._is_positive(poly)]
        if ratio.coefficient >= 0 and all(power == 2 or self.is_never_negative(poly) for poly, power in kept):
            return False
        return (
            self.test("negative", Ratio(Fraction(1 if ratio.coefficient > 0 else -1), frozenset(kept)))
            if kept
            else True
        )

    def zero(self, ratio: Ratio) -> Test:
        polys = [poly for poly, power in ratio.in_order() if power > 0 and not self._is_positive(poly)]
        return not ratio or self.any(self.test("zero", Ratio.of(poly)) for poly in polys)

    def opposite(self, test: Test) -> Test:
        if isinstance(test, bool):
            return not test
        return test.args[0] if test.kind == "not" else self.test("not", test)

    def all(self, tests: Iterable[Test]) -> Test:
        kept = dict.fromkeys(test for test in tests if test is not True)
        if False in kept or len(kept) < 2:
            return False not in kept and next(iter(kept), True)
        return self.test("all", *kept)

    def any(self, tests: Iterable[Test]) -> Test:
        return self.opposite(self.all(map(self.opposite, tests)))

    def either(self, condition: Test, if_true: Test, if_false: Test) -> Test:
        if if_true is if_false:
            return if_true
        return self.any([self.all([condition, if_true]), self.all([self.opposite(condition), if_false])])

    def is_never_negative(self, poly: Poly) -> bool:
        """Whether that is plain from its terms."""
        return all(
            size > 0 and all(self.numbers[i].kind in _NEVER_NEGATIVE for i, power in enumerate(term) if power % 2)
            for term, size in poly.items()
        )

    def _is_positive(self, poly: Poly) -> bool:
        return self.is_never_negative(poly) and any(
            all(self.numbers[index].kind == "exp" for index, power in enumerate(term) if power) for term in poly
        )

    # Numbers that rest on tests

    def choice(self, condition: Test, if_true: Ratio, if_false: Ratio) -> Ratio:
        if isinstance(condition, bool) or if_true == if_false:
            return if_true if condition else if_false
        if condition.kind == "not":
            return self.choice(condition.args[0], if_false, if_true)
        return self.value("choice", condition, if_true, if_false)

    def magnitude(self, ratio: Ratio) -> Ratio:
        ratio = ratio.factored()
        sizes = (self._magnitude(poly) ** power for poly, power in ratio.in_order())
        return self.reduced(math.prod(sizes, start=number(abs(ratio.coefficient))))

    def _magnitude(self, poly: Poly) -> Ratio:
        factor = Ratio.of(poly)
        if self.lone(factor, "sign"):
            return ONE
        return factor * self.sign(self.negative(factor))

    def sign(self, test: Test) -> Ratio:
        """-1 if the test holds, and otherwise 1."""
        return number(-1 if test else 1) if isinstance(test, bool) else self.value("sign", test, power=(2, ONE))

    def floor(self, ratio: Ratio) -> Ratio:
        """Whole numbers that are added inside it come out."""
        whole, rest = [ZERO], []
        for term in ratio.terms():
            floors = all(power > 0 and self.lone(Ratio.of(poly), "floor") for poly, power in term.factors)
            whole.append(Ratio(Fraction(math.floor(term.coefficient)), term.factors) if floors else ZERO)
            rest.append(term - whole[-1] if whole[-1] else term)
        left = total(rest)
        return total(whole) + (self.value("floor", left.factored()) if left.factors else ZERO)

    def largest(self, ratios: Iterable[Ratio]) -> Ratio:
        distinct = list(dict.fromkeys(ratio.factored() for ratio in ratios))
        if not any(ratio.factors for ratio in distinct):
            return number(max(ratio.coefficient for ratio in distinct))
        if len(distinct) > 2:
            return self.value("largest", *sorted(distinct, key=hash))
        first, last = sorted((distinct[0], distinct[-1]), key=hash)
        return self.choice(self.negative(self.reduced(first - last)), last, first)
