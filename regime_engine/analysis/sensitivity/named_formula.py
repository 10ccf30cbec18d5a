"""`formula --wrt X --named`: one slope as a chain of named slopes, however long."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from regime_engine import limits
from regime_engine.analysis.sensitivity.effects import effects_on
from regime_engine.analysis.sensitivity.formula import Formula
from regime_engine.analysis.sensitivity.slope_formulas import MOST_STEPS, chain_of, named_form, values_shown
from regime_engine.analysis.sensitivity.zero_slopes import reasons
from regime_engine.errors import LimitError
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from regime_engine.runtime.session import Setup
from regime_engine.symbolic.chain_printing import ChainTypesetter, NamedSlope, in_python
from regime_engine.symbolic.chain_rule import SHORT_LINE
from regime_engine.symbolic.typesetting import Equation, Typesetter


@frozen(repr=False, slots=False)
class NamedFormula(Formula):
    named: NamedSlope
    equations: tuple[Equation, ...]

    @property
    def lines(self) -> list[Equation]:
        return list(self.equations)

    def _python(self) -> tuple[list[tuple[str, str]], str, dict[str, str]]:
        return list(self.named.steps), self.named.formula, dict(self.named.names)

    def data(self) -> dict[str, Any]:
        return super().data() | {"named": self.named.to_dict()}


def named_formula(setup: Setup, name: str | None, wrt: Sequence[str], digits: int | None = None) -> NamedFormula:
    if len(wrt) != 1:
        raise Usage("`--named` writes the slope in one value.", hint="Name it with one `--wrt`.")
    typesetter, found = Typesetter.of(setup.program, digits), effects_on(setup, name, wrt, True, False)
    gradient, (effect, *others) = found.gradient, found.effects
    assert gradient
    if others:
        raise Usage(f"`{wrt[0]}` has several columns.", hint=f"Name one, such as `{effect.input}`, or one cell.")
    if effect.derivative is None:
        hint = "`regime sensitivity` gives the slope from each side."
        raise NoDerivative(f"There is no single slope in `{effect.input}` here: it is at a kink or a jump.", hint=hint)
    move, slope, chain = gradient.moves[0], gradient.slopes[0], chain_of(gradient)
    if not chain or chain.steps_of(named_form(chain, move, slope), MOST_STEPS) is None:
        chain = chain_of(gradient, SHORT_LINE)  # A long chain reads best with little in each step.
    if not chain:
        message = f"This chain is past the limit of {limits.SYMBOLIC_SECONDS:g} seconds of algebra."
        raise LimitError(message, hint="Ask for the slope of a value that is nearer to the input.")
    expr = named_form(chain, move, slope)
    steps, result = chain.steps_of(expr) or [], gradient.answer.name
    writer = ChainTypesetter(chain, typesetter, result)
    used = {symbol for line in (expr, *map(chain.steps.get, steps)) for symbol in chain.symbols_of(line)}
    meanings = {symbol.name: chain.meanings[symbol] for symbol in sorted(used.difference(steps), key=str)}
    notes = [
        (steps, f"slope(x) is the slope of {result} in x."),
        (effect.elements, f"It is the change for a rise of 100% in each element of {effect.input}."),
        (any(meaning.primes for meaning in meanings.values()), "A prime marks a value under a `with` or an `at`."),
        *((True, f"It is 0: {reason}.") for reason in reasons(gradient).values()),
        (True, "It holds on the arms that the conditions take now."),
    ]
    return NamedFormula(
        found.about,
        result,
        (effect.input,),
        typesetter,
        values_shown(meanings, setup.program),
        found.rounding_ignored,
        tuple(note for applies, note in notes if applies),
        in_python(chain, expr, steps, digits),
        (*map(writer.step, steps), (typesetter.derivative(result, [effect.input]), writer.formula(expr))),
    )
