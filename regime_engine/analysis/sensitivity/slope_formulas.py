"""Each slope of a sensitivity as a formula in the inputs. It holds on the arms that the conditions take now."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from regime_engine import limits
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.runtime.session import Session
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.simplify import Expr, number_text
from regime_engine.symbolic.symbols import is_input, is_real_input
from regime_engine.symbolic.time_limit import TooLarge, within

LONGEST = 2_000
_SMALL_GRAPH = 5_000
"""In a graph of so many steps every slope is tried, since a huge one may cancel to very little."""
_MOST_PIECES = 3_000
_LONGEST_NUMBER = 40
_LONG_PIECES = 300
_TIDYING_SHARE = 0.3


def slope_formulas(session: Session, slopes: Sequence[Step | None]) -> list[str | None]:
    """In Python syntax. None where there is no slope, or its formula is too long or takes too long to write."""
    wanted = list(dict.fromkeys(slope for slope in slopes if slope and not slope.failed))
    steps = ordered(wanted, lambda step: () if is_input(step) else step.args)
    names = {step: str(step.variable.ref) for step in steps if is_real_input(session, step)}
    pieces = _pieces(steps, names)
    texts = {slope: _constant(slope.value) for slope in wanted if not pieces[slope] and type(slope.value) is Fraction}
    limit = _MOST_PIECES + 1 if len(steps) <= _SMALL_GRAPH else LONGEST
    if hard := [slope for slope in wanted if slope not in texts and pieces[slope] <= limit]:
        texts |= _written(session, sorted(hard, key=pieces.__getitem__), names | _named_roots(session, steps))
    return [text if slope and len(text := texts.get(slope, "")) in range(1, LONGEST + 1) else None for slope in slopes]


def _constant(value: Fraction) -> str:
    """Exact if that is short, and otherwise to all the digits of a float."""
    exact = number_text(value)
    return exact if len(exact) <= _LONGEST_NUMBER else decimal_text(value, 17)


def _pieces(steps: list[Step], names: dict[Step, str]) -> dict[Step, int]:
    """How many names each step would show if nothing cancelled, up to just past the limit."""
    pieces: dict[Step, int] = {}
    for step in steps:
        if is_input(step):
            pieces[step] = int(step in names)
        else:
            args = step.args[1:] if step.op is ops.AFTER else step.args
            pieces[step] = min(sum(map(pieces.__getitem__, args)), _MOST_PIECES + 1)
    return pieces


def _named_roots(session: Session, steps: list[Step]) -> dict[Step, str]:
    """The slope of a `solve` mentions its root many times, so the root goes by its name if it has one."""
    roots = {step for step in steps if step.op is ops.ROOT}
    found: dict[Step, str] = {}
    for node in session.case.nodes.values() if roots else ():
        if node.ref and isinstance(node.value, Step) and node.value.op is ops.NAMED:
            inner = node.value.args[0]
            if (root := inner.args[1] if inner.op is ops.AFTER else inner) in roots:
                found.setdefault(root, str(node.ref))
    return found


def _written(session: Session, slopes: list[Step], names: dict[Step, str]) -> dict[Step, str]:
    """All are first written as they come, and then tidied for as long as there is time."""
    import sympy

    from regime_engine.symbolic.printing import python_text
    from regime_engine.symbolic.simplify import cancelled, readable
    from regime_engine.symbolic.translation import Translation

    symbols = {step: sympy.Symbol(name) for step, name in names.items()}
    values = {symbol: step.value for step, symbol in symbols.items()}
    translation = Translation(session.b, slopes, symbols, _MOST_PIECES, local=True)
    exprs: dict[Step, Expr] = {}
    texts: dict[Step, str] = {}

    def write() -> None:
        for slope in slopes:
            try:
                expr = translation.of(slope)
            except TooLarge:
                continue
            if expr is not None:
                exprs[slope] = expr
                texts[slope] = python_text(expr) if translation.sizes[expr].pieces <= LONGEST // 2 else ""

    def tidy() -> None:
        for slope, expr in sorted(exprs.items(), key=lambda pair: translation.sizes[pair[1]]):
            with suppress(TooLarge):  # A long one is worth the effort only if most of it cancels.
                is_long = translation.sizes[expr].pieces > _LONG_PIECES
                if translation.sizes[short := cancelled(expr) if is_long else expr].pieces <= _LONG_PIECES:
                    texts[slope] = python_text(readable(short, values))

    end = time.monotonic() + limits.SYMBOLIC_SECONDS
    within(limits.SYMBOLIC_SECONDS, write)
    within(min(end - time.monotonic(), limits.SYMBOLIC_SECONDS * _TIDYING_SHARE), tidy)
    return dict(texts)
