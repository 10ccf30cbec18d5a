"""Why a printed figure does not reproduce. Every explanation offered has been recomputed, and gives the figure."""

from __future__ import annotations

import datetime
import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial

from attrs import define, evolve

from regime_engine.analysis.verification.figures import Printed, Subject, printed, significant_digits
from regime_engine.analysis.verification.verdicts import Explanation, Rank, worded
from regime_engine.compiler.literal_checks import choices_of, literal_value, outcomes
from regime_engine.compiler.mentions import body_of
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, listed
from regime_engine.names import Plain, Ref, bare, decimal_text, notation, shown, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import round_to
from regime_engine.places import Source
from regime_engine.runtime.changes import Change
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Ignored, Node, reached, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.evaluate import body, downstream, recompute
from regime_engine.steps.step import Rounding, Step, ordered
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.parser import parse_expression

Alteration = Callable[[Fraction], Fraction]

# Work is counted in steps, not seconds, so that a diagnosis is the same on every computer.
_STEP_ALLOWANCE = 30_000
_LEAST_RECOMPUTATIONS = 12
_TRIALS_OF_A_ROOT = 100
_MOST_VALUES = 500


@define
class Trials:
    """Recomputes a figure with some values altered, within an allowance of work."""

    setup: Setup
    subject: Subject
    session: Session
    result: Step
    steps: list[Step]
    values: dict[Ref, list[Node]]
    """The numbers that may be altered, nearest the figure first, each in every case that it is read in."""
    differentiates: bool
    allowance: int = 0

    @property
    def figure(self) -> Printed:
        return self.subject.printed

    @classmethod
    def of(cls, setup: Setup, subject: Subject, node: Node) -> Trials | None:
        """None if the figure is too large to expand with all its arms."""
        movable = set(list(_numbers(node))[:_MOST_VALUES])
        try:
            session = setup.session(live=lambda found: found.ref in movable)
            live = subject.evaluate(session)
        except RegimeError:
            return None
        values = {ref: nodes for ref, nodes in _numbers(live).items() if ref in movable}
        steps = ordered([step_of(live), *session.assumptions])
        differentiates = any(isinstance(note, Ignored) for found in reached([live]) for note in found.notes)
        return cls(setup, subject, session, step_of(live), steps, values, differentiates)

    def renewed(self) -> Trials:
        return evolve(self, allowance=max(_STEP_ALLOWANCE, _LEAST_RECOMPUTATIONS * len(self.steps)))

    def outcome(self, alterations: Mapping[Step, Alteration]) -> Fraction | None:
        """The figure's value. None if it fails, if the graph no longer holds, or if the allowance is spent."""
        if self.allowance <= 0:
            return None
        affected = sorted([*alterations, *downstream(self.steps, alterations)], key=lambda step: step.id)
        self.allowance -= len(self.steps) // 20 + sum(map(_cost, affected))
        values: dict[Step, object] = {}
        for step in affected:
            value = recompute([step], values).get(step)
            if step in alterations and isinstance(value, Fraction):
                try:
                    values[step] = alterations[step](value)
                except RegimeError:
                    return None
        if any(values.get(step, step.value) != step.value for step in self.session.assumptions):
            return None
        result = values.get(self.result, self.result.value)
        return result if isinstance(result, Fraction) else None

    def explains(self, nodes: Iterable[Node], alteration: Alteration) -> bool:
        return self.figure.is_given_by(self.outcome(dict.fromkeys(map(step_of, nodes), alteration)))

    def explains_rounded(self, sizes: Mapping[Node, Fraction]) -> bool:
        """Whether the figure comes out with a `round` around each of these values."""
        if not self.differentiates:
            roundings = {step_of(node): partial(round_to, step=size) for node, size in sizes.items()}
            return self.figure.is_given_by(self.outcome(roundings))
        if self.allowance <= 0:
            return False
        # `sd` and `derivative` look through a `round`, which altering a finished graph cannot imitate.
        by_ref = {node.ref: size for node, size in sizes.items()}

        def rounded(ex: Expander, node: Node, value: Step) -> Task[Step]:
            if node.ref in by_ref and (node.pin is None or node.pin.by_caller):
                value = ex.b.make(ops.ROUND, value, ex.b.number(by_ref[node.ref]), label=Rounding("half_up", node.ref))
            return done(value)

        self.allowance -= len(self.steps)
        session = self.setup.session()
        session.ex.noise = rounded
        return self.figure.is_given_by(step_of(self.subject.evaluate(session)).value)


def _cost(step: Step) -> int:
    if step.op is ops.ROOT:
        return _TRIALS_OF_A_ROOT * len(body(step.args[0], step.bit))
    return 1 + len(step.args) // 4


def _numbers(root: Node) -> dict[Ref, list[Node]]:
    found: dict[Ref, list[Node]] = {}
    nodes = [node for node in reached([root]) if _is_movable(node)]
    for node in sorted(nodes, key=lambda node: -step_of(node).id):
        assert node.ref
        found.setdefault(node.ref, []).append(node)
    return found


def _is_movable(node: Node) -> bool:
    if not (node.ref and isinstance(node.value, Step) and isinstance(node.value.value, Fraction)):
        return False
    return node.kind != "option" and node.unit != "integer" and (node.pin is None or node.pin.by_caller)


_ALLOWANCE = 10_000
"""In named values expanded."""
_LEAST_TRIALS, _MOST_TRIALS = 4, 80


def other_choices(setup: Setup, subject: Subject, session: Session, node: Node) -> Iterator[Explanation]:
    nodes = [found for found in reached([node]) if found.definition and found.ref]
    read = {
        found.definition: found.value.value
        for found in nodes
        if found.definition and isinstance(found.value, Step) and not found.ref.path  # type: ignore[union-attr]
    }
    left = min(_MOST_TRIALS, max(_LEAST_TRIALS, _ALLOWANCE // (1 + session.ex.spent)))
    for definition, used in read.items():
        others = [value for value in _alternatives(definition, used, nodes) if value != used][:left]
        left -= len(others)
        hits = [value for value in others if _gives(setup, subject, Change(definition.name, written(value)))]
        if hits and definition.kind == "date":
            what = f"`{definition.name}`" if definition.scope.prefix else "the date"
            yield Explanation(Rank.CHOICE, "date", f"{what} is {hits[0]}")
        elif hits:
            values = listed(map(written, hits), "or", most=5)
            yield Explanation(Rank.CHOICE, "option", f"the option `{definition.name}` is {values}")


def _alternatives(definition: Definition, used: object, nodes: list[Node]) -> Sequence[Plain]:
    if definition.kind == "date" and isinstance(used, datetime.date):
        rules = {node.definition for node in nodes if node.definition and node.definition.scope is definition.scope}
        days = {day for rule in rules if rule is not definition for day in _turning_days(rule)}
        return sorted(days, key=lambda day: (abs(day - used), day))
    return choices_of(definition) or ([not used] if definition.is_input and isinstance(used, bool) else [])


def _turning_days(definition: Definition) -> Iterator[datetime.date]:
    """Each date that a declaration names, and the day before it."""
    for root, _ in body_of(definition.declaration):
        for expr in tree.walk(root):
            for literal in [arm.label for arm in expr.arms] if isinstance(expr, tree.Dated) else [expr]:
                if isinstance(literal, tree.Literal) and isinstance(literal.value, datetime.date):
                    yield literal.value
                    yield datetime.date.fromordinal(max(1, literal.value.toordinal() - 1))


def _gives(setup: Setup, subject: Subject, change: Change) -> bool:
    try:
        session = setup.setting([change]).session()
        node = subject.evaluate(session)
        if node.expr and isinstance(cased := tree.ungrouped(node.expr), tree.Cased):
            # The figure's own `with` or `at` would win over the caller, so the change goes inside them.
            inner = parse_expression(Source("", f"0 with ({change})"))
            assert isinstance(inner, tree.Cased)
            node = session.evaluate(evolve(cased, changes=inner.changes + cased.changes), node.frame)
        session.remarks([], session.guards([node]))
    except RegimeError:
        return False
    return isinstance(node.value, Step) and subject.printed.is_given_by(node.value.value)


Moves = Mapping[Step, Fraction]
"""Each input's last printed digit, signed for the way that takes the result toward the figure."""

_ALMOST_HALF = Fraction(1, 2) - Fraction(1, 10**9)
_GRIDS = (10**2, 10**4, 10**8)
_SMALL_COUNT = 100
_LONGEST_DECIMAL = 12


def unprinted_digits(trials: Trials) -> Iterator[Explanation]:
    """One input if one will do, the most precisely printed first. Otherwise all of them together."""
    inputs = {step_of(node): (node, digit) for node, digit in _printed_inputs(trials)}
    moves: dict[Step, Fraction] = {}
    for step, (node, digit) in sorted(inputs.items(), key=lambda item: -significant_digits(item[0].value, item[1][1])):
        if move := _toward_the_figure(trials, step, digit):
            moves[step] = move
            if shares := _shares(trials, {step: move}):
                low, high = (shown(end, node.unit, 15) for end in sorted(step.value + move * share for share in shares))
                span = low if low == high else f"{low} to {high}"
                rank = Rank.DIGITS if significant_digits(step.value, digit) > 1 else Rank.VAGUE_DIGITS
                yield Explanation(rank, "digits", f"an input has unprinted digits (`{node.ref}` of {span})")
                return
    trials = trials.renewed()
    if len(moves) > 1 and _shares(trials, moves):
        ends = [_moved(trials.renewed(), moves, side * _ALMOST_HALF) for side in (1, -1)]
        span = " to ".join(map(trials.figure.like, sorted(trials.result.value if end is None else end for end in ends)))
        clause = f"several inputs have unprinted digits (together they allow {span})"
        yield Explanation(Rank.VAGUE_DIGITS, "digits", clause)


def _moved(trials: Trials, moves: Moves, share: Fraction) -> Fraction | None:
    return trials.outcome({step: partial(operator.add, move * share) for step, move in moves.items()})


def _toward_the_figure(trials: Trials, step: Step, digit: Fraction) -> Fraction | None:
    result = trials.result.value
    for move in (digit, -digit):
        moved = _moved(trials, {step: move}, _ALMOST_HALF)
        if moved is not None and (moved - result) * (trials.figure.value - result) > 0:
            return move
    return None


def _shares(trials: Trials, moves: Moves) -> tuple[Fraction, Fraction] | None:
    """The least and the greatest part of the moves that give the figure, in as few digits as will do."""
    figure = trials.figure
    gap = figure.value - trials.result.value

    @cache
    def side(grid: int, point: int | Fraction) -> int:
        """Whether the result is short of the figure, on it, or past it."""
        value = _moved(trials, moves, Fraction(point, grid))
        if value is None:
            return -1
        return 0 if figure.is_given_by(value) else 1 if (value - trials.result.value) / gap > 1 else -1

    for grid in _GRIDS if side(1, _ALMOST_HALF) >= 0 else ():
        points, key = range(grid // 2), partial(side, grid)
        first, after = bisect_left(points, 0, key=key), bisect_right(points, 0, key=key)
        if first < after and key(first) == key(after - 1) == 0:
            return Fraction(first, grid), Fraction(after - 1, grid)
    return None


def _printed_inputs(trials: Trials) -> Iterator[tuple[Node, Fraction]]:
    """Each input with the size of its last digit. A zero or a small whole number is taken to be exact."""
    for nodes in trials.values.values():
        for node in nodes:
            value = step_of(node).value
            digit = _last_digit(trials, node) if node.is_input and value else None
            if digit and (digit < 1 or abs(value) >= _SMALL_COUNT):
                yield node, digit


def _last_digit(trials: Trials, node: Node) -> Fraction | None:
    value = step_of(node).value
    if node.kind == "cell":
        with suppress(RegimeError):
            return printed(trials.session, parse_expression(Source("", str(node.ref))), trials.session.frame).step
    expr = node.pin.source.expr if node.pin else node.expr
    if expr is None:  # A file's cell does not keep its trailing zeros.
        places = len(bare(value).partition(".")[2])
        return Fraction(1, 10**places) if places <= _LONGEST_DECIMAL else None
    written = next((found for found in outcomes(expr) if literal_value(found) == value), None)
    number = written and next(part for part in tree.walk(written) if isinstance(part, tree.Literal))
    literal = read_literal(number.span.text) if number else None
    return literal.step if literal else None


_BASIS_POINT, _HUNDREDTH = Fraction(1, 10_000), Fraction(1, 100)
_MOST_DIGITS = 6
_HIGHEST_RATE = Fraction(1, 5)


def truncation(figure: Printed, value: Fraction) -> Iterator[Explanation]:
    assert figure.step
    if round_to(value, figure.step, "down") == figure.value:
        yield Explanation(Rank.USUAL, "truncation", "the result is truncated")


def rounded_intermediates(trials: Trials) -> list[Explanation]:
    """For each value, the most usual rounding that gives the figure. The usual ones are all tried first."""
    groups = _groups(trials)
    candidates = [
        (_rank(nodes[0], step, trials.figure), name, step) for name, nodes in groups.items() for step in _steps(nodes)
    ]
    found: dict[str, Explanation] = {}
    for rank, name, step in sorted(candidates, key=lambda candidate: candidate[0]):
        if name not in found and trials.explains_rounded(dict.fromkeys(groups[name], step)):
            found[name] = Explanation(rank, "rounding", _clause(name, groups[name], step))
    # A value that comes earlier can account for more figures than this one, so it is told first.
    earliest = sorted(found, key=lambda name: (groups[name][0].is_input, step_of(groups[name][0]).id))
    return [found[name] for name in earliest] or list(_all_rounded(trials))


def _groups(trials: Trials) -> dict[str, list[Node]]:
    """Each value under its name, formulas first. A source rounds the whole of a series or a column alike."""
    groups: dict[str, list[Node]] = {}
    for ref, nodes in sorted(trials.values.items(), key=lambda item: item[1][0].is_input):
        name = str(ref._replace(path=ref.path[-1:])) if ref.is_sd or nodes[0].kind == "cell" else ref.name
        groups.setdefault(name, []).extend(nodes)
    return groups


def _steps(nodes: list[Node]) -> Iterator[Fraction]:
    """The steps that would alter a value and leave something of it, the one most often printed first."""
    values: list[Fraction] = [step_of(node).value for node in nodes]
    largest = max(map(abs, values))
    lead = Decimal(decimal_text(largest)).adjusted()
    tens = [Fraction(10) ** (lead - digit) for digit in range(_MOST_DIGITS)]
    usual = _usual_step(nodes[0])
    tens.sort(key=lambda step: max(step / usual, usual / step))
    halves = [5 * usual, 25 * usual, 50 * usual] if notation(nodes[0].unit)[1] else [5 * usual]
    coarsest = largest / 10 if notation(nodes[0].unit)[1] else largest
    for step in (*tens, *halves):
        if step <= max(coarsest, min(usual, largest)) and any(value % step for value in values):
            yield step


def _usual_step(node: Node) -> Fraction:
    return _BASIS_POINT if notation(node.unit)[1] else _HUNDREDTH


def _rank(node: Node, step: Fraction, figure: Printed) -> Rank:
    """A rounding is usual if it keeps the digits that a table would print."""
    assert figure.step
    if notation(node.unit)[1]:
        is_rate = figure.suffix or (isinstance(figure.value, Fraction) and abs(figure.value) < _HIGHEST_RATE)
        fine = step <= max(_BASIS_POINT, figure.step if is_rate else 0)
    else:
        digits = significant_digits(step_of(node).value, step)
        fine = digits >= (2 if step <= _HUNDREDTH else 3)
    return Rank.USUAL if fine and not node.is_input and bare(step).strip("0.") == "1" else Rank.COARSE


def _clause(name: str, nodes: list[Node], step: Fraction) -> str:
    unit = nodes[0].unit
    scale, suffix = notation(unit)
    size = bare(step * scale) + suffix
    if len({node.ref for node in nodes}) > 1:
        return f"each `{name}` is rounded to {size}"
    [value, *others] = {step_of(node).value for node in nodes}
    example = "" if others else f" ({shown(value, unit)} becomes {shown(round_to(value, step), unit)})"
    return f"`{nodes[0].ref}` is rounded to {size}{example}"


def _all_rounded(trials: Trials) -> Iterator[Explanation]:
    """Each line of a table was worked out from the printed lines above it."""
    formulas = (node for nodes in trials.values.values() for node in nodes if not node.is_input)
    if trials.renewed().explains_rounded(
        {node: _usual_step(node) for node in formulas if node.value is not trials.result}
    ):
        yield Explanation(Rank.COARSE, "rounding", "every intermediate is rounded: rates to 0.01%, the rest to 0.01")


_PLACES = (1, -1, 2, -2, 3, -3, 4, -4, 6, -6)
_PLACES_IN_AN_INPUT = _PLACES[:4]


def misplaced_point(figure: Printed, value: Fraction) -> Iterator[Explanation]:
    for places in _PLACES if figure.value else ():
        if figure.is_given_by(value * Fraction(10) ** places):
            distance = f"{abs(places)} {'place' if abs(places) == 1 else 'places'}"
            side = "right" if places > 0 else "left"
            sign = {2: "%", 4: "bp"}.get(places) if not figure.suffix else None
            aside = f", or the figure is {figure.text}{sign}" if sign else ""
            yield Explanation(Rank.DECIMAL_POINT, "point", f"the decimal point slipped {distance} to the {side}{aside}")


def misplaced_point_in_input(trials: Trials) -> Iterator[Explanation]:
    figure, result = trials.figure, trials.result.value
    assert figure.step and isinstance(figure.value, Fraction)
    # A miss in the last digit is no sign of a tenfold error, and nor is a figure of one digit.
    if abs(result - figure.value) < 2 * figure.step or significant_digits(figure.value, figure.step) < 2:
        return
    for ref, nodes in trials.values.items():
        value, unit = step_of(nodes[0]).value, nodes[0].unit
        for factor in (Fraction(10) ** places for places in _PLACES_IN_AN_INPUT if nodes[0].is_input and value):
            if trials.explains(nodes, partial(operator.mul, factor)):
                values = f"{shown(value * factor, unit)} for {shown(value, unit)}"
                yield Explanation(Rank.POINT_IN_INPUT, "point", f"the decimal point slipped in `{ref}` ({values})")
                break


def diagnose(setup: Setup, subject: Subject) -> str | None:
    """The simplest explanation, with its rivals. None if nothing that was tried gives the figure."""
    session, figure = setup.session(), subject.printed
    node = subject.evaluate(session)
    value = step_of(node).value
    found: list[Explanation] = list(other_choices(setup, subject, session, node))
    values_tried = 0
    if figure.step and isinstance(value, Fraction):
        found += [*truncation(figure, value), *misplaced_point(figure, value)]
        if trials := Trials.of(setup, subject, node):
            values_tried = len(trials.values)
            for search in (rounded_intermediates, misplaced_point_in_input, unprinted_digits):
                found += search(trials.renewed())
    return worded(found, figure, values_tried)
