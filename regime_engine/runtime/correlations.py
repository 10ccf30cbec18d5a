"""The declared correlations, and whether they can all hold."""

from __future__ import annotations

from collections import defaultdict

from attrs import frozen

from regime_engine.errors import listed
from regime_engine.errors.evaluation import BadCorrelation
from regime_engine.names import SD, Ref
from regime_engine.operators import definitions as ops
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Case, Frame
from regime_engine.runtime.references import locate, reach
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Series, failure_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

Matrix = dict[Ref, dict[Ref, Step]]


@frozen
class Correlations:
    between: Matrix
    """Symmetric, without the diagonal."""
    loadings: Matrix
    """Each error as a mix of independent ones: the Cholesky factor."""
    possible: Step
    """True, or a failure."""
    declared: dict[frozenset[Ref], tree.Correlate]


def correlations(ex: Expander, case: Case) -> Task[Correlations]:
    between: Matrix = defaultdict(dict)
    declared: dict[frozenset[Ref], tree.Correlate] = {}
    span = None
    for scope in ex.program.root.with_used():
        for declaration in scope.module.every(tree.Correlate):
            frame, span = Frame(scope, case), declaration.span
            value = yield from ex.step(declaration.value, frame)
            ex.b.span = declaration.value.span
            error = BadCorrelation("A correlation must be from -1 to 1.", hint="Write 30% as 0.3.")
            value = ex.b.unless(ex.b.compare(">", ex.b.multiply(value, value), ex.b.one), error, value)
            for first, second in (yield from _pairs(ex, declaration, frame)):
                earlier = declared.setdefault(frozenset((first, second)), declaration)
                if first == second or (earlier is not declaration and not declaration.override):
                    what = "is correlated with itself" if first == second else f"and `{second}` are correlated twice"
                    raise BadCorrelation(f"`{first}` {what}.", span, "Remove this line, or write `override` before it.")
                between[first][second] = between[second][first] = value
    return Correlations(dict(between), *factored(ex.b, between, span), declared)


def _pairs(ex: Expander, declaration: tree.Correlate, frame: Frame) -> Task[list[tuple[Ref, Ref]]]:
    """Two series are correlated key by key, and a single value with every element."""
    sides: list[list[Ref]] = []
    for target in (declaration.first, declaration.second):
        ref = yield from locate(ex, target, frame)
        # Where an override has no uncertainty of its own, the correlation stays with what it replaced.
        holder = ex.program.definitions[ref.name].uncertain
        ref = ref._replace(name=holder.name) if holder and not frame.case.pin(ref.child(SD)) else ref
        value = yield ex.force(ex.wrap(lambda: reach(ex, ref, frame.case, target.span)))  # noqa: B023
        if ref.path and (error := failure_of(value)):
            raise error
        sides.append([ref.child(key) for key in ex.settle(value).keys] if isinstance(value, Series) else [ref])
    firsts, seconds = sides
    if len(firsts) > 1 and len(seconds) > 1:
        by_key = {second.path[-1]: second for second in seconds}
        return [(first, by_key[first.path[-1]]) for first in firsts if first.path[-1] in by_key]
    return [(first, second) for first in firsts for second in seconds]


def factored(b: Builder, between: Matrix, span: Span | None) -> tuple[Matrix, Step]:
    """Eliminate one error at a time. What is left of each must have a variance that is not negative."""
    b.span = span
    names = listed((f"`{ref}`" for ref in between), most=6)
    hint = "Two values that both move closely with a third must also move with each other."
    impossible = b.fail(BadCorrelation(f"The correlations among {names} cannot all hold at once.", hint=hint))
    left = {ref: {**row, ref: b.one} for ref, row in between.items()}
    loadings: Matrix = defaultdict(dict)
    possible = b.true
    for ref in sorted(between, key=lambda ref: len(between[ref])):
        row = left.pop(ref)
        variance = row.pop(ref)
        used_up = b.compare("==", variance, b.zero)
        possible = b.both(possible, b.compare(">=", variance, b.zero))
        loadings[ref][ref] = size = b.make(ops.SQRT, variance)
        for other, shared in row.items():
            possible = b.both(possible, b.select(used_up, b.compare("==", shared, b.zero), b.true))
            loadings[other][ref] = b.select(used_up, b.zero, b.divide(shared, size))
            share = b.select(used_up, b.zero, b.divide(shared, variance))
            del left[other][ref]
            for third, also in row.items():
                left[other][third] = b.subtract(left[other].get(third, b.zero), b.multiply(share, also))
    return dict(loadings), b.select(possible, b.true, impossible)
