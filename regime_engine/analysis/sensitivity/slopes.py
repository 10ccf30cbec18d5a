"""`sensitivity`: what a value would do if each of its inputs moved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Quantity, Result, displayed, plain
from regime_engine.calculus.gradient import Slope
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import HeldByScenario, MissingInput
from regime_engine.errors.program import Usage
from regime_engine.names import decimal_text, shown
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO, total
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.derivatives import SmoothModel, correlation_matrix, model_of, uncertain_values
from regime_engine.runtime.distributions import is_uncertain
from regime_engine.runtime.named_values import is_real
from regime_engine.runtime.nodes import Node, ignored_roundings, reached
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.series import is_missing
from regime_engine.steps.step import Step, Variable
from regime_engine.steps.tasks import run

RANKS = ("elasticity", "variance")
_MOST_SHOWN = 60
_LONGEST_SHOWN = 160


@frozen
class Effect:
    """One input's part. At a kink or a jump `derivative` is None, and so is a side that has no slope."""

    input: str
    value: Fraction
    unit: str | None
    derivative: Fraction | None
    left: Fraction | None = None
    right: Fraction | None = None
    elasticity: Fraction | None = None
    formula: str | None = None
    sd: Fraction | None = None
    effect: Fraction | None = None
    """The change in the result for one standard error."""
    variance_share: Fraction | None = None
    """Of the first-order variance. With correlations a share can be negative."""

    def to_dict(self) -> dict[str, Any]:
        keys = ["input", "value", "derivative", "elasticity", "formula", "sd", "effect", "variance_share"]
        if self.derivative is None:
            keys += ["left", "right"]
        return {key: plain(getattr(self, key)) for key in keys}


@frozen(repr=False)
class Sensitivity(Result):
    output: Quantity
    sensitivities: tuple[Effect, ...]
    rounding_ignored: tuple[str, ...]

    def __getitem__(self, name: str) -> Effect:
        return {effect.input: effect for effect in self.sensitivities}[name]

    def data(self) -> dict[str, Any]:
        return {
            "output": self.output.name,
            "value": plain(self.output),
            "sensitivities": [effect.to_dict() for effect in self.sensitivities],
            "rounding_ignored": list(self.rounding_ignored),
        }

    def body(self) -> Sequence[Block]:
        headers = ["Input", "Value", "Slope", "Elasticity", "Effect of 1 s.e.", "Variance", "Slope as a formula"]
        rows = [self._row(effect) for effect in self.sensitivities[:_MOST_SHOWN]]
        notes = [] if rows else ["It rests on no input that can move by a little."]
        if len(self.sensitivities) > _MOST_SHOWN:
            notes.append(f"{len(self.sensitivities) - _MOST_SHOWN:,} more inputs rank lower: --json lists them.")
        if any(effect.derivative is None for effect in self.sensitivities):
            notes.append("At a kink or a jump the slope is given from each side. The broken side of a jump has none.")
        if any(map(_is_long, self.sensitivities[:_MOST_SHOWN])):
            notes.append("`regime formula --wrt INPUT` writes out a long formula.")
        if self.rounding_ignored:
            notes.append(f"The slopes look through the rounding in {listed(self.rounding_ignored)}.")
        return [Paragraph(repr(self.output)), Table(headers, rows, range(1, 6)), Paragraph("\n".join(notes))]

    def _row(self, effect: Effect) -> list[str]:
        def text(number: Fraction | None, digits: int) -> str:
            return "none" if number is None else decimal_text(number, digits)

        sides = f"left {text(effect.left, 4)}\nright {text(effect.right, 4)}"
        formula = (effect.formula or "").replace("**", "^")
        return [
            effect.input,
            displayed(effect.value, effect.unit),
            sides if effect.derivative is None else text(effect.derivative, 4),
            ""
            if effect.elasticity is None
            else f"{float(effect.elasticity):.4f}"
            if abs(effect.elasticity) < 1e9
            else text(effect.elasticity, 4),
            "" if effect.effect is None else shown(effect.effect, self.output.unit, 3),
            "" if effect.variance_share is None else f"{float(effect.variance_share):.1%}",
            "(long)" if _is_long(effect) else formula,
        ]


def _is_long(effect: Effect) -> bool:
    return effect.derivative is not None and (effect.formula is None or len(effect.formula) > _LONGEST_SHOWN)


def sensitivity(
    setup: Setup,
    name: str | None = None,
    wrt: Sequence[str] = (),
    rank: str = "elasticity",
    keep_rounding: bool = False,
    formulas: bool = True,
) -> Sensitivity:
    if rank not in RANKS:
        raise Usage(f"The rank is by {listed(RANKS, 'or')}, not `{rank}`.")
    session = setup.session(watch_ties=True)
    answer = session.ask(name)
    session.warnings += _held_by_scenario(session)
    about = About.of(session, session.vouch([answer]))
    model = model_of(session.b, answer.reader, answer.number("A sensitivity"), session.case, keep_rounding)
    if isinstance(model.step.value, RegimeError):
        model.step.value.notes += ("This is in the smooth model, without rounding. Try `--keep-rounding`.",)
        raise model.step.value
    targets = _named(session, wrt) if wrt else _inputs(session, answer)
    slopes = model.slopes([model.instances.get(step.variable, []) for _, step in targets])
    effects = [
        _effect(node, step, slope, model.step.value) for (node, step), slope in zip(targets, slopes, strict=True)
    ]
    effects = _with_errors(session, model, effects)
    if formulas:
        from regime_engine.symbolic.closed_forms import slope_formulas

        texts = slope_formulas(session, [slope.step for slope in slopes])
        effects = [evolve(effect, formula=text) for effect, text in zip(effects, texts, strict=True)]
    ignored = dict.fromkeys([*model.ignored, *ignored_roundings(reached([answer.reader]))])
    effects.sort(key=lambda effect: _importance(effect, rank), reverse=True)
    return Sensitivity(about, Quantity.of(answer, session), tuple(effects), tuple(map(str, ignored)))


def _held_by_scenario(session: Session) -> Iterator[HeldByScenario]:
    for setting in session.case.settings.values():
        read = [
            f"`{node.ref}`"
            for node in reached([setting.source])
            if node.is_input and node.ref != setting.ref and _movable(node)
        ]
        if read:
            message = (
                f"The scenario works out `{setting.ref}` from {listed(read, most=5)}, but the slopes hold it still."
            )
            yield HeldByScenario(
                message, setting.span, "To let it follow, declare an output such as `x with scenario`."
            )


def _movable(node: Node | None) -> Step | None:
    step = node.value if node and node.ref else None
    return (
        step
        if node and isinstance(step, Step) and step.op is ops.NAMED and not step.failed and is_real(node, step)
        else None
    )


def _inputs(session: Session, answer: Answer) -> list[tuple[Node, Step]]:
    """The inputs that the value read, and the formulas that have errors of their own."""
    found: dict[Variable, tuple[Node, Step]] = {}
    for node in reached([answer.reader], stop=lambda node: node.is_input and isinstance(node.value, Step)):
        wanted = node.is_input or (node.ref and not node.pin and is_uncertain(session.ex, node.ref, session.case))
        step = _movable(node) if wanted else None
        if step and not step.open and (node.frame.case is session.case or step.variable not in found):
            found[step.variable] = node, step
    return list(found.values())


def _named(session: Session, names: Sequence[str]) -> list[tuple[Node, Step]]:
    found: dict[Variable, tuple[Node, Step]] = {}
    for name in names:
        answer = session.ask(name)
        if answer.failure:
            raise answer.failure
        steps = [step for _, step in answer.steps() if step.op is ops.NAMED and not is_missing(step)]
        nodes = [run(node_at(session.ex, step.variable.ref, session.case)) for step in steps]
        movable = {step.variable: (node, step) for node in nodes if node and (step := _movable(node))}
        if not movable:
            hint = "To compare an option's choices, whole numbers or dates, use `regime sweep` or `regime diff`."
            raise Usage(f"`{answer.name}` cannot be moved by a little, so nothing has a slope in it.", hint=hint)
        found |= movable
    return list(found.values())


def _effect(node: Node, step: Step, slope: Slope, result: Fraction) -> Effect:
    if slope.step is None:
        return Effect(str(node.ref), step.value, node.unit, None, slope.left, slope.right)
    elasticity = slope.step.value * step.value / result if result else None
    return Effect(str(node.ref), step.value, node.unit, slope.step.value, elasticity=elasticity)


def _with_errors(session: Session, model: SmoothModel, effects: list[Effect]) -> list[Effect]:
    """Add each standard error's effect, and its share of the variance."""
    errors = run(uncertain_values(session.ex, model))
    if not errors:
        return effects
    related = run(correlations(session.ex, session.case))
    for step in (*(error.sd for error in errors), related.possible):
        if step.failed and not isinstance(step.value, MissingInput):
            raise step.value
    slopes = model.slopes([error.steps for error in errors])
    moves: dict[int, Fraction] = {
        index: slope.step.value * error.sd.value
        for index, (slope, error) in enumerate(zip(slopes, errors, strict=True))
        if slope.step and not error.sd.failed
    }
    parts: dict[int, Fraction] = {}
    if len(moves) == len(errors) and not related.possible.failed:
        matrix = correlation_matrix(session.b, [error.ref for error in errors], related.between)
        parts = {i: total(move * rho.value * moves[j] for j, rho in matrix[i].items()) for i, move in moves.items()}
    variance = total(parts.values())
    by_name = {effect.input: effect for effect in effects}
    for index, error in enumerate(errors):
        if (effect := by_name.get(str(error.ref))) and not error.sd.failed:
            by_name[effect.input] = evolve(
                effect,
                sd=error.sd.value,
                effect=(effect.effect or ZERO) + moves[index] if index in moves else None,
                variance_share=(effect.variance_share or ZERO) + parts[index] / variance if variance else None,
            )
    return list(by_name.values())


def _importance(effect: Effect, rank: str) -> tuple[Fraction, Fraction]:
    """Ranking by slope times value is ranking by elasticity, and still works where the result is zero."""
    slopes = [slope for slope in (effect.derivative, effect.left, effect.right) if slope is not None]
    size = max((abs(slope * effect.value) for slope in slopes), default=ZERO)
    return (abs(effect.variance_share or effect.effect or ZERO) if rank == "variance" else size), size
