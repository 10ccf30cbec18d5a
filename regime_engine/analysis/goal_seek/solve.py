"""`solve`: the value of one input that would give a result."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import evolve, field, frozen

from regime_engine.analysis.goal_seek.inverse import inverse
from regime_engine.analysis.goal_seek.search import Bracket, Goal, GoalSearch, Response, Zero
from regime_engine.analysis.results import About, Quantity, Result, displayed, plain
from regime_engine.compiler.literal_checks import RATE_SUFFIX
from regime_engine.display import Block, Code, Paragraph, Table
from regime_engine.errors import RegimeError, listed
from regime_engine.errors.evaluation import ManyRoots, MissingCell, MissingInput, RequireFailed
from regime_engine.errors.program import BareRate, Usage
from regime_engine.errors.symbolic import NoEffect, NoSolution, OtherSolutions
from regime_engine.names import shown
from regime_engine.runtime.cited_cells import LabelledCell, labelled_cells
from regime_engine.runtime.nodes import ignored_roundings, reached
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.symbolic.closed_forms import StepwiseForm
from regime_engine.symbolic.free_inputs import stand_ins
from regime_engine.symbolic.printing import wrapped
from regime_engine.syntax.literals import read_literal

_DIGITS = 8
_AGREEMENT = Fraction(1, 10**30)


@frozen(repr=False)
class Solution(Result):
    answer: Quantity
    """The input, at the value found."""
    before: Fraction | None
    target: Quantity
    results: tuple[Fraction | None, Fraction | None]
    """What a run gives before and after, with its rounding."""
    plateau: tuple[Fraction | None, Fraction | None] | None
    """The ends of the range that gives the target, if more than one value does. None is no end."""
    others: tuple[Fraction, ...]
    form: StepwiseForm | None
    rounding_ignored: tuple[str, ...]
    stepped_over: bool
    is_sampled: bool = False
    """Whether other answers were only scanned for."""
    cells: Mapping[str, LabelledCell] = field(factory=dict)
    """For a workbook, the cell behind each name."""

    @property
    def value(self) -> Fraction:
        assert isinstance(self.answer.value, Fraction)
        return self.answer.value

    def __float__(self) -> float:
        return float(self.value)

    @property
    def formula(self) -> str | None:
        """In Python syntax, in the other inputs."""
        return self.form.printers()["python"](self.form.expression) if self.form else None

    def data(self) -> dict[str, Any]:
        return {
            "input": self.answer.name,
            "value": plain(self.value),
            "exact": self.answer.to_dict()["exact"],
            "before": plain(self.before),
            "output": self.target.name,
            "target": plain(self.target),
            "result": plain(self.results[1]),
            "range": self.plateau and [plain(end) for end in self.plateau],
            "other_values": [plain(value) for value in self.others],
            "others_sampled": self.is_sampled,
            "formula": self.formula,
            "symbols": {identifier: name for name, identifier in (self.form.identifiers if self.form else {}).items()},
            "rounding_ignored": list(self.rounding_ignored),
        }

    def body(self) -> Sequence[Block]:
        name, unit, target = self.answer.name, self.answer.unit, self.target
        cells = [_row(name, (self.before, self.value), unit), _row(target.name, self.results, target.unit)]
        cells = [[*row, *self.cells.get(row[0], ("", ""))] for row in cells]
        text = self.form and self.form.printers()["text"](self.form.expression)
        return [
            Paragraph(f"{target.name} is {target.display} when {name} is {shown(self.value, unit, _DIGITS)}."),
            Table(["Name", "Now", "Solved", "Cell", "Label"], cells, [1, 2]),
            *([Code(wrapped(f"{name} = {text}"))] if text and self.form and self.form.names else []),
            Paragraph("\n".join(self._notes())),
        ]

    def _notes(self) -> list[str]:
        notes = []
        if self.plateau:
            low, high = (None if end is None else shown(end, self.answer.unit, _DIGITS) for end in self.plateau)
            span = f"between {low} and {high}" if low and high else f"above {low}" if low else f"below {high}"
            notes.append(f"Every value {span} gives the same result.")
        if self.is_sampled and not self.plateau:
            notes.append("Other answers were looked for by sampling, so one may have been missed.")
        if self.stepped_over:
            notes.append("Rounding makes the result step over the target, so this is the smooth model's answer.")
        if self.rounding_ignored:
            notes.append(f"It looks through the rounding in {listed(self.rounding_ignored)}.")
        return notes


def solve(setup: Setup, name: str, target: str, for_: str, between: tuple[str, str] | None = None) -> Solution:
    session = setup.session()
    result, unknown = session.ask(name), session.ask(for_)
    result.number("A target")
    goal = Goal(setup, result.ref, _target(target, result), unknown.ref)
    bracket = between and _bracket(*between)
    before = _present(unknown)
    start = (
        before
        if before is not None
        else Fraction(1)
        if unknown.unit == "integer"
        else stand_ins(setup).get(unknown.ref)
    )
    response = Response(goal, Fraction(1, 10) if start is None else start)
    response, zeros, is_sampled = _answers(response, bracket, result, unknown)
    texts = listed((shown(zero.value, unknown.unit, _DIGITS) for zero in zeros), most=6)
    message = f"More than one value of `{unknown.name}` gives this result: {texts}."
    if bracket and len(zeros) > 1:
        raise ManyRoots(message, hint="Narrow `--between` to the one that you mean.")
    several = [OtherSolutions(message, hint="The nearest is shown. Choose another with `--between`.")][: len(zeros) - 1]
    zero = zeros[0]
    solved = Response(response.goal, zero.value)
    about = _about(session, solved)
    algebraic = solved.changed(smoothed=True) if solved.rounds else solved
    return Solution(
        evolve(about, warnings=(*about.warnings, *several)),
        Quantity(unknown.name, zero.value, unknown.unit),
        before,
        Quantity(result.name, goal.target, result.unit),
        (_number(result), _number(solved.answer)),
        (zero.low, zero.high) if zero.is_plateau else None,
        tuple(other.value for other in zeros[1:]),
        inverse(algebraic.session, algebraic.step, unknown.ref, goal.target),
        tuple(map(str, dict.fromkeys([*solved.ignored, *ignored_roundings(reached([solved.answer.reader]))]))),
        response.goal.smoothed,
        is_sampled,
        {str(ref): cell for ref, cell in labelled_cells(setup.program, [unknown.ref, result.ref]).items()},
    )


def _row(name: str, values: Sequence[Fraction | None], unit: str | None) -> list[str]:
    return [name, *("none" if value is None else displayed(value, unit) for value in values)]


def _about(session: Session, solved: Response) -> About:
    """The caller's case, with what the guards find at the answer."""
    readers = [solved.answer.reader]
    return About.of(session, solved.session.remarks(readers, solved.session.guards(readers)))


def _number(answer: Answer) -> Fraction | None:
    return None if answer.failure else answer.number("A target").value


def _present(unknown: Answer) -> Fraction | None:
    unknown.number("`--for`")
    if unknown.node is None or unknown.node.kind == "option":
        hint = "To compare an option's choices, use `regime sweep --vary`."
        raise unknown.failure or Usage(f"`{unknown.name}` is a choice or a key, so it cannot be solved for.", hint=hint)
    return _number(unknown)


def _literal(text: str, what: str) -> tuple[Fraction, bool]:
    """A number, and whether it was written bare."""
    ratio = re.fullmatch(r"(.+)/(.+)", text := text.strip())
    parts = [read_literal(part.strip()) for part in (ratio.groups() if ratio else [text])]
    values = [part.value for part in parts if part and isinstance(part.value, Fraction)]
    if len(values) < len(parts) or 0 in values[1:]:
        raise Usage(f"{what} must be a number, not `{text}`.", hint="Write one as 0.34, 7.5% or 35bp.")
    return (values[0] / values[1], False) if ratio else (values[0], not (parts[0] and parts[0].suffix))


def _target(text: str, result: Answer) -> Fraction:
    value, is_bare = _literal(text, "The target")
    if is_bare and result.unit in RATE_SUFFIX and abs(value) >= 1:
        message = f"`{result.name}` is a rate, so a bare {text} would mean {shown(value, 'percent')}."
        raise BareRate(message, hint=f"Write `{text}{RATE_SUFFIX[result.unit]}`.")
    return value


def _bracket(low: str, high: str) -> Bracket:
    ends = _literal(low, "Each end of `--between`")[0], _literal(high, "Each end of `--between`")[0]
    if ends[0] >= ends[1]:
        raise Usage(f"`{low}..{high}` is empty: its first end must be below its second.", hint="Write `LOW..HIGH`.")
    return ends


def _answers(
    kept: Response, bracket: Bracket | None, result: Answer, unknown: Answer
) -> tuple[Response, list[Zero], bool]:
    """The model that answers, its answers, nearest first and each confirmed by a run, and whether it sampled."""
    failure = kept.step.value if kept.step.failed else None
    if failure and (not kept.moves or isinstance(failure, MissingInput | MissingCell)):
        raise failure
    if not kept.moves:
        hint = "`regime sensitivity` lists the inputs that it rests on in this case."
        raise NoEffect(f"`{result.name}` does not depend on `{unknown.name}`.", hint=hint)
    whole, refused = unknown.unit == "integer", []
    for guarded in (True, False):  # A `require` may leave so narrow a range that only a search without it gets there.
        for smoothed in (False, True)[: 1 + kept.rounds]:
            search = GoalSearch(kept.changed(guarded=guarded, smoothed=smoothed), bracket)
            model = kept.changed(smoothed=smoothed)
            tried = [(zero, _confirm(model.goal, zero.value)) for zero in search.zeros(whole)]
            if zeros := [zero for zero, error in tried if error is None]:
                if all(zero.low is zero.high is None for zero in zeros):
                    raise NoEffect(
                        f"`{result.name}` is {shown(kept.goal.target, result.unit)} whatever `{unknown.name}` is."
                    )
                return model, [_centred(model, zero) for zero in zeros], search.is_sampled
            refused += [(zero, error) for zero, error in tried if isinstance(error, RequireFailed)]
        if not kept.is_restricted:
            break
    raise _no_solution(search, refused, result, unknown)


def _confirm(goal: Goal, value: Fraction) -> RegimeError | None:
    gap = Response(goal, value).gap()
    if isinstance(gap, RegimeError):
        return gap
    return None if abs(gap) <= (abs(goal.target) + 1) * _AGREEMENT else NoSolution("It misses the target.")


def _centred(model: Response, zero: Zero) -> Zero:
    """On a plateau that rounding makes, the natural answer is the one that needs no rounding."""
    if not (model.rounds and zero.low is not None and zero.high is not None and zero.low < zero.high):
        return zero
    centres = GoalSearch(model.changed(smoothed=True), (zero.low, zero.high)).zeros(whole=False)
    return next((evolve(zero, value=c.value) for c in centres if not _confirm(model.goal, c.value)), zero)


def _no_solution(
    search: GoalSearch, refused: Sequence[tuple[Zero, RegimeError]], result: Answer, unknown: Answer
) -> RegimeError:
    wanted = f"`{result.name}` {shown(search.response.goal.target, result.unit, _DIGITS)}"
    if refused:
        zero, error = refused[0]
        message = f"To make {wanted}, `{unknown.name}` would have to be {shown(zero.value, unknown.unit)}."
        return NoSolution(message, error.where, "Choose another target, or another input.", [error.message])
    low, high = (shown(end, unknown.unit, _DIGITS) if search.bracket else f"{float(end):.2g}" for end in search.reach)
    values = "whole value" if unknown.unit == "integer" else "value"
    failure = search.response.gap()
    notes = [f"At the present value: {failure.message}"] if isinstance(failure, RegimeError) else []
    hint = f"`regime sweep --vary {unknown.name}=…` shows what it can reach. A jump over the target is not an answer."
    return NoSolution(f"No {values} of `{unknown.name}` from {low} to {high} makes {wanted}.", None, hint, notes)
