"""One side of a comparison: its result, what that rests on, and how each value is defined there."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction

from attrs import evolve, frozen

from regime_engine.analysis.diff.fingerprints import calls
from regime_engine.analysis.diff.pins import Pin, detached
from regime_engine.compiler.mentions import body_of, spread_of
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.errors import RegimeError
from regime_engine.names import SD, Plain, Ref
from regime_engine.runtime.nodes import reached
from regime_engine.runtime.session import Answer, Remarks, Session, Setup
from regime_engine.steps.tasks import run
from regime_engine.syntax import tree
from regime_engine.tables.table import Cell, TableData


@frozen(eq=False)
class Side:
    session: Session
    answer: Answer
    remarks: Remarks
    definitions: dict[str, Definition]
    """An input that the caller has set to a single value is declared here with that value."""
    pins: dict[Ref, Pin]
    """The caller's other settings: of formulas, series, elements and standard errors."""
    read: Collection[Ref]
    """What the result rests on. A value that is only ever read under a `with` that sets it is not among them."""

    @classmethod
    def of(cls, setup: Setup, name: str | None) -> Side:
        session = setup.session()
        answer = session.ask(name)
        remarks = session.vouch([answer])
        answer.number("`diff`")
        definitions, pins = dict(setup.program.definitions), {}
        for ref, setting in session.case.settings.items():
            assert setting.source.value is not None
            pin = run(detached(session.ex, setting.source.value))
            if not ref.path and definitions[ref.name].is_input and isinstance(pin, Plain):
                definitions[ref.name] = _declared_as(definitions[ref.name], pin)
            else:
                pins[ref] = pin
        return cls(session, answer, remarks, definitions, pins, dict.fromkeys(_read(session, answer)))

    @property
    def value(self) -> Fraction:
        return self.answer.number("`diff`").value  # type: ignore[no-any-return]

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


def _declared_as(definition: Definition, value: Plain) -> Definition:
    declaration = definition.declaration
    literal = tree.Literal(declaration.name.span, value)
    if isinstance(declaration, tree.Option):
        return evolve(definition, declaration=evolve(declaration, default=literal))
    assert isinstance(declaration, tree.Input)
    return evolve(definition, declaration=evolve(declaration, value=literal))


def _read(session: Session, answer: Answer) -> Iterator[Ref]:
    """Each value, and every series that it is in. What a scenario read to work out its settings is left out."""
    sources = {setting.source for setting in session.case.settings.values()}
    for node in reached([answer.reader], stop=sources.__contains__):
        if node.ref and (node.pin is None or node.pin.by_caller):
            tail = (SD,) if node.ref.is_sd else ()
            for size in range(len(node.ref.path) - len(tail) + 1):
                yield Ref(node.ref.name, node.ref.path[:size] + tail)
