"""A large lineage by declaration: each once, with a series on one line."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from attrs import frozen

from regime_engine.analysis.citations import Cited, cited, one_line
from regime_engine.analysis.lineage.entries import Entry
from regime_engine.analysis.results import unit_label
from regime_engine.names import Member, Ref, key_parts, shown
from regime_engine.syntax import tree

_MOST_DECLARATIONS = 30
_MOST_VALUES = 5
_LONGEST_FORMULA = 300


@frozen
class Group:
    """The values of one declaration that were read."""

    name: str
    entries: Sequence[Entry]
    distance: int
    """How many steps below the value that was asked about its nearest one lies."""
    reader: str | None
    """The declaration that reads that one."""

    @cached_property
    def values(self) -> list[Entry]:
        """In the case that was asked about, if it has any there."""
        found = [entry for entry in self.entries if entry.is_single and not entry.ref.is_sd]
        return [entry for entry in found if not entry.case] or found

    @property
    def citations(self) -> tuple[Cited, ...]:
        found = self.entries[0].node and self.entries[0].node.definition
        own = cited(found.scope, found.declaration.citations) if found else ()
        return tuple(dict.fromkeys([*self.entries[0].citations, *own]))

    def size(self) -> str:
        count, unit = len(self.values), {unit_label(entry.value.unit) for entry in self.values}
        label = f" in {unit.pop()}" if len(unit) == 1 and "" not in unit else ""
        return f"{count:,} {'cell' if self.values[0].kind == 'cell' else 'value'}{'s' * (count > 1)}{label}"

    def lines(self) -> Iterator[str]:
        first = self.values[0]
        declaration = first.node.definition.declaration if first.node and first.node.definition else None
        if isinstance(declaration, tree.Formula):
            formula = one_line(declaration.value.span.text)
            yield f"= {formula[:_LONGEST_FORMULA]}{'…' * (len(formula) > _LONGEST_FORMULA)}"
        if pinned := sum(bool(entry.node and entry.node.pin) for entry in self.values):
            yield f"{pinned:,} set in place of what is declared"
        values = sorted(self.values, key=lambda entry: in_order(entry.ref))
        if any(
            entry.case or entry.ref.path[1:] or type(entry.ref.path[0]) is tuple for entry in values if entry.ref.path
        ):
            yield "; ".join(_ends(values, 2, lambda entry: f"{entry.label} = {entry.value}"))
        else:
            yield ", ".join(_ends(values, _MOST_VALUES, _element))

    def head(self) -> str:
        node = self.entries[0].node
        indices = node.definition.indices if node and node.definition else ()
        return self.name + (f"[{', '.join(loop.name.name for loop in indices)}]" if indices else "")


def in_order(ref: Ref) -> list[tuple[bool, Any]]:
    """Elements are found in the order that they were read. Years and dates are shown in their own."""
    keys = (key for part in ref.path if not isinstance(part, Member) for key in key_parts(part))
    return [
        (isinstance(key, int), key if isinstance(key, int) else str(key) * (not isinstance(key, str))) for key in keys
    ]


def _element(entry: Entry) -> str:
    value = entry.value.value
    text = "missing" if value is None or isinstance(value, dict) else shown(value, entry.value.unit)
    return f"{str(entry.ref).removeprefix(entry.ref.name)[1:-1] or entry.case}: {text}"


def _ends(entries: Sequence[Entry], most: int, text: Callable[[Entry], str]) -> list[str]:
    if len(entries) <= most:
        return list(map(text, entries))
    return [*map(text, entries[: most - 1]), "…", text(entries[-1])]


def groups(entries: Sequence[Entry]) -> list[Group]:
    """Nearest first. The first entry's declaration is the first."""
    by_name, distances = {entry.name: entry for entry in entries}, {entries[0].name: 0}
    members: dict[str, list[Entry]] = defaultdict(list)
    readers: dict[str, str | None] = {entries[0].ref.name: None}
    queue = [entries[0]]
    for entry in queue:
        members[entry.ref.name].append(entry)
        for name in entry.depends_on:
            if name in by_name and name not in distances:
                distances[name] = distances[entry.name] + 1
                readers.setdefault(by_name[name].ref.name, entry.ref.name)
                queue.append(by_name[name])
    return [Group(name, found, distances[found[0].name], readers[name]) for name, found in members.items()]


def sensible_depth(found: Sequence[Group]) -> int:
    """As deep as leaves a page or two of declarations, and at least what the value reads itself."""
    counts, depth, total = Counter(group.distance for group in found), 1, 0
    for distance in sorted(counts):
        total += counts[distance]
        if total <= _MOST_DECLARATIONS:
            depth = max(depth, distance)
    return depth


def as_tree(found: Sequence[Group]) -> Iterator[tuple[int, Group]]:
    """Each under the declaration that first reads it, with its level."""
    below = defaultdict(list)
    for group in found:
        below[group.reader].append(group)
    pending = [(0, found[0])]
    while pending:
        level, group = pending.pop()
        yield level, group
        pending += [(level + 1, child) for child in reversed(below[group.name])]
