"""Built-in functions on plain values. Each runs its one definition on scratch steps, bar the few that sum or count."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from types import GeneratorType
from typing import Any

from regime_engine.compiler.program import Program
from regime_engine.functions import Builtin, Takes
from regime_engine.functions.registry import Sample
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, equal
from regime_engine.runtime.cells.arithmetic import total
from regime_engine.runtime.cells.tape import Tape
from regime_engine.runtime.cells.values import (
    NUMBERS,
    Array,
    Declined,
    Traced,
    array,
    memoised,
    single,
    value_of,
)
from regime_engine.runtime.expander import Expander
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import done, run

_CALLS_PER_SCRATCH = 2_000


def _extreme(op: Any, pick: Callable[..., Any], is_first: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def extreme(*values: Any) -> Any:
        if len(values) == 2 and type(values[0]) is type(values[1]) is Rational:
            return values[0] if is_first(*values) else values[1]
        given = list(values[0].values()) if len(values) == 1 and isinstance(values[0], Array) else values
        plain = [x.value if type(x) is Traced else x for x in given]
        if not (given and NUMBERS.issuperset(map(type, plain))):
            return None
        result = pick(plain)
        if Traced not in map(type, given):
            return result
        best = [x for x, number in zip(given, plain, strict=True) if number is result or equal(number, result)]
        return Traced(result, op, best) if len(best) > 1 and Traced in map(type, best) else best[0]

    return extreme


def _keys(xs: Any) -> Array:
    keys = array(xs).keys
    listed = keys if isinstance(keys, range) else list(keys)
    return Array(range(1, len(listed) + 1), lambda place: value_of(listed[place - 1]), True)


DIRECT: dict[str, Callable[..., Any]] = {
    "sum": lambda xs: total(list(array(xs).values())),
    "min": _extreme(ops.MIN, min, operator.le),
    "max": _extreme(ops.MAX, max, operator.ge),
    "count": lambda xs: Rational(len(array(xs).keys)),
    "keys": _keys,
}
"""Each gives None where the function's own definition has to decide."""


class Scratch:
    """An evaluator whose steps are thrown away, unless they are on a tape."""

    def __init__(self, program: Program, tape: Tape | None) -> None:
        self.program, self.tape, self.calls = program, tape, 0
        self.ex = self._fresh()

    def _fresh(self) -> Expander:
        ex = Expander(self.program, False, None)
        ex.b = self.tape.b if self.tape else ex.b
        return ex

    def call(self, function: Builtin, values: Sequence[Any]) -> Any:
        assert function.body
        self.calls += 1
        if self.calls % _CALLS_PER_SCRATCH == 0 or self.ex.warned or self.ex.current.notes:
            self.ex = self._fresh()
        ex = self.ex
        ex.spent = 0
        if not function.variadic:
            given = [self._argument(ex, p.takes, value) for p, value in zip(function.parameters, values, strict=True)]
        elif len(values) == 1 and isinstance(values[0], Array):
            given = [self._argument(ex, Takes.SAMPLE, values[0])]
        else:
            given = [Sample(range(1, len(values) + 1), [self._step(ex, value) for value in values])]
        result = function.body(ex, *given)
        return self._plain(ex, run(result) if isinstance(result, GeneratorType) else result)

    def _step(self, ex: Expander, value: Any) -> Step:
        return self.tape.step(value) if self.tape and type(value) is Traced else ex.b.constant(single(value))

    def _argument(self, ex: Expander, takes: Takes, value: Any) -> Any:
        if takes is Takes.ONE:
            return self._step(ex, value)
        series = array(value)
        if takes is Takes.SAMPLE:
            return Sample(list(series.keys), [self._step(ex, item) for item in series.values()])
        return self._general(ex, series)

    def _general(self, ex: Expander, value: Any) -> Value:
        if isinstance(value, Array) and not value.table:
            return Series(value.keys, lambda key: done(self._general(ex, value.get(key))), ready=value.is_ready)
        return self._step(ex, value)

    def _plain(self, ex: Expander, value: Value) -> Any:
        if ex.warned or ex.current.notes:  # Such as that a traced value decides the result's shape.
            raise Declined
        if isinstance(value, Step):
            return single(self.tape.traced(value) if self.tape and not value.failed else value.exact)
        if not isinstance(value, Series) or value.masks is not None or value.columns is not None:
            raise Declined
        return memoised(value.keys, lambda key: self._plain(ex, run(value.item(key))))
