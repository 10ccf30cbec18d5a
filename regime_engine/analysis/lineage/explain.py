"""`explain`: where a figure comes from, as text or as a Graphviz or Mermaid diagram."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.citations import joined, one_line, references
from regime_engine.analysis.lineage.entries import Entry, Grounds, Tracer
from regime_engine.analysis.results import About, Result
from regime_engine.analysis.verification.claims import claim_named
from regime_engine.analysis.verification.figures import value_of
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.program import Usage
from regime_engine.names import Ref
from regime_engine.runtime.session import Session
from regime_engine.steps.series import failure_of
from regime_engine.syntax import tree

_FILLS = {"judgement": "#fde9c8", "assume": "#f9d6d5", "pinned": "#e6dcf2", "let": "#ffffff", "output": "#d5e8d4"}
_INPUT_FILL = "#dce9f7"


def _label(entry: Entry) -> list[str]:
    value = [] if isinstance(entry.value.value, dict) else [entry.value.display]
    return [entry.label, *value, *([entry.kind] if entry.kind in ("judgement", "assume", "pinned") else [])]


def _edges(entries: Sequence[Entry]) -> Iterator[tuple[int, int]]:
    numbers = {entry.name: number for number, entry in enumerate(entries)}
    return ((numbers[name], numbers[entry.name]) for entry in entries for name in entry.depends_on if name in numbers)


def dot(entries: Sequence[Entry]) -> str:
    def escaped(text: str) -> str:
        return " ".join(text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").splitlines())

    lines = ["digraph lineage {", "  rankdir=LR;", '  node [shape=box, style="rounded,filled", fontname="Helvetica"];']
    for number, entry in enumerate(entries):
        label = "\\n".join(map(escaped, _label(entry)))
        lines.append(f'  n{number} [label="{label}", fillcolor="{_FILLS.get(entry.kind, _INPUT_FILL)}"];')
    return "\n".join([*lines, *(f"  n{source} -> n{user};" for source, user in _edges(entries)), "}"])


def mermaid(entries: Sequence[Entry]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[^\w .,%=()\[\]+/-]|(?<!\w)_", lambda found: f"#{ord(found[0])};", text)

    lines = ["flowchart LR"]
    for number, entry in enumerate(entries):
        lines.append(f'  n{number}["{"<br>".join(map(escaped, _label(entry)))}"]')
        lines.append(f"  style n{number} fill:{_FILLS.get(entry.kind, _INPUT_FILL)},color:#000")
    return "\n".join([*lines, *(f"  n{source} --> n{user}" for source, user in _edges(entries))])


_DEEPEST_INDENT = 8
_MOST_CELLS = 12


@frozen(repr=False)
class Explanation(Result):
    nodes: tuple[Entry, ...]
    """The value asked about comes first."""
    grounds: Grounds

    def __getitem__(self, name: str) -> Entry:
        return {entry.name: entry for entry in self.nodes}[name]

    def data(self) -> dict[str, Any]:
        return {
            "nodes": [entry.to_dict() for entry in self.nodes],
            "rests_on": {
                "judgements": [str(entry.ref) for entry in self.grounds.judgements],
                "assumptions": [str(entry.ref) for entry in self.grounds.assumptions],
            },
            "rounding_ignored": list(self.grounds.rounding_ignored),
        }

    def dot(self) -> str:
        return dot(self.nodes)

    def mermaid(self) -> str:
        return mermaid(self.nodes)

    def body(self) -> Sequence[Block]:
        blocks: list[Block] = [Table(["Name", "Value", "Working", "Source"], list(_rows(self.nodes)), [1])]
        for title, entries in (("Judgements", self.grounds.judgements), ("Assumptions", self.grounds.assumptions)):
            if entries:
                blocks += [Heading(f"{title} that it rests on"), Paragraph("\n".join(_reasons(entries)))]
        if not (self.grounds.judgements or self.grounds.assumptions):
            blocks.append(Paragraph("It rests on no judgement or assumption."))
        if self.grounds.rounding_ignored:
            blocks.append(
                Paragraph(
                    f"`sd` and `derivative` look through the rounding in {listed(self.grounds.rounding_ignored)}."
                )
            )
        data = dict.fromkeys(
            f"{e.ref.name}: {e.remark}"
            for e in self.nodes
            if e.kind in ("cell", "table") and e.remark and not _is_set(e)
        )
        calls = (citation for entry in self.nodes for call in entry.working.calls for citation in call.citations)
        sources = references([*(citation for entry in self.nodes for citation in entry.citations), *calls])
        for title, text in (("Data", "\n".join(data)), ("Sources", sources)):
            blocks += [Heading(title), Paragraph(text)] if text else []
        return blocks


def _is_set(entry: Entry) -> bool:
    return bool(entry.node and entry.node.pin)


def _reasons(entries: Sequence[Entry]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for entry in entries:
        by_reason[entry.because].append(f"{entry.name} = {entry.value}")
    for because, values in by_reason.items():
        yield f"- {', '.join(values)}: {because}"


def _rows(entries: Sequence[Entry]) -> Iterator[list[str]]:
    """The entries as a tree. Each is shown once, under the first value that reads it."""
    waiting = {entry.name: entry for entry in entries}
    pending: list[tuple[int, Entry | str]] = [(0, waiting.pop(entries[0].name))]
    while pending:
        depth, entry = pending.pop()
        indent = "  " * min(depth, _DEEPEST_INDENT)
        if isinstance(entry, str):
            yield [indent + "…", "", entry, ""]
            continue
        calls = () if entry.citations else entry.working.calls[:1]
        sources = joined(entry.citations) + "".join(f"{c.name}: {joined(c.citations)}" for c in calls if c.citations)
        yield [indent + entry.label, _value(entry), "\n".join(_working(entry)), sources]
        below: list[Entry | str] = [waiting.pop(name) for name in entry.depends_on if name in waiting]
        cells = [found for found in below if isinstance(found, Entry) and found.kind == "cell" and not _is_set(found)]
        if len(cells) > _MOST_CELLS:
            hidden = {found.name for found in cells[_MOST_CELLS // 2 :]}
            below = [found for found in below if isinstance(found, Entry) and found.name not in hidden]
            below.append(f"{len(hidden):,} more cells, to {cells[-1].name}: --json lists them")
        pending += [(depth + 1, found) for found in reversed(below)]


def _value(entry: Entry) -> str:
    return "" if isinstance(entry.value.value, dict) else entry.value.display


def _working(entry: Entry) -> Iterator[str]:
    worked = entry.working
    formula = one_line(worked.taken.span.text) if worked.taken else entry.formula
    is_formula = entry.kind in ("let", "output", "figure")
    if not is_formula:
        kind = {"assume": "assumption", "param": "input", "sd": "standard error"}.get(entry.kind, entry.kind)
        where = f"cell on line {entry.place.line}" if entry.kind == "cell" else kind
        remark = entry.remark if _is_set(entry) else None
        yield ", ".join(filter(None, [None if kind == "pinned" else where, remark, entry.uncertainty]))
    yield from worked.choices
    if formula and not (isinstance(worked.taken, tree.Literal) and (worked.choices or not is_formula)):
        yield f"= {formula}"
        whole_call = (
            isinstance(worked.taken, tree.Call) and worked.calls and formula.startswith(worked.calls[0].name + "(")
        )
        if worked.filled not in (None, formula, entry.value.display) and not whole_call:
            yield f"= {worked.filled}"
        for call in worked.calls:
            yield f"= {call.formula}" if whole_call and call is worked.calls[0] else f"{call.name} is {call.formula}"
            if call.filled and call.filled != call.formula:
                yield f"{'' if whole_call and call is worked.calls[0] else '  '}= {call.filled}"
    if is_formula and entry.uncertainty:
        yield entry.uncertainty


def explain_in(
    session: Session,
    name: str | None = None,
    depth: int | None = None,
    through: str | None = None,
    figure: str | None = None,
) -> Explanation:
    tracer = Tracer(session)
    if figure is None:
        answer = session.ask(name)
        remarks, reader = session.vouch([answer]), answer.reader
        entries = tracer.answer(answer)
    elif name is not None:
        raise Usage("Explain either a value or a figure, not both.", hint="Leave out the name, or `--figure`.")
    else:
        claim = claim_named(session, figure)
        reader = value_of(session, claim)
        remarks = session.remarks([reader], session.guards([reader]), [failure_of(reader.value or session.b.true)])
        entries = tracer.expression(f"figure {figure}", reader, claim.declaration)
    entries = _plainly_named(entries)
    if through is not None:
        entries = _through(entries, session.ref(through))
    if depth is not None:
        if depth < 0:
            raise Usage("The depth cannot be negative.")
        entries = _within(entries, depth)
    return Explanation(About.of(session, remarks), tuple(entries), tracer.grounds([reader]))


def _plainly_named(entries: list[Entry]) -> list[Entry]:
    """A value that appears in only one case needs no more than its own name."""
    counts = Counter(entry.ref for entry in entries)
    names = {entry.name: str(entry.ref) for entry in entries if entry.case and counts[entry.ref] == 1}
    if not names:
        return entries
    return [
        evolve(
            entry, name=names.get(entry.name, entry.name), depends_on=tuple(names.get(n, n) for n in entry.depends_on)
        )
        for entry in entries
    ]


def _reach(starts: list[str], edges: Mapping[str, Sequence[str]]) -> set[str]:
    found, pending = set(starts), list(starts)
    while pending:
        new = set(edges.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def _through(entries: list[Entry], ref: Ref) -> list[Entry]:
    starts = [entry.name for entry in entries if ref.contains(entry.ref)]
    if not starts:
        raise Usage(
            f"`{entries[0].name}` does not rest on `{ref}` in this case.",
            hint="Leave out `--through` to see what does.",
        )
    users = defaultdict(list)
    for entry in entries:
        for name in entry.depends_on:
            users[name].append(entry.name)
    above, below = _reach(starts, users), _reach(starts, {entry.name: entry.depends_on for entry in entries})
    return [
        entry if entry.name in below else evolve(entry, depends_on=tuple(n for n in entry.depends_on if n in above))
        for entry in entries
        if entry.name in above or entry.name in below
    ]


def _within(entries: list[Entry], depth: int) -> list[Entry]:
    edges = {entry.name: entry.depends_on for entry in entries}
    kept = level = {entries[0].name}
    for _ in range(min(depth, len(entries))):
        level = {name for user in level for name in edges.get(user, ())} - kept
        kept = kept | level
    return [entry for entry in entries if entry.name in kept]
