"""The bars of a tornado, apart from how they are drawn: the plot and the report show the same ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine.analysis.results import displayed
from regime_engine.analysis.sensitivity.slopes import Effect, Sensitivity
from regime_engine.names import decimal_text, shown
from regime_engine.operators.numbers import round_to

NUDGE = Fraction(1, 10)
_MOST_BARS = 12
_SCALES = {
    "percent": (100, "percentage points"),
    "fraction": (100, "percentage points"),
    "bp": (10_000, "basis points"),
}


@frozen
class Swing:
    """The change in the result if one input is lower, and if it is higher. The broken side of a jump has none."""

    input: str
    move: str
    lower: Fraction | None
    higher: Fraction | None

    @property
    def ends(self) -> list[Fraction]:
        return [end for end in (self.lower, self.higher) if end is not None]

    @property
    def same_way(self) -> bool:
        """As at a peak. Each bar then takes half of the row."""
        return len(self.ends) == 2 and self.ends[0] * self.ends[1] > 0

    @property
    def reach(self) -> Fraction:
        return max(map(abs, self.ends), default=Fraction(0))


@frozen
class Panel:
    """Bars that can be compared, since every input moves in the same way. The widest is first."""

    title: str
    swings: tuple[Swing, ...]
    left_out: int


@frozen
class Swings:
    """Changes are in `unit`: those of a rate are already in points."""

    panels: tuple[Panel, ...]
    unit: str | None

    @classmethod
    def of(cls, result: Sensitivity) -> Swings:
        unit = result.output.unit
        scale, label = _SCALES.get(unit or "", (1, None if unit in ("number", "integer") else unit))

        def panel(title: str, move_of: Callable[[Effect], Fraction | None]) -> Panel:
            moved = ((effect, move_of(effect)) for effect in result.sensitivities)
            return _widest(title, [_swing(effect, move, scale) for effect, move in moved if move])

        panels = (
            panel("One standard error either way", lambda effect: effect.sd),
            panel("A tenth of its value either way", lambda effect: abs(effect.value) * NUDGE),
        )
        return cls(tuple(found for found in panels if found.swings), label)

    @property
    def reach(self) -> Fraction:
        """The longest bar, to which all are scaled."""
        return max((swing.reach for panel in self.panels for swing in panel.swings), default=None) or Fraction(1)

    def label(self, change: Fraction) -> str:
        """Signed, and to the decimal place of the longest bar's third digit, if that leaves it any digit."""
        size, places = abs(change), next((n for n in range(9) if self.reach * 10**n >= 100), 0)
        if Fraction(1, 10**places) <= size < 10**15:
            text = f"{float(round_to(size, Fraction(1, 10**places))):,.{places}f}"
        else:
            text = decimal_text(size, 1 if places else 3)
        return ("−" if change < 0 else "+") + text


def _swing(effect: Effect, move: Fraction, scale: int) -> Swing:
    left, right = (effect.left, effect.right) if effect.derivative is None else (effect.derivative,) * 2
    return Swing(
        effect.input,
        f"all {effect.elements:,} ± {float(move):.0%}"
        if effect.elements
        else f"{displayed(effect.value, effect.unit)} ± {shown(move, effect.unit, 3)}",
        None if left is None else -left * move * scale,
        None if right is None else right * move * scale,
    )


def _widest(title: str, swings: Sequence[Swing]) -> Panel:
    """A jump comes first: no slope bounds it."""
    moving = [swing for swing in swings if swing.reach or len(swing.ends) < 2]
    moving.sort(key=lambda swing: (len(swing.ends) < 2, swing.reach), reverse=True)
    return Panel(title, tuple(moving[:_MOST_BARS]), max(0, len(moving) - _MOST_BARS))
