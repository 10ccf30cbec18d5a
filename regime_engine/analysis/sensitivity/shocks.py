"""`sensitivity --shock`: the effect of a stated move in each input, in the units that people quote."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine.analysis.sensitivity.effects import Effect
from regime_engine.errors import did_you_mean
from regime_engine.errors.program import Usage
from regime_engine.names import decimal_text, notation
from regime_engine.syntax.literals import read_literal

_PURE_NUMBERS = (None, "number")


@frozen
class Shock:
    """An amount that is added to an input. A series that moves as a whole grows by that share."""

    amount: Fraction
    text: str
    name: str | None = None
    """The input or the series that it is for. With none, it is for each input that such an amount suits."""

    @classmethod
    def of(cls, typed: str) -> Shock:
        name, _, text = (part.strip() for part in typed.rpartition("="))
        literal = read_literal(text.removeprefix("+"))
        if literal is None or not isinstance(literal.value, Fraction):
            raise Usage(f"`{text}` is not an amount.", hint="Write a shock as `10bp`, `1%` or `asset_beta=0.05`.")
        return cls(literal.value, text, name or None)

    @property
    def is_rate(self) -> bool:
        return self.text.endswith(("%", "bp"))

    def suits(self, effect: Effect) -> bool:
        if self.name:
            name, wanted = (text.replace('"', "") for text in (effect.input, self.name))
            return name == wanted or name.startswith((f"{wanted}[", f"{wanted}."))
        is_rate = bool(notation(effect.unit)[1] or effect.elements)
        return self.is_rate if is_rate else not self.is_rate or effect.unit in _PURE_NUMBERS

    def change(self, effect: Effect) -> Fraction | None:
        """To first order. At a kink it takes the slope on the side that it moves to."""
        side = effect.right if self.amount > 0 else effect.left
        slope = side if effect.derivative is None else effect.derivative
        return None if slope is None else slope * self.amount

    def quoted(self, change: Fraction, unit: str | None) -> str:
        """A change in a rate is in basis points, or in percentage points if the shock is in percent."""
        scale, suffix = 1, "" if unit in (*_PURE_NUMBERS, "integer") else f" {unit}"
        if notation(unit)[1]:
            scale, suffix = (100, "pp") if self.text.endswith("%") else (10_000, "bp")
        return "+" * (change > 0) + decimal_text(change * scale, 4) + suffix


def shocks_for(effects: Sequence[Effect], shocks: Sequence[Shock]) -> dict[str, Shock]:
    """By input. A shock that names it wins, and then the last that suits it."""
    found: dict[str, Shock] = {}
    for shock in sorted(shocks, key=lambda shock: shock.name is not None):
        suited = [effect.input for effect in effects if shock.suits(effect)]
        if shock.name and not suited:
            hint = did_you_mean(shock.name, [effect.input for effect in effects]) or "Add it with `--wrt`."
            raise Usage(f"`{shock.name}` is not among the inputs that are moved.", hint=hint)
        if effects and not suited:
            hint = "Rates take a shock such as `10bp` or `1%`, and amounts a plain number."
            raise Usage(f"A shock of {shock.text} suits none of the inputs.", hint=hint)
        found |= dict.fromkeys(suited, shock)
    return found
