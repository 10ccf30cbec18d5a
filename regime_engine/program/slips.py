"""Text that is valid arithmetic, but is almost surely a document's or a spreadsheet's notation for something else."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from regime_engine.errors import RegimeError, RegimeWarning
from regime_engine.errors.evaluation import SuspectFraction
from regime_engine.errors.program import DigitsForStep, FinancialYear
from regime_engine.graph.names import shown
from regime_engine.program.written_values import RATE_SUFFIX, bare_number, literal_value
from regime_engine.syntax import tree

_TWO_YEARS = re.compile(r"((?:19|20)\d\d)[/-](\d\d|\d{4})")


def financial_years(keys: Iterable[tree.Expr]) -> Iterator[RegimeError]:
    """As a key, `2025/26` would be 77.88 and `2025-26` would be 1999."""
    for key in keys:
        found = _TWO_YEARS.fullmatch(key.span.text) if isinstance(key, tree.Chain) else None
        if found and str(int(found[1]) + 1).endswith(found[2]):
            hint = f'Key the year by its end, as `{int(found[1]) + 1}`, or by text, as `"{found[0]}"`.'
            yield FinancialYear(f"`{found[0]}` would be worked out as arithmetic.", key.span, hint)


def digits_for_step(call: tree.Call) -> Iterator[RegimeWarning]:
    """A spreadsheet's `ROUND(x, 2)` means two decimals. Naming the step shows that a multiple is meant."""
    step = call.arguments[1] if len(call.arguments) > 1 else None
    if isinstance(step, tree.Literal) and step.span.text in ("2", "3", "4", "6", "7", "8", "9"):
        number = step.span.text
        size = f"0.{'1'.zfill(int(number))}"
        hint = (
            f"For {number} decimals write `{size}`, or `{size}%` for a percentage. For a multiple, `step = {number}`."
        )
        yield DigitsForStep(f"This rounds to a multiple of {number}, not to {number} decimals.", step.span, hint)


def bare_spread(declaration: tree.Input | tree.Formula, unit: str | None) -> Iterator[RegimeWarning]:
    """`6.8% +/- 0.5` has a standard error of 50%."""
    value = literal_value(declaration.value) if declaration.value else None
    for argument in declaration.spread.arguments if declaration.spread and unit in RATE_SUFFIX else ():
        number, text = bare_number(argument), argument.span.text
        if number and isinstance(value, Fraction) and 1 > abs(number) > max(2 * abs(value), Fraction(1, 20)):
            message = f"A bare {text} is {shown(number, unit)}, beside a value of {shown(value, unit)}."
            yield SuspectFraction(message, argument.span, f"If you meant {text}{RATE_SUFFIX[unit or '']}, write that.")
