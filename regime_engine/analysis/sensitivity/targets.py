"""What `--wrt`, `--keep` and `--only` name: a value, or as `tax at 2008-04-01` one arm of a dated value."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence

from attrs import frozen

from regime_engine.calculus.rewrite import smooth
from regime_engine.errors.program import Usage
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.places import Source
from regime_engine.runtime.session import Session
from regime_engine.steps.step import Step, ordered
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.parser import parse_expression

_AT = re.compile(r'(.+?)\s+at\s+([^"\[\]]+)', re.DOTALL)


@frozen
class Target:
    ref: Ref
    date: datetime.date | None = None

    @classmethod
    def of(cls, session: Session, text: str) -> Target:
        if not (found := _AT.fullmatch(text.strip())):
            return cls(session.ref(text))
        day = read_literal(found[2])
        if day is None or not isinstance(day.value, datetime.date):
            raise Usage(f"`{found[2]}` is not a date.", hint=f"Write one arm as `{found[1]} at 2008-04-01`.")
        return cls(session.ref(found[1]), day.value)

    def __str__(self) -> str:
        return f"{self.ref} at {self.date}" if self.date else str(self.ref)

    @property
    def symbol(self) -> str:
        return f"({self})" if self.date else str(self)


def names_an_arm(texts: Iterable[str]) -> bool:
    """If so, the session must be told to label the arms before it expands anything."""
    return any(_AT.fullmatch(text.strip()) for text in texts)


def arm_step(session: Session, target: Target) -> Step:
    """The value on the target's date."""
    step = session.evaluate(parse_expression(Source("", str(target)))).value
    if isinstance(step, Step) and step.failed:
        raise step.value
    if isinstance(step, Step):  # A `require` on the value wraps it.
        step = next((s for s in ordered([step], _taken)[::-1] if s.op is ops.NAMED), None)
    if not isinstance(step, Step) or step.kind is not Kind.NUMBER or step.variable.is_discrete:
        hint = "Name one number or element that is neither an option nor an `integer`."
        raise Usage(f"`{target}` cannot be moved by a little, so nothing has a slope in it.", hint=hint)
    written = session.program.definitions[target.ref.name].expression
    if target.ref.path and not _arms(step) and written and any(type(p) is tree.Dated for p in tree.walk(written)):
        hint = "Give each element a `dated` rule of its own."
        raise Usage(f"The arms of `{target.ref.name}` are whole series, so one cannot be moved alone.", hint=hint)
    return step


def on_arm(session: Session, arm: Step, instances: Iterable[Step]) -> list[Step]:
    """Those of a value's steps that take the same arm of its `dated` rule. With no such rule, they are that step."""
    if arms := _arms(arm):
        return [step for step in instances if step.variable == arm.variable and _arms(step) == arms]
    return [step for step in instances if step in (arm, smooth(session.b, arm).step)]


def _taken(step: Step) -> Sequence[Step]:
    if step.op is ops.SELECT and not step.args[0].open:
        return [step.args[1] if step.args[0].value is True else step.args[2]]
    return () if step.op is ops.NAMED else step.args


def _arms(named: Step) -> set[Step]:
    found = ordered(named.args, _taken)
    return {step.args[0] for step in found if step.op is ops.AFTER and step.args[0].kind is Kind.TEXT}
