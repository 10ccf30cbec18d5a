"""Checks on literals: bare rates, an option's choices, and notation that is valid arithmetic but surely a mistake."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, RegimeWarning, did_you_mean, listed
from regime_engine.errors.evaluation import SuspectFraction
from regime_engine.errors.program import BareRate, DigitsForStep, FinancialYear, NotAChoice
from regime_engine.names import Member, Plain, shown, written
from regime_engine.places import Span
from regime_engine.syntax import tree

RATE_SUFFIX = {"percent": "%", "bp": "bp"}


def literal_value(expr: tree.Expr) -> Plain | None:
    """The value of a literal, with any sign and brackets."""
    expr = tree.ungrouped(expr)
    if isinstance(expr, tree.Minus):
        inner = literal_value(expr.operand)
        return -inner if isinstance(inner, Fraction) else None
    return expr.value if isinstance(expr, tree.Literal) else None


def outcomes(expr: tree.Expr) -> Iterator[tree.Expr]:
    """The expressions that can become the value itself: its arms and its elements."""
    pending = [expr]
    while pending:
        match found := tree.ungrouped(pending.pop()):
            case tree.Match() | tree.Dated():
                pending += [arm.value for arm in reversed(found.arms)]
            case tree.If():
                pending += [found.otherwise, *(value for _, value in reversed(found.branches))]
            case tree.ListOf():
                pending += reversed(found.items)
            case tree.SeriesOf():
                pending += [value for _, value in reversed(found.pairs)]
            case tree.Comprehension():
                pending.append(found.item)
            case _:
                yield found


def bare_number(expr: tree.Expr) -> Fraction | None:
    """The value of a number that is written with neither `%` nor `bp`."""
    inner = expr
    while isinstance(inner, tree.Minus | tree.Group):
        inner = inner.operand
    value = literal_value(expr)
    return value if isinstance(value, Fraction) and isinstance(inner, tree.Literal) and not inner.suffix else None


def is_bare_fraction(expr: tree.Expr, unit: str | None) -> bool:
    return unit in RATE_SUFFIX and bool(bare_number(expr))


def unit_of(definition: Definition, after: Sequence[tree.Expr]) -> str | None:
    """The unit of a value, or of the column that the indices and fields after it lead to."""
    return definition.unit_at(Member(part.name.name) for part in after if isinstance(part, tree.Field))


def bare_rates(name: str, unit: str | None, expr: tree.Expr) -> Iterator[RegimeError]:
    for found in outcomes(expr) if unit in RATE_SUFFIX else ():
        number = bare_number(found)
        if number is not None and abs(number) >= 1:
            yield BareRate(
                f"`{name}` is a rate, so a bare {written(number)} would mean {written(number * 100)}%.",
                found.span,
                f"Write `{found.span.text}{RATE_SUFFIX[unit or '']}`.",
            )


def bare_margin(figure: tree.Expr, margin: tree.Expr) -> Iterator[RegimeError]:
    """`is 0.5% within 0.1` would allow ten percentage points, and so could never fail."""
    number = bare_number(margin)
    if not (number and isinstance(figure, tree.Literal) and figure.suffix and isinstance(figure.value, Fraction)):
        return
    if number > max(abs(figure.value), Fraction(1, 100)):
        message = f"The figure is a rate, so a bare {margin.span.text} would allow {written(number * 100)}%."
        yield BareRate(message, margin.span, f"Write `{margin.span.text}{figure.suffix}`.")


def choices_of(definition: Definition | None) -> list[Plain] | None:
    declaration = definition and definition.declaration
    return [choice.value for choice in declaration.choices] if isinstance(declaration, tree.Option) else None


def is_among(value: Plain, choices: Sequence[Plain]) -> bool:
    return any(value == choice and isinstance(value, bool) == isinstance(choice, bool) for choice in choices)


def not_a_choice(option: Definition, value: Plain | None, span: Span | None) -> NotAChoice:
    choices = choices_of(option) or []
    near = did_you_mean(value, (c for c in choices if isinstance(c, str))) if isinstance(value, str) else None
    return NotAChoice(
        f"The option `{option.name}` cannot be {'this' if value is None else written(value)}.",
        span,
        f"{near + ' ' if near else ''}It may be {listed(map(written, choices), 'or')}.",
    )


def bad_choices(definition: Definition | None, expr: tree.Expr) -> Iterator[RegimeError]:
    choices = choices_of(definition)
    if definition and choices:
        for found in outcomes(expr):
            value = literal_value(found)
            if value is not None and not is_among(value, choices):
                yield not_a_choice(definition, value, found.span)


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
