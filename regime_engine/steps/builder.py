"""Builds steps, with hash-consing: equal steps are one object, so a `with` shares whatever it does not change."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import count, repeat
from typing import Any

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import WrongKind
from regime_engine.names import Plain, Ref, shown, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Inexact, Kind, Rational, as_rational
from regime_engine.operators.operator import Operator
from regime_engine.places import Span
from regime_engine.steps.evaluate import apply, body, find_root
from regime_engine.steps.step import REAL, TIED, VARIES, BoundVariable, Failure, Label, Step, Variable, kind_of, ordered

_DISCRETE = frozenset({ops.POSITION, ops.FLOOR, ops.CEIL})


class Builder:
    """`span` is the place that errors in new steps get. With `watch_ties`, a step on a kink keeps both sides."""

    def __init__(self, watch_ties: bool = False) -> None:
        self.watch_ties = watch_ties
        self.span: Span | None = None
        self._steps: dict[object, Step] = {}
        self._chosen: dict[Step, Step] = {}
        self._ids = count()
        self.local_errors: set[RegimeError] = set()
        self.counted: set[Step] = set()
        """The roots that are known to be the only ones in their brackets."""
        self.zero: Step = self.number(0)
        self.one: Step = self.number(1)
        self.true: Step = self.constant(True)
        self.false: Step = self.constant(False)
        self.absent: Step = self.leaf(ops.CONSTANT, None, ops.ABSENT)

    # Leaves

    def leaf(self, op: Operator, label: Label, value: Any, flags: int = 0, args: tuple[Step, ...] = ()) -> Step:
        """A new numeric step whose value is given rather than computed."""
        return Step(op, args, label, as_rational(value), Kind.NUMBER, flags, 0, next(self._ids))

    def constant(self, value: Plain) -> Step:
        value = as_rational(value)
        # True would equal 1, and so would an inexact 1.
        key = value if type(value) is Rational else (type(value), value)
        step = self._steps.get(key)
        if step is None:
            step = self._steps[key] = Step(ops.CONSTANT, (), None, value, kind_of(value), 0, 0, next(self._ids))
        return step

    def number(self, value: int | Fraction) -> Step:
        return self.constant(Rational(value) if isinstance(value, int) else value)

    def fail(self, error: RegimeError) -> Step:
        return Step(ops.FAIL, (), Failure(error in self.local_errors), self.located(error), None, 0, 0, next(self._ids))

    def located(self, error: RegimeError) -> RegimeError:
        error.where = error.where or self.span
        return error

    def unknown(self, level: int) -> Step:
        """The variable of a `solve` that lies inside `level` others."""
        step = self.one_of_unknowns(level)
        return self._steps.setdefault(step.label, step)

    def one_of_unknowns(self, level: int) -> Step:
        """A new unknown of a system of equations. They all share one level."""
        return Step(ops.UNKNOWN, (), BoundVariable(level), None, Kind.NUMBER, REAL, 1 << level, next(self._ids))

    def draw(self, ref: Ref, value: Fraction) -> Step:
        return self._steps.setdefault((ops.DRAW, ref), self.leaf(ops.DRAW, ref, value, VARIES | REAL))

    def named(self, variable: Variable, inner: Step, flags: int = 0) -> Step:
        key = (variable, inner)
        step = self._steps.get(key)
        if step is None:
            flags |= inner.flags
            step = Step(ops.NAMED, (inner,), variable, inner.exact, inner.kind, flags, inner.open, next(self._ids))
            self._steps[key] = step
        return step

    # Operations

    def make(self, op: Operator, *args: Step, label: Label = None) -> Step:
        key = (op, args, label)
        step = self._steps.get(key)
        if step is not None:
            return step
        flags = free = 0
        constant = op.folds
        takes = op.takes
        for arg, kind in zip(args, takes if isinstance(takes, tuple) else repeat(takes), strict=False):
            if arg.kind is not kind and kind and arg.kind:
                return self.fail(wrong_kind(arg, kind))
            flags |= arg.flags
            free |= arg.open
            constant = constant and arg.op is ops.CONSTANT
        if isinstance(label, BoundVariable):
            free = args[0].open & ~(1 << label.level) | args[1].open | args[2].open
        if op in _DISCRETE:
            flags &= ~REAL
        step = Step(op, args, label, None, op.gives or args[1].kind or args[-1].kind, flags, free, next(self._ids))
        if not free:
            value = find_root(step, {}, self.counted) if op is ops.ROOT else apply(step, [arg.exact for arg in args])
            step.exact = as_rational(value)
            if isinstance(value, RegimeError):
                self.located(value)
                if flags & VARIES:
                    self.local_errors.add(value)
                return step  # Not shared: each failure keeps its own place.
            if constant and type(value) is not Inexact:  # `sqrt(2)` stays a root, for closed forms.
                step = self.constant(value)
                # A loop repeats its minuses. Remembering every fold would take a quarter more memory.
                return self._steps.setdefault(key, step) if op is ops.NEGATE else step
            if self.watch_ties and op.tie and any(arg.flags & REAL for arg in args) and step.is_tied():
                step.flags |= TIED | VARIES
        self._steps[key] = step
        return step

    def rebuild(self, step: Step, args: Sequence[Step]) -> Step:
        """The same operation on other arguments."""
        if all(new is old for new, old in zip(args, step.args, strict=True)):
            return step
        if step.op is ops.NAMED:
            return self.named(step.variable, args[0], step.flags & (REAL | VARIES))
        if step.op is ops.SELECT:
            return self.select(*args)
        if step.op is ops.REQUIRE:
            return self.require(*args)
        if step.op is ops.ADD:
            return self.add(*args)
        return self.make(step.op, *args, label=step.label)

    def replace(self, roots: list[Step], affected: list[Step], new: dict[Step, Step]) -> list[Step]:
        """The roots, after the affected steps are rebuilt in order on the replacements in `new`."""
        for step in affected:
            new[step] = self.rebuild(step, [new.get(arg, arg) for arg in step.args])
        return [new.get(root, root) for root in roots]

    def root(self, unknown: Step, residual: Step, low: Step, high: Step) -> Step:
        """The root. Its body is evaluated once more there if it holds a `require`, or may have a kink."""
        root = self.make(ops.ROOT, residual, low, high, label=unknown.label)
        inside = body(residual, root.bit) if root.op is ops.ROOT and (root.live or not root.failed) else []
        if any(step.op is ops.REQUIRE or (self.watch_ties and step.op.tie) for step in inside):
            return self.after(self.at_root(root, [residual])[0], root)
        return root

    def at_root(self, root: Step, steps: list[Step]) -> list[Step]:
        """Steps of a root's body, with the root in place of its variable."""
        bit = root.bit
        inside = ordered((s for s in steps if s.open & bit), lambda s: (arg for arg in s.args if arg.open & bit))
        return self.replace(steps, inside[1:], {inside[0]: root} if inside else {})

    def select(self, condition: Step, if_true: Step, if_false: Step) -> Step:
        if condition.live or condition.kind not in (Kind.TRUTH, None):
            return self.make(ops.SELECT, condition, if_true, if_false)
        if condition.failed:
            return self.fail(condition.value)
        return if_true if condition.exact else if_false

    def require(self, condition: Step, value: Step, failure: Step) -> Step:
        """The value if the condition holds. The trial values of a `solve` are let through."""
        if condition.open:
            return self.make(ops.REQUIRE, condition, value, failure)
        return self.select(condition, value, failure)

    def unless(self, condition: Step, error: RegimeError, value: Step) -> Step:
        return self.select(condition, self.fail(error), value)

    def after(self, needed: Step, value: Step) -> Step:
        """The value, but only where `needed` has one too."""
        return self.make(ops.AFTER, needed, value) if needed.live or needed.failed else value

    def both(self, left: Step, right: Step) -> Step:
        return right if left is self.true else left if right is self.true else self.select(left, right, self.false)

    def either(self, left: Step, right: Step) -> Step:
        return right if left is self.false else left if right is self.false else self.select(left, self.true, right)

    def compare(self, symbol: str, left: Step, right: Step) -> Step:
        if left.kind is not right.kind and left.kind and right.kind:
            return self.fail(wrong_kind(left, Kind.DATE) if right.kind is Kind.DATE else wrong_kind(right, left.kind))
        if symbol in ("==", "!="):
            same = self.make(ops.EQUAL, left, right)
            return same if symbol == "==" else self.make(ops.NOT, same)
        if left.kind in (Kind.TEXT, Kind.TRUTH):
            hint = "To rank texts such as ratings, compare their `position(x, [...])` in a list."
            return self.fail(WrongKind(f"`{symbol}` compares numbers or dates, not {left.kind.value}.", hint=hint))
        if symbol[0] == ">":
            left, right = right, left
        op = ops.AT_MOST if symbol[-1] == "=" else ops.LESS
        if left.kind is Kind.DATE and left.op is right.op is ops.CONSTANT:  # The inner loop of a long table's filter.
            return self.true if op.evaluate(left.exact, right.exact) else self.false
        return self.make(op, left, right)

    def chosen(self, step: Step) -> Step:
        """Which of an order statistic's candidates is its result, counting from 1."""
        if step not in self._chosen:
            self._chosen[step] = self.make(ops.POSITION, step, *step.args[step.op.first_candidate :])
        return self._chosen[step]

    def add(self, *terms: Step) -> Step:
        kept = [term for term in terms if term is not self.zero]
        if len(kept) == 1 and kept[0].kind is Kind.NUMBER:
            return kept[0]
        return self.make(ops.ADD, *kept) if kept else self.zero

    def negate(self, number: Step) -> Step:
        return self.make(ops.NEGATE, number)

    def subtract(self, left: Step, right: Step) -> Step:
        return self.add(left, self.negate(right))

    def multiply(self, left: Step, right: Step) -> Step:
        return self.make(ops.MULTIPLY, left, right)

    def divide(self, left: Step, right: Step) -> Step:
        return self.make(ops.DIVIDE, left, right)

    def times(self, left: Step, right: Step) -> Step:
        """A product that drops zeros and ones. Only for slopes: in a user's formula, `0 * x` still needs x."""
        if left is self.zero or right is self.zero:
            return self.zero
        return right if left is self.one else left if right is self.one else self.multiply(left, right)


def wrong_kind(step: Step, wanted: Kind) -> RegimeError:
    if isinstance(step.value, RegimeError):
        return step.value
    assert step.kind
    name = f"`{step.variable.ref}`" if step.op is ops.NAMED else "this"
    value = "" if step.open else f" ({(written if step.kind is Kind.TEXT else shown)(step.value)[:40]})"
    if wanted is Kind.DATE:
        hint = "Write a date as year-month-day without quotes, such as 2008-04-01. `1/4/2008` is a division."
    elif step.kind is Kind.DATE:
        hint = "Use `add_days`, `add_months`, `days_between` or `year` to compute with dates."
    elif step.kind is Kind.TRUTH:
        hint = "To count a condition as a number, write `(if condition then 1 else 0)`."
    elif wanted is Kind.TRUTH:
        hint = "Write a comparison, such as `x > 0`."
    else:
        hint = "Text goes in double quotes, and numbers go without."
    return WrongKind(f"Expected {wanted.value} here, but {name} is {step.kind.value}{value}.", hint=hint)
