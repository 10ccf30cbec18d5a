"""How a function of the library is declared. Its annotations say how each argument is converted.

A function of single values that is given ranges goes through them cell by cell, as in an array formula.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from types import GeneratorType
from typing import Any, ClassVar, TypeAlias, TypeVar

from attrs import frozen

from regime_engine.errors import RegimeError
from regime_engine.errors.program import BadArguments
from regime_engine.functions.registry import Builtin, Parameter, Takes
from regime_engine.functions.sheet.grids import Cells, Grid, cell_of, cells_of, grid_of
from regime_engine.functions.sheet.values import (
    NOT_AVAILABLE,
    Evaluator,
    Number,
    as_number,
    as_text,
    as_truth,
    as_whole,
    error_code,
    holds,
    spreadsheet_error,
)
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

F = TypeVar("F", bound=Callable[..., Any])
Truth: TypeAlias = Step
Lazy: TypeAlias = Callable[[], Task[Value]]
"""An argument that is worked out only if the function asks for it."""

_SINGLE: dict[str, Callable[[Evaluator, Step], Any]] = {
    "Step": lambda c, step: step,
    "Number": lambda c, step: Number(c.b, as_number(c, step)),
    "Truth": as_truth,
    "bool": lambda c, step: holds(c, as_truth(c, step)),
    "int": as_whole,
    "str": as_text,
}


@frozen
class Signature:
    """The names of the types that a function takes and gives. The types in `repeated` recur after the others."""

    takes: tuple[str, ...]
    repeated: tuple[str, ...]
    fewest: int
    gives: str

    def type_at(self, place: int) -> str:
        extra = place - len(self.takes)
        return self.takes[place] if extra < 0 else self.repeated[extra % len(self.repeated)]

    def accepts(self, count: int) -> bool:
        extra = count - len(self.takes)
        return count >= self.fewest and (extra <= 0 or bool(self.repeated and not extra % len(self.repeated)))

    @property
    def takes_ranges(self) -> bool:
        """Whether a call is worth remembering. Texts are joined range by range to make the keys of a lookup."""
        return not set(self.takes + self.repeated) <= {*_SINGLE, "Value", "Lazy"} or self.repeated == ("str",)

    def takes_range(self, place: int) -> bool:
        return self.type_at(place) not in _SINGLE


@frozen
class SheetFunction(Builtin):
    types: Signature
    form: str

    is_lazy: ClassVar[bool] = True

    @property
    def signature(self) -> str:
        return self.form


FUNCTIONS: dict[str, SheetFunction] = {}


def function(name: str = "", *, repeated: Sequence[str] = (), **defaults: object) -> Callable[[F], F]:
    """Declare `sheet.name`. `defaults` are for numbers, and `repeated` for a `*rest` of alternating types."""

    def register(body: F) -> F:
        word = name or body.__name__.rstrip("_")
        _, *parameters = inspect.signature(body).parameters.values()
        single = [found for found in parameters if found.kind is not found.VAR_POSITIONAL]
        rest = [found.annotation for found in parameters if found not in single]
        optional = [found.name for found in single if found.default is not found.empty or found.name in defaults]
        types = Signature(
            tuple(found.annotation.removesuffix(" | None") for found in single),
            tuple(repeated or rest),
            len(single) - len(optional) or len(repeated or rest),
            body.__annotations__["return"].removeprefix("Task[").removesuffix("]"),
        )
        shown = [f"[{found.name}]" if found.name in optional else found.name for found in single] + ["…"] * len(rest)
        form = f"sheet.{word}({', '.join(shown)})"
        filling = {place: defaults[found.name] for place, found in enumerate(single) if found.name in defaults}
        call = partial(_call, body, types, form, filling)
        summary = " ".join((body.__doc__ or f"As the spreadsheet's {word.upper().replace('_', '.')}.").split())
        FUNCTIONS[word] = SheetFunction(f"sheet.{word}", (Parameter("…", Takes.SEVERAL),), summary, call, types, form)
        return body

    return register


def _call(
    body: Callable[..., Any], types: Signature, form: str, defaults: dict[int, Any], c: Evaluator, given: Sequence[Lazy]
) -> Task[Value]:
    if not types.accepts(len(given)):
        raise BadArguments(f"This has {len(given)} arguments.", hint=f"The form is `{form}`.")
    span = c.b.span
    arguments: list[Any] = []
    ranges: dict[int, Cells] = {}
    kinds = [types.type_at(place) for place in range(len(given))]
    for place, (argument, kind) in enumerate(zip(given, kinds, strict=True)):
        if kind == "Lazy":
            arguments.append(argument)
            continue
        value = yield from c.attempt(argument())
        if kind == "Cells":
            arguments.append((yield from cells_of(c, value)))
        elif kind in ("Grid", "Value"):
            arguments.append(grid_of(c, value) if kind == "Grid" else value)
        elif isinstance(value, Series):
            ranges[place] = yield from cells_of(c, value)
            arguments.append(None)
        else:
            arguments.append(cell_of(c, value))
    for place in range(len(given), max(defaults, default=-1) + 1):
        arguments.append(c.b.constant(Fraction(defaults[place])))
        kinds.append(types.type_at(place))
    c.b.span = span
    if not ranges:
        return (yield from _once(body, kinds, c, arguments))
    # Many formulas test one long column against the same few labels.
    plain = [
        c.b.constant(x.exact) if type(x) is Step and x.kind is Kind.TEXT and not (x.live or x.failed) else x
        for x in arguments
    ]
    key = (body, *(ranges.get(place, x) for place, x in enumerate(plain)))
    if key not in c.shared:
        c.shared[key] = yield from _cell_by_cell(body, kinds, c, plain, ranges)
    return c.shared[key]  # type: ignore[no-any-return]


def _cell_by_cell(
    body: Callable[..., Any], kinds: list[str], c: Evaluator, arguments: list[Any], ranges: dict[int, Cells]
) -> Task[Value]:
    height, width = max(cells.height for cells in ranges.values()), max(cells.width for cells in ranges.values())
    c.spend(height * width // 4)
    steps = []
    for row, column in product(range(height), range(width)):
        for place, cells in ranges.items():
            arguments[place] = stretched(c, cells, row, column)
        try:
            result = yield from _once(body, kinds, c, arguments)
        except RegimeError as error:
            if not error_code(error):
                raise
            result = c.b.fail(error.with_traceback(None))
        steps.append(result if type(result) is Step else (yield from grid_of(c, result).at(0, 0)))
    return Cells(height, width, steps).grid().series()


def stretched(c: Evaluator, cells: Cells, row: int, column: int) -> Step:
    """A single row or column is repeated to fit the other ranges."""
    row, column = row if cells.height > 1 else 0, column if cells.width > 1 else 0
    if row >= cells.height or column >= cells.width:
        return c.b.fail(spreadsheet_error(NOT_AVAILABLE, "The ranges differ in size."))
    return cells.steps[row * cells.width + column]


def _once(body: Callable[..., Any], kinds: list[str], c: Evaluator, arguments: list[Any]) -> Task[Value]:
    converted = [_SINGLE[kind](c, x) if kind in _SINGLE else x for kind, x in zip(kinds, arguments, strict=True)]
    result = body(c, *converted)
    if type(result) is GeneratorType:
        result = yield from result
    if isinstance(result, Step | Series):
        return result
    if isinstance(result, Number):
        return result.step
    if isinstance(result, Cells | Grid):
        return (result if isinstance(result, Grid) else result.grid()).series()
    return c.b.number(result) if type(result) is int else c.b.constant(result)
