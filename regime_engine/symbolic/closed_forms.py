"""One step's formula: in one piece if that can be done within the limits, and otherwise step by step."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import sympy
from attrs import frozen

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.printing import LATEX, PYTHON, TEXT, Printer, latex_names, python_names
from regime_engine.symbolic.simplify import Expr, readable
from regime_engine.symbolic.symbols import is_input
from regime_engine.symbolic.time_limit import within
from regime_engine.symbolic.translation import Translation

_MOST_PIECES = 2_000
_PIECES_IN_A_STEP, _DEPTH_OF_A_STEP = 40, 12
_MOST_NAMED_STEPS = 1_000
_MOST_INLINED = 100_000
_INLINING_SHARE = 0.5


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
        return {
            "text": Printer(TEXT, {name: name for name in names}),
            "python": Printer(PYTHON, names),
            "latex": Printer(LATEX, latex_names(names)),
        }


def formula_of(b: Builder, root: Step, names: Mapping[Step, str], is_own: Callable[[Step], bool]) -> StepwiseForm:
    """`is_own` says whether a NAMED step is what its name means in the caller's case."""
    symbols = {step: sympy.Symbol(name) for step, name in names.items()}
    end = time.monotonic() + limits.SYMBOLIC_SECONDS
    whole = Translation(b, [root], symbols, _MOST_PIECES) if len(ordered([root])) <= _MOST_INLINED else None
    if whole and within(limits.SYMBOLIC_SECONDS * _INLINING_SHARE, lambda: [whole.of(root)]):
        expr = whole.forms[root]
        values = {symbol: step.value for step, symbol in symbols.items() if isinstance(step.value, Fraction)}
        tidy = None if expr is None else within(end - time.monotonic(), lambda: readable(expr, values))
        return _formula(expr if tidy is None else tidy, (), symbols, whole.complete)
    parts = _Stepwise(b, root, symbols, is_own)
    if not within(limits.SYMBOLIC_SECONDS, lambda: [parts.of(root)]):
        raise LimitError(
            f"Even step by step, this formula is past the limit of {limits.SYMBOLIC_SECONDS:g} seconds of algebra.",
            hint="Leave some formulas as symbols with `--keep`, or get slopes as numbers from `regime sensitivity`.",
        )
    return _formula(parts.forms[root], parts.steps, symbols | parts.own, parts.complete)


def _formula(
    expr: Expr, steps: Sequence[tuple[Expr, Expr]], symbols: Mapping[Step, Expr], complete: bool
) -> StepwiseForm:
    needed, kept = set() if expr is None else set(expr.free_symbols), []
    for symbol, value in reversed(steps):
        if symbol in needed:
            needed |= value.free_symbols
            kept.append((symbol, value))
    names = {symbol.name: step for step, symbol in symbols.items() if symbol in needed}
    return StepwiseForm(expr, tuple(reversed(kept)), names, complete)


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
