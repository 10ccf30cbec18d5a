"""Slopes in the regime's own names: each named formula is differentiated alone, and the partials are chained.

The chain runs back from the result, so what several inputs or paths share is worked out, and written, once.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction

import sympy
from attrs import frozen

from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.rewrite import smooth
from regime_engine.names import Key, Member, Ref, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import Expr
from regime_engine.runtime.session import Session
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.series import Series
from regime_engine.steps.step import REAL, Step, ordered
from regime_engine.symbolic.free_inputs import is_found_point, is_input, own_node
from regime_engine.symbolic.indexed import Element, Indexer
from regime_engine.symbolic.polynomials import rational
from regime_engine.symbolic.simplify import readable
from regime_engine.symbolic.time_limit import seconds_left
from regime_engine.symbolic.translation import Translation

LONG_LINE, SHORT_LINE = 30, 6
_PIECES_IN_A_PART, _DEPTH_OF_A_PART = 48, 12
_PIECES_TIDIED, _MOST_TIDIED = 30, 24
_PIECES_IN_A_DIVISOR, _USES_OF_A_DIVISOR = 6, 3
_MOST_PRIMES = 3
_FLOAT_DIGITS = 17


@frozen
class Meaning:
    """What a symbol stands for: a value, or with `is_slope` the result's slope in that value."""

    ref: Ref
    value: Fraction
    primes: str = ""
    """Marks a value in another case than the caller's."""
    is_slope: bool = False

    def spelled(self, keys: Iterable[str] | None = None) -> str:
        """The value's name, or that with other keys in place of its own."""
        given = iter(map(written, self.keys) if keys is None else keys)
        path = (
            f".{part.name}" if isinstance(part, Member) else f"[{', '.join(next(given) for _ in _flat(part))}]"
            for part in self.ref.path
        )
        return self.ref.name + "".join(path) + (self.primes if keys is None else self.primes[:1])

    @property
    def keys(self) -> list[Key]:
        return [key for part in self.ref.path if not isinstance(part, Member) for key in _flat(part)]

    @property
    def series(self) -> str:
        """The name of the series or the column that it is in."""
        return str(Ref(self.ref.name, tuple(part for part in self.ref.path if isinstance(part, Member))))


def _flat(key: Key) -> tuple[Key, ...]:
    return key if isinstance(key, tuple) else (key,)


class Chain:
    """The slopes of one result. Each symbol in them has one of the `meanings`, is one of the `steps`, or is a sum."""

    def __init__(self, session: Session, result: Step, smooth_result: Step) -> None:
        self.session, self.root = session, smooth_result
        self.meanings: dict[Expr, Meaning] = {}
        self.steps: dict[Expr, Expr] = {}
        """Each step comes after those that it reads."""
        self.partials: dict[Step, dict[Step, Step]] = {}
        """Each named value's slope in each that it names, in the order that they are worked out."""
        self._written: dict[tuple[Step, Step], Expr] = {}
        self.indexer = Indexer(self._element)
        rebuilt = {} if result is smooth_result else smooth(session.b, result).rebuilt
        self._unsmoothed = {new: old for old, new in rebuilt.items() if old.op is ops.NAMED}
        self._symbols: dict[Step, Expr] = {}
        self._elements: dict[Expr, Element | None] = {}
        self._places: dict[Ref, dict[Key, int]] = {}
        self._primes = Counter[Ref]()
        self._iterated: set[Step] = set()
        """Values on a loop that Newton's method solves. Their partials are numbers."""
        self._tidy: dict[Expr, Expr] = {}
        self._slopes: dict[Step, Expr] = {}

    def link(self, targets: Collection[Step]) -> None:
        """Find the `partials` of the named values that rest on these steps."""
        b, holds = self.session.b, self.session.case.holds
        steps = ordered([self.root], lambda step: () if holds(step) else step.args)
        moving = {*targets, *downstream([step for step in steps if not holds(step)], targets)}
        named = [step for step in steps if step in moving and _is_a_name(step)]
        self.partials = {step: {} if holds(step) else _partials(b, step, moving) for step in named}
        roots = [part for step, found in self.partials.items() if found for part in (step.args[0], *found.values())]
        self._translation = _InNames(self, roots, self._symbols_in(roots, steps))
        if points := [step for step in steps if is_found_point(step)]:
            unnamed = {*points, *downstream([step for step in steps if not _is_a_name(step)], points)}
            self._iterated = {step for step in named if step.args[0] in unnamed}

    def partial(self, user: Step, step: Step) -> Expr:
        """One formula's slope in a value that it names. None if it has no value."""
        if (user, step) not in self._written:
            self._written[user, step] = self._in_own_name(user, self._translation, self.partials[user][step])
        return self._written[user, step]

    def work_out(self, targets: Collection[Step], line: int = LONG_LINE) -> None:
        """Chain back to these steps. A slope of more than `line` names and numbers becomes a step."""
        self.link(targets)
        terms: dict[Step, list[Expr]] = defaultdict(list, {self.root: [sympy.S.One]})
        for step, partials in reversed(self.partials.items()):
            parts = terms.pop(step, [])
            slope = self._slopes[step] = None if None in parts else self.indexer.collected(parts)
            if len(parts) > 1 and partials:
                slope = self._slopes[step] = self._tidied(slope)
            if slope == 0 or not partials:
                continue
            if slope is not None and self.indexer.size(slope) > line:
                slope = self._slope_step(step, slope)
            for arg in partials:
                local = None if slope is None else self.partial(step, arg)
                terms[arg].append(None if local is None else slope * local)

    def slope(self, steps: Iterable[Step], in_proportion: bool = False) -> Expr:
        """In steps that move together. None if a partial on the way has no value."""
        found = [(self._slopes.get(step, sympy.S.Zero), step) for step in steps]
        if any(slope is None for slope, _ in found):
            return None
        return self.indexer.collected(slope * self.symbol(step) if in_proportion else slope for slope, step in found)

    def steps_of(self, expr: Expr, most: int | None = None) -> list[Expr] | None:
        """The steps that a formula needs, in order. None if there are more than `most`."""
        found, pending = set(), [expr]
        while pending:
            for symbol in self.symbols_of(pending.pop()):
                if symbol in self.steps and symbol not in found:
                    found.add(symbol)
                    pending.append(self.steps[symbol])
            if most is not None and len(found) > most:
                return None
        return [symbol for symbol in self.steps if symbol in found] if found else []

    def symbols_of(self, expr: Expr) -> set[Expr]:
        """Its values and steps, and those inside its sums."""
        found = set()
        for symbol in expr.free_symbols:
            if pattern := self.indexer.sums.get(symbol):
                found |= self.symbols_of(pattern.templates[0]) - {hole for hole, _ in pattern.columns}
                found |= {leaf for _, column in pattern.columns for leaf in column if leaf.is_Symbol}
            else:
                found.add(symbol)
        return found

    def symbol(self, step: Step) -> Expr:
        if step not in self._symbols:
            ref, is_own = step.variable.ref, self._is_own(step)
            self._symbols[step] = self.named(Meaning(ref, step.value, "" if is_own else self._next_primes(ref)))
        return self._symbols[step]

    def named(self, meaning: Meaning) -> Expr:
        symbol = sympy.Symbol(f"slope({meaning.spelled()})" if meaning.is_slope else meaning.spelled())
        self.meanings.setdefault(symbol, meaning)
        return symbol

    def part(self, expr: Expr) -> Expr:
        """A step for a long piece of one formula."""
        symbol = sympy.Symbol(f"part'{sum(found not in self.meanings for found in self.steps) + 1}")
        self.steps[symbol] = expr
        return symbol

    def _slope_step(self, step: Step, slope: Expr) -> Expr:
        meaning = self.meanings[self.symbol(step)]
        symbol = self.named(Meaning(meaning.ref, Fraction(0), meaning.primes, is_slope=True))
        if symbol in self.steps:  # Another step of the value is equal to this one, and so has its name.
            symbol = self.named(Meaning(meaning.ref, Fraction(0), self._next_primes(meaning.ref), is_slope=True))
        self.steps[symbol] = slope
        return symbol

    def _next_primes(self, ref: Ref) -> str:
        self._primes[ref] += 1
        return "'" * self._primes[ref] if self._primes[ref] <= _MOST_PRIMES else f"'{self._primes[ref]}"

    def _is_own(self, step: Step) -> bool:
        """Whether its name means this number in the caller's case, rounding aside."""
        session, original = self.session, self._unsmoothed.get(step, step)
        ref, is_own = step.variable.ref, bool(own_node(session, original))
        if known := self.meanings.get(sympy.Symbol(str(ref))):
            return bool(known.value == step.value)
        node = session.case.nodes.get(ref if ref.path else session.program.definitions.get(ref.name))
        own = node.value if node else None
        return is_own or (isinstance(own, Step) and own.value == step.value and own not in self._unsmoothed.values())

    def _symbols_in(self, roots: Iterable[Step], model: Sequence[Step]) -> dict[Step, Expr]:
        """A root of an equation has no formula, so it goes by the name of the value that it is, or else as `root`."""
        steps = ordered(roots, lambda step: () if _is_a_name(step) or _is_a_root(step) else step.args)
        inputs = [step for step in model if is_input(step) and step.flags & REAL and not step.variable.is_discrete]
        numbers = set(model).difference(inputs, downstream(model, inputs))  # Such as a year, or a count of years.
        symbols = {
            step: rational(step.value) if step in numbers and step.value.denominator == 1 else self.symbol(step)
            for step in steps
            if _is_a_name(step)
        }
        owners = {_inner(step): step for step in reversed(model) if _is_a_name(step)}
        for step in filter(_is_a_root, steps):
            ref = Ref("root")
            unnamed = None if step in owners else self.named(Meaning(ref, step.value, self._next_primes(ref)))
            symbols[step] = unnamed or self.symbol(owners[step])
        return symbols

    def _in_own_name(self, step: Step, translation: Translation, partial: Step) -> Expr:
        """The partial, with the value's name in place of its formula in each term that this makes shorter."""
        if step in self._iterated:
            return None if partial.failed else sympy.Float(rational(partial.value), _FLOAT_DIGITS)
        local = self._tidied(translation.of(partial))
        if local is None or local.is_Atom or not step.value:
            return local
        own, size = self._tidied(translation.of(step.args[0])), self.indexer.size
        if own is None or own.is_Atom:
            return local
        one = self.symbol(step) / own

        def shortest(term: Expr) -> Expr:
            forms = (term * one**power for power in (0, 1, -1, 2))
            return min((form for form in forms if len(form.free_symbols - term.free_symbols) <= 2), key=size)

        return min(shortest(local), self.indexer.collected(map(shortest, sympy.Add.make_args(local))), key=size)

    def _tidied(self, expr: Expr) -> Expr:
        """A short formula in which a name recurs may cancel. Algebra is slow, so only the first few are tried."""
        if expr is None or expr in self._tidy or len(self._tidy) >= _MOST_TIDIED:
            return self._tidy.get(expr, expr)
        size = self.indexer.size
        if size(expr) > _PIECES_TIDIED or sum(x.is_Symbol for x in sympy.preorder_traversal(expr)) <= len(
            expr.free_symbols
        ):
            return expr
        if not expr.free_symbols.isdisjoint(self.indexer.sums):
            return expr
        values = {symbol: self.meanings[symbol].value for symbol in expr.free_symbols if symbol in self.meanings}
        tidy = readable(expr, values)
        return self._tidy.setdefault(expr, tidy if size(tidy) < size(expr) else expr)

    def _element(self, symbol: Expr) -> Element | None:
        meaning = self.meanings.get(symbol)
        if meaning is None or symbol in self._elements:
            return self._elements.get(symbol)
        ref, place, count = meaning.ref, [], 0
        for depth, key in enumerate(ref.path):
            if not isinstance(key, Member):
                places = self._places_in(Ref(ref.name, ref.path[:depth]))
                place.append(places.get(key, len(places)))
                count = len(places) if len(place) == 1 and not (meaning.primes or meaning.is_slope) else 0
        series = f"{meaning.is_slope} {meaning.spelled('*' for _ in meaning.keys)}"
        return self._elements.setdefault(symbol, Element(series, tuple(place), count) if place else None)

    def _places_in(self, ref: Ref) -> dict[Key, int]:
        if ref not in self._places:
            node = self.session.case.nodes.get(ref if ref.path else self.session.program.definitions.get(ref.name))
            keys = node.value.keys if node and isinstance(node.value, Series) else ()
            self._places[ref] = {key: place for place, key in enumerate(keys)}
        return self._places[ref]


def _is_a_name(step: Step) -> bool:
    return step.op is ops.NAMED and step.kind is Kind.NUMBER and not step.open and not step.failed


def _is_a_root(step: Step) -> bool:
    return step.op is ops.ROOT and not step.open and not step.failed


def _inner(named: Step) -> Step:
    step = named.args[0]
    while step.op is ops.AFTER:
        step = step.args[1]
    return step


def _partials(b: Builder, named: Step, moving: Collection[Step]) -> dict[Step, Step]:
    """One formula's slope in each moving value that it names."""
    seconds_left()
    below = ordered(named.args, lambda step: () if _is_a_name(step) else step.args)
    return gradient(b, named.args[0], [step for step in below if step in moving and _is_a_name(step)], _is_a_name)


class _InNames(Translation):
    """A long piece of a formula becomes a step, and so does a divisor that many partials share."""

    def __init__(self, chain: Chain, roots: Sequence[Step], symbols: Mapping[Step, Expr]) -> None:
        super().__init__(chain.session.b, roots, symbols, _PIECES_IN_A_PART, local=True)
        self.chain = chain
        steps = ordered(roots, lambda step: () if step in symbols else step.args)
        self._divisions = Counter(step.args[1] for step in steps if step.op is ops.DIVIDE)

    def needs(self, step: Step) -> Sequence[Step]:
        """A `min` or a `max` is the operand that it picks now."""
        if step.op in (ops.MIN, ops.MAX) and not (step.open or step.failed):
            return [min((arg for arg in step.args if arg.value == step.value), key=lambda arg: len(arg.args))]
        return super().needs(step)

    def bounded(self, step: Step, expr: Expr) -> Expr:
        if not isinstance(expr, sympy.Expr) or not expr.args:
            return expr
        indexer, is_written = self.chain.indexer, step.id <= self.chain.root.id
        size = indexer.sizes[expr := indexer.gathered(expr) if is_written else indexer.collected([expr])]
        most = _PIECES_IN_A_DIVISOR if self._divisions[step] >= _USES_OF_A_DIVISOR else self.most
        return self.chain.part(expr) if size.pieces > most or size.depth > _DEPTH_OF_A_PART else expr
