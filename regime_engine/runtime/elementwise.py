"""Series as values: an operation on series is done for each key, and a single value goes with every element."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial

from regime_engine.errors import listed
from regime_engine.errors.evaluation import DifferentKeys
from regime_engine.names import Key, written
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Node
from regime_engine.steps.series import Series, Value, as_step, is_missing, is_series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done

_LONGEST_QUOTE = 40


def elementwise(
    ex: Expander, operation: Callable[..., Task[Value]], operands: Sequence[Value], spans: Sequence[Span], span: Span
) -> Task[Value]:
    """The operation's value on single values, or else the series of its values."""
    series = {place: operand for place, operand in enumerate(operands) if is_series(operand)}
    if not series:
        return operation(*(as_step(ex.b, operand, at) for operand, at in zip(operands, spans, strict=True)))
    ex.b.span = span
    lead = min(series)
    if any(other.masks != series[lead].masks for other in series.values()):
        series = {place: ex.settle(found) for place, found in series.items()}
    for place, other in series.items():
        check_keys(
            series[lead].keys, other.keys, quoted(spans[lead], "the first"), quoted(spans[place], "the other"), span
        )

    def element(key: Key) -> Task[Value]:
        items = list(operands)
        for place, found in series.items():
            items[place] = yield from found.item(key)
        return (yield from elementwise(ex, operation, items, spans, span))

    return done(lazy_series(ex, series[lead], element))


def arithmetic(
    ex: Expander, operation: Callable[..., Step], operands: Sequence[Value], spans: Sequence[Span], span: Span
) -> Task[Value]:
    """As `elementwise`. An empty cell stays empty, so that scaling a column leaves `present` its answers."""
    on_series = any(map(is_series, operands))

    def element(*steps: Step) -> Task[Value]:
        ex.b.span = span
        gaps = (step for step, operand in zip(steps, operands, strict=True) if step is not operand and is_missing(step))
        return done((on_series and next(gaps, None)) or operation(*steps))

    return elementwise(ex, element, operands, spans, span)


def lazy_series(ex: Expander, like: Series, element: Callable[[Key], Task[Value]]) -> Series:
    """A series with the keys of another, whose elements are each worked out at most once."""
    frame = ex.current.frame
    nodes: dict[Key, Node] = {}

    def item(key: Key) -> Task[Value]:
        if key not in nodes:
            ex.spend(1)
            nodes[key] = ex.wrap(partial(element, key), frame)
        return ex.read(nodes[key])

    return Series(like.keys, item, like.masks)


def check_keys(
    first: Collection[Key], second: Collection[Key], first_name: str, second_name: str, span: Span | None
) -> None:
    if first is second or set(first) == set(second):
        return
    sides = ((first_name, first, set(second)), (second_name, second, set(first)))
    notes = [
        f"Only {name} has {listed(odd, most=6)}."
        for name, keys, others in sides
        if (odd := [f"[{written(key)}]" if type(key) is tuple else written(key) for key in keys if key not in others])
    ]
    raise DifferentKeys(
        f"These series are paired by key, but their keys differ. {' '.join(notes)}", span, _way_out(first, second)
    )


def quoted(span: Span, otherwise: str) -> str:
    return f"`{span.text}`" if 0 < len(span.text) <= _LONGEST_QUOTE and "\n" not in span.text else otherwise


def _way_out(first: Collection[Key], second: Collection[Key]) -> str:
    if len({len(key) if isinstance(key, tuple) else 1 for key in (*first, *second)}) > 1:
        return 'Take a slice of the one with more indices, as `xs["IT", *]`, or index the formula.'
    if any(list(keys) == list(range(1, len(keys) + 1)) for keys in (first, second)):
        return "A list has the keys 1, 2, 3 and so on. To keep other keys, write `{ y: … for y in years }`."
    return "Take the part that they share, as `xs[2026..2030]`, or shift one: `{ y: xs[y - 1] for y in years }`."
