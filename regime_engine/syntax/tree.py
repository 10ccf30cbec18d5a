"""The syntax tree: a regime as its author wrote it.

Every node has the span of its whole text. Chains of one precedence are flat, so that a long sum is not deep.
Nodes compare by identity, so they can key a dictionary.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from fractions import Fraction
from typing import Literal as OneOf

from attrs import field, frozen

from regime_engine.errors import RegimeWarning
from regime_engine.places import Source, Span


@frozen(eq=False, repr=False)
class Node:
    span: Span

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.span.text!r}>"


# Expressions


@frozen(eq=False, repr=False)
class Expr(Node):
    def parts(self) -> tuple[Expr, ...]:
        """The expressions directly inside this one."""
        return ()


@frozen(eq=False, repr=False)
class Literal(Expr):
    """A number, text, date or truth value. A number is negative only as an option's choice, an arm or a figure."""

    value: Fraction | str | datetime.date | bool
    suffix: OneOf["", "%", "bp"] = ""
    step: Fraction | None = None
    """For a number, the size of its last written digit: 0.0001 for `7.50%`."""


@frozen(eq=False, repr=False)
class Name(Expr):
    name: str


@frozen(eq=False, repr=False)
class Unary(Expr):
    operand: Expr

    def parts(self) -> tuple[Expr, ...]:
        return (self.operand,)


@frozen(eq=False, repr=False)
class Group(Unary):
    """An expression in round brackets."""


@frozen(eq=False, repr=False)
class Minus(Unary):
    pass


@frozen(eq=False, repr=False)
class Not(Unary):
    pass


@frozen(eq=False, repr=False)
class Chain(Expr):
    """Two or more operands, with one operator between each pair."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]

    def parts(self) -> tuple[Expr, ...]:
        return self.operands


@frozen(eq=False, repr=False)
class Sum(Chain):
    """`+` and `-`."""


@frozen(eq=False, repr=False)
class Product(Chain):
    """`*` and `/`."""


@frozen(eq=False, repr=False)
class Compare(Chain):
    """`==`, `!=`, `<`, `<=`, `>` and `>=`."""


@frozen(eq=False, repr=False)
class Logic(Chain):
    """All `and`, or all `or`."""


@frozen(eq=False, repr=False)
class Binary(Expr):
    left: Expr
    right: Expr

    def parts(self) -> tuple[Expr, ...]:
        return self.left, self.right


@frozen(eq=False, repr=False)
class Power(Binary):
    pass


@frozen(eq=False, repr=False)
class Range(Binary):
    pass


@frozen(eq=False, repr=False)
class Membership(Binary):
    negated: bool


@frozen(eq=False, repr=False)
class Citation(Node):
    source: Name
    where: str


@frozen(eq=False, repr=False)
class If(Expr):
    """`if … then … else`, with each `else if` as one more branch."""

    branches: tuple[tuple[Expr, Expr], ...]
    otherwise: Expr

    def parts(self) -> tuple[Expr, ...]:
        return (*(part for branch in self.branches for part in branch), self.otherwise)


@frozen(eq=False, repr=False)
class Arm(Node):
    """One arm of `match` or `dated`. The label is None for `else`."""

    label: Literal | None
    value: Expr
    citations: tuple[Citation, ...]


@frozen(eq=False, repr=False)
class Match(Expr):
    subject: Expr
    arms: tuple[Arm, ...]
    """No label is repeated, and an `else` comes last."""

    def parts(self) -> tuple[Expr, ...]:
        return (self.subject, *(arm.value for arm in self.arms))


@frozen(eq=False, repr=False)
class Dated(Expr):
    """The parser has made sure that the dates ascend, and that there is a `before` or a `from`."""

    before: Arm | None
    periods: tuple[Arm, ...]
    until: Literal | None
    until_citations: tuple[Citation, ...] = ()

    @property
    def arms(self) -> tuple[Arm, ...]:
        return (self.before, *self.periods) if self.before else self.periods

    def parts(self) -> tuple[Expr, ...]:
        return tuple(arm.value for arm in self.arms)


@frozen(eq=False, repr=False)
class Setting(Node):
    """`target = value`. The target is a Name, or a Field or Index of a target."""

    target: Expr
    value: Expr


@frozen(eq=False, repr=False)
class With(Node):
    settings: tuple[Setting, ...]


@frozen(eq=False, repr=False)
class WithScenario(Node):
    path: tuple[Name, ...]


@frozen(eq=False, repr=False)
class At(Node):
    date: Expr


@frozen(eq=False, repr=False)
class Cased(Expr):
    """A term and its whole chain of `with` and `at`, in written order."""

    subject: Expr
    changes: tuple[With | WithScenario | At, ...]

    def parts(self) -> tuple[Expr, ...]:
        found = [self.subject]
        for change in self.changes:
            if isinstance(change, At):
                found.append(change.date)
            elif isinstance(change, With):
                found += [part for setting in change.settings for part in (setting.target, setting.value)]
        return tuple(found)


@frozen(eq=False, repr=False)
class Argument(Node):
    """`name = value` in a call."""

    name: Name
    value: Expr


@frozen(eq=False, repr=False)
class Call(Expr):
    """`f(…)` or `std.f(…)`. Named arguments follow the others, and none is repeated."""

    path: tuple[Name, ...]
    arguments: tuple[Expr, ...]
    named: tuple[Argument, ...]

    def parts(self) -> tuple[Expr, ...]:
        return (*self.arguments, *(argument.value for argument in self.named))


@frozen(eq=False, repr=False)
class Wildcard(Expr):
    """`*` as a key of an Index: every key at that position."""


@frozen(eq=False, repr=False)
class Index(Expr):
    """`xs[k]`. With a Wildcard among its keys it is a slice, and with a Range a part."""

    subject: Expr
    keys: tuple[Expr, ...]

    def parts(self) -> tuple[Expr, ...]:
        return (self.subject, *self.keys)


@frozen(eq=False, repr=False)
class Field(Expr):
    subject: Expr
    name: Name

    def parts(self) -> tuple[Expr, ...]:
        return (self.subject,)


@frozen(eq=False, repr=False)
class ListOf(Expr):
    items: tuple[Expr, ...]

    def parts(self) -> tuple[Expr, ...]:
        return self.items


@frozen(eq=False, repr=False)
class SeriesOf(Expr):
    pairs: tuple[tuple[Expr, Expr], ...]

    def parts(self) -> tuple[Expr, ...]:
        return tuple(part for pair in self.pairs for part in pair)


@frozen(eq=False, repr=False)
class Loop(Node):
    """`name in source`, with the `where` that follows it, if one does."""

    name: Name
    source: Expr
    where: Expr | None = None


@frozen(eq=False, repr=False)
class Comprehension(Expr):
    """`[item for …]`, or with a key `{ key: item for … }`."""

    item: Expr
    loops: tuple[Loop, ...]
    key: Expr | None = None

    def parts(self) -> tuple[Expr, ...]:
        in_loops = (part for loop in self.loops for part in (loop.source, loop.where))
        return tuple(part for part in (*in_loops, self.key, self.item) if part)


@frozen(eq=False, repr=False)
class Solve(Expr):
    """`solve(name in low..high where left == right)`."""

    name: Name
    low: Expr
    high: Expr
    left: Expr
    right: Expr

    def parts(self) -> tuple[Expr, ...]:
        return self.low, self.high, self.left, self.right


def walk(expr: Expr) -> Iterator[Expr]:
    """The expression and everything inside it, in written order."""
    pending = [expr]
    while pending:
        found = pending.pop()
        yield found
        pending.extend(reversed(found.parts()))


def ungrouped(expr: Expr) -> Expr:
    while isinstance(expr, Group):
        expr = expr.operand
    return expr


# Declarations


@frozen(eq=False, repr=False)
class Unit(Node):
    name: str
    quoted: bool = False


@frozen(eq=False, repr=False)
class Spread(Node):
    """`+/- sd` is the distribution `normal` with one argument. The parser has checked the name and the count."""

    distribution: OneOf["normal", "uniform", "triangular", "lognormal"]
    arguments: tuple[Expr, ...]


@frozen(eq=False, repr=False)
class Declaration(Node):
    """The span runs from the keyword, or `override`, to the last citation."""

    description: str = field(default="", kw_only=True)
    citations: tuple[Citation, ...] = field(default=(), kw_only=True)
    override: bool = field(default=False, kw_only=True)


@frozen(eq=False, repr=False)
class AsAt(Declaration):
    date: Literal


@frozen(eq=False, repr=False)
class Named(Declaration):
    name: Name


@frozen(eq=False, repr=False)
class SourceDeclaration(Named):
    reference: str


@frozen(eq=False, repr=False)
class Option(Named):
    """A range of choices is written out here, one Literal each."""

    choices: tuple[Literal, ...]
    default: Expr | None


@frozen(eq=False, repr=False)
class Input(Named):
    kind: OneOf["param", "judgement", "assume"]
    unit: Unit | None
    value: Expr | None
    spread: Spread | None
    because: str | None
    symbol: str | None = None


@frozen(eq=False, repr=False)
class Formula(Named):
    kind: OneOf["let", "output"]
    indices: tuple[Loop, ...]
    unit: Unit | None
    value: Expr
    spread: Spread | None
    symbol: str | None = None


@frozen(eq=False, repr=False)
class Parameter(Node):
    name: Name
    default: Expr | None
    unit: Unit | None = None


@frozen(eq=False, repr=False)
class Function(Named):
    parameters: tuple[Parameter, ...]
    body: Expr


@frozen(eq=False, repr=False)
class Column(Node):
    name: Name
    unit: Unit
    header: str | int | None = None


@frozen(eq=False, repr=False)
class Table(Named):
    by: tuple[Name, ...]
    columns: tuple[Column, ...]


@frozen(eq=False, repr=False)
class InlineTable(Table):
    rows: tuple[tuple[Span, ...], ...]
    """The cells of each data row, trimmed, one for each column. Rule rows are left out."""
    across: Name | None = None
    """The column whose values are in the header. The rows then have one cell for each of the header's."""
    header: tuple[Span, ...] = ()
    """The header's cells, where there is an `across`."""


@frozen(eq=False, repr=False)
class FileTable(Table):
    path: Literal
    sheet: str | int | None = None
    dates: OneOf["dmy", "mdy", "ymd"] | None = None
    decimal: OneOf[".", ","] | None = None
    missing: tuple[Fraction | str, ...] = ()
    """The marks that stand for a gap."""
    block: int | None = None
    frequency: str | None = None
    across: Name | None = None
    """The column whose values are in the header."""


@frozen(eq=False, repr=False)
class Use(Named):
    """The name is the alias, or else the last part of the path."""

    path: tuple[Name, ...]


@frozen(eq=False, repr=False)
class Scenario(Named):
    settings: tuple[Setting, ...]


@frozen(eq=False, repr=False)
class UnitDeclaration(Declaration):
    """`unit "$"`, a base unit, or `unit "$m" = 1e6 "$"`, which is `factor` times `base`."""

    unit: Unit
    factor: Fraction = Fraction(1)
    base: Unit | None = None


@frozen(eq=False, repr=False)
class Circular(Declaration):
    """Loops may pass through these formulas. `near` is where the search for each of them starts."""

    names: tuple[Name, ...]
    near: Expr | None


@frozen(eq=False, repr=False)
class ScheduleRow(Node):
    """The value is a Name, or a Field or Index of one. For a row that is deducted, it is the Minus of that."""

    value: Expr
    is_total: bool


@frozen(eq=False, repr=False)
class Schedule(Declaration):
    title: str
    rows: tuple[ScheduleRow, ...]


@frozen(eq=False, repr=False)
class Correlate(Declaration):
    first: Expr
    second: Expr
    value: Expr


@frozen(eq=False, repr=False)
class Guard(Declaration):
    kind: OneOf["require", "check"]
    condition: Expr
    message: str


@frozen(eq=False, repr=False)
class Claim(Declaration):
    """An `expect` or an `identity`."""

    id: tuple[str | Expr, ...]
    """The id's plain text, and the expressions in its `{…}`."""
    id_span: Span
    loops: tuple[Loop, ...]
    because: str | None = field(default=None, kw_only=True)


@frozen(eq=False, repr=False)
class Expect(Claim):
    """Each figure is a Literal, or a Name, Field or Index that leads to a cell of an inline table."""

    value: Expr
    printed: Expr
    within: Expr | None = None
    corrected: Expr | None = None
    carried: tuple[Setting, ...] = ()


@frozen(eq=False, repr=False)
class Identity(Claim):
    """The claim, which has no outer brackets, is said to hold wherever `when` does."""

    claim: Expr
    when: Expr | None = None
    given: tuple[Setting, ...] = ()
    erratum: bool = False


@frozen(eq=False, repr=False)
class File(Node):
    """A whole file. Its span is the header's."""

    source: Source
    title: str
    extends: tuple[Name, ...]
    declarations: tuple[Declaration, ...]
    description: str = ""
    warnings: tuple[RegimeWarning, ...] = ()
    """What parses, but may not mean what its author thinks."""


def expression_of(declaration: Declaration) -> Expr | None:
    """What follows the `=` of an option, an input or a formula."""
    if isinstance(declaration, Option):
        return declaration.default
    return declaration.value if isinstance(declaration, Input | Formula) else None
