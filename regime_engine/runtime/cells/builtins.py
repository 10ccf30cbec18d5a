"""Built-in functions on plain values. Each runs its one definition on scratch steps, bar the few that sum or count."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import GeneratorType
from typing import Any

from regime_engine.compiler.program import Program
from regime_engine.functions import Builtin, Takes
from regime_engine.functions.registry import Sample
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import SAFE_BITS, Rational
from regime_engine.runtime.cells.arithmetic import apply
from regime_engine.runtime.cells.values import NUMBERS, Array, Declined, TableRow, array, memoised, single, value_of
from regime_engine.runtime.expander import Expander
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import done, run

_CALLS_PER_SCRATCH = 2_000


def _sum(xs: Any) -> Any:
    values = list(array(xs).values())
    if {Rational}.issuperset(map(type, values)):
        total = sum(values, Rational(0))
        if total.numerator.bit_length() < SAFE_BITS > total.denominator.bit_length():
            return total
    return apply(ops.ADD, [single(value) for value in values])


def _extreme(op: Any) -> Callable[..., Any]:
    def extreme(*values: Any) -> Any:
        given = list(values[0].values()) if len(values) == 1 and isinstance(values[0], Array) else values
        return op.evaluate(*given) if given and NUMBERS.issuperset(map(type, given)) else None

    return extreme


def _keys(xs: Any) -> Array:
    keys = array(xs).keys
    listed = keys if isinstance(keys, range) else list(keys)
    return Array(range(1, len(listed) + 1), lambda place: value_of(listed[place - 1]), True)


DIRECT: dict[str, Callable[..., Any]] = {
    "sum": _sum,
    "min": _extreme(ops.MIN),
    "max": _extreme(ops.MAX),
    "count": lambda xs: Rational(len(array(xs).keys)),
    "keys": _keys,
}
"""Each gives None where the function's own definition has to decide."""


class Scratch:
    """An evaluator whose steps are thrown away."""

    def __init__(self, program: Program) -> None:
        self.program, self.calls = program, 0
        self.ex = Expander(program, False, None)

    def call(self, function: Builtin, values: Sequence[Any]) -> Any:
        assert function.body
        self.calls += 1
        if self.calls % _CALLS_PER_SCRATCH == 0 or self.ex.warned:
            self.ex = Expander(self.program, False, None)
        ex = self.ex
        ex.spent = 0
        if function.variadic:
            several = values[0] if len(values) == 1 and isinstance(values[0], Array) else None
            keys, items = (several.keys, several.values()) if several else (range(1, len(values) + 1), values)
            given: list[Any] = [Sample(list(keys), [ex.b.constant(single(item)) for item in items])]
        else:
            given = [_argument(ex, p.takes, value) for p, value in zip(function.parameters, values, strict=True)]
        result = function.body(ex, *given)
        return _plain(ex, run(result) if isinstance(result, GeneratorType) else result)


def _argument(ex: Expander, takes: Takes, value: Any) -> Any:
    if takes is Takes.ONE:
        return ex.b.constant(single(value))
    series = array(value)
    if takes is Takes.SAMPLE:
        return Sample(list(series.keys), [ex.b.constant(single(item)) for item in series.values()])
    return _general(ex, series)


def _general(ex: Expander, value: Any) -> Value:
    if type(value) is TableRow or (isinstance(value, Array) and value.table):
        raise Declined
    if isinstance(value, Array):
        return Series(value.keys, lambda key: done(_general(ex, value.get(key))), ready=value.is_ready)
    return ex.b.constant(value)


def _plain(ex: Expander, value: Value) -> Any:
    if isinstance(value, Step) and not ex.warned:
        return single(value.exact)
    if not isinstance(value, Series) or value.masks is not None or value.columns is not None or ex.warned:
        raise Declined
    return memoised(value.keys, lambda key: _plain(ex, run(value.item(key))))
