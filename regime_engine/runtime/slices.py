"""Slices, as `dep["IT", *]`, and parts, as `xs[2026..2028]`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from regime_engine.errors import did_you_mean, listed
from regime_engine.errors.evaluation import NoSuchKey, WrongKind
from regime_engine.names import Key, Slice, key_parts, written
from regime_engine.operators.numbers import Kind, whole
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import joined_key, key_of
from regime_engine.runtime.nodes import Frame
from regime_engine.steps.series import Series, Value, is_series
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


def is_slicing(index: tree.Index) -> bool:
    return any(type(key) is tree.Wildcard or type(key) is tree.Range for key in index.keys)


def has_ranges(series: Series, parts: Sequence[Value]) -> bool:
    """Whether a series among the keys is a range, as in `xs[years]`, and not the parts of one key."""
    return any(map(is_series, parts)) and len(key_parts(next(iter(series.keys), ()))) == len(parts)


def _as_range(ex: Expander, series: Series, span: Span) -> Task[Slice]:
    ex.b.span = span
    steps = (yield from ex.sample(ex.settle(series))).steps
    keys = [key_of(ex, step, span) for step in steps]
    first = keys[0] if keys and type(keys[0]) is int else 0
    if keys != list(found := range(first, first + len(keys))):
        raise WrongKind("Only a range of whole numbers picks a part.", span, "Write `{ k: xs[k] for k in ks }`.")
    return Slice(found)


def range_ends(ex: Expander, expr: tree.Range, frame: Frame) -> Task[list[int]]:
    ends = []
    for end in (expr.left, expr.right):
        step = yield from ex.step(end, frame)
        ex.b.span = end.span
        if step.kind is Kind.DATE:
            hint = "Write `dates(a, b)`, `between(xs, a, b)`, or `a <= x <= b`."
            raise WrongKind("A range runs over whole numbers, not dates.", expr.span, hint)
        ends.append(whole(ex.assume(step, Kind.NUMBER), "Each end of a range"))
    return ends


def written_key(ex: Expander, index: tree.Index, frame: Frame, ranges: bool) -> Task[Key]:
    """What stands in the brackets, with a Slice for each `*` and each range. With `ranges`, a series is one."""
    parts: list[Key] = []
    for part in index.keys:
        if isinstance(part, tree.Range):
            parts.append(Slice(range((ends := (yield range_ends(ex, part, frame)))[0], ends[1] + 1)))
        elif isinstance(part, tree.Wildcard):
            parts.append(Slice())
        elif is_series(value := (yield ex.value(part, frame))) and ranges:
            parts.append((yield from _as_range(ex, value, part.span)))
        else:
            parts.append(key_of(ex, value, part.span))
    return joined_key(parts)


def sliced(ex: Expander, series: Series, pattern: Key, name: str, span: Span | None) -> Series:
    """The elements that fit the pattern, keyed by the indices that it leaves open."""
    parts = key_parts(pattern)
    free = {place: part for place, part in enumerate(parts) if isinstance(part, Slice)}
    fixed = tuple(place for place in range(len(parts)) if place not in free)
    groups = _grouped(ex, series.keys, len(parts), fixed, name, span)
    group = groups.get(tuple(parts[place] for place in fixed), [])
    if fixed and not group:
        raise _absent(series.keys, parts, fixed, name, span)
    for place, part in free.items():
        if part.keys is not None:
            group = [key for key in group if part.fits(key[place])]
            found = {key[place] for key in group}
            if (gap := next((key for key in part.keys if key not in found), None)) is not None:
                hint = "To skip the keys that are absent, write `{ k: xs[k] for k in keys(xs) where … }`."
                raise NoSuchKey(f"`{name}[{written(pattern)}]` has nothing for {gap}.", span, hint)
    keys = {joined_key([key[place] for place in free]): key if len(key) > 1 else key[0] for key in group}
    return Series(
        keys, lambda key: series.item(keys[key]), columns=series.columns, ready=series.ready and bool(series.columns)
    )


Groups = dict[tuple[Key, ...], list[tuple[Key, ...]]]


def _grouped(
    ex: Expander, keys: Collection[Key], size: int, fixed: tuple[int, ...], name: str, span: Span | None
) -> Groups:
    """The keys by what they have at the fixed places. It is kept, since a loop takes one slice after another."""
    memo = (_grouped, id(keys), size, fixed)
    if memo not in ex.shared:
        groups: Groups = defaultdict(list)
        for parts in map(key_parts, keys):
            if len(parts) != size:
                message = (
                    f"`{name}` has {len(parts)} {'indices' if len(parts) > 1 else 'index'}, but this gives {size}."
                )
                raise NoSuchKey(message, span, f"Give a key, a range or `*` for each. One key is [{written(parts)}].")
            groups[tuple(parts[place] for place in fixed)].append(parts)
        ex.shared[memo] = groups, keys  # Holding the keys keeps their id from being used again.
    return ex.shared[memo][0]  # type: ignore[no-any-return]


def _absent(
    keys: Collection[Key], parts: Sequence[Key], fixed: Sequence[int], name: str, span: Span | None
) -> NoSuchKey:
    hint = "No element has these keys together."
    for place in fixed:
        known = dict.fromkeys(key_parts(key)[place] for key in keys)
        if (part := parts[place]) not in known:
            near = did_you_mean(part, (k for k in known if isinstance(k, str))) if isinstance(part, str) else None
            hint = near or (
                f"Its keys in that place are {listed(map(written, known), most=8)}." if keys else "It is empty."
            )
    return NoSuchKey(f"`{name}` has nothing at [{written(tuple(parts))}].", span, hint)
