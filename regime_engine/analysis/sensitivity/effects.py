"""The numbers of `sensitivity`: which inputs a value rests on, and its slope in each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Quantity, plain
from regime_engine.analysis.sensitivity.targets import Target, arm_step, names_an_arm, on_arm
from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.slopes import Slope, slopes
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import HeldByScenario, MissingInput
from regime_engine.errors.program import Usage
from regime_engine.names import Member, Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO, total
from regime_engine.runtime.cited_cells import labelled_cells
from regime_engine.runtime.correlations import correlations
from regime_engine.runtime.derivatives import SmoothModel, correlation_matrix, model_of, uncertain_values
from regime_engine.runtime.distributions import is_uncertain
from regime_engine.runtime.named_values import is_real
from regime_engine.runtime.nodes import Node, ignored_roundings, reached
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.series import is_missing
from regime_engine.steps.step import REAL, TIED, Step, Variable, ordered
from regime_engine.steps.tasks import run

if TYPE_CHECKING:
    from regime_engine.symbolic.chain_printing import NamedSlope
    from regime_engine.symbolic.typesetting import Equation, Written


@frozen
class Effect:
    """One input's part. At a kink or a jump `derivative` is None, and so is a side that has no slope."""

    input: str
    value: Fraction
    """For a series that moves as a whole it is 1: the factor that all the elements are multiplied by."""
    unit: str | None
    derivative: Fraction | None
    left: Fraction | None = None
    right: Fraction | None = None
    elasticity: Fraction | None = None
    formula: str | None = None
    """In Python, in the inputs alone."""
    sd: Fraction | None = None
    effect: Fraction | None = None
    """The change in the result for one standard error."""
    variance_share: Fraction | None = None
    """Of the first-order variance. With correlations a share can be negative."""
    elements: int | None = None
    """How many elements move together, for a series that moves as a whole."""
    named: NamedSlope | None = None
    written: Written | None = None
    """The shorter of `formula` and `named`, for people. It needs the `steps`."""
    steps: tuple[Equation, ...] = ()
    reason: str | None = None
    """Why the slope is zero."""
    cell: str | None = None
    label: str | None = None
    """Where the input comes from a workbook."""

    @classmethod
    def of(cls, name: str, value: Fraction, unit: str | None, derivative: Fraction, result: Fraction) -> Effect:
        return cls(name, value, unit, derivative, elasticity=derivative * value / result if result else None)

    def to_dict(self) -> dict[str, Any]:
        keys = ["input", "value", "derivative", "elasticity", "formula", "sd", "effect", "variance_share"]
        keys += ["left", "right"] if self.derivative is None else []
        keys += [key for key in ("elements", "reason", "cell", "label") if getattr(self, key)]
        return {key: plain(getattr(self, key)) for key in keys} | {"named": self.named and self.named.to_dict()}


@frozen(eq=False)
class Move:
    """Steps that move together: each by the same amount, or if it has `elements` each in proportion to its value."""

    target: Target
    value: Fraction
    unit: str | None
    steps: list[Step]
    elements: tuple[Ref, ...] = ()


@frozen(eq=False)
class Gradient:
    """The steps behind the numbers, from which formulas are written. There is a move and a slope for each effect."""

    session: Session
    answer: Answer
    model: SmoothModel
    moves: list[Move]
    slopes: list[Slope]


@frozen(eq=False)
class Effects:
    about: About
    output: Quantity
    label: str
    """What follows the output's name, if it comes from a workbook."""
    effects: list[Effect]
    """In the order that the inputs are first read."""
    rounding_ignored: tuple[str, ...]
    gradient: Gradient | None = None
    """None for a large model, whose slopes come from one pass over plain numbers."""
    are_constants: bool = False
    """Whether the slopes are known to be the same for any inputs."""


def effects_on(
    setup: Setup, name: str | None, wrt: Sequence[str], group: bool, keep_rounding: bool, order: int = 1
) -> Effects:
    """The slope in each input that the value reads, or in each of `wrt`."""
    if tangent := None if wrt or order > 1 else setup.linearised(name):
        session, answer, is_linear = tangent
    else:
        session, is_linear = setup.session(watch_ties=True), False
        session.ex.labels_arms = names_an_arm(wrt)
        answer = session.ask(name)
    session.warnings += _held_by_scenario(session)
    about = About.of(session, session.vouch([answer]))
    model = model_of(session.b, answer.reader, answer.number("A sensitivity"), session.case, keep_rounding)
    if isinstance(model.step.value, RegimeError):
        model.step.value.notes += ("This is in the smooth model, without rounding. Try `--keep-rounding`.",)
        raise model.step.value
    found = [move for text in wrt for move in _named(session, model, text, group)] if wrt else None
    moves = _inputs(session, answer, model, group) if found is None else [*{m.target: m for m in found}.values()]
    parts = slopes_in(model, moves, model.step)
    effects = [_effect(move, slope, model.step.value) for move, slope in zip(moves, parts, strict=True)]
    cells = labelled_cells(setup.program, [answer.ref, *(move.target.ref for move in moves)])
    for place, move in enumerate(moves if cells else ()):
        if cited := cells.get(move.target.ref):
            effects[place] = evolve(effects[place], cell=cited.cell, label=cited.label or None)
    ignored = dict.fromkeys([*model.ignored, *ignored_roundings(reached([answer.reader]))])
    return Effects(
        about,
        Quantity.of(answer, session),
        labelled(own.label, own.cell) if (own := cells.get(answer.ref)) else "",
        _with_errors(session, model, moves, effects),
        tuple(map(str, ignored)),
        None if tangent else Gradient(session, answer, model, moves, parts),
        is_linear and not group,
    )


def labelled(label: str | None, cell: str | None) -> str:
    return f" ({', '.join(filter(None, (label, cell)))})" if cell else ""


def slopes_in(model: SmoothModel, moves: Sequence[Move], root: Step) -> list[Slope]:
    """The root's slope in each move."""
    b, whole = model.b, [move for move in moves if move.elements]
    single = iter(model.slopes([move.steps for move in moves if not move.elements], root))
    parts = gradient(b, root, [step for move in whole for step in move.steps], model.case.holds) if whole else {}

    def in_proportion(move: Move) -> Slope:
        formal = b.add(*(b.times(parts[step], step) for step in move.steps if step in parts))
        if not (root.flags & TIED or model.fixed or formal.failed):
            return Slope(formal)
        found = _scaled(model, move, root)
        return Slope(formal) if found.step and not formal.failed and found.step.value == formal.value else found

    return [in_proportion(move) if move.elements else next(single) for move in moves]


def _scaled(model: SmoothModel, move: Move, root: Step) -> Slope:
    """The slope in a factor on every element. Unlike a sum of their slopes, it is right where they tie."""
    b, holds, elements = model.b, model.case.holds, set(move.steps)
    factor = b.named(Variable(move.target.ref, override=move, is_input=True), b.one, REAL)
    steps = ordered([root, *model.fixed], lambda step: () if holds(step) else step.args)
    moving = {*elements, *downstream([step for step in steps if not holds(step)], elements)}
    new: dict[Step, Step] = {}
    for step in filter(moving.__contains__, steps):
        rebuilt = step if holds(step) else b.rebuild(step, [new.get(arg, arg) for arg in step.args])
        new[step] = b.multiply(rebuilt, factor) if step in elements else rebuilt
    return slopes(b, new.get(root, root), [[factor]], holds, [new.get(step, step) for step in model.fixed])[0]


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


def _move(model: SmoothModel, node: Node, step: Step) -> Move:
    return Move(Target(step.variable.ref), step.value, node.unit, model.instances.get(step.variable, []))


def _grouped(moves: Iterable[Move], within: Ref | None = None) -> list[Move]:
    """One move for each series and each column of a table, or for each such part of `within`."""
    groups: dict[Ref, list[Move]] = {}
    for move in moves:
        ref, start = move.target.ref, within or Ref(move.target.ref.name)
        members = (part for part in ref.path if isinstance(part, Member) and part not in start.path)
        groups.setdefault(Ref(ref.name, (*start.path, *members)), []).append(move)
    return [
        group[0]
        if group[0].target.ref == ref
        else Move(
            Target(ref), Fraction(1), None, [s for m in group for s in m.steps], (*(m.target.ref for m in group),)
        )
        for ref, group in groups.items()
    ]


def _inputs(session: Session, answer: Answer, model: SmoothModel, group: bool) -> list[Move]:
    """The inputs that the value read, and the formulas that have errors of their own."""
    found: dict[Variable, Move] = {}
    for node in reached([answer.reader], stop=lambda node: node.is_input and isinstance(node.value, Step)):
        wanted = node.is_input or (node.ref and not node.pin and is_uncertain(session.ex, node.ref, session.case))
        step = _movable(node) if wanted else None
        if step and not step.open and (node.frame.case is session.case or step.variable not in found):
            found[step.variable] = _move(model, node, step)
    return _grouped(found.values()) if group else list(found.values())


def _named(session: Session, model: SmoothModel, text: str, group: bool) -> list[Move]:
    target = Target.of(session, text)
    if target.date:
        arm, unit = arm_step(session, target), session.program.definitions[target.ref.name].unit_at(target.ref.path)
        return [Move(target, arm.value, unit, on_arm(session, arm, model.instances.get(arm.variable, [])))]
    answer = session.ask(target.ref)
    session.case.check_movable(target.ref)
    if answer.failure:
        raise answer.failure
    steps = [step for _, step in answer.steps() if step.op is ops.NAMED and not is_missing(step)]
    nodes = [run(node_at(session.ex, step.variable.ref, session.case)) for step in steps]
    moves = [_move(model, node, step) for node in nodes if node and (step := _movable(node))]
    if not moves:
        hint = "To compare an option's choices, whole numbers or dates, use `regime sweep` or `regime diff`."
        raise Usage(f"`{answer.name}` cannot be moved by a little, so nothing has a slope in it.", hint=hint)
    return _grouped(moves, target.ref) if group else moves


def _effect(move: Move, slope: Slope, result: Fraction) -> Effect:
    name = str(move.target)
    if slope.step is None:
        return Effect(name, move.value, move.unit, None, slope.left, slope.right, elements=len(move.elements) or None)
    effect = Effect.of(name, move.value, move.unit, slope.step.value, result)
    return evolve(effect, elements=len(move.elements)) if move.elements else effect


def _with_errors(session: Session, model: SmoothModel, moved: Sequence[Move], effects: list[Effect]) -> list[Effect]:
    """Add each standard error's effect, and its share of the variance. A whole series has the share of its elements."""
    errors = run(uncertain_values(session.ex, model))
    if not errors:
        return effects
    related = run(correlations(session.ex, session.case))
    for step in (*(error.sd for error in errors), related.possible):
        if step.failed and not isinstance(step.value, MissingInput):
            raise step.value
    found = model.slopes([error.steps for error in errors])
    moves: dict[int, Fraction] = {
        index: slope.step.value * error.sd.value
        for index, (slope, error) in enumerate(zip(found, errors, strict=True))
        if slope.step and not error.sd.failed
    }
    parts: dict[int, Fraction] = {}
    if len(moves) == len(errors) and not related.possible.failed:
        matrix = correlation_matrix(session.b, [error.ref for error in errors], related.between)
        parts = {i: total(move * rho.value * moves[j] for j, rho in matrix[i].items()) for i, move in moves.items()}
    variance, effects = total(parts.values()), list(effects)
    places = {r: i for i, m in enumerate(moved) if not m.target.date for r in m.elements or [m.target.ref]}
    for index, error in enumerate(errors):
        if (place := places.get(error.ref)) is None or error.sd.failed:
            continue
        effect = effects[place]
        if not effect.elements:
            change = (effect.effect or ZERO) + moves[index] if index in moves else None
            effect = evolve(effect, sd=error.sd.value, effect=change)
        share = (effect.variance_share or ZERO) + parts[index] / variance if variance else None
        effects[place] = evolve(effect, variance_share=share)
    return effects
