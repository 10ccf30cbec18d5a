"""`explain`: where a figure comes from, as text, as a Graphviz or Mermaid diagram, or as a networkx graph."""

from __future__ import annotations

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from regime_engine.analysis.citations import joined, one_line, references
from regime_engine.analysis.lineage.dependencies import reachable
from regime_engine.analysis.lineage.entries import Entry, Grounds, Tracer
from regime_engine.analysis.lineage.outline import as_tree, groups, sensible_depth
from regime_engine.analysis.results import About, Result
from regime_engine.analysis.verification.claims import claim_named
from regime_engine.analysis.verification.figures import value_of
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.program import Usage
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.session import Session
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import failure_of
from regime_engine.steps.step import Loop, Step, ordered
from regime_engine.syntax import tree

if TYPE_CHECKING:
    import networkx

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
_MOST_ROWS = 100
_MOST_LOOPS = 2
_MOST_PIECES = 100_000


@frozen(repr=False)
class Explanation(Result):
    nodes: tuple[Entry, ...]
    """The value asked about comes first."""
    grounds: Grounds
    is_full: bool = False
    """Whether the text has a row for every value, however many there are."""
    has_depth: bool = False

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
            "loops": [
                {
                    "unknowns": list(map(str, loop.unknowns)),
                    "members": list(map(str, loop.members)),
                    "method": loop.method,
                }
                for loop in _loops(self.nodes)
            ],
        }

    def dot(self) -> str:
        return dot(self.nodes)

    def mermaid(self) -> str:
        return mermaid(self.nodes)

    def body(self) -> Sequence[Block]:
        if self.is_full or sum(entry.kind != "cell" for entry in self.nodes) <= _MOST_ROWS:
            shown, rows, hint = list(self.nodes), list(_rows(self.nodes)), ""
        else:
            shown, rows, hint = _outlined(self.nodes, self.has_depth)
        blocks: list[Block] = [Table(["Name", "Value", "Working", "Source"], rows, [1]), Paragraph(hint)]
        blocks += _systems(_loops(self.nodes), self.is_full)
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
        calls = (citation for entry in shown for call in entry.working.calls for citation in call.citations)
        sources = references([*(citation for entry in shown for citation in entry.citations), *calls])
        for title, text in (("Data", "\n".join(_data(self.nodes))), ("Sources", sources)):
            blocks += [Heading(title), Paragraph(text)] if text else []
        return blocks


def _is_set(entry: Entry) -> bool:
    return bool(entry.node and entry.node.pin)


def _reasons(entries: Sequence[Entry]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for entry in entries:
        by_reason[entry.because].append(f"{entry.name} = {entry.value}")
    for because, values in by_reason.items():
        more = [f"and {len(values) - _MOST_CELLS:,} more"] if len(values) > _MOST_CELLS else []
        yield f"- {', '.join(values[:_MOST_CELLS] + more)}: {because}"


def _data(entries: Sequence[Entry]) -> Iterator[str]:
    """How each table was read. Its cells differ only in what they say of their own headers."""
    clauses: dict[str, dict[str, None]] = defaultdict(dict)
    for entry in entries:
        if entry.kind in ("cell", "table") and entry.remark and not _is_set(entry):
            clauses[entry.ref.name].update(dict.fromkeys(entry.remark.split("; ")))
    for name, found in clauses.items():
        headers = [clause for clause in found if clause.startswith("the header ")]
        kept = [clause for clause in found if clause not in headers[1:-1]]
        yield f"{name}: {'; '.join(kept)}{'; and the others likewise' * (len(headers) > 2)}"


def _loops(entries: Sequence[Entry]) -> dict[Loop, dict[Ref, Entry]]:
    """Each loop with its entries, in the first case that has it."""
    found: dict[Loop, dict[Ref, Entry]] = defaultdict(dict)
    for entry in entries:
        if loop := entry.loop:
            members = found[loop]
            first = next(iter(members.values()), entry)
            if entry.node and first.node and entry.node.frame.case is first.node.frame.case:
                members[entry.ref] = entry
    return found


def _systems(loops: Mapping[Loop, Mapping[Ref, Entry]], is_full: bool) -> Iterator[Block]:
    most = None if is_full else _MOST_LOOPS
    for loop, entries in list(loops.items())[:most]:
        members = [entries[ref] for ref in loop.members if ref in entries and entries[ref].is_single]
        rows = [[entry.label, f"= {entry.formula}", _value(entry)] for entry in members[: most and _MOST_CELLS]]
        rows += [["…", f"{len(members) - len(rows):,} more", ""]] if len(rows) < len(members) else []
        yield Heading(f"The loop through {listed(loop.unknowns, most=6)}")
        yield Paragraph(f"Solved {loop.method}.")
        yield Table(["Name", "Equation", "Solution"], rows, [2])
    if rest := list(loops)[most:] if most else []:
        yield Paragraph(f"Other loops go through {listed((loop.unknowns[0] for loop in rest), most=6)}: see --full.")


def _outlined(entries: Sequence[Entry], has_depth: bool) -> tuple[list[Entry], list[list[str]], str]:
    """The entries whose citations show, a row for each declaration, and how to see more."""
    every = groups(entries)
    depth = every[-1].distance if has_depth else sensible_depth(every)
    near = [group for group in every if group.distance <= depth]
    kept = near if has_depth else near[:_MOST_ROWS]
    rows, example = [], None
    for level, group in as_tree(kept):
        indent, values = "  " * min(level, _DEEPEST_INDENT), group.values
        if len(values) <= 1 or (level == 0 and entries[0].is_single):
            rows.append(_row(indent, values[0] if values and level else group.entries[0]))
        if len(values) > 1:
            rows.append([indent + group.head(), group.size(), "\n".join(group.lines()), joined(group.citations)])
            example = example or next((entry.ref for entry in values if entry.ref != entries[0].ref), None)
    lines = [f"These are {len(entries):,} values of {len(every):,} declarations, so each declaration is shown once."]
    if len(kept) < len(every):
        deeper = min(group.distance for group in every[len(kept) :])
        lines.append(f"{len(every) - len(kept):,} more lie below: `--depth {deeper}` goes further, as does naming one.")
    if example:
        lines.append(f"For the working of one element, name it: `{shlex.quote(str(example))} --depth 1`.")
    lines.append("`--through NAME` follows one value, and `--full` or `--json` gives them all.")
    return [group.entries[0] for group in kept], rows, "\n".join(lines)


def _row(indent: str, entry: Entry) -> list[str]:
    calls = () if entry.citations else entry.working.calls[:1]
    sources = joined(entry.citations) + "".join(f"{c.name}: {joined(c.citations)}" for c in calls if c.citations)
    return [indent + entry.label, _value(entry), "\n".join(_working(entry)), sources]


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
        yield _row(indent, entry)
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
    if entry.loop and entry.ref in entry.loop.unknowns:
        yield "circular: its loop is below"


def explain_in(
    session: Session,
    name: str | None = None,
    depth: int | None = None,
    through: str | None = None,
    figure: str | None = None,
    full: bool = False,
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
    return Explanation(About.of(session, remarks), tuple(entries), tracer.grounds([reader]), full, depth is not None)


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


def _digraph(entries: Sequence[Entry]) -> networkx.DiGraph[str]:
    """Each edge runs from a value to its user."""
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(entry.name for entry in entries)
    graph.add_edges_from((used, entry.name) for entry in entries for used in entry.depends_on)
    return graph


def _through(entries: list[Entry], ref: Ref) -> list[Entry]:
    """The entries on a path through the value."""
    starts = [entry.name for entry in entries if ref.contains(entry.ref)]
    if not starts:
        hint = "Leave out `--through` to see what does."
        raise Usage(f"`{entries[0].name}` does not rest on `{ref}` in this case.", hint=hint)
    graph = _digraph(entries)
    above, below = reachable(graph, starts), reachable(graph.reverse(copy=False), starts)
    return [
        entry if entry.name in below else evolve(entry, depends_on=tuple(n for n in entry.depends_on if n in above))
        for entry in entries
        if entry.name in above or entry.name in below
    ]


def _within(entries: list[Entry], depth: int) -> list[Entry]:
    import networkx

    near = networkx.single_target_shortest_path_length(_digraph(entries), entries[0].name, depth)
    return [entry for entry in entries if entry.name in near]


def network(session: Session, name: str | None) -> networkx.DiGraph[str]:
    """A node has the keys of `explain --json`, `entry` and `expression`."""
    import networkx

    entries = explain_in(session, name).nodes
    steps = {entry.node.value: entry for entry in entries if entry.node and isinstance(entry.node.value, Step)}
    names: dict[object, str] = {(entry.ref, step.value): entry.name for step, entry in steps.items()}
    names |= {step: entry.name for step, entry in steps.items()}
    graph = _digraph(entries)
    for entry in entries:
        expression = _expression(session.b, entry, names)
        graph.add_node(entry.name, **entry.to_dict(), entry=entry, expression=expression)
        # A value that a `solve` sets also rests on whatever the equation reads.
        if read := {symbol.name for symbol in getattr(expression, "free_symbols", ())}.difference(entry.depends_on):
            graph.add_edges_from((used, entry.name) for used in sorted(read - networkx.ancestors(graph, entry.name)))
    return graph


def _expression(b: Builder, entry: Entry, names: Mapping[object, str]) -> Any:
    """A number's formula on the arms taken, over the named values nearest to it. None if it is too long."""
    import sympy

    from regime_engine.symbolic.time_limit import TooLarge
    from regime_engine.symbolic.translation import Translation

    step = entry.node.value if entry.node else None
    if not isinstance(step, Step) or step.kind is not Kind.NUMBER or step.failed or step.open:
        return None

    def name(found: Step) -> str | None:
        """None for a value that is not in the graph, such as one that `sd` recomputes without rounding."""
        is_named = found.op is ops.NAMED and found.kind is Kind.NUMBER and not found.open
        return names.get(found) or names.get((found.variable.ref, found.value)) if is_named else None

    steps = ordered(step.args, lambda found: () if name(found) else found.args)
    symbols = {found: sympy.Symbol(label) for found in steps if (label := name(found))}
    try:
        return Translation(b, step.args, symbols, _MOST_PIECES, local=True).of(step.args[0])
    except TooLarge:
        return None
