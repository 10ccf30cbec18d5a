"""`audit`: each output against what it takes on trust, and what nothing reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.citations import Cited, cited, joined, references
from regime_engine.analysis.lineage.dependencies import gather, reachable
from regime_engine.analysis.lineage.entries import Tracer
from regime_engine.analysis.lineage.mentions import Part, mention_graph, parts_read
from regime_engine.analysis.results import About, Quantity, Result, figure, plain
from regime_engine.analysis.schedules import schedules
from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.figures import value_of
from regime_engine.compiler.mentions import body_of
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import MissingInput
from regime_engine.errors.records import IncompleteReport
from regime_engine.names import Key, Ref, written
from regime_engine.runtime.nodes import Node, reached
from regime_engine.runtime.session import Answer, Session, Setup
from regime_engine.steps.series import Series
from regime_engine.steps.step import Step
from regime_engine.syntax import tree

_KINDS = {"judgement": "judgements", "assumption": "assumptions", "uncited": "uncited"}
_MOST_COLUMNS, _MOST_NAMED, _MOST_WORKED = 24, 30, 200


@frozen
class Ground:
    """An input that rests on a choice or on nothing that is cited."""

    name: str
    kind: str
    """`judgement`, `assumption` or `uncited`."""
    value: Quantity | None
    """None for a table, or if it has no value in this case."""
    reason: str | None
    citations: tuple[Cited, ...]
    outputs: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        found = {"name": self.name, "kind": self.kind, "value": plain(self.value), "reason": self.reason}
        return found | {"citations": [citation.to_dict() for citation in self.citations], "outputs": list(self.outputs)}


@frozen
class Unread:
    """Declarations that no result, guard or claim can read. Elements and rows that none reads in this case."""

    inputs: tuple[str, ...]
    formulas: tuple[str, ...]
    elements: tuple[Ref, ...]
    rows: tuple[Ref, ...]

    def to_dict(self) -> dict[str, list[str]]:
        return {key: list(map(str, getattr(self, key))) for key in ("inputs", "formulas", "elements", "rows")}


@frozen(repr=False)
class Audit(Result):
    outputs: Mapping[str, Quantity | None]
    """None for one that lacks an input."""
    grounds: tuple[Ground, ...]
    unread: Unread
    in_other_cases: tuple[str, ...]
    """Declarations that a result reads only with other options, dates or inputs."""
    only_tested: tuple[str, ...]
    """Declarations that only a guard, a printed figure or an identity reads."""

    def data(self) -> dict[str, Any]:
        outputs = {
            name: {"name": name, "value": plain(value), **{key: [] for key in _KINDS.values()}}
            for name, value in self.outputs.items()
        }
        for ground in self.grounds:
            for name in ground.outputs:
                outputs[name][_KINDS[ground.kind]].append(ground.name)
        return {
            "outputs": list(outputs.values()),
            "grounds": [ground.to_dict() for ground in self.grounds],
            "unread": self.unread.to_dict(),
            "in_other_cases": list(self.in_other_cases),
            "only_tested": list(self.only_tested),
        }

    def body(self) -> Sequence[Block]:
        resting = {name for ground in self.grounds for name in ground.outputs}
        clear = [name for name, value in self.outputs.items() if name not in resting and value is not None]
        reasons = [[ground.name, ground.reason or "", joined(ground.citations)] for ground in self.grounds]
        reasons = [row for row in reasons if any(row[1:])]
        sources = references(citation for ground in self.grounds for citation in ground.citations)
        unread, aside = list(self._unread_rows()), list(self._aside_rows())
        return [
            self._matrix([name for name in self.outputs if name in resting]),
            Paragraph(f"No judgement, assumption or uncited input is behind {listed(clear)}." if clear else ""),
            Heading("Reasons" * bool(reasons)),
            Table(["Input", "Reason", "Source"], reasons),
            Heading("What nothing reads"),
            Table(["Kind", "Names"], unread) if unread else Paragraph("Every input, formula, element and row is read."),
            Heading("What no result reads in this case" * bool(aside)),
            Table(["Read only", "Names"], aside),
            Heading("Sources" * bool(sources)),
            Paragraph(sources),
        ]

    def _matrix(self, outputs: Sequence[str]) -> Table:
        stubs = [[found.name, found.kind, _brief(found.value)] for found in self.grounds]
        if len(outputs) > _MOST_COLUMNS:
            rows = [[*stub, listed(found.outputs)] for stub, found in zip(stubs, self.grounds, strict=True)]
            return Table(["Input", "Kind", "Value", "Outputs"], rows, [2])
        marks = [["x" * (name in found.outputs) for name in outputs] for found in self.grounds]
        rows = [[*stub, *row] for stub, row in zip(stubs, marks, strict=True)]
        return Table(["Input", "Kind", "Value", *outputs], rows, range(2, 3 + len(outputs)), stubs=3)

    def _unread_rows(self) -> Iterator[list[str]]:
        for kind, names in (("Inputs", self.unread.inputs), ("Formulas", self.unread.formulas)):
            yield from [[kind, listed(names, most=_MOST_NAMED)]] if names else []
        for kind, refs in (("element", self.unread.elements), ("row", self.unread.rows)):
            keys: dict[str, list[Any]] = defaultdict(list)
            for ref in refs:
                keys[ref.name].append(ref.path[0])
            for name, found in keys.items():
                count = f"{len(found):,} {kind}{'s' * (len(found) > 1)} of {name}"
                yield [count, listed((f"[{written(key)}]" for key in found), most=8)]

    def _aside_rows(self) -> Iterator[list[str]]:
        for why, names in (("In other cases", self.in_other_cases), ("By guards and claims", self.only_tested)):
            yield from [[why, listed(names, most=_MOST_NAMED)]] if names else []


def _brief(value: Quantity | None) -> str:
    if value is None or isinstance(value.value, dict):
        return "" if value is None else f"{sum(1 for _ in value.leaves()):,} values"
    return figure(value.display, value.value)


def audit(setup: Setup) -> Audit:
    session = setup.session()
    tracer = Tracer(session)
    answers = [session.ask(Ref(name)) for name in setup.program.outputs]
    laid_out = schedules(session)
    results = [*answers, *(answer for schedule in laid_out for answer in schedule.answers)]
    readers = [answer.reader for answer in results]
    if waiting := [f"`{answer.name}`" for answer in results if isinstance(answer.failure, MissingInput)]:
        message = f"The audit of {listed(waiting)} stops at an input that has no value."
        session.warnings.append(IncompleteReport(message, hint="Give it with `--set NAME=VALUE` or `--inputs FILE`."))
    faults = (answer.failure for answer in results if not isinstance(answer.failure, MissingInput))
    about = About.of(session, session.remarks(readers, session.guards(readers), faults))
    unread, aside, tested = _unread(session, readers)
    return Audit(
        evolve(about, findings=about.findings + tuple(found for one in laid_out for found in one.findings)),
        {answer.name: None if answer.failure else Quantity.of(answer, session) for answer in answers},
        _grounds(tracer, answers),
        unread,
        aside,
        tested,
    )


def _grounds(tracer: Tracer, answers: Sequence[Answer]) -> tuple[Ground, ...]:
    """An input that a `with` replaces does not count there."""
    nodes: dict[Definition, list[Node]] = defaultdict(list)
    for node in reached(answer.reader for answer in answers):
        if node.ref and node.definition and node.is_input and node.kind != "date":
            nodes[node.definition].append(node)
    declared = tracer.session.program.definitions.values()
    found = [(nodes[one], ground) for one in declared if one in nodes and (ground := _ground(tracer, one, nodes[one]))]
    bits = {node: 1 << place for place, (members, _) in enumerate(found) for node in members}
    below: dict[Node, int] = {}

    def rests_on(node: Node) -> int:
        mask = bits.get(node, 0)
        for read in node.reads:
            mask |= below.get(read, 0)
        return mask

    gather([answer.reader for answer in answers], below, rests_on)
    grounds = (
        evolve(ground, outputs=tuple(answer.name for answer in answers if below[answer.reader] >> place & 1))
        for place, (_, ground) in enumerate(found)
    )
    return tuple(sorted(grounds, key=lambda ground: list(_KINDS).index(ground.kind)))


def _ground(tracer: Tracer, definition: Definition, nodes: Sequence[Node]) -> Ground | None:
    """A citation on the arm that is taken counts. None covers a value that the caller has set."""
    session, citations = tracer.session, cited(definition.scope, definition.declaration.citations)
    is_set = any(node.pin for node in nodes)
    is_cited = bool(citations)
    if not is_cited and definition.kind != "table":
        entries = [tracer.entry(node) for node in nodes[:_MOST_WORKED] if isinstance(node.value, Step)]
        citations = tuple(dict.fromkeys(citation for entry in entries for citation in entry.citations))
        is_cited = bool(entries) and all(entry.citations for entry in entries)
    kind = {"judgement": "judgement", "assume": "assumption"}.get(definition.kind, "uncited")
    is_set = is_set or definition.name in session.ex.data
    if kind == "uncited" and is_cited and not is_set:
        return None
    answer = None if definition.kind == "table" else session.ask(Ref(definition.name))
    value = Quantity.of(answer, session) if answer and not answer.failure else None
    if is_set:
        return Ground(definition.name, kind, value, "It is changed in this case.", ())
    return Ground(definition.name, kind, value, definition.because, citations)


def _unread(session: Session, results: Sequence[Node]) -> tuple[Unread, tuple[str, ...], tuple[str, ...]]:
    program, root = session.program, session.program.root
    graph = mention_graph(program).reverse(copy=False)

    def within_reach(starts: Iterable[Part]) -> set[str]:
        """An uncertainty counts, since `sensitivity` and `simulate` read it."""
        parts = {Part(start.name, is_error) for start in starts for is_error in (False, True)}
        return {part.name for part in reachable(graph, parts)}

    rows = (part for found in root.module.schedules.values() for part in parts_read(root, body_of(found)))
    by_results = within_reach([*map(Part, program.outputs), *rows])
    tests = [(root, found) for found in root.module.every(tree.Claim)]
    guards = [(guard.scope, guard.declaration) for guard in program.guards.all]
    by_tests = within_reach(part for scope, found in (*tests, *guards) for part in parts_read(scope, body_of(found)))
    own = [found for found in root.own() if found.kind != "date"]
    idle = [found for found in own if found.name not in by_results and found.name not in by_tests]
    read = {node.ref.name for node in reached(results) if node.ref}
    taken = read | _behind_errors(session, read)
    elements, table_rows = _unread_keys(session, read, [*results, *_tests(session)])
    return (
        Unread(
            tuple(found.name for found in idle if found.is_input),
            tuple(found.name for found in idle if not found.is_input),
            elements,
            table_rows,
        ),
        tuple(found.name for found in own if found.name in by_results and found.name not in taken),
        tuple(found.name for found in own if found.name in by_tests and found.name not in by_results),
    )


def _behind_errors(session: Session, read: Iterable[str]) -> set[str]:
    """What the uncertainties of these values read."""
    uncertain = (name for name in read if session.program.definitions[name].uncertain and PARENT not in name)
    readers = [session.ask(f"{name}.sd").reader for name in uncertain]
    return {node.ref.name for node in reached(readers) if node.ref}


def _tests(session: Session) -> Iterator[Node]:
    yield from (node for _, node in session.guards(None))
    for claim in claims(session, tree.Expect):
        yield value_of(session, claim)
        yield session.evaluate(claim.declaration.printed, claim.frame)


def _unread_keys(session: Session, names: set[str], readers: Sequence[Node]) -> tuple[tuple[Ref, ...], tuple[Ref, ...]]:
    """Of the series and tables that results read. A row is read if any cell but its key is."""
    read: dict[str, set[object]] = defaultdict(set)
    keys: dict[str, Iterable[Key]] = {}
    for node in reached(readers, asides=True):
        if node.ref and node.ref.path:
            read[node.ref.name].add(node.ref.path[0])
        elif node.ref and node.frame.case is session.case and isinstance(node.value, Series):
            keys[node.ref.name] = () if node.value.masks else node.value.keys
    found: tuple[list[Ref], list[Ref]] = ([], [])
    for name, definition in session.program.definitions.items():
        is_table = definition.kind == "table"
        # A table of which no cell has a node is read for its keys, its dates or its texts.
        if name in names and name in keys and (read[name] or not is_table):
            found[is_table].extend(Ref(name, (key,)) for key in keys[name] if key not in read[name])
    return tuple(found[0]), tuple(found[1])
