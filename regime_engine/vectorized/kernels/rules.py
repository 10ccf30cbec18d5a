"""Each instruction of a kernel, by name. Most are the operators of the same name."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from attrs import frozen

from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ROUNDING_MODES
from regime_engine.operators.operator import Operator
from regime_engine.vectorized.kernels import arithmetic, discrete
from regime_engine.vectorized.kernels.bounded_float import Floats, Rough


@frozen
class Rule:
    value: Callable[..., Floats]
    """From the arguments."""
    error: Callable[..., Floats] | None = None
    """From the result and the arguments. None where the result is exact."""
    size: Callable[..., Floats] | None = None
    """A bound on a whole block's results, from the arguments alone. It saves a pass over the block."""
    tied: Callable[..., Any] | None = None


def _ufunc(op: Operator) -> Any:
    return op.in_numpy


def _applied(op: Operator) -> Callable[..., Floats]:
    ufunc = _ufunc(op)
    return lambda *xs: reduce(ufunc, [x.value for x in xs])


def _unary(op: Operator) -> Callable[[Rough], Floats]:
    ufunc = _ufunc(op)
    return lambda x: ufunc(x.value)


def directly(op: Operator) -> str:
    return f"{op.name} directly"


def rounding(mode: str) -> str:
    return f"round {mode}"


REPEATED_PRODUCT, POSITIVE, ORIGIN = "repeated product", "positive", "origin"
_SIZE = operator.attrgetter("size")

_BY_OPERATOR = {
    ops.ADD: Rule(_applied(ops.ADD), arithmetic.sum_error, lambda x, y: x.size + y.size),
    ops.NEGATE: Rule(_unary(ops.NEGATE), arithmetic.unchanged_error, _SIZE),
    ops.MULTIPLY: Rule(_applied(ops.MULTIPLY), arithmetic.product_error, lambda x, y: x.size * y.size),
    ops.DIVIDE: Rule(_applied(ops.DIVIDE), arithmetic.quotient_error, lambda x, y: x.size / y.least),
    ops.POWER: Rule(arithmetic.power, arithmetic.power_error),
    ops.SQRT: Rule(_unary(ops.SQRT), arithmetic.sqrt_error),
    ops.EXP: Rule(_unary(ops.EXP), arithmetic.exp_error),
    ops.LN: Rule(_unary(ops.LN), arithmetic.ln_error),
    ops.ABS: Rule(_unary(ops.ABS), arithmetic.unchanged_error, _SIZE, discrete.at_zero),
    ops.NORMAL_PDF: Rule(arithmetic.normal_pdf, arithmetic.normal_pdf_error),
    ops.NORMAL_CDF: Rule(arithmetic.normal_cdf, arithmetic.normal_cdf_error),
    ops.NORMAL_QUANTILE: Rule(arithmetic.normal_quantile, arithmetic.normal_quantile_error),
    ops.NOT: Rule(discrete.negation),
    ops.SELECT: Rule(discrete.select, discrete.select_error),
    ops.AFTER: Rule(discrete.after, arithmetic.unchanged_error),
    ops.FLOOR: Rule(discrete.floor, tied=discrete.on_half_or_whole),
    ops.CEIL: Rule(discrete.ceil, tied=discrete.on_half_or_whole),
    ops.MIN: Rule(_applied(ops.MIN), discrete.order_error, tied=discrete.has_rival),
    ops.MAX: Rule(_applied(ops.MAX), discrete.order_error, tied=discrete.has_rival),
    ops.KTH: Rule(discrete.kth, discrete.kth_error, tied=discrete.kth_has_rival),
    ops.POSITION: Rule(discrete.position),
    ops.MAKE_DATE: Rule(discrete.make_date),
    ops.YEAR: Rule(discrete.year),
    ops.MONTH: Rule(discrete.month),
    ops.DAY: Rule(discrete.day),
    ops.ADD_DAYS: Rule(discrete.add_days),
    ops.ADD_MONTHS: Rule(discrete.add_months),
    ops.DAYS_BETWEEN: Rule(discrete.days_between),
    **{op: Rule(partial(discrete.compared, _ufunc(op)), tied=discrete.sides_tie) for op in ops.COMPARISONS},
}

RULES: dict[str, Rule] = {
    **{op.name: rule for op, rule in _BY_OPERATOR.items()},
    **{
        directly(op): Rule(partial(discrete.compared_directly, _ufunc(op)), tied=discrete.sides_tie)
        for op in ops.COMPARISONS
    },
    **{
        rounding(mode): Rule(partial(discrete.rounded, mode), tied=discrete.on_half_or_whole) for mode in ROUNDING_MODES
    },
    REPEATED_PRODUCT: Rule(_applied(ops.POWER), arithmetic.repeated_product_error),
    ORIGIN: Rule(discrete.origin),
    POSITIVE: Rule(discrete.positive, arithmetic.unchanged_error),
}
