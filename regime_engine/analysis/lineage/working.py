"""A formula with its numbers filled in, the arms that it took, and the functions that it called."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

from attrs import define, field, frozen

from regime_engine.analysis.citations import Cited, cited, one_line
from regime_engine.analysis.results import plain
from regime_engine.compiler.calls import signature
from regime_engine.compiler.scopes import Function
from regime_engine.names import Key, Plain, shown, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import equal
from regime_engine.runtime.calls import bound, inside
from regime_engine.runtime.cases import case_for, chain_settings
from regime_engine.runtime.conditions import date_of
from regime_engine.runtime.definitions import has_key
from regime_engine.runtime.nodes import Frame
from regime_engine.runtime.session import Session
from regime_engine.steps.series import Series, Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task, run
from regime_engine.syntax import tree

_MOST_LISTED = 8
_MOST_CALLS = 20
_BY_ELEMENT = frozenset({"min", "max", "abs", "round", "floor", "ceil", "sqrt", "exp", "ln", "mod"})


@frozen
class Opened:
    """A call of a function that is written in the language. Inside a loop it has no one set of numbers."""

    name: str
    signature: str
    formula: str
    filled: str | None
    value: Plain | None
    description: str
    citations: tuple[Cited, ...]
    file: str
    line: int | None
    function: Function = field(eq=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "signature", "formula", "filled", "description", "file", "line")
        found = {key: getattr(self, key) for key in keys}
        return found | {"value": plain(self.value), "citations": [citation.to_dict() for citation in self.citations]}


@frozen
class Working:
    taken: tree.Expr | None = None
    """The arm that gave the value, or the whole formula if it has no arms."""
    filled: str | None = None
    choices: tuple[str, ...] = ()
    citations: tuple[Cited, ...] = ()
    calls: tuple[Opened, ...] = ()


def working(session: Session, expr: tree.Expr, frame: Frame, key: Key | None = None) -> Working:
    """With a key, it is the working of that element of a formula on whole series."""
    filler = _Filler(session, key)
    filled = one_line(run(filler.fill(expr, frame)))
    while expr in filler.arms or isinstance(expr, tree.Group):
        expr = filler.arms.get(expr) or tree.ungrouped(expr)
    calls = tuple(dict.fromkeys(call for call in filler.calls if call))
    return Working(expr, filled, tuple(dict.fromkeys(filler.choices)), tuple(dict.fromkeys(filler.citations)), calls)


def is_by_element(expr: tree.Expr) -> bool:
    """Whether a formula that gives a series is arithmetic on whole series, on any arm."""
    expr = tree.ungrouped(expr)
    if isinstance(expr, tree.If):
        return any(map(is_by_element, (*expr.parts()[1::2], expr.otherwise)))
    if isinstance(expr, tree.Match | tree.Dated):
        return any(is_by_element(arm.value) for arm in expr.arms)
    is_call = isinstance(expr, tree.Call) and expr.path[-1].name in _BY_ELEMENT
    return is_call or isinstance(expr, tree.Chain | tree.Unary | tree.Power)


def unit_of(session: Session, step: Step) -> str | None:
    definition = session.program.definitions.get(step.variable.ref.name) if step.op is ops.NAMED else None
    return definition.unit_at(step.variable.ref.path) if definition else None


@define
class _Filler:
    """Asks the session again for each part of a formula. Named values are remembered, so that is cheap."""

    session: Session
    key: Key | None = None
    arms: dict[tree.Expr, tree.Expr] = field(factory=dict)
    choices: list[str] = field(factory=list)
    citations: list[Cited] = field(factory=list)
    calls: list[Opened | None] = field(factory=list)

    def value(self, expr: tree.Expr, frame: Frame) -> Value | None:
        value, key = self.session.evaluate(expr, frame).value, self.key
        if key is not None and isinstance(value, Series) and has_key(value, key):
            return self.session.expand(partial(value.item, key)).value
        return value

    def factor(self, expr: tree.Expr) -> Fraction:
        """What the session has multiplied its value by, to bring it to another unit."""
        conversion = self.session.program.conversions.get(expr)
        return conversion.factor if conversion else Fraction(1)

    def known(self, expr: tree.Expr, frame: Frame) -> Plain | None:
        return _known(self.value(expr, frame))

    def text(self, value: Value | None, factor: Fraction = Fraction(1)) -> str | None:
        if isinstance(value, Series) and value.columns is None:
            series = self.session.ex.settle(value) if not any(m.open for m in (value.masks or {}).values()) else value
            items = (self.session.expand(lambda key=key: series.item(key)).value for key in series.keys)  # type: ignore[misc]
            texts = [
                self.text(item, factor) if isinstance(item, Step) else None for item in islice(items, _MOST_LISTED)
            ]
            more = [f"… {len(series.keys):,} in all"] if len(series.keys) > _MOST_LISTED else []
            return None if None in texts else f"[{', '.join([*map(str, texts), *more])}]"
        known = _known(value)
        if not isinstance(known, Fraction):
            return None if known is None else written(known)
        assert isinstance(value, Step)
        return shown(known / factor, unit_of(self.session, value))

    def fill(self, expr: tree.Expr, frame: Frame, operand: bool = False) -> Task[str]:
        conversion = self.session.program.conversions.get(expr)
        if conversion is None:
            return (yield from self.unconverted(expr, frame, operand))
        text = yield from self.unconverted(expr, frame, True)
        factor, known = conversion.factor, self.known(expr, frame)
        times = f"/ {written(1 / factor)}" if factor.numerator == 1 else f"* {written(factor)}"
        numbers = f": {shown(known / factor)} {times} = {shown(known)}" if isinstance(known, Fraction) else ""
        target = "a pure number" if conversion.target == "1" else conversion.target
        self.choices.append(f"`{one_line(expr.span.text)}` is converted from {conversion.source} to {target}{numbers}")
        text = f"({text}) {times}" if isinstance(expr, tree.Sum) else f"{text} {times}"
        return f"({text})" if operand else text

    def unconverted(self, expr: tree.Expr, frame: Frame, operand: bool) -> Task[str]:
        if isinstance(expr, tree.If | tree.Match | tree.Dated):
            arm = yield from self.arm(expr, frame)
            if arm is None:
                return expr.span.text
            self.arms[expr] = arm
            text: str = yield self.fill(arm, frame, operand)
            return f"({text})" if operand and isinstance(arm, tree.Chain | tree.Binary | tree.Minus) else text
        if isinstance(expr, tree.Call):
            return (yield from self.call(expr, frame))
        if isinstance(expr, tree.Cased) and not isinstance(expr.subject, tree.Name | tree.Field | tree.Index):
            yield from self.look_inside(expr, frame)
        if isinstance(expr, tree.Solve) and self.known(expr, frame) is not None:
            yield from self.at_root(expr, frame)
        elif isinstance(expr, tree.Comprehension | tree.Solve):
            self.open_unfilled(expr, frame)
        if isinstance(expr, tree.Name | tree.Field | tree.Index | tree.Cased | tree.Comprehension | tree.Solve):
            text = self.text(self.value(expr, frame), self.factor(expr)) or expr.span.text
            return f"({text})" if operand and text.startswith("-") else text
        parts = list(expr.parts())
        if isinstance(expr, tree.Logic):
            settles = expr.operators[0] == "or"
            parts = parts[: next((n for n, p in enumerate(parts, 1) if self.known(p, frame) is settles), len(parts))]
        return (
            yield from self.spliced(
                expr, parts, frame, isinstance(expr, tree.Sum | tree.Product | tree.Power | tree.Minus)
            )
        )

    def spliced(self, expr: tree.Expr, parts: Iterable[tree.Expr], frame: Frame, operands: bool = False) -> Task[str]:
        source, start, pieces = expr.span.source.text, expr.span.start, []
        for part in parts:
            pieces += [source[start : part.span.start], (yield self.fill(part, frame, operands))]
            start = part.span.end
        return "".join([*pieces, source[start : expr.span.end]])

    def at_root(self, expr: tree.Solve, frame: Frame) -> Task[None]:
        inner = frame.binding(expr.name.name, self.session.evaluate(expr, frame))
        left, right = (yield self.fill(expr.left, inner)), (yield self.fill(expr.right, inner))
        self.choices.append(one_line(f"at the root, {left} == {right}"))

    def look_inside(self, expr: tree.Cased, frame: Frame) -> Task[None]:
        if self.known(expr, frame) is not None:
            settings = yield from chain_settings(self.session.ex, expr, frame)
            yield self.fill(expr.subject, frame.under((yield from case_for(self.session.ex, settings, frame.case))))

    def arm(self, expr: tree.If | tree.Match | tree.Dated, frame: Frame) -> Task[tree.Expr | None]:
        if isinstance(expr, tree.If):
            return (yield from self.branch(expr, frame))
        if isinstance(expr, tree.Match):
            subject = self.known(expr.subject, frame)
            if subject is None:
                return None
            arm = next((arm for arm in expr.arms if not arm.label or equal(arm.label.value, subject)), None)
            reason = f"{one_line(expr.subject.span.text)} is {written(subject)}"
            label = arm.label.span.text if arm and arm.label else "else"
        else:
            date = _known((yield from date_of(self.session.ex, frame, expr.span)))
            if not isinstance(date, datetime.date):
                return None
            arm = next((arm for arm in reversed(expr.periods) if arm.label.value <= date), expr.before)  # type: ignore[union-attr, operator]
            reason = f"the date is {date}"
            label = f"{'before' if arm is expr.before else 'from'} {arm.label.value}" if arm and arm.label else ""
        if arm:
            self.choices.append(f"arm `{label}`, as {reason}")
            self.citations += cited(frame.scope, arm.citations)
        return arm.value if arm else None

    def branch(self, expr: tree.If, frame: Frame) -> Task[tree.Expr | None]:
        for condition, value in expr.branches:
            holds = self.known(condition, frame)
            if holds is None:
                return None
            text, filled = one_line(condition.span.text), one_line((yield self.fill(condition, frame)))
            numbers = "" if filled in (text, written(holds)) else f": {filled}"
            self.choices.append(f"`{text}` is {written(holds)}{numbers}")
            if holds:
                return value
        return expr.otherwise

    def call(self, call: tree.Call, frame: Frame) -> Task[str]:
        """Where one element is being shown, most functions still take the whole of a series."""
        key = self.key
        if key is not None and isinstance(self.session.evaluate(call, frame).value, Series):
            if isinstance(frame.scope.function(call.path), Function) or call.path[-1].name not in _BY_ELEMENT:
                self.open_unfilled(call, frame)
                return self.text(self.value(call, frame), self.factor(call)) or call.span.text
            return (yield from self.spliced(call, call.parts(), frame))
        self.key = None
        text = yield from self.whole_call(call, frame)
        self.key = key
        return text

    def whole_call(self, call: tree.Call, frame: Frame) -> Task[str]:
        function, arguments = bound(self.session.ex, call, frame)
        if not isinstance(function, Function):
            if function.body is None:
                known = self.known(call, frame)
                like = self.value(call.parts()[0], frame) if function.name == "sd" else None
                unit = unit_of(self.session, like) if isinstance(like, Step) else None
                known = known / self.factor(call) if isinstance(known, Fraction) else known
                return call.span.text if known is None else shown(known, unit)
        elif len(self.calls) < _MOST_CALLS:
            place = len(self.calls)
            self.calls.append(None)  # The outer call is listed before those inside it.
            filled = yield self.fill(function.declaration.body, inside(self.session.ex, function, arguments, frame))
            known = self.known(call, frame)
            result = known / self.factor(call) if isinstance(known, Fraction) else known
            self.calls[place] = _opened(function, one_line(filled), result)
        return (yield from self.spliced(call, call.parts(), frame))

    def open_unfilled(self, expr: tree.Expr, frame: Frame) -> None:
        pending = [(expr, frame.scope)]
        while pending and len(self.calls) < _MOST_CALLS:
            inner, scope = pending.pop()
            for part in tree.walk(inner):
                function = scope.function(part.path) if isinstance(part, tree.Call) else None
                if isinstance(function, Function) and (found := _opened(function, None, None)) not in self.calls:
                    self.calls.append(found)
                    pending.append((function.declaration.body, function.scope))


def _known(value: Value | None) -> Plain | None:
    return value.value if isinstance(value, Step) and not value.failed else None


def _opened(function: Function, filled: str | None, value: Plain | None) -> Opened:
    declaration, place = function.declaration, function.declaration.span.place
    return Opened(
        function.name,
        one_line(signature(function)),
        one_line(declaration.body.span.text),
        filled,
        value,
        declaration.description,
        cited(function.scope, declaration.citations),
        place.file,
        place.line,
        function,
    )
