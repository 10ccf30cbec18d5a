"""From a `NAME`, in a regime or from the caller, to the value that it names."""

from __future__ import annotations

import re
from collections.abc import Sequence

from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition, target_root
from regime_engine.errors import did_you_mean
from regime_engine.errors.evaluation import BadUncertainty, WrongKind
from regime_engine.errors.program import UnknownName
from regime_engine.names import SD, Key, Member, Ref, Slice, as_key, is_slice
from regime_engine.operators import definitions as ops
from regime_engine.places import Span
from regime_engine.runtime.cited_cells import cited_cell
from regime_engine.runtime.definitions import column, has_key, no_such_key, node_of
from regime_engine.runtime.distributions import sd_node
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import joined_key
from regime_engine.runtime.nodes import Case, Frame, Node
from regime_engine.runtime.slices import is_slicing, sliced, written_key
from regime_engine.steps.series import Row, Series, Value, described, failure_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal

_KEY = r'"(?:[^"\\]|\\.)*"|[^,\[\]"]+'
_RANGE = re.compile(r"(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})")
_PART = re.compile(rf"\s*(?:\.\s*(\w+)|\[\s*((?:{_KEY})(?:\s*,\s*(?:{_KEY}))*)\s*\])")


def _canonical(definition: Definition, parts: Sequence[Key | Member]) -> Ref:
    """`t.rate[k]` and `t[k].rate` are one cell, and `.sd` is a standard error unless it is a column."""
    path = list(parts)
    if (
        len(path) > 1
        and isinstance(path[0], Member)
        and definition.column(path[0].name)
        and not isinstance(path[1], Member)
    ):
        path[:2] = path[1], path[0]
    if path[-1:] == [Member("sd")] and not (definition.column("sd") and len(path) <= 2):
        path[-1] = SD
    return Ref(definition.name, tuple(path))


def parse_name(program: Program, text: str) -> Ref:
    """A caller's NAME. Quotes around a text key are optional, because shells tend to eat them."""
    if "!" in text and (cell := cited_cell(program, text)):
        return cell
    lead = re.match(r"[\w.]*", text.strip())
    words = lead[0].split(".") if lead else []
    size = next((size for size in range(len(words), 0, -1) if ".".join(words[:size]) in program.definitions), 0)
    if not size:
        hint = did_you_mean(".".join(words), program.definitions) or "`regime show` lists the names."
        raise UnknownName(f"Nothing is called `{text}`.", hint=hint)
    definition = program.definitions[".".join(words[:size])]
    rest, parts = text.strip()[len(definition.name) :], []
    while rest:
        found = _PART.match(rest)
        if not found:
            raise UnknownName(
                f"`{text}` is not a name.", hint='Write one as `tamrp`, `rab[3]` or `bonds["Vector"].premium`.'
            )
        keys = [_key(key.strip()) for key in re.findall(_KEY, found[2] or "") if key.strip()]
        parts.append(Member(found[1]) if found[1] else joined_key(keys or [""]))
        rest = rest[found.end() :]
    return _canonical(definition, parts)


def _key(text: str) -> Key:
    if text == "*":
        return Slice()
    if ends := _RANGE.fullmatch(text):
        return Slice(range(int(ends[1]), int(ends[2]) + 1))
    literal = read_literal(text)
    return text if literal is None or isinstance(literal.value, bool) else as_key(literal.value)


def locate(ex: Expander, target: tree.Expr, frame: Frame) -> Task[Ref]:
    """What the target of a setting names. Its indices are worked out in the frame."""
    definition, after = target_root(frame.scope, target)
    if definition is None:
        raise UnknownName(f"`{target.span.text}` is not a value of the regime.", target.span)
    parts: list[Key | Member] = []
    for part in after:
        if isinstance(part, tree.Field):
            parts.append(Member(part.name.name))
        elif isinstance(part, tree.Index):
            parts.append((yield from written_key(ex, part, frame, is_slicing(part))))
    return _canonical(definition, parts)


def reach(ex: Expander, ref: Ref, case: Case, span: Span | None = None) -> Task[Value]:
    if not ref.path:
        return (yield from ex.read(node_of(ex.program.definitions[ref.name], case)))
    outer, part = (yield reach(ex, ref.parent, case, span)), ref.path[-1]
    if part == SD:
        return (yield from standard_error(ex, outer, case, span))
    if isinstance(part, Member):
        return (yield from column(ex, outer, part.name, span))
    if is_slice(part) and isinstance(outer, Series):
        return sliced(ex, ex.settle(outer), part, str(ref.parent), span)
    return (yield from holding(ex, outer, ref, span).item(part))


def holding(ex: Expander, outer: Value, ref: Ref, span: Span | None) -> Series:
    """The series that the element is in, which must have its key."""
    if not isinstance(outer, Series):
        message = f"`{ref.parent}` is {described(outer)}, so it has no elements."
        raise failure_of(outer) or WrongKind(message, span, "Leave out the `[…]`.")
    series = ex.settle(outer)
    if not has_key(series, ref.path[-1]):
        raise no_such_key(str(ref.parent), series, ref.path[-1], span)
    return series


def node_at(ex: Expander, ref: Ref, case: Case) -> Task[Node | None]:
    """The node of a named value. A row, a column and a key's cell have none."""
    yield ex.force(ex.wrap(lambda: reach(ex, ref, case)))
    return case.nodes.get(ref if ref.path else ex.program.definitions[ref.name])


def standard_error(ex: Expander, value: Value, case: Case, span: Span | None) -> Task[Value]:
    """`x.sd`."""
    if isinstance(value, Series):

        def item(key: Key) -> Task[Value]:
            return (yield from ex.attempt(standard_error(ex, (yield value.item(key)), case, span)))

        return Series(value.keys, item, value.masks)
    if isinstance(value, Step) and value.op is ops.NAMED and value.variable.ref.name in ex.program.definitions:
        node = yield from node_at(ex, value.variable.ref, case)
        if node and node.value is value and node.kind != "sd":
            return (yield from ex.read(sd_node(node)))
    hint = "For the standard deviation of a result, write `sd(x)`."
    error = BadUncertainty("Only a named value has a standard error of its own.", span, hint)
    raise (None if isinstance(value, Row) else failure_of(value)) or error
