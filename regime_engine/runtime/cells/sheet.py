"""The commonest functions of the `sheet` library on plain values. Anything unusual is left to the library itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from regime_engine.functions.blank import BLANK, Blank
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational
from regime_engine.runtime.cells.arithmetic import apply, compare
from regime_engine.runtime.cells.values import NUMBERS, Array, Closure, Declined, Environment

_ZERO = Rational(0)
_TEXTS = frozenset({str, Blank})
_SIGNS = {"<>": "!=", "=": "=="}


def _number(x: Any) -> Any:
    return x if type(x) in NUMBERS else _ZERO if x is BLANK else Rational(x) if type(x) is bool else None


def _equal(left: Any, right: Any) -> Any:
    kinds = {type(left), type(right)}
    if kinds <= _TEXTS:
        return left.casefold() == right.casefold()
    if str in kinds:
        return None if kinds.isdisjoint(NUMBERS) else False
    return _compare(left, "=", right)


def _compare(left: Any, sign: Any, right: Any) -> Any:
    if {Blank, *NUMBERS}.issuperset((type(left), type(right))) and sign in ("=", "<>", "<", "<=", ">", ">="):
        return compare(_SIGNS.get(sign, sign), _number(left), _number(right))
    return None


def _numbers(ranges: Sequence[Any]) -> list[Any]:
    cells = [cell for found in ranges for cell in (found.values() if isinstance(found, Array) else (found,))]
    numbers = [cell for cell in cells if type(cell) in NUMBERS]
    if len(numbers) < len(cells) and not {bool, *NUMBERS, *_TEXTS}.issuperset(map(type, cells)):
        raise Declined
    return numbers


def _sum(*ranges: Any) -> Any:
    return apply(ops.ADD, [_ZERO, *_numbers(ranges)])


def _average(*ranges: Any) -> Any:
    numbers = _numbers(ranges)
    return apply(ops.DIVIDE, (_sum(*numbers), Rational(len(numbers))))


def _of_truths(combine: Callable[[Any], bool]) -> Callable[..., Any]:
    return lambda *values: combine(values) if {bool}.issuperset(map(type, values)) else None


_DIRECT: dict[tuple[str, int | None], Callable[..., Any]] = {
    ("sheet.blank", 0): lambda: BLANK,
    ("sheet.number", 1): _number,
    ("sheet.result", 1): lambda x: x if type(x) in (str, bool) else _number(x),
    ("sheet.isnumber", 1): lambda x: True if type(x) in NUMBERS else False if type(x) in _TEXTS else None,
    ("sheet.equal", 2): _equal,
    ("sheet.compare", 3): _compare,
    ("sheet.join", None): lambda *texts: "".join(texts) if _TEXTS.issuperset(map(type, texts)) else None,
    ("sheet.sum", None): _sum,
    ("sheet.average", None): _average,
    ("sheet.all", None): _of_truths(all),
    ("sheet.any", None): _of_truths(any),
}
"""By name and number of arguments, or None for one or more. Each gives None where the library has to decide."""


def sheet_call(name: str, given: Sequence[Closure]) -> Closure:
    direct: Callable[..., Any] | None
    if name in ("sheet.iferror", "sheet.ifna") and len(given) == 2:  # What fails is declined, so this has not.
        direct, given = (lambda x: None if isinstance(x, Array) else x), given[:1]
    else:
        direct = _DIRECT.get((name, len(given))) or (_DIRECT.get((name, None)) if given else None)

    def call(env: Environment) -> Any:
        if direct is None or (result := direct(*[argument(env) for argument in given])) is None:
            raise Declined
        return result

    return call
