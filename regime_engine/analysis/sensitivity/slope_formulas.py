"""Gives each slope its formulas, in the inputs and in the regime's own names, and lays them out for reading."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.results import displayed
from regime_engine.analysis.sensitivity.effects import Effect, Gradient, Move
from regime_engine.analysis.sensitivity.zero_slopes import reasons
from regime_engine.calculus.slopes import Slope
from regime_engine.compiler.program import Program
from regime_engine.display import Table
from regime_engine.operators import definitions as ops
from regime_engine.operators.operator import Expr
from regime_engine.symbolic.chain_printing import ChainTypesetter, NamedSlope, in_python
from regime_engine.symbolic.chain_rule import LONG_LINE, Chain, Meaning
from regime_engine.symbolic.closed_forms import SlopeFormula, constant_text, slope_formulas
from regime_engine.symbolic.polynomials import rational
from regime_engine.symbolic.time_limit import limited
from regime_engine.symbolic.typesetting import Equation, Typesetter, Written

MOST_STEPS = 12
_WIDEST_CELL = 42


@frozen
class Layout:
    """What each input's row shows: a formula, or the number of one of the `equations`. The steps come after those."""

    cells: Mapping[str, Written | int]
    equations: tuple[Equation, ...]
    steps: tuple[Equation, ...]
    symbols: Mapping[str, Meaning]


def chain_of(found: Gradient, line: int = LONG_LINE) -> Chain | None:
    """None if it takes too long."""

    def work() -> list[Chain]:
        chain = Chain(found.session, found.answer.number("A slope"), found.model.step)
        chain.work_out({step for move in found.moves for step in move.steps}, line)
        return [chain]

    return next(iter(list(limited(limits.SYMBOLIC_SECONDS, work))), None)


def named_form(chain: Chain, move: Move, slope: Slope) -> Expr:
    """A slope that was found as a limit, where the chain rule fails, is its number."""
    if slope.step is None or slope.step.failed:
        return None
    expr = None if slope.step.op is ops.MEASURED else chain.slope(move.steps, bool(move.elements))
    return rational(slope.step.value) if expr is None else expr


def with_formulas(
    found: Gradient, effects: Sequence[Effect], shown: Sequence[int], typesetter: Typesetter, in_names: bool
) -> tuple[list[Effect], Layout]:
    """`shown` are the places of the effects that are to be laid out, in order."""
    closed = slope_formulas(found.session, [slope.step for slope in found.slopes])
    whole = chain_of(found) if in_names else None
    chain = whole or Chain(found.session, found.model.step, found.model.step)
    for symbol in {symbol for form in closed if form for symbol in form.expression.free_symbols}:
        if symbol not in chain.meanings:
            answer = found.session.ask(symbol.name)
            chain.named(Meaning(answer.ref, answer.number("A symbol").value))
    exprs = [whole and named_form(whole, move, slope) for move, slope in zip(found.moves, found.slopes, strict=True)]
    writer, why = ChainTypesetter(chain, typesetter, found.answer.name), reasons(found)
    results, forms = [], {}
    for place, (effect, move, expr, form) in enumerate(zip(effects, found.moves, exprs, closed, strict=True)):
        expr = form.expression if form and form.expression.is_Number else expr  # Everything else has cancelled.
        steps = None if expr is None else chain.steps_of(expr, MOST_STEPS)
        named = None if steps is None else in_python(chain, expr, steps)
        effect = evolve(effect, formula=form and form.python, named=named, reason=why.get(move))
        if (best := _shorter(form, expr, named.length if named else None)) is not None:
            forms[place] = best
            lines = tuple(map(writer.step, chain.steps_of(best) or ()))
            effect = evolve(effect, written=writer.formula(best), steps=lines)
        results.append(effect)
    rows = [(found.moves[i], results[i], forms[i]) for i in shown if i in forms and not results[i].reason]
    return results, _layout(writer, rows)


def as_constants(effects: Sequence[Effect]) -> list[Effect]:
    """In a linear model each slope's formula is its number."""
    texts = {slope: constant_text(slope) for slope in {effect.derivative for effect in effects} if slope is not None}
    named = {slope: NamedSlope(text, (), {}, {}) for slope, text in texts.items()}
    return [
        effect if (slope := effect.derivative) is None else evolve(effect, formula=texts[slope], named=named[slope])
        for effect in effects
    ]


def _shorter(closed: SlopeFormula | None, named: Expr, length: int | None) -> Expr:
    if closed and (length is None or len(closed.python) <= length):
        return closed.expression
    return None if length is None else named


def _layout(writer: ChainTypesetter, rows: Sequence[tuple[Move, Effect, Expr]]) -> Layout:
    chain = writer.chain
    alike: dict[object, list[tuple[Expr, Effect, Expr]]] = defaultdict(list)
    for move, effect, expr in rows:
        is_element = not (move.elements or move.target.date) and Meaning(move.target.ref, move.value).keys
        symbol = chain.named(Meaning(move.target.ref, move.value)) if is_element else None
        key = (chain.indexer.outline(symbol), chain.indexer.outline(expr)) if is_element else effect.input
        alike[key].append((symbol, effect, expr))
    cells: dict[str, Written | int] = {}
    equations: list[Equation] = []
    for group in alike.values():
        _, first, expr = group[0]
        assert first.written
        if len(first.written.text) <= _WIDEST_CELL and all(other == expr for *_, other in group):
            cells |= {effect.input: first.written for _, effect, _ in group}
            continue
        if len(group) > 1:
            equations.append(writer.series(chain.indexer.pattern((symbol, expr) for symbol, _, expr in group)))
        else:
            equations.append((writer.typesetter.derivative(writer.result, [first.input]), first.written))
        cells |= {effect.input: len(equations) for _, effect, _ in group}
    needed = {step for *_, expr in rows for step in chain.steps_of(expr) or ()}
    used = {s for expr in (*(row[2] for row in rows), *map(chain.steps.get, needed)) for s in chain.symbols_of(expr)}
    return Layout(
        cells,
        tuple(equations),
        tuple(writer.step(step) for step in chain.steps if step in needed),
        {symbol.name: chain.meanings[symbol] for symbol in sorted(used - needed, key=str)},
    )


def values_shown(meanings: Mapping[str, Meaning], program: Program) -> dict[str, str]:
    def unit(meaning: Meaning) -> str | None:
        definition = program.definitions.get(meaning.ref.name)
        return definition.unit_at(meaning.ref.path) if definition else None

    return {name: displayed(meaning.value, unit(meaning)) for name, meaning in meanings.items()}


def key_to(layout: Layout, program: Program, typesetter: Typesetter, result: str) -> Table:
    """A series has one row."""
    single = {name: meaning for name, meaning in layout.symbols.items() if not (meaning.keys or meaning.primes)}
    names = dict.fromkeys([result, *(meaning.series for meaning in layout.symbols.values())])
    return typesetter.key(names, values_shown(single, program))
