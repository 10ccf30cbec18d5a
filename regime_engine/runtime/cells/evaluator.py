"""The cells of one case: their memo, and the hand-over to and from the general evaluator.

Closures never call the general evaluator, and never recurse far. Where they would, they unwind to `_drive`, a task
that works out the cell that was wanted and then starts its readers again.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import Enum, auto
from functools import lru_cache, partial
from typing import Any

from attrs import define, field

from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError
from regime_engine.names import Key, Member, Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Rational, as_rational
from regime_engine.runtime.cells import values as v
from regime_engine.runtime.cells.builtins import Scratch
from regime_engine.runtime.cells.closures import FIRST_LOCAL, Compiler, admitted
from regime_engine.runtime.cells.tape import Tape
from regime_engine.runtime.cells.values import Array, Declined, Environment
from regime_engine.runtime.definitions import by_steps
from regime_engine.runtime.expander import Exhausted, Expander
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.runtime.nodes import Case, Frame, Node
from regime_engine.runtime.references import reach
from regime_engine.runtime.tables import cells_of, plain_columns, row_indices
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, run
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.shared_formulas import SharedFormula, operands_of

_DEEPEST = 40
_MOST_RESTARTS = 256
"""A long sum of cells that are each deferred would take quadratic time, so it is declined."""
_LISTED_KEYS = 1_000
_CELLS_KEPT = 4_096
_CELLS = (Member(""),)
"""The path of a memo whose keys are a table's rows and columns."""
_MOST_CASES = 64
"""Past this many, the cases are those of a recursion, and each is too small to be worth compiling."""


class State(Enum):
    IN_PROGRESS = auto()
    DECLINED = auto()
    OPAQUE = auto()
    """The general evaluator gave an error, or a value that closures cannot hold."""


class Deferred(Exception):
    """Its `args[0]` lists the cell that was wanted, and then each reader that was unwound."""


@define(eq=False)
class Memo:
    """The values of a case by name, or the elements of one named series by key."""

    cells: Cells
    compute: Callable[[Any], Any] | None
    """None where only the general evaluator can."""
    ref: Ref | None = None
    known: dict[Any, Any] = field(factory=dict)
    states: dict[Any, State] = field(factory=dict)

    def get(self, key: Any) -> Any:
        value = self.known.get(key)
        if value is not None:
            return value
        state, cells = self.states.get(key), self.cells
        if state is State.IN_PROGRESS or state is State.OPAQUE:
            raise Declined
        if state or cells.depth >= _DEEPEST:
            raise Deferred([(self, key)])
        self.states[key], spent = State.IN_PROGRESS, cells.passes
        cells.depth += 1
        try:
            if self.compute is None:
                raise Declined
            value = self.known[key] = self.compute(key)
        except Deferred as deferred:
            deferred.args[0].append((self, key))
            cells.refund(spent)
            raise
        except Exhausted as error:
            if definition := cells.program.definitions.get(self.ref_of(key).name):
                error.where = definition.declaration.name.span
            raise
        except (Declined, RegimeError, RecursionError):
            self.states[key] = State.DECLINED
            cells.refund(spent)
            raise Deferred([(self, key)]) from None
        del self.states[key]
        cells.depth -= 1
        cells.passes = spent
        cells.ex.spend(1)
        return value

    def ref_of(self, key: Any) -> Ref:
        if self.ref is None:
            return Ref(key)
        return Ref(self.ref.name, key) if self.ref.path == _CELLS else self.ref.child(key)


@define(eq=False)
class NamedArray(Array):
    memo: Memo = field(kw_only=True)


class Cells:
    def __init__(self, ex: Expander, case: Case, tape: Tape | None) -> None:
        self.ex, self.case, self.program, self.tape = ex, case, ex.program, tape
        self.depth = 0
        self.passes = 0
        """The passes of loops that the cells in progress have been charged for."""
        self.invariants: dict[object, Any] = {}
        self.scratch = Scratch(ex.program, tape)
        self.log = Node(None, Frame(ex.program.root, case), value=ex.b.true)
        """Reads whatever any cell has read from the general evaluator, and so stands for them all in its lineage."""
        self._values = Memo(self, self._definition)
        self.named = self._values.get
        self._set = {ref.name for ref in case.settings}
        self._compiled: dict[object, Any] = ex.shared.setdefault(Compiler, {})

    def spend(self, passes: int) -> None:
        self.ex.spend(passes)
        self.passes += passes

    def refund(self, passes: int) -> None:
        self.ex.spent -= self.passes - passes
        self.passes = passes

    # Computing

    def _definition(self, name: str) -> Any:
        found = self.program.definitions.get(name)
        if found is None:  # A number among a shared formula's operands.
            literal = read_literal(name)
            assert literal
            self.ex.spent -= 1
            return as_rational(literal.value)
        declaration = found.declaration
        if name in self._set or found in self.program.on_loops:
            raise Declined
        if found.is_input and (self.tape or found.kind in ("option", "table")):
            return self._input(Ref(name))
        if type(declaration) is SharedFormula and not (declaration.is_parsed and self.program.conversions):
            value = self._shared(found, declaration)
        elif isinstance(declaration, tree.Formula) and declaration.indices:
            value = self._indexed(found, declaration)
        elif isinstance(declaration, tree.Formula | tree.Input) and declaration.value and not declaration.override:
            compiler = Compiler(self.program, found.scope)
            value = compiler.compile(declaration.value)(self._environment(compiler))
            if found.is_input and name in self.program.guards.bits:
                self.log.needs |= 1 << self.program.guards.bits[name]
        else:
            raise Declined
        return value if type(value) is Rational and not found.unit else self._admitted(Ref(name), found.unit, value)

    def _environment(self, compiler: Compiler) -> Environment:
        return [self, (), *[None] * (next(compiler.slots) - FIRST_LOCAL)]

    def _shared(self, definition: Definition, formula: SharedFormula) -> Any:
        scope, operands = definition.scope, formula.operands
        if (key := (formula.template, scope)) not in self._compiled:
            places = {leaf: place for place, leaf in enumerate(operands_of(formula.template.value))}
            if self.program.conversions and any(
                p in self.program.conversions for p in tree.walk(formula.template.value)
            ):
                raise Declined
            compiler = Compiler(self.program, scope, places)
            self._compiled[key] = compiler.compile(formula.template.value), self._environment(compiler)[FIRST_LOCAL:]
        closure, local = self._compiled[key]
        if scope.prefix:
            operands = tuple(text if text[0].isdigit() else scope.prefix + text for text in operands)
        return closure([self, operands, *local])

    def _indexed(self, definition: Definition, formula: tree.Formula) -> Array:
        compiler, first = Compiler(self.program, definition.scope), formula.indices[0]
        passes, inner = compiler.loops(formula.indices)
        body, indices = inner.compile(formula.value), [inner.local[loop.name.name] for loop in formula.indices]
        if len(indices) == 1 and isinstance(first.source, tree.Range) and not first.where:
            span, env, slot = compiler.span_of(first.source), self._environment(compiler), indices[0].slot
            return Array(span(env), lambda key: body([*env[:slot], Rational(key), *env[slot + 1 :]]))
        spent, turns = self.passes, passes(self._environment(compiler))
        keyed = v.distinct([(v.joined([v.key_of(index.read(turn)) for index in indices]), turn) for turn in turns])
        self.refund(spent)  # Each element is counted when it is read.
        return Array(keyed, lambda key: body(keyed[key]))

    def _admitted(self, ref: Ref, unit: str | None, value: Any) -> Any:
        """The value of a name, if it is of the declared kind. A series gets a cell for each element."""
        if isinstance(value, Array) and not value.table:
            get, admit = value.get, partial(admitted, unit) if unit in UNIT_KINDS else v.single
            return self._array(value.keys, ref, lambda key: admit(get(key)))
        return admitted(unit, value)

    def _array(self, keys: Collection[Key], ref: Ref, compute: Callable[[Any], Any] | None) -> NamedArray:
        memo = Memo(self, compute, ref)
        return NamedArray(keys, memo.get, memo=memo)

    # From the general evaluator

    def _drive(self, memo: Memo, key: Any) -> Task[Any]:
        """The cell's value, or None if it is declined."""
        waiting: list[tuple[Memo, Any]] = [(memo, key)]
        restarts: dict[tuple[Memo, Any], int] = {}
        while waiting:
            cell = memo, key = waiting.pop()
            if memo.states.get(key) is State.IN_PROGRESS:
                del memo.states[key]
                restarts[cell] = restarts.get(cell, 0) + 1
                if restarts[cell] > _MOST_RESTARTS:
                    memo.states[key] = State.DECLINED
            if memo.states.get(key) is State.DECLINED:
                if not waiting:
                    return None
                if (value := (yield from self._fetch(memo.ref_of(key)))) is None:
                    memo.states[key] = State.OPAQUE
                else:
                    memo.known[key] = value
                continue
            self.depth = 0
            try:
                memo.get(key)
            except Deferred as deferred:
                waiting += deferred.args[0][::-1]
            else:
                restarts.pop(cell, None)
        return memo.known[key]

    def _fetch(self, ref: Ref) -> Task[Any]:
        node = self.ex.wrap(lambda: reach(self.ex, ref, self.case), self.log.frame)
        value = self._plain(ref, (yield self.ex.force(node)))
        self.log.reads.append(node)
        self.log.needs |= node.needs
        return value

    def _input(self, ref: Ref) -> Any:
        """An input that is not set rests on next to nothing, so it is fetched without unwinding."""
        depth, value = self.depth, run(self._fetch(ref))
        self.depth = depth
        if value is None:
            raise Declined
        self.ex.spent -= 1  # The general evaluator has counted it too.
        return value

    def _fetched(self, ref: Ref, of: Callable[[Any], Ref]) -> Callable[[Any], Any] | None:
        is_input = self.program.definitions[ref.name].is_input and ref.name not in self._set
        return (lambda key: self._input(of(key))) if is_input else None

    def _plain(self, ref: Ref, value: Value) -> Any:
        if isinstance(value, Step):
            plain = self.tape.traced(value) if self.tape else value.exact
            return None if value.failed or value.live else plain
        if not isinstance(value, Series) or value.masks is not None:
            return None
        if value.columns is None:
            return self._array(value.keys, ref, self._fetched(ref, ref.child))
        definition = self.program.definitions[ref.name]
        return self._table(definition) if definition.kind == "table" and not ref.path else None

    def _table(self, definition: Definition) -> Array:
        assert isinstance(definition.declaration, tree.Table)
        columns, rows = cells_of(self.ex, definition).columns, row_indices(self.ex, definition)
        is_set, cells = definition.name in self._set, Ref(definition.name, _CELLS)
        general = Memo(self, self._fetched(cells, partial(Ref, definition.name)), cells)
        plain = plain_columns(definition.declaration, is_set) if is_set or self.tape else columns

        @lru_cache(_CELLS_KEPT)
        def cell(key: Key, name: str) -> Any:
            value = as_rational(columns[name][rows[key]])
            return value if name in plain or (value is None and not is_set) else general.get((key, Member(name)))

        table = v.Table(columns, cell)
        return Array(rows, lambda key: v.TableRow(key, table), True, table)

    # For the general evaluator

    def value(self, node: Node) -> Task[Value]:
        assert node.ref
        if node.definition and node.definition.is_input:  # It is no quicker in cells, and its elements need steps.
            return (yield from by_steps(self.ex, node))
        found = yield from self._read(self._values, node.ref.name)
        if not isinstance(found, NamedArray):
            return found or (yield from by_steps(self.ex, node))
        ex, memo, general = self.ex, found.memo, self.ex.wrap(lambda: by_steps(self.ex, node))

        def item(key: Key) -> Task[Value]:
            if step := (yield from self._read(memo, key)):
                return step  # type: ignore[no-any-return]
            series = yield from ex.read(general)
            return (yield from series.item(key)) if isinstance(series, Series) else series

        is_listed = node.definition and node.definition.indices and len(found.keys) <= _LISTED_KEYS
        return Series(dict.fromkeys(found.keys) if is_listed else found.keys, item)

    def _read(self, memo: Memo, key: Any) -> Task[Any]:
        """A step or a NamedArray, or None. Speculation may be abandoned half way, so it starts no cell."""
        if key in memo.states or (self.ex.guesses and key not in memo.known):
            return None
        value = memo.known[key] if key in memo.known else (yield from self._drive(memo, key))
        if value is None:
            return None
        self.ex.spent -= 1  # The general evaluator has counted it too.
        self.ex.note_read(self.log)
        return value if isinstance(value, Array) else self._step(value)

    def _step(self, value: Any) -> Step:
        if self.tape and type(value) is v.Traced:
            return self.tape.step(value)
        b = self.ex.b
        return b.leaf(ops.CONSTANT, None, value) if type(value) is Rational else b.constant(value)

    def start_log(self) -> None:
        """What is read from now on is not laid to the results so far."""
        self.log = Node(None, self.log.frame, value=self.log.value, reads=[self.log], needs=self.log.needs)

    def whole(self, name: str) -> Task[dict[Key | Member, Any] | None]:
        """Every element of a named series at once, without a node for each. None if any is declined."""
        found = self._values.known.get(name)
        if not isinstance(found, NamedArray) or not found.memo.compute or self.program.definitions[name].is_input:
            return None
        memo = found.memo
        self.ex.afford(len(found.keys))
        for key in found.keys:
            if key not in memo.known and (key in memo.states or (yield from self._drive(memo, key)) is None):
                return None
        self.ex.note_read(self.log)
        return {key: self._step(v.single(memo.known[key])) for key in found.keys} if not memo.states else None


@define(eq=False)
class ShortCut:
    """Gives a declared value from the cells of its case."""

    tape: Tape | None = None
    cases: dict[Case, Cells] = field(factory=dict)

    def __call__(self, ex: Expander, node: Node) -> Task[Value]:
        case = node.frame.case
        if case not in self.cases and len(self.cases) < _MOST_CASES:
            self.cases[case] = Cells(ex, case, self.tape)
        return self.cases[case].value(node) if case in self.cases else by_steps(ex, node)
