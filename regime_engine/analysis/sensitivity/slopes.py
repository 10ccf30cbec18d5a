"""`sensitivity`: what a value would do if each of its inputs moved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from regime_engine.analysis.results import Quantity, Result, displayed, figure, plain
from regime_engine.analysis.sensitivity.cross_effects import CrossEffect, cross_effects
from regime_engine.analysis.sensitivity.effects import Effect, effects_on
from regime_engine.analysis.sensitivity.shocks import Shock, shocks_for
from regime_engine.display import Block, Cell, Heading, Paragraph, Table, as_csv, as_latex
from regime_engine.errors import listed
from regime_engine.errors.program import Usage
from regime_engine.names import decimal_text, shown
from regime_engine.operators.numbers import ZERO
from regime_engine.runtime.session import Setup

if TYPE_CHECKING:
    from regime_engine.analysis.sensitivity.slope_formulas import Layout

__all__ = ["Effect", "Sensitivity", "sensitivity"]

RANKS = ("elasticity", "variance")
MOST_VALUES, MOST_VALUES_IN_NAMES = 5_000, 2_500
"""Past so many named values, slopes get formulas only in the inputs that `wrt` names."""
_MOST_SHOWN, _MOST_PAIRS_SHOWN = 60, 20
_LONGEST_CROSS_FORMULA = 60
_HEADERS = [
    "Input",
    "Cell",
    "Label",
    "Value",
    "Slope",
    "Elasticity",
    "Shock",
    "Effect of shock",
    "Effect of 1 s.e.",
    "Variance",
]


@frozen(repr=False)
class Sensitivity(Result):
    output: Quantity
    sensitivities: tuple[Effect, ...]
    rounding_ignored: tuple[str, ...]
    label: str = ""
    cross: tuple[CrossEffect, ...] | None = None
    shocks: Mapping[str, Shock] = {}
    layout: Layout | None = None
    """None if the model is too large for formulas, or none were asked for."""
    key: Table | None = None
    """To the symbols of the formulas that are shown."""

    def __getitem__(self, name: str) -> Effect:
        return {effect.input: effect for effect in self.sensitivities}[name]

    def data(self) -> dict[str, Any]:
        def shocked(effect: Effect) -> dict[str, Any]:
            shock = self.shocks.get(effect.input)
            return {"shock": plain(shock and shock.amount), "shock_effect": plain(shock and shock.change(effect))}

        return {
            "output": self.output.name,
            "value": plain(self.output),
            "sensitivities": [e.to_dict() | shocked(e) if self.shocks else e.to_dict() for e in self.sensitivities],
            "rounding_ignored": list(self.rounding_ignored),
        } | ({} if self.cross is None else {"cross": [effect.to_dict() for effect in self.cross]})

    def body(self) -> Sequence[Block]:
        rows = [[*self._row(effect), self._formula(effect)] for effect in self.sensitivities[:_MOST_SHOWN]]
        blocks: list[Block] = [
            Paragraph(f"{self.output!r}{self.label}"),
            Table([*_HEADERS, "Slope as a formula"], rows, range(3, 10)),
        ]
        if self.layout and (self.layout.equations or self.layout.steps):
            from regime_engine.symbolic.typesetting import equations

            labels = [str(number) for number, _ in enumerate(self.layout.equations, 1)]
            blocks += [equations(self.layout.equations, labels)] if labels else []
            blocks += [equations(self.layout.steps)] if self.layout.steps else []
        if self.cross is not None:
            none = [] if self.cross else [Paragraph("No input changes the slope in another.")]
            blocks += [Heading("Cross effects"), *none, _pairs(self.cross[:_MOST_PAIRS_SHOWN], _LONGEST_CROSS_FORMULA)]
        return [*blocks, Paragraph("\n".join(self._notes()))]

    def latex(self) -> str:
        return as_latex([*self.blocks(), *([self.key] if self.key else [])])

    def csv(self) -> str:
        """Every input, with its whole formula in its own row."""

        def formula(effect: Effect) -> str:
            steps = (f"; {left.text} = {right.text}" for left, right in effect.steps)
            return (
                f"0: {effect.reason}"
                if effect.reason
                else effect.written.text + "".join(steps)
                if effect.written
                else ""
            )

        table = Table([*_HEADERS, "Slope as a formula"], [[*self._row(e), formula(e)] for e in self.sensitivities])
        return as_csv([table, Heading("Cross effects"), _pairs(self.cross or ())])

    def _notes(self) -> list[str]:
        effects, layout, pairs = self.sensitivities[:_MOST_SHOWN], self.layout, len(self.cross or ())
        lacking = layout and any(e.derivative is not None and not (e.written or e.reason) for e in effects)
        notes = [
            (not effects, "It rests on no input that can move by a little."),
            (
                len(self.sensitivities) > _MOST_SHOWN,
                f"{len(self.sensitivities) - _MOST_SHOWN:,} more inputs rank lower: --json lists them, "
                "and --group moves each series as a whole.",
            ),
            (pairs > _MOST_PAIRS_SHOWN, f"{pairs - _MOST_PAIRS_SHOWN:,} more pairs rank lower: --json lists them."),
            (
                any(effect.elements for effect in effects),
                "A series moves as a whole, in proportion: its slope is the change for a rise of 100% in each element.",
            ),
            (self.shocks, "The effect of a shock is the slope times the shock. `regime diff` gives the exact change."),
            (
                any(effect.derivative is None for effect in effects),
                "At a kink or a jump the slope is given from each side. The broken side of a jump has none.",
            ),
            (layout and layout.steps, f"slope(x) is the slope of {self.output.name} in x."),
            (
                layout and any(meaning.primes for meaning in layout.symbols.values()),
                "A prime marks a value under a `with` or an `at`.",
            ),
            (lacking, "`regime formula --wrt INPUT --named` writes out a chain of many steps."),
            (
                effects and not (layout or effects[0].formula),
                "The model is large, so a slope has a formula only if `--wrt` names its input.",
            ),
            (self.rounding_ignored, f"The slopes look through the rounding in {listed(self.rounding_ignored)}."),
        ]
        return [note for applies, note in notes if applies]

    def _formula(self, effect: Effect) -> str:
        cell = self.layout.cells.get(effect.input) if self.layout else None
        if effect.reason:
            return f"0: {effect.reason}"
        if cell is None and effect.formula and not self.layout:
            return _number(effect.derivative)
        if cell is None:
            return "a chain of many steps" if self.layout and effect.derivative is not None else ""
        return f"({cell}) below" if isinstance(cell, int) else cell.cell()

    def _row(self, effect: Effect) -> list[str]:
        sides = f"left {_number(effect.left)}\nright {_number(effect.right)}"
        shock, unit = self.shocks.get(effect.input), self.output.unit
        change = shock.change(effect) if shock else None
        count = f"{effect.elements:,} value{'s' * (effect.elements > 1)}" if effect.elements else ""
        return [
            effect.input,
            effect.cell or "",
            effect.label or "",
            count or figure(displayed(effect.value, effect.unit), effect.value),
            sides if effect.derivative is None else _number(effect.derivative),
            _elasticity(effect.elasticity),
            figure(shock.text, shock.amount) if shock else "",
            figure(shock.quoted(change, unit), change) if shock and change is not None else "",
            "" if effect.effect is None else figure(shown(effect.effect, unit, 3), effect.effect),
            "" if (share := effect.variance_share) is None else figure(f"{float(share):.1%}", share),
        ]


def _number(number: Fraction | None) -> Cell:
    return figure("none" if number is None else decimal_text(number, 4), number)


def _elasticity(number: Fraction | None) -> str:
    return "" if number is None else figure(f"{float(number):.4f}", number) if abs(number) < 1e9 else _number(number)


def _pairs(effects: Sequence[CrossEffect], longest: int | None = None) -> Table:
    def formula(text: str | None) -> str:
        return text.replace("**", "^") if text and (longest is None or len(text) <= longest) else ""

    rows = [[*e.inputs, _number(e.derivative), _elasticity(e.elasticity), formula(e.formula)] for e in effects]
    return Table(["Input", "With", "Cross slope", "Elasticity", "As a formula"], rows, [2, 3])


def sensitivity(
    setup: Setup,
    name: str | None = None,
    wrt: Sequence[str] = (),
    rank: str = "elasticity",
    keep_rounding: bool = False,
    formulas: bool = True,
    *,
    group: bool = False,
    order: int = 1,
    shocks: Sequence[str] = (),
    digits: int | None = None,
) -> Sensitivity:
    if rank not in RANKS:
        raise Usage(f"The rank is by {listed(RANKS, 'or')}, not `{rank}`.")
    if order not in (1, 2):
        raise Usage(f"The order is 1 or 2, not {order}.", hint="`regime formula` takes `--wrt` any number of times.")
    amounts = [Shock.of(text) for text in shocks]
    found = effects_on(setup, name, wrt, group, keep_rounding, order)
    effects, gradient = found.effects, found.gradient
    ranked = sorted(range(len(effects)), key=lambda place: _importance(effects[place], rank), reverse=True)
    result = Sensitivity(
        found.about, found.output, (), found.rounding_ignored, found.label, shocks=shocks_for(effects, amounts)
    )
    size = 0 if not gradient or (wrt and len(effects) <= _MOST_SHOWN) else len(gradient.model.instances)
    formulas = formulas and size <= MOST_VALUES
    if gradient and order == 2:
        result = evolve(result, cross=tuple(cross_effects(gradient, bool(wrt), formulas)))
    if gradient and formulas:
        from regime_engine.analysis.sensitivity.slope_formulas import key_to, with_formulas
        from regime_engine.symbolic.typesetting import Typesetter

        typesetter = Typesetter.of(setup.program, digits)
        effects, layout = with_formulas(
            gradient, effects, ranked[:_MOST_SHOWN], typesetter, size <= MOST_VALUES_IN_NAMES
        )
        result = evolve(result, layout=layout, key=key_to(layout, setup.program, typesetter, result.output.name))
    elif formulas and found.are_constants:
        from regime_engine.analysis.sensitivity.slope_formulas import as_constants

        effects = as_constants(effects)
    return evolve(result, sensitivities=tuple(effects[place] for place in ranked))


def _importance(effect: Effect, rank: str) -> tuple[Fraction, Fraction]:
    """Ranking by slope times value is ranking by elasticity, and still works where the result is zero."""
    slopes = [slope for slope in (effect.derivative, effect.left, effect.right) if slope is not None]
    size = max((abs(slope * effect.value) for slope in slopes), default=ZERO)
    return (abs(effect.variance_share or effect.effect or ZERO) if rank == "variance" else size), size
