"""`with` and `at`: a term expanded again in another case, under that case's guards."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from regime_engine import limits
from regime_engine.compiler.mentions import mentions
from regime_engine.compiler.scopes import Definition, Scope
from regime_engine.names import Ref
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.conditions import merge
from regime_engine.runtime.expander import Abandoned, Exhausted, Expander, expands
from regime_engine.runtime.guards import applied, refusal, untested
from regime_engine.runtime.nodes import Aside, Case, Frame, Setting, step_of
from regime_engine.runtime.settings import changed, check_target, setting, written_settings
from regime_engine.steps.builder import wrong_kind
from regime_engine.steps.series import Row, Series, Value, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

# A recursion that forks would take minutes to reach the limit on values if each of its cases counted as one.
_COST_OF_RECURRING = 40


def chain_settings(ex: Expander, expr: tree.Cased, frame: Frame) -> Task[list[Setting]]:
    """The chain's settings. The one nearest the term comes last, because the innermost wins."""
    found: list[Setting] = []
    for change in reversed(expr.changes):
        if isinstance(change, tree.With):
            found += yield from written_settings(ex, change.settings, frame)
        elif isinstance(change, tree.WithScenario):
            scenario = frame.scope.scenario(change.path)
            assert scenario, "the checks have found every scenario"
            found += yield from written_settings(
                ex, scenario[0].settings, Frame(scenario[1], frame.case, {}, frame.owner)
            )
        else:
            date = ex.thunk(change.date, frame)
            ex.b.span = change.date.span
            day = as_step(ex.b, (yield ex.force(date)), change.date.span)
            if day.kind not in (Kind.DATE, None):  # Even if nothing reads it: `x at 1/4/2008` would divide x.
                error = wrong_kind(day, Kind.DATE)
                error.where = error.where or change.date.span
                raise error
            for scope in _dated_by(expr.subject, frame):
                found.append((yield from setting(ex, Ref(scope.as_at.name), date, change.date.span)))
    return found


def _dated_by(subject: tree.Expr, frame: Frame) -> list[Scope]:
    """`at` moves the date of each regime whose values the term names."""
    scopes = []
    while isinstance(subject, tree.Index | tree.Field) and not frame.scope.resolve(subject, frame.local):
        subject = subject.subject
    for expr, _, target in mentions(frame.scope, [(subject, frozenset(frame.local))]):
        if isinstance(target, Definition) or isinstance(expr, tree.Dated):
            scopes.append(target.scope if isinstance(target, Definition) else frame.scope)
    return list(dict.fromkeys(scopes)) or [frame.scope]


def case_for(ex: Expander, settings: Sequence[Setting], outer: Case) -> Task[Case]:
    case = changed(ex, outer, settings)
    for found in settings:
        yield from check_target(ex, found, case)
    return case


@expands(tree.Cased)
def _cased(ex: Expander, expr: tree.Cased, frame: Frame) -> Task[Value]:
    settings = yield from chain_settings(ex, expr, frame)
    case = yield from case_for(ex, settings, frame.case)
    ex.b.span = expr.span
    ex.spend(_COST_OF_RECURRING if ex.recurring else 1)
    if ex.recurring and case.guarded and ex.program.guards.all:
        yield from _stop_recursion(ex, settings, case)
    return (
        yield from within(ex, expr, settings, frame.under(case), partial(ex.value, expr.subject, frame.under(case)))
    )


def _stop_recursion(ex: Expander, settings: Sequence[Setting], case: Case) -> Task[None]:
    """Guards are tested once it is known what was needed, but a recursion that a `require` forbids may never end."""
    bits = ex.program.guards.bits
    needs = sum({1 << bits[found.ref.name] for found in settings if found.ref.name in bits})
    for guard, node in (yield from applied(ex, case, needs, checks=False)):
        if step_of(node).value is False and not step_of(node).live:
            raise refusal(guard, node)


def within(
    ex: Expander, site: tree.Node, settings: Sequence[Setting], frame: Frame, task: Callable[[], Task[Value]]
) -> Task[Value]:
    """Run a task that reads the frame's case, which these settings made."""
    if ex.guesses and any(found is site and guesses < ex.guesses for found, guesses in ex.entered):
        raise Abandoned  # Only the arm that is taken may recur, or a recursion would never end.
    if len(ex.entered) >= limits.CASE_DEPTH:
        message = f"`with` and `at` inside one another are past the limit of {limits.CASE_DEPTH:,} levels."
        raise Exhausted(message, site.span, "A value that re-evaluates itself needs an `if` that ends the chain.")
    inner = ex.wrap(task, frame)
    ex.entered.append((site, ex.guesses))
    try:
        value: Value = yield ex.force(inner)
        value = yield from _guarded(ex, frame.case, inner.needs, value)
    finally:
        ex.entered.pop()
    # An input that is set here is not needed outside, unless a right-hand side reads it.
    bits, needs = ex.program.guards.bits, inner.needs
    for found in settings:
        needs &= ~(1 << bits[found.ref.name]) if found.ref.name in bits and not found.ref.path else -1
    for found in settings:
        needs |= found.source.needs
    ex.current.reads.append(inner)
    ex.current.needs |= needs

    def later(part: Callable[..., Task[Value]]) -> Callable[[object], Task[Value]]:
        return lambda which: within(ex, site, settings, frame, partial(part, which))

    if isinstance(value, Series):
        return Series(value.keys, later(value.item), value.masks, value.columns)
    return Row(value.key, value.columns, later(value.cell)) if isinstance(value, Row) else value


def _guarded(ex: Expander, case: Case, needs: int, value: Value) -> Task[Value]:
    if not (needs and case.guarded):
        return value
    guards = yield from applied(ex, case, needs, checks=False)
    # The guard that is wrapped last is reported first, and a false condition comes before one that fails.
    for guard, node in sorted(guards, key=lambda pair: step_of(pair[1]).failed)[::-1]:
        condition = step_of(node)
        ex.current.note(Aside(node))
        if warning := untested(guard, node):
            ex.warn(ex.current, warning)
        elif condition.live or condition.value is not True:
            failure = ex.b.fail(refusal(guard, node))
            if isinstance(value, Step):
                value = ex.b.require(condition, value, failure)
            elif not condition.open:
                value = merge(ex, condition, value, failure)
    return value
