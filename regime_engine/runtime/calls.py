"""Calls of built-in functions, of functions written in the language, and of `solve`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from types import GeneratorType
from typing import Any, TypeGuard

from regime_engine.compiler.calls import bind, fewest_calls
from regime_engine.compiler.scopes import LIBRARY, Function
from regime_engine.errors import RegimeError
from regime_engine.functions import Builtin, Takes
from regime_engine.functions.registry import Sample
from regime_engine.places import Span
from regime_engine.runtime.derivatives import derivative, sd
from regime_engine.runtime.elementwise import elementwise
from regime_engine.runtime.expander import Expander, expands
from regime_engine.runtime.loops import sampled
from regime_engine.runtime.nodes import Aside, Frame, Local
from regime_engine.runtime.suspect_rates import check_arguments
from regime_engine.runtime.uniqueness import warn_if_sampled
from regime_engine.steps.series import Series, Value, as_series, failure_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

_ON_SYNTAX: dict[str, Callable[..., Task[Value]]] = {"derivative": derivative, "sd": sd}


def bound(ex: Expander, call: tree.Call, frame: Frame) -> tuple[Function | Builtin, list[tree.Expr | None]]:
    key = (call, frame.scope)
    if key not in ex.shared:
        function = frame.scope.function(call.path)
        assert function, "the checks have found every function"
        ex.shared[key] = function, bind(call, function)
    return ex.shared[key]  # type: ignore[no-any-return]


@expands(tree.Call)
def _call(ex: Expander, call: tree.Call, frame: Frame) -> Task[Value]:
    function, arguments = bound(ex, call, frame)
    if isinstance(function, Function):
        return _written(ex, call, function, arguments, frame)
    if function.body is None:
        return ex.attempt(_ON_SYNTAX[function.name](ex, call, frame, *arguments))
    if frame.local and (key := _invariant(ex, call, function, frame)):
        if key not in frame.case.nodes:
            frame.case.nodes[key] = ex.wrap(lambda: _built_in(ex, call, function, arguments, frame), frame)
        return ex.read(frame.case.nodes[key])
    return ex.attempt(_built_in(ex, call, function, arguments, frame))


def _invariant(ex: Expander, call: tree.Call, function: Builtin, frame: Frame) -> object:
    """A memo key for a call on a series that leaves out a loop's variable, so that it is evaluated once."""
    if call not in ex.shared:
        names = dict.fromkeys(part.name for part in tree.walk(call) if isinstance(part, tree.Name))
        of_names = all(isinstance(part, tree.Name) for part in call.parts())  # It cannot round, so needs no owner.
        if types := getattr(function, "types", None):  # Nor can the `sheet` library, but for its roundings.
            paths = (part.path for part in tree.walk(call) if isinstance(part, tree.Call))
            of_names = all(path[0].name == "sheet" and "round" not in path[-1].name and path[1:] for path in paths)
        takes_series = types.takes_ranges if types else any(p.takes is not Takes.ONE for p in function.parameters)
        ex.shared[call] = takes_series and (names, of_names)
    if not ex.shared[call]:
        return None
    names, of_names = ex.shared[call]
    used = [frame.local[name] for name in names if name in frame.local]
    return len(used) < len(frame.local) and (call, frame.scope, None if of_names else frame.owner, *used)


def _built_in(
    ex: Expander, call: tree.Call, function: Builtin, arguments: Sequence[tree.Expr | None], frame: Frame
) -> Task[Value]:
    given: list[Any] = []
    if getattr(function, "is_lazy", False):  # The `sheet` library, whose arguments may be values or series.
        lazy = [partial(ex.value, operand, frame) for operand in call.arguments]
        return (yield from _body(ex, call, function, frame, [lazy]))
    if function.variadic:
        values = []
        for operand in call.arguments:
            values.append((yield from ex.value(operand, frame)))
        return (yield from _several(ex, call, function, frame, values))
    mapped: dict[int, Span] = {}
    for parameter, argument in zip(function.parameters, arguments, strict=True):
        if argument is None:
            assert parameter.default is not None
            given.append(ex.b.constant(parameter.default))
        elif parameter.takes is Takes.ONE:
            value = yield from ex.value(argument, frame)
            if type(value) is not Step:
                mapped[len(given)] = argument.span
            given.append(value)
        elif parameter.takes is Takes.SAMPLE and _is_list(argument) and argument not in ex.conversions:
            given.append((yield from sampled(ex, argument, frame)))
        else:
            series = as_series((yield from ex.value(argument, frame)), argument.span)
            ex.b.span = argument.span
            given.append(series if parameter.takes is Takes.SERIES else (yield from ex.sample(series)))
    if not mapped:
        return (yield from _body(ex, call, function, frame, given))

    def element(*steps: Step) -> Task[Value]:
        items = dict(zip(mapped, steps, strict=True))
        return _body(ex, call, function, frame, [items.get(place, whole) for place, whole in enumerate(given)])

    return (yield from elementwise(ex, element, [given[place] for place in mapped], list(mapped.values()), call.span))


def _is_list(expr: tree.Expr) -> TypeGuard[tree.Comprehension]:
    return type(expr) is tree.Comprehension and expr.key is None


def _body(ex: Expander, call: tree.Call, function: Builtin, frame: Frame, given: Sequence[object]) -> Task[Value]:
    assert function.body
    ex.b.span, ex.owner = call.span, frame.owner
    try:
        result = function.body(ex, *given)
        value: Value = (yield from result) if isinstance(result, GeneratorType) else result
    except RegimeError as error:
        error.where = error.where or call.span
        raise
    return value


def _several(ex: Expander, call: tree.Call, function: Builtin, frame: Frame, values: list[Value]) -> Task[Value]:
    """`max(xs)` is the largest element, and `max(0, xs)` puts a floor under each."""
    spans = [argument.span for argument in call.arguments]

    def of_steps(*steps: Step) -> Task[Value]:
        return _body(ex, call, function, frame, [Sample(range(1, len(steps) + 1), steps)])

    if len(values) == 1 and isinstance(values[0], Series):
        ex.b.span = spans[0]
        return (yield from _body(ex, call, function, frame, [(yield from ex.sample(values[0]))]))
    return (yield from elementwise(ex, of_steps, values, spans, call.span))


def inside(ex: Expander, function: Function, arguments: Sequence[tree.Expr | None], frame: Frame) -> Frame:
    """The frame of a function's body. An argument is expanded when the body first reads it."""
    inner = Frame(function.scope, frame.case, {}, frame.owner)
    for parameter, argument in zip(function.declaration.parameters, arguments, strict=True):
        given = _passed(ex, argument, frame) if argument else _passed(ex, parameter.default, inner)
        inner = inner.binding(parameter.name.name, given)
    return inner


def _passed(ex: Expander, argument: tree.Expr | None, frame: Frame) -> Local:
    assert argument
    if argument in ex.conversions:
        return ex.thunk(argument, frame)
    if type(argument) is tree.Literal:
        return ex.b.constant(argument.value)
    if type(argument) is tree.Name and argument.name in frame.local:
        return frame.local[argument.name]
    return ex.thunk(argument, frame)


def _written(
    ex: Expander, call: tree.Call, function: Function, arguments: Sequence[tree.Expr | None], frame: Frame
) -> Task[Value]:
    inner = inside(ex, function, arguments, frame)
    key = (function.declaration, frame.owner, *inner.local.values())
    node = frame.case.nodes.get(key)
    if node is None:
        ex.b.span = call.span
        ex.afford(fewest_calls(function, ex.call_counts))
        ex.spend(1)
        node = frame.case.nodes[key] = ex.thunk(function.declaration.body, inner)
    value = yield from ex.read(node)
    if any(parameter.unit for parameter in function.declaration.parameters):
        check_arguments(ex, call, function, arguments, frame, inner)
    if error := failure_of(value):
        _blame_call(error, call, function)
    return value


def _blame_call(error: RegimeError, call: tree.Call, function: Function) -> None:
    """A fault inside a library function is shown at the user's call, which is where it can be mended."""
    where, body = error.where, function.declaration.span
    if isinstance(where, Span) and where.source is body.source and body.start <= where.start < body.end:
        if function.scope.prefix == f"{LIBRARY}.":
            error.where = call.span
            error.notes = (f"In `{function.name}`, at `{' '.join(where.text.split())}`.",)
        elif len(error.notes) < 3:
            error.notes += (f"`{function.name}` is called at {call.span.place}.",)


@expands(tree.Solve)
def _solve(ex: Expander, expr: tree.Solve, frame: Frame) -> Task[Value]:
    b = ex.b
    low, high = (yield ex.step(expr.low, frame)), (yield ex.step(expr.high, frame))
    unknown = b.unknown(ex.unknowns)

    def residual(at: Step) -> Task[Value]:
        inner = frame.binding(expr.name.name, at)
        left, right = (yield ex.step(expr.left, inner)), (yield ex.step(expr.right, inner))
        b.span = expr.span
        return b.subtract(left, right)

    trial = ex.wrap(lambda: residual(unknown))
    ex.unknowns += 1
    try:
        gap: Step = yield ex.force(trial)
    finally:
        ex.unknowns -= 1
    b.span = expr.span
    root = b.root(unknown, gap, low, high)
    if ex.traces_roots and not (root.open or root.failed):
        ex.current.note(Aside(trial))
        ex.current.needs |= trial.needs
        trial = ex.wrap(lambda: residual(root))
    yield from ex.read(trial)
    warn_if_sampled(ex, root, expr.span)
    return root
