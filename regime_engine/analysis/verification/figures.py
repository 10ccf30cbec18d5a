"""A printed figure, and whether a value gives it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from attrs import frozen

from regime_engine.analysis.verification.claims import Claim
from regime_engine.compiler.literal_checks import RATE_SUFFIX
from regime_engine.errors.program import BadFigure
from regime_engine.names import SCALES, Member, Plain, fixed_text, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import round_to
from regime_engine.runtime.cases import case_for, within
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Frame, Node, reached
from regime_engine.runtime.session import Session
from regime_engine.runtime.settings import written_settings
from regime_engine.runtime.tables import cells_of, row_indices
from regime_engine.steps.series import Value, as_step, failure_of
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree
from regime_engine.tables.inline import printed_step, printed_text


@frozen
class Printed:
    value: Plain
    text: str
    step: Fraction | None = None
    """The size of a number's last printed digit."""
    suffix: str = ""

    @classmethod
    def of(cls, literal: tree.Literal, text: str | None = None) -> Printed:
        return cls(literal.value, text or literal.span.text, literal.step, literal.suffix)

    def is_given_by(self, value: object) -> bool:
        if self.step and isinstance(value, Fraction):
            return round_to(value, self.step) == self.value
        return type(value) is type(self.value) and value == self.value

    def like(self, value: Plain, more_digits: int = 2) -> str:
        """Another value in this figure's notation, with a few more digits."""
        if not (self.step and isinstance(value, Fraction)):
            return written(value)
        scale = SCALES[self.suffix]
        step = self.step * scale / 10**more_digits
        places = max(0, len(str(step.denominator)) - 1)
        return fixed_text(round_to(value * scale, step), places) + self.suffix


def significant_digits(number: Fraction, step: Fraction) -> int:
    """How many digits a number shows when it is written to this step."""
    units = round(abs(number) / step)
    return len(str(units)) if units else 0


@frozen
class Subject:
    """A figure that can be worked out again in any session of the same regime, to try other explanations."""

    printed: Printed
    evaluate: Callable[[Session], Node]


def printed(session: Session, expr: tree.Expr, frame: Frame) -> Printed:
    if isinstance(expr, tree.Literal):
        return Printed.of(expr)
    node = session.evaluate(expr, frame)
    step = as_step(session.b, node.value or session.b.true, expr.span)
    if error := failure_of(step):
        raise error
    if not isinstance(step.value, Fraction):
        return Printed(step.value, written(step.value))
    while step.op is ops.NAMED:
        cell = next((found for found in reached([node]) if found.value is step and found.ref), None)
        declaration = cell and cell.definition and cell.definition.declaration
        if cell and cell.definition and isinstance(declaration, tree.InlineTable) and not cell.pin:
            key, column = step.variable.ref.path
            assert isinstance(column, Member)
            if cell.definition.name not in session.ex.data:
                row = row_indices(session.ex, cell.definition)[key]
                text, unit = printed_text(cells_of(session.ex, cell.definition), row, column.name), cell.unit or ""
                suffix = "%" if text.endswith("%") else "bp" if text.endswith("bp") else RATE_SUFFIX.get(unit, "")
                return Printed(step.value, text.removesuffix(suffix) + suffix, printed_step(text, unit), suffix)
        step = step.args[0]
    if step.op is ops.CONSTANT and step.value.denominator == 1 and isinstance(expr, tree.Field):
        return Printed(step.value, written(step.value), Fraction(1))  # A key's cell, such as a year.
    hint = "Write the figure as the source prints it, or put it in an inline table."
    raise BadFigure(f"`{expr.span.text}` is not a literal or a cell, so it has no printed digits.", expr.span, hint)


def under(
    session: Session,
    site: tree.Node,
    settings: Sequence[tree.Setting],
    expr: tree.Expr,
    frame: Frame,
    read: Callable[[Expander, tree.Expr, Frame], Task[Value]] = Expander.step,
) -> Node:
    """An expression's value with some settings, just as `with` would give it."""
    ex = session.ex

    def task() -> Task[Value]:
        if not settings:
            node.expr = expr
            return (yield from read(ex, expr, frame))
        found = yield from written_settings(ex, settings, frame)
        inner = frame.under((yield from case_for(ex, found, frame.case)))
        node.expr, node.frame = expr, inner
        return (yield from within(ex, site, found, inner, partial(read, ex, expr, inner)))

    node = ex.wrap(task, frame)
    session.force(node)
    return node


def value_of(session: Session, claim: Claim[tree.Expect], carried: bool = True) -> Node:
    """The node of an `expect`'s value. It holds a single step."""
    expect = claim.declaration
    return under(session, expect, expect.carried if carried else (), expect.value, claim.frame)
