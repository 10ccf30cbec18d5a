"""`for` loops, and the series that comprehensions and indexed formulas make with them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from regime_engine.errors.evaluation import RepeatedKey, WrongKind
from regime_engine.functions.registry import Sample
from regime_engine.names import Key, as_key, written
from regime_engine.operators.numbers import Inexact, Kind, snapped
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander, expands, truth
from regime_engine.runtime.nodes import Frame, Node
from regime_engine.steps.series import Row, Series, Value, as_series, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, run
from regime_engine.syntax import tree

Turn = tuple[Frame, Step]
"""One pass through the loops, and the condition under which it counts."""
_MOST_INDICES = 8
_SURVEYED = 20
_CHOICES = tree.If | tree.Match | tree.Dated | tree.Logic


def turns(ex: Expander, loops: Sequence[tree.Loop], frame: Frame, masked: bool = False) -> Task[list[Turn]]:
    """Every pass. With `masked`, a live `where` on the last loop stays live."""
    found: list[Turn] = [(frame, ex.b.true)]
    for depth, loop in enumerate(loops):
        keep_masks = masked and depth == len(loops) - 1
        earlier = {outer.name.name for outer in loops[:depth]}
        same_source = not any(isinstance(part, tree.Name) and part.name in earlier for part in tree.walk(loop.source))
        outer_turns, found = found, []
        for outer, _ in outer_turns:
            source = as_series((yield ex.value(loop.source, outer)), loop.source.span)
            ex.b.span = loop.source.span
            source = source if keep_masks else ex.settle(source)
            ex.afford(len(source.keys) * (len(outer_turns) if same_source else 1))
            ex.spend(len(source.keys))
            found += yield from _turns_over(ex, loop, source, outer, keep_masks)
    return found


def _turns_over(ex: Expander, loop: tree.Loop, source: Series, outer: Frame, keep_masks: bool) -> Task[list[Turn]]:
    b, found = ex.b, []
    for key in source.keys:
        frame = outer.binding(
            loop.name.name, (yield from source.item(key)) if source.ready else partial(source.item, key)
        )
        mask = source.masks[key] if source.masks else b.true
        if loop.where:
            if mask.open or mask.value is True:
                test = yield from ex.value(loop.where, frame)
            else:
                test = yield from ex.guess(partial(ex.value, loop.where, frame))
            if test is b.false:
                continue
            b.span = loop.where.span
            mask = b.both(mask, truth(ex, test, loop.where.span))
        if keep_masks and mask.live:
            found.append((frame, mask))
        elif ex.assume(mask):
            found.append((frame, b.true))
    return found


@expands(tree.Comprehension)
def _comprehension(ex: Expander, expr: tree.Comprehension, frame: Frame) -> Task[Value]:
    if expr.key:
        return (yield from _keyed(ex, expr, expr.key, frame))
    passes = yield from turns(ex, expr.loops, frame, masked=True)
    nodes: list[Node | None] = [None] * len(passes)
    masks: dict[Key, Step] = {place: mask for place, (_, mask) in enumerate(passes, 1) if mask is not ex.b.true}

    def item(key: Key) -> Task[Value]:
        assert isinstance(key, int)
        inner, mask = passes[key - 1]
        node = nodes[key - 1] = nodes[key - 1] or ex.thunk(expr.item, inner)
        return ex.read(node) if mask.open or mask.value is True else ex.guess(partial(ex.read, node))

    keys = range(1, len(passes) + 1)
    return Series(keys, item, {key: masks.get(key, ex.b.true) for key in keys} if masks else None)


def _keyed(ex: Expander, expr: tree.Comprehension, label: tree.Expr, frame: Frame) -> Task[Value]:
    nodes: dict[Key, Node] = {}
    for inner, _ in (yield from turns(ex, expr.loops, frame)):
        parts = []
        for part in label.items if isinstance(label, tree.ListOf) and label.items else (label,):
            parts.append(key_of(ex, (yield ex.value(part, inner)), part.span))
        if (key := joined_key(parts)) in nodes:
            message = f"This would give two elements the key {written(key)}."
            raise RepeatedKey(
                message, label.span, "Use a key that differs in each pass, such as `[c, y]` for two loops."
            )
        nodes[key] = ex.thunk(expr.item, inner)
    return Series(nodes, lambda key: ex.read(nodes[key]))


def sampled(ex: Expander, expr: tree.Comprehension, frame: Frame) -> Task[Sample]:
    """A comprehension whose every element is needed at once. None then needs a node, which halves the memory."""
    passes = yield from turns(ex, expr.loops, frame, masked=True)
    masks = [mask for _, mask in passes]
    steps: list[Step] = []
    costs: set[int] = set()
    passes.reverse()
    while passes:
        (inner, mask), spent = passes.pop(), ex.spent
        if mask.open or mask.value is True:
            value = yield from ex.attempt(ex.value(expr.item, inner))
        else:
            value = yield from ex.guess(partial(ex.value, expr.item, inner))
        steps.append(as_step(ex.b, value, expr.item.span))
        if 1 < len(steps) <= _SURVEYED:
            costs.add(ex.spent - spent)
        if (
            len(steps) == _SURVEYED
            and len(costs) == 1
            and not any(isinstance(p, _CHOICES) for p in tree.walk(expr.item))
        ):
            ex.b.span = expr.span
            ex.afford(costs.pop() * len(masks))  # Every pass costs the same, so the total is known.
    return Sample(range(1, len(steps) + 1), steps, None if all(mask is ex.b.true for mask in masks) else masks)


def key_of(ex: Expander, value: Value, span: Span) -> Key:
    """A value as a key. A row stands for its own key."""
    if isinstance(value, Row):
        return value.key()
    if isinstance(value, Series) and isinstance(value.keys, range) and value.ready:
        hint = "A range picks a part of a series only where it stands for one index, as in `xs[2026..2030]`."
        raise WrongKind("A range cannot be a key.", span, hint)
    if isinstance(value, Series) and value.ready and value.columns is None and 1 < len(value.keys) <= _MOST_INDICES:
        return joined_key([key_of(ex, run(value.item(part)), span) for part in value.keys])  # As `keys` gives it.
    ex.b.span = span
    step = as_step(ex.b, value, span)
    plain = ex.assume(step)
    if step.kind is Kind.TRUTH:
        raise WrongKind("A key is a number, a date or text, not true or false.", span, "Use `if` to choose.")
    return as_key(Fraction(snapped(plain)) if type(plain) is Inexact else plain)


def joined_key(parts: Sequence[Key]) -> Key:
    flat = tuple(piece for part in parts for piece in (part if isinstance(part, tuple) else (part,)))
    return flat if len(flat) > 1 else flat[0]


def index_frames(ex: Expander, formula: tree.Formula, frame: Frame) -> Task[dict[Key, Frame]]:
    """The frame of each element of an indexed formula."""
    frames: dict[Key, Frame] = {}
    passes = yield from turns(ex, formula.indices, frame)
    ex.spent -= len(passes)  # Each element is counted when it is read.
    for inner, _ in passes:
        parts = []
        for loop in formula.indices:
            parts.append(key_of(ex, (yield from ex.fetch(inner.local[loop.name.name])), loop.source.span))
        key = joined_key(parts)
        if key in frames:
            message = f"`{formula.name.name}` would have two elements with the key {written(key)}."
            raise RepeatedKey(message, formula.indices[0].span, "Index it by `keys(…)`, or by values that differ.")
        frames[key] = inner
    return frames
