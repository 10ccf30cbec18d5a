"""`circular`: formulas that rest on one another.

They are first expanded in a trial case, where each value that is declared `circular` is an unknown. That gives the
equations. In the case itself those values are then the solution, and all others follow from them as usual.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import networkx
from attrs import define, evolve, field

from regime_engine.calculus.loops.solving import solve
from regime_engine.calculus.loops.system import Equation, System
from regime_engine.compiler.scopes import Definition
from regime_engine.errors.evaluation import Cycle, WrongKind
from regime_engine.names import Key, Ref
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.definitions import has_key, no_such_key, node_of
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import index_frames
from regime_engine.runtime.named_values import Declared
from regime_engine.runtime.nodes import Aside, Case, Fixed, Frame, Node, reached
from regime_engine.steps.series import Series, Value, as_series, as_step, described, failure_of, is_series
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, done
from regime_engine.syntax import tree

Group = frozenset[Definition]
"""Definitions that all name one another. Which of their elements really do shows only when they are expanded."""


@define
class _Shapes:
    """What trials have shown of the declared values. Until then, each is taken for a single number."""

    keys: dict[Definition, Collection[Key]] = field(factory=dict)
    not_numbers: set[Ref] = field(factory=set)


@define
class _Solved:
    node: Node
    shapes: _Shapes = field(factory=_Shapes)
    values: Mapping[Ref, Step] = field(factory=dict)


class _Trial(dict[object, Node]):
    """The nodes of a trial case. Whatever is outside the group is shared with the real case."""

    def __init__(self, ex: Expander, group: Group, real: Case, shapes: _Shapes) -> None:
        self.ex, self.group, self.real, self.shapes, self.level = ex, group, real, shapes, ex.unknowns
        self.unknowns: list[tuple[Ref, Step, Node]] = []

    def get(self, key: object, default: Any = None) -> Any:
        if isinstance(key, Definition) and key not in self.group:
            return node_of(key, self.real)
        if isinstance(key, Ref) and self.ex.program.definitions[key.name] not in self.group:
            return self.real.nodes.get(key, default)
        return super().get(key, default)

    def unknown(self, ref: Ref, formula: Node) -> Task[Value]:
        if ref in self.shapes.not_numbers:
            return self.ex.read(formula)
        self.unknowns.append((ref, step := self.ex.b.one_of_unknowns(self.level), formula))
        return done(step)


def circular(declared: Declared, ex: Expander, node: Node) -> Task[Value]:
    """The value of a formula that is declared `circular`."""
    assert node.definition
    group, case = _groups(ex).get(node.definition), node.frame.case
    if group is None:
        return (yield from declared(ex, node))
    if isinstance(case.nodes, _Trial):
        return (yield from _shaped(ex, node, case.nodes.shapes, case.nodes.unknown))
    if (group, case) not in ex.shared:
        ex.shared[group, case] = _Solved(ex.wrap(lambda: _solve(ex, group, case), Frame(node.frame.scope, case)))
    solved: _Solved = ex.shared[group, case]
    if error := failure_of((yield ex.force(solved.node))):
        raise error
    node.note(Aside(solved.node))
    node.needs |= solved.node.needs

    def solution(ref: Ref, formula: Node) -> Task[Value]:
        if ref not in solved.values:
            return ex.read(formula)
        if formula.expr:
            ex.current.expr, ex.current.frame = formula.expr, formula.frame
        ex.read_later(formula)  # Lineage needs it, but it reads this very value.
        return done(solved.values[ref])

    return (yield from _shaped(ex, node, solved.shapes, solution))


def _groups(ex: Expander) -> dict[Definition, Group]:
    if _groups not in ex.shared:
        graph = ex.program.graph.subgraph(ex.program.on_loops)
        groups = map(frozenset, networkx.strongly_connected_components(graph))
        ex.shared[_groups] = {
            found: group for group in groups for found in group if len(group) > 1 or graph.has_edge(found, found)
        }
    return ex.shared[_groups]  # type: ignore[no-any-return]


def _shaped(ex: Expander, node: Node, shapes: _Shapes, single: Callable[[Ref, Node], Task[Value]]) -> Task[Value]:
    """The value, with `single` in the place of the formula for each number in it."""
    definition, ref = node.definition, node.ref
    assert definition and ref
    declaration = definition.declaration
    assert isinstance(declaration, tree.Formula)
    if declaration.indices:
        frames = yield from index_frames(ex, declaration, node.frame)

        def element(key: Key) -> Task[Value]:
            return single(ref.child(key), ex.thunk(declaration.value, frames[key]._replace(owner=ref.child(key))))

        return Series(frames, element)
    node.expr = declaration.value
    whole = ex.thunk(declaration.value, node.frame)
    if definition not in shapes.keys:
        return (yield from single(ref, whole))

    def part(key: Key) -> Task[Value]:
        series = ex.settle(as_series((yield from ex.read(whole)), declaration.value.span))
        if not has_key(series, key):
            raise no_such_key(definition.name, series, key, declaration.value.span)
        return (yield from series.item(key))

    return Series(shapes.keys[definition], lambda key: single(ref.child(key), ex.wrap(partial(part, key), node.frame)))


def _solve(ex: Expander, group: Group, case: Case) -> Task[Value]:
    solved: _Solved = ex.shared[group, case]
    declared = [found for name in ex.program.circular if (found := ex.program.definitions.get(name)) in group]
    while True:
        trial = _Trial(ex, group, case, solved.shapes)
        stand_in = evolve(case, nodes=trial)
        reader = ex.wrap(partial(_expand, ex, declared, stand_in, trial), ex.current.frame.under(stand_in))
        with ex.trying(case, stand_in):
            if error := failure_of((yield ex.force(reader))):
                raise error
        if not _learnt(ex, trial):
            break
    _take_over(ex, reader, stand_in)
    _check_one_case(ex, trial)
    starts: dict[tree.Expr, Value] = {}
    equations = []
    for ref, unknown, formula in trial.unknowns:
        declaration, definition = ex.program.circular[ref.name], ex.program.definitions[ref.name]
        if (near := declaration.near) and near not in starts:
            starts[near] = yield ex.value(near, Frame(definition.scope, case))
        start = (yield from _start(ex, starts[near], near, ref)) if near else None
        span = definition.declaration.name.span
        equations.append(Equation(ref, unknown, as_step(ex.b, formula.value or unknown, span), start, span))
    may_move = bool(ex.live or ex.noise or ex.b.watch_ties)
    system_of = partial(
        System, ex.b, assume=ex.assume, watch=ex.assumptions.setdefault, may_move=may_move, unrolls=ex.unrolls_loops
    )
    solved.values, loops = solve(ex.b, equations, system_of)
    case.loops.update((ref, loop) for loop in loops for ref in (*loop.unknowns, *loop.members))
    return ex.b.true


def _expand(ex: Expander, declared: list[Definition], case: Case, trial: _Trial) -> Task[Value]:
    """Read every declared value, which makes its unknown, and then each unknown's formula."""
    for definition in declared:
        value = yield from ex.read(node_of(definition, case))
        for key in value.keys if is_series(value) else ():
            yield from value.item(key)  # type: ignore[union-attr]
    for _, _, formula in trial.unknowns:
        yield from ex.read(formula)
    return ex.b.true


def _learnt(ex: Expander, trial: _Trial) -> bool:
    """Whether something that was taken for a number is none, so that another trial is needed."""
    odd = {
        ref: value
        for ref, _, formula in trial.unknowns
        if not (isinstance(value := formula.value, Step) and value.kind in (Kind.NUMBER, None))
    }
    series = {ref: value for ref, value in odd.items() if is_series(value) and not ref.path}
    trial.shapes.keys |= {ex.program.definitions[ref.name]: ex.settle(value).keys for ref, value in series.items()}
    trial.shapes.not_numbers |= set() if series else odd.keys()
    return bool(odd)


def _check_one_case(ex: Expander, trial: _Trial) -> None:
    """Another's unknown may come in by a setting. Any other way, two cases each need the other solved first."""
    sources = (setting.source.value for setting in trial.real.settings.values())
    if all(isinstance(source, Step) and not source.open for source in sources):
        for ref, unknown, formula in trial.unknowns:
            if isinstance(formula.value, Step) and formula.value.open & (unknown.bit - 1):
                message = f"The loop through `{ref}` leads to another case and back, which `circular` cannot solve."
                hint = "Index the formula by what the `with` or `at` changes."
                raise Cycle(message, ex.program.definitions[ref.name].declaration.name.span, hint)


def _take_over(ex: Expander, reader: Node, trial: Case) -> None:
    """Keep what the trial read and assumed, but none of its own nodes, which have no numbers."""
    ex.current.needs |= reader.needs
    for node in reached([reader], asides=True, stop=lambda node: node.frame.case is not trial):
        if node.frame.case is not trial:
            ex.current.reads.append(node)
        for note in node.notes if node.frame.case is trial else ():
            if isinstance(note, Fixed):
                ex.current.note(note)


def _start(ex: Expander, near: Value, expr: tree.Expr, ref: Ref) -> Task[Fraction]:
    """One number is the start for every element. A series gives each its own."""
    if isinstance(near, Series) and ref.path:
        if not has_key(near, key := ref.path[0]):
            raise no_such_key(expr.span.text, near, key, expr.span)
        near = yield from near.item(key)
    if not (isinstance(near, Step) and isinstance(near.value, Fraction)):
        message = f"The start for `{ref}` must be a known number, but this is {described(near)}."
        raise failure_of(near) or WrongKind(message, expr.span, "Write one such as `near 1000`.")
    return near.value
