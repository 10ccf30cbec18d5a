"""Warns of a bare 5.6 that reaches a `percent` formula or argument, and checks the kind of an argument."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from regime_engine.compiler.calls import bind
from regime_engine.compiler.literal_checks import RATE_SUFFIX, bare_number, outcomes
from regime_engine.compiler.scopes import LIBRARY, Definition, Function, Scope
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import WrongKind
from regime_engine.errors.units import SuspectRate
from regime_engine.names import decimal_text, shown
from regime_engine.operators.numbers import Kind
from regime_engine.places import Place
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Frame, Node, reached
from regime_engine.steps.series import Series, described
from regime_engine.steps.step import Step
from regime_engine.syntax import tree

_RATES = (*RATE_SUFFIX, "fraction")
_PICK_ONE = ("first", "last", "min", "max", "median", "between")
_KINDS = {"date": Kind.DATE, "text": Kind.TEXT, "bool": Kind.TRUTH}


class _Written(NamedTuple):
    """An expression, with what each argument of the function that it is in stands for."""

    expr: tree.Expr
    scope: Scope
    arguments: Mapping[str, Any] = {}


def _is_large(value: object) -> bool:
    """Exactly 1 is left alone: it is how a whole share is often written."""
    return isinstance(value, Fraction) and abs(value) > 1


def check_formula(ex: Expander, node: Node, step: Step) -> None:
    """For a named value whose unit is a rate."""
    assert node.definition
    formula = node.definition.declaration
    if isinstance(formula, tree.Formula) and not (node.pin or step.open) and _is_large(step.value):
        written = _Written(formula.value, node.definition.scope)
        for number, place in _bare_sources(ex, written, node.frame.case, step.value):
            message = f"`{node.ref}` is a rate, so the bare {_meaning(number)}."
            notes = [f"`{node.definition.name}` passes it on unchanged, at {formula.name.span.place}."]
            ex.warn(node, SuspectRate(message, place, _hint(number), notes if place and place.file else ()))
            return


def check_arguments(
    ex: Expander, call: tree.Call, function: Function, arguments: Sequence[tree.Expr | None], frame: Frame, inner: Frame
) -> None:
    """For the arguments that the body has read. The library's own calls were checked where the regime called it."""
    if frame.scope.prefix == f"{LIBRARY}.":
        return
    for parameter, argument in zip(function.declaration.parameters, arguments, strict=True):
        if not (parameter.unit and argument):
            continue
        unit, local = parameter.unit.name, inner.local[parameter.name.name]
        value = local.value if isinstance(local, Node) else local
        what = f"The argument `{parameter.name.name}` of `{function.name}`"
        number = None
        if isinstance(value, Series) and unit in RATE_SUFFIX:
            if (key := (check_arguments, argument, frame.scope, frame.case)) not in ex.shared:
                ex.shared[key] = next(_bare_sources(ex, _Written(argument, frame.scope), frame.case), (None,))[0]
            number = ex.shared[key]
        elif isinstance(value, Step) and not (value.open or value.failed):
            if function.scope.prefix != f"{LIBRARY}.":
                _check_kind(what, unit, value, argument)
            if unit in RATE_SUFFIX and _is_large(value.value) and not _names_a_rate(ex, argument, frame):
                number = value.value
        if number:
            message = f"{what} is a rate, so the bare {_meaning(number)}."
            ex.warn(ex.current, SuspectRate(message, argument.span, _hint(number)))


def blame_rates(error: RegimeError, readers: Iterable[Node]) -> None:
    """A failed run gives no warnings, so one that may be the cause goes with its error."""
    suspects = (note for node in reached(readers) for note in node.notes if isinstance(note, SuspectRate))
    for suspect in islice(suspects, 1):
        note = f"The cause may be {f'at {suspect.place}' if suspect.place else 'a change'}: {suspect.message}"
        error.notes += () if note in error.notes else (note,)


def _check_kind(what: str, unit: str, value: Step, argument: tree.Expr) -> None:
    kind, hint = _KINDS.get(unit, Kind.NUMBER), f"Its unit is `{unit}`."
    if value.kind is not kind:
        raise WrongKind(f"{what} must be {kind.value}, but this is {described(value)}.", argument.span, hint)
    if unit == "integer" and value.value.denominator != 1:
        raise WrongKind(f"{what} must be a whole number.", argument.span, hint)


def _meaning(number: Fraction) -> str:
    return f"{decimal_text(number, 6)} means {shown(number, 'percent')}"


def _hint(number: Fraction) -> str:
    return f"If you meant {decimal_text(number, 6)}%, write that, or give its input or column the unit `percent`."


def _names_a_rate(ex: Expander, expr: tree.Expr, frame: Frame) -> bool:
    """Whether the expression has a rate in it, so that a value above 100% is probably meant."""
    for part in tree.walk(expr):
        found = frame.scope.resolve(part, frame.local)
        local = frame.local.get(part.name) if isinstance(part, tree.Name) else None
        if isinstance(found, Definition):
            written = [setting.source.expr for ref, setting in frame.case.settings.items() if ref.name == found.name]
            if found.unit in _RATES or any(map(_has_percent_sign, written or [found.expression])):
                return True
        elif isinstance(local, Node) and local.expr and _names_a_rate(ex, local.expr, local.frame):
            return True
        elif isinstance(part, tree.Field):
            columns = (table.column(part.name.name) for table in _tables(ex))
            if any(column and column.unit.name in _RATES for column in columns):
                return True
    return _has_percent_sign(expr)


def _tables(ex: Expander) -> list[Definition]:
    """Which table a row is from may depend on values, so a column is looked for in them all."""
    if _tables not in ex.shared:
        ex.shared[_tables] = [found for found in ex.program.definitions.values() if found.kind == "table"]
    return ex.shared[_tables]  # type: ignore[no-any-return]


def _has_percent_sign(expr: tree.Expr | None) -> bool:
    return expr is not None and any(isinstance(part, tree.Literal) and part.suffix for part in tree.walk(expr))


def _bare_sources(
    ex: Expander, start: _Written, case: Case, wanted: Fraction | None = None
) -> Iterator[tuple[Fraction, Place | None]]:
    """The large bare numbers that an expression may pass on unchanged. With `wanted`, only those of that value."""

    def is_found(number: object) -> bool:
        return _is_large(number) and wanted in (None, number)

    pending, seen = [start], set[object]()
    while pending:
        whole, scope, arguments = pending.pop()
        for expr in outcomes(whole) if (whole, scope) not in seen else ():
            seen.add((whole, scope))
            found, here = scope.resolve(expr, arguments), _Written(expr, scope, arguments)
            if (number := bare_number(expr)) and is_found(number):
                yield number, expr.span.place if expr.span.source.file else None
            elif isinstance(found, Definition) and found.unit not in _RATES:
                given = [setting.source.expr for ref, setting in case.settings.items() if ref.name == found.name]
                pending += (_Written(value, found.scope) for value in (found.expression, *given) if value)
            elif isinstance(expr, tree.Name) and arguments.get(expr.name):
                pending.append(arguments[expr.name])
            elif isinstance(expr, tree.Field) and not found:
                for table in _tables(ex):
                    yield from _bare_cells(ex, table, expr.name.name, wanted)
            elif isinstance(expr, tree.Index | tree.Cased):
                pending.append(here._replace(expr=expr.subject))
            elif isinstance(expr, tree.Call) and (function := scope.function(expr.path)):
                pending += _passed_through(expr, function, here)


def _passed_through(call: tree.Call, function: Any, here: _Written) -> list[_Written]:
    if not isinstance(function, Function):
        return [here._replace(expr=part) for part in call.arguments if function.name in _PICK_ONE]
    given = zip(function.declaration.parameters, bind(call, function), strict=True)
    arguments = {each.name.name: value and not each.unit and here._replace(expr=value) for each, value in given}
    return [_Written(function.declaration.body, function.scope, arguments)]


def _bare_cells(
    ex: Expander, table: Definition, name: str, wanted: Fraction | None
) -> Iterator[tuple[Fraction, Place]]:
    column = table.column(name)
    if column and column.unit.name not in _RATES and isinstance(table.declaration, tree.Table):
        with suppress(RegimeError):  # Reading the table reports it.
            cells = ex.program.table(table.declaration, ex.data.get(table.name))
            for index, cell in enumerate(cells.columns[name]):
                if isinstance(cell, Fraction) and abs(cell) > 1 and wanted in (None, cell):
                    place = cells.place(index, name)
                    if "%" not in (place.excerpt or "")[slice(*place.marked or (0, 0))]:
                        yield cell, place
