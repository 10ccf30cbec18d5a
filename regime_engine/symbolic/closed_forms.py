"""Steps as formulas in the inputs: in one piece if that can be done within the limits, and otherwise step by step."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import sympy
from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import Expr
from regime_engine.runtime.session import Session
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.free_inputs import is_found_point, is_input, is_real_input
from regime_engine.symbolic.polynomials import rational
from regime_engine.symbolic.printing import PYTHON, TEXT, Printer, python_names, python_text
from regime_engine.symbolic.simplify import Sizes, cancelled, number_text, readable
from regime_engine.symbolic.time_limit import TooLarge, limited, results_within, within
from regime_engine.symbolic.translation import Translation

_MOST_PIECES = 2_000
_PIECES_IN_A_STEP, _DEPTH_OF_A_STEP = 40, 12
_MOST_NAMED_STEPS = 1_000
_MOST_INLINED = 100_000
LONGEST = 2_000
_SMALL_GRAPH = 5_000
"""In a graph of so many steps every slope is tried, since a huge one may cancel to very little."""
_MOST_SLOPE_PIECES = 3_000
_MOST_CANCELLED = 48
_LONGEST_NUMBER = 40
_LONG_PIECES = 300
_SIMPLIFYING_SHARE = 0.3


@frozen
class StepwiseForm:
    expression: Expr
    """In sympy, with each Symbol named as in the regime."""
    steps: tuple[tuple[Expr, Expr], ...] = ()
    """Each intermediate symbol and what it stands for, in the order that they are worked out."""
    names: Mapping[str, Step] = {}
    """The symbols that are values of the regime."""
    complete: bool = True
    """False if it holds only near the present inputs."""

    @property
    def identifiers(self) -> dict[str, str]:
        return python_names([self.expression, *(part for step in self.steps for part in step)])

    def printers(self) -> dict[str, Printer]:
        names = self.identifiers
        return {"text": Printer(TEXT, {name: name for name in names}), "python": Printer(PYTHON, names)}


def formula_of(b: Builder, root: Step, names: Mapping[Step, str], is_own: Callable[[Step], bool]) -> StepwiseForm:
    """`is_own` says whether a NAMED step is what its name means in the caller's case."""
    symbols = {step: sympy.Symbol(name) for step, name in names.items()}

    def in_one_piece() -> Iterator[_Draft]:
        whole = Translation(b, [root], symbols, _MOST_PIECES)
        expr = whole.of(root)
        yield _Draft(expr, [], {}, whole.complete)
        values = {symbol: step.value for step, symbol in symbols.items() if isinstance(step.value, Fraction)}
        yield _Draft(None if expr is None else readable(expr, values), [], {}, whole.complete)

    def step_by_step() -> _Draft:
        parts = _Stepwise(b, root, symbols, is_own)
        expr = parts.of(root)
        return _Draft(expr, parts.steps, {symbol: step.id for step, symbol in parts.own.items()}, parts.complete)

    steps = ordered([root])
    drafts = results_within(limits.SYMBOLIC_SECONDS, in_one_piece) if len(steps) <= _MOST_INLINED else []
    draft = drafts[-1] if drafts else within(limits.SYMBOLIC_SECONDS, step_by_step)
    if draft is None:
        raise LimitError(
            f"Even step by step, this formula is past the limit of {limits.SYMBOLIC_SECONDS:g} seconds of algebra.",
            hint="Leave some formulas as symbols with `--keep`, or get slopes as numbers from `regime sensitivity`.",
        )
    needed, kept = set() if draft.expression is None else set(draft.expression.free_symbols), []
    for symbol, value in reversed(draft.steps):
        if symbol in needed:
            needed |= value.free_symbols
            kept.append((symbol, value))
    by_id = {step.id: step for step in steps}
    symbols |= {by_id[number]: symbol for symbol, number in draft.named.items() if number in by_id}
    shown = {symbol.name: step for step, symbol in symbols.items() if symbol in needed}
    return StepwiseForm(draft.expression, tuple(reversed(kept)), shown, draft.complete)


class _Draft(NamedTuple):
    """A formula as it comes back from the process that wrote it, where a step can only be given by its id."""

    expression: Expr
    steps: list[tuple[Expr, Expr]]
    named: dict[Expr, int]
    complete: bool


def _nearest_names(root: Step) -> set[Step]:
    named, seen, pending = set[Step](), {root}, deque([root])
    while pending and len(named) < _MOST_NAMED_STEPS:
        step = pending.popleft()
        if step.op is ops.NAMED and not is_input(step):
            named.add(step)
        fresh = [arg for arg in step.args if arg not in seen]
        seen.update(fresh)
        pending += fresh
    return named


class _Stepwise(Translation):
    """Each named formula is a step, and so is any long part of one. Past the most steps, the rest stay as names."""

    def __init__(self, b: Builder, root: Step, symbols: Mapping[Step, Expr], is_own: Callable[[Step], bool]) -> None:
        super().__init__(b, [root], symbols, _MOST_PIECES)
        self.is_own = is_own
        self._last = [root, *(root.args if root.op is ops.NAMED else ())]
        self.steps: list[tuple[Expr, Expr]] = []
        self.own: dict[Step, Expr] = {}
        self._taken = {symbol.name for symbol in symbols.values()}
        self._counts: dict[str, int] = {}
        self._opened = _nearest_names(root)

    def needs(self, step: Step) -> Sequence[Step]:
        return () if self._stays_a_name(step) else super().needs(step)

    def build(self, step: Step, needed: Sequence[Step]) -> Expr:
        return self._symbol(step) if self._stays_a_name(step) else super().build(step, needed)

    def _stays_a_name(self, step: Step) -> bool:
        is_formula = step.op is ops.NAMED and step.live and step.kind is Kind.NUMBER and not is_input(step)
        return is_formula and step not in self._opened and self.is_own(step)

    def bounded(self, step: Step, expr: Expr) -> Expr:
        if expr is None or not expr.args or step in self._last or step.open:
            return expr
        size = self.sizes[expr]
        is_long = size.pieces > _PIECES_IN_A_STEP or size.depth > _DEPTH_OF_A_STEP or expr.is_Piecewise
        if not is_long and (step.op is not ops.NAMED or step.kind is not Kind.NUMBER):
            return expr
        self.steps.append((self._symbol(step), expr))
        return self.steps[-1][0]

    def _symbol(self, step: Step) -> Expr:
        stem = str(step.variable.ref) if step.op is ops.NAMED else "part"
        own = step.op is ops.NAMED and stem not in self._taken and self.is_own(step)
        name = stem
        while name in self._taken or (name == stem and not own):
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem}'{self._counts[stem]}"  # No NAME has this mark, so it cannot pass for one.
        self._taken.add(name)
        if own:
            self.own[step] = sympy.Symbol(name)
        return sympy.Symbol(name)


class SlopeFormula(NamedTuple):
    python: str
    expression: Expr


def slope_formulas(session: Session, slopes: Sequence[Step | None]) -> list[SlopeFormula | None]:
    """None where there is no slope, or its formula is too long or takes too long to write."""
    wanted = list(dict.fromkeys(slope for slope in slopes if slope and not slope.failed))
    steps = ordered(wanted, lambda step: () if is_input(step) else step.args)
    symbols = _input_symbols(session, steps)
    pieces = _pieces(steps, symbols)
    found = {
        slope: SlopeFormula(constant_text(slope.value), rational(slope.value))
        for slope in wanted
        if not pieces[slope] and type(slope.value) is Fraction
    }
    limit = _MOST_SLOPE_PIECES + 1 if len(steps) <= _SMALL_GRAPH else LONGEST
    hard = [slope for slope in wanted if slope not in found and pieces[slope] <= limit]
    if hard := _worth_trying(hard, steps, symbols, pieces):
        found |= _written(session, sorted(hard, key=pieces.__getitem__), symbols | _named_roots(session, steps))
    short = {slope: formula for slope, formula in found.items() if 0 < len(formula.python) <= LONGEST}
    return [short.get(slope) if slope else None for slope in slopes]


def _worth_trying(
    slopes: list[Step], steps: list[Step], symbols: Collection[Step], pieces: dict[Step, int]
) -> list[Step]:
    """A huge slope cannot cancel to a short formula if it rests on many inputs. One found by iteration has none."""
    bits = {step: 1 << place for place, step in enumerate(symbols)}
    for step in steps:
        if not is_input(step) and any(map(pieces.__getitem__, step.args)):
            bits[step] = reduce(operator.or_, (bits.get(arg, 0) for arg in step.args))
    iterated = set(downstream(steps, filter(is_found_point, steps)))
    return [
        slope
        for slope in slopes
        if slope not in iterated
        if pieces[slope] <= _MOST_SLOPE_PIECES or not slope.value or bits.get(slope, 0).bit_count() <= _MOST_CANCELLED
    ]


def _input_symbols(session: Session, steps: list[Step]) -> dict[Step, Expr]:
    """An input's values on other dates move with it in a slope, so they keep their distance from its symbol."""
    own = {step.variable: step for step in steps if is_real_input(session, step)}
    return {
        step: sympy.Symbol(str(step.variable.ref)) + rational(step.value - own[step.variable].value)
        for step in steps
        if is_input(step) and step.variable in own and isinstance(step.value, Fraction)
        if not own[step.variable].failed
    }


def constant_text(value: Fraction) -> str:
    """Exact if that is short, and otherwise to all the digits of a float."""
    exact = number_text(value)
    return exact if len(exact) <= _LONGEST_NUMBER else decimal_text(value, 17)


def _pieces(steps: list[Step], names: dict[Step, Expr]) -> dict[Step, int]:
    """How many names each step would show if nothing cancelled, up to just past the limit."""
    pieces: dict[Step, int] = {}
    for step in steps:
        if is_input(step):
            pieces[step] = int(step in names)
        else:
            args = step.args[1:] if step.op is ops.AFTER else step.args
            pieces[step] = min(sum(map(pieces.__getitem__, args)), _MOST_SLOPE_PIECES + 1)
    return pieces


def _named_roots(session: Session, steps: list[Step]) -> dict[Step, Expr]:
    """The slope of a `solve` mentions its root many times, so the root goes by its name if it has one."""
    roots = {step for step in steps if step.op is ops.ROOT}
    found: dict[Step, Expr] = {}
    for node in session.case.nodes.values() if roots else ():
        if node.ref and isinstance(node.value, Step) and node.value.op is ops.NAMED:
            inner = node.value.args[0]
            if (root := inner.args[1] if inner.op is ops.AFTER else inner) in roots:
                found.setdefault(root, sympy.Symbol(str(node.ref)))
    return found


def _written(session: Session, slopes: list[Step], symbols: dict[Step, Expr]) -> dict[Step, SlopeFormula]:
    """All are first written as they come, and then simplified for as long as there is time."""

    def texts() -> Iterator[tuple[int, SlopeFormula]]:
        translation, exprs = Translation(session.b, slopes, symbols, _MOST_SLOPE_PIECES, local=True), {}
        for index, slope in enumerate(slopes):
            with suppress(TooLarge):
                if (expr := translation.of(slope)) is not None:
                    exprs[index] = expr
                    if translation.sizes[expr].pieces <= LONGEST // 2:
                        yield index, SlopeFormula(python_text(expr), expr)
        values = {symbol: step.value for step, symbol in symbols.items() if symbol.is_Symbol}
        yield from limited(limits.SYMBOLIC_SECONDS * _SIMPLIFYING_SHARE, lambda: _simplified(exprs, values))

    return {slopes[index]: text for index, text in results_within(limits.SYMBOLIC_SECONDS, texts)}


def _simplified(exprs: dict[int, Expr], values: dict[Expr, Fraction]) -> Iterator[tuple[int, SlopeFormula]]:
    sizes = Sizes()
    for index, expr in sorted(exprs.items(), key=lambda pair: sizes[pair[1]]):
        with suppress(TooLarge):  # A long one is worth the effort only if most of it cancels.
            short = cancelled(expr) if sizes[expr].pieces > _LONG_PIECES else expr
            if sizes[short].pieces <= _LONG_PIECES:
                yield index, SlopeFormula(python_text(best := readable(short, values)), best)
