"""A formula laid out for reading: one line, or a row for each arm with the one that was taken marked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from attrs import frozen
from markupsafe import Markup

from regime_engine.analysis.citations import Cited, cited, one_line
from regime_engine.analysis.lineage.entries import Entry
from regime_engine.analysis.lineage.working import Opened
from regime_engine.analysis.results import displayed
from regime_engine.compiler.calls import signature
from regime_engine.compiler.scopes import Function, Scope
from regime_engine.reports.html.links import addresses, anchor, called_in
from regime_engine.reports.html.mathml import period_of, typeset, typeset_text
from regime_engine.syntax import tree

_MOST_ARMS = 16
_MOST_ARMS_OPENED = 6
_MOST_FUNCTIONS = 200


@frozen
class Arm:
    value: Markup
    when: Markup
    taken: bool
    citations: tuple[Cited, ...] = ()


@frozen
class TypesetFormula:
    """It has either a line or arms."""

    line: Markup | None = None
    arms: tuple[Arm, ...] = ()

    @classmethod
    def of(
        cls, expr: tree.Expr, scope: Scope, links: Mapping[tree.Expr, str], taken: tree.Expr | None = None
    ) -> TypesetFormula:
        parts = list(_arms(tree.ungrouped(expr), links))
        if not 0 < len(parts) <= _MOST_ARMS:
            return cls(typeset(expr, links))
        arms = (
            Arm(typeset(value, links), when, _is_within(taken, value), cited(scope, citations))
            for value, when, citations in parts
        )
        return cls(arms=tuple(arms))


def _arms(
    expr: tree.Expr, links: Mapping[tree.Expr, str]
) -> Iterator[tuple[tree.Expr, Markup, tuple[tree.Citation, ...]]]:
    if isinstance(expr, tree.If):
        for number, (test, value) in enumerate(expr.branches):
            yield value, Markup("{} {}").format("else if" if number else "if", typeset(test, links)), ()
        yield expr.otherwise, Markup("otherwise"), ()
    elif isinstance(expr, tree.Match):
        subject = typeset(expr.subject, links)
        for arm in expr.arms:
            when = Markup("if {} is {}").format(subject, typeset(arm.label)) if arm.label else Markup("otherwise")
            yield arm.value, when, arm.citations
    elif isinstance(expr, tree.Dated):
        for arm in expr.arms:
            end = f", until {expr.until.value}" if expr.until and arm is expr.arms[-1] else ""
            yield arm.value, Markup.escape(period_of(expr, arm) + end), arm.citations


def _is_within(part: tree.Expr | None, whole: tree.Expr) -> bool:
    if part is None or part.span.source is not whole.span.source:
        return False
    return whole.span.start <= part.span.start < whole.span.end


@frozen
class Call:
    """A function written in the language, opened with the numbers of one call."""

    name: str
    target: str
    body: Markup | None
    """None for a long look-up, which is given once among the functions."""
    filled: Markup | None
    value: str | None

    @classmethod
    def of(cls, opened: Opened, unit: str | None) -> Call:
        function, expr = opened.function, opened.function.declaration.body
        is_look_up = isinstance(expr, tree.Match) and len(expr.arms) > _MOST_ARMS_OPENED
        body = None if is_look_up else typeset(expr, addresses(function.scope, function.declaration))
        value = None if opened.value is None else displayed(opened.value, unit)
        filled = typeset_text(opened.filled) if opened.filled and opened.filled not in (opened.formula, value) else None
        return cls(opened.name, anchor(opened.name, "fn"), body, filled, value)


@frozen
class Substitution:
    """How one value follows from its formula."""

    filled: Markup | None
    choices: tuple[str, ...]
    calls: tuple[Call, ...]

    @classmethod
    def of(cls, entry: Entry) -> Substitution:
        worked = entry.working
        formula = one_line(worked.taken.span.text) if worked.taken else None
        is_new = worked.filled not in (formula, entry.value.display, f'"{entry.value.display}"') and not isinstance(
            worked.taken, tree.Literal
        )
        # Only a call that gives the whole value is known to be in the value's unit.
        whole = (
            isinstance(worked.taken, tree.Call) and bool(worked.calls) and worked.calls[0].value == entry.value.value
        )
        filled = {call.name for call in worked.calls if call.filled}
        opened = [call for call in worked.calls if call.filled or call.name not in filled]
        calls = (Call.of(call, entry.value.unit if whole and not n else None) for n, call in enumerate(opened))
        return cls(typeset_text(worked.filled) if worked.filled and is_new else None, worked.choices, tuple(calls))


@frozen
class FunctionCard:
    function: Function
    target: str
    signature: str
    formula: TypesetFormula
    citations: tuple[Cited, ...]


def function_cards(own: Iterable[Function], users: Iterable[tuple[Scope, tree.Declaration]]) -> list[FunctionCard]:
    """The regime's own functions, and those that these declarations call, directly or not."""
    found: dict[str, Function] = {}
    queue = [*own, *(function for user in users for function in called_in(*user).values())]
    for function in queue:
        if function.name not in found:
            found[function.name] = function
            queue += called_in(function.scope, function.declaration).values()
    return [_note(found[name]) for name in sorted(list(found)[:_MOST_FUNCTIONS])]


def _note(function: Function) -> FunctionCard:
    scope, declaration = function.scope, function.declaration
    return FunctionCard(
        function,
        anchor(function.name, "fn"),
        one_line(signature(function)),
        TypesetFormula.of(declaration.body, scope, addresses(scope, declaration)),
        cited(scope, declaration.citations),
    )
