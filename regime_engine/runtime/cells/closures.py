"""Compiles a formula into closures. Names are resolved, calls bound and functions inlined here, once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import singledispatchmethod
from itertools import count, islice
from operator import itemgetter
from typing import Any

from attrs import evolve, field, frozen

from regime_engine import limits
from regime_engine.compiler.calls import bind
from regime_engine.compiler.literal_checks import RATE_SUFFIX
from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.functions import Builtin, Takes
from regime_engine.names import Slice
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, as_rational
from regime_engine.runtime.cells import values as v
from regime_engine.runtime.cells.arithmetic import apply, compare, kernel, shape_of
from regime_engine.runtime.cells.builtins import DIRECT
from regime_engine.runtime.cells.sheet import sheet_call
from regime_engine.runtime.cells.values import Array, Closure, Declined, Environment, Thunk
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.runtime.slices import is_slicing, sliced
from regime_engine.steps.series import Series
from regime_engine.steps.step import kind_of
from regime_engine.syntax import tree

Passes = Callable[[Environment], Iterator[Environment]]
CELLS, OPERANDS, FIRST_LOCAL = 0, 1, 2
_MOST_INLINED = 200


@frozen(eq=False)
class Local:
    read: Closure
    slot: int
    is_present: Closure | None = None
    """For an argument that is a table's cell, whether that has a value."""


def _local(slot: int, is_present: Closure | None = None) -> Local:
    def read(env: Environment) -> Any:
        value = env[slot]
        if type(value) is Thunk:
            value = value.force()
        return value

    return Local(read, slot, is_present)


def admitted(unit: str | None, value: Any) -> Any:
    """A single value that suits its unit. A rate above 100% may be a bare number, which draws a warning."""
    plain = v.untraced(v.single(value))
    kind = kind_of(plain)
    if UNIT_KINDS.get(unit, kind) is not kind or (unit == "integer" and (plain is not value or plain.denominator != 1)):
        raise Declined
    if unit in RATE_SUFFIX and abs(plain) > 1:
        raise Declined
    return value


def _admitting(unit: str, closure: Closure) -> Closure:
    if unit in ("years", "number"):
        return lambda env: value if type(value := closure(env)) is Rational else admitted(unit, value)
    if unit in UNIT_KINDS:
        return lambda env: admitted(unit, closure(env))
    return lambda env: value if isinstance(value := closure(env), Array) else admitted("number", value)


def _declines(env: Environment) -> Any:
    raise Declined


@frozen(eq=False)
class Compiler:
    """Compiles in one scope, with these local names. What it does not cover compiles to a closure that declines."""

    program: Program
    scope: Scope
    operands: Mapping[tree.Expr, int] = field(factory=dict)
    """For a template, the place of each name and number among a shared formula's operands."""
    local: Mapping[str, Local] = field(factory=dict)
    slots: Iterator[int] = field(factory=lambda: count(FIRST_LOCAL))
    inlined: Iterator[int] = field(factory=count)

    def binding(self, name: str, local: Local) -> Compiler:
        return evolve(self, local={**self.local, name: local})

    def compile(self, expr: tree.Expr) -> Closure:
        if expr in self.operands:
            place = self.operands[expr]
            return lambda env: env[CELLS].named(env[OPERANDS][place])
        closure = self._compile(expr)
        if conversion := self.program.conversions.get(expr):
            factor = Rational(conversion.factor)
            return lambda env: apply(ops.MULTIPLY, (closure(env), factor))
        return closure

    @singledispatchmethod
    def _compile(self, expr: tree.Expr) -> Closure:
        return _declines

    @_compile.register
    def _literal(self, expr: tree.Literal) -> Closure:
        return _constant(expr.value)

    @_compile.register
    def _name(self, expr: tree.Name | tree.Field) -> Closure:
        found = self.scope.resolve(expr, self.local)
        if isinstance(found, Definition):
            name = found.name
            return lambda env: env[CELLS].named(name)
        if isinstance(expr, tree.Name):
            return self.local[expr.name].read
        subject, column = self.compile(expr.subject), expr.name.name
        return lambda env: v.column(subject(env), column)

    @_compile.register
    def _arithmetic(self, expr: tree.Group | tree.Minus | tree.Sum | tree.Product) -> Closure:
        parts: list[tree.Expr] = []
        shape = shape_of(expr, parts, self.program.conversions.__contains__)
        operands = [self.compile(part) for part in parts]
        if isinstance(shape, int):
            return operands[0]
        evaluate = kernel(shape, len(operands)).evaluate
        if parts == list(self.operands):  # A shared formula that is all arithmetic.
            return lambda env: evaluate(list(map(env[CELLS].named, env[OPERANDS])))
        if len(operands) == 2:
            left, right = operands
            return lambda env: evaluate([left(env), right(env)])
        if len(operands) == 3:
            left, middle, right = operands
            return lambda env: evaluate([left(env), middle(env), right(env)])
        return lambda env: evaluate([operand(env) for operand in operands])

    @_compile.register
    def _power(self, expr: tree.Power) -> Closure:
        base, exponent = self.compile(expr.left), self.compile(expr.right)
        return lambda env: apply(ops.POWER, (base(env), exponent(env)))

    # Conditions

    @_compile.register
    def _not(self, expr: tree.Not) -> Closure:
        operand = self.compile(expr.operand)
        return lambda env: not v.truth(operand(env))

    @_compile.register
    def _logic(self, expr: tree.Logic) -> Closure:
        operands, settles = [self.compile(part) for part in expr.operands], expr.operators[0] == "or"

        def logic(env: Environment) -> bool:
            for operand in operands:
                if v.truth(operand(env)) is settles:
                    return settles
            return not settles

        return logic

    @_compile.register
    def _compare(self, expr: tree.Compare) -> Closure:
        first, *others = map(self.compile, expr.operands)
        links = list(zip(expr.operators, others, strict=True))

        if len(links) == 1:
            symbol, second = links[0]
            return lambda env: compare(symbol, first(env), second(env))

        def chain(env: Environment) -> bool:
            left = first(env)
            for symbol, operand in links:
                if not compare(symbol, left, right := operand(env)):
                    return False
                left = right
            return True

        return chain

    @_compile.register
    def _membership(self, expr: tree.Membership) -> Closure:
        x, among = self.compile(expr.left), tree.ungrouped(expr.right)
        if isinstance(among, tree.Range) and self.program.conversions.keys().isdisjoint((among, expr.right)):
            span = self.span_of(among)
            return lambda env: (v.integer(x(env)) in span(env)) is not expr.negated
        series = self.compile(expr.right)

        def member(env: Environment) -> bool:
            wanted = v.single(x(env))
            return (True in [compare("==", wanted, item) for item in v.array(series(env)).values()]) is not expr.negated

        return member

    @_compile.register
    def _if(self, expr: tree.If) -> Closure:
        branches = [(self.compile(test), self.compile(arm)) for test, arm in expr.branches]
        otherwise = self.compile(expr.otherwise)

        def choose(env: Environment) -> Any:
            for test, arm in branches:
                if v.truth(test(env)):
                    return arm(env)
            return otherwise(env)

        return choose

    @_compile.register
    def _match(self, expr: tree.Match) -> Closure:
        subject = self.compile(expr.subject)
        labelled = [(as_rational(arm.label.value), self.compile(arm.value)) for arm in expr.arms if arm.label]
        arms, kinds = {(type(label), label): arm for label, arm in labelled}, {type(label) for label, _ in labelled}
        otherwise = _declines if expr.arms[-1].label else self.compile(expr.arms[-1].value)

        def match(env: Environment) -> Any:
            if type(value := subject(env)) not in kinds:
                raise Declined
            return arms.get((type(value), value), otherwise)(env)

        return match

    # Series

    def span_of(self, expr: tree.Range) -> Callable[[Environment], range]:
        low, high = self.compile(expr.left), self.compile(expr.right)

        def span(env: Environment) -> range:
            start, stop = v.integer(low(env)), v.integer(high(env)) + 1
            if stop - start > limits.VALUES:
                raise Declined
            return range(start, stop)

        return span

    @_compile.register
    def _range(self, expr: tree.Range) -> Closure:
        span = self.span_of(expr)

        def numbers(env: Environment) -> Array:
            found = span(env)
            return Array(range(1, len(found) + 1), lambda place: Rational(found[place - 1]), True)

        return numbers

    @_compile.register
    def _list(self, expr: tree.ListOf) -> Closure:
        items = [self.compile(item) for item in expr.items]
        return lambda env: v.memoised(range(1, len(items) + 1), lambda place: items[place - 1](env))

    @_compile.register
    def _series(self, expr: tree.SeriesOf) -> Closure:
        pairs = [(self.compile(label), self.compile(item)) for label, item in expr.pairs]

        def series(env: Environment) -> Array:
            items = v.distinct([(v.key_of(label(env)), item) for label, item in pairs])
            return v.memoised(items, lambda key: items[key](env))

        return series

    @_compile.register
    def _index(self, expr: tree.Index) -> Closure:
        subject = self.compile(expr.subject)
        if is_slicing(expr):
            return self._slice(subject, [self._pattern(key) for key in expr.keys])
        keys = [self.compile(key) for key in expr.keys]
        if len(keys) == 1:
            only = keys[0]
            return lambda env: v.element(v.array(subject(env)), v.key_of(only(env)))
        return lambda env: v.element(v.array(subject(env)), v.joined([v.key_of(key(env)) for key in keys]))

    def _pattern(self, key: tree.Expr) -> Closure:
        if isinstance(key, tree.Range):
            span = self.span_of(key)
            return lambda env: Slice(span(env))
        if isinstance(key, tree.Wildcard):
            return lambda env: Slice()
        value = self.compile(key)
        return lambda env: v.key_of(value(env))

    @staticmethod
    def _slice(subject: Closure, pattern: list[Closure]) -> Closure:
        def part(env: Environment) -> Array:
            if (whole := v.array(subject(env))).table:
                raise Declined
            found = sliced(env[CELLS].ex, Series(whole.keys, whole.get), v.joined([p(env) for p in pattern]), "", None)
            return Array(found.keys, found.item)

        return part

    def loops(self, loops: Sequence[tree.Loop]) -> tuple[Passes, Compiler]:
        """The environment of each pass, and the compiler for what lies inside the loops."""
        source, slot = self.compile(loops[0].source), next(self.slots)
        inner = self.binding(loops[0].name.name, _local(slot))
        where = inner.compile(loops[0].where) if loops[0].where else None
        deeper, innermost = inner.loops(loops[1:]) if loops[1:] else (None, inner)

        def passes(env: Environment) -> Iterator[Environment]:
            series = v.array(source(env))
            env[CELLS].spend(len(series.keys))
            for key in series.keys:
                turn = env.copy()
                turn[slot] = series.get(key) if series.is_ready else Thunk(series.get, key)
                if where is None or v.truth(where(turn)):
                    yield from deeper(turn) if deeper else (turn,)

        return passes, innermost

    @_compile.register
    def _comprehension(self, expr: tree.Comprehension) -> Closure:
        passes, inner = self.loops(expr.loops)
        item, label = inner.compile(expr.item), inner.compile(expr.key) if expr.key else None

        def comprehension(env: Environment) -> Array:
            if label:
                keyed = v.distinct([(v.key_of(label(turn)), turn) for turn in passes(env)])
                return v.memoised(keyed, lambda key: item(keyed[key]))
            turns = list(passes(env))
            return v.memoised(range(1, len(turns) + 1), lambda place: item(turns[place - 1]))

        return comprehension

    def _sample(self, expr: tree.Expr) -> Closure:
        """A series whose every element is needed at once, so that no pass of a comprehension need be kept."""
        if not isinstance(expr, tree.Comprehension) or expr.key or expr in self.program.conversions:
            return self.compile(expr)
        passes, inner = self.loops(expr.loops)
        item = inner.compile(expr.item)

        def sample(env: Environment) -> Array:
            ex, turns = env[CELLS].ex, passes(env)
            start, items = ex.spent, [item(turn) for turn in islice(turns, 1)]
            middle = ex.spent
            items += map(item, islice(turns, 1))
            if (ex.spent - middle) * (middle - start) > 4 * limits.VALUES:
                raise Declined  # Nested loops that look too long: the general evaluator can tell at once.
            items += map(item, turns)
            return v.Sample(range(1, len(items) + 1), lambda place: items[place - 1], items=items)

        return sample

    # Calls

    @_compile.register
    def _call(self, call: tree.Call) -> Closure:
        function = self.scope.function(call.path)
        assert function, "the checks have found every function"
        arguments = bind(call, function)
        if isinstance(function, Function):
            return self._inlined(function, arguments) if next(self.inlined) < _MOST_INLINED else _declines
        if function.body is None:
            return _declines
        if getattr(function, "is_lazy", False):
            return sheet_call(function.name, [self.compile(argument) for argument in call.arguments])
        if function.name == "present" and (cell := arguments[0]):
            return self._present(cell)
        closure = self._built_in(function, arguments)
        takes_series = (
            len(arguments) == 1 if function.variadic else {p.takes for p in function.parameters} != {Takes.ONE}
        )
        return self._invariant(call, closure) if takes_series else closure

    def _is_present(self, cell: tree.Expr) -> Closure | None:
        if isinstance(cell, tree.Name) and cell.name in self.local:
            return self.local[cell.name].is_present
        if not isinstance(cell, tree.Field) or self.scope.resolve(cell, self.local):
            return None
        subject, column = self.compile(cell.subject), cell.name.name
        return lambda env: v.cell(subject(env), column) is not None

    def _present(self, cell: tree.Expr) -> Closure:
        is_present, value = self._is_present(cell) or _constant(True), self.compile(cell)
        return lambda env: is_present(env) and v.single(value(env)) is not None

    def _built_in(self, function: Builtin, arguments: Sequence[tree.Expr | None]) -> Closure:
        parameters = function.parameters * len(arguments) if function.variadic else function.parameters
        given = [
            (self.compile if p.takes is Takes.SERIES else self._sample)(argument) if argument else _constant(p.default)
            for p, argument in zip(parameters, arguments, strict=True)
        ]
        direct = DIRECT.get(function.name)

        def call(env: Environment) -> Any:
            values = [argument(env) for argument in given]
            result = direct(*values) if direct else None
            return env[CELLS].scratch.call(function, values) if result is None else result

        if direct and len(given) == 2:
            left, right = given
            return lambda env: call(env) if (result := direct(left(env), right(env))) is None else result
        return call

    def _invariant(self, call: tree.Call, closure: Closure) -> Closure:
        """A call on a series that leaves out a loop's variable is evaluated once for all the loop's passes."""
        names = {part.name for part in tree.walk(call) if isinstance(part, tree.Name)}
        slots = {name: local.slot for name, local in self.local.items()}
        if slots.keys() <= names:
            return closure
        used = itemgetter(CELLS, OPERANDS, *(slot for name, slot in slots.items() if name in names))

        def invariant(env: Environment) -> Any:
            values, known = used(env), env[CELLS].invariants
            key = (closure, values, *map(type, values))  # True would equal 1.
            if key not in known:
                known[key] = closure(env)
            return known[key]

        return invariant

    def _inlined(self, function: Function, arguments: Sequence[tree.Expr | None]) -> Closure:
        inner, passed = evolve(self, scope=function.scope, local={}, operands={}), []
        for parameter, argument in zip(function.declaration.parameters, arguments, strict=True):
            outer, expr = (self, argument) if argument else (inner, parameter.default)
            assert expr
            is_passed_on = not parameter.unit and expr not in self.program.conversions
            if is_passed_on and isinstance(expr, tree.Name) and expr.name in outer.local:
                local = outer.local[expr.name]
            elif is_passed_on and isinstance(expr, tree.Literal) and expr not in outer.operands:
                local = Local(_constant(expr.value), CELLS)
            else:
                given, slot = outer.compile(expr), next(self.slots)
                passed.append((slot, _admitting(parameter.unit.name, given) if parameter.unit else given))
                local = _local(slot, outer._is_present(expr))
            inner = inner.binding(parameter.name.name, local)
        body = inner.compile(function.declaration.body)

        def call(env: Environment) -> Any:
            for slot, closure in passed:
                env[slot] = Thunk(closure, env)
            return body(env)

        return call


def _constant(value: Any) -> Closure:
    value = as_rational(value)
    return lambda env: value
