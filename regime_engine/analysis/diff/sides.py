"""One side of a comparison: its result, its settings, and fingerprints of its formulas that ignore layout."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from attrs import evolve, field, fields, frozen

from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.mentions import Mention, Scoped, body_of, mentions, spread_of
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.errors import RegimeError
from regime_engine.names import SD, Key, Plain, Ref
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import reached
from regime_engine.runtime.session import Answer, Remarks, Session, Setup
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Row, Value, series_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done, run
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell, TableData


@frozen(eq=False)
class Side:
    session: Session
    answers: list[Answer]
    numbers: dict[Ref, Fraction]
    remarks: Remarks
    definitions: dict[str, Definition]
    """An input that the caller has set to a single value is declared here with that value."""
    pins: dict[Ref, Pin]
    """The caller's other settings: of formulas, series, elements and standard errors."""
    targets: dict[Ref, str]
    """For a setting that is one of several made by one change: the slice or the column that it names."""
    read: Collection[Ref]
    """What the results rest on. A value that is only ever read under a `with` that sets it is not among them."""

    @classmethod
    def of(cls, setup: Setup, names: Iterable[str | None]) -> Side:
        session = setup.session()
        answers = [session.ask(name) for name in names]
        remarks = session.vouch(answers)
        definitions, pins = dict(setup.program.definitions), {}
        for ref, setting in session.case.settings.items():
            assert setting.source.value is not None
            pin = run(detached(session.ex, setting.source.value))
            if not ref.path and definitions[ref.name].is_input and isinstance(pin, Plain):
                definitions[ref.name] = _declared_as(definitions[ref.name], pin)
            else:
                pins[ref] = pin
        read = dict.fromkeys(_read(session, answers))
        return cls(session, answers, numbers_in(answers), remarks, definitions, pins, _targets(session), read)

    def read_by(self, answer: Answer) -> Iterable[Ref]:
        return self.read if len(self.answers) == 1 else _read(self.session, [answer])

    @property
    def root(self) -> Scope:
        return self.session.program.root

    def date_in(self, scope: Scope) -> object:
        date = self.definitions[scope.as_at.name].expression
        return date.value if isinstance(date, tree.Literal) else None

    def table(self, name: str) -> TableData:
        declaration = self.definitions[name].declaration
        assert isinstance(declaration, tree.Table)
        return self.session.program.table(declaration, self.session.ex.data.get(name))

    def cells(self, name: str) -> dict[str, list[Cell]] | None:
        """None if the table cannot be read, which is no fault where only the other side needs it."""
        try:
            return {column: list(cells) for column, cells in self.table(name).columns.items()}
        except RegimeError:
            return None

    def functions(self, names: Iterable[str]) -> dict[str, Function]:
        """The functions that these values call, directly or through other functions."""
        definitions = (self.definitions[name] for name in names if name in self.definitions)
        pending = [(found.scope, body_of(found.declaration) + spread_of(found.declaration)) for found in definitions]
        found: dict[str, Function] = {}
        while pending:
            for function in calls(*pending.pop()):
                if function.name not in found:
                    found[function.name] = function
                    pending.append((function.scope, body_of(function.declaration)))
        return found


def numbers_in(answers: Iterable[Answer]) -> dict[Ref, Fraction]:
    return {ref: step.value for answer in answers for ref, step in answer.steps() if isinstance(step.value, Fraction)}


def _targets(session: Session) -> dict[Ref, str]:
    made: dict[str, list[Ref]] = defaultdict(list)
    for ref, found in session.case.settings.items():
        change = session.origins.get(found)
        made[change.name if change else found.span.text.partition("=")[0].strip() if found.span else str(ref)].append(
            ref
        )
    return {ref: target for target, refs in made.items() if len(refs) > 1 for ref in refs}


def _declared_as(definition: Definition, value: Plain) -> Definition:
    declaration = definition.declaration
    literal = tree.Literal(declaration.name.span, value)
    if isinstance(declaration, tree.Option):
        return evolve(definition, declaration=evolve(declaration, default=literal))
    assert isinstance(declaration, tree.Input)
    return evolve(definition, declaration=evolve(declaration, value=literal))


def _read(session: Session, answers: Iterable[Answer]) -> Iterator[Ref]:
    """Each value, and every series that it is in. What a scenario read to work out its settings is left out."""
    sources = {setting.source for setting in session.case.settings.values()}
    for node in reached((answer.reader for answer in answers), stop=sources.__contains__):
        if node.ref and (node.pin is None or node.pin.by_caller):
            tail = (SD,) if node.ref.is_sd else ()
            for size in range(len(node.ref.path) - len(tail) + 1):
                yield Ref(node.ref.name, node.ref.path[:size] + tail)


Pin: TypeAlias = "Plain | RegimeError | dict[Key, Pin] | PinnedRow"


@frozen
class PinnedRow:
    key: Key = field(eq=False)
    cells: Mapping[str, Pin]


def detached(ex: Expander, value: Value) -> Task[Pin]:
    if isinstance(value, Step):
        return value.value  # type: ignore[no-any-return]
    parts: dict[Any, Pin] = {}
    if isinstance(value, Row):
        for column in value.columns:
            parts[column] = yield detached(ex, (yield from value.cell(column)))
        return PinnedRow(value.key(), parts)
    series = ex.settle(value)
    for key in series.keys:
        parts[key] = yield detached(ex, (yield from series.item(key)))
    return parts


def attached(b: Builder, pin: Pin) -> Value:
    if isinstance(pin, dict):
        return series_of({key: attached(b, part) for key, part in pin.items()})
    if isinstance(pin, PinnedRow):
        return Row(lambda: pin.key, pin.cells, lambda column: done(attached(b, pin.cells[column])))
    return b.fail(pin) if isinstance(pin, RegimeError) else b.constant(pin)


Fingerprint = tuple[object, ...]

_ONLY_FOR_READERS = frozenset({"span", "citations", "until_citations", "description", "override", "message"})


def shape(*roots: object) -> Fingerprint:
    """The syntax, flattened. It is walked without recursion, because a formula may be hundreds of nodes deep."""
    found: list[object] = []
    pending = list(roots)
    while pending:
        part = pending.pop()
        if isinstance(part, tree.Expr) and (value := literal_value(part)) is not None:
            found.append((isinstance(value, bool), value))
        elif isinstance(part, tree.Group):
            pending.append(part.operand)
        elif isinstance(part, tree.Node):
            found.append(type(part))
            pending += [getattr(part, kept.name) for kept in fields(type(part)) if kept.name not in _ONLY_FOR_READERS]
        elif isinstance(part, tuple):
            found.append(len(part))
            pending += part
        else:
            found.append(part)
    return tuple(found)


def meaning(scope: Scope, body: Iterable[Scoped], date_in: Callable[[Scope], object]) -> Fingerprint:
    """What the names stand for, and the dates that are read. The same words may mean something else elsewhere."""
    found: list[object] = []
    for inside, (expr, _, target) in _with_scenarios(scope, body):
        if isinstance(target, Definition):
            found.append(date_in(target.scope) if target.kind == "date" else target.name)
        elif isinstance(expr, tree.Dated):
            found.append(date_in(inside))
        elif isinstance(expr, tree.Call):
            function = inside.function(expr.path)
            found.append(function.name if isinstance(function, Function) else None)
        elif isinstance(expr, tree.Cased):
            found += [shape(scenario.settings) for scenario, _ in _scenarios(inside, expr)]
    return tuple(found)


def _scenarios(scope: Scope, expr: tree.Cased) -> Iterator[tuple[tree.Scenario, Scope]]:
    return filter(
        None, (scope.scenario(change.path) for change in expr.changes if isinstance(change, tree.WithScenario))
    )


def _with_scenarios(scope: Scope, body: Iterable[Scoped]) -> Iterator[tuple[Scope, Mention]]:
    """A scenario's settings count as written where `with` names it."""
    pending, seen = [(scope, body)], set()
    for inside, roots in pending:
        for mention in mentions(inside, roots):
            yield inside, mention
            for scenario, home in _scenarios(inside, mention[0]) if isinstance(mention[0], tree.Cased) else ():
                if (scenario, home) not in seen:
                    seen.add((scenario, home))
                    pending.append((home, body_of(scenario)))


def calls(scope: Scope, body: Iterable[Scoped]) -> Iterator[Function]:
    """The functions, written in the language, that these expressions call."""
    found = (
        inside.function(expr.path)
        for inside, (expr, _, _) in _with_scenarios(scope, body)
        if isinstance(expr, tree.Call)
    )
    return (function for function in found if isinstance(function, Function))
