"""Splits equations into systems, and solves each once those that it reads are solved."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import networkx
from attrs import evolve

from regime_engine.calculus.loops.pieces import all_pieces, closed_form, in_own_piece
from regime_engine.calculus.loops.system import Equation, System
from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Loop, Step, ordered

_MOST_UNROLLED = 20_000


def solve(
    b: Builder, equations: Sequence[Equation], system_of: Callable[[list[Equation]], System]
) -> tuple[dict[Ref, Step], list[Loop]]:
    """Each unknown's value, which is a failure if its system has no single solution, and the loops."""
    solved: dict[Step, Step] = {}
    loops = []
    for group, is_loop in _in_order(equations):
        b.span = group[0].span
        formulas = _substituted(b, group, solved)
        system = system_of([evolve(e, formula=f) for e, f in zip(group, formulas, strict=True)])
        point: Sequence[Step] = formulas
        if is_loop and any(formula.open & system.bit for formula in formulas):
            point, method = _solution(system)
            names = dict.fromkeys(step.variable.ref for step in system.body if step.op is ops.NAMED)
            loops.append(Loop(tuple(equation.ref for equation in group), tuple(names), method))
        solved.update(zip(system.unknowns, point, strict=True))
    return {equation.ref: solved[equation.unknown] for equation in equations}, loops


def _in_order(equations: Sequence[Equation]) -> Iterator[tuple[list[Equation], bool]]:
    """The strongly connected groups, each after those that it reads, and whether it reads itself."""
    bit = equations[0].unknown.bit if equations else 0
    reads = {equation.unknown: 1 << place for place, equation in enumerate(equations)}
    for step in ordered((e.formula for e in equations), lambda step: step.args if step.open & bit else ()):
        for arg in step.args if step.open & bit else ():
            reads[step] = reads.get(step, 0) | reads.get(arg, 0)
    graph: networkx.DiGraph[int] = networkx.empty_graph(len(equations), networkx.DiGraph)
    for place, equation in enumerate(equations):
        digits = f"{reads.get(equation.formula, 0):b}"[::-1]
        graph.add_edges_from((read, place) for read, digit in enumerate(digits) if digit == "1")
    groups = networkx.condensation(graph)
    for group in networkx.topological_sort(groups):
        places = sorted(groups.nodes[group]["members"])
        yield [equations[place] for place in places], len(places) > 1 or graph.has_edge(places[0], places[0])


def _substituted(b: Builder, group: Sequence[Equation], solved: dict[Step, Step]) -> list[Step]:
    """The group's formulas on what is solved so far. Steps that are now settled are added to that."""
    bit, new = group[0].unknown.bit, {}
    formulas = [equation.formula for equation in group]
    for step in ordered(formulas, lambda step: step.args if step.open & bit and step not in solved else ()):
        if step in solved:
            new[step] = solved[step]
        elif step.open & bit and not new.keys().isdisjoint(step.args):
            new[step] = b.rebuild(step, [new.get(arg, arg) for arg in step.args])
    solved.update((step, other) for step, other in new.items() if not other.open & bit)
    return [new.get(formula, formula) for formula in formulas]


def _solution(system: System) -> tuple[Sequence[Step], str]:
    b = system.b
    try:
        point, method = _by_any_method(system)
    except RegimeError as error:
        if any(step.live for step in system.givens):
            b.local_errors.add(error)
        return [b.fail(error.with_traceback(None))] * len(system.unknowns), "in vain"
    if any(step.op in (ops.AFTER, ops.REQUIRE) for step in system.body):  # The methods look past what these demand.
        point = [b.after(formula, step) for formula, step in zip(system.at(point, system.formulas), point, strict=True)]
    return point, method


def _by_any_method(system: System) -> tuple[Sequence[Step], str]:
    pieces = all_pieces(system)
    if pieces and (point := closed_form(system, pieces)):
        return point, f"exactly, as a {'piecewise ' * bool(pieces[0])}linear system"
    from regime_engine.calculus.loops.newton import Newton  # It imports numpy.

    newton = Newton(system)
    if system.is_in_solve:
        return newton.inside_solve(), "by Newton's method"
    found = newton.search()
    unrolls = system.unrolls and len(system.unknowns) * len(system.body) <= _MOST_UNROLLED
    if point := in_own_piece(evolve(system, assume=attrgetter("value")) if unrolls else system, found):
        point = newton.unrolled([step.value for step in point]) if unrolls else point
        return point, "exactly, in the linear piece that Newton's method led to"
    return newton.steps_for(found), "by Newton's method"
